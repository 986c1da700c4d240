"""Where a table's header lies, among title rows and rows of units."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.notes import Note, note
from d12jax.io import cells
from d12jax.io.conditions import heading, is_only_conditions, take_conditions
from d12jax.io.fields import Fields, Meaning
from d12jax.io.files import HEAD_ROWS, PathLike, Sheet, sheets
from d12jax.io.headers import UNIT_OPENERS, understand
from d12jax.io.rows import data_rows, is_filler
from d12jax.io.units import find_unit

_ROWS_FOR_HEADER = 100
_ROWS_FOR_MARK = 60
_FEWEST_HEADERS = 2  # A row with fewer known headers is not the header row.
_LONGEST_HEADER = 119
_MOST_KEYS_SHOWN = 12
_ROWS_ABOVE = 3


class Grid(NamedTuple):
    """The cells under their headers, indexed by their row in the file.

    Attributes:
        written: The headers as the file has them. `headers` are without any conditions.
        above: The last rows above the header that are not empty, the nearest first.
        remarks: The titles and the footnotes.
    """

    name: str
    headers: list[str]
    written: list[str]
    body: pd.DataFrame
    mark: str = "."
    notes: tuple[Note, ...] = ()
    above: tuple[list[str], ...] = ()
    remarks: tuple[str, ...] = ()


class _Candidate(NamedTuple):
    """A sheet with a table. `scores` counts the known headers in each of its first rows."""

    sheet: Sheet
    scores: list[int]


def find_grid(
    path: PathLike, fields: Fields, overrides: Mapping[str, str], content: bytes | None = None
) -> Grid:
    """The one table of a file."""
    candidates = []
    first_rows: list[list[Any]] = []
    for sheet in sheets(path, content):
        scores = [_score(row, fields, overrides) for row in sheet.head[:_ROWS_FOR_HEADER]]
        if max(scores, default=0) >= _FEWEST_HEADERS:
            candidates.append(_Candidate(sheet, scores))
            if sheet.is_text:
                break  # The other sheets are the same text, split at less likely separators.
        first_rows.append(next((row for row in sheet.head if any(row)), []))
    visible = [candidate for candidate in candidates if not candidate.sheet.hidden]
    candidates = visible or candidates
    if not candidates:
        raise _no_header(path, fields, first_rows)
    if len(candidates) > 1:
        choices = ", ".join(candidate.sheet.name for candidate in candidates)
        raise InputError(f"{path} has a table on several sheets. Name those to read: {choices}.")
    return _cut(candidates[0], fields)


def _no_header(path: PathLike, fields: Fields, first_rows: list[list[Any]]) -> InputError:
    widest = max(first_rows, key=len, default=[])
    start = ", ".join(map(str, widest))[:200]
    keys = list(dict.fromkeys(field.key.format(1) for field in fields))
    wanted = ", ".join(keys[:_MOST_KEYS_SHOWN])
    return InputError(
        f"{path} has no header row with columns such as {wanted}. "
        f"It starts with: {start or 'a single column'}. "
        "Say what a column holds with --column 'HEADER=T (K)'."
    )


def _glance(header: str, fields: Fields) -> Meaning | None:
    """Understand a header quickly, without the rare units."""
    _, rest = take_conditions(header, fields)
    return understand(rest, fields, ask_pint=False)


def _score(row: Sequence[Any], fields: Fields, overrides: Mapping[str, str]) -> int:
    """How many cells of a row read as headers. Beside those, `313 K` is a header too."""
    score = conditions = 0
    for cell in row:
        is_short_text = isinstance(cell, str) and 0 < len(cell) <= _LONGEST_HEADER
        if not is_short_text or cells.is_number(cell):
            continue
        meaning = _glance(cell, fields)
        if meaning and (meaning.unit or meaning.rest[:1] in UNIT_OPENERS):
            score += 1
        elif is_only_conditions(cell, fields):
            conditions += 1
        if cell in overrides:
            score += 1
    return score + (conditions if score and conditions > 1 else 0)


def _cut(candidate: _Candidate, fields: Fields) -> Grid:
    """Divide a sheet into its header and its data."""
    sheet = candidate.sheet
    top = int(np.argmax(candidate.scores))
    headers, start = _read_header(sheet, top, fields)
    titles = [list(map(str, row)) for row in sheet.head[:top] if any(row)]
    if titles and sheet.separator != " ":
        _lower_headers(titles[-1], headers, fields)
    meanings = [_glance(header, fields) for header in headers]
    mark = sheet.decimal_mark(start, start + _ROWS_FOR_MARK)
    text_columns = [i for i, meaning in enumerate(meanings) if mark == "," or _is_text(meaning)]
    body = sheet.body(start, len(headers), text_columns)
    rows = data_rows(sheet, body, meanings, sheet.head[top:start], fields)

    notes = (*sheet.notes, *_tables_above(candidate, top), *rows.notes)
    if sheet.separator == " ":
        titles = [[" ".join(row)] for row in titles]
    remarks = (*map(" ".join, titles), *rows.footnotes)
    above = tuple(titles[::-1][:_ROWS_ABOVE])
    return Grid(sheet.name, headers, headers, rows.body, mark, notes, above, remarks)


def _lower_headers(above: list[str], headers: list[str], fields: Fields) -> None:
    """Move down each header that stands only in the upper of two rows."""
    for i, (text, header) in enumerate(zip(above, headers, strict=False)):
        if not header and _has_unit(text, fields) and not heading(text, fields)[0]:
            headers[i], above[i] = text, ""


def _has_unit(header: str, fields: Fields) -> bool:
    meaning = _glance(header, fields)
    return meaning is not None and meaning.unit is not None


def _is_text(meaning: Meaning | None) -> bool:
    return meaning is not None and (meaning.field.is_text or meaning.field.listed)


def _tables_above(candidate: _Candidate, top: int) -> list[Note]:
    """A note if another header with numbers under it stands above the chosen one."""
    sheet = candidate.sheet
    for row in range(top):
        has_numbers = any(map(cells.is_number, sheet.head[row]))
        if candidate.scores[row] < _FEWEST_HEADERS or has_numbers:
            continue
        for below in sheet.head[row + 1 : top]:
            if sum(map(cells.is_number, below)) >= _FEWEST_HEADERS:
                return [note("table_above", place=sheet.name, first=row + 1, last=top)]
    return []


def _read_header(sheet: Sheet, top: int, fields: Fields) -> tuple[list[str], int]:
    """The headers that begin in the row `top`, and the first row under them."""
    rows = sheet.head
    for column, cell in enumerate(rows[top], 1):
        if isinstance(cell, cells.Faulty):
            raise InputError(f"{sheet.name}, row {top + 1}, column {column}: {cell.problem}.")
    headers = [str(cell) for cell in rows[top]]
    for start in range(top + 1, len(rows)):
        if not _continues_header(rows[start], headers, fields):
            return headers, start
        headers = _stack(headers, rows[start], fields)
    reason = "no rows of data" if len(rows) < HEAD_ROWS else "no numbers in the rows"
    raise InputError(f"{sheet.name} has {reason} under its header.")


def _continues_header(row: Sequence[Any], headers: Sequence[str], fields: Fields) -> bool:
    """Whether a row under the header is empty, or holds units or names. Faulty data are data."""
    if is_filler([str(cell) for cell in row if cell != ""]):
        return True
    row = _without_repeats(row, headers)
    if _is_heading(row, headers, fields):
        return False
    for header, cell in zip(headers, row, strict=False):
        meaning = _glance(header, fields)
        if meaning and meaning.field.is_text and str(cell).strip("-()[]"):
            return False  # A column of names has no unit, so this is a name.
    return not any(map(cells.is_number, row))


def _is_heading(row: Sequence[Any], headers: Sequence[str], fields: Fields) -> bool:
    """Whether a row stands above a block of rows, and says nothing of the column that it is in."""
    written = [(i, str(cell)) for i, cell in enumerate(row) if cell != ""]
    if not written or written[0][0] >= len(headers):
        return False
    first, text = written[0]
    meaning = _glance(headers[first], fields)
    if meaning and meaning.field.labelled:
        return False
    conditions, _ = heading(" ".join(text for _, text in written), fields)
    if conditions or not meaning or not meaning.unit or meaning.field.is_text:
        return bool(conditions)
    is_unit = text[0] in UNIT_OPENERS or find_unit(text, meaning.field.kind, ask_pint=False)
    return len(written) == 1 and not is_unit and meaning.field.kind != "fraction"


def _without_repeats(row: Sequence[Any], headers: Sequence[str]) -> list[Any]:
    """Empty the cells that repeat their header, as one that is merged over two rows does."""
    emptied = list(row)
    for i, (cell, header) in enumerate(zip(row, headers, strict=False)):
        if cell == header:
            emptied[i] = ""
    return emptied


def _stack(headers: list[str], row: Sequence[Any], fields: Fields) -> list[str]:
    """Join a lower row of the header to the upper.

    A header of D12 spans the empty cells after it, if the lower row names compounds there.
    """
    below = [str(cell) for cell in _without_repeats(row, headers)]
    if is_filler([cell for cell in below if cell]):
        return headers
    joined = []
    spanning = ""
    for upper, lower in zip_longest(headers, below, fillvalue=""):
        if lower and not upper:
            upper = spanning
        meaning = _glance(upper, fields)
        spanning = upper if meaning and meaning.field.labelled else ""
        if is_only_conditions(upper, fields) and _has_unit(lower, fields):
            joined.append(f"{lower} {upper}")
        else:
            joined.append(_join(upper, lower, meaning))
    return joined


def _join(upper: str, lower: str, meaning: Meaning | None) -> str:
    """One header from two cells. `meaning` is that of the upper cell."""
    if not lower.strip("-()[] "):
        return upper
    if not upper:
        return lower
    if meaning and meaning.field.labelled and meaning.unit:
        is_compound = not find_unit(lower, meaning.field.kind, ask_pint=False)
        if is_compound:
            return f"D12 {lower} ({meaning.unit.label})"
    if lower[0] in UNIT_OPENERS:
        return f"{upper} {lower}"
    return f"{upper} ({lower})"
