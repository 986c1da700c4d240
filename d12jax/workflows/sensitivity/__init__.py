"""How a prediction depends on its inputs, and a fit on its data."""

from d12jax.workflows.sensitivity.job import sensitivity
from d12jax.workflows.sensitivity.result import SensitivityResult

__all__ = ["SensitivityResult", "sensitivity"]
