"""Which rows under a header are data, and which are hidden, footnotes or summaries."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.notes import Note, note
from d12jax.io import cells
from d12jax.io.columns import are_numbers
from d12jax.io.conditions import heading, is_only_conditions
from d12jax.io.fields import Fields, Meaning
from d12jax.io.files import Sheet, refuse_extra_cells

_SUMMARIES = {"total", "sum", "summe"}
_SUMMARIES |= {"mean", "average", "avg", "média", "media", "moyenne", "mittelwert"}
# These count only under one of the summaries above. Alone, "SD" or "Max" may name a person.
_STATISTICS = {"sd", "s.d.", "std", "stdev", "std dev", "std. dev.", "standard deviation", "rsd"}
_STATISTICS |= {"min", "max", "median"}
_MOST_SUMMARY_ROWS = 5
_MOST_ROWS_SHOWN = 10


@dataclass
class Rows:
    """The data, indexed by their row in the file, and remarks on the rows that were left out."""

    file: str
    body: pd.DataFrame
    notes: list[Note] = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)

    def add(self, code: str, **values: Any) -> None:
        self.notes.append(note(code, place=self.file, **values))

    def written(self, position: int) -> list[str]:
        """The cells of a row that are not blank."""
        row = self.body.iloc[position]
        return [str(cell).strip() for cell in row if not cells.is_blank(cell)]

    def label(self, position: int) -> str:
        """The first cell of a row that is not blank."""
        written = self.written(position)
        return written[0] if written else ""

    def drop(self, positions: list[int]) -> None:
        if positions:
            self.body = self.body.drop(self.body.index[positions])


def data_rows(
    sheet: Sheet,
    body: pd.DataFrame,
    meanings: Sequence[Meaning | None],
    header_rows: list[list[Any]],
    fields: Fields,
) -> Rows:
    """The data and the headings among the rows of `body`. Each header has one of `meanings`."""
    known = {i: meaning for i, meaning in enumerate(meanings) if meaning}
    rows = Rows(sheet.name, body[body.notna().any(axis=1)])
    _drop_hidden(rows, sheet, known)
    headings = _join_headings(rows, sheet, fields)
    _drop_text(rows, known, header_rows)
    closing_words = _drop_summaries(rows)
    _check_summaries(rows, closing_words)
    refuse_extra_cells(sheet.name, rows.body, len(meanings))
    if sheet.separator == " " and known:
        _refuse_short_rows(sheet.name, rows.body[max(known)].drop(headings, errors="ignore"))
    rows.body = rows.body.iloc[:, : len(meanings)]
    return rows


def is_filler(written: Sequence[str]) -> bool:
    """Whether the cells of a row are nothing, a comment or a ruled line."""
    if not written:
        return True
    if cells.SPREADSHEET_ERROR.fullmatch(written[0]):
        return False
    is_comment = written[0].startswith("#")
    is_line = not "".join(written).strip("-=_:")
    return is_comment or is_line


def _listed(numbers: Sequence[int]) -> str:
    return ", ".join(map(str, numbers[:_MOST_ROWS_SHOWN]))


def _drop_hidden(rows: Rows, sheet: Sheet, known: dict[int, Meaning]) -> None:
    hidden = []
    if sheet.hidden_rows:
        hidden = [number for number in rows.body.index if number - 1 in sheet.hidden_rows]
    if hidden:
        body = rows.body.astype(object)
        block_columns = [i for i, meaning in known.items() if meaning.field.blocks]
        # A value that opens a block moves down a row, or its block would join the one above.
        for position in body.index.get_indexer(hidden):
            below = position + 1
            for i in block_columns:
                if below < len(body) and pd.isna(body.iat[below, i]):
                    body.iat[below, i] = body.iat[position, i]
        rows.body = body.drop(hidden).infer_objects()
        rows.add("hidden_rows", count=len(hidden), rows=_listed(hidden))
    if rows.body.empty:
        raise InputError(f"{sheet.name} has no rows of data that are not hidden.")


def _join_headings(rows: Rows, sheet: Sheet, fields: Fields) -> list[int]:
    """Put together each heading that the separator has cut up. Returns the numbers of its rows."""
    if sheet.separator not in (" ", ",") or rows.body[0].dtype.kind in "iuf":
        return []
    is_cut = np.zeros(len(rows.body), bool)
    for _, column in rows.body.iloc[:, :2].select_dtypes(exclude="number").items():
        is_cut |= column.isin([cell for cell in column.unique() if "=" in str(cell)]).to_numpy()
    joined = {}
    for position in np.flatnonzero(is_cut).tolist():
        text = sheet.separator.join(rows.written(position))
        if is_only_conditions(text, fields):
            conditions, _ = heading(text, fields)
            if len({one.meaning.key for one in conditions}) == len(conditions):
                joined[rows.body.index[position]] = text
    if joined:
        rows.body = rows.body.astype(object)
        rows.body.loc[list(joined)] = None
        rows.body.loc[list(joined), 0] = list(joined.values())
    return list(joined)


def _drop_text(rows: Rows, known: dict[int, Meaning], header_rows: list[list[Any]]) -> None:
    """Drop comments, repeated headers and footnotes. None has a number where one is expected."""
    body = rows.body
    lacks_numbers = np.ones(len(body), bool)
    for i, meaning in known.items():
        if not meaning.field.is_text and lacks_numbers.any():
            lacks_numbers[lacks_numbers] = ~are_numbers(body[i][lacks_numbers])
    with_numbers = np.flatnonzero(~lacks_numbers)
    last_data = with_numbers[-1] if len(with_numbers) else len(body)
    headers = [[str(cell) for cell in row if cell != ""] for row in header_rows]

    dropped = []
    for position in np.flatnonzero(lacks_numbers).tolist():
        number = body.index[position]
        written = rows.written(position)
        if is_filler(written) or written in headers:
            dropped.append(position)
        elif position > last_data and not any(map(cells.is_number, written)):
            dropped.append(position)
            footnote = " ".join(written)
            rows.add("footnote_row", row=number, text=footnote[:60])
            rows.footnotes.append(footnote)
    rows.drop(dropped)


def _as_word(label: str) -> str:
    return label.lower().rstrip(":")


def _first_word(label: str) -> str:
    """Such as "mean" for "Mean (n = 3)"."""
    return _as_word(label.strip().partition(" ")[0])


def _drop_summaries(rows: Rows) -> set[str]:
    """Drop totals and means at the end of the table, and return the words that label them."""
    count = len(rows.body)
    if count == 0 or _as_word(rows.label(0)) in _SUMMARIES:
        # Nothing stands above the first row, so there the word only describes the data.
        return set()
    words: dict[int, str] = {}
    for position in range(max(count - _MOST_SUMMARY_ROWS, 1), count):
        label = rows.label(position)
        word = _as_word(label)
        if word in _SUMMARIES or (words and word in _STATISTICS):
            words[position] = word
            rows.add("summary_row", row=rows.body.index[position], text=label)
    rows.drop(list(words))
    return set(words.values())


def _check_summaries(rows: Rows, closing_words: set[str]) -> None:
    """A mean among other rows may repeat them or stand for runs of its own, so it is kept."""

    def is_label(text: str) -> bool:
        return _first_word(text) in _SUMMARIES or _as_word(text.strip()) in closing_words

    is_summary = np.zeros(len(rows.body), bool)
    for _, column in rows.body.select_dtypes(exclude="number").items():
        texts = [cell for cell in column.unique() if isinstance(cell, str)]
        labels = [text for text in texts if is_label(text)]
        if labels:
            is_summary |= column.isin(labels).to_numpy()
    if is_summary.any() and not is_summary.all():
        numbers = _listed(list(rows.body.index[is_summary]))
        rows.add("summary_among_data", rows=numbers)


def _refuse_short_rows(name: str, last_column: pd.Series) -> None:
    """Spaces cannot show an empty cell, so the cells after one would move to the left."""
    is_short = last_column.isna()
    if is_short.any():
        raise InputError(
            f"{name}, row {is_short.idxmax()}: there are fewer cells than the header has, "
            "and spaces do not show which is empty. Fill it with its value or with a dash."
        )
