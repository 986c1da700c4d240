"""The tracer diffusion coefficients of a ThermoML file.

A share is a condition that states how much there is of one compound. It refers to the whole
mixture, or to the solvent alone if its name begins with "Solvent: ".
"""

from typing import Any, NamedTuple

import pandas as pd

from d12jax.core.notes import Note
from d12jax.io.thermoml.points import (
    MASS_FRACTION,
    MOLE_FRACTION,
    PRESSURE,
    TEMPERATURE,
    Point,
    Value,
)
from d12jax.io.thermoml.report import NotUsable, read_report
from d12jax.io.units import find_unit

_BINARY = "Binary diffusion coefficient"
_TRACER = "Tracer diffusion coefficient"
_SELF = "Self diffusion coefficient"
_STATE_KEYS = {
    TEMPERATURE: "T_K",
    PRESSURE: "P_kPa",
    "Mass density, kg/m3": "rho_kg_m3",
    "Molar volume, m3/mol": "V_m3_mol",
}
_FLUIDS = ("", "Liquid", "Gas", "Fluid", "Solution", "Ideal")  # The first word of the phase.
_WORDS_OF_SHARES = ("fraction", "molality", "concentration", "ratio")
_SYMBOLS = {MOLE_FRACTION: "x", MASS_FRACTION: "w"}
_OF_SOLVENT = "Solvent: "
_RATIOS = {
    "Amount ratio of component to other component of binary solvent": MOLE_FRACTION,
    "Mass ratio of component to other component of binary solvent": MASS_FRACTION,
}
_NOT_DILUTE = "at finite or unstated concentration"


class _Solute(NamedTuple):
    name: str
    is_dilute: bool  # It is at infinite dilution.


def diffusion(content: bytes, name: str) -> tuple[pd.DataFrame, list[Note]]:
    """The tracer coefficients as a measurement table, and what was left out."""
    report = read_report(content, name)
    rows = []
    for point in report.points:
        for value in point.properties:
            try:
                rows.append(_row(point, value))
            except NotUsable as reason:
                report.leave_out(value, reason)
    return report.table(rows, "tracer diffusion coefficients")


def _is_a(value: Value, *coefficients: str) -> bool:
    return value.name.replace("-", " ").startswith(coefficients)


def _row(point: Point, value: Value) -> dict[str, Any]:
    if not _is_a(value, _BINARY, _TRACER, _SELF):
        raise NotUsable
    if value.obstacle:
        raise NotUsable(value.obstacle)
    first_word, _, _ = value.phase.partition(" ")
    if first_word not in _FLUIDS or "crystal" in value.phase:
        raise NotUsable(f"in the phase {value.phase!r}")
    _, _, written_unit = value.name.partition(",")
    unit = find_unit(written_unit, "diffusivity")
    if not unit:
        raise NotUsable("in a unit that is not understood")

    state, shares = _state_and_shares(point, value.phase)
    solute = _solute(point, value, shares)
    # A labelled molecule of one component moves through the whole mixture, its own kind included.
    solvents = list(point.components)
    if solute.is_dilute:
        solvents.remove(solute.name)
    if not solvents:
        raise NotUsable("without a solvent")
    return {
        "solute": solute.name,
        **_composition(solvents, shares),
        **state,
        "D12_m2_s": unit.to_si(value.number),
        "u_D12_m2_s": unit.to_si(value.uncertainty),
    }


def _state_and_shares(point: Point, phase: str) -> tuple[dict[str, float], list[Value]]:
    """The conditions that hold in a phase: the columns of its state, and its composition."""
    state = {}
    shares = []
    for condition in point.conditions:
        in_other_phase = condition.phase and phase and condition.phase != phase
        if in_other_phase and condition.name not in (TEMPERATURE, PRESSURE):
            continue
        is_share = any(word in condition.name.lower() for word in _WORDS_OF_SHARES)
        if condition.name in _STATE_KEYS:
            state[_STATE_KEYS[condition.name]] = condition.number
        elif is_share and condition.compound:
            shares.append(condition)
        else:
            raise NotUsable(f"at a given {condition.name!r}")
    if "T_K" not in state:
        raise NotUsable("without a temperature")
    return state, shares


def _is_of_solvent(share: Value) -> bool:
    return share.name.startswith(_OF_SOLVENT)


