"""A file as rows of cells, whatever its encoding, separator or spreadsheet format."""

import csv
import io
import itertools
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.notes import Note
from d12jax.io.cells import decimal_mark
from d12jax.io.encodings import as_utf8
from d12jax.io.workbooks import Worksheet, read_worksheets

PathLike = str | os.PathLike[str]

MIB = 2**20
MOST_BYTES = 1024 * MIB
MOST_UNPACKED_BYTES = 512 * MIB  # Of a spreadsheet.
MOST_COLUMNS = 4096
HEAD_ROWS = 400  # A header must be among these.

_HEAD_BYTES = MIB
_HEAD_LINES = 2 * HEAD_ROWS  # A quoted cell may have several lines.
_TAIL_BYTES = 4096
_TAIL_LINES = 20
_SEPARATORS = "\t;|, "  # The likeliest is first.
_ZIP_SIGNATURE = b"PK\x03\x04"  # Of xlsx and ods.
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


class Location(NamedTuple):
    file: Path
    sheet: str | None = None


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as a grid: a worksheet, or the text split at one separator.

    Attributes:
        name: The file, with `#title` if it is a workbook of several sheets.
        head: The cells of the first rows.
        cells: All cells of a worksheet. It is None for text.
        text: The whole of a text file, as UTF-8.
        separator: The character between the cells of a text file.
        lines: The line of the text on which each row of the head starts.
        notes: On the encoding.
        hidden: Whether the worksheet is hidden.
        hidden_rows: The hidden rows of a worksheet, counted from 0.
    """

    name: str
    head: list[list[Any]]
    cells: list[list[Any]] | None = None
    text: bytes = b""
    separator: str = ""
    lines: Sequence[int] = ()
    notes: tuple[Note, ...] = ()
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()

    @property
    def is_text(self) -> bool:
        return self.cells is None

    def line_of(self, row: int) -> str:
        """A row of the head of a text file, as it is written."""
        line = self.lines[row]
        return self.text.split(b"\n", line + 1)[line].decode()

    def decimal_mark(self, start: int, stop: int = HEAD_ROWS) -> str:
        """The decimal mark of some rows of the head. Semicolons usually go with commas."""
        usual = "," if self.separator == ";" else ""
        return decimal_mark(itertools.chain(*self.head[start:stop]), otherwise=usual)

    def body(self, start: int, width: int, text_columns: Sequence[int] = ()) -> pd.DataFrame:
        """The rows from `start` on, indexed by their number in the file. Empty cells are NaN."""
        if self.cells is None:
            return self._text_body(start, width, text_columns)
        rows = [[None if cell == "" else cell for cell in row] for row in self.cells[start:]]
        frame = pd.DataFrame(rows, index=range(start + 1, start + 1 + len(rows)))
        return frame.reindex(columns=range(max(width, frame.shape[1])))

    def _text_body(self, start: int, width: int, text_columns: Sequence[int]) -> pd.DataFrame:
        skipped = self.lines[start]
        stream = io.BytesIO(self.text)
        for _ in range(skipped):
            stream.readline()
        # Spare columns take the commas of footnotes. What is left in them shows a ragged row.
        width = max(width, self._widest_row(start))
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    stream,
                    sep=r"\s+" if self.separator == " " else self.separator,
                    header=None,
                    names=range(width),
                    dtype=dict.fromkeys(text_columns, object),
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values=[""],
                )
        except pd.errors.ParserError as error:
            if found := re.search(r"in line (\d+), saw", str(error)):
                raise _ragged(self.name, skipped + int(found[1])) from None
            raise InputError(f"{self.name} has a quotation mark that is never closed.") from None
        frame.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(frame))
        return frame

    def _widest_row(self, start: int) -> int:
        """The most cells in a row of the head from `start` on, or in one of the last lines."""
        last_lines = self.text[-_TAIL_BYTES:].splitlines()[-_TAIL_LINES:]
        widths = [line.count(self.separator.encode()) + 1 for line in last_lines]
        widths += [len(row) for row in self.head[start:]]
        return max(widths)


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    """The content of a file that is neither empty nor larger than `limit`."""
    limit = limit or MOST_BYTES
    try:
        size = os.path.getsize(path)
        if size > limit:
            raise InputError(
                f"{path} has {size / MIB:.0f} MiB; the limit is {limit / MIB:.0f} MiB. Split it."
            )
        with open(path, "rb") as file:
            content = file.read(limit)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not content.strip():
        raise InputError(f"{path} is empty.")
    return content


def refuse_extra_cells(name: str, body: pd.DataFrame, width: int) -> None:
    """Refuse a row with a cell beyond the `width` of the header."""
    is_ragged = body.iloc[:, width:].notna().any(axis=1)
    if is_ragged.any():
        raise _ragged(name, is_ragged.idxmax())


def _ragged(name: str, row: int) -> InputError:
    return InputError(
        f"{name}, row {row}: there are more cells than the header has. "
        "Put a name or a decimal that holds the separator in quotation marks."
    )


def locate(path: PathLike) -> Location:
    """The file, and the worksheet if the path is written `book.xlsx#Sheet`."""
    file, hash_sign, sheet = os.fspath(path).rpartition("#")
    if hash_sign and not os.path.exists(path) and os.path.isfile(file):
        return Location(Path(file), sheet)
    return Location(Path(path))


def is_spreadsheet(content: bytes) -> bool:
    return content.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def sheets(path: PathLike, content: bytes | None = None) -> Iterator[Sheet]:
    """Each worksheet of a spreadsheet, or else the text split at each separator that it has."""
    file, wanted = locate(path)
    name = str(file)
    content = content or read_bytes(file)
    if is_spreadsheet(content):
        worksheets = read_worksheets(name, content, wanted, MOST_UNPACKED_BYTES)
        yield from map(_from_worksheet, worksheets)
        return
    text, notes = as_utf8(content, name)
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    for separator in _SEPARATORS:
        if separator in head:
            yield replace(_split(name, head, separator), text=text, notes=notes)


def _split(name: str, head: str, separator: str) -> Sheet:
    lines = head.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    trimmed = (line.strip(" ") + "\n" for line in lines)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True)
    rows = []
    starts = [0]
    try:
        for row in itertools.islice(reader, HEAD_ROWS):
            rows.append([cell.strip() for cell in row])
            starts.append(reader.line_num)
    except csv.Error:
        raise InputError(
            f"{name} has a cell of over 100,000 characters, or an unclosed quotation mark."
        ) from None
    _check_width(name, rows)
    return Sheet(name, rows, separator=separator, lines=starts)


def _check_width(name: str, rows: list[list[Any]]) -> None:
    width = max(map(len, rows), default=0)
    if width > MOST_COLUMNS:
        raise InputError(f"{name} has {width} columns; the limit is {MOST_COLUMNS}.")


def _from_worksheet(sheet: Worksheet) -> Sheet:
    _check_width(sheet.name, sheet.cells)
    head = [list(map(_stripped, row)) for row in sheet.cells[:HEAD_ROWS]]
    return Sheet(sheet.name, head, sheet.cells, hidden=sheet.hidden, hidden_rows=sheet.hidden_rows)


def _stripped(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else cell
