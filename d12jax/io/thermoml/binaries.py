"""The binary vapour-liquid equilibria of a ThermoML file."""

import math
from collections import defaultdict
from functools import cache
from typing import Any

import pandas as pd

from d12jax.core.notes import Note
from d12jax.core.si import G_MOL
from d12jax.io.thermoml.points import (
    MASS_FRACTION,
    MOLE_FRACTION,
    PRESSURE,
    TEMPERATURE,
    Point,
    Value,
)
from d12jax.io.thermoml.report import NotUsable, Report, read_report

_STATE_KEYS = {
    TEMPERATURE: "T_K",
    "Boiling temperature at pressure P, K": "T_K",
    PRESSURE: "P_kPa",
    "Vapor or sublimation pressure, kPa": "P_kPa",
}
_MOLALITY = "Molality, mol/kg"
_COMPOSITIONS = (MOLE_FRACTION, MASS_FRACTION, _MOLALITY)
_PHASE_KEYS = {"Liquid": "x1", "Gas": "y1"}
_QUANTITIES = {"T_K", "P_kPa", "x1", "y1"}

_Row = dict[str, Any]


def equilibria(content: bytes, name: str) -> tuple[pd.DataFrame, list[Note]]:
    """The binary vapour-liquid states as an equilibrium table, and what was left out."""
    report = read_report(content, name)
    rows: list[_Row] = []
    by_conditions: dict[Any, list[_Row]] = defaultdict(list)
    for point in report.points:
        pair = _with_co2_first(point.components)
        given, measured = _read_point(report, point, pair)
        if not measured:
            continue
        # The archive keeps each measured property of one state in a data set of its own.
        same_state = by_conditions[tuple(pair), frozenset(given.items())]
        row = _first_without(same_state, _QUANTITIES & set(measured))
        if row is None:
            row = {"component1": pair[0], "component2": pair[1], **given}
            same_state.append(row)
            rows.append(row)
        row.update(measured)
    complete = [row for row in rows if "T_K" in row and "P_kPa" in row]
    report.left_out["states without T or P"] = len(rows) - len(complete)
    return report.table(complete, "binary vapour-liquid equilibria")


def _with_co2_first(components: list[str]) -> list[str]:
    return sorted(components, key=lambda compound: compound.lower() != "carbon dioxide")


def _first_without(rows: list[_Row], keys: set[str]) -> _Row | None:
    for row in rows:
        if keys.isdisjoint(row):
            return row
    return None


def _read_point(report: Report, point: Point, pair: list[str]) -> tuple[_Row, _Row]:
    """The columns that the conditions give, and those that the usable properties give."""
    given: _Row = {}
    measured: _Row = {}
    for value in point.properties:
        try:
            _check_binary_equilibrium(point, value)
            for condition in point.conditions:
                given.update(_columns(report, condition, pair))
            measured.update(_columns(report, value, pair))
        except NotUsable as reason:
            report.leave_out(value, reason)
    return given, measured


def _check_binary_equilibrium(point: Point, value: Value) -> None:
    if value.name not in _STATE_KEYS and value.name not in _COMPOSITIONS:
        raise NotUsable
    if len(point.components) == 1:
        raise NotUsable("of a pure compound")
    if len(point.components) != 2:
        raise NotUsable(f"of {len(point.components)} components")
    if not all(phase in point.phases for phase in _PHASE_KEYS):
        raise NotUsable(f"in the phases {' and '.join(point.phases)}")


def _columns(report: Report, value: Value, pair: list[str]) -> _Row:
    """The column of one value, and that of its uncertainty."""
    if value.obstacle:
        raise NotUsable(value.obstacle)
    if value.at_infinite_dilution:
        raise NotUsable("at infinite dilution")
    if value.name in _STATE_KEYS:
        key = _STATE_KEYS[value.name]
        number = value.number
        uncertainty = value.uncertainty
    elif value.name not in _COMPOSITIONS:
        raise NotUsable(f"at a given {value.name!r}")
    elif value.phase not in _PHASE_KEYS or value.compound not in pair:
        raise NotUsable(
            f"with a {value.name!r} that is not of one component in the liquid or the gas"
        )
    else:
        key = _PHASE_KEYS[value.phase]
        fraction, slope = _mole_fraction(report, value, pair)
        number = fraction if value.compound == pair[0] else 1 - fraction
        uncertainty = value.uncertainty * slope
    if math.isnan(uncertainty) or key == "T_K":
        return {key: number}
    return {key: number, f"u_{key}": uncertainty}


def _mole_fraction(report: Report, value: Value, pair: list[str]) -> tuple[float, float]:
    """The mole fraction of the value's own compound, and its derivative by the value."""
    if value.name == MOLE_FRACTION:
        return value.number, 1.0
    if value.number < 0 or (value.name == MASS_FRACTION and value.number > 1):
        raise NotUsable(f"with a {value.name!r} of {value.number:g}")
    other = pair[1] if value.compound == pair[0] else pair[0]
    M_other = _molar_mass(other, report.formulas[other])
    if value.name == _MOLALITY:
        mole_ratio = value.number * M_other
        return mole_ratio / (1 + mole_ratio), M_other / (1 + mole_ratio) ** 2
    M_own = _molar_mass(value.compound, report.formulas[value.compound])
    w = value.number
    moles_per_kg = w / M_own + (1 - w) / M_other
    return w / M_own / moles_per_kg, 1 / (M_own * M_other * moles_per_kg**2)


@cache
def _molar_mass(name: str, formula: str) -> float:
    """In kg/mol, from the file's formula, or else from the name."""
    from chemicals import elements, identifiers

    try:
        grams = 0.0
        if formula:
            grams = elements.molecular_weight(elements.nested_formula_parser(formula))
        return (grams or identifiers.MW(name)) * G_MOL
    except (ValueError, LookupError):
        raise NotUsable(f"that needs the unknown molar mass of {name}") from None
