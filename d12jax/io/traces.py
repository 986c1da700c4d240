"""Detector records, from delimited text, spreadsheets and instrument software."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from d12jax.core.errors import InputError
from d12jax.io import instruments
from d12jax.io.files import PathLike, Sheet, is_spreadsheet, locate, read_bytes, sheets
from d12jax.io.instruments import Channel
from d12jax.io.trace_columns import Clock, channels_of
from d12jax.io.units import examples, find_unit

_FEWEST_ROWS = 30  # A shorter worksheet beside longer ones holds settings or results.


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel of a record, with its time in seconds.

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


def read_traces(
    path: PathLike, time_unit: str | None = None, time_column: str | None = None
) -> list[Trace]:
    """One trace for each channel of a file. `time_unit` is for a file that states none.

    Worksheets without a trace are passed over. One with a faulty trace draws a warning.

    Args:
        path: The file of the detector.
        time_unit: The unit of the times, such as "min", for a file that states none.
        time_column: The header of the times, or the number of their column from 1.

    Returns:
        A list of `Trace`, with the times in s.
    """
    traces, unread = read_record(path, Clock(time_unit, time_column))
    for sheet in unread:
        if sheet.status == "unreadable":
            warnings.warn(sheet.reason, stacklevel=2)
    return traces


def read_record(path: PathLike, clock: Clock) -> tuple[list[Trace], list[UnreadSheet]]:
    """The traces of a file, and the worksheets that gave none."""
    if clock.unit is not None and not find_unit(clock.unit, "time"):
        raise InputError(f"{clock.unit!r} is not a unit of time, such as {examples('time')}.")
    file = locate(path).file
    content = read_bytes(file)
    unread: list[UnreadSheet] = []
    if is_spreadsheet(content):
        traces, unread = _read_workbook(path, list(sheets(path, content)), clock)
    elif (channels := instruments.read_export(file, content)) is not None:
        traces = _as_traces(path, channels)
    else:
        traces = _read_text(path, content, clock)
    if not traces:
        faults = [sheet.reason for sheet in unread if sheet.status == "unreadable"]
        raise InputError(faults[0] if faults else f"{path} has no columns of time and signal.")
    return traces, unread


def _read_text(path: PathLike, content: bytes, clock: Clock) -> list[Trace]:
    """The traces under the first separator that gives any."""
    for sheet in sheets(path, content):
        if channels := channels_of(sheet, clock):
            return _as_traces(path, channels)
    return []


def _read_workbook(
    path: PathLike, book: list[Sheet], clock: Clock
) -> tuple[list[Trace], list[UnreadSheet]]:
    file = str(locate(path).file)
    has_long_sheet = any(len(sheet.head) >= _FEWEST_ROWS for sheet in book)
    traces = []
    unread = []
    for sheet in book:
        title = sheet.name.removeprefix(file).removeprefix("#")
        is_too_short = has_long_sheet and len(sheet.head) < _FEWEST_ROWS
        try:
            channels = [] if is_too_short else channels_of(sheet, clock)
            traces += _as_traces(path, channels, title)
        except InputError as error:
            unread.append(UnreadSheet(sheet.name, "unreadable", str(error)))
            continue
        if not channels:
            reason = f"{sheet.name} has no columns of time and signal, or too few rows for a trace."
            unread.append(UnreadSheet(sheet.name, "skipped", reason))
    return traces, unread


def _as_traces(path: PathLike, channels: Iterable[Channel], sheet: str = "") -> list[Trace]:
    """Traces under distinct names."""
    channels = list(channels)
    names = [channel.name for channel in channels]
    where = f"{path}, sheet {sheet}" if sheet else str(path)
    traces = []
    for number, channel in enumerate(channels, 1):
        name = f"{sheet} {channel.name}"
        if names.count(channel.name) > 1:
            name = f"{name} ({number})"
        time, signal = _in_order(channel, where)
        traces.append(Trace(name.strip(), time, signal, channel.unit, str(path), sheet))
    return traces


def _in_order(channel: Channel, where: str) -> tuple[np.ndarray, np.ndarray]:
    """The times and the signal without gaps, with the earliest first."""
    time, signal = channel.time, channel.signal
    if len(time) != len(signal):
        raise InputError(
            f"{where} has {len(time)} times for {len(signal)} values. Export it as CSV."
        )
    kept = np.flatnonzero(np.isfinite(time) & np.isfinite(signal))
    is_newest_first = (np.diff(time[kept]) <= 0).all()
    if is_newest_first:
        kept = kept[::-1]
    time, signal = time[kept], signal[kept]
    if len(time) > 1 and (time == time[0]).all():
        raise InputError(f"{where}: the time is {time[0]:g} s in every row. Check its column.")
    goes_back = np.diff(time) < 0
    if goes_back.any():
        raise InputError(
            f"{where}: the time goes backwards at {time[1:][goes_back][0]:g} s. "
            "Sort the rows, or split the records."
        )
    return time, signal
