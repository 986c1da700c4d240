"""Bubble and dew pressures. Their derivatives are implicit.

The boundary of one phase is followed to the given composition. If that phase is not stable there,
the pressure is found by halving, with a whole flash at each step.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.core.numerics import Value, require_float64, solve_small, with_derivatives
from d12jax.equilibrium.calling import compiled_once
from d12jax.equilibrium.fugacity import GAS, LIQUID, Fugacities, Stacked, mole_fractions, stack
from d12jax.equilibrium.mixture import PACKING_OF_A_LIQUID, Mixture, Rule
from d12jax.equilibrium.splitting import SOLVED, Linearised, Slots, linearise, slot_count, split
from d12jax.equilibrium.stability import TRACE, UNSTABLE, least_distance

# How far along the path each Newton step is taken: three at each station, and more at the end.
_PATH = np.concatenate([np.repeat(1 - np.linspace(1, 0, 20)[:-1] ** 2, 3), np.ones(10)])
_TOLERANCE = 1e-7  # Of the last step.
_LEAST_LOG_K = 1e-3  # Phases that differ by less, and have like densities, are one.
_CLEARLY_DENSER = 2  # A liquid that is this many times as packed as its gas is another phase.
_AZEOTROPE_STEP = 0.1  # A step of this size is allowed then, so that ln K can pass through zero.

_HALVINGS = 14
_HIGHEST_P = 1e8  # Pa
_BELOW_RAOULT = 8.0  # In ln P. No dew point lies so far below Wilson's estimate.
_PACKING_OF_A_GAS = 0.26  # At most.
_MOST_STEPS = 25
_LONGEST_STEP = 0.5
_JUST_BELOW = 1 - 1e-5  # Below its lowest dew point a gas is stable, and below another it is not.


class Saturation(NamedTuple):
    """The pressure and the composition of the phase that appears; NaN unless `found`.

    Attributes:
        P: The pressure, in Pa.
        composition: The mole fractions of the phase that appears.
        found: Whether there is such a point.
    """

    P: Array
    composition: Array
    found: Array


class _Boundary(NamedTuple):
    """The phase that is given, the one that appears, and the sign of a light component's ln K.

    They may be traced, so that one compilation serves bubble and dew points.
    """

    given: Value
    appearing: Value
    sign: Value


_BUBBLE = _Boundary(given=LIQUID, appearing=GAS, sign=1)
_DEW = _Boundary(given=GAS, appearing=LIQUID, sign=-1)


def bubble_point(rule: Rule, mixture: Mixture, T: Value, x: Any, order: int = 2) -> Saturation:
    """Where a liquid of composition x starts to boil.

    If x is two liquids, they boil together. There is no such point past the critical composition.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        x: The mole fraction of each component in the liquid.
        order: The highest order of derivatives that is exact. A lower one takes less time.

    Returns:
        A `Saturation`, with the pressure in Pa and the mole fractions of the gas.
    """
    return _saturation(rule, stack(mixture), T, x, _BUBBLE, order)


def dew_point(rule: Rule, mixture: Mixture, T: Value, y: Any) -> Saturation:
    """The lowest pressure at which a gas of composition y starts to condense.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        y: The mole fraction of each component in the gas.

    Returns:
        A `Saturation`, with the pressure in Pa and the mole fractions of the liquid.
    """
    return _saturation(rule, stack(mixture), T, y, _DEW, order=2)


def bubble_point_of_one_liquid(rule: Rule, mixture: Mixture, T: Value, x: Any) -> Saturation:
    """As `bubble_point`, but the liquid is taken not to split. A regression needs no more."""
    stacked = stack(mixture)
    z = mole_fractions(stacked, x)
    frozen_mixture, frozen_T, frozen_z = lax.stop_gradient((stacked, T, z))
    unknowns, found = _follow(Fugacities(rule, frozen_mixture, frozen_T), _BUBBLE, frozen_z)

    def step_from(unknowns: Array) -> tuple[Array, Array]:
        return _newton_step(Fugacities(rule, stacked, T), _BUBBLE, z, unknowns)

    unknowns, _ = with_derivatives(step_from, unknowns, found, order=1)
    log_K, log_P = _parts(jnp.where(found, unknowns, jnp.nan))
    return Saturation(jnp.exp(log_P), z * jnp.exp(log_K), found)


class _Start(NamedTuple):
    """The phases near a boundary, in slots. The last slot has the phase that appears."""

    x: Array
    shares: Array
    log_P: Array
    is_good: Array


class _Point(NamedTuple):
    state: Linearised
    log_P: Array
    found: Array


@compiled_once
def _saturation(
    rule: Rule, mixture: Stacked, T: Value, z: Any, boundary: _Boundary, order: int
) -> Saturation:
    require_float64()
    z = mole_fractions(mixture, z)
    frozen_mixture, frozen_T, frozen_z = lax.stop_gradient((mixture, T, z))
    point = lax.stop_gradient(
        _search(Fugacities(rule, frozen_mixture, frozen_T), boundary, frozen_z)
    )
    fugacities = Fugacities(rule, mixture, T)
    roots = _roots(boundary, len(z))
    # A failure must put no NaN into derivatives.
    matrix = _with_pressure(point.state.matrix)
    matrix = jnp.where(point.found, matrix, np.eye(len(matrix)))

    def step_from(values: Array) -> tuple[Array, None]:
        slots = point.state.slots.from_flat(jnp.append(values[:-1], 0.0))
        x = slots.compositions(z)
        log_phi = fugacities.of_each(jnp.exp(values[-1]), x, roots).log_phi
        return -solve_small(matrix, slots.residuals(x, log_phi)), None

    values = jnp.append(point.state.slots.flat()[:-1], point.log_P)
    values, _ = with_derivatives(step_from, jnp.where(point.found, values, 1.0), point.found, order)
    appearing = point.state.slots.from_flat(jnp.append(values[:-1], 0.0)).compositions(z)[-1]
    P, appearing = (
        jnp.where(point.found, one, jnp.nan) for one in (jnp.exp(values[-1]), appearing)
    )
    return Saturation(P, appearing, point.found)


def _roots(boundary: _Boundary, components: int) -> Array:
    return jnp.append(jnp.full(slot_count(components) - 1, boundary.given), boundary.appearing)


def _with_pressure(matrix: Array) -> Array:
    """The last share is zero, so ln P takes its place among the unknowns."""
    return jnp.concatenate([matrix[:, :-2], matrix[:, -1:]], axis=1)


def _search(fugacities: Fugacities, boundary: _Boundary, given: Array) -> _Point:
    """Try the boundary of one phase, and then halving. The loop compiles each step only once."""
    unknowns, is_followed = _follow(fugacities, boundary, given)
    z = jnp.maximum(given, TRACE)
    log_K, log_P = _parts(unknowns)
    place = np.arange(slot_count(len(z)))
    x = jnp.where((place == place[-1])[:, None], z * jnp.exp(log_K), z)
    followed = _Start(x, jnp.asarray(place == 0, float), log_P, is_followed)

    def attempt(carry: tuple[_Point, Array]) -> tuple[_Point, Array]:
        first, number = carry
        halved = _halve(fugacities, boundary, z, jnp.where(number > 0, _HALVINGS, 0))
        start = jax.tree.map(lambda a, b: jnp.where(number > 0, a, b), halved, followed)
        point = _polish(fugacities, boundary, z, start)
        is_right = start.is_good & ((number == 0) | _are_distinct(point.state, boundary))
        is_stable = _is_stable(fugacities, boundary, z, point)
        # A gas that is denser than this has condensed before.
        is_thin = point.state.phases.packing[0] < PACKING_OF_A_LIQUID
        is_right &= is_thin | (boundary.given == LIQUID)
        point = point._replace(found=point.found & is_right & is_stable)
        return jax.tree.map(
            partial(jnp.where, point.found | ~first.found), point, first
        ), number + 1

    def goes_on(carry: tuple[_Point, Array]) -> Array:
        point, number = carry
        # If what appears from a liquid is dense too, a gas may appear at a lower pressure.
        is_dense = (boundary.given == LIQUID) & (
            point.state.phases.packing[-1] > PACKING_OF_A_LIQUID
        )
        return (~point.found | is_dense) & (number < 2)

    none = _Point(_unsolved(followed, z), log_P, jnp.array(False))
    return lax.while_loop(goes_on, attempt, (none, jnp.array(0)))[0]


def _unsolved(start: _Start, z: Array) -> Linearised:
    present = (start.shares > 0) | (np.arange(len(start.x)) == len(start.x) - 1)
    return Linearised.before_any_step(Slots(jnp.log(start.x / z), start.shares, present))


def _halve(fugacities: Fugacities, boundary: _Boundary, z: Array, halvings: Array) -> _Start:
    """Narrow down the pressure at which the last gas vanishes, or the first liquid appears."""
    place = np.arange(slot_count(len(z)))

    def look(carry: tuple[Array, Array, _Start, Array]) -> tuple[Array, Array, _Start, Array]:
        low, high, start, done = carry
        log_P = (low + high) / 2
        state, _ = split(fugacities, jnp.exp(log_P), z)
        x, (_, shares, present) = state.slots.compositions(z), state.slots
        packing = state.phases.packing
        thinnest = jnp.where(present, packing, jnp.inf).argmin()
        densest = jnp.where(present, packing, 0).argmax()
        is_dew = boundary.given == GAS
        is_below = (packing[thinnest] < _PACKING_OF_A_GAS) & (
            (present.sum() == 1) | (boundary.given == LIQUID)
        )
        first_drop = jnp.where(is_below, start.x[-1], x[densest])
        last_bubble = jnp.where(is_below, x[thinnest], start.x[-1])
        appearing = jnp.where(is_dew, first_drop, last_bubble)
        # Above a bubble point, the liquids that were found take the first slots.
        keeps_given = is_below | is_dew
        moves_up = present & (jnp.cumsum(present) - 1 == place[:, None])
        given = jnp.where(moves_up[..., None], x, 0).sum(axis=1)
        given = jnp.where(moves_up.any(axis=1)[:, None] & ~keeps_given, given, start.x)
        shares = jnp.where(keeps_given, start.shares, (moves_up * shares).sum(axis=1))
        is_last = place == place[-1]
        x = jnp.where(is_last[:, None], appearing, given)
        start = _Start(x, jnp.where(is_last, 0, shares), log_P, start.is_good | ~is_below)
        return jnp.where(is_below, log_P, low), jnp.where(is_below, high, log_P), start, done + 1

    low = -jnp.log((z * jnp.exp(-fugacities.wilson)).sum()) - _BELOW_RAOULT
    feed = _Start(
        jnp.tile(z, (len(place), 1)), jnp.asarray(place == 0, float), low, jnp.array(False)
    )
    first = (low, jnp.log(_HIGHEST_P), feed, jnp.array(0))
    return lax.while_loop(lambda carry: carry[-1] < halvings, look, first)[2]


def _polish(fugacities: Fugacities, boundary: _Boundary, z: Array, start: _Start) -> _Point:
    """Newton's method on the equations of all phases."""
    roots = _roots(boundary, len(z))

    def step(carry: tuple[_Point, Array, Array]) -> tuple[_Point, Array, Array]:
        point, values, steps = carry
        slots = point.state.slots.from_flat(jnp.append(values[:-1], 0.0))
        state = linearise(fugacities, jnp.exp(values[-1]), z, slots, roots)
        change = -solve_small(_with_pressure(state.matrix), state.residuals)
        change *= jnp.minimum(1, _LONGEST_STEP / jnp.abs(change).max())
        is_solved = (jnp.abs(state.residuals).max() < SOLVED) & (slots.shares >= 0).all()
        return _Point(state, values[-1], is_solved), values + change, steps + 1

    def goes_on(carry: tuple[_Point, Array, Array]) -> Array:
        point, _, steps = carry
        return start.is_good & ~point.found & (steps < _MOST_STEPS)

    state = _unsolved(start, z)
    u = -fugacities.of_each(jnp.exp(start.log_P), start.x, roots).log_phi
    values = jnp.append(state.slots._replace(u=u).flat()[:-1], start.log_P)
    first = (_Point(state, start.log_P, jnp.array(False)), values, jnp.array(0))
    return lax.while_loop(goes_on, step, first)[0]


