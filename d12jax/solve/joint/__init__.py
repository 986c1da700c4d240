"""Joint fits: shared parameters, beside parameters that have one value for each label."""

from d12jax.solve.joint.job import FROM_THE_REST, fit_jointly
from d12jax.solve.joint.problem import JointProblem
from d12jax.solve.joint.solution import JointSolution
from d12jax.solve.joint.unknowns import Labels

__all__ = ["FROM_THE_REST", "JointProblem", "JointSolution", "Labels", "fit_jointly"]
