"""The density and viscosity of a mixture of liquids, from those of the pure liquids.

The constants are fitted in benchmarks/accuracy/viscosity.py.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import jax.numpy as jnp

from d12jax.core.numerics import Value, polynomial, weighted_sum
from d12jax.fluids import mixing
from d12jax.fluids.composition import mole_fractions

REFERENCE_T = 298.15
_WATER_M = 18.015e-3
# The excess of an aqueous mixture is not followed to lower temperatures than this.
_COLDEST = 240.0
# How far ln μ moves from weights by mole fraction towards weights by mass fraction.
SIZE_WEIGHT = 0.4
# Grunberg and Nissan's G for a liquid with hydrogen bonds and one that has none.
BROKEN_BONDS = -0.6


class WithWater(NamedTuple):
    """How one liquid mixes with water. Its mass fraction is w, its mole fraction x, and u = 2w - 1.

    The excess of ln μ is [w (1 - w) (A + B u + C u²) + D (w - x) ln(μ / μ_water)] (298.15 K / T)^n.
    The excess of ln ρ is contraction · w (1 - w).
    """

    A: Value
    B: Value
    C: Value
    D: Value
    n: Value
    contraction: Value


def mass_fraction(x_water: Value, M: Value) -> Value:
    """Of a liquid with the molar mass M, in its binary mixture with water."""
    mass = (1 - x_water) * M
    return mass / (mass + x_water * _WATER_M)


def aqueous_excess(T: Value, x_water: Value, M: Value, log_ratio: Value, pair: WithWater) -> Value:
    """The excess of ln μ of a binary, over the mole fraction of the liquid that is not water."""
    mean_M = (1 - x_water) * M + x_water * _WATER_M
    w = mass_fraction(x_water, M)
    w_over_x = M / mean_M
    hump = w_over_x * (1 - w) * polynomial(2 * w - 1, (pair.A, pair.B, pair.C))
    tilt = pair.D * (w_over_x - 1) * log_ratio
    return (hump + tilt) * (REFERENCE_T / jnp.maximum(T, _COLDEST)) ** pair.n


def density(
    x: Sequence[Value],
    compounds: Sequence[Any],
    pure: Sequence[Value],
    water: int | None,
    with_water: Mapping[int, WithWater],
) -> Value:
    """The pure volumes add, less what each liquid shrinks with the water at position `water`."""
    x = mole_fractions(x)
    rho = mixing.ideal_density(x, compounds, pure)
    if water is None:
        return rho
    mean_M = weighted_sum(x, (c.M for c in compounds))
    w = [share * c.M / mean_M for share, c in zip(x, compounds, strict=True)]
    contraction = sum(pair.contraction * w[i] * w[water] for i, pair in with_water.items())
    return rho * jnp.exp(contraction)


def viscosity(
    T: Value,
    x: Sequence[Value],
    compounds: Sequence[Any],
    pure: Sequence[Value],
    unlike: Mapping[tuple[int, int], Value],
    water: int | None,
    with_water: Mapping[int, WithWater],
) -> Value:
    """ln μ = Σ x ln μ_i, plus an excess for each pair.

    `unlike` is 1 for a pair that breaks hydrogen bonds. With water and several other liquids, the
    binary excesses at the same mole fraction of water are averaged.
    """
    x = mole_fractions(x)
    logs = [jnp.log(mu) for mu in pure]
    total = weighted_sum(x, logs)
    mean_M = weighted_sum(x, (c.M for c in compounds))
    for i, j in combinations(range(len(x)), 2):
        if water in (i, j):
            continue
        size = (compounds[i].M - compounds[j].M) / mean_M * (logs[i] - logs[j])
        total += x[i] * x[j] * (SIZE_WEIGHT * size + BROKEN_BONDS * unlike[i, j])
    if water is not None:
        for i, pair in with_water.items():
            log_ratio = logs[i] - logs[water]
            total += x[i] * aqueous_excess(T, x[water], compounds[i].M, log_ratio, pair)
    return jnp.exp(total)
