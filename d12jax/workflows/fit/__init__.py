"""Fit models to a table of measured D12."""

from d12jax.workflows.fit.choices import Models, as_models
from d12jax.workflows.fit.constants import take_constants
from d12jax.workflows.fit.job import fit
from d12jax.workflows.fit.ranking import (
    FEW_MODELS,
    MODEL_KINDS,
    TWINS,
    best_fits,
    best_of_each_kind,
    judged,
    leaders,
    standings,
    system_scores,
)
from d12jax.workflows.fit.record import FitRecord, system_labels, system_names
from d12jax.workflows.fit.spec import FitSpec
