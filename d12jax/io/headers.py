"""What a column holds, from a header such as `T (°C)`, `P/MPa`, `rho_g_cm3` or `10^9 D/(m2/s)`.

A header is read in three steps. First a factor on the quantity is taken out. Then the start of
the header is matched with each field. What is left must be the unit.

The two places for a power of ten mean opposite things. `D × 10^9 (m2/s)` has a factor on the
quantity: the column is D times 10^9. `D (10^-9 m2/s)` has the power in its unit.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from d12jax.io.cells import POWER, tidy, without_marks
from d12jax.io.fields import Field, Fields, Meaning
from d12jax.io.units import Unit, basis_of, find_unit, leading_power, scaled

UNIT_OPENERS = "([/"
# How an uncertainty is expanded: "k = 2", or the level of confidence in "U95" and "U (95 %)".
COVERAGE = re.compile(
    r" ?(?:(?P<bracket>[(\[])|[,;])? ?\bk ?= ?(?P<k>\d(?:[.,]\d+)?)(?(bracket)[)\]]|)"
    r"|(?<=U)_?95 ?%?| ?[(\[]95 ?%(?: ?CI)?[)\]]"
)

_TIMES = r"[×*·⋅∙•.]"
_ANY_POWER = rf"{POWER}|1[eE](?P<short>[-+]?\d+)|1(?P<zeros>00+)(?![\d.])"
# A factor after the quantity: "D × 10^9", "D.10^9", "D x 1e9" or "x2 × 100".
_TRAILING_FACTOR = re.compile(rf"(?<=[^\s/,])\s*(?:{_TIMES}|[xX])\s*(?:{_ANY_POWER})")
# The factor of "100 x2".
_LEADING_HUNDREDS = re.compile(rf"1(?P<zeros>00+)(?=\s*(?:{_TIMES}|[^\W\d]))")
_LATEX_AND_NOTES = re.compile(r"[${}]|\\(?!times)|[*†‡]+$")
_VALUE_AND_ERROR = re.compile(r"\((D[^()]*(?:±|\+/-)[^()]+)\)")  # As in "10^8 (D ± U)/(m2/s)".
_END_OF_NAME = r"(?![^\W_])(?!-[a-z])"  # No letter or digit follows.
_COSOLVENT_KEY = re.compile(r"^([xw]):(?:co-?solvent|modifier|solvent[ _]?2)$", re.IGNORECASE)
# The "m" of "D_m (m2/s)" looks like the prefix milli.
_LETTER_BEFORE_UNIT = re.compile(r"[ _,]*[mcdknμu](?P<unit> *[_(\[/].+)", re.IGNORECASE)
_LONGEST_BARE_UNIT = 11  # Longer text without brackets is not worth the loading of pint.

# Words after the symbol that say nothing new of a tracer coefficient. The "m" means molecular.
_DILUTE = r"inf(?:ty|inity|\.)?|infinite[ _]dilution|∞|oo|°|0|o"
_MEASURED = r"exp(?:erimental|tl|t)?\.?|meas(?:ured)?\.?|obs|mean|average|avg?\.?|value|this work"
_QUALIFIER = re.compile(
    rf"(?:^|[ _,^(]+)(?:at )?(?:{_DILUTE}|{_MEASURED}|12|AB|m$)\)?(?=$|[ _^]|,(?!\d))",
    re.IGNORECASE,
)
# What is left of a number, a unit or a formula is no name of a compound.
_NOT_A_NAME = re.compile(
    r"^[\W\d_eExX]+$|[\^×*·⋅/%=]|(?<![\w,-])[xX]?10|\d[eE][-+]?\d|^(?:ln|log)", re.IGNORECASE
)

_NAME = r"(?P<name>[^()\[\]/%]+?)"
_PERCENT_SIGN = r"(?P<percent> ?[(\[]%[)\]])?"
_BASES = {"x": r"mol(?:e|ar)?\.?", "w": r"(?:mass|weight|wt\.?|w/w|m/m)"}


class _Wording(NamedTuple):
    """A composition in words, and the same header with a symbol."""

    pattern: re.Pattern[str]
    replacement: str


def _wordings(symbol: str, basis: str) -> list[_Wording]:
    as_percent = rf"{symbol}_\g<name> (%)"
    as_written = rf"{symbol}_\g<name>\g<percent>"
    replacements = {
        rf"(?:{basis} ?%|% ?{basis})[ _](?:of )?{_NAME}": as_percent,  # mol% ethanol
        rf"{_NAME}[ _(\[/]+% ?{basis}[)\]]?": as_percent,  # ethanol (% mol)
        rf"{basis}[ _]fraction[ _](?:of )?{_NAME}{_PERCENT_SIGN}": as_written,
        rf"{_NAME}[ _,(\[/]+{basis}[ _]fraction[)\]]?{_PERCENT_SIGN}": as_written,
    }
    return [
        _Wording(re.compile(pattern, re.IGNORECASE), replacement)
        for pattern, replacement in replacements.items()
    ]


_WORDINGS = _wordings("x", _BASES["x"]) + _wordings("w", _BASES["w"])


class _Split(NamedTuple):
    """One way to divide the end of a header into the name of a compound and a unit."""

    label: str
    unit: str
    ask_pint: bool


@lru_cache(maxsize=4096)
def understand(header: str, fields: Fields, ask_pint: bool = True) -> Meaning | None:
    """The best reading of a header: with a unit if there is one, else the nearest miss."""
    factor, text = _take_trailing_factor(_without_markup(header))
    leading_factor, rest = _take_leading_factor(text)
    if not leading_factor:
        return _match(text, factor, fields, ask_pint)
    factor += leading_factor
    # The x of "10^9 x D" multiplies, and that of "10^2 x ethanol" is a mole fraction.
    as_product = _match(rest.removeprefix("x "), factor, fields, ask_pint)
    return as_product or _match(rest, factor, fields, ask_pint)


def _without_markup(header: str) -> str:
    text = COVERAGE.sub("", tidy(without_marks(header)))
    text = _VALUE_AND_ERROR.sub(r" \1", _LATEX_AND_NOTES.sub("", text))
    text = text.replace("\\times", "×").lstrip("# ")
    return re.sub(r"10\^\(([-+]?\d+)\)", r"10^\1", text)


def _take_trailing_factor(text: str) -> tuple[int, str]:
    """The exponent of a factor outside all brackets, and the text without that factor."""
    for found in _TRAILING_FACTOR.finditer(text):
        before = text[: found.start()]
        after = text[found.end() :].strip()
        opened = before.count("(") + before.count("[")
        closed = before.count(")") + before.count("]")
        if opened == closed:
            exponent = found["power"] or found["signed"] or found["short"] or len(found["zeros"])
            return int(exponent), f"{before} {after}".strip()
    return 0, text


def _take_leading_factor(text: str) -> tuple[int, str]:
    """The exponent of a factor before the quantity, and the text after that factor."""
    exponent, rest = leading_power(text)
    hundreds = _LEADING_HUNDREDS.match(text)
    if hundreds and not exponent:
        exponent, rest = len(hundreds["zeros"]), text[hundreds.end() :]
    return exponent, re.sub(rf"^(?:{_TIMES}|\s)+", "", rest)


def _with_symbol(text: str, fields: Fields) -> str:
    """A composition in words, such as "mol% ethanol", becomes "x_ethanol (%)"."""
    for wording in _WORDINGS:
        found = wording.pattern.fullmatch(text)
        if not found:
            continue
        other_meaning = understand(found["name"], fields)
        is_compound = other_meaning is None or other_meaning.key == "solvent2"
        if is_compound and len(found["name"]) > 1:
            return found.expand(wording.replacement)
        return text
    return text


def _match(text: str, factor: int, fields: Fields, ask_pint: bool) -> Meaning | None:
    """The first field that starts the text and is followed by one of its units."""
    # A table of equilibria has no mass fractions. Words would not tell the phase there.
    takes_mass_fractions = any(field.key == "w{}" for field in fields)
    if takes_mass_fractions:
        text = _with_symbol(text, fields)
    with_times_sign = re.sub(r"x(?=10[\^-])", "×", text)
    misses = []
    for field in fields:
        found = re.match(f"(?:{field.pattern}){_END_OF_NAME}", with_times_sign, re.IGNORECASE)
        if not found:
            continue
        key = field.key.format(*found.groups(default="1"))
        rest = text[found.end() :].strip()
        if field.is_text:
            if not rest and not factor:
                return Meaning(field, key, Unit(""))
            continue
        key = _COSOLVENT_KEY.sub(r"\g<1>2", key)
        basis = basis_of(rest)
        if field.kind == "fraction" and basis and key[0] in "xyw":
            # The unit of "x_ethanol (wt%)" says more than its symbol.
            if takes_mass_fractions:
                symbol = "w" if basis == "mass" else "x"
                key = symbol + key[1:]
            elif basis == "mass":
                misses.append(Meaning(field, key, None, rest))
                continue
        meaning = _with_unit(field, key, rest, factor, ask_pint)
        if meaning.unit:
            return meaning
        misses.append(meaning)
    return misses[0] if misses else None


def _with_unit(field: Field, key: str, rest: str, factor: int, ask_pint: bool) -> Meaning:
    """Read the `rest` of a header as a unit, and perhaps the name of a compound before it."""
    exponent, after = leading_power(rest.lstrip("_"))
    if field.kind == "diffusivity" and exponent > 0 and after[:1] in UNIT_OPENERS:
        # "D 10^9 (m2/s)" has a factor, and lacks only its times sign.
        factor += exponent
        rest = after
    rest = rest.removeprefix("in ").strip()
    for split in _splits(rest, field, ask_pint):
        unit = find_unit(split.unit, field.kind, split.ask_pint)
        if not unit:
            continue
        label, qualifiers = _QUALIFIER.subn("", split.label)
        label = label.strip(" _,:")
        if _NOT_A_NAME.search(label):
            in_brackets = rest if rest[:1] in UNIT_OPENERS else f"({rest})"
            return Meaning(field, key, None, in_brackets)
        if key.startswith("u_"):
            # An uncertainty is a difference, so the zero of its scale does not matter.
            unit = unit._replace(offset=0.0)
        power_in_unit, _ = leading_power(split.unit.strip(" /,_(["))
        return Meaning(
            field,
            key,
            unit=scaled(unit, -factor),
            rest=split.unit,
            power=power_in_unit - factor,
            label=_without_brackets(label),
            qualified=qualifiers > 0,
        )
    return Meaning(field, key, None, rest)


def _splits(rest: str, field: Field, ask_pint: bool) -> list[_Split]:
    """The ways to divide the end of a header, the likeliest first."""
    labelled = []
    if field.labelled:
        for separator in re.finditer(r"[_/(\[ ]", rest):
            label = rest[: separator.start()].strip(" _,:")
            labelled.append(_Split(label, rest[separator.start() :], ask_pint=False))
    if _starts_with_subscript(rest, field.kind):
        return [split for split in labelled if split.label]
    is_marked = rest[:1] in UNIT_OPENERS + ","
    is_short = len(rest) <= _LONGEST_BARE_UNIT
    first = _Split("", rest, ask_pint and is_marked)
    last = _Split("", rest, ask_pint and is_short)
    return [first, *labelled, last]


def _starts_with_subscript(rest: str, kind: str) -> bool:
    """Whether a lone letter stands before a whole unit. It must not join that unit as a prefix."""
    found = _LETTER_BEFORE_UNIT.fullmatch(rest)
    return found is not None and find_unit(found["unit"], kind, ask_pint=False) is not None


def _without_brackets(label: str) -> str:
    if label[:1] + label[-1:] in ("()", "[]"):
        return label[1:-1]
    return label
