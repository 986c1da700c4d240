"""The uncertainty of a prediction: that of its inputs, and the model's own for `auto`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CONSTANTS
from d12jax.core.notes import Finding, note
from d12jax.core.numerics import jacobian
from d12jax.models import State
from d12jax.models.auto import auto
from d12jax.models.auto_error import model_error
from d12jax.solve import map_rows
from d12jax.workflows.states.applicability import evaluate, needs_of
from d12jax.workflows.states.dataset import Dataset

COVERAGE_FACTOR = 1.96  # For a 95 % band.
_WIDE = np.log(1.75)  # Half a band that draws a warning.
_FAR = 0.1  # So much uncertainty from leaving the data draws one too.
# An estimate of one of these follows from another, so their errors go together.
_OF_SIZE = ("Vc", "Vb", "Vx", "Vstar", "sigma", "parachor")


class Band(NamedTuple):
    """Standard deviations of ln D12."""

    total: np.ndarray
    extrapolation: np.ndarray

    def warnings(self) -> Iterator[Finding]:
        is_far = self.extrapolation > _FAR
        yield is_far, note("far_from_tuning")
        is_wide = COVERAGE_FACTOR * self.total > _WIDE
        yield is_wide, note("rough_prediction")


@dataclass(frozen=True)
class _LogSlopes:
    """The function of one row for `log_slopes`."""

    function: Callable[..., Any]

    def __call__(self, row: tuple[State, dict[str, Any]]) -> State:
        state, parameters = row
        slopes = jacobian(lambda s: jnp.log(self.function(s, **parameters)), backwards=True)(state)
        return jax.tree.map(jnp.multiply, state, slopes)


def log_slopes(function: Callable[..., Any], state: State, parameters: dict[str, Any]) -> State:
    """d ln D12 / d ln input in each row, with the others held. What has no slope counts as 0."""
    slopes = map_rows(_LogSlopes(function), (state, parameters))
    return jax.tree.map(partial(np.nan_to_num, posinf=0, neginf=0), slopes)


def variance_from_constants(data: Dataset, slopes: State, counted: Any = True) -> np.ndarray:
    """The variance of ln D12 that estimated constants cause. `counted` is a mask of compounds."""
    codes = np.column_stack([data.solute, data.solvents])
    is_same = codes[:, :, None] == codes[:, None]  # One compound may stand in several places.
    effects: dict[str, np.ndarray] = {}
    for name in CONSTANTS:
        uncertainty = data.constants.estimated_uncertainty(name) * counted
        if uncertainty.any():
            by_place = [getattr(compound, name) for compound in (slopes.solute, *slopes.solvents)]
            cause = "size" if name in _OF_SIZE else name
            effects[cause] = effects.get(cause, 0) + np.column_stack(by_place) * uncertainty[codes]
    squares = (np.einsum("ri,rij,rj->r", effect, is_same, effect) for effect in effects.values())
    return sum(squares, np.zeros(len(data)))


def auto_band(data: Dataset) -> Band:
    """The uncertainty of each row. A row without a prediction has no total.

    The table's own densities and viscosities count as exact.
    """
    state = data.state(needs_of(auto, data.x.shape[1]))
    own, extrapolation = map_rows(model_error, state)
    slopes = log_slopes(auto.function, state, auto.defaults)
    variance = np.where(evaluate(auto, state, auto.defaults) > 0, own**2, np.nan)
    variance += variance_from_constants(data, slopes)
    for name in ("rho", "mu"):
        uncertainty = np.nan_to_num(data.table.values(f"{name}_uncertainty_percent")) / 100
        variance += (getattr(slopes, name) * uncertainty) ** 2
    return Band(np.sqrt(variance), extrapolation)
