"""From D12 to the spread of a peak, and back.

These are Eqs 10-56 of the eucalyptol thesis, with their misprints corrected. u is the solvent's
mean velocity. k is the retention factor of a coated tube, and an open tube has k = 0.
"""

import math

import jax.numpy as jnp

from d12jax.core.notes import note
from d12jax.core.numerics import Value
from d12jax.core.si import BOLTZMANN


def _radial(radius: Value, length: Value, k: Value) -> Value:
    """Golay's α, with which β = D/(uL) + α uL/D."""
    return (1 + 6 * k + 11 * k**2) * radius**2 / (48 * length**2 * (1 + k) ** 2)


def spread(D: Value, u: Value, radius: Value, length: Value, k: Value = 0.0) -> Value:
    """β = K/(uL), with K = D + R²u²/(48 D) in an open tube.

    Args:
        D: The diffusion coefficient, in m²/s.
        u: The mean velocity of the solvent, in m/s.
        radius: The inner radius of the tube, in m.
        length: The length of the tube, in m.
        k: The retention factor of a coated tube. It is 0 for an open tube.

    Returns:
        β, without a unit.
    """
    return D / (u * length) + _radial(radius, length, k) * u * length / D


def diffusivities(
    beta: Value, u: Value, radius: Value, length: Value, k: Value = 0.0
) -> tuple[Value, Value]:
    """The two D that give this β: that of fast flow, and that of slow flow.

    The flow is fast if u > √48 D/R, which is the usual case.
    Both are NaN if the peak is narrower than any D allows.

    Args:
        beta: The spread β = K/(uL), without a unit.
        u: The mean velocity of the solvent, in m/s.
        radius: The inner radius of the tube, in m.
        length: The length of the tube, in m.
        k: The retention factor of a coated tube. It is 0 for an open tube.

    Returns:
        D for fast flow and D for slow flow, both in m²/s.
    """
    alpha = _radial(radius, length, k)
    root = beta + jnp.sqrt(beta**2 - 4 * alpha)  # With the other sign, the digits would cancel.
    fast = 2 * alpha * length * u / root
    slow = length * u * root / 2
    return fast, slow


def from_moments(mean: Value, variance: Value) -> tuple[Value, Value]:
    """The retention time and β of a peak with these moments in time.

    Args:
        mean: The mean time, in s.
        variance: The variance in time, in s².

    Returns:
        The retention time in s, and β.
    """
    relative = variance / mean**2
    beta = relative * (1 + 2 / (1 + (1 + 4 * relative) ** 0.5)) / (2 * (2 - relative))
    return mean / (1 + 2 * beta), beta


def to_moments(retention: Value, beta: Value) -> tuple[Value, Value]:
    """The moments in time of a peak. This is the inverse of `from_moments`.

    Args:
        retention: The retention time, in s.
        beta: The spread β = K/(uL), without a unit.

    Returns:
        The mean in s, and the variance in s².
    """
    return retention * (1 + 2 * beta), 2 * retention**2 * beta * (1 + 4 * beta)


def hydrodynamic_radius(D: Value, T: Value, mu: Value) -> Value:
    """The radius of the sphere that diffuses as fast, by Stokes and Einstein, without slip.

    Args:
        D: The diffusion coefficient, in m²/s.
        T: The temperature, in K.
        mu: The viscosity of the solvent, in Pa s.

    Returns:
        The radius, in m.
    """
    return BOLTZMANN * T / (6 * math.pi * mu * D)


def criteria(
    D: Value, u: Value, radius: Value, length: Value, rho: Value, mu: Value, coil_radius: Value
) -> dict[str, Value]:
    """The numbers that `LIMITS` bound. Re is based on the diameter.

    Args:
        D: The diffusion coefficient, in m²/s.
        u: The mean velocity of the solvent, in m/s.
        radius: The inner radius of the tube, in m.
        length: The length of the tube, in m.
        rho: The density, in kg/m³.
        mu: The viscosity of the solvent, in Pa s.
        coil_radius: The radius of the coil, in m.

    Returns:
        A dict of numbers without a unit, with the keys of `LIMITS`.
    """
    reynolds = 2 * radius * u * rho / mu
    beta = spread(D, u, radius, length)
    return {
        "reynolds": reynolds,
        "dean_root_schmidt": reynolds * (radius / coil_radius * mu / (rho * D)) ** 0.5,
        "dispersion_number": beta,
        "peclet": 1 / beta,
        "radial_mixing": length / u * 3.8**2 * D / radius**2,
    }


# The least and the most of each, and what it means to be outside.
LIMITS = {
    "reynolds": (0, 2000, note("reynolds").message),
    "dean_root_schmidt": (0, 10, note("dean_root_schmidt").message),
    "dispersion_number": (0, 0.01, note("dispersion_number").message),
    "peclet": (1000, float("inf"), note("peclet").message),
    "radial_mixing": (100, float("inf"), note("radial_mixing").message),
}

# The shape of a short run allows for these three, down to this D t/R².
SHORT_RUN_CRITERIA = ("dispersion_number", "peclet", "radial_mixing")
SHORTEST_RUN = 1.25
