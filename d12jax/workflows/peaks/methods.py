"""The retention time and the spread of a peak, by the fit, by its width and by its moments."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from d12jax.core.numerics import Value
from d12jax.dispersion import tube
from d12jax.workflows.peaks.fitting import inlet_derivatives
from d12jax.workflows.peaks.inlet import Inlet
from d12jax.workflows.peaks.profile import Profile
from d12jax.workflows.peaks.signals import noise_level
from d12jax.workflows.peaks.windows import OFFSET, SHARPNESS, SLOPE

METHODS = ("fit", "width", "moments")
_MOMENT_REACH = 4.5  # Widths. Beyond it lies 0.02 % of a Gaussian's variance, and much noise.
_END = 1.0  # Widths. So much of the rear of a window is taken as baseline.
_FEWEST_AT_AN_END = 5  # Samples.
_CLEAR = 5  # Standard errors.
_QUARTIC_REACH = 0.8  # Widths.
_AT_ONE_WIDTH = np.exp(-0.5)  # A Gaussian has 60.7 % of its height there.


class Estimate(NamedTuple):
    """What one method finds. Each field is a number, or an array over many peaks."""

    retention: Value = np.nan
    beta: Value = np.nan
    error: Value = np.nan  # The relative standard error of β.


class _Quartic(NamedTuple):
    """A local curve through the signal, as a function of the distance from its middle."""

    coefficients: np.ndarray
    weights: np.ndarray  # How its value at the middle changes with each sample.


def by_fit(profile: Profile, inlet: Inlet | None = None) -> Estimate:
    window = profile.window
    weights = profile.response[SHARPNESS] / window.parameters.sharpness
    error = profile.noise.error(weights)
    if inlet:
        error = np.hypot(error, inlet.error(weights @ inlet_derivatives(window)))
    return Estimate(window.retention, window.beta, error)


def by_width(profile: Profile) -> Estimate:
    """From the half-width at 60.7 % of the height."""
    return _for_any_run(_width_of, profile)


def by_moments(profile: Profile) -> Estimate:
    """From the mean and the variance in time."""
    return _for_any_run(_moments_of, profile)


def _for_any_run(method: Callable[[Profile, np.ndarray], Estimate], profile: Profile) -> Estimate:
    """The formulas hold for long runs in an ideal rig. Else the fitted curve shows their error."""
    window = profile.window
    found = method(profile, profile.peak)
    if not window.short and not window.delay:
        return found
    ideal = method(profile, profile.fitted)
    retention = found.retention * window.retention / ideal.retention
    # What the method finds beyond the fit belongs to the tube's share of the variance.
    gain = 1 / (1 - window.rig_share)
    beta = window.beta * (1 + gain * (found.beta / ideal.beta - 1))
    return Estimate(retention, beta, gain * found.error)


def _error_of(profile: Profile, weights: np.ndarray) -> float:
    """The error of a weighted sum of the peak. The baseline rests on the same samples."""
    through_offset = weights.sum() * profile.response[OFFSET]
    through_slope = (weights @ profile.window.z) * profile.response[SLOPE]
    return profile.noise.error(weights - through_offset - through_slope)


def _quartic(distance: np.ndarray, peak: np.ndarray) -> _Quartic | None:
    """The quartic around the place where `distance` is zero. None if it has too few samples."""
    near = np.abs(distance) < _QUARTIC_REACH
    if near.sum() < 6:
        return None
    design = polynomial.polyvander(distance[near], 4)
    operator = np.zeros((5, len(near)))
    operator[:, near] = np.linalg.solve(design.T @ design, design.T)
    return _Quartic(operator @ peak, operator[0])


def _width_of(profile: Profile, peak: np.ndarray) -> Estimate:
    """Local quartics read the apex and both flanks."""
    cap = _quartic(profile.z, peak)
    front = _quartic(profile.z + 1, peak)
    rear = _quartic(profile.z - 1, peak)
    if cap is None or front is None or rear is None:
        return Estimate()
    linear, quadratic = cap.coefficients[1:3]
    apex = np.clip(-linear / (2 * quadratic), -0.5, 0.5)
    level = _AT_ONE_WIDTH * polynomial.polyval(apex, cap.coefficients)

    half_width = 1.0  # In units of the fitted width.
    weights = np.zeros(len(peak))
    for side, flank in ((-1, front), (1, rear)):
        slope = flank.coefficients[1]
        crossing = 0.0
        for _ in range(3):  # Newton's steps.
            crossing -= (polynomial.polyval(crossing, flank.coefficients) - level) / slope
        half_width += side * crossing / 2
        weights += side * (_AT_ONE_WIDTH * cap.weights - flank.weights) / slope

    beta = (half_width * profile.sigma / profile.window.retention) ** 2 / 2
    apex_time = profile.window.retention + apex * profile.sigma
    retention = apex_time * (1 + beta)  # The apex comes earlier than L/u, by the share β.
    return Estimate(retention, beta, _error_of(profile, weights / half_width))


def _moments_of(profile: Profile, peak: np.ndarray) -> Estimate:
    t, z = profile.window.t, profile.z
    rear = np.inf  # A tail reaches further than a Gaussian does.
    if profile.asymmetry < profile.tailing_limits.slight:
        rear = _MOMENT_REACH
    baseline = _baseline_of_ends(profile) if not profile.window.delay else None
    if baseline:
        peak, rear = peak - baseline.line @ (baseline.response @ peak), baseline.start_of_rear
    steps = np.where((z > -_MOMENT_REACH) & (z < rear), profile.steps, 0)
    area = steps @ peak
    mean = (steps * t) @ peak / area
    squares = (t - mean) ** 2
    variance = (steps * squares) @ peak / area
    if not variance > 0:
        return Estimate()
    retention, beta = tube.from_moments(mean, variance)
    weights = steps * (squares / variance - 1) / area
    if baseline:
        weights = weights - (weights @ baseline.line) @ baseline.response
    return Estimate(retention, beta, _error_of(profile, weights))


class _Baseline(NamedTuple):
    line: np.ndarray  # (samples, 2): a constant and a slope.
    response: np.ndarray  # (2, samples)
    start_of_rear: float  # In widths.


def _baseline_of_ends(profile: Profile) -> _Baseline | None:
    """The line through both ends of the window, if the fitted baseline clearly misses them.

    That one leans into a tail, and takes some of its variance away.
    """
    z = profile.z
    start_of_rear = max(z[-1] - _END, _MOMENT_REACH)
    is_front, is_rear = z < -_MOMENT_REACH, z > start_of_rear
    if profile.window.short or min(is_front.sum(), is_rear.sum()) < _FEWEST_AT_AN_END:
        return None
    is_end = is_front | is_rear
    is_missed = abs(profile.peak[is_end].mean()) > _CLEAR * noise_level(
        profile.window.residual
    ) / np.sqrt(is_end.sum())
    if not is_missed and profile.asymmetry < profile.tailing_limits.slight:
        return None
    line = np.column_stack([np.ones(len(z)), z])
    return _Baseline(line, np.linalg.pinv(line * is_end[:, None]), start_of_rear)
