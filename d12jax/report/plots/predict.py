"""The plots of a prediction, and of its sensitivities."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from d12jax.report.coordinates import abscissa
from d12jax.report.drawing import (
    D12,
    DARK_GREY,
    GREY,
    SHORT_NAME,
    axes,
    colour,
    heading,
    label,
    look,
    plain,
    series_dots,
)
from d12jax.report.labels import input_words, unit_of, words
from d12jax.report.plots.choosing import MOST_POINTS, thinning_note


def predictions(result: Any, ax: Axes | None = None) -> Axes:
    """The predicted D12, with bars for its 95 % prediction band.

    For one solute it is drawn against P if that changes, or else against T if that changes.
    Otherwise it is drawn against the number of the state.

    Args:
        result: A result of `predict`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    rows = result.rows
    # Each model has a row for each state. The same states are drawn for all models.
    states = rows.groupby("model", observed=True).cumcount()
    step = len(rows) // MOST_POINTS + 1
    shown = rows[states % step == 0]

    ax = axes(ax)
    coordinates = _what_changes(rows)
    if coordinates:
        x, symbol, x_unit = abscissa(result, shown, coordinates)
        label(ax.xaxis, symbol, x_unit, x)
    else:
        x = states[shown.index] + 1
        ax.set(xlabel="State number", xlim=(0.5, x.max() + 0.5))
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    unit = unit_of(result, "D12_m2_s")
    for number, (model, part) in enumerate(shown.groupby("model", observed=True, sort=False)):
        D = unit.from_si(part["D12_m2_s"])
        low = unit.from_si(part["prediction_low_m2_s"])
        high = unit.from_si(part["prediction_high_m2_s"])
        bars = np.abs([D - low, high - D])
        ax.errorbar(x[part.index], D, bars, label=plain(model, SHORT_NAME), **look(number))
    label(ax.yaxis, D12, unit.label, unit.from_si(shown["D12_m2_s"]))
    heading(ax, thinning_note(shown, rows))
    return ax


def _what_changes(rows: pd.DataFrame) -> str | None:
    if rows["solute"].nunique() != 1:
        return None
    if rows["P_Pa"].nunique() > 1:
        return "pressure"
    if rows["T_K"].nunique() > 1:
        return "temperature"
    return None


_MOST_BARS = 15
_LONGEST_INPUT_NAME = 40
_OUTLIER = 3  # A standardised residual.
_AXIS_NAMES = {
    "dlnD_dln": f"d ln {D12} / d ln input",
    "effect_percent": f"Uncertainty of {D12} (%)",
}


def sensitivities(
    result: Any, state: int = 0, column: str = "dlnD_dln", ax: Axes | None = None
) -> Axes:
    """The largest of d ln D12 / d ln input at one state; or, with "effect_percent", the budget.

    Args:
        result: A result of `sensitivity`.
        state: The number of the state.
        column: "dlnD_dln" or "effect_percent".
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax = axes(ax)
    table = result.sensitivities[result.sensitivities["state"] == state].dropna(subset=column)
    table = table.sort_values(column, key=abs)[-_MOST_BARS:]
    colours = np.where(table[column] < 0, colour(1), colour(0))
    ax.barh(range(len(table)), table[column], color=colours)
    names = [plain(input_words(name).meaning, _LONGEST_INPUT_NAME) for name in table["input"]]
    ax.set_yticks(range(len(table)), names, fontsize="small")
    ax.axvline(0, color=DARK_GREY, linewidth=0.8)
    ax.set_xlabel(_AXIS_NAMES.get(column, words(column)))
    return ax


def influence(result: Any, ax: Axes | None = None) -> Axes:
    """The standardised residual of each point of a fit against its leverage.

    Args:
        result: A result of `sensitivity` for a fit.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax = axes(ax)
    shown = result.points
    if len(shown) > MOST_POINTS:
        shown = shown.nlargest(MOST_POINTS, "cook")
        heading(ax, "The most influential" + thinning_note(shown, result.points))
    ax.scatter(shown["leverage"], shown["standardised"], **series_dots(shown))
    for limit in (-_OUTLIER, _OUTLIER):
        ax.axhline(limit, color=GREY, linestyle=":", linewidth=0.8)
    ax.set(xlabel="Leverage", ylabel="Standardised residual")
    return ax
