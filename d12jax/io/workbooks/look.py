"""What makes a sheet look different from its stored values."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from d12jax.io.cells import RAISED_LETTERS, Faulty
from d12jax.io.workbooks.formats import PLAIN, Format

Place = tuple[int, int]  # The row and the column, both counted from 0.

NO_VALUE = Faulty(
    "a formula without a value", "Open the workbook in a spreadsheet program and save it again"
)
_RAISED = str.maketrans("0123456789-−–+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁻⁺")
_AS_FOOTNOTE = str.maketrans("abcdefghijklmnop)", RAISED_LETTERS + "⁾")
_FOOTNOTE = re.compile(r" *[a-np]\)?(?:, ?[a-p]\)?)* *")  # A raised o is a degree.
_GREEK = str.maketrans("Ddehmqrsw", "Δδεημθρσω")


def error_cell(code: str) -> Faulty:
    return Faulty(f"the error {code}".strip(), "Correct its formula, or empty the cell")


class Font(NamedTuple):
    """What a font does to the meaning of a text.

    The font Symbol draws Latin letters as Greek ones. So a stored "mPa s" may show "μPa s".
    """

    is_raised: bool = False
    is_symbol: bool = False

    def show(self, text: str) -> str:
        if self.is_raised:
            text = text.translate(_AS_FOOTNOTE if _FOOTNOTE.fullmatch(text) else _RAISED)
        if self.is_symbol:
            text = text.translate(_GREEK)
        return text


def is_symbol_font(name: str) -> bool:
    """LibreOffice may add a number to the name of a font."""
    return name.lower().rstrip("0123456789") == "symbol"


class Merge(NamedTuple):
    rows: range
    columns: range


@dataclass
class Look:
    """The look of one sheet.

    Attributes:
        formats: Only the formats that change the meaning of a number.
        replaced: Errors, formulas without a value, and text in several fonts.
        in_symbol: The cells whose own font is Symbol.
        conditional: The ranges in which a condition may apply another format.
    """

    formats: dict[Place, Format] = field(default_factory=dict)
    replaced: dict[Place, Any] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    in_symbol: list[Place] = field(default_factory=list)
    conditional: list[tuple[Merge, Format | None]] = field(default_factory=list)

    def apply(self, cells: list[list[Any]]) -> list[list[Any]]:
        """Change the stored cells into those that are shown."""
        _grow(cells, self.replaced)
        for row, column in self.in_symbol:
            if _exists(cells, row, column) and isinstance(cells[row][column], str):
                cells[row][column] = Font(is_symbol=True).show(cells[row][column])
        for area, other_format in self.conditional:
            for row in range(len(cells))[area.rows.start : area.rows.stop]:
                for column in range(len(cells[row]))[area.columns.start : area.columns.stop]:
                    if self.formats.get((row, column)) != other_format:
                        self.formats[row, column] = Format(PLAIN, PLAIN, doubtful=True)
        for (row, column), number_format in self.formats.items():
            if _exists(cells, row, column) and type(cells[row][column]) in (int, float):
                cells[row][column] = number_format.show(cells[row][column])
        for (row, column), cell in self.replaced.items():
            cells[row][column] = cell
        for merge in self.merges:
            _spread(cells, merge)
        return cells


def _exists(cells: list[list[Any]], row: int, column: int) -> bool:
    return row < len(cells) and column < len(cells[row])


def _grow(cells: list[list[Any]], places: Collection[Place]) -> None:
    """Make room for cells that have no stored value."""
    if not places:
        return
    height = max(row for row, _ in places) + 1
    width = max(column for _, column in places) + 1
    if cells:
        width = max(width, len(cells[0]))
    while len(cells) < height:
        cells.append([])
    for row in cells:
        row.extend([""] * (width - len(row)))


def _spread(cells: list[list[Any]], merge: Merge) -> None:
    """Give a merged cell's value to each of its rows, and to each of its columns with a header.

    A title or a footnote that is alone in its row stays one cell.
    """
    top, left = merge.rows.start, merge.columns.start
    if not _exists(cells, top, left):
        return
    value = cells[top][left]
    neighbours = cells[top][:left] + cells[top][merge.columns.stop :]
    is_caption = isinstance(value, str) and all(cell == "" for cell in neighbours)
    right = min(merge.columns.stop, len(cells[top]))
    for column in range(left, right):
        gets_value = column == left
        if not gets_value and not is_caption:
            gets_value = any(cells[row][column] != "" for row in range(top))
        for row in cells[top : merge.rows.stop]:
            row[column] = value if gets_value else ""
