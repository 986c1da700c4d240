"""Refits on other selections of the rows: the bootstrap and cross-validation.

No data are copied.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from d12jax.core.errors import InputError
from d12jax.solve import JointSolution, Solution
from d12jax.solve.problem import Problem
from d12jax.solve.refit import planned_for_refits, refit
from d12jax.solve.selection import ranges
from d12jax.uncertainty import joint
from d12jax.uncertainty.covariance import covariance, split
from d12jax.uncertainty.errors import Uncertainty, student

_ROWS_AT_ONCE = 2**22
_MOST_ROWS = 2**33  # Over all refits.
# This leaves a resample within a ten-thousandth of a standard error of its optimum.
_TOLERANCE = 1e-9
_ENOUGH_CLUSTERS = 10
_FEWEST_RESAMPLES = 20
_ENDLESS = 1e12  # Units. Drawn residuals have been widened already.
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
    A joint fit keeps its rows, because a label may have few, and draws its residuals instead. The
    mean of each prior is drawn too.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.
        resamples: The number of refits.
        level: The confidence level of the intervals, between 0 and 1.
        seed: The seed of the random numbers. The same seed gives the same result.
        clusters: A label for each row of the data.

    Returns:
        An `Uncertainty`, in the units of the parameters.
    """
    most = _MOST_VALUES // solution.values.size
    if not _FEWEST_RESAMPLES <= resamples <= most:
        raise InputError(f"resamples must be from {_FEWEST_RESAMPLES} to {most}, not {resamples}.")
    if isinstance(solution, JointSolution):
        return _joint_bootstrap(solution, resamples, level, seed)
    # The draws must not depend on the order of the rows.
    problem = solution.problem.in_order_of_value()
    units = _units(problem, clusters)
    sound = np.isfinite(solution.objective) & (problem.sizes > problem.free_count)
    means = _drawn_means(solution, resamples, seed)
    samples = _resample(problem, solution.values, units, sound, means, seed)
    known_kind = replace(solution, kind="aard") if solution.kind == "custom" else solution
    linear = covariance(known_kind, level=level)
    has_clusters = units.counts < problem.sizes
    dof = np.where(has_clusters, units.counts - 1, linear.dof)
    matrix = _sample_covariance(samples)
    matrix[~sound] = np.nan
    low, high = _percentiles(samples, units.counts, dof, level)
    if problem.prior:  # A fit that leans on its priors has too few rows to draw from.
        matrix[~sound] = linear.covariance[~sound]
        low[~sound], high[~sound] = linear.low[~sound], linear.high[~sound]
    return replace(
        linear,
        covariance=matrix,
        stderr=np.sqrt(np.diagonal(matrix, axis1=1, axis2=2)),
        low=low,
        high=high,
        dof=dof,
        samples=samples,
        too_narrow=sound & has_clusters & (units.counts < _ENOUGH_CLUSTERS),
    )


def _drawn_means(solution: Solution, resamples: int, seed: int) -> np.ndarray:
    """The means of the priors in each refit, (fits, resamples, parameters)."""
    problem, (fits, size) = solution.problem, solution.values.shape
    if not problem.prior or not solution.noise:
        return np.broadcast_to(0.0, (fits, resamples, size))
    width = problem.prior.uncertainty(solution.noise.deviation[:, None], problem.is_l1)
    draws = np.random.default_rng(seed).normal(size=(resamples, size))
    return problem.prior.mean[:, None] + width[:, None] * draws


def _joint_bootstrap(
    solution: JointSolution, resamples: int, level: float, seed: int
) -> Uncertainty:
    linear = joint.covariance(solution, level, absolute=False)
    samples = np.full((len(solution.values), resamples, len(solution.names)), np.nan)
    for fit, problem, _ in solution.solved():
        if linear.dof[fit] > 0:
            found = joint.resample(solution, linear, fit, resamples, seed)
            samples[fit][:, problem.unknowns.number] = found
    low, high = _percentiles(samples, np.full(len(samples), _ENDLESS), linear.dof, level)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        stderr = np.nanstd(samples, axis=1, ddof=1)
    is_lost = np.isnan(linear.stderr)
    low[is_lost] = high[is_lost] = stderr[is_lost] = np.nan
    matrix = _sample_covariance(samples) if linear.covariance.size else linear.covariance
    matrix[np.isnan(linear.covariance)] = np.nan
    return replace(linear, covariance=matrix, stderr=stderr, low=low, high=high, samples=samples)


