"""Cells that bring their own unit, such as `5 %`, and cells that hold an error code."""

import math
from typing import Any

import numpy as np
import pandas as pd

from d12jax.io.cells import SPREADSHEET_ERROR, CellError, Faulty, Shown
from d12jax.io.units import Unit, basis_of, find_unit

_PERCENT = 0.01


def refuse_faults(column: pd.Series, is_composition: bool) -> None:
    """In a composition even `#N/A` is refused, because an empty cell means "none of it"."""
    if column.dtype.kind in "iuf":
        return
    codes, cells = pd.factorize(column)
    for code, cell in enumerate(cells):
        if isinstance(cell, Faulty):
            raise CellError(cell.problem, int(np.argmax(codes == code)))
        if is_composition and isinstance(cell, str) and SPREADSHEET_ERROR.fullmatch(cell.strip()):
            raise CellError(
                f"the cell holds the error {cell.strip()}", int(np.argmax(codes == code))
            )


def as_stored(column: pd.Series) -> pd.Series:
    """A column that is only carried along keeps the numbers that the workbook stores."""
    if column.dtype != object or not any(isinstance(cell, Shown) for cell in column):
        return column
    return column.map(lambda cell: cell.stored if isinstance(cell, Shown) else cell)


def in_unit(column: pd.Series, kind: str, unit: Unit, key: str) -> pd.Series:
    """The column with every cell in the `unit` of its header.

    A percentage is divided by 100 only once.
    """
    if column.dtype.kind in "iuf" or (kind != "fraction" and column.dtype != object):
        return column
    converted: list[Any] = []
    for position, cell in enumerate(column):
        try:
            if isinstance(cell, Shown):
                cell = _shown_in_unit(cell, kind, unit, key)
            elif kind == "fraction" and isinstance(cell, str) and "%" in cell:
                cell = _typed_percentage(cell, unit)
        except CellError as error:
            raise CellError(str(error), position) from None
        converted.append(cell)
    return pd.Series(converted, dtype=object)


def _shown_in_unit(cell: Shown, kind: str, unit: Unit, key: str) -> float:
    own = find_unit(cell.unit, kind)
    if kind == "fraction" and basis_of(cell.unit) == ("mole" if key[0] == "w" else "mass"):
        own = None
    elif own and kind == "fraction" and unit.factor in (1, _PERCENT):
        return cell.value * own.factor / unit.factor
    if own and math.isclose(own.factor, unit.factor) and own.offset == unit.offset:
        return cell.value
    raise CellError(
        f"its format shows {str(cell)!r}, which does not agree with the header. Change one of them"
    )


def _typed_percentage(cell: str, unit: Unit) -> str:
    if unit.factor == _PERCENT:
        return cell.replace("%", "")
    if unit.factor == 1:
        return cell.replace("%", "×10-2")
    raise CellError(
        f"{cell!r} is a percentage, but the header has a power of ten. Remove one of them"
    )
