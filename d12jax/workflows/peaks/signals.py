"""The noise, the spikes and the trend of a detector's signal."""

import math

import numpy as np
from scipy import fft, ndimage

_DEVIATION_OVER_MEDIAN = 1.4826  # For the size of normal noise.
_DIGIT_OVER_DEVIATION = 3.5  # For the error of rounding: about √12.
_NEIGHBOURHOOD = 7  # Samples. Its median ignores up to three in a row.
_MOST_SAMPLES = 8192
_SLOW_MODES = 45
_WIDENING = 1.25  # Student's 95 % factor is about 1.96 (1 + 1.25/degrees of freedom).


def noise_level(signal: np.ndarray) -> float:
    """The scatter from one sample to the next, and at least that of the signal's rounding."""
    steps = np.abs(np.diff(signal))
    rounding = 0.0
    if steps.any():
        rounding = steps[steps > 0].min() / _DIGIT_OVER_DEVIATION
    # Second differences have 6 times the variance of the noise.
    scatter = _DEVIATION_OVER_MEDIAN * np.median(np.abs(np.diff(signal, 2))) / 6**0.5
    return max(scatter, rounding, 1e-12 * np.abs(signal).max())


def spikes(signal: np.ndarray) -> np.ndarray:
    """The samples, up to three in a row, that leap away from their neighbours."""
    smooth = ndimage.median_filter(signal, _NEIGHBOURHOOD, mode="mirror")
    highest = ndimage.maximum_filter1d(smooth, _NEIGHBOURHOOD)
    lowest = ndimage.minimum_filter1d(smooth, _NEIGHBOURHOOD)
    leap = np.abs(signal - smooth)
    return leap > np.maximum(5 * noise_level(signal), 1.5 * (highest - lowest))


def block_means(values: np.ndarray, most: int) -> np.ndarray:
    """Average neighbouring values, so that at most `most` remain."""
    block = max(math.ceil(len(values) / most), 1)
    whole_blocks = values[: len(values) // block * block]
    return whole_blocks.reshape(-1, block).mean(axis=1)


def moving_average(values: np.ndarray, samples: int) -> np.ndarray:
    """The average over about so many samples. An odd number is used, which shifts nothing."""
    odd = samples // 2 * 2 + 1
    return ndimage.uniform_filter1d(values, odd, mode="nearest")


def levelled(time: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The record on an even grid, averaged if it is long, and without its straight trend."""
    grid = np.linspace(time[0], time[-1], len(time))
    t = block_means(grid, _MOST_SAMPLES)
    y = block_means(np.interp(grid, time, signal), _MOST_SAMPLES)
    lag = max(len(t) * 14 // 15, 1)  # From the first fifteenth of the record to the last.
    slope = np.median((y[lag:] - y[:-lag]) / (t[lag:] - t[:-lag]))
    y = y - slope * (t - t[0])
    return t, y - np.median(y)


def autocorrelation(values: np.ndarray) -> float:
    """The correlation of each value with the next, for values that scatter about zero."""
    return values[1:] @ values[:-1] / (values @ values + 1e-300)


class Noise:
    """The spectrum of a window's noise, from its residuals.

    Its shape is that of a first-order autoregression. Its level comes from the slowest cosines,
    which are those that move the estimates. Other kinds of correlation therefore count too.
    """

    def __init__(self, residual: np.ndarray, jacobian: np.ndarray) -> None:
        samples, parameters = jacobian.shape
        correlation = autocorrelation(residual)
        # Residuals are less correlated than the noise, because the fit follows the slow part.
        correlation = np.clip(correlation + parameters * (1 + correlation) / samples, 0, 0.99)
        cosines = np.cos(np.pi * np.arange(samples) / samples)
        shape = 1 / (1 + correlation**2 - 2 * correlation * cosines)

        amplitude = np.sqrt(shape[:_SLOW_MODES])
        slow_noise = fft.dct(residual, norm="ortho")[:_SLOW_MODES] / amplitude
        slow_slopes = fft.dct(jacobian, norm="ortho", axis=0)[:_SLOW_MODES] / amplitude[:, None]
        # The fit took the part of the noise that looks like its own derivatives.
        basis, _ = np.linalg.qr(slow_slopes)
        free_power = slow_noise @ slow_noise - np.sum((slow_noise @ basis) ** 2)
        self.degrees_of_freedom = max(len(slow_noise) - parameters, 1)
        self.spectrum = shape * free_power / self.degrees_of_freedom

    def error(self, weights: np.ndarray) -> float:
        """The error of a weighted sum of the samples, widened so that ±1.96 of it is 95 %."""
        variance = np.abs(fft.dct(weights, norm="ortho") ** 2 @ self.spectrum)
        return np.sqrt(variance) * (1 + _WIDENING / self.degrees_of_freedom)
