"""From the traces of a run to the windows of its peaks, each with its injection."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from d12jax.errors import InputError, unknown
from d12jax.io.files import PathLike
from d12jax.io.traces import Trace, read_record
from d12jax.workflows.peaks.assigning import Assignment, assign
from d12jax.workflows.peaks.find import find_peaks
from d12jax.workflows.peaks.fitting import Window, cut
from d12jax.workflows.peaks.measures import Inlet

FEWEST_SAMPLES = 12
_MINOR = "It is far smaller than the main peak, or of the other sign, or of a far other width."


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
        if isinstance(self.source, Trace):
            return self.source.file or self.source.name
        return str(self.source)


class Omission(NamedTuple):
    """A file, a worksheet or a minor peak that is not analysed, and why."""

    file: str
    status: str
    reason: str
    channel: str = ""
    time_s: float | None = None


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
    sheet: str = ""
    doubt: str = ""  # A warning about its injection.
    unsure: bool = False  # Another injection is as likely.
    tails: bool = False
    two_species: bool = False

    @property
    def record(self) -> str:
        """The file, with the worksheet: each worksheet is a run of its own."""
        if self.sheet and not self.run.file.endswith(f"#{self.sheet}"):
            return f"{self.run.file}#{self.sheet}"
        return self.run.file

    @property
    def detector(self) -> str:
        """The channel's name without that of its worksheet."""
        return self.channel.removeprefix(self.sheet).strip()


class Findings(NamedTuple):
    peaks: list[Peak]
    omissions: list[Omission]


def search_run(
    run: Run, time_unit: str | None, inlet: str | None = None, early: bool = False
) -> Findings:
    """`inlet` names the channel of a first detector.

    An `early` peak may come right after its injection.
    """
    found = Findings([], [])
    try:
        if isinstance(run.source, Trace):
            traces = [run.source]
        else:
            traces, unread = read_record(run.source, time_unit)
            for lost in unread:
                found.omissions.append(Omission(lost.name, lost.status, lost.reason))
    except InputError as error:
        return Findings([Peak(run, status="unreadable", warnings=[str(error)])], [])

    # A channel is looked for on each worksheet, unless its name includes that of one.
    if any(trace.sheet and trace.name == run.channel for trace in traces):
        sheets = [next(trace.sheet for trace in traces if trace.name == run.channel)]
    else:
        sheets = list(dict.fromkeys(trace.sheet for trace in traces))
    for sheet in sheets:
        channels = [trace for trace in traces if trace.sheet == sheet]
        try:
            first = _pick(channels, inlet) if inlet else None
            if run.channel:
                channels = [_pick(channels, run.channel)]
            else:
                channels = [trace for trace in channels if trace is not first]
            if not channels:
                raise InputError(f"{run.file} has no channel besides that of the first detector.")
        except InputError as error:
            found.peaks.append(Peak(run, sheet, "unreadable", warnings=[str(error)], sheet=sheet))
            continue
        peaks = []
        for trace in channels:
            peaks += _search(run, trace, first, early, found.omissions)
        for peak in peaks:
            peak.sheet = sheet
        found.peaks.extend(peaks)
    found.peaks.sort(key=lambda peak: np.nan_to_num(peak.time))
    return found


def _pick(traces: list[Trace], name: str) -> Trace:
    exact = [trace for trace in traces if trace.name == name]
    partial = [trace for trace in traces if name.lower() in trace.name.lower()]
    for matches in (exact, partial):
        if len(matches) == 1:
            return matches[0]
    raise unknown("channel", name, [trace.name for trace in traces])


def _search(
    run: Run, trace: Trace, first: Trace | None, early: bool, omissions: list[Omission]
) -> list[Peak]:
    """The peaks of one channel. The minor ones are added to `omissions`."""
    time, signal = np.asarray(trace.time, float), np.asarray(trace.signal, float)
    is_complete = time.shape == signal.shape and np.isfinite(time + signal).all()
    if not is_complete or (np.diff(time) < 0).any():
        reason = "Time must rise, with one finite signal for each."
        return [Peak(run, trace.name, "unreadable", warnings=[reason])]
    distinct = np.diff(time, prepend=-np.inf) > 0
    time, signal = time[distinct], signal[distinct]
    if len(time) < FEWEST_SAMPLES:
        return [Peak(run, trace.name, "undersampled")]
    features, others = find_peaks(time, signal, -np.inf if early else min(run.injections))
    if not features:
        return [Peak(run, trace.name, "no_peak")]
    inlets = _inlets(first) if first else []
    starts = [inlet.time for inlet in inlets] if first else run.injections
    assignment = assign(features, starts, np.nan if first else run.interval, time[-1])
    widest_spike = 2 * np.median(np.diff(time))
    for other in others:
        if other.fault != "disturbance" and other.distinct and other.width > widest_spike:
            centre = float(other.centre)
            omissions.append(Omission(run.file, "minor_peak", _MINOR, trace.name, centre))
    peaks = []
    for feature, start in zip(features, assignment.starts, strict=True):
        peak = Peak(run, trace.name, feature.fault, feature.centre, start, feature.towering)
        if np.isfinite(start):
            _note_doubt(peak, assignment)
        elif feature.fault != "cut_off":  # The place of a peak that is cut off is only a guess.
            peak.status = "no_injection"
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


def _note_doubt(peak: Peak, assignment: Assignment) -> None:
    peak.unsure = assignment.unsure
    if np.isfinite(assignment.rival) and not assignment.unsure:
        peak.doubt = (
            "The first peak is taken to come from the first injection. If that one failed, "
            "D12 is wrong. Check the retention time, or list the injections with --injections."
        )
    elif np.isnan(assignment.starts).any() and np.isfinite(assignment.starts).sum() == 1:
        peak.doubt = (
            "The record has other peaks that no injection explains. "
            "Check that this one is the solute's."
        )


def _inlets(trace: Trace) -> list[Inlet]:
    features, others = find_peaks(trace.time, trace.signal)
    sound = [feature for feature in features if not feature.fault]
    windows = (cut(trace.time, trace.signal, f, features + others, trace.time[0]) for f in sound)
    inlets = [Inlet(window) for window in windows if len(window.t) >= 2 * FEWEST_SAMPLES]
    for inlet in inlets:
        inlet.time += trace.time[0]
    return inlets
