"""From detector traces to diffusion coefficients."""

from collections.abc import Mapping, Sequence
from typing import Any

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
from d12jax.workflows.peaks.injections import Peak, Run, peaks_of
from d12jax.workflows.peaks.measures import METHODS
from d12jax.workflows.peaks.result import PeakResult
from d12jax.workflows.peaks.table import Column, measure, subtract, tabulate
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
    errors = [measured(v, "length", name)[1] if isinstance(v, str) else np.nan for name, v in sizes.items()]
    R, L = (positive(value, "length", name) for name, value in sizes.items())
    if not L > 100 * R:
        raise InputError(f"A tube of radius {R:g} m and length {L:g} m is no capillary. Bare numbers are metres.")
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
) -> PeakResult:
    """Find and fit every peak of some records. A quantity is a number in SI, or text with its unit.

    Args:
        traces: Files, folders or `Trace`s.
        radius, length: Of the tube. Text may carry a standard uncertainty: "0.261±0.002mm".
        method: Which of "fit", "width" and "moments" gives D12. All three are reported.
        injections: The times of injection, on the record's clock; with `injection_interval`, the first.
        runs: A run sheet. Its values go before these options.
        time_unit: For files that state none.
        holdup: For a coated tube, the retention time of an unretained compound.
        inlet: The channel of a first detector. `length` is then the distance between the two.
        reference: A record from a shorter column at the same flow, whose peak's mean and variance
            are subtracted. `length` is then the difference between the two.
        expected: A rough D12, which chooses between the two roots.
        solute, solvent, T, P: The conditions, for the validity criteria and the table of means.
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if inlet and (method != "fit" or reference is not None):
        raise InputError("Two detectors are analysed by the fit alone, and need no reference column.")
    column = read_column(radius, length, coil_radius)
    times = [float(quantity(time, "time", "injection")) for time in np.atleast_1d(np.array(injections, object))]
    if not times or not np.isfinite(times).all():
        raise InputError("injections must hold at least one finite time.")
    default = Run(
        "",
        times,
        positive(injection_interval, "time", "injection interval"),
        channel,
        positive(holdup, "time", "hold-up time"),
    )
    records, sheet = campaign.list_records(traces, runs)
    planned, table = campaign.plan_runs(records, sheet, default, columns)
    state = (
        None if value is None else positive(value, kind, name)
        for value, kind, name in ((T, "temperature", "T"), (P, "pressure", "P"))
    )
    data = campaign.conditions(table, Library(compounds), solute, parse_solvents(solvent), *state)

    peaks = [
        peak for run in planned for peak in sorted(peaks_of(run, time_unit, inlet), key=lambda p: np.nan_to_num(p.time))
    ]
    if all(peak.status == "unreadable" for peak in peaks):
        raise InputError(peaks[0].warnings[0])
    found = measure(peaks)
    if reference is not None:
        short = measure(peaks_of(default._replace(source=reference), time_unit, early=True))
        usable = np.array([peak.status in ("", "tailing", "poor_fit") for peak in short.peaks]) & np.isfinite(
            short.estimates[method][1]
        )
        if not usable.any():
            raise InputError(
                f"The reference has no usable peak: {' '.join(short.peaks[0].warnings) or short.peaks[0].status}"
            )
        found = found._replace(
            estimates={name: subtract(found.estimates[name], short.estimates[name][:, usable]) for name in METHODS}
        )
    row = np.array([peak.run.row for peak in peaks])
    properties = [np.append(table.values(key), np.nan)[row] for key in ("rho_kg_m3", "mu_Pa_s")]
    rows = tabulate(found, column, method, positive(expected, "diffusivity", "expected D12"), properties)
    # A bump that proved to be noise is mentioned only if the record has nothing else.
    empty = rows["status"] == "no_peak"
    keys = [rows["file"], rows["channel"]]
    kept = np.flatnonzero(~empty | (empty.groupby(keys).transform("all") & (empty.groupby(keys).cumcount() == 0)))
    rows, row, peaks = rows.iloc[kept].reset_index(drop=True), row[kept], [peaks[i] for i in kept]

    solutes = np.append(np.array(data.names, object)[data.solute], "")[row] if data else np.full(len(rows), "", object)
    channels = campaign.compare_channels(rows, solutes)
    passed_over = channels.loc[~channels["recommended"], ["solute", "channel"]]
    used = (rows["status"] == "ok") & ~pd.MultiIndex.from_arrays([solutes, rows["channel"]]).isin(
        list(passed_over.itertuples(index=False))
    )
    about = provenance(
        table, compounds, [run.source for run in planned], reference, method=method, column=column._asdict()
    )
    about["column"] = {key: None if np.isnan(value) else value for key, value in about["column"].items()}
    return PeakResult(
        peaks=rows,
        measurements=_means(rows[used & (row >= 0)], row[used & (row >= 0)], data),
        channels=channels,
        curves=_curves(peaks),
        about=about,
        warnings=table.warnings
        + ["The solute, the solvent or T is not given, so `fit` cannot read the means as they are."]
        * (data is None and sheet is not None),
    )


def _means(accepted: pd.DataFrame, row: np.ndarray, data: Any) -> pd.DataFrame:
    if accepted.empty:
        return pd.DataFrame()
    if data is None:
        return campaign.average(accepted, accepted[["file"]])
    points = data.points()
    # Computed properties stay out, so that `fit` records where it got them.
    given = {
        key: points[key].where(points[f"{name}_source"] == "table")
        for name, key in (("rho", "rho_kg_m3"), ("mu", "mu_Pa_s"))
    }
    states = points.filter(regex=r"^(solute|solvent\d+|x\d+|T_K|P_Pa)$").assign(**given).dropna(axis=1, how="all")
    return campaign.average(accepted, states.iloc[row])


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
    table = pd.DataFrame(
        np.concatenate([np.zeros((0, 5)), *parts]), columns=["peak", "time_s", "signal", "fit", "baseline"]
    )
    return table.astype({"peak": int})
