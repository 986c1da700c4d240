"""The columns of time and signal in a table, which may have a preamble and may lack a header.

The first rows of numbers are found first. The header is then looked for just above them.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError, unknown
from d12jax.io import cells, columns
from d12jax.io.fields import Field, Meaning
from d12jax.io.files import Sheet, refuse_extra_cells
from d12jax.io.headers import understand
from d12jax.io.instruments import Channel
from d12jax.io.units import Unit, find_unit

Row = list[Any]

_KIND_OF_TIME = r"(?:(?:r\.?|ret\.?|retention|elapsed|run|raw)[ _]?)?"
_ONLY_A_UNIT = r"(?=(?:min|sec)[a-z]*$)\b"
_TIME_PATTERN = rf"{_KIND_OF_TIME}(?:time|t|tempo|tiempo|temps|zeit)|{_ONLY_A_UNIT}|rt"
_TIME = (Field("time", _TIME_PATTERN, "time"),)
_TEMPERATURE = re.compile(r"(T|[Tt]emp\w*) ?[(\[/_]? ?(K|°C|degC)\b")
_COUNTING = (
    r"step|index|idx|points?|pts?|scans?|counter|row|frame|cycle|number|sample ?(?:#|no|number)"
)
_COUNTER = re.compile(
    rf"#? ?(?:(?:data|time)[ _]?)?(?:{_COUNTING}|n[or]?\.?)(?![\w-])|#$",
    re.IGNORECASE,
)
_ENDS_IN_TIME = re.compile(r"\w[ _]time$", re.IGNORECASE)
_VOLUME = re.compile(r"(?:^|[ (\[/_])[mμu][lL][)\]]?$")
_UNIT_IN_BRACKETS = re.compile(r"[(\[](.*)[)\]]$")
# Split at its commas, the line "0,5 1,25" has the cell "5 1".
_HALVES_OF_TWO_NUMBERS = re.compile(r"[\d.eE+-]+ +[-+]?\d+")

_ROWS_OF_EVIDENCE = 3  # So many rows of numbers in a run are the data.
_MOST_HEADER_ROWS = 3
_CELLS_OF_EVIDENCE = 5  # A column of numbers has one among its first so many cells.
_FEWEST_SAMPLES = 30  # Fewer rows beside or above a long table are events or settings.
_EVEN = 0.2  # A clock stays within this share of its span from a straight line.
_VERY_EVEN = 0.02
_LATEST_START = 10  # In spans of the record. A drifting temperature begins further from zero.
_MINUTE = 60


class Clock(NamedTuple):
    """What the user says of the times: their `unit` if a file states none, and their `column`."""

    unit: str | None = None
    column: str | None = None


def channels_of(sheet: Sheet, clock: Clock) -> list[Channel]:
    """The channels of a sheet, if it has any."""
    start = _first_data_row(sheet.head)
    if start is None:
        return []
    header_rows = _header_rows(sheet.head, start)
    if (faulty := _faulty_data_row(sheet.head, header_rows, start)) is not None:
        start = faulty
        header_rows = [row for row in header_rows if row < faulty]
    if not header_rows and _splits_decimals(sheet, start):
        return []
    headers = _headers(sheet, header_rows, start)
    mark = sheet.decimal_mark(start)
    body = _body(sheet, start, len(headers), mark)

    def read(i: int, unit: Unit | None = None) -> np.ndarray:
        try:
            column = columns.in_unit(body[i], "time", unit) if unit else body[i]
            return columns.numbers(column, mark).values
        except cells.CellError as error:
            place = f"row {body.index[error.position]}, column {headers[i] or i + 1}"
            raise InputError(f"{sheet.name}, {place}: {error}.") from None

    numeric = [i for i in range(len(headers)) if _holds_numbers(body[i])]
    clocks = _clock_columns(sheet.name, headers, numeric, body, mark, clock)
    own_name = _name_in_preamble(sheet.head[:start])
    channels = []
    useful = [i for i in numeric if i in clocks or not _COUNTER.match(headers[i])]
    for i in _in_reading_order(useful, clocks):
        if i in clocks:
            unit = _unit_of_time(sheet, headers[i], clock.unit)
            time = unit.to_si(read(i, unit))
        elif _holds_events(body[i]):
            continue
        elif not (clock.column and _as_time(headers[i])):
            name = own_name or headers[i] or f"column {i + 1}"
            stated = _UNIT_IN_BRACKETS.search(headers[i])
            channels.append(Channel(name, time, read(i), stated[1] if stated else ""))
    return channels


def _as_time(cell: Any, ask_pint: bool = False) -> Meaning | None:
    """The reading of a cell as the header of a time."""
    if not isinstance(cell, str) or _TEMPERATURE.match(cells.tidy(cell)):
        return None
    return understand(cell, _TIME, ask_pint)


def _names_time(row: Row) -> bool:
    return any(_as_time(cell) for cell in row if cell != "")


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
        while end < min(len(rows), position + _FEWEST_SAMPLES) and _is_data(rows[end]):
            end += 1
        starts.append(position)
        if end == position + _FEWEST_SAMPLES:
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
        clock = next(i for i, cell in enumerate(header) if _as_time(cell))
    for i in header_rows[1:]:
        row = rows[i]
        if len(row) != width or _names_time(row):
            continue
        if cells.is_number(row[clock]):
            return i
        has_stray_word = not cells.is_blank(row[clock]) and not find_unit(str(row[clock]), "time")
        if has_stray_word and _has_numbers(row) and not _has_numbers(header):
            return i
    return None


def _has_numbers(row: Iterable[Any]) -> bool:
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
    if width == 2 and _as_time(headers[0]):
        return [headers[0], " ".join(headers[1:])]
    return headers


def _body(sheet: Sheet, start: int, width: int, mark: str) -> pd.DataFrame:
    """The rows of data, without empty rows and closing remarks."""
    text_columns = range(width) if mark == "," else ()
    body = sheet.body(start, width, text_columns).dropna(how="all")
    while len(body) and not _has_numbers(body.iloc[-1]):
        body = body[:-1]
    refuse_extra_cells(sheet.name, body, width)
    return body


def _holds_numbers(column: pd.Series) -> bool:
    if _has_numbers(column[:_CELLS_OF_EVIDENCE]):
        return True
    # A detector may begin to record later than the others.
    return _has_numbers(column.dropna()[:_CELLS_OF_EVIDENCE])


def _holds_events(column: pd.Series) -> bool:
    """Whether it has a few marks beside a long record, such as the fractions of a collector."""
    written = column.dropna()
    is_sparse = len(column) > _FEWEST_SAMPLES and len(written) < len(column) / 10
    return is_sparse and (len(written) < _FEWEST_SAMPLES or not columns.are_numbers(written).all())


def _clock_columns(
    file: str, headers: list[str], numeric: list[int], body: pd.DataFrame, mark: str, clock: Clock
) -> list[int]:
    """The columns of time: the user's, those named so, or one that runs like a clock."""
    if clock.column is not None:
        return [_chosen_column(file, headers, clock.column)]
    counters = [i for i, header in enumerate(headers) if _COUNTER.match(header)]
    named = [i for i, header in enumerate(headers) if _as_time(header) and i not in counters]
    if named or not numeric:
        # A column of times such as "0:01" is kept too, so that it is refused by its name.
        return [i for i in named if i in numeric] or named[:1]

    steps = {i: _even_step(body[i], mark, _EVEN) for i in numeric}
    # `Scan time` and `Time point (s)` begin like counters, and are none.
    timed = [i for i in counters if _stated_unit(headers[i]) or _ENDS_IN_TIME.search(headers[i])]
    counters = [i for i in counters if not (i in timed and steps.get(i))]
    others = [i for i in numeric if i not in counters and not _VOLUME.search(headers[i])]
    if with_unit := [i for i in others if _stated_unit(headers[i])]:
        return with_unit
    if even := [i for i in others if steps[i]]:
        # Whole numbers that rise by one are taken for seconds only if nothing else keeps time.
        rivals = [i for i in even[1:] if i != numeric[-1] and _keeps_time(body[i], mark)]
        if steps[even[0]] != 1 or not rivals:
            return even[:1]
        is_in_minutes = np.isclose(steps[rivals[0]] * _MINUTE, 1, rtol=_VERY_EVEN)
        unit = find_unit(clock.unit or "s", "time")
        return even[:1] if is_in_minutes and unit and unit.factor == 1 else rivals[:1]
    if others[:1] == numeric[:1]:
        return numeric[:1]
    raise InputError(
        f"{file} has no column of times: {headers[numeric[0]]!r} is a counter or a volume. "
        "Export the times, or name their column with --time-column."
    )


