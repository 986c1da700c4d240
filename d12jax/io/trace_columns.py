"""Which columns of a trace's table are times, and which are signals."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError, unknown
from d12jax.io import cells, columns
from d12jax.io.files import Sheet
from d12jax.io.instruments import Channel
from d12jax.io.trace_tables import FEWEST_SAMPLES, Row, as_time, find_table, has_numbers
from d12jax.io.units import Unit, find_unit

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

_CELLS_OF_EVIDENCE = 5  # A column of numbers has one among its first so many cells.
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
    table = find_table(sheet)
    if table is None:
        return []
    preamble, headers, body, mark = table

    def read(i: int, unit: Unit | None = None) -> np.ndarray:
        try:
            column = columns.in_unit(body[i], "time", unit) if unit else body[i]
            return columns.numbers(column, mark).values
        except cells.CellError as error:
            place = f"row {body.index[error.position]}, column {headers[i] or i + 1}"
            raise InputError(f"{sheet.name}, {place}: {error}.") from None

    numeric = [i for i in range(len(headers)) if _holds_numbers(body[i])]
    clocks = _clock_columns(sheet.name, headers, numeric, body, mark, clock)
    own_name = _name_in_preamble(preamble)
    channels = []
    useful = [i for i in numeric if i in clocks or not _COUNTER.match(headers[i])]
    for i in _in_reading_order(useful, clocks):
        if i in clocks:
            unit = _unit_of_time(sheet, headers[i], clock.unit)
            time = unit.to_si(read(i, unit))
        elif _holds_events(body[i]):
            continue
        elif not (clock.column and as_time(headers[i])):
            name = own_name or headers[i] or f"column {i + 1}"
            stated = _UNIT_IN_BRACKETS.search(headers[i])
            channels.append(Channel(name, time, read(i), stated[1] if stated else ""))
    return channels


def _holds_numbers(column: pd.Series) -> bool:
    if has_numbers(column[:_CELLS_OF_EVIDENCE]):
        return True
    # A detector may begin to record later than the others.
    return has_numbers(column.dropna()[:_CELLS_OF_EVIDENCE])


def _holds_events(column: pd.Series) -> bool:
    """Whether it has a few marks beside a long record, such as the fractions of a collector."""
    written = column.dropna()
    is_sparse = len(column) > FEWEST_SAMPLES and len(written) < len(column) / 10
    return is_sparse and (len(written) < FEWEST_SAMPLES or not columns.are_numbers(written).all())


def _clock_columns(
    file: str, headers: list[str], numeric: list[int], body: pd.DataFrame, mark: str, clock: Clock
) -> list[int]:
    """The columns of time: the user's, those named so, or one that runs like a clock."""
    if clock.column is not None:
        return [_chosen_column(file, headers, clock.column)]
    counters = [i for i, header in enumerate(headers) if _COUNTER.match(header)]
    named = [i for i, header in enumerate(headers) if as_time(header) and i not in counters]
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
    meaning = as_time(header, ask_pint=True)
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