def _are_distinct(state: Linearised, boundary: _Boundary) -> Array:
    """Whether the gas is clearly thinner than each liquid."""
    ratios = boundary.sign * jnp.log(state.phases.packing[:-1] / state.phases.packing[-1])
    return ((ratios > _LEAST_LOG_K) | ~state.slots.present[:-1]).all()


def _is_stable(fugacities: Fugacities, boundary: _Boundary, z: Array, point: _Point) -> Array:
    x = point.state.slots.compositions(z)
    P = jnp.exp(point.log_P) * jnp.where(boundary.given == GAS, _JUST_BELOW, 1)
    tangent = jnp.log(x[0]) + fugacities(P, x[0], boundary.given).log_phi
    distance, _ = least_distance(fugacities, P, tangent, z, x[-1])
    return distance >= UNSTABLE


def _parts(unknowns: Array) -> tuple[Array, Array]:
    """Along one boundary, the unknowns are ln K of each component, and then ln P."""
    return unknowns[:-1], unknowns[-1]


def _newton_step(
    fugacities: Fugacities, boundary: _Boundary, z: Array, unknowns: Array
) -> tuple[Array, Array]:
    """The step, and whether the liquid is far denser than the gas, as at an azeotrope."""

    def equations(unknowns: Array) -> tuple[Array, tuple[Array, Array]]:
        log_K, log_P = _parts(unknowns)
        w = z * jnp.exp(log_K)
        roots = jnp.array([boundary.given, boundary.appearing])
        (of_z, of_w), packing = fugacities.of_each(jnp.exp(log_P), jnp.stack([z, w]), roots)
        residuals = jnp.append(log_K + of_w - of_z, jnp.log(w.sum()))
        return residuals, (residuals, (packing[0] / packing[1]) ** boundary.sign > _CLEARLY_DENSER)

    slopes, (residuals, differ) = jax.jacfwd(equations, has_aux=True)(unknowns)
    return -solve_small(lax.stop_gradient(slopes), residuals), differ


