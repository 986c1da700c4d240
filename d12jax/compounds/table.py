"""Tables of compounds: our own, merged from the papers, and the user's files."""

from collections.abc import Iterator
from functools import cache

import pandas as pd

from d12jax.compounds import FOLDER, critical, estimation
from d12jax.compounds.register import Claim, Register
from d12jax.compounds.spelling import read_cas
from d12jax.core.errors import InputError
from d12jax.core.notes import Note, note
from d12jax.io import schemas
from d12jax.io.tables import FILE, Table, read_table


@cache
def _read(file: str) -> pd.DataFrame:
    table = read_table(pd.read_csv(FOLDER / file), schemas.COMPOUNDS)
    return table.frame.astype({"name": object})


@cache
def identities() -> pd.DataFrame:
    """The CAS number, formula, SMILES string and aliases of each compound, by its name."""
    return _read("names.csv").set_index("name").astype(object)


@cache
def rows() -> pd.DataFrame:
    """The constants in SI, with a `name` and a `source`. The first row that has a value wins."""
    constants = _read("constants.csv").astype({"source": object})
    names = _read("names.csv")
    volumes = names[["name", "Vx"]].assign(source=estimation.FROM_STRUCTURE)
    traits = names.drop(columns="Vx").assign(source="table")
    return pd.concat([constants, volumes, traits], ignore_index=True)


def aliases() -> list[str]:
    """The other spellings of all compounds."""
    return ";".join(identities()["aliases"].dropna()).split(";")


def notes(name: str) -> list[str]:
    """What was corrected in the printed constants of a compound, and what is doubtful."""
    return rows().loc[rows()["name"] == name, "note"].dropna().tolist()


def adopt(files: Table, register: Register) -> pd.DataFrame:
    """Give each row its compound's one name, and return the rows with their file as `source`."""
    files.require("name")
    frame = files.frame
    cells = frame.reindex(columns=["name", "cas", "smiles", "aliases"]).astype(object).fillna("")
    names = []
    for position, (written, cas, smiles, aliases) in enumerate(cells.itertuples(index=False)):
        claim = Claim(_checked_cas(files, position, cas), smiles)
        name = register.adopt(written, claim, filter(None, aliases.split(";")))
        if register.contradicts_our_table(name, claim):
            files.note_cell(position, "name", "name_of_our_table", written=written, name=name)
        names.append(name)
    frame["name"] = names

    twice = frame.duplicated(["name", FILE])
    if twice.any():
        raise files.error(twice, "name", f"{frame['name'][twice].iloc[0]} is listed twice.")
    constants = frame.drop(columns=["cas", "smiles", "estimated"], errors="ignore")
    return constants.assign(source=frame[FILE].astype(object))


def _checked_cas(files: Table, position: int, cell: str) -> str:
    """The CAS number in a cell. A faulty one gets a warning, and counts as empty."""
    if not cell:
        return ""
    try:
        return read_cas(cell)
    except InputError as error:
        files.note_cell(position, "cas", "identifier_unused", fault=str(error))
        return ""


def contradictions(files: Table, values: pd.DataFrame) -> Iterator[Note]:
    """A note for each compound of the files whose constants do not fit together."""
    is_users = values.index.isin(files.frame["name"])
    for name, constants in values.loc[is_users, list(critical.KEYS)].to_dict("index").items():
        if faults := critical.inconsistencies(constants):
            yield note("inconsistent_constants", name=name, faults="; ".join(faults))
