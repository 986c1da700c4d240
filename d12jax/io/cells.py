"""One cell, and the number in it: `0,621`, `1.2×10-4`, `0.621 ± 0.017` or `0.621(17)`.

A `mark` is the decimal mark of a file: "." or ",", or "" if it is not known.
"""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

_SUPERSCRIPTS = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+")
_DASHES = dict.fromkeys("−–—‐‑", "-")
_INVISIBLE = dict.fromkeys("\ufeff\u200b", "")
_PLAIN_SIGNS = str.maketrans(_DASHES | _INVISIBLE)
_MISSING = {"", "-", "--", "na", "n/a", "n.a.", "n.d.", "nd", "nan", "#n/a", "null", "none"}
_FOOTNOTE_SIGNS = "*†‡ᵃᵇᶜᵈ"
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|Err:\d+")

# A power of ten is written "10^4", "10**(-4)" or "10-4". Without a caret it needs a sign.
_AFTER_CARET = r"(?:\^|\*\*)\s*[({]?\s*(?P<power>[-+]?\d+)(?:\s*[)}](?=\s*$))?"
POWER = rf"10\s*(?:{_AFTER_CARET}|(?P<signed>[-+]\d+))"

_DIGITS = re.compile(r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][-+]?\d+)?")
_SCALED = re.compile(rf"(?P<digits>.+?)\s*[x×*·⋅]\s*{POWER}")
_WITH_UNCERTAINTY = re.compile(r"(?P<value>.+?)\s*(?:±|\+/?-)\s*(?P<uncertainty>.+)")
_CONCISE = re.compile(r"(?P<value>[-+]?\d+[.,](?P<decimals>\d+))\s*\((?P<uncertainty>\d+)\)")
_THOUSANDS_SEPARATOR = "[.,' ]"
_GROUPED = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{_THOUSANDS_SEPARATOR}\d{{3}})+")
_ONE_GROUP = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # As in "1,234", which has two readings.
_LEADING_DIGITS = re.compile(r"[-+(]*(\d[\d.,]*\d)")


class CellError(ValueError):
    """A cell that cannot be read, and its position in its column."""

    def __init__(self, reason: str, position: int = 0) -> None:
        super().__init__(reason)
        self.position = position


class Number(NamedTuple):
    """What a cell holds. A part that is not written is NaN."""

    value: float
    uncertainty: float = math.nan


@dataclass(frozen=True)
class Shown:
    """A workbook's number that is shown with a unit.

    A stored 0.05 may be shown as the value 5 with the unit "%".
    """

    value: float
    unit: str
    stored: float

    def __str__(self) -> str:
        return f"{self.value:.15g} {self.unit}"


@dataclass(frozen=True)
class Faulty:
    """A workbook's cell that should have a value and has none, such as `#DIV/0!`."""

    what: str
    remedy: str

    def __str__(self) -> str:
        return self.what

    @property
    def problem(self) -> str:
        return f"the cell holds {self.what}. {self.remedy}"


def tidy(text: Any) -> str:
    """Plain characters: a superscript follows a caret, and every dash is a minus."""
    text = str(text)
    if not text.isascii():
        text = text.replace("º", "°").replace("˚", "°")
        text = _SUPERSCRIPTS.sub(r"^\g<0>", text)
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS)
    return " ".join(text.split())


def is_blank(cell: Any) -> bool:
    """Whether the cell is empty, or says that it has no value, as "n.d." does."""
    if isinstance(cell, str):
        return tidy(cell).lower() in _MISSING
    is_nan = cell != cell
    return cell is None or is_nan


def _is_numeric_type(cell: Any) -> bool:
    return isinstance(cell, int | float | np.number) and not isinstance(cell, bool)


def is_number(cell: Any) -> bool:
    """Whether the cell stands for a number.

    A faulty cell does, so that its row is not skipped as text.
    """
    if isinstance(cell, str):
        return _reads_as_number(cell)
    if isinstance(cell, Shown | Faulty):
        return True
    return _is_numeric_type(cell) and not math.isnan(cell)


@lru_cache(maxsize=4096)
def _reads_as_number(cell: str) -> bool:
    for mark in ".,":
        try:
            return not math.isnan(number(cell, mark).value)
        except CellError:
            continue
    return False


