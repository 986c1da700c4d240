"""Where a table's header and data lie among title rows, rows of units and footnotes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.errors import InputError
from d12jax.io import cells
from d12jax.io.files import HEAD_ROWS, PathLike, Sheet, ragged, sheets
from d12jax.io.headers import Field, understand
from d12jax.io.units import find_unit

_SUMMARIES = {"total", "sum", "mean", "average", "média", "media", "moyenne", "summe", "mittelwert"}


class Grid(NamedTuple):
    """The cells under their headers, indexed by their row in the file."""

    name: str
    headers: list[str]
    body: pd.DataFrame
    mark: str = "."
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def find_grid(
    path: PathLike,
    fields: tuple[Field, ...],
    renamed: Mapping[str, str],
    content: bytes | None = None,
) -> Grid:
    found = []
    seen: list[list[Any]] = []
    for sheet in sheets(path, content):
        scores = [_score(row, fields, renamed) for row in sheet.head[:100]]
        if max(scores, default=0) >= 2:
            found.append((sheet, int(np.argmax(scores))))
            if sheet.cells is None:
                break
        seen += [row for row in sheet.head if any(row)][:1]
    found = [(sheet, top) for sheet, top in found if not sheet.hidden] or found
    if len(found) > 1:
        choices = ", ".join(sheet.name for sheet, _ in found)
        raise InputError(f"{path} has a table on several sheets. Name those to read: {choices}.")
    if not found:
        widest = max([[], *seen], key=len)
        first = ", ".join(map(str, widest))[:200]
        wanted = ", ".join(list(dict.fromkeys(field.key.format(1) for field in fields))[:12])
        raise InputError(
            f"{path} has no header row with columns such as {wanted}. "
            f"It starts with: {first or 'a single column'}. "
            "Say what a column holds with --column 'HEADER=T (K)'."
        )
    return _cut(*found[0], fields)


def _score(row: Sequence[Any], fields: tuple[Field, ...], renamed: Mapping[str, str]) -> int:
    """How many cells of a row read as headers."""
    texts = [
        cell
        for cell in row
        if isinstance(cell, str) and 0 < len(cell) < 120 and not cells.is_number(cell)
    ]
    meanings = [understand(text, fields, False) for text in texts]
    known = sum(m is not None and (bool(m.unit) or m.rest[:1] in "([/") for m in meanings)
    return known + sum(text in renamed for text in texts)


def _cut(sheet: Sheet, top: int, fields: tuple[Field, ...]) -> Grid:
    rows = sheet.head
    for column, cell in enumerate(rows[top], 1):
        if isinstance(cell, cells.Faulty):
            raise InputError(f"{sheet.name}, row {top + 1}, column {column}: {cell.problem}.")
    headers = [str(cell) for cell in rows[top]]
    start = top + 1
    while start < len(rows) and _continues_header(rows[start], headers, fields):
        headers = _stack(headers, rows[start], fields)
        start += 1
    if start == len(rows):
        reason = "no rows of data" if len(rows) < HEAD_ROWS else "no numbers in the rows"
        raise InputError(f"{sheet.name} has {reason} under its header.")
    mark = cells.decimal_mark(cell for row in rows[start : start + 60] for cell in row)
    if not mark:
        mark = "," if sheet.separator == ";" else ""
    meanings = [understand(header, fields, False) for header in headers]
    textual = [
        i
        for i, m in enumerate(meanings)
        if mark == "," or (m and (m.field.kind == "text" or m.field.listed))
    ]
    body = sheet.body(start, len(headers), textual)

    # Only a row with empty or textual cells can be anything but data.
    numeric = [i for i, m in enumerate(meanings) if m and m.field.kind != "text"]
    body = body[body.notna().any(axis=1)]
    warnings = [sheet.doubt] if sheet.doubt else []
    if hidden := sorted(
        set(body.index) & {row + 1 for row in sheet.hidden_rows} if sheet.hidden_rows else ()
    ):
        body = _without_hidden(
            body, hidden, [i for i, m in enumerate(meanings) if m and m.field.blocks]
        )
        listed = ", ".join(map(str, hidden[:10]))
        warnings.append(
            f"{sheet.name}: {len(hidden)} hidden rows are left out ({listed}). "
            "Show them to use them."
        )
    if body.empty:
        raise InputError(f"{sheet.name} has no rows of data that are not hidden.")
    doubtful = np.ones(len(body), bool)
    for i in numeric:
        if doubtful.any():
            doubtful[doubtful] = ~_are_numbers(body[i][doubtful])
    last = len(body) - int(np.argmin(doubtful[::-1]))
    has_text = any(m and m.field.kind == "text" for m in meanings)
    dropped, notes = [], []
    for position in np.flatnonzero(doubtful):
        written = [str(cell).strip() for cell in body.iloc[position] if not cells.is_blank(cell)]
        if _is_filler(written) or written in (
            [str(c) for c in row if c != ""] for row in rows[top:start]
        ):
            dropped.append(position)
        elif (
            position >= last
            and doubtful.sum() < len(body)
            and not any(map(cells.is_number, written))
        ):
            dropped.append(position)
            notes.append(
                f"row {body.index[position]} is taken as a footnote: {' '.join(written)[:60]}"
            )
        elif len(written) == 1 and not has_text:
            raise InputError(
                f"{sheet.name}, row {body.index[position]}: "
                f"{written[0][:40]!r} interrupts the table. "
                "If it names the rows below, give it a column of its own."
            )
    for position in np.arange(max(len(body) - 3, 1), len(body)):
        label = next(
            (str(cell).strip() for cell in body.iloc[position] if not cells.is_blank(cell)), ""
        )
        if label.lower().rstrip(":") in _SUMMARIES and position not in dropped:
            dropped.append(position)
            notes.append(f"row {body.index[position]} is left out as a summary: {label}")
    body = body.drop(body.index[dropped]) if dropped else body
    beyond = body.iloc[:, len(headers) :].notna().any(axis=1)
    if beyond.any():
        raise ragged(sheet.name, beyond.idxmax())
    return Grid(
        sheet.name, headers, body.iloc[:, : len(headers)], mark, tuple(notes), tuple(warnings)
    )


def _without_hidden(
    body: pd.DataFrame, hidden: list[int], block_columns: list[int]
) -> pd.DataFrame:
    """A value that opens a block in a hidden row moves down, or its rows would join the block
    above.
    """
    body = body.astype(object)
    for position in body.index.get_indexer(hidden):
        for i in block_columns:
            if position + 1 < len(body) and pd.isna(body.iat[position + 1, i]):
                body.iat[position + 1, i] = body.iat[position, i]
    return body.drop(hidden).infer_objects()


def _are_numbers(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "iuf":
        return column.notna().to_numpy()
    codes, written = pd.factorize(column)
    plain = pd.to_numeric(pd.Series(np.asarray(written, object)), errors="coerce").notna()
    return np.array(
        [known or cells.is_number(c) for known, c in zip(plain, written, strict=True)] + [False]
    )[codes]


def _is_filler(written: Sequence[str]) -> bool:
    if written and cells.SPREADSHEET_ERROR.fullmatch(written[0]):
        return False
    return not written or written[0].startswith("#") or not "".join(written).strip("-=_:")


def _continues_header(
    row: Sequence[Any], headers: Sequence[str], fields: tuple[Field, ...]
) -> bool:
    """Whether a row under the header is empty, or holds units or names. Faulty data are data."""
    if _is_filler([str(cell) for cell in row if cell != ""]):
        return True
    row = _without_repeats(row, headers)
    meanings = (understand(header, fields, False) for header in headers)
    named = any(
        m and m.field.kind == "text" and str(c).strip("-()[]")
        for m, c in zip(meanings, row, strict=False)
    )
    return not named and not any(map(cells.is_number, row))


def _without_repeats(row: Sequence[Any], headers: Sequence[str]) -> list[Any]:
    """A header that is merged over two rows stands in both."""
    return ["" if i < len(headers) and cell == headers[i] else cell for i, cell in enumerate(row)]


def _stack(headers: list[str], row: Sequence[Any], fields: tuple[Field, ...]) -> list[str]:
    """Join a lower row of the header to the upper.

    A header of several compounds spans the blanks after it.
    """
    below = [str(cell) for cell in _without_repeats(row, headers)]
    if _is_filler([cell for cell in below if cell]):
        return headers
    joined, spanning = [], ""
    for i in range(max(len(headers), len(below))):
        upper, lower = (texts[i] if i < len(texts) else "" for texts in (headers, below))
        upper = upper or (spanning if lower else "")
        meaning = understand(upper, fields, False)
        spanning = upper if meaning and meaning.field.labelled else ""
        if not lower.strip("-()[] "):
            joined.append(upper)
        elif (
            spanning
            and meaning
            and meaning.unit
            and not find_unit(lower, meaning.field.kind, False)
        ):
            joined.append(f"D12 {lower} ({meaning.unit.label})")
        elif not upper:
            joined.append(lower)
        elif lower[0] in "([/":
            joined.append(f"{upper} {lower}")
        else:
            joined.append(f"{upper} ({lower})")
    return joined
