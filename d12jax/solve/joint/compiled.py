"""Descend on all the unknowns of a joint fit in one compiled kernel."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from d12jax.solve.compilation import Kernel, Route
from d12jax.solve.execution import run_once
from d12jax.solve.joint.arrow import Arrow, Blocks
from d12jax.solve.joint.layout import Linked
from d12jax.solve.lanes import Outcome
from d12jax.solve.losses import Tolerances
from d12jax.solve.packing import padded_length
from d12jax.solve.priors import Prior
from d12jax.solve.problem import Problem
from d12jax.solve.selection import Selection
from d12jax.solve.tiles import Method, padded_residuals
from d12jax.solve.tracing import Program

_MOST_COLUMNS = 8  # The kernel grows as their square, and so does its compiling.
_FEWEST_BLOCKS = 8
_MOST_PADDED = 4  # Rows in the kernel for each real one. With more, NumPy is as quick.


class _Vectors(NamedTuple):
    """Of the unknowns, laid out as `Arrow` has them."""

    start: Any
    lower: Any
    upper: Any
    prior: Prior | None


def suits_a_kernel(lanes: Linked) -> bool:
    """Whether the fit has the shape of an arrow, with blocks of similar lengths."""
    if not lanes.is_arrow or lanes.columns > _MOST_COLUMNS:
        return False
    sizes = lanes.block_sizes
    return len(sizes) >= _FEWEST_BLOCKS and sizes.max() <= _MOST_PADDED * sizes.mean()


def padded_shape(lanes: Linked) -> tuple[int, int]:
    """The blocks in the kernel, and the rows of each."""
    sizes = lanes.block_sizes
    return int(padded_length(len(sizes))), int(padded_length(sizes.max()))


def descend_in_kernel(
    problem: Problem,
    lanes: Linked,
    method: Method,
    start: np.ndarray,
    tolerances: Tolerances,
    route: Route,
) -> Outcome:
    """`problem` is one fit with the rows in the order of `lanes`. `start` is (unknowns, 1)."""
    # Copies of the first block, with no rows, bring the count to one of a few shapes.
    count = lanes.blocks.shape[1]
    block_count, length = padded_shape(lanes)
    numbers = np.arange(block_count)
    blocks = np.where(numbers < count, numbers, 0)
    sizes = np.where(numbers < count, lanes.block_sizes[blocks], 0)
    columns, constants, layout = problem.data()
    is_in_order = np.array_equal(problem.index, np.arange(len(problem.index)))
    by_block = Selection.consecutive(lanes.block_sizes, None if is_in_order else problem.index)
    padded = by_block.padded(columns, blocks, length)

    shared = lanes.at[lanes.others, 0]
    places = np.append(lanes.blocks[:, blocks], shared)
    is_real = np.append(np.tile(numbers < count, len(lanes.own)), np.ones(len(shared), bool))
    vectors = _laid_out(lanes, start, places, is_real[:, None])

    settings = (layout, method, tuple(lanes.own), tuple(lanes.others))
    kernel = Kernel(_descend_blocks, problem.program(), settings, sums=True, route=route)
    tile = (vectors, padded, sizes.astype(float))
    found = Outcome(*run_once(kernel, tile, (constants, np.array(tolerances, float))))
    parameters = np.empty_like(start)
    parameters[places[is_real]] = found.parameters[is_real]
    return found._replace(parameters=parameters)


def _laid_out(
    lanes: Linked, start: np.ndarray, places: np.ndarray, is_real: np.ndarray
) -> _Vectors:
    """The unknowns of the padding are fixed, and have no prior."""
    start = start[places]
    lower = np.where(is_real, lanes.lower[places], start)
    upper = np.where(is_real, lanes.upper[places], start)
    if lanes.prior is None:
        return _Vectors(start, lower, upper, None)
    mean, weight = lanes.prior.of(places)
    return _Vectors(start, lower, upper, Prior(mean, weight * is_real))


def _descend_blocks(
    program: Program,
    layout: tuple[bool, ...],
    method: Method,
    own: tuple[int, ...],
    others: tuple[int, ...],
    tile: tuple[_Vectors, list[Any], Any],
    shared: tuple[list[Any], Any],
) -> Outcome:
    """`own` and `others` are the places of the parameters among the program's arguments."""
    vectors, columns, sizes = tile
    constants, tolerances = shared
    order = (*own, *others)
    no_bounds = jnp.zeros((len(order), len(sizes)))
    blocks = Blocks(sizes, no_bounds, no_bounds, None, columns[0].shape[1])
    lanes = Arrow(blocks, len(own), vectors.lower, vectors.upper, vectors.prior)
    by_block = padded_residuals(program, layout, blocks, columns, constants, full=False)

    def residuals(unknowns: Any) -> tuple[Any, list[Any]]:
        table = lanes.as_table(unknowns)
        r, jacobian = by_block([table[order.index(j)] for j in range(len(order))])
        return r, [jacobian[j] for j in order]

    return method(residuals, vectors.start, lanes, Tolerances(*tolerances))
