"""Hand a choice of parameters to the solver, with the labels and constants of a joint fit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from d12jax.errors import InputError
from d12jax.solve import JointSolution, Solution
from d12jax.solve.joint import Labels
from d12jax.uncertainty import joint
from d12jax.workflows.fit import constants
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.states import Dataset, labels_of, number_rows

_MOST_FOLDS, _FOLDS_OF_A_LARGE_FIT = 100, 10
_LARGE_FIT = 200  # Rows.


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
    base, _, label = name.removesuffix("]").partition("[")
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


def cross_validate(
    solution: JointSolution,
    choice: Choice,
    data: Dataset,
    units: np.ndarray,
    systems: np.ndarray | None,
) -> np.ndarray:
    """Each refit is a whole joint fit, so many units share a fold.

    With `systems`, the units of each system are dealt over all folds. A compound that is left out
    falls back on its known constants.
    """
    keys = [units] if systems is None else [systems, units]
    table = pd.DataFrame(dict(enumerate(keys)))
    distinct = table.groupby(list(table.columns)).ngroup().to_numpy()
    folds = distinct % (_MOST_FOLDS if len(units) <= _LARGE_FIT else _FOLDS_OF_A_LARGE_FIT)
    if number_rows(units).max() < _FOLDS_OF_A_LARGE_FIT:
        folds = number_rows(units)
    fallback = np.full(len(solution.names), np.nan)
    for family in solution.families:
        if family.name in choice.constants:
            known = constants.known_values(data, family.name)
            fallback[family.places] = [known[label] for label in family.labels or ()]
    return joint.cross_validate(solution, folds, fallback)
