"""Michelsen's test of whether a phase splits, for any number of components."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.core.numerics import Value, require_float64
from d12jax.equilibrium.calling import compiled_once
from d12jax.equilibrium.fugacity import (
    GAS,
    LIQUID,
    STABLE,
    Fugacities,
    Stacked,
    mole_fractions,
    stack,
)
from d12jax.equilibrium.mixture import Mixture, Rule

UNSTABLE = -1e-9  # A tangent plane distance below this proves a split.
TRACE = 1e-30  # The search takes an absent component for so much.
_MOST_STEPS = 120
_LEAP_EVERY = 4  # Steps.
_LONGEST_LEAP = 12.0  # In steps, and at most 1 in the logarithms.
_SETTLED = 1e-6  # Of a step in the logarithms. The distance is then right to about its square.
_IMPURITY = 1e-3


def stability(rule: Rule, mixture: Mixture, T: Value, P: Value, z: Any) -> tuple[Array, Array]:
    """The least tangent plane distance of any trial phase w. It is negative if z splits.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        P: The pressure, in Pa.
        z: The mole fraction of each component in the feed.

    Returns:
        The distance, without a unit, and an array of ln(w/z) for that trial phase.
    """
    return _stability(rule, stack(mixture), T, P, z)


@compiled_once
def _stability(rule: Rule, mixture: Stacked, T: Value, P: Value, z: Any) -> tuple[Array, Array]:
    require_float64()
    mixture, T, P, z = lax.stop_gradient((mixture, T, P, mole_fractions(mixture, z)))
    z = jnp.maximum(z, TRACE)
    fugacities = Fugacities(rule, mixture, T)
    tangent = jnp.log(z) + fugacities(P, z, STABLE).log_phi
    distance, log_w = least_distance(fugacities, P, tangent, z, z)
    return distance, log_w - jnp.log(z)


class _Trials(NamedTuple):
    """Each field has a row for each trial phase. The compositions are logarithms.

    A substitution from the `best` one makes the `step`. The next try goes `length` times it.
    """

    best: Array
    distance: Array
    step: Array
    length: Array


def least_distance(
    fugacities: Fugacities, P: Value, tangent: Array, z: Array, known: Array
) -> tuple[Array, Array]:
    """The least distance from the plane `tangent`, which has ln(x φ), and ln w of that trial.

    Each trial keeps to one root. So a liquid is found beside a gas of nearly its composition.
    `known` is a further composition to start from.
    """
    log_z, wilson = jnp.log(z), fugacities.wilson - jnp.log(P)
    lightest = jax.nn.softmax(log_z + wilson)
    gases = [tangent, log_z + wilson, log_z + wilson / 4, jnp.log(known)]
    liquids = [log_z, log_z - wilson, log_z - wilson / 4, jnp.log(known)]
    liquids += [jnp.log(lightest + share * z) for share in (0.03, 0.15, 0.7)]
    nearly_pure = np.log(np.eye(len(z)) + _IMPURITY / len(z))
    trials = jnp.concatenate([jnp.stack([*gases, *liquids]), nearly_pure])
    roots = np.where(np.arange(len(trials)) < len(gases), GAS, LIQUID)

    def substitute(carry: tuple[_Trials, Array]) -> tuple[_Trials, Array]:
        old, steps = carry
        log_w = _normalised(old.best + old.length * old.step)
        w = jnp.exp(log_w)
        following = tangent - fugacities.of_each(P, w, roots).log_phi
        distance = (w * (log_w - following)).sum(axis=1, keepdims=True)
        step = _normalised(following) - log_w
        # Near a critical point the steps shrink slowly, and a leap saves many (Crowe and Nishio).
        ratio = (w * step * old.step).sum(axis=1, keepdims=True)
        ratio /= (w * old.step**2).sum(axis=1, keepdims=True) + 1e-300
        leap = 1 / (1 - jnp.clip(ratio, 0, 1 - 1 / _LONGEST_LEAP))
        leap = jnp.clip(1 / jnp.abs(step).max(axis=1, keepdims=True), 1, leap)
        new = _Trials(
            log_w, distance, step, jnp.where(steps % _LEAP_EVERY == _LEAP_EVERY - 1, leap, 1)
        )
        shorter = old._replace(length=jnp.minimum(old.length / 4, 1))
        return jax.tree.map(partial(jnp.where, distance < old.distance), new, shorter), steps + 1

    def goes_on(carry: tuple[_Trials, Array]) -> Array:
        state, steps = carry
        moves = (jnp.abs(state.length * state.step) > _SETTLED).any()
        return (moves | (steps == 0)) & (steps < _MOST_STEPS)

    ones = jnp.ones((len(trials), 1))
    start = _Trials(trials, jnp.inf * ones, jnp.zeros_like(trials), ones)
    found, _ = lax.while_loop(goes_on, substitute, (start, jnp.array(0)))
    least = found.distance.min()
    return jnp.where(jnp.isfinite(least), least, jnp.nan), found.best[found.distance[:, 0].argmin()]


def _normalised(logs: Array) -> Array:
    shifted = logs - logs.max(axis=1, keepdims=True)
    return shifted - jnp.log(jnp.exp(shifted).sum(axis=1, keepdims=True))
