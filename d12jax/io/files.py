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
from typing import Any

import pandas as pd

from d12jax.errors import InputError
from d12jax.io.encodings import as_utf8
from d12jax.io.workbooks import read_worksheets

PathLike = str | os.PathLike[str]

MOST_BYTES = 2**30
MOST_UNPACKED_BYTES = 2**29  # Of a spreadsheet or an XML file.
MOST_COLUMNS = 4096
HEAD_ROWS = 400  # A header must be among these.

_HEAD_BYTES = 2**20


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    limit = limit or MOST_BYTES
    try:
        if (size := os.path.getsize(path)) > limit:
            raise InputError(
                f"{path} has {size / 2**20:.0f} MiB; "
                f"the limit is {limit / 2**20:.0f} MiB. Split it."
            )
        with open(path, "rb") as file:
            content = file.read(limit)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not content.strip():
        raise InputError(f"{path} is empty.")
    return content


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as a grid: a worksheet, or the text split at one separator."""

    name: str
    head: list[list[Any]]
    cells: list[list[Any]] | None = None
    text: bytes = b""
    separator: str = ""
    lines: Sequence[int] = ()  # The line on which each row of the head starts.
    doubt: str = ""  # A warning about the encoding.
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()  # Counted from 0.

    def body(self, start: int, width: int, as_text: Sequence[int] = ()) -> pd.DataFrame:
        """The rows from `start` on, indexed by their number in the file. Empty cells are NaN."""
        if self.cells is not None:
            rows = [[None if cell == "" else cell for cell in row] for row in self.cells[start:]]
            frame = pd.DataFrame(rows, index=range(start + 1, start + 1 + len(rows)))
            return frame.reindex(columns=range(max(width, frame.shape[1])))
        skipped = self.lines[start]
        stream = io.BytesIO(self.text)
        for _ in range(skipped):
            stream.readline()
        # Spare columns take the commas of footnotes; what is left in them shows a ragged row.
        width = max(
            width,
            *map(len, self.head[start:]),
            *(line.count(self.separator.encode()) + 1 for line in self._tail),
        )
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    stream,
                    sep=r"\s+" if self.separator == " " else self.separator,
                    header=None,
                    names=range(width),
                    dtype=dict.fromkeys(as_text, object),
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values=[""],
                )
        except pd.errors.ParserError as error:
            if found := re.search(r"in line (\d+), saw", str(error)):
                raise ragged(self.name, skipped + int(found[1])) from None
            raise InputError(f"{self.name} has a quotation mark that is never closed.") from None
        frame.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(frame))
        return frame

    @property
    def _tail(self) -> list[bytes]:
        return self.text[-4096:].splitlines()[-20:]


def ragged(name: str, row: int) -> InputError:
    return InputError(
        f"{name}, row {row}: there are more cells than the header has. "
        "Put a name or a decimal that holds the "
        "separator in quotation marks."
    )


def locate(path: PathLike) -> tuple[Path, str | None]:
    """The file, and the worksheet if the path is written `book.xlsx#Sheet`."""
    file, mark, sheet = os.fspath(path).rpartition("#")
    return (
        (Path(file), sheet)
        if mark and not os.path.exists(path) and os.path.isfile(file)
        else (Path(path), None)
    )


def is_spreadsheet(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets(path: PathLike, content: bytes | None = None) -> Iterator[Sheet]:
    """Each worksheet of a spreadsheet; or the text under each separator, the likeliest first."""
    file, wanted = locate(path)
    content = content or read_bytes(file)
    if is_spreadsheet(content):
        yield from _worksheets(str(file), content, wanted)
        return
    text, doubt = as_utf8(content, str(file))
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    for separator in "\t;|, ":
        if separator in head:
            yield replace(_split(str(file), text, head, separator), doubt=doubt)


def _split(name: str, text: bytes, head: str, separator: str) -> Sheet:
    lines = head.split("\n", 2 * HEAD_ROWS)[: 2 * HEAD_ROWS]
    reader = csv.reader(
        (line.strip(" ") + "\n" for line in lines), delimiter=separator, skipinitialspace=True
    )
    rows, starts = [], [0]
    try:
        for row in itertools.islice(reader, HEAD_ROWS):
            rows.append([cell.strip() for cell in row])
            starts.append(reader.line_num)
    except csv.Error:
        raise InputError(
            f"{name} has a cell of over 100,000 characters, or an unclosed quotation mark."
        ) from None
    _check_width(name, rows)
    return Sheet(name, rows, text=text, separator=separator, lines=starts)


def _check_width(name: str, rows: list[list[Any]]) -> None:
    if (width := max(map(len, rows), default=0)) > MOST_COLUMNS:
        raise InputError(f"{name} has {width} columns; the limit is {MOST_COLUMNS}.")


def _worksheets(name: str, content: bytes, wanted: str | None) -> list[Sheet]:
    found = []
    for sheet in read_worksheets(name, content, wanted, MOST_UNPACKED_BYTES):
        _check_width(name, sheet.cells)
        head = [
            [c.strip() if isinstance(c, str) else c for c in row] for row in sheet.cells[:HEAD_ROWS]
        ]
        found.append(
            Sheet(sheet.name, head, sheet.cells, hidden=sheet.hidden, hidden_rows=sheet.hidden_rows)
        )
    return found
