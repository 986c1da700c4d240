"""States and D12 as text, in the units that the input had."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax.io.units import Unit
from d12jax.models import MODELS
from d12jax.report.summary import words
from d12jax.report.summary.words import glued, number, with_unit

_STATE_DIGITS = 5
_NOISE_DECIMALS = 12  # Rounding here keeps 0 °C from being shown as 5.7e-14 °C.
_LOW_QUANTILE = 0.1  # Its power of ten is shared, so that few values begin with a zero.
_DEFAULT_UNITS = {
    "T_K": ("T", Unit("K")),
    "P_Pa": ("P", Unit("bar", 1e5)),
    "rho_kg_m3": ("density", Unit("kg/m3")),
    "mu_Pa_s": ("viscosity", Unit("cP", 1e-3)),
}


class Heading(str):
    """Such as "T (K)", which still knows its `name` and its `unit`."""

    name: str
    unit: str

    def __new__(cls, name: str, unit: str) -> "Heading":
        heading = super().__new__(cls, f"{name} ({glued(unit)})")
        heading.name, heading.unit = name, unit
        return heading


class Diffusivities:
    """Writes each D12 in the user's unit, with one power of ten where that reads well."""

    def __init__(self, result: Any, values: pd.Series) -> None:
        self.unit = result.unit("D12_m2_s", Unit("m2/s"))
        self.label = glued(self.unit.label)
        self.header = f"D12 ({self.label})"
        positive = values[values > 0]
        self.power = None
        if len(positive):
            small_value = self.unit.from_si(positive.quantile(_LOW_QUANTILE))
            self.power = words.power_of(small_value)

    def rounded(self, value: float, error: float) -> str:
        return words.rounded(self.unit.from_si(value), self.unit.from_si(error), self.power)

    def with_error(self, value: float, error: float) -> str:
        return words.with_error(self.unit.from_si(value), self.unit.from_si(error), self.power)

    def interval(self, low: float, high: float, error: float) -> str:
        if pd.isna(low) or pd.isna(high):
            return ""
        return glued(f"{self.rounded(low, error)} to {self.rounded(high, error)}")


def measure(
    result: Any, rows: pd.DataFrame, key: str, digits: int = _STATE_DIGITS
) -> dict[Any, list[str]]:
    """One column, such as T_K, under a header with its unit. Nothing if the rows lack it."""
    if key not in rows:
        return {}
    name, default = _DEFAULT_UNITS[key]
    unit = result.unit(key, default)
    values = unit.from_si(rows[key].to_numpy(float))
    cells = [number(value, digits) for value in np.round(values, _NOISE_DECIMALS)]
    return {Heading(name, unit.label): cells}


def parameter_units(result: Any) -> dict[str, str]:
    """The units of the parameters of a sensitivity study's model, if it is one of ours.

    They are those of the literature, and not SI.
    """
    name = result.about.get("model")
    if name not in MODELS:
        return {}
    return {key: parameter.unit for key, parameter in MODELS[name].parameters.items()}


def state_columns(result: Any, rows: pd.DataFrame) -> dict[str, list[str]]:
    """The solute, the solvents with their mole fractions, T and P, as far as the rows have them."""
    columns = {}
    if "solute" in rows:
        columns["solute"] = rows["solute"].astype(object).fillna("").tolist()
    if "solvent1" in rows:
        solvents = rows.filter(regex=r"^(solvent|x)\d+$")
        columns["solvent"] = [_solvent(row) for row in solvents.to_dict("records")]
    return columns | measure(result, rows, "T_K") | measure(result, rows, "P_Pa")


def _solvent(row: dict[Any, Any]) -> str:
    """Such as "carbon dioxide + 5 mol% ethanol"."""
    names = []
    for key, name in row.items():
        if not (key.startswith("solvent") and isinstance(name, str) and name):
            continue
        fraction = row.get(key.replace("solvent", "x"), np.nan)
        if words.is_known(fraction):
            name = glued(f"{number(100 * fraction)} mol% ") + name
        names.append(name)
    return " + ".join(names)


def lift_shared(
    columns: dict[str, list[str]], opening: str = "For"
) -> tuple[str, dict[str, list[str]]]:
    """A sentence with the columns that are the same in every row, and the columns that vary."""
    shared = []
    varying = {}
    for header, cells in columns.items():
        if len(set(cells)) > 1:
            varying[header] = cells
        elif cells and cells[0]:
            shared.append(_phrase(header, cells[0]))
    sentence = f"{opening} {', '.join(shared)}." if shared else ""
    return sentence, varying


def _phrase(header: str, cell: str) -> str:
    """Such as "T 313.15 K" or "solute benzene"."""
    if isinstance(header, Heading):
        return glued(f"{header.name} {with_unit(cell, header.unit)}")
    return f"{header} {cell}"
