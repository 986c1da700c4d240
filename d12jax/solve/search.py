"""The global search: many starts are scouted cheaply, and each basin that they find is finished."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from d12jax.solve.lanes import CONVERGED, UNFINISHED, Outcome
from d12jax.solve.losses import Effort
from d12jax.solve.parameters import Box
from d12jax.solve.problem import Problem
from d12jax.solve.vertex import LONGEST_WALK, Vertex

_MOST_BASINS = 8
_PROBE_STEPS, _PROBE_ROWS = 7, 16
_MOST_PROBED = 2  # Parameters. With more, the starts seldom agree.
_FEWEST_WITNESSES = 8
_ROUNDS = (9, 12, 48)  # Steps. After each round, the starts that are still under way are packed anew.
_MOST_SLOW_SCOUTS = 32  # Of one fit, in the last round. More could not all be finished anyway.
_SCOUT_TOLERANCE = 1e-5
_SHARP_STARTS = 16
_SMOOTH, _SHARP = 0.3, 0.01  # The first rounding of the kinks, over the mean residual.
_ROUGH_TOLERANCE = 1e-5
_VERTEX_STEPS = 6
_MOST_SEARCHED = 2**14  # Rows.
_FEWEST_SAMPLED = 256
_FEW_RETRIED, _MOST_RETRIED = 4, 16  # Starts.
_SHORT = 64  # Rows. With few, each kink is sharp enough to make an optimum of its own.
_TOKEN = 1e-3  # Marks an optimum as found, without counting a start twice.
_LEASH, _LEASHED_STEPS = 1e3, 100  # A factor from the start.
_CAUTIOUS, _BOLD = 100.0, 1e-3  # The first damping.


class Optima(NamedTuple):
    """The distinct optima of each fit, best first. Unused places have no starts."""

    values: np.ndarray  # (fits, optima, parameters)
    objective: np.ndarray
    starts: np.ndarray  # How many ended there.
    converged: np.ndarray  # During the search, the ending of the descent: 0 if it is unfinished.


def follow_each(problem: Problem, starts: np.ndarray, box: Box, noise: np.ndarray, near: bool = False) -> Optima:
    """Every start runs to its own end, on all rows. `noise` is the objective below which a fit is exact."""
    # A start on its own has no second chance, so its first steps are short.
    damping = _BOLD if problem.kinked or near else _CAUTIOUS
    effort = Effort(problem.max_steps, problem.tolerance, damping, roughness=problem.roughness)
    found = problem.descend(starts, effort)
    if not (near or problem.method or problem.roughness):
        _retry_with_signs_kept(problem, starts, found)
    return merge(
        Optima(found.parameters, found.objective, np.ones(starts.shape[:2], int), found.ending), box, noise, 1e-4
    )


def _retry_with_signs_kept(problem: Problem, starts: np.ndarray, found: Outcome) -> None:
    """A parameter that changed its sign may have jumped over a pole, as K does in x/(K + x), or onto a plateau."""
    astray = (starts * found.parameters < 0).any(axis=2)
    if not problem.kinked:
        astray |= found.ending != CONVERGED
    at = np.nonzero(astray & np.isfinite(found.objective))
    part, first = problem.derive(at[0]), starts[at]
    ends = np.where(first == 0, [[[-np.inf]], [[np.inf]]], [first / _LEASH, first * _LEASH])
    leashed = replace(
        part, lower=np.maximum(part.lower, ends.min(axis=0)), upper=np.minimum(part.upper, ends.max(axis=0))
    )
    effort = Effort(min(problem.max_steps, _LEASHED_STEPS), _SCOUT_TOLERANCE, damping=1.0)
    again = part.polish(leashed.descend(first[:, None], effort).parameters[:, 0])
    better = again.objective < found.objective[at] * (1 - _SCOUT_TOLERANCE)
    for whole, retried in zip(found, again, strict=True):
        whole[at[0][better], at[1][better]] = retried[better]


def search(problem: Problem, starts: np.ndarray, box: Box, noise: np.ndarray) -> Optima:
    """Sort the starts into basins at little cost, and converge each basin once."""
    fits, count, size = starts.shape
    parts, hard = [], np.ones(fits, bool)
    as_given, problem = problem, problem.in_order_of_value()
    if count >= _FEWEST_WITNESSES and size <= _MOST_PROBED and not problem.roughness and not problem.prior:
        parts.append(_probe(problem, as_given, starts, box))
        hard[parts[0][0]] = False
    if hard.any():
        found = _explore(problem.derive(np.flatnonzero(hard)), starts[hard], box.of(hard), noise[hard])
        parts.append((hard, found))
    found = collect(parts, fits, size)
    if not problem.kinked:
        return found
    # A smooth loss may slide over a kinked optimum, and on to a bound.
    best = found.values[:, 0]
    at_bound = ((best <= problem.lower) | (best >= problem.upper)).any(axis=1)
    if size <= _MOST_PROBED:
        return _follow_too(found, np.flatnonzero(at_bound), problem, starts[:, :_FEW_RETRIED], box, noise)
    short = np.flatnonzero(at_bound & (problem.sizes <= _SHORT))
    return _follow_too(found, short, problem, starts[:, :_MOST_RETRIED], box, noise)


def _follow_too(
    found: Optima, fits: np.ndarray, problem: Problem, starts: np.ndarray, box: Box, noise: np.ndarray
) -> Optima:
    """Add what these fits find when each start runs to its end. The starts have been counted already."""
    if not len(fits):
        return found
    box, noise = box.of(fits), noise[fits]
    again = follow_each(problem.derive(fits), starts[fits], box, noise)
    before = Optima(*(field[fits] for field in found))
    merged = join(before, again._replace(starts=_TOKEN * (again.starts > 0)), box, noise)
    counts = np.where(merged.starts > 0, np.maximum(merged.starts.astype(int), 1), 0)
    others = np.setdiff1d(np.arange(len(starts)), fits)
    parts = [(others, Optima(*(field[others] for field in found))), (fits, merged._replace(starts=counts))]
    return collect(parts, len(starts), starts.shape[2])


def collect(parts: list[tuple[np.ndarray, Optima]], fits: int, size: int) -> Optima:
    """Join the optima of several sets of fits."""
    shape = (fits, max((optima.starts.shape[1] for _, optima in parts), default=1))
    whole = Optima(np.zeros((*shape, size)), np.full(shape, np.inf), np.zeros(shape, int), np.zeros(shape, np.int8))
    for members, optima in parts:
        for target, part in zip(whole, optima, strict=True):
            target[members, : part.shape[1]] = part
    return whole


def _probe(ordered: Problem, problem: Problem, starts: np.ndarray, box: Box) -> tuple[np.ndarray, Optima]:
    """The fits that are plainly easy, with their optima.

    Every start takes a few undamped Gauss-Newton steps on a few of the rows. If they all land on one
    point, there is one basin. Anything else, even a narrow feature between those rows, scatters them.
    The sample comes from the `ordered` rows. The finish reads them as they lie, which is quicker.
    """
    bold = Effort(_PROBE_STEPS, 3e-3, damping=1e-12, roughness=1e6)
    margin = np.where((box.low < 0) & (box.high > 0), (box.high - box.low) / 4, 0)
    low, high = np.maximum(box.low - margin, problem.lower), np.minimum(box.high + margin, problem.upper)
    few = replace(problem, selection=ordered.selection.thinned(_PROBE_ROWS), lower=low, upper=high)
    landed = few.descend(starts, bold, "squares", _PROBE_ROWS)
    centre, valid = landed.parameters[:, 0], np.isfinite(landed.objective)
    apart = np.abs(landed.parameters - centre[:, None]) > 5 * box.resolution(centre)[:, None]
    agreed = ~(apart & valid[:, :, None]).any(axis=(1, 2)) & valid[:, 0] & (valid.sum(axis=1) >= _FEWEST_WITNESSES)
    agreed &= ((centre > low) & (centre < high)).all(axis=1)  # A corner of the box collects strays.
    easy = np.flatnonzero(agreed)
    values, objective, ending, _ = _finish_easy(problem.derive(easy), centre[easy])
    # Outliers can put least squares on the wrong side of a pole, from which the finish runs away.
    kept = (
        (ending != UNFINISHED)
        & (np.abs(values - centre[easy]) < (box.high - box.low)[easy]).all(axis=1)
        & np.isfinite(objective)
    )
    return easy[kept], Optima(*(a[kept, None] for a in (values, objective, valid.sum(axis=1)[easy], ending)))


def _finish_easy(problem: Problem, starts: np.ndarray) -> Outcome:
    """A model that is linear in disguise reaches its least sum of |r| in a few exact steps. Others descend."""
    if not problem.kinked:
        return problem.polish(starts)
    outcome = Outcome(
        starts.copy(), np.full(len(starts), np.inf), np.full(len(starts), UNFINISHED), np.zeros(len(starts))
    )
    short = np.flatnonzero(problem.sizes <= LONGEST_WALK)
    effort = Effort(min(problem.max_steps, _VERTEX_STEPS), problem.tolerance**0.5)
    for whole, part in zip(
        outcome, problem.derive(short).descend(starts[short, None], effort, method=Vertex(True)), strict=True
    ):
        whole[short] = part[:, 0]
    rest = np.flatnonzero((outcome.ending == UNFINISHED) | ~problem.allows(outcome.parameters))
    for whole, part in zip(outcome, problem.derive(rest).polish(starts[rest]), strict=True):
        whole[rest] = part
    return outcome


def _explore(problem: Problem, starts: np.ndarray, box: Box, noise: np.ndarray) -> Optima:
    """Long fits are scouted on a sample of their rows. Only the distinct optima of a very long one see them all."""
    found = _scout(replace(problem, selection=problem.selection.thinned(_MOST_SEARCHED)), starts, box, noise)
    long = problem.sizes > _MOST_SEARCHED
    if long.any():
        found = _finish(problem, found, _SMOOTH, long[:, None])
    # A row outside the sample may forbid an optimum that the sample has.
    forbidden = ((found.starts > 0) & ~np.isfinite(found.objective)).any(axis=1)
    misled = np.flatnonzero(forbidden & (problem.sizes > _FEWEST_SAMPLED))
    return _follow_too(merge(found, box, noise, 1e-5), misled, problem, starts[:, :_MOST_RETRIED], box, noise)


def join(first: Optima, second: Optima, box: Box, noise: np.ndarray, tolerance: float = 1e-5) -> Optima:
    """The optima of two searches of the same fits."""
    both = Optima(*(np.concatenate(pair, axis=1) for pair in zip(first, second, strict=True)))
    return merge(both, box, noise, tolerance)


def _scout(problem: Problem, starts: np.ndarray, box: Box, noise: np.ndarray) -> Optima:
    """Follow every start on a smooth loss until it meets the best one or settles, then finish each basin.

    The result is not merged yet. An optimum that proved invalid on all rows has an infinite objective.
    """
    loss, ones = "rounded" if problem.kinked else "squares", np.ones(starts.shape[:2], int)
    effort = Effort(_ROUNDS[0], _SCOUT_TOLERANCE, roughness=problem.roughness)
    # A quarter of many rows shows the basins as well as all do.
    fewer = replace(
        problem, selection=problem.selection.thinned(np.clip(problem.sizes // 1024 * 256, _FEWEST_SAMPLED, 4096))
    )
    values, objective, converged, _ = fewer.descend(starts, effort, loss)
    early = values[:, 1 : 2 * _SHARP_STARTS : 2].copy()
    scouts = Optima(values, objective, ones, converged)
    for steps in _ROUNDS[1:]:
        going = (converged == UNFINISHED) & ~_near_best(scouts, box, noise, 5e-3)[1] & np.isfinite(objective)
        at = np.nonzero(_lowest(going, objective, _MOST_SLOW_SCOUTS if steps == _ROUNDS[-1] else going.shape[1]))
        later = fewer.derive(at[0]).descend(values[at][:, None], effort._replace(max_steps=steps), loss)
        values[at], objective[at], converged[at] = (a[:, 0] for a in later[:3])
    basins = merge(scouts, box, noise, 5e-3)

    # Rounding the kinks hides the small optima along a long valley. Where the starts disagree,
    # every other one therefore goes on alone, with the kinks sharp from the beginning.
    sharp = np.zeros(objective.shape, bool)
    if problem.kinked and starts.shape[2] > 1:
        sharp[basins.starts[:, 1:].any(axis=1), 1 : 2 * _SHARP_STARTS : 2] = True
    if not sharp.any():
        return _finish(problem, basins, _SMOOTH)
    basins = merge(scouts._replace(starts=ones * ~sharp), box, noise, 5e-3)
    alone = Optima(early, *(a[:, 1 : 2 * _SHARP_STARTS : 2].copy() for a in (objective, ones * sharp, converged)))
    # The last digits take the most steps, so only the contenders get them.
    rough = replace(problem, tolerance=max(problem.tolerance, _ROUGH_TOLERANCE))
    basins, alone = _finish(rough, basins, _SMOOTH), _finish(rough, alone, _SHARP)
    found = join(basins, alone, box, noise, 10 * _ROUGH_TOLERANCE)
    contenders = found.objective <= found.objective[:, :1] * (1 + 100 * _ROUGH_TOLERANCE)
    found = _finish(problem, found, _ROUGH_TOLERANCE, contenders)
    forbidden = basins._replace(starts=basins.starts * ~np.isfinite(basins.objective))
    return Optima(*(np.concatenate(pair, axis=1) for pair in zip(found, forbidden, strict=True)))


def _lowest(among: np.ndarray, objective: np.ndarray, most: int) -> np.ndarray:
    """Of each fit's starts in a mask, so many with the lowest objective."""
    ranks = np.where(among, objective, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
    return among & (ranks < most)


def _finish(problem: Problem, points: Optima, smoothing: float, chosen: np.ndarray | bool = True) -> Optima:
    at = np.nonzero((points.starts > 0) & chosen)
    final = problem.derive(at[0]).polish(points.values[at], smoothing)
    points.values[at], points.objective[at], points.converged[at] = final[:3]
    return points


def _near_best(points: Optima, box: Box, noise: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Which point of each fit is the best, and which points are the same as that one."""
    fits = np.arange(len(noise))
    objective = np.where(points.starts > 0, points.objective, np.inf)
    best = objective.argmin(axis=1)
    centre = points.values[fits, best]
    same = np.isfinite(objective) & (objective <= (objective[fits, best] * (1 + tolerance) + noise)[:, None])
    for j, resolution in enumerate(box.resolution(centre).T):
        same &= np.abs(points.values[:, :, j] - centre[:, j, None]) <= resolution[:, None]
    return best, same


def merge(points: Optima, box: Box, noise: np.ndarray, tolerance: float) -> Optima:
    if points.starts.shape[1] == 1:
        return points._replace(starts=points.starts * np.isfinite(points.objective))
    fits = np.arange(len(noise))
    found: list[tuple[np.ndarray, ...]] = []
    while len(found) < _MOST_BASINS:
        best, same = _near_best(points, box, noise, tolerance)
        if found and not same.any():
            break
        count = (points.starts * same).sum(axis=1)
        objective = np.where(count > 0, points.objective[fits, best], np.inf)
        found.append((points.values[fits, best], objective, count, (points.converged * same).max(axis=1)))
        points = points._replace(starts=points.starts * ~same)
    return Optima(*(np.stack(field, axis=1) for field in zip(*found, strict=True)))
