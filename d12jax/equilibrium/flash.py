"""Michelsen's stability test and the two-phase flash, for any number of components."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from d12jax.equilibrium.mixture import Isotherm, Mixture, Rule, mole_fractions
from d12jax.numerics import Value, newton_step, require_float64

UNSTABLE = -1e-9  # A tangent plane distance below this proves a split.


class Flash(NamedTuple):
    """y is the phase with less of the heaviest component.

    One phase has x = y = z, and no fraction.

    Attributes:
        vapour_fraction: The share of the moles that is in the phase y.
        x: The mole fractions of the phase with more of the heaviest component.
        y: The mole fractions of the other phase.
        split: Whether the feed splits into two phases.
        converged: Whether the solver reached an answer.
    """

    vapour_fraction: Array
    x: Array
    y: Array
    split: Array
    converged: Array


def stability(rule: Rule, mixture: Mixture, T: Value, P: Value, z: Any) -> tuple[Array, Array]:
    """The least tangent plane distance found, which is negative if z splits; and ln(w/z) of that
    trial phase.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        P: The pressure, in Pa.
        z: The mole fraction of each component in the feed.

    Returns:
        The distance, without a unit, and an array of ln(w/z).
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
        log_K, lowest, best = carry
        log_K -= jnp.log((z * jnp.exp(log_K)).sum(axis=1, keepdims=True))
        log_phi = jax.vmap(lambda w: isotherm.log_phi(P, w))(z * jnp.exp(log_K))
        following = log_phi[0] - log_phi
        distance = (z * jnp.exp(log_K) * (log_K - following)).sum(axis=1)
        better = distance < lowest
        best = jnp.where(better[:, None], log_K, best)
        return following, jnp.where(better, distance, lowest), best

    first = (trials, jnp.full(len(trials), jnp.inf), trials)
    _, lowest, best = lax.fori_loop(0, 60, substitute, first)
    return jnp.where(jnp.isfinite(lowest.min()), lowest.min(), jnp.nan), best[lowest.argmin()]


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

    def equations(isotherm: Isotherm, P: Value, z: Array, u: Array) -> Array:
        """Equal fugacities, and Rachford and Rice's balance, in u = (ln K, fraction)."""
        x, y = _phases(z, u)
        return jnp.append(u[:-1] + isotherm.log_phi(P, y) - isotherm.log_phi(P, x), (y - x).sum())

    frozen_mixture, frozen_T, frozen_P, frozen_z = lax.stop_gradient((mixture, T, P, z))
    frozen = Isotherm(rule, frozen_mixture, frozen_T)

    def substitute(_: Array, u: Array) -> Array:
        log_K = u[:-1] - equations(frozen, frozen_P, frozen_z, u)[:-1]
        return jnp.append(log_K, _rachford_rice(frozen_z, jnp.exp(log_K)))

    def newton(_: Array, u: Array) -> Array:
        step = newton_step(lambda v: equations(frozen, frozen_P, frozen_z, v), u)
        longest = jnp.minimum(0.3, jnp.abs(u[:-1]).max() / 3)
        return u + step * jnp.minimum(1, longest / jnp.abs(step).max())

    u = lax.fori_loop(0, 80, substitute, jnp.append(log_K, 0))
    u = lax.stop_gradient(lax.fori_loop(0, 15, newton, u))
    u = jnp.where(split, u, jnp.append(jnp.linspace(-1, 1, len(z)), 0.5))
    step = newton_step(lambda v: equations(Isotherm(rule, mixture, T), P, z, v), u)
    u += step
    x, y = _phases(z, u)
    are_distinct = jnp.abs(u[:-1]).max() > 1e-4
    is_share = jnp.abs(u[-1] - 0.5) <= 0.5
    converged = ~split | ((jnp.abs(step).max() < 1e-7) & are_distinct & is_share)
    converged &= ~jnp.isnan(distance)
    swap = u[frozen.wilson().argmin()] > 0
    x, y = (jnp.where(split, jnp.where(swap, b, a), z) for a, b in ((x, y), (y, x)))
    share = jnp.where(swap, 1 - u[-1], u[-1])
    return Flash(jnp.where(split, share, jnp.nan), x, y, split, converged)


def _phases(z: Array, u: Array) -> tuple[Array, Array]:
    x = z / (1 + u[-1] * jnp.expm1(u[:-1]))
    return x, x * jnp.exp(u[:-1])


def _rachford_rice(z: Array, K: Array) -> Array:
    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        beyond = (z * (K - 1) / (1 + middle * (K - 1))).sum() < 0
        return jnp.where(beyond, bracket[0], middle), jnp.where(beyond, middle, bracket[1])

    return lax.fori_loop(0, 30, halve, (jnp.zeros(()), jnp.ones(())))[0]
