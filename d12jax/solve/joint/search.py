"""The search for the optimum of one joint fit."""

from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from d12jax.core.numerics import inverse_small
from d12jax.solve.joint.problem import LEAST_GAIN, NO_EFFECT, JointProblem, Point
from d12jax.solve.joint.starts import (
    best_of_each_label,
    each_label_alone,
    labelled_border,
    spread_out,
    valid_start,
    with_some_redrawn,
)
from d12jax.solve.losses import Tolerances
from d12jax.solve.planning import concurrently
from d12jax.solve.search.optima import SAME_OPTIMUM

_MOST_SCREENED = 4000  # Rows.
_SCREENING = Tolerances(60, 1e-4)
_SAME_BASIN = 2e-3
_MOST_ROUNDS, _ROUNDS_OF_A_REFIT = 12, 2
_MOST_REDRAWS = 4
_STEPS_A_ROUND = 400
_ROUNDED, _SHARP, _FINE_SMOOTHING = 0.3, 1e-2, 1e-3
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
    """The border gets the starts. At each, the blocks are first fitted alone."""
    if starts == 1:
        best = converge(problem, guess, starts, seed)
        if np.isfinite(best.objective):
            return Found(problem, best, starts, _status(problem, best))
    problem, values = valid_start(problem, guess, starts, seed)
    if not len(problem.lanes.border):
        values, reached = problem.search_blocks(values, starts, seed, _SCREENING.tolerance)
        best = converge(problem, values, starts, seed)
        return Found(problem, best, max(reached, 1), _status(problem, best))
    values = problem.refit_blocks(values, starts, seed, _SCREENING.tolerance)
    redundant = redundant_unknowns(problem, values)
    if not redundant.any():
        best, reached = _search(problem, values, starts, seed, exhaustive)
        return Found(problem, best, reached, _status(problem, best))
    held = replace(problem, unknowns=problem.unknowns.holding(redundant, values))
    best, reached = _search(held, values, starts, seed, exhaustive)
    best = best._replace(is_trusted=False)  # The held unknowns were not judged.
    released = converge(problem, best.values)
    if released.objective < best.objective * (1 - SAME_OPTIMUM):
        best = released
    return Found(problem, best, reached, _status(problem, best))


def _search(
    problem: JointProblem, values: np.ndarray, starts: int, seed: int, exhaustive: bool
) -> tuple[Point, int]:
    """The optimum, and how many starts came to it."""
    candidates = spread_out(problem, values, starts, seed)
    if exhaustive:

        def follow(candidate: np.ndarray) -> Point:
            start = problem.refit_blocks(candidate, starts, seed, _SCREENING.tolerance)
            return converge(problem, start, starts, seed)

        tasks = [partial(follow, candidate) for candidate in candidates]
        points = concurrently(tasks, len(problem.index))
        best = min(points, key=_objective)
        again, _ = _improved(problem, points, seed)
        if again.objective < best.objective * (1 - SAME_OPTIMUM):
            best = converge(problem, again.values, starts, seed)
        return best, _agreeing(problem, points, best, SAME_OPTIMUM)
    start, reached = _screen(problem, candidates, seed)
    best = converge(problem, start, starts, seed)
    if problem.base.is_l1 and len(problem.index) <= _MOST_SCREENED:
        best = _best_vertex(problem, best)
    _, of_blocks = problem.search_blocks(best.values, starts, seed, _SCREENING.tolerance)
    return best, max(min(reached, of_blocks), 1)


def _best_vertex(problem: JointProblem, best: Point) -> Point:
    """A sum of |r| may have several small optima in one basin. Enter it from its rounded bottom."""
    base = problem.base
    bottom = replace(problem, base=replace(base, is_l1=False)).descend(best.values, _SCREENING)
    for smoothing in (_SHARP, _ROUNDED):
        other = problem.descend(
            bottom.values, Tolerances(_STEPS_A_ROUND, base.tolerance, smoothing=smoothing)
        )
        if other.converged and other.objective < best.objective * (1 - SAME_OPTIMUM):
            best = other
    return best


def _objective(point: Point) -> float:
    return point.objective


