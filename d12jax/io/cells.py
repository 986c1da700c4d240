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
RAISED_LETTERS = "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖ"
# The marks of footnotes and references, such as "*", "ᵃ,ᵇ", "^a" and "[12]".
_MARK = rf"[*†‡§¶]|[{RAISED_LETTERS}]⁾?|\^[a-p]\)?|\[\d+(?:[,–-] ?\d+)*\]"
_AFTER_NAME = re.compile(rf"(?<=\S)(?: ?,?(?:{_MARK})|(?<=[a-z]{{2}})[¹²³⁴⁵⁶⁷⁸⁹])+$")
_AFTER_NUMBER = re.compile(rf"(?<=\S)(?: ?,?(?:{_MARK}|\([a-p]\)|\[[a-p]\]))+$")
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|Err:\d+")

# A power of ten is written "10^4", "10**(-4)" or "10-4". Without a caret it needs a sign.
_AFTER_CARET = r"(?:\^|\*\*)\s*[({]?\s*(?P<power>[-+]?\d+)(?:\s*[)}](?=\s*$))?"
POWER = rf"10\s*(?:{_AFTER_CARET}|(?P<signed>[-+]\d+))"

_DIGITS = re.compile(r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)")
# A cell is an amount and perhaps a power of ten. The amount is a value and perhaps an uncertainty.
_TIMES = r"\s*[x×*·⋅∙•]\s*|(?<=\))\s*|\s+(?=10\s*\^)"
_SCALED = re.compile(rf"(?P<amount>.+?)(?:(?:{_TIMES}){POWER}|\s*[eE](?P<short>[-+]?\d+))")
_PLUS_MINUS = r"(?:±|\+ ?/? ?-|\\pm)"
_WITH_UNCERTAINTY = re.compile(
    rf"(?P<value>[^(].*?|\(.*\).*?)\s*{_PLUS_MINUS}\s*(?P<uncertainty>.+)"
)
_IN_BRACKETS = re.compile(
    rf"(?P<value>[^(].*?)\s*\((?P<sign>{_PLUS_MINUS})?\s*(?P<uncertainty>[^()]+)\)"
)
_FAR_BELOW = 1e-3  # No uncertainty is so small a share of the last digit of its value.
_BELOW = 0.1  # And few are so small a share.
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
    """A number without its footnote marks, and the apostrophe that marks text in a spreadsheet."""
    return _AFTER_NUMBER.sub("", text.lstrip("'"))


def without_marks(name: str) -> str:
    """A name or a header without its footnote marks."""
    return _AFTER_NAME.sub("", name)


class _Written(NamedTuple):
    """Some digits or a whole amount, and the exponent of the power of ten after them, if any."""

    amount: str
    exponent: int | None

    @classmethod
    def of(cls, text: str) -> "_Written":
        scaled = _SCALED.fullmatch(text)
        if not scaled:
            return cls(text, None)
        return cls(scaled["amount"], int(scaled["power"] or scaled["signed"] or scaled["short"]))

    def value(self, mark: str) -> float:
        # With a power of ten, "1,234" has no separator of thousands.
        is_plain = self.exponent is None or not _ONE_GROUP.fullmatch(self.amount)
        digits = _plain_digits(self.amount, mark) if is_plain else self.amount.replace(",", ".")
        return float(f"{digits}e{self.exponent or 0}")

    def decimals(self, mark: str) -> int:
        sign = "," if mark == "," or (not mark and "." not in self.amount) else "."
        if sign not in self.amount and not _GROUPED.fullmatch(self.amount):
            sign = "," if sign == "." else "."
        return len(self.amount.partition(sign)[2].replace(" ", ""))

    def last_digit(self, mark: str) -> int:
        """The exponent of its last decimal place."""
        return (self.exponent or 0) - self.decimals(mark)


def _times_ten_to(value: float, exponent: int | None) -> float:
    """It is rounded only once, so every notation gives the same digits."""
    if exponent is None or not math.isfinite(value):
        return value
    digits, _, own = f"{value!r}".partition("e")
    return float(f"{digits}e{int(own or 0) + exponent}")


def _parse(text: str, mark: str) -> Number:
    whole = _Written.of(text)
    if whole.amount.endswith(")") and (whole.exponent is not None or text.startswith("(")):
        inner = whole.amount[1:-1] if whole.amount.startswith("(") else whole.amount
        if whole.exponent is None and not re.search(_PLUS_MINUS, inner):
            raise ValueError(text)  # A number in brackets may be negative, or a doubtful one.
        return Number(*(_times_ten_to(part, whole.exponent) for part in _parse(inner, mark)))
    parts = _IN_BRACKETS.fullmatch(text) or _WITH_UNCERTAINTY.fullmatch(text)
    if not parts:
        return Number(whole.value(mark))

    value, written = _Written.of(parts["value"]), parts["uncertainty"].strip()
    if written.startswith("-"):
        raise ValueError(text)
    if written.endswith("%"):
        share = _Written.of(written.rstrip("% ")).value(mark) / 100
        return Number(value.value(mark), share * abs(value.value(mark)))
    if parts.re is _IN_BRACKETS and not parts["sign"] and written.isdigit():  # As in "0.621(17)".
        if not value.decimals(mark) and " (" in text:
            raise ValueError(text)  # In "313 (2)" the 2 may be a count or a reference.
        return Number(value.value(mark), _times_ten_to(float(written), value.last_digit(mark)))
    uncertainty = _Written.of(written)
    if parts.re is _WITH_UNCERTAINTY and _share_power(value, uncertainty, text, mark):
        value = value._replace(exponent=uncertainty.exponent)
    found = Number(value.value(mark), uncertainty.value(mark))
    if value.exponent is not None and 0 < abs(found.value) < found.uncertainty:
        lacks_power = uncertainty.exponent is None or _Written.of(parts["value"]).exponent is None
        if lacks_power:
            raise _doubtful_power(text)
    return found


def _share_power(value: _Written, uncertainty: _Written, text: str, mark: str) -> bool:
    """Whether the power of ten after an uncertainty belongs to the value too.

    It does in "1.52±0.04E-04", and not in "313.15±5e-2". The decimal places show which is meant.
    """
    if value.exponent is not None or uncertainty.exponent is None:
        return False
    size = uncertainty._replace(exponent=0).value(mark)
    if not 1 <= size < 10:
        return True  # A number with a power of its own has one digit before its decimal mark.
    in_last_digits = _times_ten_to(uncertainty.value(mark), -value.last_digit(mark))
    if in_last_digits < _FAR_BELOW:
        return True
    is_typeset = "e" not in text.lower()
    if uncertainty.last_digit(mark) == value.last_digit(mark):
        return is_typeset and size > abs(value.value(mark))  # That is refused, as doubtful.
    has_same_places = value.decimals(mark) == uncertainty.decimals(mark) > 0
    if is_typeset or not has_same_places or size >= abs(value.value(mark)):
        return is_typeset
    if _BELOW <= in_last_digits < 1:
        raise _doubtful_power(text)
    return in_last_digits < _BELOW


def _doubtful_power(text: str) -> CellError:
    return CellError(
        f"in {text!r} the power of ten may belong to one number or to both. "
        "Write it as (1.2 ± 0.3)×10-4"
    )


def _plain_digits(text: str, mark: str) -> str:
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
        return f"{whole}.{decimals}"
    return text.replace(",", ".")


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
