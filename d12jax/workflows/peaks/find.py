"""Find the peaks of a record, among drift, spikes and injection disturbances.

The record is filtered with Mexican hats of many widths. They are blind to offset and straight
drift, and a peak of either sign gives an extreme at its own place and width.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from d12jax.workflows.peaks.signals import levelled, moving_average, noise_level, spikes

_RATIO = 2**0.5  # Between neighbouring widths.
_PEAK_RESPONSE = 0.385  # A Gaussian of height 1 and width w gives this at the scale √2 w.
_NOISE_RESPONSE = 0.46  # White noise of size 1 gives this, divided by √scale.
_MOST_CANDIDATES = 2000
_DISTINCT = 3  # Times the wander of the baseline.
_TOWERING = 25  # The same.
_SMALL = 0.1  # A feature with less than this share of the main peak's area is a minor one.
_OTHER_WIDTH = 6  # Features whose widths differ by this factor are of different kinds.
_APART = 3.8  # Times the sum of their widths. Two peaks that are nearer overlap.
_TAIL_REACH = 5  # In widths. A record that ends sooner after a peak may have cut its tail.
_LEAST_FLANK = 2.8  # In widths. A peak with less of the record on one side is cut off.
_BACK_ON_BASELINE = 0.05  # Of the height.
_CLEAR_RISE = 12  # Times the scatter of the baseline.
_CLEAR_FRONT = 60.0  # The same, where no peak was found: the end of a bend must not pass for one.
_BLOCKS = 12  # A stretch of baseline is averaged into this many points.
_TINY = 1e-300  # It prevents a division by zero.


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


def find_peaks(
    time: np.ndarray, signal: np.ndarray, injection: float = -np.inf
) -> tuple[list[Feature], list[Feature]]:
    """The peaks in order of time, and the other features.

    What comes right at the first `injection`, or before it, is a disturbance.
    """
    kept = ~spikes(signal)
    t, y = levelled(time[kept], signal[kept])
    features = _features(t, y, injection)
    unfinished = _unfinished(t, y)
    real = [feature for feature in features if feature.fault != "disturbance"]
    if not real:
        peaks = [unfinished] if unfinished else []
        return peaks, features

    main = max(real, key=lambda feature: _importance(feature, injection))
    peaks = [feature for feature in real if _resembles(feature, main)]
    peaks.sort(key=lambda peak: peak.centre)
    if unfinished and unfinished.height / main.height > _SMALL and not _near_end(peaks[-1], t):
        features = [feature for feature in features if not _near_end(feature, t)]
        peaks.append(unfinished)
    for first, second in pairwise(peaks):
        if second.centre - first.centre < _APART * (first.width + second.width):
            first.fault = first.fault or "overlapping"
            second.fault = second.fault or "overlapping"
    others = [feature for feature in features if not any(feature is peak for peak in peaks)]
    return peaks, sorted(others, key=lambda feature: feature.centre)


def _features(t: np.ndarray, y: np.ndarray, injection: float) -> list[Feature]:
    """The candidates that stand out in their own right, the strongest first."""
    # Peaks may fill half of the record, so a quantile below the median is used.
    wander = np.quantile(np.abs(y - np.quantile(y, 0.4)), 0.4)
    features: list[Feature] = []
    for candidate in _candidates(t, y):
        if any(_explains(known, candidate) for known in features):
            continue
        stands_out, candidate.fault = _inspect(candidate, t, y)
        if not stands_out:
            continue
        candidate.distinct = abs(candidate.height) > _DISTINCT * wander
        candidate.towering = abs(candidate.height) > _TOWERING * wander
        shortest_stay = 2 if candidate.towering else 3  # In widths.
        if candidate.centre - injection < shortest_stay * candidate.width:
            candidate.fault = "disturbance"
        features.append(candidate)
    return features


def _importance(feature: Feature, injection: float) -> float:
    """A bend of the baseline has a large area, but is cut off or too wide for its time."""
    is_early = feature.centre - injection < 7 * feature.width
    if is_early or feature.fault == "cut_off":
        return 0.02 * feature.area
    return feature.area


def _resembles(feature: Feature, main: Feature) -> bool:
    has_same_sign = feature.height * main.height > 0
    is_large = feature.area > _SMALL * main.area
    is_tall = abs(feature.height) > _SMALL * abs(main.height)
    has_like_width = 1 / _OTHER_WIDTH < feature.width / main.width < _OTHER_WIDTH
    return has_same_sign and is_large and is_tall and has_like_width


def _filtered(y: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The response to a Mexican hat of each scale, with one row for each. Scales are in samples."""
    size = fft.next_fast_len(3 * len(y), real=True)
    # The transform is periodic, so the padding leads from the last level back to the first.
    extra = size - len(y)
    levels = np.median(y[-5:]), np.median(y[:5])
    padding = np.interp(np.arange(extra), [0.45 * extra, 0.55 * extra], levels)
    squared = (2 * np.pi * fft.rfftfreq(size) * scales[:, None]) ** 2
    negligible = 60  # Beyond this, the hat is zero. Very small numbers would slow the transform.
    counts = squared < negligible
    hats = np.zeros_like(squared)
    hats[counts] = squared[counts] * np.exp(-squared[counts] / 2)
    spectrum = fft.rfft(np.append(y, padding))
    return fft.irfft(spectrum * hats, size)[:, : len(y)]


