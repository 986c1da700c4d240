"""Two columns: take away the mean and the variance that a shorter column gives."""

from collections.abc import Sequence

import numpy as np

from d12jax.core.errors import InputError
from d12jax.core.notes import messages, note
from d12jax.dispersion import tube
from d12jax.workflows.peaks.campaign import identity
from d12jax.workflows.peaks.injections import Peak, Run, search_run
from d12jax.workflows.peaks.judging import Measured, measure
from d12jax.workflows.peaks.methods import METHODS, Estimate


def less_reference(
    peaks: list[Peak], reference: Run, time_unit: str | None, method: str
) -> Measured:
    """Measure the peaks, and subtract those of the `reference`.

    Short runs get no shape of their own. What they lack in variance, the reference lacks too.
    """
    for peak in peaks:
        if identity(peak.run.source) == identity(reference.source) and peak.run.row >= 0:
            reference = peak.run  # The run sheet gives its injections and its channel.
    long = measure(peaks)
    short = measure(search_run(reference, time_unit, early=True).peaks)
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
        estimates[name] = _subtract(long.estimates[name], of_reference)
    return long._replace(estimates=estimates)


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
