"""Michelsen's stability test and the two-phase flash, for any number of components."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from d12jax.core.numerics import Value, newton_step, require_float64, with_derivatives
from d12jax.equilibrium.calling import compiled_once
from d12jax.equilibrium.mixture import Isotherm, Mixture, Rule, mole_fractions

UNSTABLE = -1e-9  # A tangent plane distance below this proves a split.
_TRIAL_STEPS = 60
_SUBSTITUTIONS = 80
_NEWTON_STEPS = 15
_HALVINGS = 30
_LONGEST_STEP = 0.3
_TOLERANCE = 1e-7  # Of the last step.
_LEAST_LOG_K = 1e-4  # Phases that differ by less are one.


class Flash(NamedTuple):
    """The liquid x and the gas y. Of two liquids, x has more of the heaviest component.

    One phase has x = y = z, and no fraction.

    Attributes:
        vapour_fraction: The share of the moles that is in the phase y.
        x: The mole fractions of the liquid.
        y: The mole fractions of the other phase.
        split: Whether the feed splits into two phases.
        converged: Whether the solver reached an answer.
    """

    vapour_fraction: Array
    x: Array
    y: Array
    split: Array
    converged: Array


@compiled_once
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
    require_float64()
    z = jnp.maximum(mole_fractions(mixture, z), 1e-30)
    mixture, T, P, z = lax.stop_gradient((mixture, T, P, z))
    isotherm = Isotherm(rule, mixture, T)
    wilson = isotherm.wilson() - jnp.log(P)
    # From the feed itself, a gas, a liquid, a milder pair of these, and each nearly pure component.
    like_wilson = jnp.array([0, 1, -1, 0.25, -0.25])[:, None] * wilson
    nearly_pure = jnp.log((jnp.eye(len(z)) + 1e-3) / z)
    trials = jnp.concatenate([like_wilson, nearly_pure])

    def substitute(_: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        log_K, lowest, best = carry  # Each has a row for each trial.
        log_K -= jnp.log((z * jnp.exp(log_K)).sum(axis=1, keepdims=True))
        w = z * jnp.exp(log_K)
        log_phi = jax.vmap(lambda trial: isotherm.log_phi(P, trial))(w)
        next_log_K = log_phi[0] - log_phi  # The first trial is the feed.
        distance = (w * (log_K - next_log_K)).sum(axis=1)
        is_better = distance < lowest
        best = jnp.where(is_better[:, None], log_K, best)
        return next_log_K, jnp.where(is_better, distance, lowest), best

    start = (trials, jnp.full(len(trials), jnp.inf), trials)
    _, lowest, best = lax.fori_loop(0, _TRIAL_STEPS, substitute, start)
    distance = jnp.where(jnp.isfinite(lowest.min()), lowest.min(), jnp.nan)
    return distance, best[lowest.argmin()]


@compiled_once
def flash(rule: Rule, mixture: Mixture, T: Value, P: Value, z: Any) -> Flash:
    """Split a feed z at T and P, if it is unstable. The derivatives are implicit.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        P: The pressure, in Pa.
        z: The mole fraction of each component in the feed.

    Returns:
        A `Flash`, with the mole fractions of both phases.
    """
    z = mole_fractions(mixture, z)
    distance, log_K = stability(rule, mixture, T, P, z)
    split = distance < UNSTABLE

    # The search carries no derivatives.
    frozen_mixture, frozen_T, frozen_P, frozen_z = lax.stop_gradient((mixture, T, P, z))
    frozen = Isotherm(rule, frozen_mixture, frozen_T)
    unknowns = _solve(frozen, frozen_P, frozen_z, log_K)
    # One phase gets harmless values, so that no NaN enters the derivatives.
    unknowns = jnp.where(split, unknowns, jnp.append(jnp.linspace(-1, 1, len(z)), 0.5))

    equations = partial(_equations, Isotherm(rule, mixture, T), P, z)

    def step_from(unknowns: Array) -> tuple[Array, Array]:
        step = newton_step(equations, unknowns)
        return step, step

    unknowns, step = with_derivatives(step_from, unknowns, split)
    log_K, share = _parts(unknowns)
    are_distinct = jnp.abs(log_K).max() > _LEAST_LOG_K
    is_share = jnp.abs(share - 0.5) <= 0.5
    is_solved = (jnp.abs(step).max() < _TOLERANCE) & are_distinct & is_share
    converged = (~split | is_solved) & ~jnp.isnan(distance)

    first, second = _phases(z, unknowns)
    swap = _second_is_x(frozen, frozen_P, *lax.stop_gradient((first, second)))
    x = jnp.where(swap, second, first)
    y = jnp.where(swap, first, second)
    share = jnp.where(swap, 1 - share, share)
    return Flash(
        vapour_fraction=jnp.where(split, share, jnp.nan),
        x=jnp.where(split, x, z),
        y=jnp.where(split, y, z),
        split=split,
        converged=converged,
    )


def _parts(unknowns: Array) -> tuple[Array, Array]:
    """The unknowns are ln K of each component, and then the share of the second phase."""
    return unknowns[:-1], unknowns[-1]


def _phases(z: Array, unknowns: Array) -> tuple[Array, Array]:
    log_K, share = _parts(unknowns)
    x = z / (1 + share * jnp.expm1(log_K))
    return x, x * jnp.exp(log_K)


def _equations(isotherm: Isotherm, P: Value, z: Array, unknowns: Array) -> Array:
    """Equal fugacities, and then Rachford and Rice's balance."""
    log_K, _ = _parts(unknowns)
    x, y = _phases(z, unknowns)
    mismatch = log_K + isotherm.log_phi(P, y) - isotherm.log_phi(P, x)
    return jnp.append(mismatch, (y - x).sum())


