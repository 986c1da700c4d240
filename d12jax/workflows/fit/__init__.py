"""Fit models to a table of measured D12."""

from d12jax.workflows.fit import constants
from d12jax.workflows.fit.choices import Models, as_models
from d12jax.workflows.fit.job import fit
from d12jax.workflows.fit.result import FitResult, system_labels

__all__ = ["FitResult", "Models", "as_models", "constants", "fit", "system_labels"]
