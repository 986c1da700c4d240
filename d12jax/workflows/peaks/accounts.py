"""Where each peak ends: in the mean of its state, or among the rejected."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.io.saved import objects
from d12jax.workflows.peaks import repeats
from d12jax.workflows.peaks.channels import compare_channels, on_best_channel
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.states import Dataset, number_rows


class Accounts(NamedTuple):
    peaks: pd.DataFrame
    measurements: pd.DataFrame
    channels: pd.DataFrame
    warnings: list[str]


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
        means = repeats.average(rows[is_used], states[is_used], measurement[is_used])

    disagrees = repeats.dissenters(rows, state_number)
    cautions = list(rows["warnings"])
    for i in np.flatnonzero(disagrees):
        cautions[i] = (*cautions[i], repeats.DISAGREE)
    warnings = []
    if (disagrees & is_used).any():
        files = ", ".join(dict.fromkeys(records[disagrees & is_used]))
        warnings.append(
            "Repeats disagree beyond their errors, and enter the means all the same. "
            f"Look at {files}."
        )
    rows = rows.assign(warnings=objects(cautions), measurement=measurement, left_out=left_out)
    return Accounts(rows, means, channels, warnings)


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
        rho_kg_m3=points["rho_kg_m3"].where(points["rho_source"] == "table"),
        mu_Pa_s=points["mu_Pa_s"].where(points["mu_source"] == "table"),
    )
    sheet_row = [peak.run.row for peak in peaks]
    return states.dropna(axis=1, how="all").iloc[sheet_row]
