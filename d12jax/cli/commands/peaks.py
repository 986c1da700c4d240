"""The commands `peaks` and `calibrate`."""

from pathlib import Path
from typing import Annotated

import d12jax
from d12jax.cli import options, parsing
from d12jax.cli.commands import run
from d12jax.cli.job import Job, Output, Running
from d12jax.cli.options import INPUT, Texts, argument, option
from d12jax.core.errors import InputError

Traces = Annotated[list[Path], argument("Detector files, folders of them, or runs.csv.")]
Method = Annotated[str, option("--method", "fit, width or moments.")]
_INJECTIONS_HELP = "The times of injection: 0s,500s. By default 0."
Injections = Annotated[Texts, option("--injections", _INJECTIONS_HELP, "TIMES")]
_INTERVAL_HELP = "The time between injections: 500s."
Interval = Annotated[str | None, option("--injection-interval", _INTERVAL_HELP, "TIME")]
_RUNS_HELP = "A run sheet. By default a folder's runs.csv."
Runs = Annotated[Path | None, option("--runs", _RUNS_HELP, "FILE")]
_TIME_UNIT_HELP = "For files that state none: s or min."
TimeUnit = Annotated[str | None, option("--time-unit", _TIME_UNIT_HELP, "UNIT")]
_TIME_COLUMN_HELP = "The header of the times, or their column's number."
TimeColumn = Annotated[str | None, option("--time-column", _TIME_COLUMN_HELP, "NAME")]
Channel = Annotated[str | None, option("--channel", "Use only this channel.", "NAME")]
_HOLDUP_HELP = "Coated tube: the time of an unretained compound."
Holdup = Annotated[str | None, option("--holdup", _HOLDUP_HELP, "TIME")]
Inlet = Annotated[str | None, option("--inlet", "Two detectors: the channel of the first.", "NAME")]
_REFERENCE_HELP = "Two columns: the record of the shorter."
Reference = Annotated[Path | None, option("--reference", _REFERENCE_HELP, "FILE")]
Loop = Annotated[str | None, option("--loop", "The injection loop: 20uL, or 20±1uL.", "VOLUME")]
Cell = Annotated[str | None, option("--cell", "The detector's cell: 14uL.", "VOLUME")]
TimeConstant = Annotated[
    str | None, option("--time-constant", "The detector's filter: 2s.", "TIME")
]
Flow = Annotated[str | None, option("--flow", "In the tube: 0.13mL/min.", "FLOW")]
Tubing = Annotated[Texts, option("--tubing", "A connecting tube: 0.1mm:50cm.", "RADIUS:LENGTH")]
RigFile = Annotated[Path | None, option("--rig", "The apparatus, as a TOML file.", "FILE")]
Species = Annotated[int, option("--species", "2 fits two species in each peak.")]
Known = Annotated[str | None, option("--D12", "The solute's known D12: 7e-9m2/s.", "D12")]
RigOut = Annotated[Path | None, option("--out", "The rig's file to write.", "FILE")]
Temperature = Annotated[str | None, option("--T", "With its unit.", panel=INPUT)]
Pressure = Annotated[str | None, option("--P", "With its unit.", panel=INPUT)]
_VISCOSITY_HELP = "Of the solvent, if not computed: 0.89cP."
Viscosity = Annotated[str | None, option("--viscosity", _VISCOSITY_HELP, panel=INPUT)]


def peaks(
    traces: Traces,
    radius: options.Radius = None,
    length: options.Length = None,
    loop: Loop = None,
    cell: Cell = None,
    time_constant: TimeConstant = None,
    flow: Flow = None,
    tubing: Tubing = None,
    rig: RigFile = None,
    species: Species = 1,
    method: Method = "fit",
    injections: Injections = None,
    injection_interval: Interval = None,
    runs: Runs = None,
    time_unit: TimeUnit = None,
    time_column: TimeColumn = None,
    channel: Channel = None,
    coil_radius: options.Coil = None,
    holdup: Holdup = None,
    inlet: Inlet = None,
    reference: Reference = None,
    expected: options.Expected = None,
    solute: options.Solute = None,
    solvent: options.Solvents = None,
    T: Temperature = None,
    P: Pressure = None,
    viscosity: Viscosity = None,
    compounds: options.Compounds = None,
    column: options.Columns = None,
    out: options.Out = None,
    json: options.Json = False,
    everything: options.Everything = False,
    report: options.Report = True,
    figures: options.Figures = "png",
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    fresh: options.Fresh = False,
    compile: options.Compile = None,
) -> None:
    """Turn detector traces into D12."""
    given = {
        "traces": traces,
        "radius": radius,
        "length": length,
        "loop": loop,
        "cell": cell,
        "time_constant": time_constant,
        "flow": flow,
        "tubing": tubing,
        "rig": rig,
        "species": species,
        "method": method,
        "injections": ",".join(injections or ["0s"]).split(","),
        "injection_interval": injection_interval,
        "runs": runs,
        "time_unit": time_unit,
        "time_column": time_column,
        "channel": channel,
        "coil_radius": coil_radius,
        "holdup": holdup,
        "inlet": inlet,
        "reference": reference,
        "expected": expected,
        "solute": parsing.only(solute, "--solute"),
        "solvent": solvent,
        "T": T,
        "P": P,
        "viscosity": viscosity,
        "compounds": compounds,
        "columns": parsing.pairs(column, "--column"),
    }
    # An empty option counts as one that was not given.
    arguments = {name: value or None for name, value in given.items()}
    reads = [*traces, runs, reference, rig, *(compounds or [])]
    job = Job(d12jax.fit_peaks, arguments, reads, saves=["peaks", "measurements", "rejected"])
    output = Output(out, json, everything, report, figures)
    run(job, output, Running(threads, scheduler, fresh, compile))


def calibrate(
    traces: Traces,
    radius: options.Radius = None,
    length: options.Length = None,
    D12: Known = None,
    loop: Loop = None,
    cell: Cell = None,
    time_constant: TimeConstant = None,
    flow: Flow = None,
    tubing: Tubing = None,
    rig: RigFile = None,
    injections: Injections = None,
    injection_interval: Interval = None,
    runs: Runs = None,
    time_unit: TimeUnit = None,
    time_column: TimeColumn = None,
    channel: Channel = None,
    solute: options.Solute = None,
    solvent: options.Solvents = None,
    T: Temperature = None,
    P: Pressure = None,
    column: options.Columns = None,
    out: RigOut = None,
) -> None:
    """Fit the radius and the rig to runs with a known D12, or at several flows."""
    from d12jax.cli.printing import say

    if out and out.exists() and out.suffix != ".toml":
        raise InputError(f"{out} exists. Give --out the name of a TOML file, such as rig.toml.")
    calibration = d12jax.calibrate(
        traces,
        radius,
        length,
        D12=D12,
        loop=loop,
        cell=cell,
        time_constant=time_constant,
        flow=flow,
        tubing=tubing or None,
        rig=rig,
        injections=",".join(injections or ["0s"]).split(","),
        injection_interval=injection_interval,
        runs=runs,
        time_unit=time_unit,
        time_column=time_column,
        channel=channel,
        solute=parsing.only(solute, "--solute"),
        solvent=solvent or None,
        T=T,
        P=P,
        columns=parsing.pairs(column, "--column") or None,
    )
    if out:
        calibration.save(out)
    print(calibration)
    say(*(f"warning: {warning}" for warning in calibration.warnings))
