"""Cubic equations of state, P = RT/(v - b) - a/((v + c1 b)(v + c2 b)), for mixtures.

With α = a/(bRT) and B = bP/RT, everything follows from the compressibility Z(α, B).

XLA does not vectorise cbrt, arccos or cos, so a root's closed form is approximated and polished.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from d12jax.core.errors import InputError, unknown
from d12jax.core.numerics import Value, polynomial, rough_cube_root, weighted_sum
from d12jax.core.si import GAS_CONSTANT
from d12jax.fluids import coexistence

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
    for (i, j), value in by_pair(kij, len(x)).items():
        a -= 2 * value * terms[i] * terms[j]
    b = weighted_sum(x, (covolume(eos, c.Tc, c.Pc) for c in compounds))
    return a * GAS_CONSTANT / (b * T * sum(x)), b


def by_pair(kij: Any, count: int) -> dict[tuple[int, int], Value]:
    """Spread the binary parameters over the pairs of components.

    Args:
        kij: One value for all pairs, or a mapping that has a pair in either order.
        count: The number of components.

    Returns:
        The kij of each pair (i, j) with i < j.
    """
    pairs = list(combinations(range(count), 2))
    if not isinstance(kij, Mapping):
        if _is_matrix(kij, count):
            warnings.warn(
                "kij looks like a matrix, but each of its values is taken for one state. "
                "Give the pairs as a dict by (i, j), such as {(0, 1): 0.1}.",
                stacklevel=2,
            )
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
        return B + _largest_root(*of_gas)
    if phase == "liquid":
        w = _largest_root(*of_liquid)
        # If there is only a gas, w may be lost in rounding. Then the cubic itself gives B/w.
        of_thin_gas = (1 + eos.c1) * (1 + eos.c2) * polynomial(w, (*of_liquid[1:], 1))
        return B + jnp.where(w < _THIN, of_thin_gas, B / w)
    if not coexistence.has_curve(eos.c1, eos.c2):
        gas, liquid = (compressibility(eos, name, alpha, B) for name in ("gas", "liquid"))
        gibbs = partial(coexistence.gibbs_at, eos.c1, eos.c2, alpha, B)
        return jnp.where(gibbs(gas) > gibbs(liquid), liquid, gas)
    is_liquid = coexistence.is_liquid(eos.c1, eos.c2, alpha, B)
    k0, k1, k2 = (jnp.where(is_liquid, *pair) for pair in zip(of_liquid, of_gas, strict=True))
    root = _largest_root(k0, k1, k2, may_be_double=False)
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


# (2 cos(2 arccos(h)/3) - 1)/h to 3e-7, for h from 0 to 1.
_TRISECTION = (
    1.15470029,
    -0.22219645,
    0.10647509,
    -0.06290741,
    0.03587573,
    -0.01505427,
    0.00310721,
)
_TINY = 1e-30
_LONGEST_STEP = 1e-5  # The rough root is nearer than this, on the scale of the roots.


def _largest_root(k0: Value, k1: Value, k2: Value, may_be_double: bool = True) -> Array:
    """The root. If no other can be near it, 32 bits do for the first guess, which saves time."""
    shift = k2 * (1 / 3)
    # With t = z + shift, the cubic is t³ = 3pt + 2q.
    p = shift * shift - k1 * (1 / 3)
    q = shift * (k1 / 2 - shift * shift) - k0 / 2
    precise = jnp.result_type(q)
    rough = precise if may_be_double else jnp.float32
    t = _rough_root(jnp.asarray(p, rough), jnp.asarray(q, rough))
    return _polished(k0, k1, k2, t.astype(precise) - shift)


def _rough_root(p: Value, q: Value) -> Array:
    """The largest t to about seven digits.

    Where the discriminant is lost in rounding, either formula holds. They must share no value that
    depends on the choice between them, because XLA may make that choice twice, and differently.
    """
    discriminant = q * q - p * p * p

    # Cardano's formula, for one real root.
    u = rough_cube_root(jnp.abs(q) + jnp.sqrt(jnp.abs(discriminant)) + _TINY)
    size = u + p / u
    only = jnp.where(q < 0, -size, size)

    # Viète's formula, for three. As a function of half the angle, it is smooth at a double root.
    radius = jnp.sqrt(jnp.abs(p))
    cosine = q / (p * radius + _TINY)
    half_cosine = jnp.sqrt(jnp.abs(0.5 + 0.5 * cosine))
    largest = radius * (1 + half_cosine * polynomial(half_cosine, _TRISECTION))

    return jnp.where(discriminant > 0, only, largest)


def _polished(k0: Value, k1: Value, k2: Value, z: Value) -> Array:
    """Halley's step, which triples the digits. A long step is noise at a multiple root."""
    value = polynomial(z, (k0, k1, k2, 1))
    slope = polynomial(z, (k1, 2 * k2, 3))
    above = value * slope
    below = slope * slope - value * (3 * z + k2)
    is_short = jnp.abs(above) < _LONGEST_STEP * (1 + jnp.abs(k2)) * below
    return jnp.where(is_short, z - above / (below + _TINY), z)
