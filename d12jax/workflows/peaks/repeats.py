"""The peaks of one state: whether they agree, and their mean."""

import numpy as np
import pandas as pd

from d12jax.workflows.states import first_rows

DISAGREE = (
    "The repeats at this state disagree: this D12 is far from the others, beyond their errors."
)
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
    if product.notna().any():
        means["hydrodynamic_radius_m"] = groups["product"].mean() / D
    return means
