"""The tables of one fitted model. Their column `fit` is the series."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.grouping import first_rows, number_rows
from d12jax.core.notes import note
from d12jax.core.parameters import ParameterId
from d12jax.io.saved import objects
from d12jax.models.state import UNIT_LABELS
from d12jax.solve import JointSolution
from d12jax.uncertainty.joint import JointUncertainty
from d12jax.workflows.fit.model_fit import ModelFit

# A joint fit with more parameters keeps only the correlations of those that meet in a row.
_ALL_PAIRS = 100
_FIXED = -1  # The place in the solution of a parameter that was not fitted.


def _deviations(run: ModelFit, values: np.ndarray) -> np.ndarray:
    """In percent, and 0 in the rows that do not count."""
    return np.where(run.used, 100 * (values / run.plan.data.table.values("D12_m2_s") - 1), 0)


def _over_all_series(run: ModelFit, values: np.ndarray, otherwise: Any = np.nan) -> np.ndarray:
    whole = np.full(len(run.status), otherwise, values.dtype)
    whole[run.solved] = values
    return whole


def _partial_aard(run: ModelFit, values: np.ndarray | None, code: str) -> np.ndarray | float:
    """The AARD of other values than the fitted ones. It is over the rows that have one."""
    if values is None:
        return np.nan
    series, sizes = run.plan.series, np.abs(_deviations(run, values))
    lacking = np.bincount(series, np.isnan(sizes))
    counted = np.bincount(series, run.used) - lacking
    for fit in np.flatnonzero((lacking > 0) & (counted > 0)):
        run.notes.add([fit], note(code, count=int(lacking[fit])))
    return np.bincount(series, np.nan_to_num(sizes)) / counted


def _aicc(
    objective: str, n: np.ndarray, free: Any, aard: np.ndarray, squares: np.ndarray
) -> np.ndarray:
    """Akaike's corrected criterion, from the mean absolute and squared deviations in percent."""
    # The deviance is -2 ln(likelihood) of the relative deviations.
    if objective == "aard":
        deviance = 2 * n * (np.log(2 * aard / 100) + 1)  # Laplace's distribution.
    else:
        deviance = n * (np.log(2 * np.pi * squares / 100**2) + 1)  # The normal distribution.
    penalty = 2 * (free + 1) * n / (n - free - 2)
    return np.where(n > free + 2, deviance + penalty, np.nan)


def scores(run: ModelFit) -> dict[str, Any]:
    series, solution, errors = run.plan.series, run.solution, run.errors
    counted = np.bincount(series, run.used)
    n = np.where(counted > 0, counted, np.bincount(series)).astype(int)
    free: Any = len(run.choice.free)
    if isinstance(solution, JointSolution):
        with_value = np.isfinite(solution.values).sum(axis=1)
        free = _over_all_series(run, np.maximum(with_value, len(solution.families)), 0)
    deviation = _deviations(run, run.predicted)
    largest = np.where(counted > 0, 0, np.nan)
    with np.errstate(all="ignore"):
        aard = np.bincount(series, np.abs(deviation)) / counted
        squares = np.bincount(series, deviation**2) / counted
        bias = np.bincount(series, deviation) / counted
        np.maximum.at(largest, series, np.abs(deviation))
        aicc = _aicc(run.plan.spec.objective, n, free, aard, squares)
        scatter = np.where(n > free, np.sqrt(squares * n / (n - free)), np.nan)
        held_out = _partial_aard(run, run.held_out, "left_out_lacks_points")
        before = _partial_aard(run, run.before, "before_lacks_points")
    if solution is not None and solution.noise is not None:
        percent = 100 * solution.noise.deviation / solution.problem.data_size()
        scatter = _over_all_series(run, percent)
    search: dict[str, Any] = {"proven": False, "starts_reached": 0, "optima": 0}
    if solution:
        search["proven"] = _over_all_series(run, solution.proven, False)
        search["starts_reached"] = _over_all_series(run, solution.reached, 0)
        search["optima"] = _over_all_series(run, (solution.optima.starts > 0).sum(axis=1), 0)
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
        **search,
        "warnings": run.notes.column(),
        "aard_before_percent": before,
        "shared_error_percent": 100 * np.sqrt(np.bincount(series, run.shared**2) / n),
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
        if name in choice.values:
            unit = choice.model.parameters[name].unit
        else:
            unit = UNIT_LABELS.get(ParameterId.parse(name).name, "")
        names += own
        units += [unit] * len(own)
        defaults += [choice.values.get(name, np.nan)] * len(own)
        sources += range(places[name].start, places[name].stop) if name in places else [_FIXED]

    fits, source = len(run.solved), np.array(sources, np.intp)
    is_free = source != _FIXED
    columns: dict[str, np.ndarray] = {}
    for key in ("value", "stderr", "low", "high"):
        columns[key] = np.full((fits, len(names)), np.nan)
    for key in ("free", "on_bound", "undetermined"):
        columns[key] = np.zeros((fits, len(names)), np.bool_)
    columns["value"][:] = defaults
    columns["free"][:] = is_free
    if solution and errors:
        found = {
            "value": solution.values,
            "stderr": errors.stderr,
            "low": errors.low,
            "high": errors.high,
            "on_bound": solution.on_bound,
            "undetermined": errors.undetermined,
        }
        for key, values in found.items():
            finite = np.where(np.isinf(values), np.nan, values)
            columns[key][:, is_free] = finite[:, source[is_free]]
    labels = {
        "name": pd.Series(np.tile(objects(names), fits), dtype=object),
        "unit": pd.Series(np.tile(objects(units), fits), dtype=object),
    }
    flat = {key: values.ravel() for key, values in columns.items()}
    table = pd.DataFrame({"fit": np.repeat(run.solved, len(names)), **labels, **flat})
    if choice.is_joint:  # A fit has no value for the labels of other fits.
        return table[table["value"].notna() | table["name"].isin([*choice.values])]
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
    columns = ("fit", "first", "second", "correlation")

    def table(*values: Any) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(columns, values, strict=True)))

    parts = []
    for fit, problem, _ in solution.solved():
        numbers = problem.unknowns.number
        if len(numbers) <= _ALL_PAIRS:
            pairs = np.array(np.triu_indices(len(numbers), 1))
        else:
            within_a_row = np.array(np.triu_indices(len(problem.positions), 1))
            lower, upper = np.sort(problem.lanes.at[within_a_row].reshape(2, -1), axis=0)
            # One integer for each pair, so that repeated pairs are quick to drop.
            codes = np.unique(lower.astype(int) * len(numbers) + upper)
            pairs = np.array(np.divmod(codes, len(numbers)))
        first, second = numbers[pairs[:, pairs[0] != pairs[1]]]
        with np.errstate(all="ignore"):
            scale = errors.stderr[fit, first] * errors.stderr[fit, second]
            values = errors.between(fit, first, second) / scale
        parts.append(table(series[fit], names[first], names[second], values))
    if not parts:
        return table(series[:0], names[:0], names[:0], np.zeros(0))
    return pd.concat(parts)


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
    if not run.plan.spec.pool:
        return None
    data, series = run.plan.data, run.plan.series
    member = number_rows(series, data.system)
    first, n = first_rows(member), np.bincount(member)
    sizes = np.where(run.used, np.abs(_deviations(run, run.predicted)), np.nan)
    aard = np.bincount(member, sizes) / n
    table = data.systems.iloc[data.system[first]].reset_index(drop=True)
    return table.assign(fit=series[first], n=n, aard_percent=aard)
