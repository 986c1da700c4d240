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
        groups = messages.groupby(messages, sort=False).groups
        for message, rows in list(groups.items())[:_MOST]:
            lines.append(f"{_whom(table, rows)}{message}")
        if len(groups) > _MOST:
            lines.append(
                f"{len(groups) - _MOST:,} more warnings are in the column `warnings` "
                "of the saved tables."
            )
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
    return f"{'; '.join(names)}: " if names else ""


def _few(items: list[Any], most: int, count: int = 0) -> str:
    rest = (count or len(items)) - most
    listed = ", ".join(map(str, items[:most]))
    return f"{listed} and {rest} more" if rest > 0 else listed
