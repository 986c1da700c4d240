"""A long map reads its columns in place, wherever they lie in memory."""

import jax.numpy as jnp
import numpy as np
import pytest

from d12jax import using
from d12jax.solve import map_rows, rows

TILE, TILES = 64, 8


def mixed(row):
    x, flag, whole, _, scale = row
    return {"sum": scale * x + whole, "pair": (jnp.full(2, x), ~flag)}


@pytest.mark.parametrize("count", [10_240, 10_241, 10_303, 10_304, 10_305, 10_367, 10_368, 10_751])
def test_every_row_gets_its_own_result_at_any_address(count, monkeypatch):
    monkeypatch.setattr(rows, "_in_tiles", None)  # The other way, by copies, would call it.
    generator = np.random.default_rng(count)
    for shift in range(0, 64, 7):
        x = generator.integers(100, size=count + 64).astype(float)[shift:][:count]
        flag = (generator.random(count + 64) < 0.5)[63 - shift :][:count]
        whole = generator.integers(100, size=count + 64)[shift // 2 :][:count]
        x.flags.writeable = False
        with using(compile=True):
            found = map_rows(mixed, (x, flag, whole, x, 3.0), tile=TILE, tiles=TILES)
        np.testing.assert_array_equal(found["sum"], 3 * x + whole)
        np.testing.assert_array_equal(found["pair"][0], np.outer(x, [1, 1]))
        np.testing.assert_array_equal(found["pair"][1], ~flag)


def test_columns_with_gaps_are_copied():
    table = np.random.default_rng(0).random((20_000, 2))
    with using(compile=True):
        found = map_rows(lambda row: row[0] - row[1], (table[:, 0], table[::-1, 1]), tiles=1)
    np.testing.assert_array_equal(found, table[:, 0] - table[::-1, 1])
