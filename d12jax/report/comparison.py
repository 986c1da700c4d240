"""The tables of a fit for a paper: its models by system, or for a database a summary of them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from d12jax.report.labels import (
    model_title,
    printable,
    shared_power,
    superscript,
    unit_text,
    with_power,
)
from d12jax.report.paper import PaperTable
from d12jax.report.summary import decimals, glued, with_error
from d12jax.report.summary.words import positional_with_error
from d12jax.workflows.fit import (
    MODEL_KINDS,
    best_fits,
    best_of_each_kind,
    judged,
    leaders,
    system_labels,
)

MOST_SYSTEMS = 250
MOST_PARAMETERS = 12  # In one cell. A joint fit may have thousands.
_SIDE_BY_SIDE = 2  # As many groups of columns as fit across a page.
_OUTSIDE, _DOUBTFUL = "†", "‡"
_OUTSIDE_NOTE = f" {_OUTSIDE} The model is meant for another class of solvent."
_CAPTION = (
    "Average absolute relative deviation (AARD) of each model from the n measurements of each "
    "system. Fitted parameters are given with their standard errors."
)
_SUMMARY_CAPTION = (
    "The models over {systems:,} systems, from the best. AARD is the average absolute relative "
    "deviation of all points, and the median is that of the systems. Left out is the AARD of "
    "points that the fit did not see. Best is the number of systems for which it is the best of "
    "its kind."
)
_FEW_SYSTEMS = 8  # With more, the fits go into a supplement.
_MOST_SUPPLEMENTED = 5  # Fitted models.
# As parts of the line's width.
_NAME_WIDTH, _PARAMETERS_WIDTH, _AARD_WIDTH = 0.15, 0.33, 0.09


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


def comparison(result: Any) -> list[PaperTable]:
    """The table for the paper itself."""
    fits = judged(result)
    if fits["series"].nunique() > _FEW_SYSTEMS:
        return [_summary(fits)]
    systems = fits.drop_duplicates("series").sort_values("series")
    points = fits.groupby("series")["n"].max().to_dict()
    lines = parameter_lines(result, fits.index)
    cells = {}
    for fit in fits.itertuples():
        cells[fit.model, fit.series] = [
            "\n".join(lines.get(fit.Index, [])),
            _aard(fit, points[fit.series]),
        ]
    names = {model: model_title(model) for model in fits["model"].unique()}
    labels = {}
    for series, label in zip(systems["series"], system_labels(systems), strict=True):
        labels[series] = f"{printable(label)} (n = {points[series]})"
    caption = _CAPTION + (_OUTSIDE_NOTE if fits["outside"].any() else "")
    if len(labels) <= max(len(names), _SIDE_BY_SIDE):
        return _side_by_side(caption, "Model", names, labels, cells)
    transposed = {(series, model): cell for (model, series), cell in cells.items()}
    return _side_by_side(caption, "System", labels, names, transposed)


def _side_by_side(
    caption: str, corner: str, rows: dict[Any, str], columns: dict[Any, str], cells: dict[Any, Any]
) -> list[PaperTable]:
    """Divide the columns among tables that fit across a page."""
    tables = []
    keys = list(columns)
    for start in range(0, len(keys), _SIDE_BY_SIDE):
        own = keys[start : start + _SIDE_BY_SIDE]
        body = []
        for row, name in rows.items():
            body.append([name, *(text for key in own for text in cells.get((row, key), ["", ""]))])
        tables.append(
            PaperTable(
                caption,
                headings=[corner, *["Parameters", "AARD (%)"] * len(own)],
                widths=[_NAME_WIDTH, *[_PARAMETERS_WIDTH, _AARD_WIDTH] * len(own)],
                rows=body,
                pairs=[columns[key] for key in own],
            )
        )
    return tables


def _summary(fits: pd.DataFrame) -> PaperTable:
    models = leaders(fits).sort_values("kind", kind="stable")
    wins = best_of_each_kind(fits)["model"].value_counts()
    columns = {
        "Model": models["model"].map(model_title),
        "Parameters": models["free"].map(str),
        "Systems": models["fits"].map("{:,}".format),
        "Points": models["n"].map("{:,}".format),
        "AARD (%)": models["aard_percent"].map(decimals),
        "Median (%)": models["median_aard_percent"].map(decimals),
        "Left out (%)": models["cv_aard_percent"].where(models["kind"] == "fitted").map(decimals),
        "Best": models["model"].map(wins).fillna(0).map("{:,.0f}".format),
    }
    return PaperTable.of(_SUMMARY_CAPTION.format(systems=fits["series"].nunique()), columns)


def supplement(result: Any) -> list[PaperTable]:
    """For a database: the best models of each system, and the fits of the leading models."""
    fits = judged(result)
    total = fits["series"].nunique()
    if total <= _FEW_SYSTEMS:
        return []
    models = leaders(fits).query("kind == 'fitted'")["model"][:_MOST_SUPPLEMENTED]
    fits = fits[fits["series"] < MOST_SYSTEMS]
    tables = [_best_by_system(fits)]
    tables += [_fits_of(result, model, fits[fits["model"] == model]) for model in models]
    if total > MOST_SYSTEMS:
        cut = f" These are the first {MOST_SYSTEMS} of {total:,} systems; fits.csv has all."
        tables = [table._replace(caption=table.caption + cut) for table in tables]
    return tables


def _best_by_system(fits: pd.DataFrame) -> PaperTable:
    systems = fits.drop_duplicates("series").set_index("series").sort_index()
    columns = {
        "System": pd.Series(system_labels(systems), systems.index),
        "Points": fits.groupby("series")["n"].max().map(str),
    }
    for kind in MODEL_KINDS:
        best = best_fits(fits, kind).set_index("series").reindex(systems.index)
        columns[f"Best {kind} model"] = best["model"].map(model_title, na_action="ignore")
        columns[f"AARD, {kind} (%)"] = best["aard_percent"].map(decimals)
    return PaperTable.of("The best models of each system, with their AARD.", columns)


def _fits_of(result: Any, model: str, fits: pd.DataFrame) -> PaperTable:
    """Each parameter has a column, with one power of ten."""
    fits = fits.dropna(subset="aard_percent")
    table = result.parameters
    free = table[table["fit"].isin(fits.index) & table["free"] & table["label"].isna()]
    columns = {"System": pd.Series(system_labels(fits), fits.index), "Points": fits["n"].map(str)}
    for name, own in free.set_index("fit").groupby("name", sort=False):
        power = shared_power(own["value"])
        unit = with_power(unit_text(own["unit"].iloc[0]), power)
        texts = map(positional_with_error, own["value"] / 10.0**power, own["stderr"] / 10.0**power)
        marks = np.where(own["undetermined"] | own["on_bound"], _DOUBTFUL, "")
        cells = [text.replace("-", "−") + mark for text, mark in zip(texts, marks, strict=True)]
        columns[f"{name} ({unit})" if unit else str(name)] = pd.Series(cells, own.index)
    columns["AARD (%)"] = pd.Series([_aard(fit, 0) for fit in fits.itertuples()], fits.index)
    columns["Left out (%)"] = fits["cv_aard_percent"].map(decimals)
    caption = f"{model_title(model)}: the parameters of each system, with their standard errors."
    if (free["undetermined"] | free["on_bound"]).any():
        caption += f" {_DOUBTFUL} It is undetermined, or on a bound."
    return PaperTable.of(caption + (_OUTSIDE_NOTE if fits["outside"].any() else ""), columns)
