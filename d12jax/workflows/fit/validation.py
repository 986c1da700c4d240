"""Predict each row by a fit that has not seen it."""

from typing import Any

import numpy as np

from d12jax import uncertainty
from d12jax.models import State
from d12jax.solve import JointSolution, Solution
from d12jax.workflows.fit import joint
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.plan import Plan

_MOST_REFITTED = 10**6  # Rows, over all refits of a cross-validation that was not asked for.


def _unit_to_leave_out(plan: Plan, choice: Choice) -> str | None:
    """A re-optimisation leaves out each system unasked: its AARD alone would flatter it."""
    if plan.cross_validate:
        return plan.cross_validate
    if not plan.pool or not choice.reoptimises or choice.is_joint:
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
        return joint.cross_validate(solution, choice, plan.data, folds, dealt)
    return uncertainty.cross_validate(solution, folds)
