"""Fit models to a table of measured D12."""

from d12jax.workflows.fit.job import Models, as_models, fit, group_column
from d12jax.workflows.fit.result import FitResult, system_labels

__all__ = ["FitResult", "Models", "as_models", "fit", "group_column", "system_labels"]
