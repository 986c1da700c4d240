"""A table of states with the constants of its compounds, as the models read it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compat.properties import ReleasedPropertyModel
from d12jax.compounds.estimation import Constants
from d12jax.compounds.library import CONSTANTS, Library
from d12jax.core.errors import InputError, unknown
from d12jax.core.grouping import first_rows, number_rows, split_rows
from d12jax.io.measurements import Sources, read_states
from d12jax.io.saved import objects
from d12jax.io.tables import FILE, ROW, Table, concatenate
from d12jax.models import Compound, State
from d12jax.properties.model import ROUTES, PropertyModel
from d12jax.properties.values import Fluid
from d12jax.workflows.states.composition import Composition, Solutes, settle

EDITION = 2  # Saved with each fit. Fits without it have the routes of version 0.1.0.
_METHODS = {1: ReleasedPropertyModel, EDITION: PropertyModel}


class Routes:
    """`choices` names the route of "rho" and of "mu"."""

    def __init__(
        self, density: str = "auto", viscosity: str = "auto", edition: int = EDITION
    ) -> None:
        self.choices = {"rho": density, "mu": viscosity}
        self.edition = edition
        for name, choice in self.choices.items():
            if choice not in ROUTES[name]:
                raise unknown(f"source of {name}", choice, ROUTES[name])
        if edition not in _METHODS:
            raise unknown("edition of the property routes", str(edition), (), "Upgrade d12jax.")

    def model(self, name: str, fluids: Sequence[Fluid]) -> PropertyModel:
        return _METHODS[self.edition](name, self.choices[name], fluids)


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


KEYS = {"T": "T_K", "P": "P_Pa", "rho": "rho_kg_m3", "mu": "mu_Pa_s"}
_IDENTIFIERS = ["cas", "smiles"]
_MANY_ROWS = 10_000


def read_dataset(
    sources: Sources,
    library: Library,
    solute: Solutes,
    mixture: Composition | list[Composition],
    columns: Mapping[str, str] | None = None,
) -> "Dataset":
    """Read tables of states. `solute` and `mixture` are what the options say of the compounds."""
    tables = []
    mixtures = mixture if isinstance(mixture, list) else [mixture]
    for composition in mixtures:
        for table in read_states(sources, columns):
            table.require("T_K")
            if len(mixtures) > 1 and "D12_m2_s" in table.frame:
                raise InputError("A table of measurements can have only one composition.")
            settle(table, library, solute, composition)
            tables.append(table)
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
        }
        table = pd.DataFrame(columns)
        codes, origins = pd.factorize(self.constants.origins[keys].to_numpy()[compounds].ravel())
        described = pd.DataFrame(map(vars, origins), columns=["source", "kind", "uncertainty"])
        return table.join(
            described.reindex(codes).set_axis(table.index).rename(columns={"source": "origin"})
        )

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
