"""Who is in each row of a table, as numbers: the solute, the solvents and the system."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from d12jax.io.saved import objects
from d12jax.io.tables import FILE, ROW, Table
from d12jax.workflows.states.numbering import first_rows, number_rows

_NOBODY = -1  # The number of an empty cell.
_INTERNAL_COLUMNS = r"solute|solvent\d+|x\d+|by_mass|V_m3_mol"


class Members:
    """The compounds of a table that `settle` has named.

    Attributes:
        table: The table itself.
        names: The compounds. `solute` and `solvents` are positions in this list.
        solute: The solute of each row.
        solvents: As (rows, slots). A row with fewer solvents repeats its first one.
        x: The fraction of each of these solvents. It is 0 for a repeated one.
        count: How many solvents each row really has.
        system: The number of each row's system, in order of first appearance.
    """

    x: Any

    def __init__(self, table: Table) -> None:
        self.table = table
        slots = table.frame.columns.str.fullmatch(r"solvent\d+").sum()
        keys = [f"solvent{slot}" for slot in range(1, slots + 1)]
        self.names, codes = _number_compounds(table.frame, ["solute", *keys])
        self.solute = codes[0]

        solvents = np.stack(codes[1:], axis=1)
        fractions = [table.values(f"x{slot}") for slot in range(1, slots + 1)]
        solvents, self.x = _close_gaps(solvents, np.nan_to_num(np.stack(fractions, axis=1)))
        self.count = (solvents != _NOBODY).sum(axis=1, dtype=np.int8)
        self.solvents = np.where(solvents == _NOBODY, solvents[:, :1], solvents)

        in_order = np.sort(solvents, axis=1)
        is_repeated = (in_order[:, 1:] == in_order[:, :-1]) & (in_order[:, 1:] != _NOBODY)
        if is_repeated.any():
            raise table.error(
                is_repeated.any(axis=1), "solvent2", "the same solvent is named twice."
            )
        self.system = number_rows(self.solute, *in_order.T)

    def __len__(self) -> int:
        return len(self.solute)

    def solvents_of(self, row: int) -> np.ndarray:
        """The solvents that one row really has."""
        return self.solvents[row, : self.count[row]]

    def is_pure(self) -> np.ndarray:
        """For each row, whether one solvent makes up all of it."""
        return self.x.max(axis=1) >= 1

    def is_mixed(self) -> np.ndarray:
        """For each row, whether it has several solvents. It is False if a fraction is NaN."""
        return self.x.max(axis=1) < 1

    @cached_property
    def systems(self) -> pd.DataFrame:
        """The solute and the solvents of each system."""
        names = objects(self.names)
        system_rows = first_rows(self.system)
        # Many systems have the same solvents, so each list of names is built only once.
        mixture = number_rows(*self.solvents[system_rows].T)
        mixture_rows = system_rows[first_rows(mixture)]
        mixtures = objects(tuple(names[self.solvents_of(row)]) for row in mixture_rows)
        columns = {"solute": names[self.solute[system_rows]], "solvents": mixtures[mixture]}
        return pd.DataFrame(columns, dtype=object)

    def points(self) -> pd.DataFrame:
        """The rows as a measurement table in SI, with the columns that were carried along."""
        frame = self.table.frame
        names = pd.Index(self.names, object)
        columns: dict[str, Any] = {"solute": pd.Categorical.from_codes(self.solute, names)}
        for i, codes in enumerate(self.solvents.T):
            present = np.where(i < self.count, codes, _NOBODY)
            columns[f"solvent{i + 1}"] = pd.Categorical.from_codes(present, names)
            if i > 0:
                columns[f"x{i + 1}"] = self.x[:, i]
        is_internal = frame.columns.str.fullmatch(_INTERNAL_COLUMNS)
        carried = [key for key in frame.columns[~is_internal] if key not in (FILE, ROW)]
        for key in (*carried, FILE, ROW):
            columns[key] = frame[key]
        return pd.DataFrame(columns, copy=False)


def _number_compounds(frame: pd.DataFrame, keys: list[str]) -> tuple[list[str], list[np.ndarray]]:
    """All names in these columns, and each column as positions among those names."""
    columns = [pd.factorize(frame[key]) for key in keys]
    all_names = np.concatenate([np.asarray(names, object) for _, names in columns])
    index = pd.Index(all_names).unique()
    numbered = []
    for codes, names in columns:
        # An empty cell has the code -1, which picks the last position.
        positions = np.append(index.get_indexer(names), _NOBODY).astype(np.int32)
        numbered.append(positions[codes])
    return index.tolist(), numbered


def _close_gaps(solvents: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move the solvents of each row to the left, and drop the slots that no row then uses."""
    is_empty = solvents == _NOBODY
    if not is_empty.any():
        return solvents, x
    slots = (~is_empty).sum(axis=1).max()
    order = np.argsort(is_empty, axis=1, kind="stable")[:, :slots]
    return np.take_along_axis(solvents, order, axis=1), np.take_along_axis(x, order, axis=1)
