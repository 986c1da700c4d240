"""Take a model away from a result, as a JAX function or as a formula."""

from d12jax.export.formulas import Formula, formula
from d12jax.export.functions import Diffusivity, function

__all__ = ["Diffusivity", "Formula", "formula", "function"]
