"""The warnings of each peak."""

from collections.abc import Mapping, Sequence

import numpy as np

from d12jax.dispersion import tube
from d12jax.workflows.peaks import plausibility
from d12jax.workflows.peaks.column import LEAST_USUAL_D12, MOST_USUAL_D12
from d12jax.workflows.peaks.conditions import Solvent
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.peaks.methods import METHODS, Estimate
from d12jax.workflows.peaks.statuses import REASONS
from d12jax.workflows.results import Cautions

_METHODS_AGREE = 0.03  # The share by which two methods may differ, beyond three standard errors.
_TWO_SPECIES = (
    "The peak seems to hold two species or more: its top is too sharp and its feet are too wide "
    "for one. D12 and the radius are then averages. Look for aggregates or an impurity."
)
_FLAT_TOP = (
    "The top of the peak is too flat, so D12 is probably too low. The detector may be nonlinear at "
    "this height, or the injection may be too long. Dilute the sample or inject less, until D12 no "
    "longer changes."
)
_TAILS = "The peak tails: its asymmetry at 10 % is over 1.1."
_METHODS_DISAGREE = "The three methods disagree beyond their errors."
_TWO_ROOTS = "Both roots for D12 are plausible. Choose one with --expected."
_EARLY = "The peak comes before the hold-up time."
_TOO_SHORT = (
    f"D t/R² is under {tube.SHORTEST_RUN}: radial mixing is incomplete, and D12 may be biased. "
    "Lower the flow."
)

Columns = Mapping[str, np.ndarray]  # The table of peaks.


def warnings_of(
    peaks: Sequence[Peak],
    rows: Columns,
    estimates: Mapping[str, Estimate],
    two_roots: np.ndarray,
    solvent: Solvent,
) -> np.ndarray:
    """A tuple of warnings for each peak. The reason for its status comes first."""
    has_number = np.isfinite(rows["D12_m2_s"])
    reasons = []
    for peak, status in zip(peaks, rows["status"], strict=True):
        reasons.append(" ".join(peak.warnings) or REASONS.get(status, ""))
    doubts = np.array([peak.doubt for peak in peaks], object)
    two_species = np.array([peak.two_species for peak in peaks])
    flat_top = np.array([peak.flat_top for peak in peaks])
    tails = np.array([peak.tails for peak in peaks])
    is_short = np.array([peak.window is not None and peak.window.short for peak in peaks])
    is_too_fast = plausibility.is_too_fast_for_liquid(rows["hydrodynamic_radius_m"], solvent.mu)
    is_too_slow = plausibility.is_too_slow_for_gas(rows["D12_m2_s"], solvent.rho, solvent.mu)

    cautions = Cautions(len(peaks))
    cautions.add_each(reasons)
    cautions.add_each(np.where(has_number, doubts, ""))
    cautions.add(is_too_fast, plausibility.TOO_FAST)
    cautions.add(is_too_slow, plausibility.TOO_SLOW)
    cautions.add(has_number & two_species, _TWO_SPECIES)
    cautions.add(has_number & flat_top, _FLAT_TOP)
    cautions.add(tails & (rows["status"] != "tailing"), _TAILS)
    cautions.add(_methods_disagree(rows, estimates), _METHODS_DISAGREE)
    cautions.add(has_number & two_roots, _TWO_ROOTS)
    cautions.add(has_number & (rows["retention_factor"] < 0), _EARLY)
    cautions.add(is_short & (rows["reduced_time"] < tube.SHORTEST_RUN), _TOO_SHORT)
    for name, (least, most, meaning) in tube.LIMITS.items():
        is_outside = (rows[name] < least) | (rows[name] > most)
        if name in tube.SHORT_RUN_CRITERIA:
            is_outside &= ~is_short
        cautions.add(is_outside, meaning)
    return cautions.column()


def other_root_is_plausible(D: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A root that is too small for a molecule is still plausible: it may be a particle's."""
    is_usual = (other > LEAST_USUAL_D12) & (other < MOST_USUAL_D12)
    return is_usual | (other < D)


def _methods_disagree(rows: Columns, estimates: Mapping[str, Estimate]) -> np.ndarray:
    disagree = np.zeros(len(rows["status"]), bool)
    for method in METHODS:
        difference = np.abs(rows[f"D12_{method}_m2_s"] / rows["D12_fit_m2_s"] - 1)
        disagree |= difference > 3 * estimates[method].error + _METHODS_AGREE
    return disagree
