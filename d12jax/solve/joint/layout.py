"""The linear algebra of a joint fit, in a time proportional to its rows.

Each row reads a few of the unknowns. Those of the largest family fall into small blocks that no row
links, such as the parameters of one system. They are eliminated block by block. What is left is the
border: the shared parameters and any other family, with the Schur complement as its matrix.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from d12jax.core.errors import InputError
from d12jax.core.numerics import inverse_small
from d12jax.solve.priors import Prior

MOST_IN_BORDER = 5000
_MOST_DENSE = 2**22  # Entries of the matrix that links the blocks with the border.
_NARROW_BORDER = 16


class Factors(NamedTuple):
    """Of the matrix [[A, B], [B', C]], with the blocks first."""

    inverse: np.ndarray  # Of A, (own, own, blocks).
    coupling: Any  # B, (own × blocks, border); dense or sparse.
    response: Any  # A⁻¹ B.
    complement: np.ndarray  # C - B' A⁻¹ B.
    border_diagonal: np.ndarray  # Of C.


class Linked:
    """One lane, whose parameters are all the unknowns of a joint fit.

    It serves the solver as `Flat` does.

    Rows that read the same unknowns lie together, and form a segment. A "hessian" holds the small
    matrix of each segment, and then a further diagonal.

    Args:
        positions: (columns, rows): the unknown that each argument of the function takes in each
            row.
        own: The columns whose unknowns form the blocks. The rows are sorted by the first of them.
    """

    arrays: Any = np

    def __init__(
        self,
        positions: np.ndarray,
        own: Sequence[int],
        lower: np.ndarray,
        upper: np.ndarray,
        prior: Prior | None,
    ) -> None:
        self.columns, rows = positions.shape
        self.unknowns, self.shape, self.sizes = len(lower), (rows,), np.array([rows])
        self.lower, self.upper = lower[:, None], upper[:, None]
        self.prior = prior and prior.of(np.s_[:, None])
        changes = (positions[:, 1:] != positions[:, :-1]).any(axis=0)
        self._first = np.flatnonzero(np.append(True, changes))
        self._lengths = np.diff(self._first, append=rows)
        self.at = positions[:, self._first]
        self._is_shared = (self.at == self.at[:, :1]).all(axis=1)
        self.own = list(own)
        self.others = [j for j in range(self.columns) if j not in own]

        opens_block = np.zeros(len(self._first), bool)
        if own:
            opens_block = np.append(True, self.at[own[0], 1:] != self.at[own[0], :-1])
        self._block_first, self._block = np.flatnonzero(opens_block), np.cumsum(opens_block) - 1
        self.blocks = self.at[self.own][:, self._block_first]  # (own, blocks)
        self.border, places = np.unique(self.at[self.others], return_inverse=True)
        self._border_at = places.reshape(len(self.others), len(self._first))
        if len(self.border) > MOST_IN_BORDER:
            raise InputError(
                f"Beside the largest family there are {len(self.border)} parameters, and at most "
                f"{MOST_IN_BORDER} can be fitted. Give more of them the same labels."
            )

    @property
    def is_arrow(self) -> bool:
        """Whether there are blocks, and each other column reads one unknown of its own."""
        has_one_each = len(self.border) == len(self.others) > 0
        return bool(self.own) and has_one_each and bool(self._is_shared[self.others].all())

    @cached_property
    def block_sizes(self) -> np.ndarray:
        return np.add.reduceat(self._lengths, self._block_first)

    def by_row(self, parameters: np.ndarray) -> list[np.ndarray]:
        values = parameters[:, 0][self.at]
        columns = zip(values, self._is_shared, strict=True)
        return [column[:1] if shared else self.by_segment(column) for column, shared in columns]

    def by_segment(self, values: np.ndarray) -> np.ndarray:
        """Give each row the value of its segment."""
        return values.repeat(self._lengths)

    def whole_segments(self, rows: np.ndarray) -> np.ndarray:
        """A mask of rows, widened to all rows of their segments."""
        return self.by_segment(np.logical_or.reduceat(rows, self._first))

    def spread(self, values: np.ndarray) -> np.ndarray:
        return values

    def sums(self, terms: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [term.sum(keepdims=True) for term in terms]

    def repeat(self, going: Callable[[Any], Any], step: Callable[[Any], Any], state: Any) -> Any:
        while going(state):
            state = step(state)
        return state

    def total(self, by_parameter: np.ndarray) -> np.ndarray:
        return by_parameter.sum(axis=0)

    def by_parameter(self, terms: Sequence[np.ndarray]) -> np.ndarray:
        """The sum over the rows of each column's term, for each unknown."""
        return self._gathered(np.array([np.add.reduceat(term, self._first) for term in terms]))

    def _gathered(self, by_segment: np.ndarray) -> np.ndarray:
        return np.bincount(self.at.ravel(), by_segment.ravel(), self.unknowns)[:, None]

    def empty_hessian(self) -> np.ndarray:
        return np.zeros((self.columns * self.at.size + self.unknowns, 1))

    def _parts(self, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        segments = hessian[: -self.unknowns].reshape(self.columns, self.columns, -1)
        return segments, hessian[-self.unknowns :]

    def normal_equations(
        self,
        jacobian: list[np.ndarray],
        slope: np.ndarray,
        weight: np.ndarray | None,
        others: list[np.ndarray],
    ) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        hessian = self.empty_hessian()
        segments, _ = self._parts(hessian)
        for i, column in enumerate(jacobian):
            weighted = column if weight is None else weight * column
            for j in range(i + 1):
                segments[i, j] = np.add.reduceat(weighted * jacobian[j], self._first)
                segments[j, i] = segments[i, j]
        gradient = self.by_parameter([slope * column for column in jacobian])
        return self.sums(others), gradient, hessian

    def diagonal(self, hessian: np.ndarray) -> np.ndarray:
        segments, further = self._parts(hessian)
        return self._gathered((segments * (self.at == self.at[:, None])).sum(axis=1)) + further

    def plus_diagonal(self, hessian: np.ndarray, added: np.ndarray) -> np.ndarray:
        hessian = hessian.copy()
        hessian[-self.unknowns :] += added
        return hessian

    def times(self, hessian: np.ndarray, move: np.ndarray) -> np.ndarray:
        segments, further = self._parts(hessian)
        return self._gathered((segments * move[:, 0][self.at]).sum(axis=1)) + further * move

    def solve(
        self, hessian: np.ndarray, right: np.ndarray, held: np.ndarray, move: Any
    ) -> np.ndarray:
        """The x with `hessian` x = `right`. The `held` unknowns take the given `move`."""
        if np.any(move):
            right = right - self.times(hessian, held * move)
        right = np.where(held, move, right)[:, 0]
        factors, x = self.factorise(hessian, held[:, 0], inverse_small), np.empty(self.unknowns)
        alone = (factors.inverse * right[self.blocks]).sum(axis=1).ravel()
        scale = np.sqrt(np.abs(factors.border_diagonal))
        try:
            reduced = (right[self.border] - alone @ factors.coupling) / scale
            scaled = factors.complement / scale / scale[:, None]
            x[self.border] = np.linalg.solve(scaled, reduced) / scale
        except np.linalg.LinAlgError:
            x[self.border] = np.nan
        x[self.blocks.ravel()] = alone - factors.response @ x[self.border]
        return x[:, None]

    def factorise(
        self, hessian: np.ndarray, held: np.ndarray, invert: Callable[[np.ndarray], np.ndarray]
    ) -> Factors:
        """A held unknown gets a row and a column of the identity."""
        segments, further = self._parts(hessian)
        further = np.where(held, 1.0, further[:, 0])
        if held.any():
            free = ~held[self.at]
            segments = segments * (free & free[:, None])
        size, own, others = len(self.border), self.own, self.others
        places = self._border_at[:, None] * size + self._border_at
        entries = segments[others][:, others].ravel()
        border = np.bincount(places.ravel(), entries, size**2).reshape(size, size)
        border = border + np.diag(further[self.border])
        if not own:
            nothing = np.zeros((0, size))
            return Factors(np.zeros((0, 0, 0)), nothing, nothing, border, border.diagonal())

        blocks = np.add.reduceat(segments[own][:, own], self._block_first, axis=2)
        inverse = invert(blocks + np.eye(len(own))[:, :, None] * further[self.blocks])
        links = segments[own][:, others]
        coupling = self._link_matrix(links)
        response = self._link_matrix(np.einsum("abs,bcs->acs", inverse[:, :, self._block], links))
        complement = np.asarray(border - coupling.T @ response)
        return Factors(inverse, coupling, response, complement, border.diagonal())

    def _link_matrix(self, links: np.ndarray) -> Any:
        """From (own, other columns, segments) to a matrix from the border to the blocks."""
        shape = (self.blocks.size, len(self.border))
        rows = np.arange(len(self.own))[:, None, None] * self.blocks.shape[1] + self._block
        if shape[1] <= _NARROW_BORDER or shape[0] * shape[1] <= _MOST_DENSE:
            places = rows * shape[1] + self._border_at
            return np.bincount(places.ravel(), links.ravel(), shape[0] * shape[1]).reshape(shape)
        from scipy import sparse

        rows, columns = np.broadcast_arrays(rows, self._border_at)
        return sparse.csr_array((links.ravel(), (rows.ravel(), columns.ravel())), shape)
