"""The CAS and SMILES columns of a table of states, which identify a compound ahead of its name."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.compounds.register import NO_CLAIM
from d12jax.compounds.spelling import key_of
from d12jax.io import schemas
from d12jax.io.tables import Table

_ROLE = re.compile(r"solute|solvent\d+")
_IDENTIFIER = re.compile(r"(solute|solvent\d+)_(?:cas|smiles)")
_BARE = {"cas": schemas.CAS, "smiles": schemas.SMILES}
_REPEAT = r"(?: \(\d+\)|\.\d+)?"  # What a reader adds to a header that occurs twice.


def identify_rows(table: Table, library: Library, solvent_given: bool) -> None:
    """Rewrite the names in the table, so that each compound has one name and each name one
    compound.

    Args:
        solvent_given: An option names the solvents, so their identifiers alone make no columns of
            names.
    """
    frame = table.frame
    _name_columns(table)
    identified = {found[1] for key in frame if (found := _IDENTIFIER.fullmatch(key))}
    if not identified:
        return
    roles = [key for key in frame if _ROLE.fullmatch(key)]
    for role in sorted(identified - set(roles)):
        if role == "solute" or (not solvent_given and _stands_alone(frame, role)):
            roles.append(role)
    if not roles:
        return
    cells = frame.reindex(
        columns=[role + part for role in roles for part in ("", "_cas", "_smiles")]
    )
    cells = cells.astype(object).fillna("")
    combination = cells.groupby(list(cells), sort=False).ngroup().to_numpy()
    rows = cells.drop_duplicates().to_numpy(str).reshape(-1, len(roles), 3).tolist()

    names: dict[tuple[str, ...], str] = {}
    meanings: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        for written, cas, smiles in row:
            if (cas, smiles) != NO_CLAIM and (written, cas, smiles) not in names:
                name = names[written, cas, smiles] = library.register.name_for(
                    written, (cas, smiles)
                )
                meanings[key_of(written)][name] = None
    meanings.pop("", None)
    table.warnings += dict.fromkeys(library.register.warnings)
    library.register.warnings.clear()
    for key, compounds in meanings.items():
        if len(compounds) > 1:
            table.warnings.append(
                f"The name {key!r} stands for {len(compounds)} separate compounds: "
                f"{', '.join(compounds)}. "
                f"In a row with no CAS number or SMILES for it, it is {library.name_of(key)}."
            )

    settled = [_names_in_row(row, names, meanings) for row in rows]
    for role, column in zip(roles, zip(*settled, strict=True), strict=True):
        codes, distinct = pd.factorize(np.array(column, object))
        frame[role] = pd.Categorical.from_codes(codes[combination], pd.Index(distinct, object))


def _names_in_row(
    row: list[list[str]], names: dict[tuple[str, ...], str], meanings: dict[str, dict[str, None]]
) -> list[str | None]:
    """A bare name means what it means elsewhere in its row, or else elsewhere in the table."""
    here = {
        key_of(cells[0]): names[tuple(cells)] for cells in row if cells[0] and tuple(cells) in names
    }
    settled: list[str | None] = []
    for cells in row:
        key = key_of(cells[0])
        if tuple(cells) in names:
            settled.append(names[tuple(cells)])
        elif key in here:
            settled.append(here[key])
        elif len(meanings.get(key, ())) == 1:
            settled.append(next(iter(meanings[key])))
        else:
            settled.append(cells[0] or None)
    return settled


def _stands_alone(frame: pd.DataFrame, role: str) -> bool:
    """Whether identifiers without a column of names bring in a compound.

    A cosolvent needs its fraction.
    """
    number = role.removeprefix("solvent")
    return role == "solvent1" or f"x{number}" in frame or f"w{number}" in frame


def _name_columns(table: Table) -> None:
    """Have each identifier under both its standard key and its header.

    A header that is only "CAS" or "SMILES" belongs to the nearest column of names on its left, or
    else the first.
    """
    frame = table.frame
    keys = [column["read_as"] for column in table.columns]
    role = (
        next((key for key in keys if _ROLE.fullmatch(key)), "solute")
        if "solute" in keys
        else "solute"
    )
    for column in table.columns:
        key = column["read_as"]
        if _ROLE.fullmatch(key):
            role = key
        elif _IDENTIFIER.fullmatch(key) and key in frame and column["header"] not in frame:
            frame[column["header"]] = frame[key]
        for kind, pattern in _BARE.items():
            if (
                re.fullmatch(pattern + _REPEAT, key, re.IGNORECASE)
                and key in frame
                and f"{role}_{kind}" not in frame
            ):
                column["read_as"] = f"{role}_{kind}"
                frame[column["read_as"]] = frame[key]
