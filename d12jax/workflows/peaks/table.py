"""From measured peaks to rows of D12, with their status and warnings."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from d12jax.dispersion import tube
from d12jax.solve import map_rows
from d12jax.workflows.peaks.fitting import fit_tails, fit_windows, refit_short_runs
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.peaks.measures import METHODS, Estimate, Measures
from d12jax.workflows.peaks.species import excess_kurtosis
from d12jax.workflows.results import Cautions

REASONS = {
    "no_peak": "The record has no peak above its noise.",
    "no_injection": (
        "No injection fits this peak. "
        "If there were several, give --injections or --injection-interval."
    ),
    "unsure_injection": (
        "An injection gave no peak, and the times do not show which. "
        "List only the good ones with --injections."
    ),
    "cut_off": "The record ends inside the peak. Record for longer.",
    "overlapping": "Another peak is too near. Leave more time between injections.",
    "saturated": (
        "The top is flat: the detector is saturated. Inject less, or use another wavelength."
    ),
    "undersampled": "There are too few samples across the peak. Sample faster.",
    "not_converged": "No Taylor peak fits this shape.",
    "too_narrow": (
        "The peak is narrower than any D12 allows. "
        "Check the radius, the length and the unit of time."
    ),
    "tailing": (
        "The peak tails or fronts: its asymmetry at 10 % is beyond 1.3. "
        "Look for adsorption or a dead volume."
    ),
    "poor_fit": "The fit error is over 3 %.",
}
TWO_SPECIES = (
    "The peak seems to hold two species or more: its top is too sharp and its feet are too wide "
    "for one. D12 and the radius are then averages. Look for aggregates or an impurity."
)
_TOO_SHORT = (
    f"D t/R² is under {tube.SHORTEST_RUN}: radial mixing is incomplete, and D12 may be biased. "
    "Lower the flow."
)
_SHAPE = ["height", "area", "width_s", "fit_error_percent", "asymmetry", "excess_kurtosis"]
_NUMBERED = ("ok", "tailing", "poor_fit")  # The statuses that come with a D12.
_DENSE_FLUIDS = (1e-11, 1e-7)  # m²/s


class Column(NamedTuple):
    """The tube, in SI. What is not known is NaN."""

    radius: float
    length: float
    u_radius: float
    u_length: float
    coil_radius: float


class Solvent(NamedTuple):
    """The temperature, density and viscosity at each peak, in SI. What is not known is NaN."""

    T: np.ndarray
    rho: np.ndarray
    mu: np.ndarray


class Measured(NamedTuple):
    """The peaks; each method's estimates as (3, peaks); and their shapes."""

    peaks: list[Peak]
    estimates: dict[str, np.ndarray]
    shapes: pd.DataFrame


def measure(peaks: list[Peak], column: Column | None = None, expected: float = np.nan) -> Measured:
    """Fit and judge the peaks.

    With the `column` that they crossed, short runs get their own shape.
    """
    fit_windows([peak.window for peak in peaks if peak.window])
    if column is not None:
        _allow_for_short_runs(peaks, column, expected)
    estimates, shapes = [], []
    with np.errstate(all="ignore"):
        for peak in peaks:
            found, shape = _measure_one(peak)
            if peak.unsure and peak.status in ("", *_NUMBERED):
                peak.status = "unsure_injection"
            estimates.append(found)
            shapes.append(shape)
    table = pd.DataFrame(shapes, columns=_SHAPE, dtype=float)
    by_method = np.array(estimates).transpose(1, 2, 0)
    return Measured(peaks, dict(zip(METHODS, by_method, strict=True)), table)


def _allow_for_short_runs(peaks: list[Peak], column: Column, expected: float) -> None:
    """The shape at finite time is that of one detector at the end of an open tube."""
    sound = [peak for peak in peaks if not peak.status]
    plain = [peak for peak in sound if peak.inlet is None and np.isnan(peak.run.holdup)]
    windows = [peak.window for peak in plain if peak.window and peak.window.converged]
    if windows:
        retention, beta = np.array([(window.retention, window.beta) for window in windows]).T
        D = _diffusivities(retention, beta, np.full(len(windows), np.nan), column, expected)[0]
        refit_short_runs(windows, D * retention / column.radius**2)


