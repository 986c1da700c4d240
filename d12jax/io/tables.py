"""Read a table of any kind into SI columns, and say how each column was understood."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import Note, note
from d12jax.io import blocks, cells
from d12jax.io.columns import are_empty, carried, in_unit, names, numbers, refuse_faults
from d12jax.io.fields import Fields, Meaning
from d12jax.io.files import PathLike
from d12jax.io.headers import understand
from d12jax.io.layout import Grid, find_grid
from d12jax.io.meanings import IGNORE, meanings
from d12jax.io.panels import Panel, panels
from d12jax.io.ranges import check_range
from d12jax.io.schemas import CAS, SMILES
from d12jax.io.units import Unit

Source: TypeAlias = PathLike | pd.DataFrame
FILE = "source_file"
ROW = "source_row"

# A column with such a header identifies the compound beside it. Pandas numbers a repeated header.
_BARE_IDENTIFIER = re.compile(rf"(?:{CAS}|{SMILES})(?:\.\d+)?", re.IGNORECASE)


@dataclass
class Table:
    """Rows in SI units, with the file and row that each came from.

    Attributes:
        frame: The rows. A column "±key" has the uncertainties that were written in "key".
        columns: For each column of each file, its header, what it was read as, and its unit.
        units: The unit in which each key first came, for showing results.
        notes: On what was skipped, completed or left in doubt.
    """

    frame: pd.DataFrame
    columns: list[dict[str, str]] = field(default_factory=list)
    units: dict[str, Unit] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    @property
    def first_file(self) -> str:
        return self.frame[FILE].iloc[0]

    def header_of(self, key: str, file: str) -> str:
        """The header that a column has in its file."""
        for column in self.columns:
            if column["file"] == file and column["read_as"] == key:
                return column["header"]
        return key

    def place(self, position: Any, key: str) -> str:
        """The file, row and column of a cell. `position` may be a mask of the rows."""
        if np.ndim(position):
            position = int(np.argmax(position))
        file = self.frame[FILE].iloc[position]
        row = self.frame[ROW].iloc[position]
        return f"{file}, row {row}, column {self.header_of(key, file)}"

    def error(self, position: Any, key: str, problem: str) -> InputError:
        return InputError(f"{self.place(position, key)}: {problem}")

    def note_cell(self, position: Any, key: str, code: str, /, **values: Any) -> None:
        self.notes.append(note(code, place=self.place(position, key), **values))

    def note_file(self, code: str, /, **values: Any) -> None:
        self.notes.append(note(code, place=self.first_file, **values))

    def require(self, key: str, remedy: str = "") -> None:
        """Refuse a table without this column, or with an empty cell in it."""
        if key not in self.frame:
            headers = ", ".join(column["header"] for column in self.columns)
            problem = f"{self.first_file} has no column {key}. It has: {headers}."
            raise InputError(f"{problem} {remedy}".strip())
        is_empty = self.frame[key].isna()
        if is_empty.any():
            raise self.error(is_empty, key, "the cell is empty.")

    def values(self, key: str) -> np.ndarray:
        """A numeric column, or NaN if there is none."""
        if key not in self.frame:
            return np.full(len(self.frame), np.nan)
        return self.frame[key].to_numpy(float)


def concatenate(tables: Sequence[Table]) -> Table:
    """The rows of several tables as one."""
    if len(tables) == 1:
        return tables[0]
    joined = Table(pd.concat([table.frame for table in tables], ignore_index=True))
    for table in tables:
        joined.columns += table.columns
        joined.units = table.units | joined.units
        joined.notes += table.notes
    return joined


def check_renamed(table: Table, columns: Mapping[str, str] | None) -> None:
    """Refuse a `--column` for a header that the table does not have."""
    headers = [column["header"] for column in table.columns]
    absent = [header for header in columns or () if header not in headers]
    if absent:
        raise unknown("column", absent[0], headers)


def read_table(
    source: Source,
    fields: Fields,
    columns: Mapping[str, str] | None = None,
    content: bytes | None = None,
) -> Table:
    """Read a file or a DataFrame.

    Args:
        source: The file or the DataFrame.
        fields: The columns to look for. Any others are carried along.
        columns: For a header, the header to read in its place, its unit, or "ignore".
        content: The bytes of the file, if they have been read already.
    """
    overrides = columns or {}
    if isinstance(source, pd.DataFrame):
        grid = _grid_of_frame(source)
    else:
        grid = find_grid(source, fields, overrides, content)
    if grid.body.empty:
        raise InputError(f"{grid.name} has no rows of data.")

    tables = [_read_panel(panel, fields) for panel in panels(grid, fields, overrides)]
    return tables[0] if len(tables) == 1 else _stacked(tables)


def _read_panel(panel: Panel, fields: Fields) -> Table:
    grid, overrides, absent = panel
    if grid.body.empty:
        raise InputError(f"{grid.name} has no rows of data.")
    table = _start_table(grid)
    fractions = {}  # The cells of each column in which an empty cell means zero, by its key.
    empty = {}  # The empty cells of each column that may be written in blocks.
    for i, meaning in enumerate(meanings(grid, fields, overrides, table.notes)):
        header = grid.written[i]
        column = grid.body[i].reset_index(drop=True)
        if meaning and meaning.unit:
            key = _key_to_read(table, header, meaning)
            _record(table, header, key, meaning.unit.label)
            _read_column(table, key, column, meaning, meaning.unit, grid.mark)
            if meaning.field.empty_is_zero:
                fractions[key] = column
            if meaning.field.blocks and table.frame[key].isna().any():
                empty[key] = are_empty(column)
        elif header not in (FILE, ROW) and (header or column.notna().any()):
            key = header or f"column {i + 1}"
            if _would_be_used(key, fields, is_ignored=overrides.get(grid.headers[i]) == IGNORE):
                key = f"{key} (ignored)"
            if key in table.frame:
                key = f"{key} ({i + 1})"
            _record(table, header, key, unit="")
            table.frame[key] = carried(column, grid.mark)

    filled = blocks.fill(table.frame, empty)
    for key, (rows, is_guess) in filled.items():
        table.note_file("filled_down", column=key, count=rows.sum())
        if is_guess:
            table.note_cell(rows, key, "filled_in_doubt", count=rows.sum())
    _check_gaps_in_fractions(table, fractions, has_blocks=bool(filled))
    if absent.any():
        table.frame = table.frame[~absent].reset_index(drop=True)
    return table


def _stacked(tables: Sequence[Table]) -> Table:
    """The panels of one file. What they have in common is said once."""
    joined = concatenate(tables)
    for key in {key for table in tables for key in table.frame.select_dtypes("category")}:
        joined.frame[key] = names(joined.frame[key], verbatim=True)
    joined.columns = list({tuple(column.values()): column for column in joined.columns}.values())
    joined.notes = list(dict.fromkeys(joined.notes))
    return joined


def _grid_of_frame(frame: pd.DataFrame) -> Grid:
    name = frame.attrs.get("name", "the table")
    headers = [str(header) for header in frame.columns]
    body = frame.set_axis(range(len(headers)), axis=1)
    return Grid(name, headers, headers, body, mark="")


def _start_table(grid: Grid) -> Table:
    """A table that has only the file and the row of each line."""
    files = pd.Categorical.from_codes(np.zeros(len(grid.body), int), [grid.name])
    frame = pd.DataFrame({FILE: files, ROW: grid.body.index.to_numpy()})
    return Table(frame, notes=list(grid.notes))


def _record(table: Table, header: str, key: str, unit: str) -> None:
    table.columns.append({"file": table.first_file, "header": header, "read_as": key, "unit": unit})


def _key_to_read(table: Table, header: str, meaning: Meaning) -> str:
    key = f"{meaning.key}:{meaning.label}" if meaning.label else meaning.key
    if key in table.frame:
        first_header = table.header_of(key, table.first_file)
        raise InputError(
            f"{table.first_file}: the columns {first_header!r} and {header!r} both hold {key}. "
            f"Remove one, or pass --column '{header}=ignore'."
        )
    return key


def _would_be_used(header: str, fields: Fields, is_ignored: bool) -> bool:
    """Whether a carried column would pass for a real one, if it kept its header as its key."""
    if any(header == known.key for known in fields):
        return True
    if not is_ignored:
        return False
    meaning = understand(header, fields, ask_pint=False)
    if meaning and meaning.key == header:
        return True
    return _BARE_IDENTIFIER.fullmatch(header) is not None


def _read_column(
    table: Table, key: str, column: pd.Series, meaning: Meaning, unit: Unit, mark: str
) -> None:
    """Add a column to the table, in SI."""
    kind = meaning.field.kind
    try:
        refuse_faults(column, is_composition=kind == "fraction" and key[0] in "xw")
        if meaning.field.is_text:
            table.frame[key] = names(column, verbatim=key in ("file", "reference", "tubing"))
            if meaning.field.blocks:
                table.frame[key] = _without_marks(table, blocks.without_dittos(table.frame[key]))
            return
        column = in_unit(column, kind, unit, by_mass=key[0] == "w")
        if meaning.field.listed:
            table.frame[key] = _lists_in_si(column, unit, mark)
            return
        values, uncertainties = numbers(column, mark)
        implausible = check_range(values, meaning, unit)
    except cells.CellError as error:
        raise table.error(error.position, key, f"{error}.") from None

    table.frame[key] = unit.to_si(values / meaning.coverage if key.startswith("u_") else values)
    if uncertainties is not None:
        table.frame[f"±{key}"] = uncertainties * unit.factor / meaning.coverage
    header = table.header_of(key, table.first_file)
    has_uncertainties = key.startswith("u_") or "±" in header or uncertainties is not None
    if meaning.coverage != 1 and has_uncertainties:
        table.note_file("expanded_uncertainty", header=header, k=meaning.coverage)
    table.units.setdefault(meaning.key, unit)
    if kind == "pressure" and unit.offset:
        table.note_file("gauge_pressure", unit=unit.label)
    if implausible:
        row, figures = implausible
        table.note_cell(row, key, "implausible_cell", **figures)


def _without_marks(table: Table, written: pd.Series) -> Any:
    """The names of compounds without their footnote marks. In a structure they are no marks."""
    plain = {name: cells.without_marks(name) for name in written.cat.categories}
    marked = {name: own for name, own in plain.items() if own != name and ":" not in name}
    if not marked:
        return written
    table.note_file("marks_dropped", names=", ".join(map(repr, marked)))
    return names(written.astype(object).replace(marked))


def _lists_in_si(column: pd.Series, unit: Unit, mark: str) -> pd.Series:
    lists = []
    for position, cell in enumerate(column):
        try:
            values = cells.number_list(cell, mark)
        except cells.CellError as error:
            raise cells.CellError(str(error), position) from None
        lists.append(tuple(map(unit.to_si, values)))
    return pd.Series(lists, dtype=object)


def _check_gaps_in_fractions(table: Table, written: dict[str, pd.Series], has_blocks: bool) -> None:
    """An empty cell under `x_ethanol` means no ethanol. In a block it might mean "as above"."""
    for key, column in written.items():
        is_empty = are_empty(column)
        if not blocks.is_in_blocks(is_empty):
            continue
        remedy = "Write the fraction in each row, and 0 where there is none."
        if has_blocks:
            problem = "this empty cell may mean none of it, or the same as above."
            raise table.error(is_empty, key, f"{problem} {remedy}")
        table.note_cell(is_empty, key, "empty_fraction")
