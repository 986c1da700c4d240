"""Fit models to a table of measured D12."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.core.grouping import number_rows
from d12jax.core.notes import note
from d12jax.io.measurements import as_list
from d12jax.models import MODELS
from d12jax.solve.planning import concurrently
from d12jax.workflows.fit import tables, validation
from d12jax.workflows.fit.choices import (
    Choice,
    as_models,
    check_options,
    choose,
)
from d12jax.workflows.fit.model_fit import ModelFit
from d12jax.workflows.fit.plan import InputErrors, Plan, series_of, shared_errors
from d12jax.workflows.fit.record import FitRecord
from d12jax.workflows.fit.spec import FitSpec
from d12jax.workflows.records import provenance
from d12jax.workflows.states import (
    PHASE,
    PHASE_NEEDS,
    ROUTE_NEEDS,
    Checks,
    Dataset,
    Routes,
    needs_of,
    parse_solvents,
    prepare,
    read_dataset,
)


def fit(spec: FitSpec) -> FitRecord:
    options = spec.options
    models = as_models(spec.model) or list(MODELS.values())
    check_options(models, options)

    # Read the table, and find the properties and constants that the models need.
    data = read_dataset(
        spec.table, Library(spec.compounds), spec.solute, parse_solvents(spec.solvent), spec.columns
    )
    data.table.require("D12_m2_s", "Its header needs a unit, as in D12_cm2_s or D12 (m2/s).")
    if len(as_list(spec.table)) > 1:
        _warn_of_repeated_rows(data)
    if spec.objective == "weighted":
        _require_uncertainties(data)
    routes = Routes(spec.density, spec.viscosity)
    input_errors = InputErrors(data)
    needs = set().union(*(needs_of(m, data.x.shape[1]) for m in models))
    if PHASE in (spec.by, spec.cross_validate, *options.each.values()):
        needs |= PHASE_NEEDS
    if spec.objective == "weighted" and input_errors:
        needs |= ROUTE_NEEDS
    prepare(data, needs, routes)

    # Decide what is fitted to which rows.
    choices = choose(models, options, data, spec.pool)
    spec = replace(spec, pool=spec.pool or options.is_joint)
    series, labels = series_of(data, spec.pool, spec.by)
    plan = Plan(
        spec, data, Checks(data), input_errors, series, shared_errors(data, spec.shared_error)
    )

    plan = replace(plan, left_out=validation.for_all_models(plan, choices))
    tasks, skipped = [], []
    for choice in choices:
        lacks = plan.checks.gaps(choice.model)
        used = _complete_rows(plan, [rows for rows, _ in lacks])
        if used.any():
            tasks.append(partial(ModelFit, plan, choice, used))
        else:
            skipped.append((choice.model.name, lacks[0][1].message))
    if not tasks:
        raise plan.checks.refusal(models)

    about = provenance(data.table, spec.compounds, **spec.settings())
    about |= {"left_out": plan.left_out, "routes": routes.edition, "identities": data.identities()}
    about |= about_parameters(choices, spec.priors or {})
    runs = concurrently(tasks, len(data) * (spec.resamples if spec.intervals == "bootstrap" else 1))
    return assemble(runs, plan, labels, skipped, about)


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
        data.table.notes.append(note("repeated_rows", count=is_repeat.sum()))


def _complete_rows(plan: Plan, gaps: list[np.ndarray]) -> np.ndarray:
    """A row that lacks an input costs its series; or in a pool, only its system."""
    unit = number_rows(plan.series, plan.data.system) if plan.spec.pool and gaps else plan.series
    complete = np.ones(unit.max() + 1, bool)
    for rows in gaps:
        complete[unit[rows]] = False
    return complete[unit]


def assemble(
    runs: list[ModelFit],
    plan: Plan,
    labels: pd.DataFrame,
    skipped: list[Any],
    about: dict[str, Any],
) -> FitRecord:
    """`labels` says what each series is of, and `skipped` why some models did not run."""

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
        if run.held_out is not None and (run.solution or plan.spec.cross_validate):
            columns[f"left_out:{name}"] = run.held_out
    calculated = pd.DataFrame(columns, copy=False)
    points = plan.data.points().rename(columns={key: f"{key} (input)" for key in calculated})
    record = FitRecord(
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
    )
    record.add_notes(plan.data.table.notes)
    return record


def about_parameters(choices: list[Choice], priors: Mapping[str, Any]) -> dict[str, Any]:
    """What a saved fit needs to be made again, or to predict."""
    bounds, joint, stated = {}, {}, {}
    for choice in choices:
        model = choice.model.name
        if choice.free or choice.constants:
            bounds[model] = {name: _for_json(pair) for name, pair in choice.bounds.items()}
        if choice.is_joint:
            joint[model] = {"each": choice.each, "constants": list(choice.constants)}
    for name, prior in priors.items():
        stated[name] = prior if isinstance(prior, str) else list(prior)
    return {"bounds": bounds, "joint": joint, "priors": stated}


def _for_json(bounds: tuple[float | None, float | None]) -> list[float | None]:
    """JSON has no infinity, so an open end is None."""
    return [end if end is not None and math.isfinite(end) else None for end in bounds]
