"""The summary of a sensitivity study: which inputs matter, and which points of a fit."""

from pathlib import PurePath
from typing import Any

import pandas as pd

from d12jax.workflows.summary.content import Summary, part_of
from d12jax.workflows.summary.quantities import Diffusivities, lift_shared, state_columns
from d12jax.workflows.summary.words import decimals, number

_MOST_INPUTS = 16  # Over all states.
_MOST_ROWS = 6
_PERCENT = 100


def write(result: Any, summary: Summary) -> None:
    if len(result.states):
        _states(result, summary)
        _inputs(result, summary)
    if len(result.points):
        _influence(result, summary)
    if not summary.parts:
        summary.say(
            "There is nothing to show: the fit has no free parameters, and no state was given."
        )


def _states(result: Any, summary: Summary) -> None:
    states = result.states.reindex(
        columns=result.states.columns.union(
            ["u_monte_carlo_percent", "low_m2_s", "high_m2_s"], sort=False
        )
    )
    D12 = Diffusivities(result, states["D12_m2_s"])
    errors = states["D12_m2_s"] * states["u_linear_percent"] / _PERCENT
    shared, varying = lift_shared(
        state_columns(result, states) | {"model": [result.about.get("model", "")]}
    )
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
    rows = rows.sort_values(
        ["state", "effect_percent", "size"], ascending=[True, False, False], kind="stable"
    )
    shown = rows
    if not summary.everything:
        shown = rows.groupby("state").head(max(1, _MOST_INPUTS // len(result.states)))
        summary.is_shortened = len(shown) < len(rows)
    columns = {
        "state": shown["state"] + 1 if len(result.states) > 1 else (),
        "input": shown["input"],
        "value (SI)": [number(value, 5) for value in shown["value"]],
        "log slope": [decimals(slope, 3) for slope in shown["dlnD_dln"]],
        "effect %": [number(effect, 2) for effect in shown["effect_percent"]],
        "share %": [decimals(_PERCENT * share, 1) for share in shown["share"]],
    }
    for header, name in (("Sobol first", "sobol_first"), ("Sobol total", "sobol_total")):
        columns[header] = [decimals(index) for index in shown.get(name, ())]
    title = "Inputs, by importance"
    if len(shown) < len(rows):
        title = f"The most important inputs, {len(shown)} of {len(rows)}"
    summary.table(
        f"{title}. Log slope is d ln D12 / d ln input.",
        columns,
        optional=["Sobol first", "value (SI)"],
    )


def _slopes(rows: pd.DataFrame) -> dict[str, list[str]]:
    """The columns "d NAME", one for each parameter."""
    return {
        str(name): [number(slope, 3) for slope in column]
        for name, column in rows.filter(regex="^d ").items()
    }


def _influence(result: Any, summary: Summary) -> None:
    points = result.points.sort_values("cook", ascending=False, kind="stable")
    shown = summary.first(points, _MOST_ROWS)
    columns = {
        "file": [PurePath(file).name for file in shown["source_file"]]
        if points["source_file"].nunique() > 1
        else (),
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

    best = (
        result.next_states if summary.everything else result.next_states.groupby("series").head(1)
    )
    shown = summary.first(best, _MOST_ROWS)
    shrinks = {"gain %": [decimals(value, 1) for value in shown["shrinks_percent"]]}
    summary.table(
        part_of("Where a new point would shrink the confidence region most", shown, best),
        state_columns(result, shown) | shrinks,
    )

    if len(result.constants):
        shown = summary.first(result.constants, _MOST_ROWS)
        solutes = result.points.drop_duplicates("series").set_index("series")["solute"]
        columns = {
            "fit": shown["series"].map(solutes),
            "compound": shown["compound"],
            "constant": shown["constant"],
        }
        title = part_of(
            "Change of the parameters with ln of each constant", shown, result.constants
        )
        summary.table(title, columns | _slopes(shown))
