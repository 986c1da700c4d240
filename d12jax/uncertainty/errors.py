"""The record of a fit's uncertainty, and the statistics that every kind of fit shares."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from d12jax.core.notes import Note, messages, note
from d12jax.solve.priors import l1_scale
from d12jax.solve.problem import Problem

_SINGULAR = 1e-13  # An eigenvalue of the scaled J'J below this is rounding noise.
_MEAN_ROOT = 0.82218  # The mean √|r| of normal noise whose standard deviation is 1.
_LEAST_NEAR = 0.15  # The kernel's sum is at least this share of the bandwidth's ratio times dof.
_TINY = 1e-300  # It keeps an exact fit from dividing by zero.


@dataclass(frozen=True)
class Uncertainty:
    """For each fit along the first axis. What cannot be known is NaN.

    Attributes:
        names: The free parameters.
        covariance: The covariance matrix, (fits, parameters, parameters).
        stderr: The standard error of each parameter, in its unit.
        low, high: The interval of each parameter.
        dof: The degrees of freedom behind the intervals.
        scale: The noise: the covariance is scale² (J'J)⁻¹ if the rows are independent.
        undetermined: (fits, parameters): the data cannot tell this parameter from others, or its
            interval is wider than its bounds.
        weakest: The least determined combination of changes, each in units of its own effect.
        samples: The bootstrap's parameters, (fits, resamples, parameters).
        too_narrow: The fits whose bootstrap drew from too few clusters.
        shifts: (fits, causes, parameters): how far one standard error of each cause that rows share
            moves the parameters. The covariance and the intervals include them.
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
    shifts: np.ndarray | None = field(default=None, repr=False)

    @property
    def correlation(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.covariance / (self.stderr[:, :, None] * self.stderr[:, None])

    def reason(self, fit: int) -> str:
        """Why the intervals of a fit are missing, or are not to be trusted.

        Args:
            fit: Its position along the first axis.

        Returns:
            A sentence with a remedy. It is empty if the intervals are sound.
        """
        return " ".join(messages(self.notes(fit)))

    def notes(self, fit: int) -> list[Note]:
        """The same as `reason`, with a code.

        Args:
            fit: Its position along the first axis.

        Returns:
            At most one note.
        """
        if self.dof[fit] == 0:
            return [note("no_freedom")]
        if self.undetermined[fit].any():
            return [self._undetermined(fit)]
        is_too_narrow = self.too_narrow is not None and self.too_narrow[fit]
        return [note("few_clusters")] if is_too_narrow else []

    def _undetermined(self, fit: int) -> Note:
        names = ", ".join(np.array(self.names)[self.undetermined[fit]])
        weights = zip(self.weakest[fit], self.names, strict=True)
        terms = [f"{weight:+.1f} {name}" for weight, name in weights if abs(weight) > 0.1]
        if len(terms) > 1:
            return note("undetermined_together", names=names, direction=" ".join(terms))
        return note("undetermined", names=names)


def student(dof: np.ndarray, level: float = 0.95) -> np.ndarray:
    """The two-sided quantile of Student's t."""
    distinct, which = np.unique(dof, return_inverse=True)
    return stdtrit(np.minimum(distinct, 1e12), (1 + level) / 2)[which]


def half_width(variance: Any, shared: Any, dof: np.ndarray, level: float = 0.95) -> np.ndarray:
    """Of an interval. The `shared` part of the variance was stated, so it needs no Student's t."""
    shared = np.fmin(shared, variance)
    normal = ndtri((1 + level) / 2)
    return np.sqrt(student(dof, level) ** 2 * (variance - shared) + normal**2 * shared)


def noise_scale(problem: Problem, r: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """The standard deviation for least squares.

    For a sum of |r|, 1/(2 f), where f is the density of r at 0.

    f is a kernel estimate from the residuals that the fit does not pass through, corrected so as to
    be unbiased for normal noise. Its bandwidth comes from the mean √|r|, which outliers hardly
    move.
    """
    dof = np.where(dof > 0, dof, np.nan)
    if not problem.is_l1:
        return np.sqrt(problem.total(r * r) / dof)
    sigma = (problem.total(np.sqrt(np.abs(r))) / dof / _MEAN_ROOT) ** 2 + _TINY
    ratio = 2 * dof**-0.2  # Of the bandwidth to the noise.
    bandwidth = np.repeat(ratio * sigma, problem.sizes)
    near = problem.total(np.exp(-0.5 * (r / bandwidth) ** 2)) - (problem.sizes - dof)
    # The residuals that are left over are the larger ones.
    sigma = sigma * np.sqrt(dof / problem.sizes)
    near = np.maximum(near, _LEAST_NEAR * ratio * dof)
    return l1_scale(sigma) * ratio / np.hypot(1, ratio) * dof / near


def invert(
    matrix: np.ndarray, pinned: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pseudo-inverses in any units, the parameters in each null space, and the weakest ways."""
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
    weakest = vectors[:, :, 0] * np.sign(vectors[:, :1, 0] + _TINY)
    return inverse / outer, (vectors**2 * null[:, None]).sum(axis=2) > 1e-8, weakest
