"""Constants by name: from the user's file, then our table, then `chemicals`, then an estimate."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds import FOLDER, estimation, outside, structure
from d12jax.errors import InputError, unknown
from d12jax.io import schemas
from d12jax.io.cells import tidy
from d12jax.io.measurements import Sources, as_list
from d12jax.io.tables import FILE, Table, concatenate, read_table
from d12jax.models.state import Compound

CONSTANTS = Compound._fields
ESTIMATES = estimation.ESTIMATES
CO2, ETHANOL, WATER = "124-38-9", "64-17-5", "7732-18-5"
_LOOKED_UP = ("M", "Tc", "Pc", "Vc", "omega", "Tb", "Vx")


class Constants(NamedTuple):
    """Each constant in SI, and where it came from, for each name. `unknown` lists the names not found."""

    values: pd.DataFrame
    origins: pd.DataFrame
    unknown: list[str]
    warnings: list[str]

    @property
    def uncertainties(self) -> pd.DataFrame:
        """The standard uncertainty of ln(value) of each constant. It is computed at each call."""
        return estimation.uncertainties(self.origins)


def key_of(name: str) -> str:
    return tidy(name).casefold()


@cache
def _own_table() -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The constants by source, the identities, and the name for each spelling."""
    constants, names = (
        read_table(pd.read_csv(FOLDER / file), schemas.COMPOUNDS).frame.astype({"name": object})
        for file in ("constants.csv", "names.csv")
    )
    spellings = {
        key_of(spelling): name
        for name, cas, aliases in zip(names["name"], names["cas"], names["aliases"], strict=True)
        for spelling in (name, cas, *(aliases.split(";") if isinstance(aliases, str) else ()))
    }
    volumes = names[["name", "Vx"]].assign(source=estimation.FROM_STRUCTURE)
    traits = names.drop(columns="Vx").assign(source="table")
    rows = pd.concat([constants.astype({"source": object}), volumes, traits], ignore_index=True)
    return rows, names.set_index("name").astype(object), spellings


