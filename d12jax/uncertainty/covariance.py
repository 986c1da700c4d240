"""Standard errors from the Jacobian, and what the data cannot determine."""

import numpy as np
from numpy.typing import ArrayLike

from d12jax.core.errors import InputError
from d12jax.solve import JointSolution, Solution
from d12jax.solve.priors import l1_scale
from d12jax.solve.problem import Problem
from d12jax.uncertainty import joint
from d12jax.uncertainty.errors import Uncertainty, invert, noise_scale, student


def covariance(
    solution: Solution,
    *,
    level: float = 0.95,
    absolute: bool = False,
    clusters: ArrayLike | None = None,
) -> Uncertainty:
    """Linearised intervals, valid for the objective of the fit.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.
        level: The confidence level of the intervals, between 0 and 1.
        absolute: Take the stated sigma as the noise, in place of the scatter of the residuals.
        clusters: A label for each row of the data. Errors may be correlated within a label, as they
            are within a system. It is used in fits with three labels or more, unless they are joint
            or have priors.

    Returns:
        An `Uncertainty`, in the units of the parameters.
    """
    if solution.kind == "custom":
        raise InputError("An objective of your own has no covariance formula. Use bootstrap.")
    if absolute and solution.kind != "weighted":
        raise InputError(
            "Absolute errors need the uncertainty of each value: fit with objective='weighted'."
        )
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level}.")
    if isinstance(solution, JointSolution):
        return joint.covariance(solution, level, absolute)
    problem = solution.problem
    r, jacobian = solution.linearised
    dof = np.maximum(problem.sizes - problem.free_count, 0).astype(float)
    with np.errstate(all="ignore"):
        scale = noise_scale(problem, r, dof)
        if problem.prior and solution.noise:
            dof = solution.noise.freedom.astype(float)
            deviation = solution.noise.deviation
            clusters = None
            scale = l1_scale(deviation) if problem.is_l1 else deviation
        inverse, singular, weakest = invert(information(solution, scale), problem.pinned)
        if absolute:
            scale, dof = np.ones_like(scale), np.full_like(dof, np.inf)
        matrix = scale[:, None, None] ** 2 * inverse
        if clusters is not None:
            jackknife, count = _by_clusters(problem, r, jacobian, scale, np.asarray(clusters))
            matrix = np.where(count[:, None, None] > 2, jackknife, matrix)
            dof = np.where(count > 2, count - 1, dof)
        matrix[singular[:, :, None] | singular[:, None]] = np.nan
        matrix[np.isnan(solution.objective)] = np.nan
        stderr = np.sqrt(np.diagonal(matrix, axis1=1, axis2=2))
        half = stderr * student(dof, level)[:, None]
    wider_than_bounds = 2 * half > problem.upper - problem.lower
    undetermined = (singular & np.isfinite(solution.values)) | wider_than_bounds
    low = np.maximum(solution.values - half, problem.lower)
    high = np.minimum(solution.values + half, problem.upper)
    return Uncertainty(solution.names, matrix, stderr, low, high, dof, scale, undetermined, weakest)


def information(solution: Solution, scale: np.ndarray) -> np.ndarray:
    """J'J of each fit, with its priors. `scale` is its noise."""
    problem, (_, jacobian) = solution.problem, solution.linearised
    matrix = normal_matrix(problem, jacobian)
    if problem.prior:
        weight = problem.prior.weight * (scale[:, None] if problem.is_l1 else 1)
        matrix += weight[:, None] * np.eye(len(jacobian))
    return matrix


def confidence_band(solution: Solution, errors: Uncertainty) -> np.ndarray:
    """Half the width of the fitted function's 95 % band at each row, in its units."""
    problem = solution.problem
    if isinstance(solution, JointSolution) and isinstance(errors, joint.JointUncertainty):
        band = joint.confidence_band(solution, errors) / problem.rows.scale
    else:
        band = _scaled_band(solution, errors) / problem.rows.scale
    return solution.predicted * np.expm1(band) if problem.residual.logarithmic else band


def _scaled_band(solution: Solution, errors: Uncertainty) -> np.ndarray:
    problem, (_, jacobian) = solution.problem, solution.linearised_along_y
    pairs = zip(*np.tril_indices(len(jacobian)), strict=True)
    scaled = errors.covariance * student(errors.dof)[:, None, None] ** 2
    square = np.zeros(len(problem.index))
    for i, j in pairs:
        entry = scaled[:, i, j] if i == j else 2 * scaled[:, i, j]
        square += np.repeat(entry, problem.sizes) * jacobian[i] * jacobian[j]
    return problem.scatter(np.sqrt(np.abs(square)))


def normal_matrix(problem: Problem, jacobian: list[np.ndarray]) -> np.ndarray:
    matrix = np.empty((len(problem.sizes), len(jacobian), len(jacobian)))
    for i, j in zip(*np.tril_indices(len(jacobian)), strict=True):
        matrix[:, i, j] = matrix[:, j, i] = problem.total(jacobian[i] * jacobian[j])
    return matrix


def split(problem: Problem, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the labels within each fit.

    Returns the number of each entry of `index`, and the fit of each number.
    """
    if labels.shape != problem.rows.y.shape:
        raise InputError(f"There must be one label for each of the {len(problem.rows.y)} rows.")
    kinds, codes = np.unique(labels[problem.index], return_inverse=True)
    pairs, number = np.unique(problem.owner * len(kinds) + codes, return_inverse=True)
    return number, pairs // len(kinds)


def _by_clusters(
    problem: Problem,
    r: np.ndarray,
    jacobian: list[np.ndarray],
    scale: np.ndarray,
    labels: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The linearised jackknife over clusters, and how many clusters each fit has."""
    number, fit = split(problem, labels)
    parts = problem.derive(fit, problem.index, np.bincount(number))
    order = np.argsort(number, kind="stable")
    slope = r
    if problem.is_l1:
        noise = scale[problem.owner]
        slope = np.sign(r) * (np.abs(r) > 1e-6 * noise) * noise
    score = np.stack([parts.total((slope * column)[order]) for column in jacobian], axis=1)
    of_each_cluster = normal_matrix(parts, [column[order] for column in jacobian])
    without = normal_matrix(problem, jacobian)[fit] - of_each_cluster
    shift = np.einsum("gij,gj->gi", invert(without)[0], score)
    count = np.bincount(fit)
    total = np.add.reduceat(shift[:, :, None] * shift[:, None], np.cumsum(count) - count)
    return total * ((count - 1) / count)[:, None, None], count
