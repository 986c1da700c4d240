"""The noise, the spikes and the trend of a detector's signal."""

import math

import numpy as np
from scipy import ndimage

_DEVIATION_OVER_MEDIAN = 1.4826  # For the size of normal noise.
_DIGIT_OVER_DEVIATION = 3.5  # For the error of rounding: about √12.
_NEIGHBOURHOOD = 7  # Samples. Its median ignores up to three in a row.
_MOST_SAMPLES = 8192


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
