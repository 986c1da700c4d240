"""Numbers as people write them: `0,621`, `1.2×10-4`, `0.621 ± 0.017`, `0.621(17)`."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

_SUPERSCRIPTS = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+")
_DASHES = str.maketrans(dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("\ufeff\u200b"))
_MISSING = {"", "-", "--", "na", "n/a", "n.a.", "n.d.", "nd", "nan", "#n/a", "null", "none"}
_DIGITS = r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][-+]?\d+)?"
POWER = (
    r"10\s*(?:(?:\^|\*\*)\s*[({]?\s*(?P<power>[-+]?\d+)(?:\s*[)}](?=\s*$))?|(?P<signed>[-+]\d+))"
)
_SCALED = re.compile(rf"(?P<digits>.+?)\s*[x×*·⋅]\s*{POWER}")
_WITH_ERROR = re.compile(r"(.+?)\s*(?:±|\+/?-)\s*(.+)")
_CONCISE = re.compile(r"([-+]?\d+[.,](\d+))\s*\((\d+)\)")
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+"
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|Err:\d+")
_ONE_GROUP = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class CellError(ValueError):
    """A cell that cannot be read, and its position in its column."""

    def __init__(self, reason: str, position: int = 0) -> None:
        super().__init__(reason)
        self.position = position


@dataclass(frozen=True)
class Shown:
    """A workbook's number that is shown with a unit.

    A stored 0.05 may be shown as 5 with the unit "%".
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
        text = _SUPERSCRIPTS.sub(
            lambda match: "^" + match[0], text.replace("º", "°").replace("˚", "°")
        )
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return " ".join(text.split())


def is_blank(cell: Any) -> bool:
    return (
        cell is None or cell != cell or (isinstance(cell, str) and tidy(cell).lower() in _MISSING)
    )


def is_number(cell: Any) -> bool:
    """Whether the cell stands for a number.

    A faulty cell does, so that its row is not skipped as text.
    """
    if isinstance(cell, Shown | Faulty):
        return True
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool) and cell == cell
    return _reads_as_number(cell)


@lru_cache(maxsize=4096)
def _reads_as_number(cell: str) -> bool:
    for mark in ".,":
        try:
            return not math.isnan(number(cell, mark)[0])
        except CellError:
            continue
    return False


