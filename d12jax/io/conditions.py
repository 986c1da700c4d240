"""The conditions that a heading or a header states, such as `T = 313.15 K` or `at 150 bar`."""

import re
from functools import lru_cache
from typing import NamedTuple

from d12jax.io import cells
from d12jax.io.fields import Fields, Meaning
from d12jax.io.headers import understand

_DIGITS = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_AMOUNT = rf"{_DIGITS}(?: ?± ?{_DIGITS}|\(\d+\))?"
_NUMBER = rf"(?P<number>\({_AMOUNT}\)|{_AMOUNT})"
_UNIT = r"(?P<unit>(?:° ?)?[^\W\d_][^\s,;()=_]*(?: s\b|[ ·]c?m\^?-3)?|%)"
_SYMBOL = r"(?P<symbol>[^\W\d_][^\s=:,;(]*(?: ?\([^()=]*\)| / ?[^\s=:]+)?)"
# With its symbol, any quantity can be stated. A unit alone tells only a temperature or a pressure.
_WITH_SYMBOL = re.compile(rf"(?<![^\W_]){_SYMBOL} ?[=:] ?{_NUMBER}(?P<after> ?{_UNIT})?")
_BY_UNIT = re.compile(rf"(?<![^\W_])(?<![.^-])(?:[TtPp] ?)?{_NUMBER}[ _]?{_UNIT}")
_TOLD_BY_UNIT = ("T", "P")
_NAMED = re.compile(r"(?P<symbol>[^=:,;]+?) ?[=:] ?(?P<name>[^=:;]+?)(?=$|;|, )")
_LEFT_OVER = re.compile(r"(?:[ ,;_]*\b(?:at|and)\b|[ ,;_@])*(?:\( *\)|\[ *\]|\0)")
_MEASURED = ("D12", "u_", "known_")
_LONGEST = 200


class Condition(NamedTuple):
    """A value that holds for several rows, as a header and a cell."""

    header: str
    meaning: Meaning
    cell: str


@lru_cache(maxsize=4096)
def take_conditions(text: str, fields: Fields) -> tuple[tuple[Condition, ...], str]:
    """The numbers that a text states, and the rest of the text."""
    found: list[Condition] = []

    def take(header: str, number: str) -> bool:
        meaning = understand(header, fields, ask_pint=False)
        if not meaning or not meaning.unit or meaning.field.is_text:
            return False
        if meaning.key.startswith(_MEASURED):
            return False
        found.append(
            Condition(header, meaning, number if "±" not in number else number.strip("()"))
        )
        return True

    def with_symbol(match: re.Match[str]) -> str:
        if match["unit"] and take(f"{match['symbol']} ({match['unit']})", match["number"]):
            return "\0"
        return f"\0{match['after'] or ''}" if take(match["symbol"], match["number"]) else match[0]

    def by_unit(match: re.Match[str]) -> str:
        for symbol in _TOLD_BY_UNIT:
            header = f"{symbol} ({match['unit']})"
            if _is_plausible(header, match["number"], fields) and take(header, match["number"]):
                return "\0"
        return match[0]

    if len(text) > _LONGEST:
        return (), text
    rest = _BY_UNIT.sub(
        by_unit, _WITH_SYMBOL.sub(with_symbol, cells.tidy(cells.without_marks(text)))
    )
    if not found:
        return (), text
    for _ in range(2):  # The second turn finds the brackets that the first has emptied.
        rest = _LEFT_OVER.sub("", rest)
    return tuple(found), rest.strip(" ,;:_")


def _is_plausible(header: str, amount: str, fields: Fields) -> bool:
    """The name `PEG 4K` states no temperature."""
    meaning = understand(header, fields, ask_pint=False)
    if not meaning or not meaning.unit or not meaning.field.plausible:
        return False
    least, greatest = meaning.field.plausible
    value = float(re.findall(_DIGITS, amount)[0].replace(",", "."))
    return least <= meaning.unit.to_si(value) <= greatest


def heading(text: str, fields: Fields) -> tuple[tuple[Condition, ...], str]:
    """As `take_conditions`, but with names too, as in `solute: benzene`."""
    numbers, rest = take_conditions(text, fields)
    found = list(numbers)

    def named(match: re.Match[str]) -> str:
        meaning = understand(match["symbol"].strip(), fields, ask_pint=False)
        if not meaning or not meaning.field.is_text:
            return match[0]
        found.append(Condition(meaning.key, meaning, match["name"].strip()))
        return ""

    rest = _NAMED.sub(named, rest).strip(" ,;:") if len(rest) <= _LONGEST else rest
    return tuple(found), rest


def is_only_conditions(text: str, fields: Fields) -> bool:
    found, rest = heading(text, fields)
    return bool(found) and not rest
