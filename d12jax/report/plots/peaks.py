"""The plots of detector traces: one peak, and the choice of a wavelength."""

from pathlib import PureWindowsPath
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from d12jax.core.errors import InputError
from d12jax.report.drawing import D12, DARK_GREY, axes, heading, label, plain
from d12jax.report.labels import words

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
