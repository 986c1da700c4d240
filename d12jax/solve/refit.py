"""Refits: fits that start beside their optimum, such as resamples, folds and profile points."""

from dataclasses import replace

import numpy as np

from d12jax.solve.exact import solve_exactly
from d12jax.solve.lanes import UNFINISHED, Outcome
from d12jax.solve.losses import Tolerances
from d12jax.solve.planning import Stage
from d12jax.solve.problem import Problem
from d12jax.solve.vertex import LONGEST_WALK, Vertex

_USUAL_STEPS = 5
_VERTEX_STEPS = 10
_FIRST_STEPS = 100  # The few refits that need more go on together, so that no other waits for them.
# Of the objective. That is a thousandth of a standard error, which a hard refit is slow to reach.
_HARD_TOLERANCE = 1e-6
_FIRST_SMOOTHING, _LATER_SMOOTHING = 0.03, 1e-3


def planned_for_refits(problem: Problem, copies: float | np.ndarray) -> Problem:
    """The problem, with the plan for so many refits of each fit."""
    steps = _USUAL_STEPS * (Vertex.PASSES if problem.is_l1 else 1)
    return problem.planned(Stage.REFITS, copies, steps)


def refit(problem: Problem, starts: np.ndarray) -> Outcome:
    """The optimum near each start, to full precision.

    The least sum of |r| lies at a vertex, or else nearly always close to one. A few simplex steps
    lead there from the vertex of the full fit. Only what they cannot prove needs a descent.
    """
    if not problem.is_l1 or problem.method or problem.prior or problem.roughness:
        return problem.polish(starts)
    outcome = Outcome.before(starts)
    if problem.linear and not problem.pinned.any():
        outcome = solve_exactly(problem, starts, problem.linear)
    else:
        short = np.flatnonzero(problem.sizes <= LONGEST_WALK)
        outcome.put(short, _by_vertices(problem.derive(short), starts[short]))

    hard = np.flatnonzero(outcome.ending == UNFINISHED)
    if not len(hard):
        return outcome
    part = problem.derive(hard).planned(Stage.HARD_REFITS, 1, _FIRST_STEPS / 2)
    part = replace(part, tolerance=max(part.tolerance, _HARD_TOLERANCE))
    briefly = replace(part, max_steps=min(part.max_steps, _FIRST_STEPS))
    found = briefly.polish(starts[hard], _FIRST_SMOOTHING)
    slow = np.flatnonzero((found.ending == UNFINISHED) & np.isfinite(found.objective))
    found.put(slow, part.derive(slow).polish(found.parameters[slow], _LATER_SMOOTHING))
    outcome.put(hard, found)
    return outcome


def _by_vertices(problem: Problem, starts: np.ndarray) -> Outcome:
    steps = min(problem.max_steps, _VERTEX_STEPS)
    tolerances = Tolerances(steps, problem.tolerance**0.5, roughness=np.inf)
    method = Vertex(is_l1=True, bounded=problem.is_bounded)
    return problem.descend(starts[:, None], tolerances, method=method).of_first_start()
