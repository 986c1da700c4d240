"""The kernel of a descent. It works on a tile, whose temporaries stay in the CPU cache."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from d12jax.solve.lanes import Folded, Outcome, Padded, Residuals
from d12jax.solve.losses import Tolerances
from d12jax.solve.rows import interleave
from d12jax.solve.tracing import Program


class Tiling(NamedTuple):
    """The shape of a tile: so many strips of so many rows.

    Attributes:
        folded: Whether a fit may take several strips. One kernel then serves fits of all sizes.
    """

    rows: int
    strips: int
    folded: bool

    @property
    def longest(self) -> int:
        """The most rows that a fit may have."""
        return self.rows * self.strips if self.folded else self.rows


class Tile(NamedTuple):
    columns: Any  # Each (strips, rows, ...). Padding repeats a row, so that it is a valid input.
    sizes: Any  # (strips,): the rows of the fit that begins there, or 0.
    span: Any  # The strips of each fit.
    lower: Any  # (parameters, strips)
    upper: Any
    prior: Any
    starts: Any  # (slots, parameters, strips)
    start_count: Any


Method = Callable[[Residuals, Any, Any, Tolerances], Outcome]  # It also takes starts and lanes.


def descend_tile(
    program: Program,
    layout: tuple[bool, ...],
    method: Method,
    folded: bool,
    full: bool,
    tile: Tile,
    shared: tuple[list[Array], Array],
) -> Array:
    """Descend from each start of each lane.

    The fields of each `Outcome` are stacked: (slots, fields, strips).
    """
    constants, tolerances = shared[0], Tolerances(*shared[1])
    shape = (tile.sizes, tile.lower, tile.upper, tile.prior, tile.columns[0].shape[1])
    lanes = Folded(*shape, tile.span) if folded else Padded(*shape)
    residuals = padded_residuals(program, layout, lanes, tile.columns, constants, full)

    def one_start(i: Array, outcomes: Array) -> Array:
        start = lax.dynamic_index_in_dim(tile.starts, i, keepdims=False)
        parameters, *rest = method(residuals, start, lanes, tolerances)
        outcome = jnp.concatenate([parameters, jnp.stack(rest)])
        return lax.dynamic_update_index_in_dim(outcomes, outcome, i, 0)

    slots, size, count = tile.starts.shape
    nothing_yet = jnp.zeros((slots, size + len(Outcome._fields) - 1, count))
    return lax.fori_loop(0, tile.start_count if slots > 1 else 1, one_start, nothing_yet)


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

    def hoist(real: Any, row: list[Array]) -> list[Array]:
        return early(real, *interleave(layout, row, constants))

    if full:
        hoisted = jax.vmap(jax.vmap(partial(hoist, 1.0)))(columns)
    else:
        real = lanes.place < lanes.spread(lanes.sizes)
        hoisted = jax.vmap(jax.vmap(hoist))(real.astype(float), columns)

    def residuals(parameters: Array) -> tuple[Array, list[Array]]:
        by_strip = [lanes.spread(values)[:, 0] for values in parameters]
        over_rows = jax.vmap(lambda p, row: late(*p, *row), (None, 0))
        r, *jacobian = jax.vmap(over_rows)(by_strip, hoisted)
        return r, jacobian

    return residuals
