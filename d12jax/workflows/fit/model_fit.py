"""What one model gives for all series of a dataset: its values, statuses and warnings."""

from typing import Any

import numpy as np

from d12jax import uncertainty
from d12jax.models import State
from d12jax.solve import JointSolution, Solution
from d12jax.solve.priors import ASSUMED_NOISE
from d12jax.solve.solution import REMEDIES
from d12jax.uncertainty.covariance import confidence_band
from d12jax.workflows.fit import constants, intervals, joint, validation
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.plan import Plan
from d12jax.workflows.fit.solving import solve_model, weighs_input_errors
from d12jax.workflows.results import Cautions
from d12jax.workflows.states import evaluate, needs_of

_CONTRADICTED = "The priors contradict the data, and make the fit much worse. Check them."
_NOT_FOR_A_FILE = (
    "was fitted in this role only. As a compounds file it would also change other terms, and "
    "would not give this fit. Predict with --parameters instead."
)
_NOT_POSITIVE = "The model is not positive at some measured states."
_LEFT_OUT_OF_POOL = "Systems that lack an input are left out of the pool."
_ON_A_BOUND = "is on a bound, so its interval is only a guide."
_LONE_START = "Only one start reached this optimum. More starts may find a better one."
_INVALID = "The model has no finite value for some rows: the solvent may be denser than it allows."
_ASSUMED = (
    "With so few points, "
    f"the prior is weighed against an assumed scatter of {100 * ASSUMED_NOISE:g} %."
)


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
        self.cautions.add(plan.any_row(self.predicted <= 0), _NOT_POSITIVE)
        self.cautions.add(plan.any_row(~used) & has_rows, _LEFT_OUT_OF_POOL)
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
        solution = solve_model(plan, choice, state, self.rows)
        self.solution = solution
        self.predicted = self._over_all_rows(solution.predicted)
        self.status[self.solved] = solution.status
        self._note_doubts(solution)
        if isinstance(solution, JointSolution):
            self._leave_out_invalid_systems()
        if choice.reoptimises:
            self.before = self._over_all_rows(evaluate(choice.model, state, choice.values))
        self._estimate_errors(solution)
        held_out = validation.held_out(plan, choice, solution, state, self.rows)
        if held_out is not None:
            self.held_out = self._over_all_rows(held_out)

    def _note_doubts(self, solution: Solution) -> None:
        plan = self.plan
        if weighs_input_errors(plan):
            needs = needs_of(self.choice.model, plan.data.x.shape[1])
            for rows, message in plan.input_errors.doubts(needs):
                self.cautions.add(plan.any_row(rows), message)
        for status, remedy in REMEDIES.items():
            self.cautions.add(self.status == status, remedy)
        for name, on_bound in joint.by_parameter(solution, solution.on_bound).items():
            self.cautions.add(self.solved[on_bound], f"{name} {_ON_A_BOUND}")
        if plan.starts > 1:
            self.cautions.add(self.solved[solution.reached == 1], _LONE_START)
        if solution.noise is not None:
            self.cautions.add(self.solved[solution.noise.assumed], _ASSUMED)
            self.cautions.add(self.solved[solution.noise.contradicted], _CONTRADICTED)
        for name in self.choice.constants:
            if constants.is_used_elsewhere(name, self.choice.model, plan.data):
                self.cautions.add(self.solved, f"{name} {_NOT_FOR_A_FILE}")

    def _leave_out_invalid_systems(self) -> None:
        plan = self.plan
        has_value = np.isfinite(self.predicted)
        lost = self.used & ~has_value & plan.any_row(has_value)[plan.series]
        if lost.any():
            self.used = self.used & ~lost
            solutes = plan.data.systems["solute"].iloc[np.unique(plan.data.system[lost])]
            message = f"The model has no value for {', '.join(solutes.unique())}"
            self.cautions.add(plan.any_row(lost), f"{message}, which are left out.")

    def _estimate_errors(self, solution: Solution) -> None:
        plan = self.plan
        self.errors = intervals.estimate(plan, solution, self.rows)
        with np.errstate(all="ignore"):
            share = confidence_band(solution, self.errors) / np.abs(self.predicted[self.rows])
        self.band = self._over_all_rows(np.round(100 * share, 3))
        for fits, message in intervals.doubts(solution, self.errors):
            self.cautions.add(self.solved[fits], message)
        if plan.objective == "weighted" and not plan.equal_weights:
            for fits, message in intervals.doubts_of_weights(solution, self.errors):
                self.cautions.add(self.solved[fits], message)
        if plan.pool:
            too_narrow = intervals.ignores_shared_errors(plan, self.choice, solution)
            self.cautions.add(too_narrow, intervals.TOO_NARROW)
