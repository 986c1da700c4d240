"""The result of `fit_peaks`."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from d12jax.workflows.results import SHOWN, Result, figure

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
        return {
            name: table
            for name, table in {**super().exports(), "rejected": self.rejected}.items()
            if len(table) and name != "curves"
        }

    def summary(self) -> dict[str, pd.DataFrame]:
        def with_error(table: pd.DataFrame, error: str) -> list[str]:
            pairs = zip(table["D12_m2_s"], table[error], strict=True)
            return [
                f"{figure(D * 1e9, 5)} ± {figure(u * 1e9, 2)}" if D == D else "" for D, u in pairs
            ]

        peaks, title = self.peaks[:SHOWN], "D12 (1e-9 m2/s)"
        columns = {
            "file": [Path(file).name for file in peaks["file"]],
            "channel": peaks["channel"],
            "retention (s)": peaks["retention_s"].round(1),
            "k": peaks["retention_factor"].round(4),
            title: with_error(peaks, "stderr_m2_s"),
            "fit error %": peaks["fit_error_percent"].round(2),
            "asymmetry": peaks["asymmetry"].round(2),
            "status": peaks["status"],
        }
        shown = "Peaks"
        if len(peaks) < len(self.peaks):
            shown = f"The first {SHOWN} of {len(self.peaks)} peaks"
        tables = {shown: pd.DataFrame(columns).dropna(axis=1, how="all")}
        if len(channels := self.channels[:SHOWN]):
            tables["Channels"] = channels.map(lambda v: figure(v) if isinstance(v, float) else v)
        if len(means := self.measurements[:SHOWN]):
            conditions = means.drop(columns=["D12_m2_s", "u_D12_m2_s"]).map(
                lambda v: figure(v, 6) if isinstance(v, float) else v
            )
            tables["Measurements"] = conditions.assign(**{title: with_error(means, "u_D12_m2_s")})
        return tables
