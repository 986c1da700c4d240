"""Fit models to a table of measured D12."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.errors import InputError, unknown
from d12jax.io.measurements import Sources
from d12jax.io.saved import objects
from d12jax.models import MODELS, Model, get_model
from d12jax.solve.execution import concurrently
from d12jax.workflows.fit.model_fit import Choice, ModelFit, Plan
from d12jax.workflows.fit.result import FitResult
from d12jax.workflows.results import provenance
from d12jax.workflows.states import (
    Checks,
    Dataset,
    Routes,
    Solvents,
    first_rows,
    needs_of,
    number_rows,
    parse_solvents,
    prepare,
    read_dataset,
)

Models = str | Model | Sequence[str | Model] | None
_ROWS_FOR_THREADS = 20_000
_OPTIONS = {
    "objective": ("aard", "relative", "absolute", "weighted", "published"),
    "kind of interval": ("covariance", "profile", "bootstrap"),
    "cross-validation": ("point", "isotherm", "system"),
}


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
        free: Constants to fit besides those that are free by default, or "all".
        fix, bounds: By parameter, for each model that has it.
        parameters: A named set to start from, such as LSM-MP's "supercritical".
        pool: Fit all systems together.
        by: A column whose values split the systems further, or split the pool.
        equal_weights: In a pool, count each system alike, whatever its number of points.
        exact: Solve linear models to their proven optimum. If False they too use `starts`.
        exhaustive: Run every start to its own end. By default, starts that meet early are merged.
        intervals: "covariance", "profile" or "bootstrap" (with `resamples`).
        cross_validate: Leave out each "point", "isotherm" or, in a pool, "system".
        compounds: Files or DataFrames of constants, which override ours.
        density, viscosity: "auto" takes the table's column and computes what it lacks. Any other
            route replaces the column.
        solute, solvent: For a table without such columns.
        columns: For a header, the header to read in its place, its unit, or "ignore".
    """
    for (what, known), value in zip(_OPTIONS.items(), (objective, intervals, cross_validate or "point"), strict=True):
        if value not in known:
            raise unknown(what, value, known)
    if not pool and (equal_weights or cross_validate == "system"):
        raise InputError("Equal weights, and leaving out a system, apply only to a pooled fit. Add --pool.")
    models = as_models(model) or list(MODELS.values())
    choices = _choose(models, free, fix or {}, bounds or {}, parameters)
    data = read_dataset(table, Library(compounds), solute, parse_solvents(solvent), columns)
    data.table.require("D12_m2_s", "Its header needs a unit, as in D12_cm2_s or D12 (m2/s).")
    if objective == "weighted":
        data.table.require("u_D12_m2_s", "The weighted objective needs the uncertainty of each D12, as in u_D12_cm2_s.")
        if (zero := data.table.values("u_D12_m2_s") == 0).any():
            raise data.table.error(zero, "u_D12_m2_s", "the weighted objective cannot use an uncertainty of 0.")
    routes = Routes(density, viscosity)
    prepare(data, set().union(*(needs_of(m, data.x.shape[1]) for m in models)), routes)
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
    plan = Plan(data, Checks(data), series, **settings)

    tasks, skipped = [], []
    for choice in choices:
        usable, lacks = np.ones(len(labels), bool), plan.checks.gaps(choice.model)
        for rows, _ in lacks:
            usable[series[rows]] = False
        if usable.any():
            tasks.append(partial(ModelFit, plan, choice, usable))
        else:
            skipped.append((choice.model.name, lacks[0][1]))
    if not tasks:
        raise plan.checks.refusal(models)
    about = provenance(data.table, compounds, **settings, by=by, density=density, viscosity=viscosity)
    about |= {"routes": routes.edition, "identities": data.identities()}
    about["bounds"] = {
        c.model.name: {k: [v if math.isfinite(v) else None for v in pair] for k, pair in c.bounds.items()}
        for c in choices
        if c.free
    }
    # Threads gain only where they wait for a compiler or for long arrays.
    runs = concurrently(tasks) if len(data) > _ROWS_FOR_THREADS else [task() for task in tasks]
    return _assemble(runs, plan, labels, skipped, about)


def as_models(model: Models) -> list[Model]:
    listed = [model] if isinstance(model, str | Model) else model or []
    models = list(dict.fromkeys(map(get_model, listed)))
    if len({m.name for m in models}) < len(models):
        raise InputError("Two different models have the same name. Give your own model another.")
    return models