class Library:
    """The compounds of one piece of work.

    Args:
        files: The user's compounds files or DataFrames. The first that gives a value wins.
        prefer: A source of our table that goes before the others, such as "Liu 1997".
        inherited: Rows with `name`, `source` and constants in SI, which go before our table.
    """

    def __init__(self, files: Sources | None = None, prefer: str = "", inherited: pd.DataFrame | None = None) -> None:
        own, self._identities, spellings = _own_table()
        self._spellings = dict(spellings)
        self.table: Table | None = None
        layers = [own[own["source"] == prefer], own]
        if inherited is not None:
            layers.insert(0, inherited)
            self._spellings = {key_of(name): name for name in inherited["name"]} | self._spellings
        if files is not None:
            self.table = concatenate([read_table(file, schemas.COMPOUNDS) for file in as_list(files)])
            layers.insert(0, self._adopt(self.table))
        self._rows = pd.concat(layers, ignore_index=True).reindex(
            columns=["name", "source", *CONSTANTS, "cas", "smiles"]
        )

    def _adopt(self, table: Table) -> pd.DataFrame:
        table.require("name")
        frame = table.frame
        given = frame.reindex(columns=["name", "cas", "aliases"]).astype(object)
        names = []
        for position, (name, cas, aliases) in enumerate(given.itertuples(index=False)):
            if isinstance(cas, str):
                try:
                    outside.check_cas(cas)
                except InputError as error:
                    table.warnings.append(str(table.error(position, "cas", f"{error} It is not used.")))
                    given.iloc[position, 1] = np.nan
            names.append(self._spellings.setdefault(key_of(name), name))
            for alias in aliases.split(";") if isinstance(aliases, str) else ():
                self._spellings.setdefault(key_of(alias), names[-1])
        frame["name"] = names
        if (twice := frame.duplicated(["name", FILE])).any():
            raise table.error(twice, "name", f"{frame['name'][twice].iloc[0]} is listed twice.")
        return frame.assign(source=frame[FILE].astype(object), cas=given["cas"])

    def name_of(self, written: str) -> str:
        """The one name for all spellings of a compound. An unknown one keeps its first spelling."""
        if written.lower().startswith("smiles:"):
            return written
        return self._spellings.setdefault(key_of(written), written)

    def unknown(self, name: str) -> InputError:
        known = {key_of(listed) for listed in self._rows["name"].unique()} | set(_own_table()[2])
        return unknown("compound", name, sorted(known), "Give its constants with --compounds FILE.")

    def constants(self, names: Sequence[str], needs: Mapping[str, Iterable[bool] | bool] | None = None) -> Constants:
        """The constants of these compounds. `needs` marks, for each constant, who needs it; by default all."""
        rows = self._rows[self._rows["name"].isin(names)]
        columns = [*CONSTANTS, "cas", "smiles"]
        values = rows.groupby("name")[columns].first().reindex(names).astype({"cas": object, "smiles": object})
        sources = pd.DataFrame({key: rows["source"].where(rows[key].notna()) for key in CONSTANTS})
        origins = sources.groupby(rows["name"]).first().reindex(names).astype(object)
        listed = pd.Index(names).isin(rows["name"])

        # Our table already has all that `chemicals` adds to its compounds.
        trial = values.copy()
        estimation.complete(trial, origins.copy())
        lacking = np.zeros(len(names), bool)
        for key, wanted in (dict.fromkeys(_LOOKED_UP, True) if needs is None else needs).items():
            known = values[key] if key in (*_LOOKED_UP, "cas") else trial[key]
            lacking |= (
                known.isna().to_numpy()
                & np.asarray(wanted)
                & (~listed | (key in (*_LOOKED_UP, "cas", "sigma", "epsilon", "Vb")))
            )
        missing: list[str] = []
        warnings: list[str] = []
        for i in np.flatnonzero(lacking & ~pd.Index(names).isin(self._identities.index)).tolist():
            layers = self._look_outside(names[i], values.iloc[i], warnings)
            for origin, found in layers:
                for key in set(found) & set(columns):
                    if pd.isna(values.at[names[i], key]):
                        values.at[names[i], key] = found[key]
                        if key in CONSTANTS:
                            origins.at[names[i], key] = origin
            if not layers and not listed[i]:
                missing.append(names[i])
        estimation.complete(values, origins)
        return Constants(values, origins, missing, warnings)

    def _look_outside(self, name: str, given: pd.Series, warnings: list[str]) -> list[tuple[str, dict[str, Any]]]:
        smiles = name[7:] if name.lower().startswith("smiles:") else given["smiles"]
        layers: list[tuple[str, dict[str, Any]]] = []
        match = None if name[7:] == smiles else outside.search(given["cas"] if isinstance(given["cas"], str) else name)
        if match and abs(match["M"] / given["M"] - 1) > 0.01:
            warnings.append(f"chemicals has {name!r} as {match['match']}, with another molar mass. It is not used.")
        elif match:
            if key_of(match["match"]) != key_of(name):
                warnings.append(f"{name!r} is taken to be {match['match']} ({match['formula']}, CAS {match['cas']}).")
            if own := _own_table()[2].get(match["cas"]):
                rows = self._rows[self._rows["name"] == own].drop(columns="name")
                layers += [(row.pop("source"), row.dropna().to_dict()) for _, row in rows.iterrows()]
            layers.append(("chemicals", match))
        if isinstance(smiles, str):
            layers.append(("estimate (Joback)", outside.joback(smiles)))
        if isinstance(known := smiles if isinstance(smiles, str) else match and match["smiles"], str):
            layers.append((estimation.FROM_STRUCTURE, structure.constants(known)))
        return layers

    def describe(self, name: str) -> dict[str, Any]:
        """The formula and notes of a compound of our table."""
        own = _own_table()[0]
        notes = own.loc[own["name"] == name, "note"].dropna().tolist()
        return {"formula": self._identities["formula"].get(name), "notes": notes}
