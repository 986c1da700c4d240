"""The summary of a sensitivity study: which inputs matter, and which points of a fit."""

from typing import Any

import pandas as pd

from d12jax.report.summary.concerns import file_names
from d12jax.report.summary.content import Summary, part_of
from d12jax.report.summary.quantities import (
    Diffusivities,
    lift_shared,
    parameter_units,
    state_columns,
)
from d12jax.report.summary.words import decimals, glued, number

_MOST_INPUTS = 16  # Over all states.
_MOST_ROWS = 6
_PERCENT = 100
_MONTE_CARLO_COLUMNS = ["u_monte_carlo_percent", "low_m2_s", "high_m2_s"]


def write(result: Any, summary: Summary) -> None:
    if len(result.states):
        _states(result, summary)
        _inputs(result, summary)
    if len(result.points):
        _influence(result, summary)
        _next_states(result, summary)
        _constants(result, summary)
    if not summary.parts:
        reason = "the fit has no free parameters, and no state was given"
        summary.say(f"There is nothing to show: {reason}.")


def _states(result: Any, summary: Summary) -> None:
    # Without an uncertainty there was no Monte Carlo, and its columns stay blank.
    names = result.states.columns.union(_MONTE_CARLO_COLUMNS, sort=False)
    states = result.states.reindex(columns=names)
    D12 = Diffusivities(result, states["D12_m2_s"])
    errors = states["D12_m2_s"] * states["u_linear_percent"] / _PERCENT
    model = result.about.get("model", "")
    shared, varying = lift_shared(state_columns(result, states) | {"model": [model]})
    columns = {
        "state": range(1, len(states) + 1) if len(states) > 1 else (),
        **varying,
        D12.header: list(map(D12.with_error, states["D12_m2_s"], errors)),
        "linear %": [number(value, 2) for value in states["u_linear_percent"]],
        "Monte Carlo %": [number(value, 2) for value in states["u_monte_carlo_percent"]],
        "95 % interval": list(map(D12.interval, states["low_m2_s"], states["high_m2_s"], errors)),
    }
    title = "D12 and its standard uncertainty" if errors.notna().any() else "D12"
    summary.table(title, columns, optional=["Monte Carlo %", "linear %"])
    summary.say(shared)


def _inputs(result: Any, summary: Summary) -> None:
    rows = result.sensitivities.assign(size=result.sensitivities["dlnD_dln"].abs())
    keys = ["state", "effect_percent", "size"]
    rows = rows.sort_values(keys, ascending=[True, False, False], kind="stable")
    shown = rows
    if not summary.everything:
        most_for_each_state = max(1, _MOST_INPUTS // len(result.states))
        shown = rows.groupby("state").head(most_for_each_state)
    title = "Inputs, by importance"
    if len(shown) < len(rows):
        summary.is_shortened = True
        title = f"The most important inputs, {len(shown)} of {len(rows)}"
    columns = {
        "state": shown["state"] + 1 if len(result.states) > 1 else (),
        "input": _input_names(result, shown["input"]),
        "value": [number(value, 5) for value in shown["value"]],
        "log slope": [decimals(slope, 3) for slope in shown["dlnD_dln"]],
        "effect %": [number(effect, 2) for effect in shown["effect_percent"]],
        "share %": [decimals(_PERCENT * share, 1) for share in shown["share"]],
        "Sobol first": [decimals(index) for index in shown.get("sobol_first", ())],
        "Sobol total": [decimals(index) for index in shown.get("sobol_total", ())],
    }
    title += ". Log slope is d ln D12 / d ln input."
    title += " Values are in SI, except for the model's parameters."
    summary.table(title, columns, optional=["Sobol first", "value"])


def _input_names(result: Any, inputs: pd.Series) -> list[str]:
    """A parameter of the model is named with its unit, such as "VD (cm3/mol)"."""
    units = parameter_units(result)
    names = []
    for name in inputs:
        unit = units.get(name)
        names.append(f"{name} ({glued(unit)})" if unit else name)
    return names


def _slopes(rows: pd.DataFrame) -> dict[str, list[str]]:
    """The columns "d NAME", one for each parameter."""
    columns = {}
    for name, slopes in rows.filter(regex="^d ").items():
        columns[str(name)] = [number(slope, 3) for slope in slopes]
    return columns


def _influence(result: Any, summary: Summary) -> None:
    points = result.points.sort_values("cook", ascending=False, kind="stable")
    points = points.assign(file=file_names(points["source_file"]))
    shown = summary.first(points, _MOST_ROWS)
    columns = {
        "file": shown["file"] if points["file"].nunique() > 1 else (),
        "row": shown["source_row"],
        **state_columns(result, shown),
        "Cook's D": [number(value, 2) for value in shown["cook"]],
        "leverage": [decimals(value) for value in shown["leverage"]],
        "residual/s": [decimals(value, 1) for value in shown["standardised"]],
        "flag": shown["flag"],
    }
    if summary.everything:
        columns |= _slopes(shown)
    title = f"Points from the most influential on {result.about.get('model', 'the fit')}"
    summary.table(part_of(title, shown, points), columns, optional=["leverage", "residual/s"])


def _next_states(result: Any, summary: Summary) -> None:
    states = result.next_states
    if not summary.everything:
        states = states.groupby("series").head(1)
    shown = summary.first(states, _MOST_ROWS)
    columns = state_columns(result, shown)
    columns["gain %"] = [decimals(value, 1) for value in shown["shrinks_percent"]]
    title = "Where a new point would shrink the confidence region most"
    summary.table(part_of(title, shown, states), columns)


def _constants(result: Any, summary: Summary) -> None:
    if result.constants.empty:
        return
    shown = summary.first(result.constants, _MOST_ROWS)
    columns = {
        "fit": shown["series"].map(_fit_names(result.points)),
        "compound": shown["compound"],
        "constant": shown["constant"],
        **_slopes(shown),
    }
    title = "Change of the parameters with ln of each constant"
    summary.table(part_of(title, shown, result.constants), columns)


def _fit_names(points: pd.DataFrame) -> pd.Series:
    """For each series, its solute. Two series of the same name are told apart by their numbers."""
    solutes = points.groupby("series")["solute"]
    names = solutes.first().astype(object)
    names[solutes.nunique() > 1] = "several solutes"
    numbered = names + " (series " + names.index.astype(str) + ")"
    return names.mask(names.duplicated(keep=False), numbered)
