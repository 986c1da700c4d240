"""Predict D12 from names, T and P."""

from d12jax.workflows.predict.bands import log_variance
from d12jax.workflows.predict.job import Prediction, predict
from d12jax.workflows.predict.parameters import Parameters, default_models, open_source
from d12jax.workflows.predict.request import Request, Values, request

__all__ = [
    "Parameters",
    "Prediction",
    "Request",
    "Values",
    "default_models",
    "log_variance",
    "open_source",
    "predict",
    "request",
]
