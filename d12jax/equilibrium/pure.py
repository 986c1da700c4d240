"""The vapour pressure of one compound. Its derivatives are implicit."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from d12jax.core.numerics import Value, require_float64, with_derivatives
from d12jax.core.si import GAS_CONSTANT
from d12jax.equilibrium.calling import compiled_once
from d12jax.equilibrium.mixture import Component, Rule, pure_parameters
from d12jax.fluids import coexistence, cubic

_HALVINGS = 40
_CRITICAL_VOLUME = 3.9  # v/b at the critical point of a cubic equation.
_LEAST_GAP_IN_Z = 0.02  # Between the gas and the liquid of a pure compound.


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
