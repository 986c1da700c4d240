"""The retention and the spread of a fitted window by three methods, and its quality."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft, ndimage

from d12jax.dispersion import tube
from d12jax.workflows.peaks.fitting import INLET_NODES, Window, inlet_derivatives

METHODS = ("fit", "width", "moments")
_SLOW_MODES = 45
_MOMENT_REACH = 4.5  # Widths. Beyond it lies 0.02 % of a Gaussian's variance, and much noise.
_FEET = 4  # Widths. Beyond them a peak is back on its baseline.


class Estimate(NamedTuple):
    retention: float = np.nan
    beta: float = np.nan
    error: float = np.nan  # The relative standard error of β.


class TailingLimits(NamedTuple):
    """The asymmetries beyond which a peak draws a warning, and is rejected."""

    slight: float = 1.1
    severe: float = 1.3


class Noise:
    """The spectrum of a window's noise, from its residuals.

    Its shape is that of a first-order autoregression. Its level comes from the slowest cosines,
    which are those that move the estimates, so other kinds of correlation count too.
    """

    def __init__(self, residual: np.ndarray, jacobian: np.ndarray) -> None:
        count, size = jacobian.shape
        rho = residual[1:] @ residual[:-1] / (residual @ residual + 1e-300)
        rho = np.clip(rho + size * (1 + rho) / count, 0, 0.99)
        shape = 1 / (1 + rho**2 - 2 * rho * np.cos(np.pi * np.arange(count) / count))
        # The fit took the part of the noise that looks like its own derivatives.
        root = np.sqrt(shape[:_SLOW_MODES])
        slow_slopes = fft.dct(jacobian, norm="ortho", axis=0)[:_SLOW_MODES]
        basis, _ = np.linalg.qr(slow_slopes / root[:, None])
        slow = fft.dct(residual, norm="ortho")[:_SLOW_MODES] / root
        self.dof = max(len(slow) - size, 1)
        self.spectrum = shape * (slow @ slow - np.sum((slow @ basis) ** 2)) / self.dof

    def error(self, weights: np.ndarray) -> float:
        """The error of a weighted sum of the samples, widened so that ±1.96 of it is 95 %."""
        variance = np.abs(fft.dct(weights, norm="ortho") ** 2 @ self.spectrum)
        return np.sqrt(variance) * (1 + 1.25 / self.dof)


class Measures:
    """The estimates and the shape of one converged window."""

    def __init__(self, window: Window) -> None:
        self.window, (height, shift, sharpness, *_) = window, window.values
        # A slight skew that the model lacks is no noise, and does not move the width.
        skew = window.jacobian[:, 0] * (window.z - shift) ** 3
        self.noise = Noise(window.residual, np.column_stack([window.jacobian, skew]))
        self.response = np.linalg.pinv(window.jacobian)  # Of each parameter to each sample.
        self.peak = window.y - window.baseline
        self.retention = window.retention
        self.fitted = fitted = self.peak + window.residual
        self.top = fitted.max()
        self.sigma = window.width / np.sqrt(sharpness) if window.inlet is None else window.width
        self.u = (window.t - self.retention) / self.sigma
        self.steps = np.gradient(window.t)
        body = fitted > 0.1 * self.top
        self.samples = int(body.sum())
        misfit = np.sum(window.residual[body] ** 2)
        self.fit_error = 100 * np.sqrt(misfit / np.sum(self.peak[body] ** 2))
        self.smooth = self._smoothed(self.peak)
        self.significance = height / self.noise.error(self.response[0])

    def _less_baseline(self, weights: np.ndarray) -> np.ndarray:
        """Weights on the peak, as weights on the samples: the baseline is fitted to them too."""
        through_offset = weights.sum() * self.response[3]
        through_slope = (weights @ self.window.z) * self.response[4]
        return weights - through_offset - through_slope

    def by_fit(self, inlet: "Inlet | None" = None) -> Estimate:
        window, sharpness = self.window, self.window.values[2]
        weights = self.response[2] / sharpness
        error = self.noise.error(weights)
        if inlet:
            error = np.hypot(error, inlet.error(weights @ inlet_derivatives(window)))
        return Estimate(self.retention, window.beta, error)

    def by_width(self) -> Estimate:
        """From the half-width at 60.7 % of the height."""
        return self._for_run(self._width_of)

    def by_moments(self) -> Estimate:
        return self._for_run(self._moments_of)

    def _for_run(self, method: Callable[[np.ndarray], Estimate]) -> Estimate:
        """The formulas hold for long runs.

        For a short one, their error on the fitted curve is taken out.
        """
        found = method(self.peak)
        if not self.window.short:
            return found
        ideal = method(self.fitted)
        retention = found.retention * self.retention / ideal.retention
        return Estimate(retention, found.beta * self.window.beta / ideal.beta, found.error)

    def _width_of(self, peak: np.ndarray) -> Estimate:
        """Local quartics read the apex and both flanks."""
        read = []
        for at in (0, -1, 1):
            near = np.abs(self.u - at) < 0.8
            if near.sum() < 6:
                return Estimate()
            operator = np.zeros((5, len(near)))
            design = polynomial.polyvander(self.u[near] - at, 4)
            operator[:, near] = np.linalg.solve(design.T @ design, design.T)
            read.append((operator @ peak, operator[0]))
        (cap, on_top), *flanks = read
        apex = np.clip(-cap[1] / (2 * cap[2]), -0.5, 0.5)
        level = np.exp(-0.5) * polynomial.polyval(apex, cap)
        half, weights = 1.0, np.zeros(len(on_top))
        for side, (curve, on_flank) in zip((-1, 1), flanks, strict=True):
            offset = 0.0
            for _ in range(3):
                offset -= (polynomial.polyval(offset, curve) - level) / curve[1]
            half += side * offset / 2
            weights += side * (np.exp(-0.5) * on_top - on_flank) / curve[1]
        beta = (half * self.sigma / self.retention) ** 2 / 2
        # The apex comes earlier than L/u, by the share β.
        return Estimate(
            (self.retention + apex * self.sigma) * (1 + beta),
            beta,
            self.noise.error(self._less_baseline(weights / half)),
        )

    def _moments_of(self, peak: np.ndarray) -> Estimate:
        # A tail reaches further than a Gaussian does.
        reach = _MOMENT_REACH if self.asymmetry < self.tailing_limits.slight else np.inf
        steps = self.steps * (self.u > -_MOMENT_REACH) * (self.u < reach)
        area = steps @ peak
        mean = (steps * self.window.t) @ peak / area
        squares = (self.window.t - mean) ** 2
        variance = (steps * squares) @ peak / area
        if not variance > 0:
            return Estimate()
        return Estimate(
            *tube.from_moments(mean, variance),
            self.noise.error(self._less_baseline(steps * (squares / variance - 1) / area)),
        )

    def _smoothed(self, peak: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter1d(peak, max(self.samples // 20, 1) | 1, mode="nearest")

    def _crossings(self, smooth: np.ndarray, share: float) -> np.ndarray:
        """The times at which a smooth peak passes this share of its height, going outwards."""
        apex = int(np.argmax(smooth * (np.abs(self.u) < 3)))
        level, times = share * smooth[apex], []
        for side in (np.s_[apex::-1], np.s_[apex:]):
            y, t = smooth[side], self.window.t[side]
            i = int(np.argmax(y < level))
            times.append(np.interp(level, y[[i, i - 1]], t[[i, i - 1]]) if i else t[-1])
        return np.array(times)

    def _asymmetry_of(self, peak: np.ndarray) -> float:
        smooth = self._smoothed(peak)
        front, rear = self._crossings(smooth, 0.1)
        apex = self._apex(peak, *self._crossings(smooth, 0.6))
        return (rear - apex) / (apex - front)

    def _apex(self, peak: np.ndarray, start: float, end: float) -> float:
        """The time of the maximum of a quartic through the peak's top, between two times."""
        middle, half = (start + end) / 2, (end - start) / 2
        x = (self.window.t - middle) / half
        top = np.abs(x) <= 1
        if top.sum() < 5:
            return middle
        quartic = np.linalg.lstsq(polynomial.polyvander(x[top], 4), peak[top])[0]
        grid = np.linspace(-1, 1, 1001)
        return middle + half * grid[np.argmax(polynomial.polyval(grid, quartic))]

    @cached_property
    def asymmetry(self) -> float:
        """The rear over the front half-width at 10 % of the height, both from the apex."""
        asymmetry = self._asymmetry_of(self.peak)
        u = self.u
        if 1 / 1.1 < asymmetry < self.tailing_limits.slight or min(-u[0], u[-1]) < _FEET:
            return asymmetry
        # The fitted baseline leans into a tail and hides some of it. A line between the ends does
        # not.
        t, y = self.window.t, self.window.y
        first, last = u < u[0] + 1, u > u[-1] - 1
        start, start_level = t[first].mean(), y[first].mean()
        end, end_level = self.window.beyond or (t[last].mean(), y[last].mean())
        rise = (end_level - start_level) * (t - start) / (end - start)
        return self._asymmetry_of(y - start_level - rise)

    @cached_property
    def tailing_limits(self) -> TailingLimits:
        """The peak of a short run is asymmetric, so its limits rise with the fitted curve's."""
        usual = TailingLimits()
        if not self.window.short:
            return usual
        natural = self._asymmetry_of(self.fitted)
        return TailingLimits(max(usual.slight, 1.08 * natural), max(usual.severe, 1.18 * natural))

    @property
    def saturated(self) -> bool:
        """A top far flatter than a Gaussian's, or a run of equal largest samples."""
        y = self.window.y
        steps = np.abs(np.diff(y))
        by_rounding = 2 * self.samples * np.sqrt(steps[steps > 0].min() / self.top)
        top_width = np.ptp(self._crossings(self.smooth, 0.9))
        half_width = np.ptp(self._crossings(self.smooth, 0.5))
        return top_width > 0.55 * half_width or (y == y.max()).sum() > max(by_rounding, 2)

    @property
    def split(self) -> bool:
        """Whether the window holds a second maximum."""
        y = self.smooth
        dip = np.minimum(np.maximum.accumulate(y), np.maximum.accumulate(y[::-1])[::-1]) - y
        return dip.max() > 0.08 * self.top + 3 * np.std(np.diff(self.window.residual))

    def shape(self) -> dict[str, Any]:
        window = self.window
        area = self.steps @ self.peak * window.height
        return {
            "height": self.top * window.height,
            "area": area,
            "width_s": self.sigma,
            "fit_error_percent": self.fit_error,
            "asymmetry": self.asymmetry,
        }


