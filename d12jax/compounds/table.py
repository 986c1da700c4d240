"""Our own table of compounds, merged from the papers.

`names.csv` says who each compound is, and `constants.csv` has a row for each of its sources. The
papers do not mark their estimates, so the column `estimated` does. It names the critical constants
that no measurement in `chemicals` confirms, and the values that follow from a correlation.
"""

from functools import cache

import pandas as pd

from d12jax.compounds import FOLDER, estimation
from d12jax.io import schemas
from d12jax.io.tables import read_table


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


@cache
def estimates() -> set[tuple[str, str, str]]:
    """The CAS number, the source and the constant of each value that is only an estimate."""
    marked = rows().dropna(subset="estimated")
    found = set()
    for name, source, constants in marked[["name", "source", "estimated"]].to_numpy():
        cas = identities().at[name, "cas"]
        found |= {(cas, source, constant) for constant in constants.split()}
    return found


def aliases() -> list[str]:
    """The other spellings of all compounds."""
    return ";".join(identities()["aliases"].dropna()).split(";")


def notes(name: str) -> list[str]:
    """What was corrected in the printed constants of a compound, and what is doubtful."""
    return rows().loc[rows()["name"] == name, "note"].dropna().tolist()
