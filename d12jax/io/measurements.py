"""Tables of states and measured D12, and of phase equilibria, from any number of files."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.notes import Note
from d12jax.io import schemas, thermoml
from d12jax.io.fields import Fields
from d12jax.io.files import locate, read_bytes
from d12jax.io.tables import Source, Table, check_renamed, read_table

Sources: TypeAlias = Source | Sequence[Source]
# From the content and the name of a file to its rows, and warnings of what was left out.
_XmlReader: TypeAlias = Callable[[bytes, str], tuple[pd.DataFrame, list[Note]]]

_D12 = "D12_m2_s"
_UNCERTAINTY = "u_D12_m2_s"
_UNCERTAINTY_IN_CELLS = f"±{_D12}"
_RELATIVE_UNCERTAINTY = "u_D12_relative"
_OF_ONE_SOLUTE = f"{_D12}:"  # The key of "D12 phenol (m2/s)" is this, followed by "phenol".


def read_states(sources: Sources, columns: Mapping[str, str] | None = None) -> list[Table]:
    """One table for each source, with one row for each state or measurement."""
    tables = _read_all(sources, schemas.STATES, columns, thermoml.diffusion)
    for table in tables:
        _unstack_solutes(table)
        _gather_uncertainties(table)
    return tables


def read_equilibria(sources: Sources, columns: Mapping[str, str] | None = None) -> list[Table]:
    """One table for each source, with one row for each state of equilibrium."""
    return _read_all(sources, schemas.EQUILIBRIA, columns, thermoml.equilibria)


def as_list(sources: Sources) -> list[Source]:
    if isinstance(sources, str | os.PathLike | pd.DataFrame):
        return [sources]
    if not isinstance(sources, list | tuple) or not sources:
        raise InputError("Give a path or a DataFrame, or a list of them.")
    return list(sources)


def _read_all(
    sources: Sources, fields: Fields, columns: Mapping[str, str] | None, read_xml: _XmlReader
) -> list[Table]:
    tables = [_read_one(source, fields, columns, read_xml) for source in as_list(sources)]
    all_columns = [column for table in tables for column in table.columns]
    check_renamed(Table(pd.DataFrame(), all_columns), columns)
    return tables


def _read_one(
    source: Source, fields: Fields, columns: Mapping[str, str] | None, read_xml: _XmlReader
) -> Table:
    if isinstance(source, pd.DataFrame):
        return read_table(source, fields, columns)
    content = read_bytes(locate(source).file)
    if not thermoml.is_xml(content):
        return read_table(source, fields, columns, content)
    frame, left_out = read_xml(content, str(source))
    # Each point of ThermoML is complete. What it lacks must not be taken from the row above.
    without_blocks = tuple(replace(field, blocks=False) for field in fields)
    table = read_table(frame, without_blocks, columns)
    table.notes += left_out
    return table


def _gather_uncertainties(table: Table) -> None:
    """Give each value the uncertainty in its cell, else the absolute, else the relative."""
    frame = table.frame
    for key in (_D12, "T_K", "P_Pa", "rho_kg_m3", "mu_Pa_s"):
        if f"±{key}" in frame:
            frame[f"u_{key}"] = frame.pop(f"±{key}").fillna(pd.Series(table.values(f"u_{key}")))
    if _RELATIVE_UNCERTAINTY not in frame:
        return
    from_relative = frame[_RELATIVE_UNCERTAINTY] * table.values(_D12)
    if _UNCERTAINTY in frame:
        frame[_UNCERTAINTY] = frame[_UNCERTAINTY].fillna(from_relative)
    else:
        frame[_UNCERTAINTY] = from_relative
        del frame[_RELATIVE_UNCERTAINTY]


def _unstack_solutes(table: Table) -> None:
    """Turn one column of D12 for each solute into one row for each measurement."""
    frame = table.frame
    keys = [key for key in frame if key.startswith(_OF_ONE_SOLUTE)]
    if not keys:
        return
    if "solute" in frame:
        _use_solute_column(table, keys)
        return
    if _UNCERTAINTY in frame and len(keys) > 1:
        problem = "it is not clear to which solute this belongs."
        raise table.error(0, _UNCERTAINTY, f"{problem} Write `value ± uncertainty` instead.")
    states = frame.drop(columns=keys)
    states = states.drop(columns=[f"±{key}" for key in keys], errors="ignore")
    parts = []
    for key in keys:
        part = states.assign(solute=key.removeprefix(_OF_ONE_SOLUTE))
        part[_D12] = frame[key]
        part[_UNCERTAINTY_IN_CELLS] = table.values(f"±{key}")
        parts.append(part)
    stacked = pd.concat(parts, ignore_index=True)
    is_measured = np.isfinite(stacked[_D12])
    table.frame = stacked[is_measured].reset_index(drop=True)


def _use_solute_column(table: Table, keys: list[str]) -> None:
    """A column of solutes wins over a name in the header of D12."""
    if len(keys) > 1:
        problem = "there is a solute column and several columns of D12. Ignore all but one."
        raise table.error(0, keys[1], problem)
    (key,) = keys
    label = key.removeprefix(_OF_ONE_SOLUTE)
    solutes = set(table.frame["solute"].dropna().str.lower())
    if solutes != {label.lower()}:
        header = table.header_of(key, table.first_file)
        table.note_file("header_label_unread", label=label, header=header)
    table.frame = table.frame.rename(columns={key: _D12, f"±{key}": _UNCERTAINTY_IN_CELLS})
