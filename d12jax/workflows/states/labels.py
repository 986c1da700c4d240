"""Label the rows by a column of the table, or by their system, solvent or phase."""

import numpy as np
import pandas as pd

from d12jax.compounds.library import CO2
from d12jax.errors import unknown
from d12jax.solve.joint import Labels
from d12jax.workflows.states.dataset import Dataset

SYSTEM, SOLUTE, SOLVENT, PHASE = "system", "solute", "solvent", "phase"
PHASE_NEEDS = {"solvent.Tc", "solvent.cas"}


def has_column(data: Dataset, name: str) -> bool:
    headers = [column["header"] for column in data.table.columns]
    return name in (SYSTEM, SOLUTE, SOLVENT, PHASE, *data.table.frame, *headers)


def group_column(data: Dataset, by: str) -> pd.Series:
    """The values of a column, named as in the file or as it was read.

    The table's own column wins.
    """
    frame, columns = data.table.frame, data.table.columns
    headers = {
        column["header"]: column["read_as"] for column in columns if column["read_as"] in frame
    }
    headers |= {key: key for key in frame}
    for column in columns:
        if column["read_as"] in ("w1", "w2", "w3"):
            headers[column["header"]] = column["read_as"].replace("w", "x")
    if by == PHASE and by not in headers:
        return pd.Series(_phases(data))
    if by in (SYSTEM, SOLVENT) and by not in headers:
        labels = labels_of(data, by)
        return pd.Series(np.array(labels.categories, object)[labels.codes])
    if by not in headers:
        raise unknown("column", by, [*headers, PHASE, SYSTEM, SOLVENT])
    key = headers[by]
    data.table.require(key)
    values = frame[key]
    if by != key and key in data.table.units:
        values = data.table.units[key].from_si(values)
    is_roundable = values.dtype.kind == "f" and values.abs().min() > 1e-3
    return values.round(9) if is_roundable else values


def _phases(data: Dataset) -> np.ndarray:
    """As the thesis groups its systems: supercritical with any CO2, or a solvent above its Tc."""
    constants = data.constants.values
    is_co2 = (constants["cas"] == CO2).to_numpy()[data.solvents]
    is_above = data.table.values("T_K")[:, None] > constants["Tc"].to_numpy(float)[data.solvents]
    supercritical = ((is_co2 | is_above) & (data.x > 0)).any(axis=1)
    return np.array(["liquid", "supercritical"], object)[supercritical.astype(int)]


def labels_of(data: Dataset, column: str) -> Labels:
    """A text for each row.

    It is the same in any table, so a saved fit can be matched to new rows.
    """
    if column in (SYSTEM, SOLVENT) and (column == SOLVENT or column not in data.table.frame):
        texts = [" + ".join(sorted(names)) for names in data.systems["solvents"]]
        if column == SYSTEM:
            texts = [
                f"{solute} in {text}"
                for solute, text in zip(data.systems["solute"], texts, strict=True)
            ]
        codes, distinct = pd.factorize(np.array(texts, object), sort=True)
        return Labels(list(distinct), codes[data.system])
    codes, values = pd.factorize(group_column(data, column))
    texts = [f"{value:.12g}" if isinstance(value, float) else str(value) for value in values]
    merged, distinct = pd.factorize(np.array(texts, object), sort=True)
    return Labels(list(distinct), merged[codes])
