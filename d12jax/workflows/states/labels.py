"""Label the rows by a column of the table, or by their system, solvent or phase."""

import numpy as np
import pandas as pd

from d12jax.compounds.library import CO2
from d12jax.core.errors import unknown
from d12jax.solve.joint import Labels
from d12jax.workflows.states.dataset import Dataset

SYSTEM = "system"
SOLUTE = "solute"
SOLVENT = "solvent"
PHASE = "phase"
PHASE_NEEDS = {"solvent.Tc", "solvent.cas"}

# A change of unit leaves noise in the last digits. Rounding removes it, if no value is small.
_DECIMALS = 9
_SMALL = 1e-3


def has_column(data: Dataset, name: str) -> bool:
    headers = [column["header"] for column in data.table.columns]
    return name in (SYSTEM, SOLUTE, SOLVENT, PHASE, *data.table.frame, *headers)


def group_column(data: Dataset, by: str) -> pd.Series:
    """The values of a column, named as in the file or as it was read.

    The names "phase", "system" and "solvent" work too, if the table has no such column.
    """
    keys = _keys_by_header(data)
    if by in keys:
        return _column_in_own_unit(data, by, keys[by])
    if by == PHASE:
        return pd.Series(_phases(data))
    if by in (SYSTEM, SOLVENT):
        labels = labels_of(data, by)
        return pd.Series(np.array(labels.categories, object)[labels.codes])
    raise unknown("column", by, [*keys, PHASE, SYSTEM, SOLVENT])


def _keys_by_header(data: Dataset) -> dict[str, str]:
    """For each name that a user may give, the column of the frame."""
    frame = data.table.frame
    read_as = [(column["header"], column["read_as"]) for column in data.table.columns]
    keys = {header: key for header, key in read_as if key in frame}
    keys |= {key: key for key in frame}
    for header, key in read_as:
        if key in ("w1", "w2", "w3"):  # The frame keeps the mass fractions in x1, x2 and x3.
            keys[header] = key.replace("w", "x")
    return keys


def _column_in_own_unit(data: Dataset, header: str, key: str) -> pd.Series:
    data.table.require(key)
    values = data.table.frame[key]
    if header != key and key in data.table.units:
        values = data.table.units[key].from_si(values)
    if values.dtype.kind == "f" and values.abs().min() > _SMALL:
        return values.round(_DECIMALS)
    return values


def _phases(data: Dataset) -> np.ndarray:
    """As the thesis groups its systems: supercritical with any CO2, or a solvent above its Tc."""
    is_co2 = (data.constants.values["cas"] == CO2).to_numpy()[data.solvents]
    is_above = data.table.values("T_K")[:, None] > data.constant("Tc")[data.solvents]
    supercritical = ((is_co2 | is_above) & (data.x > 0)).any(axis=1)
    return np.array(["liquid", "supercritical"], object)[supercritical.astype(int)]


def labels_of(data: Dataset, column: str) -> Labels:
    """A text for each row. It is the same in any table, so a saved fit can match new rows."""
    if column == SOLVENT:
        return _sorted_labels(_solvent_texts(data), data.system)
    if column == SYSTEM and SYSTEM not in data.table.frame:
        pairs = zip(data.systems["solute"], _solvent_texts(data), strict=True)
        texts = [f"{solute} in {solvents}" for solute, solvents in pairs]
        return _sorted_labels(texts, data.system)
    codes, values = pd.factorize(group_column(data, column))
    texts = [f"{value:.12g}" if isinstance(value, float) else str(value) for value in values]
    return _sorted_labels(texts, codes)


def _solvent_texts(data: Dataset) -> list[str]:
    """For each system, a text such as "carbon dioxide + ethanol"."""
    return [" + ".join(sorted(names)) for names in data.systems["solvents"]]


def _sorted_labels(texts: list[str], positions: np.ndarray) -> Labels:
    """The labels of rows that have these positions in `texts`. Equal texts become one label."""
    codes, distinct = pd.factorize(np.array(texts, object), sort=True)
    return Labels(list(distinct), codes[positions])
