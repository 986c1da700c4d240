"""Faults that show only when the records of a campaign are compared."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from d12jax.core.notes import note
from d12jax.workflows.peaks.campaign import identity
from d12jax.workflows.peaks.injections import Peak

_SAME_FLOW = 0.01  # Runs at one flow have retention times within this share of each other.
_SAME_VALUE = 0.03  # Repeats have a D12 and a width within this share of each other.


class _Series(NamedTuple):
    """The typical peak of a channel. Each field is a number, or an array over many channels."""

    run: np.ndarray
    state: np.ndarray
    retention: np.ndarray
    width: np.ndarray
    injections: np.ndarray  # How many, up to the last one that gave a peak.


def reject_shared_peaks(peaks: Sequence[Peak]) -> None:
    """One peak cannot belong to two rows of a run sheet."""
    claims = defaultdict(list)
    for peak in peaks:
        if peak.run.row >= 0 and np.isfinite(peak.injection):
            claims[identity(peak.run.source), peak.sheet, peak.channel, peak.time].append(peak)
    for claimants in claims.values():
        if len(claimants) > 1:
            for peak in claimants:
                peak.withhold("listed_twice")


def reject_shifted_runs(peaks: Sequence[Peak], states: np.ndarray) -> None:
    """Find the runs whose retention time is too long by a whole number of intervals.

    `states` has one number for each peak. It is equal for peaks at the same state.
    """
    if not any(peak.shifts for peak in peaks):
        return
    members = defaultdict(list)
    injections = defaultdict(set)
    for peak, state in zip(peaks, states, strict=True):
        if np.isfinite(peak.injection):
            injections[id(peak.run), peak.channel].add(peak.injection)
        if peak.has_number and peak.window:
            members[id(peak.run), state, peak.channel].append(peak)
    rows = []
    for (run, state, channel), group in members.items():
        count = _length_of_series(injections[run, channel], group[0].run.interval)
        rows.append([*_typical(run, state, group), count])
    if not rows:
        return
    table = np.array(rows)
    everyone = _Series(*table.T)
    for row, group in zip(table, members.values(), strict=True):
        shifts = [shift for shift in group[0].shifts if shift > 0]
        if shifts and _is_shifted(_Series(*row), everyone, shifts):
            for peak in group:
                peak.withhold("unsure_injection")
                peak.notes.append(note("first_injection_failed"))


def _length_of_series(injections: set[float], interval: float) -> float:
    """The number of injections at an interval, with any failed ones between. Otherwise NaN."""
    if not injections:
        return np.nan
    return float(np.round((max(injections) - min(injections)) / interval) + 1)


def _typical(run: int, state: int, peaks: Sequence[Peak]) -> list[float]:
    """The fields of a `_Series`, without the last."""
    windows = [peak.window for peak in peaks if peak.window]
    retention = np.median([window.retention for window in windows])
    beta = np.median([window.beta for window in windows])
    return [run, state, retention, retention * np.sqrt(2 * beta)]


def _is_shifted(own: _Series, everyone: _Series, shifts: Sequence[float]) -> bool:
    """Whether the other runs speak for a retention time that is shorter by one of the `shifts`."""
    shorter = own.retention - np.array(shifts)
    tolerance = min(_SAME_FLOW * own.retention, min(shifts) / 10)
    differs = np.abs(everyone.retention - own.retention) > tolerance

    # Repeats must have one D12, whatever their flow. D12 goes with retention / width².
    repeats = differs & (everyone.state == own.state)
    if repeats.any():
        usual = np.median((everyone.retention / everyone.width**2)[repeats])
        if _agree(own.retention / own.width**2, usual):
            return False
        if _agree(shorter / own.width**2, usual).any():
            return True

    # Otherwise, most of the other runs must have the shorter retention time.
    is_other = everyone.run != own.run
    other_runs = len(set(everyone.run[is_other]))
    for retention in shorter:
        has_it = is_other & (np.abs(everyone.retention - retention) < tolerance)
        witnesses = len(set(everyone.run[has_it]))
        # A lone witness may have it by chance, unless its peak is just as wide too.
        is_twin = _agree(everyone.width[has_it], own.width).any()
        if witnesses > other_runs / 2 and (witnesses > 1 or is_twin):
            return True
    return _lacks_an_injection(own, everyone, is_other, shorter)


def _lacks_an_injection(
    own: _Series, everyone: _Series, is_other: np.ndarray, shorter: np.ndarray
) -> bool:
    """Whether most other runs have more injections, and a retention time nearer a shorter one."""
    if not is_other.any():
        return False
    has_more = everyone.injections[is_other] > own.injections
    usual = np.median(everyone.retention[is_other])
    is_nearer = np.abs(shorter - usual).min() < abs(own.retention - usual)
    return bool(has_more.mean() > 0.5 and is_nearer)


def _agree(value: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return np.abs(value / usual - 1) < _SAME_VALUE
