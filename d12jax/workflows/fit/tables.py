"""The tables of one fitted model. Their column `fit` is the series."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from d12jax.io.saved import objects
from d12jax.models.state import UNIT_LABELS
from d12jax.solve import JointSolution
from d12jax.uncertainty.joint import JointUncertainty
from d12jax.workflows.fit.model_fit import ModelFit
from d12jax.workflows.states import first_rows, number_rows

_ALL_PAIRS = (
    100  # A joint fit with more parameters keeps only the correlations of those that meet in a row.
)


def _deviations(run: ModelFit, values: np.ndarray) -> np.ndarray:
    """In percent, and 0 in the rows that do not count."""
    return np.where(run.used, 100 * (values / run.plan.data.table.values("D12_m2_s") - 1), 0)


def _over_all_series(run: ModelFit, values: np.ndarray, otherwise: Any = np.nan) -> np.ndarray:
    whole = np.full(len(run.status), otherwise, values.dtype)
    whole[run.solved] = values
    return whole


def _partial_aard(
    run: ModelFit, values: np.ndarray | None, name: str, partial: bool
) -> np.ndarray | float:
    """The AARD of other values than the fitted ones. If `partial`, over the rows that have one."""
    if values is None:
        return np.nan
    series, sizes = run.plan.series, np.abs(_deviations(run, values))
    lacking = np.bincount(series, np.isnan(sizes))
    counted = np.bincount(series, run.used) - lacking
    if not partial:
        return np.where(lacking > 0, np.nan, np.bincount(series, sizes) / counted)
    for fit in np.flatnonzero((lacking > 0) & (counted > 0)):
        run.cautions.add(
            [fit], f"The AARD {name} lacks {lacking[fit]:.0f} points, for which there is no value."
        )
    return np.bincount(series, np.nan_to_num(sizes)) / counted


def scores(run: ModelFit) -> dict[str, Any]:
    series, solution, errors = run.plan.series, run.solution, run.errors
    counted = np.bincount(series, run.used)
    n = np.where(counted > 0, counted, np.bincount(series)).astype(int)
    free: Any = len(run.choice.free)
    if isinstance(solution, JointSolution):
        free = _over_all_series(
            run, np.maximum(np.isfinite(solution.values).sum(axis=1), len(solution.families)), 0
        )
    deviation, largest = _deviations(run, run.predicted), np.where(counted > 0, 0, np.nan)
    with np.errstate(all="ignore"):
        aard, squares, bias = (
            np.bincount(series, v) / counted for v in (np.abs(deviation), deviation**2, deviation)
        )
        np.maximum.at(largest, series, np.abs(deviation))
        # Minus twice the likelihood of the relative deviations: Laplace for AARD, normal otherwise.
        laplace = 2 * n * (np.log(2 * aard / 100) + 1)
        deviance = (
            laplace if run.plan.objective == "aard" else n * (np.log(2 * np.pi * squares / 1e4) + 1)
        )
        aicc = np.where(n > free + 2, deviance + 2 * (free + 1) * n / (n - free - 2), np.nan)
        scatter = np.where(n > free, np.sqrt(squares * n / (n - free)), np.nan)
        held_out = _partial_aard(run, run.held_out, "of the cross-validation", run.choice.is_joint)
        before = _partial_aard(run, run.before, "before the fit", True)
    if solution is not None and solution.noise is not None:
        scatter = _over_all_series(
            run, 100 * solution.noise.deviation / solution.problem.data_size()
        )
    return {
        "n": n,
        "aard_percent": aard,
        "status": run.status,
        "bias_percent": bias,
        "max_percent": largest,
        "scatter_percent": scatter,
        "aicc": np.where(np.isfinite(aicc), aicc, np.nan),
        "cv_aard_percent": held_out,
        "free": free,
        "dof": _over_all_series(run, errors.dof) if errors else n.astype(float),
        "proven": _over_all_series(run, solution.proven, False) if solution else False,
        "starts_reached": _over_all_series(run, solution.reached, 0) if solution else 0,
        "optima": _over_all_series(run, (solution.optima.starts > 0).sum(axis=1), 0)
        if solution
        else 0,
        "warnings": run.cautions.column(),
        "aard_before_percent": before,
    }


def parameters(run: ModelFit) -> pd.DataFrame:
    """In the order of the model, and then the compounds' constants."""
    choice, solution, errors = run.choice, run.solution, run.errors
    places: dict[str, Any] = {name: slice(j, j + 1) for j, name in enumerate(choice.free)}
    if isinstance(solution, JointSolution):
        places = {family.name: family.places for family in solution.families}
    names: list[str] = []
    sources: list[int] = []
    units, defaults = [], []
    for name in (*choice.values, *choice.constants):
        own = solution.names[places[name]] if solution and name in places else [name]
        unit = (
            choice.model.parameters[name].unit
            if name in choice.values
            else UNIT_LABELS.get(name.split(".")[1], "")
        )
        names += own
        units += [unit] * len(own)
        defaults += [choice.values.get(name, np.nan)] * len(own)
        sources += range(places[name].start, places[name].stop) if name in places else [-1]

    fits, source = len(run.solved), np.array(sources, np.intp)
    columns: dict[str, np.ndarray] = {
        key: np.full((fits, len(names)), np.nan) for key in ("value", "stderr", "low", "high")
    }
    columns |= {
        key: np.zeros((fits, len(names)), np.bool_) for key in ("free", "on_bound", "undetermined")
    }
    columns["value"][:], columns["free"][:] = defaults, source >= 0
    if solution and errors:
        found = {
            "value": solution.values,
            "stderr": errors.stderr,
            "low": errors.low,
            "high": errors.high,
        }
        found |= {"on_bound": solution.on_bound, "undetermined": errors.undetermined}
        for key, values in found.items():
            columns[key][:, source >= 0] = np.where(np.isinf(values), np.nan, values)[
                :, source[source >= 0]
            ]
    texts = {"name": names, "unit": units}
    labels = {
        key: pd.Series(np.tile(objects(items), fits), dtype=object) for key, items in texts.items()
    }
    flat = {key: values.ravel() for key, values in columns.items()}
    table = pd.DataFrame({"fit": np.repeat(run.solved, len(names)), **labels, **flat})
    if choice.is_joint:  # A fit has no value for the labels of other fits.
        return table[table["value"].notna() | ~table["name"].str.endswith("]")]
    return table


