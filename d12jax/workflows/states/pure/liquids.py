"""One fluid's saturated liquid, from tables checked against each other, or else estimated."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from d12jax.fluids import saturated
from d12jax.fluids.estimates import acentric_factor
from d12jax.workflows.states.pure import estimates, tables
from d12jax.workflows.states.pure.structure import Structure, structure
from d12jax.workflows.states.pure.tables import Curve
from d12jax.workflows.states.quality import CORRELATED, ESTIMATED, Fluid, Property

STRUCTURE = "estimate from structure"
ATMOSPHERE = 101325.0
NEAR = 10.0  # K. A curve that is extended by less than this still counts as correlated.

# Standard uncertainties of the logarithm. docs/pure-solvents.md says how they were checked.
_VISCOSITY = {tables.REFPROP_FIT: 0.03, "Perry (DIPPR)": 0.05, "VDI (PPDS)": 0.05, "thermo": 0.06}
_OTHER_VISCOSITY = 0.10
_LONE_ROW = 0.18  # A row of a small table that no other table confirms.
_TABLE_VOLUME, _HANDBOOK_VOLUME, STRUCTURE_VOLUME = 0.007, 0.008, 0.026
_EXPANSION = 0.10  # As a share of the change of volume with T.
_EXTENSION = 0.20  # As a share of the change of ln μ beyond a curve's end.

_AGREEMENT = 0.2  # Two curves of ln μ that are this close confirm each other.
_WRONG_ROW = 3.0  # A lone row is dropped at this many standard uncertainties from the estimate.
_ABSURD = 2.0  # It is also dropped at this distance in ln μ.
_GAS_TB = 280.0  # K. A fluid that boils below this has no liquid volume at 20 °C to start from.
_HEAVY_OMEGA = 0.35
_TB_OVER_TC = (0.52, 0.92)


class Liquid(NamedTuple):
    """All that is known of one fluid, as plain numbers in SI. What is not known is NaN or None."""

    M: float
    Tm: float
    Tc: float
    Pc: float
    omega: float
    associates: bool
    pressure: Curve | None
    volume: Curve | None
    mu: Curve | None
    mu_uncertainty: float
    molecule: Structure | None
    estimate: estimates.Estimate | None


def describe(fluid: Fluid) -> Liquid:
    c = fluid.constants
    numbers = np.array([c.M, c.Tc, c.Pc, c.omega, c.Tb, c.hydrogen_bonding], float)
    return _describe(
        fluid.cas, fluid.smiles, numbers.tobytes()
    )  # As bytes, because NaN equals no other NaN.


@lru_cache(maxsize=1024)
def _describe(cas: str, smiles: str, numbers: bytes) -> Liquid:
    M, Tc, Pc, omega, Tb, bonding = np.frombuffer(numbers).tolist()
    known, molecule = tables.handbook(cas), structure(smiles)
    pressures, volumes = tables.curves(cas, "pressure"), tables.curves(cas, "volume")
    estimate = None
    if molecule is not None:
        estimate = estimates.estimate(molecule, known, estimates.shipped())
        if math.isnan(M):
            M = molecule.M
        if estimate.has_Tb or not abs(Tb / estimate.Tb - 1) < 0.1:
            Tb = estimate.Tb
        if not (_TB_OVER_TC[0] < Tb / Tc < _TB_OVER_TC[1] and Pc > 0):
            Tc, Pc, omega = estimate.Tc, estimate.Pc, math.nan
    if not (Tc > 0 and Pc > 0):
        Tc = Pc = math.nan
    # Without a measured curve, this acentric factor makes the liquid boil at its boiling point.
    if 0 < Tb < Tc and (math.isnan(omega) or not pressures):
        omega = float(acentric_factor(Tc, Pc, Tb))
    mu, mu_uncertainty = choose_viscosity(tables.curves(cas, "mu"), molecule, estimate)
    pressure, volume = next(iter(pressures), None), next(iter(volumes), None)
    return Liquid(
        M,
        known.Tm,
        Tc,
        Pc,
        omega,
        bonding > 0,
        pressure,
        volume,
        mu,
        mu_uncertainty,
        molecule,
        estimate,
    )


def choose_viscosity(
    curves: tuple[Curve, ...], molecule: Structure | None, estimate: estimates.Estimate | None
) -> tuple[Curve | None, float]:
    """The most trusted curve that is not contradicted, lengthened by those that agree; and its
    uncertainty.
    """
    for curve in curves:
        others = [other for other in curves if other is not curve]
        allies = [other for other in others if _gap(curve, other) < _AGREEMENT]
        uncertainty = _VISCOSITY.get(curve.source, _OTHER_VISCOSITY)
        if allies:
            for ally in allies:
                curve = _lengthen(curve, ally)
            return curve, uncertainty
        if len(others) > 1 and _gap(others[0], others[1]) < _AGREEMENT:
            continue
        if curve.source in _VISCOSITY:
            rivals = [_gap(curve, other) / 2 for other in others if other.source in _VISCOSITY]
            return curve, max([uncertainty, *rivals])

        # Only the estimate can check this row.
        if curve.source in tables.SMALL_TABLES:
            uncertainty = _LONE_ROW
        if molecule is None or estimate is None:
            return curve, uncertainty
        log, doubt = estimates.viscosity(molecule, estimate, curve.T, estimates.shipped())
        distance = np.abs(curve.log - log)
        if np.median(distance / doubt) < _WRONG_ROW and np.median(distance) < _ABSURD:
            return curve, max(uncertainty, float(np.median(distance)) / 2)
    return None, math.nan


def _gap(first: Curve, second: Curve) -> float:
    """The typical difference where both hold, or else between their ranges."""
    T = np.linspace(max(first.T[0], second.T[0]), min(first.T[-1], second.T[-1]), 9)
    return float(np.median(np.abs(first.at(T) - second.at(T))))


def _lengthen(curve: Curve, other: Curve) -> Curve:
    """Follow the other curve's shape beyond this one's ends."""
    low_shift, high_shift = curve.log[[0, -1]] - other.at(curve.T[[0, -1]])
    below, above = curve.T[0] - 1 > other.T, curve.T[-1] + 1 < other.T
    T = np.concatenate([other.T[below], curve.T, other.T[above]])
    log = np.concatenate([other.log[below] + low_shift, curve.log, other.log[above] + high_shift])
    return Curve(curve.source, T, log)


def vapour_pressure(liquid: Liquid, T: np.ndarray) -> np.ndarray:
    """In Pa. Above Tc the line goes on, for Raoult's law."""
    if liquid.pressure is not None:
        return np.exp(liquid.pressure.at(T))
    return saturated.vapour_pressure(T, liquid.Tc, liquid.Pc, liquid.omega)


