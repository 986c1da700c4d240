"""The summary of a set of traces: the measurements first, and then what became of the peaks."""

from functools import partial
from pathlib import PurePath
from typing import Any

import pandas as pd

from d12jax.workflows.summary.content import Summary, part_of
from d12jax.workflows.summary.quantities import Diffusivities, lift_shared, state_columns
from d12jax.workflows.summary.words import count, decimals, few, number

_MOST_MEASUREMENTS = 14
_MOST_PEAKS = 12
_MOST_REJECTED = 6
_NANOMETRE = 1e-9


def write(result: Any, summary: Summary) -> None:
    peaks = result.peaks.assign(name=_file_names(result.peaks["file"]))
    rejected = peaks[peaks["status"] != "ok"]
    D12 = Diffusivities(result, peaks["D12_m2_s"])
    accepted = f"{len(peaks) - len(rejected):,} of {count(len(peaks), 'peak')} accepted"
    summary.say(f"{count(len(result.measurements), 'measurement')} of D12, from {accepted}.")
    _measurements(result, D12, summary)
    if summary.everything or len(peaks) <= _MOST_PEAKS:
        _peaks("Peaks", peaks, D12, summary)
    elif result.measurements.empty and rejected.empty:
        shown = summary.first(peaks, _MOST_PEAKS)
        _peaks(part_of("Peaks", shown, peaks), shown, D12, summary)
    else:
        summary.is_shortened = True
        shown = summary.first(rejected, _MOST_REJECTED)
        _peaks(part_of("Rejected peaks", shown, rejected), shown, D12, summary)
    _channels(result.channels, summary)
    # What is wrong with an accepted peak matters most, because it is in the measurements.
    accepted_first = peaks.sort_values("status", key=lambda status: status != "ok", kind="stable")
    summary.warn_of_rows(result.measurements, lambda part: count(len(part), "measurement"))
    summary.warn_of_rows(accepted_first, partial(_concerned, peaks=peaks))


def _file_names(files: pd.Series) -> pd.Series:
    """Without their folders, unless two would then be the same."""
    names = {file: PurePath(file).name for file in files.unique()}
    return files.map(names) if len(set(names.values())) == len(names) else files


def _radii(rows: pd.DataFrame) -> dict[str, list[str]]:
    if "hydrodynamic_radius_m" not in rows:
        return {}
    return {"radius (nm)": [number(radius / _NANOMETRE, 3) for radius in rows["hydrodynamic_radius_m"]]}


def _measurements(result: Any, D12: Diffusivities, summary: Summary) -> None:
    if result.measurements.empty:
        return
    rows = summary.first(result.measurements, _MOST_MEASUREMENTS)
    shared, columns = lift_shared(state_columns(result, rows))
    if "file" in rows:
        columns["file"] = _file_names(rows["file"]).tolist()
    columns[D12.header] = list(map(D12.with_error, rows["D12_m2_s"], rows["u_D12_m2_s"]))
    columns |= _radii(rows) | {"peaks": rows["replicates"].tolist()}
    title = part_of("Measurements with standard uncertainties", rows, result.measurements)
    summary.table(f"{title}. {shared}" if shared else title, columns, optional=["radius (nm)"])


def _peaks(title: str, rows: pd.DataFrame, D12: Diffusivities, summary: Summary) -> None:
    columns = {
        "file": rows["name"],
        "channel": rows["channel"] if rows["channel"].nunique() > 1 or summary.everything else (),
        "retention (s)": [decimals(time, 1) for time in rows["retention_s"]],
        "k": [decimals(factor, 4) for factor in rows["retention_factor"]],
        D12.header: list(map(D12.with_error, rows["D12_m2_s"], rows["stderr_m2_s"])),
        **_radii(rows),
        "fit error %": [decimals(error) for error in rows["fit_error_percent"]],
        "asymmetry": [decimals(ratio) for ratio in rows["asymmetry"]],
        "status": rows["status"],
    }
    summary.table(title, columns, optional=["radius (nm)", "fit error %", "asymmetry"])


def _channels(channels: pd.DataFrame, summary: Summary) -> None:
    if channels.empty:
        return
    if summary.everything:
        cells = channels.map(lambda value: number(value) if isinstance(value, float) else value)
        summary.table("Channels", cells.to_dict("list"))
        return
    summary.is_shortened = True
    chosen = channels[channels["recommended"]]
    names = [f"{row.channel} for {row.solute}" if row.solute else row.channel for row in chosen.itertuples()]
    if names:
        summary.say(f"Recommended channel: {few(names, 3)}.")


def _concerned(part: pd.DataFrame, peaks: pd.DataFrame) -> str:
    return few(part["name"].unique().tolist(), 3) if len(part) < len(peaks) else ""
