"""The loss at a trial point and its quadratic model, for each kind of descent.

A value of the lanes has them along its last axis; parameters come first.
"""

from typing import Any, NamedTuple

from d12jax.core.numerics import Value
from d12jax.solve.lanes import Lanes

TINY = 1e-150


class Tolerances(NamedTuple):
    """How far to converge. These are data: changing them compiles nothing."""

    max_steps: Any
    tolerance: Any  # Stop when a step promises less than this share of the loss.
    damping: Any = 1e-3
    smoothing: Any = 0.3  # The first δ of `absolute`, over the mean |r|.
    roughness: Any = 0.0  # The share by which a sum of squares may jump, and a step still be taken.


class Point(NamedTuple):
    """A point, and the quadratic model of the loss around it."""

    parameters: Value
    objective: Value  # The sum of |r| or r².
    loss: Value  # The smooth function that the model describes.
    delta: Value
    gradient: Value
    hessian: Value
    scaling: Value  # What the damping multiplies.


class Trial(NamedTuple):
    """A point to be judged against the `best` so far."""

    parameters: Value
    r: Value
    jacobian: list[Value]
    best: Point
    promised: Value
    patience: Value  # From 1 down. It falls quickly while the objective sets no new record.
    steps: Value
    dual: tuple[Value, ...]
    penalty: Value  # Of the priors.


class Evaluation(NamedTuple):
    point: Point
    decrease: Value
    slack: Any = 0.0  # An increase up to this is accepted.
    settled: Any = True  # The loss will not change any more.
    dual: tuple[Value, ...] = ()


def squares(trial: Trial, lanes: Lanes, tolerances: Tolerances) -> Evaluation:
    """The sum of r², by Gauss-Newton."""
    arrays, r, best = lanes.arrays, trial.r, trial.best
    (total,), gradient, hessian = lanes.normal_equations(trial.jacobian, r, None, [r * r])
    total = total + 2 * trial.penalty
    # Moré's scaling remembers steep ground, which keeps a parameter from running off a plateau.
    scaling = arrays.maximum(0.5 * best.scaling, lanes.diagonal(hessian))
    point = Point(trial.parameters, total, total / 2, best.delta, gradient, hessian, scaling)
    slack = tolerances.roughness * arrays.exp(-0.1 * trial.steps) * point.loss
    return Evaluation(point, best.loss - point.loss, slack)


def rounded(trial: Trial, lanes: Lanes, tolerances: Tolerances) -> Evaluation:
    """The sum of r²/(|r| + δ), with δ near the mean |r|: as robust as |r|, but smooth.

    It takes one cheap pass over the rows, so it is what sorts many starts into their basins.
    """
    r, best, size = trial.r, trial.best, abs(trial.r)
    # The mean of this pass is not known yet. The first pass has none, and is least squares.
    delta = lanes.arrays.minimum(2 * best.objective / lanes.sizes, 1e30) + TINY
    width = lanes.spread(delta)
    inverse = 1 / (size + width)
    share, square = width * inverse, r * r
    before = square / (size + lanes.spread(best.delta))
    slope = r * inverse * (1 + share)
    weight = 2 * inverse * share
    terms = [size, square * inverse, before]
    sums, gradient, hessian = lanes.normal_equations(trial.jacobian, slope, weight, terms)
    total, loss, loss_before = sums
    total = total + trial.penalty
    loss = loss + trial.penalty
    loss_before = loss_before + trial.penalty
    point = Point(trial.parameters, total, loss, delta, gradient, hessian, lanes.diagonal(hessian))
    settled = delta < 2.1 * total / lanes.sizes + 2 * TINY
    return Evaluation(point, best.loss - loss_before, settled=settled)


def absolute(trial: Trial, lanes: Lanes, tolerances: Tolerances) -> Evaluation:
    """The sum of |r|, kinks and all, by a primal-dual barrier method.

    The barrier rounds each kink over a width δ, which shrinks whenever the fit is near the minimum
    of the rounded loss. Each residual carries a dual variable, its estimated slope between -1 and
    1. With it the steps keep converging fast as δ vanishes, where plain reweighting crawls.
    """
    arrays, r, best = lanes.arrays, trial.r, trial.best
    total = lanes.sums([abs(r)])[0] + trial.penalty
    mean = total / lanes.sizes
    # δ grows again if a curved valley leaves the fit far behind, under a ceiling that ends cycles.
    width = len(trial.parameters) * best.delta
    is_behind = (trial.promised > 5 * width) & (trial.patience > 0.1)
    factor = arrays.where(is_behind, 5.0, 1.0)
    factor = arrays.where(trial.promised < 3 * width, 0.1, factor)
    ceiling = tolerances.smoothing * trial.patience * mean
    finest = tolerances.tolerance * mean + TINY
    delta = arrays.maximum(arrays.minimum(factor * best.delta, ceiling), finest)

    rounding = lanes.spread(delta)
    root = arrays.sqrt(r * r + rounding * rounding)
    inverse = 1 / (root * (root + rounding))
    slope = r * root * inverse
    dual = arrays.clip(trial.dual[0] + trial.dual[1] * r, -1, 1)
    weight = (root - dual * r) * inverse
    _, gradient, hessian = lanes.normal_equations(trial.jacobian, slope, weight, [])
    norms = lanes.by_parameter([column * column for column in trial.jacobian])
    point = Point(trial.parameters, total, total, delta, gradient, hessian, norms / (mean + TINY))
    slack = arrays.minimum(100 * width, 0.1 * best.objective)
    settled = delta <= 1.5 * finest
    return Evaluation(point, best.objective - total, slack, settled, (slope - weight * r, weight))