def density(liquid: Liquid, T: np.ndarray) -> Property:
    """Of the saturated liquid, below Tc."""
    curve, estimate = liquid.volume, liquid.estimate
    if curve is not None:
        Tc = np.fmax(liquid.Tc, curve.T[-1])
        log = curve.at(T, lambda T: saturated.rackett_axis(T, Tc))
        change = log - np.interp(T, curve.T, curve.log)
        uncertainty = np.hypot(_TABLE_VOLUME, 2 * _EXPANSION * change)
        return _from_curve(liquid.M / np.exp(log), curve, T, uncertainty)
    if estimate is not None and estimate.Tb > _GAS_TB:
        rise = saturated.rackett_axis(T, liquid.Tc) - saturated.rackett_axis(tables.ROOM, liquid.Tc)
        change = estimate.expansion * rise
        rho = liquid.M / (estimate.volume * np.exp(change))
        if not estimate.has_volume:
            return Property.of(
                rho, STRUCTURE, ESTIMATED, np.hypot(STRUCTURE_VOLUME, _EXPANSION * change)
            )
        found = Property.of(
            rho, "CRC and Rackett", CORRELATED, np.hypot(_HANDBOOK_VOLUME, _EXPANSION * change)
        )
        found.kind[np.abs(T - tables.ROOM) > NEAR] = ESTIMATED
        return found
    volume = saturated.volume(T, liquid.Tc, liquid.Pc, liquid.omega)
    # The method is poor for large molecules, and for those with hydrogen bonds. It misses sulfuric
    # acid by 40 %.
    if liquid.associates and liquid.omega > _HEAVY_OMEGA:
        return Property.unknown(len(T))
    doubt = 0.05 + 0.3 * max(liquid.omega - _HEAVY_OMEGA, 0) + 0.05 * liquid.associates
    return Property.of(liquid.M / volume, "Rackett (Yamada-Gunn)", ESTIMATED, doubt)


def viscosity(liquid: Liquid, T: np.ndarray) -> Property:
    """Of the saturated liquid, below Tc. It needs a curve or a structure."""
    curve = liquid.mu
    if curve is not None:
        log = curve.at(T)
        change = log - np.interp(T, curve.T, curve.log)
        # Tables are least sure where the liquid is thick.
        thickness = np.maximum(log - math.log(5e-3), 0)
        uncertainty = np.sqrt(
            liquid.mu_uncertainty**2 + (0.05 * thickness) ** 2 + extension_doubt(change) ** 2
        )
        return _from_curve(np.exp(log), curve, T, uncertainty)
    if liquid.molecule is None or liquid.estimate is None:
        return Property.unknown(len(T))
    log, uncertainty = estimates.viscosity(liquid.molecule, liquid.estimate, T, estimates.shipped())
    return Property.of(np.exp(log), STRUCTURE, ESTIMATED, uncertainty)


def extension_doubt(change: np.ndarray) -> np.ndarray:
    """The uncertainty of a change in ln μ along a straight line in 1/T.

    Real curves bend more and more.
    """
    return _EXTENSION * np.abs(change) * (1 + 0.3 * np.abs(change))


def _from_curve(
    value: np.ndarray, curve: Curve, T: np.ndarray, uncertainty: np.ndarray
) -> Property:
    source = (
        tables.CHEMSEP if curve.source == tables.CHEMSEP else "thermo"
    )  # It offers all the other tables.
    found = Property.of(value, source, CORRELATED, uncertainty)
    far = np.abs(T - curve.nearest(T)) > NEAR
    found.source[far], found.kind[far] = f"{source}, extrapolated", ESTIMATED
    return found
