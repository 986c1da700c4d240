"""A PSRK mixture of any compounds: the standard tables, with a set's or a user's changes.

Mathias and Copeman's constants are fitted in NumPy, so that a new compound costs no compilation.
"""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from d12jax.compounds import psrk
from d12jax.compounds.groups import TERMS, assemble, corrected_by_binary, main_groups_in
from d12jax.compounds.library import CO2
from d12jax.core.cache import disk_cached
from d12jax.equilibrium import Component, Mixture
from d12jax.fluids.coexistence import boiling_log_B
from d12jax.fluids.cubic import SRK
from d12jax.fluids.saturated import ATMOSPHERE
from d12jax.properties.pure.tables import Curve, curves
from d12jax.properties.values import Fluid

_POINTS = 30
_COLDEST = 0.3  # Of Tc.
_HOTTEST = 0.98
_LEAST_PRESSURE = 1.0  # Pa. Below it, few curves rest on measurements.
_LEAST_POINTS = 5
_RIDGE = 2e-4  # Keeps C2 and C3 near zero where the curve is too short to settle them.
_ALPHAS = (4.9, 200.0)  # From the critical point to far below any melting point.
_HALVINGS = 36
_WORST_FIT = 0.25  # In ln P. A curve that fits worse does not end at our critical point.
_COLD_PART = (0.35, 0.7)  # Of Tc.


class VapourConstants(NamedTuple):
    """C1, C2 and C3. Without a curve, `source` is "boiling point" or "acentric factor".

    Below `coldest`, in K, the curve is extrapolated.
    """

    values: tuple[float, ...]
    source: str
    coldest: float = 0.0


@disk_cached(VapourConstants)
def vapour_constants(cas: str, Tc: float, Pc: float, omega: float, Tb: float) -> VapourConstants:
    """From the best curve of the compound; else through its normal boiling point; else Soave's."""
    for curve in curves(cas, "pressure"):
        lowest = max(curve.T[0], _COLDEST * Tc)
        highest = min(curve.T[-1], _HOTTEST * Tc)
        T = np.linspace(lowest, highest, _POINTS)
        P = np.exp(curve.at(T))
        usable = (P > _LEAST_PRESSURE) & (P < Pc)
        if lowest < highest and usable.sum() >= _LEAST_POINTS:
            values = _through_curve(T[usable] / Tc, P[usable] / Pc)
            return VapourConstants(values, curve.source, float(T[usable][0]))
    if Tb < _HOTTEST * Tc and Pc > ATMOSPHERE:
        s, rise = _temperature_function(np.array([Tb / Tc]), np.array([ATMOSPHERE / Pc]))
        return VapourConstants((float(rise[0] / s[0]), 0.0, 0.0), "boiling point")
    soave = float(np.polynomial.polynomial.polyval(omega, SRK.slope))
    return VapourConstants((soave, 0.0, 0.0), "acentric factor")


def _through_curve(Tr: np.ndarray, Pr: np.ndarray) -> tuple[float, ...]:
    """The constants for a whole curve or, if they miss it, for its cold part.

    Constants that strain to meet both a curve and another critical point swing wildly in the cold.
    """
    values = _fitted(Tr, Pr)
    if np.abs(_log_pressure(values, Tr) - np.log(Pr)).max() < _WORST_FIT:
        return values
    if Tr[0] >= _COLD_PART[1]:
        return values
    cold_Tr = np.linspace(*_COLD_PART, _POINTS)
    # Beyond the ends of the curve, ln P is straight against 1/T.
    cold_log_Pr = Curve("", Tr, np.log(Pr)).at(cold_Tr)
    return _fitted(cold_Tr, np.exp(cold_log_Pr))


def _fitted(Tr: np.ndarray, Pr: np.ndarray) -> tuple[float, ...]:
    s, rise = _temperature_function(Tr, Pr)
    penalties = _RIDGE * np.eye(3)[1:]
    design = np.vstack([np.column_stack([s, s**2, s**3]), penalties])
    return tuple(np.linalg.lstsq(design, np.append(rise, [0.0, 0.0]))[0].tolist())


def _log_pressure(values: tuple[float, ...], Tr: np.ndarray) -> np.ndarray:
    """ln(P/Pc) at which SRK boils with these constants."""
    root = np.polynomial.polynomial.polyval(1 - np.sqrt(Tr), [1, *values])
    alpha = SRK.omega_a / SRK.omega_b * root**2 / Tr
    return boiling_log_B(SRK.c1, SRK.c2, alpha) + np.log(Tr / SRK.omega_b)


def _temperature_function(Tr: np.ndarray, Pr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """s = 1 - √Tr, and the value of C1 s + C2 s² + C3 s³ with which SRK boils at these states."""
    B = SRK.omega_b * Pr / Tr
    low, high = (np.full(len(B), alpha) for alpha in _ALPHAS)
    for _ in range(_HALVINGS):
        alpha = (low + high) / 2
        liquid = np.log(B) > boiling_log_B(SRK.c1, SRK.c2, alpha)
        low = np.where(liquid, low, alpha)
        high = np.where(liquid, alpha, high)
    return 1 - np.sqrt(Tr), np.sqrt(alpha * Tr * SRK.omega_b / SRK.omega_a) - 1


Counts = Mapping[str, int]  # How many of each subgroup a compound has.


def values_for(
    compounds: Sequence[Counts], numbers: Sequence[str], changes: Mapping[str, float]
) -> dict[str, float]:
    """The values among the groups of these compounds. A pair that nobody published is left out.

    `numbers` are their CAS numbers. A change named like `64-17-5 CO2/OH:A` holds only for the
    binary of CO2 and that compound, and `alcohol CO2/OH:A` for CO2 with compounds that are all of
    that family. One named like `CO2/OH:A` holds for every mixture, and wins.
    """
    present = main_groups_in(compounds, psrk.subgroups())
    values = {f"{group}:area": 1.0 for group in present}
    for k, m in permutations(present, 2):
        if terms := psrk.interactions_from(k).get(m):
            values |= {f"{k}/{m}:{term}": value for term, value in zip(TERMS, terms, strict=True)}
    families = {psrk.family_of(counts) for counts in compounds if "CO2" not in counts}
    if "CO2" in present and len(families) == 1:
        family = families.pop()
        values = {name: changes.get(f"{family} {name}", value) for name, value in values.items()}
    if len(numbers) == 2 and CO2 in numbers:
        other = numbers[1 - numbers.index(CO2)]
        values = {name: changes.get(f"{other} {name}", value) for name, value in values.items()}
    return values | dict(changes)


def default_mixture(fluids: Sequence[Fluid]) -> Mixture | None:
    """The mixture with the default set. None if a constant, a group or a pair of groups lacks."""
    if not all(fluid.has_critical_constants for fluid in fluids):
        return None
    compounds = [psrk.groups_of(fluid.cas, fluid.smiles) for fluid in fluids]
    if not all(compounds):
        return None
    values = values_for(compounds, [fluid.cas for fluid in fluids], corrected_by_binary())
    present = main_groups_in(compounds, psrk.subgroups())
    if any(f"{k}/{m}:A" not in values for k, m in permutations(present, 2)):
        return None
    components = []
    for fluid in fluids:
        c = fluid.constants
        Tc, Pc, omega, Tb = map(float, (c.Tc, c.Pc, c.omega, c.Tb))
        vapour = vapour_constants(fluid.cas, Tc, Pc, omega, Tb)
        components.append(Component(Tc, Pc, omega, vapour.values))
    return assemble(components, compounds, psrk.subgroups(), values, present)
