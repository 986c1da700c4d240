"""Evaluate, regress and draw phase equilibria."""

from d12jax.workflows.vle.job import phase_diagram, phase_model, vle
from d12jax.workflows.vle.result import VleResult

__all__ = ["VleResult", "phase_diagram", "phase_model", "vle"]
