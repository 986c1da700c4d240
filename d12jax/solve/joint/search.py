"""The search for the optimum of one joint fit."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from d12jax.core.numerics import inverse_small
from d12jax.solve.joint.problem import LEAST_GAIN, NO_EFFECT, JointProblem, Point
from d12jax.solve.losses import Tolerances
from d12jax.solve.parameters import Box
from d12jax.solve.planning import concurrently
from d12jax.solve.search.optima import SAME_OPTIMUM

_MOST_SCREENED = 4000  # Rows.
_SCREENING = Tolerances(60, 1e-4)
_SAME_BASIN = 2e-3
_MOST_ROUNDS = 12
_STEPS_A_ROUND = 400
_FINE_SMOOTHING = 1e-3
_FAR, _NEAR_OVERFLOW = 1e8, 1e100
_RIDGE = 1e-8  # It lets a block with too few rows be eliminated.
_LEAST_PIVOT = 1e-6
_MOST_EXAMINED = 300


class Found(NamedTuple):
    """`problem` lacks the blocks for which the function has no value."""

    problem: JointProblem
    point: Point
    reached: int
    status: str


def solve(
    problem: JointProblem, guess: np.ndarray, starts: int, seed: int, exhaustive: bool
) -> Found:
    """The shared parameters get the starts. At each, the blocks are first fitted alone."""
    if starts == 1:
        best = converge(problem, guess, starts, seed)
        if np.isfinite(best.objective):
            return Found(problem, best, starts, _status(problem, best))
        values = guess
    else:
        values = problem.refit_blocks(guess, starts, seed, _SCREENING.tolerance)
    candidates = _spread_out(problem, values, starts, seed)
    if problem.own:
        problem, candidates = _with_valid_blocks(problem, candidates, starts, seed)

    if len(candidates) == 1:
        # Only the blocks have starts.
        best, reached = converge(problem, candidates[0], starts, seed), starts
    elif (redundant := redundant_unknowns(problem, candidates[0])).any():
        candidates[:, redundant] = candidates[0, redundant]
        held = replace(problem, unknowns=problem.unknowns.holding(redundant, candidates[0]))
        best, reached = _best_of(held, candidates, seed, exhaustive)
        best = best._replace(is_trusted=False)  # The held unknowns were not judged.
        released = converge(problem, best.values)
        if released.objective < best.objective * (1 - SAME_OPTIMUM):
            best = released
    else:
        best, reached = _best_of(problem, candidates, seed, exhaustive)
    return Found(problem, best, reached, _status(problem, best))


def _best_of(
    problem: JointProblem, candidates: np.ndarray, seed: int, exhaustive: bool
) -> tuple[Point, int]:
    """The optimum, and how many of the candidates came to it."""
    starts = len(candidates)
    if not exhaustive:
        start, agreeing = _screen(problem, candidates, seed)
        return converge(problem, start, starts, seed), agreeing

    def follow(candidate: np.ndarray) -> Point:
        start = problem.refit_blocks(candidate, starts, seed, _SCREENING.tolerance)
        return converge(problem, start, starts, seed)

    points = concurrently(
        [partial(follow, candidate) for candidate in candidates], len(problem.index)
    )
    best = min(points, key=lambda point: point.objective)
    return best, sum(point.objective <= best.objective * (1 + SAME_OPTIMUM) for point in points)


def _with_valid_blocks(
    problem: JointProblem, candidates: np.ndarray, starts: int, seed: int
) -> tuple[JointProblem, np.ndarray]:
    """Look for a start at which every block has a value. Failing that, leave blocks out."""
    valid = np.isfinite(problem.block_objectives(candidates[0]))
    if valid.all() or not valid.any():
        return problem, candidates
    valid_rows = valid.repeat(problem.lanes.block_sizes)
    troubled, places = problem.on(~valid_rows)
    troubled = replace(troubled, unknowns=troubled.unknowns.with_starts_anywhere())
    for candidate in candidates:
        start = candidate.copy()
        start[places] = troubled.refit_blocks(start[places], starts, seed, _SCREENING.tolerance)
        if not np.isfinite(troubled.block_objectives(start[places])).all():
            continue
        start = problem.refit_blocks(start, starts, seed, _SCREENING.tolerance)
        if np.isfinite(problem.block_objectives(start)).all():
            return problem, _spread_out(problem, start, starts, seed)
    problem, kept = problem.on(valid_rows)
    return problem, candidates[:, kept]


def _spread_out(problem: JointProblem, values: np.ndarray, starts: int, seed: int) -> np.ndarray:
    """The values, and then copies with other values of the parameters that all rows share."""
    constant = [column[0] for column in problem.lanes.at if (column == column[0]).all()]
    shared = np.unique(constant).astype(int)
    shared = np.intersect1d(shared, problem.lanes.border)
    if not len(shared):
        return values[None].copy()
    box = Box(problem.unknowns.box_low[None, shared], problem.unknowns.box_high[None, shared])
    candidates = np.tile(values, (starts, 1))
    candidates[:, shared] = box.starts(values[None, shared], starts, seed)[0]
    return candidates


def _screen(problem: JointProblem, candidates: np.ndarray, seed: int) -> tuple[np.ndarray, int]:
    """Follow each start roughly, on a sample of the blocks.

    Returns the best, and how many came to it.
    """
    stride = -(-len(problem.index) // _MOST_SCREENED)
    numbers = np.arange(len(problem.index))
    if problem.own:
        numbers = np.arange(problem.lanes.blocks.shape[1]).repeat(problem.lanes.block_sizes)
    sample, kept = problem.on(numbers % stride == 0)

    def follow(start: np.ndarray) -> Point:
        fitted = sample.refit_blocks(start, 1, seed, _SCREENING.tolerance)
        return sample.descend(fitted, _SCREENING)

    points = concurrently(
        [partial(follow, start) for start in candidates[:, kept]], len(sample.index)
    )
    points.sort(key=lambda point: point.objective)
    for point in points:
        start = candidates[0].copy()
        start[kept] = point.values
        if stride > 1:
            start = problem.refit_blocks(start, len(candidates), seed, _SCREENING.tolerance)
        # A row outside the sample may forbid it.
        if np.isfinite(problem.linearise(start)[0]).all():
            objectives = [other.objective for other in points]
            near = np.isclose(objectives, point.objective, _SAME_BASIN, 0)
            return start, max(int(near.sum()), 1)
    return candidates[0], 1


def converge(
    problem: JointProblem,
    start: np.ndarray,
    starts: int = 1,
    seed: int = 0,
    rounds: int = _MOST_ROUNDS,
) -> Point:
    """Descend on all unknowns together, and on each block alone, until neither gains.

    One block in a narrow valley or a wrong basin would otherwise hold back all the others.
    """
    base = problem.base
    tolerances = Tolerances(
        min(base.max_steps, _STEPS_A_ROUND), base.tolerance, roughness=base.roughness
    )
    best = problem.descend(start, tolerances)
    is_plain = starts == 1 and best.is_trusted
    if is_plain or not np.isfinite(best.objective) or base.max_steps < _STEPS_A_ROUND:
        return best
    least_gain = max(LEAST_GAIN, 10 * base.tolerance)
    last = best
    for round_number in range(rounds):
        block_starts = starts if round_number < 2 else 1
        values = problem.refit_blocks(last.values, block_starts, seed, base.tolerance)
        by_factors = round_number % 4 != 3
        last = problem.descend(values, tolerances._replace(smoothing=_FINE_SMOOTHING), by_factors)
        has_gained = last.objective < best.objective * (1 - least_gain)
        has_ended = last.converged or best.converged
        best = min(best, last, key=lambda point: point.objective)
        if has_ended and not has_gained:
            return best._replace(converged=True)
    return best._replace(converged=False)


def idle_unknowns(problem: JointProblem, values: np.ndarray) -> np.ndarray:
    """Those that have no effect on their rows, and no prior."""
    r, jacobian = problem.linearise(values)
    lanes, unknowns = problem.lanes, problem.unknowns
    norms = np.sqrt(lanes.by_parameter([column**2 for column in jacobian])[:, 0])
    residuals = np.sqrt(lanes.by_parameter([r * r] * len(jacobian))[:, 0])
    sizes = np.maximum(np.abs(values), (unknowns.box_high - unknowns.box_low) / 10)
    is_free = (unknowns.prior_weight == 0) & (unknowns.lower < unknowns.upper)
    return is_free & (norms * sizes <= NO_EFFECT * residuals)


def _status(problem: JointProblem, point: Point) -> str:
    if not np.isfinite(point.objective):
        return "invalid_model"
    if not point.is_trusted and idle_unknowns(problem, point.values).any():
        return "no_gradient"
    if not point.converged:
        return "not_converged"
    return "stalled" if _has_run_away(problem, point.values) else "ok"


def _has_run_away(problem: JointProblem, values: np.ndarray) -> bool:
    """Whether an unknown has grown hugely, along a valley in which others make up for it."""
    unknowns = problem.unknowns
    usual = np.maximum(np.abs(unknowns.box_low), np.abs(unknowns.box_high))
    if not (np.abs(values) > _FAR * usual).any():
        return False
    return bool(np.abs(values).max() > _NEAR_OVERFLOW or redundant_unknowns(problem, values).any())


def redundant_unknowns(problem: JointProblem, values: np.ndarray) -> np.ndarray:
    """A mask of the border's unknowns that add nothing to the blocks and to those before them."""
    lanes, unknowns = problem.lanes, problem.unknowns
    redundant = np.zeros(lanes.unknowns, bool)
    if len(lanes.border) > _MOST_EXAMINED:
        return redundant
    r, jacobian = problem.linearise(values)
    with np.errstate(all="ignore"):
        _, _, hessian = lanes.normal_equations(jacobian, r, None, [])
        diagonal = lanes.diagonal(hessian)
        hessian = lanes.plus_diagonal(hessian, _RIDGE * diagonal + unknowns.prior_weight[:, None])
        held = (unknowns.lower == unknowns.upper) | ~(diagonal[:, 0] > 0)
        factors = lanes.factorise(hessian, held, inverse_small)
    matrix = factors.complement
    for place, unknown in enumerate(lanes.border):
        pivot = matrix[place, place]
        if pivot < _LEAST_PIVOT * factors.border_diagonal[place]:
            redundant[unknown] = True
        else:
            matrix = matrix - np.outer(matrix[place], matrix[place] / pivot)
    return redundant
