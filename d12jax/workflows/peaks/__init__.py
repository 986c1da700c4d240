"""From detector traces to diffusion coefficients."""

from d12jax.workflows.peaks.calibration import Calibration, calibrate
from d12jax.workflows.peaks.job import PeakRecord, PeakSpec, fit_peaks
from d12jax.workflows.peaks.planning import plan_flow
