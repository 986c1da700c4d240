"""Whether the liquid or the gas of a cubic equation of state is the stable phase.

In α = a/(bRT) and B = bP/RT, all fluids of one equation boil on one curve. A polynomial gives that
curve to about 1e-10 of the pressure. It costs less than both roots and their Gibbs energies.

The density is written as w = b/(v - b). Then B = w - α w²/((1 + d1 w)(1 + d2 w)), where d = 1 + c.
"""

from functools import cache
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from d12jax.core.numerics import Value, log, polynomial

_DEGREE = 27
_ORIGIN = -2  # Of α, over its critical value. Counted from here, the polynomial is shortest.
_HALVINGS = 64


class _Curve(NamedTuple):
    """ln(B t) = p(2t - 1)/t, where t falls from 1 at the critical point to 0 for an infinite α."""

    critical_alpha: float
    coefficients: tuple[float, ...]


def has_curve(c1: Value, c2: Value) -> bool:
    """Whether the constants are plain numbers. Arrays of them have no one boiling curve."""
    return isinstance(c1, Real) and isinstance(c2, Real)


def is_liquid(c1: float, c2: float, alpha: Value, B: Value) -> Value:
    """Whether the pressure is above the vapour pressure. No supercritical fluid is a liquid."""
    t, boiling = _on_curve(c1, c2, alpha)
    return (alpha > _curve(float(c1), float(c2)).critical_alpha) & (log(B * t) > boiling)


def boiling_log_B(c1: float, c2: float, alpha: Value) -> Value:
    """ln B at the vapour pressure, for an α above the critical one. NumPy arrays stay in NumPy."""
    t, boiling = _on_curve(c1, c2, alpha)
    return boiling - (np.log(t) if isinstance(t, np.ndarray) else log(t))


def _on_curve(c1: float, c2: float, alpha: Value) -> tuple[Value, Value]:
    """t, and ln(B t) at the vapour pressure."""
    critical_alpha, coefficients = _curve(float(c1), float(c2))
    inverse_t = (alpha - _ORIGIN * critical_alpha) * (1 / ((1 - _ORIGIN) * critical_alpha))
    t = 1 / inverse_t
    x = 2 * t - 1
    # Two short chains of operations run faster than one long chain.
    even = polynomial(x * x, coefficients[::2])
    odd = polynomial(x * x, coefficients[1::2])
    return t, (even + x * odd) * inverse_t


def gibbs_at(c1: float, c2: float, alpha: Value, B: Value, Z: Value) -> Value:
    """The residual Gibbs energy over RT of the phase with this compressibility."""
    return Z - 1 - log(Z - B) - alpha / (c1 - c2) * log((Z + c1 * B) / (Z + c2 * B))


def gas_cubic(c1: float, c2: float, alpha: Value, B: Value) -> tuple[Value, Value, Value]:
    """The monic cubic in B/w = Z - B, from its constant up. Its largest root is the gas."""
    total, product = _sum_and_product(c1, c2)
    return -product * B * B, (alpha - total + product * B) * B, total * B - 1


def liquid_cubic(c1: float, c2: float, alpha: Value, B: Value) -> tuple[Value, Value, Value]:
    """The monic cubic in w. Its largest root is the liquid, and is accurate at any low pressure."""
    total, product = _sum_and_product(c1, c2)
    scale = -1 / product
    return scale * B, scale * (total * B - 1), scale * (alpha - total + product * B)


def _sum_and_product(c1: float, c2: float) -> tuple[float, float]:
    """Of d1 and d2."""
    return 2 + c1 + c2, (1 + c1) * (1 + c2)


@cache
def _curve(c1: float, c2: float) -> _Curve:
    _, critical_alpha = _critical_point(c1, c2)

    def exact(x: np.ndarray) -> np.ndarray:
        t = (x + 1) / 2
        alpha = critical_alpha * (_ORIGIN + (1 - _ORIGIN) / t)
        return t * (_exact_log_B(c1, c2, alpha) + np.log(t))

    series = Chebyshev.interpolate(exact, _DEGREE).convert(kind=Polynomial)
    return _Curve(critical_alpha, tuple(series.coef.real.tolist()))


def _critical_point(c1: float, c2: float) -> tuple[float, float]:
    """w and α where the first two derivatives of B(w) vanish."""
    total, product = _sum_and_product(c1, c2)
    w = float(np.roots([total * product, 3 * product, 0, -1]).real.max())
    return w, (1 + total * w + product * w * w) ** 2 / (2 * w + total * w * w)


def _exact_log_B(c1: float, c2: float, alpha: np.ndarray) -> np.ndarray:
    """ln B at which both phases have one Gibbs energy, by bisection."""
    critical_w, _ = _critical_point(c1, c2)

    def attraction(w: np.ndarray) -> np.ndarray:
        return alpha * (1 / (c1 - c2)) * np.log((1 + (1 + c1) * w) / (1 + (1 + c2) * w))

    low, high = -10 * alpha, np.zeros_like(alpha)
    for _ in range(_HALVINGS):
        log_B = (low + high) / 2
        B = np.exp(log_B)
        gas = _largest_real_root(*gas_cubic(c1, c2, alpha, B))
        liquid = _largest_real_root(*liquid_cubic(c1, c2, alpha, B))
        gas_energy = gas + log_B - np.log(gas) - attraction(B / gas)
        liquid_energy = B / liquid + np.log(liquid) - attraction(liquid)
        has_gas, has_liquid = B / gas < critical_w, liquid > critical_w
        is_above = ~has_gas | (has_liquid & (liquid_energy < gas_energy))
        low, high = np.where(is_above, low, log_B), np.where(is_above, log_B, high)
    return (low + high) / 2


def _largest_real_root(k0: np.ndarray, k1: np.ndarray, k2: np.ndarray) -> np.ndarray:
    companion = np.zeros((len(k0), 3, 3))
    companion[:, 0] = -np.column_stack([k2, k1, k0])
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    roots = np.linalg.eigvals(companion)
    return np.asarray(np.where(roots.imag == 0, roots.real, -np.inf).max(axis=1))
