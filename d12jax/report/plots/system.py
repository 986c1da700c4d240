"""The plot of one system of a fit: its measurements, and the curves of a model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from d12jax.report.coordinates import abscissa, curves_of, isotherms_of, mixtures_of
from d12jax.report.drawing import D12, DARK_GREY, axes, colour, heading, label, look, smooth_curve
from d12jax.report.labels import printable, unit_of
from d12jax.report.plots.choosing import (
    model_name,
    series_name,
    series_number,
    thinned,
    thinning_note,
)

COORDINATES = ("pressure", "density", "stokes-einstein", "free-volume")
_MOST_POINTS = 2000
_MOST_CURVES = 60
_MOST_NAMED = 8  # Solutes or compositions. More names would hide the points.


def has_coordinates(result: Any, series: int, coordinates: str) -> bool:
    """Whether a series has the values that these coordinates need.

    Args:
        result: A result of `fit`.
        series: The number of the system.
        coordinates: One of `COORDINATES`.

    Returns:
        True or False.
    """
    points = result.points[result.points["series"] == series]
    x = abscissa(result, points, coordinates)
    return bool(x.values.notna().any())


def isotherms(
    result: Any,
    series: int | str = 0,
    coordinates: str = "pressure",
    model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One system of a fit, with a marker for each isotherm and the curves of one model.

    The shade is the model's 95 % confidence band.
    Each curve is a monotone cubic through the model's values at the measured states.

    Args:
        result: A result of `fit`.
        series: The system, by its number, its name or its solute.
        coordinates: One of `COORDINATES`, or "temperature".
        model: By default it is the best one for this system.
        ax: The axes to draw on.

    Returns:
        The Matplotlib axes.
    """
    number = series_number(result, series)
    model = model_name(result, model, number)
    points = result.points[result.points["series"] == number]
    shown = thinned(points, _MOST_POINTS)

    x = abscissa(result, shown, coordinates)
    unit = unit_of(result, "D12_m2_s")
    values = unit.from_si(shown.reindex(columns=["D12_m2_s", "u_D12_m2_s", f"calc:{model}"]))
    values.columns = ["measured", "uncertainty", "calc"]
    y_symbol = D12
    y_unit = unit.label
    if coordinates == "free-volume":
        values = values.div(np.sqrt(shown["T_K"]), axis=0)
        y_symbol = r"$D_{12}/\sqrt{T}$"
        y_unit = f"{unit.label} K$^{{-1/2}}$"
    band_percent = shown.get(f"band:{model}", np.nan)
    values = values.assign(x=x.values, band=values["calc"] * band_percent / 100)

    ax = axes(ax)
    colours = pd.Series(DARK_GREY, shown.index)
    for place, (name, rows) in enumerate(isotherms_of(result, shown)):
        part = values.loc[rows]
        ax.errorbar(part["x"], part["measured"], part["uncertainty"], label=name, **look(place))
        colours[rows] = colour(place)
    for rows in curves_of(shown, coordinates)[:_MOST_CURVES]:
        is_one_isotherm = colours[rows].nunique() == 1
        shade = colours[rows].iloc[0] if is_one_isotherm else DARK_GREY
        smooth_curve(ax, values.loc[rows], shade)
    _name_mixtures(ax, shown, values)
    label(ax.xaxis, x.symbol, x.unit, x.values)
    label(ax.yaxis, y_symbol, y_unit, values["measured"])
    heading(ax, f"{series_name(result, number)}: {model}{thinning_note(shown, points)}")
    return ax


def _name_mixtures(ax: Axes, points: pd.DataFrame, values: pd.DataFrame) -> None:
    """Write each solute or composition beside its highest point, if there are several."""
    mixtures = mixtures_of(points)
    if len(mixtures) > _MOST_NAMED:
        return
    middle = (values["x"].min() + values["x"].max()) / 2
    for name, rows in mixtures.items():
        drawn = values.loc[rows].dropna(subset=["x", "measured"])
        if len(drawn):
            top = drawn.loc[drawn["measured"].idxmax()]
            is_left = top["x"] <= middle
            ax.annotate(
                printable(name),
                (top["x"], top["measured"]),
                xytext=(6 if is_left else -6, 2),
                textcoords="offset points",
                horizontalalignment="left" if is_left else "right",
                fontsize="x-small",
                parse_math=False,
            )
