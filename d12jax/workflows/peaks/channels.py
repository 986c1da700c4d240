"""The choice among the channels of a record.

Here the table of peaks also has the columns `record` and `solute`.
"""

import re

import numpy as np
import pandas as pd

_WITH_UNIT = re.compile(r"(?<![\d.])(\d{3,4}(?:\.\d+)?)[ _]?nm", re.IGNORECASE)
_BARE = re.compile(
    r"(?:^|sig=|\b(?:a|abs|absorbance|uv|vis|dad|wl|wavelength|λ)[ _=-]?)"  # What may come before.
    r"(\d{3}(?:\.\d+)?)"  # The wavelength.
    r"(?=$|,| ?[(\[]| m?AU)",  # What may follow.
    re.IGNORECASE,
)


def wavelength(channel: str) -> float:
    """The wavelength in nm that a channel's name states. It is NaN for `Run 230` or `250 µM`."""
    found = _WITH_UNIT.search(channel) or _BARE.search(channel)
    return float(found[1]) if found else np.nan


def compare_channels(peaks: pd.DataFrame) -> pd.DataFrame:
    """The thesis's choice: a low fit error, where D12 does not change with the wavelength."""
    has_several = peaks.groupby("record")["channel"].transform("nunique") > 1
    rows = peaks[has_several]
    rows = rows.assign(accepted=rows["status"] == "ok")
    rows = rows.assign(height_over_area=rows["height"] / rows["area"])
    # Relative to the other channels of the same injection, so that conditions can be pooled.
    accepted_D12 = rows["D12_m2_s"].where(rows["accepted"])
    usual = accepted_D12.groupby([rows["record"], rows["injection_s"]]).transform("median")
    rows = rows.assign(offset_percent=100 * (rows["D12_m2_s"] / usual - 1))
    means = ["accepted", "fit_error_percent", "height_over_area", "D12_m2_s", "offset_percent"]
    table = rows.groupby(["solute", "channel"], sort=False)[means].mean().reset_index()
    wavelengths = np.array([wavelength(name) for name in table["channel"]], float)
    table.insert(2, "wavelength_nm", wavelengths)
    place = _score(table).groupby(table["solute"]).rank(method="first")
    return table.assign(recommended=place == 1)


def _score(channels: pd.DataFrame) -> pd.Series:
    """Lower is better. NaN for a channel without an accepted peak."""
    rejected_percent = 100 * (1 - channels["accepted"])
    score = channels["fit_error_percent"] + channels["offset_percent"].abs() + rejected_percent
    return score.where(channels["accepted"] > 0)


def on_best_channel(peaks: pd.DataFrame, channels: pd.DataFrame) -> np.ndarray:
    """The peaks that stand for their injection, each on its best accepted channel."""
    names = zip(channels["solute"], channels["channel"], strict=True)
    rank_of = dict(zip(names, _score(channels).rank(method="first"), strict=True))
    keys = zip(peaks["solute"], peaks["channel"], strict=True)
    # A channel that is alone in its record has not been ranked.
    rank = pd.Series([rank_of.get(key, 0) for key in keys], dtype=float)
    rank = rank.fillna(np.inf).where(peaks["status"] == "ok")
    same_injection = [peaks["record"], peaks["solute"], peaks["injection_s"]]
    best = rank.groupby(same_injection).transform("min")
    return (rank == best).to_numpy()
