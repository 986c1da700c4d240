"""The parts of a summary, before they are laid out for a terminal or a notebook."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from d12jax.report.summary.concerns import by_warning, cite_rows
from d12jax.report.summary.words import count, few_distinct

_MOST_WARNINGS = 6
_MOST_MODELS = 6  # In one warning.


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
        first_column = next(iter(self.columns.values()))
        return len(first_column)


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
        """Add sentences. Each begins a line, and blank ones are left out."""
        self.parts.extend(sentence for sentence in sentences if sentence)

    def table(
        self,
        title: str,
        columns: Mapping[str, Iterable[Any]],
        optional: Sequence[str] = (),
        is_detail: bool = False,
    ) -> None:
        """Add a table, without its blank columns. The arguments are those of `Listing`."""
        filled = {}
        for header, column in columns.items():
            cells = [_text(cell) for cell in column]
            if any(cells):
                filled[header] = cells
        if self.everything:
            optional = ()
        if filled:
            self.parts.append(Listing(title, filled, optional, is_detail))

    def first(self, rows: pd.DataFrame, most: int) -> pd.DataFrame:
        """As many of the rows as are to be shown."""
        if self.everything or len(rows) <= most:
            return rows
        self.is_shortened = True
        return rows.iloc[:most]

    def warn(self, messages: Iterable[str]) -> None:
        """Add the warnings that are not there yet."""
        self.all_warnings = list(dict.fromkeys([*self.all_warnings, *messages]))

    def warn_of_rows(self, rows: pd.DataFrame, whom: Callable[[pd.DataFrame], str]) -> None:
        """Say each warning of these rows once.

        `whom` names the rows that have it, or is blank for all.
        """
        sentences = []
        for message, index in by_warning(rows):
            sentences.append(_addressed(whom(rows.loc[index]), message))
        self.warn(sentences)

    def warn_of_input_rows(self, rows: pd.DataFrame) -> bool:
        """Say each warning once, with its models and its rows of the input.

        Returns:
            Whether a warning names rows. A table of these rows must then show their numbers.
        """
        has_several_models = "model" in rows and rows["model"].nunique() > 1
        cites_rows = False
        sentences = []
        for message, index in by_warning(rows):
            part = rows.loc[index]
            names = []
            total = len(rows)
            if has_several_models:
                names.append(few_distinct(part["model"], _MOST_MODELS))
                total = rows["model"].isin(part["model"]).sum()
            if len(part) < total and "source_row" in part:
                names.append(cite_rows(part, rows))
                cites_rows = True
            sentences.append(_addressed("; ".join(names), message))
        self.warn(sentences)
        return cites_rows

    @property
    def warnings(self) -> list[str]:
        """The first few, and the number of the others."""
        rest = len(self.all_warnings) - _MOST_WARNINGS
        if self.everything or rest <= 1:
            return self.all_warnings
        first = self.all_warnings[:_MOST_WARNINGS]
        return [*first, f"There are {count(rest, 'more warning')}."]

    @property
    def has_more(self) -> bool:
        return self.is_shortened or self.warnings != self.all_warnings


def part_of(title: str, shown: pd.DataFrame, rows: pd.DataFrame) -> str:
    """The title of a table, which says so if rows are left out."""
    if len(shown) == len(rows):
        return title
    return f"{title}, the first {len(shown)} of {len(rows):,}"


def _addressed(whom: str, message: str) -> str:
    return f"{whom}: {message}" if whom else message


def _text(cell: Any) -> str:
    if isinstance(cell, tuple | list):
        return ", ".join(map(str, cell))
    return "" if pd.isna(cell) else str(cell)
