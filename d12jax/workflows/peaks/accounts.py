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


def settle_accounts(rows: pd.DataFrame, peaks: Sequence[Peak], data: Dataset | None) -> Accounts:
    """Choose channels, compare repeats and average them.

    `rows` gains `measurement` and `left_out`.
    """
    sheet_row = np.array([peak.run.row for peak in peaks])
    listed = sheet_row >= 0
    records = np.array([peak.record for peak in peaks], object)
    if data is None:
        states = pd.DataFrame({"file": records})
        solutes = np.full(len(rows), "", object)
    else:
        states = _states(data).iloc[sheet_row]
        solutes = np.where(listed, np.array(data.names, object)[data.solute][sheet_row], "")
    # A record that the sheet does not list has no known state, so it is compared only with itself.
    state = number_rows(np.where(listed, "", records), *(states[key] for key in states))

    detectors = [peak.detector for peak in peaks]
    labelled = rows.assign(record=records, solute=solutes, channel=detectors)
    channels = compare_channels(labelled)
    used = on_best_channel(labelled, channels) & listed
    left_out = np.select(
        [used, rows["status"] != "ok", listed],
        ["", rows["status"], "other_channel"],
        "not_in_run_sheet",
    )
    measurement = np.full(len(rows), -1)
    means = pd.DataFrame()
    if used.any():
        measurement[used] = number_rows(state[used])
        means = repeats.average(rows[used], states[used], measurement[used])

    odd = repeats.dissenters(rows, state)
    cautions = list(rows["warnings"])
    for i in np.flatnonzero(odd):
        cautions[i] = (*cautions[i], repeats.DISAGREE)
    warnings = []
    if (odd & used).any():
        files = ", ".join(dict.fromkeys(records[odd & used]))
        warnings.append(
            "Repeats disagree beyond their errors, and enter the means all the same. "
            f"Look at {files}."
        )
    rows = rows.assign(warnings=objects(cautions), measurement=measurement, left_out=left_out)
    return Accounts(rows, means, channels, warnings)


def _states(data: Dataset) -> pd.DataFrame:
    """The state of each row of the run sheet.

    Computed properties stay out, so that `fit` records their source.
    """
    points = data.points()
    states = points.filter(regex=r"^(solute|solvent\d+|x\d+|T_K|P_Pa)$")
    for name, key in (("rho", "rho_kg_m3"), ("mu", "mu_Pa_s")):
        states = states.assign(**{key: points[key].where(points[f"{name}_source"] == "table")})
    return states.dropna(axis=1, how="all")
