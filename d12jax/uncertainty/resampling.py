"""Refits on other selections of the rows: the bootstrap and cross-validation.

No data are copied.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from d12jax.errors import InputError
from d12jax.solve import JointSolution, Solution
from d12jax.solve.problem import Problem
from d12jax.solve.selection import ranges
from d12jax.uncertainty import joint
from d12jax.uncertainty.covariance import covariance, split
from d12jax.uncertainty.errors import Uncertainty, student

_ROWS_AT_ONCE = 2**23
_MOST_ROWS = 2**33  # Over all refits.
# This leaves a resample within a ten-thousandth of a standard error of its optimum.
_TOLERANCE = 1e-9
_ENOUGH_CLUSTERS = 10
_MOST_VALUES = 2**28


def bootstrap(
    solution: Solution,
    resamples: int = 1000,
    *,
    level: float = 0.95,
    seed: int = 0,
    clusters: ArrayLike | None = None,
) -> Uncertainty:
    """Percentile intervals from refits of rows drawn with replacement, widened as Student's t is.

    With `clusters`, a label for each row, whole clusters are drawn in fits that have three or more.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.
        resamples: The number of refits.
        level: The confidence level of the intervals, between 0 and 1.
        seed: The seed of the random numbers. The same seed gives the same result.
        clusters: A label for each row of the data.

    Returns:
        An `Uncertainty`, in the units of the parameters.
    """
    problem = solution.problem
    solution.require_plain("The bootstrap")
    if resamples < 20 or resamples * solution.values.size > _MOST_VALUES:
        raise InputError(
            f"resamples must be from 20 to {_MOST_VALUES // solution.values.size}, not {resamples}."
        )
    problem = problem.in_order_of_value()  # The draws then do not depend on the order of the rows.
    unit = np.arange(len(problem.index))
    if clusters is not None:
        number, fit = split(problem, np.asarray(clusters))
        _, first_of_cluster = np.unique(number, return_index=True)
        has_clusters = np.bincount(fit) > 2
        unit = np.where(has_clusters[problem.owner], first_of_cluster[number], unit)
    index = problem.index[np.argsort(unit, kind="stable")]
    first, sizes = np.unique(unit, return_counts=True)
    offsets, counts = np.cumsum(sizes) - sizes, np.bincount(problem.owner[first])

    tolerance = max(problem.tolerance, _TOLERANCE)
    samples = np.full((len(counts), resamples, len(solution.names)), np.nan)
    sound = np.isfinite(solution.objective) & (problem.sizes > problem.free_count)
    for count in np.unique(counts[sound]):
        fits = np.flatnonzero(sound & (counts == count))
        # Fits of one size share their draws, so none depends on its neighbours.
        generator = np.random.default_rng([seed, count])
        for draws in _batches(np.full(resamples, count)):
            drawn = generator.integers(count, size=(len(draws), count))
            for batch in _batches(np.repeat(problem.sizes[fits], len(draws))):
                fit, draw = fits[batch // len(draws)], batch % len(draws)
                units = drawn.take(draw, axis=0)
                units += (np.cumsum(counts) - counts)[fit, None]
                if clusters is None:
                    resampled = problem.derive(
                        fit, index.take(units.ravel()), np.full(len(fit), count)
                    )
                else:
                    rows = ranges(offsets[units.ravel()], sizes[units.ravel()])
                    resampled = problem.derive(fit, index[rows], sizes[units].sum(axis=1))
                resampled = replace(resampled, tolerance=tolerance)
                samples[fit, draws[draw]] = _refit(resampled, solution.values[fit])

    known_kind = replace(solution, kind="aard") if solution.kind == "custom" else solution
    linear = covariance(known_kind, level=level)
    dof = np.where(counts < problem.sizes, counts - 1, linear.dof)
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        centred = np.nan_to_num(samples - np.nanmean(samples, axis=1, keepdims=True))
        valid = np.isfinite(samples[:, :, :1]).sum(axis=1, keepdims=True)
        matrix = centred.transpose(0, 2, 1) @ centred / (valid - 1)
        matrix[~sound] = np.nan
        widening = np.sqrt(counts / np.maximum(counts - 1, 1))
        tail = np.nan_to_num(ndtr(-student(dof, level) * widening))
    ordered, last = np.sort(samples, axis=1), np.isfinite(samples[:, :, 0]).sum(axis=1) - 1
    low = ordered[np.arange(len(last)), np.round(tail * last).astype(int)]
    high = ordered[np.arange(len(last)), np.round((1 - tail) * last).astype(int)]
    stderr = np.sqrt(np.diagonal(matrix, axis1=1, axis2=2))
    too_narrow = sound & (counts < problem.sizes) & (counts < _ENOUGH_CLUSTERS)
    return replace(
        linear,
        covariance=matrix,
        stderr=stderr,
        low=low,
        high=high,
        dof=dof,
        samples=samples,
        too_narrow=too_narrow,
    )


def cross_validate(solution: Solution, folds: ArrayLike | None = None) -> np.ndarray:
    """The prediction of each row by a refit without its fold; NaN where too few rows remain.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.
        folds: A label for each row of the data. By default each row is its own fold.

    Returns:
        An array with one prediction for each row, in the unit of the data.
    """
    problem = solution.problem
    folds = np.arange(len(problem.rows.y)) if folds is None else np.asarray(folds)
    if isinstance(solution, JointSolution):
        return joint.cross_validate(solution, folds)
    values = refit_without(solution, folds)
    single = problem.derive(problem.owner, problem.index, np.ones(len(problem.index), int))
    r, _ = single.linearise(values[problem.index])
    return problem.scatter(problem.prediction(r, problem.index))


def refit_without(
    solution: Solution, folds: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """For each row of the data, the parameters fitted without its fold.

    The refits begin at the optimum, or at `start`. Give one if the objective is rough: a refit
    could then stall at the optimum, which has seen the fold.
    """
    problem = solution.problem
    starts = solution.values if start is None else np.broadcast_to(start, solution.values.shape)
    number, fit = split(problem, folds)
    remaining = problem.sizes[fit] - np.bincount(number)
    if remaining.sum() > _MOST_ROWS:
        raise InputError(
            f"Cross-validation would refit {remaining.sum():.1e} rows. Leave out larger folds."
        )
    values = np.full((len(fit), len(solution.names)), np.nan)
    with_prior = (problem.prior.weight > 0).sum(axis=1) if problem.prior else 0
    needed = np.maximum(problem.free_count - with_prior, 1)
    possible = np.flatnonzero((remaining >= needed[fit]) & np.isfinite(solution.objective[fit]))
    for batch in _batches(remaining[possible]):
        fold = possible[batch]
        entries = ranges(problem.offsets[fit[fold]], problem.sizes[fit[fold]])
        kept = entries[number[entries] != np.repeat(fold, problem.sizes[fit[fold]])]
        rest = problem.derive(fit[fold], problem.index[kept], remaining[fold])
        values[fold] = _refit(rest, starts[fit[fold]])
    return problem.scatter(values[number])


def _refit(problem: Problem, starts: np.ndarray) -> np.ndarray:
    outcome = problem.polish(starts)
    return np.where(np.isfinite(outcome.objective)[:, None], outcome.parameters, np.nan)


def _batches(sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Consecutive positions whose sizes together fit in memory."""
    batch = (np.cumsum(sizes) - sizes) // _ROWS_AT_ONCE
    if len(sizes):
        yield from np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(batch)) + 1)
