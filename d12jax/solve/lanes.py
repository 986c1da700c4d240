"""Descents side by side. A lane is one fit from one start.

The solver's rules are written once, against these two layouts of the rows. Values of the lanes have
the lanes along their last axis.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax

from d12jax.numerics import Value, least

State = TypeVar("State")


class Padded:
    """For a compiled kernel: a value of the rows has the shape (lanes, rows), and is zero on the padding."""

    arrays: Any = jnp

    def __init__(self, sizes: Value, lower: Value, upper: Value, rows: int) -> None:
        self.sizes, self.lower, self.upper = sizes, lower, upper
        self.shape = (len(sizes), rows)
        self.longest = rows
        self.place = np.arange(rows)  # Of each row in its lane.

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

    def repeat(self, going: Callable[[State], Value], step: Callable[[State], State], state: State) -> State:
        return lax.while_loop(going, step, state)


class Flat:
    """For NumPy: the rows of all lanes lie end to end, with no padding."""

    arrays: Any = np

    def __init__(self, sizes: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.sizes, self.lower, self.upper = sizes, lower, upper
        self.shape = (int(sizes.sum()),)
        self.longest = int(sizes.max())
        self._first = np.cumsum(sizes) - sizes

    @property
    def place(self) -> np.ndarray:
        return np.arange(self.shape[0]) - self.spread(self._first)

    def spread(self, values: np.ndarray) -> np.ndarray:
        return values.repeat(self.sizes, axis=-1)

    def sums(self, terms: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [np.add.reduceat(term, self._first) for term in terms]

    def least(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lowest = np.fmin.reduceat(values, self._first)
        rows = np.append(np.flatnonzero(values == self.spread(lowest)), len(values) - 1)
        return rows[np.searchsorted(rows, self._first)] - self._first, lowest

    def at(self, places: np.ndarray, values: np.ndarray) -> np.ndarray:
        return values[self._first + np.clip(places, 0, self.sizes - 1)]

    def repeat(self, going: Callable[[State], Value], step: Callable[[State], State], state: State) -> State:
        while going(state):
            state = step(state)
        return state


Lanes = Padded | Flat
# From the parameters of each lane to the residual of each row, and its derivative in each parameter.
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


def has_idle_parameter(parameters: Value, norms: Value, residual_norm: Value) -> Value:
    """Whether setting some parameter to zero would hardly change the fit. The norms are those of the derivatives."""
    effects = abs(parameters) * norms
    return (effects <= _IDLE * residual_norm + _ROUNDING * effects.max(axis=0)).any(axis=0)
