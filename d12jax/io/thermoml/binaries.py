"""The binary vapour-liquid equilibria of a ThermoML file."""

import math
from functools import cache
from typing import Any

import pandas as pd

from d12jax.io.thermoml.report import (
    MASS_FRACTION,
    MOLE_FRACTION,
    PRESSURE,
    TEMPERATURE,
    NotUsable,
    Point,
    Report,
    Value,
    read_report,
)

_STATE = {
    TEMPERATURE: "T_K",
    "Boiling temperature at pressure P, K": "T_K",
    PRESSURE: "P_kPa",
    "Vapor or sublimation pressure, kPa": "P_kPa",
}
_MOLALITY = "Molality, mol/kg"
_COMPOSITIONS = (MOLE_FRACTION, MASS_FRACTION, _MOLALITY)
_PHASES = {"Liquid": "x1", "Gas": "y1"}
_MEASURED = {"T_K", "P_kPa", "x1", "y1"}


def equilibria(content: bytes, name: str) -> tuple[pd.DataFrame, list[str]]:
    """The binary vapour-liquid states as an equilibrium table, and what was left out."""
    report = read_report(content, name)
    rows: list[dict[str, Any]] = []
    by_conditions: dict[Any, list[dict[str, Any]]] = {}
    for point in report.points:
        pair = sorted(point.components, key=lambda compound: compound.lower() != "carbon dioxide")
        given, measured = _read_point(report, point, pair)
        if not measured:
            continue
        # The archive keeps each measured property of one state in a data set of its own.
        twins = by_conditions.setdefault((*pair, *sorted(given.items())), [])
        twin = next(
            (earlier for earlier in twins if not set(earlier) & set(measured) & _MEASURED), None
        )
        if twin:
            twin.update(measured)
        else:
            twins.append({"component1": pair[0], "component2": pair[1], **given, **measured})
            rows.append(twins[-1])
    complete = [row for row in rows if {"T_K", "P_kPa"} <= set(row)]
    report.left_out["states without T or P"] = len(rows) - len(complete)
    return report.table(complete, "binary vapour-liquid equilibria")


def _read_point(
    report: Report, point: Point, pair: list[str]
) -> tuple[dict[str, float], dict[str, float]]:
    """The columns that the conditions give, and those that the usable properties give."""
    given: dict[str, float] = {}
    measured: dict[str, float] = {}
    for value in point.properties:
        try:
            if value.name not in (*_STATE, *_COMPOSITIONS):
                raise NotUsable
            if len(pair) != 2:
                raise NotUsable(
                    "of a pure compound" if len(pair) == 1 else f"of {len(pair)} components"
                )
            if not set(_PHASES) <= set(point.phases):
                raise NotUsable(f"in the phases {' and '.join(point.phases)}")
            for condition in point.conditions:
                given.update(_columns(report, condition, pair))
            measured.update(_columns(report, value, pair))
        except NotUsable as reason:
            report.leave_out(value, reason)
    return given, measured


def _columns(report: Report, value: Value, pair: list[str]) -> dict[str, float]:
    if value.obstacle:
        raise NotUsable(value.obstacle)
    if value.at_infinite_dilution:
        raise NotUsable("at infinite dilution")
    if value.name in _STATE:
        key, number, uncertainty = _STATE[value.name], value.value, value.uncertainty
    elif value.name not in _COMPOSITIONS:
        raise NotUsable(f"at a given {value.name!r}")
    elif value.phase not in _PHASES or value.compound not in pair:
        raise NotUsable(
            f"with a {value.name!r} that is not of one component in the liquid or the gas"
        )
    else:
        key = _PHASES[value.phase]
        share, slope = _mole_fraction(report, value, pair)
        number = share if value.compound == pair[0] else 1 - share
        uncertainty = value.uncertainty * slope
    if math.isnan(uncertainty) or key == "T_K":
        return {key: number}
    return {key: number, f"u_{key}": uncertainty}


def _mole_fraction(report: Report, value: Value, pair: list[str]) -> tuple[float, float]:
    """Of the value's own compound, and its derivative by the value."""
    if value.name == MOLE_FRACTION:
        return value.value, 1.0
    if value.value < 0 or (value.name == MASS_FRACTION and value.value > 1):
        raise NotUsable(f"with a {value.name!r} of {value.value:g}")
    other = pair[1] if value.compound == pair[0] else pair[0]
    M_other = _molar_mass(other, report.formulas[other])
    if value.name == _MOLALITY:
        ratio = value.value * M_other
        return ratio / (1 + ratio), M_other / (1 + ratio) ** 2
    M_own = _molar_mass(value.compound, report.formulas[value.compound])
    moles = value.value / M_own + (1 - value.value) / M_other
    return value.value / M_own / moles, 1 / (M_own * M_other * moles**2)


@cache
def _molar_mass(name: str, formula: str) -> float:
    """In kg/mol, from the file's formula, or else from the name."""
    from chemicals import elements, identifiers

    try:
        grams = (
            elements.molecular_weight(elements.nested_formula_parser(formula)) if formula else 0.0
        )
        return (grams or identifiers.MW(name)) / 1000
    except (ValueError, LookupError):
        raise NotUsable(f"that needs the unknown molar mass of {name}") from None