class _Units(NamedTuple):
    """What is drawn: single rows, or whole clusters. The units of each fit lie together.

    Attributes:
        rows: The rows of the first unit, then those of the second, and so on.
        offsets, sizes: Where each unit begins in `rows`, and how many rows it has.
        counts: How many units each fit has.
    """

    rows: np.ndarray
    offsets: np.ndarray
    sizes: np.ndarray
    counts: np.ndarray

    def rows_of(self, drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For units laid out as (refits, count): all their rows, and how many each refit has."""
        refits, count = drawn.shape
        if len(self.sizes) == len(self.rows):  # Each unit is one row.
            return self.rows.take(drawn.ravel()), np.full(refits, count)
        places = ranges(self.offsets[drawn.ravel()], self.sizes[drawn.ravel()])
        return self.rows[places], self.sizes[drawn].sum(axis=1)


def _units(problem: Problem, clusters: ArrayLike | None) -> _Units:
    unit = np.arange(len(problem.index))  # Each is numbered by its first row.
    if clusters is not None:
        number, fit = split(problem, np.asarray(clusters))
        _, first_of_cluster = np.unique(number, return_index=True)
        has_clusters = np.bincount(fit) > 2
        unit = np.where(has_clusters[problem.owner], first_of_cluster[number], unit)
    index = problem.index[np.argsort(unit, kind="stable")]
    first, sizes = np.unique(unit, return_counts=True)
    return _Units(index, np.cumsum(sizes) - sizes, sizes, np.bincount(problem.owner[first]))


def _resample(
    problem: Problem,
    optimum: np.ndarray,
    units: _Units,
    sound: np.ndarray,
    means: np.ndarray,
    seed: int,
) -> np.ndarray:
    """The parameters of each refit, shaped like the priors' `means`. Only `sound` fits have any."""
    resamples = means.shape[1]
    problem = replace(problem, tolerance=max(problem.tolerance, _TOLERANCE))
    problem = planned_for_refits(problem, resamples * sound)
    samples = np.full((len(optimum), resamples, optimum.shape[1]), np.nan)
    waiting: list[tuple[np.ndarray, ...]] = []

    def refit_waiting() -> None:
        fit, draw, rows, sizes = map(np.concatenate, zip(*waiting, strict=True))
        waiting.clear()
        drawn = problem.derive(fit, rows, sizes)
        if drawn.prior:
            drawn = replace(drawn, prior=drawn.prior._replace(mean=means[fit, draw]))
        samples[fit, draw] = _refit(drawn, optimum[fit])

    for part in _draws(problem, units, sound, resamples, seed):
        waiting.append(part)
        if sum(len(rows) for _, _, rows, _ in waiting) >= _ROWS_AT_ONCE:
            refit_waiting()
    if waiting:
        refit_waiting()
    return samples


def _draws(
    problem: Problem, units: _Units, sound: np.ndarray, resamples: int, seed: int
) -> Iterator[tuple[np.ndarray, ...]]:
    """Some resamples at a time: the fit and the number of each, their rows, and their sizes."""
    first_unit = np.cumsum(units.counts) - units.counts
    for count in np.unique(units.counts[sound]):
        fits = np.flatnonzero(sound & (units.counts == count))
        # Fits of one size share their draws, so none depends on its neighbours.
        generator = np.random.default_rng([seed, count])
        for draws in _batches(np.full(resamples, count)):
            drawn = generator.integers(count, size=(len(draws), count))
            for batch in _batches(np.repeat(problem.sizes[fits], len(draws))):
                place, draw = np.divmod(batch, len(draws))
                fit = fits[place]
                rows, sizes = units.rows_of(drawn.take(draw, axis=0) + first_unit[fit, None])
                yield fit, draws[draw], rows, sizes


def _sample_covariance(samples: np.ndarray) -> np.ndarray:
    """Refits that failed are left out."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        centred = np.nan_to_num(samples - np.nanmean(samples, axis=1, keepdims=True))
    valid = np.isfinite(samples).any(axis=2).sum(axis=1)[:, None, None]
    with np.errstate(all="ignore"):
        return centred.transpose(0, 2, 1) @ centred / (valid - 1)


def _percentiles(
    samples: np.ndarray, counts: np.ndarray, dof: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Plain percentiles are too narrow for few units, so the tails are those of Student's t."""
    with np.errstate(all="ignore"):
        widening = np.sqrt(counts / np.maximum(counts - 1, 1))
        tail = np.nan_to_num(ndtr(-student(dof, level) * widening))
    ordered = np.sort(samples, axis=1)  # NaN comes last.
    last = np.isfinite(samples).any(axis=2).sum(axis=1) - 1
    fits = np.arange(len(samples))
    low = ordered[fits, np.round(tail * last).astype(int)]
    high = ordered[fits, np.round((1 - tail) * last).astype(int)]
    return low, high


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
    single = problem.along_y.derive(problem.owner, problem.index, np.ones(len(problem.index), int))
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
        work = f"Cross-validation would refit {remaining.sum():.1e} rows."
        raise InputError(f"{work} Leave out larger folds.")
    values = np.full((len(fit), len(solution.names)), np.nan)
    with_prior = (problem.prior.weight > 0).sum(axis=1) if problem.prior else 0
    needed = np.maximum(problem.free_count - with_prior, 1)
    possible = np.flatnonzero((remaining >= needed[fit]) & np.isfinite(solution.objective[fit]))
    problem = planned_for_refits(problem, np.bincount(fit[possible], minlength=len(starts)))
    for batch in _batches(remaining[possible]):
        fold = possible[batch]
        entries = ranges(problem.offsets[fit[fold]], problem.sizes[fit[fold]])
        kept = entries[number[entries] != np.repeat(fold, problem.sizes[fit[fold]])]
        rest = problem.derive(fit[fold], problem.index[kept], remaining[fold])
        values[fold] = _refit(rest, starts[fit[fold]])
    return problem.scatter(values[number])


def _refit(problem: Problem, starts: np.ndarray) -> np.ndarray:
    outcome = refit(problem, starts)
    return np.where(np.isfinite(outcome.objective)[:, None], outcome.parameters, np.nan)


def _batches(sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Consecutive positions whose sizes together fit in memory."""
    batch = (np.cumsum(sizes) - sizes) // _ROWS_AT_ONCE
    if len(sizes):
        yield from np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(batch)) + 1)
