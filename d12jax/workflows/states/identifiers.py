"""The CAS and SMILES columns of a table of states, which identify a compound ahead of its name.

A *role* is a column of names: "solute", "solvent1", "solvent2" and so on.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.compounds.register import NO_CLAIM, Claim, Register
from d12jax.compounds.spelling import key_of
from d12jax.core.notes import note
from d12jax.io import schemas
from d12jax.io.tables import Table

_ROLE = re.compile(r"solute|solvent\d+")
_IDENTIFIER = re.compile(r"(solute|solvent\d+)_(?:cas|smiles)")
_BARE_HEADERS = {"cas": schemas.CAS, "smiles": schemas.SMILES}
_REPEAT = r"(?: \(\d+\)|\.\d+)?"  # What a reader adds to a header that occurs twice.


class _Mention(NamedTuple):
    """What a row says of the compound in one role. Any part may be empty."""

    written: str
    claim: Claim


_Names = dict[_Mention, str]  # The compound of each mention that has a claim.
_Meanings = dict[str, list[str]]  # The compounds that each spelling stands for.


def identify_rows(table: Table, library: Library, solvent_given: bool) -> None:
    """Rewrite the names, so that each compound has one name and each name one compound.

    Args:
        table: A table of states. It is changed in place.
        library: It learns the identity of each name.
        solvent_given: An option names the solvents, so identifiers alone add no solvent.
    """
    _name_columns(table, library.register)
    roles = _roles(table.frame, solvent_given)
    if not roles:
        return
    rows, which = _distinct_rows(table.frame, roles)
    names = _identify(rows, library.register)
    table.notes += dict.fromkeys(library.register.notes)
    library.register.notes.clear()

    meanings = _meanings(names)
    for key, compounds in meanings.items():
        if len(compounds) > 1:
            listed = {"count": len(compounds), "compounds": ", ".join(compounds)}
            table.notes.append(
                note("name_of_several", name=key, **listed, taken=library.name_of(key))
            )

    settled = np.array([_names_in_row(row, names, meanings) for row in rows], object)
    for role, column in zip(roles, settled.T, strict=True):
        codes, distinct = pd.factorize(column)
        table.frame[role] = pd.Categorical.from_codes(codes[which], pd.Index(distinct, object))


def _roles(frame: pd.DataFrame, solvent_given: bool) -> list[str]:
    """The roles to rewrite. There are none in a table without identifiers."""
    identified = {found[1] for key in frame if (found := _IDENTIFIER.fullmatch(key))}
    if not identified:
        return []
    roles = [key for key in frame if _ROLE.fullmatch(key)]
    for role in sorted(identified - set(roles)):
        if role == "solute" or (not solvent_given and _stands_alone(frame, role)):
            roles.append(role)
    return roles


def _stands_alone(frame: pd.DataFrame, role: str) -> bool:
    """Whether identifiers without names bring in a solvent. A cosolvent needs its fraction."""
    number = role.removeprefix("solvent")
    return role == "solvent1" or f"x{number}" in frame or f"w{number}" in frame


def _distinct_rows(
    frame: pd.DataFrame, roles: list[str]
) -> tuple[list[list[_Mention]], np.ndarray]:
    """The mentions of each distinct row, and which of these each row of the table is."""
    keys = [role + ending for role in roles for ending in ("", "_cas", "_smiles")]
    cells = frame.reindex(columns=keys).astype(object).fillna("")
    which = cells.groupby(keys, sort=False).ngroup().to_numpy()
    rows = []
    for row in cells.drop_duplicates().to_numpy(str).reshape(-1, len(roles), 3).tolist():
        rows.append([_Mention(written, Claim(cas, smiles)) for written, cas, smiles in row])
    return rows, which


def _identify(rows: list[list[_Mention]], register: Register) -> _Names:
    names: _Names = {}
    for row in rows:
        for mention in row:
            if mention.claim != NO_CLAIM and mention not in names:
                names[mention] = register.name_for(mention.written, mention.claim)
    return names


def _meanings(names: _Names) -> _Meanings:
    meanings: _Meanings = defaultdict(list)
    for mention, name in names.items():
        key = key_of(mention.written)
        if key and name not in meanings[key]:
            meanings[key].append(name)
    return meanings


def _names_in_row(row: list[_Mention], names: _Names, meanings: _Meanings) -> list[str | None]:
    """A bare name means what it means elsewhere in its row, or else elsewhere in the table."""
    identified = [mention for mention in row if mention.written and mention in names]
    in_row = {key_of(mention.written): names[mention] for mention in identified}
    settled: list[str | None] = []
    for mention in row:
        key = key_of(mention.written)
        if mention in names:
            settled.append(names[mention])
        elif key in in_row:
            settled.append(in_row[key])
        elif len(meanings.get(key, ())) == 1:
            settled.append(meanings[key][0])
        else:
            settled.append(mention.written or None)
    return settled


def _name_columns(table: Table, register: Register) -> None:
    """Have each identifier under both its standard key and its header.

    A header that is only "CAS" or "SMILES" belongs to the nearest column of names on its left,
    unless its cells fit the solutes. With no names on its left, it belongs to the first names.
    """
    frame = table.frame
    roles = [column["read_as"] for column in table.columns if _ROLE.fullmatch(column["read_as"])]
    nearest = roles[0] if "solute" in roles else "solute"
    for column in table.columns:
        key = column["read_as"]
        if _ROLE.fullmatch(key):
            nearest = key
        elif key not in frame:
            continue
        elif _IDENTIFIER.fullmatch(key) and column["header"] not in frame:
            frame[column["header"]] = frame[key]
        elif kind := _bare_kind(key):
            role = "solute" if _fits_solutes(frame, key, kind, nearest, register) else nearest
            if f"{role}_{kind}" not in frame:
                column["read_as"] = f"{role}_{kind}"
                frame[column["read_as"]] = frame[key]


def _bare_kind(key: str) -> str:
    """For a header that does not say whose it is, "cas" or "smiles". Else empty."""
    for kind, pattern in _BARE_HEADERS.items():
        if re.fullmatch(pattern + _REPEAT, key, re.IGNORECASE):
            return kind
    return ""


def _fits_solutes(frame: pd.DataFrame, key: str, kind: str, role: str, register: Register) -> bool:
    """Whether this column of identifiers confirms more solutes than solvents in `role`."""
    if role == "solute" or "solute" not in frame or role not in frame:
        return False
    cells = frame[["solute", role, key]].dropna().drop_duplicates()
    lead = 0
    for solute, solvent, cell in cells.to_numpy(str).tolist():
        if solute == solvent:
            continue
        claim = Claim(**{kind: cell})
        if register.confirms(solvent, claim):
            lead -= 1
        elif register.confirms(solute, claim):
            lead += 1
    return lead > 0
