"""Run sheets, the choice among channels, and the means of replicates."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.errors import InputError
from d12jax.io import schemas
from d12jax.io.files import PathLike
from d12jax.io.tables import Source, Table, check_renamed, read_table
from d12jax.io.traces import Trace
from d12jax.workflows.peaks.injections import Run
from d12jax.workflows.states import (
    Dataset,
    Mixture,
    Routes,
    first_rows,
    number_rows,
    prepare,
    settle,
    unknown_compounds,
)

Records = PathLike | Trace | Sequence[PathLike | Trace]
_SHEET = re.compile(r"(runs|run[ _-]?sheet)\.(csv|tsv|txt|xlsx?|ods)", re.IGNORECASE)
_TRACES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".arw", ".cdf", ".ch", ".xlsx", ".xls", ".ods"}


def list_records(records: Records, sheet: Source | None) -> tuple[list[PathLike | Trace], Source | None]:
    """The files, with folders opened; and the run sheet, which a folder may hold as `runs.csv`."""
    found: list[PathLike | Trace] = []
    for record in [records] if isinstance(records, str | os.PathLike | Trace) else records:
        if isinstance(record, Trace):
            found.append(record)
            continue
        inside = sorted(Path(record).iterdir()) if os.path.isdir(record) else [Path(record)]
        if sheet is None:
            sheet = next((path for path in inside if _SHEET.fullmatch(path.name)), None)
        files = [
            path
            for path in inside
            if isinstance(sheet, pd.DataFrame) or not sheet or path.resolve() != Path(sheet).resolve()
        ]
        listed = (path for path in files if path.suffix.lower() in _TRACES and path.name[0] not in ".~")
        found += listed if os.path.isdir(record) else [record] * len(files)
    return found, sheet


def plan_runs(
    records: list[PathLike | Trace], sheet: Source | None, default: Run, columns: Mapping[str, str] | None
) -> tuple[list[Run], Table]:
    """One run for each row of the sheet, and one for each record that it does not list."""
    if sheet is None:
        if not records:
            raise InputError("There are no trace files to read.")
        runs = [default._replace(source=record, row=i) for i, record in enumerate(records)]
        return runs, read_table(pd.DataFrame({"file": [run.file for run in runs]}), schemas.RUNS)
    table = read_table(sheet, schemas.RUNS, columns)
    check_renamed(table, columns)
    table.require("file")
    folder = Path() if isinstance(sheet, pd.DataFrame) else Path(sheet).parent
    by_name = {Path(default._replace(source=record).file).name: record for record in records}
    runs = []
    for i, row in enumerate(table.frame.reindex(columns=["file", *Run._fields[1:-1]]).to_dict("records")):
        name = row.pop("file").replace("\\", "/")
        given = {key: value for key, value in row.items() if value == value and value != ()}
        record = by_name.get(Path(name).name)
        source = folder / name if record is None or (folder / name).exists() else record
        runs.append(default._replace(source=source, row=i, **given))
    listed = {Path(run.file).name for run in runs}
    extra = [default._replace(source=record) for name, record in by_name.items() if name not in listed]
    table.warnings += [f"{run.file} is not in the run sheet, so it enters no mean." for run in extra]
    return runs + extra, table


def conditions(
    table: Table, library: Library, solute: str | None, mixture: Mixture, T: float | None, P: float | None
) -> Dataset | None:
    """The state of each run, if the sheet and the options give it."""
    frame = table.frame
    for key, value in (("T_K", T), ("P_Pa", P)):
        if value is not None:
            frame[key] = pd.Series(table.values(key)).fillna(value)
    if "T_K" not in frame or not (solute or "solute" in frame) or not (mixture.names or "solvent1" in frame):
        return None
    table.require("T_K")
    settle(table, library, None if "solute" in frame else solute, mixture)
    data = Dataset(table, library)
    prepare(data, {"rho", "mu"}, Routes())
    if data.constants.unknown:
        raise unknown_compounds(data)
    return data


def compare_channels(peaks: pd.DataFrame, solute: np.ndarray) -> pd.DataFrame:
    """The thesis's choice of wavelength: a low fit error, where D12 does not change with the wavelength."""
    several = peaks.groupby("file")["channel"].transform("nunique") > 1
    rows = peaks.assign(
        solute=solute, accepted=peaks["status"] == "ok", height_over_area=peaks["height"] / peaks["area"]
    )[several]
    # Relative to the other channels of the same injection, so that conditions can be pooled.
    usual = rows["D12_m2_s"].where(rows["accepted"]).groupby([rows["file"], rows["injection_s"]]).transform("median")
    means = ["accepted", "fit_error_percent", "height_over_area", "D12_m2_s", "offset_percent"]
    table = (
        rows.assign(offset_percent=100 * (rows["D12_m2_s"] / usual - 1))
        .groupby(["solute", "channel"], sort=False)[means]
        .mean()
        .reset_index()
    )
    table.insert(
        2,
        "wavelength_nm",
        pd.to_numeric(table["channel"].astype(str).str.extract(r"(?<![\d.])([1-9]\d\d(?:\.\d+)?)(?!\d)")[0]),
    )
    score = (table["fit_error_percent"] + table["offset_percent"].abs() + 100 * (1 - table["accepted"])).where(
        table["accepted"] > 0
    )
    return table.assign(recommended=score.groupby(table["solute"]).rank(method="first") == 1)


def average(peaks: pd.DataFrame, states: pd.DataFrame) -> pd.DataFrame:
    """Mean ± standard uncertainty at each state. The column's uncertainty is shared, so it does not average out."""
    number = number_rows(*(states[key] for key in states))
    groups = peaks.assign(variance=peaks["u_random_m2_s"] ** 2).groupby(number)
    count = groups.size()
    random = np.fmax(groups["D12_m2_s"].var(), groups["variance"].mean()) / count
    means = {"D12_m2_s": groups["D12_m2_s"].mean(), "u_D12_m2_s": np.sqrt(random + groups["u_column_m2_s"].mean() ** 2)}
    return states.iloc[first_rows(number)].reset_index(drop=True).assign(**means, replicates=count)
