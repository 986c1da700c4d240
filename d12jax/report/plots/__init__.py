"""Each plot draws on the matplotlib axes that it is given, or on new ones, and returns them."""

from d12jax.report.plots.fit import parity, ranking, residuals
from d12jax.report.plots.peaks import peak, wavelengths
from d12jax.report.plots.predict import influence, predictions, sensitivities
from d12jax.report.plots.system import COORDINATES, has_coordinates, isotherms
from d12jax.report.plots.vle import diagram

__all__ = [
    "COORDINATES",
    "diagram",
    "has_coordinates",
    "influence",
    "isotherms",
    "parity",
    "peak",
    "predictions",
    "ranking",
    "residuals",
    "sensitivities",
    "wavelengths",
]
