"""The uncertainties of T, P, density and viscosity, as a further uncertainty of each D12."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.models import State
from d12jax.numerics import jacobian
from d12jax.solve import map_rows
from d12jax.workflows.states import KEYS, TABLE, WORDS, Dataset

UNCERTAINTY_KEYS = {name: f"u_{key}" for name, key in KEYS.items()}
_PROPERTIES = ("rho", "mu")
_STEPS = {"T": 1e-5, "P": 1e-4}  # Relative.
_STEEPEST = 1000  # A larger slope of one logarithm in another is a step across the boiling point.


@dataclass(frozen=True)
class _LogSlopes:
    """d ln D12 / d input, for T, P, rho and mu with the others held."""

    function: Callable[..., Any]

    def __call__(self, row: tuple[State, dict[str, Any]]) -> dict[str, Any]:
        state, parameters = row

        def log_d12(inputs: dict[str, Any]) -> Any:
            return jnp.log(jnp.abs(self.function(state._replace(**inputs), **parameters)))

        return jacobian(log_d12)({name: getattr(state, name) for name in KEYS})


class InputErrors:
    """An error of T or P also moves the density and viscosity, unless they have their own."""

    def __init__(self, data: Dataset) -> None:
        self.data = data
        self.stated = {}
        for name, key in UNCERTAINTY_KEYS.items():
            self.stated[name] = np.nan_to_num(data.table.values(key))

    def __bool__(self) -> bool:
        return any(values.any() for values in self.stated.values())

    @cached_property
    def _property_slopes(self) -> dict[tuple[str, str], np.ndarray]:
        """d property / d T and d property / d P; NaN where they are not known."""
        needed = [name for name in _PROPERTIES if name in self.data.needs]
        return {(name, cause): self._slope(name, cause) for name in needed for cause in _STEPS}

    def _slope(self, name: str, cause: str) -> np.ndarray:
        """By a central difference of the property's route."""
        data, step = self.data, _STEPS[cause]
        is_in_table = (data.table.frame[f"{name}_source"] == TABLE).to_numpy()
        measured_apart = is_in_table & (self.stated[name] > 0)
        wanted = (self.stated[cause] > 0) & ~measured_apart
        state = {key: data.table.values(KEYS[key]) for key in _STEPS}
        logarithmic = np.where(wanted, np.nan, 0.0)
        for rows, fluids, x in data.by_solvents(wanted & np.isfinite(state["P"])):
            ends = []
            for factor in (1 + step, 1 - step):
                moved = {key: values[rows] for key, values in state.items()}
                moved[cause] = moved[cause] * factor
                ends.append(data.routes.compute(name, fluids, moved["T"], moved["P"], x).value)
            logarithmic[rows] = np.log(ends[0] / ends[1]) / (2 * step)
        logarithmic[np.abs(logarithmic) > _STEEPEST] = np.nan
        return np.where(wanted, logarithmic * data.table.values(KEYS[name]) / state[cause], 0)

    def doubts(self, needs: set[str]) -> list[tuple[np.ndarray, str]]:
        """The rows for which a slope is not known, with a warning."""
        found = []
        for (name, cause), slope in self._property_slopes.items():
            if name in needs:
                unknown = f"How the {WORDS[name]} changes with {cause} is not known"
                found.append((np.isnan(slope), f"{unknown}, so the weights leave it out."))
        return found

    def relative(
        self, function: Callable[..., Any], state: State, parameters: dict[str, Any], rows: Any
    ) -> np.ndarray:
        """The standard uncertainty of ln D12 that the inputs cause in these rows."""
        slopes = map_rows(_LogSlopes(function), (state, parameters))
        slopes = {name: np.nan_to_num(slope, posinf=0, neginf=0) for name, slope in slopes.items()}
        for (name, cause), through in self._property_slopes.items():
            slopes[cause] = slopes[cause] + slopes[name] * np.nan_to_num(through[rows])
        return np.sqrt(sum((slopes[name] * self.stated[name][rows]) ** 2 for name in KEYS))
