"""The plot of one system of a fit: its measurements, and the curves of a model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from d12jax.report.coordinates import abscissa, curves_of, isotherms_of, mixtures_of
from d12jax.report.drawing import (
    D12,
    DARK_GREY,
    SHORT_NAME,
    axes,
    colour,
    heading,
    label,
    logarithmic,
    look,
    marker,
    plain,
    smooth_curve,
)
from d12jax.report.labels import model_title, unit_of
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
    """One system of a fit, with the curves of one model.

    Each isotherm has a colour, and each solute or composition a marker.

    The shade is the model's 95 % confidence band.
    Each curve is a monotone cubic through the model's values at the measured states.

    Args:
        result: A result of `fit`.
        series: The system, by its number, its name or its solute.
        coordinates: One of `COORDINATES`, "temperature", "arrhenius" or "composition".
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
    mixtures = {} if coordinates == "composition" else mixtures_of(shown)
    if len(mixtures) > _MOST_NAMED:
        mixtures = {}
    for place, (name, rows) in enumerate(isotherms_of(result, shown)):
        colours[rows] = colour(place)
        _draw_points(ax, values.loc[rows], place, name, mixtures)
    for number_of_mixture, name in enumerate(mixtures):
        style: dict[str, Any] = {"color": DARK_GREY, "markersize": 3.5, "markerfacecolor": "none"}
        ax.errorbar([], [], fmt=marker(number_of_mixture), label=plain(name, SHORT_NAME), **style)
    for rows in curves_of(shown, coordinates)[:_MOST_CURVES]:
        is_one_isotherm = colours[rows].nunique() == 1
        shade = colours[rows].iloc[0] if is_one_isotherm else DARK_GREY
        smooth_curve(ax, values.loc[rows], shade)
    if coordinates == "arrhenius":
        logarithmic(values["measured"].max() / values["measured"].min(), ax.yaxis)
    label(ax.xaxis, x.symbol, x.unit, x.values)
    label(ax.yaxis, y_symbol, y_unit, values["measured"])
    heading(
        ax, f"{series_name(result, number)}: {model_title(model)}{thinning_note(shown, points)}"
    )
    return ax


def _draw_points(
    ax: Axes, values: pd.DataFrame, isotherm: int, name: str, mixtures: dict[str, pd.Index]
) -> None:
    """The measurements of one isotherm. Without mixtures, it has a marker of its own."""
    style = look(isotherm)
    if not mixtures:
        ax.errorbar(values["x"], values["measured"], values["uncertainty"], label=name, **style)
        return
    ax.errorbar([], [], color=colour(isotherm), linewidth=2.5, label=name)
    for number, rows in enumerate(mixtures.values()):
        part = values[values.index.isin(rows)]
        style["fmt"] = marker(number)
        ax.errorbar(part["x"], part["measured"], part["uncertainty"], **style)
