"""Descents side by side. A lane is one fit from one start.

The solver's rules are written once, against these layouts of the rows. Values of the lanes have
the lanes along their last axis.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax

from d12jax.core.numerics import Value, least, solve_small
from d12jax.solve.priors import Prior

Carried = TypeVar("Carried")


class _Separate:
    """The linear algebra of separate lanes. A hessian is (parameters, parameters, lanes)."""

    arrays: Any
    sizes: Value
    lower: Value
    prior: Prior | None = None

    def sums(self, terms: Sequence[Value]) -> list[Value]:
        raise NotImplementedError

    def _stack(self, parts: list[Value]) -> Value:
        """NumPy's `array` starts several times faster than its `stack`."""
        return np.array(parts) if self.arrays is np else jnp.stack(parts)

    def total(self, by_parameter: Value) -> Value:
        return sum(by_parameter)

    def by_parameter(self, terms: Sequence[Value]) -> Value:
        """The sum over the rows of each parameter's term."""
        return self._stack(self.sums(terms))

    def empty_hessian(self) -> Value:
        return self.arrays.zeros((len(self.lower), *self.lower.shape))

    def normal_equations(
        self, jacobian: list[Value], slope: Value, weight: Value | None, others: list[Value]
    ) -> tuple[list[Value], Value, Value]:
        """The sums of `others`, J'·slope and J'·diag(weight)·J."""
        size, count = len(jacobian), len(others)
        weighted = jacobian if weight is None else [weight * column for column in jacobian]
        pairs = [(i, j) for i in range(size) for j in range(i + 1)]
        products = [weighted[i] * jacobian[j] for i, j in pairs]
        total = self.sums([*others, *(slope * column for column in jacobian), *products])
        entries = dict(zip(pairs, total[count + size :], strict=True))
        square = [entries[max(i, j), min(i, j)] for i in range(size) for j in range(size)]
        hessian = self._stack(square).reshape(size, size, -1)
        gradient = self._stack(total[count : count + size])
        return total[:count], gradient, hessian

    def diagonal(self, hessian: Value) -> Value:
        return self._stack([hessian[i, i] for i in range(len(hessian))])

    def plus_diagonal(self, hessian: Value, added: Value) -> Value:
        return hessian + np.eye(len(hessian))[:, :, None] * added

    def times(self, hessian: Value, move: Value) -> Value:
        return sum(hessian * move[:, None])

    def solve(self, hessian: Value, right: Value, held: Value, move: Value) -> Value:
        """The x with `hessian` x = `right`. The `held` parameters take the given `move`."""
        where, identity = self.arrays.where, np.eye(len(hessian))[:, :, None]
        return solve_small(where(held[:, None], identity, hessian), where(held, move, right))


class Padded(_Separate):
    """For a compiled kernel. A value of the rows is (lanes, rows), and zero on the padding."""

    arrays: Any = jnp

    def __init__(
        self, sizes: Value, lower: Value, upper: Value, prior: Prior | None, rows: int
    ) -> None:
        self.sizes, self.lower, self.upper, self.prior = sizes, lower, upper, prior
        self.shape = (len(sizes), rows)
        self.longest = rows
        self.place: Value = np.arange(rows)  # Of each row in its lane.

    def spread(self, values: Value) -> Value:
        """Give each row the value of its lane."""
        return values[..., None]

    def sums(self, terms: Sequence[Value]) -> list[Value]:
        """The sum of each term over the rows of each lane, in one pass."""

        def add(left: tuple[Value, ...], right: tuple[Value, ...]) -> tuple[Value, ...]:
            return tuple(map(lax.add, left, right))

        return list(lax.reduce(tuple(terms), (0.0,) * len(terms), add, (1,)))

    def least(self, values: Value) -> tuple[Value, Value]:
        """The place and the value of each lane's least row."""
        return least(values)

    def at(self, places: Value, values: Value) -> Value:
        return jnp.take_along_axis(values, places[:, None], axis=1, mode="clip")[:, 0]

    def repeat(
        self, going: Callable[[Carried], Value], step: Callable[[Carried], Carried], state: Carried
    ) -> Carried:
        return lax.while_loop(going, step, state)


class Folded(Padded):
    """For a compiled kernel that serves fits of any length. Each lane takes `span` strips of rows.

    The span is data, so it compiles nothing. The tile has the first strip of every lane, then the
    second, and so on. The values of a lane stand at its first strip; the others are idle.
    """

    def __init__(
        self, sizes: Value, lower: Value, upper: Value, prior: Prior | None, rows: int, span: Value
    ) -> None:
        super().__init__(sizes, lower, upper, prior, rows)
        self.longest = rows * len(sizes)
        self._strips = np.arange(len(sizes))
        self._span, self._stride = span, len(sizes) // span
        self._lane = lax.rem(self._strips, self._stride)
        self._first_row = lax.div(self._strips, self._stride) * rows
        self.place = self._first_row[:, None] + self.place

    def spread(self, values: Value) -> Value:
        return jnp.take(values, self._lane, axis=-1, mode="clip")[..., None]

    def sums(self, terms: Sequence[Value]) -> list[Value]:
        return list(self._fold(jnp.add, jnp.stack(super().sums(terms))))

    def least(self, values: Value) -> tuple[Value, Value]:
        def lesser(left: Value, right: Value) -> Value:
            return jnp.where(right[0] < left[0], right, left)

        row, lowest = super().least(values)
        lowest, place = self._fold(lesser, jnp.stack([lowest, self._first_row + row]))
        return place.astype(int), lowest

    def at(self, places: Value, values: Value) -> Value:
        rows = self.shape[1]
        strip = lax.div(places, rows) * self._stride + self._strips
        return jnp.take(values.ravel(), strip * rows + lax.rem(places, rows), mode="clip")

    def _fold(self, combine: Callable[[Value, Value], Value], by_strip: Value) -> Value:
        """Combine the later half of each lane's strips with the earlier, until one is left."""

        def halve(state: tuple[Value, Value]) -> tuple[Value, Value]:
            table, left = state
            kept = (left + 1) >> 1
            twice = jnp.concatenate([table, table], axis=1)
            later = lax.dynamic_slice_in_dim(twice, kept * self._stride, len(self._strips), axis=1)
            has_partner = self._strips < (left - kept) * self._stride
            return jnp.where(has_partner, combine(table, later), table), kept

        return lax.while_loop(lambda state: state[1] > 1, halve, (by_strip, self._span))[0]


