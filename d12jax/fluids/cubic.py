"""Cubic equations of state, P = RT/(v - b) - a/((v + c1 b)(v + c2 b)), for mixtures.

With α = a/(bRT) and B = bP/RT, everything follows from the compressibility Z(α, B).
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from d12jax.errors import unknown
from d12jax.fluids.composition import mole_fractions
from d12jax.numerics import Value, log, polynomial, weighted_sum
from d12jax.si import GAS_CONSTANT

_TRISECTION = (1.73212, 0.33104, -0.08249, 0.01939)  # 2 cos(arccos(c)/3) to 1e-4, for c in 0 to 1.
PHASES = ("stable", "liquid", "gas")


class Cubic(NamedTuple):
    """The constants of a cubic equation of state. None of them has a unit.

    Attributes:
        c1: The first constant in the denominator of the attraction.
        c2: The second constant there.
        omega_a: The factor in a = omega_a R² Tc²/Pc at the critical point.
        omega_b: The factor in b = omega_b R Tc/Pc.
        slope: The coefficients of Soave's m, as a polynomial in the acentric factor.
    """

    c1: float
    c2: float
    omega_a: float
    omega_b: float
    slope: tuple[float, ...]  # Soave's m, as a polynomial in the acentric factor.


SRK = Cubic(1.0, 0.0, 0.42747, 0.08664, (0.480, 1.574, -0.176))
PR = Cubic(1 + math.sqrt(2), 1 - math.sqrt(2), 0.45724, 0.07780, (0.37464, 1.54226, -0.26992))


def covolume(eos: Cubic, Tc: Value, Pc: Value) -> Value:
    """The covolume b of a pure compound.

    Args:
        eos: The equation of state, `cubic.SRK` or `cubic.PR`.
        Tc: The critical temperature, in K.
        Pc: The critical pressure, in Pa.

    Returns:
        b, in m³/mol.
    """
    return eos.omega_b * GAS_CONSTANT * Tc / Pc


def mix(
    eos: Cubic, T: Value, x: Sequence[Value], compounds: Sequence[Any], kij: Any = 0.0
) -> tuple[Value, Value]:
    """α and b by the van der Waals rules, with Soave's temperature function.

    `x` may be amounts in any one unit, as in every function of a mixture here.
    `kij` is one number for all pairs, or a mapping from (i, j) with i < j.

    Args:
        eos: The equation of state, `cubic.SRK` or `cubic.PR`.
        T: The temperature, in K.
        x: The mole fraction of each component.
        compounds: A `Compound` for each component, in SI units.
        kij: The binary parameter: one number for all pairs, or a dict by (i, j) with i < j.

    Returns:
        α without a unit, and b in m³/mol.
    """
    x = mole_fractions(x)
    root_T = jnp.sqrt(T)
    # √a_i / R, times the mole fraction.
    terms = [
        share
        * jnp.sqrt(eos.omega_a * c.Tc**2 / c.Pc)
        * jnp.abs(1 + polynomial(c.omega, eos.slope) * (1 - root_T * (1 / jnp.sqrt(c.Tc))))
        for share, c in zip(x, compounds, strict=True)
    ]
    a = sum(terms) ** 2
    for i, j in combinations(range(len(x)), 2):
        a -= 2 * (kij.get((i, j), 0.0) if isinstance(kij, dict) else kij) * terms[i] * terms[j]
    b = weighted_sum(x, (covolume(eos, c.Tc, c.Pc) for c in compounds))
    return a * GAS_CONSTANT / (b * T), b


def molar_volume(
    T: Value,
    P: Value,
    x: Sequence[Value],
    compounds: Sequence[Any],
    kij: Any = 0.0,
    eos: Cubic = SRK,
    phase: str = "stable",
) -> Value:
    """The molar volume in m³/mol of compounds with Tc, Pc and omega.

    Args:
        T: The temperature, in K.
        P: The pressure, in Pa.
        x: The mole fraction of each component.
        compounds: A `Compound` for each component, in SI units.
        kij: The binary parameter: one number for all pairs, or a dict by (i, j) with i < j.
        eos: The equation of state, `cubic.SRK` or `cubic.PR`.
        phase: The root to take where there are two: "stable", "liquid" or "gas".

    Returns:
        The molar volume, in m³/mol.
    """
    alpha, b = mix(eos, T, x, compounds, kij)
    ideal = GAS_CONSTANT * T / P
    return compressibility(eos, phase, alpha, b / ideal) * ideal


def density(
    T: Value,
    P: Value,
    x: Sequence[Value],
    compounds: Sequence[Any],
    kij: Any = 0.0,
    eos: Cubic = SRK,
    phase: str = "stable",
) -> Value:
    """The density in kg/m³. Where there are two roots, `phase` takes the stable, liquid or gas one.

    Args:
        T: The temperature, in K.
        P: The pressure, in Pa.
        x: The mole fraction of each component.
        compounds: A `Compound` for each component, in SI units.
        kij: The binary parameter: one number for all pairs, or a dict by (i, j) with i < j.
        eos: The equation of state, `cubic.SRK` or `cubic.PR`.
        phase: The root to take where there are two: "stable", "liquid" or "gas".

    Returns:
        The density, in kg/m³.
    """
    mean_M = weighted_sum(mole_fractions(x), (c.M for c in compounds))
    return mean_M / molar_volume(T, P, x, compounds, kij, eos, phase)


def residual_gibbs(eos: Cubic, alpha: Value, B: Value, phase: str = "stable") -> Value:
    """The residual molar Gibbs energy over RT: the one function that all fugacities derive from.

    Args:
        eos: The equation of state, `cubic.SRK` or `cubic.PR`.
        alpha: α = a/(bRT), without a unit.
        B: bP/(RT), without a unit.
        phase: The root to take where there are two: "stable", "liquid" or "gas".

    Returns:
        The residual Gibbs energy over RT, without a unit.
    """
    Z = compressibility(eos, phase, alpha, B)
    return Z - 1 - log(Z - B) - alpha / (eos.c1 - eos.c2) * log((Z + eos.c1 * B) / (Z + eos.c2 * B))


def _coefficients(eos: Cubic, alpha: Value, B: Value) -> tuple[Value, Value, Value]:
    """Of Z³ + k2 Z² + k1 Z + k0, from the constant up."""
    p, w = eos.c1 + eos.c2, eos.c1 * eos.c2
    return -B * B * (alpha + w + w * B), B * (alpha - p + (w - p) * B), (p - 1) * B - 1


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def compressibility(eos: Cubic, phase: str, alpha: Value, B: Value) -> Array:
    """The root Z > B: the one of least Gibbs energy, the smallest or the largest.

    Args:
        eos: The equation of state, `cubic.SRK` or `cubic.PR`.
        phase: The root to take where there are two: "stable", "liquid" or "gas".
        alpha: α = a/(bRT), without a unit.
        B: bP/(RT), without a unit.

    Returns:
        Z = Pv/(RT), without a unit.
    """
    if phase not in PHASES:
        raise unknown("phase", phase, PHASES)
    k0, k1, k2 = _coefficients(eos, alpha, B)
    z = _isolated_root(k0, k1, k2)
    # The other two roots. This order of deflation keeps a tiny liquid root accurate.
    inverse = 1 / z
    product = -k0 * inverse
    half_sum = jnp.where(z > 0.25, (k1 - product) * inverse, -k2 - z) / 2
    discriminant = half_sum**2 - product
    upper = half_sum + jnp.sqrt(jnp.maximum(discriminant, 0))
    lower = product / upper
    three = (discriminant > 0) & (jnp.minimum(lower, z) > B)
    gas = jnp.where((discriminant > 0) & (upper > z), upper, z)
    liquid = jnp.where(three, jnp.minimum(lower, z), gas)
    if phase != "stable":
        return gas if phase == "gas" else liquid
    above = (gas + eos.c1 * B) * (liquid + eos.c2 * B)
    below = (gas + eos.c2 * B) * (liquid + eos.c1 * B)
    attraction = alpha * (1 / (eos.c1 - eos.c2)) * log(above / below)
    excess = gas - liquid - log((gas - B) / (liquid - B)) - attraction
    return jnp.where(excess > 0, liquid, gas)


@compressibility.defjvp
def _implicit_derivative(
    eos: Cubic, phase: str, primals: Any, tangents: Any
) -> tuple[Array, Array]:
    Z = compressibility(eos, phase, *primals)
    (_, k1, k2), change = jax.jvp(partial(_coefficients, eos), primals, tangents)
    return Z, -polynomial(Z, change) * (1 / polynomial(Z, (k1, 2 * k2, 3)))


def _isolated_root(k0: Value, k1: Value, k2: Value) -> Array:
    """The real root farthest from the others, which Newton's method always polishes quickly.

    XLA does not vectorise cbrt, arccos or cos, so the closed form is only approximated.
    """
    shift = k2 * (1 / 3)
    # With t = z + shift, the cubic is t³ = 3pt + 2q.
    p = shift * shift - k1 * (1 / 3)
    q = shift * (k1 / 2 - shift * shift) - k0 / 2
    discriminant = q * q - p**3
    has_one = discriminant > 0
    root = jnp.sqrt(jnp.where(has_one, discriminant, p))
    cube = jnp.asarray(jnp.abs(q) + root + 1e-30, jnp.float32)
    u = jnp.exp(jnp.log(cube) * (1 / 3)).astype(root.dtype)
    ratio = jnp.where(has_one, p, jnp.abs(q)) / jnp.where(has_one, u, p * root + 1e-30)
    t = jnp.where(has_one, u + ratio, root * polynomial(ratio, _TRISECTION))
    z = jnp.where(q < 0, -t, t) - shift
    for _ in range(2):
        z -= polynomial(z, (k0, k1, k2, 1)) / jnp.maximum(polynomial(z, (k1, 2 * k2, 3)), 1e-9)
    return z
