"""How a prediction depends on its inputs, and a fit on its data."""

from d12jax.workflows.sensitivity.job import SensitivityResult, sensitivity

__all__ = ["SensitivityResult", "sensitivity"]
