"""What a column holds, from a header such as `T (°C)`, `P/MPa`, `rho_g_cm3` or `10^9 D/(m2/s)`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from d12jax.io.cells import POWER, tidy
from d12jax.io.units import Unit, basis_of, find_unit, leading_power

_TIMES = r"[×*·⋅∙•.]"
# A factor on the quantity: "D × 10^9", "D.10^9", "D x 1e9", "x2 × 100".
_FACTOR = re.compile(
    rf"(?<=[^\s/,])\s*(?:{_TIMES}|[xX])\s*(?:{POWER}|1[eE](?P<short>[-+]?\d+)|1(?P<zeros>00+)(?![\d.]))"
)
_LEADING_HUNDREDS = re.compile(rf"1(00+)(?=\s*(?:{_TIMES}|[^\W\d]))")
# Words after the symbol that say nothing new of a tracer coefficient.
_DILUTE = (
    r"inf(?:ty|inity|\.)?|infinite[ _]dilution|∞|oo|°|0|o"
    r"|exp(?:erimental|tl|t)?\.?|meas(?:ured)?\.?|obs|12|AB"
)
_QUALIFIER = re.compile(
    rf"(?:^|[ _,^(]+)(?:at )?(?:{_DILUTE})\)?(?=$|[ _^]|,(?!\d))", re.IGNORECASE
)
# What is left of a number, a unit or a formula is no name of a compound.
_NOT_A_NAME = re.compile(
    r"^[\W\d_eExX]+$|[\^×*·⋅/%=]|(?<![\w,-])[xX]?10|\d[eE][-+]?\d|^(?:ln|log)", re.IGNORECASE
)
_MOLE, _MASS = r"mol(?:e|ar)?\.?", r"(?:mass|weight|wt\.?|w/w|m/m)"
_NAME = r"(?P<name>[^()\[\]/%]+?)"
_REWORDED = [
    (
        re.compile(pattern.format(basis=basis, name=_NAME), re.IGNORECASE),
        plain.format(symbol=symbol),
    )
    for symbol, basis in (("x", _MOLE), ("w", _MASS))
    for pattern, plain in (
        (r"(?:{basis} ?%|% ?{basis})[ _](?:of )?{name}", r"{symbol}_\g<name> (%)"),
        (r"{name}[ _(\[/]+% ?{basis}[)\]]?", r"{symbol}_\g<name> (%)"),
        (r"{basis}[ _]fraction[ _](?:of )?{name}( ?[(\[]%[)\]])?", r"{symbol}_\g<name>\2"),
        (r"{name}[ _,(\[/]+{basis}[ _]fraction[)\]]?( ?[(\[]%[)\]])?", r"{symbol}_\g<name>\2"),
    )
]
_SHARE = re.compile(
    r"%|fraction|\b[vwm]/[vwm]\b|mol/(?:mol|kg|L|dm)|molal|ppm"
    r"|^[xyw][ _]?\d\b|^[wy][ _(]|^(?-i:[xw][A-Z])",
    re.IGNORECASE,
)
_OTHER_PERCENT = re.compile(
    r"a?ard|aad|dev|err|rsd|\bcv|unc|purity|yield|recover|diff|^u|asym", re.IGNORECASE
)


@dataclass(frozen=True)
class Field:
    """A column that a reader understands.

    Attributes:
        key: Its name in the frame that is read. `{}` stands for the first group of the pattern.
        pattern: A regular expression for the start of its header, without regard to case.
        kind: The kind of quantity, or "text".
        least: Values must lie above this, in SI; or at it, if it is not `strict`.
        plausible: Values outside this range in SI get a warning.
        blocks: It may be written only on the first row of each block of rows.
        labelled: Its header may also name a compound, as in `D12 phenol (m2/s)`.
        listed: A cell holds several numbers.
    """

    key: str
    pattern: str
    kind: str = "text"
    least: float = 0.0
    strict: bool = True
    plausible: tuple[float, float] | None = None
    blocks: bool = False
    labelled: bool = False
    listed: bool = False


class Meaning(NamedTuple):
    """How a header was understood.

    `unit` is None if it is needed and missing, or is not understood.
    """

    field: Field
    key: str
    unit: Unit | None
    rest: str = ""  # What stood where the unit should.
    power: int = 0  # The power of ten in the header, as it is applied to the values.
    label: str = ""
    qualified: bool = (
        False  # It has a word such as the `inf` of `D_inf`, and yields to a header without one.
    )


@lru_cache(maxsize=4096)
def understand(header: str, fields: Sequence[Field], thorough: bool = True) -> Meaning | None:
    """The best reading of a header: with a unit if there is one, else the nearest miss."""
    text = (
        re.sub(r"[${}]|\\(?!times)|[*†‡]+$", "", tidy(header.rstrip("ᵃᵇᶜᵈ")))
        .replace("\\times", "×")
        .lstrip("# ")
    )
    text = re.sub(r"10\^\(([-+]?\d+)\)", r"10^\1", text)
    power, text = _inner_factor(text)
    before, rest = leading_power(text)
    if not before and (hundreds := _LEADING_HUNDREDS.match(text)):
        before, rest = len(hundreds[1]), text[hundreds.end() :]
    if not before:
        return _match(text, power, fields, thorough)
    # The x of "10^9 x D" multiplies, and that of "10^2 x ethanol" is a mole fraction.
    rest = re.sub(rf"^(?:{_TIMES}|\s)+", "", rest)
    power += before
    return _match(rest.removeprefix("x "), power, fields, thorough) or _match(
        rest, power, fields, thorough
    )


def names_a_share(header: str, fields: Sequence[Field]) -> bool:
    """Whether an unread header looks like a composition, in a table that can have one."""
    has_shares = any(field.kind == "fraction" for field in fields)
    return has_shares and bool(_SHARE.search(tidy(header))) and not _OTHER_PERCENT.search(header)


def kind_of_unit(header: str, fields: Sequence[Field]) -> Field | None:
    """The density, viscosity or pressure whose unit ends a header that is not understood."""
    if stated := re.search(r"[(\[](.+)[)\]]$", tidy(header)):
        for field in fields:
            if field.key in ("rho_kg_m3", "mu_Pa_s", "P_Pa") and find_unit(
                stated[1], field.kind, False
            ):
                return field
    return None


def _inner_factor(text: str) -> tuple[int, str]:
    """The exponent of a factor outside all brackets, and the text without that factor."""
    for factor in _FACTOR.finditer(text):
        head = text[: factor.start()]
        if len(re.findall(r"[(\[]", head)) == len(re.findall(r"[)\]]", head)):
            exponent = (
                factor["power"] or factor["signed"] or factor["short"] or len(factor["zeros"])
            )
            return int(exponent), f"{head} {text[factor.end() :].strip()}".strip()
    return 0, text


def _with_symbol(text: str, fields: Sequence[Field]) -> str:
    """A composition in words, such as "mol% ethanol", as "x_ethanol (%)"."""
    for pattern, plain in _REWORDED:
        if found := pattern.fullmatch(text):
            other = understand(found["name"], fields)
            is_compound = other is None or other.key == "solvent2"
            return found.expand(plain) if is_compound and len(found["name"]) > 1 else text
    return text


def _match(text: str, power: int, fields: Sequence[Field], thorough: bool) -> Meaning | None:
    if any(
        field.key == "w{}" for field in fields
    ):  # In a table of equilibria, words would not tell the phase.
        text = _with_symbol(text, fields)
    misses = []
    for field in fields:
        found = re.match(
            rf"(?:{field.pattern})(?![^\W_])(?!-[a-z])",
            re.sub(r"x(?=10[\^-])", "×", text),
            re.IGNORECASE,
        )
        if not found:
            continue
        key = field.key.format(*(group or "1" for group in found.groups()))
        rest = text[found.end() :].strip()
        if field.kind == "text":
            if not rest and not power:
                return Meaning(field, key, Unit(""))
            continue
        key = re.sub(r"(?i)^([xw]):(?:co-?solvent|modifier|solvent[ _]?2)$", r"\g<1>2", key)
        if field.kind == "fraction" and (basis := basis_of(rest)) and key[0] in "xyw":
            # The unit of "x_ethanol (wt%)" says more than its symbol.
            if any(other.key == "w{}" for other in fields):
                key = ("w" if basis == "mass" else "x") + key[1:]
            if (basis == "mass") != (key[0] == "w"):
                misses.append(Meaning(field, key, None, rest))
                continue
        meaning = _with_unit(field, key, rest, power, thorough)
        if meaning.unit:
            return meaning
        misses.append(meaning)
    return misses[0] if misses else None


def _with_unit(field: Field, key: str, rest: str, shift: int, thorough: bool) -> Meaning:
    # "D × 10^9" says that the column is D times 10^9; "D (10^-9 m2/s)" that its unit is 10^-9 m2/s.
    exponent, after = leading_power(rest.lstrip("_"))
    if (
        field.kind == "diffusivity" and exponent > 0 and after[:1] in "([/"
    ):  # "D 10^9 (m2/s)" lacks only its sign.
        shift, rest = shift + exponent, after
    rest = rest.removeprefix("in ").strip()
    readings = [("", rest, thorough and rest[:1] in "([/,")]
    if field.labelled:
        splits = (match.start() for match in re.finditer(r"[_/(\[ ]", rest))
        readings += [(rest[:at].strip(" _,:"), rest[at:], False) for at in splits]
    for label, text, ask_pint in [*readings, ("", rest, thorough and len(rest) < 12)]:
        if unit := find_unit(text, field.kind, ask_pint):
            label, qualifiers = _QUALIFIER.subn("", label)
            label = label.strip(" _,:")
            if _NOT_A_NAME.search(label):
                return Meaning(field, key, None, rest if rest[:1] in "([/" else f"({rest})")
            if key.startswith(
                "u_"
            ):  # An uncertainty is a difference, so the zero of its scale does not matter.
                unit = unit._replace(offset=0.0)
            if shift:
                unit = Unit(f"1e{-shift} {unit.label}", unit.factor * 10.0**-shift, unit.offset)
            label = label[1:-1] if label[:1] + label[-1:] in ("()", "[]") else label
            return Meaning(
                field,
                key,
                unit,
                text,
                leading_power(text.strip(" /,_(["))[0] - shift,
                label,
                qualifiers > 0,
            )
    return Meaning(field, key, None, rest)
