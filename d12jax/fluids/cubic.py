"""Cubic equations of state, P = RT/(v - b) - a/((v + c1 b)(v + c2 b)), for mixtures.

With α = a/(bRT) and B = bP/RT, everything follows from the compressibility Z(α, B).
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from d12jax.errors import InputError, unknown
from d12jax.fluids import coexistence
from d12jax.fluids.roots import largest_root
from d12jax.numerics import Value, polynomial, weighted_sum
from d12jax.si import GAS_CONSTANT

_THIN = 0.01  # Of b/(v - b). A liquid has more than 0.3.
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
    `kij` is one number for all pairs, or a mapping from (i, j).

    Args:
        eos: The equation of state, `cubic.SRK` or `cubic.PR`.
        T: The temperature, in K.
        x: The mole fraction of each component.
        compounds: A `Compound` for each component, in SI units.
        kij: The binary parameter: one number for all pairs, or a dict by (i, j), from 0.

    Returns:
        α without a unit, and b in m³/mol.
    """
    alpha, b = _mix_amounts(eos, T, x, compounds, kij)
    return alpha, b / sum(x)


def _mix_amounts(
    eos: Cubic, T: Value, x: Sequence[Value], compounds: Sequence[Any], kij: Any
) -> tuple[Value, Value]:
    """α, and the covolume of all the moles in `x`."""
    root_T = jnp.sqrt(T)
    # √a_i / R, times the amount.
    terms = [
        share
        * jnp.sqrt(eos.omega_a * c.Tc**2 / c.Pc)
        * jnp.abs(1 + polynomial(c.omega, eos.slope) * (1 - root_T * (1 / jnp.sqrt(c.Tc))))
        for share, c in zip(x, compounds, strict=True)
    ]
    a = sum(terms) ** 2
    for (i, j), value in _by_pair(kij, len(x)).items():
        a -= 2 * value * terms[i] * terms[j]
    b = weighted_sum(x, (covolume(eos, c.Tc, c.Pc) for c in compounds))
    return a * GAS_CONSTANT / (b * T * sum(x)), b


def _by_pair(kij: Any, count: int) -> dict[tuple[int, int], Value]:
    """The kij of each pair (i, j) with i < j. A mapping may have a pair in either order."""
    pairs = list(combinations(range(count), 2))
    if not isinstance(kij, Mapping):
        if _is_matrix(kij, count):
            raise InputError("kij is a matrix. Give it as a dict by (i, j), such as {(0, 1): 0.1}.")
        return dict.fromkeys(pairs, kij)
    named = {place for pair in kij for place in pair}
    if pairs and count in named and 0 not in named:
        raise InputError(f"kij names a component {count}, but the {count} components count from 0.")
    return {(i, j): kij.get((i, j), kij.get((j, i), 0.0)) for i, j in pairs}


def _is_matrix(kij: Any, count: int) -> bool:
    """Whether it has a row and a column for each component. Other arrays run over the states."""
    if isinstance(kij, jax.core.Tracer) or np.shape(kij) != (count, count):
        return False
    values = np.asarray(kij)
    return bool(values.any() and not values.diagonal().any())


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
        kij: The binary parameter: one number for all pairs, or a dict by (i, j), from 0.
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
        kij: The binary parameter: one number for all pairs, or a dict by (i, j), from 0.
        eos: The equation of state, `cubic.SRK` or `cubic.PR`.
        phase: The root to take where there are two: "stable", "liquid" or "gas".

    Returns:
        The density, in kg/m³.
    """
    alpha, b = _mix_amounts(eos, T, x, compounds, kij)
    inverse_ideal_volume = P / (GAS_CONSTANT * T * sum(x))
    Z = compressibility(eos, phase, alpha, b * inverse_ideal_volume)
    return weighted_sum(x, (c.M for c in compounds)) * inverse_ideal_volume / Z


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
    return coexistence.gibbs_at(eos.c1, eos.c2, alpha, B, compressibility(eos, phase, alpha, B))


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
    of_gas = coexistence.gas_cubic(eos.c1, eos.c2, alpha, B)
    of_liquid = coexistence.liquid_cubic(eos.c1, eos.c2, alpha, B)
    if phase == "gas":
        return B + largest_root(*of_gas)
    if phase == "liquid":
        w = largest_root(*of_liquid)
        # If there is only a gas, w may be lost in rounding. Then the cubic itself gives B/w.
        of_thin_gas = (1 + eos.c1) * (1 + eos.c2) * polynomial(w, (*of_liquid[1:], 1))
        return B + jnp.where(w < _THIN, of_thin_gas, B / w)
    if not coexistence.has_curve(eos.c1, eos.c2):
        gas, liquid = (compressibility(eos, name, alpha, B) for name in ("gas", "liquid"))
        gibbs = partial(coexistence.gibbs_at, eos.c1, eos.c2, alpha, B)
        return jnp.where(gibbs(gas) > gibbs(liquid), liquid, gas)
    is_liquid = coexistence.is_liquid(eos.c1, eos.c2, alpha, B)
    k0, k1, k2 = (jnp.where(is_liquid, *pair) for pair in zip(of_liquid, of_gas, strict=True))
    root = largest_root(k0, k1, k2, may_be_double=False)
    # XLA keeps the result of a division. It would compute a sum again for each of its readers.
    return jnp.where(is_liquid, B * root + B, root + B) / jnp.where(is_liquid, root, 1)


@compressibility.defjvp
def _implicit_derivative(
    eos: Cubic, phase: str, primals: Any, tangents: Any
) -> tuple[Array, Array]:
    Z = compressibility(eos, phase, *primals)
    (_, B), (_, change_of_B) = primals, tangents
    of_gas = partial(coexistence.gas_cubic, eos.c1, eos.c2)  # Each phase is a root of it.
    (_, k1, k2), change = jax.jvp(of_gas, primals, tangents)
    root = Z - B
    return Z, change_of_B - polynomial(root, change) * (1 / polynomial(root, (k1, 2 * k2, 3)))
