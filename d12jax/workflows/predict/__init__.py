"""Predict D12 from names, T and P."""

from d12jax.workflows.predict.anchoring import SCALED, Anchor, anchor_through, fractions_by_name
from d12jax.workflows.predict.bands import log_variance
from d12jax.workflows.predict.job import Prediction, predict
from d12jax.workflows.predict.other_states import at_states, with_pressures
from d12jax.workflows.predict.own_model import missing_code, model_of_fit
from d12jax.workflows.predict.parameters import (
    Parameters,
    RowParameters,
    default_models,
    from_fit,
    open_source,
)
from d12jax.workflows.predict.recipe import label_text, parameter_sets
from d12jax.workflows.predict.request import Question, Request, Values, request
from d12jax.workflows.predict.saved_fit import inherited_compounds

__all__ = [
    "SCALED",
    "Anchor",
    "Parameters",
    "Prediction",
    "Question",
    "Request",
    "RowParameters",
    "Values",
    "anchor_through",
    "at_states",
    "default_models",
    "fractions_by_name",
    "from_fit",
    "inherited_compounds",
    "label_text",
    "log_variance",
    "missing_code",
    "model_of_fit",
    "open_source",
    "parameter_sets",
    "predict",
    "request",
    "with_pressures",
]
