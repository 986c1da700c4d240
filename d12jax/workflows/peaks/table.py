"""From measured peaks to the table of peaks, with one row for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from d12jax.dispersion import tube
from d12jax.workflows.peaks.checks import Solvent, other_root_is_plausible, warnings_of
from d12jax.workflows.peaks.column import Column, Roots, diffusivities
from d12jax.workflows.peaks.fitting import fit_tails
from d12jax.workflows.peaks.injections import NUMBERED, Peak
from d12jax.workflows.peaks.judging import ACCEPTABLE_FIT, GOOD_FIT, Measured
from d12jax.workflows.peaks.methods import METHODS, Estimate

# An unretained solute may seem to come a little before the hold-up time, but no more than this.
_LEAST_RETENTION_FACTOR = -0.02


def tabulate(
    measured: Measured, column: Column, method: str, expected: float, solvent: Solvent
) -> pd.DataFrame:
    """One row for each peak. The `method` gives its D12."""
    peaks, estimates, shapes = measured
    holdup = np.array([peak.run.holdup for peak in peaks], float)
    roots = {name: diffusivities(estimates[name], holdup, column, expected) for name in METHODS}
    retention = estimates[method].retention
    retention_factor = retention / holdup - 1

    status = np.array([peak.status or "ok" for peak in peaks], object)
    is_too_early = retention_factor < _LEAST_RETENTION_FACTOR
    status[np.isin(status, NUMBERED) & is_too_early] = "before_holdup"
    status[(status == "ok") & ~np.isfinite(roots[method].D)] = "too_narrow"
    is_numbered = np.isin(status, NUMBERED)
    D_by_method = {name: np.where(is_numbered, roots[name].D, np.nan) for name in METHODS}
    D = D_by_method[method]

    random = D * np.abs(roots[method].by_beta) * estimates[method].error
    systematic = D * _relative_error_from_tube(roots[method], column)
    error = np.hypot(random, systematic)
    untailed = diffusivities(_without_tails(peaks, D), holdup, column, expected).D
    velocity = column.length / np.where(np.isnan(holdup), retention, holdup)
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
    }
    two_roots = other_root_is_plausible(D, roots[method].other) & np.isnan(expected)
    rows["warnings"] = warnings_of(peaks, rows, estimates, two_roots, solvent)
    return pd.DataFrame(rows)


def _relative_error_from_tube(roots: Roots, column: Column) -> np.ndarray:
    from_radius = roots.by_radius * np.nan_to_num(column.u_radius / column.radius)
    from_length = roots.by_length * np.nan_to_num(column.u_length / column.length)
    return np.sqrt(from_radius**2 + from_length**2)


def _without_tails(peaks: Sequence[Peak], D: np.ndarray) -> Estimate:
    """The Gaussian core of each tailing peak that has a D12. The other peaks get NaN."""
    centre = np.full(len(peaks), np.nan)
    width = np.full(len(peaks), np.nan)
    windows = {}
    for i, peak in enumerate(peaks):
        if peak.tails and peak.window and np.isfinite(D[i]):
            windows[i] = peak.window
    if windows:
        places = list(windows)
        centre[places], width[places] = fit_tails(list(windows.values()))
    return Estimate(centre, (width / centre) ** 2 / 2)


def _grades(fit_error: pd.Series) -> np.ndarray:
    classes = [fit_error < GOOD_FIT, fit_error < ACCEPTABLE_FIT, np.isfinite(fit_error)]
    return np.select(classes, ["good", "acceptable", "rejected"], "")
