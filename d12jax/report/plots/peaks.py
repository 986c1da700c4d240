"""The plots of detector traces: one peak, the choice of a wavelength, and the measured D12."""

from pathlib import PureWindowsPath
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from d12jax.core.errors import InputError
from d12jax.report.coordinates import abscissa, isotherms_of, mixtures_of
from d12jax.report.drawing import D12, DARK_GREY, axes, heading, label, look, plain, series_dots
from d12jax.report.labels import words

_ML_PER_MIN = 6e7  # In 1 m³/s.
_LONGEST_NAME, _MOST_NAMED = 40, 8
_MAGNIFIED = 3  # The residuals are drawn so many times larger.
_GAP = 0.05  # Between the residuals and the peak, as a share of the peak's height.


def peak(result: Any, index: int = 0, ax: Axes | None = None) -> Axes:
    """The samples and the fit of one peak, with the residuals magnified beneath.

    Args:
        result: A result of `fit_peaks`.
        index: The position of the peak in `result.peaks`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    ax = axes(ax)
    row = result.peaks.iloc[index]
    curve = result.curves[result.curves["peak"] == index]
    if curve.empty:
        raise InputError(f"Peak {index} has no fit to draw: its status is {row['status']}.")
    time = curve["time_s"]
    signal = curve["signal"]
    ax.plot(time, signal, ".", ms=2, color="0.45", label="data")
    ax.plot(time, curve["fit"], linewidth=1.2, label="fit")
    ax.plot(time, curve["baseline"], "--", color="C0", linewidth=0.7)

    residuals = _MAGNIFIED * (signal - curve["fit"])
    level = signal.min() - _GAP * np.ptp(signal) - residuals.max()
    ax.plot(time, level + residuals, color="C1", linewidth=0.6, label=f"residuals × {_MAGNIFIED}")
    ax.axhline(level, color=DARK_GREY, linewidth=0.5)

    ax.set(xlabel="Time (s)", ylabel="Detector signal")
    file = PureWindowsPath(row["file"]).name  # It knows both kinds of slash between folders.
    verdict = f"{row['status']}, fit error {row['fit_error_percent']:.2f} %"
    heading(ax, f"{file}, {row['channel']}\n{verdict}")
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
    ax = axes(ax)
    table = result.channels.sort_values("wavelength_nm")
    if table["wavelength_nm"].notna().all():
        table["x"] = table["wavelength_nm"]
        ax.set_xlabel("Wavelength (nm)")
    else:
        table["x"] = table["channel"].map(plain)
        ax.set_xlabel("Channel")
    for _, part in table.groupby("solute"):
        ax.plot(part["x"], part[column], "o-", ms=4)
    recommended = table[table["recommended"]]
    ax.plot(recommended["x"], recommended[column], "*", ms=14, color="C3")
    if column == "D12_m2_s":
        label(ax.yaxis, D12, "m2/s", table[column])
    else:
        ax.set_ylabel(words(column))
    return ax


def measurements(result: Any, ax: Axes | None = None) -> Axes:
    """The mean D12 against pressure, or else temperature, with bars of two standard uncertainties.

    Args:
        result: A result of `fit_peaks` whose states are known.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    rows = result.measurements
    if "T_K" not in rows:
        raise InputError("The states of these measurements are not known.")
    ax = axes(ax)
    has_pressures = "P_Pa" in rows and rows["P_Pa"].nunique() > 1
    x = abscissa(result, rows, "pressure" if has_pressures else "temperature")
    mixtures = mixtures_of(rows) or {"": rows.index}
    isotherms = isotherms_of(result, rows) if has_pressures else [("", rows.index)]
    sets = {
        (who, T): own.intersection(other) for who, own in mixtures.items() for T, other in isotherms
    }
    sets = {names: own for names, own in sets.items() if len(own)}
    for number, (names, own) in enumerate(sets.items()):
        name = (
            plain(", ".join(filter(None, names)), _LONGEST_NAME)
            if len(sets) <= _MOST_NAMED
            else None
        )
        D, error = rows.loc[own, "D12_m2_s"], rows.loc[own, "u_D12_m2_s"]
        ax.errorbar(x.values[own], D, 2 * error, label=name, **look(number))
    label(ax.xaxis, x.symbol, x.unit, x.values)
    label(ax.yaxis, D12, "m2/s", rows["D12_m2_s"])
    heading(ax)
    return ax


def flows(result: Any, ax: Axes | None = None) -> Axes:
    """The D12 of each accepted peak against its flow. It should not change with it.

    Args:
        result: A result of `fit_peaks`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The Matplotlib axes.
    """
    if "flow_m3_s" not in result.peaks:
        raise InputError("This result has no flows. Run `peaks` again.")
    ax, peaks = axes(ax), result.peaks[result.peaks["status"] == "ok"]
    flow = peaks["flow_m3_s"] * _ML_PER_MIN
    used, is_too_fast = peaks[peaks["measurement"] >= 0], peaks["left_out"] == "secondary_flow"
    ax.scatter(
        flow[used.index], used["D12_m2_s"], **series_dots(used.assign(series=used["measurement"]))
    )
    if is_too_fast.any():
        name = "secondary flow, left out"
        ax.plot(flow[is_too_fast], peaks["D12_m2_s"][is_too_fast], "x", color=DARK_GREY, label=name)
    ax.set_xlim(0, 1.1 * np.nan_to_num(flow.max(), nan=1))
    label(ax.xaxis, "Flow in the tube", "mL/min", flow)
    label(ax.yaxis, D12, "m2/s", peaks["D12_m2_s"])
    heading(ax, "Each state has a colour")
    return ax
