"""Many separate fits: find their optima, and give each its status."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from d12jax.core.errors import InputError
from d12jax.solve import priors
from d12jax.solve.exact import is_linear_as_claimed, solve_exactly
from d12jax.solve.lanes import SUSPECT, UNFINISHED
from d12jax.solve.parameters import Box, Strategy, by_fit
from d12jax.solve.planning import Stage
from d12jax.solve.problem import USUAL_STEPS, Problem
from d12jax.solve.review import on_bounds, review
from d12jax.solve.search import Optima, Search, collect, follow_each, probing, scouting, search
from d12jax.solve.search.following import settle_ties
from d12jax.solve.search.optima import SAME_OPTIMUM
from d12jax.solve.solution import Solution
from d12jax.solve.vertex import Vertex


def fit_separately(
    problem: Problem,
    guess: np.ndarray,
    box: Box,
    stated_priors: Mapping[str, Any],
    labels: np.ndarray,
    status: np.ndarray,
    noise: np.ndarray,
    how: Strategy,
) -> Solution:
    """Only fits whose `status` is "ok" are solved.

    `noise` is the objective below which a fit is exact.
    """
    pairs = [stated_priors.get(name, (np.nan, np.inf)) for name in problem.residual.names]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError(
            "A prior is (mean, standard uncertainty). "
            "Only a parameter in each can take it from the rest."
        )
    mean = by_fit([pair[0] for pair in pairs], labels, "priors")
    uncertainty = by_fit([pair[1] for pair in pairs], labels, "priors")
    priors.check(mean, uncertainty)
    needed = (~problem.pinned & np.isinf(uncertainty)).sum(axis=1)
    status[problem.sizes < needed] = "too_few_points"
    solution = _solve(problem, guess, box, labels, status.copy(), noise, how)
    if not stated_priors:
        return solution
    # The fit without priors has shown the noise against which they count.
    freedom = problem.sizes - problem.free_count
    scatter = priors.noise_of(solution.objective, freedom, problem.data_size(), how.kind)
    prior = scatter.prior(mean, uncertainty, problem.is_l1)
    problem = replace(problem, prior=prior, in_decades=())
    guess = np.clip(np.where(np.isfinite(uncertainty), mean, guess), problem.lower, problem.upper)
    final = _solve(problem, guess, box, labels, status, noise, how._replace(linear=False))
    rise = final.objective - np.nan_to_num(solution.objective)
    count = np.isfinite(uncertainty).sum(axis=1)
    return replace(final, noise=scatter.judged(rise, count, problem.is_l1))


def _solve(
    problem: Problem,
    guess: np.ndarray,
    box: Box,
    labels: np.ndarray,
    status: np.ndarray,
    noise: np.ndarray,
    how: Strategy,
) -> Solution:
    sound = status == "ok"
    problem = _planned(problem, guess, how)
    optima, proven = _find_optima(problem, sound, guess, box, noise, how)
    optima.values[optima.starts == 0] = np.nan
    best, ending, has_answer = optima.values[:, 0], optima.converged[:, 0], optima.starts[:, 0] > 0
    lowest = np.where(has_answer, optima.objective[:, 0], np.nan)
    at_best = optima.objective <= (lowest * (1 + SAME_OPTIMUM) + noise)[:, None]
    reached = np.where(proven, 0, (optima.starts * at_best).sum(axis=1))
    status[sound & ~has_answer] = "invalid_model"
    status[has_answer & (ending == UNFINISHED)] = "not_converged"

    suspects = np.flatnonzero(has_answer & (ending == SUSPECT))
    if len(suspects):
        sizes = np.where(guess == 0, box.high - box.low, np.abs(guess))[suspects]
        second_look = review(
            problem.derive(suspects),
            values=best[suspects],
            objective=lowest[suspects],
            sizes=sizes,
            noise=noise[suspects],
            movable=~proven[suspects],
        )
        best[suspects], lowest[suspects], status[suspects] = second_look
        optima.objective[suspects, 0] = second_look.objective
    optima = optima._replace(converged=optima.converged != UNFINISHED)
    on_bound = on_bounds(problem, best, box.resolution(best))
    names = problem.residual.names
    return Solution(
        names=names,
        labels=labels,
        values=best,
        objective=lowest,
        status=status,
        proven=proven,
        reached=reached,
        optima=optima,
        on_bound=on_bound,
        kind=how.kind,
        box=box,
        _problem=problem,
    )


def _planned(problem: Problem, guess: np.ndarray, how: Strategy) -> Problem:
    """With the plan for the whole search."""
    may_be_exact = how.linear and problem.method is None and not problem.residual.logarithmic
    if may_be_exact and is_linear_as_claimed(problem, guess, how.linear):
        return replace(problem, linear=how.linear).planned(Stage.SEARCH, 1, 2 * Vertex.PASSES)
    if how.starts == 1 or how.exhaustive:
        steps = USUAL_STEPS / 2 if how.near else USUAL_STEPS * (3 if problem.is_l1 else 1)
        return problem.planned(Stage.SEARCH, how.starts, steps)
    # A search has a kernel to probe or scout and one to finish. Probed fits mostly end early.
    probes = guess.shape[1] <= probing.MOST_PARAMETERS
    kernels = 3 if probes and problem.is_l1 else 2
    steps = USUAL_STEPS / 2 if probes else USUAL_STEPS * 2
    shares = np.minimum(scouting.sampled_rows(problem.sizes) / problem.sizes, 1)
    return problem.planned(Stage.SEARCH, 1 + how.starts * shares, steps, kernels)


def _find_optima(
    problem: Problem,
    sound: np.ndarray,
    guess: np.ndarray,
    box: Box,
    noise: np.ndarray,
    how: Strategy,
) -> tuple[Optima, np.ndarray]:
    """The optima of each fit, and whether the best is proven."""
    proven, found = np.zeros(len(guess), bool), []
    if problem.linear:
        exact = solve_exactly(problem, guess, problem.linear)
        proven = sound & (exact.ending != UNFINISHED)
        fields = (exact.parameters, exact.objective, np.ones(len(guess), int), exact.ending)
        found.append((proven, Optima(*(field[proven, None] for field in fields))))
    rest = np.flatnonzero(sound & ~proven)
    if len(rest):
        starts = box.of(rest).starts(guess[rest], how.starts, how.seed)
        job = Search(problem.derive(rest), starts, box.of(rest), noise[rest])
        if how.starts == 1 or problem.method:
            optima = follow_each(job, how.near)
        else:
            optima = follow_each(job.in_order_of_value()) if how.exhaustive else search(job)
        found.append((rest, settle_ties(optima, job)))
    return collect(found, *guess.shape), proven