def _choose(
    models: list[Model],
    free: str | Sequence[str],
    fix: Mapping[str, float],
    bounds: Mapping[str, Any],
    named: str | None,
) -> list[Choice]:
    freed = {name.strip() for name in free.split(",")} if isinstance(free, str) else set(free)
    known = [name for m in models for name in m.parameters]
    for name in sorted({*freed, *fix, *bounds} - {"all", *known}):
        raise unknown("parameter", name, known)
    for name in sorted(freed & set(fix)):
        raise InputError(f"{name} cannot be both free and fixed.")
    for name in (name for name, value in fix.items() if not math.isfinite(value)):
        raise InputError(f"{name} must be fixed at a finite number.")
    if named and not any(named in m.sets for m in models):
        raise unknown("parameter set", named, [name for m in models for name in m.sets])
    choices = []
    for m in models:
        values = (
            m.defaults | dict(m.sets.get(named or "", {})) | {k: float(v) for k, v in fix.items() if k in m.parameters}
        )
        names = tuple(k for k, p in m.parameters.items() if k not in fix and (p.free or k in freed or "all" in freed))
        limits = {}
        for name in names:
            own, given = m.parameters[name].bounds, bounds.get(name, (None, None))
            limits[name] = (own[0] if given[0] is None else given[0], own[1] if given[1] is None else given[1])
        pinned = {name: float(low) for name, (low, high) in limits.items() if low == high}
        limits = {name: pair for name, pair in limits.items() if name not in pinned}
        choices.append(Choice(m, values | pinned, tuple(limits), limits))
    return choices


def group_column(data: Dataset, by: str) -> tuple[pd.Series, str]:
    """The values of a column, named as in the file or as it was read; and the name as read."""
    frame = data.table.frame
    headers = {c["header"]: c["read_as"] for c in data.table.columns if c["read_as"] in frame} | {
        key: key for key in frame
    }
    headers |= {c["header"]: "x" + c["read_as"][1:] for c in data.table.columns if c["read_as"] in ("w1", "w2", "w3")}
    if by not in headers:
        raise unknown("column", by, headers)
    data.table.require(key := headers[by])
    values = frame[key]
    if by != key and key in data.table.units:
        values = data.table.units[key].from_si(values)
    return (values.round(9) if values.dtype.kind == "f" and values.abs().min() > 1e-3 else values), key


def _series(data: Dataset, pool: bool, by: str | None) -> tuple[np.ndarray, pd.DataFrame]:
    """The fit that each row belongs to, and what each fit is of."""
    values = group_column(data, by)[0] if by else None
    series = np.zeros(len(data), int) if pool else data.system
    series = series if values is None else number_rows(series, values)
    first = first_rows(series)
    labels = data.systems.iloc[data.system[first]].reset_index(drop=True)
    labels["group"] = pd.Series(None if values is None else objects(values.iloc[first].tolist()), labels.index, object)

    def varies(codes: np.ndarray) -> np.ndarray:
        return np.bincount(series, codes != codes[first][series]) > 0

    if pool:
        labels["solute"] = labels["solute"].where(~varies(data.solute), None)
        mixed = varies(pd.factorize(data.systems["solvents"])[0][data.system])
        labels["solvents"] = objects(
            () if several else names for names, several in zip(labels["solvents"], mixed, strict=True)
        )
    for name in ("rho", "mu"):
        column = data.table.frame[f"{name}_source"]
        sources = objects([*column.cat.categories, None])[(codes := column.cat.codes.to_numpy())[first]]
        labels[f"{name}_source"] = pd.Series(np.where(varies(codes), "several", sources), dtype=object)
    return series, labels


def _assemble(
    runs: list[ModelFit], plan: Plan, labels: pd.DataFrame, skipped: list[Any], about: dict[str, Any]
) -> FitResult:
    def stack(parts: list[pd.DataFrame | None]) -> pd.DataFrame:
        moved = [p.assign(fit=p["fit"] + i * len(labels)) for i, p in enumerate(parts) if p is not None]
        return pd.concat(
            [p for p in moved if len(p)] or moved or [pd.DataFrame({"fit": np.zeros(0, int)})], ignore_index=True
        )

    named = labels.to_dict("series")
    series = np.arange(len(labels))
    fits = [pd.DataFrame({"model": run.choice.model.name, **named, **run.scores(), "series": series}) for run in runs]
    points = plan.data.points()
    columns = {
        f"{kind}:{r.choice.model.name}": a
        for r in runs
        for kind, a in (("calc", r.predicted), ("band", r.band))
        if a is not None
    }
    calculated = pd.DataFrame({"series": plan.series, **columns}, copy=False)
    return FitResult(
        fits=pd.concat(fits, ignore_index=True),
        parameters=stack([run.parameters() for run in runs]),
        correlations=stack([run.correlations() for run in runs]),
        optima=stack([run.optima() for run in runs]),
        systems=stack([run.systems() if plan.pool else None for run in runs]),
        points=pd.concat([points.rename(columns={key: f"{key} (input)" for key in calculated}), calculated], axis=1),
        constants=plan.data.constants_used(),
        skipped=pd.DataFrame(skipped, columns=["model", "reason"]),
        solutions={run.choice.model.name: run.solution for run in runs if run.solution},
        about=about,
        warnings=plan.data.table.warnings,
    )