def decimal_mark(cells: Iterable[Any], otherwise: str = "") -> str:
    """The mark of the cells that leave no doubt, or `otherwise` if there are none."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if "," not in "".join(texts):
        return next(_clear_marks(texts), otherwise)
    marks = list(_clear_marks(texts))
    if not marks:
        return otherwise
    if "," not in marks:
        return "."
    if marks.count(",") > marks.count("."):
        return ","
    return ""  # Beside a few decimal commas, "1,234" is still in doubt.


def _clear_marks(texts: list[str]) -> Iterator[str]:
    for text in texts:
        found = _LEADING_DIGITS.match(text.strip())
        if not found or _ONE_GROUP.fullmatch(found[1]):
            continue
        signs = re.findall("[.,]", found[1])
        if signs and signs.count(signs[-1]) == 1 and is_number(text):
            yield signs[-1]


def number(cell: Any, mark: str = ".") -> Number:
    """The value of a cell, and the uncertainty that is written in it."""
    if is_blank(cell):
        return Number(math.nan)
    if _is_numeric_type(cell):
        return Number(float(cell))
    if isinstance(cell, Shown):
        return Number(cell.value)
    if isinstance(cell, Faulty):
        raise CellError(cell.problem)
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise CellError(
            f"{str(cell)!r} is a date or a time, not a number. "
            "Format the cell as a number and type it again"
        )
    text = str(cell).strip()
    if SPREADSHEET_ERROR.fullmatch(text):
        raise CellError(f"{cell!r} is not a number, but the error of a spreadsheet's formula")
    try:
        return _parse(tidy(without_notes(text)), mark)
    except CellError:
        raise
    except ValueError:
        raise CellError(f"{str(cell)[:40]!r} is not a number") from None


def without_notes(text: str) -> str:
    """Without the signs of footnotes, and the apostrophe that marks text in a spreadsheet."""
    return text.lstrip("'").rstrip(_FOOTNOTE_SIGNS)


def _parse(text: str, mark: str) -> Number:
    scaled = _SCALED.fullmatch(text)
    parts = _WITH_UNCERTAINTY.fullmatch(text)
    # In "1.2e-4 ± 3×10-6" each number has its own power. In "1.2 ± 0.3×10-4" they share it.
    has_own_powers = parts and not text.startswith("(") and _has_power(parts["value"])
    if scaled and not has_own_powers:
        return _parse_scaled(scaled, mark)
    if parts:
        return _parse_with_uncertainty(parts, mark)
    if concise := _CONCISE.fullmatch(text):
        last_digit = 10.0 ** -len(concise["decimals"])
        uncertainty = int(concise["uncertainty"]) * last_digit
        return Number(_parse_plain(concise["value"], mark), uncertainty)
    return Number(_parse_plain(text, mark))


def _has_power(text: str) -> bool:
    return "e" in text.lower() or _SCALED.fullmatch(text) is not None


def _parse_scaled(scaled: re.Match[str], mark: str) -> Number:
    """A number times a power of ten, such as "(1.2 ± 0.3)×10-4"."""
    digits = scaled["digits"]
    if digits.startswith("(") and digits.endswith(")"):
        unscaled = _parse(digits[1:-1], mark)
    else:
        unscaled = _parse(digits, mark)
        if 0 < abs(unscaled.value) < unscaled.uncertainty:
            raise _doubtful_power(scaled.string)
    exponent = scaled["power"] or scaled["signed"]
    factor = float(f"1e{exponent}")
    return Number(unscaled.value * factor, unscaled.uncertainty * factor)


def _parse_with_uncertainty(parts: re.Match[str], mark: str) -> Number:
    """Such as "2 ± 0.1" or "2 ± 5 %"."""
    value = _parse(parts["value"], mark).value
    uncertainty = _parse(parts["uncertainty"].rstrip("% "), mark).value
    if uncertainty < 0:
        raise ValueError(parts.string)
    if parts["uncertainty"].endswith("%"):
        return Number(value, uncertainty * abs(value) / 100)
    lacks_power = _has_power(parts["value"]) and not _has_power(parts["uncertainty"])
    if lacks_power and 0 < abs(value) < uncertainty:
        raise _doubtful_power(parts.string)
    return Number(value, uncertainty)


def _doubtful_power(text: str) -> CellError:
    return CellError(
        f"in {text!r} the power of ten may belong to one number or to both. "
        "Write it as (1.2 ± 0.3)×10-4"
    )


def _parse_plain(text: str, mark: str) -> float:
    if not _DIGITS.fullmatch(text):
        raise ValueError(text)
    doubtful_sign = {"": ",", ",": "."}.get(mark)
    if doubtful_sign and doubtful_sign in text and _ONE_GROUP.fullmatch(text):
        raise CellError(
            f"{text!r} may have a decimal mark or a thousands separator; write it without doubt"
        )
    whole, _, decimals = text.partition(mark or ".")
    if _GROUPED.fullmatch(whole):
        whole = re.sub(_THOUSANDS_SEPARATOR, "", whole)
        return float(f"{whole}.{decimals}")
    return float(text.replace(",", "."))


def number_list(cell: Any, mark: str) -> list[float]:
    """Numbers between spaces, semicolons or commas that are no decimal marks."""
    if is_blank(cell):
        return []
    between = r"[,;]?\s+|;" if mark == "," else r"[,;\s]+"
    words = re.split(between, tidy(cell))
    return [number(word, mark).value for word in words if word]


def typed_number(text: str) -> float:
    """A number in an option, with a decimal point or a comma. Anything else is a `ValueError`."""
    if "," not in text:
        return float(text)
    try:
        return number(text, mark="").value
    except CellError as problem:
        raise ValueError(str(problem)) from None
