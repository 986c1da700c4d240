"""The table of models by system, with the AARD and the parameters of each fit."""

import re
from typing import Any, NamedTuple

import pandas as pd

from d12jax.report.labels import printable, superscript, unit_text
from d12jax.report.summary import decimals, glued, with_error
from d12jax.workflows.fit import judged, system_labels

MOST_SYSTEMS = 250
MOST_PARAMETERS = 12  # In one cell. A joint fit may have thousands.
_SIDE_BY_SIDE = 2  # As many groups of columns as fit across a page.
_OUTSIDE = "†"
_CAPTION = (
    "Average absolute relative deviation (AARD) of each model from the n measurements of each "
    "system. Fitted parameters are given with their standard errors."
)


class Cell(NamedTuple):
    parameters: list[str]
    aard: str


class Block(NamedTuple):
    """One printed table. Each of its `columns` has a cell in each row."""

    corner: str
    columns: list[str]
    rows: list[tuple[str, list[Cell]]]


class Comparison(NamedTuple):
    caption: str
    blocks: list[Block]


def parameter_lines(result: Any, fits: pd.Index) -> dict[int, list[str]]:
    """For each of these fits, its free parameters with their standard errors and units."""
    table = result.parameters
    free = table[table["fit"].isin(fits) & table["free"]].dropna(subset="value")
    lines: dict[int, list[str]] = {}
    for row in free.groupby("fit").head(MOST_PARAMETERS).itertuples():
        lines.setdefault(row.fit, []).append(_parameter_line(row))
    counts = free["fit"].value_counts()
    for fit, count in counts[counts > MOST_PARAMETERS].items():
        lines[fit].append(f"and {count - MOST_PARAMETERS:,} more in parameters.csv")
    return lines


def _parameter_line(row: Any) -> str:
    """Such as "B = (1.06 ± 0.03)×10⁻⁷ mol/(cm s √K)"."""
    value = with_error(row.value, row.stderr)
    value = re.sub(r"e(-?\d+)", lambda match: f"×10{superscript(match[1])}", value)
    value = value.replace("-", "−")
    line = f"{row.name} = {value} {glued(unit_text(row.unit))}".strip()
    if row.on_bound:
        line += " (on a bound)"
    elif row.undetermined:
        line += " (undetermined)"
    return printable(line)


def _aard(fit: Any, points: int) -> str:
    text = decimals(fit.aard_percent)
    if text and fit.outside:
        text += _OUTSIDE
    if text and fit.n < points:
        text += f" ({fit.n} points)"
    if fit.status != "ok":
        text += f" ({fit.status.replace('_', ' ')})"
    return text.strip()


def comparison(result: Any) -> Comparison:
    """Models are the rows and systems the columns, unless there are more systems than models."""
    fits = judged(result)
    total = fits["series"].nunique()
    systems = fits.drop_duplicates("series").sort_values("series")[:MOST_SYSTEMS]
    fits = fits[fits["series"].isin(systems["series"])]
    points = fits.groupby("series")["n"].max().to_dict()
    lines = parameter_lines(result, fits.index)
    cells = {}
    for fit in fits.itertuples():
        aard = _aard(fit, points[fit.series])
        cells[fit.model, fit.series] = Cell(lines.get(fit.Index, []), aard)
    names = {model: printable(model) for model in fits["model"].unique()}
    labels = {}
    for series, label in zip(systems["series"], system_labels(systems), strict=True):
        labels[series] = f"{printable(label)} (n = {points[series]})"
    if len(labels) <= max(len(names), _SIDE_BY_SIDE):
        blocks = _blocks("Model", names, labels, cells)
    else:
        transposed = {(series, model): cell for (model, series), cell in cells.items()}
        blocks = _blocks("System", labels, names, transposed)
    caption = _CAPTION
    if fits["outside"].any():
        caption += f" {_OUTSIDE} The model is meant for another class of solvent."
    if total > len(systems):
        caption += f" These are the first {len(systems)} of {total:,} systems; fits.csv has all."
    return Comparison(caption, blocks)


def _blocks(
    corner: str, rows: dict[Any, str], columns: dict[Any, str], cells: dict[Any, Cell]
) -> list[Block]:
    """Divide the columns among tables that fit across a page."""
    blocks = []
    keys = list(columns)
    for start in range(0, len(keys), _SIDE_BY_SIDE):
        own = keys[start : start + _SIDE_BY_SIDE]
        body = []
        for row, name in rows.items():
            body.append((name, [cells.get((row, key), Cell([], "")) for key in own]))
        blocks.append(Block(corner, [columns[key] for key in own], body))
    return blocks
