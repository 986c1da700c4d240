"""The engine: many fits of any JAX function in one call. It knows no chemistry."""

from d12jax.solve.curves import fit_curves
from d12jax.solve.execution import using
from d12jax.solve.first_order import minimise
from d12jax.solve.joint import JointSolution
from d12jax.solve.rows import map_rows
from d12jax.solve.solution import Solution

__all__ = ["JointSolution", "Solution", "fit_curves", "map_rows", "minimise", "using"]