def _candidates(t: np.ndarray, y: np.ndarray) -> list[Feature]:
    """The extremes of the response over place and width, the strongest first."""
    step = t[1] - t[0]
    scale_count = int(np.log(len(t) / 2) / np.log(_RATIO)) + 1
    scales = 0.7 * _RATIO ** np.arange(scale_count)
    response = _filtered(y, scales)
    strength = np.abs(response)
    above_noise = noise_level(y) * np.maximum(7 * _NOISE_RESPONSE / np.sqrt(scales), 1.2)
    floor = np.maximum(above_noise, 0.01 * strength.max())
    # An extreme needs a neighbour on each side, in scale and in time.
    is_strong = strength[1:-1, 1:-1] > floor[1:-1, None]
    is_crest = np.diff(np.sign(np.diff(strength[1:-1]))) < 0
    found = []
    for level, place in np.argwhere(is_strong & is_crest) + 1:
        reach = int(scales[level])
        near = slice(max(place - reach, 0), place + reach + 1)
        upright = np.sign(response[level, place]) * response[level - 1 : level + 2, near]
        below, here, above = upright.max(axis=1)
        if here >= max(below, above):
            # The top of a parabola through the three scales.
            offset = (above - below) / (2 * (2 * here - below - above) + _TINY)
            width = scales[level] * _RATIO**offset * step / 2**0.5
            found.append(Feature(t[place], width, response[level, place] / _PEAK_RESPONSE))
    found.sort(key=lambda feature: -abs(feature.height))
    return found[:_MOST_CANDIDATES]


def _explains(known: Feature, candidate: Feature) -> bool:
    """Whether the candidate is only a flank, a side lobe or the envelope of a stronger feature."""
    distance = abs(known.centre - candidate.centre)
    if known.fault == "disturbance" and candidate.width > 4 * known.width:
        return distance < candidate.width and candidate.area < 3 * known.area
    if candidate.width < known.width / _OTHER_WIDTH:
        return False
    is_side_lobe = known.height * candidate.height < 0
    reach = 2.5 if is_side_lobe else 1.0
    return distance < reach * (known.width + candidate.width)


def _inspect(feature: Feature, t: np.ndarray, y: np.ndarray) -> tuple[bool, str]:
    """Whether the feature stands out on both sides, unlike a step or a bend; and its fault."""
    if _tail_is_cut(feature, t, y):
        return True, "cut_off"
    height = abs(feature.height)
    z = (t - feature.centre) / feature.width
    around = np.abs(z) < 15
    z = z[around]
    samples = int(0.3 * feature.width / (t[1] - t[0]))
    upright = moving_average(np.sign(feature.height) * y[around], samples)
    top = upright[np.abs(z) <= max(0.5, np.abs(z).min())].max()
    front = upright[(z <= 0) & (z > -4)].min()
    rear = upright[(z >= 0) & (z < 4)].min()
    deeper, shallower = min(front, rear), max(front, rear)
    if min(-z[0], z[-1]) < _LEAST_FLANK:
        return top - deeper > 0.5 * height and top - shallower > 0.1 * height, "cut_off"
    stands_out = top - shallower > 0.3 * height
    if not stands_out:
        return False, ""

    # A disturbance swings both ways: one side dips below the baseline, and comes back.
    beyond_dip = z > 2 if rear < front else z < -2
    recovery = np.quantile(upright[beyond_dip], 0.8) - deeper
    dip = min(shallower - deeper, recovery, np.median(upright) - deeper)
    fault = "disturbance" if dip > 0.2 * height else ""
    return True, fault


def _near_end(feature: Feature, t: np.ndarray) -> bool:
    return t[-1] - feature.centre < _TAIL_REACH * feature.width


def _rise_at_end(t: np.ndarray, y: np.ndarray, baseline: np.ndarray) -> tuple[float, float]:
    """How far the record ends above the line through the `baseline`, and the scatter about it."""
    block = int(baseline.sum()) // _BLOCKS
    if block == 0:
        return 0.0, np.inf
    from_end = t - t[-1]
    whole_blocks = slice(-block * _BLOCKS, None)
    times = from_end[baseline][whole_blocks].reshape(_BLOCKS, block).mean(axis=1)
    levels = y[baseline][whole_blocks].reshape(_BLOCKS, block).mean(axis=1)
    line = np.polyfit(times, levels, 1)
    last = slice(-max(block // 2, 1), None)
    rise = np.mean(y[last] - np.polyval(line, from_end[last]))
    scatter = np.std(levels - np.polyval(line, times))
    return float(rise), float(scatter)


def _tail_is_cut(feature: Feature, t: np.ndarray, y: np.ndarray) -> bool:
    """Whether the record ends before the peak is back on the baseline that it rose from."""
    if not _near_end(feature, t):
        return False
    z = (t - feature.centre) / feature.width
    if z[0] > -_TAIL_REACH:  # The record has no baseline before the peak.
        return False
    before_peak = (z > -9) & (z < -3.5)
    rise, scatter = _rise_at_end(t, np.sign(feature.height) * y, before_peak)
    return rise > max(_BACK_ON_BASELINE * abs(feature.height), _CLEAR_RISE * scatter)


def _unfinished(t: np.ndarray, y: np.ndarray) -> Feature | None:
    """A peak of which the record holds only the front.

    No filter finds it, because it has only one side.
    """
    noise = noise_level(y)
    longest = (t[-1] - t[0]) / 6
    reach = _BLOCKS * (t[1] - t[0])
    found = None
    clearest = _CLEAR_FRONT
    while reach < longest:
        before_front = (t > t[-1] - 2 * reach) & (t < t[-1] - reach)
        rise, scatter = _rise_at_end(t, y, before_front)
        clearness = abs(rise) / max(scatter, noise / 5, _TINY)
        if clearness > clearest:
            found = Feature(t[-1], reach / 3, rise, "cut_off")
            clearest = clearness
        reach *= _RATIO
    return found
