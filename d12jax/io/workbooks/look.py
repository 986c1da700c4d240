"""What makes a sheet look different from its stored values."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from d12jax.io.cells import Faulty
from d12jax.io.workbooks.formats import Format

NO_VALUE = Faulty(
    "a formula without a value", "Open the workbook in a spreadsheet program and save it again"
)
_RAISED = str.maketrans("0123456789-−–+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁻⁺")


def error_cell(code: str) -> Faulty:
    return Faulty(f"the error {code}".strip(), "Correct its formula, or empty the cell")


def superscript(text: str) -> str:
    return text.translate(_RAISED)


class Merge(NamedTuple):
    rows: range
    columns: range


@dataclass
class Look:
    """Of one sheet. A place is (row, column), both counted from 0.

    Attributes:
        formats: Only the formats that change the meaning of a number.
        replaced: Errors, formulas without a value, and text with superscripts.
    """

    formats: dict[tuple[int, int], Format] = field(default_factory=dict)
    replaced: dict[tuple[int, int], Any] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)

    def apply(self, cells: list[list[Any]]) -> list[list[Any]]:
        """Change the stored cells into those that are shown."""
        _grow(cells, self.replaced)
        for (row, column), number_format in self.formats.items():
            if (
                row < len(cells)
                and column < len(cells[row])
                and type(cells[row][column]) in (int, float)
            ):
                cells[row][column] = number_format.show(cells[row][column])
        for (row, column), cell in self.replaced.items():
            cells[row][column] = cell
        for merge in self.merges:
            _spread(cells, merge)
        return cells


def _grow(cells: list[list[Any]], places: dict[tuple[int, int], Any]) -> None:
    """Make room for cells that have no stored value."""
    if not places:
        return
    height = max(row for row, _ in places) + 1
    width = max(column for _, column in places) + 1
    if cells:
        width = max(width, len(cells[0]))
    cells.extend([] for _ in range(height - len(cells)))
    for row in cells:
        row.extend([""] * (width - len(row)))


def _spread(cells: list[list[Any]], merge: Merge) -> None:
    """Give a merged cell's value to each of its rows, and to each of its columns that has a header.

    A title or a footnote that is alone in its row stays one cell.
    """
    top, left = merge.rows.start, merge.columns.start
    if top >= len(cells) or left >= len(cells[top]):
        return
    value = cells[top][left]
    has_neighbours = any(cell != "" for i, cell in enumerate(cells[top]) if i not in merge.columns)
    is_caption = isinstance(value, str) and not has_neighbours
    for column in range(left, min(merge.columns.stop, len(cells[top]))):
        is_filled = column == left
        if not is_filled and not is_caption:
            is_filled = any(cells[row][column] != "" for row in range(top))
        for row in cells[top : merge.rows.stop]:
            row[column] = value if is_filled else ""
