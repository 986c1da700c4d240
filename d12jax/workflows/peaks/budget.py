"""What each uncertain size of the apparatus adds to the uncertainty of D12."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.notes import Note, note
from d12jax.workflows.peaks.column import Roots
from d12jax.workflows.peaks.delays import delays_of, rough_diffusivities, with_delays
from d12jax.workflows.peaks.fitting import curves_of
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.peaks.windows import Window

_STEP = 1e-4  # Of a standard error.
USUAL_RIG = {"loop": 10e-9, "cell": 10e-9, "time_constant": 1.0}
_LEAST_TUBE_VOLUME = 2e-7  # m³. A capillary is read through its wall, and has no loop.


def effects(peaks: Sequence[Peak], roots: Roots, expected: float) -> dict[str, np.ndarray]:
    """By source, the relative standard uncertainty that it gives to the D12 of each peak."""
    rigs = [peak.run.rig for peak in peaks]
    variances: dict[str, np.ndarray] = {}
    for cause in dict.fromkeys(cause for rig in rigs for cause in rig.causes):
        shifts = [rig.causes.get(cause, {}) for rig in rigs]
        effect = _through_the_fit(peaks, shifts, expected)
        for name, slope in (("radius", roots.by_radius), ("length", roots.by_length)):
            shares = [
                own.get(name, 0) / rig.size(name) for own, rig in zip(shifts, rigs, strict=True)
            ]
            effect = effect + slope * np.array(shares)
        source, _ = cause
        variances[source] = variances.get(source, 0) + effect**2
    return {source: np.sqrt(variance) for source, variance in variances.items()}


def _through_the_fit(peaks: Sequence[Peak], shifts: list[dict], expected: float) -> np.ndarray:
    """The change of ln D12 with the delays alone."""
    effect = np.zeros(len(peaks))
    places = [
        i
        for i, peak in enumerate(peaks)
        if peak.window and peak.window.delay and shifts[i] and peak.run.reference is None
    ]
    fitted = [(peak, peak.window) for peak in (peaks[i] for i in places) if peak.window]
    if not fitted:
        return effect
    windows, found = [_alone(peak, window) for peak, window in fitted], []
    for share in (0, _STEP):
        rigs = [peaks[i].run.rig.moved(shifts[i], share) for i in places]
        changed = with_delays(windows, delays_of(fitted, expected, rigs))
        pairs = [
            (replace(peak, window=window), window)
            for (peak, _), window in zip(fitted, changed, strict=True)
        ]
        found.append(rough_diffusivities(pairs, expected))
    effect[places] = np.log(found[1] / found[0]) / _STEP
    return effect


def _alone(peak: Peak, window: Window) -> Window:
    """One of two species responds as if its own curve were the whole signal."""
    if np.isnan(peak.area_share):
        return window
    alone = replace(window, y=curves_of([window])[0] - window.residual)
    alone.parameters, alone.jacobian, alone.residual = (
        window.parameters,
        window.jacobian,
        window.residual,
    )
    return alone


def note_on_usual_rig(peaks: Sequence[Peak], rows: pd.DataFrame) -> list[Note]:
    """How much a usual rig would change the D12 of the peaks for which none is stated."""
    lacks_rig = [
        not (peak.run.rig.is_stated or peak.inlet or peak.run.reference is not None)
        for peak in peaks
    ]
    own = rows[np.array(lacks_rig) & (rows["status"] == "ok")]
    if own.empty:
        return []
    is_capillary = np.median([peaks[i].run.rig.volume for i in own.index]) < _LEAST_TUBE_VOLUME
    variance: Any = USUAL_RIG["time_constant"] ** 2
    if not is_capillary:
        variance += (USUAL_RIG["loop"] ** 2 / 12 + USUAL_RIG["cell"] ** 2) / own["flow_m3_s"] ** 2
    share = np.median(variance / own["width_s"] ** 2)
    parts = "a time constant of 1 s" + (
        "" if is_capillary else ", a loop of 10 µL and a cell of 10 µL"
    )
    if share >= 1:
        return [note("no_rig_narrow_peak", parts=parts)]
    return [note("no_rig", parts=parts, percent=100 * share / (1 - share))]
