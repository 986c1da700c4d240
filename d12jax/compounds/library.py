"""Constants by name: from the user's file, then our table, then `chemicals`, then an estimate."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds import FOLDER, critical, estimation, outside, structure
from d12jax.compounds.identity import Identity
from d12jax.compounds.register import Claim, Register
from d12jax.compounds.spelling import key_of, read_cas
from d12jax.errors import InputError
from d12jax.io import schemas
from d12jax.io.measurements import Sources, as_list
from d12jax.io.tables import FILE, Table, concatenate, read_table
from d12jax.models.state import Compound
from d12jax.si import G_MOL

CONSTANTS = Compound._fields
ESTIMATES = estimation.ESTIMATES
CO2, ETHANOL, WATER = "124-38-9", "64-17-5", "7732-18-5"
_COLUMNS = [*CONSTANTS, "cas", "smiles"]
_LOOKED_UP = ("M", "Tc", "Pc", "Vc", "omega", "Tb", "Vx")
_TRAITS = ("catchpole_class", "hydrogen_bonding")
_MASS_TOLERANCE = 0.01
_LEAST_LIKENESS = 0.75  # Of a name that is suggested for an unknown one.
_REMEDY = "Give its CAS number or SMILES in a column, or its constants with --compounds FILE."


class Constants(NamedTuple):
    """Each constant in SI, and where it came from, for each name.

    `unknown` lists the names not found.
    """

    values: pd.DataFrame
    origins: pd.DataFrame
    unknown: list[str]
    warnings: list[str]

    @property
    def uncertainties(self) -> pd.DataFrame:
        """The standard uncertainty of ln(value) of each constant. It is computed at each call."""
        return estimation.uncertainties(_with_papers_estimates(self.origins))

    @property
    def kinds(self) -> pd.DataFrame:
        """Whether each constant is "measured", "correlated" or "estimated".

        It is computed at each call.
        """
        origins = _with_papers_estimates(self.origins)
        return origins.apply(
            lambda column: column.map(partial(estimation.kind_of, column.name), na_action="ignore")
        )


@cache
def _own_table() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The constants by source, and the identities by name."""
    constants, names = (
        read_table(pd.read_csv(FOLDER / file), schemas.COMPOUNDS).frame.astype({"name": object})
        for file in ("constants.csv", "names.csv")
    )
    volumes = names[["name", "Vx"]].assign(source=estimation.FROM_STRUCTURE)
    traits = names.drop(columns="Vx").assign(source="table")
    rows = pd.concat([constants.astype({"source": object}), volumes, traits], ignore_index=True)
    return rows, names.set_index("name").astype(object)


def _with_papers_estimates(origins: pd.DataFrame) -> pd.DataFrame:
    """The papers do not mark their estimates.

    A critical point that `chemicals` has not seen measured is one.
    """
    rows, identities = _own_table()
    unmeasured = origins.index.isin(identities.index[identities["critical_point"] == "estimated"])
    marked = origins.copy()
    for key in ("Tc", "Pc", "Vc", "omega"):
        marked.loc[unmeasured & origins[key].isin(rows["source"]), key] = "estimate"
    return marked


def _claims(rows: pd.DataFrame) -> dict[str, Claim]:
    """The first CAS number and SMILES string of each name."""
    cells = rows.reindex(columns=["name", "cas", "smiles"]).astype(object)
    cells = cells.groupby("name", sort=False).first().astype(object).fillna("")
    return {name: (str(cas), str(smiles)) for name, cas, smiles in cells.itertuples()}


