"""Which rows of a result have a warning, and how a reader finds those rows."""

from collections.abc import Iterator
from pathlib import PurePath

import pandas as pd

from d12jax.workflows.summary.words import few

_MOST_ROWS = 6


def by_warning(rows: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    """Each distinct warning, with the index of the rows that have it."""
    if "warnings" not in rows:
        return
    has_warnings = rows["warnings"].astype(bool)
    messages = rows["warnings"][has_warnings].explode()
    for message, index in messages.groupby(messages, sort=False).groups.items():
        yield str(message), index.unique()


def file_names(files: pd.Series) -> pd.Series:
    """The files without their folders, unless two would then be the same."""
    names = {file: PurePath(file).name for file in files.unique()}
    if len(set(names.values())) < len(names):
        return files
    return files.map(names)


def row_names(part: pd.DataFrame, rows: pd.DataFrame) -> list[str]:
    """Where some of the `rows` stand in the input: "3", or "a.csv:3" if it has several files."""
    files = pd.Series(rows["source_file"].unique().tolist())
    if len(files) == 1:
        return [str(number) for number in part["source_row"]]
    names = dict(zip(files, file_names(files), strict=True))
    places = zip(part["source_file"], part["source_row"], strict=True)
    return [f"{names[file]}:{number}" for file, number in places]


def cite_rows(part: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Such as "row 2, 5", for a warning about some of the `rows`."""
    distinct = part[["source_file", "source_row"]].drop_duplicates()
    first = row_names(distinct[:_MOST_ROWS], rows)
    return f"row {few(first, _MOST_ROWS, len(distinct))}"
