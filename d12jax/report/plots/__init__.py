"""Each plot draws on the matplotlib axes that it is given, or on new ones, and returns them."""

from d12jax.report.plots.fit import parity, ranking, residuals
from d12jax.report.plots.peaks import flows, measurements, peak, wavelengths
from d12jax.report.plots.predict import influence, predictions, sensitivities
from d12jax.report.plots.system import COORDINATES, has_coordinates, isotherms
from d12jax.report.plots.vle import diagram

__all__ = [
    "COORDINATES",
    "diagram",
    "flows",
    "has_coordinates",
    "influence",
    "isotherms",
    "measurements",
    "parity",
    "peak",
    "predictions",
    "ranking",
    "residuals",
    "sensitivities",
    "wavelengths",
]