def _screen(problem: JointProblem, candidates: np.ndarray, seed: int) -> tuple[np.ndarray, int]:
    """Follow each start roughly, on a sample of the rows.

    Returns the best, and how many came to it.
    """
    in_sample = _sample(problem)
    sample, kept = problem.on(in_sample)
    best, points = _improved(sample, _follow(sample, candidates[:, kept], seed), seed)
    for point in [best, *sorted(points, key=_objective)]:
        start = candidates[0].copy()
        start[kept] = point.values
        if not in_sample.all():
            start = problem.refit_blocks(start, len(candidates), seed, _SCREENING.tolerance)
        # A row outside the sample may forbid it.
        if np.isfinite(problem.terms(start)).all():
            return start, _agreeing(sample, points[: len(candidates)], point, _SAME_BASIN)
    return candidates[0], 1


def _sample(problem: JointProblem) -> np.ndarray:
    """A mask of some whole blocks, among which each unknown of the border has a few."""
    stride = -(-len(problem.index) // _MOST_SCREENED)
    units = np.arange(len(problem.index))
    if problem.own:
        units = np.arange(problem.lanes.blocks.shape[1]).repeat(problem.lanes.block_sizes)
    chosen = units % stride == 0
    if stride == 1:
        return chosen
    is_lacking = problem.by_unknown(chosen) < problem.by_unknown(np.ones(len(units))) / stride / 4
    for column in problem.positions[problem.lanes.others]:
        chosen |= is_lacking[column]
    return np.isin(units, units[chosen])


def _follow(problem: JointProblem, starts: np.ndarray, seed: int) -> list[Point]:
    """Rounding the kinks hides small optima, so every other start keeps them sharp."""

    def follow(start: np.ndarray, tolerances: Tolerances) -> Point:
        fitted = problem.refit_blocks(start, 1, seed, _SCREENING.tolerance)
        return problem.descend(fitted, tolerances)

    manners = cycle([_SCREENING, _SCREENING._replace(smoothing=_SHARP)])
    tasks = [partial(follow, *both) for both in zip(starts, manners, strict=False)]
    return concurrently(tasks, len(problem.index))


def _improved(problem: JointProblem, points: list[Point], seed: int) -> tuple[Point, list[Point]]:
    """The best point once each label of the border has had its own search, and all points.

    With many labels, no one start suits them all. So each label takes its best value from any
    start, and some are drawn anew, until a whole round gains nothing.
    """
    count, best = len(points), min(points, key=_objective)
    if count == 1 or not labelled_border(problem).size or not np.isfinite(best.objective):
        return best, points
    for round_number in range(1, _MOST_REDRAWS + 1):
        if _agreeing(problem, points[:count], best, _SAME_BASIN) == count:
            break
        before = best
        mixed = best_of_each_label(problem, [point.values for point in [best, *points]])
        best = min(best, *_follow(problem, mixed, seed), key=_objective)
        alone = each_label_alone(problem, best.values, count, seed + round_number)
        best = min(best, *_follow(problem, alone, seed), key=_objective)
        redrawn = with_some_redrawn(problem, best.values, count, seed + round_number)
        points = [*points, *_follow(problem, redrawn, seed)]
        best = min(best, *points, key=_objective)
        if not best.objective < before.objective * (1 - _SAME_BASIN):
            break
    return best, points


def _agreeing(problem: JointProblem, points: list[Point], best: Point, tolerance: float) -> int:
    """How many points are as good as the best, for the label of the border that has the fewest."""
    slack = tolerance * best.objective + problem.as_one_fit.rounding()[0]
    labelled = labelled_border(problem)
    if not labelled.size:
        return max(sum(point.objective <= best.objective + slack for point in points), 1)
    ceiling = problem.by_unknown(problem.terms(best.values))[labelled] + slack
    sums = [problem.by_unknown(problem.terms(point.values))[labelled] for point in points]
    return max(int((np.array(sums) <= ceiling).sum(axis=0).min()), 1)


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


def refit_jointly(problem: JointProblem, start: np.ndarray) -> Point:
    """The optimum beside a start, such as that of a fold, a resample or a point of a profile."""
    return converge(problem, start, rounds=_ROUNDS_OF_A_REFIT)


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
