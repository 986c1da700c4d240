"""Predict each row by a fit that has not seen it."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax import uncertainty
from d12jax.core.errors import unknown
from d12jax.core.grouping import number_rows
from d12jax.models import State
from d12jax.solve import JointSolution, Solution
from d12jax.uncertainty import joint
from d12jax.workflows.fit import constants
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.plan import Plan
from d12jax.workflows.states import Dataset, has_column, labels_of

_MOST_REFITTED = 10**6  # Rows, over all refits of a cross-validation that was not asked for.
_MOST_FOLDS, _FOLDS_OF_A_LARGE_FIT = 100, 10
_LARGE_FIT = 200  # Rows.
_MOST_LEFT_OUT_SINGLY = 40  # Units of one series, unless the user asked for them.
_SORTED_BY = ("mu_Pa_s", "rho_kg_m3", "P_Pa", "D12_m2_s", "T_K")  # The last goes first.
NONE = "none"
_UNITS = ("point", "isotherm", "system")


def for_all_models(plan: Plan, choices: list[Choice]) -> str | None:
    """What was asked to be left out. If fitted models compete, something is left out unasked."""
    asked = plan.spec.cross_validate
    if asked == NONE:
        return None
    if asked:
        if asked not in _UNITS and not has_column(plan.data, asked):
            raise unknown("cross-validation", asked, [*_UNITS, NONE, *plan.data.table.frame])
        return asked
    fitted = [choice for choice in choices if choice.free or choice.constants]
    if len(fitted) < 2:
        return None
    is_joint = any(choice.is_joint for choice in fitted)
    has_systems = plan.spec.pool and plan.systems_in_each_series().min() > 1
    return "system" if has_systems and not is_joint else "point"


def _unit_to_leave_out(plan: Plan, choice: Choice) -> str | None:
    """A re-optimisation leaves out each system unasked: its AARD alone would flatter it."""
    if plan.left_out or plan.spec.cross_validate == NONE:
        return plan.left_out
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
    folds = _labels(plan.data, unit)[rows]
    if isinstance(solution, JointSolution):
        dealt = systems if unit in ("point", "isotherm") else None
        return _joint_held_out(solution, choice, plan.data, folds, dealt)
    if plan.left_out and not plan.spec.cross_validate:
        folds = _in_few_folds(folds, plan.series[rows])
    return uncertainty.cross_validate(solution, folds)


def _labels(data: Dataset, unit: str) -> np.ndarray:
    """A number for the unit of each row. Their order does not depend on that of the rows."""
    T = data.table.values("T_K")
    if unit == "point":
        return np.lexsort([data.table.values(key) for key in _SORTED_BY]).argsort()
    return np.round(T) if unit == "isotherm" else labels_of(data, unit).codes


def _in_few_folds(units: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The units of a long series are dealt over a few folds, so that its cost stays in bounds."""
    numbers = pd.Series(units).groupby(series).rank(method="dense").astype(int)
    is_long = numbers.groupby(series).transform("max") > _MOST_LEFT_OUT_SINGLY
    return np.where(is_long, numbers % _FOLDS_OF_A_LARGE_FIT, numbers)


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
