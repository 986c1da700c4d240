"""The plot of a phase equilibrium."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from d12jax.core.errors import InputError
from d12jax.report.drawing import axes, colour, heading, label, marker, plain
from d12jax.report.labels import unit_of_axis

_COMPONENTS = ["component1", "component2"]
_SAME_ISOTHERM_K = 0.3
_ABOVE_MEASUREMENTS = 1.6  # The axis ends at most this factor above the highest measured P.
_LONGEST_NAME = 35


def diagram(result: Any, components: tuple[str, str] | None = None, ax: Axes | None = None) -> Axes:
    """The P-x-y diagrams of one binary, with the measurements on those isotherms.

    Args:
        result: A result of `vle` or `phase_diagram` that has diagrams.
        components: The names of the two compounds, if the result has several binaries.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax = axes(ax)
    if result.diagrams.empty:
        raise InputError("This result has no diagrams. Pass diagrams=True to vle.")
    pair = list(components or result.diagrams[_COMPONENTS].iloc[0])
    unit = unit_of_axis(result, "P_Pa")
    curves = _of_binary(result.diagrams, pair)
    curves = curves.assign(P=unit.from_si(curves["P_Pa"]))
    rows = _of_binary(result.rows, pair)
    rows = rows.assign(P=unit.from_si(rows["P_Pa"]))

    for number, (T, curve) in enumerate(curves.groupby("T_K")):
        on_isotherm = rows[(rows["T_K"] - T).abs() < _SAME_ISOTHERM_K]
        for fraction in ("x1", "y1"):
            for branch, part in curve.groupby("branch"):
                is_first = fraction == "x1" and branch == 0
                name = f"{T:g} K" if is_first else None
                ax.plot(part[fraction], part["P"], color=colour(number), linewidth=1.2, label=name)
            _draw_measurements(ax, on_isotherm, fraction, number)

    _, top = ax.get_ylim()
    if "x1_measured" in rows:
        top = min(top, _ABOVE_MEASUREMENTS * rows["P"].max())
    x_name = f"Mole fraction of {plain(pair[0], _LONGEST_NAME)}"
    ax.set(xlabel=x_name, xlim=(0, 1.01), ylim=(0, top))
    label(ax.yaxis, "$P$", unit.label, top)
    heading(ax, " + ".join(pair))
    return ax


def _of_binary(table: pd.DataFrame, pair: list[str]) -> pd.DataFrame:
    return table[(table[_COMPONENTS] == pair).all(axis=1)]


def _draw_measurements(ax: Axes, rows: pd.DataFrame, fraction: str, number: int) -> None:
    """The liquid has filled markers, and the vapour open ones."""
    measured = f"{fraction}_measured"
    if measured not in rows:
        return
    face = "white" if fraction == "y1" else None
    ax.plot(rows[measured], rows["P"], marker(number), ms=3.5, color=colour(number), mfc=face)
