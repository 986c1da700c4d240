"""The critical point of a mixed solvent (eucalyptol thesis, Appendix B).

Its polynomials are empirical, and are checked for CO2 + ethanol only.
With more than two solvents, it sums over the pairs.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp

from d12jax.core.numerics import Value, polynomial, weighted_sum
from d12jax.fluids.composition import mole_fractions

_PSI_T = (-0.0953, 2.185, -33.985, 179.068, -264.522)
_PSI_V = (-0.4957, 17.1185, -168.56, 587.05, -698.89)


@partial(jax.jit, inline=True)
def critical_point(x: Sequence[Value], solvents: Sequence[Any]) -> tuple[Value, Value, Value]:
    """Tc (Chueh-Prausnitz), Pc (Kreglewski-Kay) and Vc (Schick-Prausnitz) of the mixture.

    Tc and Vc use volume fractions, which give the thesis's Table 3; its text has surface fractions.

    Args:
        x: The mole fraction of each component.
        solvents: A `Compound` for each solvent, with Tc, Pc, Vc, Vstar and omega in SI units.

    Returns:
        Tc in K, Pc in Pa and Vc in m³/mol.
    """
    x = mole_fractions(x)
    Tc = [solvent.Tc for solvent in solvents]
    Pc = [solvent.Pc for solvent in solvents]
    Vc = [solvent.Vc for solvent in solvents]
    omega = [solvent.omega for solvent in solvents]
    Vstar = [solvent.Vstar for solvent in solvents]
    sides = [jnp.cbrt(volume) for volume in Vstar]
    by_volume = _fractions(x, Vc)
    by_surface = _fractions(x, [side * side for side in sides])

    g = [T / side for T, side in zip(Tc, sides, strict=True)]
    mixed_g = _quadratic(by_surface, g, _harmonic_mean)
    mixed_Vstar = _quadratic(x, Vstar, _cube_of_mean_side)
    excess = weighted_sum(by_volume, Tc) / (mixed_g * jnp.cbrt(mixed_Vstar)) - 1
    mixed_Pc = mixed_g * weighted_sum(by_surface, Pc) / weighted_sum(by_surface, g)
    mixed_omega = _quadratic(by_surface, omega, _harmonic_mean)
    mixed_Pc *= 1 + (5.808 + 4.93 * mixed_omega) * excess
    mixed_Tc = _quadratic(by_volume, Tc, partial(_corrected_mean, _PSI_T, 1))
    mixed_Vc = _quadratic(by_volume, Vc, partial(_corrected_mean, _PSI_V, 2 / 3))
    return mixed_Tc, mixed_Pc, mixed_Vc


def _corrected_mean(psi: Sequence[float], exponent: float, a: Value, b: Value) -> Value:
    """The mean of a and b, corrected by the polynomial `psi` in how unlike they are."""
    ratio = (a / b) ** exponent
    unlikeness = jnp.abs(ratio - 1) / (ratio + 1)
    return (a + b) * (1 + polynomial(unlikeness, psi)) / 2


def _harmonic_mean(a: Value, b: Value) -> Value:
    return 2 * a * b / (a + b)


def _cube_of_mean_side(a: Value, b: Value) -> Value:
    return (jnp.cbrt(a) + jnp.cbrt(b)) ** 3 / 8


def _fractions(x: Sequence[Value], sizes: Sequence[Value]) -> list[Value]:
    total = weighted_sum(x, sizes)
    return [share * size / total for share, size in zip(x, sizes, strict=True)]


def _quadratic(
    shares: Sequence[Value],
    pure: Sequence[Value],
    cross: Callable[[Value, Value], Value],
) -> Value:
    """Σ Σ s_i s_j p_ij, where `cross` gives p_ij from the pure values p_i and p_j."""
    excess: Value = 0
    for i, j in combinations(range(len(shares)), 2):
        excess += (2 * cross(pure[i], pure[j]) - pure[i] - pure[j]) * shares[i] * shares[j]
    return weighted_sum(shares, pure) + excess
