"""Sort the starts into basins on a smooth loss, and converge each basin on the true one."""

from dataclasses import replace

import numpy as np

from d12jax.solve.lanes import UNFINISHED
from d12jax.solve.losses import Tolerances
from d12jax.solve.problem import Problem
from d12jax.solve.search.optima import Optima, Search, merge, near_best

FEWEST_SAMPLED = 256  # Rows.
_MOST_SAMPLED = 4096
_SAMPLED_SHARE = 4  # One in so many rows shows the basins as well as all do.
# After each round, the starts that are still under way are packed anew.
_FIRST_STEPS, _SECOND_STEPS, _LAST_STEPS = 9, 12, 48
_MOST_IN_LAST_ROUND = 32  # Starts of one fit. More could not all be finished anyway.
_SCOUT_TOLERANCE = 1e-5
_SAME_BASIN = 5e-3  # A share of the objective.
_SHARP_STARTS = np.s_[:, 1:32:2]  # Every other one of the first starts.
SMOOTH, _SHARP = 0.3, 0.01  # The first rounding of the kinks, over the mean residual.
_ROUGH_TOLERANCE = 1e-5
_BRIEF_STEPS = 50  # For each parameter, and at least for three.
_SAME_ROUGH_OPTIMUM = 10 * _ROUGH_TOLERANCE
_CONTENDING = 100 * _ROUGH_TOLERANCE


def find_basins(job: Search) -> Optima:
    """The optimum of each basin, not merged yet.

    One that proved invalid has an infinite objective.
    """
    scouts, early_values = _scout(job)
    basins = merge(scouts, job, _SAME_BASIN)

    # Rounding the kinks hides the small optima along a long valley. Where the starts disagree,
    # some therefore go on alone, with the kinks sharp from the beginning.
    goes_alone = np.zeros(scouts.starts.shape, bool)
    if job.problem.is_l1 and job.starts.shape[2] > 1:
        disagree = np.count_nonzero(basins.starts, axis=1) > 1
        goes_alone[_SHARP_STARTS] = disagree[:, None]
    if not goes_alone.any():
        return finish(job.problem, basins, SMOOTH)

    basins = merge(scouts._replace(starts=np.where(goes_alone, 0, 1)), job, _SAME_BASIN)
    alone = Optima(early_values, scouts.objective, goes_alone.astype(int), scouts.converged)
    alone = Optima(*(field[_SHARP_STARTS].copy() for field in alone))
    return _finish_the_contenders(job, basins, alone)


def sampled_rows(sizes: np.ndarray) -> np.ndarray:
    """The most rows of each fit that its scouts see."""
    whole_blocks = sizes // (_SAMPLED_SHARE * FEWEST_SAMPLED)
    return np.clip(whole_blocks * FEWEST_SAMPLED, FEWEST_SAMPLED, _MOST_SAMPLED)


def _scout(job: Search) -> tuple[Optima, np.ndarray]:
    """Follow each start until it meets the best one or settles.

    Also gives where the first round ended.
    """
    problem = job.problem
    loss = "rounded" if problem.is_l1 else "squares"
    sample = problem.sample(sampled_rows(problem.sizes), job.starts.shape[1])
    tolerances = Tolerances(_FIRST_STEPS, _SCOUT_TOLERANCE, roughness=problem.roughness)

    first = sample.descend(job.starts, tolerances, loss)
    one_each = np.ones(first.objective.shape, int)
    scouts = Optima(first.parameters.copy(), first.objective, one_each, first.ending)
    for steps, most in ((_SECOND_STEPS, job.starts.shape[1]), (_LAST_STEPS, _MOST_IN_LAST_ROUND)):
        _, arrived = near_best(scouts, job, _SAME_BASIN)
        going = (scouts.converged == UNFINISHED) & ~arrived & np.isfinite(scouts.objective)
        fits, starts = np.nonzero(_lowest(going, scouts.objective, most))
        places = scouts.values[fits, starts, None]
        later = sample.derive(fits).descend(places, tolerances._replace(max_steps=steps), loss)
        scouts.values[fits, starts] = later.parameters[:, 0]
        scouts.objective[fits, starts] = later.objective[:, 0]
        scouts.converged[fits, starts] = later.ending[:, 0]
    return scouts, first.parameters


def _lowest(among: np.ndarray, objective: np.ndarray, most: int) -> np.ndarray:
    """Of each fit's starts in a mask, so many with the lowest objective."""
    order = np.where(among, objective, np.inf).argsort(axis=1, kind="stable")
    return among & (order.argsort(axis=1) < most)


def _finish_the_contenders(job: Search, basins: Optima, alone: Optima) -> Optima:
    """The last digits take the most steps, so only the optima near the best one get them."""
    rough = replace(briefly(job.problem), tolerance=max(job.problem.tolerance, _ROUGH_TOLERANCE))
    basins = finish(rough, basins, SMOOTH)
    alone = finish(rough, alone, _SHARP)
    found = merge(basins.beside(alone), job, _SAME_ROUGH_OPTIMUM)
    contenders = found.objective <= found.objective[:, :1] * (1 + _CONTENDING)
    found = finish(job.problem, found, _ROUGH_TOLERANCE, contenders)
    invalid = basins._replace(starts=np.where(np.isfinite(basins.objective), 0, basins.starts))
    return found.beside(invalid)


def briefly(problem: Problem) -> Problem:
    """With only as many steps as a start needs to show whether it is ahead."""
    steps = _BRIEF_STEPS * max(problem.lower.shape[1], 3)
    return replace(problem, max_steps=min(problem.max_steps, steps))


def finish(
    problem: Problem, points: Optima, smoothing: float, chosen: np.ndarray | bool = True
) -> Optima:
    """Converge the chosen points, in place."""
    fits, places = np.nonzero((points.starts > 0) & chosen)
    final = problem.derive(fits).polish(points.values[fits, places], smoothing)
    points.values[fits, places] = final.parameters
    points.objective[fits, places] = final.objective
    points.converged[fits, places] = final.ending
    return points
