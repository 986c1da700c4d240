"""The summary of a set of traces: the measurements first, and then what became of the peaks."""

from functools import partial
from typing import Any

import pandas as pd

from d12jax.report.summary.concerns import file_names
from d12jax.report.summary.content import Summary, part_of
from d12jax.report.summary.quantities import Diffusivities, lift_shared, state_columns
from d12jax.report.summary.words import count, decimals, few, few_distinct, number

_MOST_MEASUREMENTS = 14
_MOST_PEAKS = 12
_MOST_FILES = 2
_NANOMETRE = 1e-9


def write(result: Any, summary: Summary) -> None:
    peaks = result.peaks.assign(name=file_names(result.peaks["file"]))
    D12 = Diffusivities(result, peaks["D12_m2_s"])
    is_accepted = peaks["status"] == "ok"
    measurements = count(len(result.measurements), "measurement")
    accepted = f"{is_accepted.sum():,} of {count(len(peaks), 'peak')} accepted"
    summary.say(f"{measurements} of D12; {accepted}.")
    _measurements(result, D12, summary)
    left_out = result.rejected
    if summary.everything or len(peaks) <= _MOST_PEAKS:
        _peaks(peaks, D12, summary)
        # That table has the failed peaks. It lacks sound peaks that are not used, and whole files.
        left_out = left_out.drop(peaks.index[~is_accepted], errors="ignore")
    else:
        summary.is_shortened = True
    _left_out(left_out, summary)
    _channels(result.channels, summary)
    # What is wrong with an accepted peak matters most, because it is in the measurements.
    accepted_first = pd.concat([peaks[is_accepted], peaks[~is_accepted]])
    summary.warn_of_rows(result.measurements, lambda part: count(len(part), "measurement"))
    summary.warn_of_rows(accepted_first, partial(_concerned, peaks=peaks))


def _radii(rows: pd.DataFrame) -> dict[str, list[str]]:
    if "hydrodynamic_radius_m" not in rows:
        return {}
    nanometres = rows["hydrodynamic_radius_m"] / _NANOMETRE
    return {"radius (nm)": [number(radius, 3) for radius in nanometres]}


def _measurements(result: Any, D12: Diffusivities, summary: Summary) -> None:
    if result.measurements.empty:
        return
    rows = summary.first(result.measurements, _MOST_MEASUREMENTS)
    shared, columns = lift_shared(state_columns(result, rows))
    if "file" in rows:
        columns["file"] = file_names(rows["file"]).tolist()
    columns[D12.header] = list(map(D12.with_error, rows["D12_m2_s"], rows["u_D12_m2_s"]))
    columns |= _radii(rows)
    columns["peaks"] = rows["replicates"].tolist()
    title = part_of("Measurements with standard uncertainties", rows, result.measurements)
    if shared:
        title = f"{title}. {shared}"
    summary.table(title, columns, optional=["radius (nm)"])


def _left_out(rows: pd.DataFrame, summary: Summary) -> None:
    """Add a line for each cause, so that none is hidden among many peaks."""
    if rows.empty:
        return
    if summary.everything:
        columns = {
            "file": file_names(rows["file"]),
            "channel": rows["channel"],
            "status": rows["status"],
            "reason": rows["reason"],
        }
        summary.table("Also left out of the measurements", columns)
        return
    summary.is_shortened = True
    by_status = rows.assign(name=file_names(rows["file"])).groupby("status", sort=False)
    columns = {
        "status": by_status.size().index,
        "count": by_status.size(),
        "files": [few_distinct(part["name"], _MOST_FILES) for _, part in by_status],
    }
    summary.table("Left out of the measurements", columns)


def _peaks(rows: pd.DataFrame, D12: Diffusivities, summary: Summary) -> None:
    shows_channel = summary.everything or rows["channel"].nunique() > 1
    columns = {
        "file": rows["name"],
        "channel": rows["channel"] if shows_channel else (),
        "retention (s)": [decimals(time, 1) for time in rows["retention_s"]],
        "k": [decimals(factor, 4) for factor in rows["retention_factor"]],
        D12.header: list(map(D12.with_error, rows["D12_m2_s"], rows["stderr_m2_s"])),
        "status": rows["status"],
        **_radii(rows),
        "fit error %": [decimals(error) for error in rows["fit_error_percent"]],
        "asymmetry": [decimals(ratio) for ratio in rows["asymmetry"]],
    }
    summary.table("Peaks", columns, optional=["radius (nm)", "fit error %", "asymmetry"])


def _channels(channels: pd.DataFrame, summary: Summary) -> None:
    if channels.empty:
        return
    if summary.everything:
        cells = channels.map(lambda value: number(value) if isinstance(value, float) else value)
        summary.table("Channels", cells.to_dict("list"))
        return
    summary.is_shortened = True
    chosen = channels[channels["recommended"]]
    names = []
    for row in chosen.itertuples():
        names.append(f"{row.channel} for {row.solute}" if row.solute else row.channel)
    if names:
        summary.say(f"Recommended channel: {few(names, most=3)}.")


def _concerned(part: pd.DataFrame, peaks: pd.DataFrame) -> str:
    """The files that have a warning, unless every peak has it."""
    if len(part) == len(peaks):
        return ""
    return few_distinct(part["name"], most=3)
