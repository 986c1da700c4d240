"""The `d12jax peaks` command."""

from pathlib import Path
from typing import Annotated

import typer

import d12jax
from d12jax.cli import options as o
from d12jax.cli.options import option


def peaks(
    traces: Annotated[
        list[Path],
        typer.Argument(help="Detector files, folders of them, or runs.csv.", show_default=False),
    ],
    radius: o.Radius,
    length: o.Length,
    method: Annotated[str, option(help="fit, width or moments.")] = "fit",
    injections: Annotated[
        o.Texts, option(help="The times of injection: 0s,500s. By default 0.", metavar="TIMES")
    ] = None,
    injection_interval: Annotated[
        str | None, option(help="The time between injections: 500s.", metavar="TIME")
    ] = None,
    runs: Annotated[
        Path | None, option(help="A run sheet. By default a folder's runs.csv.", metavar="FILE")
    ] = None,
    time_unit: Annotated[
        str | None, option(help="For files that state none: s or min.", metavar="UNIT")
    ] = None,
    channel: Annotated[str | None, option(help="Use only this channel.", metavar="NAME")] = None,
    coil_radius: o.Coil = None,
    holdup: Annotated[
        str | None, option(help="Coated tube: the time of an unretained compound.", metavar="TIME")
    ] = None,
    inlet: Annotated[
        str | None, option(help="Two detectors: the channel of the first.", metavar="NAME")
    ] = None,
    reference: Annotated[
        Path | None, option(help="Two columns: the record of the shorter.", metavar="FILE")
    ] = None,
    expected: o.Expected = None,
    solute: o.Solute = None,
    solvent: o.Solvents = None,
    T: Annotated[str | None, option("--T", help="With its unit.", panel="Input")] = None,
    P: Annotated[str | None, option("--P", help="With its unit.", panel="Input")] = None,
    viscosity: Annotated[
        str | None, option(help="Of the solvent, if not computed: 0.89cP.", panel="Input")
    ] = None,
    compounds: o.Compounds = None,
    column: o.Columns = None,
    out: o.Out = None,
    json: o.Json = False,
    everything: o.Everything = False,
    report: o.Report = True,
    figures: o.Figures = "png",
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    fresh: o.Fresh = False,
    compile: o.Compile = None,
) -> None:
    """Turn detector traces into D12."""
    given = dict(locals())
    apart = o.RUNNING | {"injections", "column"}
    passed = {key: value or None for key, value in given.items() if key not in apart}
    times = [time for text in injections or ["0s"] for time in text.split(",")]

    from d12jax.cli.running import run  # --help should not wait for JAX.

    run(
        lambda: d12jax.fit_peaks(**passed, injections=times, columns=o.pairs(column, "--column")),
        given,
    )
