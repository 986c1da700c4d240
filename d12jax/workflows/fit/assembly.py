"""Put the fits of all models together in one result."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from d12jax.workflows.fit import tables
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.model_fit import ModelFit
from d12jax.workflows.fit.plan import Plan
from d12jax.workflows.fit.result import FitResult


def assemble(
    runs: list[ModelFit],
    plan: Plan,
    labels: pd.DataFrame,
    skipped: list[Any],
    about: dict[str, Any],
) -> FitResult:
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
