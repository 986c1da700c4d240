"""A fluid without a reference equation, as a compressed liquid or by corresponding states."""

import math
from typing import Any

import numpy as np

from d12jax.fluids import saturated
from d12jax.workflows.states.pure import liquids, reference
from d12jax.workflows.states.pure.liquids import Liquid
from d12jax.workflows.states.quality import ESTIMATED, Property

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

# In T/Tc. The liquid's own values give way to corresponding states from a start within `_HANDOVER`
# up to `_END`.
_HANDOVER = (0.75, 0.88)
_END = 0.97
_COLDEST = 0.5  # Below this, the critical constants say too little about a viscosity.
_COLDEST_ASSOCIATING = 0.75

_PRESSURE_DOUBT = {"rho": 0.18, "mu": 0.35}  # As a share of the estimated effect of pressure.
_LARGE_EFFECT = {"rho": 0.03, "mu": 0.15}  # A value with a larger estimated effect is an estimate.
_LUCAS_HIGHEST = 500e5
_GROWTH = 0.7  # Beyond that pressure, the effect on ln μ grows as this power of P.
_KILOBAR = 1e8


def estimate_property(
    liquid: Liquid, name: str, T: np.ndarray, P: np.ndarray, boiling: np.ndarray
) -> Property:
    """The density, "rho", or the viscosity, "mu". `boiling` is the vapour pressure at each T."""
    found = Property.unknown(len(T))
    Tr = T / liquid.Tc
    is_liquid = ~((boiling > P) | (Tr >= 1))
    own = is_liquid & ~(Tr >= _END)
    found.put(own, _compressed(liquid, name, T[own], P[own], boiling[own]))

    start = _handover(liquid, name)
    share = np.where(np.isfinite(found.value), np.clip((Tr - start) / (_END - start), 0, 1), 1.0)
    coldest = _COLDEST_ASSOCIATING if liquid.associates else _COLDEST
    rows = (share > 0) & ~(is_liquid & (Tr < coldest))
    if rows.any() and math.isfinite(liquid.M + liquid.Tc + liquid.Pc + liquid.omega):
        similar = _corresponding(liquid, name, T[rows], P[rows], boiling[rows])
        found.put(rows, _blend(found.take(rows), similar, share[rows]))
    return found


def _handover(liquid: Liquid, name: str) -> float:
    curve = liquid.volume if name == "rho" else liquid.mu
    if curve is None:
        return _HANDOVER[0]
    return float(np.clip(curve.T[-1] / liquid.Tc, *_HANDOVER))


def _saturated(liquid: Liquid, name: str, T: np.ndarray) -> Property:
    return liquids.density(liquid, T) if name == "rho" else liquids.viscosity(liquid, T)


def _compressed(
    liquid: Liquid, name: str, T: np.ndarray, P: np.ndarray, boiling: np.ndarray
) -> Property:
    value, source, kind, uncertainty = _saturated(liquid, name, T)
    # Below the boiling point, the tables hold values at 1 atm.
    base = np.fmax(boiling, np.minimum(P, liquids.ATMOSPHERE))
    constants = liquid.Tc, liquid.Pc, np.clip(liquid.omega, 0, 1)
    if name == "rho":
        effect = np.log(saturated.density_ratio(T, P, base, *constants))
        doubt = _PRESSURE_DOUBT[name] * effect
    else:
        # Lucas's ratio levels off at high pressures, where a real viscosity rises almost
        # exponentially.
        reached = np.minimum(P, _LUCAS_HIGHEST)
        effect = (
            np.log(saturated.viscosity_ratio(T, reached, base, *constants))
            * (P / reached) ** _GROWTH
        )
        doubt = _PRESSURE_DOUBT[name] * np.abs(effect) + 0.10 * (P - base) / _KILOBAR

    uncorrected = np.isnan(effect)
    usual_effect = {"rho": 0.08, "mu": 0.9}[name] * (P - base) / _KILOBAR
    effect, doubt = np.where(uncorrected, 0, effect), np.where(uncorrected, usual_effect, doubt)
    large = np.where(uncorrected, usual_effect, effect) > _LARGE_EFFECT[name]
    kind[large] = ESTIMATED
    source[large & uncorrected] += ", not corrected for pressure"
    source[large & ~uncorrected] += {"rho": " and Tait", "mu": " and Lucas"}[name]
    return Property(value * np.exp(effect), source, kind, np.hypot(uncertainty, doubt))