def _follow(fugacities: Fugacities, boundary: _Boundary, z: Array) -> tuple[Array, Array]:
    """Follow the phase boundary to z. Return the unknowns there, and whether they are a solution.

    The path starts near the pure heaviest component, where Wilson's K are good. At high pressure,
    a start at z itself often slides to the trivial solution.
    """
    sign = boundary.sign
    wilson = fugacities.wilson
    is_heaviest = wilson == jnp.where(z > 0, wilson, jnp.inf).min()
    heavy_share = (z * is_heaviest).sum()
    light_share = (z * ~is_heaviest).sum()
    # The path starts where the light share is at most exp(-3) of the heavy one.
    length = jnp.maximum(jnp.log(light_share / heavy_share + 1e-300) + 3, 0)

    def feed(progress: Value) -> Array:
        amounts = z * jnp.exp((progress - 1) * length * ~is_heaviest)
        return amounts / amounts.sum()

    def advance(unknowns: Array, progress: Array) -> tuple[Array, tuple[Array, Array]]:
        step, differ = _newton_step(fugacities, boundary, feed(progress), unknowns)
        size = jnp.abs(step).max()
        # No step may take more than a third of the way to the trivial solution.
        log_K, _ = _parts(unknowns)
        longest = jnp.minimum(1, jnp.abs(log_K).max() / 3)
        longest = jnp.where(differ, jnp.maximum(longest, _AZEOTROPE_STEP), longest)
        return unknowns + step * jnp.minimum(1, longest / size), (size, differ)

    first_log_P = sign * jnp.log((feed(0.0) * jnp.exp(sign * wilson)).sum())
    start = jnp.append(sign * (wilson - first_log_P), first_log_P)
    unknowns, (sizes, differ) = lax.stop_gradient(lax.scan(advance, start, jnp.asarray(_PATH)))

    # Near a critical point, only the compositions show which phase is the liquid.
    log_K, _ = _parts(unknowns)
    heavy_prefers_liquid = sign * (log_K * is_heaviest).sum() < -_LEAST_LOG_K
    is_right_side = heavy_prefers_liquid | (heavy_share > 0.99)
    compositions_differ = is_right_side & (jnp.abs(log_K).max() > _LEAST_LOG_K)
    found = (sizes[-1] < _TOLERANCE) & (compositions_differ | differ[-1])
    return jnp.where(found, unknowns, start), found  # A failure must put no NaN into derivatives.
