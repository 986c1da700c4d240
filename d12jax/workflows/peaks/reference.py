"""Two columns: take away the mean and the variance that a shorter column gives."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from d12jax.core.errors import InputError
from d12jax.core.notes import messages, note
from d12jax.dispersion import tube
from d12jax.io.trace_columns import Clock
from d12jax.workflows.peaks.campaign import identity
from d12jax.workflows.peaks.injections import Peak, Run, search_run
from d12jax.workflows.peaks.judging import Measured, measure
from d12jax.workflows.peaks.methods import METHODS, Estimate

_SAME_FLOW = 0.02  # Runs at one flow have retention times within this share of each other.


def less_references(
    peaks: list[Peak], states: np.ndarray, default: Run, clock: Clock, method: str
) -> Measured:
    """Measure the peaks, and subtract from each those of its run's reference.

    Short runs get no shape of their own. What they lack in variance, the reference lacks too.
    """
    served = defaultdict(list)
    for place, peak in enumerate(peaks):
        if peak.run.reference is not None:
            served[identity(peak.run.reference)].append(place)
    listed = {identity(peak.run.source): i for i, peak in enumerate(peaks) if peak.run.row >= 0}
    for peak in peaks:
        if peak.run.reference is None:
            peak.withhold("no_reference")
    references = {}
    for key, places in served.items():
        own = [peaks[place] for place in places]
        source: Any = own[0].run.reference
        # The run sheet gives its injections and its channel.
        run = peaks[listed[key]].run if key in listed else default._replace(source=source)
        references[key] = search_run(run._replace(rig=own[0].run.rig), clock, early=True).peaks
        _find_the_flow([peak for peak in own if identity(peak.run.source) != key], references[key])
    long = measure(peaks, is_whole_run=False)
    estimates = {name: Estimate(*np.full((3, len(peaks)), np.nan)) for name in METHODS}
    for key, places in served.items():
        own = [peaks[place] for place in places]
        whole = {
            name: Estimate(*(values[places] for values in long.estimates[name])) for name in METHODS
        }
        others = [i for i, peak in enumerate(own) if identity(peak.run.source) != key]
        _check_conditions(
            [own[i] for i in others],
            states[places][others],
            states[listed[key]] if key in listed else None,
        )
        for name, estimate in _less_reference(own, whole, references[key], method).items():
            for column, values in zip(estimates[name], estimate, strict=True):
                column[places] = values
    return long._replace(estimates=estimates)


def _find_the_flow(long: list[Peak], short: list[Peak]) -> None:
    """Give a rig without a flow that which crosses the extra length in the extra time."""
    rig = short[0].run.rig
    if "flow" in rig.sizes or not rig.spreads:
        return
    times = [[peak.window.centre for peak in own if peak.window] for own in (long, short)]
    transit = np.median(times[0]) - np.median(times[1]) if all(times) else np.nan
    if transit > 0:
        for peak in (*long, *short):
            peak.run = peak.run._replace(rig=peak.run.rig.with_size("flow", rig.volume / transit))


def _check_conditions(peaks: list[Peak], states: np.ndarray, own_state: int | None) -> None:
    """A reference holds for one state and one flow. Unless it is listed, they are not known."""
    sound = np.array([peak.has_number and peak.window is not None for peak in peaks], bool)
    is_served = sound if own_state is None else sound & (states == own_state)
    times = [peak.window.retention for peak in compress(peaks, is_served) if peak.window]
    is_unsure = len(set(states[is_served])) > 1 or (
        times and np.ptp(times) > _SAME_FLOW * min(times)
    )
    for peak in compress(peaks, sound if is_unsure else sound & ~is_served):
        peak.status = peak.status or "unsure_reference"


def _less_reference(
    peaks: list[Peak], long: dict[str, Estimate], reference: list[Peak], method: str
) -> dict[str, Estimate]:
    short = measure(reference, is_whole_run=False)
    has_number = np.array([peak.has_number for peak in short.peaks])
    usable = np.flatnonzero(has_number & np.isfinite(short.estimates[method].beta))
    if len(usable) == 0:
        first = short.peaks[0]
        reason = " ".join(messages(first.notes)) or first.status
        raise InputError(f"The reference has no usable peak: {reason}")
    if method != "moments":
        _pass_on_faults([short.peaks[i] for i in usable], peaks)
    if any(short.peaks[i].flat_top for i in usable):
        for peak in peaks:
            if not peak.status:
                peak.notes.append(note("reference_flat"))
    estimates = {}
    for name in METHODS:
        of_reference = Estimate(*(values[usable] for values in short.estimates[name]))
        estimates[name] = _subtract(long[name], of_reference)
    return estimates


def _pass_on_faults(references: Sequence[Peak], peaks: Sequence[Peak]) -> None:
    """A tail that is plain in the reference can be hidden in the wider peak of the long column."""
    faults = [reference.status for reference in references if reference.status]
    if not faults and not any(reference.tails for reference in references):
        return
    for peak in peaks:
        if not peak.status:
            peak.notes.append(note("reference_misshapen"))
            if faults:
                peak.status = faults[0]


def _subtract(long: Estimate, short: Estimate) -> Estimate:
    """What remains of each peak of the long column, less the average peak of the short one."""
    long_mean, long_variance = tube.to_moments(long.retention, long.beta)
    short_mean, short_variance = tube.to_moments(short.retention, short.beta)
    transit = long_mean - short_mean.mean()
    variance = long_variance - short_variance.mean()
    short_error = np.linalg.norm(short_variance * short.error) / len(short_variance)
    error = np.hypot(long_variance * long.error, short_error) / variance
    beta = np.where(transit > 0, variance / (2 * transit**2), np.nan)
    return Estimate(transit, beta, error)
