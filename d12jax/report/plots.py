"""Each plot draws on the matplotlib axes that it is given, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from d12jax.errors import InputError, unknown
from d12jax.report import coordinates as _coordinates
from d12jax.report.drawing import (
    D12,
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
from d12jax.report.labels import input_words, unit_of, words
from d12jax.workflows.fit import system_labels

COORDINATES = ("pressure", "density", "stokes-einstein", "free-volume")
_MOST_POINTS = 5000
_MOST_IN_SERIES = 2000
_MOST_CURVES = 60
_MOST_IN_LEGEND = 5


def _model(result: Any, model: str | None) -> str:
    model = model or result.ranking["model"].iloc[0]
    if f"calc:{model}" not in result.points:
        raise unknown("model of this result", model, result.ranking["model"])
    return model


def _thinned(points: pd.DataFrame) -> pd.DataFrame:
    return points[:: len(points) // _MOST_POINTS + 1]


def _thinning(shown: pd.DataFrame, points: pd.DataFrame) -> str:
    if len(shown) == len(points):
        return ""
    return f"\n{len(shown):,} of {len(points):,} points"


def _fits_of(result: Any, series: int | str) -> pd.DataFrame:
    """The fits of one series, best first. It is given by its number, its name or its solute."""
    fits = result.fits
    if isinstance(series, str):
        systems = fits.drop_duplicates("series")
        names = pd.Series(system_labels(systems), systems.index)
        found = systems["series"][(names == series) | (systems["solute"] == series)]
        if found.empty:
            raise unknown("system of this result", series, names)
        if len(found) > 1:
            raise InputError(
                f"{series} is in several systems. Choose one: {'; '.join(names[found.index][:8])}."
            )
        series = found.iloc[0]
    own = fits[fits["series"] == series].sort_values("aard_percent")
    if own.empty:
        raise InputError(
            f"There is no series {series}; they are numbered from 0 to {fits['series'].max()}."
        )
    return own


def _colours(points: pd.DataFrame) -> dict[str, Any]:
    size = 16 if len(points) < 2000 else 3
    return {
        "c": points["series"] % 10,
        "cmap": "tab10",
        "vmin": -0.5,
        "vmax": 9.5,
        "s": size,
        "linewidths": 0,
    }


def _name_colours(ax: Axes, result: Any, points: pd.DataFrame) -> None:
    """Give the systems a legend, if they are few."""
    if 1 < points["series"].nunique() <= _MOST_IN_LEGEND:
        systems = result.fits.drop_duplicates("series").sort_values("series")
        for series, name in zip(systems["series"], system_labels(systems), strict=True):
            shade = colormaps["tab10"](series % 10)
            ax.plot([], [], "o", markersize=3.5, color=shade, label=plain(name, 46))


def ranking(result: Any, ax: Axes | None = None) -> Axes:
    """The AARD of each model of a fit.

    Args:
        result: A result of `fit`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax, table = axes(ax), result.ranking[::-1]
    for number, (fitted, kind) in enumerate(((True, "fitted"), (False, "predictive"))):
        rows = np.flatnonzero((table["free"] > 0) == fitted)
        if rows.size:
            bars = ax.barh(rows, table["aard_percent"].iloc[rows], label=kind, color=colour(number))
            ax.bar_label(bars, fmt=" %.2f", fontsize="small")
    ax.set_yticks(range(len(table)), [plain(name, 30) for name in table["model"]], fontsize="small")
    widest = 1.2 * table["aard_percent"].max() + 1e-9
    ax.set(xlabel="AARD (%)", xlim=(0, widest), ylim=(-0.7, len(table) - 0.3))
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
    points, titles = result.points, []
    if series is not None:
        fits = _fits_of(result, series)
        points = points[points["series"] == fits["series"].iloc[0]]
        titles = system_labels(fits[:1])
        model = model or fits["model"].iloc[0]
    names = [model] if isinstance(model, str) or not model else model
    models = [_model(result, name) for name in names]  # type: ignore[arg-type]
    ax, shown, unit = axes(ax), _thinned(points), unit_of(result, "D12_m2_s")
    measured = unit.from_si(shown["D12_m2_s"])
    ends = np.array([measured.min() / 1.1, measured.max() * 1.1])
    for factor, style in ((1, "-"), (0.9, ":"), (1.1, ":")):
        ax.plot(ends, ends * factor, style, color="0.5", linewidth=0.8)
    if len(models) == 1:
        ax.scatter(measured, unit.from_si(shown[f"calc:{models[0]}"]), **_colours(shown), zorder=3)
        titles.append(models[0])
        _name_colours(ax, result, shown)
    else:
        for number, name in enumerate(models):
            calculated = unit.from_si(shown[f"calc:{name}"])
            ring: dict[str, Any] = {
                "edgecolors": colour(number),
                "facecolors": "none",
                "linewidths": 0.8,
            }
            ax.scatter(
                measured,
                calculated,
                16,
                marker=marker(number),
                label=plain(name, 30),
                zorder=3,
                **ring,
            )
    if ends[1] > 10 * ends[0]:
        logarithmic(ax, ends[1] / ends[0])
    label(ax.xaxis, f"Measured {D12}", unit.label, measured)
    label(ax.yaxis, f"Calculated {D12}", unit.label, measured)
    heading(ax, "\n".join(titles) + _thinning(shown, points))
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
    model, points = _model(result, model), _thinned(result.points)
    ax = axes(ax)
    against = "density" if points["rho_kg_m3"].notna().all() else "temperature"
    x, symbol, unit = _coordinates.abscissa(result, points, against)
    ax.axhline(0, color="0.5", linewidth=0.8)
    ax.scatter(x, 100 * (points[f"calc:{model}"] / points["D12_m2_s"] - 1), **_colours(points))
    _name_colours(ax, result, points)
    label(ax.xaxis, symbol, unit, x)
    ax.set_ylabel("Calculated − measured (%)")
    heading(ax, model + _thinning(points, result.points))
    return ax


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
    return bool(_coordinates.abscissa(result, points, coordinates).values.notna().any())


