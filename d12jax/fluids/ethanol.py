"""Liquid ethanol (eucalyptol thesis, Eqs 93-101, with their misprints corrected)."""

import math

import jax.numpy as jnp

from d12jax.core.numerics import Value, polynomial
from d12jax.core.si import CP, G_CM3, MPA

# The range in which they are tested against the reference equation, in K and Pa.
T_RANGE = (273.0, 348.0)
P_MAX = 40e6

_CARBONS = 2


def density(T: Value, P: Value) -> Value:
    """The density in kg/m³ by Eykman and Tait.

    Args:
        T: The temperature, in K.
        P: The pressure, in Pa.

    Returns:
        The density, in kg/m³.
    """
    return _atmospheric_density(T) / (1 - 0.2 * jnp.log10(_compression(T, P)))


def thesis_density(T: Value, P: Value) -> Value:
    """The density that gave the thesis's tables.

    It has a natural logarithm, which makes ethanol 2.3 times too compressible.

    Args:
        T: The temperature, in K.
        P: The pressure, in Pa.

    Returns:
        The density, in kg/m³.
    """
    return _atmospheric_density(T) * (1 + 0.2 * jnp.log(_compression(T, P)))


def viscosity(T: Value, rho: Value) -> Value:
    """The viscosity in Pa s by Yaws and Mamedov.

    Args:
        T: The temperature, in K.
        rho: The density, in kg/m³.

    Returns:
        The viscosity, in Pa s.
    """
    c = _CARBONS
    atmospheric = 10 ** (-6.4406 + 1117.6 / T + 0.013721 * T - 1.5465e-5 * T**2)
    exponent = 10.4 + 0.0006 * c**3.5 - 5 / c
    return atmospheric * (rho / _atmospheric_density(T)) ** exponent * CP


def _atmospheric_density(T: Value) -> Value:
    """By Eykman's equation, from the refractive index n."""
    c = _CARBONS
    slope = -4.3235e-4 + 9.54e-6 * c**0.5 + 2.2e-6 * c**0.75
    n = 1.87961 - 0.55029 * c**-0.11935 - 0.00161 * c + 0.01344 / c**13.54426 + slope * (T - 273.15)
    K = 0.72719 - 0.39294 * math.exp(-0.89255 * c**0.47272)
    return (n**2 - 1) / ((n + 0.4) * K) * G_CM3


def _compression(T: Value, P: Value) -> Value:
    """(B + P)/(B + 1 atm) of Tait's equation, with B in MPa."""
    B = polynomial(T / 513.9, (520.23, -1240, 827)) - 0.015 * _CARBONS * (1 + 11.5 * _CARBONS)
    return (B + P / MPA) / (B + 0.101)
