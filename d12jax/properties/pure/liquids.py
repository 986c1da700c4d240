"""One fluid's saturated liquid, from tables checked against each other, or else estimated."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from d12jax.compounds.descriptors import Structure, structure
from d12jax.core.origins import CORRELATED, ESTIMATED
from d12jax.fluids import saturated
from d12jax.fluids.estimates import acentric_factor
from d12jax.properties.pure import estimates, tables
from d12jax.properties.pure.tables import Curve
from d12jax.properties.values import Fluid, Property

STRUCTURE = "estimate from structure"
KILOBAR = 1e8  # Pa
NEAR = 10.0  # K. A curve that is extended by less than this still counts as correlated.

# Standard uncertainties of the logarithm. docs/pure-solvents.md says how they were checked.
_VISCOSITY = {tables.REFPROP_FIT: 0.03, "Perry (DIPPR)": 0.05, "VDI (PPDS)": 0.05, "thermo": 0.06}
_OTHER_VISCOSITY = 0.10
_LONE_ROW = 0.18  # A row of a small table that no other table confirms.
_TABLE_VOLUME = 0.007
_HANDBOOK_VOLUME = 0.008
STRUCTURE_VOLUME = 0.026
_EXPANSION = 0.10  # As a share of the change of volume with T.
_EXTENSION = 0.20  # As a share of the change of ln μ beyond a curve's end.

_AGREEMENT = 0.2  # Two curves of ln μ that are this close confirm each other.
_WRONG_ROW = 3.0  # A lone row is dropped at this many standard uncertainties from the estimate.
_ABSURD = 2.0  # It is also dropped at this distance in ln μ.
_GAS_TB = 280.0  # K. A fluid that boils below this has no liquid volume at 20 °C to start from.
_HEAVY_OMEGA = 0.35
_THICK = 5e-3  # Pa s. Above this viscosity, the tables are less sure.

# A compound's own constants give way to the estimate from structure outside these limits.
_TB_TOLERANCE = 0.1
_TB_OVER_TC = (0.52, 0.92)


class Liquid(NamedTuple):
    """All that is known of one fluid, as plain numbers in SI. What is not known is NaN or None."""

    M: float
    Tm: float
    Tc: float
    Pc: float
    omega: float
    associates: bool  # It forms hydrogen bonds.
    pressure: Curve | None  # The vapour pressure.
    volume: Curve | None  # The molar volume.
    mu: Curve | None
    mu_uncertainty: float
    molecule: Structure | None
    estimate: estimates.Estimate | None


def describe(fluid: Fluid) -> Liquid:
    c = fluid.constants
    numbers = np.array([c.M, c.Tc, c.Pc, c.omega, c.Tb, c.hydrogen_bonding], float)
    # The cache needs the numbers as bytes, because NaN equals no other NaN.
    return _describe(fluid.cas, fluid.smiles, numbers.tobytes())


@lru_cache(maxsize=1024)
def _describe(cas: str, smiles: str, numbers: bytes) -> Liquid:
    M, Tc, Pc, omega, Tb, bonding = np.frombuffer(numbers).tolist()
    known = tables.handbook(cas)
    molecule = structure(smiles)
    pressures = tables.curves(cas, "pressure")
    volumes = tables.curves(cas, "volume")
    estimate = None
    if molecule is not None:
        estimate = estimates.estimate(molecule, known, estimates.shipped())
        if math.isnan(M):
            M = molecule.M
        is_Tb_plausible = abs(Tb / estimate.Tb - 1) < _TB_TOLERANCE
        if estimate.has_Tb or not is_Tb_plausible:
            Tb = estimate.Tb
        is_Tc_plausible = _TB_OVER_TC[0] < Tb / Tc < _TB_OVER_TC[1]
        if not (is_Tc_plausible and Pc > 0):
            Tc, Pc, omega = estimate.Tc, estimate.Pc, math.nan
    if not (Tc > 0 and Pc > 0):
        Tc = Pc = math.nan
    # Without a measured curve, this acentric factor makes the liquid boil at its boiling point.
    if 0 < Tb < Tc and (math.isnan(omega) or not pressures):
        omega = float(acentric_factor(Tc, Pc, Tb))
    mu, mu_uncertainty = choose_viscosity(tables.curves(cas, "mu"), molecule, estimate)
    return Liquid(
        M=M,
        Tm=known.Tm,
        Tc=Tc,
        Pc=Pc,
        omega=omega,
        associates=bonding > 0,
        pressure=pressures[0] if pressures else None,
        volume=volumes[0] if volumes else None,
        mu=mu,
        mu_uncertainty=mu_uncertainty,
        molecule=molecule,
        estimate=estimate,
    )


def choose_viscosity(
    curves: tuple[Curve, ...], molecule: Structure | None, estimate: estimates.Estimate | None
) -> tuple[Curve | None, float]:
    """The most trusted curve that is not contradicted, and its uncertainty.

    The curves that agree with it lengthen it.
    """
    for curve in curves:
        others = [other for other in curves if other is not curve]
        allies = [other for other in others if _gap(curve, other) < _AGREEMENT]
        uncertainty = _VISCOSITY.get(curve.source, _OTHER_VISCOSITY)
        if allies:
            for ally in allies:
                curve = _lengthen(curve, ally)
            return curve, uncertainty
        is_outvoted = len(others) > 1 and _gap(others[0], others[1]) < _AGREEMENT
        if is_outvoted:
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
    below = other.T < curve.T[0] - 1
    above = other.T > curve.T[-1] + 1
    T = np.concatenate([other.T[below], curve.T, other.T[above]])
    log = np.concatenate([other.log[below] + low_shift, curve.log, other.log[above] + high_shift])
    return Curve(curve.source, T, log)


def vapour_pressure(liquid: Liquid, T: np.ndarray) -> np.ndarray:
    """In Pa. Above Tc the line goes on, for Raoult's law."""
    if liquid.pressure is not None:
        return np.exp(liquid.pressure.at(T))
    return saturated.vapour_pressure(T, liquid.Tc, liquid.Pc, liquid.omega)


