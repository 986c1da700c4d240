"""The bands that a fit gives to its predictions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.core.numerics import jacobian
from d12jax.models import Model, State
from d12jax.solve import map_rows
from d12jax.uncertainty.errors import half_width
from d12jax.workflows.fit import FitRecord
from d12jax.workflows.predict import joint
from d12jax.workflows.predict.parameters import RowParameters
from d12jax.workflows.predict.saved_fit import compounds_of
from d12jax.workflows.states import Dataset, log_slopes, variance_from_constants


@dataclass(frozen=True)
class _LogGradient:
    function: Callable[..., Any]

    def __call__(self, row: tuple[State, dict[str, Any], dict[str, Any]]) -> Any:
        state, values, free = row
        return jacobian(lambda p: jnp.log(self.function(state, **{**values, **p})))(free)


def log_variance(
    model: Model, state: State, chosen: RowParameters, result: FitRecord
) -> np.ndarray:
    """The variance of ln D12 at each state that the covariance of its fit implies."""
    values, fit = chosen.values, np.asarray(chosen.fit)

    def slopes_in(names: list[str]) -> dict[str, np.ndarray]:
        varied = {name: values[name] for name in names}
        return map_rows(_LogGradient(model.function), (state, values, varied))

    if chosen.names:
        slopes = slopes_in(joint.free_arguments(result, fit, chosen.names))
        return joint.variance(result, fit, chosen.names, slopes)
    names, matrices = result.covariances(fit)
    if not names:
        return np.zeros(len(fit))
    slopes = slopes_in(names)
    gradient = np.stack([slopes[name] for name in names], axis=1)
    return np.maximum(np.einsum("ri,rij,rj->r", gradient, matrices, gradient), 0)


def half_widths(
    model: Model, data: Dataset, state: State, chosen: RowParameters, result: FitRecord
) -> np.ndarray:
    """In ln D12: of the 95 % confidence band, and of the band of a new measurement."""
    dof, scatter = result.fits.loc[chosen.fit, ["dof", "scatter_percent"]].to_numpy(float).T
    # A saved file has no number for the endless degrees of freedom of stated uncertainties.
    dof = np.where(np.isnan(dof) & np.isfinite(scatter), np.inf, dof)
    variance = log_variance(model, state, chosen, result)
    # A fit has absorbed the errors in the constants of its own compounds, but not of others.
    is_new = ~np.isin(data.names, list(compounds_of(result.points)))
    if is_new.any():
        slopes = log_slopes(model.function, state, chosen.values)
        variance = variance + variance_from_constants(data, slopes, is_new)
    shared = 0.0
    if "shared_error_percent" in result.fits:
        shared = (result.fits.loc[chosen.fit, "shared_error_percent"].to_numpy(float) / 100) ** 2
    return half_width(np.array([variance, variance + (scatter / 100) ** 2]), shared, dof)
