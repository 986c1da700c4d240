"""A fluid without a reference equation, as a compressed liquid or by corresponding states."""

import math
from typing import NamedTuple

import numpy as np

from d12jax.core.origins import ESTIMATED
from d12jax.fluids import saturated
from d12jax.properties.pure import liquids, reference
from d12jax.properties.pure.liquids import KILOBAR, Liquid
from d12jax.properties.values import Property

SOURCE = "corresponding states"

# The similar fluids of CoolProp, with their acentric factors.
SIMILAR = {
    "Argon": 0.0,
    "Ethane": 0.099,
    "n-Propane": 0.152,
    "n-Butane": 0.201,
    "n-Hexane": 0.300,
    "n-Heptane": 0.349,
    "n-Octane": 0.398,
    "n-Decane": 0.488,
    "n-Dodecane": 0.574,
}

# These four are values of T/Tc. The liquid's own values give way to corresponding states
# gradually. That starts where its curve ends, but within `_HANDOVER`, and is complete at `_END`.
_HANDOVER = (0.75, 0.88)
_END = 0.97
_COLDEST = 0.5  # Below this, the critical constants say too little about a viscosity.
_COLDEST_ASSOCIATING = 0.75

_PRESSURE_DOUBT = {"rho": 0.18, "mu": 0.35}  # As a share of the estimated effect of pressure.
_LARGE_EFFECT = {"rho": 0.03, "mu": 0.15}  # A value with a larger estimated effect is an estimate.
_USUAL_EFFECT = {"rho": 0.08, "mu": 0.9}  # Of 1,000 bar on the logarithm.
_PRESSURE_METHODS = {"rho": "Tait", "mu": "Lucas"}
_LUCAS_HIGHEST = 500e5  # Pa
_GROWTH = 0.7  # Beyond that pressure, the effect on ln μ grows as this power of P.
_CLEAR_OF_BOILING = 1e-5  # The similar fluid is kept this far from its vapour pressure.


class _Scaled(NamedTuple):
    """What a similar fluid gives for this one."""

    rho: np.ndarray
    mu: np.ndarray
    reduced_density: np.ndarray


def estimate_property(
    liquid: Liquid, quantity: str, T: np.ndarray, P: np.ndarray, saturation: np.ndarray
) -> Property:
    """The density, "rho", or the viscosity, "mu". `saturation` is the vapour pressure at each T."""
    found = Property.unknown(len(T))
    Tr = T / liquid.Tc
    # Where Tc or the vapour pressure is unknown, the fluid is taken to be a liquid.
    is_liquid = ~((P < saturation) | (Tr >= 1))
    cool = is_liquid & ~(Tr >= _END)
    found.put(cool, _compressed(liquid, quantity, T[cool], P[cool], saturation[cool]))

    start = _handover(liquid, quantity)
    share = np.clip((Tr - start) / (_END - start), 0, 1)  # Of corresponding states.
    share = np.where(np.isfinite(found.value), share, 1.0)
    coldest = _COLDEST_ASSOCIATING if liquid.associates else _COLDEST
    is_too_cold = is_liquid & (Tr < coldest)
    rows = (share > 0) & ~is_too_cold
    has_constants = np.isfinite([liquid.M, liquid.Tc, liquid.Pc, liquid.omega]).all()
    if rows.any() and has_constants:
        similar = _corresponding(liquid, quantity, T[rows], P[rows], saturation[rows])
        found.put(rows, _blend(found.take(rows), similar, share[rows]))
    return found


def _handover(liquid: Liquid, quantity: str) -> float:
    """The T/Tc at which corresponding states begin to count."""
    curve = liquid.volume if quantity == "rho" else liquid.mu
    if curve is None:
        return _HANDOVER[0]
    return float(np.clip(curve.T[-1] / liquid.Tc, *_HANDOVER))


def _saturated(liquid: Liquid, quantity: str, T: np.ndarray) -> Property:
    if quantity == "rho":
        return liquids.density(liquid, T)
    return liquids.viscosity(liquid, T)


def _compressed(
    liquid: Liquid, quantity: str, T: np.ndarray, P: np.ndarray, saturation: np.ndarray
) -> Property:
    """The saturated liquid's value, with the effect of pressure on its logarithm."""
    value, source, kind, uncertainty = _saturated(liquid, quantity, T)
    # Below the boiling point, the tables hold values at 1 atm.
    table_P = np.fmax(saturation, np.minimum(P, saturated.ATMOSPHERE))
    constants = liquid.Tc, liquid.Pc, np.clip(liquid.omega, 0, 1)
    if quantity == "rho":
        effect = np.log(saturated.density_ratio(T, P, table_P, *constants))
        doubt = _PRESSURE_DOUBT[quantity] * effect
    else:
        # Lucas's ratio levels off at high pressures, but a real ln μ goes on rising.
        reached = np.minimum(P, _LUCAS_HIGHEST)
        ratio = saturated.viscosity_ratio(T, reached, table_P, *constants)
        effect = np.log(ratio) * (P / reached) ** _GROWTH
        doubt = _PRESSURE_DOUBT[quantity] * np.abs(effect) + 0.10 * (P - table_P) / KILOBAR

    # Without critical constants there is no correction, and the usual effect is the doubt.
    uncorrected = np.isnan(effect)
    usual_effect = _USUAL_EFFECT[quantity] * (P - table_P) / KILOBAR
    is_large = np.where(uncorrected, usual_effect, effect) > _LARGE_EFFECT[quantity]
    effect = np.where(uncorrected, 0, effect)
    doubt = np.where(uncorrected, usual_effect, doubt)
    kind[is_large] = ESTIMATED
    source[is_large & uncorrected] += ", not corrected for pressure"
    source[is_large & ~uncorrected] += f" and {_PRESSURE_METHODS[quantity]}"
    return Property(value * np.exp(effect), source, kind, np.hypot(uncertainty, doubt))