def density(liquid: Liquid, T: np.ndarray) -> Property:
    """The density of the saturated liquid, below Tc."""
    if liquid.volume is not None:
        return _density_from_curve(liquid, liquid.volume, T)
    if liquid.estimate is not None and liquid.estimate.Tb > _GAS_TB:
        return _density_from_room_temperature(liquid, liquid.estimate, T)
    # Rackett is poor for large molecules with hydrogen bonds. It misses sulfuric acid by 40 %.
    if liquid.associates and liquid.omega > _HEAVY_OMEGA:
        return Property.unknown(len(T))
    volume = saturated.volume(T, liquid.Tc, liquid.Pc, liquid.omega)
    doubt = 0.05 + 0.3 * max(liquid.omega - _HEAVY_OMEGA, 0)
    if liquid.associates:
        doubt += 0.05
    return Property.of(liquid.M / volume, "Rackett (Yamada-Gunn)", ESTIMATED, doubt)


def _density_from_curve(liquid: Liquid, curve: Curve, T: np.ndarray) -> Property:
    Tc = np.fmax(liquid.Tc, curve.T[-1])
    log = curve.at(T, lambda T: saturated.rackett_axis(T, Tc))
    extension = log - np.interp(T, curve.T, curve.log)
    uncertainty = np.hypot(_TABLE_VOLUME, 2 * _EXPANSION * extension)
    return _from_curve(liquid.M / np.exp(log), curve, T, uncertainty)


def _density_from_room_temperature(
    liquid: Liquid, estimate: estimates.Estimate, T: np.ndarray
) -> Property:
    """The volume at 20 °C, measured or estimated, taken to T by Rackett's equation."""
    rise = saturated.rackett_axis(T, liquid.Tc) - saturated.rackett_axis(tables.ROOM, liquid.Tc)
    change = estimate.expansion * rise
    rho = liquid.M / (estimate.volume * np.exp(change))
    if not estimate.has_volume:
        uncertainty = np.hypot(STRUCTURE_VOLUME, _EXPANSION * change)
        return Property.of(rho, STRUCTURE, ESTIMATED, uncertainty)
    uncertainty = np.hypot(_HANDBOOK_VOLUME, _EXPANSION * change)
    found = Property.of(rho, "CRC and Rackett", CORRELATED, uncertainty)
    found.kind[np.abs(T - tables.ROOM) > NEAR] = ESTIMATED
    return found


def viscosity(liquid: Liquid, T: np.ndarray) -> Property:
    """The viscosity of the saturated liquid, below Tc. It needs a curve or a structure."""
    curve = liquid.mu
    if curve is not None:
        log = curve.at(T)
        extension = log - np.interp(T, curve.T, curve.log)
        thickness = np.maximum(log - math.log(_THICK), 0)
        doubts = (liquid.mu_uncertainty, 0.05 * thickness, extension_doubt(extension))
        uncertainty = np.sqrt(sum(doubt**2 for doubt in doubts))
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
    # `thermo` offers all the tables but ChemSep.
    source = tables.CHEMSEP if curve.source == tables.CHEMSEP else "thermo"
    found = Property.of(value, source, CORRELATED, uncertainty)
    is_far = np.abs(T - curve.nearest(T)) > NEAR
    found.source[is_far] = f"{source}, extrapolated"
    found.kind[is_far] = ESTIMATED
    return found
