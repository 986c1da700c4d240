"""Profile intervals: how far each parameter can go before a refit is clearly worse."""

from dataclasses import replace

import numpy as np

from d12jax.solve import Solution
from d12jax.uncertainty.covariance import covariance
from d12jax.uncertainty.errors import Uncertainty, student

_ROUNDS = 30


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
    solution.require_plain("A profile")
    linear = covariance(solution, level=level)
    usable = np.isfinite(linear.scale * solution.objective)
    both_sides = np.broadcast_to(usable[:, None, None], (*solution.values.shape, 2))
    fit, name, side = np.nonzero(both_sides)
    problem, best, direction = solution.problem, solution.values[fit, name], 2.0 * side - 1
    room = np.where(side, problem.upper[fit, name] - best, best - problem.lower[fit, name])
    quantile = student(linear.dof, level)[fit]
    allowed = quantile**2 * (linear.scale / 2 if problem.kinked else linear.scale**2)[fit] + 1e-300
    span = (solution.box.high - solution.box.low)[fit, name]
    distance = np.minimum(np.fmin(quantile * linear.stderr[fit, name], span / 4), room)

    # The root of the rise is nearly linear in the distance: false position, once it is bracketed.
    inside, outside = np.zeros((2, len(fit))), np.full((2, len(fit)), np.inf)
    starts, going = solution.values[fit], np.flatnonzero(distance > 0)
    for _ in range(_ROUNDS):
        if not len(going):
            break
        held, here = problem.derive(fit[going]), distance[going]
        at, trial = (np.arange(len(going)), name[going]), starts[going]
        held.lower[at] = held.upper[at] = trial[at] = best[going] + direction[going] * here
        refit = held.polish(trial)
        excess = np.maximum(refit.objective - solution.objective[fit[going]], 0)
        rise = np.sqrt(excess / allowed[going])
        within = rise < 1
        starts[going[within]] = refit.parameters[within]
        inside[:, going[within]] = here[within], rise[within]
        outside[:, going[~within]] = here[~within], np.minimum(rise[~within], 4)
        (near, low), (far, high) = inside[:, going], outside[:, going]
        with np.errstate(all="ignore"):
            between = near + (far - near) * np.clip((1 - low) / (high - low), 0.05, 0.95)
            farther = np.minimum(here * np.clip(1.02 / rise, 1, 3), room[going])
            following = np.where(np.isinf(far), farther, between)
        done = (np.abs(rise - 1) < 1e-4) | (far - near < 1e-4 * near) | (near >= room[going])
        distance[going] = np.where(done, here, following)
        going = going[~done]
    unbounded = np.isinf(outside[0]) & (inside[1] < 0.99) & (inside[0] > 0)
    ends = np.full((*solution.values.shape, 2), np.nan)
    ends[fit, name, side] = best + direction * np.where(unbounded, room, distance)
    open_ends = np.zeros(ends.shape, bool)
    open_ends[fit, name, side] = unbounded
    undetermined = np.asarray(open_ends.all(axis=2) | np.isinf(ends).any(axis=2))
    return replace(linear, low=ends[..., 0], high=ends[..., 1], undetermined=undetermined)
