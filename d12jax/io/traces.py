"""Detector records, from delimited text, spreadsheets and instrument software."""

import re
import warnings
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from d12jax.errors import InputError
from d12jax.io import cells, instruments
from d12jax.io.encodings import as_utf8
from d12jax.io.files import PathLike, Sheet, is_spreadsheet, locate, ragged, read_bytes, sheets
from d12jax.io.headers import Field, understand
from d12jax.io.units import examples, find_unit

_TIME = (
    Field(
        "time",
        r"(?:(?:r\.?|ret\.?|retention|elapsed|run|raw)[ _]?)?(?:time|t|tempo|tiempo|temps|zeit)"
        r"|(?=(?:min|sec)[a-z]*$)\b|rt",
        "time",
    ),
)
_NOT_SIGNAL = re.compile(r"(step|index|n[or]?\.?|#|point|scan)\b", re.IGNORECASE)
_FEWEST_ROWS = 30  # A shorter worksheet beside longer ones holds settings or results.


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel of a record, with its time in seconds.

    `sheet` is set in a workbook of several.

    Attributes:
        name: The name of the channel.
        time: The time of each sample, in s.
        signal: The value of each sample, in `unit`.
        unit: The unit of the signal, if the file states one.
        file: The file that it was read from.
        sheet: The worksheet, in a workbook of several.
    """

    name: str
    time: np.ndarray
    signal: np.ndarray
    unit: str = ""
    file: str = ""
    sheet: str = ""


class UnreadSheet(NamedTuple):
    """A worksheet that gave no trace.

    Its status is "skipped", or "unreadable" if it seems to hold one.
    """

    name: str
    status: str
    reason: str


def read_traces(path: PathLike, time_unit: str | None = None) -> list[Trace]:
    """One trace for each channel of a file. `time_unit` is for a file that states none.

    Worksheets without a trace are passed over. One with a faulty trace draws a warning.

    Args:
        path: The file of the detector.
        time_unit: The unit of the times, such as "min", for a file that states none.

    Returns:
        A list of `Trace`, with the times in s.
    """
    traces, unread = read_record(path, time_unit)
    for sheet in unread:
        if sheet.status == "unreadable":
            warnings.warn(sheet.reason, stacklevel=2)
    return traces


def read_record(
    path: PathLike, time_unit: str | None = None
) -> tuple[list[Trace], list[UnreadSheet]]:
    """The traces of a file, and the worksheets that gave none."""
    if time_unit is not None and not find_unit(time_unit, "time"):
        raise InputError(f"{time_unit!r} is not a unit of time, such as {examples('time')}.")
    file = locate(path)[0]
    content = read_bytes(file)
    channels = instruments.binary_channels(file, content)
    if channels is not None and file.suffix.lower() == ".ch":
        channels = _without_surplus(channels)
    if channels is None and is_spreadsheet(content):
        return _read_workbook(path, list(sheets(path, content)), time_unit)
    if channels is None:
        channels = instruments.text_channels(
            str(file), as_utf8(content, str(file))[0].decode(), b"\0" in content[:10]
        )
    if channels is not None:
        traces = _as_traces(path, channels)
    else:
        splits = (_as_traces(path, _columns(sheet, time_unit)) for sheet in sheets(path, content))
        traces = next(filter(None, splits), [])
    if not traces:
        raise InputError(f"{path} has no columns of time and signal.")
    return traces, []


def _without_surplus(channels: instruments.Channels) -> instruments.Channels:
    """For an Agilent file of version 181, the parser gives one value beyond the last time."""
    for name, time, signal, unit in channels:
        if len(signal) == len(time) + 1:
            signal = signal[:-1]
        yield name, time, signal, unit


def _read_workbook(
    path: PathLike, book: list[Sheet], time_unit: str | None
) -> tuple[list[Trace], list[UnreadSheet]]:
    file = str(locate(path)[0])
    traces, unread = [], []
    has_long_sheet = any(len(sheet.head) >= _FEWEST_ROWS for sheet in book)
    for sheet in book:
        found: list[Trace] = []
        title = sheet.name.removeprefix(file).removeprefix("#")
        try:
            if len(sheet.head) >= _FEWEST_ROWS or not has_long_sheet:
                found = _as_traces(path, _columns(sheet, time_unit), title)
        except InputError as error:
            unread.append(UnreadSheet(sheet.name, "unreadable", str(error)))
            continue
        if not found:
            reason = f"{sheet.name} has no columns of time and signal, or too few rows for a trace."
            unread.append(UnreadSheet(sheet.name, "skipped", reason))
        traces += found
    if not traces:
        faults = [sheet.reason for sheet in unread if sheet.status == "unreadable"]
        raise InputError(faults[0] if faults else f"{path} has no columns of time and signal.")
    return traces, unread


def _as_traces(path: PathLike, channels: instruments.Channels, sheet: str = "") -> list[Trace]:
    """Traces in order of time, without gaps, under distinct names."""
    found = list(channels)
    names = [channel[0] for channel in found]
    where = f"{path}, sheet {sheet}" if sheet else path
    traces = []
    for number, (name, time, signal, unit) in enumerate(found, 1):
        if len(time) != len(signal):
            raise InputError(
                f"{where} has {len(time)} times for {len(signal)} values. Export it as CSV."
            )
        kept = np.flatnonzero(np.isfinite(time + signal))
        if (np.diff(time[kept]) <= 0).all():
            kept = kept[::-1]
        if (np.diff(time[kept]) < 0).any():
            back = time[kept][1:][np.diff(time[kept]) < 0][0]
            raise InputError(
                f"{where}: the time goes backwards at {back:g} s. "
                "Sort the rows, or split the records."
            )
        if names.count(name) > 1:
            name = f"{name} ({number})"
        traces.append(
            Trace(f"{sheet} {name}".strip(), time[kept], signal[kept], unit, str(path), sheet)
        )
    return traces


def _is_data(row: list[Any]) -> bool:
    return sum(map(cells.is_number, row)) >= 2 and not any(
        isinstance(c, str) and understand(c, _TIME, False) for c in row
    )


def _columns(sheet: Sheet, time_unit: str | None) -> instruments.Channels:
    rows = sheet.head
    start = next(
        (
            i
            for i in range(len(rows))
            if all(_is_data(row) for row in rows[i : i + 3] if any(row)) and _is_data(rows[i])
        ),
        None,
    )
    if start is None:
        return
    # A faulty cell in the first rows must not pass for the end of a preamble.
    while earlier := [
        i
        for i in range(max(start - 3, 0), start)
        if _is_data(rows[i]) and len(rows[i]) == len(rows[start])
    ]:
        between = [cell for row in rows[earlier[0] : start] for cell in row if cell != ""]
        if any(understand(str(cell), _TIME, False) for cell in between):
            break
        start = earlier[0]
    if (
        start > 1
        and _has_gap(rows[start - 1])
        and len(set(rows[start - 2]) - {""}) == len(rows[start])
    ):
        start -= 1
    above = [row for row in rows[:start] if any(cell != "" for cell in row)][-3:]
    top = next(
        (
            i
            for i, row in enumerate(above)
            if any(understand(str(c), _TIME, False) for c in row if c != "")
            and len(row) > 1
            and not _is_setting(row)
        ),
        len(above) - 1,
    )
    lines = [
        [f"{c:g}" if isinstance(c, float) else str(c) for c in row]
        for row in above[top:]
        if len(row) > 1
    ]
    if sheet.separator == " ":
        lines = [_regroup(words, sheet, len(rows[start])) for words in lines]
    width = max(map(len, lines or rows[start : start + 1]))
    headers = [
        reduce(_join, (line[i] for line in lines if i < len(line)), "") for i in range(width)
    ]
    mark = cells.decimal_mark(cell for row in rows[start:] for cell in row)
    if not mark:
        mark = "," if sheet.separator == ";" else ""
    body = sheet.body(start, width, range(width) if mark == "," else ()).dropna(how="all")
    while len(body) and not any(map(cells.is_number, body.iloc[-1])):
        body = body[:-1]
    if (beyond := body.iloc[:, width:].notna().any(axis=1)).any():
        raise ragged(sheet.name, beyond.idxmax())

    def column(i: int) -> np.ndarray:
        try:
            return cells.numbers(body[i], mark)[0]
        except cells.CellError as error:
            raise InputError(
                f"{sheet.name}, row {body.index[error.position]}, "
                f"column {headers[i] or i + 1}: {error}."
            ) from None

    numeric = [i for i in range(width) if any(map(cells.is_number, body[i][:5]))]
    clocks = {i: meaning for i in numeric if (meaning := understand(headers[i], _TIME))}
    first = min(clocks, default=numeric[0])
    named = (str(row[1]) for row in rows[:start] if row[:1] == ["Channel"] and len(row) > 1)
    own_name = next(named, "")
    # Columns before the time are signals only if none follow it.
    for i in numeric[::-1] if first == numeric[-1] else [i for i in numeric if i >= first]:
        if i == first or i in clocks:
            in_header = clocks[i].unit if i in clocks else None
            unit = in_header or (time_unit and find_unit(time_unit, "time"))
            if not unit:
                raise InputError(
                    f"{sheet.name} does not state its unit of time. "
                    "Give it with --time-unit s or min."
                )
            time = unit.to_si(column(i))
        elif not _NOT_SIGNAL.match(headers[i]):
            stated = re.search(r"[(\[](.*)[)\]]$", headers[i])
            name = own_name or headers[i] or f"column {i + 1}"
            yield name, time, column(i), stated[1] if stated else ""


def _has_gap(row: list[Any]) -> bool:
    """Whether a row is numbers with some missing. Under a complete header, that is data."""
    has_no_text = all(cells.is_number(cell) or cells.is_blank(cell) for cell in row)
    return has_no_text and any(map(cells.is_number, row))


def _join(upper: str, lower: str) -> str:
    """Two rows of a header as one. The lower may only repeat the unit."""
    if cells.is_blank(lower) or f"({lower.strip('()[]')})" in upper:
        return upper
    return f"{upper} {lower}".strip()


def _is_setting(row: list[Any]) -> bool:
    """A line such as `Time, 12:30` or `T = 313 K` above the header."""
    filled = [str(cell) for cell in row if cell != ""]
    if filled[0].endswith(("=", ":")) or filled[1:2] == ["="]:
        return True
    if re.match(r"(T|[Tt]emp\w*) ?[(\[/_]? ?(K|°C|degC)\b", " ".join(filled)):
        return True
    return len(filled) == 2 and ":" in filled[1]


def _regroup(words: list[str], sheet: Sheet, width: int) -> list[str]:
    """The headers of a file aligned with spaces, in which a header may have several words."""
    if len(words) <= width:
        return words
    line = sheet.text.split(b"\n", sheet.lines[-1])[sheet.lines[sheet.head.index(words)]].decode()
    by_gaps = re.split(r" {2,}", line.strip())
    if len(by_gaps) == width:
        return by_gaps
    headers: list[str] = []
    for word in words:
        is_unit = word.startswith(("(", "[", "/")) or word in ("nm", "min", "s")
        ends_a_name = word.lower() == "time" and len(headers) == 1  # As in `Retention time`.
        if headers and (is_unit or ends_a_name):
            headers[-1] += f" {word}"
        elif word != "#":
            headers.append(word)
    if width == 2 and understand(headers[0], _TIME, False):
        return [headers[0], " ".join(headers[1:])]
    return headers
