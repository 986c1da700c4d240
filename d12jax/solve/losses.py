"""The loss at a trial point and its quadratic model, for each kind of descent.

A value of the lanes has them along its last axis; parameters come first.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from d12jax.numerics import Value
from d12jax.solve.lanes import Lanes

TINY = 1e-150


class Effort(NamedTuple):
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


class Verdict(NamedTuple):
    point: Point
    decrease: Value
    slack: Any = 0.0  # An increase up to this is accepted.
    settled: Any = True  # The loss will not change any more.
    dual: tuple[Value, ...] = ()


def squares(trial: Trial, lanes: Lanes, effort: Effort) -> Verdict:
    """The sum of r², by Gauss-Newton."""
    arrays, r, best = lanes.arrays, trial.r, trial.best
    (total,), gradient, hessian = _normal_equations(lanes, trial.jacobian, r, None, [r * r])
    # Moré's scaling remembers steep ground, which keeps a parameter from running off a plateau.
    scaling = arrays.maximum(0.5 * best.scaling, diagonal(hessian))
    point = Point(trial.parameters, total, total / 2, best.delta, gradient, hessian, scaling)
    return Verdict(point, best.loss - point.loss, effort.roughness * arrays.exp(-0.1 * trial.steps) * point.loss)


def rounded(trial: Trial, lanes: Lanes, effort: Effort) -> Verdict:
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
    (total, loss, loss_before), gradient, hessian = _normal_equations(
        lanes, trial.jacobian, r * inverse * (1 + share), 2 * inverse * share, [size, square * inverse, before]
    )
    point = Point(trial.parameters, total, loss, delta, gradient, hessian, diagonal(hessian))
    return Verdict(point, best.loss - loss_before, settled=delta < 2.1 * total / lanes.sizes + 2 * TINY)


def absolute(trial: Trial, lanes: Lanes, effort: Effort) -> Verdict:
    """The sum of |r|, kinks and all, by a primal-dual barrier method.

    The barrier rounds each kink over a width δ, which shrinks whenever the fit is near the minimum
    of the rounded loss. Each residual carries a dual variable, its estimated slope between -1 and
    1. With it the steps keep converging fast as δ vanishes, where plain reweighting crawls.
    """
    arrays, r, best = lanes.arrays, trial.r, trial.best
    (total,) = lanes.sums([abs(r)])
    mean = total / lanes.sizes
    # δ grows again if a curved valley leaves the fit far behind, under a ceiling that ends cycles.
    width = len(trial.jacobian) * best.delta
    is_behind = (trial.promised > 5 * width) & (trial.patience > 0.1)
    factor = arrays.where(is_behind, 5.0, 1.0)
    factor = arrays.where(trial.promised < 3 * width, 0.1, factor)
    ceiling = effort.smoothing * trial.patience * mean
    finest = effort.tolerance * mean + TINY
    delta = arrays.maximum(arrays.minimum(factor * best.delta, ceiling), finest)

    rounding = lanes.spread(delta)
    root = arrays.sqrt(r * r + rounding * rounding)
    inverse = 1 / (root * (root + rounding))
    slope = r * root * inverse
    dual = arrays.clip(trial.dual[0] + trial.dual[1] * r, -1, 1)
    weight = (root - dual * r) * inverse
    norms, gradient, hessian = _normal_equations(lanes, trial.jacobian, slope, weight, [c * c for c in trial.jacobian])
    point = Point(trial.parameters, total, total, delta, gradient, hessian, _stack(norms) / (mean + TINY))
    slack = arrays.minimum(100 * width, 0.1 * best.objective)
    return Verdict(point, best.objective - total, slack, delta <= 1.5 * finest, (slope - weight * r, weight))


def diagonal(matrix: Value) -> Value:
    if isinstance(matrix, np.ndarray):
        return matrix.diagonal().T
    return _stack([matrix[i, i] for i in range(len(matrix))])


def _stack(parts: list[Value]) -> Value:
    """NumPy's `array` starts several times faster than its `stack`."""
    if isinstance(parts[0], np.ndarray):
        return np.array(parts)
    return jnp.stack(parts)


def _normal_equations(
    lanes: Lanes, jacobian: list[Value], slope: Value, weight: Value | None, others: list[Value]
) -> tuple[list[Value], Value, Value]:
    """The sums of `others`, J'·slope and J'·diag(weight)·J."""
    size, count = len(jacobian), len(others)
    weighted = jacobian if weight is None else [weight * column for column in jacobian]
    pairs = [(i, j) for i in range(size) for j in range(i + 1)]
    products = [weighted[i] * jacobian[j] for i, j in pairs]
    total = lanes.sums([*others, *(slope * column for column in jacobian), *products])
    entries = dict(zip(pairs, total[count + size :], strict=True))
    hessian = _stack([entries[max(i, j), min(i, j)] for i in range(size) for j in range(size)])
    return total[:count], _stack(total[count : count + size]), hessian.reshape(size, size, -1)
