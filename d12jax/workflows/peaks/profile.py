"""The shape of one fitted peak, and the signs of its faults."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from d12jax.workflows.peaks.signals import Noise, moving_average
from d12jax.workflows.peaks.windows import HEIGHT, Window

_FEET = 4  # Widths. Beyond them a peak is back on its baseline.
_BODY = 0.1  # Of the height. The fit error and the asymmetry are taken down to here.
_FLAT_TOP = 0.55  # The width at 90 % of the height over that at 50 %. A Gaussian has 0.39.
_DEEP_DIP = 0.08  # Of the height. A deeper dip parts two maxima.


class TailingLimits(NamedTuple):
    """The asymmetries beyond which a peak draws a warning, and is rejected."""

    slight: float = 1.1
    severe: float = 1.3


class Profile:
    """The peak of a converged window, with its baseline taken away.

    Attributes:
        peak: The measured signal above the baseline.
        fitted: The fitted curve above the baseline. Its largest value is `top`.
        sigma: The width, in s.
        z: The time from the fitted retention time, in units of `sigma`.
        steps: The time that each sample stands for, in s.
        samples: The number of samples above a tenth of the height.
        fit_error: The misfit over those samples, in %.
        response: How each parameter changes with each sample.
        significance: The height, in units of its standard error.
    """

    def __init__(self, window: Window) -> None:
        parameters = window.parameters
        self.window = window
        self.peak = window.y - window.baseline
        self.fitted = self.peak + window.residual
        self.top = self.fitted.max()
        self.sigma = window.width
        if window.inlet is None:
            self.sigma = np.sqrt(window.width**2 / parameters.sharpness + window.rig_variance)
        self.z = (window.t - window.retention - window.lag) / self.sigma
        self.steps = np.gradient(window.t)

        body = self.fitted > _BODY * self.top
        self.samples = int(body.sum())
        misfit = np.sum(window.residual[body] ** 2)
        self.fit_error = 100 * np.sqrt(misfit / np.sum(self.peak[body] ** 2))
        self._smooth = self._smoothed(self.peak)

        # A slight skew that the model lacks is no noise, and does not move the width.
        skew = window.jacobian[:, HEIGHT] * (window.z - parameters.shift) ** 3
        self.noise = Noise(window.residual, np.column_stack([window.jacobian, skew]))
        self.response = np.linalg.pinv(window.jacobian)
        self.significance = parameters.height / self.noise.error(self.response[HEIGHT])

    def _smoothed(self, peak: np.ndarray) -> np.ndarray:
        return moving_average(peak, self.samples // 20)

    def _crossings(self, smooth: np.ndarray, share: float) -> np.ndarray:
        """The two times at which a smooth peak falls to this share of its height."""
        apex = int(np.argmax(smooth * (np.abs(self.z) < 3)))
        level = share * smooth[apex]
        times = []
        for outwards in (slice(apex, None, -1), slice(apex, None)):
            y, t = smooth[outwards], self.window.t[outwards]
            first_below = int(np.argmax(y < level))
            if first_below == 0:  # It never falls so low.
                times.append(t[-1])
            else:
                pair = [first_below, first_below - 1]
                times.append(np.interp(level, y[pair], t[pair]))
        return np.array(times)

    def _asymmetry_of(self, peak: np.ndarray) -> float:
        smooth = self._smoothed(peak)
        front, rear = self._crossings(smooth, _BODY)
        apex = self._apex(peak, *self._crossings(smooth, 0.6))
        return (rear - apex) / (apex - front)

    def _apex(self, peak: np.ndarray, start: float, end: float) -> float:
        """The time of the maximum of a quartic through the peak's top, between two times."""
        middle = (start + end) / 2
        half = (end - start) / 2
        x = (self.window.t - middle) / half
        on_top = np.abs(x) <= 1
        if on_top.sum() < 5:  # A quartic has five coefficients.
            return middle
        quartic = np.linalg.lstsq(polynomial.polyvander(x[on_top], 4), peak[on_top])[0]
        grid = np.linspace(-1, 1, 1001)
        return middle + half * grid[np.argmax(polynomial.polyval(grid, quartic))]

    @cached_property
    def asymmetry(self) -> float:
        """The rear over the front half-width at 10 % of the height, both from the apex."""
        asymmetry = self._asymmetry_of(self.peak)
        is_symmetric = 1 / TailingLimits().slight < asymmetry < self.tailing_limits.slight
        lacks_baseline = min(-self.z[0], self.z[-1]) < _FEET
        if is_symmetric or lacks_baseline:
            return asymmetry
        return self._asymmetry_of(self._above_its_ends())

    def _above_its_ends(self) -> np.ndarray:
        """The signal above a line between the window's ends.

        The fitted baseline leans into a tail and hides some of it. This line does not.
        """
        t, y = self.window.t, self.window.y
        first = self.z < self.z[0] + 1
        last = self.z > self.z[-1] - 1
        start, start_level = t[first].mean(), y[first].mean()
        end, end_level = self.window.beyond or (t[last].mean(), y[last].mean())
        rise = (end_level - start_level) * (t - start) / (end - start)
        return y - start_level - rise

    @cached_property
    def tailing_limits(self) -> TailingLimits:
        """A short run or a rig makes a peak asymmetric, so the limits rise with the fitted one."""
        usual = TailingLimits()
        if not self.window.short and not self.window.delay:
            return usual
        natural = self._asymmetry_of(self.fitted)
        return TailingLimits(max(usual.slight, 1.08 * natural), max(usual.severe, 1.18 * natural))

    @property
    def saturated(self) -> bool:
        """Whether the top is far flatter than a Gaussian's, or is a run of equal samples."""
        top_width = np.ptp(self._crossings(self._smooth, 0.9))
        half_width = np.ptp(self._crossings(self._smooth, 0.5))
        return top_width > _FLAT_TOP * half_width or self.window.is_clipped(self.samples, self.top)

    @property
    def split(self) -> bool:
        """Whether the window holds a second maximum."""
        highest_before = np.maximum.accumulate(self._smooth)
        highest_after = np.maximum.accumulate(self._smooth[::-1])[::-1]
        dip = np.minimum(highest_before, highest_after) - self._smooth
        scatter = np.std(np.diff(self.window.residual))
        return dip.max() > _DEEP_DIP * self.top + 3 * scatter

    def columns(self) -> dict[str, float]:
        """What the table of peaks says of the shape."""
        return {
            "height": self.top * self.window.height,
            "area": self.steps @ self.peak * self.window.height,
            "width_s": self.sigma,
            "fit_error_percent": self.fit_error,
            "asymmetry": self.asymmetry,
        }
