"""Each plot draws on the matplotlib axes that it is given, or on new ones, and returns them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from d12jax.errors import InputError, unknown
from d12jax.io.units import Unit
from d12jax.workflows.fit import system_labels

COORDINATES = ("pressure", "density", "stokes-einstein", "free-volume")
_MOST_POINTS = 5000


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _text(name: Any) -> str:
    """A name from a user's file must not be read as mathematics."""
    text = str(name)
    return (text if len(text) <= 70 else text[:69] + "…").replace("$", r"\$")


def _sample(result: Any, model: str | None) -> tuple[str, pd.DataFrame, Unit]:
    model = model or result.ranking["model"].iloc[0]
    if f"calc:{model}" not in result.points:
        raise unknown("model of this result", model, result.ranking["model"])
    points = result.points[:: len(result.points) // _MOST_POINTS + 1]
    return model, points, result.unit("D12_m2_s", Unit("m2/s"))


def _colours(points: pd.DataFrame) -> dict[str, Any]:
    few = len(points) < 2000
    return {
        "c": points["series"] % 10,
        "cmap": "tab10",
        "vmin": -0.5,
        "vmax": 9.5,
        "s": 16 if few else 3,
        "linewidths": 0,
    }


def ranking(result: Any, ax: Axes | None = None) -> Axes:
    """The AARD of each model of a fit."""
    ax, table = _axes(ax), result.ranking[::-1]
    for fitted, label in ((True, "fitted"), (False, "predictive")):
        if (rows := np.flatnonzero((table["free"] > 0) == fitted)).size:
            ax.bar_label(ax.barh(rows, table["aard_percent"].iloc[rows], label=label), fmt=" %.2f", fontsize=8)
    ax.set_yticks(range(len(table)), [_text(name) for name in table["model"]], fontsize=8)
    ax.set(xlabel="AARD (%)", xlim=(0, 1.15 * table["aard_percent"].max() + 1e-9), ylim=(-0.7, len(table) - 0.3))
    ax.legend(frameon=False, loc="upper right")
    return ax


def parity(result: Any, model: str | None = None, ax: Axes | None = None) -> Axes:
    """Calculated against measured D12, coloured by system, with lines at ±10 %. By default the best model."""
    ax, (model, points, unit) = _axes(ax), _sample(result, model)
    measured = unit.from_si(points["D12_m2_s"])
    ends = np.array([measured.min() / 1.1, measured.max() * 1.1])
    for factor, style in ((1, "-"), (0.9, ":"), (1.1, ":")):
        ax.plot(ends, ends * factor, style, color="0.5", linewidth=0.8)
    ax.scatter(measured, unit.from_si(points[f"calc:{model}"]), **_colours(points), zorder=3)
    scale = "log" if ends[1] > 10 * ends[0] else "linear"
    ax.set(
        xscale=scale,
        yscale=scale,
        xlabel=f"measured D12 ({unit.label})",
        ylabel=f"calculated D12 ({unit.label})",
        title=_text(model),
    )
    if scale == "linear":
        ax.ticklabel_format(scilimits=(-2, 4))
    return ax


def residuals(result: Any, model: str | None = None, ax: Axes | None = None) -> Axes:
    """The relative deviation of each point against the density, or against T if there is none."""
    ax, (model, points, _) = _axes(ax), _sample(result, model)
    key, name, default = ("rho_kg_m3", "density", "kg/m3") if points["rho_kg_m3"].notna().all() else ("T_K", "T", "K")
    unit = result.unit(key, Unit(default))
    ax.axhline(0, color="0.5", linewidth=0.8)
    ax.scatter(unit.from_si(points[key]), 100 * (points[f"calc:{model}"] / points["D12_m2_s"] - 1), **_colours(points))
    ax.set(xlabel=f"{name} ({unit.label})", ylabel="calculated - measured (%)", title=_text(model))
    return ax


def _abscissa(result: Any, points: pd.DataFrame, coordinates: str) -> tuple[pd.Series, str]:
    if coordinates not in COORDINATES:
        raise unknown("coordinates", coordinates, COORDINATES)
    if coordinates == "stokes-einstein":
        return points["T_K"] / points["mu_Pa_s"] / 1e3, "T/μ (K/cP)"
    if coordinates == "free-volume":
        return 1e3 / points["rho_kg_m3"], "1/ρ (cm3/g)"
    key, default = ("P_Pa", Unit("bar", 1e5)) if coordinates == "pressure" else ("rho_kg_m3", Unit("kg/m3"))
    unit = result.unit(key, default)
    return unit.from_si(points.reindex(columns=[key])[key]), f"{coordinates} ({unit.label})"


def has_coordinates(result: Any, series: int, coordinates: str) -> bool:
    return bool(_abscissa(result, result.points[result.points["series"] == series], coordinates)[0].notna().any())


def isotherms(
    result: Any, series: int = 0, coordinates: str = "pressure", model: str | None = None, ax: Axes | None = None
) -> Axes:
    """One series of a fit, with a model and its 95 % confidence band. By default its best model."""
    fits = result.fits[result.fits["series"] == series].sort_values("aard_percent")
    if fits.empty:
        raise InputError(f"There is no series {series}; they are numbered from 0 to {result.fits['series'].max()}.")
    ax, (model, _, unit) = _axes(ax), _sample(result, model or fits["model"].iloc[0])
    points = result.points[result.points["series"] == series][:2000]
    x, label = _abscissa(result, points, coordinates)
    divisor = unit.factor * (np.sqrt(points["T_K"]) if coordinates == "free-volume" else 1)
    values = (
        points.reindex(columns=["D12_m2_s", "u_D12_m2_s", f"calc:{model}"])
        .div(divisor, axis=0)
        .set_axis(["y", "u", "calc"], axis=1)
    )
    values = values.assign(x=x, band=values["calc"] * points.get(f"band:{model}", np.nan) / 100).sort_values("x")
    # Each curve joins the model's values at the measured states of one isotherm and composition.
    step = 1 if points["T_K"].round().nunique() <= 8 else 10 * np.ceil(np.ptp(points["T_K"]) / 70)
    others = points.filter(regex=r"^(solute|solvent\d+|x\d+)$")
    curve = pd.factorize(pd.Series(list(others.astype(str).itertuples(index=False)), points.index))[0]
    for i, (T, isotherm) in enumerate(
        values.assign(curve=pd.Series(curve, points.index)).groupby((points["T_K"] / step).round() * step)
    ):
        ax.errorbar(
            isotherm["x"], isotherm["y"], isotherm["u"], fmt="o", ms=4, elinewidth=0.8, color=f"C{i}", label=f"{T:g} K"
        )
        for _, part in list(isotherm.groupby("curve"))[:12]:
            ax.plot(part["x"], part["calc"], color=f"C{i}", linewidth=1)
            ax.fill_between(
                part["x"],
                part["calc"] - part["band"],
                part["calc"] + part["band"],
                color=f"C{i}",
                alpha=0.18,
                linewidth=0,
            )
    quantity = f"D12/√T ({unit.label}/√K)" if coordinates == "free-volume" else f"D12 ({unit.label})"
    ax.set(xlabel=label, ylabel=quantity)
    ax.set_title(f"{_text(system_labels(fits[:1])[0])}\n{_text(model)}", fontsize=9)
    ax.ticklabel_format(axis="y", scilimits=(-2, 4))
    ax.legend(frameon=False, fontsize=8)
    return ax


def peak(result: Any, index: int = 0, ax: Axes | None = None) -> Axes:
    """The samples and the fit of one peak, with the residuals magnified beneath."""
    ax, row = _axes(ax), result.peaks.iloc[index]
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
    ax.set(xlabel="time (s)", ylabel="signal")
    name = row["file"].replace("\\", "/").rpartition("/")[2]
    ax.set_title(
        _text(f"{name}, {row['channel']}") + f"\n{row['status']}, fit error {row['fit_error_percent']:.2f} %",
        fontsize=9,
    )
    ax.legend(frameon=False, fontsize=8, loc="upper right")
    return ax


def wavelengths(result: Any, column: str = "fit_error_percent", ax: Axes | None = None) -> Axes:
    """A column of `result.channels` against the wavelength. A star marks the recommended one."""
    ax, table = _axes(ax), result.channels
    numbered = table["wavelength_nm"].notna().all()
    table = table.sort_values("wavelength_nm").assign(
        x=table["wavelength_nm"] if numbered else table["channel"].map(_text)
    )
    for _, part in table.groupby("solute"):
        ax.plot(part["x"], part[column], "o-", ms=4)
    ax.plot(table["x"][table["recommended"]], table[column][table["recommended"]], "*", ms=14, color="C3")
    labels = {"fit_error_percent": "fit error (%)", "height_over_area": "height/area (1/s)", "D12_m2_s": "D12 (m2/s)"}
    ax.set(xlabel="wavelength (nm)" if numbered else "channel", ylabel=labels.get(column, column))
    return ax


def sensitivities(result: Any, state: int = 0, column: str = "dlnD_dln", ax: Axes | None = None) -> Axes:
    """The largest of d ln D12 / d ln input at one state; or, with "effect_percent", the budget."""
    ax, table = _axes(ax), result.sensitivities[result.sensitivities["state"] == state].dropna(subset=column)
    table = table.sort_values(column, key=abs)[-15:]
    ax.barh([_text(name) for name in table["input"]], table[column], color=np.where(table[column] < 0, "C1", "C0"))
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_xlabel("d ln D12 / d ln input" if column == "dlnD_dln" else "standard uncertainty of D12 (%)")
    return ax


def influence(result: Any, ax: Axes | None = None) -> Axes:
    """The standardised residual of each point of a fit against its leverage."""
    ax, points = _axes(ax), result.points[:_MOST_POINTS]
    ax.scatter(points["leverage"], points["standardised"], **_colours(points))
    for limit in (-3, 3):
        ax.axhline(limit, color="0.5", linestyle=":", linewidth=0.8)
    ax.set(xlabel="leverage", ylabel="standardised residual")
    return ax


def diagram(result: Any, components: tuple[str, str] | None = None, ax: Axes | None = None) -> Axes:
    """The P-x-y diagrams of one binary, with the measurements on those isotherms."""
    ax, curves, rows = _axes(ax), result.diagrams, result.rows
    if curves.empty:
        raise InputError("This result has no diagrams. Pass diagrams=True to vle.")
    pair = list(components or curves[["component1", "component2"]].iloc[0])
    unit = result.unit("P_Pa", Unit("bar", 1e5))
    curves, rows = (table[(table[["component1", "component2"]] == pair).all(axis=1)] for table in (curves, rows))
    for i, (T, curve) in enumerate(curves.groupby("T_K")):
        for key in ("x1", "y1"):
            for branch, part in curve.groupby("branch"):
                label = f"{T:g} K" if (key, branch) == ("x1", 0) else None
                ax.plot(part[key], unit.from_si(part["P_Pa"]), color=f"C{i}", linewidth=1.2, label=label)
            if f"{key}_measured" in rows:
                near = rows[(rows["T_K"] - T).abs() < 0.3]
                ax.plot(
                    near[f"{key}_measured"],
                    unit.from_si(near["P_Pa"]),
                    "o",
                    ms=3.5,
                    color=f"C{i}",
                    mfc="white" if key == "y1" else None,
                )
    top = (
        ax.get_ylim()[1] if "x1_measured" not in rows else min(ax.get_ylim()[1], 1.6 * unit.from_si(rows["P_Pa"].max()))
    )
    ax.set(
        xlabel=f"mole fraction of {_text(pair[0])}",
        ylabel=f"P ({unit.label})",
        xlim=(0, 1.01),
        ylim=(0, top),
        title=_text(" + ".join(pair)),
    )
    ax.legend(frameon=False, fontsize=8)
    return ax
