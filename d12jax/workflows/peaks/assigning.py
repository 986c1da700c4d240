"""Which injection each peak came from.

Several injections may be in the tube at once, but all stay about as long. A *reading* of a record
is one retention time, with the injection that it gives to each peak. If the injections are evenly
spaced, several readings explain the same peaks, and each gives another D12.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from d12jax.workflows.peaks.find import Feature

_SAME_RETENTION = 0.05  # Retention times within this share of each other belong together.
_STEADY_RETENTION = 0.02  # A steady flow repeats the retention time to this share.
_MOST_DRIFT = 0.01  # The share by which the retention time may drift in one series.
# A reading with other peaks must explain this much more area to replace an earlier one.
_CLEARLY_MORE = 1.2
_MOST_FAILED = 200
_MOST_INJECTIONS = 100_000
_SHORTEST_STAY = 3  # In widths of the peak.
_LIKE_WIDTH = 1.5  # Two peaks of one solute differ in width by less than this factor.
_MARK_REACH = 0.1  # Of the time between injections. A disturbance so near marks an injection.


class Chromatogram(NamedTuple):
    """The peaks and the other features of one channel, and the times of its two ends."""

    peaks: Sequence[Feature]
    others: Sequence[Feature]
    begin: float
    end: float


class Assignment(NamedTuple):
    """The injection of each peak, and how certain it is.

    Attributes:
        starts: The time of each peak's injection, or NaN.
        shifts: How much shorter the retention time is in each other reading of the same peaks.
        unsure: Whether another reading is as likely as this one.
        spacing: The time between the peaks, if it is clearly not the stated interval. Else NaN.
    """

    starts: np.ndarray
    shifts: tuple[float, ...] = ()
    unsure: bool = False
    spacing: float = np.nan


class _Reading(NamedTuple):
    retention: float
    starts: np.ndarray  # The injection of each peak, or NaN.
    matched: np.ndarray  # Whether each peak has an injection.
    area: float  # Of the matched peaks.

    def includes(self, other: "_Reading") -> bool:
        """Whether it explains every peak that the other one explains."""
        return bool(self.matched[other.matched].all())

    def contradicts(self, other: "_Reading") -> bool:
        """Whether the two give different injections to one peak."""
        in_both = self.matched & other.matched
        return bool((self.starts != other.starts)[in_both].any())


def assign(found: Chromatogram, injections: Sequence[float], interval: float) -> Assignment:
    """Give each peak its injection.

    With an `interval`, the first injection is repeated an unknown number of times.
    """
    is_repeated = bool(np.isfinite(interval))
    starts = np.unique(np.asarray(injections, float))
    if is_repeated:
        intervals = (found.peaks[-1].centre - starts[0]) / interval
        count = int(np.clip(intervals, 0, _MOST_INJECTIONS)) + 1
        starts = starts[0] + interval * np.arange(count)
    readings = _readings(found.peaks, starts)
    if not readings:
        return Assignment(np.full(len(found.peaks), np.nan))

    chosen = _most_explaining(readings)
    shortest = _SHORTEST_STAY * min(peak.width for peak in found.peaks)
    rivals = [one for one in readings if one.retention > shortest and one.contradicts(chosen)]
    of_same_peaks = [rival for rival in rivals if rival.includes(chosen)]
    of_other_peaks = [rival for rival in rivals if not rival.includes(chosen)]

    # With more peaks than injections, any of them may be the one that does not belong.
    unsure = any(rival.matched.sum() >= chosen.matched.sum() for rival in of_other_peaks)
    if of_same_peaks:
        own_failures = _failures(chosen, found, starts, is_repeated)
        fewest = min(_failures(rival, found, starts, is_repeated) for rival in of_same_peaks)
        unsure |= fewest <= own_failures
        unsure |= own_failures > 0 and not is_repeated
    if rivals:
        unsure |= _first_is_a_stranger(chosen, found.peaks)
    shifts = {float(np.nanmedian(rival.starts - chosen.starts)) for rival in of_same_peaks}
    spacing = _other_spacing(chosen, found.peaks, interval) if is_repeated else np.nan
    return Assignment(chosen.starts, tuple(sorted(shifts)), unsure, spacing)


def _other_spacing(reading: _Reading, peaks: Sequence[Feature], interval: float) -> float:
    """A wrong interval makes the retention time grow or shrink from each peak to the next."""
    times = np.array([peak.centre for peak in peaks])[reading.matched]
    starts = reading.starts[reading.matched]
    changes = np.diff(times - starts)
    is_one_way = (changes > 0).all() or (changes < 0).all()
    if not is_one_way or abs(changes.sum()) <= _MOST_DRIFT * reading.retention:
        return np.nan
    return float(interval * (times[-1] - times[0]) / (starts[-1] - starts[0]))


def _readings(peaks: Sequence[Feature], starts: np.ndarray) -> list[_Reading]:
    """The readings that are worth a look.

    First, each peak is tried with the first injection. Then the first and the largest peak are
    tried with each later injection.
    """
    if len(starts) == 0:
        return []
    times = np.array([peak.centre for peak in peaks])
    areas = np.array([peak.area for peak in peaks])
    delays = times[:, None] - starts  # A row for each peak, and a column for each injection.
    leading = np.unique([0, np.argmax(areas)])
    readings = []
    for retention in np.append(delays[:, 0], delays[leading, 1:_MOST_FAILED]):
        miss = np.abs(delays - retention)
        nearest_injection = miss.argmin(axis=1)
        nearest_peak = miss.argmin(axis=0)
        is_mutual = nearest_peak[nearest_injection] == np.arange(len(times))
        matched = is_mutual & (miss.min(axis=1) < _SAME_RETENTION * retention)
        if matched.any():
            assigned = np.where(matched, starts[nearest_injection], np.nan)
            readings.append(_Reading(retention, assigned, matched, areas[matched].sum()))
    return readings


def _most_explaining(readings: Sequence[_Reading]) -> _Reading:
    chosen = readings[0]
    for reading in readings[1:]:
        explains_more = reading.includes(chosen) and reading.area > chosen.area
        if explains_more or reading.area > _CLEARLY_MORE * chosen.area:
            chosen = reading
    return chosen


def _failures(reading: _Reading, found: Chromatogram, starts: np.ndarray, is_repeated: bool) -> int:
    """The number of injections whose peak should be in the record, and is not."""
    width = min(peak.width for peak in found.peaks)
    arrivals = starts + reading.retention
    is_due = arrivals + width < found.end
    if is_repeated:
        is_due &= _were_made(reading, found, starts)
    gave_a_peak = np.isin(starts, reading.starts)
    for weak in _weak_peaks(found):
        gave_a_peak |= np.abs(arrivals - weak.centre) < weak.width
    return int((is_due & ~gave_a_peak).sum())


def _weak_peaks(found: Chromatogram) -> list[Feature]:
    """The minor features that look like the solute's peak, as from a nearly empty loop."""
    main = found.peaks[0]
    weak = []
    for other in found.others:
        has_like_width = 1 / _LIKE_WIDTH < other.width / main.width < _LIKE_WIDTH
        has_same_sign = other.height * main.height > 0
        if other.distinct and has_like_width and has_same_sign and not other.fault:
            weak.append(other)
    return weak


