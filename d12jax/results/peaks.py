"""The function `fit_peaks`, and its result."""

from pathlib import Path

import pandas as pd

from d12jax.results.base import SHOWN, Result, figure, figures, job
from d12jax.workflows.peaks import PeakRecord, PeakSpec
from d12jax.workflows.peaks import fit_peaks as workflow

_D12_HEADING = "D12 (1e-9 m2/s)"


class PeakResult(Result, PeakRecord):
    """The result of `fit_peaks`.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: The messages about the whole job. `notes` has them with their codes.
        peaks: One row for each peak of each channel, in order of time within each file.
            `measurement` is its row of `measurements`, or -1; then `left_out` says why.
        measurements: The mean of the accepted peaks at each condition: a table that `fit` reads.
        channels: For records with several channels, how each did, and which is recommended.
        curves: The samples, fit and baseline of each `peak`, which is its position in `peaks`.
    """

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
            tables["Channels"] = figures(self.channels[:SHOWN])
        if len(self.measurements):
            means = self.measurements[:SHOWN]
            shown = figures(means.drop(columns=["D12_m2_s", "u_D12_m2_s"]), digits=6)
            shown[_D12_HEADING] = _with_errors(means["D12_m2_s"], means["u_D12_m2_s"])
            tables["Measurements"] = shown
        return tables


fit_peaks = job(PeakSpec, workflow, PeakResult)


def _with_errors(values: pd.Series, errors: pd.Series) -> list[str]:
    """Each D12 with its error, in 1e-9 m²/s."""
    texts = []
    for D, error in zip(values, errors, strict=True):
        if pd.isna(D):
            texts.append("")
        else:
            texts.append(f"{figure(D * 1e9, 5)} ± {figure(error * 1e9, 2)}")
    return texts
