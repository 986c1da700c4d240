"""The user's compounds files: the name of each row, and the checks of its constants."""

import pandas as pd

from d12jax.compounds import critical
from d12jax.compounds.register import Claim, Register
from d12jax.compounds.spelling import read_cas
from d12jax.errors import InputError
from d12jax.io.tables import FILE, Table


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
            message = (
                f"{written} is taken to be the {name} of our table, which has another CAS number "
                "or structure. If yours is another compound, give it another name."
            )
            files.warnings.append(str(files.error(position, "name", message)))
        names.append(name)
    frame["name"] = names

    twice = frame.duplicated(["name", FILE])
    if twice.any():
        raise files.error(twice, "name", f"{frame['name'][twice].iloc[0]} is listed twice.")
    constants = frame.drop(columns=["cas", "smiles"], errors="ignore")
    return constants.assign(source=frame[FILE].astype(object))


def _checked_cas(files: Table, position: int, cell: str) -> str:
    """The CAS number in a cell. A faulty one gets a warning, and counts as empty."""
    if not cell:
        return ""
    try:
        return read_cas(cell)
    except InputError as error:
        files.warnings.append(str(files.error(position, "cas", f"{error} It is not used.")))
        return ""


def contradictions(files: Table, values: pd.DataFrame) -> list[str]:
    """A warning for each compound of the files whose constants do not fit together."""
    is_users = values.index.isin(files.frame["name"])
    warnings = []
    for name, constants in values.loc[is_users, list(critical.KEYS)].to_dict("index").items():
        if faults := critical.inconsistencies(constants):
            warnings.append(
                f"The constants of {name} do not fit together: {'; '.join(faults)}. "
                "Check them and their units."
            )
    return warnings
