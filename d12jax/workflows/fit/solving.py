"""Give one model and its rows to the solver, with the weights that the objective asks for."""

from typing import Any

import numpy as np

from d12jax.models import State
from d12jax.solve import Solution, fit_curves, map_rows
from d12jax.workflows.fit import joint
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.plan import Plan
from d12jax.workflows.states import number_rows

_REWEIGHTINGS = 2


def weighs_input_errors(plan: Plan) -> bool:
    """Whether errors of T, P, density or viscosity enter the weights."""
    return plan.objective == "weighted" and bool(plan.input_errors)


def solve_model(plan: Plan, choice: Choice, state: State, rows: Any) -> Solution:
    """Fit each series. `state` holds the given rows of the data."""
    model, table, series = choice.model, plan.data.table, plan.series[rows]
    objective = model.published if plan.objective == "published" else plan.objective
    sigma = None
    if objective == "weighted":
        sigma = table.values("u_D12_m2_s")[rows]
    weights = None
    if plan.equal_weights:
        members = number_rows(series, plan.data.system[rows])
        weights = 1 / np.bincount(members)[members]
    if callable(objective):  # Least squares on D12 times a factor, which is no uncertainty.
        squares = map_rows(objective, state) ** 2
        weights = squares if weights is None else weights * squares
        objective = "absolute"
    function, arguments = joint.solver_arguments(choice, plan.data, rows)

    def solve(sigma: np.ndarray | None) -> Solution:
        return fit_curves(
            function,
            state,
            table.values("D12_m2_s")[rows],
            **arguments,
            groups=series,
            objective=objective,
            sigma=sigma,
            weights=weights,
            starts=plan.starts,
            seed=plan.seed,
            exhaustive=plan.exhaustive,
            linear=plan.exact and model.linear.get(choice.free, False),
        )

    solution = solve(sigma)
    if sigma is None or not weighs_input_errors(plan):
        return solution
    # The effective variance: the errors of the inputs act through the fitted model's own slopes.
    for _ in range(_REWEIGHTINGS):
        parameters = arguments["fixed"] | solution.by_row()
        relative = plan.input_errors.relative(function, state, parameters, rows)
        solution = solve(np.hypot(sigma, np.nan_to_num(relative * solution.predicted)))
    return solution
