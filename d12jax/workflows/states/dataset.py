"""A table of states with its compounds looked up, its systems numbered and its properties computed."""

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
from d12jax.workflows.states.composition import Mixture, settle
from d12jax.workflows.states.properties import Route, compute
from d12jax.workflows.states.quality import Fluid

KEYS = {"T": "T_K", "P": "P_Pa", "rho": "rho_kg_m3", "mu": "mu_Pa_s"}
_BASIC = ("solvent.M", "solvent.Tc", "solvent.Pc", "solvent.Vc", "solvent.omega", "solvent.cas")
_MANY_ROWS = 10_000


def read_dataset(
    sources: Sources, library: Library, solute: str | None, mixture: Mixture, columns: Mapping[str, str] | None = None
) -> "Dataset":
    tables = read_states(sources, columns)
    for table in tables:
        table.require("T_K")
        settle(table, library, solute, mixture)
    return Dataset(concatenate(tables), library)


class Dataset:
    """Call `prepare` before `state`.

    Attributes:
        names: The compounds. `solute` and `solvents` index them.
        solvents, x: (rows, slots). A row with fewer solvents repeats its first, at a fraction of 0.
        count: How many solvents each row really has.
        system: The number of each row's system, in order of first appearance.
    """

    constants: Constants

    def __init__(self, table: Table, library: Library) -> None:
        self.table, self.library, frame = table, library, table.frame
        slots = sum(f"solvent{i}" in frame for i in range(1, 100))
        columns = [pd.factorize(frame[key]) for key in ("solute", *(f"solvent{i + 1}" for i in range(slots)))]
        index = pd.Index(np.concatenate([np.asarray(names, object) for _, names in columns])).unique()
        self.names: list[str] = index.tolist()
        self.solute, *codes = (np.append(index.get_indexer(names), -1).astype(np.int32)[c] for c, names in columns)
        solvents = np.stack(codes, axis=1)
        x = np.nan_to_num(np.stack([table.values(f"x{i + 1}") for i in range(slots)], axis=1))
        if (solvents < 0).any():
            order = np.argsort(solvents < 0, axis=1, kind="stable")
            solvents, x = (np.take_along_axis(a, order, axis=1) for a in (solvents, x))
        self.count = (solvents >= 0).sum(axis=1, dtype=np.int8)
        solvents, self.x = solvents[:, : self.count.max()], x[:, : self.count.max()]
        members = np.sort(solvents, axis=1)
        if (twice := ((members[:, 1:] == members[:, :-1]) & (members[:, 1:] >= 0)).any(axis=1)).any():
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
        mixtures = objects(tuple(names[self.solvents[row, : self.count[row]]]) for row in first[first_rows(mixture)])
        return pd.DataFrame({"solute": names[self.solute[first]], "solvents": mixtures[mixture]}, dtype=object)

    def prepare(
        self, needs: Iterable[str], density: str = "auto", viscosity: str = "auto", strict: bool = True
    ) -> None:
        """Look up and compute the inputs. Unless `strict`, an unknown solute is only a warning."""
        needs, self.routes = set(needs), {"rho": density, "mu": viscosity}
        table, frame = self.table, self.table.frame
        given = {name: table.values(KEYS[name]) for name in self.routes}
        for name, choice in self.routes.items():
            Route(name, choice, ())
            given[name] = given[name] if choice == "auto" else given[name] * np.nan
        by_mass, volume = frame["by_mass"].to_numpy(bool), table.values("V_m3_mol")
        computing = any(name in needs and np.isnan(values).any() for name, values in given.items())
        self._look_up(
            needs | ({"solvent.M"} if by_mass.any() else set()) | (set(_BASIC) if computing else set()), strict
        )

        if by_mass.any():
            moles = self.x / self.constants.values["M"].to_numpy()[self.solvents]
            self.x = np.where(
                by_mass[:, None] & (self.count > 1)[:, None], moles / moles.sum(axis=1, keepdims=True), self.x
            )
        if "V_m3_mol" in frame and density == "auto":
            given["rho"] = np.where(np.isnan(given["rho"]), self.mean("M") / volume, given["rho"])
        for name, values in given.items():
            source = np.where(np.isnan(values), -1, 0).astype(np.int8)
            sources = {"table": 0}
            wanted = np.isnan(values) & np.isfinite(table.values("P_Pa")) & (name in needs)
            values = values.copy() if wanted.any() else values
            for rows, fluids, x in self.by_solvents(wanted):
                T, P = table.values("T_K")[rows], table.values("P_Pa")[rows]
                values[rows], origin, _, _ = compute(name, self.routes[name], fluids, T, P, x)
                codes, origins = pd.factorize(np.broadcast_to(np.asarray(origin, object), len(rows)))
                source[rows] = np.array([sources.setdefault(text, len(sources)) for text in origins])[codes]
            frame[KEYS[name]] = values
            frame[f"{name}_source"] = pd.Categorical.from_codes(np.where(np.isnan(values), -1, source), list(sources))
        self._needs = needs

    def _look_up(self, needs: set[str], strict: bool) -> None:
        roles = {"solute": self.solute, "solvent": self.solvents}
        plays = {role: np.bincount(codes.ravel(), minlength=len(self.names)) > 0 for role, codes in roles.items()}
        wanted: dict[str, Any] = {}
        for role, _, constant in (need.partition(".") for need in needs if "." in need):
            wanted[constant] = wanted.get(constant, False) | plays[role]
        self.constants = self.library.constants(self.names, wanted)
        self.table.warnings += self.constants.warnings + (self.library.table.warnings if self.library.table else [])
        for name in self.constants.unknown[:5]:
            code = self.names.index(name)
            key = (
                "solute" if not plays["solvent"][code] else f"solvent{(self.solvents == code).any(axis=0).argmax() + 1}"
            )
            rows = self.solute == code if key == "solute" else (self.solvents == code).any(axis=1)
            error = self.table.error(rows, key, str(self.library.unknown(name)))
            if strict or key != "solute":
                raise error
            self.table.warnings.append(str(error))

    def fluids(self, row: int) -> list[Fluid]:
        """The solvents of one row."""
        members = self.constants.values.iloc[self.solvents[row, : self.count[row]]]
        identities = members[["cas", "smiles"]].fillna("").itertuples()
        constants = members[list(CONSTANTS)].to_numpy(float)
        return [Fluid(*identity, Compound(*values)) for identity, values in zip(identities, constants, strict=True)]

    def by_solvents(self, mask: np.ndarray) -> Iterator[tuple[np.ndarray, list[Fluid], list[np.ndarray]]]:
        """The rows of the mask for each list of solvents, with these solvents and their mole fractions."""
        chosen = np.flatnonzero(mask)
        if not len(chosen):
            return
        for part in pd.Index(chosen).groupby(number_rows(*self.solvents[chosen].T)).values():
            rows = np.asarray(part)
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
            # A large table with one solvent need not repeat its constants. Small ones share one kernel.
            codes = codes[0] if len(codes) > _MANY_ROWS and (codes == codes[0]).all() else codes
            wanted = (name for name in CONSTANTS if f"{role}.{name}" in needs)
            return Compound(**{name: self.constants.values[name].to_numpy(float)[codes] for name in wanted})

        return State(
            **{name: self.table.values(key)[rows] for name, key in KEYS.items() if name in needs or name == "T"},
            solute=compound("solute", self.solute[rows]),
            solvents=tuple(compound("solvent", codes) for codes in self.solvents[rows].T),
            x=tuple(self.x[rows].T) if self.x.shape[1] > 1 else (1.0,),
        )

    def points(self) -> pd.DataFrame:
        """The rows as a measurement table in SI, with the columns that were carried along."""
        frame, names = self.table.frame, pd.Index(self.names, object)
        own: dict[str, Any] = {"solute": pd.Categorical.from_codes(self.solute, names)}
        for i, codes in enumerate(self.solvents.T):
            own[f"solvent{i + 1}"] = pd.Categorical.from_codes(np.where(i < self.count, codes, -1), names)
            if i:
                own[f"x{i + 1}"] = self.x[:, i]
        internal = frame.columns.str.fullmatch(r"solute|solvent\d+|x\d+|by_mass|V_m3_mol")
        rest = [key for key in frame.columns[~internal] if key not in (FILE, ROW)]
        return pd.DataFrame({**own, **{key: frame[key] for key in (*rest, FILE, ROW)}}, copy=False)

    def constants_used(self) -> pd.DataFrame:
        """Each constant that was needed, in SI, with its origin."""
        parts = []
        for role, codes in (("solute", self.solute), ("solvent", self.solvents.ravel())):
            keys = [name for name in CONSTANTS if f"{role}.{name}" in self._needs]
            members = np.flatnonzero(np.bincount(codes))
            values, origins = (table[keys].to_numpy()[members].ravel() for table in self.constants[:2])
            pairs = {
                "compound": np.repeat(objects(self.names)[members], len(keys)),
                "constant": np.tile(objects(keys), len(members)),
            }
            parts.append(pd.DataFrame({**pairs, "value": values.astype(float), "origin": origins}))
        return pd.concat(parts).dropna().drop_duplicates(["compound", "constant"]).reset_index(drop=True)


def number_rows(*columns: Any) -> np.ndarray:
    """Number the distinct combinations of the columns, in order of first appearance."""
    number = pd.factorize(columns[0], use_na_sentinel=False)[0]
    for column in columns[1:]:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        number = pd.factorize(number * len(distinct) + codes)[0] if len(distinct) > 1 else number
    return number


def first_rows(number: np.ndarray) -> np.ndarray:
    """Where each number of `number_rows` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(number), prepend=-1))