def isotherms(
    result: Any,
    series: int | str = 0,
    coordinates: str = "pressure",
    model: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One system of a fit, with a marker for each isotherm, and a model with its 95 % confidence
    band.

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
    fits = _fits_of(result, series)
    model, unit = _model(result, model or fits["model"].iloc[0]), unit_of(result, "D12_m2_s")
    everything = result.points[result.points["series"] == fits["series"].iloc[0]]
    points = everything[:: len(everything) // _MOST_IN_SERIES + 1]
    x, symbol, x_unit = _coordinates.abscissa(result, points, coordinates)
    values = unit.from_si(points.reindex(columns=["D12_m2_s", "u_D12_m2_s", f"calc:{model}"]))
    values.columns = ["y", "u", "calc"]
    quantity, y_unit = D12, unit.label
    if coordinates == "free-volume":
        values = values.div(np.sqrt(points["T_K"]), axis=0)
        quantity, y_unit = r"$D_{12}/\sqrt{T}$", f"{unit.label} K$^{{-1/2}}$"
    values = values.assign(x=x, band=values["calc"] * points.get(f"band:{model}", np.nan) / 100)
    ax, shades = axes(ax), pd.Series("0.3", points.index)
    for number, (name, rows) in enumerate(_coordinates.isotherms_of(result, points)):
        part, shades[rows] = values.loc[rows], colour(number)
        ax.errorbar(part["x"], part["y"], part["u"], label=name, **look(number))
    for rows in _coordinates.curves_of(points, coordinates)[:_MOST_CURVES]:
        shade = shades[rows].iloc[0] if shades[rows].nunique() == 1 else "0.3"
        smooth_curve(ax, values.loc[rows], shade)
    label(ax.xaxis, symbol, x_unit, x)
    label(ax.yaxis, quantity, y_unit, values["y"])
    heading(ax, f"{system_labels(fits[:1])[0]}: {model}{_thinning(points, everything)}")
    return ax


def predictions(result: Any, ax: Axes | None = None) -> Axes:
    """The predicted D12 with its 95 % prediction band, against P or T if only that changes, or else
    by row.

    Args:
        result: A result of `predict`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax, unit = axes(ax), unit_of(result, "D12_m2_s")
    rows = result.rows.assign(number=result.rows.groupby("model", observed=True).cumcount() + 1)
    shown = rows[(rows["number"] - 1) % (len(rows) // _MOST_POINTS + 1) == 0]
    keys = {"pressure": "P_Pa", "temperature": "T_K"}
    changing = [name for name, key in keys.items() if rows[key].nunique() > 1]
    if changing and rows["solute"].nunique() == 1:
        x, symbol, x_unit = _coordinates.abscissa(result, shown, changing[0])
        label(ax.xaxis, symbol, x_unit, x)
    else:
        x = shown["number"]
        ax.set(xlabel="State number", xlim=(0.5, x.max() + 0.5))
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    for number, (model, part) in enumerate(shown.groupby("model", observed=True, sort=False)):
        D = unit.from_si(part["D12_m2_s"])
        low = unit.from_si(part["prediction_low_m2_s"])
        high = unit.from_si(part["prediction_high_m2_s"])
        bars = np.abs([D - low, high - D])
        ax.errorbar(x[part.index], D, bars, label=plain(model, 30), **look(number))
    label(ax.yaxis, D12, unit.label, unit.from_si(shown["D12_m2_s"]))
    heading(ax, _thinning(shown, rows))
    return ax


def peak(result: Any, index: int = 0, ax: Axes | None = None) -> Axes:
    """The samples and the fit of one peak, with the residuals magnified beneath.

    Args:
        result: A result of `fit_peaks`.
        index: The position of the peak in `result.peaks`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax, row = axes(ax), result.peaks.iloc[index]
    curve = result.curves[result.curves["peak"] == index]
    if curve.empty:
        raise InputError(f"Peak {index} has no fit to draw: its status is {row['status']}.")
    ax.plot(curve["time_s"], curve["signal"], ".", ms=2, color="0.45", label="data")
    ax.plot(curve["time_s"], curve["fit"], linewidth=1.2, label="fit")
    ax.plot(curve["time_s"], curve["baseline"], "--", color="C0", linewidth=0.7)
    residual, span = 3 * (curve["signal"] - curve["fit"]), np.ptp(curve["signal"])
    level = curve["signal"].min() - 0.05 * span - residual.max()
    ax.plot(curve["time_s"], level + residual, color="C1", linewidth=0.6, label="residuals × 3")
    ax.axhline(level, color="0.3", linewidth=0.5)
    ax.set(xlabel="Time (s)", ylabel="Detector signal")
    name = row["file"].replace("\\", "/").rpartition("/")[2]
    verdict = f"{row['status']}, fit error {row['fit_error_percent']:.2f} %"
    heading(ax, f"{name}, {row['channel']}\n{verdict}")
    return ax


def wavelengths(result: Any, column: str = "fit_error_percent", ax: Axes | None = None) -> Axes:
    """A column of `result.channels` against the wavelength. A star marks the recommended one.

    Args:
        result: A result of `fit_peaks`.
        column: The column of `result.channels` to draw.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax, table = axes(ax), result.channels
    numbered = table["wavelength_nm"].notna().all()
    table = table.sort_values("wavelength_nm").assign(
        x=table["wavelength_nm"] if numbered else table["channel"].map(plain)
    )
    for _, part in table.groupby("solute"):
        ax.plot(part["x"], part[column], "o-", ms=4)
    recommended = table[table["recommended"]]
    ax.plot(recommended["x"], recommended[column], "*", ms=14, color="C3")
    ax.set(xlabel="Wavelength (nm)" if numbered else "Channel", ylabel=words(column))
    if column == "D12_m2_s":
        label(ax.yaxis, D12, "m2/s", table[column])
    return ax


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
    table = table.sort_values(column, key=abs)[-15:]
    colours = np.where(table[column] < 0, colour(1), colour(0))
    ax.barh(range(len(table)), table[column], color=colours)
    names = [plain(input_words(name)[0], 40) for name in table["input"]]
    ax.set_yticks(range(len(table)), names, fontsize="small")
    ax.axvline(0, color="0.3", linewidth=0.8)
    if column == "dlnD_dln":
        ax.set_xlabel(f"d ln {D12} / d ln input")
    else:
        ax.set_xlabel(f"Uncertainty of {D12} (%)")
    return ax


def influence(result: Any, ax: Axes | None = None) -> Axes:
    """The standardised residual of each point of a fit against its leverage.

    Args:
        result: A result of `sensitivity` for a fit.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax, points = axes(ax), result.points[:_MOST_POINTS]
    ax.scatter(points["leverage"], points["standardised"], **_colours(points))
    for limit in (-3, 3):
        ax.axhline(limit, color="0.5", linestyle=":", linewidth=0.8)
    ax.set(xlabel="Leverage", ylabel="Standardised residual")
    return ax


def diagram(result: Any, components: tuple[str, str] | None = None, ax: Axes | None = None) -> Axes:
    """The P-x-y diagrams of one binary, with the measurements on those isotherms.

    Args:
        result: A result of `vle` or `phase_diagram` that has diagrams.
        components: The names of the two compounds, if the result has several binaries.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax, curves, rows = axes(ax), result.diagrams, result.rows
    if curves.empty:
        raise InputError("This result has no diagrams. Pass diagrams=True to vle.")
    pair = list(components or curves[["component1", "component2"]].iloc[0])
    unit = unit_of(result, "P_Pa")
    curves = curves[(curves[["component1", "component2"]] == pair).all(axis=1)]
    rows = rows[(rows[["component1", "component2"]] == pair).all(axis=1)]
    for i, (T, curve) in enumerate(curves.groupby("T_K")):
        for key in ("x1", "y1"):
            for branch, part in curve.groupby("branch"):
                name = f"{T:g} K" if (key, branch) == ("x1", 0) else None
                ax.plot(
                    part[key],
                    unit.from_si(part["P_Pa"]),
                    color=colour(i),
                    linewidth=1.2,
                    label=name,
                )
            if f"{key}_measured" in rows:
                near = rows[(rows["T_K"] - T).abs() < 0.3]
                ax.plot(
                    near[f"{key}_measured"],
                    unit.from_si(near["P_Pa"]),
                    marker(i),
                    ms=3.5,
                    color=colour(i),
                    mfc="white" if key == "y1" else None,
                )
    top = ax.get_ylim()[1]
    if "x1_measured" in rows:
        top = min(top, 1.6 * unit.from_si(rows["P_Pa"].max()))
    ax.set(xlabel=f"Mole fraction of {plain(pair[0], 35)}", xlim=(0, 1.01), ylim=(0, top))
    label(ax.yaxis, "$P$", unit.label, top)
    heading(ax, " + ".join(pair))
    return ax
