"""Where each peak ends: in the mean of its state, or among the rejected."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.grouping import first_rows, number_rows
from d12jax.core.notes import Note, RowNotes, note
from d12jax.core.origins import TABLE
from d12jax.dispersion import tube
from d12jax.io import saved
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.states import Dataset

_STANDARD_ERRORS = 4
# Flow and temperature vary between runs, so smaller differences are ordinary.
_REPEATABILITY = 0.03
# By so much may the repeats of one state differ: an amount in SI, and a share.
_LOGGER_NOISE = {
    "T_K": (0.3, 0),
    "P_Pa": (5e3, 0.007),
    "rho_kg_m3": (0, 0.01),
    "mu_Pa_s": (0, 0.02),
}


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
    means = _mean_states(states, number)
    means = means.assign(D12_m2_s=D, u_D12_m2_s=error, replicates=count)
    if "species" in means:
        means["area_share"] = groups["area_share"].mean()
    if "species" in means and "solute" in means:  # `fit` must not take them for one solute.
        names = means["solute"].astype(str)
        means["solute"] = names.where(means["species"] == 1, names + " (second species)")
    if groups["u_column_m2_s"].max().max() > 0:
        means["shared_error_relative"] = groups["u_column_m2_s"].mean() / D
    if product.notna().any():
        means["hydrodynamic_radius_m"] = groups["product"].mean() / D
    return means


def _mean_states(states: pd.DataFrame, number: np.ndarray) -> pd.DataFrame:
    """Logged values are averaged. Values that are all equal keep their digits."""
    means = states.iloc[first_rows(number)].reset_index(drop=True)
    for key in states.columns.intersection(list(_LOGGER_NOISE)):
        values = states[key].groupby(number)
        means[key] = means[key].mask(values.nunique() > 1, values.mean())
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
    return _numbers(peaks, _states(peaks, data), data)


def settle_accounts(rows: pd.DataFrame, peaks: Sequence[Peak], data: Dataset | None) -> Accounts:
    """Choose channels, compare repeats and average them.

    The `rows`, one for each of the `peaks`, gain the columns `measurement` and `left_out`.
    """
    sheet_row = np.array([peak.run.row for peak in peaks])
    is_listed = sheet_row >= 0
    records = _records(peaks)
    states = _states(peaks, data)
    state_number = _numbers(peaks, states, data)
    solutes = np.full(len(rows), "", object)
    if data is not None:
        solute_of_row = np.array(data.names, object)[data.solute]
        solutes = np.where(is_listed, solute_of_row[sheet_row], "")

    detectors = [peak.detector for peak in peaks]
    labelled = rows.assign(record=records, solute=solutes, channel=detectors)
    channels = compare_channels(labelled)
    is_too_fast = rows["dean_root_schmidt"].to_numpy() > tube.LIMITS["dean_root_schmidt"][1]
    is_used = on_best_channel(labelled, channels) & is_listed & ~is_too_fast
    left_out = np.where(is_listed, "other_channel", "not_in_run_sheet")
    left_out = np.where(is_too_fast, "secondary_flow", left_out)
    left_out = np.where(rows["status"] == "ok", left_out, rows["status"])
    left_out[is_used] = ""

    measurement = np.full(len(rows), -1)
    means = pd.DataFrame()
    if is_used.any():
        measurement[is_used] = number_rows(state_number[is_used])
        means = average(rows[is_used], states[is_used], measurement[is_used])

    disagrees = dissenters(
        rows.assign(
            D12_m2_s=rows["D12_m2_s"].mask(is_too_fast), status=rows["status"].mask(is_too_fast)
        ),
        state_number,
    )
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


def _numbers(peaks: Sequence[Peak], states: pd.DataFrame, data: Dataset | None) -> np.ndarray:
    # A record that the sheet does not list has no known state, so it is compared only with itself.
    unlisted = [peak.record if peak.run.row < 0 else "" for peak in peaks]
    logged = states.filter(items=list(_LOGGER_NOISE))
    if data is not None:  # Near a critical point, a small step of T or P is another state.
        logged = logged.assign(
            rho_kg_m3=data.table.values("rho_kg_m3")[[peak.run.row for peak in peaks]]
        )
    exact = [states[key] for key in states if key not in logged and not key.startswith("u_")]
    kinds = number_rows(np.array(unlisted, object), *exact)
    return number_rows(kinds, _alike(logged, kinds))


def _alike(logged: pd.DataFrame, kinds: np.ndarray) -> np.ndarray:
    """The same number for rows of one kind whose values differ by a logger's noise."""
    numbers = np.zeros(len(logged), int)
    if logged.columns.empty:
        return numbers
    values = np.nan_to_num(logged.to_numpy(float))
    distinct, which = np.unique(np.column_stack([kinds, values]), axis=0, return_inverse=True)
    least, share = np.array([(0, 0), *(_LOGGER_NOISE[key] for key in logged)]).T
    first = np.arange(len(distinct))
    for row, state in enumerate(distinct):
        is_near = (np.abs(distinct[:row] - state) <= least + share * state).all(axis=1)
        # A state joins only the first of a group, so that a slow drift is no one state.
        leaders = np.flatnonzero(is_near & (first[:row] == np.arange(row)))
        first[row] = leaders[-1] if len(leaders) else row
    return first[which]


def _states(peaks: Sequence[Peak], data: Dataset | None) -> pd.DataFrame:
    """The state of each peak. Without conditions, each record counts as a state.

    Computed properties stay out, so that `fit` records their source.
    """
    states = (
        pd.DataFrame({"file": _records(peaks)}) if data is None else _listed_states(peaks, data)
    )
    if any(peak.species > 1 for peak in peaks):
        states = states.assign(species=[peak.species for peak in peaks])
    return states


def _listed_states(peaks: Sequence[Peak], data: Dataset) -> pd.DataFrame:
    points = data.points()
    states = points.filter(regex=r"^(solute|solvent\d+|x\d+|(u_)?(T_K|P_Pa))$")
    states = states.assign(
        rho_kg_m3=points["rho_kg_m3"].where(points["rho_source"] == TABLE),
        mu_Pa_s=points["mu_Pa_s"].where(points["mu_source"] == TABLE),
    )
    sheet_row = [peak.run.row for peak in peaks]
    return states.dropna(axis=1, how="all").iloc[sheet_row]


def conditions(peaks: Sequence[Peak], data: Dataset | None) -> list[dict[str, Any]]:
    """What a paper says of the solvent of each peak: its properties, and its fractions as given."""
    if data is None:
        return []
    keys = r"^((rho_kg_m3|mu_Pa_s)|(rho|mu)_(source|uncertainty_percent)|by_mass|x\d+)$"
    rows = data.table.frame.filter(regex=keys).iloc[[peak.run.row for peak in peaks]]
    return saved.records(rows.reset_index(drop=True))
