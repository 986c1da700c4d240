"""A saturated liquid by corresponding states, and the effect of pressure on it. All in SI.

The functions take floats, NumPy or JAX arrays. Their constants are as in the `chemicals` package.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core.numerics import Value
from d12jax.core.si import GAS_CONSTANT

ATMOSPHERE = 101325.0  # Pa

# The coefficients start with that of the highest power.
_LUCAS = (15.6719, -59.8127, 96.1209, -84.8291, 44.1706, -13.404, 2.1616, -0.07921)


def array_library(*values: Value) -> Any:
    """JAX if any value is a JAX array. Else NumPy, which needs no compilation."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def lee_kesler(Tr: Value) -> tuple[Any, Any]:
    """The two terms of Lee and Kesler's vapour pressure: ln(P/Pc) = simple + ω correction."""
    log = array_library(Tr).log
    simple = 5.92714 - 6.09648 / Tr - 1.28862 * log(Tr) + 0.169347 * Tr**6
    correction = 15.2518 - 15.6875 / Tr - 13.4721 * log(Tr) + 0.43577 * Tr**6
    return simple, correction


def vapour_pressure(T: Value, Tc: Value, Pc: Value, omega: Value) -> Any:
    """By Lee and Kesler. Above Tc, ln P goes on as a straight line in 1/T."""
    xp = array_library(T, Tc, Pc, omega)
    simple, correction = lee_kesler(xp.minimum(T / Tc, 1.0))
    beyond = (5.824 + 4.830 * omega) * xp.maximum(1 - Tc / T, 0.0)
    return Pc * xp.exp(simple + omega * correction + beyond)


def rackett_axis(T: Value, Tc: Value) -> Any:
    """-(1 - T/Tc)^(2/7). By Rackett's equation, ln V is a straight line in it."""
    below_Tc = array_library(T, Tc).maximum(1 - T / Tc, 0.0)
    return -(below_Tc ** (2 / 7))


def volume(T: Value, Tc: Value, Pc: Value, omega: Value) -> Any:
    """The molar volume by Rackett, with Yamada and Gunn's Z = 0.29056 - 0.08775 ω."""
    Z = 0.29056 - 0.08775 * array_library(omega).minimum(omega, 1.2)
    return GAS_CONSTANT * Tc / Pc * Z ** (1 - rackett_axis(T, Tc))


def density_ratio(T: Value, P: Value, saturation: Value, Tc: Value, Pc: Value, omega: Value) -> Any:
    """The density at P over that at saturation, up to 0.95 Tc, by Tait with COSTALD's constants."""
    xp = array_library(T, P, saturation, Tc, Pc, omega)
    root = (1 - xp.minimum(T / Tc, 0.95)) ** (1 / 3)
    e = xp.exp(4.79594 + 0.250047 * omega + 1.14188 * omega**2)
    B = Pc * (-1 - 9.070217 * root + 62.45326 * root**2 - 135.1102 * root**3 + e * root**4)
    C = 0.0861488 + 0.0344483 * omega
    return 1 / (1 - C * xp.log((B + P) / (B + saturation)))


def viscosity_ratio(
    T: Value, P: Value, saturation: Value, Tc: Value, Pc: Value, omega: Value
) -> Any:
    """The viscosity at P over that at saturation, by Lucas. Below 0.4 Tc, it is that at 0.4 Tc."""
    xp = array_library(T, P, saturation, Tc, Pc, omega)
    Tr = xp.clip(T / Tc, 0.4, 1.0)
    excess = xp.maximum(P - saturation, 0.0) / Pc
    A = 0.9991 - 4.674e-4 / (1.0523 * Tr**-0.03877 - 1.0513)
    C = xp.polyval(xp.array(_LUCAS), Tr)
    D = 0.3257 * (1.0039 - Tr**2.573) ** -0.2906 - 0.2086
    return (1 + D * (excess / 2.118) ** A) / (1 + C * omega * excess)
