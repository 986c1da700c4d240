"""Fit each peak, give it a status, and measure it by the three methods.

Two diffusing species give a sharper top and wider feet. A nonlinear detector gives a flatter top.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import hermite_e

from d12jax.dispersion.rig import Delay
from d12jax.workflows.peaks.delays import delays_of, rough_diffusivities, with_delays
from d12jax.workflows.peaks.fitting import fit_windows, mark_short_run
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.peaks.methods import METHODS, Estimate, by_fit, by_moments, by_width
from d12jax.workflows.peaks.profile import Profile, TailingLimits
from d12jax.workflows.peaks.signals import Noise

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


def measure(peaks: list[Peak], expected: float = np.nan, is_whole_run: bool = True) -> Measured:
    """Fit and judge the peaks. Short runs get their own shape, if the tube is their whole run."""
    fit_windows([peak.window for peak in peaks if peak.window])
    _allow_for_apparatus(peaks, expected, is_whole_run)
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


def _allow_for_apparatus(peaks: list[Peak], expected: float, is_whole_run: bool) -> None:
    """Fit again the peaks that a rig has spread, and those of short runs in an open tube."""
    sound = [peak for peak in peaks if not peak.status and peak.inlet is None]
    fitted = [(peak, peak.window) for peak in sound if peak.window and peak.window.converged]
    if not fitted:
        return
    D = rough_diffusivities(fitted, expected)
    for (peak, window), own in zip(fitted, D, strict=True):
        if is_whole_run and np.isnan(peak.run.holdup):
            tau = own * window.retention / peak.run.rig.size("radius") ** 2
            mark_short_run(window, tau, peak.run.species)
    spread = [pair for pair in fitted if pair[0].run.rig.spreads]
    if spread:
        for (_, window), *nodes in zip(spread, *delays_of(spread, expected), strict=True):
            window.delay = Delay(*nodes)
    fit_windows([window for _, window in fitted if window.short or window.delay])
    # The delays rest on the flow and on D12, which are better known now.
    spread = [(peak, window) for peak, window in spread if window.converged]
    if spread:
        windows = with_delays([window for _, window in spread], delays_of(spread, expected))
        for (peak, _), window in zip(spread, windows, strict=True):
            peak.window = window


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


_STANDARD_ERRORS = 4
_LEAST_KURTOSIS = 0.04  # 80 % of 3.5 nm with 20 % of 10 nm gives 0.27.
_LEAST_FLATNESS = 0.05  # A nonlinear detector has then lowered D12 by about 2 %.
_HIGHER_ORDERS = (6, 8)


class Kurtosis(NamedTuple):
    """The excess kurtosis beyond that of the fitted shape, and the fault that it points to."""

    value: float = np.nan
    two_species: bool = False
    flat_top: bool = False


def excess_kurtosis(profile: Profile) -> Kurtosis:
    """Regress the residuals on the Gram-Charlier terms of skew and kurtosis."""
    window, z = profile.window, profile.z
    skew_term = profile.fitted * hermite_e.hermeval(z, [0, 0, 0, 1]) / 6
    kurtosis_term = profile.fitted * hermite_e.hermeval(z, [0, 0, 0, 0, 1]) / 24
    bend = z**2  # A bend of the baseline must not pass for wide feet.
    design = np.column_stack([window.jacobian, bend, skew_term, kurtosis_term])
    response = np.linalg.pinv(design)
    coefficients = response @ -window.residual
    skewness, kurtosis = coefficients[-2:]
    noise = Noise(window.residual + design @ coefficients, design)
    error = noise.error(response[-1])
    is_clear = kurtosis > max(_LEAST_KURTOSIS, _STANDARD_ERRORS * error)
    # A tail widens one foot only, and its skewness is as large as its kurtosis or larger.
    in_both_feet = kurtosis > 2 * abs(skewness)
    # A tail can also lower the kurtosis, but by less than its skewness.
    is_flat = -kurtosis > max(_LEAST_FLATNESS, abs(skewness))
    if is_flat:
        flat_error = _noise_of_flat_peak(profile, design).error(response[-1])
        is_flat = -kurtosis > _STANDARD_ERRORS * flat_error
    return Kurtosis(kurtosis, in_both_feet and is_clear, is_flat)


def _noise_of_flat_peak(profile: Profile, design: np.ndarray) -> Noise:
    """A flat top has higher terms too. In a quiet signal, they must not pass for noise."""
    polynomials = hermite_e.hermevander(profile.z, max(_HIGHER_ORDERS))[:, _HIGHER_ORDERS]
    terms = profile.fitted[:, None] * polynomials
    design = np.column_stack([design, terms / np.abs(terms).max(axis=0)])
    residual = profile.window.residual
    explained = design @ np.linalg.lstsq(design, residual)[0]
    return Noise(residual - explained, design)
