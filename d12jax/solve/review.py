"""A second look at the fits that may have stopped short: mend them, or give a status."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from d12jax.solve.losses import Tolerances
from d12jax.solve.problem import Problem
from d12jax.solve.vertex import Vertex

_ROUNDS = 4
# Of the Gauss-Newton step, from which the descent starts again.
_SHARES = np.array([0, 1, 0.3, 0.1, 0.01])
_STEPS = 200
_IMPROVED = 1e-7  # The share of the objective that counts as progress.
_PROMISING = 1e-3  # A step that promises this share, and cannot be taken, shows a plateau.
_ILL_CONDITIONED = 1e-6  # The least singular value of the scaled Jacobian.
# The change of the fit when a parameter changes by its own size, against the residuals and against
# the data.
_NO_EFFECT, _ROUNDING = 1e-6, 1e-13
_WEAK_EFFECT = 1e-2


class Review(NamedTuple):
    values: np.ndarray
    objective: np.ndarray
    status: np.ndarray


class _Linearised(NamedTuple):
    """For each fit. An orthogonal factorisation keeps digits that the normal equations lose."""

    step: np.ndarray
    promise: np.ndarray  # The share of the objective that the step would remove.
    ill_conditioned: np.ndarray
    norms: np.ndarray  # Of the derivatives.
    residual: np.ndarray


def review(
    problem: Problem,
    values: np.ndarray,
    objective: np.ndarray,
    sizes: np.ndarray,
    noise: np.ndarray,
    movable: np.ndarray,
) -> Review:
    """`sizes` has the typical size of each parameter, and `noise` the objective of an exact fit."""
    values, objective = values.copy(), objective.copy()
    local = _linearise(problem, values)
    is_plain = problem.method is None and not problem.roughness and problem.prior is None
    may_move = movable & is_plain
    going = np.flatnonzero(may_move)
    least_gain = max(_IMPROVED, 10 * problem.tolerance)
    for _ in range(_ROUNDS):
        going = going[objective[going] > noise[going]]
        if not problem.is_l1:
            going = going[local.promise[going] > least_gain]
        if not len(going):
            break
        here = _Linearised(*(field[going] for field in local))
        found, lowest = _try_again(problem.derive(going), values[going], here)
        better = lowest < objective[going] * (1 - least_gain)
        going = going[better]
        values[going], objective[going] = found[better], lowest[better]
        if len(going):
            moved = _linearise(problem.derive(going), values[going])
            for whole, part in zip(local, moved, strict=True):
                whole[going] = part

    is_set = problem.pinned | (problem.prior.weight > 0 if problem.prior else False)
    effects = np.where(is_set, np.inf, local.norms * np.maximum(np.abs(values), sizes)).min(axis=1)
    rounding = noise if problem.is_l1 else np.sqrt(noise)
    data_size = rounding / problem.EXACT / np.sqrt(problem.sizes)
    status = np.full(len(values), "ok", object)
    flat = local.ill_conditioned | (effects < _WEAK_EFFECT * local.residual)
    status[may_move & flat & (local.promise > _PROMISING) & (objective > noise)] = "stalled"
    status[going[objective[going] > noise[going]]] = "not_converged"
    status[~(effects > _NO_EFFECT * local.residual + _ROUNDING * data_size)] = "no_gradient"
    return Review(values, objective, status)


def _linearise(problem: Problem, values: np.ndarray) -> _Linearised:
    r, columns = problem.linearise(values)
    jacobian = np.nan_to_num(np.stack(columns, axis=1), nan=0, posinf=0, neginf=0)
    r = np.nan_to_num(r, nan=0, posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        norms, residual = np.sqrt(problem.total(jacobian**2)), np.sqrt(problem.total(r**2))
        slope = problem.total(jacobian * (np.sign(r) if problem.is_l1 else r)[:, None])
    pressing_down = (values <= problem.lower) & (slope >= 0)
    pressing_up = (values >= problem.upper) & (slope <= 0)
    pressing = pressing_down | pressing_up
    free = ~pressing & (norms > 0) & np.isfinite(norms)
    step, promise = np.zeros_like(values), np.zeros(len(values))
    ill_conditioned = np.zeros(len(values), bool)
    for fit, (first, size) in enumerate(zip(problem.offsets, problem.sizes, strict=True)):
        if free[fit].any() and 0 < residual[fit] < np.inf:
            rows, scale = np.s_[first : first + size], norms[fit, free[fit]]
            matrix = jacobian[rows, free[fit]] / scale
            move, _, _, singular = np.linalg.lstsq(matrix, -r[rows], rcond=1e-14)
            step[fit, free[fit]] = move / scale
            change = matrix @ move
            if problem.is_l1:
                promise[fit] = 1 - np.abs(r[rows] + change).sum() / np.abs(r[rows]).sum()
            else:
                promise[fit] = np.sum(change**2) / residual[fit] ** 2
            ill_conditioned[fit] = singular[-1] < _ILL_CONDITIONED
    return _Linearised(step, promise, ill_conditioned, norms, residual)


def _try_again(
    problem: Problem, values: np.ndarray, local: _Linearised
) -> tuple[np.ndarray, np.ndarray]:
    """The best end of fresh descents, and its objective."""
    tolerances = Tolerances(min(problem.max_steps, _STEPS), problem.tolerance, smoothing=0.01)
    if not problem.is_l1:
        starts = values[:, None] + _SHARES[:, None] * local.step[:, None]
        starts = np.clip(starts, problem.lower[:, None], problem.upper[:, None])
        found = problem.descend(starts, tolerances)
        best = (np.arange(len(values)), found.objective.argmin(axis=1))
        return found.parameters[best], found.objective[best]
    again = problem.descend(values[:, None], tolerances)
    found_values, lowest = again.parameters[:, 0], again.objective[:, 0]
    hard = np.flatnonzero(local.ill_conditioned)
    part = replace(problem.derive(hard), in_decades=())
    vertex = part.descend(values[hard, None], Tolerances(1, np.inf), method=Vertex(True))
    better = (vertex.objective[:, 0] < lowest[hard]) & part.allows(vertex.parameters[:, 0])
    found_values[hard[better]] = vertex.parameters[better, 0]
    lowest[hard[better]] = vertex.objective[better, 0]
    return found_values, lowest


def on_bounds(problem: Problem, values: np.ndarray, resolution: np.ndarray) -> np.ndarray:
    """Whether each parameter is on a bound, or so near that the distance changes nothing."""
    distance = np.minimum(values - problem.lower, problem.upper - values)
    on_bound = distance <= 0
    near = (distance <= 1e-6 * resolution) & ~on_bound
    fits = np.flatnonzero(near.any(axis=1))
    if len(fits):
        local = _linearise(problem.derive(fits), values[fits])
        largest = (local.norms * np.abs(values[fits])).max(axis=1)
        allowed = 1e-4 * local.residual + 1e-12 * largest
        on_bound[fits] |= near[fits] & (distance[fits] * local.norms <= allowed[:, None])
    return on_bound
