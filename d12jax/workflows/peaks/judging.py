"""Fit each peak, give it a status, and measure it by the three methods."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.workflows.peaks.column import Column, diffusivities
from d12jax.workflows.peaks.fitting import fit_windows, refit_short_runs
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.peaks.methods import METHODS, Estimate, by_fit, by_moments, by_width
from d12jax.workflows.peaks.profile import Profile, TailingLimits
from d12jax.workflows.peaks.species import excess_kurtosis

GOOD_FIT = 1  # The fit error, in %.
ACCEPTABLE_FIT = 3
_CLEAR_PEAK = 25  # Standard errors of the height. A lower peak that fits poorly is only noise.
_FEWEST_IN_PEAK = 10  # Samples above a tenth of the height.
_SHAPE = ["height", "area", "width_s", "fit_error_percent", "asymmetry", "excess_kurtosis"]


class Measured(NamedTuple):
    """The peaks, what each method finds for them, and a table of their shapes."""

    peaks: list[Peak]
    estimates: dict[str, Estimate]
    shapes: pd.DataFrame


def measure(peaks: list[Peak], column: Column | None = None, expected: float = np.nan) -> Measured:
    """Fit and judge the peaks.

    If the `column` that they crossed is given, short runs get their own shape.
    """
    fit_windows([peak.window for peak in peaks if peak.window])
    if column is not None:
        _allow_for_short_runs(peaks, column, expected)
    found = []
    shapes = []
    with np.errstate(all="ignore"):
        for peak in peaks:
            by_method, shape = _measure_one(peak)
            found.append(by_method)
            shapes.append(shape)
            if peak.unsure:
                peak.withhold("unsure_injection")
    estimates = {}
    for method in METHODS:
        rows = np.array([by_method.get(method, Estimate()) for by_method in found])
        estimates[method] = Estimate(*rows.T)
    return Measured(peaks, estimates, pd.DataFrame(shapes, columns=_SHAPE, dtype=float))


def _allow_for_short_runs(peaks: list[Peak], column: Column, expected: float) -> None:
    """The shape at finite time is that of one detector at the end of an open tube."""
    sound = [peak for peak in peaks if not peak.status]
    plain = [peak for peak in sound if peak.inlet is None and np.isnan(peak.run.holdup)]
    windows = [peak.window for peak in plain if peak.window and peak.window.converged]
    if not windows:
        return
    retention = np.array([window.retention for window in windows])
    beta = np.array([window.beta for window in windows])
    no_holdup = np.full(len(windows), np.nan)
    D = diffusivities(Estimate(retention, beta), no_holdup, column, expected).D
    refit_short_runs(windows, D * retention / column.radius**2)


def _measure_one(peak: Peak) -> tuple[dict[str, Estimate], dict[str, float]]:
    """The estimate of each method that applies, and the shape. The peak gets its status."""
    if peak.window is None:
        return {}, {}
    if not peak.window.converged:
        peak.status = peak.status or "not_converged"
        peak.window = None
        return {}, {}
    profile = Profile(peak.window)
    is_noise = profile.significance < _CLEAR_PEAK and profile.fit_error > ACCEPTABLE_FIT
    if is_noise and not peak.status and not peak.towering:
        peak.status = "no_peak"
        peak.window = None
        peak.time = np.nan
        return {}, {}
    peak.status = peak.status or _fault(profile)
    kurtosis = excess_kurtosis(profile)
    peak.flat_top = kurtosis.flat_top
    if peak.inlet:
        return {"fit": by_fit(profile, peak.inlet)}, profile.columns()

    peak.two_species = kurtosis.two_species
    peak.tails = profile.asymmetry > profile.tailing_limits.slight
    estimates = {"fit": by_fit(profile), "width": by_width(profile), "moments": by_moments(profile)}
    return estimates, {**profile.columns(), "excess_kurtosis": kurtosis.value}


def _fault(profile: Profile) -> str:
    """The first fault that the peak has. It is empty for a sound peak."""
    if profile.samples < _FEWEST_IN_PEAK:
        return "undersampled"
    if profile.split:
        return "overlapping"
    if profile.saturated:
        return "saturated"
    is_symmetric = 1 / TailingLimits().severe < profile.asymmetry < profile.tailing_limits.severe
    # A second detector repeats the shape at the first, which may be any.
    if profile.window.inlet is None and not is_symmetric:
        return "tailing"
    if profile.fit_error <= ACCEPTABLE_FIT:
        return ""
    return "poor_fit"
