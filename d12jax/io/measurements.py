"""Tables of states and measured D12, and of phase equilibria, from any number of files."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from d12jax.errors import InputError
from d12jax.io import schemas, thermoml
from d12jax.io.files import locate, read_bytes
from d12jax.io.headers import Field
from d12jax.io.tables import FILE, Source, Table, check_renamed, concatenate, read_table

Sources: TypeAlias = Source | Sequence[Source]
_D, _U = "D12_m2_s", "u_D12_m2_s"


def read_states(sources: Sources, columns: Mapping[str, str] | None = None) -> list[Table]:
    """One table for each source, with one row for each state or measurement."""
    tables = _read(sources, schemas.STATES, columns, thermoml.diffusion)
    for table in tables:
        _unstack_solutes(table)
        frame = table.frame
        if f"±{_D}" in frame:
            frame[_U] = frame.pop(f"±{_D}").fillna(pd.Series(table.values(_U)))
        if "u_D12_relative" in frame and _U not in frame:
            frame[_U] = frame.pop("u_D12_relative") * table.values(_D)
    return tables


def read_equilibria(sources: Sources, columns: Mapping[str, str] | None = None) -> list[Table]:
    return _read(sources, schemas.EQUILIBRIA, columns, thermoml.equilibria)


def as_list(sources: Sources) -> list[Source]:
    listed = [sources] if isinstance(sources, str | os.PathLike | pd.DataFrame) else sources
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError("Give a path or a DataFrame, or a list of them.")
    return list(listed)


def _read(
    sources: Sources,
    fields: tuple[Field, ...],
    columns: Mapping[str, str] | None,
    from_xml: Callable[[bytes, str], tuple[pd.DataFrame, list[str]]],
) -> list[Table]:
    tables = []
    for source in as_list(sources):
        content = None if isinstance(source, pd.DataFrame) else read_bytes(locate(source)[0])
        left_out: list[str] = []
        if content and thermoml.is_xml(content):
            source, left_out = from_xml(content, str(source))
        tables.append(read_table(source, fields, columns, content))
        tables[-1].warnings += left_out
    check_renamed(concatenate([Table(t.frame[:0], t.columns) for t in tables]), columns)
    return tables


def _unstack_solutes(table: Table) -> None:
    """Turn one column of D12 for each solute into one row for each measurement."""
    frame = table.frame
    wide = [key for key in frame if key.startswith(f"{_D}:")]
    if not wide:
        return
    if "solute" in frame:
        if len(wide) > 1:
            raise table.error(
                0,
                wide[1],
                "there is a solute column and several columns of D12. Ignore all but one.",
            )
        header = next(column["header"] for column in table.columns if column["read_as"] == wide[0])
        label = wide[0].partition(":")[2]
        if set(frame["solute"].dropna().str.lower()) != {label.lower()}:
            table.warnings.append(
                f"{frame[FILE].iloc[0]}: {label!r} in the header {header!r} is not understood. "
                "The column is read as the measured D12 of the solute of each row."
            )
        table.frame = frame.rename(columns={wide[0]: _D, f"±{wide[0]}": f"±{_D}"})
        return
    if _U in frame and len(wide) > 1:
        raise table.error(
            0,
            _U,
            "it is not clear to which solute this belongs. Write `value ± uncertainty` instead.",
        )
    common = frame.drop(columns=[*wide, *(f"±{key}" for key in wide)], errors="ignore")
    parts = [
        common.assign(
            solute=key.partition(":")[2], **{_D: frame[key], f"±{_D}": table.values(f"±{key}")}
        )
        for key in wide
    ]
    stacked = pd.concat(parts, ignore_index=True)
    table.frame = stacked[np.isfinite(stacked[_D])].reset_index(drop=True)
