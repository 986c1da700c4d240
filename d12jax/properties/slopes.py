"""The slopes of a looked-up property in ln T and ln P, by central differences."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from d12jax.core.numerics import Value

STEP, _PRESSURE_STEP = 1e-5, 1e-4  # Of the logarithms. A liquid changes little with P.
STEEPEST = 500.0  # A slope above this is a step across the boiling point.


class Slopes(NamedTuple):
    """A positive value, and the slopes of its logarithm in ln T and ln P. NaN is not known."""

    value: Any
    T: Any
    P: Any

    @classmethod
    def through(cls, values: np.ndarray, one_sided: bool = False) -> "Slopes":
        """From the values at the five states of `around`.

        Beside a boiling point there is no slope, or if `one_sided`, that of the smooth side.
        """
        with np.errstate(all="ignore"):
            centre, hotter, colder, higher, lower = np.log(values)
        in_T = _slope(colder, centre, hotter, STEP, one_sided)
        return cls(values[0], in_T, _slope(lower, centre, higher, _PRESSURE_STEP, one_sided))

    def moved(self, T_ratio: Value, P_ratio: Value) -> Value:
        """The value by a power law, as a JAX function."""
        if np.isnan(self.value):
            return np.nan
        return self.value * jnp.exp(self.T * jnp.log(T_ratio) + self.P * jnp.log(P_ratio))


def around(T: Any, P: Any) -> tuple[np.ndarray, np.ndarray]:
    """Along a new first axis: this state, a higher and a lower T, and a higher and a lower P."""
    T_factors = np.exp(STEP * np.array([0, 1, -1, 0, 0]))
    P_factors = np.exp(_PRESSURE_STEP * np.array([0, 0, 0, 1, -1]))
    return np.multiply.outer(T_factors, T), np.multiply.outer(P_factors, P)


def _slope(below: Any, centre: Any, above: Any, step: float, one_sided: bool) -> np.ndarray:
    central = (above - below) / (2 * step)
    sides = np.nan_to_num([above - centre, centre - below], nan=np.inf) / step
    gentler = np.where(abs(sides[0]) < abs(sides[1]), *sides)
    return np.where(abs(central) < STEEPEST, central, gentler if one_sided else np.nan)
