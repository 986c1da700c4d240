"""From files, folders and run sheets to the runs of a campaign."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.notes import note
from d12jax.io import schemas
from d12jax.io.files import PathLike, locate
from d12jax.io.tables import Source, Table, check_renamed, concatenate, read_table
from d12jax.io.traces import Trace
from d12jax.workflows.peaks.apparatus import with_cells
from d12jax.workflows.peaks.injections import Omission, Run

Record = PathLike | Trace
Records = Record | Sequence[Record]
_SHEET = re.compile(r"(runs|run[ _-]?sheet)\.(csv|tsv|txt|xlsx?|ods)", re.IGNORECASE)
_TRACES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".arw", ".cdf", ".ch", ".xlsx", ".xls", ".ods"}
_RUN_COLUMNS = ["injections", "interval", "channel", "holdup"]


@dataclass
class RunSheet:
    """A run sheet. One that was found in a `folder` speaks only for the records of that folder."""

    source: Source
    folder: Path | None = None


@dataclass
class Campaign:
    """What the user pointed at: records, run sheets, and the other entries of folders."""

    records: list[Record] = field(default_factory=list)
    sheets: list[RunSheet] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)


def gather(records: Records, sheet: Source | None) -> Campaign:
    """Open the folders. A given run `sheet` goes before those that the folders hold."""
    if isinstance(records, str | os.PathLike | Trace):
        records = [records]
    campaign = Campaign()
    seen: set[object] = set()
    if sheet is not None:
        campaign.sheets.append(RunSheet(sheet))
        if not isinstance(sheet, pd.DataFrame):
            seen.add(identity(sheet))
    for record in records:
        folder = None
        entries = [record]
        if not isinstance(record, Trace) and os.path.isdir(record):
            folder = Path(record)
            entries = [path for path in sorted(folder.iterdir()) if not _is_hidden(path)]
        for entry in entries:
            if identity(entry) not in seen:
                seen.add(identity(entry))
                _sort_entry(campaign, entry, folder, sheet_given=sheet is not None)
    return campaign


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~"))


def _sort_entry(campaign: Campaign, entry: Record, folder: Path | None, sheet_given: bool) -> None:
    """Add the entry to the records, to the run sheets or to the omissions."""
    if isinstance(entry, Trace):
        campaign.records.append(entry)
        return
    path = Path(entry)
    reason = ""
    if _SHEET.fullmatch(path.name):
        folders = [sheet.folder for sheet in campaign.sheets]
        folder_has_one = folder is not None and folder in folders
        if sheet_given or folder_has_one:
            reason = "Another run sheet is used."
        else:
            campaign.sheets.append(RunSheet(path, folder))
    elif folder is not None and path.is_dir():
        reason = "A folder inside a folder is not opened. Name it too, if it holds traces."
    elif folder is not None and path.suffix.lower() not in _TRACES:
        reason = "Its ending is not that of a trace. Name the file itself, if it is one."
    else:
        campaign.records.append(entry)
    if reason:
        campaign.omissions.append(Omission(str(path), "skipped", reason))


def identity(record: Record) -> object:
    """What is equal for two spellings of one file."""
    if isinstance(record, Trace):
        return record
    return os.path.realpath(record)


def plan_runs(
    campaign: Campaign, default: Run, columns: Mapping[str, str] | None
) -> tuple[list[Run], Table]:
    """One run for each row of the sheets, and one for each record that they do not list."""
    if not campaign.sheets:
        if not campaign.records:
            raise InputError("There are no trace files to read.")
        runs = [default._replace(source=record, row=i) for i, record in enumerate(campaign.records)]
        return runs, read_table(pd.DataFrame({"file": [run.file for run in runs]}), schemas.RUNS)

    runs = []
    tables = []
    number = 0
    for sheet in campaign.sheets:
        table = read_table(sheet.source, schemas.RUNS, columns)
        table.require("file")
        tables.append(table)
        _name_unused_columns(table)
        for row in table.frame.to_dict("records"):
            run = _with_settings(default, row)
            if isinstance(row.get("reference"), str):
                run = run._replace(reference=_find(row["reference"], sheet, campaign.records)[0])
            for source in _find(row["file"], sheet, campaign.records):
                runs.append(run._replace(source=source, row=number))
            number += 1
    table = concatenate(tables)
    check_renamed(table, columns)

    unlisted = [default._replace(source=record) for record in _unlisted(campaign, runs)]
    for run in unlisted:
        table.notes.append(note("not_in_run_sheet", file=run.file))
    return runs + unlisted, table


def _name_unused_columns(table: Table) -> None:
    unused = [column["header"] for column in table.columns if not _is_used(column)]
    if unused:
        table.note_file("run_columns_unused", headers=", ".join(map(repr, unused)))


def _is_used(column: Mapping[str, str]) -> bool:
    """A column that is only carried along has no unit, and no key of the schema."""
    keys = (field.key.replace("{}", r"\d+") for field in schemas.RUNS)
    return bool(column["unit"]) or any(re.fullmatch(key, column["read_as"]) for key in keys)


def _with_settings(default: Run, row: Mapping[str, Any]) -> Run:
    """The cells that a row of the run sheet fills go before the options."""
    given = {}
    for key in _RUN_COLUMNS:
        is_empty = row.get(key, ()) == () or pd.isna(row[key]) is True
        if not is_empty:
            given[key] = row[key]
    if len(given.get("injections", ())) > 1:
        given.setdefault("interval", math.nan)  # The option's interval would replace the list.
    return default._replace(**given, rig=with_cells(default.rig, row))


def _unlisted(campaign: Campaign, runs: Sequence[Run]) -> list[Record]:
    """The records that no run reads. The campaign's omissions are brought up to date."""
    listed = {identity(run.source) for run in runs}
    listed |= {identity(run.reference) for run in runs if run.reference is not None}
    reached: set[str] = set()  # The files that are read, and the folders that they are in.
    for run in runs:
        if not isinstance(run.source, Trace):
            file = locate(run.source)[0].resolve()
            reached.update(str(path) for path in (file, *file.parents))
    campaign.omissions = [one for one in campaign.omissions if identity(one.file) not in reached]

    unlisted = []
    for record in campaign.records:
        if identity(record) in listed:
            continue
        if identity(record) in reached:
            reason = "Only the worksheets that the run sheet names are read."
            campaign.omissions.append(Omission(str(record), "skipped", reason))
        else:
            unlisted.append(record)
    return unlisted


def _find(name: str, sheet: RunSheet, records: Sequence[Record]) -> list[Record]:
    """What a row of the run sheet means by this name.

    It is the file beside the sheet, or else the record whose path ends most like the name.
    """
    written = Path(name.replace("\\", "/"))
    beside = written
    if not isinstance(sheet.source, pd.DataFrame):
        beside = Path(sheet.source).parent / written
    if locate(beside)[0].exists():
        traces = [record for record in records if isinstance(record, Trace)]
        read_from_it: list[Record] = [one for one in traces if Run(one).file == str(beside)]
        return read_from_it or [beside]
    if sheet.folder is not None:
        records = [record for record in records if _path_of(record).parent == sheet.folder]
    for count in range(len(written.parts), 0, -1):
        ending = written.parts[-count:]
        matches = [record for record in records if _path_of(record).parts[-count:] == ending]
        files = sorted({Run(record).file for record in matches})
        if len(files) > 1:
            choices = " or ".join(files)
            raise InputError(f"The run sheet's {name} may be {choices}. Write its folder too.")
        if matches:
            return matches
    return [beside]


def _path_of(record: Record) -> Path:
    return Path(Run(record).file)
