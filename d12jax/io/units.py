"""Units as people write them.

The usual ones are looked up; pint, which is slow to load, combines the rarer ones.
"""

import re
from functools import cache
from typing import Any, NamedTuple

from d12jax.core.errors import InputError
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


class Measured(NamedTuple):
    """A value and its uncertainty in SI, and the unit in which they were written."""

    value: float
    uncertainty: float
    unit: Unit


PERCENT = 0.01
_ATMOSPHERE = 101325  # Pa
_PSI = 6894.757293168  # Pa

# For each kind of quantity, the spellings of each unit, with its factor or its (factor, offset).
# The SI unit is first. Spellings are compared without case, signs and separators.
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
    "volume": {
        "m3": 1,
        "mL cm3": 1e-6,
        "μL uL mm3": 1e-9,
        "nL": 1e-12,
        "Å3 A3": 1e-30,
        "nm3": 1e-27,
    },
    "time": {
        "s sec second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hour hours": 3600,
        "ms msec": 1e-3,
    },
    "flow": {"m3/s": 1, "mL/min cm3/min": 1e-6 / 60, "μL/min uL/min": 1e-9 / 60},
    "fraction": {
        "1 fraction mol/mol molefraction kg/kg g/g w/w massfraction weightfraction": 1,
        "% percent mol% mole% %mol %mol/mol wt% mass% weight% %wt %w/w %m/m": PERCENT,
    },
    "number": {"1": 1},
}

# A power of ten before the unit, as in "10-9 m2/s", or after it, as in "(m2/s × 10-9)".
_LEADING_POWER = re.compile(rf"[x×*·⋅]?\s*(?:{POWER}|1[eE](?P<short>[-+]?\d+))")
_TRAILING_POWER = re.compile(r"(?P<unit>.+?)\s*[x×*·⋅]\s*(?:10\^?|1[eE])(?P<power>-\d+)[)\]]")
_MINUS_ONE = r"-1(?!\d)"
_SIGNS_AND_SEPARATORS = re.compile(r"\^?\(?-1\)?(?!\d)|[\s^*·⋅./_(){}\[\]$-]")
_BY_MASS = re.compile(r"wt|mass|weight|w/w|g/k?g|kg kg|\bm/m\b", re.IGNORECASE)
_NUMBER_AND_UNIT = re.compile(
    r"(?P<number>(?:[-+/\d.,±() ]|(?<=[\d)])(?:[eE](?=[-+]?\d)|[x×*·⋅] ?10\^?(?=[-+]?\d)))*"
    r"[\d.)])"
    r"(?P<unit>.*)"
)
_KINDS_WITHOUT_QUOTIENT = ("temperature", "time", "length")
_KINDS_WITHOUT_UNIT = ("fraction", "number")

# Only these words reach pint. It knows many more, and would read "gr" as a grain and "mt" as a
# millitonne.
_PINT_WORDS = re.compile(
    r"[kdcmμunp]?m|[kmμu]?g|[dcmμun]?[lL]|[mμun]?s|[kmμ]?mol"
    r"|[GMkhmμu]?Pa|[km]?bar|[cmμu]?P|[Mkm]?N|k?Da"
    r"|K|min|h|hr|sec|d|day|cc|atm|psi|dyn|in|inch|ft|lb|lbf|degR|inHg|cmHg"
    r"|(?:giga|mega|kilo|hecto|deci|centi|milli|micro|nano|pico)?"
    r"(?:met(?:er|re)|gram|lit(?:er|re)|second|minute|hour|mole"
    r"|pascal|bar|poise|newton|dalton|dyne|atmosphere)s?"
    r"|foot|feet|inches|pound|rankine|fahrenheit|per|square|cubic"
)
_PINT_ALIASES = {
    "gr": "g",
    "grs": "g",
    "gm": "g",
    "Kg": "kg",
    "lt": "L",
    "seg": "s",
    "hrs": "h",
    "lbm": "lb",
}
_WORD = re.compile(r"[^\W\d_]+")
_HUGE_EXPONENT = re.compile(r"\d{3}|[\^*]\d+[\^*]")
_STRAY_SIGN_OR_NUMBER = re.compile(r"[^\w\s/^*·⋅.()-]|(?<![\w^*(-])\d")
_LONGEST_UNIT = 40


def basis_of(text: str) -> str:
    """What the unit of a fraction counts: "mass" or "mole", or "" if it does not say."""
    if _BY_MASS.search(text):
        return "mass"
    if "mol" in text.lower():
        return "mole"
    return ""


