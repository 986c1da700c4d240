"""Predict D12 from names, T and P."""

from d12jax.workflows.predict.anchoring import (
    SCALED,
    Anchor,
    anchor_through,
    at_states,
    fractions_by_name,
    with_pressures,
)
from d12jax.workflows.predict.bands import log_variance
from d12jax.workflows.predict.job import PredictionRecord, label_text, parameter_sets, predict
from d12jax.workflows.predict.own_model import missing_code, model_of_fit
from d12jax.workflows.predict.parameters import (
    Parameters,
    RowParameters,
    default_models,
    from_fit,
    open_source,
)
from d12jax.workflows.predict.request import PredictSpec, Request, Values, request
from d12jax.workflows.predict.saved_fit import inherited_compounds