class Flat(_Separate):
    """For NumPy: the rows of all lanes lie end to end, with no padding."""

    arrays: Any = np

    def __init__(
        self, sizes: np.ndarray, lower: np.ndarray, upper: np.ndarray, prior: Prior | None
    ) -> None:
        self.sizes, self.lower, self.upper, self.prior = sizes, lower, upper, prior
        self.shape = (int(sizes.sum()),)
        self.longest = int(sizes.max())
        self._first = np.cumsum(sizes) - sizes

    @property
    def place(self) -> np.ndarray:
        return np.arange(self.shape[0]) - self.spread(self._first)

    def spread(self, values: np.ndarray) -> np.ndarray:
        return values.repeat(self.sizes, axis=-1)

    def by_row(self, parameters: np.ndarray) -> list[np.ndarray]:
        return list(self.spread(parameters))

    def sums(self, terms: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [np.add.reduceat(term, self._first) for term in terms]

    def least(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lowest = np.fmin.reduceat(values, self._first)
        rows = np.append(np.flatnonzero(values == self.spread(lowest)), len(values) - 1)
        return rows[np.searchsorted(rows, self._first)] - self._first, lowest

    def at(self, places: np.ndarray, values: np.ndarray) -> np.ndarray:
        return values[self._first + np.clip(places, 0, self.sizes - 1)]

    def repeat(
        self, going: Callable[[Carried], Value], step: Callable[[Carried], Carried], state: Carried
    ) -> Carried:
        while going(state):
            state = step(state)
        return state


Lanes = Any  # `Padded`, `Folded`, `Flat`, or the one lane of a joint fit.
# From the parameters of each lane to the residual of each row, and its derivative in each
# parameter.
Residuals = Callable[[Value], tuple[Value, list[Value]]]

# How a descent ended.
UNFINISHED = 0
SUSPECT = 1  # It stopped, but perhaps on a plateau or for want of precision.
CONVERGED = 2
BAD_DERIVATIVE = 4  # Added to any of these: a derivative was not finite where the value was.

_IDLE, _ROUNDING = 1e-5, 1e-11


class Outcome(NamedTuple):
    parameters: Any
    objective: Any  # Infinite if the start was invalid.
    ending: Any
    evaluations: Any

    @classmethod
    def before(cls, starts: np.ndarray) -> "Outcome":
        """The outcome of descents that have not begun, to be filled in."""
        shape = starts.shape[:-1]
        ending = np.full(shape, UNFINISHED, np.int8)
        return cls(starts.copy(), np.full(shape, np.inf), ending, np.zeros(shape))

    def of_first_start(self) -> "Outcome":
        return Outcome(*(field[:, 0] for field in self))

    def put(self, places: Any, part: "Outcome") -> None:
        """Replace the outcome of some descents."""
        for whole, values in zip(self, part, strict=True):
            whole[places] = values


class State(NamedTuple):
    """Of some descents under way."""

    lanes: Any  # A record of where each lane stands, with a field `done`.
    rows: tuple[Value, ...]  # What the method keeps for each row.
    steps: Value


class Stepwise:
    """A method that repeats a step until every lane is done. Its fields shape the kernel."""

    PASSES: ClassVar[int] = 1  # A step takes as long as so many passes over the rows.

    def __call__(
        self, residuals: Residuals, start: Value, lanes: Lanes, tolerances: Any
    ) -> Outcome:
        last = lanes.repeat(
            lambda state: ~state.lanes.done.all() & (state.steps < tolerances.max_steps),
            lambda state: self.step(state, residuals, lanes, tolerances),
            self.first_state(start, lanes),
        )
        return self.outcome(last.lanes, residuals, lanes, tolerances)

    def first_state(self, start: Value, lanes: Lanes) -> State:
        raise NotImplementedError

    def step(self, state: State, residuals: Residuals, lanes: Lanes, tolerances: Any) -> State:
        raise NotImplementedError

    def outcome(self, last: Any, residuals: Residuals, lanes: Lanes, tolerances: Any) -> Outcome:
        raise NotImplementedError


def has_idle_parameter(parameters: Value, norms: Value, residual_norm: Value) -> Value:
    """Whether setting some parameter to zero would hardly change the fit.

    The norms are those of the derivatives.
    """
    effects = abs(parameters) * norms
    return (effects <= _IDLE * residual_norm + _ROUNDING * effects.max(axis=0)).any(axis=0)
