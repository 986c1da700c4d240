"""The default density and viscosity of a mixed solvent. It joins `liquids` and `dense` smoothly."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp

from d12jax.core.numerics import Value, weighted_sum
from d12jax.fluids import dense, liquids, mixing
from d12jax.fluids.composition import mole_fractions

# Between these values of T/Tc, the rule for liquids gives way to the rule for dense fluids.
COLD = 0.75
HOT = 0.85
# A mole fraction that counts as a trace.
TRACE = 0.02


class Component(NamedTuple):
    """What the rules know of one solvent at the mixture's T and P.

    Attributes:
        anchor: The solvent as a liquid, at no more than `HOT` times its Tc.
        volatility: ln(vapour pressure / P), which is positive where the pure solvent is a gas.
        stable: The wanted property of the pure solvent in its stable phase; NaN if it is unknown.
    """

    anchor: dense.Anchor
    volatility: Value
    stable: Value


class Pairs(NamedTuple):
    """How the solvents act on each other. Solvents are named by their positions.

    Attributes:
        kij: Peng-Robinson's constant of each pair.
        swelling: Its ln ρ is too high by this times x_i x_j.
        unlike: 1 for two liquids of which only one has hydrogen bonds, and else 0.
        with_water: The constants of each other solvent with water; empty if there is no water.
    """

    kij: Mapping[tuple[int, int], Value]
    swelling: Mapping[tuple[int, int], Value]
    unlike: Mapping[tuple[int, int], Value]
    with_water: Mapping[int, liquids.WithWater]


def hotness(T: Value, Tc: Value) -> Value:
    """0 far below the critical temperature, rising smoothly to 1 near it."""
    step = jnp.clip((T / Tc - COLD) / (HOT - COLD), 0.0, 1.0)
    return step**2 * (3 - 2 * step)


def absence(x: Value) -> Value:
    """1 at a mole fraction of zero, falling smoothly to 0 beyond a trace."""
    return jnp.exp(-((x / TRACE) ** 2))


def as_liquids(
    quantity: str,
    T: Value,
    x: Sequence[Value],
    compounds: Sequence[Any],
    components: Sequence[Component],
    pairs: Pairs,
    water: int | None,
) -> Value:
    """The density, "rho", or the viscosity, "mu", of the mixed anchors."""
    if quantity == "rho":
        densities = [c.anchor.rho for c in components]
        return liquids.density(x, compounds, densities, water, pairs.with_water)
    pure = [c.anchor.mu for c in components]
    return liquids.viscosity(T, x, compounds, pure, pairs.unlike, water, pairs.with_water)


def in_any_state(
    quantity: str,
    T: Value,
    P: Value,
    x: Sequence[Value],
    compounds: Sequence[Any],
    components: Sequence[Component],
    pairs: Pairs,
    water: int | None,
) -> tuple[Value, Value, Value]:
    """The property, the weight that the rule for dense fluids has in it, and the packing.

    The packing is the density over that of the mixed anchors.
    It is about 1 in a liquid, and 0 in a thin gas.
    """
    x = mole_fractions(x)
    anchors = [c.anchor for c in components]
    hot = [hotness(T, c.Tc) for c in compounds]
    sized = []
    for compound, anchor, hot_share in zip(compounds, anchors, hot, strict=True):
        sized.append(dense.resized(compound, anchor, 1 - hot_share))

    def by_dense_rule(
        members: Sequence[int],
        shares: Sequence[Value],
        rho: Value,
        liquid: Value,
    ) -> tuple[Any, Any]:
        """The logarithm of the property, and the packing."""
        own_anchors = [anchors[i] for i in members]
        own_compounds = [sized[i].compound for i in members]
        anchor_densities = [anchor.rho for anchor in own_anchors]
        packing = rho / mixing.ideal_density(shares, own_compounds, anchor_densities)
        if quantity == "rho":
            return jnp.log(rho), packing
        mu = dense.viscosity(T, packing, shares, own_compounds, own_anchors, liquid)
        return jnp.log(mu), packing

    # An ideal solution and its vapour have equal Gibbs energies where this sum is zero.
    # That is between the dew point and the bubble point.
    vapour = weighted_sum(x, (c.volatility for c in components)) > 0
    # Each hot solvent takes a part of the weight that is left, unless it is only a trace.
    weight: Value = 0.0
    for share, hot_share in zip(x, hot, strict=True):
        weight += (1 - weight) * hot_share * (1 - absence(share))
    weight = jnp.where(vapour, 1.0, weight)
    liquid = as_liquids(quantity, T, x, compounds, components, pairs, water)
    swelling = sum(constant * x[i] * x[j] for (i, j), constant in pairs.swelling.items())
    rho = dense.density(T, P, x, sized, dict(pairs.kij), vapour) * jnp.exp(-swelling)
    fluid, packing = by_dense_rule(range(len(x)), x, rho, liquid)
    total = weight * fluid + (1 - weight) * jnp.log(liquid)

    # Near each pure solvent, add what the rules miss of its own value.
    for i, component in enumerate(components):
        boils = component.volatility > 0
        own_liquid = getattr(anchors[i], quantity)
        own_weight = jnp.where(boils, 1.0, hot[i])
        own_rho = dense.density(T, P, [1.0], [sized[i]], 0.0, boils)
        own_fluid, _ = by_dense_rule([i], [1.0], own_rho, own_liquid)
        modelled = own_weight * own_fluid + (1 - own_weight) * jnp.log(own_liquid)
        known = jnp.isfinite(component.stable)
        missed = jnp.log(jnp.where(known, component.stable, 1.0)) - modelled
        same_phase = jnp.where(boils == vapour, 1.0, hot[i])
        total += jnp.where(known, absence(1 - x[i]) * same_phase * missed, 0.0)
    return jnp.exp(total), weight, packing
