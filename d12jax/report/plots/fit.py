"""Plots of a whole fit: the ranking of its models, and calculated against measured values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from d12jax.report.coordinates import abscissa
from d12jax.report.drawing import (
    D12,
    GREY,
    SHORT_NAME,
    axes,
    colour,
    heading,
    label,
    logarithmic,
    marker,
    plain,
    series_colour,
    series_dots,
)
from d12jax.report.labels import unit_of
from d12jax.report.plots.choosing import (
    model_name,
    series_name,
    series_number,
    thinned,
    thinning_note,
)
from d12jax.workflows.fit import MODEL_KINDS, system_labels

_MOST_IN_LEGEND = 5
_LONGEST_SYSTEM_NAME = 46
_ROOM_FOR_NUMBERS = 1.2  # The axis is longer than the longest bar by this factor.
_MARGIN = 1.1  # The lines of a parity plot reach beyond the points by this factor.
_PARITY_LINES = ((1, "-"), (0.9, ":"), (1.1, ":"))  # Calculated over measured, and the style.
_WIDEST_LINEAR = 10  # Values that span a larger factor get logarithmic axes.
_RING_SIZE = 16
_ABOVE_LINES = 3  # Matplotlib's zorder.


def ranking(result: Any, ax: Axes | None = None) -> Axes:
    """The AARD of each model of a fit.

    Args:
        result: A result of `fit`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax = axes(ax)
    table = result.ranking[::-1]  # Bars are drawn from the bottom.
    for number, kind in enumerate(MODEL_KINDS):
        rows = np.flatnonzero(table["kind"] == kind)
        if rows.size:
            bars = ax.barh(rows, table["aard_percent"].iloc[rows], label=kind, color=colour(number))
            ax.bar_label(bars, fmt=" %.2f", fontsize="small")
    names = [plain(name, SHORT_NAME) for name in table["model"]]
    ax.set_yticks(range(len(table)), names, fontsize="small")
    right = _ROOM_FOR_NUMBERS * table["aard_percent"].max() + 1e-9  # It must not be zero.
    ax.set(xlabel="AARD (%)", xlim=(0, right), ylim=(-0.7, len(table) - 0.3))
    heading(ax)
    return ax


def parity(
    result: Any,
    model: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    series: int | str | None = None,
) -> Axes:
    """Calculated against measured D12, with dotted lines at ±10 %.

    Args:
        result: A result of `fit`.
        model: One model, whose points are coloured by system; or several, each with its own marker.
            By default it is the best one.
        ax: The axes to draw on.
        series: One system, by its number, its name or its solute. By default all are drawn.

    Returns:
        The Matplotlib axes.
    """
    points = result.points
    titles = []
    number = None
    if series is not None:
        number = series_number(result, series)
        points = points[points["series"] == number]
        titles.append(series_name(result, number))
    asked = [model] if isinstance(model, str) else model
    if asked:
        models = [model_name(result, name, number) for name in asked]
    else:
        models = [model_name(result, None, number)]

    ax = axes(ax)
    shown = thinned(points)
    unit = unit_of(result, "D12_m2_s")
    measured = unit.from_si(shown["D12_m2_s"])
    calculated = {name: unit.from_si(shown[f"calc:{name}"]) for name in models}
    low = measured.min() / _MARGIN
    high = measured.max() * _MARGIN
    for factor, style in _PARITY_LINES:
        ax.plot([low, high], [factor * low, factor * high], style, color=GREY, linewidth=0.8)
    if len(models) == 1:
        ax.scatter(measured, calculated[models[0]], **series_dots(shown), zorder=_ABOVE_LINES)
        _name_systems(ax, result, shown)
        titles.append(models[0])
    else:
        for place, name in enumerate(models):
            ax.scatter(measured, calculated[name], label=plain(name, SHORT_NAME), **_rings(place))
    if high > _WIDEST_LINEAR * low:
        logarithmic(ax, high / low)
    label(ax.xaxis, f"Measured {D12}", unit.label, measured)
    label(ax.yaxis, f"Calculated {D12}", unit.label, measured)
    heading(ax, "\n".join(titles) + thinning_note(shown, points))
    return ax


def residuals(result: Any, model: str | None = None, ax: Axes | None = None) -> Axes:
    """The relative deviation of each point against the density, or against T if there is none.

    Args:
        result: A result of `fit`.
        model: The name of the model. By default it is the best one.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    model = model_name(result, model)
    shown = thinned(result.points)
    against = "density" if shown["rho_kg_m3"].notna().all() else "temperature"
    x = abscissa(result, shown, against)
    deviations = 100 * (shown[f"calc:{model}"] / shown["D12_m2_s"] - 1)
    ax = axes(ax)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.scatter(x.values, deviations, **series_dots(shown))
    _name_systems(ax, result, shown)
    label(ax.xaxis, x.symbol, x.unit, x.values)
    ax.set_ylabel("Calculated − measured (%)")
    heading(ax, model + thinning_note(shown, result.points))
    return ax


def _rings(number: int) -> dict[str, Any]:
    """The style of one model among several. The markers are open, so that none hides another."""
    return {
        "s": _RING_SIZE,
        "marker": marker(number),
        "edgecolors": colour(number),
        "facecolors": "none",
        "linewidths": 0.8,
        "zorder": _ABOVE_LINES,
    }


def _name_systems(ax: Axes, result: Any, points: pd.DataFrame) -> None:
    """Give the colours of the systems a legend, if they are few."""
    if not 1 < points["series"].nunique() <= _MOST_IN_LEGEND:
        return
    systems = result.fits.drop_duplicates("series").sort_values("series")
    for series, name in zip(systems["series"], system_labels(systems), strict=True):
        text = plain(name, _LONGEST_SYSTEM_NAME)
        ax.plot([], [], "o", markersize=3.5, color=series_colour(series), label=text)
