"""Take a model away from a result, as a JAX function or as a formula."""

from d12jax.workflows.export.formulas import Formula, formula
from d12jax.workflows.export.functions import Diffusivity, function

__all__ = ["Diffusivity", "Formula", "formula", "function"]
