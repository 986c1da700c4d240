"""Units as people write them. The usual ones are looked up; pint, which is slow to load, knows the rest."""

import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from d12jax.errors import InputError
from d12jax.io.cells import POWER, CellError, number, tidy


class Unit(NamedTuple):
    """A value in this unit is `value * factor + offset` in SI."""

    label: str
    factor: float = 1.0
    offset: float = 0.0

    def to_si(self, value: Any) -> Any:
        return value * self.factor + self.offset

    def from_si(self, value: Any) -> Any:
        return (value - self.offset) / self.factor


# For each kind of quantity, its SI unit first. Spellings are compared without case, signs and separators.
_UNITS: dict[str, dict[str, Any]] = {
    "temperature": {"K kelvin °K": 1, "°C C degC oC celsius": (1, 273.15), "°F F degF": (5 / 9, 459.67 * 5 / 9)},
    "temperature difference": {"K kelvin °K °C C degC oC celsius": 1, "mK": 1e-3, "°F F degF": 5 / 9},
    "pressure": {"Pa": 1, "bar bara": 1e5, "MPa": 1e6, "kPa": 1e3, "atm": 101325, "psi psia": 6894.757293168},
    "density": {"kg/m3 g/L": 1, "g/cm3 g/mL kg/L kg/dm3 g/cc": 1e3},
    "viscosity": {"Pa·s kg/(m·s) Ns/m2": 1, "cP mPa·s": 1e-3, "μPa·s uPa·s": 1e-6, "P poise g/(cm·s)": 0.1},
    "diffusivity": {"m2/s": 1, "cm2/s": 1e-4, "mm2/s": 1e-6, "μm2/s um2/s": 1e-12},
    "molar volume": {"m3/mol": 1, "cm3/mol mL/mol": 1e-6, "L/mol dm3/mol m3/kmol": 1e-3},
    "molar mass": {"kg/mol": 1, "g/mol kg/kmol Da": 1e-3},
    "length": {"m": 1, "cm": 1e-2, "mm": 1e-3, "μm um": 1e-6, "nm": 1e-9, "Å A angstrom": 1e-10},
    "area": {"m2": 1, "Å2 A2": 1e-20, "nm2": 1e-18},
    "volume": {"m3": 1, "Å3 A3": 1e-30, "nm3": 1e-27},
    "time": {"s sec second seconds": 1, "min mins minute minutes": 60, "h hr hour hours": 3600, "ms msec": 1e-3},
    "flow": {"m3/s": 1, "mL/min cm3/min": 1e-6 / 60, "μL/min uL/min": 1e-9 / 60},
    "fraction": {"1 fraction mol/mol kg/kg g/g w/w": 1, "% percent mol% wt% mass%": 0.01},
    "number": {"1": 1},
}
_SCALE = re.compile(rf"[x×*·⋅]?\s*(?:{POWER}|1[eE](?P<short>[-+]?\d+))")


def _squash(text: str) -> str:
    return re.sub(r"\^?\(?-1\)?(?!\d)|[\s^*·⋅./_(){}\[\]$-]", "", text).lower()


@cache
def _spellings(kind: str) -> dict[str, Unit]:
    return {
        _squash(spelling): Unit(spellings.split()[0], *np.atleast_1d(value).astype(float).tolist())
        for spellings, value in _UNITS[kind].items()
        for spelling in spellings.split()
    }


def examples(kind: str) -> str:
    return ", ".join(spellings.split()[0] for spellings in _UNITS[kind])


def si_unit(kind: str) -> str:
    return examples(kind).split(",")[0]


def leading_power(text: str) -> tuple[int, str]:
    """The exponent of a power of ten that starts the text, and the rest of the text."""
    if scale := _SCALE.match(text):
        return int(scale["power"] or scale["signed"] or scale["short"]), text[scale.end() :].lstrip(" })")
    return 0, text


@cache
def find_unit(text: str, kind: str, thorough: bool = True) -> Unit | None:
    """The unit that the text names, with any power of ten before it, if it suits this kind of quantity."""
    power, rest = leading_power(tidy(text).strip(" /,_([{"))
    key = _squash(rest) or ("1" if kind in ("fraction", "number") else "")
    unit = _spellings(kind).get(key) or (_ask_pint(rest, kind) if thorough and key else None)
    if unit and power:
        return Unit(f"1e{power} {unit.label}", unit.factor * 10.0**power, unit.offset)
    return unit


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _ask_pint(text: str, kind: str) -> Unit | None:
    text = text.strip(" ]")
    text = text[:-1] if text.count(")") > text.count("(") else text
    if len(text) > 40 or kind in ("fraction", "number") or re.search(r"\d{3}|[\^*]\d+[\^*]", text):
        return None
    spelled = re.sub(r"(?<=[a-zA-Z])(-?\d)", r"^\1", text.replace("_", "/"))
    si = re.sub(r"(\d)", r"^\1", si_unit(kind))
    try:
        zero, one = (_registry().Quantity(value, spelled).to(si).magnitude for value in (0.0, 1.0))
    except Exception:  # pint's parser raises many kinds of error.
        return None
    return Unit(text, one - zero, zero)


def quantity(value: Any, kind: str, name: str) -> Any:
    """A number or an array in SI, or text with its unit such as "40degC", in SI."""
    if not isinstance(value, str):
        return value
    return measured(value, kind, name)[0]


def measured(text: str, kind: str, name: str) -> tuple[float, float, Unit]:
    """The value and the uncertainty (NaN if none) in SI, and the unit, of text such as "0.261±0.002mm"."""
    parts = re.fullmatch(r"((?:[-+/\d.,± ]|(?<=\d)[eE](?=[-+]?\d))+)(.*)", tidy(text))
    unit = parts and find_unit(parts[2], kind)
    if parts and unit:
        try:
            value, error = number(parts[1], "")
        except CellError as problem:
            raise InputError(f"{name}: {problem}.") from None
        return unit.to_si(value), error * unit.factor, unit
    raise InputError(f"{name}: {text!r} must be a number with a unit of {kind}, such as {examples(kind)}.")
