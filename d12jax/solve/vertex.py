"""Steps to the exact optimum of the linearised fit, on many lanes at once.

The least sum of |r| of a linear model lies at a vertex, where as many residuals vanish as there are
parameters. The simplex method walks there from the least-squares fit, in a few passes over the
rows.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from d12jax.core.numerics import Value, weighted_sum
from d12jax.solve.lanes import (
    CONVERGED,
    SUSPECT,
    UNFINISHED,
    Lanes,
    Outcome,
    Residuals,
    State,
    Stepwise,
    has_idle_parameter,
)
from d12jax.solve.losses import TINY, Tolerances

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
    first_objective: Value
    norms: Value  # Of the derivatives.
    released: Value  # The parameters on a bound that should leave it.
    proven: Value
    done: Value
    evaluations: Value


@dataclass(frozen=True)
class Vertex(Stepwise):
    """The method, for fits that are linear in their parameters, or that start near their optimum.

    It shortens a step only to stay inside the bounds, and only if it is `bounded`.

    A lane is finished when duality proves its last step optimal for the linearised fit, that step
    moved the residuals by less than `tolerances.tolerance` of their size, and the true objective
    agrees and is no worse than at the start. A lane gives up when the promised optimum changes by
    more than `tolerances.roughness`: only a model that is linear in disguise keeps it.
    """

    PASSES: ClassVar[int] = 3

    is_l1: bool
    bounded: bool = False

    def first_state(self, start: Value, lanes: Lanes) -> State:
        arrays, count = lanes.arrays, start.shape[1]
        stand = _Stand(
            parameters=start,
            expected=arrays.full(count, np.inf),
            first_objective=arrays.full(count, np.inf),
            norms=start,
            released=arrays.zeros(start.shape, bool),
            proven=arrays.zeros(count, bool),
            done=lanes.sizes == 0,
            evaluations=arrays.ones(count),
        )
        return State(stand, (), arrays.zeros(()))

    def step(
        self, state: State, residuals: Residuals, lanes: Lanes, tolerances: Tolerances
    ) -> State:
        old = state.lanes
        new = self._step(old, residuals, lanes, tolerances)
        fields = (lanes.arrays.where(old.done, *pair) for pair in zip(old, new, strict=True))
        return State(_Stand(*fields), (), state.steps + 1)

    def outcome(
        self, last: _Stand, residuals: Residuals, lanes: Lanes, tolerances: Tolerances
    ) -> Outcome:
        arrays, r = lanes.arrays, residuals(last.parameters)[0]
        absolute, squares = lanes.sums([abs(r), r * r])
        objective = absolute if self.is_l1 else squares
        proven = last.proven & (abs(objective - last.expected) <= _PROOF * objective)
        proven = proven & (objective <= (1 + _PROOF) * last.first_objective)
        idle = has_idle_parameter(last.parameters, last.norms, arrays.sqrt(squares))
        ending = arrays.where(proven, arrays.where(idle, SUSPECT, CONVERGED), UNFINISHED)
        return Outcome(last.parameters, objective, ending, last.evaluations)

    def _step(
        self, old: _Stand, residuals: Residuals, lanes: Lanes, tolerances: Tolerances
    ) -> _Stand:
        where = lanes.arrays.where
        r, jacobian = residuals(old.parameters)
        free = jacobian
        if self.bounded:
            on_lower, on_upper = old.parameters <= lanes.lower, old.parameters >= lanes.upper
            held = (on_lower | on_upper) & ~old.released
            pairs = zip(held, jacobian, strict=True)
            free = [where(lanes.spread(is_held), 0, column) for is_held, column in pairs]
        basis = _orthonormalise(free, r, lanes)
        if self.is_l1:
            walk, objective, expected, optimal = _least_absolute(basis, r, old.done, lanes)
            x, squares = walk.x, expected**2 / lanes.sizes
        else:
            x, optimal = basis.step, True
            remaining = r + _along(basis.columns, x, lanes)
            objective, expected = lanes.sums([r * r, remaining * remaining])
            squares = expected
        far = sum(x * x) > tolerances.tolerance**2 * squares
        is_first = ~lanes.arrays.isfinite(old.expected)
        change = abs(expected - old.expected)
        allowed_change = (_SAME + tolerances.roughness) * (expected + TINY)
        sound = optimal & basis.clear & (is_first | (change <= allowed_change))
        parameters, released = old.parameters + weighted_sum(basis.mixing, x), old.released
        if self.bounded:
            slopes = _slopes_at_vertex(walk, jacobian, lanes)
            released = held & where(slopes < 0, ~on_upper, (slopes > 0) & ~on_lower)
            parameters, has_met_bound = _inside_bounds(old.parameters, parameters, lanes)
            far = far | has_met_bound | released.any(axis=0)
        return _Stand(
            parameters=parameters,
            expected=expected,
            first_objective=where(is_first, objective, old.first_objective),
            norms=basis.norms,
            released=released,
            proven=sound & ~far,
            done=~sound | ~far,
            evaluations=old.evaluations + 1,
        )


def _inside_bounds(start: Value, target: Value, lanes: Lanes) -> tuple[Value, Value]:
    """Where the way to the target meets its first bound, and whether it meets one."""
    arrays = lanes.arrays
    inside = arrays.minimum(arrays.maximum(target, lanes.lower), lanes.upper)
    shares = arrays.where(inside == target, 1, (inside - start) / (target - start))
    share = shares.min(axis=0)
    stopped = arrays.where(shares <= share * (1 + _SAME), inside, start + share * (target - start))
    return stopped, share < 1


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
    basis: _Basis, r: Value, done: Value, lanes: Lanes
) -> tuple[_Walk, Value, Value, Value]:
    """The walk to the x with the least sum of |r + columns·x|.

    Also gives the sum before and after, and whether the latter is proven to be the least.
    """
    arrays, columns, hint = lanes.arrays, basis.columns, basis.step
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
    is_proven = level & (total - bound <= 10 * _NEGLIGIBLE * total)
    return last._replace(x=origin + last.x), here, total, is_proven


def _slopes_at_vertex(walk: _Walk, jacobian: list[Value], lanes: Lanes) -> Value:
    """How the least sum changes with each parameter, if the free ones follow it."""
    duals = lanes.arrays.where(walk.held >= 0, -_descents(walk)[1], 0)
    of_free_rows = lanes.sums([walk.signs * column for column in jacobian])
    of_held_rows = [
        weighted_sum(duals, [lanes.at(row, column) for row in walk.held]) for column in jacobian
    ]
    return lanes.arrays.stack(of_free_rows) + lanes.arrays.stack(of_held_rows)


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
