"""How far the default rules for mixed solvents can be trusted.

The standard uncertainties are those of ln(value). They are checked on compounds left out of the
fit, in benchmarks/accuracy/density.py and viscosity.py. Each vanishes with the cosolvent.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from d12jax.compounds.library import CO2, WATER
from d12jax.workflows.states.mixed import pairs
from d12jax.workflows.states.quality import Fluid

# The uncertainties of a binary with equal shares.
_LIQUIDS = {"rho": 0.006, "mu": 0.11}
_PER_LOG_RATIO, _UNLIKE_BONDING = 0.05, 0.07  # Added to that of the viscosity of two liquids.
_UNLIKE_LIQUIDS = 0.2  # Above this uncertainty, the viscosity of two liquids is called an estimate.
ANY_WITH_WATER = {"rho": 0.015, "mu": 0.33}
_FITTED_WITH_WATER = {"rho": 0.004, "mu": 0.035}  # The scatter of the viscosity's fit adds to it.
_PER_KELVIN = {"rho": 1e-4, "mu": 0.003}  # Outside the temperatures of the fit.
_NEARBY_KELVIN = 20.0
_PER_PASCAL = {"rho": 1e-10, "mu": 1e-9}  # The aqueous constants were fitted at 1 atm.
_HIGHEST_AQUEOUS_P = 400e5

# The uncertainties of the rule for dense fluids: as dense as a liquid, and at half that packing.
_CO2_DENSITY = (0.026, 0.08)
_OTHER_DENSITY = (0.04, 0.14)
_DENSE_VISCOSITY = (0.2, 0.25)
_FULL_SHARE = {
    "rho": 0.02,
    "mu": 0.12,
}  # The share of cosolvents at which two thirds of it are reached.
_CO2_TEMPERATURES, _CO2_LEAST_P, _LIQUID_PACKING = (290.0, 375.0), 100e5, 0.8


class Doubt(NamedTuple):
    """One part of a rule's uncertainty, and the states where no measurement supports it."""

    uncertainty: np.ndarray
    untested: np.ndarray


def of_liquids(
    quantity: str,
    fluids: Sequence[Fluid],
    T: np.ndarray,
    P: np.ndarray,
    x: Sequence[np.ndarray],
    pure: Sequence[np.ndarray],
) -> Iterator[Doubt]:
    """The doubt of each pair under the rule for liquids."""
    mass = [share * fluid.constants.M for share, fluid in zip(x, fluids, strict=True)]
    for i, j in combinations(range(len(x)), 2):
        if WATER in (fluids[i].cas, fluids[j].cas):
            other = fluids[j] if fluids[i].cas == WATER else fluids[i]
            uncertainty, untested = _with_water(quantity, other, T, P)
            evenness = np.maximum(4 * mass[i] * mass[j] / sum(mass) ** 2, 4 * x[i] * x[j])
        else:
            uncertainty = np.full(len(T), _LIQUIDS[quantity])
            if quantity == "mu":
                uncertainty += _PER_LOG_RATIO * np.abs(np.log(pure[i] / pure[j]))
                uncertainty += _UNLIKE_BONDING * pairs.unlike(fluids[i], fluids[j])
            evenness = 4 * x[i] * x[j]
            untested = uncertainty * evenness > _UNLIKE_LIQUIDS
        yield Doubt(uncertainty * evenness, untested)


def _with_water(quantity: str, fluid: Fluid, T: np.ndarray, P: np.ndarray) -> Doubt:
    table = pairs.fitted_with_water()
    pressed = _PER_PASCAL[quantity] * P
    if fluid.cas not in table.index:
        return Doubt(ANY_WITH_WATER[quantity] + pressed, np.ones(len(T), bool))
    fit = table.loc[fluid.cas]
    beyond = np.maximum(np.maximum(fit["T_min"] - T, T - fit["T_max"]), 0.0)
    uncertainty = _FITTED_WITH_WATER[quantity]
    if quantity == "mu":
        uncertainty = np.hypot(uncertainty, fit["scatter"])
    elif not fit["density_fitted"]:
        uncertainty = ANY_WITH_WATER[quantity]
    untested = (beyond > _NEARBY_KELVIN) | (P > _HIGHEST_AQUEOUS_P)
    return Doubt(uncertainty + _PER_KELVIN[quantity] * beyond + pressed, untested)


def of_dense_fluid(
    quantity: str,
    fluids: Sequence[Fluid],
    T: np.ndarray,
    P: np.ndarray,
    x: Sequence[np.ndarray],
    packing: np.ndarray,
) -> Doubt:
    """The doubt of the rule for dense fluids, which was tested on the density of CO2 with organic
    cosolvents.
    """
    is_organic = [pairs.count(fluid, "[#6]") > 0 for fluid in fluids]
    with_co2 = pairs.position(CO2, fluids) is not None and all(is_organic)
    tested = np.zeros(len(T), bool)
    if quantity == "mu":
        limits = _DENSE_VISCOSITY
    elif with_co2:
        limits = _CO2_DENSITY
        low, high = _CO2_TEMPERATURES
        tested = (low <= T) & (high >= T) & ((P >= _CO2_LEAST_P) | (packing > _LIQUID_PACKING))
    else:
        limits = _OTHER_DENSITY
    uncertainty = np.interp(packing, (0.5, _LIQUID_PACKING), limits[::-1])
    cosolvents = 1 - np.max(x, axis=0)
    return Doubt(uncertainty * -np.expm1(-cosolvents / _FULL_SHARE[quantity]), ~tested)
