"""From detector traces to diffusion coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import note
from d12jax.io.files import PathLike
from d12jax.io.measurements import Sources
from d12jax.io.tables import Source, Table
from d12jax.io.trace_columns import Clock
from d12jax.io.traces import Trace
from d12jax.io.units import quantity
from d12jax.solve.execution import with_progress
from d12jax.workflows.peaks import campaign
from d12jax.workflows.peaks.accounts import conditions, number_states, settle_accounts
from d12jax.workflows.peaks.apparatus import KINDS, TUBING, Quantity, Rig, positive, read_rig
from d12jax.workflows.peaks.budget import note_on_usual_rig
from d12jax.workflows.peaks.checks import UNNAMED_SOLUTE, Solvent, check_options, fill_in, states_of
from d12jax.workflows.peaks.crosschecks import reject_shared_peaks, reject_shifted_runs
from d12jax.workflows.peaks.injections import Omission, Peak, Run, search_run
from d12jax.workflows.peaks.judging import measure
from d12jax.workflows.peaks.methods import METHODS
from d12jax.workflows.peaks.reference import less_references
from d12jax.workflows.peaks.species import separate
from d12jax.workflows.peaks.table import tabulate
from d12jax.workflows.records import Record, provenance
from d12jax.workflows.states import Dataset, Solvents, parse_solvents

_SOUND_BUT_UNUSED = ("other_channel", "not_in_run_sheet", "secondary_flow")


@dataclass(repr=False, eq=False, kw_only=True)
class PeakRecord(Record):
    """The tables that `d12jax.PeakResult` describes."""

    kind = "peaks"
    noted = "peaks"
    peaks: pd.DataFrame
    measurements: pd.DataFrame
    channels: pd.DataFrame
    curves: pd.DataFrame

    @property
    def rejected(self) -> pd.DataFrame:
        """Every file and peak that enters no mean, with its reason."""
        peaks = self.peaks
        if "left_out" in peaks:
            rows = peaks.assign(status=peaks["left_out"])[peaks["left_out"] != ""]
        else:  # A result of release 0.1.0.
            rows = peaks[peaks["status"] != "ok"]
        reasons = [
            note(f"peak_{status}").message
            if status in _SOUND_BUT_UNUSED
            else " ".join(warnings[:1])
            for status, warnings in zip(rows["status"], rows["warnings"], strict=True)
        ]
        table = rows[["file", "channel", "time_s", "status"]].assign(reason=reasons)
        if not self.about.get("omissions"):
            return table
        # The index of a peak stays its position in `peaks`, and the rest follow.
        others = pd.DataFrame(self.about["omissions"], columns=table.columns)
        others = others.astype({"time_s": float})
        return pd.concat([table, others.set_axis(others.index + len(peaks))])

    @property
    def budget(self) -> pd.DataFrame:
        """For each measurement, the relative standard uncertainty from each source, in percent."""
        if self.measurements.empty or "measurement" not in self.peaks:
            return pd.DataFrame()
        used = self.peaks[self.peaks["measurement"] >= 0]
        by_source = used.filter(regex=r"^u_\w+_percent$").groupby(used["measurement"]).mean()
        D, total = self.measurements["D12_m2_s"], self.measurements["u_D12_m2_s"]
        shared = used["u_column_m2_s"].groupby(used["measurement"]).mean()
        by_source.insert(
            0, "u_repeatability_percent", 100 * np.sqrt((total**2 - shared**2).clip(0)) / D
        )
        states = self.measurements.filter(regex=r"^(file|solute|T_K|P_Pa|D12_m2_s)$")
        return states.join(by_source).assign(u_combined_percent=100 * total / D)

    def exports(self) -> dict[str, pd.DataFrame]:
        tables = {**super().exports(), "rejected": self.rejected, "budget": self.budget}
        return {name: table for name, table in tables.items() if len(table) and name != "curves"}


@dataclass(frozen=True, eq=False)
class PeakSpec:
    """Find and fit every peak of some records. A quantity is a number in SI, or text with its unit.

    Args:
        traces: Files, folders or `Trace`s.
        radius, length: Of the tube. Text may carry a standard uncertainty: "0.261±0.002mm".
        method: Which of "fit", "width" and "moments" gives D12. All three are reported.
        injections: The times of injection, on the record's clock; with `injection_interval`, the
            first.
        injection_interval: The time between injections, in s or as text with its unit.
        runs: A run sheet. Its values go before these options.
        time_unit: For files that state none.
        channel: The name of the channel to use, in a record that has several.
        coil_radius: The radius of the coil, in m or as text with its unit.
        holdup: For a coated tube, the retention time of an unretained compound.
        inlet: The channel of a first detector. `length` is then the distance between the two.
        reference: A record from a shorter column at the same flow, whose peak's mean and variance
            are subtracted. `length` is then the difference between the two.
        expected: A rough D12, which chooses between the two roots.
        solute, solvent, T, P: The conditions, for the validity criteria and the table of means.
        compounds: Files or DataFrames of constants, which override ours.
        columns: For a header, the header to read in its place, its unit, or "ignore".
        viscosity: Of the solvent, in place of the computed one. With T, it gives the hydrodynamic
            radius.
        loop, cell: The volumes of the injection loop and of the detector's cell, such as "20±1uL".
        time_constant: That of the detector's filter.
        flow: In the tube, at its T and P. It checks the retention time.
        tubing: Connecting tubes, each as "RADIUS:LENGTH" or as a pair.
        rig: A TOML file with any of these sizes, or a result of `calibrate`. Options go before it.
        species: 2 fits two species in each peak.
        time_column: The header of the times in a table, or the number of their column from 1.

    Returns:
        A `PeakResult`, with D12 in m²/s for each peak and for each condition.
    """

    traces: campaign.Records
    radius: Quantity | None = None
    length: Quantity | None = None
    _: KW_ONLY
    method: str = "fit"
    injections: Sequence[Quantity] = (0.0,)
    injection_interval: Quantity | None = None
    runs: Source | None = None
    time_unit: str | None = None
    channel: str | None = None
    coil_radius: Quantity | None = None
    holdup: Quantity | None = None
    inlet: str | None = None
    reference: PathLike | Trace | None = None
    expected: Quantity | None = None
    solute: str | None = None
    solvent: Solvents | None = None
    T: Quantity | None = None
    P: Quantity | None = None
    compounds: Sources | None = None
    columns: Mapping[str, str] | None = None
    viscosity: Quantity | None = None
    loop: Quantity | None = None
    cell: Quantity | None = None
    time_constant: Quantity | None = None
    flow: Quantity | None = None
    tubing: str | Sequence[Any] | None = None
    rig: Any = None
    species: int = 1
    time_column: str | None = None

    @property
    def clock(self) -> Clock:
        return Clock(self.time_unit, self.time_column)


class Found(NamedTuple):
    """The peaks of a campaign, not yet fitted, and what was run."""

    peaks: list[Peak]
    runs: list[Run]
    default: Run
    sheet: Table
    data: Dataset | None
    omissions: list[Omission]
    has_sheets: bool


def find_all(spec: PeakSpec) -> Found:
    stated = {name: getattr(spec, name) for name in (*KINDS, TUBING)}
    rig, cautions = read_rig(spec.rig)
    default = Run(
        source="",
        injections=_injection_times(spec.injections),
        interval=positive(spec.injection_interval, "time", "injection interval"),
        channel=spec.channel,
        holdup=positive(spec.holdup, "time", "hold-up time"),
        rig=rig.with_stated(stated),
        reference=spec.reference,
        species=spec.species,
    )
    gathered = campaign.gather(spec.traces, spec.runs)
    planned, sheet = campaign.plan_runs(gathered, default, spec.columns)
    sheet.notes += cautions
    for run in planned:
        if run.row >= 0 or {"radius", "length"} <= set(run.rig.sizes):
            run.rig.check(run.file)
    fill_in(sheet, spec.T, spec.P, spec.viscosity)
    data = states_of(sheet, Library(spec.compounds), spec.solute, parse_solvents(spec.solvent))

    peaks = []
    omissions = list(gathered.omissions)
    for run in with_progress(planned):
        found = search_run(run, spec.clock, spec.inlet)
        peaks += found.peaks
        omissions += found.omissions
    if all(peak.status == "unreadable" for peak in peaks):
        raise InputError(peaks[0].notes[0].message)
    return Found(peaks, planned, default, sheet, data, omissions, bool(gathered.sheets))


def _injection_times(injections: Sequence[Quantity]) -> list[float]:
    listed = np.atleast_1d(np.array(injections, object))
    times = [float(quantity(time, "time", "injection")) for time in listed]
    if not times or not np.isfinite(times).all():
        raise InputError("injections must hold at least one finite time.")
    return times


def _check_methods(spec: PeakSpec, has_reference: bool) -> None:
    if spec.method not in METHODS:
        raise unknown("method", spec.method, METHODS)
    if spec.inlet and (spec.method != "fit" or has_reference):
        raise InputError(
            "Two detectors are analysed by the fit alone, and need no reference column."
        )
    if spec.species not in (1, 2):
        raise InputError(f"species must be 1 or 2, not {spec.species}.")
    if spec.species == 2 and (spec.method != "fit" or spec.inlet or has_reference):
        raise InputError("Two species need the method fit, one detector and one column.")


def fit_peaks(spec: PeakSpec) -> PeakRecord:
    _check_methods(spec, spec.reference is not None)
    rough_D12 = positive(spec.expected, "diffusivity", "expected D12")
    peaks, planned, default, sheet, data, omissions, has_sheets = find_all(spec)
    references = [run.reference for run in planned if run.reference is not None]
    _check_methods(spec, bool(references))
    if references:
        states = number_states(peaks, data) if data else np.zeros(len(peaks), int)
        measured = less_references(peaks, states, default, spec.clock, spec.method)
    else:
        measured = measure(peaks, rough_D12)
    reject_shared_peaks(peaks)
    reject_shifted_runs(peaks, number_states(peaks, data))
    if spec.species == 2:
        measured = separate(measured)
        peaks = measured.peaks

    # Turn them into D12, and average the repeats.
    rows = tabulate(measured, spec.method, rough_D12, _solvent_at(peaks, sheet))
    kept = _worth_a_row(rows)
    peaks = [peaks[i] for i in kept]
    accounts = settle_accounts(rows.iloc[kept].reset_index(drop=True), peaks, data)

    means = accounts.measurements
    stands_for = [
        peaks[i]
        for i in accounts.peaks.query("measurement >= 0").drop_duplicates("measurement").index
    ]
    if "shared_error_relative" in means:
        means["shared_error_group"] = [_tube_name(peak.run.rig) for peak in stands_for]
    inputs = [run.source for run in planned] + references
    rig = default.rig if "radius" in default.rig.sizes else planned[0].rig
    about = provenance(
        sheet, spec.compounds, inputs, spec.rig, method=spec.method, column=_sizes(rig)
    )
    about["conditions"] = conditions(stands_for, data)
    about["identities"] = data.identities() if data else {}
    about["omissions"] = [omission._asdict() for omission in dict.fromkeys(omissions)]
    notes = [*sheet.notes, *accounts.notes]
    notes[:0] = check_options(rig, spec.T, spec.P, spec.viscosity)
    if spec.inlet and any(run.rig.spreads for run in planned):
        notes.append(note("rig_cancels"))
    if "known_D12" in sheet.frame:
        sheet.note_file(
            "run_columns_unused", headers=repr(sheet.header_of("known_D12", sheet.first_file))
        )
        notes.append(sheet.notes[-1])
    unread = [omission for omission in omissions if omission.status == "unreadable"]
    notes += [note("unreadable", reason=omission.reason) for omission in unread]
    if has_sheets and (data is None or UNNAMED_SOLUTE in data.names):
        notes.append(note("state_not_given"))
    record = PeakRecord(
        peaks=accounts.peaks,
        measurements=accounts.measurements,
        channels=accounts.channels,
        curves=_curves(peaks),
        about=about,
    )
    record.add_notes([*notes, *note_on_usual_rig(peaks, accounts.peaks)])
    return record


def _tube_name(rig: Rig) -> str:
    return f"tube of {rig.size('radius') * 1e3:.6g} mm by {rig.size('length'):.6g} m"


def _sizes(rig: Rig) -> dict[str, float | None]:
    """As the saved file has them."""
    sizes = {name: rig.size(name) for name in KINDS}
    sizes |= {f"u_{name}": rig.uncertainty(name) for name in KINDS}
    return {name: None if np.isnan(size) else size for name, size in sizes.items()}


def _solvent_at(peaks: Sequence[Peak], sheet: Table) -> Solvent:
    """The solvent at each peak. It is not known for a record that the run sheet does not list."""
    row = np.array([peak.run.row for peak in peaks])

    def at_peaks(key: str) -> np.ndarray:
        return np.where(row >= 0, sheet.values(key)[row], np.nan)

    return Solvent(T=at_peaks("T_K"), rho=at_peaks("rho_kg_m3"), mu=at_peaks("mu_Pa_s"))


def _worth_a_row(rows: pd.DataFrame) -> np.ndarray:
    """A bump that proved to be noise is mentioned once, and only on an empty channel."""
    is_noise = rows["status"] == "no_peak"
    by_channel = is_noise.groupby([rows["file"], rows["channel"]])
    stands_for_empty_channel = by_channel.transform("all") & (by_channel.cumcount() == 0)
    return np.flatnonzero(~is_noise | stands_for_empty_channel)


def _curves(peaks: Sequence[Peak]) -> pd.DataFrame:
    """The samples, the fit and the baseline of each peak, in the units of its record."""
    headings = ["peak", "time_s", "signal", "fit", "baseline"]
    parts = [np.zeros((0, len(headings)))]
    for number, peak in enumerate(peaks):
        window = peak.window
        if window is None:
            continue
        columns = [
            np.full(len(window.t), number),
            window.t + peak.time - window.centre,
            window.height * window.y,
            window.height * (window.y + window.residual),
            window.height * window.baseline,
        ]
        parts.append(np.stack(columns, axis=1))
    return pd.DataFrame(np.concatenate(parts), columns=headings).astype({"peak": int})