def _measure_one(peak: Peak) -> tuple[list[Estimate], dict[str, float]]:
    """The estimate of each method, and the shape. The peak gets its status."""
    nothing = [Estimate()] * len(METHODS)
    if peak.window is None:
        return nothing, {}
    if not peak.window.converged:
        peak.status, peak.window = peak.status or "not_converged", None
        return nothing, {}
    m = Measures(peak.window)
    if m.significance < 25 and m.fit_error > 3 and not (peak.status or peak.towering):
        peak.status, peak.window, peak.time = "no_peak", None, np.nan
        return nothing, {}
    peak.status = peak.status or _judge(m, peak.inlet is not None)
    if peak.inlet:
        return [m.by_fit(peak.inlet), Estimate(), Estimate()], m.shape()
    kurtosis = excess_kurtosis(m)
    peak.two_species = kurtosis.two_species
    peak.tails = m.asymmetry > m.tailing_limits.slight
    shape = {**m.shape(), "excess_kurtosis": kurtosis.value}
    return [m.by_fit(), m.by_width(), m.by_moments()], shape


def _judge(m: Measures, convolved: bool) -> str:
    faults = {
        "undersampled": m.samples < 10,
        "overlapping": m.split,
        "saturated": m.saturated,
        "tailing": not convolved and not 1 / 1.3 < m.asymmetry < m.tailing_limits.severe,
        "poor_fit": not m.fit_error <= 3,
    }
    return next((name for name, present in faults.items() if present), "")


def _diffusivities(
    retention: np.ndarray, beta: np.ndarray, holdup: np.ndarray, column: Column, expected: float
) -> tuple[Any, Any, Any]:
    rows = (beta, column.radius, column.length, retention, holdup, expected)
    return map_rows(_invert, rows, tile=64)


