"""The linear algebra of a joint fit in a compiled kernel.

It covers the usual case: each block has some parameters of its own, and all blocks share the rest.
The matrix of such a fit has the shape of an arrow. `layout.py` covers every case, in NumPy.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from d12jax.core.numerics import Value, solve_small
from d12jax.solve.compilation import Kernel, Route
from d12jax.solve.execution import run_once
from d12jax.solve.joint.layout import Linked
from d12jax.solve.lanes import Outcome, Padded
from d12jax.solve.losses import Tolerances
from d12jax.solve.packing import padded_length
from d12jax.solve.priors import Prior
from d12jax.solve.problem import Problem
from d12jax.solve.selection import Selection
from d12jax.solve.tiles import Method, padded_residuals
from d12jax.solve.tracing import Program


class Blocks(Padded):
    """The rows, with one lane for each block. A block without rows only fills up the shape."""

    def sums(self, terms: Sequence[Value]) -> list[Value]:
        """The own parameters of such a block never move, so its terms may lose their value."""
        return [jnp.where(self.sizes > 0, total, 0) for total in super().sums(terms)]


class Arrow:
    """One lane, whose parameters are all the unknowns. It serves the solver as `Padded` does.

    A vector of unknowns is (unknowns, 1). It has the first own parameter of every block, then the
    second, and so on, and at last the shared ones. A table is (columns, blocks), with the own
    columns first. A hessian is (columns, columns, blocks): what each block adds to the whole.

    Args:
        blocks: The rows.
        own: How many parameters each block has of its own.
    """

    arrays: Any = jnp

    def __init__(
        self, blocks: Blocks, own: int, lower: Value, upper: Value, prior: Prior | None
    ) -> None:
        self.lower, self.upper, self.prior = lower, upper, prior
        self.shape = blocks.shape
        self.sizes = blocks.sizes.sum(keepdims=True)
        self.repeat = blocks.repeat
        self._blocks = blocks
        self._own = own
        self._count = len(blocks.sizes)
        self._columns = own + len(lower) - own * self._count
        self._identity = np.eye(self._columns)[:, :, None]

    def as_table(self, vector: Value) -> Value:
        """The unknowns that each block reads."""
        return self._table(vector, jnp.ones(self._count, bool))

    def _as_shares(self, vector: Value) -> Value:
        """A table that adds up to the vector: only the first block has the shared entries."""
        return self._table(vector, jnp.arange(self._count) == 0)

    def _table(self, vector: Value, has_shared: Value) -> Value:
        own, shared = jnp.split(vector, [self._own * self._count])
        shared_rows = jnp.where(has_shared, shared, jnp.zeros_like(shared))
        return jnp.concatenate([own.reshape(self._own, self._count), shared_rows])

    def _added_up(self, table: Value) -> Value:
        """The vector with the sum of what the blocks give to each unknown."""
        own, shared = table[: self._own], table[self._own :]
        return jnp.concatenate([own.ravel(), shared.sum(axis=1)])[:, None]

    def spread(self, values: Value) -> Value:
        return values

    def sums(self, terms: Sequence[Value]) -> list[Value]:
        return [by_block.sum(keepdims=True) for by_block in self._blocks.sums(terms)]

    def total(self, by_parameter: Value) -> Value:
        return by_parameter.sum(axis=0)

    def by_parameter(self, terms: Sequence[Value]) -> Value:
        return self._added_up(self._blocks.by_parameter(terms))

    def empty_hessian(self) -> Value:
        return jnp.zeros((self._columns, self._columns, self._count))

    def normal_equations(
        self, jacobian: list[Value], slope: Value, weight: Value | None, others: list[Value]
    ) -> tuple[list[Value], Value, Value]:
        sums, gradient, hessian = self._blocks.normal_equations(jacobian, slope, weight, others)
        totals = [by_block.sum(keepdims=True) for by_block in sums]
        return totals, self._added_up(gradient), hessian

    def diagonal(self, hessian: Value) -> Value:
        return self._added_up(self._blocks.diagonal(hessian))

    def plus_diagonal(self, hessian: Value, added: Value) -> Value:
        return hessian + self._identity * self._as_shares(added)

    def times(self, hessian: Value, move: Value) -> Value:
        return self._added_up(self._blocks.times(hessian, self.as_table(move)))

    def solve(self, hessian: Value, right: Value, held: Value, move: Value) -> Value:
        """The x with `hessian` x = `right`. The `held` unknowns take the given `move`."""
        held_rows = self.as_table(held)[:, None]
        matrix = jnp.where(held_rows, self._identity * self._as_shares(held), hessian)
        right = self._as_shares(jnp.where(held, move, right))
        table = jnp.concatenate([matrix, right[:, None]], axis=1)

        # Each block eliminates its own unknowns, by Gauss and Jordan.
        for k in range(self._own):
            pivot_row = table[k] * (1 / table[k, k])
            is_pivot_row = self._identity[k][:, None] == 1
            table = jnp.where(is_pivot_row, pivot_row, table - table[:, k, None] * pivot_row)

        # What is left of the shared rows adds up to a small system of its own.
        own_rows, shared_rows = table[: self._own, self._own :], table[self._own :, self._own :]
        border = shared_rows.sum(axis=2)
        shared = solve_small(border[:, :-1], border[:, -1])
        own = own_rows[:, -1] - sum(own_rows[:, j] * value for j, value in enumerate(shared))
        return jnp.concatenate([own.ravel(), shared])[:, None]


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
