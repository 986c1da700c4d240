"""The `d12jax` command."""

import atexit
import gc
import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import d12jax
from d12jax.cli import options as o
from d12jax.cli.options import option
from d12jax.cli.peaks import peaks
from d12jax.cli.vle import vle
from d12jax.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _run(arguments: dict[str, Any], job: Callable[[], Any]) -> None:
    from d12jax.cli.running import run  # --help should not wait for JAX.

    run(job, arguments)


def _list(command: str, table: Any, json: bool, everything: bool, **more: Any) -> None:
    """Print the DataFrame of a small command. `more` is the content of its JSON."""
    from d12jax.cli.printing import say, show, warnings_of
    from d12jax.io import saved
    from d12jax.workflows.summary import lists

    summary = getattr(lists, command)(table, everything)
    if json:
        sys.stdout.buffer.write(saved.dumps({"format": saved.FORMAT, **more}) + b"\n")
        say(*warnings_of(summary))
    else:
        show(summary)


def _version(wanted: bool) -> None:
    if wanted:
        print(d12jax.__version__)
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True)] = False,
) -> None:
    """Tracer diffusion coefficients: from detector traces to fitted models and predictions."""


@app.command()
def fit(
    tables: Annotated[
        list[Path], typer.Argument(help="Tables of measured D12.", show_default=False)
    ],
    model: o.Models = None,
    objective: Annotated[
        str, option(help="aard, relative, absolute, weighted or published.")
    ] = "aard",
    free: Annotated[
        o.Texts,
        option(
            help="Also fit these constants, or a compound's: solute.sigma.", metavar="all|NAME,..."
        ),
    ] = None,
    fix: Annotated[o.Texts, option(help="Hold a parameter.", metavar="NAME=V")] = None,
    bound: Annotated[o.Texts, option(help="Bound a parameter.", metavar="NAME=LO:HI")] = None,
    parameters: Annotated[
        str | None, option(help="A named set to start from.", metavar="SET")
    ] = None,
    pool: Annotated[bool, option("--pool", help="One set of parameters for all systems.")] = False,
    by: Annotated[
        str | None,
        option(help="Split the systems, or the pool, by a column or by phase.", metavar="COLUMN"),
    ] = None,
    each: Annotated[
        o.Texts,
        option(
            help="In a pool, one value for each system, or each value of a column.",
            metavar="NAME[:COLUMN]",
        ),
    ] = None,
    prior: Annotated[
        o.Texts, option(help="A normal prior: VD=20±5, or B=rest with --each.", metavar="NAME=V±U")
    ] = None,
    equal_weights: Annotated[
        bool, option("--equal-weights", help="In a pool, count each system alike.")
    ] = False,
    starts: Annotated[int, option(help="Starts for each fit.")] = 16,
    seed: o.Seed = 0,
    exact: Annotated[
        bool, option("--exact/--multistart", help="Solve linear models to a proven optimum.")
    ] = True,
    exhaustive: Annotated[
        bool, option("--exhaustive", help="Run every start to its own end.")
    ] = False,
    intervals: Annotated[str, option(help="covariance, profile or bootstrap.")] = "covariance",
    resamples: Annotated[int, option(help="For the bootstrap.")] = 1000,
    cross_validate: Annotated[
        str | None, option(help="Leave out each point, isotherm or system.")
    ] = None,
    compounds: o.Compounds = None,
    density: o.Density = None,
    viscosity: o.Viscosity = None,
    solute: o.Solute = None,
    solvent: o.Solvents = None,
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
    """Fit models to each system of a table, or to all at once."""
    _run(
        dict(locals()),
        lambda: d12jax.fit(
            tables,
            o.model_names(model),
            objective=objective,
            free=",".join(free) if free else (),
            fix=o.numbers(fix, "--fix"),
            bounds=o.ranges(bound),
            parameters=parameters,
            pool=pool,
            by=by,
            each=each,
            priors=o.pairs(prior, "--prior"),
            equal_weights=equal_weights,
            starts=starts,
            seed=seed,
            exact=exact,
            exhaustive=exhaustive,
            intervals=intervals,
            resamples=resamples,
            cross_validate=cross_validate,
            compounds=compounds or None,
            density=density or "auto",
            viscosity=viscosity or "auto",
            solute=solute,
            solvent=solvent,
            columns=o.pairs(column, "--column"),
        ),
    )


def _states(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments that `predict` and `sensitivity` share."""
    names = (
        "table",
        "model",
        "solute",
        "solvent",
        "T",
        "P",
        "rho",
        "mu",
        "compounds",
        "density",
        "viscosity",
    )
    parameters = o.parameter_source(given["parameters"], given["values"])
    more = {
        "by_mass": given["by_mass"],
        "parameters": parameters,
        "columns": o.pairs(given["column"], "--column"),
    }
    return {name: given[name] or None for name in names} | more


@app.command()
def predict(
    table: o.StateTable = None,
    solute: o.Solute = None,
    solvent: o.Solvents = None,
    T: o.Temperatures = None,
    P: o.Pressures = None,
    model: o.Models = None,
    parameters: o.Parameters = None,
    values: o.Values = None,
    rho: o.Rho = None,
    mu: o.Mu = None,
    by_mass: o.ByMass = False,
    compounds: o.Compounds = None,
    density: o.Density = None,
    viscosity: o.Viscosity = None,
    column: o.Columns = None,
    out: o.Out = None,
    json: o.Json = False,
    everything: o.Everything = False,
    report: o.Report = True,
    figures: o.Figures = "png",
) -> None:
    """Predict D12 from names, T and P."""
    given = dict(locals())
    _run(given, lambda: d12jax.predict(**_states(given | {"model": o.model_names(model)})))


@app.command()
def sensitivity(
    table: o.StateTable = None,
    solute: o.Solute = None,
    solvent: o.Solvents = None,
    T: o.Temperatures = None,
    P: o.Pressures = None,
    model: Annotated[
        str | None, option(help="By default auto, or the best of a saved fit.", metavar="NAME")
    ] = None,
    parameters: o.Parameters = None,
    values: o.Values = None,
    uncertainty: Annotated[
        o.Texts, option(help="A standard uncertainty: T=0.1K, rho=1%.", metavar="INPUT=U")
    ] = None,
    samples: Annotated[int, option(help="For Monte Carlo and the Sobol indices.")] = 2048,
    seed: o.Seed = 0,
    rho: o.Rho = None,
    mu: o.Mu = None,
    by_mass: o.ByMass = False,
    compounds: o.Compounds = None,
    density: o.Density = None,
    viscosity: o.Viscosity = None,
    column: o.Columns = None,
    out: o.Out = None,
    json: o.Json = False,
    everything: o.Everything = False,
    report: o.Report = True,
    figures: o.Figures = "png",
) -> None:
    """How D12 depends on each input, and which points of a saved fit matter."""
    given = dict(locals())
    if model and "," in model:
        raise InputError("sensitivity takes one model at a time.")
    stated = o.pairs(uncertainty, "--uncertainty")
    _run(
        given,
        lambda: d12jax.sensitivity(
            **_states(given), uncertainty=stated, samples=samples, seed=seed
        ),
    )


app.command()(peaks)


@app.command()
def plan(
    radius: o.Radius,
    length: o.Length,
    solute: Annotated[str, option(help="A name, an alias or a CAS number.")],
    solvent: Annotated[list[str], option(help="Repeat for a mixture.", metavar="NAME[:FRACTION]")],
    T: Annotated[str, option("--T", help="With its unit.")],
    P: Annotated[str, option("--P", help="With its unit.")],
    coil_radius: o.Coil = None,
    expected: o.Expected = None,
    compounds: o.Compounds = None,
    json: o.Json = False,
    everything: o.Everything = False,
) -> None:
    """The flow rates at which a Taylor-Aris run is valid."""
    state = {"solute": solute, "solvent": solvent, "T": T, "P": P}
    table = d12jax.plan_flow(
        radius, length, coil_radius, **state, expected=expected, compounds=compounds or None
    )
    _list("plan", table, json, everything, rows=table.to_dict("records"))


app.command()(vle)


@app.command()
def models(json: o.Json = False, everything: o.Everything = False) -> None:
    """List the models."""
    table = d12jax.list_models()
    _list("models", table, json, everything, models=table.to_dict("records"))


@app.command()
def compound(
    name: Annotated[
        str, typer.Argument(help="A name, an alias, a CAS number, or smiles:STRUCTURE.")
    ],
    compounds: o.Compounds = None,
    json: o.Json = False,
    everything: o.Everything = False,
) -> None:
    """Show the constants of a compound, and where each came from."""
    table = d12jax.compound(name, compounds or None)
    _list("compound", table, json, everything, **table.attrs, constants=table.to_dict("records"))


@app.command()
def examples(
    folder: Annotated[Path, typer.Argument(help="Where to put it.")] = Path("data"),
) -> None:
    """Copy the papers' measurements and a synthetic campaign of traces into a folder."""
    print(f"The example data are in {d12jax.examples(folder)}")


def main() -> None:
    # JAX and pandas import a million objects, through which the collector would search again and
    # again.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A legacy console cannot show every name.
    try:
        app(prog_name="d12jax")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
