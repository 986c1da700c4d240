"""The parts of a summary, before they are laid out for a terminal or a notebook."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from d12jax.workflows.summary.words import count, few

_MOST_WARNINGS = 6


class Listing(NamedTuple):
    """A table of text.

    Attributes:
        columns: The cells under each header.
        optional: Headers of the columns to leave out of a narrow screen, the least useful first.
        is_detail: Whether the whole table may be left out of a full screen.
    """

    title: str
    columns: dict[str, list[str]]
    optional: Sequence[str] = ()
    is_detail: bool = False

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))


@dataclass
class Summary:
    """Sentences and tables in the order of reading, and the warnings that bear on them.

    Attributes:
        everything: Whether the reader asked for all of it.
        is_shortened: Whether something has been left out.
    """

    everything: bool = False
    parts: list[str | Listing] = field(default_factory=list)
    all_warnings: list[str] = field(default_factory=list)
    is_shortened: bool = False

    def say(self, *sentences: str) -> None:
        """Each begins a line."""
        self.parts.extend(sentence for sentence in sentences if sentence)

    def table(
        self,
        title: str,
        columns: Mapping[str, Iterable[Any]],
        optional: Sequence[str] = (),
        is_detail: bool = False,
    ) -> None:
        """Add a table without its blank columns, unless it has no other."""
        cells = {header: [_text(cell) for cell in column] for header, column in columns.items()}
        filled = {header: column for header, column in cells.items() if any(column)}
        if filled:
            self.parts.append(
                Listing(title, filled, () if self.everything else optional, is_detail)
            )

    def first(self, rows: pd.DataFrame, most: int) -> pd.DataFrame:
        """As many of the rows as are to be shown."""
        if self.everything or len(rows) <= most:
            return rows
        self.is_shortened = True
        return rows.iloc[:most]

    def warn(self, messages: Iterable[str]) -> None:
        self.all_warnings = list(dict.fromkeys([*self.all_warnings, *messages]))

    def warn_of_rows(self, rows: pd.DataFrame, whom: Callable[[pd.DataFrame], str]) -> None:
        """Say each warning of these rows once.

        `whom` names the rows that have it, or is blank for all.
        """
        if "warnings" not in rows:
            return
        messages = rows["warnings"][rows["warnings"].astype(bool)].explode()
        sentences = []
        for message, labels in messages.groupby(messages, sort=False).groups.items():
            concerned = whom(rows.loc[labels.unique()])
            sentences.append(f"{concerned}: {message}" if concerned else str(message))
        self.warn(sentences)

    @property
    def warnings(self) -> list[str]:
        """The first few, and the number of the others."""
        rest = len(self.all_warnings) - _MOST_WARNINGS
        if self.everything or rest <= 1:
            return self.all_warnings
        return [*self.all_warnings[:_MOST_WARNINGS], f"There are {count(rest, 'more warning')}."]

    @property
    def has_more(self) -> bool:
        return self.is_shortened or self.warnings != self.all_warnings


def part_of(title: str, shown: pd.DataFrame, rows: pd.DataFrame) -> str:
    """The title of a table, which says so if rows are left out."""
    return title if len(shown) == len(rows) else f"{title}, the first {len(shown)} of {len(rows):,}"


def rows_concerned(part: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Which models and which rows of the input a warning is about, unless it is about all."""
    names = []
    if "model" in rows and rows["model"].nunique() > 1:
        names.append(few(part["model"].unique().tolist(), 6))
        rows = rows[rows["model"].isin(part["model"])]
    if len(part) < len(rows) and "source_row" in part:
        names.append(f"row {few(part['source_row'].unique().tolist(), 6)}")
    return "; ".join(names)


def _text(cell: Any) -> str:
    if isinstance(cell, tuple | list):
        return ", ".join(map(str, cell))
    return "" if pd.isna(cell) else str(cell)