def _chosen_column(file: str, headers: list[str], wanted: str) -> int:
    """By its header, or by its number from 1."""
    names = [header.lower() for header in headers]
    if str(wanted).lower() in names:
        return names.index(str(wanted).lower())
    if str(wanted).isdigit() and 0 < int(wanted) <= len(headers):
        return int(wanted) - 1
    raise unknown(f"column of {file}", str(wanted), filter(None, headers))


def _keeps_time(column: pd.Series, mark: str) -> bool:
    if not _even_step(column, mark, _VERY_EVEN):
        return False
    values = columns.numbers(column.dropna(), mark).values
    return bool(abs(values[0]) <= _LATEST_START * (values[-1] - values[0]))


def _even_step(column: pd.Series, mark: str, tolerance: float) -> float:
    """The mean step of a column that moves one way at a steady rate, and else 0."""
    try:
        values = columns.numbers(column.dropna(), mark).values
    except cells.CellError:
        return 0.0
    steps = np.diff(values)
    if not len(steps) or not ((steps >= 0).all() or (steps <= 0).all()):
        return 0.0
    straight = np.linspace(values[0], values[-1], len(values))
    is_even = np.abs(values - straight).max() <= tolerance * np.ptp(values)
    return float(abs(steps.mean())) if is_even else 0.0


def _stated_unit(header: str) -> Unit | None:
    """The unit of time in a header such as `X(Minutes)`."""
    stated = _UNIT_IN_BRACKETS.search(cells.tidy(header))
    return find_unit(stated[1], "time", ask_pint=False) if stated else None


def _in_reading_order(numeric: list[int], clocks: list[int]) -> list[int]:
    """Each time before its signals. Columns left of the time are signals only if none follow it."""
    if not clocks:
        return []
    first = clocks[0]
    after = [i for i in numeric if i > first]
    before = [i for i in reversed(numeric) if i < first]
    return [first, *(after or before)]


def _unit_of_time(sheet: Sheet, header: str, time_unit: str | None) -> Unit:
    meaning = _as_time(header, ask_pint=True)
    if meaning and meaning.unit:
        return meaning.unit
    if stated := _stated_unit(header):
        return stated
    if time_unit and (unit := find_unit(time_unit, "time")):
        return unit
    raise InputError(
        f"{sheet.name} does not state its unit of time. Give it with --time-unit s or min."
    )


def _name_in_preamble(preamble: list[Row]) -> str:
    """Chromeleon names the channel above the header."""
    for row in preamble:
        if len(row) > 1 and row[0] == "Channel":
            return str(row[1])
    return ""