def _scaled(liquid: Liquid, T: np.ndarray, P: np.ndarray, saturation: np.ndarray) -> _Scaled:
    """The similar fluid at the same T/Tc and distance from boiling, scaled to this fluid."""
    name = min(SIMILAR, key=lambda name: abs(SIMILAR[name] - liquid.omega))
    similar = reference.constants(name)
    Tc_ratio = liquid.Tc / similar.Tc
    Pc_ratio = liquid.Pc / similar.Pc
    M_ratio = liquid.M / similar.M
    is_liquid = (T < liquid.Tc) & (P >= saturation)

    similar_T = T / Tc_ratio
    similar_saturation = reference.vapour_pressure(name, similar_T)
    liquid_P = similar_saturation * (1 + _CLEAR_OF_BOILING) + (P - saturation) / Pc_ratio
    vapour_P = similar_saturation * (1 - _CLEAR_OF_BOILING) * P / saturation
    vapour_P = np.minimum(vapour_P, 2 * P / Pc_ratio)
    similar_P = np.where(is_liquid, liquid_P, vapour_P)
    # Where the similar fluid is frozen or supercritical, the reduced pressures are equal.
    similar_P = np.where(np.isnan(similar_saturation), P / Pc_ratio, similar_P)
    rho, mu = reference.evaluate(name, similar_T, similar_P, is_liquid)

    # A vapour takes the similar fluid's compressibility factor, and a liquid its reduced density.
    pressure_ratio = np.where(is_liquid, Pc_ratio, P / similar_P)
    return _Scaled(
        rho=rho * M_ratio * pressure_ratio / Tc_ratio,
        mu=mu * M_ratio**0.5 * Pc_ratio ** (2 / 3) / Tc_ratio ** (1 / 6),
        reduced_density=rho / similar.rhoc,
    )


def _corresponding(
    liquid: Liquid, quantity: str, T: np.ndarray, P: np.ndarray, saturation: np.ndarray
) -> Property:
    """Dense states are corrected by the method's error for this fluid's saturated liquid."""
    Tr = T / liquid.Tc
    scaled = _scaled(liquid, T, P, saturation)
    anchor_T = np.array([_handover(liquid, quantity) * liquid.Tc])
    anchor_P = liquids.vapour_pressure(liquid, anchor_T)
    anchor = _scaled(liquid, anchor_T, anchor_P, anchor_P)
    known = _saturated(liquid, quantity, anchor_T)
    error = float(np.log(known.value / getattr(anchor, quantity))[0])
    anchor_doubt = known.uncertainty[0]
    if math.isnan(error):  # The liquid has no value of its own.
        error = 0.0
        anchor_doubt = 0.15 + 1.5 * np.maximum(0.75 - Tr, 0)
    denseness = np.minimum(scaled.reduced_density / anchor.reduced_density, 1)
    value = getattr(scaled, quantity) * np.exp(error * denseness)

    # Beside the critical point, a small error in Tc or Pc is a large one in density.
    nearness = np.exp(-(((scaled.reduced_density - 1) / 0.5) ** 2) - np.abs(Tr - 1) / 0.05)
    if liquid.pressure is None:  # The critical constants are then probably estimates.
        nearness = 2 * nearness + 0.3 * denseness
    floor = 0.01 + 0.02 * denseness if quantity == "rho" else 0.09 + 0.1 * P / KILOBAR
    if liquid.associates:
        floor = 2 * floor
    doubts = (floor, denseness * anchor_doubt, 0.3 * error, 0.15 * nearness)
    uncertainty = np.sqrt(sum(doubt**2 for doubt in doubts))
    return Property.of(value, SOURCE, ESTIMATED, uncertainty)


def _blend(first: Property, second: Property, share: np.ndarray) -> Property:
    """A geometric mean, with this share of the second. It is named after the larger part."""
    share = np.where(np.isnan(second.value), 0, share)
    value = first.value ** (1 - share) * second.value**share
    first_doubt = (1 - share) * np.nan_to_num(first.uncertainty)
    second_doubt = share * np.nan_to_num(second.uncertainty)
    is_mostly_second = share > 0.5
    source = np.where(is_mostly_second, second.source, first.source)
    kind = np.where(is_mostly_second, second.kind, first.kind)
    return Property(value, source, kind, first_doubt + second_doubt)