def _were_made(reading: _Reading, found: Chromatogram, starts: np.ndarray) -> np.ndarray:
    """Which of some evenly spaced injections took place, as far as the record shows.

    The series lasts until the last injection that gave a peak or disturbed the signal.
    """
    made = starts <= np.nanmax(reading.starts)
    reach = _MARK_REACH * (starts[1] - starts[0])
    marks = {}  # The disturbance at each injection that has one.
    for other in found.others:
        if other.fault == "disturbance" or other.width < found.peaks[0].width / 3:
            nearest = int(np.abs(starts - other.centre).argmin())
            if abs(starts[nearest] - other.centre) < reach:
                marks[nearest] = other
    # A bubble may come at the time of an injection by chance, but not twice in a row.
    if not any(number + 1 in marks for number in marks):
        return made
    first, last = min(marks), max(marks)
    made |= starts <= starts[last]
    # An injection before the first mark did not take place, if its mark would be in the record.
    mark_begins = marks[first].centre - 3 * marks[first].width - starts[first]
    was_watched = starts + mark_begins >= found.begin
    return made & ~(was_watched & (starts < starts[first]))


def _first_is_a_stranger(reading: _Reading, peaks: Sequence[Feature]) -> bool:
    """Whether the first peak is unlike the rest, so that it may come from no injection."""
    matched = [peaks[i] for i in np.flatnonzero(reading.matched).tolist()]
    if len(matched) < 3:
        return False
    retentions = np.array([peak.centre for peak in matched]) - reading.starts[reading.matched]
    changes = np.abs(np.diff(retentions))
    width = np.median([peak.width for peak in matched[1:]])
    usual_change = max(_STEADY_RETENTION * reading.retention, 3 * changes[1:].max(), width)
    has_like_width = 1 / _LIKE_WIDTH < matched[0].width / width < _LIKE_WIDTH
    return bool(changes[0] > usual_change or not has_like_width)
