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

from d12jax.fluids.composition import mole_fractions
from d12jax.numerics import Value, polynomial, weighted_sum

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
    side = [jnp.cbrt(s.Vstar) for s in solvents]
    volume = _fractions(x, Vc)
    surface = _fractions(x, [a * a for a in side])

    def unlike(psi: Sequence[float], exponent: float) -> Callable[[Value, Value], Value]:
        def cross(a: Value, b: Value) -> Value:
            ratio = (a / b) ** exponent
            return (a + b) * (1 + polynomial(jnp.abs(ratio - 1) / (ratio + 1), psi)) / 2

        return cross

    def harmonic(a: Value, b: Value) -> Value:
        return 2 * a * b / (a + b)

    def mean_cube(a: Value, b: Value) -> Value:
        return (jnp.cbrt(a) + jnp.cbrt(b)) ** 3 / 8

    g = [T / a for T, a in zip(Tc, side, strict=True)]
    gm = _quadratic(surface, g, harmonic)
    Vm = _quadratic(x, [s.Vstar for s in solvents], mean_cube)
    excess = weighted_sum(volume, Tc) / (gm * jnp.cbrt(Vm)) - 1
    pressure = gm * weighted_sum(surface, Pc) / weighted_sum(surface, g)
    pressure *= 1 + (5.808 + 4.93 * _quadratic(surface, omega, harmonic)) * excess
    mixed_Tc = _quadratic(volume, Tc, unlike(_PSI_T, 1))
    mixed_Vc = _quadratic(volume, Vc, unlike(_PSI_V, 2 / 3))
    return mixed_Tc, pressure, mixed_Vc


def _fractions(x: Sequence[Value], sizes: Sequence[Value]) -> list[Value]:
    total = weighted_sum(x, sizes)
    return [share * size / total for share, size in zip(x, sizes, strict=True)]


def _quadratic(
    shares: Sequence[Value],
    pure: Sequence[Value],
    cross: Callable[[Value, Value], Value],
) -> Value:
    pairs = combinations(zip(shares, pure, strict=True), 2)
    excesses = ((2 * cross(a, b) - a - b) * s * t for (s, a), (t, b) in pairs)
    return weighted_sum(shares, pure) + sum(excesses)
