"""A whole column of cells as numbers or as names.

Each distinct cell is read only once. `pd.factorize` gives those cells, and for each row a code: the
position of its cell among them, or -1 if the row is empty.
"""

import math
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.io import cells
from d12jax.io.cells import CellError, Faulty, Shown
from d12jax.io.units import PERCENT, Unit, basis_of, find_unit

_CELLS_FOR_MARK = 200
_ELEMENTS = ("Na", "Nd")  # In other letter cases these mean "not available" and "not determined".
_TRUE = (True, "True", "TRUE")
_FALSE = (False, "False", "FALSE")


class Numbers(NamedTuple):
    """`uncertainties` is None if no cell has one."""

    values: np.ndarray
    uncertainties: np.ndarray | None = None


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _first_row(mask: np.ndarray) -> int:
    return int(np.argmax(mask))


def numbers(column: pd.Series, mark: str) -> Numbers:
    """The numbers of a column. Its own decimal mark wins over the file's `mark`."""
    if _is_numeric(column):
        found = Numbers(column.to_numpy(float, na_value=np.nan))
    else:
        found = _parse_numbers(column, mark)
    is_infinite = np.isinf(found.values)
    if is_infinite.any():
        raise CellError("the value is infinite", _first_row(is_infinite))
    return found


def _parse_numbers(column: pd.Series, mark: str) -> Numbers:
    codes, distinct = pd.factorize(column)
    distinct = np.asarray(distinct, object)
    mark = cells.decimal_mark(distinct[:_CELLS_FOR_MARK], otherwise=mark)

    # Plain numbers, the usual case, are converted in one piece.
    texts = pd.Series(distinct).astype(str)
    if mark == ",":
        # A cell with a point is spoilt on purpose, so that it is looked at closely below.
        texts = texts.str.replace(".", "?").str.replace(",", ".")
    plain = pd.to_numeric(texts, errors="coerce").to_numpy(float)

    values = np.append(plain, np.nan)  # The last place is for the code -1.
    uncertainties = np.full(len(values), np.nan)
    for code in np.flatnonzero(np.isnan(plain)):
        try:
            values[code], uncertainties[code] = cells.number(distinct[code], mark)
        except CellError as error:
            raise CellError(str(error), _first_row(codes == code)) from None
    if np.isfinite(uncertainties).any():
        return Numbers(values[codes], uncertainties[codes])
    return Numbers(values[codes])


def are_numbers(column: pd.Series) -> np.ndarray:
    """For each row, whether its cell stands for a number."""
    if _is_numeric(column):
        return column.notna().to_numpy()
    codes, distinct = pd.factorize(column)
    distinct = np.asarray(distinct, object)
    plain = pd.to_numeric(pd.Series(distinct), errors="coerce")
    answers = np.append(plain.notna(), False)  # The last place is for the code -1.
    for code in np.flatnonzero(plain.isna()):
        answers[code] = cells.is_number(distinct[code])
    return answers[codes]


def are_empty(column: pd.Series) -> np.ndarray:
    """For each row, whether nothing at all is written in it, not even a dash."""
    if _is_numeric(column):
        return column.isna().to_numpy()
    codes, distinct = pd.factorize(column)
    answers = [not cells.tidy(cell) for cell in distinct]
    return np.array([*answers, True])[codes]


def are_blank(column: pd.Series) -> np.ndarray:
    """For each row, whether it is empty or says that it has no value."""
    codes, distinct = pd.factorize(column)
    return np.array([*map(cells.is_blank, distinct), True])[codes]


def names(column: pd.Series, verbatim: bool = False) -> pd.Categorical:
    """The text of each cell without stray spaces. A blank cell is missing.

    A letter and its accent become one character. The name of a file must stay `verbatim`.
    """
    codes, distinct = pd.factorize(column)
    texts = [_name(cell, verbatim) for cell in distinct]
    new_codes, categories = pd.factorize(np.array([*texts, None], object))
    return pd.Categorical.from_codes(new_codes[codes], pd.Index(categories, object))


def _name(cell: Any, verbatim: bool) -> str | None:
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    text = " ".join(text.split())
    if cells.is_blank(cell) and text not in _ELEMENTS:
        return None
    return text if verbatim else unicodedata.normalize("NFC", text)


def carried(column: pd.Series, mark: str) -> Any:
    """A column that is only carried along, as numbers, truth values or text."""
    if column.dtype == object and any(isinstance(cell, Shown) for cell in column):
        column = column.map(_as_stored)
    if _is_numeric(column) or column.dtype.kind == "b":
        return column
    # An empty row in the file turns a column of truth values into text.
    if all(map(_is_truth_value, column)):
        return column.isin(_TRUE)
    if mark != ",":
        return names(column)
    try:
        return numbers(column, mark).values
    except CellError:
        return names(column)


def _as_stored(cell: Any) -> Any:
    return cell.stored if isinstance(cell, Shown) else cell


def _is_truth_value(cell: Any) -> bool:
    return isinstance(cell, bool | str) and (cell in _TRUE or cell in _FALSE)


def refuse_faults(column: pd.Series, is_composition: bool) -> None:
    """Refuse the error codes of a spreadsheet.

    In a composition even `#N/A` is refused, because there an empty cell means "none of it".
    """
    if _is_numeric(column):
        return
    codes, distinct = pd.factorize(column)
    for code, cell in enumerate(distinct):
        if isinstance(cell, Faulty):
            raise CellError(cell.problem, _first_row(codes == code))
        if is_composition and cells.SPREADSHEET_ERROR.fullmatch(str(cell).strip()):
            raise CellError(f"the cell holds the error {cell.strip()}", _first_row(codes == code))


def in_unit(column: pd.Series, kind: str, unit: Unit, by_mass: bool = False) -> pd.Series:
    """The column with every cell in the `unit` of its header.

    A cell may bring its own unit, as `5 %` does. A percentage is divided by 100 only once.
    """
    if _is_numeric(column):
        return column
    if kind != "fraction" and column.dtype != object:
        return column
    converted: list[Any] = []
    for position, cell in enumerate(column):
        try:
            if isinstance(cell, Shown):
                cell = _shown_in_unit(cell, kind, unit, by_mass)
            elif kind == "fraction" and isinstance(cell, str) and "%" in cell:
                cell = _typed_percentage(cell, unit)
        except CellError as error:
            raise CellError(str(error), position) from None
        converted.append(cell)
    return pd.Series(converted, dtype=object)


def _shown_in_unit(cell: Shown, kind: str, unit: Unit, by_mass: bool) -> float:
    own_unit = find_unit(cell.unit, kind)
    other_basis = "mole" if by_mass else "mass"
    has_other_basis = kind == "fraction" and basis_of(cell.unit) == other_basis
    if own_unit and not has_other_basis:
        if kind == "fraction" and unit.factor in (1, PERCENT):
            return cell.value * own_unit.factor / unit.factor
        if math.isclose(own_unit.factor, unit.factor) and own_unit.offset == unit.offset:
            return cell.value
    raise CellError(
        f"its format shows {str(cell)!r}, which does not agree with the header. Change one of them"
    )


def _typed_percentage(cell: str, unit: Unit) -> str:
    digits = cell.replace("%", "").strip()
    if unit.factor == PERCENT:
        return digits
    if unit.factor != 1:
        raise CellError(
            f"{cell!r} is a percentage, but the header has a power of ten. Remove one of them"
        )
    if not cells.is_number(digits):
        return cell  # It is refused later, in the words in which it is written.
    digits = cells.tidy(cells.without_notes(digits))
    if digits.startswith("("):
        return f"{digits}×10-2"
    return f"({digits})×10-2"
