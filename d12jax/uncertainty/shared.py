"""Errors of scale that many rows share, such as that of a tube's radius. No residual shows them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from d12jax.core.errors import InputError
from d12jax.solve.data import numbers
from d12jax.solve.joint.solution import JointSolution
from d12jax.solve.problem import Rows
from d12jax.solve.solution import Solution
from d12jax.uncertainty.covariance import information, split
from d12jax.uncertainty.errors import Uncertainty, invert

_STEP = 1e-4  # Of a standard error.


def shared_error(
    solution: Solution,
    errors: Uncertainty,
    share: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    level: float = 0.95,
) -> Uncertainty:
    """Add an error that multiplies many values of y alike. It is valid for every objective.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.
        errors: Its `covariance`, `profile` or `bootstrap`, or a result of this function.
        share: The relative standard uncertainty, such as 0.015: one number, or one for each row.
        groups: A label for each row. Each label has an error of its own. By default all share one.
        level: The confidence level of `errors`.

    Returns:
        The `Uncertainty` with a greater covariance and wider intervals.
    """
    rows = solution.problem.rows
    share = numbers(share, "share")
    if share.shape not in ((), rows.y.shape) or not (share >= 0).all():
        raise InputError(
            f"share must be 0 or more: one number, or one for each of the {len(rows.y)} rows."
        )
    labels = np.zeros(len(rows.y)) if groups is None else np.asarray(groups)
    raised = rows._replace(y=rows.y + _STEP * share * np.nan_to_num(solution.predicted))
    if isinstance(solution, JointSolution):
        shifts = _joint_shifts(solution, errors, raised, labels)
    else:
        shifts = _separate_shifts(solution, errors, raised, labels)
    variance = (shifts**2).sum(axis=1)
    reach, values = ndtri((1 + level) / 2) * np.sqrt(variance), solution.values
    lower, upper = solution.bounds
    matrix = errors.covariance
    if matrix.size:
        matrix = matrix + np.einsum("fci,fcj->fij", shifts, shifts)
    return replace(
        errors,
        covariance=matrix,
        stderr=np.sqrt(errors.stderr**2 + variance),
        low=np.maximum(values - np.hypot(values - errors.low, reach), lower),
        high=np.minimum(values + np.hypot(errors.high - values, reach), upper),
        shifts=shifts if errors.shifts is None else np.concatenate([errors.shifts, shifts], axis=1),
    )


def _separate_shifts(
    solution: Solution, errors: Uncertainty, raised: Rows, labels: np.ndarray
) -> np.ndarray:
    """By the linearised least-squares fit, which is also how an AARD fit moves on average."""
    problem, (r, jacobian) = solution.problem, solution.linearised
    change = (r - problem.with_rows(raised).linearise(solution.values)[0]) / _STEP
    number, fit = split(problem, labels)
    pull = np.stack([np.bincount(number, change * column) for column in jacobian], axis=1)
    inverse = invert(information(solution, errors.scale), problem.pinned)[0]
    cause = np.arange(len(fit)) - np.searchsorted(fit, fit)
    shifts = np.zeros((len(inverse), cause.max() + 1, len(jacobian)))
    shifts[fit, cause] = np.einsum("gij,gj->gi", inverse[fit], pull)
    return shifts


def _joint_shifts(
    solution: JointSolution, errors: Any, raised: Rows, labels: np.ndarray
) -> np.ndarray:
    _, causes = np.unique(labels, return_inverse=True)
    shifts = np.zeros((len(solution.values), causes.max() + 1, len(solution.names)))
    for fit, problem, values in solution.solved():
        r, jacobian = problem.linearise(values)
        moved = replace(problem, base=problem.base.with_rows(raised))
        change = (r - moved.linearise(values)[0]) / _STEP
        inverse, places = errors.inverses[fit]
        own_causes = causes[problem.index]
        for cause in np.unique(own_causes):
            own_change = np.where(own_causes == cause, change, 0)
            pull = problem.lanes.by_parameter([own_change * column for column in jacobian])
            shifts[fit, cause, places] = inverse.times(pull[:, 0])
    return shifts


def shared_share(solution: Solution, shifts: np.ndarray) -> np.ndarray:
    """For each row, the relative standard uncertainty that these shifts give to the fit."""
    problem = solution.problem
    variance = np.zeros(len(problem.rows.y))
    if isinstance(solution, JointSolution):
        for fit, part, values in solution.solved():
            jacobian = np.array(part.along_y.linearise(values)[1])
            for shift in shifts[fit][:, part.unknowns.number]:
                variance[part.index] += (jacobian * shift[part.positions]).sum(axis=0) ** 2
    else:
        jacobian = np.array(solution.linearised_along_y[1])
        for shift in shifts.transpose(1, 2, 0):
            variance[problem.index] += (jacobian * shift[:, problem.owner]).sum(axis=0) ** 2
    size = 1 if problem.residual.logarithmic else np.abs(solution.predicted)
    return np.sqrt(variance) / problem.rows.scale / size
