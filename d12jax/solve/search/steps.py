"""The search from top to bottom: probe, scout what is left, and look again where there is doubt."""

import numpy as np

from d12jax.solve.search import probing, scouting
from d12jax.solve.search.following import follow_too
from d12jax.solve.search.optima import Optima, Search, collect, merge

_MOST_SEARCHED = 2**14  # Rows.
_FEW_RETRIED, _MOST_RETRIED = 4, 16  # Starts.
_SHORT = 64  # Rows. With so few, each kink is sharp enough to make an optimum of its own.


def search(job: Search) -> Optima:
    """Sort the starts into basins at little cost, and converge each basin once."""
    fits, _, parameters = job.starts.shape
    ordered = job.in_order_of_value()
    parts = []
    is_hard = np.ones(fits, bool)

    # 1. Fits whose starts all land on one point are finished at once.
    if probing.is_worth_probing(job):
        easy, optima = probing.probe(job, ordered.problem.selection)
        parts.append((easy, optima))
        is_hard[easy] = False

    # 2. The starts of the other fits are sorted into basins.
    if is_hard.any():
        hard = np.flatnonzero(is_hard)
        parts.append((hard, _explore(ordered.of(hard))))
    found = collect(parts, fits, parameters)

    # 3. A smooth loss may slide over an optimum at a kink, and on to a bound.
    if job.problem.is_l1:
        found = _look_again_at_bounds(found, ordered)
    return found


def _explore(job: Search) -> Optima:
    """A very long fit is searched on a sample of its rows.

    Only its distinct optima see them all.
    """
    problem = job.problem
    sample = problem.sample(_MOST_SEARCHED, job.starts.shape[1])
    found = scouting.find_basins(job._replace(problem=sample))
    is_long = problem.sizes > _MOST_SEARCHED
    if is_long.any():
        found = scouting.finish(problem, found, scouting.SMOOTH, is_long[:, None])
    # A row outside the sample may forbid an optimum that the sample has.
    forbidden = ((found.starts > 0) & ~np.isfinite(found.objective)).any(axis=1)
    misled = np.where(problem.sizes > scouting.FEWEST_SAMPLED, forbidden, False)
    return follow_too(merge(found, job), misled, job.with_first(_MOST_RETRIED))


def _look_again_at_bounds(found: Optima, job: Search) -> Optima:
    """Where the best optimum is on a bound, some starts also run to their own end."""
    problem, best = job.problem, found.values[:, 0]
    at_bound = np.count_nonzero((best <= problem.lower) | (best >= problem.upper), axis=1) > 0
    if best.shape[1] <= probing.MOST_PARAMETERS:
        return follow_too(found, at_bound, job.with_first(_FEW_RETRIED))
    return follow_too(found, at_bound & (problem.sizes <= _SHORT), job.with_first(_MOST_RETRIED))
