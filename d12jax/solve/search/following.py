"""The search without shortcuts: every start runs to its own end, on all rows."""

from dataclasses import replace

import numpy as np

from d12jax.solve.lanes import CONVERGED, UNFINISHED, Outcome
from d12jax.solve.losses import Tolerances
from d12jax.solve.search.optima import SAME_OPTIMUM, Optima, Search, collect, merge
from d12jax.solve.search.scouting import briefly, finish

_CAUTIOUS, _BOLD = 100.0, 1e-3  # The first damping.
_SAME_END = 1e-4  # A share of the objective.
_LEASH = 1e3  # The factor by which a parameter may leave its start.
_LEASHED_STEPS = 100
_LEAST_GAIN = 1e-5
_FINE = 0.01  # The rounding of the kinks, over the mean residual, when a start goes on.
_TINY = 1e-300
_TOKEN = 1e-3  # Marks an optimum as found, without counting a start twice.


def follow_each(job: Search, near: bool = False) -> Optima:
    """The optima of all starts. `near` says that they are known to be near the optimum."""
    problem = job.problem
    # A start on its own has no second chance, so its first steps are short.
    damping = _BOLD if problem.is_l1 or near else _CAUTIOUS
    tolerances = Tolerances(
        problem.max_steps, problem.tolerance, damping, roughness=problem.roughness
    )
    found = problem.descend(job.starts, tolerances)
    if not (near or problem.method or problem.roughness):
        _retry_with_signs_kept(job, found)
    one_each = np.ones(found.objective.shape, int)
    return merge(Optima(found.parameters, found.objective, one_each, found.ending), job, _SAME_END)


def _retry_with_signs_kept(job: Search, found: Outcome) -> None:
    """Improve `found` in place.

    A parameter that changed its sign may have jumped onto a plateau, or over a pole, as K does in
    x/(K + x). Its start descends again, on a leash.
    """
    astray = (job.starts * found.parameters < 0).any(axis=2)
    if not job.problem.is_l1:
        astray |= found.ending != CONVERGED
    fits, starts = np.nonzero(astray & np.isfinite(found.objective))
    part = job.problem.derive(fits)
    first = job.starts[fits, starts]

    lowest = np.where(first == 0, -np.inf, np.minimum(first / _LEASH, first * _LEASH))
    highest = np.where(first == 0, np.inf, np.maximum(first / _LEASH, first * _LEASH))
    lower, upper = np.maximum(part.lower, lowest), np.minimum(part.upper, highest)
    leashed = replace(part, lower=lower, upper=upper)
    tolerances = Tolerances(min(part.max_steps, _LEASHED_STEPS), _LEAST_GAIN, damping=1.0)
    again = part.polish(leashed.descend(first[:, None], tolerances).parameters[:, 0])

    better = again.objective < found.objective[fits, starts] * (1 - _LEAST_GAIN)
    for whole, retried in zip(found, again, strict=True):
        whole[fits[better], starts[better]] = retried[better]


def follow_too(found: Optima, doubtful: np.ndarray, job: Search) -> Optima:
    """Add what the fits of a mask find without shortcuts.

    Their starts have been counted already.
    """
    if not doubtful.any():
        return found
    fits, others = np.flatnonzero(doubtful), np.flatnonzero(~doubtful)
    part = job.of(fits)
    again = follow_each(part._replace(problem=briefly(part.problem)))
    is_ahead = again.objective < found.objective[fits, :1]
    again = finish(part.problem, again, _FINE, is_ahead & (again.converged == UNFINISHED))
    is_given_up = ~is_ahead & (again.converged == UNFINISHED)
    again.starts[is_given_up] = 0
    again = again._replace(starts=np.where(again.starts > 0, _TOKEN, 0))
    merged = merge(found.of(fits).beside(again), part)
    counts = np.where(merged.starts > 0, np.maximum(merged.starts.astype(int), 1), 0)
    parts = [(others, found.of(others)), (fits, merged._replace(starts=counts))]
    return collect(parts, len(doubtful), job.starts.shape[2])


def settle_ties(found: Optima, job: Search) -> Optima:
    """Put first, of equally good optima, the one that the guess leads to.

    If the guess leads to none of them, or changes a sign on its way, the nearest is taken.
    """
    ceiling = found.objective[:, :1] * (1 + SAME_OPTIMUM) + job.noise[:, None]
    is_equal = (found.starts > 0) & (found.objective <= ceiling)
    fits = np.flatnonzero(is_equal.sum(axis=1) > 1)
    if not len(fits):
        return found
    part = job.of(fits).with_first(1)
    guess, alone = part.starts, follow_each(part)
    is_faithful = (alone.objective <= ceiling[fits]) & (alone.values * guess >= 0).all(axis=2)
    target = np.where(is_faithful[:, :, None], alone.values, guess)
    values = found.values[fits]
    # Each term is under 1, or is 1 where the signs differ.
    apart = np.abs(values - target) / (np.abs(values) + np.abs(target) + _TINY)
    chosen = np.where(is_equal[fits], (apart**2).sum(axis=2), np.inf).argmin(axis=1)
    for field in found:
        field[fits, 0], field[fits, chosen] = field[fits, chosen], field[fits, 0]
    return found