class Library:
    """The compounds of one piece of work.

    Args:
        files: The user's compounds files or DataFrames. The first that gives a value wins.
        prefer: A source of our table that goes before the others, such as "Liu 1997".
        inherited: Rows with `name`, `source`, constants in SI and perhaps `cas` and `smiles`. They
            go before our table, and any spelling of one of these compounds gets its name.
    """

    def __init__(
        self, files: Sources | None = None, prefer: str = "", inherited: pd.DataFrame | None = None
    ) -> None:
        own, self._identities = _own_table()
        ours = {
            name: (cas, smiles)
            for name, cas, smiles in self._identities[["cas", "smiles"]].itertuples()
        }
        self._own_names = {cas: name for name, (cas, _) in ours.items()}
        self.register = Register(ours, {} if inherited is None else _claims(inherited))
        self.table: Table | None = None
        self._problems: dict[str, str] = {}
        layers = [own[own["source"] == prefer], own]
        if inherited is not None:
            constants = inherited.reindex(columns=["name", "source", *CONSTANTS])
            layers.insert(0, constants.dropna(subset=list(CONSTANTS), how="all"))
        if files is not None:
            self.table = concatenate(
                [read_table(file, schemas.COMPOUNDS) for file in as_list(files)]
            )
            layers.insert(0, self._adopt(self.table))
        self._rows = pd.concat(layers, ignore_index=True).reindex(
            columns=["name", "source", *_COLUMNS]
        )

    def _adopt(self, table: Table) -> pd.DataFrame:
        table.require("name")
        frame = table.frame
        given = (
            frame.reindex(columns=["name", "cas", "smiles", "aliases"]).astype(object).fillna("")
        )
        names = []
        for position, (name, cas, smiles, aliases) in enumerate(given.itertuples(index=False)):
            try:
                cas = read_cas(cas) if cas else ""
            except InputError as error:
                table.warnings.append(str(table.error(position, "cas", f"{error} It is not used.")))
                cas = ""
            names.append(self.register.adopt(name, (cas, smiles), filter(None, aliases.split(";"))))
        frame["name"] = names
        if (twice := frame.duplicated(["name", FILE])).any():
            raise table.error(twice, "name", f"{frame['name'][twice].iloc[0]} is listed twice.")
        return frame.drop(columns=["cas", "smiles"], errors="ignore").assign(
            source=frame[FILE].astype(object)
        )

    def name_of(self, written: str) -> str:
        """The one name for all spellings of a compound. An unknown one keeps its first spelling."""
        return self.register.name_of(written)

    def unknown(self, name: str) -> InputError:
        """The error that says why `constants` did not find this compound."""
        if problem := self._problems.get(self.name_of(name)):
            return InputError(f"Unknown compound {name!r}. {problem} {_REMEDY}")
        aliases = ";".join(self._identities["aliases"].dropna()).split(";")
        known = {key_of(listed) for listed in (*self._rows["name"].unique(), *aliases)}
        near = get_close_matches(key_of(name), sorted(known), n=4, cutoff=_LEAST_LIKENESS)
        hint = f" Did you mean: {', '.join(near)}?" if near else ""
        return InputError(f"Unknown compound {name!r}.{hint} {_REMEDY}")

    def constants(
        self, names: Sequence[str], needs: Mapping[str, Iterable[bool] | bool] | None = None
    ) -> Constants:
        """The constants of these compounds.

        `needs` marks, for each constant, who needs it; by default all.

        A compound that is not found is listed in `unknown`, and raises nothing.
        """
        rows = self._rows[self._rows["name"].isin(names)]
        values = (
            rows.groupby("name")[_COLUMNS]
            .first()
            .reindex(names)
            .astype({"cas": object, "smiles": object})
        )
        sources = pd.DataFrame({key: rows["source"].where(rows[key].notna()) for key in CONSTANTS})
        origins = sources.groupby(rows["name"]).first().reindex(names).astype(object)
        listed = pd.Index(names).isin(rows["name"])
        # Our table already has all that `chemicals` adds to its compounds.
        wanted = _lacking(values, origins, listed, needs) & ~pd.Index(names).isin(
            self._identities.index
        )

        missing: list[str] = []
        warnings: list[str] = []
        echoes = []
        found_values: dict[str, dict[int, Any]] = defaultdict(dict)  # By column and position.
        found_origins: dict[str, dict[int, Any]] = defaultdict(dict)
        for i, row in zip(
            np.flatnonzero(wanted).tolist(), values[wanted].to_numpy(object), strict=True
        ):
            name = names[i]
            given = {
                key: value for key, value in zip(_COLUMNS, row, strict=True) if pd.notna(value)
            }
            identity = self._identify(name, given, listed[i], warnings)
            if not identity.smiles and not listed[i]:
                missing.append(name)
                self._problems[name] = identity.problem
            elif identity.smiles or identity.cas:
                echoes.append(identity.echo)
                for origin, found in self._layers(identity, given):
                    for key in (found.keys() & _COLUMNS) - given.keys():
                        found_values[key][i] = given[key] = found[key]
                        if key in CONSTANTS:
                            found_origins[key][i] = origin
        # A compound whose constants are not needed still keeps its identity, for a saved fit to
        # pass on.
        identified = self.register.identified()
        for i in np.flatnonzero(~wanted & values.index.isin(identified)).tolist():
            identity = self.register.identity(names[i])
            found_values["cas"][i] = identity.cas or None
            found_values["smiles"][i] = identity.smiles
        _set_cells(values, found_values)
        _set_cells(origins, found_origins)
        if any(echoes):
            warnings.append("; ".join(filter(None, echoes)) + ".")
        warnings += self._check_users(values)
        estimation.complete(values, origins)
        return Constants(values, origins, missing, warnings)

    def _identify(
        self, name: str, given: dict[str, Any], listed: bool, warnings: list[str]
    ) -> Identity:
        """Its identity. That is empty if it does not suit the models or the given constants."""
        identity = self.register.identity(name)
        if not identity.smiles:
            if listed and identity.problem and self.register.has_claim(name):
                warnings.append(f"{name}: {identity.problem}")
            return identity
        mass = identity.entry.M * G_MOL if identity.entry else structure.molar_mass(identity.smiles)
        if abs(mass / given.get("M", mass) - 1) > _MASS_TOLERANCE:
            match = identity.entry or identity.smiles
            warnings.append(f"{name!r} reads as {match}, with another molar mass. It is not used.")
            return Identity()
        warnings += identity.warnings
        if structure.charge(identity.smiles) and not listed:
            return Identity(problem="It is an ion, and the models are for neutral molecules.")
        if structure.charge(identity.smiles) or "." in identity.smiles:
            warnings.append(
                f"{name} is an ion, a salt or a complex ({identity.smiles}). "
                "The models take it for one neutral "
                "molecule, so a prediction may be far off."
            )
        return identity

    def _layers(self, identity: Identity, given: dict[str, Any]) -> list[outside.Layer]:
        if own := self._own_names.get(identity.cas):
            rows = self._rows[self._rows["name"] == own].drop(columns="name")
            return [(row.pop("source"), row.dropna().to_dict()) for _, row in rows.iterrows()]
        layers = outside.layers(identity, given)
        if ordinary := self._own_names.get(outside.ordinary_cas(identity)):
            layers.append(
                (
                    outside.FROM_ORDINARY,
                    {"association": self._identities.at[ordinary, "association"]},
                )
            )
        return layers

    def _check_users(self, values: pd.DataFrame) -> list[str]:
        """A warning for each compound of the user's files whose constants contradict each other."""
        if self.table is None:
            return []
        users = values.loc[values.index.isin(self.table.frame["name"]), list(critical.KEYS)]
        return [
            f"The constants of {name} do not fit together: {'; '.join(faults)}. "
            "Check them and their units."
            for name, constants in users.to_dict("index").items()
            if (faults := critical.inconsistencies(constants))
        ]

    def describe(self, name: str) -> dict[str, Any]:
        """The formula of a compound, and the notes that our table has on it."""
        own = _own_table()[0]
        notes = own.loc[own["name"] == name, "note"].dropna().tolist()
        entry = self.register.identity(name).entry
        return {
            "formula": entry.formula if entry else self._identities["formula"].get(name),
            "notes": notes,
        }


