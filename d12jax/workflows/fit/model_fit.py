"""What one model gives for all series of a dataset: its values, statuses and warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from d12jax import uncertainty
from d12jax.core.notes import Finding, RowNotes, note
from d12jax.io.tables import ROW
from d12jax.models import State
from d12jax.solve import JointSolution, Solution
from d12jax.solve.priors import ASSUMED_NOISE
from d12jax.solve.solution import FAILURES
from d12jax.uncertainty import Uncertainty
from d12jax.uncertainty.covariance import confidence_band
from d12jax.uncertainty.errors import student
from d12jax.uncertainty.shared import shared_share
from d12jax.workflows.fit import constants, validation
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.plan import Plan
from d12jax.workflows.fit.record import system_labels
from d12jax.workflows.fit.solving import by_parameter, solve_model, weighs_input_errors
from d12jax.workflows.states import SYSTEM, evaluate, needs_of

_FREEDOM_TO_JUDGE, _FAR_OFF = 6, 2
_EXPLAINED = 300  # Fits that get their own sentence on what is undetermined.


class ModelFit:
    """Arrays run over the rows of the data or over the series.

    Attributes:
        used: The rows that count. A pool leaves out the systems that lack an input.
        solved: The series that have such rows, in the order of the solution's fits.
        before: The model's values before its constants were re-optimised.
        shared: The relative standard uncertainty that shared errors give to the fitted values.
        held_out: Its values with each row's fold left out of the fit.
    """

    def __init__(self, plan: Plan, choice: Choice, used: np.ndarray) -> None:
        self.plan, self.choice, self.used = plan, choice, used
        data, model = plan.data, choice.model
        self.rows: Any = np.s_[:] if used.all() else np.flatnonzero(used)
        has_rows = plan.any_row(used)
        self.solved = np.flatnonzero(has_rows)
        self.status = np.where(has_rows, "ok", "missing_input").astype(object)
        self.notes = RowNotes(len(has_rows))
        self.solution: Solution | None = None
        self.errors: uncertainty.Uncertainty | None = None
        self.band: np.ndarray | None = None
        self.shared = np.zeros(len(used))
        self.held_out: np.ndarray | None = None
        self.before: np.ndarray | None = None

        state = data.state(needs_of(model, data.x.shape[1]), self.rows)
        is_fitted = bool(choice.free or choice.constants)
        if is_fitted:
            self._fit(state)
        else:
            self._evaluate(state)
        self.notes.add(plan.any_row(self.predicted <= 0), note("not_positive"))
        self.notes.add(plan.any_row(~used) & has_rows, note("left_out_of_pool"))
        for rows, finding in plan.checks.findings(model, is_fitted):
            self.notes.add(plan.any_row(rows), finding)

    def _over_all_rows(self, values: np.ndarray) -> np.ndarray:
        whole = np.full(len(self.used), np.nan)
        whole[self.rows] = values
        return whole

    def _evaluate(self, state: State) -> None:
        self.predicted = self._over_all_rows(evaluate(self.choice.model, state, self.choice.values))
        self.held_out = self.predicted if self.plan.left_out else None
        invalid = self.plan.any_row(self.used & ~np.isfinite(self.predicted))
        self.status[invalid] = "invalid_model"
        self.notes.add(invalid, note("no_finite_value"))

    def _fit(self, state: State) -> None:
        plan, choice = self.plan, self.choice
        solution = solve_model(plan, choice, state, self.rows)
        self.solution = solution
        self.predicted = self._over_all_rows(solution.predicted)
        self.status[self.solved] = solution.status
        self._check_solution(solution)
        if isinstance(solution, JointSolution):
            self._leave_out_invalid_systems()
        if choice.reoptimises:
            self.before = self._over_all_rows(evaluate(choice.model, state, choice.values))
        self._estimate_errors(solution)
        held_out = validation.held_out(plan, choice, solution, state, self.rows)
        if held_out is not None:
            self.held_out = self._over_all_rows(held_out)
            has_none = plan.any_row(np.isfinite(self.predicted)) & ~plan.any_row(
                np.isfinite(self.held_out)
            )
            if not plan.spec.cross_validate:  # A fit without a point to spare says so already.
                has_none &= ~self.notes.rows_with("no_freedom")
            self.notes.add(has_none, note("left_out_impossible", unit=plan.left_out or "system"))

    def _check_solution(self, solution: Solution) -> None:
        plan = self.plan
        if weighs_input_errors(plan):
            needs = needs_of(self.choice.model, plan.data.x.shape[1])
            for rows, finding in plan.input_errors.findings(needs):
                self.notes.add(plan.any_row(rows), finding)
        for status in FAILURES:
            self.notes.add(self.status == status, note(f"fit_{status}"))
        for name, on_bound in by_parameter(solution, solution.on_bound).items():
            self.notes.add(self.solved[on_bound], note("on_bound", name=name))
        for name, is_negative in by_parameter(solution, solution.values < 0).items():
            if name in self.choice.free and self.choice.model.parameters[name].positive:
                self.notes.add(self.solved[is_negative], note("negative_parameter", name=name))
        if plan.spec.starts > 1:
            self.notes.add(self.solved[solution.reached == 1], note("lone_start"))
        if solution.noise is not None:
            self.notes.add(
                self.solved[solution.noise.assumed],
                note("assumed_scatter", percent=100 * ASSUMED_NOISE),
            )
            self.notes.add(self.solved[solution.noise.contradicted], note("priors_contradicted"))
        for name in self.choice.constants:
            if constants.is_used_elsewhere(name, self.choice.model, plan.data):
                self.notes.add(self.solved, note("constant_of_one_role", name=name))

    def _leave_out_invalid_systems(self) -> None:
        plan = self.plan
        has_value = np.isfinite(self.predicted)
        lost = self.used & ~has_value & plan.any_row(has_value)[plan.series]
        if lost.any():
            self.used = self.used & ~lost
            systems = plan.data.systems.iloc[np.unique(plan.data.system[lost])]
            solutes = ", ".join(system_labels(systems))
            rows = ", ".join(plan.data.table.frame[ROW][lost].astype(str))
            self.notes.add(
                plan.any_row(lost), note("solutes_without_value", solutes=solutes, rows=rows)
            )

    def _estimate_errors(self, solution: Solution) -> None:
        plan = self.plan
        self.errors = _intervals(plan, solution, self.rows)
        with np.errstate(all="ignore"):
            share = confidence_band(solution, self.errors) / np.abs(self.predicted[self.rows])
        for error in plan.shared_errors:
            own = (part[self.rows] for part in error)
            self.errors = uncertainty.shared_error(solution, self.errors, *own)
        if self.errors.shifts is not None:
            self.shared[self.rows] = np.nan_to_num(shared_share(solution, self.errors.shifts))
            share = np.hypot(share, student(np.array([np.inf])) * self.shared[self.rows])
        self.band = self._over_all_rows(np.round(100 * share, 3))
        for fits, finding in _check_intervals(solution, self.errors):
            self.notes.add(self.solved[fits], finding)
        if plan.spec.objective == "weighted" and not plan.spec.equal_weights:
            for fits, finding in _check_scatter(solution, self.errors):
                self.notes.add(self.solved[fits], finding)
        if plan.spec.pool:
            too_narrow = _ignores_shared_errors(plan, self.choice, solution)
            self.notes.add(too_narrow, note("shared_errors_ignored"))


def _intervals(plan: Plan, solution: Solution, rows: Any) -> Uncertainty:
    """In a pool, the rows of one system may share an error."""
    clusters = plan.data.system[rows] if plan.spec.pool else None
    if plan.spec.intervals == "bootstrap":
        return uncertainty.bootstrap(
            solution, plan.spec.resamples, seed=plan.spec.seed, clusters=clusters
        )
    if plan.spec.intervals == "profile":
        return uncertainty.profile(solution)
    return uncertainty.covariance(solution, clusters=clusters)


def _check_intervals(solution: Solution, errors: Uncertainty) -> Iterator[Finding]:
    yield (errors.dof == 0) & np.isfinite(solution.objective), note("no_freedom")
    undetermined = np.flatnonzero(errors.undetermined.any(axis=1) & (errors.dof > 0))
    for fit in undetermined[:_EXPLAINED]:
        yield [fit], errors.notes(fit)[0]
    yield undetermined[_EXPLAINED:], note("undetermined_some")
    is_determined = ~errors.undetermined.any(axis=1) & (errors.dof > 0)
    yield is_determined & (solution.ties > 0), note("equal_optima")
    if errors.too_narrow is not None:
        yield errors.too_narrow, note("few_clusters")


def _check_scatter(solution: Solution, errors: Uncertainty) -> Iterator[Finding]:
    """The weighted fits whose scatter is far from what the stated uncertainties imply."""
    with np.errstate(all="ignore"):
        ratio = np.sqrt(solution.objective / errors.dof)
    enough = errors.dof >= _FREEDOM_TO_JUDGE
    yield enough & (ratio > _FAR_OFF), note("scatter_large")
    yield enough & (ratio < 1 / _FAR_OFF), note("scatter_small")


def _ignores_shared_errors(plan: Plan, choice: Choice, solution: Solution) -> np.ndarray:
    """For each series of a pool, whether its intervals take all rows to be independent.

    A jackknife or a bootstrap over the systems allows for shared errors. So does a parameter for
    each system.
    """
    systems = plan.systems_in_each_series()
    if SYSTEM in choice.each.values():
        return np.zeros(len(systems), bool)
    if isinstance(solution, JointSolution):
        return systems > max(family.size for family in solution.families)
    if plan.spec.intervals == "profile" or choice.priors:
        return systems > 1
    return systems == 2