def _scaled(
    liquid: Liquid, T: np.ndarray, P: np.ndarray, boiling: np.ndarray
) -> dict[str, np.ndarray]:
    """The similar fluid at the same T/Tc and distance from boiling, scaled to this fluid."""
    name = min(SIMILAR, key=lambda name: abs(SIMILAR[name] - liquid.omega))
    similar: Any = reference.constants(name)
    Tc_ratio, Pc_ratio = liquid.Tc / similar.Tc, liquid.Pc / similar.Pc
    M_ratio = liquid.M / similar.M
    T_similar = T / Tc_ratio
    is_liquid = (liquid.Tc > T) & (boiling <= P)

    # Where the similar fluid is frozen or supercritical, the reduced pressures are equal.
    boiling_similar = reference.vapour_pressure(name, T_similar)
    above = boiling_similar * (1 + 1e-5) + (P - boiling) / Pc_ratio
    below = np.minimum(boiling_similar * (1 - 1e-5) * P / boiling, 2 * P / Pc_ratio)
    P_similar = np.where(np.isnan(boiling_similar), P / Pc_ratio, np.where(is_liquid, above, below))
    rho, mu = reference.evaluate(name, T_similar, P_similar, is_liquid)

    # A vapour takes the similar fluid's compressibility factor, and a liquid its reduced density.
    pressure_ratio = np.where(is_liquid, Pc_ratio, P / P_similar)
    return {
        "rho": rho * M_ratio * pressure_ratio / Tc_ratio,
        "mu": mu * M_ratio**0.5 * Pc_ratio ** (2 / 3) / Tc_ratio ** (1 / 6),
        "reduced density": rho / similar.rhoc,
    }


def _corresponding(
    liquid: Liquid, name: str, T: np.ndarray, P: np.ndarray, boiling: np.ndarray
) -> Property:
    """Dense states are corrected by the method's error for this fluid's saturated liquid."""
    scaled = _scaled(liquid, T, P, boiling)
    T_anchor = np.array([_handover(liquid, name) * liquid.Tc])
    P_anchor = liquids.vapour_pressure(liquid, T_anchor)
    anchor = _scaled(liquid, T_anchor, P_anchor, P_anchor)
    known = _saturated(liquid, name, T_anchor)
    denseness = np.minimum(scaled["reduced density"] / anchor["reduced density"], 1)
    error = float(np.log(known.value / anchor[name])[0])
    anchor_doubt = known.uncertainty[0]
    if math.isnan(error):
        error, anchor_doubt = 0.0, 0.15 + 1.5 * np.maximum(0.75 - T / liquid.Tc, 0)

    # Beside the critical point, a small error in Tc or Pc is a large one in density.
    critical = np.exp(
        -(((scaled["reduced density"] - 1) / 0.5) ** 2) - np.abs(T / liquid.Tc - 1) / 0.05
    )
    floor = {"rho": 0.01 + 0.02 * denseness, "mu": 0.09 + 0.1 * P / _KILOBAR}[name]
    if liquid.associates:
        floor = 2 * floor
    if liquid.pressure is None:  # The critical constants are then probably estimates.
        critical = 2 * critical + 0.3 * denseness
    uncertainty = np.sqrt(
        floor**2 + (denseness * anchor_doubt) ** 2 + (0.3 * error) ** 2 + (0.15 * critical) ** 2
    )
    return Property.of(scaled[name] * np.exp(error * denseness), SOURCE, ESTIMATED, uncertainty)


def _blend(first: Property, second: Property, share: np.ndarray) -> Property:
    """A geometric mean, with this share of the second. It is named after the larger part."""
    share = np.where(np.isnan(second.value), 0, share)
    larger = share > 0.5
    value = first.value ** (1 - share) * second.value**share
    uncertainty = (1 - share) * np.nan_to_num(first.uncertainty) + share * np.nan_to_num(
        second.uncertainty
    )
    source = np.where(larger, second.source, first.source)
    kind = np.where(larger, second.kind, first.kind)
    return Property(value, source, kind, uncertainty)
