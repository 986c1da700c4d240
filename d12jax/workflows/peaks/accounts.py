"""Where each peak ends: in the mean of its state, or among the rejected."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.grouping import first_rows, number_rows
from d12jax.core.notes import Note, RowNotes, note
from d12jax.core.origins import TABLE
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.states import Dataset

_STANDARD_ERRORS = 4
# Flow and temperature vary between runs, so smaller differences are ordinary.
_REPEATABILITY = 0.03


def dissenters(peaks: pd.DataFrame, state: np.ndarray) -> np.ndarray:
    """The accepted peaks that disagree with the others that have the same `state` number."""
    D = peaks["D12_m2_s"].to_numpy()
    error = peaks["u_random_m2_s"].to_numpy()
    is_accepted = (peaks["status"] == "ok").to_numpy()
    disagrees = np.zeros(len(peaks), bool)
    for members in peaks.groupby(state).indices.values():
        judged = members[is_accepted[members]]
        peers = judged
        if len(judged) == 1:
            # Rejected peaks are biased, so it takes two of them to speak against an accepted one.
            peers = members[~is_accepted[members] & np.isfinite(D[members])]
        if len(judged) == 0 or len(peers) < 2:
            continue
        usual = np.median(D[peers])
        if len(judged) == 2:
            usual = np.flip(D[judged])  # Each is compared with the other.
        margin = _STANDARD_ERRORS * np.hypot(error[judged], np.median(error[peers]))
        margin = np.maximum(margin, _REPEATABILITY * usual)
        disagrees[judged] = np.abs(D[judged] - usual) > margin
    return disagrees


def average(peaks: pd.DataFrame, states: pd.DataFrame, number: np.ndarray) -> pd.DataFrame:
    """The mean and its standard uncertainty at each state.

    `number` counts the states in the order in which they first appear.
    """
    peaks = peaks.reset_index(drop=True)
    # The radius goes with 1/D12, so their product is the same for all peaks of a state.
    product = peaks["hydrodynamic_radius_m"] * peaks["D12_m2_s"]
    groups = peaks.assign(variance=peaks["u_random_m2_s"] ** 2, product=product).groupby(number)
    count = groups.size()
    D = groups["D12_m2_s"].mean()
    random_variance = np.fmax(groups["D12_m2_s"].var(), groups["variance"].mean()) / count
    # The column's uncertainty is shared, so it does not average out.
    error = np.sqrt(random_variance + groups["u_column_m2_s"].mean() ** 2)
    means = states.iloc[first_rows(number)].reset_index(drop=True)
    means = means.assign(D12_m2_s=D, u_D12_m2_s=error, replicates=count)
    if groups["u_column_m2_s"].max().max() > 0:
        means["shared_error_relative"] = groups["u_column_m2_s"].mean() / D
    if product.notna().any():
        means["hydrodynamic_radius_m"] = groups["product"].mean() / D
    return means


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


class Accounts(NamedTuple):
    peaks: pd.DataFrame
    measurements: pd.DataFrame
    channels: pd.DataFrame
    notes: list[Note]


def number_states(peaks: Sequence[Peak], data: Dataset | None) -> np.ndarray:
    """A number for each peak, which is equal for peaks at the same state."""
    return _numbers(peaks, _states(peaks, data))


def settle_accounts(rows: pd.DataFrame, peaks: Sequence[Peak], data: Dataset | None) -> Accounts:
    """Choose channels, compare repeats and average them.

    The `rows`, one for each of the `peaks`, gain the columns `measurement` and `left_out`.
    """
    sheet_row = np.array([peak.run.row for peak in peaks])
    is_listed = sheet_row >= 0
    records = _records(peaks)
    states = _states(peaks, data)
    state_number = _numbers(peaks, states)
    solutes = np.full(len(rows), "", object)
    if data is not None:
        solute_of_row = np.array(data.names, object)[data.solute]
        solutes = np.where(is_listed, solute_of_row[sheet_row], "")

    detectors = [peak.detector for peak in peaks]
    labelled = rows.assign(record=records, solute=solutes, channel=detectors)
    channels = compare_channels(labelled)
    is_used = on_best_channel(labelled, channels) & is_listed
    left_out = np.where(is_listed, "other_channel", "not_in_run_sheet")
    left_out = np.where(rows["status"] == "ok", left_out, rows["status"])
    left_out[is_used] = ""

    measurement = np.full(len(rows), -1)
    means = pd.DataFrame()
    if is_used.any():
        measurement[is_used] = number_rows(state_number[is_used])
        means = average(rows[is_used], states[is_used], measurement[is_used])

    disagrees = dissenters(rows, state_number)
    of_peaks = RowNotes.of(rows["warnings"].to_numpy())
    of_peaks.add(disagrees, note("repeat_disagrees"))
    notes = []
    if (disagrees & is_used).any():
        files = ", ".join(dict.fromkeys(records[disagrees & is_used]))
        notes.append(note("means_of_disagreeing", files=files))

    rows = rows.assign(warnings=of_peaks.column(), measurement=measurement, left_out=left_out)
    return Accounts(rows, means, channels, notes)


def _records(peaks: Sequence[Peak]) -> np.ndarray:
    return np.array([peak.record for peak in peaks], object)


def _numbers(peaks: Sequence[Peak], states: pd.DataFrame) -> np.ndarray:
    # A record that the sheet does not list has no known state, so it is compared only with itself.
    unlisted = [peak.record if peak.run.row < 0 else "" for peak in peaks]
    return number_rows(np.array(unlisted, object), *(states[key] for key in states))


def _states(peaks: Sequence[Peak], data: Dataset | None) -> pd.DataFrame:
    """The state of each peak. Without conditions, each record counts as a state.

    Computed properties stay out, so that `fit` records their source.
    """
    if data is None:
        return pd.DataFrame({"file": _records(peaks)})
    points = data.points()
    states = points.filter(regex=r"^(solute|solvent\d+|x\d+|T_K|P_Pa)$")
    states = states.assign(
        rho_kg_m3=points["rho_kg_m3"].where(points["rho_source"] == TABLE),
        mu_Pa_s=points["mu_Pa_s"].where(points["mu_source"] == TABLE),
    )
    sheet_row = [peak.run.row for peak in peaks]
    return states.dropna(axis=1, how="all").iloc[sheet_row]
