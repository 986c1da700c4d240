"""Fit models to a table of measured D12."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from d12jax.compounds.library import Library
from d12jax.errors import InputError, unknown
from d12jax.io.measurements import Sources, as_list
from d12jax.models import MODELS
from d12jax.solve.planning import concurrently
from d12jax.workflows.fit.assembly import about_parameters, assemble
from d12jax.workflows.fit.choices import (
    Each,
    Models,
    Options,
    as_models,
    check_options,
    choose,
)
from d12jax.workflows.fit.model_fit import ModelFit
from d12jax.workflows.fit.plan import Plan
from d12jax.workflows.fit.result import FitResult
from d12jax.workflows.fit.series import series_of
from d12jax.workflows.fit.weights import InputErrors
from d12jax.workflows.results import provenance, records_routes
from d12jax.workflows.states import (
    PHASE,
    PHASE_NEEDS,
    ROUTE_NEEDS,
    Checks,
    Dataset,
    Routes,
    Solvents,
    needs_of,
    number_rows,
    parse_solvents,
    prepare,
    read_dataset,
)

_OBJECTIVES = ("aard", "relative", "absolute", "weighted", "published")
_INTERVALS = ("covariance", "profile", "bootstrap")
_LEFT_OUT = ("point", "isotherm", "system")


@records_routes
def fit(
    table: Sources,
    model: Models = None,
    *,
    objective: str = "aard",
    free: str | Sequence[str] = (),
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    parameters: str | None = None,
    pool: bool = False,
    by: str | None = None,
    each: Each = None,
    priors: Mapping[str, Any] | None = None,
    equal_weights: bool = False,
    starts: int = 16,
    seed: int = 0,
    exact: bool = True,
    exhaustive: bool = False,
    intervals: str = "covariance",
    resamples: int = 1000,
    cross_validate: str | None = None,
    compounds: Sources | None = None,
    density: str = "auto",
    viscosity: str = "auto",
    solute: str | None = None,
    solvent: Solvents | None = None,
    columns: Mapping[str, str] | None = None,
) -> FitResult:
    """Fit models to each system of a table, or one set of parameters to all of them.

    Args:
        table: A path or a DataFrame, or several.
        model: Names or `Model`s. By default every model that the table has the inputs for.
        objective: "aard", least squares that are "relative", "absolute" or "weighted" by the stated
            uncertainties, or "published" for what each model's paper minimised.
        free: Constants to fit besides those that are free by default, or "all". A compound's
            constant, such as "solute.sigma" or "solvent.epsilon", gets one value for each compound.
        fix, bounds: By parameter, for each model that has it.
        parameters: A named set to start from, such as LSM-MP's "supercritical".
        pool: Fit all systems together.
        by: A column whose values split the systems further, or split the pool. "phase" needs no
            column.
        each: In a pool, the parameters that are not shared: "B" has one value for each system, and
            "B:solute" or {"B": "solute"} one for each solute, solvent or value of any column.
        priors: Normal priors by name: (mean, standard uncertainty), or text such as "20±5", "1±10%"
            and "±3%". For a parameter in `each`, "rest" takes the prior from its other values.
        equal_weights: In a pool, count each system alike, whatever its number of points.
        starts: The number of starting points of the search.
        seed: The seed of the random numbers. The same seed gives the same result.
        exact: Solve linear models to their proven optimum. If False they too use `starts`.
        exhaustive: Run every start to its own end. By default, starts that meet early are merged.
        intervals: "covariance", "profile" or "bootstrap" (with `resamples`).
        resamples: The number of refits of the bootstrap.
        cross_validate: Leave out each "point", "isotherm" or, in a pool, "system".
        compounds: Files or DataFrames of constants, which override ours.
        density, viscosity: "auto" takes the table's column and computes what it lacks. Any other
            route replaces the column.
        solute, solvent: For a table without such columns.
        columns: For a header, the header to read in its place, its unit, or "ignore".

    Returns:
        A `FitResult`. Its parameters are in the units of the literature, which it states.
    """
    options = Options.read(free, fix, bounds, parameters, each, priors)
    _check_method(objective, intervals, cross_validate, options)
    if not (pool or options.is_joint) and (equal_weights or cross_validate == "system"):
        raise InputError(
            "Equal weights, and leaving out a system, apply only to a pooled fit. Add --pool."
        )
    models = as_models(model) or list(MODELS.values())
    check_options(models, options)

    # Read the table, and find the properties and constants that the models need.
    data = read_dataset(table, Library(compounds), solute, parse_solvents(solvent), columns)
    data.table.require("D12_m2_s", "Its header needs a unit, as in D12_cm2_s or D12 (m2/s).")
    if len(as_list(table)) > 1:
        _warn_of_repeated_rows(data)
    if objective == "weighted":
        _require_uncertainties(data)
    routes = Routes(density, viscosity)
    input_errors = InputErrors(data)
    needs = set().union(*(needs_of(m, data.x.shape[1]) for m in models))
    if PHASE in (by, *options.each.values()):
        needs |= PHASE_NEEDS
    if objective == "weighted" and input_errors:
        needs |= ROUTE_NEEDS
    prepare(data, needs, routes)

    # Decide what is fitted to which rows.
    choices = choose(models, options, data, pool)
    pool = pool or options.is_joint
    series, labels = series_of(data, pool, by)
    settings: dict[str, Any] = {
        "pool": pool,
        "equal_weights": equal_weights,
        "objective": objective,
        "starts": starts,
        "seed": seed,
        "exact": exact,
        "exhaustive": exhaustive,
        "intervals": intervals,
        "resamples": resamples,
        "cross_validate": cross_validate,
    }
    plan = Plan(data, Checks(data), input_errors, series, **settings)

    tasks, skipped = [], []
    for choice in choices:
        lacks = plan.checks.gaps(choice.model)
        used = _complete_rows(plan, [rows for rows, _ in lacks])
        if used.any():
            tasks.append(partial(ModelFit, plan, choice, used))
        else:
            skipped.append((choice.model.name, lacks[0][1]))
    if not tasks:
        raise plan.checks.refusal(models)

    settings |= {"by": by, "density": density, "viscosity": viscosity}
    about = provenance(data.table, compounds, **settings)
    about |= {"routes": routes.edition, "identities": data.identities()}
    about |= about_parameters(choices, priors or {})
    runs = concurrently(tasks, len(data) * (resamples if intervals == "bootstrap" else 1))
    return assemble(runs, plan, labels, skipped, about)


def _check_method(objective: str, intervals: str, left_out: str | None, options: Options) -> None:
    if objective not in _OBJECTIVES:
        raise unknown("objective", objective, _OBJECTIVES)
    if intervals not in _INTERVALS:
        raise unknown("kind of interval", intervals, _INTERVALS)
    if left_out and left_out not in _LEFT_OUT:
        raise unknown("cross-validation", left_out, _LEFT_OUT)
    if (options.is_joint or options.priors) and intervals != "covariance":
        raise InputError(
            f"A joint fit, or one with priors, has covariance intervals only, and not {intervals}."
        )


def _require_uncertainties(data: Dataset) -> None:
    remedy = "The weighted objective needs the uncertainty of each D12, as in u_D12_cm2_s."
    data.table.require("u_D12_m2_s", remedy)
    is_zero = data.table.values("u_D12_m2_s") == 0
    if is_zero.any():
        problem = "the weighted objective cannot use an uncertainty of 0."
        raise data.table.error(is_zero, "u_D12_m2_s", problem)


def _warn_of_repeated_rows(data: Dataset) -> None:
    """The same measurements in two tables would make the intervals too narrow."""
    frame = data.table.frame
    # In 32 bits, the same number in two units is nearly always equal.
    numbers = frame.filter(items=["T_K", "P_Pa", "D12_m2_s"]).astype(np.float32)
    measurements = numbers.assign(system=data.system)
    places = frame.filter(items=["source_file", "source_row"])
    in_one_file = measurements.join(places.filter(items=["source_file"]))
    # Two rows of one file may be true repeats.
    is_repeat = measurements.duplicated() & ~in_one_file.duplicated()
    is_repeat |= measurements.join(places).duplicated()
    if is_repeat.any():
        data.table.warnings.append(
            f"{is_repeat.sum()} rows repeat measurements of an earlier table. "
            "They count twice, so the intervals are too narrow. Give each table once."
        )


def _complete_rows(plan: Plan, gaps: list[np.ndarray]) -> np.ndarray:
    """A row that lacks an input costs its series; or in a pool, only its system."""
    unit = number_rows(plan.series, plan.data.system) if plan.pool and gaps else plan.series
    complete = np.ones(unit.max() + 1, bool)
    for rows in gaps:
        complete[unit[rows]] = False
    return complete[unit]
