"""What the plots share: typeset labels, markers, smooth curves, and a legend above the data."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from d12jax.report.labels import printable, superscript, unit_text

D12 = "$D_{12}$"
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>PXp*h"
_LONGEST_NAME = 90
_TITLE_CHARACTERS = 48  # As many as fit across a journal's column.
_LEGEND_CHARACTERS = 50
_LEGEND_ROW = 1.4  # In heights of the font.
_CURVE_POINTS = 80


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(name: Any, longest: int = _LONGEST_NAME) -> str:
    """A name from a user's file must not be read as mathematics."""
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


def logarithmic(ax: Axes, span: float) -> None:
    """Make both axes logarithmic, with plain numbers that do not run into each other."""
    ax.set(xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 200 else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def label(axis: Axis, symbol: str, unit: str, values: Any = ()) -> None:
    """Name an axis. The power of ten of very small or large `values` goes into the unit."""
    sizes = np.abs(np.asarray(values, float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    power = math.floor(math.log10(np.median(sizes))) if sizes.size else 0
    unit = unit_text(unit)
    if not -2 <= power <= 3:

        def label(value: float, _place: int) -> str:
            return f"{value / 10.0**power:g}".replace("-", "−")

        axis.set_major_formatter(FuncFormatter(label))
        unit = f"10{superscript(power)} {unit}"
    axis.set_label_text(f"{symbol} ({unit})")


def heading(ax: Axes, title: str = "") -> None:
    """Put the legend above the axes, where it covers no data, and the title above the legend."""
    names = ax.get_legend_handles_labels()[1]
    room = 0.0
    if names:
        columns = max(1, _LEGEND_CHARACTERS // (max(map(len, names)) + 4))
        rows = math.ceil(len(names) / columns)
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
        room = rows * _LEGEND_ROW * font.get_size_in_points()
    lines = [part for line in title.split("\n") for part in textwrap.wrap(line, _TITLE_CHARACTERS)]
    ax.set_title("\n".join(plain(line) for line in lines[:4]), pad=room + 6, y=1, fontsize="medium")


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
