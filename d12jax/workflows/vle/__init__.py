"""Evaluate, regress and draw phase equilibria."""

from d12jax.workflows.vle.binaries import all_tie_lines
from d12jax.workflows.vle.job import phase_diagram, phase_model, vle
from d12jax.workflows.vle.result import VleResult

__all__ = ["VleResult", "all_tie_lines", "phase_diagram", "phase_model", "vle"]