def _invert(row: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    """D12, its logarithmic derivatives in β, the radius and the length, and the other root."""
    beta, radius, length, retention, holdup, expected = row
    holdup = jnp.where(jnp.isnan(holdup), retention, holdup)

    def roots(logs: jax.Array) -> tuple[jax.Array, jax.Array]:
        beta, radius, length = jnp.exp(logs)
        retention_factor = retention / holdup - 1
        fast, slow = tube.diffusivities(beta, length / holdup, radius, length, retention_factor)
        only_slow_is_likely = (fast < _DENSE_FLUIDS[0]) & (slow < _DENSE_FLUIDS[1])
        slow_is_nearer = expected**2 > fast * slow
        take_slow = jnp.where(jnp.isnan(expected), only_slow_is_likely, slow_is_nearer)
        return jnp.log(jnp.where(take_slow, slow, fast)), jnp.where(take_slow, fast, slow)

    logarithms = jnp.log(jnp.stack([beta, radius, length]))
    (log_D, other), slopes = jax.value_and_grad(roots, has_aux=True)(logarithms)
    return jnp.exp(log_D), slopes, other


def subtract(estimates: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Take away the mean and the variance of the peaks of a reference column."""
    (mean, variance) = tube.to_moments(*estimates[:2])
    (means, variances) = tube.to_moments(*reference[:2])
    rest, transit = variance - variances.mean(), mean - means.mean()
    of_reference = np.linalg.norm(variances * reference[2]) / len(variances)
    error = np.hypot(variance * estimates[2], of_reference) / rest
    return np.stack([transit, np.where(transit > 0, rest / (2 * transit**2), np.nan), error])


def tabulate(
    measured: Measured, column: Column, method: str, expected: float, solvent: Solvent
) -> pd.DataFrame:
    """One row for each peak."""
    peaks, estimates, shapes = measured
    holdup = np.array([peak.run.holdup for peak in peaks], float)

    def invert(retention: np.ndarray, beta: np.ndarray) -> tuple[Any, Any, Any]:
        return _diffusivities(retention, beta, holdup, column, expected)

    by_method = {name: invert(*values[:2]) for name, values in estimates.items()}
    (D, slopes, other), (retention, _, error) = by_method[method], estimates[method]
    status = np.array([peak.status or "ok" for peak in peaks], object)
    status[(status == "ok") & ~np.isfinite(D)] = "too_narrow"
    numbered = np.where(np.isin(status, _NUMBERED), 1, np.nan)
    D = D * numbered
    random = D * np.abs(slopes[:, 0]) * error
    of_tube = np.nan_to_num([column.u_radius / column.radius, column.u_length / column.length])
    systematic = D * np.linalg.norm(slopes[:, 1:] * of_tube, axis=1)

    core = np.full((2, len(peaks)), np.nan)
    tailing = np.array([peak.tails for peak in peaks])
    if (chosen := np.flatnonzero(tailing & np.isfinite(D))).size:
        core[:, chosen] = fit_tails([window for i in chosen if (window := peaks[i].window)]).T
    untailed = invert(core[0], (core[1] / core[0]) ** 2 / 2)[0]
    velocity = column.length / np.where(np.isnan(holdup), retention, holdup)
    criteria = tube.criteria(
        D, velocity, column.radius, column.length, solvent.rho, solvent.mu, column.coil_radius
    )
    values = np.stack([result[0] for result in by_method.values()]) * numbered
    margin = 3 * np.stack([e[2] for e in estimates.values()]) + 0.03

    cautions = Cautions(len(peaks))
    cautions.add_each(
        [
            " ".join(peak.warnings) or REASONS.get(name, "")
            for peak, name in zip(peaks, status, strict=True)
        ]
    )
    cautions.add_each(
        [peak.doubt if np.isfinite(value) else "" for peak, value in zip(peaks, D, strict=True)]
    )
    cautions.add(np.isfinite(D) & [peak.two_species for peak in peaks], TWO_SPECIES)
    cautions.add(
        tailing & (status != "tailing"), "The peak tails: its asymmetry at 10 % is over 1.1."
    )
    methods_differ = (np.abs(values / values[0] - 1) > margin).any(axis=0)
    cautions.add(methods_differ, "The three methods disagree beyond their errors.")
    other_is_likely = (other > _DENSE_FLUIDS[0]) & (other < _DENSE_FLUIDS[1])
    both = np.isfinite(D) & other_is_likely & np.isnan(expected)
    cautions.add(both, "Both roots for D12 are plausible. Choose one with --expected.")
    cautions.add(retention < holdup, "The peak comes before the hold-up time.")
    short = np.array([peak.window is not None and peak.window.short for peak in peaks])
    tau = D * column.length / velocity / column.radius**2
    cautions.add(short & (tau < tube.SHORTEST_RUN), _TOO_SHORT)
    for name, (low, high, meaning) in tube.LIMITS.items():
        outside = (criteria[name] < low) | (criteria[name] > high)
        if name in tube.SHORT_RUN_CRITERIA:
            outside &= ~short
        cautions.add(outside, meaning)
    size = tube.hydrodynamic_radius(D, solvent.T, solvent.mu)
    below = [shapes["fit_error_percent"] < limit for limit in (1, 3, np.inf)]
    grades = np.select(below, ["good", "acceptable", "rejected"], "")
    return pd.DataFrame(
        {
            "file": [peak.run.file for peak in peaks],
            "channel": [peak.channel for peak in peaks],
            "time_s": [peak.time for peak in peaks],
            "injection_s": [peak.injection for peak in peaks],
            "retention_s": np.where(np.isnan(retention), estimates["fit"][0], retention),
            "D12_m2_s": D,
            "stderr_m2_s": np.hypot(random, systematic),
            "status": status,
            "grade": grades,
            **shapes,
            "retention_factor": retention / holdup - 1,
            **{f"D12_{name}_m2_s": row for name, row in zip(METHODS, values, strict=True)},
            "D12_untailed_m2_s": untailed,
            "tailing_bias_percent": 100 * (D / untailed - 1),
            "u_random_m2_s": random,
            "u_column_m2_s": systematic,
            **criteria,
            "reduced_time": tau,
            "hydrodynamic_radius_m": size,
            "u_hydrodynamic_radius_m": size * np.hypot(random, systematic) / D,
            "warnings": cautions.column(),
        }
    )
