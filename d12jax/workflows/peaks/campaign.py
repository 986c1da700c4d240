"""From files, folders and run sheets to the runs of a campaign, and the state of each."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from d12jax.compounds.library import Library
from d12jax.errors import InputError
from d12jax.io import schemas
from d12jax.io.files import PathLike, locate
from d12jax.io.tables import Source, Table, check_renamed, concatenate, read_table
from d12jax.io.traces import Trace
from d12jax.workflows.peaks.injections import Omission, Run
from d12jax.workflows.states import Composition, Dataset, Routes, prepare, settle, unknown_compounds

Record = PathLike | Trace
Records = Record | Sequence[Record]
UNNAMED_SOLUTE = "unnamed solute"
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
            seen.add(_identity(sheet))
    for record in records:
        folder = None
        entries = [record]
        if not isinstance(record, Trace) and os.path.isdir(record):
            folder = Path(record)
            entries = [path for path in sorted(folder.iterdir()) if path.name[0] not in ".~"]
        for entry in entries:
            if _identity(entry) not in seen:
                seen.add(_identity(entry))
                _sort_entry(campaign, entry, folder, sheet_given=sheet is not None)
    return campaign


def _sort_entry(campaign: Campaign, entry: Record, folder: Path | None, sheet_given: bool) -> None:
    if isinstance(entry, Trace):
        campaign.records.append(entry)
        return
    path, reason = Path(entry), ""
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


def _identity(record: Record) -> object:
    """What is equal for two spellings of one file."""
    return record if isinstance(record, Trace) else os.path.realpath(record)


def plan_runs(
    campaign: Campaign, default: Run, columns: Mapping[str, str] | None
) -> tuple[list[Run], Table]:
    """One run for each row of the sheets, and one for each record that they do not list."""
    if not campaign.sheets:
        if not campaign.records:
            raise InputError("There are no trace files to read.")
        runs = [default._replace(source=record, row=i) for i, record in enumerate(campaign.records)]
        return runs, read_table(pd.DataFrame({"file": [run.file for run in runs]}), schemas.RUNS)

    runs, tables = [], []
    for sheet in campaign.sheets:
        table = read_table(sheet.source, schemas.RUNS, columns)
        table.require("file")
        tables.append(table)
        for row in table.frame.reindex(columns=["file", *_RUN_COLUMNS]).to_dict("records"):
            sources = _find(row.pop("file"), sheet, campaign.records)
            given = {key: value for key, value in row.items() if value == value and value != ()}
            number = runs[-1].row + 1 if runs else 0
            runs += [default._replace(source=source, row=number, **given) for source in sources]
    table = concatenate(tables)
    check_renamed(table, columns)

    listed = {_identity(run.source) for run in runs}
    files = [locate(run.source)[0].resolve() for run in runs if not isinstance(run.source, Trace)]
    reached = {str(path) for file in files for path in (file, *file.parents)}
    campaign.omissions = [
        entry for entry in campaign.omissions if _identity(entry.file) not in reached
    ]
    extra = []
    for record in campaign.records:
        if _identity(record) in listed:
            continue
        if _identity(record) in reached:
            reason = "Only the worksheets that the run sheet names are read."
            campaign.omissions.append(Omission(str(record), "skipped", reason))
        else:
            extra.append(default._replace(source=record))
    table.warnings += [
        f"{run.file} is not in the run sheet, so it enters no mean." for run in extra
    ]
    return runs + extra, table


def _find(name: str, sheet: RunSheet, records: Sequence[Record]) -> list[Record]:
    """What a row of the sheet means: the file beside the sheet, or else the record whose path ends
    most like it.
    """
    written = Path(name.replace("\\", "/"))
    beside = written
    if not isinstance(sheet.source, pd.DataFrame):
        beside = Path(sheet.source).parent / written
    if locate(beside)[0].exists():
        traces = [record for record in records if isinstance(record, Trace)]
        same = [trace for trace in traces if Run(trace).file == str(beside)]
        return [*same] or [beside]
    if sheet.folder is not None:
        records = [record for record in records if Path(Run(record).file).parent == sheet.folder]
    for count in range(len(written.parts), 0, -1):
        ending = written.parts[-count:]
        matches = [record for record in records if Path(Run(record).file).parts[-count:] == ending]
        files = sorted({Run(record).file for record in matches})
        if len(files) > 1:
            raise InputError(
                f"The run sheet's {name} may be {' or '.join(files)}. Write its folder too."
            )
        if matches:
            return matches
    return [beside]


def conditions(
    table: Table,
    library: Library,
    solute: str | None,
    mixture: Composition,
    T: float | None,
    P: float | None,
) -> Dataset | None:
    """The state of each run, if the sheets and the options give a solvent and a temperature."""
    frame = table.frame
    for key, value in (("T_K", T), ("P_Pa", P)):
        if value is not None:
            frame[key] = pd.Series(table.values(key)).fillna(value)
    if "T_K" not in frame or not (mixture.names or "solvent1" in frame):
        return None
    table.require("T_K")
    if "solute" not in frame:
        settle(table, library, solute or UNNAMED_SOLUTE, mixture)
    else:
        if solute is not None:
            frame["solute"] = frame["solute"].astype(object).fillna(solute).astype("category")
        settle(table, library, None, mixture)
    data = Dataset(table, library)
    prepare(data, {"rho", "mu"}, Routes())
    if data.constants.unknown:
        raise unknown_compounds(data)
    return data
