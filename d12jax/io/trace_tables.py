"""The table in a trace's file, which may have a preamble and may lack a header.

The first rows of numbers are found first. The header is then looked for just above them.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from d12jax.io import cells
from d12jax.io.fields import Field, Meaning
from d12jax.io.files import Sheet, refuse_extra_cells
from d12jax.io.headers import understand
from d12jax.io.units import find_unit

Row = list[Any]

_KIND_OF_TIME = r"(?:(?:r\.?|ret\.?|retention|elapsed|run|raw)[ _]?)?"
_ONLY_A_UNIT = r"(?=(?:min|sec)[a-z]*$)\b"
_TIME_PATTERN = rf"{_KIND_OF_TIME}(?:time|t|tempo|tiempo|temps|zeit)|{_ONLY_A_UNIT}|rt"
_TIME = (Field("time", _TIME_PATTERN, "time"),)
_TEMPERATURE = re.compile(r"(T|[Tt]emp\w*) ?[(\[/_]? ?(K|°C|degC)\b")
# Split at its commas, the line "0,5 1,25" has the cell "5 1".
_HALVES_OF_TWO_NUMBERS = re.compile(r"[\d.eE+-]+ +[-+]?\d+")

_ROWS_OF_EVIDENCE = 3  # So many rows of numbers in a run are the data.
_MOST_HEADER_ROWS = 3
FEWEST_SAMPLES = 30  # Fewer rows beside or above a long table are events or settings.


class TraceTable(NamedTuple):
    preamble: list[Row]  # All rows above the data.
    headers: list[str]
    body: pd.DataFrame
    decimal_mark: str


def find_table(sheet: Sheet) -> TraceTable | None:
    """The record of a sheet, if it has one."""
    start = _first_data_row(sheet.head)
    if start is None:
        return None
    header_rows = _header_rows(sheet.head, start)
    if (faulty := _faulty_data_row(sheet.head, header_rows, start)) is not None:
        start = faulty
        header_rows = [row for row in header_rows if row < faulty]
    if not header_rows and _splits_decimals(sheet, start):
        return None
    headers = _headers(sheet, header_rows, start)
    mark = sheet.decimal_mark(start)
    body = _body(sheet, start, len(headers), mark)
    return TraceTable(sheet.head[:start], headers, body, mark)


def as_time(cell: Any, ask_pint: bool = False) -> Meaning | None:
    """The reading of a cell as the header of a time."""
    if not isinstance(cell, str) or _TEMPERATURE.match(cells.tidy(cell)):
        return None
    return understand(cell, _TIME, ask_pint)


def _names_time(row: Row) -> bool:
    return any(as_time(cell) for cell in row if cell != "")


def _is_data(row: Row) -> bool:
    return sum(map(cells.is_number, row)) >= 2 and not _names_time(row)


def _first_data_row(rows: list[Row]) -> int | None:
    """Where the record begins. A short table of settings above it is passed over."""
    starts: list[int] = []
    position = 0
    while position < len(rows):
        following = [row for row in rows[position + 1 : position + _ROWS_OF_EVIDENCE] if any(row)]
        if not (_is_data(rows[position]) and all(map(_is_data, following))):
            position += 1
            continue
        end = position
        while end < min(len(rows), position + FEWEST_SAMPLES) and _is_data(rows[end]):
            end += 1
        starts.append(position)
        if end == position + FEWEST_SAMPLES:
            is_other_table = any(map(_opens_section, rows[starts[0] : position]))
            is_other_table |= len(rows[position]) != len(rows[starts[0]])
            return _with_earlier_data(rows, position if is_other_table else starts[0])
        position = end
    return _with_earlier_data(rows, starts[0]) if starts else None


def _opens_section(row: Row) -> bool:
    return _names_time(row) or "".join(map(str, row)).startswith(("<", "["))


def _with_earlier_data(rows: list[Row], start: int) -> int:
    """Move the start up, so that a faulty cell does not pass for the end of a preamble."""
    width = len(rows[start])
    while True:
        above = range(max(start - _ROWS_OF_EVIDENCE, 0), start)
        earlier = [i for i in above if _is_data(rows[i]) and len(rows[i]) == width]
        if not earlier or any(map(_opens_section, rows[earlier[0] : start])):
            break
        start = earlier[0]
    # Under a complete header, a row of numbers with some missing is data.
    if start > 1 and _has_only_numbers_and_gaps(rows[start - 1]):
        names = set(rows[start - 2]) - {""}
        if len(names) == width:
            return start - 1
    return start


def _has_only_numbers_and_gaps(row: Row) -> bool:
    written = [cell for cell in row if not cells.is_blank(cell)]
    return bool(written) and all(map(cells.is_number, written))


def _header_rows(rows: list[Row], start: int) -> list[int]:
    """From the row that names the time down to the data, or else only the row above the data."""
    written = [i for i in range(start) if any(cell != "" for cell in rows[i])]
    above = written[-_MOST_HEADER_ROWS:]
    chosen = above[-1:]
    for position, i in enumerate(above):
        if len(rows[i]) > 1 and _names_time(rows[i]) and not _is_setting(rows[i]):
            chosen = above[position:]
            break
    return [i for i in chosen if len(rows[i]) > 1]


def _is_setting(row: Row) -> bool:
    """Whether a row is such as `Time, 12:30` or `T = 313 K`."""
    written = [str(cell) for cell in row if cell != ""]
    if written[0].endswith(("=", ":")) or written[1:2] == ["="]:
        return True
    if _TEMPERATURE.match(" ".join(written)) and not _names_time(written[1:]):
        return True
    return len(written) == 2 and ":" in written[1]


def _faulty_data_row(rows: list[Row], header_rows: list[int], start: int) -> int | None:
    """A row such as `1,x` under the header. It is no row of units, but data with a faulty cell."""
    if len(header_rows) < 2:
        return None
    header = rows[header_rows[0]]
    width = len(rows[start])
    clock = 0
    if len(header) == width:
        clock = next(i for i, cell in enumerate(header) if as_time(cell))
    for i in header_rows[1:]:
        row = rows[i]
        if len(row) != width or _names_time(row):
            continue
        if cells.is_number(row[clock]):
            return i
        has_stray_word = not cells.is_blank(row[clock]) and not find_unit(str(row[clock]), "time")
        if has_stray_word and has_numbers(row) and not has_numbers(header):
            return i
    return None


def has_numbers(row: Iterable[Any]) -> bool:
    return any(map(cells.is_number, row))


def _splits_decimals(sheet: Sheet, start: int) -> bool:
    """Whether the commas at which the text was split are decimal marks, between spaces."""
    if sheet.separator != ",":
        return False
    return any(_HALVES_OF_TWO_NUMBERS.fullmatch(cell) for cell in sheet.head[start])


def _headers(sheet: Sheet, header_rows: list[int], start: int) -> list[str]:
    """One header for each column, from all rows of the header."""
    data_width = len(sheet.head[start])
    if not header_rows:
        return [""] * data_width
    lines = []
    for i in header_rows:
        line = [f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in sheet.head[i]]
        if sheet.separator == " " and len(line) > data_width:
            line = _regroup(line, sheet.line_of(i), data_width)
        lines.append(line)
    headers = [""] * max(map(len, lines))
    for line in lines:
        for i, lower in enumerate(line):
            repeats_unit = f"({lower.strip('()[]')})" in headers[i]
            if not cells.is_blank(lower) and not repeats_unit:
                headers[i] = f"{headers[i]} {lower}".strip()
    return headers


def _regroup(words: list[str], line: str, width: int) -> list[str]:
    """The headers of a file aligned with spaces, in which a header may have several words."""
    by_wide_gaps = re.split(r" {2,}", line.strip())
    if len(by_wide_gaps) == width:
        return by_wide_gaps
    headers: list[str] = []
    for word in words:
        is_unit = word.startswith(("(", "[", "/")) or word in ("nm", "min", "s")
        ends_a_name = word.lower() == "time" and len(headers) == 1  # As in `Retention time`.
        if headers and (is_unit or ends_a_name):
            headers[-1] += f" {word}"
        elif word != "#":
            headers.append(word)
    if width == 2 and as_time(headers[0]):
        return [headers[0], " ".join(headers[1:])]
    return headers


def _body(sheet: Sheet, start: int, width: int, mark: str) -> pd.DataFrame:
    """The rows of data, without empty rows and closing remarks."""
    text_columns = range(width) if mark == "," else ()
    body = sheet.body(start, width, text_columns).dropna(how="all")
    while len(body) and not has_numbers(body.iloc[-1]):
        body = body[:-1]
    refuse_extra_cells(sheet.name, body, width)
    return body
