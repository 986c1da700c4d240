"""The linear algebra of a joint fit in a compiled kernel.

It covers the usual case: each block has some parameters of its own, and all blocks share the rest.
The matrix of such a fit has the shape of an arrow. `layout.py` covers every case, in NumPy.
"""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.numerics import Value, solve_small
from d12jax.solve.lanes import Padded
from d12jax.solve.priors import Prior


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
