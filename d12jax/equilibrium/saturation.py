"""Vapour, bubble and dew pressures. Their derivatives are implicit."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.equilibrium.mixture import (
    Component,
    Isotherm,
    Mixture,
    Rule,
    mole_fractions,
    pure_parameters,
)
from d12jax.fluids import cubic
from d12jax.numerics import Value, newton_step, require_float64
from d12jax.si import GAS_CONSTANT

# How far along the path each Newton step is taken: three at each station, and more at the end.
_PATH = np.concatenate([np.repeat(1 - np.linspace(1, 0, 20)[:-1] ** 2, 3), np.ones(10)])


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


def vapour_pressure(rule: Rule, component: Component, T: Value) -> Array:
    """The pressure at which liquid and gas have one Gibbs energy; NaN from Tc on.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        component: One of the `components` of a `Mixture`.
        T: The temperature, in K.

    Returns:
        The vapour pressure, in Pa.
    """
    require_float64()
    alpha, b = pure_parameters(rule, component, T)
    return jnp.where(T < component.Tc, boiling_pressure(rule, alpha, b, T), jnp.nan)


def boiling_pressure(rule: Rule, alpha: Value, b: Value, T: Value) -> Array:
    """The vapour pressure of a fluid with this α and b.

    It has none unless α is above its critical value.
    """

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        Z = cubic.compressibility(rule.eos, "stable", lax.stop_gradient(alpha), jnp.exp(middle))
        liquid = 3.9 * jnp.exp(middle) > Z
        return jnp.where(liquid, bracket[0], middle), jnp.where(liquid, middle, bracket[1])

    widest = (jnp.full_like(alpha, -60), jnp.full_like(alpha, -2))
    log_B = lax.stop_gradient(lax.fori_loop(0, 40, halve, widest)[0])

    def excess(log_B: Array) -> Array:
        gas = cubic.residual_gibbs(rule.eos, alpha, jnp.exp(log_B), "gas")
        liquid = cubic.residual_gibbs(rule.eos, alpha, jnp.exp(log_B), "liquid")
        return gas - liquid

    value, slope = jax.jvp(excess, (log_B,), (jnp.ones_like(log_B),))
    step = value / lax.stop_gradient(jnp.maximum(slope, 1e-9))
    return jnp.exp(log_B - step) * GAS_CONSTANT * T / b


def bubble_point(rule: Rule, mixture: Mixture, T: Value, x: Any) -> Saturation:
    """Where a liquid of composition x starts to boil.

    There is none past the critical composition.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        x: The mole fraction of each component in the liquid.

    Returns:
        A `Saturation`, with the pressure in Pa and the mole fractions of the gas.
    """
    return _saturation(rule, mixture, T, mole_fractions(mixture, x), 1)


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
    return _saturation(rule, mixture, T, mole_fractions(mixture, y), -1)


def _saturation(rule: Rule, mixture: Mixture, T: Value, z: Array, sign: int) -> Saturation:
    """Follow the phase boundary from near the pure heaviest component, where Wilson's K are good.

    A start at z itself often slides to the trivial solution at high pressure. u is (ln K, ln P).
    """
    require_float64()
    own, other = ("liquid", "gas")[::sign]

    def equations(isotherm: Isotherm, z: Array, u: Array) -> Array:
        P, w = jnp.exp(u[-1]), z * jnp.exp(u[:-1])
        mismatch = u[:-1] + isotherm.log_phi(P, w, other) - isotherm.log_phi(P, z, own)
        return jnp.append(mismatch, jnp.log(w.sum()))

    frozen_mixture, frozen_T, frozen_z = lax.stop_gradient((mixture, T, z))
    frozen = Isotherm(rule, frozen_mixture, frozen_T)
    wilson = frozen.wilson()
    heaviest = wilson == jnp.where(frozen_z > 0, wilson, jnp.inf).min()
    light_over_heavy = (frozen_z * ~heaviest).sum() / (frozen_z * heaviest).sum()
    distance = jnp.maximum(jnp.log(light_over_heavy + 1e-300) + 3, 0)

    def feed(t: Value) -> Array:
        amounts = frozen_z * jnp.exp((t - 1) * distance * ~heaviest)
        return amounts / amounts.sum()

    def advance(u: Array, t: Array) -> tuple[Array, Array]:
        step = newton_step(lambda v: equations(frozen, feed(t), v), u)
        # No step may take more than a third of the way to the trivial solution.
        limit, size = jnp.minimum(1, jnp.abs(u[:-1]).max() / 3), jnp.abs(step).max()
        return u + step * jnp.minimum(1, limit / size), size

    log_P = sign * jnp.log((feed(0.0) * jnp.exp(sign * wilson)).sum())
    start = jnp.append(sign * (wilson - log_P), log_P)
    u, sizes = lax.stop_gradient(lax.scan(advance, start, jnp.asarray(_PATH)))
    right_side = (sign * (u[:-1] * heaviest).sum() < -1e-3) | ((frozen_z * heaviest).sum() > 0.99)
    found = (sizes[-1] < 1e-7) & right_side & (jnp.abs(u[:-1]).max() > 1e-3)
    u = jnp.where(found, u, start)  # A failure must not put NaN into the derivatives.
    last_step = newton_step(lambda v: equations(Isotherm(rule, mixture, T), z, v), u)
    u = jnp.where(found, u + last_step, jnp.nan)
    return Saturation(jnp.exp(u[-1]), z * jnp.exp(u[:-1]), found)
