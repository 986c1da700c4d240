"""From a table to checked states: who, at what T and P, with which properties, and how sure."""

from d12jax.workflows.states.applicability import Conditions, evaluate, needs_of
from d12jax.workflows.states.bands import COVERAGE_FACTOR, log_slopes, variance_from_constants
from d12jax.workflows.states.checks import WORDS, Checks
from d12jax.workflows.states.composition import (
    Composition,
    Solvents,
    compositions,
    parse_solvents,
    settle,
    without_volumes,
)
from d12jax.workflows.states.dataset import EDITION, KEYS, Dataset, Routes, read_dataset
from d12jax.workflows.states.labels import (
    PHASE,
    PHASE_NEEDS,
    SYSTEM,
    group_column,
    has_column,
    labels_of,
)
from d12jax.workflows.states.plausibility import impossible
from d12jax.workflows.states.preparing import ROUTE_NEEDS, prepare, unknown_compounds
