"""The state of each run, and the checks of a peak against it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from d12jax.compounds.library import Library
from d12jax.core.notes import Note, RowNotes, note
from d12jax.dispersion import tube
from d12jax.io import schemas
from d12jax.io.tables import Table
from d12jax.workflows.peaks.apparatus import Quantity, Rig, positive, read_size
from d12jax.workflows.peaks.column import LEAST_USUAL_D12, MOST_USUAL_D12
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.peaks.methods import METHODS, Estimate
from d12jax.workflows.states import (
    Composition,
    Dataset,
    Routes,
    impossible,
    prepare,
    settle,
    unknown_compounds,
)

UNNAMED_SOLUTE = "unnamed solute"


class Solvent(NamedTuple):
    """The temperature, density and viscosity at each peak, in SI. What is not known is NaN."""

    T: np.ndarray
    rho: np.ndarray
    mu: np.ndarray


def fill_in(
    sheet: Table, T: Quantity | None, P: Quantity | None, viscosity: Quantity | None
) -> None:
    """Put the options into the cells that the run sheet leaves empty."""
    options = [
        (viscosity, "mu_Pa_s", "viscosity", "viscosity"),
        (T, "T_K", "temperature", "T"),
        (P, "P_Pa", "pressure", "P"),
    ]
    for value, key, kind, name in options:
        if value is not None:
            size, uncertainty = read_size(value, kind, name)
            is_empty = np.isnan(sheet.values(key))
            sheet.frame[key] = np.where(is_empty, size, sheet.values(key))
            if uncertainty > 0:
                sheet.frame[f"u_{key}"] = np.where(is_empty, uncertainty, sheet.values(f"u_{key}"))
        if f"±{key}" in sheet.frame:
            sheet.frame[f"u_{key}"] = np.fmin(sheet.frame.pop(f"±{key}"), sheet.values(f"u_{key}"))


def states_of(
    sheet: Table, library: Library, solute: str | None, solvent: Composition
) -> Dataset | None:
    """The state of each row. It is None unless a solvent and a temperature are given."""
    frame = sheet.frame
    has_solvent = bool(solvent.names) or "solvent1" in frame
    if "T_K" not in frame or not has_solvent:
        return None
    sheet.require("T_K")
    if "solute" in frame:
        if solute is not None:
            frame["solute"] = frame["solute"].astype(object).fillna(solute).astype("category")
        settle(sheet, library, None, solvent)
    else:
        settle(sheet, library, solute or UNNAMED_SOLUTE, solvent)
    data = Dataset(sheet, library)
    prepare(data, {"rho", "mu"}, Routes())
    if data.constants.unknown:
        raise unknown_compounds(data)
    return data


_MOST_RIG_SHARE = 50  # Percent of the variance.
_METHODS_AGREE = 0.03  # The share by which two methods may differ, beyond three standard errors.

Columns = Mapping[str, np.ndarray]  # The table of peaks.


def warnings_of(
    peaks: Sequence[Peak],
    rows: Columns,
    estimates: Mapping[str, Estimate],
    two_roots: np.ndarray,
    is_displaced: np.ndarray,
    solvent: Solvent,
) -> np.ndarray:
    """A tuple of warnings for each peak. The reason for its status comes first."""
    has_number = np.isfinite(rows["D12_m2_s"])
    two_species = np.array([peak.two_species for peak in peaks])
    flat_top = np.array([peak.flat_top for peak in peaks])
    tails = np.array([peak.tails for peak in peaks])
    is_short = np.array([peak.window is not None and peak.window.short for peak in peaks])
    is_too_fast = is_too_fast_for_liquid(rows["hydrodynamic_radius_m"], solvent.mu)
    is_too_slow = is_too_slow_for_gas(rows["D12_m2_s"], solvent.rho, solvent.mu)

    notes = RowNotes(len(peaks))
    for row, (peak, status) in enumerate(zip(peaks, rows["status"], strict=True)):
        usual_reason = [] if status == "ok" or peak.notes else [note(f"peak_{status}")]
        for reason in (*peak.notes, *usual_reason):
            notes.add([row], reason)
        if has_number[row] and peak.of_injection:
            notes.add([row], peak.of_injection)
    excess = rows["volume_excess_percent"]
    for row in np.flatnonzero(is_displaced).tolist():
        notes.add(
            [row],
            note(
                "late_peak" if excess[row] > 0 else "early_peak", percent=round(abs(excess[row]), 1)
            ),
        )
    notes.add(np.array(rows["rig_share_percent"]) > _MOST_RIG_SHARE, note("rig_dominates"))
    notes.add(is_too_fast, note("too_fast_for_liquid"))
    notes.add(is_too_slow, note("too_slow_for_gas"))
    for side, is_beyond in impossible(np.array(rows["D12_m2_s"]), *solvent).items():
        notes.add(is_beyond & ~is_too_fast & ~is_too_slow, note("peak_d12_impossible", side=side))
    notes.add(has_number & two_species, note("two_species"))
    notes.add(has_number & flat_top, note("flat_top"))
    notes.add(tails & (rows["status"] != "tailing"), note("slight_tail"))
    notes.add(_methods_disagree(rows, estimates), note("methods_disagree"))
    notes.add(has_number & two_roots, note("two_roots"))
    notes.add(has_number & (rows["retention_factor"] < 0), note("before_holdup"))
    notes.add(
        is_short & (rows["reduced_time"] < tube.SHORTEST_RUN),
        note("run_too_short", least=tube.SHORTEST_RUN),
    )
    for name, (least, most, _) in tube.LIMITS.items():
        is_outside = (rows[name] < least) | (rows[name] > most)
        if name in tube.SHORT_RUN_CRITERIA:
            is_outside &= ~is_short
        notes.add(is_outside, note(name))
    return notes.column()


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


class _Usual(NamedTuple):
    """The range of an option in SI, that unit, and an example of a sound value."""

    low: float
    high: float
    unit: str
    example: str


_OF_CELLS = {field.key: field.plausible for field in schemas.RUNS if field.plausible}
_LEAST_PRESSURE = 1000  # Pa. A table allows less, but nothing is pumped through a tube at less.
_USUAL = {
    "T": _Usual(*_OF_CELLS["T_K"], "K", "40degC"),
    "P": _Usual(_LEAST_PRESSURE, _OF_CELLS["P_Pa"][1], "Pa", "200bar"),
    "viscosity": _Usual(*_OF_CELLS["mu_Pa_s"], "Pa s", "0.89cP"),
    "radius": _Usual(2e-6, 5e-3, "m", "0.26mm"),
    "length": _Usual(0.02, 500, "m", "10m"),
    "coil radius": _Usual(2e-3, 2, "m", "15cm"),
}

_LEAST_LIQUID_VISCOSITY = 1e-4  # Pa s. Gases and light supercritical fluids have less.
# In water at 25 °C, the radius is about 0.11 nm for water itself and 0.05 nm for hydrogen.
_LEAST_RADIUS = 0.04e-9  # m
# In a viscous liquid, D12 of a small solute may fall as slowly as this power of the viscosity.
_VISCOUS = 1e-3  # Pa s
_VISCOSITY_POWER = 1 / 3

_MOST_GAS_DENSITY = 100  # kg/m³
_MOST_GAS_SCHMIDT = 20  # A molecule in a gas has a Schmidt number of about 0.2 to 5.


def check_options(
    rig: Rig, T: Quantity | None, P: Quantity | None, viscosity: Quantity | None
) -> list[Note]:
    """A warning for each option that is outside its usual range."""
    values = {
        "T": positive(T, "temperature", "T"),
        "P": positive(P, "pressure", "P"),
        "viscosity": positive(viscosity, "viscosity", "viscosity"),
        "radius": rig.size("radius"),
        "length": rig.size("length"),
        "coil radius": rig.size("coil_radius"),
    }
    notes = []
    for name, value in values.items():
        low, high, unit, example = _USUAL[name]
        if value < low or value > high:
            notes.append(
                note("implausible_option", name=name, value=value, unit=unit, example=example)
            )
    return notes


def is_too_fast_for_liquid(radius: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Whether each hydrodynamic radius is too small for a molecule at this viscosity."""
    thickening = np.maximum(mu / _VISCOUS, 1)
    least_radius = _LEAST_RADIUS * thickening ** (_VISCOSITY_POWER - 1)
    return (mu > _LEAST_LIQUID_VISCOSITY) & (radius < least_radius)


def is_too_slow_for_gas(D: np.ndarray, rho: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Whether each D12 is that of a dense fluid, although the state is that of a gas."""
    schmidt = mu / (rho * D)
    return (rho < _MOST_GAS_DENSITY) & (schmidt > _MOST_GAS_SCHMIDT)
