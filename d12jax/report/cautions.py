"""The warnings of a result, each said once, with whom it concerns."""

from typing import Any

import pandas as pd

from d12jax.workflows.fit import system_labels
from d12jax.workflows.results import Result

_MOST = 60


def cautions(result: Result) -> list[str]:
    table = next(iter(result.tables.values()))
    lines = list(result.warnings)
    if "warnings" in table:
        messages = table["warnings"][table["warnings"].astype(bool)].explode()
        for message, rows in list(messages.groupby(messages, sort=False).groups.items())[:_MOST]:
            lines.append(f"{_whom(table, rows)}{message}")
    return lines


def _whom(table: pd.DataFrame, rows: Any) -> str:
    part, names = table.loc[rows], []
    if "model" in table and table["model"].nunique() > 1:
        names.append(_few(part["model"].unique().tolist(), 12))
        table = table[table["model"].isin(part["model"])]
    if len(part) < len(table):
        if "series" in table:
            systems = part.drop_duplicates("series")
            names.append(_few(system_labels(systems[:3]), 3, len(systems)))
        elif "file" in table:
            names.append(_few([file.rpartition("/")[2] for file in part["file"].unique()], 3))
        else:
            names.append(f"row {_few(part['source_row'].unique().tolist(), 6)}")
    return "; ".join(names) + ": " * bool(names)


def _few(items: list[Any], most: int, count: int = 0) -> str:
    rest = (count or len(items)) - most
    return ", ".join(map(str, items[:most])) + f" and {rest} more" * (rest > 0)
