"""Cut a table as a paper prints it into plain ones, with a row for each point.

A panel is one set of columns among several: a table beside another, or the column of one
temperature, pressure or repeat. It shares the other columns. What its header or a heading above
its rows says becomes a column.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.notes import Note, note
from d12jax.io.columns import are_blank, are_numbers
from d12jax.io.conditions import Condition, heading, take_conditions
from d12jax.io.fields import Fields, Meaning
from d12jax.io.headers import understand
from d12jax.io.headings import TITLES, as_columns, as_conditions, merged, read_headings
from d12jax.io.layout import Grid
from d12jax.io.meanings import IGNORE, as_overridden

_NUMBERED_BY_PANDAS = re.compile(r"(?P<header>.+)\.\d+")
_REPEAT = re.compile(
    r"[ _,]*(?P<bracket>\()?"
    r"(?:(?<![^\W\d_])(?:run|rep(?:eat|licate)?|trial|inj(?:ection)?|(?-i:[Nn]o))[ ._#]*|#)\d+"
    r"(?(bracket)\)|)|(?<=D12)(?:[ _,]+[1-9]\d?(?=[ _]*[(\[/]|_|$)| ?\([1-9]\d?\))",
    re.IGNORECASE,
)
_CAPTION = re.compile(r"(?:table|series|set)\b", re.IGNORECASE)
_STATE_KINDS = ("temperature", "pressure", "fraction")
_OF_THE_STATE = ("rho_kg_m3", "mu_Pa_s", "V_m3_mol")
_D12 = "D12_m2_s"


class Panel(NamedTuple):
    """A plain table. A row is `absent` if only the other panels have a point there."""

    grid: Grid
    overrides: Mapping[str, str]
    absent: np.ndarray


class _Column(NamedTuple):
    """`header` is what is left of the written one without its `conditions` and its `repeat`."""

    position: int
    header: str
    meaning: Meaning | None
    conditions: tuple[Condition, ...] = ()
    repeat: str = ""

    @property
    def content(self) -> tuple[str, str]:
        return (self.meaning.key, self.meaning.label) if self.meaning else (self.header, "carried")

    @property
    def tag(self) -> tuple[Any, ...]:
        """It is equal in the columns that their headers put in one panel, and else empty."""
        stated = tuple((one.header, one.cell) for one in self.conditions)
        return (*stated, self.repeat) if self.repeat else stated


def panels(grid: Grid, fields: Fields, overrides: Mapping[str, str]) -> list[Panel]:
    columns = _columns(grid, fields, overrides)
    groups = _groups(columns)
    in_groups = {column.position for group in groups for column in group}
    shared = [column for column in columns if column.position not in in_groups]
    _check_shared(grid, groups, shared)
    banners = _banners(grid, groups, fields)
    found = []
    for own, banner in zip(groups, banners, strict=True):
        found.append(_panel(grid, own, shared, banner, fields, overrides))
    if len(found) == 1:
        return found
    found = [panel for panel in found if not panel.absent.all()] or found[:1]
    remarks = [note("panels_stacked", place=grid.name, count=len(groups))]
    remarks += _check_means(grid, shared, found)
    first = found[0].grid
    found[0] = found[0]._replace(grid=first._replace(notes=(*first.notes, *remarks)))
    return found


def _check_means(grid: Grid, shared: list[_Column], found: list[Panel]) -> Iterator[Note]:
    """A note on the rows that have a mean of D12, and none of the repeats that are read."""
    used = np.concatenate([panel.grid.body.index[~panel.absent] for panel in found])
    for column in shared:
        if column.content[0] == _D12:
            is_lost = are_numbers(grid.body[column.position]) & ~grid.body.index.isin(used)
            if is_lost.any():
                rows = ", ".join(map(str, grid.body.index[is_lost]))
                yield note("only_a_mean", place=grid.name, header=column.header, rows=rows)


def _columns(grid: Grid, fields: Fields, overrides: Mapping[str, str]) -> list[_Column]:
    def read(header: str, written: str) -> Meaning | None:
        own = {header: overrides[written]} if written in overrides else {}
        meaning = as_overridden(header, own, fields)
        return meaning if meaning and meaning.unit else None

    plain = []
    for position, written in enumerate(grid.headers):
        numbered = _NUMBERED_BY_PANDAS.fullmatch(written)
        header = written
        if numbered and numbered["header"] in grid.headers[:position]:
            header = numbered["header"] if read(numbered["header"], written) else written
        plain.append(header)
    understood = [meaning for header in plain if (meaning := _whole(header, fields))]
    own_keys = {meaning.key for meaning in understood}
    # Beside a plain `D12`, a `D12_2` may be anything.
    has_plain_D12 = any(one.key == _D12 and not (one.label or one.qualified) for one in understood)

    columns = []
    for position, (header, written) in enumerate(zip(plain, grid.headers, strict=True)):
        conditions, rest = take_conditions(header, fields)
        if any(one.meaning.key in own_keys for one in conditions):
            conditions, rest = (), header
        repeat = None if has_plain_D12 else _REPEAT.search(rest)
        rest = _REPEAT.sub("", rest).strip() if repeat else rest
        if conditions and not rest and overrides.get(written) != IGNORE:
            rest = overrides.get(written) or _quantity_above(grid, position, fields)
        is_tagged = bool(conditions or repeat) and overrides.get(written) != IGNORE
        if is_tagged and (_whole(rest, fields) or written in overrides):
            number = re.sub(r"\D", "", repeat[0]) if repeat else ""
            columns.append(_Column(position, rest, read(rest, written), conditions, number))
        else:
            columns.append(_Column(position, header, read(header, written)))
    return columns


def _whole(header: str, fields: Fields) -> Meaning | None:
    meaning = understand(header, fields, ask_pint=False)
    return meaning if meaning and meaning.unit else None


def _quantity_above(grid: Grid, position: int, fields: Fields) -> str:
    """What a column such as `313 K` holds: the nearest header of D12 above it."""
    for row in grid.above:
        for text in reversed(row[: position + 1]):
            if (meaning := _whole(text, fields)) and meaning.field.labelled:
                return text
    header = grid.headers[position]
    raise InputError(
        f"{grid.name}: the column {header!r} does not say what it holds. "
        f"Write a header such as 'D12 {header} (m2/s)', or pass --column '{header}=ignore'."
    )


def _groups(columns: Sequence[_Column]) -> list[list[_Column]]:
    """The own columns of each panel. A plain table is one panel without any."""
    tagged: dict[tuple[Any, ...], list[_Column]] = {}
    for column in columns:
        if column.tag:
            tagged.setdefault(column.tag, []).append(column)
    untagged = [column for column in columns if not column.tag and column.header]
    alike: dict[str, list[_Column]] = {}
    for column in untagged:
        alike.setdefault(column.header, []).append(column)
    repeated = [same for same in alike.values() if len(same) > 1]
    read = [same for same in repeated if same[0].meaning]
    contents = Counter(column.content for column in untagged)
    is_measured = any(key == _D12 for key, _ in contents)
    # Only a repeated D12 makes several tables. Without one, the whole state must be repeated.
    repeats_points = (
        any(same[0].content[0] == _D12 for same in read) if is_measured else len(read) > 1
    )
    if not tagged and not repeats_points:
        return [[]]

    groups = list(tagged.values()) or [[] for _ in range(max(map(len, read)))]
    for same in repeated:
        if len(same) == len(groups):
            for group, column in zip(groups, same, strict=True):
                group.append(column)
    # A column that stands among the panels belongs to the one on its left.
    owners = {column.position: group for group in groups for column in group}
    for column in untagged:
        if min(owners) < column.position < max(owners) and column.position not in owners:
            owners[max(place for place in owners if place < column.position)].append(column)
    return [sorted(group, key=lambda column: column.position) for group in groups]


def _check_shared(grid: Grid, groups: list[list[_Column]], shared: list[_Column]) -> None:
    """Refuse a single column that cannot hold for the different states of the panels."""
    if len(groups) < 2:
        return
    own = [column for group in groups for column in group]
    varied = [one.meaning for column in own for one in column.conditions]
    varied += [column.meaning for column in own if column.meaning]
    if not any(meaning.field.kind in _STATE_KINDS for meaning in varied):
        return
    everywhere = [*varied, *(column.meaning for column in shared if column.meaning)]
    has_pressure = any(meaning.field.kind == "pressure" for meaning in everywhere)
    last = max(column.position for column in own)
    for column in shared:
        key, _ = column.content
        follows_state = key in _OF_THE_STATE and (has_pressure or key == "mu_Pa_s")
        is_state = column.meaning and column.meaning.field.kind in _STATE_KINDS
        may_be_last_panels = is_state and column.position > last and len(groups[0]) > 1
        if column.meaning and (follows_state or key == f"u_{_D12}" or may_be_last_panels):
            raise InputError(
                f"{grid.name} has {len(groups)} sets of columns, and it is not clear to which the "
                f"column {column.header!r} belongs. Give each set its own, or pass "
                f"--column '{grid.headers[column.position]}=ignore'."
            )


def _banners(grid: Grid, groups: list[list[_Column]], fields: Fields) -> list[list[str]]:
    """For each panel, the texts above its header. One that stands alone holds for all panels."""
    banners: list[list[str]] = [[] for _ in groups]
    for row in grid.above:
        written = {position: text for position, text in enumerate(row) if text}
        if len(groups) == 1 or len(set(written.values())) < 2:
            for banner in banners:
                banner.append(", ".join(dict.fromkeys(written.values())))
            continue
        firsts = [group[0].position for group in groups]
        ends = [min((one for one in firsts if one > first), default=len(row)) for first in firsts]
        spans = [
            [text for text in row[first:end] if text]
            for first, end in zip(firsts, ends, strict=True)
        ]
        if all(spans):
            for banner, group, texts in zip(banners, groups, spans, strict=True):
                text = ", ".join(dict.fromkeys(texts))
                conditions, rest = heading(text, fields)
                if not (group[0].tag or _REPEAT.fullmatch(text)) and (rest or not conditions):
                    text = _as_name(grid, text, group, fields)
                banner.append(text)
    return banners


def _as_name(grid: Grid, text: str, group: Sequence[_Column], fields: Fields) -> str:
    """A name above each of several tables is that of its solute, if no column says that."""
    keys = {known.key for header in grid.headers if (known := _whole(header, fields))}
    names_its_system = any(column.content[0] in ("solvent1", "component2") for column in group)
    needs_solute = "solute" not in keys and any(field.key == "solute" for field in fields)
    if not needs_solute and (names_its_system or _CAPTION.match(text)):
        return text
    conditions, name = heading(text, fields)
    is_name = not re.search(r"[=:]|\d\b(?![,-])", name.partition("in ")[0])
    if not is_name or not (needs_solute or name.startswith("in ")):
        raise InputError(
            f"{grid.name}: {text!r} above the column {group[0].header!r} is not understood. "
            "Write it as 'T = 313 K', 'solute: benzene' or 'solvent: ethanol'. "
            "Remove it, and its column too if that holds no measurements."
        )
    stated = [f"{one.header} = {one.cell}" for one in conditions]
    return "; ".join([*stated, as_conditions(name)])


def _panel(
    grid: Grid,
    own: list[_Column],
    shared: list[_Column],
    banner: list[str],
    fields: Fields,
    overrides: Mapping[str, str],
) -> Panel:
    columns = sorted([*shared, *own], key=lambda column: column.position)
    body = grid.body[[column.position for column in columns]] if own else grid.body
    body = body.set_axis(range(len(columns)), axis=1)
    meanings = [column.meaning for column in columns]
    headings, remarks = read_headings(grid.name, body, meanings, banner, fields)
    is_data = ~np.isin(np.arange(len(body)), list(headings))
    headings[TITLES] += [one for column in own for one in column.conditions]

    headers = [column.header for column in columns]
    written = [grid.headers[column.position] for column in columns]
    keys = [column.content[0] for column in columns]
    stated = as_columns(headings, len(body))
    for key, (first, values) in stated.items():
        if key in keys:
            position = keys.index(key)
            filled = merged(body[position], meanings[position], first, values, is_data)
            body = body.copy()
            body[position] = filled
        else:
            body = pd.concat([body, pd.Series(values, body.index, name=len(headers))], axis=1)
            headers.append(first.header)
            written.append(first.header)

    absent = np.zeros(len(body), bool)
    if own:
        measured = [column for column in own if column.content[0] == _D12]
        deciding = measured or [column for column in own if column.meaning]
        absent = np.all([are_blank(grid.body[column.position]) for column in deciding], axis=0)
        present = np.flatnonzero(is_data & ~absent)
        is_empty = np.all([are_blank(grid.body[column.position]) for column in own], axis=0)
        if len(present):  # A shorter table beside a longer one ends early.
            is_data &= np.arange(len(body)) <= present[-1]
        if not any(column.meaning for column in shared):
            is_data &= ~is_empty
    notes = (*grid.notes, *remarks)
    if stated and not any(column.conditions for column in own):
        notes += (note("headings_read", place=grid.name, keys=" and ".join(stated)),)
    body = body if is_data.all() else body[is_data]
    plain = grid._replace(headers=headers, written=written, body=body, notes=notes)
    renamed = zip(headers, written, strict=True)
    own_overrides = {header: overrides[name] for header, name in renamed if name in overrides}
    return Panel(plain, own_overrides, absent[is_data])
