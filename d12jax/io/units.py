"""Units as people write them.

The usual ones are looked up; pint, which is slow to load, combines the rarer ones.
"""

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


_ATMOSPHERE, _PSI = 101325, 6894.757293168  # Pa
# For each kind of quantity, its SI unit first. Spellings are compared without case, signs and
# separators.
_UNITS: dict[str, dict[str, Any]] = {
    "temperature": {
        "K kelvin °K": 1,
        "°C C degC oC celsius": (1, 273.15),
        "°F F degF": (5 / 9, 459.67 * 5 / 9),
    },
    "temperature difference": {
        "K kelvin °K °C C degC oC celsius": 1,
        "mK": 1e-3,
        "°F F degF": 5 / 9,
    },
    "pressure": {
        "Pa": 1,
        "bar bara barabs": 1e5,
        "MPa MPaa MPaabs": 1e6,
        "kPa kPaa kPaabs": 1e3,
        "atm": _ATMOSPHERE,
        "psi psia": _PSI,
        "mmHg": 133.322387415,
        "Torr": _ATMOSPHERE / 760,
        "kgf/cm2 kg/cm2": 98066.5,
        "barg bargauge": (1e5, _ATMOSPHERE),
        "MPag MPagauge": (1e6, _ATMOSPHERE),
        "kPag kPagauge": (1e3, _ATMOSPHERE),
        "psig psigauge": (_PSI, _ATMOSPHERE),
    },
    "density": {"kg/m3 g/L": 1, "g/cm3 g/mL kg/L kg/dm3 g/cc gr/cm3 gr/mL gr/cc": 1e3},
    "viscosity": {
        "Pa·s kg/(m·s) Ns/m2": 1,
        "cP mPa·s cPs cPo": 1e-3,
        "μPa·s uPa·s": 1e-6,
        "P poise g/(cm·s)": 0.1,
    },
    "diffusivity": {"m2/s": 1, "cm2/s": 1e-4, "mm2/s": 1e-6, "μm2/s um2/s": 1e-12},
    "molar volume": {"m3/mol": 1, "cm3/mol mL/mol": 1e-6, "L/mol dm3/mol m3/kmol": 1e-3},
    "molar mass": {"kg/mol": 1, "g/mol kg/kmol Da": 1e-3},
    "length": {"m": 1, "cm": 1e-2, "mm": 1e-3, "μm um": 1e-6, "nm": 1e-9, "Å A angstrom": 1e-10},
    "area": {"m2": 1, "Å2 A2": 1e-20, "nm2": 1e-18},
    "volume": {"m3": 1, "Å3 A3": 1e-30, "nm3": 1e-27},
    "time": {
        "s sec second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hour hours": 3600,
        "ms msec": 1e-3,
    },
    "flow": {"m3/s": 1, "mL/min cm3/min": 1e-6 / 60, "μL/min uL/min": 1e-9 / 60},
    "fraction": {
        "1 fraction mol/mol molefraction kg/kg g/g w/w massfraction weightfraction": 1,
        "% percent mol% mole% %mol %mol/mol wt% mass% weight% %wt %w/w %m/m": 0.01,
    },
    "number": {"1": 1},
}
_SCALE = re.compile(rf"[x×*·⋅]?\s*(?:{POWER}|1[eE](?P<short>[-+]?\d+))")
_TRAILING_SCALE = re.compile(
    r"(?P<unit>.+?)\s*[x×*·⋅]\s*(?:10\^?|1[eE])(?P<power>-\d+)[)\]]"
)  # "(m2/s × 10-9)"
# Only these words reach pint. It knows many more, and would read "gr" as a grain and "mt" as a
# millitonne.
_SYMBOLS = re.compile(
    r"[kdcmμunp]?m|[kmμu]?g|[dcmμun]?[lL]|[mμun]?s|[kmμ]?mol|[GMkhmμu]?Pa|[km]?bar|[cmμu]?P|[Mkm]?N|k?Da"
    r"|K|min|h|hr|sec|d|day|cc|atm|psi|dyn|in|inch|ft|lb|lbf|degR|inHg|cmHg"
    r"|(?:giga|mega|kilo|hecto|deci|centi|milli|micro|nano|pico)?"
    r"(?:met(?:er|re)|gram|lit(?:er|re)|second|minute|hour|mole|pascal|bar|poise|newton|dalton|dyne|atmosphere)s?"
    r"|foot|feet|inches|pound|rankine|fahrenheit|per|square|cubic"
)
_ALIASES = {
    "gr": "g",
    "grs": "g",
    "gm": "g",
    "Kg": "kg",
    "lt": "L",
    "seg": "s",
    "hrs": "h",
    "lbm": "lb",
}
_SIMPLE_KINDS = ("temperature", "time", "length")


def basis_of(text: str) -> str:
    """ "mass" or "mole", if the unit of a fraction says which; else empty."""
    if re.search(r"wt|mass|weight|w/w|g/k?g|kg kg|\bm/m\b", text, re.IGNORECASE):
        return "mass"
    return "mole" if "mol" in text.lower() else ""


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
        return int(scale["power"] or scale["signed"] or scale["short"]), text[scale.end() :].lstrip(
            " })"
        )
    return 0, text


@cache
def find_unit(text: str, kind: str, thorough: bool = True) -> Unit | None:
    """The unit that the text names, with any power of ten, if it suits this kind of quantity."""
    power, rest = leading_power(tidy(text).strip(" /,_([{"))
    if not power and (trailing := _TRAILING_SCALE.fullmatch(rest)):
        power, rest = int(trailing["power"]), trailing["unit"]
    if kind in _SIMPLE_KINDS and re.search(r"-1(?!\d)", rest):  # The inverse of the unit.
        return None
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
    spelled = re.sub(
        r"[^\W\d_]+", lambda word: _ALIASES.get(word[0], word[0]), text.replace("_", "/")
    )
    if not all(_SYMBOLS.fullmatch(word) for word in re.findall(r"[^\W\d_]+", spelled)):
        return None
    if re.search(r"[^\w\s/^*·⋅.()-]|(?<![\w^*(-])\d", spelled):  # A stray sign or number.
        return None
    spelled = re.sub(r"(?<=[a-zA-Z])(-?\d)", r"^\1", spelled)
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
    """The value and the uncertainty (or NaN) in SI, and the unit, of text like "0.26±0.01mm"."""
    parts = re.fullmatch(r"((?:[-+/\d.,± ]|(?<=\d)[eE](?=[-+]?\d))+)(.*)", tidy(text))
    unit = parts and find_unit(parts[2], kind)
    if parts and unit:
        try:
            value, error = number(parts[1], "")
        except CellError as problem:
            raise InputError(f"{name}: {problem}.") from None
        return unit.to_si(value), error * unit.factor, unit
    raise InputError(
        f"{name}: {text!r} must be a number with a unit of {kind}, such as {examples(kind)}."
    )
