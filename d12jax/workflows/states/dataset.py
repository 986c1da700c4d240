"""A table of states with the constants of its compounds, as the models read it."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds.constants import Constants
from d12jax.compounds.library import CONSTANTS, Library
from d12jax.io.measurements import Sources, read_states
from d12jax.io.saved import objects
from d12jax.io.tables import Table, concatenate
from d12jax.models import Compound, State
from d12jax.workflows.states.composition import Composition, settle
from d12jax.workflows.states.members import Members
from d12jax.workflows.states.numbering import split_rows
from d12jax.workflows.states.quality import Fluid
from d12jax.workflows.states.routes import Routes

KEYS = {"T": "T_K", "P": "P_Pa", "rho": "rho_kg_m3", "mu": "mu_Pa_s"}
_IDENTIFIERS = ["cas", "smiles"]
_MANY_ROWS = 10_000


def read_dataset(
    sources: Sources,
    library: Library,
    solute: str | None,
    mixture: Composition,
    columns: Mapping[str, str] | None = None,
) -> "Dataset":
    """Read tables of states. `solute` and `mixture` are what the options say of the compounds."""
    tables = read_states(sources, columns)
    for table in tables:
        table.require("T_K")
        settle(table, library, solute, mixture)
    return Dataset(concatenate(tables), library)


class Dataset(Members):
    """A table of states. Pass it to `prepare`, which sets the attributes below.

    Attributes:
        constants: Those of each compound, in the order of `names`.
        needs: The inputs that were prepared, such as "mu" and "solute.M".
        routes: How the densities and viscosities were found.
    """

    constants: Constants
    needs: set[str]
    routes: Routes

    def __init__(self, table: Table, library: Library) -> None:
        super().__init__(table)
        self.library = library

    def constant(self, name: str) -> np.ndarray:
        """One constant of each compound, in SI."""
        return self.constants.values[name].to_numpy(float)

    def mean(self, constant: str) -> np.ndarray:
        """The mole-fraction average of a constant of the solvents."""
        return np.einsum("rs,rs->r", self.x, self.constant(constant)[self.solvents])

    def fluids(self, row: int) -> list[Fluid]:
        """The solvents of one row."""
        return [self._fluid(code) for code in self.solvents_of(row)]

    def _fluid(self, code: int) -> Fluid:
        numbers, identifiers = self._constant_arrays
        cas, smiles = (text if isinstance(text, str) else "" for text in identifiers[code])
        return Fluid(self.names[code], cas, smiles, Compound(*numbers[code].tolist()))

    @cached_property
    def _constant_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """A row of an array is a hundred times quicker to read than one of a DataFrame."""
        values = self.constants.values
        return values[list(CONSTANTS)].to_numpy(float), values[_IDENTIFIERS].to_numpy(object)

    def by_solvents(
        self, mask: np.ndarray
    ) -> Iterator[tuple[np.ndarray, list[Fluid], list[np.ndarray]]]:
        """For each list of solvents: its rows in the mask, its fluids and their fractions."""
        has_fractions = np.isfinite(self.x).all(axis=1)
        for rows in split_rows(mask & has_fractions, *self.solvents.T):
            fluids = self.fluids(rows[0])
            yield rows, fluids, list(self.x[rows, : len(fluids)].T)

    def state(self, needs: Iterable[str], rows: Any = np.s_[:]) -> State:
        """These inputs for these rows; the others are NaN."""
        needs = {"T", *needs}
        columns = {
            name: self.table.values(key)[rows] for name, key in KEYS.items() if name in needs
        }
        solute = self._compound("solute", self.solute[rows], needs)
        solvents = [self._compound("solvent", codes, needs) for codes in self.solvents[rows].T]
        x = tuple(self.x[rows].T) if len(solvents) > 1 else (1.0,)
        return State(**columns, solute=solute, solvents=tuple(solvents), x=x)

    def _compound(self, role: str, codes: np.ndarray, needs: set[str]) -> Compound:
        """The needed constants of the compound that each row has in one place."""
        # A large table need not repeat the constants of its one compound.
        # Small tables do repeat them, so that they all share one compiled kernel.
        if len(codes) > _MANY_ROWS and (codes == codes[0]).all():
            codes = codes[0]
        wanted = _constants_of(role, needs)
        return Compound(**{name: self.constant(name)[codes] for name in wanted})

    def constants_used(self) -> pd.DataFrame:
        """Each constant that was needed, in SI, with its origin."""
        of_solutes = self._constants_used_by("solute", self.solute)
        of_solvents = self._constants_used_by("solvent", self.solvents.ravel())
        used = pd.concat([of_solutes, of_solvents]).dropna()
        return used.drop_duplicates(["compound", "constant"]).reset_index(drop=True)

    def _constants_used_by(self, role: str, codes: np.ndarray) -> pd.DataFrame:
        keys = _constants_of(role, self.needs)
        compounds = np.flatnonzero(np.bincount(codes))
        columns = {
            "compound": np.repeat(objects(self.names)[compounds], len(keys)),
            "constant": np.tile(objects(keys), len(compounds)),
            "value": self.constants.values[keys].to_numpy(float)[compounds].ravel(),
            "origin": self.constants.origins[keys].to_numpy()[compounds].ravel(),
        }
        return pd.DataFrame(columns)

    def identities(self) -> dict[str, dict[str, str]]:
        """The CAS number and the structure of each compound, where they are known."""
        known = self.constants.values[_IDENTIFIERS].dropna(how="all")
        identities = {}
        for name, cells in known.to_dict("index").items():
            identities[name] = {key: text for key, text in cells.items() if isinstance(text, str)}
        return identities


def _constants_of(role: str, needs: set[str]) -> list[str]:
    """The constants that are needed of the "solute" or of the "solvent"."""
    return [name for name in CONSTANTS if f"{role}.{name}" in needs]
