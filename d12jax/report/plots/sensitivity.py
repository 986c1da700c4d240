"""The plots of a sensitivity study: which inputs matter, and which points of a fit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from d12jax.report.drawing import D12, DARK_GREY, GREY, axes, colour, heading, plain, series_dots
from d12jax.report.labels import input_words, words
from d12jax.report.plots.choosing import MOST_POINTS, thinning_note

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
