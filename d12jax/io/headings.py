"""The headings among the rows of a table and above it, and the columns that they stand for."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.notes import Note, note
from d12jax.io import cells
from d12jax.io.columns import are_blank, are_numbers
from d12jax.io.conditions import Condition, heading
from d12jax.io.fields import Fields, Meaning

TITLES = -1  # The position among the rows of what stands above the header.
_IN_SOLVENT = re.compile(r"(?:^| )in ")
_MOST_WORDS = 4  # A longer title is no name of a compound.

Headings = dict[int, list[Condition]]
Meanings = Sequence[Meaning | None]


def as_conditions(name: str, key: str = "solute") -> str:
    """A name, or such as "benzene in CO2", as the conditions that it stands for."""
    solute, *solvent = _IN_SOLVENT.split(name, maxsplit=1)
    if not solvent:
        return f"{key}: {name}"
    return f"solute: {solute}; solvent1: {solvent[0]}" if solute else f"solvent1: {solvent[0]}"


def read_headings(
    file: str, body: pd.DataFrame, meanings: Meanings, banner: list[str], fields: Fields
) -> tuple[Headings, list[Note]]:
    """What each heading states, by its position among the rows, and notes on those not used."""
    keys = [meaning.key if meaning else "" for meaning in meanings]
    found, named = _among_rows(body, meanings, fields)
    in_rows = {one.meaning.key for conditions in found.values() for one in conditions}

    titles: Headings = {}  # The further above the header, the lower the position.
    known = set(keys) - in_rows
    for number, text in enumerate(banner):
        conditions, rest = heading(text, fields)
        key = _key_of_name(meanings, 0, fields)
        names_first_block = bool(named) and min(named) > 0 and number <= 1
        if rest and key and names_first_block and len(rest.split()) <= _MOST_WORDS:
            conditions, rest = conditions + heading(as_conditions(rest, key), fields)[0], ""
        own = [one for one in conditions if not rest and one.meaning.key not in known]
        titles[TITLES - number] = own
        known |= {one.meaning.key for one in own}

    notes = []
    first_data = _next_data(found, 0)
    opening = {one.meaning.key for row in found if row < first_data for one in found[row]}
    opening |= {one.meaning.key for own in titles.values() for one in own}
    for position, own in found.items():
        is_lost = position in named and not any(one.meaning.field.is_text for one in own)
        is_idle = position in named and _is_overruled(body, keys, own, _next_data(found, position))
        stated = {one.meaning.key for one in own}
        if is_lost or not stated <= opening | set(keys) or (is_idle and in_rows - stated):
            raise InputError(
                f"{_place(file, body, position)} interrupts the table. Give what it says a "
                "column. Or write each heading as in 'T = 313 K', 'x_ethanol = 0.05' or "
                "'solvent: ethanol', also above the first rows."
            )
        if is_idle:
            notes.append(note("heading_unused", heading=_place(file, body, position)))
    _refuse_leaks(file, body, titles, found)
    return found | {TITLES: [one for own in titles.values() for one in own]}, notes


def _among_rows(
    body: pd.DataFrame, meanings: Meanings, fields: Fields
) -> tuple[Headings, set[int]]:
    """The headings under the header, and the positions of those that have a bare name."""
    has_solutes = any(meaning and meaning.key == "solute" for meaning in meanings)
    numeric = [i for i, meaning in enumerate(meanings) if meaning and not meaning.field.is_text]
    lacks_numbers = np.full(len(body), bool(numeric))
    for i in numeric:
        if lacks_numbers.any():
            lacks_numbers[lacks_numbers] = ~are_numbers(body[i][lacks_numbers])
    found, named = {}, set()
    for position in np.flatnonzero(lacks_numbers).tolist():
        written = _written(body, position)
        if written and heading(written[min(written)], fields)[0]:
            # A remark in a column that is not read is no part of the heading.
            written = {
                i: text for i, text in written.items() if meanings[i] or heading(text, fields)[0]
            }
        conditions, name = heading(", ".join(written.values()), fields)
        if not written or (len(written) > 1 and not conditions):
            continue
        if name:
            key = _key_of_name(meanings, min(written), fields)
            if not key and not conditions and has_solutes:
                continue  # It is a row of data with empty cells.
            named.add(position)
            conditions += heading(as_conditions(name, key), fields)[0] if key else ()
        found[position] = list(conditions)
    return found, named


def _written(body: pd.DataFrame, position: int) -> dict[Any, str]:
    return {i: str(cell) for i, cell in body.iloc[position].items() if not cells.is_blank(cell)}


def _place(file: str, body: pd.DataFrame, position: int) -> str:
    text = ", ".join(_written(body, position).values())
    return f"{file}, row {body.index[position]}: {text[:40]!r}"


def _next_data(found: Headings, position: int) -> int:
    while position in found:
        position += 1
    return position


def _key_of_name(meanings: Meanings, place: int, fields: Fields) -> str:
    """What a bare name is: that of its column, or else of the first compound that has none."""
    meaning = meanings[place]
    if meaning and meaning.field.is_text and meaning.field.blocks:
        return meaning.key
    if not any(field.key == "solute" for field in fields):
        return ""
    keys = {meaning.key for meaning in meanings if meaning}
    return next((key for key in ("solute", "solvent1") if key not in keys), "")


def _is_overruled(body: pd.DataFrame, keys: list[str], own: list[Condition], row: int) -> bool:
    """Whether the row under a heading has another name in its own cell."""
    written = _written(body, row) if row < len(body) else {}
    names = [one for one in own if one.meaning.field.is_text and one.meaning.key in keys]
    return any(written.get(keys.index(one.meaning.key), one.cell) != one.cell for one in names)


def _refuse_leaks(file: str, body: pd.DataFrame, titles: Headings, found: Headings) -> None:
    """A new block must state again what was stated with, or under, the heading that it replaces."""
    blocks: dict[int, list[int]] = {}
    for position in found:
        blocks.setdefault(_next_data(found, position), []).append(position)
    # For each key, the position of the heading that is in force, and its condition.
    in_force = {one.meaning.key: (row, one) for row, own in titles.items() for one in own}
    for positions in blocks.values():
        new = {one.meaning.key: (row, one) for row in positions for one in found[row]}
        replaced = min((in_force[key][0] for key in new if key in in_force), default=len(body))
        for key, (row, old) in in_force.items():
            has_ended = row > replaced if old.meaning.field.is_text else row >= replaced
            if has_ended and key not in new:
                raise InputError(
                    f"{_place(file, body, positions[0])} does not say whether {old.header} is "
                    f"still {old.cell}. State it in each heading, or give it a column."
                )
        in_force |= new


def as_columns(
    headings: Mapping[int, list[Condition]], rows: int
) -> dict[str, tuple[Condition, np.ndarray]]:
    """For each key: its first condition, and its value in each row, in the unit of that one."""
    columns: dict[str, tuple[Condition, np.ndarray]] = {}
    for position, conditions in sorted(headings.items()):
        for one in conditions:
            first, values = columns.setdefault(one.meaning.key, (one, np.full(rows, None)))
            values[position + 1 :] = _converted(one, first.meaning)
    return columns


def _converted(condition: Condition, wanted: Meaning) -> Any:
    own, other = condition.meaning.unit, wanted.unit
    if condition.meaning.field.is_text or not own or not other:
        return condition.cell
    try:
        value, uncertainty = cells.number(
            condition.cell, "," if "," in str(condition.cell) else "."
        )
    except cells.CellError:
        return condition.cell  # It is refused with its place, as any other cell.
    if own != other:
        value, uncertainty = (
            other.from_si(own.to_si(value)),
            uncertainty * own.factor / other.factor,
        )
    return value if np.isnan(uncertainty) else f"{value:.15e} ± {uncertainty:.15e}"


def merged(
    written: pd.Series,
    meaning: Meaning | None,
    first: Condition,
    values: np.ndarray,
    is_data: np.ndarray,
) -> pd.Series:
    """A column whose empty cells are filled from the headings. Its own cells count more."""
    assert meaning is not None
    filled = written.astype(object).to_numpy(copy=True)
    for row in np.flatnonzero(are_blank(written) & is_data & pd.notna(values)):
        filled[row] = _converted(first._replace(cell=values[row]), meaning)
    return pd.Series(filled, written.index, object)
