"""The plot of a prediction."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from d12jax.report.coordinates import abscissa
from d12jax.report.drawing import D12, SHORT_NAME, axes, heading, label, look, plain
from d12jax.report.labels import unit_of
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
