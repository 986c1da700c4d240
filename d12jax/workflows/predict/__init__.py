"""Predict D12 from names, T and P."""

from d12jax.workflows.predict import parameters
from d12jax.workflows.predict.job import KINDS, Prediction, Request, Values, log_variance, predict, request

__all__ = ["KINDS", "Prediction", "Request", "Values", "log_variance", "parameters", "predict", "request"]
