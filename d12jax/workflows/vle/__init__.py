"""Evaluate, regress and draw phase equilibria."""

from d12jax.workflows.vle.binaries import all_tie_lines
from d12jax.workflows.vle.job import DiagramSpec, VleSpec, phase_diagram, phase_model, vle
from d12jax.workflows.vle.record import VleRecord
