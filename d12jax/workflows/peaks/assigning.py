"""Which injection each peak came from.

Several may be in the tube at once, but all stay about as long.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from d12jax.workflows.peaks.find import Feature

_SAME_RETENTION = 0.05  # Retention times within this share of each other belong together.
# A reading with other peaks must explain this much more area to replace an earlier one.
_CLEARLY_MORE = 1.2
_MOST_FAILED = 200
_MOST_INJECTIONS = 100_000
_SHORTEST_STAY = 3  # In widths of the peak.


class Assignment(NamedTuple):
    """Attributes:
    starts: The injection of each peak, or NaN.
    rival: The retention time of another reading that explains the same peaks, or NaN.
    unsure: Whether that reading is as likely: an injection has failed, and it may have been
    another.
    """

    starts: np.ndarray
    rival: float = np.nan
    unsure: bool = False


class _Reading(NamedTuple):
    retention: float
    starts: np.ndarray
    matched: np.ndarray
    area: float


def assign(
    features: Sequence[Feature], injections: Sequence[float], interval: float, end: float
) -> Assignment:
    """With an `interval`, the first injection is repeated for an unknown time.

    The record stops at `end`.
    """
    times = np.array([feature.centre for feature in features])
    starts = np.unique(np.asarray(injections, float))
    if np.isfinite(interval):
        count = int(np.clip((times[-1] - starts[0]) / interval, 0, _MOST_INJECTIONS)) + 1
        starts = starts[0] + interval * np.arange(count)
    readings = _readings(features, starts) if len(starts) else []
    if not readings:
        return Assignment(np.full(len(times), np.nan))

    chosen = readings[0]
    for reading in readings[1:]:
        explains_more = reading.matched[chosen.matched].all() and reading.area > chosen.area
        if explains_more or reading.area > _CLEARLY_MORE * chosen.area:
            chosen = reading

    width = min(feature.width for feature in features)
    rivals = [
        reading
        for reading in readings
        if reading.matched[chosen.matched].all()
        and (reading.starts != chosen.starts)[chosen.matched].any()
        and reading.retention > _SHORTEST_STAY * width
    ]
    if not rivals:
        return Assignment(chosen.starts)

    def failures(reading: _Reading) -> int:
        """The injections whose peak should be in the record, and is not."""
        due = starts + reading.retention + width < end
        if np.isfinite(interval):
            due &= starts <= np.nanmax(reading.starts)
        return int((due & ~np.isin(starts, reading.starts)).sum())

    rival = min(rivals, key=failures)
    if np.isfinite(interval):
        unsure = failures(rival) <= failures(chosen)
        return Assignment(chosen.starts, rival.retention, unsure=unsure)
    return Assignment(chosen.starts, rival.retention, unsure=failures(chosen) > 0)


def _readings(features: Sequence[Feature], starts: np.ndarray) -> list[_Reading]:
    """Each peak as that of the first injection, and then the first peaks as those of each later
    one.
    """
    times = np.array([feature.centre for feature in features])
    areas = np.array([feature.area for feature in features])
    retention = times[:, None] - starts
    leading = np.unique([0, np.argmax(areas)])
    readings = []
    for typical in np.append(retention[:, 0], retention[leading, 1:_MOST_FAILED]):
        miss = np.abs(retention - typical)
        nearest = miss.argmin(axis=1)
        mutual = miss.argmin(axis=0)[nearest] == np.arange(len(times))
        matched = mutual & (miss.min(axis=1) < _SAME_RETENTION * typical)
        if matched.any():
            assigned = np.where(matched, starts[nearest], np.nan)
            readings.append(_Reading(typical, assigned, matched, areas[matched].sum()))
    return readings
