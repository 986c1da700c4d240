"""Which rows of a table are fitted together. Such rows are a series."""

import numpy as np
import pandas as pd

from d12jax.io.saved import objects
from d12jax.workflows.states import Dataset, first_rows, group_column, number_rows


def series_of(data: Dataset, pool: bool, by: str | None) -> tuple[np.ndarray, pd.DataFrame]:
    """The series of each row, and a table that says what each series is of."""
    series = np.zeros(len(data), int) if pool else data.system
    groups = None
    if by:
        values = group_column(data, by)
        series = number_rows(series, values)
        groups = objects(values.iloc[first_rows(series)].tolist())
    first = first_rows(series)
    labels = data.systems.iloc[data.system[first]].reset_index(drop=True)
    labels["group"] = pd.Series(groups, labels.index, object)

    def varies(codes: np.ndarray) -> np.ndarray:
        """For each series, whether its rows have different codes."""
        return np.bincount(series, codes != codes[first][series]) > 0

    if pool:  # A pool is named after a solute or a solvent only if it has no other.
        labels["solute"] = labels["solute"].where(~varies(data.solute), None)
        solvent_of_system, _ = pd.factorize(data.systems["solvents"])
        pairs = zip(labels["solvents"], varies(solvent_of_system[data.system]), strict=True)
        labels["solvents"] = objects(() if several else names for names, several in pairs)
    for name in ("rho", "mu"):
        column = data.table.frame[f"{name}_source"]
        codes = column.cat.codes.to_numpy()
        known = objects([*column.cat.categories, None])  # The code -1 picks the None.
        sources = np.where(varies(codes), "several", known[codes[first]])
        labels[f"{name}_source"] = pd.Series(sources, dtype=object)
    return series, labels