def _set_cells(table: pd.DataFrame, cells: Mapping[str, Mapping[int, Any]]) -> None:
    """A column at a time, because pandas is slow to set one cell."""
    for key, by_position in cells.items():
        column = table[key].to_numpy(copy=True)
        column[list(by_position)] = list(by_position.values())
        table[key] = pd.Series(column, table.index, column.dtype)


def _lacking(
    values: pd.DataFrame,
    origins: pd.DataFrame,
    listed: np.ndarray,
    needs: Mapping[str, Iterable[bool] | bool] | None,
) -> np.ndarray:
    """Which compounds lack something that is needed and that a search could give."""
    estimated = values.copy()
    estimation.complete(estimated, origins.copy())
    lacking = np.zeros(len(values), bool)
    for key, wanted in (dict.fromkeys(_LOOKED_UP, True) if needs is None else needs).items():
        if key in (*_LOOKED_UP, *_TRAITS, "cas", "smiles"):
            absent = values[key].isna().to_numpy()
        elif key == "association":
            absent = ~listed
        elif key in ("sigma", "epsilon", "Vb", "Vstar", "parachor"):
            absent = estimated[key].isna().to_numpy()
        else:
            absent = estimated[key].isna().to_numpy() & ~listed
        lacking |= absent & np.asarray(wanted)
    return lacking