def _absent_compounds(point: Point, of_mixture: list[Value]) -> set[str]:
    """Those whose share is 0, and all others if one compound is the whole."""
    absent = set()
    for share in of_mixture:
        if share.number == 0:
            absent.add(share.compound)
        elif share.number == 1 and share.name.endswith("fraction"):
            absent |= set(point.components) - {share.compound}
    return absent


def _declared_solvents(value: Value, shares: list[Value]) -> set[str]:
    declared = set(value.solvents)
    for share in shares:
        declared.update(share.solvents)
        if _is_of_solvent(share):
            declared.add(share.compound)
    return declared


def _solute(point: Point, value: Value, shares: list[Value]) -> _Solute:
    """The compound that diffuses."""
    of_mixture = [share for share in shares if not _is_of_solvent(share)]
    absent = _absent_compounds(point, of_mixture)
    declared_solvents = _declared_solvents(value, shares)

    # A binary coefficient is that of a tracer only where the tracer is at infinite dilution.
    candidates = set(point.components)
    if _is_a(value, _BINARY):
        dilute = absent
        if len(point.components) > 2:
            # Here a compound may also be absent because it is a cosolvent at the fraction 0.
            dilute = absent & {value.compound} if value.compound else absent - declared_solvents
        if dilute:
            candidates = dilute
        elif not value.at_infinite_dilution:
            raise NotUsable(_NOT_DILUTE)

    if value.compound in candidates:
        candidates = {value.compound}
    elif len(candidates) > 1 and not _is_a(value, _SELF):
        candidates = candidates - declared_solvents
    if len(candidates) != 1 or not candidates <= set(point.components):
        raise NotUsable("that does not say which compound is the solute")
    (name,) = candidates
    is_present = any(share.compound == name and share.number > 0 for share in of_mixture)
    if is_present and value.at_infinite_dilution:
        raise NotUsable("both at infinite dilution and at a finite concentration")
    return _Solute(name, is_dilute=name in absent or value.at_infinite_dilution)


def _composition(solvents: list[str], shares: list[Value]) -> dict[str, Any]:
    """The columns `solvent1`, `x1` or `w1`, and so on. One solvent may lack its fraction."""
    row: dict[str, Any] = {f"solvent{i}": compound for i, compound in enumerate(solvents, 1)}
    if len(solvents) == 1:
        return row
    fractions = {}
    symbols = set()
    for share in shares:
        if share.compound not in solvents:
            continue
        fraction = 0.0
        if share.number != 0:  # Zero is zero in any measure.
            symbol, fraction = _as_fraction(share)
            if _is_of_solvent(share):
                fraction *= 1 - _share_outside_solvent(solvents, shares, share)
            if fraction:
                symbols.add(symbol)
        fractions[share.compound] = fraction
    if len(symbols) > 1:
        raise NotUsable("with both mole and mass fractions")
    if sum(fractions.values()) == 1:
        fractions = dict.fromkeys(solvents, 0.0) | fractions
    if len(fractions) < len(solvents) - 1:
        raise NotUsable("in a mixture of unstated composition")
    symbol = symbols.pop() if symbols else "x"
    for compound, fraction in fractions.items():
        row[f"{symbol}{solvents.index(compound) + 1}"] = fraction
    return row


def _as_fraction(share: Value) -> tuple[str, float]:
    """The symbol, "x" or "w", and the value of the fraction that a share amounts to."""
    measure = share.name.removeprefix(_OF_SOLVENT)
    if measure in _RATIOS:
        return _SYMBOLS[_RATIOS[measure]], share.number / (1 + share.number)
    if measure in _SYMBOLS:
        return _SYMBOLS[measure], share.number
    raise NotUsable(f"at a given {share.name!r}")


def _share_outside_solvent(solvents: list[str], shares: list[Value], of_solvent: Value) -> float:
    """The fraction of the mixture that is not in the solvent to which `of_solvent` refers."""
    outside = [s for s in shares if s.compound in solvents and not _is_of_solvent(s)]
    stated = {share.compound for share in outside}
    if stated & set(of_solvent.solvents):
        raise NotUsable("with a solvent's fraction given both in the solvent and in the mixture")
    unstated = set(solvents) - set(of_solvent.solvents) - stated
    if of_solvent.solvents and unstated:
        raise NotUsable(_NOT_DILUTE)
    return sum(share.number for share in outside)
