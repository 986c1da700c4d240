"""The peaks at a first detector, which are the input of the tube between two detectors."""

import numpy as np

from d12jax.workflows.peaks.find import find_peaks
from d12jax.workflows.peaks.signals import autocorrelation
from d12jax.workflows.peaks.windows import Window, cut

_NODES = 128
_FEWEST_SAMPLES = 24
_FRONT, _REAR = -4, 5  # In widths. The baseline lies beyond these.


class Inlet:
    """One peak at the first detector. It may have any shape.

    Attributes:
        time: Its mean time, on the record's clock.
        masses: The share of its area in each of 128 slices.
        times: The time of each slice, counted from `time`.
        saturated: Whether the detector clipped its top.
    """

    def __init__(self, window: Window, origin: float) -> None:
        """The times of the `window` count from the `origin`."""
        count = len(window.t)
        on_baseline = _baseline_samples(window.z)
        in_peak = ~on_baseline
        self._design = np.stack([np.ones(count), window.z], axis=1)
        self._line = np.zeros((2, count))  # It turns the samples into an offset and a slope.
        self._line[:, on_baseline] = np.linalg.pinv(self._design[on_baseline])
        peak = window.y - self._design @ (self._line @ window.y)
        self.saturated = window.is_clipped(int((peak > 0.1 * peak.max()).sum()), peak.max())

        self._weights = np.gradient(window.t) * in_peak
        self._weights /= self._weights @ peak
        mean = (self._weights * window.t) @ peak
        self.time = mean + origin

        self._slice = np.minimum(np.cumsum(in_peak) * _NODES // in_peak.sum(), _NODES - 1)
        self.masses = self._by_slice(self._weights * peak)
        spans = self._by_slice(self._weights) + 1e-300
        self.times = self._by_slice(self._weights * (window.t - mean)) / spans

        quiet = peak[on_baseline]
        correlation = np.clip(autocorrelation(quiet), 0, 0.95)
        self._noise = np.std(quiet, ddof=2) * np.sqrt((1 + correlation) / (1 - correlation))

    def _by_slice(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._slice, values, _NODES)

    def error(self, by_mass: np.ndarray) -> float:
        """The standard error, from this detector's noise, of a weighted sum of the masses."""
        weights = by_mass[self._slice] * self._weights
        through_baseline = (weights @ self._design) @ self._line
        return float(self._noise * np.linalg.norm(weights - through_baseline))


def _baseline_samples(z: np.ndarray) -> np.ndarray:
    before, after = z < _FRONT, z > _REAR
    if before.sum() > 1 and after.sum() > 1:
        return before | after
    # The window is too short for that, so 8 % at each end stand in.
    return np.abs(np.arange(len(z)) - len(z) / 2) > 0.42 * len(z)


def find_inlets(time: np.ndarray, signal: np.ndarray) -> list[Inlet]:
    """The peaks of a first detector that are whole and clear of each other."""
    peaks, others = find_peaks(time, signal)
    inlets = []
    for peak in peaks:
        if peak.fault:
            continue
        window = cut(time, signal, peak, peaks + others, time[0])
        if len(window.t) >= _FEWEST_SAMPLES:
            inlets.append(Inlet(window, time[0]))
    return inlets
