"""Plots of a whole fit: the ranking of its models, and calculated against measured values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from d12jax.core.errors import InputError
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
from d12jax.report.labels import model_title, unit_of
from d12jax.report.plots.choosing import (
    model_name,
    series_name,
    series_number,
    thinned,
    thinning_note,
)
from d12jax.workflows.fit import MODEL_KINDS, system_labels

_MOST_IN_LEGEND = 5
_LONGEST_SYSTEM_NAME = 42
_LONGEST_BAR = 100  # Percent.
_ROOM_FOR_NUMBERS = 1.3  # The axis is longer than the longest bar by this factor.
_MARGIN = 1.1  # The lines of a parity plot reach beyond the points by this factor.
_PARITY_LINES = ((1, "-"), (0.9, ":"), (1.1, ":"))  # Calculated over measured, and the style.
_WIDEST_LINEAR = 10  # Values that span a larger factor get logarithmic axes.
_RING_SIZE = 16
_ABOVE_LINES = 3  # Matplotlib's zorder.


def ranking(result: Any, ax: Axes | None = None) -> Axes:
    """The AARD by which the models of a fit are ranked, and that of the median system.

    Args:
        result: A result of `fit`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax = axes(ax)
    table = result.ranking[::-1]  # Bars are drawn from the bottom.
    scores = table["compared_percent"].fillna(table["aard_percent"]).clip(upper=_LONGEST_BAR)
    is_left_out = bool(result.about.get("left_out"))
    medians = table["median_cv_aard_percent" if is_left_out else "median_aard_percent"]
    for number, kind in enumerate(MODEL_KINDS):
        rows = np.flatnonzero(table["kind"] == kind)
        name = "fitted, on left-out points" if is_left_out and kind == "fitted" else kind
        if rows.size:
            ax.barh(rows, scores.iloc[rows], label=name, color=colour(number))
    if result.fits["series"].nunique() > 1:
        medians = medians.clip(upper=_LONGEST_BAR)
        ax.plot(medians, range(len(table)), "|", color="black", markersize=5, label="median system")
        ends = np.fmax(scores, medians)
    else:
        ends = scores
    for row, (score, end) in enumerate(zip(scores, ends, strict=True)):
        ax.text(end, row, f"  {score:.2f}", fontsize="small", verticalalignment="center")
    names = [plain(model_title(name), SHORT_NAME) for name in table["model"]]
    ax.set_yticks(range(len(table)), names, fontsize="small")
    right = _ROOM_FOR_NUMBERS * ends.max() + 1e-9  # It must not be zero.
    ax.set(
        xlabel="AARD (%), each point at most 100", xlim=(0, right), ylim=(-0.7, len(table) - 0.3)
    )
    heading(ax)
    return ax


def parity(
    result: Any,
    model: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    series: int | str | None = None,
    left_out: bool = False,
) -> Axes:
    """Calculated against measured D12, with dotted lines at ±10 %.

    Args:
        result: A result of `fit`, or of `predict` on a table with measured D12.
        model: One model, whose points are coloured by system; or several, each with its own marker.
            By default it is the best one.
        ax: The axes to draw on.
        series: One system, by its number, its name or its solute. By default all are drawn.
        left_out: Draw each point as a fit without it predicts it.

    Returns:
        The Matplotlib axes.
    """
    if result.kind == "predict":
        return _parity_of_prediction(result, model, ax)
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
    prefix = "left_out" if left_out else "calc"
    if lacking := [name for name in models if f"{prefix}:{name}" not in shown]:
        raise InputError(f"{lacking[0]} has no left-out values. Fit with cross_validate='point'.")
    calculated = {name: unit.from_si(shown[f"{prefix}:{name}"]) for name in models}
    if len(models) == 1:
        ax.scatter(measured, calculated[models[0]], **series_dots(shown), zorder=_ABOVE_LINES)
        _name_systems(ax, result, shown)
        titles.append(model_title(models[0]))
    else:
        for place, name in enumerate(models):
            ax.scatter(
                measured,
                calculated[name],
                label=plain(model_title(name), SHORT_NAME),
                **_rings(place),
            )
    _parity_axes(ax, measured, "Left-out" if left_out else "Calculated", unit.label)
    heading(ax, "\n".join(titles) + thinning_note(shown, points))
    return ax


def _parity_of_prediction(result: Any, model: str | Sequence[str] | None, ax: Axes | None) -> Axes:
    if result.scores.empty:
        raise InputError("A parity plot needs a prediction from a table with measured D12.")
    ax, unit = axes(ax), unit_of(result, "D12_m2_s")
    asked = [model] if isinstance(model, str) else model or result.rows["model"].unique()
    measured = unit.from_si(result.rows["D12_measured_m2_s"])
    for place, name in enumerate(asked):
        rows = thinned(result.rows[result.rows["model"] == name])
        text = plain(model_title(name), SHORT_NAME)
        ax.scatter(
            measured[rows.index], unit.from_si(rows["D12_m2_s"]), label=text, **_rings(place)
        )
    _parity_axes(ax, measured, "Predicted", unit.label)
    heading(ax)
    return ax


def _parity_axes(ax: Axes, measured: pd.Series, kind: str, unit: str) -> None:
    """The lines and the labels."""
    low, high = measured.min() / _MARGIN, measured.max() * _MARGIN
    for factor, style in _PARITY_LINES:
        ax.plot([low, high], [factor * low, factor * high], style, color=GREY, linewidth=0.8)
    if high > _WIDEST_LINEAR * low:
        logarithmic(high / low, ax.xaxis, ax.yaxis)
    label(ax.xaxis, f"Measured {D12}", unit, measured)
    label(ax.yaxis, f"{kind} {D12}", unit, measured)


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
    heading(ax, model_title(model) + thinning_note(shown, result.points))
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
