"""Read a table of any kind into SI columns, and say how each column was understood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from d12jax.errors import InputError, unknown
from d12jax.io import cells
from d12jax.io.files import PathLike
from d12jax.io.headers import Field, Meaning
from d12jax.io.layout import Grid, find_grid
from d12jax.io.meanings import meanings
from d12jax.io.shown import as_stored, in_unit, refuse_faults
from d12jax.io.units import Unit

Source: TypeAlias = PathLike | pd.DataFrame
FILE, ROW = "source_file", "source_row"
_TRUTHS = (True, "True", "TRUE", False, "False", "FALSE")


@dataclass
class Table:
    """Rows in SI units, with the file and row that each came from.

    Attributes:
        columns: For each column of each file, its header, what it was read as, and its unit.
        units: The unit in which each key first came, for showing results.
        notes: Rows that were skipped or completed.
    """

    frame: pd.DataFrame
    columns: list[dict[str, str]] = field(default_factory=list)
    units: dict[str, Unit] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, position: Any, key: str, problem: str) -> InputError:
        """An error that names the file, row and column. `position` may be a mask of the rows."""
        position = int(np.argmax(position)) if np.ndim(position) else position
        file, row = (self.frame[name].iloc[position] for name in (FILE, ROW))
        headers = (c["header"] for c in self.columns if (c["file"], c["read_as"]) == (file, key))
        return InputError(f"{file}, row {row}, column {next(headers, key)}: {problem}")

    def require(self, key: str, remedy: str = "") -> None:
        """Refuse a table without this column, or with an empty cell in it."""
        if key not in self.frame:
            found = ", ".join(column["header"] for column in self.columns)
            raise InputError(
                f"{self.frame[FILE].iloc[0]} has no column {key}. It has: {found}. {remedy}".strip()
            )
        if (empty := self.frame[key].isna()).any():
            raise self.error(empty, key, "the cell is empty.")

    def values(self, key: str) -> np.ndarray:
        """A numeric column, or NaN if there is none."""
        return (
            self.frame[key].to_numpy(float)
            if key in self.frame
            else np.full(len(self.frame), np.nan)
        )


def concatenate(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    units = {key: unit for table in reversed(tables) for key, unit in table.units.items()}
    lists = {
        name: [item for t in tables for item in getattr(t, name)]
        for name in ("columns", "notes", "warnings")
    }
    return Table(
        pd.concat([table.frame for table in tables], ignore_index=True), units=units, **lists
    )


def read_table(
    source: Source,
    fields: tuple[Field, ...],
    columns: Mapping[str, str] | None = None,
    content: bytes | None = None,
) -> Table:
    """Read a file or a DataFrame.

    Args:
        columns: For a header, the header to read in its place, its unit, or "ignore".
    """
    columns = columns or {}
    if isinstance(source, pd.DataFrame):
        body = source.set_axis(range(source.shape[1]), axis=1)
        grid = Grid(
            source.attrs.get("name", "the table"),
            [str(header) for header in source.columns],
            body,
            "",
        )
    else:
        grid = find_grid(source, fields, columns, content)
    if grid.body.empty:
        raise InputError(f"{grid.name} has no rows of data.")
    origin = {
        FILE: pd.Categorical.from_codes(np.zeros(len(grid.body), int), [grid.name]),
        ROW: grid.body.index.to_numpy(),
    }
    table = Table(pd.DataFrame(origin), notes=[f"{grid.name}: {note}" for note in grid.notes])
    table.warnings += grid.warnings
    for i, meaning in enumerate(meanings(grid, fields, columns, table.warnings)):
        header, column = grid.headers[i], grid.body[i].reset_index(drop=True)
        if meaning is None and (header in (FILE, ROW) or (not header and column.isna().all())):
            continue
        if not meaning:
            key = header or f"column {i + 1}"
        elif meaning.label:
            key = f"{meaning.key}:{meaning.label}"
        else:
            key = meaning.key
        if key in table.frame:
            if meaning:
                first = next(c["header"] for c in table.columns if c["read_as"] == key)
                raise InputError(
                    f"{grid.name}: the columns {first!r} and {header!r} both hold {key}. "
                    f"Remove one, or pass --column '{header}=ignore'."
                )
            key = f"{key} ({i + 1})"
        unit = meaning.unit if meaning else None
        table.columns.append(
            {
                "file": grid.name,
                "header": header,
                "read_as": key,
                "unit": unit.label if unit else "",
            }
        )
        if meaning and unit:
            _read_column(table, key, column, meaning, unit, grid.mark)
        else:
            if any(
                key == f.key for f in fields
            ):  # An ignored column must not pass for the real one.
                key = table.columns[-1]["read_as"] = f"{key} (ignored)"
            table.frame[key] = _carried(column, grid.mark)
    return table


def check_renamed(table: Table, columns: Mapping[str, str] | None) -> None:
    headers = [column["header"] for column in table.columns]
    absent = [header for header in columns or () if header not in headers]
    if absent:
        raise unknown("column", absent[0], headers)


def _carried(column: pd.Series, mark: str) -> Any:
    column = as_stored(column)
    if column.dtype.kind in "iufb":
        return column
    if all(
        isinstance(cell, bool | str) and cell in _TRUTHS for cell in column
    ):  # An empty row in the file must not turn them into text.
        return column.isin(_TRUTHS[:3])
    try:
        return cells.numbers(column, mark)[0] if mark == "," else cells.names(column)
    except cells.CellError:
        return cells.names(column)


def _read_column(
    table: Table, key: str, column: pd.Series, meaning: Meaning, unit: Unit, mark: str
) -> None:
    what = meaning.field
    try:
        refuse_faults(column, is_composition=what.kind == "fraction" and key[0] in "xw")
        if what.kind != "text":
            column = in_unit(column, what.kind, unit, key)
    except cells.CellError as error:
        raise table.error(error.position, key, f"{error}.") from None
    if what.kind == "text":
        table.frame[key] = cells.names(column, verbatim=key == "file")
    elif what.listed:
        lists = []
        for position, cell in enumerate(column):
            try:
                lists.append(tuple(unit.to_si(value) for value in cells.number_list(cell, mark)))
            except cells.CellError as error:
                raise table.error(position, key, f"{error}.") from None
        table.frame[key] = pd.Series(lists, dtype=object)
    else:
        try:
            values, errors = cells.numbers(column, mark)
        except cells.CellError as error:
            raise table.error(error.position, key, f"{error}.") from None
        table.frame[key] = unit.to_si(values)
        if errors is not None:
            table.frame[f"±{key}"] = errors * unit.factor
        if what.kind == "pressure" and unit.offset:
            table.warnings.append(
                f"{table.frame[FILE].iloc[0]}: {unit.label} is a gauge pressure, "
                "so 1.01325 bar is added to it."
            )
        table.units.setdefault(meaning.key, unit)
        _check_range(table, key, values, meaning, unit)
    if what.blocks:
        _fill_blocks(table, key)


def _check_range(table: Table, key: str, written: np.ndarray, meaning: Meaning, unit: Unit) -> None:
    what, values = meaning.field, table.values(key)
    if (low := values <= what.least if what.strict else values < what.least).any():
        limit = "positive" if what.strict else "zero or more"
        limit = "above absolute zero" if what.kind == "temperature" else limit
        raise table.error(low, key, f"{written[low][0]:g} must be {limit}.")
    if what.kind == "fraction" and (high := values > 1 + 1e-9).any():
        raise table.error(
            high,
            key,
            f"{written[high][0]:g} is more than the whole. Put % in the header if it is one.",
        )
    if what.plausible and (odd := _implausible(values, what.plausible, what.strict)).any():
        reverse = values[odd] * 10.0 ** (-2 * meaning.power)
        if ((reverse > what.plausible[0]) & (reverse < what.plausible[1])).all():
            problem = (
                f"as written, the header makes the unit {unit.label}, which is implausible; "
                "its power of ten "
            )
            raise table.error(
                odd, key, problem + "seems to be the wrong way round. State the unit with --column."
            )
        problem = (
            f"{written[odd][0]:g} {unit.label} is implausible ({odd.sum()} such rows). "
            "Check the unit."
        )
        table.warnings.append(str(table.error(odd, key, problem)))


def _implausible(values: np.ndarray, plausible: tuple[float, float], strict: bool) -> np.ndarray:
    outside = (values < plausible[0]) | (values > plausible[1])
    return outside if strict else outside & (values != 0)


def _fill_blocks(table: Table, key: str) -> None:
    """Repeat a value down its block, if the column is written that way. A lone gap is a fault."""
    column = table.frame[key]
    blank = column.isna().to_numpy()
    opening = np.append(blank[1:], True)[~blank]
    if (
        blank.any()
        and not blank[0]
        and opening.mean() > 0.6
        and (blank.sum() > 1 or len(opening) == 1)
    ):
        table.frame[key] = column.ffill()
        table.notes.append(
            f"{table.frame[FILE].iloc[0]}: {key} is repeated down {blank.sum()} empty cells"
        )
