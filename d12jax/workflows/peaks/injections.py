"""From the traces of a run to the windows of its peaks, each with its injection."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import Note, note
from d12jax.io.files import PathLike
from d12jax.io.trace_columns import Clock
from d12jax.io.traces import Trace, read_record
from d12jax.solve.selection import ranges
from d12jax.workflows.peaks.apparatus import Rig
from d12jax.workflows.peaks.assigning import Assignment, Chromatogram, assign
from d12jax.workflows.peaks.find import find_peaks
from d12jax.workflows.peaks.inlet import Inlet, find_inlets
from d12jax.workflows.peaks.windows import Window, cut

# The statuses that come with a D12.
NUMBERED = ("ok", "tailing", "poor_fit", "unsure_reference", "not_separated")
_FEWEST_SAMPLES = 12
_FEWEST_READINGS, _LEAST_SINGLE = 30, 0.3  # The second is a share of the runs of equal samples.


class Run(NamedTuple):
    """One record with its settings. `row` is its row of the run sheet, or -1."""

    source: PathLike | Trace
    injections: Sequence[float] = (0.0,)
    interval: float = np.nan
    channel: str | None = None
    holdup: float = np.nan
    row: int = -1
    rig: Rig = Rig()
    reference: PathLike | Trace | None = None
    species: int = 1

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
    """A peak, or the fact that a record has none.

    Attributes:
        status: It is empty until something is wrong.
        time, injection: The times of the peak and of its injection, on the record's clock.
        towering: It dwarfs the rest of the record.
        inlet: The same peak at a first detector.
        notes: They replace the usual reason for its status.
        of_injection: A note on its injection.
        shifts: How much shorter its retention time would be with other injections.
        unsure: Another injection is as likely.
        species: Its number, if two share the peak. Each then has its `area_share`.
    """

    run: Run
    channel: str = ""
    status: str = ""
    time: float = np.nan
    injection: float = np.nan
    towering: bool = False
    window: Window | None = None
    inlet: Inlet | None = None
    notes: list[Note] = field(default_factory=list)
    sheet: str = ""
    of_injection: Note | None = None
    shifts: tuple[float, ...] = ()
    unsure: bool = False
    tails: bool = False
    two_species: bool = False
    flat_top: bool = False
    species: int = 1
    area_share: float = np.nan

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

    @property
    def has_number(self) -> bool:
        """Whether its status so far allows a D12."""
        return (self.status or "ok") in NUMBERED

    def withhold(self, status: str) -> None:
        """Give it a status that has no D12, unless it has such a status already."""
        if self.has_number:
            self.status = status
            self.notes = []


class Findings(NamedTuple):
    peaks: list[Peak]
    omissions: list[Omission]


def search_run(run: Run, clock: Clock, inlet: str | None = None, early: bool = False) -> Findings:
    """The peaks of every channel of a run, in order of time.

    `inlet` names the channel of a first detector. An `early` peak may come right after its
    injection.
    """
    try:
        traces, omissions = _read(run, clock)
    except InputError as error:
        return Findings(
            [Peak(run, status="unreadable", notes=[note("unreadable", reason=str(error))])], []
        )

    peaks = []
    for sheet in _worksheets(traces, run.channel):
        on_sheet = [trace for trace in traces if trace.sheet == sheet]
        try:
            channels, inlets = _detectors(run, on_sheet, inlet)
        except InputError as error:
            peaks.append(
                Peak(
                    run,
                    sheet,
                    "unreadable",
                    notes=[note("unreadable", reason=str(error))],
                    sheet=sheet,
                )
            )
            continue
        for trace in channels:
            found = _search(run, trace, inlets, early)
            for peak in found.peaks:
                peak.sheet = sheet
            peaks += found.peaks
            omissions += found.omissions
    peaks.sort(key=lambda peak: np.nan_to_num(peak.time))
    return Findings(peaks, omissions)


def _read(run: Run, clock: Clock) -> tuple[list[Trace], list[Omission]]:
    if isinstance(run.source, Trace):
        return [run.source], []
    traces, unread = read_record(run.source, clock)
    return traces, [Omission(lost.name, lost.status, lost.reason) for lost in unread]


def _worksheets(traces: list[Trace], channel: str | None) -> list[str]:
    """A channel is looked for on each worksheet, unless its name includes that of one."""
    for trace in traces:
        if trace.sheet and trace.name == channel:
            return [trace.sheet]
    return list(dict.fromkeys(trace.sheet for trace in traces))


def _detectors(
    run: Run, traces: list[Trace], inlet: str | None
) -> tuple[list[Trace], list[Inlet] | None]:
    """The channels to search, and the peaks at the first detector if there is one."""
    first = _pick(traces, inlet) if inlet else None
    if run.channel:
        channels = [_pick(traces, run.channel)]
    else:
        channels = [trace for trace in traces if trace is not first]
    if not channels:
        raise InputError(f"{run.file} has no channel besides that of the first detector.")
    if first is None:
        return channels, None
    time, signal = _samples(first)
    if len(time) < _FEWEST_SAMPLES:
        return channels, []
    return channels, find_inlets(time, signal)


def _pick(traces: list[Trace], name: str) -> Trace:
    exact = [trace for trace in traces if trace.name == name]
    partial = [trace for trace in traces if name.lower() in trace.name.lower()]
    for matches in (exact, partial):
        if len(matches) == 1:
            return matches[0]
    raise unknown("channel", name, [trace.name for trace in traces])


def _samples(trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    """The time and the signal. Of samples with the same time, the first is kept."""
    time = np.asarray(trace.time, float)
    signal = np.asarray(trace.signal, float)
    is_complete = time.shape == signal.shape and np.isfinite(time + signal).all()
    if not is_complete or (np.diff(time) < 0).any():
        raise InputError("Time must rise, with one finite signal for each.")
    is_new = np.diff(time, prepend=-np.inf) > 0
    time, signal = time[is_new], signal[is_new]
    readings = _readings(signal)
    return time[readings], signal[readings]


def _readings(signal: np.ndarray) -> Any:
    """The samples that are new. A logger that is faster than its detector repeats each reading."""
    changes = np.flatnonzero(np.diff(signal)) + 1
    lengths = np.diff(changes)
    if len(lengths) < _FEWEST_READINGS or lengths.min() < 2:
        return np.s_[:]
    is_single = lengths <= lengths.min() + max(1, lengths.min() // 4)
    if is_single.mean() < _LEAST_SINGLE:
        return np.s_[:]
    # Two readings in a row may be equal by chance.
    period = lengths[is_single].mean()
    counts = np.round(lengths / period).astype(int)
    within = ranges(np.zeros_like(counts), counts) * period
    return changes[:-1].repeat(counts) + within.astype(int)


def _search(run: Run, trace: Trace, inlets: list[Inlet] | None, early: bool) -> Findings:
    """The peaks of one channel. With `inlets`, those stand for the injections."""
    try:
        time, signal = _samples(trace)
    except InputError as error:
        return Findings(
            [Peak(run, trace.name, "unreadable", notes=[note("unreadable", reason=str(error))])], []
        )
    if len(time) < _FEWEST_SAMPLES:
        return Findings([Peak(run, trace.name, "undersampled")], [])
    first_injection = -np.inf if early else min(run.injections)
    features, others = find_peaks(time, signal, first_injection)
    if not features:
        return Findings([Peak(run, trace.name, "no_peak")], [])

    found = Chromatogram(features, others, time[0], time[-1])
    inlet_at = {inlet.time: inlet for inlet in inlets or []}
    if inlets is None:
        assignment = assign(found, run.injections, run.interval)
    else:
        assignment = assign(found, list(inlet_at), interval=np.nan)

    peaks = []
    for feature, start in zip(features, assignment.starts, strict=True):
        peak = Peak(run, trace.name, feature.fault, feature.centre, start, feature.towering)
        if np.isfinite(start):
            origin = start
            _check_assignment(peak, assignment)
        else:
            origin = min(*run.injections, time[0] - feature.width)
            if feature.fault != "cut_off":  # The place of a peak that is cut off is only a guess.
                peak.status = "no_injection"
        window = cut(time, signal, feature, features + others, origin, early or run.species > 1)
        if start in inlet_at:
            _attach(inlet_at[start], peak, window)
        if len(window.t) < _FEWEST_SAMPLES:
            peak.withhold("undersampled")
        else:
            peak.window = window
        peaks.append(peak)

    omissions = []
    widest_spike = 2 * np.median(np.diff(time))
    for other in others:
        if other.fault != "disturbance" and other.distinct and other.width > widest_spike:
            centre = float(other.centre)
            reason = note("peak_minor_peak").message
            omissions.append(Omission(run.file, "minor_peak", reason, trace.name, centre))
    return Findings(peaks, omissions)


def _attach(inlet: Inlet, peak: Peak, window: Window) -> None:
    peak.inlet = inlet
    window.inlet = inlet.times, inlet.masses
    if inlet.saturated and not peak.status:
        peak.status = "saturated"
        peak.notes.append(note("inlet_saturated"))


def _check_assignment(peak: Peak, assignment: Assignment) -> None:
    peak.unsure = assignment.unsure
    peak.shifts = assignment.shifts
    explained = np.isfinite(assignment.starts).sum()
    unexplained = np.isnan(assignment.starts).sum()
    if assignment.shifts:
        peak.of_injection = note("first_injection_assumed")
    elif unexplained >= explained:
        peak.of_injection = note("unexplained_peaks")
    if np.isfinite(assignment.spacing) and peak.has_number:
        peak.withhold("unsure_injection")
        peak.notes.append(
            note("other_interval", found=assignment.spacing, stated=peak.run.interval)
        )
