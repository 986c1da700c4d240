"""The search for the optimum of one joint fit."""

from typing import NamedTuple

import numpy as np

from d12jax.solve.joint.problem import JointProblem, Point
from d12jax.solve.losses import Effort
from d12jax.solve.parameters import Box

_MOST_SCREENED = 4000  # Rows.
_SCREENING = Effort(60, 1e-4)
_SAME_BASIN = 2e-3
_MOST_ROUNDS = 8
_STEPS_A_ROUND = 400
_LEAST_GAIN = 1e-7
_FINE_SMOOTHING = 1e-3
_NO_EFFECT = 1e-6


class Found(NamedTuple):
    """`problem` lacks the blocks for which the function has no value."""

    problem: JointProblem
    point: Point
    reached: int
    status: str


def solve(problem: JointProblem, guess: np.ndarray, starts: int, seed: int, exhaustive: bool) -> Found:
    """The shared parameters get the starts. At each, the blocks are first fitted alone."""
    values = problem.refit_blocks(guess, starts, seed, _SCREENING.tolerance) if starts > 1 else guess
    candidates = _spread_out(problem, values, starts, seed)
    if problem.own and 0 < (valid := np.isfinite(problem.block_objectives(values))).sum() < len(valid):
        # Other shared values may let the function have a value in every block.
        others = (problem.refit_blocks(start, starts, seed, _SCREENING.tolerance) for start in candidates[1:])
        rescued = next((start for start in others if np.isfinite(problem.block_objectives(start)).all()), None)
        if rescued is None:
            problem, kept = problem.on(valid.repeat(problem.lanes.block_sizes))
            candidates = candidates[:, kept]
        else:
            candidates[0] = rescued

    if len(candidates) == 1:
        points = [converge(problem, candidates[0], starts, seed)]
    elif exhaustive:
        tolerance = _SCREENING.tolerance
        points = [converge(problem, problem.refit_blocks(s, starts, seed, tolerance), starts, seed) for s in candidates]
    else:
        start, agreeing = _screen(problem, candidates, seed)
        points = [converge(problem, start, starts, seed)] * agreeing
    best = min(points, key=lambda point: point.objective)
    reached = sum(point.objective <= best.objective * (1 + 1e-5) for point in points)
    if len(candidates) == 1:
        reached = starts  # Only the blocks had starts.
    return Found(problem, best, reached, _status(problem, best))


def _spread_out(problem: JointProblem, values: np.ndarray, starts: int, seed: int) -> np.ndarray:
    """The values, and then copies with other values of the parameters that all rows share."""
    shared = np.unique([column[0] for column in problem.lanes.at if (column == column[0]).all()]).astype(int)
    shared = np.intersect1d(shared, problem.lanes.border)
    if not len(shared):
        return values[None].copy()
    box = Box(problem.unknowns.box_low[None, shared], problem.unknowns.box_high[None, shared])
    candidates = np.tile(values, (starts, 1))
    candidates[:, shared] = box.starts(values[None, shared], starts, seed)[0]
    return candidates


def _screen(problem: JointProblem, candidates: np.ndarray, seed: int) -> tuple[np.ndarray, int]:
    """Follow each start roughly, on a sample of the blocks. Returns the best, and how many came to it."""
    stride = -(-len(problem.index) // _MOST_SCREENED)
    numbers = np.arange(len(problem.index))
    if problem.own:
        numbers = np.arange(problem.lanes.blocks.shape[1]).repeat(problem.lanes.block_sizes)
    sample, kept = problem.on(numbers % stride == 0)
    points = []
    for start in candidates[:, kept]:
        points.append(sample.descend(sample.refit_blocks(start, 1, seed, _SCREENING.tolerance), _SCREENING))
    points.sort(key=lambda point: point.objective)
    for point in points:
        start = candidates[0].copy()
        start[kept] = point.values
        if stride > 1:
            start = problem.refit_blocks(start, len(candidates), seed, _SCREENING.tolerance)
        if np.isfinite(problem.linearise(start)[0]).all():  # A row outside the sample may forbid it.
            near = np.isclose([other.objective for other in points], point.objective, _SAME_BASIN, 0)
            return start, max(int(near.sum()), 1)
    return candidates[0], 1


def converge(problem: JointProblem, start: np.ndarray, starts: int = 1, seed: int = 0) -> Point:
    """Descend on all unknowns together, and on each block alone, until neither gains.

    One block in a narrow valley or a wrong basin would otherwise hold back all the others.
    """
    base = problem.base
    effort = Effort(min(base.max_steps, _STEPS_A_ROUND), base.tolerance, roughness=base.roughness)
    best = problem.descend(start, effort)
    is_plain = starts == 1 and not base.kinked and best.converged and _is_level(problem, best)
    if is_plain or not np.isfinite(best.objective) or base.max_steps < _STEPS_A_ROUND:
        return best
    least_gain = max(_LEAST_GAIN, 10 * base.tolerance)
    for round_number in range(_MOST_ROUNDS):
        values = problem.refit_blocks(best.values, starts if round_number < 2 else 1, seed, base.tolerance)
        again = problem.descend(values, effort._replace(smoothing=_FINE_SMOOTHING))
        if not again.objective < best.objective * (1 - least_gain):
            return min(best, again, key=lambda point: point.objective)._replace(converged=True)
        best = again
    return best._replace(converged=False)


def _is_level(problem: JointProblem, point: Point) -> bool:
    """Whether no unknown alone could lower a sum of squares. Heavy damping can pass for convergence."""
    r, jacobian = problem.linearise(point.values)
    slope = problem.lanes.by_parameter([r * column for column in jacobian])[:, 0]
    curvature = problem.lanes.by_parameter([column**2 for column in jacobian])[:, 0]
    limit = max(_LEAST_GAIN, 10 * problem.base.tolerance) * point.objective
    return problem.unknowns.prior is None and bool((slope**2 <= limit * curvature).all())


def idle_unknowns(problem: JointProblem, values: np.ndarray) -> np.ndarray:
    """Those that have no effect on their rows, and no prior."""
    r, jacobian = problem.linearise(values)
    lanes, unknowns = problem.lanes, problem.unknowns
    norms = np.sqrt(lanes.by_parameter([column**2 for column in jacobian])[:, 0])
    residuals = np.sqrt(lanes.by_parameter([r * r] * len(jacobian))[:, 0])
    sizes = np.maximum(np.abs(values), (unknowns.box_high - unknowns.box_low) / 10)
    return (norms * sizes <= _NO_EFFECT * residuals) & (unknowns.prior_weight == 0) & (unknowns.lower < unknowns.upper)


def _status(problem: JointProblem, point: Point) -> str:
    if not np.isfinite(point.objective):
        return "invalid_model"
    if idle_unknowns(problem, point.values).any():
        return "no_gradient"
    return "ok" if point.converged else "not_converged"