def correlations(run: ModelFit) -> pd.DataFrame:
    if isinstance(run.solution, JointSolution) and isinstance(run.errors, JointUncertainty):
        return _joint_correlations(run.solution, run.errors, run.solved)
    pairs = np.array(list(combinations(range(len(run.choice.free)), 2)), int).reshape(-1, 2).T
    first, second = (np.tile(objects(run.choice.free)[side], len(run.solved)) for side in pairs)
    values = run.errors.correlation[:, pairs[0], pairs[1]].ravel() if run.errors else np.zeros(0)
    fit = np.repeat(run.solved, pairs.shape[1])
    return pd.DataFrame({"fit": fit, "first": first, "second": second, "correlation": values})


def _joint_correlations(
    solution: JointSolution, errors: JointUncertainty, series: np.ndarray
) -> pd.DataFrame:
    names = objects(solution.names)
    parts = [
        pd.DataFrame(
            {"fit": series[:0], "first": names[:0], "second": names[:0], "correlation": np.zeros(0)}
        )
    ]
    for fit, problem, _ in solution.solved():
        numbers = problem.unknowns.number
        if len(numbers) <= _ALL_PAIRS:
            pairs = np.array(np.triu_indices(len(numbers), 1))
        else:
            met = np.sort(
                problem.lanes.at[np.array(np.triu_indices(len(problem.positions), 1))].reshape(
                    2, -1
                ),
                axis=0,
            )
            pairs = np.array(
                np.divmod(np.unique(met[0].astype(int) * len(numbers) + met[1]), len(numbers))
            )
        first, second = numbers[pairs[:, pairs[0] != pairs[1]]]
        with np.errstate(all="ignore"):
            values = errors.between(fit, first, second) / (
                errors.stderr[fit, first] * errors.stderr[fit, second]
            )
        parts.append(
            pd.DataFrame(
                {
                    "fit": series[fit],
                    "first": names[first],
                    "second": names[second],
                    "correlation": values,
                }
            )
        )
    return pd.concat(parts[1:] or parts)


def optima(run: ModelFit) -> pd.DataFrame | None:
    if not run.solution:
        return None
    values, objective, count, _ = run.solution.optima
    has_several = count[:, 1:].sum(axis=1) > 0
    fit, rank, name = np.nonzero(np.isfinite(values) & has_several[:, None, None])
    return pd.DataFrame(
        {
            "fit": run.solved[fit],
            "rank": rank + 1,
            "starts": count[fit, rank],
            "objective_ratio": objective[fit, rank] / (objective[fit, 0] + 1e-300),
            "name": objects(run.solution.names)[name],
            "value": values[fit, rank, name],
        }
    )


def systems(run: ModelFit) -> pd.DataFrame | None:
    """The score of each system inside a pooled fit."""
    if not run.plan.pool:
        return None
    data, series = run.plan.data, run.plan.series
    member = number_rows(series, data.system)
    first, n = first_rows(member), np.bincount(member)
    aard = (
        np.bincount(member, np.where(run.used, np.abs(_deviations(run, run.predicted)), np.nan)) / n
    )
    table = data.systems.iloc[data.system[first]].reset_index(drop=True)
    return table.assign(fit=series[first], n=n, aard_percent=aard)
