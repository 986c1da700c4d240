"""From detector traces to diffusion coefficients."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.errors import InputError, unknown
from d12jax.io.files import PathLike
from d12jax.io.measurements import Sources
from d12jax.io.tables import Source
from d12jax.io.traces import Trace
from d12jax.io.units import measured, quantity
from d12jax.workflows.peaks import campaign
from d12jax.workflows.peaks.accounts import settle_accounts
from d12jax.workflows.peaks.injections import Peak, Run, search_run
from d12jax.workflows.peaks.measures import METHODS
from d12jax.workflows.peaks.result import PeakResult
from d12jax.workflows.peaks.table import Column, Measured, Solvent, measure, subtract, tabulate
from d12jax.workflows.results import provenance
from d12jax.workflows.states import Solvents, parse_solvents

Quantity = float | str


def positive(value: Quantity | None, kind: str, name: str) -> float:
    """An option in SI; NaN if it is not given."""
    if value is None:
        return np.nan
    if not 0 < (number := float(quantity(value, kind, name))) < np.inf:
        raise InputError(f"{name} must be positive, not {value}.")
    return number


def read_column(radius: Quantity, length: Quantity, coil_radius: Quantity | None) -> Column:
    sizes = {"radius": radius, "length": length}
    errors = [
        measured(v, "length", name)[1] if isinstance(v, str) else np.nan
        for name, v in sizes.items()
    ]
    R, L = (positive(value, "length", name) for name, value in sizes.items())
    if not L > 100 * R:
        raise InputError(
            f"A tube of radius {R:g} m and length {L:g} m is no capillary. Bare numbers are metres."
        )
    return Column(R, L, errors[0], errors[1], positive(coil_radius, "length", "coil radius"))


def fit_peaks(
    traces: campaign.Records,
    radius: Quantity,
    length: Quantity,
    *,
    method: str = "fit",
    injections: Sequence[Quantity] = (0.0,),
    injection_interval: Quantity | None = None,
    runs: Source | None = None,
    time_unit: str | None = None,
    channel: str | None = None,
    coil_radius: Quantity | None = None,
    holdup: Quantity | None = None,
    inlet: str | None = None,
    reference: PathLike | Trace | None = None,
    expected: Quantity | None = None,
    solute: str | None = None,
    solvent: Solvents | None = None,
    T: Quantity | None = None,
    P: Quantity | None = None,
    compounds: Sources | None = None,
    columns: Mapping[str, str] | None = None,
    viscosity: Quantity | None = None,
) -> PeakResult:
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

    Returns:
        A `PeakResult`, with D12 in m²/s for each peak and for each condition.
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if inlet and (method != "fit" or reference is not None):
        raise InputError(
            "Two detectors are analysed by the fit alone, and need no reference column."
        )
    column = read_column(radius, length, coil_radius)
    listed = np.atleast_1d(np.array(injections, object))
    times = [float(quantity(time, "time", "injection")) for time in listed]
    if not times or not np.isfinite(times).all():
        raise InputError("injections must hold at least one finite time.")
    default = Run(
        "",
        times,
        positive(injection_interval, "time", "injection interval"),
        channel,
        positive(holdup, "time", "hold-up time"),
    )
    gathered = campaign.gather(traces, runs)
    planned, table = campaign.plan_runs(gathered, default, columns)
    if viscosity is not None:
        given = positive(viscosity, "viscosity", "viscosity")
        table.frame["mu_Pa_s"] = pd.Series(table.values("mu_Pa_s")).fillna(given)
    temperature = None if T is None else positive(T, "temperature", "T")
    pressure = None if P is None else positive(P, "pressure", "P")
    data = campaign.conditions(
        table, Library(compounds), solute, parse_solvents(solvent), temperature, pressure
    )

    findings = [search_run(run, time_unit, inlet) for run in planned]
    peaks = [peak for found in findings for peak in found.peaks]
    omissions = list(gathered.omissions)
    for finding in findings:
        omissions += finding.omissions
    if all(peak.status == "unreadable" for peak in peaks):
        raise InputError(peaks[0].warnings[0])
    rough = positive(expected, "diffusivity", "expected D12")
    if reference is None:
        found = measure(peaks, column, rough)
    else:  # What a short run lacks in variance, the reference lacks too.
        reference_run = default._replace(source=reference)
        found = _less_reference(measure(peaks), reference_run, time_unit, method)
    # The last value, NaN, is for the records that the run sheet does not list.
    sheet_row = np.array([peak.run.row for peak in peaks])
    keys = ("T_K", "rho_kg_m3", "mu_Pa_s")
    fluid = Solvent(*(np.append(table.values(key), np.nan)[sheet_row] for key in keys))
    rows = tabulate(found, column, method, rough, fluid)
    kept = _worth_a_row(rows)
    peaks = [peaks[i] for i in kept]
    accounts = settle_accounts(rows.iloc[kept].reset_index(drop=True), peaks, data)

    sources = [run.source for run in planned]
    about = provenance(table, compounds, sources, reference, method=method, column=column._asdict())
    stated = about["column"].items()
    about["column"] = {key: None if np.isnan(value) else value for key, value in stated}
    about["omissions"] = [omission._asdict() for omission in dict.fromkeys(omissions)]
    warnings = table.warnings + accounts.warnings
    warnings += [omission.reason for omission in omissions if omission.status == "unreadable"]
    if gathered.sheets and (data is None or campaign.UNNAMED_SOLUTE in data.names):
        warnings.append(
            "The solute, the solvent or T is not given, so `fit` cannot read the means as they are."
        )
    return PeakResult(
        peaks=accounts.peaks,
        measurements=accounts.measurements,
        channels=accounts.channels,
        curves=_curves(peaks),
        about=about,
        warnings=warnings,
    )


def _less_reference(
    found: Measured, reference: Run, time_unit: str | None, method: str
) -> Measured:
    short = measure(search_run(reference, time_unit, early=True).peaks)
    sound = np.array([peak.status in ("", "tailing", "poor_fit") for peak in short.peaks])
    usable = sound & np.isfinite(short.estimates[method][1])
    if not usable.any():
        first = short.peaks[0]
        raise InputError(
            f"The reference has no usable peak: {' '.join(first.warnings) or first.status}"
        )
    estimates = {
        name: subtract(found.estimates[name], short.estimates[name][:, usable]) for name in METHODS
    }
    return found._replace(estimates=estimates)


def _worth_a_row(rows: pd.DataFrame) -> np.ndarray:
    """A bump that proved to be noise is mentioned once, and only on an empty channel."""
    empty = rows["status"] == "no_peak"
    channel = empty.groupby([rows["file"], rows["channel"]])
    return np.flatnonzero(~empty | (channel.transform("all") & (channel.cumcount() == 0)))


def _curves(peaks: Sequence[Peak]) -> pd.DataFrame:
    parts = [
        np.stack(
            [
                np.full(len(w.t), i),
                w.t + peak.time - w.centre,
                *(w.height * a for a in (w.y, w.y + w.residual, w.baseline)),
            ],
            axis=1,
        )
        for i, peak in enumerate(peaks)
        if (w := peak.window)
    ]
    headings = ["peak", "time_s", "signal", "fit", "baseline"]
    table = pd.DataFrame(np.concatenate([np.zeros((0, len(headings))), *parts]), columns=headings)
    return table.astype({"peak": int})
