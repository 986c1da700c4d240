"""The uncertainty of `auto` at each row: the model's own, and that of the solvent's properties."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from d12jax.models import State
from d12jax.models.auto import auto
from d12jax.models.auto_error import model_error
from d12jax.solve import map_rows
from d12jax.workflows.states.applicability import evaluate, needs_of
from d12jax.workflows.states.dataset import Dataset

COVERAGE_FACTOR = 1.96  # For a 95 % band.
_WIDE = np.log(1.75)  # Half a band that draws a warning.
_FAR = 0.1  # So much uncertainty from leaving the data draws one too.
_STEP = 1e-5  # Of ln rho and ln mu, for the slopes of ln D12.


class Band(NamedTuple):
    """Standard deviations of ln D12."""

    total: np.ndarray
    extrapolation: np.ndarray

    def doubts(self) -> Iterator[tuple[np.ndarray, str]]:
        is_far = self.extrapolation > _FAR
        yield is_far, "The solute's size or the state is far from the data that auto was tuned on."
        is_wide = COVERAGE_FACTOR * self.total > _WIDE
        yield is_wide, "The prediction is rough: it may be off by a factor of two."


def auto_band(data: Dataset) -> Band:
    """The uncertainty of each row. A row without a prediction has no total.

    The table's own densities and viscosities count as exact.
    """
    state = data.state(needs_of(auto, data.x.shape[1]))
    own, extrapolation = map_rows(model_error, state)
    variance = np.where(_predicted(state) > 0, own**2, np.nan)
    for name in ("rho", "mu"):
        uncertainty = np.nan_to_num(data.table.values(f"{name}_uncertainty_percent")) / 100
        if uncertainty.any():
            variance += (_slope(state, name) * uncertainty) ** 2
    return Band(np.sqrt(variance), extrapolation)


def _predicted(state: State) -> np.ndarray:
    return evaluate(auto, state, {"factor": 1.0})


def _slope(state: State, name: str) -> np.ndarray:
    """The slope of ln D12 in ln rho or in ln mu.

    A difference reuses the traced model, where a derivative would trace it again.
    """
    value = getattr(state, name)
    above = _predicted(state._replace(**{name: value * np.exp(_STEP)}))
    below = _predicted(state._replace(**{name: value * np.exp(-_STEP)}))
    with np.errstate(all="ignore"):
        return np.log(above / below) / (2 * _STEP)
