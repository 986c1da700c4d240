"""Vapour, bubble and dew pressures. Their derivatives are implicit."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.core.numerics import Value, newton_step, require_float64, with_derivatives
from d12jax.core.si import GAS_CONSTANT
from d12jax.equilibrium.calling import compiled_once
from d12jax.equilibrium.mixture import (
    Component,
    Isotherm,
    Mixture,
    Rule,
    mole_fractions,
    pure_parameters,
)
from d12jax.fluids import coexistence, cubic

# How far along the path each Newton step is taken: three at each station, and more at the end.
_PATH = np.concatenate([np.repeat(1 - np.linspace(1, 0, 20)[:-1] ** 2, 3), np.ones(10)])
_HALVINGS = 40
_CRITICAL_VOLUME = 3.9  # v/b at the critical point of a cubic equation.
_LEAST_GAP_IN_Z = 0.02  # Between the gas and the liquid of a pure compound.
_TOLERANCE = 1e-7  # Of the last step.
_LEAST_LOG_K = 1e-3  # Phases that differ by less, and have like densities, are one.
_CLEARLY_DENSER = 2  # A liquid that is this many times as packed as its gas is another phase.
_AZEOTROPE_STEP = 0.1  # A step of this size is allowed then, so that ln K can pass through zero.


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
    """The phase that is given, the one that appears, and the sign of a light component's ln K."""

    given: str
    appearing: str
    sign: int


_BUBBLE = _Boundary(given="liquid", appearing="gas", sign=1)
_DEW = _Boundary(given="gas", appearing="liquid", sign=-1)


@compiled_once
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
    """The vapour pressure of a fluid with this α and b; NaN if α is below its critical value."""
    critical_alpha = rule.eos.omega_a / rule.eos.omega_b
    boils = alpha >= critical_alpha
    alpha = jnp.where(boils, alpha, critical_alpha)  # A failure must put no NaN into derivatives.

    def excess(log_B: Array) -> Array:
        gas = cubic.residual_gibbs(rule.eos, alpha, jnp.exp(log_B), "gas")
        liquid = cubic.residual_gibbs(rule.eos, alpha, jnp.exp(log_B), "liquid")
        return gas - liquid

    def step_from(log_B: Array) -> tuple[Array, None]:
        value, slope = jax.jvp(excess, (log_B,), (jnp.ones_like(log_B),))
        # Near the critical point the phases are too alike for a step, and the curve itself serves.
        differ = slope > _LEAST_GAP_IN_Z
        step = -value / lax.stop_gradient(jnp.where(differ, slope, 1))
        return jnp.where(differ, step, 0), None

    if coexistence.has_curve(rule.eos.c1, rule.eos.c2):
        start = coexistence.boiling_log_B(rule.eos.c1, rule.eos.c2, alpha)
    else:
        start = _bisected_log_B(*lax.stop_gradient((rule.eos, alpha)))
    log_B, _ = with_derivatives(step_from, start)  # Its steps also give the last digits.
    return jnp.where(boils, jnp.exp(log_B) * GAS_CONSTANT * T / b, jnp.nan)


def _bisected_log_B(eos: cubic.Cubic, alpha: Array) -> Array:
    """ln B, where B = bP/(RT), at which the stable phase changes.

    It has no derivative, so the vapour pressure has a wrong slope in the last 0.03 K below Tc.
    """

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low + high) / 2
        B = jnp.exp(middle)
        is_liquid = cubic.compressibility(eos, "stable", alpha, B) < _CRITICAL_VOLUME * B
        return jnp.where(is_liquid, low, middle), jnp.where(is_liquid, middle, high)

    widest = (jnp.full_like(alpha, -60), jnp.full_like(alpha, -2))
    low, _ = lax.fori_loop(0, _HALVINGS, halve, widest)
    return low


