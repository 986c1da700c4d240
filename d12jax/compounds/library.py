"""Constants by name: from the user's file, then our table, then `chemicals`, then an estimate."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds import estimation, outside, structure, table
from d12jax.compounds.estimation import Constants, origin_of
from d12jax.compounds.identity import Identity
from d12jax.compounds.outside import Cells, Needs, worth_a_search
from d12jax.compounds.register import Claim, Register
from d12jax.compounds.spelling import key_of
from d12jax.compounds.table import adopt, contradictions
from d12jax.core.errors import InputError
from d12jax.core.grouping import first_rows, number_rows
from d12jax.core.notes import Note, note
from d12jax.core.si import G_MOL
from d12jax.io import schemas
from d12jax.io.measurements import Sources, as_list
from d12jax.io.tables import Table, concatenate, read_table
from d12jax.models.state import Compound

CONSTANTS = Compound._fields
ESTIMATES = estimation.ESTIMATES

# CAS numbers.
CO2 = "124-38-9"
ETHANOL = "64-17-5"
WATER = "7732-18-5"
WATERS = (WATER, "7789-20-0")  # Ordinary and heavy water.

_COLUMNS = [*CONSTANTS, "cas", "smiles"]
_MASS_TOLERANCE = 0.01
_MOST_SUGGESTIONS = 4
_LEAST_LIKENESS = 0.75  # Of a name that is suggested for an unknown one.
_REMEDY = "Give its CAS number or SMILES in a column, or its constants with --compounds FILE."


class Library:
    """The compounds of one piece of work.

    Args:
        files: The user's compounds files or DataFrames. The first that gives a value wins.
        prefer: A source of our table that goes before the others, such as "Liu 1997".
        inherited: Rows with `name`, `source`, constants in SI and perhaps `cas` and `smiles`. They
            go before our table, and any spelling of one of these compounds gets its name.

    Attributes:
        register: The one name and the identity of each compound.
        table: The user's files as they were read, or None.
    """

    def __init__(
        self, files: Sources | None = None, prefer: str = "", inherited: pd.DataFrame | None = None
    ) -> None:
        identifiers = table.identities()[["cas", "smiles"]]
        ours = {name: Claim(cas, smiles) for name, cas, smiles in identifiers.itertuples()}
        saved = {} if inherited is None else _claims(inherited)
        self.register = Register(ours, saved)
        self.table: Table | None = None
        self._our_names = {claim.cas: name for name, claim in ours.items()}
        self._problems: dict[str, str] = {}  # Why a name was not found.

        layers = []  # The first has the most weight.
        if files is not None:
            tables = [read_table(file, schemas.COMPOUNDS) for file in as_list(files)]
            self.table = concatenate(tables)
            layers.append(adopt(self.table, self.register))
        if inherited is not None:
            constants = inherited.reindex(columns=["name", "source", "estimated", *CONSTANTS])
            layers.append(constants.dropna(subset=list(CONSTANTS), how="all"))
        our_rows = table.rows()
        layers += [our_rows[our_rows["source"] == prefer], our_rows]
        rows = pd.concat(layers, ignore_index=True)
        self._rows = rows.reindex(columns=["name", "source", "estimated", *_COLUMNS])

    def name_of(self, written: str) -> str:
        """The one name for all spellings of a compound. An unknown one keeps its first spelling."""
        return self.register.name_of(written)

    def unknown(self, name: str) -> InputError:
        """The error that says why `constants` did not find this compound."""
        if problem := self._problems.get(self.name_of(name)):
            return InputError(f"Unknown compound {name!r}. {problem} {_REMEDY}")
        spellings = [*self._rows["name"].unique(), *table.aliases()]
        known = sorted({key_of(spelling) for spelling in spellings})
        near = get_close_matches(key_of(name), known, _MOST_SUGGESTIONS, _LEAST_LIKENESS)
        hint = f" Did you mean: {', '.join(near)}?" if near else ""
        return InputError(f"Unknown compound {name!r}.{hint} {_REMEDY}")

    def describe(self, name: str) -> dict[str, Any]:
        """The formula of a compound, and the notes that our table has on it."""
        entry = self.register.identity(name).entry
        formula = entry.formula if entry else table.identities()["formula"].get(name)
        return {"formula": formula, "notes": table.notes(name)}

    def constants(self, names: Sequence[str], needs: Needs | None = None) -> Constants:
        """The constants of these compounds. One that is not found is listed, and raises nothing.

        Args:
            names: The compounds, as `name_of` gives them.
            needs: For each constant, which compounds need it. Others may be left without it.
        """
        found = self._listed_constants(names)
        index = found.values.index
        is_listed = index.isin(self._rows["name"])
        may_be_ours = ~is_listed | index.isin(self.register.claimed())
        wanted = worth_a_search(found.values, may_be_ours, needs)
        # Our table already has all that `chemicals` adds to its compounds.
        wanted &= ~index.isin(table.identities().index)

        self._search(found, wanted, is_listed)
        self._add_identifiers(found.values, ~wanted)
        if self.table is not None:
            found.notes.extend(contradictions(self.table, found.values))
            found.notes.extend(self.table.notes)
        estimation.complete(found.values, found.origins)
        return found

    def _listed_constants(self, names: Sequence[str]) -> Constants:
        """What the user's files, the saved fit and our table give."""
        rows = self._rows[self._rows["name"].isin(names)]
        values = rows.groupby("name")[_COLUMNS].first().reindex(names)
        values = values.astype({"cas": object, "smiles": object})
        origins = pd.DataFrame({key: _origins(rows, key) for key in CONSTANTS})
        first = origins.groupby(rows["name"]).first().reindex(names).astype(object)
        return Constants(values, first, unknown=[], notes=[])

    def _search(self, found: Constants, wanted: np.ndarray, is_listed: np.ndarray) -> None:
        """Fill the gaps of the wanted compounds from `chemicals` and from their structures."""
        new_values, new_origins = Cells(), Cells()
        echoes = []
        positions = np.flatnonzero(wanted).tolist()
        for position, row in zip(positions, found.values[wanted].to_numpy(object), strict=True):
            name = found.values.index[position]
            cells = zip(_COLUMNS, row, strict=True)
            known = {key: value for key, value in cells if pd.notna(value)}
            identity = self._identify(name, known, is_listed[position], found.notes)
            if not identity.smiles and not is_listed[position]:
                found.unknown.append(name)
                self._problems[name] = identity.problem
                continue
            if not identity.smiles and not identity.cas:
                continue
            if identity.echo:
                echoes.append(identity.echo)
            for source, layer, estimated in self._layers(identity, known):
                for key in (layer.keys() & _COLUMNS) - known.keys():
                    known[key] = layer[key]
                    new_values.add(position, key, layer[key])
                    if key in CONSTANTS:
                        new_origins.add(
                            position, key, origin_of(key, source, key in estimated.split())
                        )
        new_values.write_to(found.values)
        new_origins.write_to(found.origins)
        if echoes:
            found.notes.append(note("names_taken", readings="; ".join(echoes)))

    def _add_identifiers(self, values: pd.DataFrame, unsearched: np.ndarray) -> None:
        """Keep the identity of a compound whose constants are not needed, for a saved fit."""
        cells = Cells()
        is_identified = values.index.isin(self.register.identified())
        for position in np.flatnonzero(unsearched & is_identified).tolist():
            identity = self.register.identity(values.index[position])
            cells.add(position, "cas", identity.cas or None)
            cells.add(position, "smiles", identity.smiles)
        cells.write_to(values)

    def _identify(
        self, name: str, given: dict[str, Any], is_listed: bool, notes: list[Note]
    ) -> Identity:
        """Its identity. That is empty if it does not suit the models or the given constants."""
        identity = self.register.identity(name)
        if not identity.smiles:
            if is_listed and identity.problem and self.register.has_claim(name):
                notes.append(note("identifier_unknown", place=name, problem=identity.problem))
            return identity

        mass = identity.entry.M * G_MOL if identity.entry else structure.molar_mass(identity.smiles)
        if abs(mass / given.get("M", mass) - 1) > _MASS_TOLERANCE:
            match = identity.entry or identity.smiles
            notes.append(note("other_molar_mass", name=name, named=str(match)))
            return Identity()

        notes += identity.notes
        is_ion = structure.charge(identity.smiles) != 0
        if is_ion and not is_listed:
            return Identity(problem="It is an ion, and the models are for neutral molecules.")
        if is_ion or structure.has_several_parts(identity.smiles):
            notes.append(note("not_one_molecule", name=name, smiles=identity.smiles))
        return identity

    def _layers(self, identity: Identity, given: dict[str, Any]) -> list[outside.Layer]:
        """All that is known of a compound. The first layer that has a value wins."""
        if our_name := self._our_names.get(identity.cas):
            rows = self._rows[self._rows["name"] == our_name].drop(columns="name")
            rows = rows.assign(estimated=rows["estimated"].astype(object).fillna(""))
            return [
                outside.Layer(row["source"], row.dropna().to_dict(), row["estimated"])
                for _, row in rows.iterrows()
            ]
        layers = outside.layers(identity, given)
        if ordinary_name := self._our_names.get(outside.ordinary_cas(identity)):
            association = table.identities().at[ordinary_name, "association"]
            layers.append(
                outside.Layer(outside.FROM_ORDINARY, {"association": association}, "association")
            )
        return layers


def _origins(rows: pd.DataFrame, constant: str) -> pd.Series:
    """For each row that has this constant, its origin."""
    labels = rows[["source", "estimated"]].astype(object).fillna("")
    number = number_rows(labels["source"], labels["estimated"])
    distinct = labels.to_numpy()[first_rows(number)]
    origins = [origin_of(constant, source, constant in marks.split()) for source, marks in distinct]
    return pd.Series(np.array(origins, object)[number], rows.index).where(rows[constant].notna())


def _claims(rows: pd.DataFrame) -> dict[str, Claim]:
    """The first CAS number and SMILES string of each name."""
    cells = rows.reindex(columns=["name", "cas", "smiles"]).astype(object)
    cells = cells.groupby("name", sort=False).first().astype(object).fillna("")
    return {name: Claim(str(cas), str(smiles)) for name, cas, smiles in cells.itertuples()}
