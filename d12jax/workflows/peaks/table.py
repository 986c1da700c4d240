"""From measured peaks to the table of peaks, with one row for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from d12jax.dispersion import tube
from d12jax.workflows.peaks.budget import effects
from d12jax.workflows.peaks.checks import Solvent, other_root_is_plausible, warnings_of
from d12jax.workflows.peaks.column import Column, diffusivities
from d12jax.workflows.peaks.delays import solvent_times
from d12jax.workflows.peaks.fitting import fit_tails
from d12jax.workflows.peaks.injections import NUMBERED, Peak
from d12jax.workflows.peaks.judging import ACCEPTABLE_FIT, GOOD_FIT, Measured
from d12jax.workflows.peaks.methods import METHODS, Estimate

# An unretained solute may seem to come a little before the hold-up time, but no more than this.
_LEAST_RETENTION_FACTOR = -0.02
# Shares of the volume. A retention of 1 % lowers D12 by 5 %.
_LEAST_EXCESS, _WRONG_VOLUME = 0.005, 0.05
_STANDARD_ERRORS = 2


def tabulate(measured: Measured, method: str, expected: float, solvent: Solvent) -> pd.DataFrame:
    """One row for each peak. The `method` gives its D12."""
    peaks, estimates, shapes = measured
    column = Column.of([peak.run.rig for peak in peaks])
    holdup = solvent_times(peaks, np.full(len(peaks), np.nan))
    roots = {name: diffusivities(estimates[name], holdup, column, expected) for name in METHODS}
    retention = estimates[method].retention
    retention_factor = retention / holdup - 1

    status = np.array([peak.status or "ok" for peak in peaks], object)
    is_too_early = retention_factor < _LEAST_RETENTION_FACTOR
    status[np.isin(status, NUMBERED) & is_too_early] = "before_holdup"
    status[(status == "ok") & ~np.isfinite(roots[method].D)] = "too_narrow"
    velocity = column.length / np.where(np.isnan(holdup), retention, holdup)
    flow = np.pi * column.radius**2 * velocity
    excess, tolerance = _excess_of_volume(peaks, flow)
    status[np.isin(status, NUMBERED) & (np.abs(excess) > _WRONG_VOLUME + tolerance)] = (
        "wrong_volume"
    )
    is_numbered = np.isin(status, NUMBERED)
    D_by_method = {name: np.where(is_numbered, roots[name].D, np.nan) for name in METHODS}
    D = D_by_method[method]

    random = D * np.abs(roots[method].by_beta) * estimates[method].error
    by_source = effects(peaks, roots[method], expected)
    systematic = D * np.sqrt(sum(effect**2 for effect in by_source.values()))
    error = np.hypot(random, systematic)
    untailed = diffusivities(_without_tails(peaks, D), holdup, column, expected).D
    criteria = tube.criteria(
        D, velocity, column.radius, column.length, solvent.rho, solvent.mu, column.coil_radius
    )
    solute_radius = tube.hydrodynamic_radius(D, solvent.T, solvent.mu)

    rows: dict[str, Any] = {
        "file": [peak.run.file for peak in peaks],
        "channel": [peak.channel for peak in peaks],
        "time_s": [peak.time for peak in peaks],
        "injection_s": [peak.injection for peak in peaks],
        "retention_s": np.where(np.isnan(retention), estimates["fit"].retention, retention),
        "D12_m2_s": D,
        "stderr_m2_s": error,
        "status": status,
        "grade": _grades(shapes["fit_error_percent"]),
        **shapes,
        "retention_factor": retention_factor,
        **{f"D12_{name}_m2_s": D_by_method[name] for name in METHODS},
        "D12_untailed_m2_s": untailed,
        "tailing_bias_percent": 100 * (D / untailed - 1),
        "u_random_m2_s": random,
        "u_column_m2_s": systematic,
        **criteria,
        "reduced_time": D * column.length / velocity / column.radius**2,
        "hydrodynamic_radius_m": solute_radius,
        "u_hydrodynamic_radius_m": solute_radius * error / D,
        "flow_m3_s": flow,
        "volume_excess_percent": 100 * excess,
        "rig_share_percent": [
            100 * peak.window.rig_share if peak.window else np.nan for peak in peaks
        ],
        **{f"u_{source}_percent": 100 * effect for source, effect in by_source.items()},
    }
    if any(peak.run.species > 1 for peak in peaks):
        rows["species"] = [peak.species for peak in peaks]
        rows["area_share"] = [peak.area_share for peak in peaks]
    is_displaced = is_numbered & (np.abs(excess) > np.maximum(tolerance, _LEAST_EXCESS))
    two_roots = other_root_is_plausible(D, roots[method].other) & np.isnan(expected)
    rows["warnings"] = warnings_of(peaks, rows, estimates, two_roots, is_displaced, solvent)
    return pd.DataFrame(rows)


def _excess_of_volume(peaks: Sequence[Peak], flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share by which the stated flow times the time exceeds the volume; and its doubt."""
    rigs = [peak.run.rig for peak in peaks]
    excess = np.array([rig.size("flow") for rig in rigs]) / flow - 1
    powers = {"flow": 1, "radius": 2, "length": 1}
    shares = [
        [power * rig.uncertainty(name) / rig.size(name) for name, power in powers.items()]
        for rig in rigs
    ]
    return excess, _STANDARD_ERRORS * np.linalg.norm(np.nan_to_num(shares), axis=1)


def _without_tails(peaks: Sequence[Peak], D: np.ndarray) -> Estimate:
    """The Gaussian core of each tailing peak that has a D12. The other peaks get NaN."""
    centre = np.full(len(peaks), np.nan)
    width = np.full(len(peaks), np.nan)
    windows = {}
    for i, peak in enumerate(peaks):
        if peak.tails and peak.window and not peak.window.delay and np.isfinite(D[i]):
            windows[i] = peak.window
    if windows:
        places = list(windows)
        centre[places], width[places] = fit_tails(list(windows.values()))
    return Estimate(centre, (width / centre) ** 2 / 2)


def _grades(fit_error: pd.Series) -> np.ndarray:
    classes = [fit_error < GOOD_FIT, fit_error < ACCEPTABLE_FIT, np.isfinite(fit_error)]
    return np.select(classes, ["good", "acceptable", "rejected"], "")