@compiled_once
def bubble_point(rule: Rule, mixture: Mixture, T: Value, x: Any, order: int = 2) -> Saturation:
    """Where a liquid of composition x starts to boil.

    There is none past the critical composition.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        x: The mole fraction of each component in the liquid.
        order: The highest order of derivatives that is exact. A lower one takes less time.

    Returns:
        A `Saturation`, with the pressure in Pa and the mole fractions of the gas.
    """
    return _saturation(rule, mixture, T, mole_fractions(mixture, x), _BUBBLE, order)


@compiled_once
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
    return _saturation(rule, mixture, T, mole_fractions(mixture, y), _DEW)


def _saturation(
    rule: Rule, mixture: Mixture, T: Value, z: Array, boundary: _Boundary, order: int = 2
) -> Saturation:
    require_float64()
    frozen_mixture, frozen_T, frozen_z = lax.stop_gradient((mixture, T, z))
    unknowns, found = _follow(Isotherm(rule, frozen_mixture, frozen_T), boundary, frozen_z)
    equations = partial(_equations, Isotherm(rule, mixture, T), boundary, z)

    def step_from(unknowns: Array) -> tuple[Array, None]:
        return newton_step(equations, unknowns), None

    unknowns, _ = with_derivatives(step_from, unknowns, found, order)
    log_K, log_P = _parts(jnp.where(found, unknowns, jnp.nan))
    return Saturation(jnp.exp(log_P), z * jnp.exp(log_K), found)


def _parts(unknowns: Array) -> tuple[Array, Array]:
    """The unknowns are ln K of each component, and then ln P."""
    return unknowns[:-1], unknowns[-1]


def _equations(isotherm: Isotherm, boundary: _Boundary, z: Array, unknowns: Array) -> Array:
    """The fugacities are equal, and the mole fractions w of the new phase add up to 1."""
    log_K, log_P = _parts(unknowns)
    P = jnp.exp(log_P)
    w = z * jnp.exp(log_K)
    log_phi_w = isotherm.log_phi(P, w, boundary.appearing)
    log_phi_z = isotherm.log_phi(P, z, boundary.given)
    return jnp.append(log_K + log_phi_w - log_phi_z, jnp.log(w.sum()))


def _densities_differ(isotherm: Isotherm, boundary: _Boundary, z: Array, unknowns: Array) -> Array:
    """Whether the liquid is far denser than the gas. Then ln K = 0 is an azeotrope."""
    log_K, log_P = _parts(unknowns)
    P = jnp.exp(log_P)
    w = z * jnp.exp(log_K)
    packing = {
        boundary.given: isotherm.packing(P, list(z), boundary.given),
        boundary.appearing: isotherm.packing(P, list(w / w.sum()), boundary.appearing),
    }
    return packing["liquid"] > _CLEARLY_DENSER * packing["gas"]


def _follow(isotherm: Isotherm, boundary: _Boundary, z: Array) -> tuple[Array, Array]:
    """Follow the phase boundary to z. Return the unknowns there, and whether they are a solution.

    The path starts near the pure heaviest component, where Wilson's K are good. At high pressure,
    a start at z itself often slides to the trivial solution.
    """
    sign = boundary.sign
    wilson = isotherm.wilson()
    is_heaviest = wilson == jnp.where(z > 0, wilson, jnp.inf).min()
    heavy_share = (z * is_heaviest).sum()
    light_share = (z * ~is_heaviest).sum()
    # The path starts where the light share is at most exp(-3) of the heavy one.
    length = jnp.maximum(jnp.log(light_share / heavy_share + 1e-300) + 3, 0)

    def feed(progress: Value) -> Array:
        amounts = z * jnp.exp((progress - 1) * length * ~is_heaviest)
        return amounts / amounts.sum()

    def advance(unknowns: Array, progress: Array) -> tuple[Array, tuple[Array, Array]]:
        here = feed(progress)
        step = newton_step(partial(_equations, isotherm, boundary, here), unknowns)
        size = jnp.abs(step).max()
        # No step may take more than a third of the way to the trivial solution.
        log_K, _ = _parts(unknowns)
        longest = jnp.minimum(1, jnp.abs(log_K).max() / 3)
        differ = _densities_differ(isotherm, boundary, here, unknowns)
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
