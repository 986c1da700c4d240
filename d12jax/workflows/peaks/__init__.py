"""From detector traces to diffusion coefficients."""

from d12jax.workflows.peaks.job import fit_peaks
from d12jax.workflows.peaks.planning import plan_flow
from d12jax.workflows.peaks.result import PeakResult

__all__ = ["PeakResult", "fit_peaks", "plan_flow"]
