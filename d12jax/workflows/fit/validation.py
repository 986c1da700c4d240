"""Predict each row by a fit that has not seen it."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax import uncertainty
from d12jax.core.grouping import number_rows
from d12jax.models import State
from d12jax.solve import JointSolution, Solution
from d12jax.uncertainty import joint
from d12jax.workflows.fit import constants
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.plan import Plan
from d12jax.workflows.states import Dataset

_MOST_REFITTED = 10**6  # Rows, over all refits of a cross-validation that was not asked for.
_MOST_FOLDS, _FOLDS_OF_A_LARGE_FIT = 100, 10
_LARGE_FIT = 200  # Rows.


def _unit_to_leave_out(plan: Plan, choice: Choice) -> str | None:
    """A re-optimisation leaves out each system unasked: its AARD alone would flatter it."""
    if plan.spec.cross_validate:
        return plan.spec.cross_validate
    if not plan.spec.pool or not choice.reoptimises or choice.is_joint:
        return None
    systems = plan.systems_in_each_series()
    refitted = systems @ np.bincount(plan.series)
    return "system" if systems.max() > 1 and refitted < _MOST_REFITTED else None


def held_out(
    plan: Plan, choice: Choice, solution: Solution, state: State, rows: Any
) -> np.ndarray | None:
    """The D12 of each row with its fold left out, or None without cross-validation."""
    unit = _unit_to_leave_out(plan, choice)
    if unit is None:
        return None
    systems = plan.data.system[rows]
    folds: Any
    if unit == "point":
        folds = np.arange(len(systems))
    elif unit == "isotherm":
        folds = np.round(state.T)
    else:
        folds = systems
    if isinstance(solution, JointSolution):
        dealt = None if unit == "system" else systems
        return _joint_held_out(solution, choice, plan.data, folds, dealt)
    return uncertainty.cross_validate(solution, folds)


def _joint_held_out(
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
