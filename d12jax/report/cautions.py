"""The warnings of a result, each said once, with whom it concerns."""

import pandas as pd

from d12jax.workflows.results import Result
from d12jax.workflows.summary import by_warning, cite_rows, few, few_distinct, system_labels

_MOST_WARNINGS = 60
_MOST_MODELS = 12
_MOST_NAMES = 3  # Of systems or of files.


def cautions(result: Result) -> list[str]:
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
