"""The command `fit`."""

from pathlib import Path
from typing import Annotated

import d12jax
from d12jax.cli import options, parsing
from d12jax.cli.commands import run
from d12jax.cli.job import Job, Output, Running
from d12jax.cli.options import Texts, argument, option

Tables = Annotated[list[Path], argument("Tables of measured D12.")]
Objective = Annotated[
    str, option("--objective", "aard, relative, absolute, weighted, log or published.")
]
_FREE_HELP = "Also fit these constants, or a compound's: solute.sigma."
Free = Annotated[Texts, option("--free", _FREE_HELP, "all|NAME,...")]
Fix = Annotated[Texts, option("--fix", "Hold a parameter.", "NAME=V")]
Bound = Annotated[Texts, option("--bound", "Bound a parameter.", "NAME=LO:HI")]
StartingSet = Annotated[str | None, option("--parameters", "A named set to start from.", "SET")]
Pool = Annotated[bool, option("--pool", "One set of parameters for all systems.")]
_BY_HELP = "Split the systems, or the pool, by a column or by phase."
By = Annotated[str | None, option("--by", _BY_HELP, "COLUMN")]
_EACH_HELP = "In a pool, one value for each system, or each value of a column."
Each = Annotated[Texts, option("--each", _EACH_HELP, "NAME[:COLUMN]")]
_PRIOR_HELP = "A normal prior: VD=20±5, or B=rest with --each."
Prior = Annotated[Texts, option("--prior", _PRIOR_HELP, "NAME=V±U")]
EqualWeights = Annotated[bool, option("--equal-weights", "In a pool, count each system alike.")]
_SHARED_HELP = "An error of scale that all rows share, or those of each value of a column."
SharedError = Annotated[str | None, option("--shared-error", _SHARED_HELP, "1.5%[:COLUMN]")]
Starts = Annotated[int, option("--starts", "Starts for each fit.")]
Exact = Annotated[bool, option("--exact/--multistart", "Solve linear models to a proven optimum.")]
Exhaustive = Annotated[bool, option("--exhaustive", "Run every start to its own end.")]
Intervals = Annotated[str, option("--intervals", "covariance, profile or bootstrap.")]
Resamples = Annotated[int, option("--resamples", "For the bootstrap.")]
_CROSS_VALIDATE_HELP = "Leave out each point, isotherm, system or value of a column; or none."
CrossValidate = Annotated[str | None, option("--cross-validate", _CROSS_VALIDATE_HELP)]


def fit(
    tables: Tables,
    model: options.Models = None,
    objective: Objective = "aard",
    free: Free = None,
    fix: Fix = None,
    bound: Bound = None,
    parameters: StartingSet = None,
    pool: Pool = False,
    by: By = None,
    each: Each = None,
    prior: Prior = None,
    equal_weights: EqualWeights = False,
    shared_error: SharedError = None,
    starts: Starts = 16,
    seed: options.Seed = 0,
    exact: Exact = True,
    exhaustive: Exhaustive = False,
    intervals: Intervals = "covariance",
    resamples: Resamples = 1000,
    cross_validate: CrossValidate = None,
    compounds: options.Compounds = None,
    density: options.Density = None,
    viscosity: options.Viscosity = None,
    solute: options.Solutes = None,
    solvent: options.Solvents = None,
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
    """Fit models to each system of a table, or to all at once."""
    arguments = {
        "table": tables,
        "model": parsing.model_names(model),
        "objective": objective,
        "free": ",".join(free) if free else (),
        "fix": parsing.numbers(fix, "--fix"),
        "bounds": parsing.bounds(bound),
        "parameters": parameters,
        "pool": pool,
        "by": by,
        "each": each,
        "priors": parsing.pairs(prior, "--prior"),
        "equal_weights": equal_weights,
        "shared_error": shared_error,
        "starts": starts,
        "seed": seed,
        "exact": exact,
        "exhaustive": exhaustive,
        "intervals": intervals,
        "resamples": resamples,
        "cross_validate": cross_validate,
        "compounds": compounds or None,
        "density": density or "auto",
        "viscosity": viscosity or "auto",
        "solute": solute or None,
        "solvent": solvent,
        "columns": parsing.pairs(column, "--column"),
    }
    reads = [*tables, parameters, *(compounds or [])]
    saves = ["fits", "parameters", "points", "constants", "ranking"]
    if pool:
        saves.append("systems")
    if any("." in name for name in free or ()):  # A compound's constant, such as solute.sigma.
        saves.append("compounds")
    job = Job(d12jax.fit, arguments, reads, saves)
    output = Output(out, json, everything, report, figures)
    run(job, output, Running(threads, scheduler, fresh, compile))