class Inlet:
    """The peak at a first detector, as the input of a convolution. It may have any shape."""

    def __init__(self, window: Window) -> None:
        z, count = window.z, len(window.t)
        design = np.stack([np.ones(count), z], axis=1)
        outer = (z < -4) | (z > 5)
        if min((z < -4).sum(), (z > 5).sum()) <= 1:
            outer = np.abs(np.arange(count) - count / 2) > 0.42 * count
        self._line = np.zeros((2, count))
        self._line[:, outer] = np.linalg.pinv(design[outer])
        peak = window.y - design @ (self._line @ window.y)
        self._design, self._steps = design, np.gradient(window.t) * ~outer
        self._steps /= self._steps @ peak
        self._node = np.minimum(np.cumsum(~outer) * INLET_NODES // (~outer).sum(), INLET_NODES - 1)
        self.time = (self._steps * window.t) @ peak
        self.masses = np.bincount(self._node, self._steps * peak, INLET_NODES)
        spans = np.bincount(self._node, self._steps, INLET_NODES) + 1e-300
        moments = self._steps * (window.t - self.time)
        self.times = np.bincount(self._node, moments, INLET_NODES) / spans
        quiet = peak[outer]
        rho = np.clip(quiet[1:] @ quiet[:-1] / (quiet @ quiet + 1e-300), 0, 0.95)
        self._noise = np.std(quiet, ddof=2) * np.sqrt((1 + rho) / (1 - rho))

    def error(self, by_mass: np.ndarray) -> float:
        """The standard error, from this detector's noise, of a weighted sum of the masses."""
        weights = by_mass[self._node] * self._steps
        return float(self._noise * np.linalg.norm(weights - (weights @ self._design) @ self._line))