def _bare(spelling: str) -> str:
    """Both "g/cm3" and "g cm^-3" become "gcm3"."""
    return _SIGNS_AND_SEPARATORS.sub("", spelling).lower()


@cache
def _units_by_spelling(kind: str) -> dict[str, Unit]:
    units = {}
    for listed, size in _UNITS[kind].items():
        spellings = listed.split()
        factor, offset = size if isinstance(size, tuple) else (size, 0)
        for spelling in spellings:
            units[_bare(spelling)] = Unit(spellings[0], float(factor), float(offset))
    return units


def _labels(kind: str) -> list[str]:
    return [listed.split()[0] for listed in _UNITS[kind]]


def examples(kind: str) -> str:
    """The usual units of a kind of quantity, for a message."""
    return ", ".join(_labels(kind))


def si_unit(kind: str) -> str:
    return _labels(kind)[0]


def scaled(unit: Unit, exponent: int) -> Unit:
    """The unit times a power of ten."""
    if exponent == 0:
        return unit
    return Unit(f"1e{exponent} {unit.label}", unit.factor * 10.0**exponent, unit.offset)


def leading_power(text: str) -> tuple[int, str]:
    """The exponent of a power of ten that starts the text, and the rest of the text."""
    found = _LEADING_POWER.match(text)
    if not found:
        return 0, text
    exponent = int(found["power"] or found["signed"] or found["short"])
    return exponent, text[found.end() :].lstrip(" })")


@cache
def find_unit(text: str, kind: str, ask_pint: bool = True) -> Unit | None:
    """The unit that the text names, with any power of ten, if it suits this kind of quantity."""
    exponent, written = leading_power(tidy(text).strip(" /,_([{"))
    trailing = _TRAILING_POWER.fullmatch(written)
    if trailing and not exponent:
        exponent, written = int(trailing["power"]), trailing["unit"]
    if kind in _KINDS_WITHOUT_QUOTIENT and re.search(_MINUS_ONE, written):
        return None  # It is the inverse of the unit.
    spelling = _bare(written)
    if kind in _KINDS_WITHOUT_UNIT:
        unit = _units_by_spelling(kind).get(spelling or "1")
    else:
        unit = _units_by_spelling(kind).get(spelling)
        if unit is None and spelling and ask_pint:
            unit = _unit_from_pint(written, kind)
    return scaled(unit, exponent) if unit else None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _unit_from_pint(text: str, kind: str) -> Unit | None:
    text = text.strip(" ]")
    if text.count(")") > text.count("("):
        text = text[:-1]
    if len(text) > _LONGEST_UNIT or _HUGE_EXPONENT.search(text):
        return None
    spelled = text.replace("_", "/")
    spelled = _WORD.sub(lambda word: _PINT_ALIASES.get(word[0], word[0]), spelled)
    has_known_words = all(_PINT_WORDS.fullmatch(word) for word in _WORD.findall(spelled))
    if not has_known_words or _STRAY_SIGN_OR_NUMBER.search(spelled):
        return None
    spelled = _with_carets(spelled)
    si = _with_carets(si_unit(kind))
    try:
        zero = _registry().Quantity(0.0, spelled).to(si).magnitude
        one = _registry().Quantity(1.0, spelled).to(si).magnitude
    except Exception:  # pint's parser raises many kinds of error.
        return None
    return Unit(text, factor=one - zero, offset=zero)


def _with_carets(text: str) -> str:
    """Pint needs "m^2 s^-1" for "m2 s-1"."""
    return re.sub(r"(?<=[a-zA-Z])(-?\d)", r"^\1", text)


def quantity(value: Any, kind: str, name: str) -> Any:
    """Text with a unit, such as "40degC", in SI. A number or an array is already in SI."""
    if not isinstance(value, str):
        return value
    return measured(value, kind, name).value


def measured(text: str, kind: str, name: str) -> Measured:
    """Read text such as "0.26±0.01mm". `name` is the argument that an error will blame."""
    parts = _NUMBER_AND_UNIT.fullmatch(tidy(text))
    unit = find_unit(parts["unit"], kind) if parts else None
    if not parts or not unit:
        raise InputError(
            f"{name}: {text!r} must be a number with a unit of {kind}, such as {examples(kind)}."
        )
    try:
        value, uncertainty = number(parts["number"], mark="")
    except CellError as problem:
        raise InputError(f"{name}: {problem}.") from None
    return Measured(unit.to_si(value), uncertainty * unit.factor, unit)
