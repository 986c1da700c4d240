"""The uncertainty of `auto` at each row: the model's own, and that of the solvent's properties."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from d12jax.models import State
from d12jax.models.auto import Constants, auto, log_d12
from d12jax.models.auto_error import model_error
from d12jax.numerics import Value
from d12jax.solve import map_rows
from d12jax.workflows.states.applicability import needs_of
from d12jax.workflows.states.dataset import Dataset

COVERAGE_FACTOR = 1.96  # For a 95 % band.
_WIDE = np.log(1.75)  # Half a band that draws a warning.
_FAR = 0.1  # So much uncertainty from leaving the data draws one too.


class Band(NamedTuple):
    """Standard deviations of ln D12."""

    total: np.ndarray
    extrapolation: np.ndarray

    def doubts(self) -> Iterator[tuple[np.ndarray, str]]:
        yield self.extrapolation > _FAR, "The solute's size or the state is far from the data that auto was tuned on."
        yield COVERAGE_FACTOR * self.total > _WIDE, "The prediction is rough: it may be off by a factor of two."


def _errors_and_slopes(state: State) -> tuple[Value, ...]:
    """`model_error`, and the slopes of ln D12 in ln rho and in ln mu."""

    def log_prediction(rho: Value, mu: Value) -> Value:
        return log_d12(state._replace(rho=rho, mu=mu), Constants())

    by_rho, by_mu = jax.grad(log_prediction, (0, 1))(state.rho, state.mu)
    return *model_error(state), by_rho * state.rho, by_mu * state.mu


def auto_band(data: Dataset) -> Band:
    """The table's own densities and viscosities count as exact."""
    state = data.state(needs_of(auto, data.x.shape[1]))
    own, extrapolation, *slopes = map_rows(_errors_and_slopes, state)
    variance = own**2
    for name, slope in zip(("rho", "mu"), slopes, strict=True):
        uncertainty = data.table.values(f"{name}_uncertainty_percent") / 100
        variance += (slope * np.nan_to_num(uncertainty)) ** 2
    return Band(np.sqrt(variance), extrapolation)
