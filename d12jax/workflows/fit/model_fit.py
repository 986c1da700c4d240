"""One model over all series of a dataset: solve it, estimate its errors, and note every doubt."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from d12jax import uncertainty
from d12jax.models import State
from d12jax.solve import JointSolution, Solution, fit_curves, map_rows
from d12jax.solve.priors import ASSUMED_NOISE
from d12jax.solve.solution import REMEDIES
from d12jax.uncertainty.covariance import confidence_band
from d12jax.uncertainty.errors import FEW_CLUSTERS, NO_FREEDOM
from d12jax.workflows.fit import joint
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.weights import InputErrors
from d12jax.workflows.results import Cautions
from d12jax.workflows.states import SYSTEM, Checks, Dataset, evaluate, first_rows, needs_of, number_rows

_EXPLAINED = 300  # Fits that get their own sentence on what is undetermined.
_REWEIGHTINGS = 2
_MOST_REFITTED = 10**6  # Rows, over all refits of a cross-validation that was not asked for.
_INVALID = "The model has no finite value for some rows: the solvent may be denser than it allows."
_ASSUMED = f"With so few points, the prior is weighed against an assumed scatter of {100 * ASSUMED_NOISE:g} %."


@dataclass(frozen=True)
class Plan:
    """What is the same for every model. `series` numbers the fit of each row."""

    data: Dataset
    checks: Checks
    input_errors: InputErrors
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

    def any_row(self, rows: np.ndarray) -> np.ndarray:
        """For each series, whether it has one of these rows."""
        return np.bincount(self.series[rows], minlength=self.series.max() + 1) > 0


class ModelFit:
    """Arrays run over the rows of the data or over the series.

    Attributes:
        used: The rows that count. A pool leaves out the systems that lack an input.
        solved: The series that have such rows, in the order of the solution's fits.
        before: The model's values before its constants were re-optimised.
        held_out: Its values with each row's fold left out of the fit.
    """

    def __init__(self, plan: Plan, choice: Choice, used: np.ndarray) -> None:
        self.plan, self.choice, self.used = plan, choice, used
        data, model = plan.data, choice.model
        self.rows: Any = np.s_[:] if used.all() else np.flatnonzero(used)
        has_rows = plan.any_row(used)
        self.solved = np.flatnonzero(has_rows)
        self.status = np.where(has_rows, "ok", "missing_input").astype(object)
        self.cautions = Cautions(len(has_rows))
        self.solution: Solution | None = None
        self.errors: uncertainty.Uncertainty | None = None
        self.band: np.ndarray | None = None
        self.held_out: np.ndarray | None = None
        self.before: np.ndarray | None = None

        state = data.state(needs_of(model, data.x.shape[1]), self.rows)
        is_fitted = bool(choice.free or choice.constants)
        if is_fitted:
            self._fit(state)
        else:
            self._evaluate(state)
        self.cautions.add(plan.any_row(self.predicted <= 0), "The model is not positive at some measured states.")
        self.cautions.add(plan.any_row(~used) & has_rows, "Systems that lack an input are left out of the pool.")
        for rows, message in (*plan.checks.gaps(model), *plan.checks.doubts(model, is_fitted)):
            self.cautions.add(plan.any_row(rows), message)

    def _over_all_rows(self, values: np.ndarray) -> np.ndarray:
        whole = np.full(len(self.used), np.nan)
        whole[self.rows] = values
        return whole

    def _evaluate(self, state: State) -> None:
        self.predicted = self._over_all_rows(evaluate(self.choice.model, state, self.choice.values))
        self.held_out = self.predicted if self.plan.cross_validate else None
        invalid = self.plan.any_row(self.used & ~np.isfinite(self.predicted))
        self.status[invalid] = "invalid_model"
        self.cautions.add(invalid, _INVALID)

    def _fit(self, state: State) -> None:
        plan, choice = self.plan, self.choice
        self.solution = solution = self._solve(state)
        self.predicted, self.status[self.solved] = self._over_all_rows(solution.predicted), solution.status
        for status, remedy in REMEDIES.items():
            self.cautions.add(self.status == status, remedy)
        for name, on_bound in joint.by_parameter(solution, solution.on_bound).items():
            self.cautions.add(self.solved[on_bound], f"{name} is on a bound, so its interval is only a guide.")
        lone = (solution.reached == 1) & (plan.starts > 1)
        self.cautions.add(self.solved[lone], "Only one start reached this optimum. More starts may find a better one.")
        if solution.noise is not None:
            self.cautions.add(self.solved[solution.noise.assumed], _ASSUMED)
        if isinstance(solution, JointSolution):
            self._leave_out_invalid_systems()
        if choice.reoptimises:
            self.before = self._over_all_rows(evaluate(choice.model, state, choice.values))
        self._estimate_errors(solution)
        self._cross_validate(solution, state)

    def _solve(self, state: State) -> Solution:
        plan, model, rows = self.plan, self.choice.model, self.rows
        table, series = plan.data.table, plan.series[rows]
        objective = model.published if plan.objective == "published" else plan.objective
        sigma = table.values("u_D12_m2_s")[rows] if objective == "weighted" else None
        if callable(objective):
            sigma = 1 / map_rows(objective, state)
            objective = "weighted"
        members = number_rows(series, plan.data.system[rows]) if plan.equal_weights else None
        function, arguments = joint.solver_arguments(self.choice, plan.data, rows)

        def solve(sigma: np.ndarray | None) -> Solution:
            return fit_curves(
                function,
                state,
                table.values("D12_m2_s")[rows],
                **arguments,
                groups=series,
                objective=objective,
                sigma=sigma,
                weights=None if members is None else 1 / np.bincount(members)[members],
                starts=plan.starts,
                seed=plan.seed,
                exhaustive=plan.exhaustive,
                linear=plan.exact and model.linear.get(self.choice.free, False),
            )

        solution = solve(sigma)
        if plan.objective != "weighted" or sigma is None or not plan.input_errors:
            return solution
        # The effective variance: the errors of the inputs act through the fitted model's own slopes.
        for _ in range(_REWEIGHTINGS):
            relative = plan.input_errors.relative(function, state, arguments["fixed"] | solution.by_row(), rows)
            solution = solve(np.hypot(sigma, np.nan_to_num(relative * solution.predicted)))
        for doubtful, message in plan.input_errors.doubts(needs_of(model, plan.data.x.shape[1])):
            self.cautions.add(plan.any_row(doubtful), message)
        return solution

    def _leave_out_invalid_systems(self) -> None:
        plan = self.plan
        has_value = np.isfinite(self.predicted)
        lost = self.used & ~has_value & plan.any_row(has_value)[plan.series]
        if lost.any():
            self.used = self.used & ~lost
            names = ", ".join(plan.data.systems["solute"].iloc[np.unique(plan.data.system[lost])].unique())
            self.cautions.add(plan.any_row(lost), f"The model has no value for {names}, which are left out.")

    def _estimate_errors(self, solution: Solution) -> None:
        plan = self.plan
        clusters = plan.data.system[self.rows] if plan.pool else None
        if plan.intervals == "bootstrap":
            errors = uncertainty.bootstrap(solution, plan.resamples, seed=plan.seed, clusters=clusters)
        elif plan.intervals == "profile":
            errors = uncertainty.profile(solution)
        else:
            errors = uncertainty.covariance(solution, clusters=clusters)
        self.errors = errors
        with np.errstate(all="ignore"):
            share = confidence_band(solution, errors) / np.abs(self.predicted[self.rows])
        self.band = self._over_all_rows(np.round(100 * share, 3))

        self.cautions.add(self.solved[(errors.dof == 0) & np.isfinite(solution.objective)], NO_FREEDOM)
        doubtful = np.flatnonzero(errors.undetermined.any(axis=1) & (errors.dof > 0))
        for fit in doubtful[:_EXPLAINED]:
            self.cautions.add(self.solved[[fit]], errors.reason(fit))
        self.cautions.add(self.solved[doubtful[_EXPLAINED:]], "The data cannot determine some parameters.")
        if errors.too_narrow is not None:
            self.cautions.add(self.solved[errors.too_narrow], FEW_CLUSTERS)
        if plan.pool:
            message = "These intervals ignore errors shared within a system: they are too narrow."
            self.cautions.add(self._ignores_shared_errors(), message)

    def _systems_in_each_series(self) -> np.ndarray:
        plan = self.plan
        return np.bincount(plan.series[first_rows(number_rows(plan.series, plan.data.system))])

    def _ignores_shared_errors(self) -> np.ndarray:
        """A jackknife or a bootstrap over the systems allows for them, and so does a parameter for each system."""
        systems = self._systems_in_each_series()
        if SYSTEM in self.choice.each.values():
            return np.zeros(len(systems), bool)
        if isinstance(self.solution, JointSolution):
            labels = max(family.size for family in self.solution.families)
            return systems > labels
        uses_systems = self.plan.intervals != "profile" and not self.choice.priors
        return systems == 2 if uses_systems else systems > 1

    def _cross_validate(self, solution: Solution, state: State) -> None:
        """A re-optimisation leaves out each system even unasked: its AARD alone would flatter it."""
        plan, choice = self.plan, self.choice
        unit, systems = plan.cross_validate, plan.data.system[self.rows]
        if unit is None and plan.pool and choice.reoptimises and not choice.is_joint:
            counts = self._systems_in_each_series()
            if counts.max() > 1 and counts @ np.bincount(plan.series) < _MOST_REFITTED:
                unit = "system"
        if unit is None:
            return
        folds = {"point": np.arange(len(systems)), "isotherm": np.round(state.T), "system": systems}[unit]
        if isinstance(solution, JointSolution):
            held_out = joint.cross_validate(solution, choice, plan.data, folds, None if unit == "system" else systems)
        else:
            held_out = uncertainty.cross_validate(solution, folds)
        self.held_out = self._over_all_rows(held_out)
