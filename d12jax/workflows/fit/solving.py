"""Give one model and its rows to the solver, with the weights that the objective asks for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from d12jax.core.errors import InputError
from d12jax.core.grouping import number_rows
from d12jax.core.parameters import ParameterId
from d12jax.models import State
from d12jax.solve import JointSolution, Solution, fit_curves, map_rows
from d12jax.solve.joint import Labels
from d12jax.workflows.fit import constants
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.plan import Plan, own_uncertainty
from d12jax.workflows.states import Dataset, labels_of


def weighs_input_errors(plan: Plan) -> bool:
    """Whether errors of T, P, density or viscosity enter the weights."""
    return plan.spec.objective == "weighted" and bool(plan.input_errors)


def solve_model(plan: Plan, choice: Choice, state: State, rows: Any) -> Solution:
    """Fit each series. `state` holds the given rows of the data."""
    model, table, series = choice.model, plan.data.table, plan.series[rows]
    objective = model.published if plan.spec.objective == "published" else plan.spec.objective
    sigma = None
    if objective == "weighted":
        sigma = own_uncertainty(plan.data)[rows]
    weights = None
    if plan.spec.equal_weights:
        members = number_rows(series, plan.data.system[rows])
        weights = 1 / np.bincount(members)[members]
    if callable(objective):  # Least squares on D12 times a factor, which is no uncertainty.
        squares = map_rows(objective, state) ** 2
        weights = squares if weights is None else weights * squares
        objective = "absolute"
    function, arguments = solver_arguments(choice, plan.data, rows)

    return fit_curves(
        function,
        state,
        table.values("D12_m2_s")[rows],
        **arguments,
        groups=series,
        objective=objective,
        sigma=sigma,
        sigma_x=plan.input_errors.causes(state, rows) if weighs_input_errors(plan) else None,
        weights=weights,
        starts=plan.spec.starts,
        seed=plan.spec.seed,
        exhaustive=plan.spec.exhaustive,
        linear=plan.spec.exact and model.linear.get(choice.free, False),
    )


def solver_arguments(
    choice: Choice, data: Dataset, rows: Any
) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The function to fit to these rows, and what `fit_curves` must know of its parameters."""
    model = choice.model
    guess: dict[str, Any] = {name: choice.values[name] for name in choice.free}
    bounds: dict[str, Any] = dict(choice.bounds)
    spreads = {name: model.parameters[name].spread for name in choice.free}
    spread: dict[str, Any] = {name: ends for name, ends in spreads.items() if ends}
    by_column = {}
    for column in set(choice.each.values()):
        labels = labels_of(data, column)
        by_column[column] = Labels(labels.categories, labels.codes[rows])
    each = {name: by_column[column] for name, column in choice.each.items()}
    for name in choice.constants:
        each[name] = constants.compound_labels(data, name, rows)
        known = constants.known_values(data, name)
        guess[name] = {label: known[label] for label in each[name].categories}
        usual_bounds, spread[name] = {}, {}
        for label, value in guess[name].items():
            usual_bounds[label], spread[name][label] = constants.ranges_around(name, value)
        bounds.setdefault(name, usual_bounds)

    arguments = {
        "guess": guess,
        "bounds": bounds,
        "spread": spread,
        "fixed": {name: value for name, value in choice.values.items() if name not in choice.free},
        "each": each,
        "priors": {name: _prior(name, choice, guess) for name in choice.priors},
    }
    if choice.constants:
        return constants.WithConstants(model.function), arguments
    return model.function, arguments


def _prior(name: str, choice: Choice, guess: dict[str, Any]) -> Any:
    """As `fit_curves` takes it. A prior without a mean is centred on the guess."""
    belief, model = choice.priors[name], choice.model
    if isinstance(belief, str):
        return belief
    parameter = ParameterId.parse(name)
    base, label = parameter.family, parameter.label
    if base not in choice.constants:
        if belief.mean is None and model.parameters[base].free and not model.predicts:
            raise InputError(f"{base} has no published value, so its prior needs a mean.")
        return belief.around(guess[base])
    if not label:
        return {compound: belief.around(value) for compound, value in guess[base].items()}
    if label not in guess[base]:
        raise InputError(f"The prior {name} names no compound of the fit.")
    return belief.around(guess[base][label])


def by_parameter(solution: Solution, flags: np.ndarray) -> dict[str, np.ndarray]:
    """For each parameter, the fits in which any of its values has a flag."""
    if isinstance(solution, JointSolution):
        return {
            family.name: np.asarray(flags[:, family.places].any(axis=1))
            for family in solution.families
        }
    return dict(zip(solution.names, flags.T, strict=True))
