"""Which rows of a result have a warning, and how a reader finds those rows."""

from collections.abc import Iterator
from pathlib import PurePath

import pandas as pd

from d12jax.report.summary.words import few, few_distinct
from d12jax.workflows.fit import system_labels
from d12jax.workflows.records import Record

_MOST_ROWS = 6
_MOST_WARNINGS = 60
_MOST_MODELS = 12
_MOST_NAMES = 3  # Of systems or of files.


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


def cautions(result: Record) -> list[str]:
    """The warnings about the whole job, and then those about rows of its main table."""
    main_table = next(iter(result.tables.values()))
    lines = list(result.warnings)
    of_rows = list(by_warning(main_table))
    for message, index in of_rows[:_MOST_WARNINGS]:
        whom = _whom(main_table.loc[index], main_table)
        lines.append(f"{whom}: {message}" if whom else message)
    more = len(of_rows) - _MOST_WARNINGS
    if more > 0:
        lines.append(f"{more:,} more warnings are in the column `warnings` of the saved tables.")
    return lines


def _whom(part: pd.DataFrame, table: pd.DataFrame) -> str:
    """The models, and the systems, files or rows, of a part of the table. Blank if it is all."""
    names = []
    if "model" in table and table["model"].nunique() > 1:
        names.append(few_distinct(part["model"], _MOST_MODELS))
        table = table[table["model"].isin(part["model"])]
    if len(part) < len(table):
        names.append(_places(part, table))
    return "; ".join(names)


def _places(part: pd.DataFrame, table: pd.DataFrame) -> str:
    if "series" in table:
        systems = part.drop_duplicates("series")
        return few(system_labels(systems[:_MOST_NAMES]), _MOST_NAMES, len(systems))
    if "file" in table and "source_row" not in table:
        files = [file.rpartition("/")[2] for file in part["file"].unique()]
        return few(files, _MOST_NAMES)
    return cite_rows(part, table)