def _solve(isotherm: Isotherm, P: Value, z: Array, first_log_K: Array) -> Array:
    """The unknowns, by successive substitution and then by Newton's method."""
    equations = partial(_equations, isotherm, P, z)

    def substitute(_: Array, unknowns: Array) -> Array:
        log_K, _ = _parts(unknowns - equations(unknowns))
        return jnp.append(log_K, _rachford_rice(z, jnp.exp(log_K)))

    def newton(_: Array, unknowns: Array) -> Array:
        step = newton_step(equations, unknowns)
        log_K, _ = _parts(unknowns)
        # No step may take more than a third of the way to the trivial solution.
        longest = jnp.minimum(_LONGEST_STEP, jnp.abs(log_K).max() / 3)
        return unknowns + step * jnp.minimum(1, longest / jnp.abs(step).max())

    rough = lax.fori_loop(0, _SUBSTITUTIONS, substitute, jnp.append(first_log_K, 0))
    return lax.stop_gradient(lax.fori_loop(0, _NEWTON_STEPS, newton, rough))


def _second_is_x(isotherm: Isotherm, P: Value, first: Array, second: Array) -> Array:
    """Whether the second phase is the liquid or, of two liquids, the heavier one."""
    # A component that is absent from the feed cannot tell the phases apart.
    heaviest = jnp.where(first > 0, isotherm.wilson(), jnp.inf).argmin()
    first_is_gas = isotherm.is_gas_beside(P, list(first), list(second))
    second_is_gas = isotherm.is_gas_beside(P, list(second), list(first))
    return first_is_gas | (~second_is_gas & (second[heaviest] > first[heaviest]))


def _rachford_rice(z: Array, K: Array) -> Array:
    """The share of the second phase, between 0 and 1, by bisection."""

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low + high) / 2
        is_too_high = (z * (K - 1) / (1 + middle * (K - 1))).sum() < 0
        return jnp.where(is_too_high, low, middle), jnp.where(is_too_high, middle, high)

    low, _ = lax.fori_loop(0, _HALVINGS, halve, (jnp.zeros(()), jnp.ones(())))
    return low
