"""The coordinates in which a system is drawn, and how its points fall into isotherms and curves."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.errors import unknown
from d12jax.report.drawing import SHORT_NAME, plain
from d12jax.report.labels import unit_of, unit_of_axis, unit_text
from d12jax.workflows.records import Record

_PLAIN = {
    "pressure": ("P_Pa", "$P$"),
    "density": ("rho_kg_m3", r"$\rho$"),
    "temperature": ("T_K", "$T$"),
}
_DERIVED = ("stokes-einstein", "free-volume", "arrhenius", "composition")
_MOST_ISOTHERMS = 8
_SAME_ISOTHERM_K = 0.5


class Abscissa(NamedTuple):
    values: pd.Series
    symbol: str
    unit: str


def abscissa(result: Record, points: pd.DataFrame, coordinates: str) -> Abscissa:
    """The values along the horizontal axis, with their symbol and unit."""
    if coordinates == "composition":
        name = points["solvent2"].dropna().iloc[0] if _has_cosolvent(points) else "the cosolvent"
        fractions = points.reindex(columns=["x2"])["x2"]
        return Abscissa(fractions, f"Mole fraction of {plain(name, SHORT_NAME)}", "")
    points = points.reindex(columns=["T_K", "P_Pa", "rho_kg_m3", "mu_Pa_s"])
    if coordinates == "arrhenius":
        return Abscissa(1e3 / points["T_K"], "$1000/T$", "1/K")
    if coordinates == "stokes-einstein":
        return Abscissa(points["T_K"] / points["mu_Pa_s"] / 1e3, r"$T/\mu$", "K/cP")
    if coordinates == "free-volume":
        return Abscissa(1e3 / points["rho_kg_m3"], r"$1/\rho$", "cm3/g")
    if coordinates not in _PLAIN:
        raise unknown("coordinates", coordinates, [*_PLAIN, *_DERIVED])
    key, symbol = _PLAIN[coordinates]
    unit = unit_of_axis(result, key)
    return Abscissa(unit.from_si(points[key]), symbol, unit.label)


def _has_cosolvent(points: pd.DataFrame) -> bool:
    return "solvent2" in points and bool(points["solvent2"].notna().any())


def _isotherm_numbers(T: pd.Series) -> pd.Series:
    """A new isotherm starts more than half a kelvin above the start of the last one."""
    starts: list[float] = []
    for value in np.unique(T):
        if not starts or value > starts[-1] + _SAME_ISOTHERM_K:
            starts.append(value)
    return pd.Series(np.searchsorted(starts, T, side="right") - 1, T.index)


def isotherms_of(result: Record, points: pd.DataFrame) -> list[tuple[str, pd.Index]]:
    """The name and rows of each isotherm. Many temperatures are gathered in ranges."""
    unit = unit_of(result, "T_K")
    numbers = _isotherm_numbers(points["T_K"])
    per_marker = numbers.max() // _MOST_ISOTHERMS + 1
    found = []
    for _, T in unit.from_si(points["T_K"]).groupby(numbers // per_marker):
        name = f"{round(T.median(), 2):g}"
        if numbers[T.index].nunique() > 1:
            name = f"{T.min():.4g}–{T.max():.4g}"
        found.append((f"{name} {unit_text(unit.label)}", T.index))
    return found


def curves_of(points: pd.DataFrame, coordinates: str) -> list[pd.Index]:
    """The rows that one curve joins: an isotherm of one composition or, failing that, an isobar."""
    isotherms = _isotherm_numbers(points["T_K"])
    P = points.reindex(columns=["P_Pa"])["P_Pa"]
    isobars = np.log(P).round(1).fillna(0)  # Pressures within about 10 % make one isobar.
    composition = points.filter(regex=r"^(solute|solvent\d+|x\d+)$").astype(str).fillna("")
    if coordinates == "composition":
        keys = [points["solute"].astype(str), isotherms, isobars]
        return list(isotherms.groupby(keys).groups.values())
    curves = []
    for rows in composition.groupby(list(composition)).groups.values():
        at_one_pressure = isobars[rows].nunique() == 1 and isotherms[rows].nunique() > 1
        along = isotherms
        is_against_T = coordinates in ("temperature", "arrhenius")
        if is_against_T or (at_one_pressure and coordinates != "pressure"):
            along = isobars
        curves += along[rows].groupby(along[rows]).groups.values()
    return curves


def mixtures_of(points: pd.DataFrame) -> dict[str, pd.Index]:
    """The rows of each solute and composition, named by what sets them apart from the others."""
    who = points.filter(regex=r"^(solute|solvent\d+|x\d+)$")
    parts = []
    for key, column in who.items():
        if str(key).startswith("x"):
            words = column.fillna(0).map(f"{key} = {{:.3g}}".format)
        else:
            words = column.astype(object).fillna("")
        if words.nunique() > 1:
            parts.append(words)
    if not parts:
        return {}
    names = pd.concat(parts, axis=1).agg(lambda words: ", ".join(filter(None, words)), axis=1)
    return dict(names.groupby(names).groups)
