"""The density and viscosity of a mixed solvent, from its pure components at the same T and P."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp

from d12jax.core.numerics import Value, weighted_sum
from d12jax.fluids import cubic
from d12jax.fluids.composition import mole_fractions

CO2_ETHANOL_KIJ = 0.0789  # Eucalyptol thesis.
# ln ρ of `corrected_density` is too high by this times x1 x2.
# It is fitted in benchmarks/accuracy/density.py.
CO2_ETHANOL_SWELLING = 0.18


def ideal_density(x: Sequence[Value], compounds: Sequence[Any], pure: Sequence[Value]) -> Value:
    """The pure volumes add.

    Args:
        x: The mole fraction of each component.
        compounds: A `Compound` for each component, in SI units.
        pure: The density of each pure component at the same T and P, in kg/m³.

    Returns:
        The density, in kg/m³.
    """
    volumes = (c.M / rho for c, rho in zip(compounds, pure, strict=True))
    return weighted_sum(x, (c.M for c in compounds)) / weighted_sum(x, volumes)


def corrected_density(
    T: Value,
    P: Value,
    x: Sequence[Value],
    compounds: Sequence[Any],
    pure: Sequence[Value],
    kij: Any = 0.0,
) -> Value:
    """Peng-Robinson for the mixture, scaled by its errors for the pure components.

    It is exact for each pure component, and has the excess volume that ideal mixing lacks: CO2
    dissolved in a liquid takes far less room than it does alone.

    Args:
        T: The temperature, in K.
        P: The pressure, in Pa.
        x: The mole fraction of each component.
        compounds: A `Compound` for each component, in SI units.
        pure: The density of each pure component at the same T and P, in kg/m³.
        kij: The binary parameter: one number for all pairs, or a dict by (i, j) with i < j.

    Returns:
        The density, in kg/m³.
    """

    x = mole_fractions(x)

    def error(c: Any, rho: Value) -> Value:
        liquid = cubic.density(T, P, (1.0,), (c,), eos=cubic.PR, phase="liquid")
        gas = cubic.density(T, P, (1.0,), (c,), eos=cubic.PR, phase="gas")
        nearer_root = jnp.where(rho * rho > liquid * gas, liquid, gas)
        return jnp.log(rho / nearer_root)

    uncorrected = cubic.density(T, P, x, compounds, kij, cubic.PR)
    return uncorrected * jnp.exp(weighted_sum(x, map(error, compounds, pure)))


def logarithmic_viscosity(x: Sequence[Value], pure: Sequence[Value]) -> Value:
    """ln μ = Σ x ln μ_i.

    Args:
        x: The mole fraction of each component.
        pure: The viscosity of each pure component at the same T and P, in Pa s.

    Returns:
        The viscosity of the mixture, in Pa s.
    """
    return jnp.exp(weighted_sum(mole_fractions(x), map(jnp.log, pure)))


def kendall_monroe_viscosity(x: Sequence[Value], pure: Sequence[Value]) -> Value:
    """μ^(1/3) = Σ x μ_i^(1/3).

    Args:
        x: The mole fraction of each component.
        pure: The viscosity of each pure component at the same T and P, in Pa s.

    Returns:
        The viscosity of the mixture, in Pa s.
    """
    return weighted_sum(mole_fractions(x), map(jnp.cbrt, pure)) ** 3
