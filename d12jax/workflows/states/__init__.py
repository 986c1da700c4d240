"""From a table to checked states: who, at what T and P, with which properties, and how sure."""

from d12jax.workflows.states.applicability import Conditions, evaluate, gaps, needs_of
from d12jax.workflows.states.composition import Mixture, Solvents, parse_solvents, settle
from d12jax.workflows.states.dataset import KEYS, Dataset, first_rows, number_rows, read_dataset
from d12jax.workflows.states.phases import phase_doubts
from d12jax.workflows.states.properties import ROUTES, Local, local

__all__ = [
    "KEYS",
    "ROUTES",
    "Conditions",
    "Dataset",
    "Local",
    "Mixture",
    "Solvents",
    "evaluate",
    "first_rows",
    "gaps",
    "local",
    "needs_of",
    "number_rows",
    "parse_solvents",
    "phase_doubts",
    "read_dataset",
    "settle",
]
