"""From a table to checked states: who, at what T and P, with which properties, and how sure."""

from d12jax.workflows.states.applicability import Conditions, evaluate, needs_of
from d12jax.workflows.states.auto_band import COVERAGE_FACTOR
from d12jax.workflows.states.checks import WORDS, Checks, Finding
from d12jax.workflows.states.composition import Composition, Solvents, parse_solvents, settle
from d12jax.workflows.states.dataset import KEYS, Dataset, read_dataset
from d12jax.workflows.states.labels import (
    PHASE,
    PHASE_NEEDS,
    SYSTEM,
    group_column,
    has_column,
    labels_of,
)
from d12jax.workflows.states.numbering import first_rows, number_rows, split_rows
from d12jax.workflows.states.phases import may_be_frozen
from d12jax.workflows.states.preparing import ROUTE_NEEDS, prepare, unknown_compounds
from d12jax.workflows.states.properties import Local
from d12jax.workflows.states.pure_fluids import melting_point
from d12jax.workflows.states.quality import Fluid
from d12jax.workflows.states.routes import TABLE, Routes

__all__ = [
    "COVERAGE_FACTOR",
    "KEYS",
    "PHASE",
    "PHASE_NEEDS",
    "ROUTE_NEEDS",
    "SYSTEM",
    "TABLE",
    "WORDS",
    "Checks",
    "Composition",
    "Conditions",
    "Dataset",
    "Finding",
    "Fluid",
    "Local",
    "Routes",
    "Solvents",
    "evaluate",
    "first_rows",
    "group_column",
    "has_column",
    "labels_of",
    "may_be_frozen",
    "melting_point",
    "needs_of",
    "number_rows",
    "parse_solvents",
    "prepare",
    "read_dataset",
    "settle",
    "split_rows",
    "unknown_compounds",
]
