"""Steps to the exact optimum of the linearised fit, on many lanes at once.

The least sum of |r| of a linear model lies at a vertex, where as many residuals vanish as there are
parameters. The simplex method walks there from the least-squares fit, in a few passes over the
rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from d12jax.numerics import Value, weighted_sum
from d12jax.solve.lanes import (
    CONVERGED,
    SUSPECT,
    UNFINISHED,
    Lanes,
    Outcome,
    Residuals,
    has_idle_parameter,
)
from d12jax.solve.losses import Effort

# Rows. A walk crosses one row a step, so a longer fit should start near its optimum.
LONGEST_WALK = 512
_NEGLIGIBLE = 1e-9
_SAME = 1e-9
_PROOF = 1e-6  # The objective is within this share of the true minimum.
# The share of a column that is left beside the columns before it.
_DEPENDENT = 2e-15  # Less is rounding alone.
_INDEPENDENT = 1e-11  # Between the two, too few of its digits are left for a proof.


class _Stand(NamedTuple):
    """Where each lane stands after a step."""

    parameters: Value
    expected: Value  # The objective there, by the linearised fit.
    norms: Value  # Of the derivatives.
    proven: Value
    done: Value


@dataclass(frozen=True)
class Vertex:
    """The method, for fits that are linear in their parameters or in some functions of them.

    It ignores bounds, and never shortens a step.

    A lane is finished when duality proves its last step optimal for the linearised fit, that step
    moved the residuals by less than `effort.tolerance` of their size, and the true objective
    agrees.
    """

    kinked: bool

    def __call__(self, residuals: Residuals, start: Value, lanes: Lanes, effort: Effort) -> Outcome:
        arrays = lanes.arrays

        def going(state: tuple[_Stand, Value]) -> Value:
            stand, steps = state
            return ~stand.done.all() & (steps < effort.max_steps)

        def step(state: tuple[_Stand, Value]) -> tuple[_Stand, Value]:
            old, steps = state
            new = self._step(old, residuals, lanes, effort)
            fields = (arrays.where(old.done, *pair) for pair in zip(old, new, strict=True))
            return _Stand(*fields), steps + 1

        count = len(lanes.sizes)
        unknown, unproven = arrays.full(count, np.inf), arrays.zeros(count, bool)
        first = _Stand(start, unknown, start, unproven, lanes.sizes == 0)
        last, steps = lanes.repeat(going, step, (first, arrays.zeros(())))
        r = residuals(last.parameters)[0]
        absolute, squares = lanes.sums([abs(r), r * r])
        objective = absolute if self.kinked else squares
        proven = last.proven & (abs(objective - last.expected) <= _PROOF * objective)
        idle = has_idle_parameter(last.parameters, last.norms, arrays.sqrt(squares))
        ending = arrays.where(proven, arrays.where(idle, SUSPECT, CONVERGED), UNFINISHED)
        return Outcome(last.parameters, objective, ending, arrays.full(count, steps + 1))

    def _step(self, old: _Stand, residuals: Residuals, lanes: Lanes, effort: Effort) -> _Stand:
        r, jacobian = residuals(old.parameters)
        basis = _orthonormalise(jacobian, r, lanes)
        if self.kinked:
            x, expected, optimal = _least_absolute(basis.columns, r, basis.step, old.done, lanes)
            squares = expected**2 / lanes.sizes
        else:
            x, optimal = basis.step, True
            (expected,) = (squares,) = lanes.sums([(r + _along(basis.columns, x, lanes)) ** 2])
        far = sum(x * x) > effort.tolerance**2 * squares
        # A model that is linear in disguise promises the same optimum from every point. Others may
        # have several.
        is_first = ~lanes.arrays.isfinite(old.expected)
        same_promise = is_first | (abs(expected - old.expected) <= _SAME * expected)
        sound = optimal & basis.clear & same_promise
        parameters = old.parameters + weighted_sum(basis.mixing, x)
        return _Stand(parameters, expected, basis.norms, proven=sound & ~far, done=~sound | ~far)


def _along(columns: list[Value], x: Value, lanes: Lanes) -> Value:
    return weighted_sum(columns, lanes.spread(x))


class _Basis(NamedTuple):
    columns: list[Value]  # Orthonormal; zero for a column that depends on those before it.
    mixing: Value  # The move of the parameters along each.
    step: Value  # To the least-squares fit.
    norms: Value  # Of the columns as they were.
    clear: Value  # Whether each column is plainly dependent or plainly not.


def _orthonormalise(jacobian: list[Value], r: Value, lanes: Lanes) -> _Basis:
    """By modified Gram-Schmidt."""
    arrays, size = lanes.arrays, len(jacobian)
    columns = [*jacobian, r]
    mixing = list(np.eye(size)[:, :, None] + arrays.zeros(len(lanes.sizes)))
    removed: list[Value] = [0.0] * size
    step, norms, clear = [], [], True
    for j in range(size):
        square, *products = lanes.sums([columns[j] * other for other in columns[j:]])
        dependent = square <= _DEPENDENT**2 * removed[j]
        clear = clear & (dependent | (square > _INDEPENDENT**2 * removed[j]))
        norms.append(arrays.sqrt(square + removed[j]))
        unit = arrays.where(dependent, 0, 1 / arrays.sqrt(square))
        columns[j], mixing[j] = columns[j] * lanes.spread(unit), mixing[j] * unit
        for k, product in enumerate(products, j + 1):
            overlap = product * unit
            columns[k] = columns[k] - lanes.spread(overlap) * columns[j]
            if k < size:
                mixing[k] = mixing[k] - overlap * mixing[j]
                removed[k] = removed[k] + overlap**2
        step.append(-products[-1] * unit)
    return _Basis(
        columns[:-1], arrays.stack(mixing), arrays.stack(step), arrays.stack(norms), clear
    )


class _Walk(NamedTuple):
    x: Value
    # (edges, parameters, lanes). Edge j moves the residual of row held[j] by 1, and no other held
    # row.
    edges: Value
    held: Value  # The rows whose residuals are held at zero; -1 where an edge has none yet.
    signs: Value  # Of the other residuals.
    gradient: Value  # Of their sum.
    done: Value
    steps: Value


def _least_absolute(
    columns: list[Value], r: Value, hint: Value, done: Value, lanes: Lanes
) -> tuple[Value, Value, Value]:
    """The x with the least sum of |r + columns·x|, that sum, and whether it is proven."""
    arrays = lanes.arrays
    here, there = lanes.sums([abs(r), abs(r + _along(columns, hint, lanes))])
    origin = arrays.where(there < here, hint, 0)
    r = r + _along(columns, origin, lanes)
    signs = arrays.where(r < 0, -1.0, 1.0)
    first = _Walk(
        x=arrays.zeros_like(hint),
        edges=arrays.zeros(len(here)) + np.eye(len(columns))[:, :, None],
        held=arrays.full(hint.shape, -1),
        signs=signs,
        gradient=arrays.stack(lanes.sums([signs * column for column in columns])),
        done=done | ~arrays.isfinite(there),
        steps=arrays.zeros(()),
    )
    most_steps = 4 * min(max(lanes.longest, 32), LONGEST_WALK)
    last = lanes.repeat(
        lambda walk: ~walk.done.all() & (walk.steps < most_steps),
        lambda walk: _pivot(walk, columns, r, lanes),
        first,
    )
    # Any u with |u| <= 1 and columns'u = 0 makes u·r a lower bound everywhere. The signs, with
    # minus the slope of each edge on its held row, are such a u if no edge descends.
    r = r + _along(columns, last.x, lanes)
    signed = [last.signs * column for column in (r, *columns)]
    total, bound, *gradient = lanes.sums([abs(r), *signed])
    descents, _ = _descents(last._replace(gradient=arrays.stack(gradient)))
    level = (descents <= 10 * _NEGLIGIBLE).all(axis=0)
    return origin + last.x, total, level & (total - bound <= 10 * _NEGLIGIBLE * total)


def _descents(walk: _Walk) -> tuple[Value, Value]:
    """How fast the sum can fall along each edge, and the slope of the free residuals there."""
    slopes = weighted_sum(walk.edges.swapaxes(0, 1), walk.gradient)
    return abs(slopes) - (walk.held >= 0), slopes


def _pivot(walk: _Walk, columns: list[Value], r: Value, lanes: Lanes) -> _Walk:
    """Follow the steepest edge to the first residual that vanishes, and hold that one."""
    arrays, where = lanes.arrays, lanes.arrays.where
    descents, slopes = _descents(walk)
    lengths = arrays.sqrt(sum(walk.edges.swapaxes(0, 1) ** 2))
    steepness = where(descents > _NEGLIGIBLE, descents / lengths, 0)
    chosen = steepness.argmax(axis=0) == np.arange(len(columns))[:, None]
    way = where(chosen, -arrays.sign(slopes), 0)
    released, sign = weighted_sum(walk.held, chosen), way.sum(axis=0)

    approach = -walk.signs * _along(columns, weighted_sum(walk.edges, way), lanes)
    blocks = approach > lanes.spread(_NEGLIGIBLE * weighted_sum(lengths, chosen))
    distances = abs(r + _along(columns, walk.x, lanes)) / approach
    row, distance = lanes.least(where(blocks, distances, np.inf))
    moving = (distance < 1e299) & (steepness.max(axis=0) > 0) & ~walk.done

    entering = arrays.stack([lanes.at(row, column) for column in columns])
    leaving = arrays.stack([lanes.at(released, column) for column in columns])
    changes = weighted_sum(walk.edges.swapaxes(0, 1), entering)
    edge = weighted_sum(walk.edges, chosen) / weighted_sum(changes, chosen)
    x = walk.x - edge * (lanes.at(row, r) + weighted_sum(entering, walk.x))
    edges = where(chosen[:, None], edge, walk.edges - changes[:, None] * edge)
    gradient = walk.gradient - lanes.at(row, walk.signs) * entering
    gradient = gradient + where(released >= 0, sign, 0) * leaving
    is_released = lanes.place == lanes.spread(where(moving, released, -1))
    signs = where(is_released, lanes.spread(sign), walk.signs)
    return _Walk(
        x=where(moving, x, walk.x),
        edges=where(moving, edges, walk.edges),
        held=where(moving & chosen, row, walk.held),
        signs=where(lanes.place == lanes.spread(where(moving, row, -1)), 0, signs),
        gradient=where(moving, gradient, walk.gradient),
        done=~moving,
        steps=walk.steps + 1,
    )
