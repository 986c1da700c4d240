"""Fit models to a table of measured D12."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.errors import InputError, unknown
from d12jax.io.measurements import Sources
from d12jax.io.saved import objects
from d12jax.models import MODELS
from d12jax.solve.execution import concurrently
from d12jax.workflows.fit import tables
from d12jax.workflows.fit.choices import (
    Choice,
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
from d12jax.workflows.fit.weights import InputErrors
from d12jax.workflows.results import provenance
from d12jax.workflows.states import (
    PHASE,
    PHASE_NEEDS,
    ROUTE_NEEDS,
    Checks,
    Dataset,
    Routes,
    Solvents,
    first_rows,
    group_column,
    needs_of,
    number_rows,
    parse_solvents,
    prepare,
    read_dataset,
)

_ROWS_FOR_THREADS = 20_000
_OBJECTIVES = ("aard", "relative", "absolute", "weighted", "published")
_INTERVALS = ("covariance", "profile", "bootstrap")
_LEFT_OUT = ("point", "isotherm", "system")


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
    if objective not in _OBJECTIVES:
        raise unknown("objective", objective, _OBJECTIVES)
    if intervals not in _INTERVALS:
        raise unknown("kind of interval", intervals, _INTERVALS)
    if cross_validate and cross_validate not in _LEFT_OUT:
        raise unknown("cross-validation", cross_validate, _LEFT_OUT)
    options = Options.read(free, fix, bounds, parameters, each, priors)
    if (options.is_joint or options.priors) and intervals != "covariance":
        raise InputError(
            f"A joint fit, or one with priors, has covariance intervals only, and not {intervals}."
        )
    if not (pool or options.is_joint) and (equal_weights or cross_validate == "system"):
        raise InputError(
            "Equal weights, and leaving out a system, apply only to a pooled fit. Add --pool."
        )
    models = as_models(model) or list(MODELS.values())
    check_options(models, options)
    data = read_dataset(table, Library(compounds), solute, parse_solvents(solvent), columns)
    data.table.require("D12_m2_s", "Its header needs a unit, as in D12_cm2_s or D12 (m2/s).")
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
    choices = choose(models, options, data, pool)
    pool = pool or options.is_joint
    series, labels = _series(data, pool, by)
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
    about = provenance(
        data.table, compounds, **settings, by=by, density=density, viscosity=viscosity
    )
    about |= {"routes": routes.edition, "identities": data.identities()}
    about |= _about_parameters(choices, priors or {})
    # Threads gain only where they wait for a compiler or for long arrays.
    runs = concurrently(tasks) if len(data) > _ROWS_FOR_THREADS else [task() for task in tasks]
    return _assemble(runs, plan, labels, skipped, about)


def _require_uncertainties(data: Dataset) -> None:
    remedy = "The weighted objective needs the uncertainty of each D12, as in u_D12_cm2_s."
    data.table.require("u_D12_m2_s", remedy)
    is_zero = data.table.values("u_D12_m2_s") == 0
    if is_zero.any():
        problem = "the weighted objective cannot use an uncertainty of 0."
        raise data.table.error(is_zero, "u_D12_m2_s", problem)


def _complete_rows(plan: Plan, gaps: list[np.ndarray]) -> np.ndarray:
    """A row that lacks an input costs its series; or in a pool, only its system."""
    unit = number_rows(plan.series, plan.data.system) if plan.pool and gaps else plan.series
    complete = np.ones(unit.max() + 1, bool)
    for rows in gaps:
        complete[unit[rows]] = False
    return complete[unit]


def _about_parameters(choices: list[Choice], priors: Mapping[str, Any]) -> dict[str, Any]:
    """What a saved fit needs to be made again, or to predict."""
    bounds, joint = {}, {}
    for choice in choices:
        if choice.free or choice.constants:
            bounds[choice.model.name] = {
                name: [end if end is not None and math.isfinite(end) else None for end in pair]
                for name, pair in choice.bounds.items()
            }
        if choice.is_joint:
            joint[choice.model.name] = {"each": choice.each, "constants": list(choice.constants)}
    stated = {
        name: prior if isinstance(prior, str) else list(prior) for name, prior in priors.items()
    }
    return {"bounds": bounds, "joint": joint, "priors": stated}


def _series(data: Dataset, pool: bool, by: str | None) -> tuple[np.ndarray, pd.DataFrame]:
    """The fit that each row belongs to, and what each fit is of."""
    values = group_column(data, by) if by else None
    series = np.zeros(len(data), int) if pool else data.system
    series = series if values is None else number_rows(series, values)
    first = first_rows(series)
    labels = data.systems.iloc[data.system[first]].reset_index(drop=True)
    groups = None if values is None else objects(values.iloc[first].tolist())
    labels["group"] = pd.Series(groups, labels.index, object)

    def varies(codes: np.ndarray) -> np.ndarray:
        return np.bincount(series, codes != codes[first][series]) > 0

    if pool:
        labels["solute"] = labels["solute"].where(~varies(data.solute), None)
        mixed = varies(pd.factorize(data.systems["solvents"])[0][data.system])
        labels["solvents"] = objects(
            () if several else names
            for names, several in zip(labels["solvents"], mixed, strict=True)
        )
    for name in ("rho", "mu"):
        column = data.table.frame[f"{name}_source"]
        codes = column.cat.codes.to_numpy()
        known = objects([*column.cat.categories, None])  # The code -1 picks the None.
        sources = np.where(varies(codes), "several", known[codes[first]])
        labels[f"{name}_source"] = pd.Series(sources, dtype=object)
    return series, labels


def _assemble(
    runs: list[ModelFit],
    plan: Plan,
    labels: pd.DataFrame,
    skipped: list[Any],
    about: dict[str, Any],
) -> FitResult:
    def stack(table_of: Callable[[ModelFit], pd.DataFrame | None]) -> pd.DataFrame:
        """One table for all models, whose fits are numbered one after another."""
        parts = []
        for position, run in enumerate(runs):
            part = table_of(run)
            if part is not None:
                parts.append(part.assign(fit=part["fit"] + position * len(labels)))
        if not parts:
            return pd.DataFrame({"fit": np.zeros(0, int)})
        filled = [part for part in parts if len(part)]
        return pd.concat(filled or parts, ignore_index=True)

    named = labels.to_dict("series")
    series = np.arange(len(labels))
    fits = []
    columns = {"series": plan.series}
    for run in runs:
        name = run.choice.model.name
        fits.append(pd.DataFrame({"model": name, **named, **tables.scores(run), "series": series}))
        columns[f"calc:{name}"] = run.predicted
        if run.band is not None:
            columns[f"band:{name}"] = run.band
    calculated = pd.DataFrame(columns, copy=False)
    points = plan.data.points().rename(columns={key: f"{key} (input)" for key in calculated})
    return FitResult(
        fits=pd.concat(fits, ignore_index=True),
        parameters=stack(tables.parameters),
        correlations=stack(tables.correlations),
        optima=stack(tables.optima),
        systems=stack(tables.systems),
        points=pd.concat([points, calculated], axis=1),
        constants=plan.data.constants_used(),
        skipped=pd.DataFrame(skipped, columns=["model", "reason"]),
        solutions={run.choice.model.name: run.solution for run in runs if run.solution},
        about=about,
        warnings=plan.data.table.warnings,
    )
