"""From the traces of a run to the windows of its peaks, each with its injection."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from d12jax.errors import InputError, unknown
from d12jax.io.files import PathLike
from d12jax.io.traces import Trace, read_traces
from d12jax.workflows.peaks.find import Feature, find_peaks
from d12jax.workflows.peaks.fitting import Window, cut
from d12jax.workflows.peaks.measures import Inlet

FEWEST_SAMPLES = 12


class Run(NamedTuple):
    """One record. `row` is its row of the run sheet, or -1."""

    source: PathLike | Trace
    injections: Sequence[float] = (0.0,)
    interval: float = np.nan
    channel: str | None = None
    holdup: float = np.nan
    row: int = -1

    @property
    def file(self) -> str:
        return self.source.file or self.source.name if isinstance(self.source, Trace) else str(self.source)


@dataclass
class Peak:
    """A peak, or the fact that a record has none. `status` is empty until something is wrong."""

    run: Run
    channel: str = ""
    status: str = ""
    time: float = np.nan
    injection: float = np.nan
    towering: bool = False
    window: Window | None = None
    inlet: Inlet | None = None
    warnings: list[str] = field(default_factory=list)


def peaks_of(run: Run, time_unit: str | None, inlet: str | None = None, early: bool = False) -> list[Peak]:
    """`inlet` names the channel of a first detector. An `early` peak may come right after its injection."""
    try:
        traces = [run.source] if isinstance(run.source, Trace) else read_traces(run.source, time_unit)
        first = _pick(traces, inlet) if inlet else None
        traces = [_pick(traces, run.channel)] if run.channel else [trace for trace in traces if trace is not first]
    except InputError as error:
        return [Peak(run, status="unreadable", warnings=[str(error)])]
    return [peak for trace in traces for peak in _search(run, trace, first, early)]


def _pick(traces: list[Trace], name: str) -> Trace:
    for matches in ([t for t in traces if t.name == name], [t for t in traces if name.lower() in t.name.lower()]):
        if len(matches) == 1:
            return matches[0]
    raise unknown("channel", name, [trace.name for trace in traces])


def _search(run: Run, trace: Trace, first: Trace | None, early: bool) -> list[Peak]:
    time, signal = np.asarray(trace.time, float), np.asarray(trace.signal, float)
    if time.shape != signal.shape or not np.isfinite(time + signal).all() or (np.diff(time) < 0).any():
        return [Peak(run, trace.name, "unreadable", warnings=["Time must rise, with one finite signal for each."])]
    distinct = np.diff(time, prepend=-np.inf) > 0
    time, signal = time[distinct], signal[distinct]
    if len(time) < FEWEST_SAMPLES:
        return [Peak(run, trace.name, "undersampled")]
    features, others = find_peaks(time, signal, -np.inf if early else min(run.injections))
    if not features:
        return [Peak(run, trace.name, "no_peak")]
    inlets = _inlets(first) if first else []
    starts = [inlet.time for inlet in inlets] if first else run.injections
    peaks = []
    for feature, start in zip(features, _assign(features, starts, np.nan if first else run.interval), strict=True):
        peak = Peak(
            run,
            trace.name,
            "no_injection" if np.isnan(start) else feature.fault,
            feature.centre,
            start,
            feature.towering,
        )
        origin = start if np.isfinite(start) else min(*run.injections, time[0] - feature.width)
        window = cut(time, signal, feature, features + others, origin)
        if first and np.isfinite(start):
            peak.inlet = inlets[starts.index(start)]
            window.inlet = peak.inlet.times, peak.inlet.masses
        if len(window.t) < FEWEST_SAMPLES:
            peak.status = peak.status or "undersampled"
        else:
            peak.window = window
        peaks.append(peak)
    return peaks


def _inlets(trace: Trace) -> list[Inlet]:
    features, others = find_peaks(trace.time, trace.signal)
    windows = (cut(trace.time, trace.signal, f, features + others, trace.time[0]) for f in features if not f.fault)
    inlets = [Inlet(window) for window in windows if len(window.t) >= 2 * FEWEST_SAMPLES]
    for inlet in inlets:
        inlet.time += trace.time[0]
    return inlets


def _assign(features: Sequence[Feature], injections: Sequence[float], interval: float) -> np.ndarray:
    """The injection of each peak, or NaN. Several may be in the tube at once, but all stay about as long."""
    times, areas = np.array([f.centre for f in features]), np.array([f.area for f in features])
    starts = np.sort(np.asarray(injections, float))
    if np.isfinite(interval):
        starts = starts[0] + interval * np.arange(int(np.clip((times[-1] - starts[0]) / interval, 0, 1e5)) + 1)
    if not len(starts):
        return times * np.nan
    retention = times[:, None] - starts
    best, chosen = -1.0, times * np.nan
    # The first injection's peak is tried first, so that it wins a tie.
    for typical in np.append(retention[:, 0], retention[0, 1:200]):
        miss = np.abs(retention - typical)
        nearest = miss.argmin(axis=1)
        fits = (miss.min(axis=1) < 0.05 * typical) & (miss.argmin(axis=0)[nearest] == np.arange(len(times)))
        if (score := areas[fits].sum()) > 1.2 * best and fits.any():
            best, chosen = score, np.where(fits, starts[nearest], np.nan)
    return chosen