def decimal_mark(cells: Iterable[Any]) -> str:
    """ "." or ",", as the cells that leave no doubt have it; else empty. `1,234` leaves doubt."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if "," not in "".join(texts):  # Then one vote settles it.
        return next(_clear_marks(texts), "")
    votes = list(_clear_marks(texts))
    return max(".,", key=votes.count) if votes else ""


def _clear_marks(texts: list[str]) -> Iterator[str]:
    for text in texts:
        if digits := re.match(r"[-+(]*(\d[\d.,]*\d)", text.strip()):
            marks = re.findall("[.,]", digits[1])
            if (
                marks
                and marks.count(marks[-1]) == 1
                and not _ONE_GROUP.fullmatch(digits[1])
                and is_number(text)
            ):
                yield marks[-1]


def number(cell: Any, mark: str = ".") -> tuple[float, float]:
    """The value of a cell and the uncertainty written in it; NaN for either if there is none."""
    if is_blank(cell):
        return math.nan, math.nan
    if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
        return float(cell), math.nan
    if isinstance(cell, Shown):
        return cell.value, math.nan
    if isinstance(cell, Faulty):
        raise CellError(cell.problem)
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise CellError(
            f"{str(cell)!r} is a date or a time, not a number. "
            "Format the cell as a number and type it again"
        )
    try:
        return _parse(tidy(re.sub(r"[*†‡ᵃᵇᶜᵈ]+$", "", str(cell).strip().lstrip("'"))), mark)
    except CellError:
        raise
    except ValueError:
        if SPREADSHEET_ERROR.fullmatch(str(cell).strip()):
            raise CellError(
                f"{cell!r} is not a number, but the error of a spreadsheet's formula"
            ) from None
        raise CellError(f"{str(cell)[:40]!r} is not a number") from None


def _parse(text: str, mark: str) -> tuple[float, float]:
    if scaled := _SCALED.fullmatch(text):
        digits, factor = scaled["digits"], float(f"1e{scaled['power'] or scaled['signed']}")
        # In "1.2×10-4 ± 3×10-6" each number has its own power.
        if not ((parts := _WITH_ERROR.fullmatch(digits)) and _SCALED.fullmatch(parts[1])):
            value, error = _parse(digits[1:-1] if digits[0] + digits[-1] == "()" else digits, mark)
            return value * factor, error * factor
    if parts := _WITH_ERROR.fullmatch(text):
        value, error = _parse(parts[1], mark)[0], _parse(parts[2].rstrip("% "), mark)[0]
        return value, error * abs(value) / 100 if text.endswith("%") else error
    if concise := _CONCISE.fullmatch(text):
        return _plain(concise[1], mark), int(concise[3]) * 10.0 ** -len(concise[2])
    return _plain(text, mark), math.nan


def _plain(text: str, mark: str) -> float:
    if not re.fullmatch(_DIGITS, text):
        raise ValueError(text)
    if _ONE_GROUP.fullmatch(text) and (
        (mark == "" and "," in text) or (mark == "," and "." in text)
    ):
        raise CellError(
            f"{text!r} may have a decimal mark or a thousands separator; write it without doubt"
        )
    whole, point, rest = text.partition(mark or ".")
    if re.fullmatch(_GROUPED % "[.,' ]", whole):
        digits = re.sub("[.,' ]", "", whole)
        return float(f"{digits}.{rest}" if point else digits)
    return float(text.replace(",", "."))


def number_list(cell: Any, mark: str) -> list[float]:
    """Numbers between spaces, semicolons or commas that are no decimal marks."""
    if is_blank(cell):
        return []
    between = r"[,;]?\s+|;" if mark == "," else r"[,;\s]+"
    return [number(word, mark)[0] for word in re.split(between, tidy(cell)) if word]


def numbers(column: pd.Series, mark: str) -> tuple[np.ndarray, np.ndarray | None]:
    """`number` for a column, whose own decimal mark wins over the file's `mark`."""
    if column.dtype.kind in "iuf":
        values, errors = column.to_numpy(float, na_value=np.nan), None
    else:
        codes, cells = pd.factorize(column)
        cells = np.asarray(cells, object)
        mark = decimal_mark(cells[:200]) or mark
        # Plain numbers, the usual case, go through in one piece.
        text = pd.Series(cells).astype(str)
        text = text.str.replace(".", "?").str.replace(",", ".") if mark == "," else text
        table = np.full((len(cells) + 1, 2), np.nan)
        table[:-1, 0] = pd.to_numeric(text, errors="coerce")
        for i in np.flatnonzero(np.isnan(table[:-1, 0])):
            try:
                table[i] = number(cells[i], mark)
            except CellError as error:
                raise CellError(str(error), int(np.argmax(codes == i))) from None
        values = table[codes, 0]
        errors = table[codes, 1] if np.isfinite(table[:, 1]).any() else None
    if np.isinf(values).any():
        raise CellError("the value is infinite", int(np.isinf(values).argmax()))
    return values, errors


def names(column: pd.Series, verbatim: bool = False) -> pd.Categorical:
    """The text of each cell without stray spaces; missing where it is blank.

    A letter and its accent become one character, unless the text must stay `verbatim`, as a file's
    name must.
    """
    codes, cells = pd.factorize(column)
    text = [
        None
        if is_blank(cell)
        else " ".join((f"{cell:.15g}" if isinstance(cell, float) else str(cell)).split())
        for cell in cells
    ]
    if not verbatim:
        text = [name and unicodedata.normalize("NFC", name) for name in text]
    merged, kept = pd.factorize(np.array([*text, None], object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(kept, object))
