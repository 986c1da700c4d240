"""The result of `fit_peaks`."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from d12jax.workflows.results import SHOWN, Result, figure

_D12_HEADING = "D12 (1e-9 m2/s)"
_SOUND_BUT_UNUSED = {
    "other_channel": "The peak is sound, but a better channel stands for this injection.",
    "not_in_run_sheet": (
        "The peak is sound, but no run sheet lists its file, so its state is unknown."
    ),
}


@dataclass(repr=False, eq=False, kw_only=True)
class PeakResult(Result):
    """The result of `fit_peaks`.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: Cautions about the whole job.
        peaks: One row for each peak of each channel, in order of time within each file.
            `measurement` is its row of `measurements`, or -1; then `left_out` says why.
        measurements: The mean of the accepted peaks at each condition: a table that `fit` reads.
        channels: For records with several channels, how each did, and which is recommended.
        curves: The samples, fit and baseline of each `peak`, which is its position in `peaks`.
    """

    kind = "peaks"
    peaks: pd.DataFrame
    measurements: pd.DataFrame
    channels: pd.DataFrame
    curves: pd.DataFrame

    @property
    def rejected(self) -> pd.DataFrame:
        """Every file and peak that enters no mean, with its reason."""
        peaks = self.peaks
        if "left_out" in peaks:
            rows = peaks.assign(status=peaks["left_out"])[peaks["left_out"] != ""]
        else:  # A result of release 0.1.0.
            rows = peaks[peaks["status"] != "ok"]
        reasons = [
            _SOUND_BUT_UNUSED.get(status) or " ".join(warnings[:1])
            for status, warnings in zip(rows["status"], rows["warnings"], strict=True)
        ]
        table = rows[["file", "channel", "time_s", "status"]].assign(reason=reasons)
        if not self.about.get("omissions"):
            return table
        # The index of a peak stays its position in `peaks`, and the rest follow.
        others = pd.DataFrame(self.about["omissions"], columns=table.columns)
        others = others.astype({"time_s": float})
        return pd.concat([table, others.set_axis(others.index + len(peaks))])

    def exports(self) -> dict[str, pd.DataFrame]:
        tables = {**super().exports(), "rejected": self.rejected}
        return {name: table for name, table in tables.items() if len(table) and name != "curves"}

    def summary(self) -> dict[str, pd.DataFrame]:
        peaks = self.peaks[:SHOWN]
        columns = {
            "file": [Path(file).name for file in peaks["file"]],
            "channel": peaks["channel"],
            "retention (s)": peaks["retention_s"].round(1),
            "k": peaks["retention_factor"].round(4),
            _D12_HEADING: _with_errors(peaks["D12_m2_s"], peaks["stderr_m2_s"]),
            "fit error %": peaks["fit_error_percent"].round(2),
            "asymmetry": peaks["asymmetry"].round(2),
            "status": peaks["status"],
        }
        title = "Peaks"
        if len(peaks) < len(self.peaks):
            title = f"The first {SHOWN} of {len(self.peaks)} peaks"
        tables = {title: pd.DataFrame(columns).dropna(axis=1, how="all")}
        if len(self.channels):
            tables["Channels"] = self.channels[:SHOWN].map(_cell)
        if len(self.measurements):
            means = self.measurements[:SHOWN]
            shown = means.drop(columns=["D12_m2_s", "u_D12_m2_s"]).map(_cell, digits=6)
            shown[_D12_HEADING] = _with_errors(means["D12_m2_s"], means["u_D12_m2_s"])
            tables["Measurements"] = shown
        return tables


def _cell(value: object, digits: int = 4) -> object:
    if isinstance(value, float):
        return figure(value, digits)
    return value


def _with_errors(values: pd.Series, errors: pd.Series) -> list[str]:
    """Each D12 with its error, in 1e-9 m²/s."""
    texts = []
    for D, error in zip(values, errors, strict=True):
        if pd.isna(D):
            texts.append("")
        else:
            texts.append(f"{figure(D * 1e9, 5)} ± {figure(error * 1e9, 2)}")
    return texts
