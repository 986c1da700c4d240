"""The tracer diffusion coefficients of a ThermoML file."""

from typing import Any

import pandas as pd

from d12jax.io.thermoml.report import (
    MASS_FRACTION,
    MOLE_FRACTION,
    PRESSURE,
    TEMPERATURE,
    NotUsable,
    Point,
    Value,
    read_report,
)

_COEFFICIENTS = (
    "Binary diffusion coefficient",
    "Tracer diffusion coefficient",
    "Self diffusion coefficient",
)
_STATE = {
    TEMPERATURE: "T_K",
    PRESSURE: "P_kPa",
    "Mass density, kg/m3": "rho_kg_m3",
    "Molar volume, m3/mol": "V_m3_mol",
}
_FLUIDS = ("", "Liquid", "Gas", "Fluid", "Solution", "Ideal")  # The first word of the phase.
_BASES = {MOLE_FRACTION: "x", MASS_FRACTION: "w"}
_OF_SOLVENT = "Solvent: "
_RATIOS = {
    "Amount ratio of component to other component of binary solvent": MOLE_FRACTION,
    "Mass ratio of component to other component of binary solvent": MASS_FRACTION,
}
_NOT_DILUTE = "at finite or unstated concentration"


def diffusion(content: bytes, name: str) -> tuple[pd.DataFrame, list[str]]:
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


def _row(point: Point, value: Value) -> dict[str, Any]:
    if not value.name.replace("-", " ").startswith(_COEFFICIENTS):
        raise NotUsable
    if value.obstacle:
        raise NotUsable(value.obstacle)
    if value.phase.partition(" ")[0] not in _FLUIDS:
        raise NotUsable(f"in the phase {value.phase!r}")
    state, shares = {}, []
    for condition in point.conditions:
        in_other_phase = condition.phase and value.phase and condition.phase != value.phase
        if in_other_phase and condition.name not in (TEMPERATURE, PRESSURE):
            continue
        if condition.name in _STATE:
            state[_STATE[condition.name]] = condition.value
        elif condition.compound and _is_composition(condition):
            shares.append(condition)
        else:
            raise NotUsable(f"at a given {condition.name!r}")
    if "T_K" not in state:
        raise NotUsable("without a temperature")
    solute, is_absent = _solute(point, value, shares)
    # A labelled molecule of one component moves through the whole mixture, its own kind included.
    solvents = [compound for compound in point.components if compound != solute or not is_absent]
    if not solvents:
        raise NotUsable("without a solvent")
    row = {"solute": solute, **_composition(solvents, shares)}
    return {**row, **state, "D12_m2_s": value.value, "u_D12_m2_s": value.uncertainty}


def _is_composition(condition: Value) -> bool:
    return any(
        word in condition.name.lower()
        for word in ("fraction", "molality", "concentration", "ratio")
    )


def _solute(point: Point, value: Value, shares: list[Value]) -> tuple[str, bool]:
    """The compound that diffuses, and whether it is at infinite dilution."""
    overall = [share for share in shares if not share.name.startswith(_OF_SOLVENT)]
    absent = {share.compound for share in overall if share.value == 0}
    for share in overall:
        if share.value == 1 and share.name.endswith("fraction"):
            absent |= set(point.components) - {share.compound}
    declared = {compound for item in (value, *shares) for compound in item.solvents}
    declared |= {share.compound for share in shares if share.name.startswith(_OF_SOLVENT)}
    is_binary = value.name.startswith("Binary")

    candidates = set(point.components)
    if is_binary and absent:
        candidates = absent
    elif is_binary and not value.at_infinite_dilution:
        raise NotUsable(_NOT_DILUTE)
    if value.compound in candidates:
        candidates = {value.compound}
    elif len(candidates) > 1 and (is_binary or not value.name.startswith("Self")):
        candidates = candidates - declared
    if len(candidates) != 1:
        raise NotUsable("that does not say which compound is the solute")
    (solute,) = candidates
    is_present = any(share.compound == solute and share.value > 0 for share in overall)
    if is_present and value.at_infinite_dilution:
        raise NotUsable("both at infinite dilution and at a finite concentration")
    return solute, solute in absent or value.at_infinite_dilution


def _composition(solvents: list[str], shares: list[Value]) -> dict[str, Any]:
    """The columns `solvent1`, `x1` or `w1`, and so on. One solvent may lack its fraction."""
    row: dict[str, Any] = {f"solvent{i}": compound for i, compound in enumerate(solvents, 1)}
    if len(solvents) == 1:
        return row
    known: dict[str, float] = {}
    bases = set()
    for share in shares:
        if share.compound not in solvents:
            continue
        name, fraction = share.name.removeprefix(_OF_SOLVENT), share.value
        if name in _RATIOS:
            name, fraction = _RATIOS[name], fraction / (1 + fraction)
        if fraction and name not in _BASES:
            raise NotUsable(f"at a given {share.name!r}")
        if fraction and share.name.startswith(_OF_SOLVENT):
            fraction *= 1 - _share_of_solutes(solvents, shares, share)
        if fraction:
            bases.add(_BASES[name])
        known[share.compound] = fraction
    if len(bases) > 1:
        raise NotUsable("with both mole and mass fractions")
    if sum(known.values()) == 1:
        known = dict.fromkeys(solvents, 0.0) | known
    if len(known) < len(solvents) - 1:
        raise NotUsable("in a mixture of unstated composition")
    basis = bases.pop() if bases else "x"
    for compound, fraction in known.items():
        row[f"{basis}{solvents.index(compound) + 1}"] = fraction
    return row


def _share_of_solutes(solvents: list[str], shares: list[Value], within: Value) -> float:
    """The fraction of the mixture that is outside the solvent to which the fraction `within`
    refers.
    """
    overall = [s for s in shares if s.compound in solvents and not s.name.startswith(_OF_SOLVENT)]
    if any(share.compound in within.solvents for share in overall):
        raise NotUsable("with a solvent's fraction given both in the solvent and in the mixture")
    if within.solvents and set(solvents) - set(within.solvents) - {
        share.compound for share in overall
    }:
        raise NotUsable(_NOT_DILUTE)
    return sum(share.value for share in overall)
