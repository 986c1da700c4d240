"""One model over all series of a dataset: solve, score and explain."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax import uncertainty
from d12jax.io.saved import objects
from d12jax.models import Model
from d12jax.solve import Solution, fit_curves, map_rows
from d12jax.solve.solution import REMEDIES
from d12jax.uncertainty.covariance import FEW_CLUSTERS, NO_FREEDOM, confidence_band
from d12jax.workflows.results import Cautions
from d12jax.workflows.states import Checks, Dataset, evaluate, first_rows, needs_of, number_rows

_EXPLAINED = 300  # Fits that get their own sentence on what is undetermined.
_INVALID = "The model has no finite value for some rows: the solvent may be denser than it allows."


@dataclass(frozen=True)
class Plan:
    """What is the same for every model. `series` numbers the fit of each row."""

    data: Dataset
    checks: Checks
    series: np.ndarray
    pool: bool
    equal_weights: bool
    objective: str
    starts: int
    seed: int
    exact: bool
    exhaustive: bool
    intervals: str
    resamples: int
    cross_validate: str | None


class Choice(NamedTuple):
    """A model with the value of each parameter, which of them are free, and their bounds."""

    model: Model
    values: dict[str, float]
    free: tuple[str, ...]
    bounds: dict[str, tuple[float, float]]


class ModelFit:
    """The tables of one model. Their column `fit` is the series."""

    def __init__(self, plan: Plan, choice: Choice, usable: np.ndarray) -> None:
        self.plan, self.choice = plan, choice
        data, (model, values, free, _) = plan.data, choice
        self.n = np.bincount(plan.series)
        self.rows: Any = np.s_[:] if usable.all() else np.flatnonzero(usable[plan.series])
        self.status = np.where(usable, "ok", "missing_input").astype(object)
        self.cautions = Cautions(len(self.n))
        self.predicted, self.held_out = np.full(len(data), np.nan), None
        self.solution: Solution | None = None
        self.errors: uncertainty.Uncertainty | None = None
        self.band: np.ndarray | None = None
        self.solved = np.flatnonzero(usable)

        state = data.state(needs_of(model, data.x.shape[1]), self.rows)
        if free:
            self._solve(state)
        else:
            self.predicted[self.rows] = evaluate(model, state, values)
            self.held_out = self.predicted if plan.cross_validate else None
            invalid = usable & self._any(~np.isfinite(self.predicted))
            self.status[invalid] = "invalid_model"
            self.cautions.add(invalid, _INVALID)
        self.cautions.add(self._any(self.predicted <= 0), "The model is not positive at some measured states.")
        for rows, message in (*plan.checks.gaps(model), *plan.checks.doubts(model, fitted=bool(free))):
            self.cautions.add(self._any(rows), message)

    def _any(self, rows: np.ndarray) -> np.ndarray:
        return np.bincount(self.plan.series[rows], minlength=len(self.n)) > 0

    def _solve(self, state: Any) -> None:
        plan, (model, values, free, bounds), rows = self.plan, self.choice, self.rows
        table, systems = plan.data.table, plan.data.system[rows]
        objective = model.published if plan.objective == "published" else plan.objective
        sigma = table.values("u_D12_m2_s")[rows] if objective == "weighted" else None
        if callable(objective):
            sigma = 1 / map_rows(objective, state)
            objective = "weighted"
        members = number_rows(plan.series[rows], systems) if plan.equal_weights else None
        self.solution = solution = fit_curves(
            model.function,
            state,
            table.values("D12_m2_s")[rows],
            {name: values[name] for name in free},
            groups=plan.series[rows],
            bounds=bounds,
            fixed={name: value for name, value in values.items() if name not in free},
            objective=objective,
            sigma=sigma,
            weights=None if members is None else 1 / np.bincount(members)[members],
            starts=plan.starts,
            spread={name: spread for name in free if (spread := model.parameters[name].spread)},
            seed=plan.seed,
            exhaustive=plan.exhaustive,
            linear=plan.exact and model.linear.get(free, False),
        )
        self.predicted[rows], self.status[self.solved] = solution.predicted, solution.status
        for status, remedy in REMEDIES.items():
            self.cautions.add(self.status == status, remedy)
        for name, on_bound in zip(free, solution.on_bound.T, strict=True):
            self.cautions.add(self.solved[on_bound], f"{name} is on a bound, so its interval is only a guide.")
        lone = (solution.reached == 1) & (plan.starts > 1)
        self.cautions.add(self.solved[lone], "Only one start reached this optimum. More starts may find a better one.")
        self._estimate_errors(solution, systems if plan.pool else None)
        if plan.cross_validate:
            folds = {"point": None, "isotherm": np.round(state.T), "system": systems}[plan.cross_validate]
            self.held_out = np.full(len(self.predicted), np.nan)
            self.held_out[rows] = uncertainty.cross_validate(solution, folds)

    def _estimate_errors(self, solution: Solution, clusters: np.ndarray | None) -> None:
        plan = self.plan
        if plan.intervals == "bootstrap":
            errors = uncertainty.bootstrap(solution, plan.resamples, seed=plan.seed, clusters=clusters)
        elif plan.intervals == "profile":
            errors = uncertainty.profile(solution)
        else:
            errors = uncertainty.covariance(solution, clusters=clusters)
        self.errors = errors
        self.band = np.full(len(self.predicted), np.nan)
        with np.errstate(all="ignore"):
            share = confidence_band(solution, errors) / np.abs(self.predicted[self.rows])
        self.band[self.rows] = np.round(100 * share, 3)
        self.cautions.add(self.solved[(errors.dof == 0) & np.isfinite(solution.objective)], NO_FREEDOM)
        doubtful = np.flatnonzero(errors.undetermined.any(axis=1) & (errors.dof > 0))
        for fit in doubtful[:_EXPLAINED]:
            self.cautions.add(self.solved[[fit]], errors.reason(fit))
        self.cautions.add(self.solved[doubtful[_EXPLAINED:]], "The data cannot determine some parameters.")
        if clusters is not None:
            pooled = np.bincount(plan.series[first_rows(number_rows(plan.series, plan.data.system))])
            independent = (pooled == 2) | ((pooled > 2) & (plan.intervals == "profile"))
            self.cautions.add(independent, "These intervals ignore errors shared within a system: they are too narrow.")
        if errors.too_narrow is not None:
            self.cautions.add(self.solved[errors.too_narrow], FEW_CLUSTERS)

    def deviations(self, predicted: np.ndarray) -> np.ndarray:
        return 100 * (predicted / self.plan.data.table.values("D12_m2_s") - 1)

    def scores(self) -> dict[str, Any]:
        series, n, free = self.plan.series, self.n, len(self.choice.free)
        deviation, largest = self.deviations(self.predicted), np.zeros(len(n))
        aard, squares = (np.bincount(series, values) / n for values in (np.abs(deviation), deviation**2))
        with np.errstate(all="ignore"):
            np.maximum.at(largest, series, np.abs(deviation))
            # Minus twice the likelihood of the relative deviations: Laplace for AARD, normal otherwise.
            laplace = 2 * n * (np.log(2 * aard / 100) + 1)
            deviance = laplace if self.plan.objective == "aard" else n * (np.log(2 * np.pi * squares / 1e4) + 1)
            aicc = np.where(n > free + 2, deviance + 2 * (free + 1) * n / (n - free - 2), np.nan)
            scatter = np.where(n > free, np.sqrt(squares * n / (n - free)), np.nan)
        held_out = np.nan if self.held_out is None else np.bincount(series, np.abs(self.deviations(self.held_out))) / n
        solution, errors = self.solution, self.errors
        return {
            "n": n,
            "aard_percent": aard,
            "status": self.status,
            "bias_percent": np.bincount(series, deviation) / n,
            "max_percent": largest,
            "scatter_percent": scatter,
            "aicc": np.where(np.isfinite(aicc), aicc, np.nan),
            "cv_aard_percent": held_out,
            "free": free,
            "dof": self._spread(errors.dof) if errors else n.astype(float),
            "proven": self._spread(solution.proven, False) if solution else False,
            "starts_reached": self._spread(solution.reached, 0) if solution else 0,
            "optima": self._spread((solution.optima.starts > 0).sum(axis=1), 0) if solution else 0,
            "warnings": self.cautions.column(),
        }

    def _spread(self, values: np.ndarray, otherwise: Any = np.nan) -> np.ndarray:
        """Values of the solved series, over all series."""
        whole = np.full((len(self.n), *values.shape[1:]), otherwise, values.dtype)
        whole[self.solved] = values
        return whole

    def parameters(self) -> pd.DataFrame:
        model, values, free, _ = self.choice
        shape, place = (len(self.solved), len(values)), [list(values).index(name) for name in free]
        columns = {key: np.full(shape, np.nan) for key in ("value", "stderr", "low", "high")}
        flags = {key: np.zeros(shape, bool) for key in ("free", "on_bound", "undetermined")}
        columns["value"][:] = list(values.values())
        if (solution := self.solution) and (errors := self.errors):
            found: tuple[Any, ...] = (
                solution.values,
                errors.stderr,
                errors.low,
                errors.high,
                True,
                solution.on_bound,
                errors.undetermined,
            )
            for target, source in zip((*columns.values(), *flags.values()), found, strict=True):
                target[:, place] = np.where(np.isinf(source), np.nan, source)
        names = {"name": values, "unit": [model.parameters[name].unit for name in values]}
        labels = {key: pd.Series(np.tile(objects(items), shape[0]), dtype=object) for key, items in names.items()}
        return pd.DataFrame(
            {"fit": np.repeat(self.solved, shape[1]), **labels, **{k: v.ravel() for k, v in (columns | flags).items()}}
        )

    def correlations(self) -> pd.DataFrame:
        pairs = np.array(list(combinations(range(len(self.choice.free)), 2)), int).reshape(-1, 2).T
        first, second = (np.tile(objects(self.choice.free)[side], len(self.solved)) for side in pairs)
        values = self.errors.correlation[:, pairs[0], pairs[1]].ravel() if self.errors else np.zeros(0)
        return pd.DataFrame(
            {"fit": np.repeat(self.solved, pairs.shape[1]), "first": first, "second": second, "correlation": values}
        )

    def optima(self) -> pd.DataFrame | None:
        if not self.solution:
            return None
        values, objective, count, _ = self.solution.optima
        fit, rank, name = np.nonzero(np.isfinite(values) & (count[:, 1:].sum(axis=1) > 0)[:, None, None])
        columns = {"fit": self.solved[fit], "rank": rank + 1, "starts": count[fit, rank]}
        relative = objective[fit, rank] / (objective[fit, 0] + 1e-300)
        return pd.DataFrame(
            {
                **columns,
                "objective_ratio": relative,
                "name": objects(self.choice.free)[name],
                "value": values[fit, rank, name],
            }
        )

    def systems(self) -> pd.DataFrame:
        """The score of each system inside a pooled fit."""
        data, series = self.plan.data, self.plan.series
        member = number_rows(series, data.system)
        first, n = first_rows(member), np.bincount(member)
        aard = np.bincount(member, np.abs(self.deviations(self.predicted))) / n
        table = data.systems.iloc[data.system[first]].reset_index(drop=True)
        return table.assign(fit=series[first], n=n, aard_percent=aard)
