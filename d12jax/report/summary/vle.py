"""The summary of a phase equilibrium: deviations and parameters, or points of a diagram."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype

from d12jax.io.units import Unit
from d12jax.report.summary.concerns import row_names
from d12jax.report.summary.content import Summary, part_of
from d12jax.report.summary.quantities import lift_shared, measure
from d12jax.report.summary.words import count, decimals, interval, number, with_error

_MOST_STATES = 24
_FEW_STATES = 12  # So few are shown beside their deviations.
_MOST_SYSTEMS = 10
_MOST_PARAMETERS = 12
_FRACTION_DECIMALS = 4
_BAR = Unit("bar", 1e5)


def write(result: Any, summary: Summary) -> None:
    rows = result.rows
    cites_rows = summary.warn_of_input_rows(rows)
    is_measured = rows.filter(items=["x1_measured", "y1_measured"]).notna().any(axis=None)
    solved = int(rows["status"].isin(["ok", "pure"]).sum())
    model = f"Rule {result.about.get('rule')}, parameters: {result.about.get('parameters')}."
    summary.say(f"{model} {solved:,} of {count(len(rows), 'state')} solved.")
    if is_measured:
        if summary.everything or len(result.deviations("system")) > _MOST_SYSTEMS:
            _deviations(result, "family", summary)
        _deviations(result, "system", summary)
    _parameters(result.parameters, summary)
    has_tables = is_measured or len(result.parameters) > 0
    if summary.everything or len(rows) <= _FEW_STATES or not has_tables:
        _states(result, cites_rows, summary)
    else:
        summary.is_shortened = True


def _fractions(column: pd.Series) -> list[str]:
    return [decimals(value, _FRACTION_DECIMALS) for value in column]


def _deviations(result: Any, by: str, summary: Summary) -> None:
    table = result.deviations(by).sort_values("rms_x1", ascending=False, kind="stable")
    shown = summary.first(table, _MOST_SYSTEMS)
    columns = {}
    for name, column in shown.items():
        header = name.removeprefix("rms_").replace("_", " ")
        columns[header] = _fractions(column) if is_float_dtype(column) else column
    title = f"Root-mean-square deviations by {by}, from the worst"
    summary.table(part_of(title, shown, table), columns)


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
            header = str(name).replace("_", " ")
            columns[header] = column.map(number) if is_float_dtype(column) else column
    title = part_of("Parameters with standard errors", shown, table)
    summary.table(title, columns, optional=["95 % interval"])


def _special_points(rows: pd.DataFrame, summary: Summary) -> None:
    """Add a sentence on each named point of a diagram, such as its critical point."""
    is_named = rows["point"].fillna("") != ""
    for row in rows[is_named].itertuples():
        pressure = number(_BAR.from_si(row.P_Pa), 4)
        place = f"{row.T_K:g} K, {pressure} bar, x1 = {row.x1:.3f}"
        summary.say(f"{row.point.capitalize()}: {place}.")


def _states(result: Any, cites_rows: bool, summary: Summary) -> None:
    rows = result.rows
    # A table of measurements has a source. It may also have a column "point" of the user's own.
    is_diagram = "point" in rows and "source_row" not in rows
    if is_diagram:  # It is read along the composition of its liquid.
        rows = rows.sort_values(["T_K", "x1"], kind="stable")
        _special_points(rows, summary)
    title = "States"
    if len(rows) > _MOST_STATES and not summary.everything:
        summary.is_shortened = True
        title = f"{_MOST_STATES} evenly chosen states of {len(rows):,}"
        positions = np.linspace(0, len(rows) - 1, _MOST_STATES)
        rows = rows.iloc[positions.round().astype(int)]

    components = rows.filter(items=["component1", "component2"]).astype(str).to_dict("list")
    shared, varying = lift_shared(components | measure(result, rows, "T_K"))
    columns = {
        "row": row_names(rows, result.rows) if cites_rows else (),
        **varying,
        **measure(result, rows, "P_Pa"),
    }
    if "P_calculated_Pa" in rows:
        unit = result.unit("P_Pa", _BAR)
        pressures = unit.from_si(rows["P_calculated_Pa"])
        columns[f"P calculated ({unit.label})"] = [number(value, 5) for value in pressures]
    for name, column in rows.filter(regex="^(x1|y1)").items():
        if is_float_dtype(column):
            columns[name.replace("_", " ")] = _fractions(column)
    columns["status"] = rows["status"].where(rows["status"] != "ok").tolist()
    if shared:
        title = f"{title}. {shared}"
    summary.table(title, columns)
