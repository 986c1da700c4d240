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
    names, matrices = covariances(chosen, result, np.s_[:])
    if not names:
        return np.zeros(len(matrices))
    varied = {name: chosen.values[name] for name in names}
    slopes = map_rows(_LogGradient(model.function), (state, chosen.values, varied))
    gradient = np.stack([slopes[name] for name in names], axis=1)
    terms = gradient[:, :, None] * matrices * gradient[:, None]
    if chosen.names:  # Where a large joint fit has not kept a correlation, the worst is assumed.
        effects = np.sqrt(np.diagonal(terms, axis1=1, axis2=2))
        terms = np.where(np.isnan(terms), effects[:, :, None] * effects[:, None], terms)
    return np.maximum(terms.sum(axis=(1, 2)), 0)


def covariances(
    chosen: RowParameters, result: FitRecord, rows: Any
) -> tuple[list[str], np.ndarray]:
    """The arguments of the model that were fitted, and their covariance in each of these rows."""
    fit = np.asarray(chosen.fit)[rows]
    if not chosen.names:
        return result.covariances(fit)
    names = {key: own[rows] for key, own in chosen.names.items()}
    keys = joint.free_arguments(result, fit, names)
    return keys, joint.covariances(result, fit, names, keys)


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
