"""Mathias and Copeman's constants for SRK, fitted to a compound's vapour-pressure curve.

It is done in NumPy, so that a new compound costs no compilation.
"""

from typing import NamedTuple

import numpy as np

from d12jax.compounds.keeping import kept
from d12jax.fluids.cubic import SRK
from d12jax.fluids.saturated import ATMOSPHERE
from d12jax.workflows.states.pure.tables import curves

_POINTS = 30
_COLDEST = 0.3  # Of Tc.
_HOTTEST = 0.98
_LEAST_PRESSURE = 1.0  # Pa. Below it, few curves rest on measurements.
_LEAST_POINTS = 5
_RIDGE = 2e-4  # Keeps C2 and C3 near zero where the curve is too short to settle them.
_ALPHAS = (4.9, 200.0)  # From the critical point to far below any melting point.
_HALVINGS = 36
_CRITICAL_PACKING = 0.26  # b/v


class VapourConstants(NamedTuple):
    """C1, C2 and C3. Without a curve, `source` is "boiling point" or "acentric factor"."""

    values: tuple[float, ...]
    source: str


@kept(VapourConstants)
def vapour_constants(cas: str, Tc: float, Pc: float, omega: float, Tb: float) -> VapourConstants:
    """From the best curve of the compound; else through its normal boiling point; else Soave's."""
    for curve in curves(cas, "pressure"):
        lowest = max(curve.T[0], _COLDEST * Tc)
        highest = min(curve.T[-1], _HOTTEST * Tc)
        T = np.linspace(lowest, highest, _POINTS)
        P = np.exp(curve.at(T))
        usable = (P > _LEAST_PRESSURE) & (P < Pc)
        if lowest < highest and usable.sum() >= _LEAST_POINTS:
            s, rise = _temperature_function(T[usable] / Tc, P[usable] / Pc)
            penalties = _RIDGE * np.eye(3)[1:]
            design = np.vstack([np.column_stack([s, s**2, s**3]), penalties])
            values = np.linalg.lstsq(design, np.append(rise, [0.0, 0.0]))[0]
            return VapourConstants(tuple(values.tolist()), curve.source)
    if Tb < _HOTTEST * Tc and Pc > ATMOSPHERE:
        s, rise = _temperature_function(np.array([Tb / Tc]), np.array([ATMOSPHERE / Pc]))
        return VapourConstants((float(rise[0] / s[0]), 0.0, 0.0), "boiling point")
    soave = float(np.polynomial.polynomial.polyval(omega, SRK.slope))
    return VapourConstants((soave, 0.0, 0.0), "acentric factor")


def _temperature_function(Tr: np.ndarray, Pr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """s = 1 - √Tr, and the value of C1 s + C2 s² + C3 s³ with which SRK boils at these states."""
    B = SRK.omega_b * Pr / Tr
    low, high = (np.full(len(B), alpha) for alpha in _ALPHAS)
    for _ in range(_HALVINGS):
        alpha = (low + high) / 2
        liquid = _stable_packing(alpha, B) > _CRITICAL_PACKING
        low = np.where(liquid, low, alpha)
        high = np.where(liquid, alpha, high)
    return 1 - np.sqrt(Tr), np.sqrt(alpha * Tr * SRK.omega_b / SRK.omega_a) - 1


def _stable_packing(alpha: np.ndarray, B: np.ndarray) -> np.ndarray:
    """η = b/v of the phase of least Gibbs energy. SRK is α η³ + (1 - α + B) η² + η - B = 0."""
    # The roots of a polynomial are the eigenvalues of its companion matrix.
    companion = np.zeros((len(B), 3, 3))
    companion[:, 0] = np.column_stack([alpha - 1 - B, -np.ones(len(B)), B]) / alpha[:, None]
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    roots = np.linalg.eigvals(companion)
    is_physical = (roots.imag == 0) & (roots.real > 0) & (roots.real < 1)
    eta = np.where(is_physical, roots.real, np.nan)
    gibbs = B[:, None] / eta - np.log(1 / eta - 1) - alpha[:, None] * np.log1p(eta)
    return eta[np.arange(len(B)), np.nanargmin(gibbs, axis=1)]
