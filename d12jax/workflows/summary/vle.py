"""The summary of a phase equilibrium: deviations and parameters, or points of a diagram."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from d12jax.io.units import Unit
from d12jax.workflows.summary.content import Summary, part_of, rows_concerned
from d12jax.workflows.summary.quantities import lift_shared, measure
from d12jax.workflows.summary.words import count, decimals, interval, number, with_error

_MOST_STATES = 24
_FEW_STATES = 12  # So few are shown beside their deviations.
_MOST_SYSTEMS = 10
_MOST_PARAMETERS = 12
_FRACTION_DECIMALS = 4


def write(result: Any, summary: Summary) -> None:
    rows = result.rows
    is_measured = rows.filter(items=["x1_measured", "y1_measured"]).notna().any(axis=None)
    has_value = int(rows["status"].isin(["ok", "pure"]).sum())
    model = f"Rule {result.about.get('rule')}, parameters: {result.about.get('parameters')}."
    summary.say(f"{model} {has_value:,} of {count(len(rows), 'state')} solved.")
    if is_measured:
        _deviations(result, summary)
    _parameters(result.parameters, summary)
    has_tables = is_measured or len(result.parameters) > 0
    if summary.everything or len(rows) <= _FEW_STATES or not has_tables:
        _states(result, summary)
    else:
        summary.is_shortened = True
    summary.warn_of_rows(rows, partial(rows_concerned, rows=rows))


def _fractions(column: pd.Series) -> list[str]:
    return [decimals(value, _FRACTION_DECIMALS) for value in column]


def _deviations(result: Any, summary: Summary) -> None:
    systems = result.deviations("system")
    for by in ("family", "system"):
        if by == "family" and len(systems) <= _MOST_SYSTEMS and not summary.everything:
            continue
        table = result.deviations(by).sort_values("rms_x1", ascending=False, kind="stable")
        shown = summary.first(table, _MOST_SYSTEMS)
        columns = {}
        for name, column in shown.items():
            header = name.removeprefix("rms_").replace("_", " ")
            columns[header] = _fractions(column) if column.dtype.kind == "f" else column
        summary.table(
            part_of(f"Root-mean-square deviations by {by}, from the worst", shown, table), columns
        )


def _parameters(table: pd.DataFrame, summary: Summary) -> None:
    if table.empty:
        return
    shown = summary.first(table, _MOST_PARAMETERS)
    columns = {}
    for name, column in shown.items():
        if name == "value":
            columns["value ± error"] = list(map(with_error, column, shown["stderr"]))
        elif name == "low":
            columns["95 % interval"] = list(map(interval, column, shown["high"], shown["stderr"]))
        elif name not in ("stderr", "high"):
            columns[str(name).replace("_", " ")] = (
                column.map(number) if column.dtype.kind == "f" else column
            )
    summary.table(
        part_of("Parameters with standard errors", shown, table),
        columns,
        optional=["95 % interval"],
    )


def _states(result: Any, summary: Summary) -> None:
    rows, title = result.rows, "States"
    if "point" in rows:  # A diagram is read along the composition of its liquid.
        rows = rows.sort_values(["T_K", "x1"], kind="stable")
        for point in rows[rows["point"].fillna("") != ""].itertuples():
            place = f"{point.T_K:g} K, {number(point.P_Pa / 1e5, 4)} bar, x1 = {point.x1:.3f}"
            summary.say(f"{point.point.capitalize()}: {place}.")
    if len(rows) > _MOST_STATES and not summary.everything:
        summary.is_shortened = True
        title = f"{_MOST_STATES} evenly chosen states of {len(rows):,}"
        rows = rows.iloc[np.linspace(0, len(rows) - 1, _MOST_STATES).round().astype(int)]
    names = {
        name: rows[name].astype(str).tolist()
        for name in ("component1", "component2")
        if name in rows
    }
    shared, columns = lift_shared(names | measure(result, rows, "T_K"))
    columns |= measure(result, rows, "P_Pa")
    unit = result.unit("P_Pa", Unit("bar", 1e5))
    for name in rows.filter(regex="^P_calc"):
        columns[f"P calculated ({unit.label})"] = [
            number(value, 5) for value in unit.from_si(rows[name])
        ]
    for name in rows.filter(regex="^(x1|y1)"):
        columns[name.replace("_", " ")] = _fractions(rows[name])
    columns["status"] = rows["status"].where(rows["status"] != "ok").tolist()
    summary.table(f"{title}. {shared}" if shared else title, columns)
