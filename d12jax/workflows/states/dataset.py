"""A table of states, with its compounds and its systems numbered."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds.library import CONSTANTS, Constants, Library
from d12jax.io.measurements import Sources, read_states
from d12jax.io.saved import objects
from d12jax.io.tables import FILE, ROW, Table, concatenate
from d12jax.models import Compound, State
from d12jax.workflows.states.composition import Composition, settle
from d12jax.workflows.states.numbering import first_rows, number_rows, split_rows
from d12jax.workflows.states.quality import Fluid
from d12jax.workflows.states.routes import Routes

KEYS = {"T": "T_K", "P": "P_Pa", "rho": "rho_kg_m3", "mu": "mu_Pa_s"}
_IDENTITY = ["cas", "smiles"]
_MANY_ROWS = 10_000


def read_dataset(
    sources: Sources,
    library: Library,
    solute: str | None,
    mixture: Composition,
    columns: Mapping[str, str] | None = None,
) -> "Dataset":
    tables = read_states(sources, columns)
    for table in tables:
        table.require("T_K")
        settle(table, library, solute, mixture)
    return Dataset(concatenate(tables), library)


class Dataset:
    """Pass it to `prepare` before calling `state`.

    Attributes:
        names: The compounds. `solute` and `solvents` index them.
        solvents, x: (rows, slots). A row with fewer solvents repeats its first, at a fraction of 0.
        count: How many solvents each row really has.
        system: The number of each row's system, in order of first appearance.
    """

    constants: Constants
    needs: set[str]
    routes: Routes

    def __init__(self, table: Table, library: Library) -> None:
        self.table, self.library, frame = table, library, table.frame
        slots = sum(f"solvent{i}" in frame for i in range(1, 100))
        columns = [
            pd.factorize(frame[key])
            for key in ("solute", *(f"solvent{i + 1}" for i in range(slots)))
        ]
        index = pd.Index(
            np.concatenate([np.asarray(names, object) for _, names in columns])
        ).unique()
        self.names: list[str] = index.tolist()
        self.solute, *codes = (
            np.append(index.get_indexer(names), -1).astype(np.int32)[c] for c, names in columns
        )
        solvents = np.stack(codes, axis=1)
        x = np.nan_to_num(np.stack([table.values(f"x{i + 1}") for i in range(slots)], axis=1))
        if (solvents < 0).any():
            order = np.argsort(solvents < 0, axis=1, kind="stable")
            solvents, x = (np.take_along_axis(a, order, axis=1) for a in (solvents, x))
        self.count = (solvents >= 0).sum(axis=1, dtype=np.int8)
        solvents, self.x = solvents[:, : self.count.max()], x[:, : self.count.max()]
        members = np.sort(solvents, axis=1)
        if (
            twice := ((members[:, 1:] == members[:, :-1]) & (members[:, 1:] >= 0)).any(axis=1)
        ).any():
            raise table.error(twice, "solvent2", "the same solvent is named twice.")
        self.solvents = np.where(solvents < 0, solvents[:, :1], solvents)
        self.system = number_rows(self.solute, *members.T)

    def __len__(self) -> int:
        return len(self.solute)

    @cached_property
    def systems(self) -> pd.DataFrame:
        """The solute and the solvents of each system."""
        first, names = first_rows(self.system), objects(self.names)
        mixture = number_rows(*self.solvents[first].T)
        mixtures = objects(
            tuple(names[self.solvents[row, : self.count[row]]])
            for row in first[first_rows(mixture)]
        )
        return pd.DataFrame(
            {"solute": names[self.solute[first]], "solvents": mixtures[mixture]}, dtype=object
        )

    def fluids(self, row: int) -> list[Fluid]:
        """The solvents of one row."""
        return [self._fluid(code) for code in self.solvents[row, : self.count[row]]]

    def _fluid(self, code: int) -> Fluid:
        numbers, identities = self._constant_arrays
        cas, smiles = (text if isinstance(text, str) else "" for text in identities[code])
        return Fluid(self.names[code], cas, smiles, Compound(*numbers[code].tolist()))

    @cached_property
    def _constant_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """A row of an array is a hundred times quicker to read than one of a DataFrame."""
        values = self.constants.values
        return values[list(CONSTANTS)].to_numpy(float), values[_IDENTITY].to_numpy(object)

    def by_solvents(
        self, mask: np.ndarray
    ) -> Iterator[tuple[np.ndarray, list[Fluid], list[np.ndarray]]]:
        """For each list of solvents: its rows in the mask, its fluids and their fractions."""
        for rows in split_rows(mask & np.isfinite(self.x).all(axis=1), *self.solvents.T):
            fluids = self.fluids(rows[0])
            yield rows, fluids, list(self.x[rows, : len(fluids)].T)

    def mean(self, constant: str) -> np.ndarray:
        """The mole-fraction average of a constant of the solvents."""
        values = self.constants.values[constant].to_numpy(float)
        return np.einsum("rs,rs->r", self.x, values[self.solvents])

    def state(self, needs: Iterable[str], rows: Any = np.s_[:]) -> State:
        """These inputs for these rows; the others are NaN."""
        needs = set(needs)

        def compound(role: str, codes: np.ndarray) -> Compound:
            # A large table with one solvent need not repeat its constants. Small ones share one
            # kernel.
            codes = codes[0] if len(codes) > _MANY_ROWS and (codes == codes[0]).all() else codes
            wanted = (name for name in CONSTANTS if f"{role}.{name}" in needs)
            return Compound(
                **{name: self.constants.values[name].to_numpy(float)[codes] for name in wanted}
            )

        return State(
            **{
                name: self.table.values(key)[rows]
                for name, key in KEYS.items()
                if name in needs or name == "T"
            },
            solute=compound("solute", self.solute[rows]),
            solvents=tuple(compound("solvent", codes) for codes in self.solvents[rows].T),
            x=tuple(self.x[rows].T) if self.x.shape[1] > 1 else (1.0,),
        )

    def points(self) -> pd.DataFrame:
        """The rows as a measurement table in SI, with the columns that were carried along."""
        frame, names = self.table.frame, pd.Index(self.names, object)
        own: dict[str, Any] = {"solute": pd.Categorical.from_codes(self.solute, names)}
        for i, codes in enumerate(self.solvents.T):
            own[f"solvent{i + 1}"] = pd.Categorical.from_codes(
                np.where(i < self.count, codes, -1), names
            )
            if i:
                own[f"x{i + 1}"] = self.x[:, i]
        internal = frame.columns.str.fullmatch(r"solute|solvent\d+|x\d+|by_mass|V_m3_mol")
        rest = [key for key in frame.columns[~internal] if key not in (FILE, ROW)]
        return pd.DataFrame({**own, **{key: frame[key] for key in (*rest, FILE, ROW)}}, copy=False)

    def constants_used(self) -> pd.DataFrame:
        """Each constant that was needed, in SI, with its origin."""
        parts = []
        for role, codes in (("solute", self.solute), ("solvent", self.solvents.ravel())):
            keys = [name for name in CONSTANTS if f"{role}.{name}" in self.needs]
            members = np.flatnonzero(np.bincount(codes))
            values, origins = (
                table[keys].to_numpy()[members].ravel() for table in self.constants[:2]
            )
            pairs = {
                "compound": np.repeat(objects(self.names)[members], len(keys)),
                "constant": np.tile(objects(keys), len(members)),
            }
            parts.append(pd.DataFrame({**pairs, "value": values.astype(float), "origin": origins}))
        return (
            pd.concat(parts)
            .dropna()
            .drop_duplicates(["compound", "constant"])
            .reset_index(drop=True)
        )

    def identities(self) -> dict[str, dict[str, str]]:
        """The CAS number and the structure of each compound, where they are known."""
        known = self.constants.values[_IDENTITY].dropna(how="all")
        return {
            name: {key: value for key, value in identity.items() if isinstance(value, str)}
            for name, identity in known.to_dict("index").items()
        }
