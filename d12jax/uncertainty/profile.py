"""Profile intervals: how far each parameter can go before a refit is clearly worse."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from d12jax.solve import Solution
from d12jax.solve.joint.search import refit_jointly
from d12jax.solve.joint.solution import JointSolution
from d12jax.solve.planning import concurrently
from d12jax.solve.refit import planned_for_refits, refit
from d12jax.uncertainty.covariance import covariance, information
from d12jax.uncertainty.errors import Uncertainty, invert, student
from d12jax.uncertainty.joint import JointUncertainty

_ROUNDS, _USUAL_ROUNDS = 30, 6
_PRECISION = 1e-4
_MOST_GROWTH = 3  # A factor on the distance, while the end is not passed.
_PROGRESS = 0.5  # A trial must cut the miss to this share, or the bracket is halved.
_ENDLESS = 1e5  # Times the size of a parameter. An end that is farther counts as open.
_MOST_RISE = 4  # A greater one, or an infinite one, would stall the interpolation.
_NEARLY_THERE = 0.99
_TINY = 1e-300  # It keeps an exact fit from dividing by zero.


class _Ends(NamedTuple):
    """The ends of the intervals that are sought, with one entry for each."""

    fit: np.ndarray
    parameter: np.ndarray
    direction: np.ndarray  # -1 or 1.
    farthest: np.ndarray  # The search goes no farther.
    allowed: np.ndarray  # The growth of the objective that marks the end.

    def of(self, places: np.ndarray) -> "_Ends":
        return _Ends(*(field[places] for field in self))


class _Trials(NamedTuple):
    """One trial for each end."""

    distance: np.ndarray
    rise: np.ndarray


def profile(solution: Solution, *, level: float = 0.95) -> Uncertainty:
    """`covariance`, with intervals that follow the true shape of the objective.

    An end that the data do not set is the parameter's bound, and the parameter is marked
    undetermined.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.
        level: The confidence level of the intervals, between 0 and 1.

    Returns:
        An `Uncertainty`, in the units of the parameters.
    """
    linear = covariance(solution, level=level)
    if not isinstance(solution, JointSolution):
        copies = 2 * len(solution.names) * _USUAL_ROUNDS
        solution = replace(solution, _problem=planned_for_refits(solution.problem, copies))
    # Each parameter of each fit has two ends to find: side 0 below it, and side 1 above.
    usable = np.isfinite((linear.scale * solution.objective)[:, None] * solution.values)
    both_sides = np.broadcast_to(usable[:, :, None], (*solution.values.shape, 2))
    fit, parameter, side = np.nonzero(both_sides)
    best = solution.values[fit, parameter]
    lower, upper = (bound[fit, parameter] for bound in solution.bounds)
    quantile = student(linear.dof, level)[fit]
    noise = linear.scale / 2 if solution.problem.is_l1 else linear.scale**2
    span = (solution.box.high - solution.box.low)[fit, parameter]
    room = np.where(side, upper - best, best - lower)
    size = np.fmax(np.maximum(span, np.abs(best)), linear.stderr[fit, parameter])
    ends = _Ends(
        fit=fit,
        parameter=parameter,
        direction=np.where(side, 1.0, -1.0),
        farthest=np.minimum(room, _ENDLESS * size),
        allowed=quantile**2 * noise[fit] + _TINY,
    )

    first_distance = np.fmin(quantile * linear.stderr[fit, parameter], span / 4)
    valley = _valleys(solution, linear, ends)
    distance, unbounded = _find(solution, ends, np.minimum(first_distance, room), valley)

    values = np.full(both_sides.shape, np.nan)
    values[fit, parameter, side] = best + ends.direction * np.where(unbounded, room, distance)
    is_open = np.zeros(both_sides.shape, bool)
    is_open[fit, parameter, side] = unbounded
    undetermined = np.asarray(is_open.all(axis=2) | np.isinf(values).any(axis=2))
    return replace(linear, low=values[..., 0], high=values[..., 1], undetermined=undetermined)


def _find(
    solution: Solution, ends: _Ends, distance: np.ndarray, valley: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far each end is from the optimum, and whether the data leave it open.

    The "rise" is the root of the objective's growth over what is allowed. It is 1 at the end, and
    nearly linear in the distance. So the search follows secants, between the nearest trials on each
    side of the end.
    """
    count = len(distance)
    inside = _Trials(np.zeros(count), np.zeros(count))
    latest = _Trials(np.zeros(count), np.zeros(count))
    outside = np.full(count, np.inf)
    last_inside = solution.values[ends.fit]
    going = np.flatnonzero(distance > 0)
    for _ in range(_ROUNDS):
        if not len(going):
            break
        here, room = distance[going], ends.farthest[going]
        onward = here - inside.distance[going]
        rise, refitted = _rise_at(
            solution, ends.of(going), here, last_inside[going], onward[:, None] * valley[going]
        )
        within = rise < 1
        moved = (refitted - last_inside[going])[within]
        valley[going[within]] = moved / onward[within, None]
        last_inside[going[within]] = refitted[within]
        inside.distance[going[within]] = here[within]
        inside.rise[going[within]] = rise[within]
        outside[going[~within]] = here[~within]

        near, far = inside.distance[going], outside[going]
        before = _Trials(latest.distance[going], latest.rise[going])
        now = _Trials(here, np.minimum(rise, _MOST_RISE))
        latest.distance[going], latest.rise[going] = now
        following = np.minimum(_next_distance(before, now, near, far), room)
        is_found = (np.abs(rise - 1) < _PRECISION) | (far - near < _PRECISION * near)
        done = is_found | (near >= room)
        distance[going] = np.where(done, here, following)
        going = going[~done]
    never_passed = np.isinf(outside) & (inside.distance > 0)
    return distance, never_passed & (inside.rise < _NEARLY_THERE)


