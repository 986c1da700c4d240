"""What the plots share: typeset labels, markers, smooth curves, and a legend above the data."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from d12jax.report.labels import printable, shared_power, unit_text, with_power

D12 = "$D_{12}$"
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>PXp*h"
GREY = "0.5"
DARK_GREY = "0.3"
_SERIES_COLOURS = colormaps["tab10"]
_MANY_POINTS = 2000  # So many are drawn as small dots.
SHORT_NAME = 30  # Characters, for a name in a legend or beside an axis.
_LONGEST_NAME = 90
_NARROW_SPAN = 6  # A logarithmic axis over so small a factor has evenly numbered ticks.
_WIDE_SPAN = 200  # A logarithmic axis over so large a factor has ticks only at powers of ten.
_TITLE_LINES = 4
_TITLE_PAD = 6  # Points.
_MARKER_CHARACTERS = 4  # The room that a marker takes in a legend.
_TITLE_CHARACTERS = 44  # As many as fit across a journal's column.
_LEGEND_CHARACTERS = 46
_LEGEND_ROW = 1.4  # In heights of the font.
_CURVE_POINTS = 80


def axes(ax: Axes | None) -> Axes:
    """The given axes or new ones, with a frame on the left and at the bottom only."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(name: Any, longest: int = _LONGEST_NAME) -> str:
    """A name from a user's file, cut short, which matplotlib will not read as mathematics."""
    text = printable(name)
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    if text.startswith("_"):
        text = f" {text}"  # A legend skips names that start with an underscore.
    return text.replace("$", r"\$")


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def look(number: int) -> dict[str, Any]:
    """The style of a set of points with error bars."""
    return {"fmt": marker(number), "color": colour(number), "markersize": 3.5, "elinewidth": 0.6}


def series_colour(series: int) -> tuple[float, ...]:
    return _SERIES_COLOURS(series % _SERIES_COLOURS.N)


def series_dots(points: pd.DataFrame) -> dict[str, Any]:
    """The style of a scatter plot in which each point has the colour of its series."""
    return {
        "c": points["series"] % _SERIES_COLOURS.N,
        "cmap": _SERIES_COLOURS,
        "vmin": -0.5,
        "vmax": _SERIES_COLOURS.N - 0.5,
        "s": 16 if len(points) < _MANY_POINTS else 3,
        "linewidths": 0,
    }


def logarithmic(span: float, *axes: Axis) -> None:
    """Make axes logarithmic, with plain numbers that do not run into each other."""
    ticks = (1, 2, 5) if span < _WIDE_SPAN else (1,)
    for axis in axes:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        axis.set_major_locator(LogLocator(subs=ticks) if span > _NARROW_SPAN else MaxNLocator(5))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def label(axis: Axis, symbol: str, unit: str, values: Any = ()) -> None:
    """Name an axis. The power of ten of very small or large `values` goes into the unit."""
    power = shared_power(values)
    if power:

        def tick_text(value: float, _place: int) -> str:
            return f"{value / 10.0**power:g}".replace("-", "−")

        axis.set_major_formatter(FuncFormatter(tick_text))
    unit = with_power(unit_text(unit), power)
    axis.set_label_text(f"{symbol} ({unit})" if unit else symbol)


def heading(ax: Axes, title: str = "") -> None:
    """Put the legend above the axes, where it covers no data, and the title above the legend."""
    legend_height = _legend_above(ax)
    lines = []
    for paragraph in title.split("\n"):
        lines += textwrap.wrap(paragraph, _TITLE_CHARACTERS)
    text = "\n".join(plain(line) for line in lines[:_TITLE_LINES])
    ax.set_title(text, pad=legend_height + _TITLE_PAD, y=1, fontsize="medium")


def _legend_above(ax: Axes) -> float:
    """Draw the legend, if anything has a name, and return its height in points."""
    _, names = ax.get_legend_handles_labels()
    if not names:
        return 0.0
    entry_width = max(map(len, names)) + _MARKER_CHARACTERS
    most_columns = max(1, _LEGEND_CHARACTERS // entry_width)
    rows = math.ceil(len(names) / most_columns)
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=math.ceil(len(names) / rows),
        frameon=False,
        borderaxespad=0.1,
        borderpad=0.2,
        columnspacing=0.9,
        handlelength=1.1,
        handletextpad=0.3,
        labelspacing=0.3,
    )
    font = FontProperties(size=rcParams["legend.fontsize"])
    return rows * _LEGEND_ROW * font.get_size_in_points()


def smooth_curve(ax: Axes, states: pd.DataFrame, shade: str) -> None:
    """Draw a monotone cubic through `calc` against `x`, with the band of half-width `band`."""
    from scipy.interpolate import PchipInterpolator

    usable = states[np.isfinite(states["x"]) & np.isfinite(states["calc"])]
    knots = usable.groupby("x")[["calc", "band"]].mean()
    if len(knots) < 2:
        ax.plot(knots.index, knots["calc"], "_", color=shade, markersize=9)
        return
    x = np.union1d(np.linspace(knots.index[0], knots.index[-1], _CURVE_POINTS), knots.index)
    y = PchipInterpolator(knots.index, knots["calc"])(x)
    ax.plot(x, y, color=shade, linewidth=1)
    if np.isfinite(knots["band"]).all():
        band = PchipInterpolator(knots.index, knots["band"])(x)
        ax.fill_between(x, y - band, y + band, color=shade, alpha=0.15, linewidth=0)
