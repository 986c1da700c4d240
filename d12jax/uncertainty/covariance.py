"""Standard errors from the Jacobian, for least squares and for AARD, and what the data cannot determine."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from d12jax.errors import InputError
from d12jax.solve import Solution
from d12jax.solve.problem import Problem

_SINGULAR = 1e-13  # An eigenvalue of the scaled J'J below this is rounding noise.
FEW_CLUSTERS = "A bootstrap of fewer than ten systems is too narrow. Use the covariance intervals."
NO_FREEDOM = "There are as many parameters as points, so the fit is exact and has no uncertainty estimate."


@dataclass(frozen=True)
class Uncertainty:
    """For each fit along the first axis. What cannot be known is NaN.

    Attributes:
        low, high: The interval of each parameter.
        dof: The degrees of freedom behind the intervals.
        scale: The noise: the covariance is scale² (J'J)⁻¹ if the rows are independent.
        undetermined: (fits, parameters): the data cannot tell this parameter from others, or its
            interval is wider than its bounds.
        weakest: The least determined combination of changes, each in units of its own effect.
        samples: The bootstrap's parameters, (fits, resamples, parameters).
        too_narrow: The fits whose bootstrap drew from too few clusters.
    """

    names: tuple[str, ...]
    covariance: np.ndarray
    stderr: np.ndarray
    low: np.ndarray
    high: np.ndarray
    dof: np.ndarray
    scale: np.ndarray
    undetermined: np.ndarray
    weakest: np.ndarray = field(repr=False)
    samples: np.ndarray | None = field(default=None, repr=False)
    too_narrow: np.ndarray | None = field(default=None, repr=False)

    @property
    def correlation(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.covariance / (self.stderr[:, :, None] * self.stderr[:, None])

    def reason(self, fit: int) -> str:
        """Why the intervals of a fit are missing or not to be trusted; empty if they are sound."""
        if self.dof[fit] == 0:
            return NO_FREEDOM
        if not self.undetermined[fit].any():
            return FEW_CLUSTERS if self.too_narrow is not None and self.too_narrow[fit] else ""
        names = ", ".join(np.array(self.names)[self.undetermined[fit]])
        terms = [f"{w:+.1f} {name}" for w, name in zip(self.weakest[fit], self.names, strict=True) if abs(w) > 0.1]
        together = f" A change along {' '.join(terms)} hardly alters the fit." if len(terms) > 1 else ""
        return f"The data cannot determine {names}.{together} Fix a parameter, or add other states or systems."


def covariance(
    solution: Solution, *, level: float = 0.95, absolute: bool = False, clusters: ArrayLike | None = None
) -> Uncertainty:
    """Linearised intervals, valid for the objective of the fit.

    Args:
        absolute: Take the stated sigma as the noise, in place of the scatter of the residuals.
        clusters: A label for each row of the data. Errors may be correlated within a label, as they
            are within a system. It is used in fits with three labels or more.
    """
    if solution.kind == "custom":
        raise InputError("An objective of your own has no covariance formula. Use bootstrap.")
    if absolute and solution.kind != "weighted":
        raise InputError("Absolute errors need the uncertainty of each value: fit with objective='weighted'.")
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level}.")
    problem = solution.problem
    r, jacobian = solution.linearised
    dof = np.maximum(problem.sizes - problem.free_count, 0).astype(float)
    with np.errstate(all="ignore"):
        inverse, singular, weakest = invert(normal_matrix(problem, jacobian), problem.pinned)
        scale = noise_scale(problem, r, dof)
        if absolute:
            scale, dof = np.ones_like(scale), np.full_like(dof, np.inf)
        matrix = scale[:, None, None] ** 2 * inverse
        if clusters is not None:
            jackknife, count = _by_clusters(problem, r, jacobian, scale, np.asarray(clusters))
            matrix, dof = np.where(count[:, None, None] > 2, jackknife, matrix), np.where(count > 2, count - 1, dof)
        matrix[singular[:, :, None] | singular[:, None] | np.isnan(solution.objective)[:, None, None]] = np.nan
        stderr = np.sqrt(np.diagonal(matrix, axis1=1, axis2=2))
        half = stderr * student(dof, level)[:, None]
    undetermined = (singular & np.isfinite(solution.values)) | (2 * half > problem.upper - problem.lower)
    low, high = np.maximum(solution.values - half, problem.lower), np.minimum(solution.values + half, problem.upper)
    return Uncertainty(solution.names, matrix, stderr, low, high, dof, scale, undetermined, weakest)


def confidence_band(solution: Solution, errors: Uncertainty) -> np.ndarray:
    """Half the width of the 95 % band of the fitted function at each row of the data, in its units."""
    problem, (_, jacobian) = solution.problem, solution.linearised
    pairs = zip(*np.tril_indices(len(jacobian)), strict=True)
    scaled = errors.covariance * student(errors.dof)[:, None, None] ** 2
    square = sum(
        (1 + (i != j)) * np.repeat(scaled[:, i, j], problem.sizes) * jacobian[i] * jacobian[j] for i, j in pairs
    )
    band = problem.scatter(np.sqrt(np.abs(square))) / problem.rows[3]
    return solution.predicted * np.expm1(band) if problem.residual.logarithmic else band


def student(dof: np.ndarray, level: float = 0.95) -> np.ndarray:
    """The two-sided quantile of Student's t."""
    distinct, which = np.unique(dof, return_inverse=True)
    return stdtrit(np.minimum(distinct, 1e12), (1 + level) / 2)[which]


def noise_scale(problem: Problem, r: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """The standard deviation for least squares. For a sum of |r|, 1/(2 f), where f is the density of r at 0.

    f is a kernel estimate from the residuals that the fit does not pass through, corrected so as to
    be unbiased for normal noise. Its bandwidth comes from the mean √|r|, which outliers hardly move.
    """
    dof = np.where(dof > 0, dof, np.nan)
    if not problem.kinked:
        return np.sqrt(problem.total(r * r) / dof)
    sigma = (problem.total(np.sqrt(np.abs(r))) / dof / 0.82218) ** 2 + 1e-300
    ratio = 2 * dof**-0.2
    near = problem.total(np.exp(-0.5 * (r / np.repeat(ratio * sigma, problem.sizes)) ** 2)) - (problem.sizes - dof)
    # The residuals that are left over are the larger ones.
    sigma = sigma * np.sqrt(dof / problem.sizes)
    return np.sqrt(np.pi / 2) * sigma * ratio / np.hypot(1, ratio) * dof / np.maximum(near, 0.3 * ratio * dof / 2)


def normal_matrix(problem: Problem, jacobian: list[np.ndarray]) -> np.ndarray:
    matrix = np.empty((len(problem.sizes), len(jacobian), len(jacobian)))
    for i, j in zip(*np.tril_indices(len(jacobian)), strict=True):
        matrix[:, i, j] = matrix[:, j, i] = problem.total(jacobian[i] * jacobian[j])
    return matrix


def invert(matrix: np.ndarray, pinned: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pseudo-inverses, whatever the units; the parameters in each null space; and the weakest directions."""
    matrix = np.where(np.isfinite(matrix).all(axis=(1, 2), keepdims=True), matrix, 0)
    norm = np.sqrt(np.abs(np.diagonal(matrix, axis1=1, axis2=2)))
    norm = np.where(norm > 0, norm, 1)
    outer = norm[:, :, None] * norm[:, None]
    scaled = matrix / outer
    if pinned is not None:  # A fixed parameter stands apart, and has no variance.
        scaled = scaled + pinned[:, :, None] * np.eye(pinned.shape[1])
        outer = np.where(pinned[:, :, None] | pinned[:, None], np.inf, outer)
    values, vectors = np.linalg.eigh(scaled)
    null = np.abs(values) < _SINGULAR
    inverse = (vectors / np.where(null, np.inf, values)[:, None]) @ vectors.transpose(0, 2, 1)
    weakest = vectors[:, :, 0] * np.sign(vectors[:, :1, 0] + 1e-300)
    return inverse / outer, (vectors**2 * null[:, None]).sum(axis=2) > 1e-8, weakest


def split(problem: Problem, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the labels within each fit. Returns the number of each entry of `index`, and the fit of each number."""
    if labels.shape != problem.rows[2].shape:
        raise InputError(f"There must be one label for each of the {len(problem.rows[2])} rows.")
    kinds, codes = np.unique(labels[problem.index], return_inverse=True)
    pairs, number = np.unique(problem.owner * len(kinds) + codes, return_inverse=True)
    return number, pairs // len(kinds)


def _by_clusters(
    problem: Problem, r: np.ndarray, jacobian: list[np.ndarray], scale: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The linearised jackknife over clusters, and how many clusters each fit has."""
    number, fit = split(problem, labels)
    parts = problem.derive(fit, problem.index, np.bincount(number))
    order = np.argsort(number, kind="stable")
    slope = np.sign(r) * (np.abs(r) > 1e-6 * scale[problem.owner]) * scale[problem.owner] if problem.kinked else r
    score = np.stack([parts.total((slope * column)[order]) for column in jacobian], axis=1)
    without = normal_matrix(problem, jacobian)[fit] - normal_matrix(parts, [column[order] for column in jacobian])
    shift = np.einsum("gij,gj->gi", invert(without)[0], score)
    count = np.bincount(fit)
    total = np.add.reduceat(shift[:, :, None] * shift[:, None], np.cumsum(count) - count)
    return total * ((count - 1) / count)[:, None, None], count