def _next_distance(before: _Trials, now: _Trials, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Where the secant through two trials reaches the end, if that is a safe step."""
    with np.errstate(all="ignore"):
        slope = (now.rise - before.rise) / (now.distance - before.distance)
        secant = now.distance + (1 - now.rise) / slope
    is_between = (near < secant) & (secant < far)
    is_closing = np.abs(now.rise - 1) < _PROGRESS * np.abs(before.rise - 1)
    is_first = before.distance == 0
    outwards = np.minimum(np.where(is_between, secant, np.inf), _MOST_GROWTH * near)
    inwards = np.where(is_between & (is_closing | is_first), secant, (near + far) / 2)
    return np.where(np.isinf(far), outwards, inwards)


def _valleys(solution: Solution, linear: Uncertainty, ends: _Ends) -> np.ndarray:
    """How the other parameters follow the one that is moved, by the linearised fit."""
    if isinstance(linear, JointUncertainty):
        return _joint_valleys(linear, ends)
    with np.errstate(all="ignore"):
        matrix = information(solution, linear.scale)[ends.fit]
    is_moved = ends.parameter[:, None] == np.arange(len(solution.names))
    is_held = is_moved | solution.on_bound[ends.fit]
    among_others = matrix * ~(is_held[:, :, None] | is_held[:, None])
    pull = np.nan_to_num(matrix[is_moved])
    following = -np.einsum("eij,ej->ei", invert(among_others, is_held)[0], pull)
    return ends.direction[:, None] * following


def _joint_valleys(linear: JointUncertainty, ends: _Ends) -> np.ndarray:
    valleys = np.zeros((len(ends.fit), len(linear.names)))
    for valley, fit, parameter in zip(valleys, ends.fit, ends.parameter, strict=True):
        inverse, places = linear.inverses[fit]
        valley[places] = inverse.times(1.0 * (places == parameter))
        valley /= valley[parameter] or np.inf
    return ends.direction[:, None] * valleys


def _rise_at(
    solution: Solution, ends: _Ends, distance: np.ndarray, last: np.ndarray, move: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Hold each parameter so far from its optimum, and refit the others.

    They start from the `last` trial that was inside, after the expected `move`.
    """
    value = solution.values[ends.fit, ends.parameter] + ends.direction * distance
    refit_all = _refit_joint if isinstance(solution, JointSolution) else _refit_separate
    objective, refitted = refit_all(solution, ends, value, last, move)
    excess = np.maximum(objective - solution.objective[ends.fit], 0)
    return np.sqrt(excess / ends.allowed), refitted


def _refit_separate(
    solution: Any, ends: _Ends, value: np.ndarray, last: np.ndarray, move: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    held = solution.problem.derive(ends.fit)
    place = (np.arange(len(value)), ends.parameter)
    held.lower[place] = held.upper[place] = np.clip(value, held.lower[place], held.upper[place])
    unmoved, moved = (np.clip(start, held.lower, held.upper) for start in (last, last + move))
    # In a curved valley, the expected move may be worse than none.
    is_better = held.objective_at(moved) <= held.objective_at(unmoved)
    found = refit(held, np.where(is_better[:, None], moved, unmoved))
    return found.objective, found.parameters


def _refit_joint(
    solution: Any, ends: _Ends, value: np.ndarray, last: np.ndarray, move: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    refitted = last.copy()

    def refit_one(end: int) -> float:
        problem = solution.parts[ends.fit[end]]
        unknowns, places = problem.unknowns, problem.unknowns.number
        at_value = np.clip(value[end], unknowns.lower, unknowns.upper)
        unknowns = unknowns.holding(places == ends.parameter[end], at_value)
        starts = (last[end, places], (last[end] + move[end])[places])
        allowed = [np.clip(start, unknowns.lower, unknowns.upper) for start in starts]
        start = min(allowed, key=lambda values: problem.terms(values).sum())
        found = refit_jointly(replace(problem, unknowns=unknowns), start)
        refitted[end, places] = found.values
        return found.objective

    tasks = [partial(refit_one, end) for end in range(len(value))]
    return np.array(concurrently(tasks, len(solution.problem.rows.y))), refitted
