"""A mixed solvent in which a component is near or above its critical temperature.

These equations never read a pure component at the mixture's T and P, where it may be a gas. Each
component is tied instead to a state in which it is surely a liquid, its `Anchor`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp

from d12jax.core.numerics import Value, weighted_sum
from d12jax.core.si import GAS_CONSTANT
from d12jax.fluids import co2, cubic
from d12jax.fluids.composition import mole_fractions

# Peng-Robinson's critical point: its b/v and its a/(bRT).
_CRITICAL_PACKING = 0.253
_CRITICAL_ALPHA = 5.877
_CRITICAL_REACH = 0.35  # The stiffness at which the nearness to that point is a half.
# The weights of `volume_terms`, fitted to pure CO2 in benchmarks/accuracy/density.py.
VOLUME_WEIGHTS = (0.053, -0.3088, -4.4133, 15.2782, -0.5658, -0.1002, 1.3016, 6.4438)

_CO2_M = 44.0095e-3  # kg/mol
_CO2_TC = 304.128  # K
_CO2_PC = 73.773e5  # Pa
_CO2_VC = 94.118e-6  # m³/mol
# The viscosity equation of CO2 is read within these temperatures, and up to this reduced density.
_CO2_TEMPERATURES = (230.0, 900.0)
_CO2_DENSEST = 2.6
# What sets a liquid's viscosity apart from that of CO2 fades with this power of the packing.
# It is chosen on tracer diffusion in CO2 + ethanol; see benchmarks/accuracy/viscosity.py.
PACKING_POWER = 3.0


class Anchor(NamedTuple):
    """A pure component as a liquid, as near to the mixture's T and P as it can be."""

    T: Value
    P: Value
    rho: Value
    mu: Value


class Resized(NamedTuple):
    """A compound whose Pc suits its anchor's volume, and the shift of volume that remains."""

    compound: Any
    shift: Value


def volume_terms(alpha: Value, packing: Value) -> tuple[Value, ...]:
    """The terms of the correction to Peng-Robinson's v/b, where `packing` is its own b/v."""
    attraction = 2 * alpha * packing * (1 + packing) / (1 + 2 * packing - packing**2) ** 2
    stiffness = 1 / (1 - packing) ** 2 - attraction  # (dP/dρ) / RT, with the molar density ρ.
    near = _CRITICAL_REACH / (_CRITICAL_REACH + stiffness)
    denser = packing - _CRITICAL_PACKING
    hotter = _CRITICAL_ALPHA - alpha
    hotter /= alpha + jnp.abs(hotter)
    return (
        1.0,
        near,
        near * denser,
        near * denser**2,
        near * hotter,
        near**2,
        near**2 * denser,
        near * hotter * denser,
    )


def _volume(
    T: Value,
    P: Value,
    x: Sequence[Value],
    compounds: Sequence[Any],
    kij: Any,
    vapour: Any = None,
) -> Value:
    """Peng-Robinson's molar volume, corrected as that of CO2 in the corresponding state."""
    alpha, b = cubic.mix(cubic.PR, T, x, compounds, kij)
    B = b * P / (GAS_CONSTANT * T)
    Z = cubic.compressibility(cubic.PR, "liquid", alpha, B)
    if vapour is not None:
        Z = jnp.where(vapour, cubic.compressibility(cubic.PR, "gas", alpha, B), Z)
    return b * (Z / B + weighted_sum(VOLUME_WEIGHTS, volume_terms(alpha, B / Z)))


def resized(compound: Any, anchor: Anchor, weight: Value) -> Resized:
    """The compound with a Pc that suits its anchor's volume.

    The critical pressures of heavy liquids are guesses, and their densities are not. A `weight` of
    1 trusts the density alone, and a weight of 0 leaves Pc as it is.
    """
    actual = compound.M / anchor.rho
    too_large = _volume(anchor.T, anchor.P, (1.0,), (compound,), 0.0) / actual
    compound = compound._replace(Pc=compound.Pc * too_large**weight)
    shift = actual - _volume(anchor.T, anchor.P, (1.0,), (compound,), 0.0)
    return Resized(compound, shift)


def density(
    T: Value,
    P: Value,
    x: Sequence[Value],
    components: Sequence[Resized],
    kij: Any,
    vapour: Any,
) -> Value:
    """The density of `resized` components. Of two roots, `vapour` chooses that of the gas."""
    x = mole_fractions(x)
    compounds, shifts = zip(*components, strict=True)
    volume = _volume(T, P, x, compounds, kij, vapour) + weighted_sum(x, shifts)
    return weighted_sum(x, (c.M for c in compounds)) / volume


def _log_viscosity_like_co2(T: Value, packing: Value, compound: Any, anchor: Anchor) -> Value:
    """ln μ by corresponding states with CO2, at `packing` times the anchor's density."""
    size = (compound.Tc / compound.Pc) / (_CO2_TC / _CO2_PC)
    scale = jnp.sqrt(compound.M * compound.Tc / (_CO2_M * _CO2_TC)) / size ** (2 / 3)
    reduced_density = jnp.minimum(anchor.rho / compound.M * size * _CO2_VC, _CO2_DENSEST) * packing
    matching_T = jnp.clip(T * _CO2_TC / compound.Tc, *_CO2_TEMPERATURES)
    return jnp.log(scale * co2.viscosity(matching_T, reduced_density * _CO2_M / _CO2_VC))


def viscosity(
    T: Value,
    packing: Value,
    x: Sequence[Value],
    compounds: Sequence[Any],
    anchors: Sequence[Anchor],
    liquid: Value,
) -> Value:
    """The viscosity of a mixture that has `packing` times the density of its mixed anchors.

    `liquid` is the viscosity of the mixed anchors. A gas that is dissolved in a liquid has a
    packing near 1, so it counts as a liquid. As the mixture expands, it behaves more like CO2.
    """
    x = mole_fractions(x)
    packing = jnp.minimum(packing, 1.0)
    pairs = list(zip(compounds, anchors, strict=True))
    logs = (_log_viscosity_like_co2(T, packing, c, anchor) for c, anchor in pairs)
    here = weighted_sum(x, logs)
    anchor_logs = (_log_viscosity_like_co2(anchor.T, 1.0, c, anchor) for c, anchor in pairs)
    at_anchors = weighted_sum(x, anchor_logs)
    return jnp.exp(here + packing**PACKING_POWER * (jnp.log(liquid) - at_anchors))
