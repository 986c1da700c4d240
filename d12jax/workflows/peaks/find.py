"""Find the peaks of a record, among drift, spikes and injection disturbances.

The record is filtered with Mexican hats of many widths. They are blind to offset and straight
drift, and a peak of either sign gives an extreme at its own place and width.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

_MOST_SAMPLES = 8192
_RATIO = 2**0.5  # Between neighbouring widths.
_SMALL = 0.1  # A feature with less than this share of the main peak's area is a minor one.
_TAIL_REACH = 5  # In widths. A record that ends sooner after a peak may have cut its tail.
_BACK_ON_BASELINE = 0.05  # Of the height.
_CLEAR_RISE = 12  # Times the scatter of the baseline.
_CLEAR_FRONT = 60.0  # The same, where no peak was found: the end of a bend must not pass for one.
_BLOCKS = 12  # A stretch of baseline is averaged into this many points.


@dataclass
class Feature:
    """A rough Gaussian. `fault` is empty, "cut_off", "overlapping" or "disturbance"."""

    centre: float
    width: float
    height: float
    fault: str = ""
    towering: bool = False  # It dwarfs the rest of the record, so it is no bump of the baseline.
    distinct: bool = False  # It stands well above the wander of the baseline.

    @property
    def area(self) -> float:
        return abs(self.height) * self.width


def noise_level(signal: np.ndarray) -> float:
    """The scatter from one sample to the next, and at least that of the signal's rounding."""
    steps = np.abs(np.diff(signal))
    rounding = steps[steps > 0].min() / 3.5 if steps.any() else 0.0
    # The median size of normal noise is its deviation over 1.4826. Second differences have 6 times
    # its variance.
    scatter = 1.4826 * np.median(np.abs(np.diff(signal, 2))) / 6**0.5
    return max(scatter, rounding, 1e-12 * np.abs(signal).max())


def spikes(signal: np.ndarray) -> np.ndarray:
    """The samples, up to three in a row, that leap away from their neighbours."""
    smooth = ndimage.median_filter(signal, 7, mode="mirror")
    local = ndimage.maximum_filter1d(smooth, 7) - ndimage.minimum_filter1d(smooth, 7)
    leap = np.abs(signal - smooth)
    return leap > np.maximum(5 * noise_level(signal), 1.5 * local)


def find_peaks(
    time: np.ndarray, signal: np.ndarray, injection: float = -np.inf
) -> tuple[list[Feature], list[Feature]]:
    """The peaks, and the other features, each in order of time.

    Nothing can arrive right at the `injection`.
    """
    kept = ~spikes(signal)
    t, y = _even(time[kept], signal[kept])
    features: list[Feature] = []
    wander = np.quantile(np.abs(y - np.quantile(y, 0.4)), 0.4)
    for candidate in _candidates(t, y):
        if not any(_explains(known, candidate) for known in features) and _judge(candidate, t, y):
            candidate.distinct = abs(candidate.height) > 3 * wander
            candidate.towering = abs(candidate.height) > 25 * wander
            if candidate.centre - injection < (2 if candidate.towering else 3) * candidate.width:
                candidate.fault = "disturbance"
            features.append(candidate)
    unfinished = _unfinished(t, y)
    real = [f for f in features if f.fault != "disturbance"]
    if not real:
        return [unfinished] if unfinished else [], features

    # A bend of the baseline has a large area, but is cut off or too wide for its time.
    def importance(feature: Feature) -> float:
        is_early = feature.centre - injection < 7 * feature.width
        return 0.02 * feature.area if is_early or feature.fault == "cut_off" else feature.area

    main = max(real, key=importance)
    peaks = [
        f
        for f in real
        if f.height * main.height > 0
        and f.area > _SMALL * main.area
        and 1 / 6 < f.width / main.width < 6
    ]
    peaks = [peak for peak in peaks if abs(peak.height) > _SMALL * abs(main.height)]
    peaks.sort(key=lambda peak: peak.centre)
    if unfinished and unfinished.height / main.height > _SMALL and not _near_end(peaks[-1], t):
        features = [f for f in features if not _near_end(f, t)]
        peaks.append(unfinished)
    for first, second in pairwise(peaks):
        if second.centre - first.centre < 3.8 * (first.width + second.width):
            first.fault, second.fault = first.fault or "overlapping", second.fault or "overlapping"
    others = [feature for feature in features if not any(feature is peak for peak in peaks)]
    return peaks, sorted(others, key=lambda feature: feature.centre)


