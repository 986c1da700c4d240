"""How a prediction depends on its inputs, and how a fit depends on its data."""

from d12jax.workflows.sensitivity.job import SensitivityRecord, SensitivitySpec, sensitivity
