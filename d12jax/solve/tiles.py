"""A tile: a few fits of one padded length, whose temporaries stay in the CPU cache."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from d12jax.solve.lanes import Outcome, Padded, Residuals
from d12jax.solve.losses import Effort
from d12jax.solve.rows import interleave
from d12jax.solve.tracing import Program


class Tile(NamedTuple):
    columns: Any  # Each (lanes, rows, ...).
    sizes: Any  # (lanes,): how many of the rows are real.
    lower: Any  # (parameters, lanes)
    upper: Any
    starts: Any  # (slots, parameters, lanes)
    start_count: Any


Method = Callable[[Residuals, Any, Any, Effort], Outcome]  # It also takes the starts and the lanes.


def descend_tile(
    program: Program,
    layout: tuple[bool, ...],
    method: Method,
    full: bool,
    tile: Tile,
    shared: tuple[list[Array], Array],
) -> Array:
    """Descend from each start of each lane.

    The fields of each `Outcome` are stacked: (slots, fields, lanes).
    """
    constants, effort = shared[0], Effort(*shared[1])
    lanes = Padded(tile.sizes, tile.lower, tile.upper, tile.columns[0].shape[1])
    residuals = padded_residuals(program, layout, lanes, tile.columns, constants, full)

    def one_start(i: Array, outcomes: Array) -> Array:
        start = lax.dynamic_index_in_dim(tile.starts, i, keepdims=False)
        parameters, *rest = method(residuals, start, lanes, effort)
        outcome = jnp.concatenate([parameters, jnp.stack(rest)])
        return lax.dynamic_update_index_in_dim(outcomes, outcome, i, 0)

    slots, size, count = tile.starts.shape
    nothing_yet = jnp.zeros((slots, size + len(Outcome._fields) - 1, count))
    return lax.fori_loop(0, tile.start_count, one_start, nothing_yet)


def padded_residuals(
    program: Program,
    layout: tuple[bool, ...],
    lanes: Padded,
    columns: list[Array],
    constants: list[Array],
    full: bool,
) -> Residuals:
    """The residuals of a tile. What does not depend on the parameters is computed here, once.

    `program` maps (*parameters, real, *row) to (residual, *derivatives), all zero unless `real`.
    If every lane is `full`, there is no padding to mask.
    """
    early, late = program.split(len(lanes.lower))
    real = lanes.place < lanes.spread(lanes.sizes)

    def padded(column: Array) -> Array:
        """Padding repeats a fit's first row, so that it is as valid an input as the real rows."""
        return jnp.where(jnp.expand_dims(real, range(2, column.ndim)), column, column[:, :1])

    def hoist(flag: Any, row: list[Array]) -> list[Array]:
        return early(flag, *interleave(layout, row, constants))

    if full:
        hoisted = jax.vmap(jax.vmap(partial(hoist, 1.0)))(columns)
    else:
        hoisted = jax.vmap(jax.vmap(hoist))(real.astype(float), list(map(padded, columns)))

    def residuals(parameters: Array) -> tuple[Array, list[Array]]:
        over_rows = jax.vmap(lambda p, row: late(*p, *row), (None, 0))
        r, *jacobian = jax.vmap(over_rows)(list(parameters), hoisted)
        return r, jacobian

    return residuals