def _even(time: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The record on an even grid, averaged if it is long, less its straight trend."""
    t = np.linspace(time[0], time[-1], len(time))
    y = np.interp(t, time, signal)
    block = -(-len(t) // _MOST_SAMPLES)
    t, y = (a[: len(a) // block * block].reshape(-1, block).mean(axis=1) for a in (t, y))
    lag = max(len(t) * 14 // 15, 1)
    y = y - np.median((y[lag:] - y[:-lag]) / (t[lag:] - t[:-lag])) * (t - t[0])
    return t, y - np.median(y)


def _candidates(t: np.ndarray, y: np.ndarray) -> list[Feature]:
    """The extremes over place and width, the strongest first."""
    count, step, noise = len(t), t[1] - t[0], noise_level(y)
    scales = 0.7 * _RATIO ** np.arange(int(np.log(count / 2) / np.log(_RATIO)) + 1)
    size = fft.next_fast_len(3 * count, real=True)
    ends = np.median(y[:5]), np.median(y[-5:])
    extra = size - count
    padding = np.interp(np.arange(extra), [0.45 * extra, 0.55 * extra], ends[::-1])
    squared = (2 * np.pi * fft.rfftfreq(size) * scales[:, None]) ** 2
    hats = np.where(squared < 60, squared * np.exp(-np.minimum(squared, 60) / 2), 0)
    response = fft.irfft(fft.rfft(np.append(y, padding)) * hats, size)[:, :count]
    strength = np.abs(response)
    # A Gaussian of height h and width w gives 0.385 h at the scale √2 w. White noise gives
    # 0.46/√scale.
    floor = np.maximum(noise * np.maximum(7 * 0.46 / np.sqrt(scales), 1.2), 0.01 * strength.max())
    level, place = np.nonzero(
        (strength[1:-1, 1:-1] > floor[1:-1, None]) & (np.diff(np.sign(np.diff(strength[1:-1]))) < 0)
    )
    found = []
    for i, j in zip(level + 1, place + 1, strict=True):
        near = slice(max(j - int(scales[i]), 0), j + int(scales[i]) + 1)
        below, here, above = (np.sign(response[i, j]) * response[i - 1 : i + 2, near]).max(axis=1)
        if here >= max(below, above):
            offset = (above - below) / (2 * (2 * here - below - above) + 1e-300)
            width = scales[i] * _RATIO**offset * step / 2**0.5
            found.append(Feature(t[j], width, response[i, j] / 0.385))
    return sorted(found, key=lambda f: -abs(f.height))[:2000]


def _explains(known: Feature, candidate: Feature) -> bool:
    """Whether the candidate is only a flank, a side lobe or the envelope of a stronger one."""
    if known.fault == "disturbance" and candidate.width > 4 * known.width:
        is_near = abs(known.centre - candidate.centre) < candidate.width
        return is_near and candidate.area < 3 * known.area
    if candidate.width < known.width / 6:
        return False
    reach = 2.5 if known.height * candidate.height < 0 else 1.0
    return abs(known.centre - candidate.centre) < reach * (known.width + candidate.width)


def _judge(feature: Feature, t: np.ndarray, y: np.ndarray) -> bool:
    """Name the feature's fault.

    False if it does not stand out on both sides, as a step or a bend does not.
    """
    if _tail_is_cut(feature, t, y):
        feature.fault = "cut_off"
        return True
    z, height = (t - feature.centre) / feature.width, abs(feature.height)
    around = np.abs(z) < 15
    z, y = z[around], np.sign(feature.height) * y[around]
    samples = max(int(0.3 * feature.width / (t[1] - t[0])), 1)
    y = ndimage.uniform_filter1d(y, samples | 1, mode="nearest")  # An odd number.
    top = y[np.abs(z) <= max(0.5, np.abs(z).min())].max()
    sides = [y[(sign * z >= 0) & (sign * z < 4)].min() for sign in (-1, 1)]
    if min(-z[0], z[-1]) < 2.8:
        feature.fault = "cut_off"
        return top - min(sides) > 0.5 * height and top - max(sides) > 0.1 * height
    # How far the signal comes back beyond the deeper side.
    recovery = np.quantile(y[(z if sides[1] < sides[0] else -z) > 2], 0.8) - min(sides)
    if min(abs(sides[0] - sides[1]), recovery, np.median(y) - min(sides)) > 0.2 * height:
        feature.fault = "disturbance"  # It swings both ways.
    return top - max(sides) > 0.3 * height


def _near_end(feature: Feature, t: np.ndarray) -> bool:
    return t[-1] - feature.centre < _TAIL_REACH * feature.width


def _rise_at_end(t: np.ndarray, y: np.ndarray, baseline: np.ndarray) -> tuple[float, float]:
    """How far the record ends above the line through the `baseline`, and the scatter about it."""
    block = int(baseline.sum()) // _BLOCKS
    if block == 0:
        return 0.0, np.inf
    blocks = np.s_[-block * _BLOCKS :]
    times = (t - t[-1])[baseline][blocks].reshape(_BLOCKS, block).mean(axis=1)
    levels = y[baseline][blocks].reshape(_BLOCKS, block).mean(axis=1)
    line = np.polyfit(times, levels, 1)
    last = slice(-max(block // 2, 1), None)
    rise = np.mean(y[last] - np.polyval(line, t[last] - t[-1]))
    return float(rise), float(np.std(levels - np.polyval(line, times)))


def _tail_is_cut(feature: Feature, t: np.ndarray, y: np.ndarray) -> bool:
    """Whether the record ends before the peak is back on the baseline that it rose from."""
    if not _near_end(feature, t):
        return False
    z = (t - feature.centre) / feature.width
    if z[0] > -5:
        return False
    rise, scatter = _rise_at_end(t, np.sign(feature.height) * y, (z > -9) & (z < -3.5))
    return rise > max(_BACK_ON_BASELINE * abs(feature.height), _CLEAR_RISE * scatter)


def _unfinished(t: np.ndarray, y: np.ndarray) -> Feature | None:
    """A peak of which the record holds only the front.

    No filter finds it, as it has one side only.
    """
    noise, span = noise_level(y), t[-1] - t[0]
    reach = _BLOCKS * (t[1] - t[0])
    found, clearest = None, _CLEAR_FRONT
    while reach < span / 6:
        rise, scatter = _rise_at_end(t, y, (t > t[-1] - 2 * reach) & (t < t[-1] - reach))
        clearness = abs(rise) / max(scatter, noise / 5, 1e-300)
        if clearness > clearest:
            found, clearest = Feature(t[-1], reach / 3, rise, "cut_off"), clearness
        reach *= _RATIO
    return found
