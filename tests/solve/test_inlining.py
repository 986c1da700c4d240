"""Kernels that are compiled as one piece. A fault there would end the process."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from d12jax import numerics, using
from d12jax.solve import compilation, map_rows
from d12jax.solve.inlining import can_inline
from d12jax.solve.tracing import SCALAR, Program

UNARY = "abs sign floor exp exp2 expm1 log log1p sqrt rsqrt cbrt sin tan tanh asin atanh erf erfc"
BINARY = "pow rem max atan2 nextafter"


def program_of(function):
    return Program(function, jax.tree.structure((0.0,)), (SCALAR,))


@jax.jit
def first_of(value, ignored):
    return jnp.where(True, value, ignored)


def arithmetic(row):
    x, whole, cancelled = row
    unary = [getattr(lax, name)(x) for name in UNARY.split()]
    binary = [getattr(lax, name)(x, 1 - x) for name in BINARY.split()]
    # The compiler finds that `cancelled` is never read, but only after the kernel is traced.
    twice = [first_of(x, cancelled), first_of(2 * x, cancelled)]
    return [*unary, *binary, *twice, numerics.log(x), x**3 / (whole % 3 + 1)]


def test_plain_arithmetic_gives_what_numpy_gives(monkeypatch, tmp_path):
    monkeypatch.setenv("D12JAX_CACHE", str(tmp_path))
    pieces, as_one_piece = [], compilation.as_one_piece

    def counted(*arguments):
        pieces.append(arguments)
        return as_one_piece(*arguments)

    monkeypatch.setattr(compilation, "as_one_piece", counted)
    x = np.random.default_rng(0).uniform(0.05, 0.95, 20_001)
    rows = (x, np.arange(len(x)), 1 / x)
    with using(compile=False):
        expected = map_rows(arithmetic, rows)
    with using(compile=True):
        np.testing.assert_allclose(map_rows(arithmetic, rows), expected, rtol=1e-12)
    assert len(pieces) == can_inline(program_of(jnp.exp))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jnp.sort(x * jnp.arange(3.0))[0],
        lambda x: (x * np.array([1.0, 2.0]))[1],
        lambda x: jnp.exp(1j * x).real,
        lambda x: lax.cond(x > 0, jnp.sin, jnp.cos, x),
        lambda x: lax.while_loop(lambda v: v < 3, lambda v: v + 1, x),
    ],
    ids=["sort", "table", "complex", "branch", "loop"],
)
def test_anything_else_is_compiled_in_the_usual_way(function):
    assert not can_inline(program_of(function))
