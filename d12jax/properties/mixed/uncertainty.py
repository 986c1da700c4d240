"""How far the default rules for mixed solvents can be trusted.

The standard uncertainties are those of ln(value). They are checked on compounds left out of the
fit, in benchmarks/accuracy/density.py and viscosity.py. Each vanishes with the cosolvent.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from d12jax.compounds.library import CO2, WATER
from d12jax.properties.mixed import pairs
from d12jax.properties.values import Fluid

# The uncertainties of a binary with equal shares.
_LIQUIDS = {"rho": 0.006, "mu": 0.11}
_PER_LOG_RATIO = 0.05  # This and the next are added to that of the viscosity of two liquids.
_UNLIKE_BONDING = 0.07
_UNLIKE_LIQUIDS = 0.2  # Above this uncertainty, the viscosity of two liquids is called an estimate.
ANY_WITH_WATER = {"rho": 0.015, "mu": 0.33}
_FITTED_WITH_WATER = {"rho": 0.004, "mu": 0.035}  # The scatter of the viscosity's fit adds to it.
_HEAVY_WATER = {"rho": 0.002, "mu": 0.03}  # A guess at what the isotope changes in a mixture.
_PER_KELVIN = {"rho": 1e-4, "mu": 0.003}  # Outside the temperatures of the fit.
_NEARBY_KELVIN = 20.0
_PER_PASCAL = {"rho": 1e-10, "mu": 1e-9}  # The aqueous constants were fitted at 1 atm.
_HIGHEST_AQUEOUS_P = 400e5

# The uncertainties of the rule for dense fluids: as dense as a liquid, and at half that packing.
_CO2_DENSITY = (0.026, 0.08)
_OTHER_DENSITY = (0.04, 0.14)
_DENSE_VISCOSITY = (0.2, 0.25)
_HALF_PACKING = 0.5
_LIQUID_PACKING = 0.8
# At this share of cosolvents, two thirds of that uncertainty are reached.
_FULL_SHARE = {"rho": 0.02, "mu": 0.12}
# Where the density of CO2 with cosolvents was tested.
_CO2_TEMPERATURES = (290.0, 375.0)  # K
_CO2_LEAST_P = 100e5  # Pa


class ErrorPart(NamedTuple):
    """One part of a rule's uncertainty, and the states where no measurement supports it."""

    uncertainty: np.ndarray
    untested: np.ndarray

    def times(self, weight: np.ndarray) -> "ErrorPart":
        return ErrorPart(weight * self.uncertainty, self.untested)


def of_liquids(
    quantity: str,
    fluids: Sequence[Fluid],
    T: np.ndarray,
    P: np.ndarray,
    x: Sequence[np.ndarray],
    pure: Sequence[np.ndarray],
) -> Iterator[ErrorPart]:
    """The error of each pair under the rule for liquids."""
    mass = [share * fluid.constants.M for share, fluid in zip(x, fluids, strict=True)]
    for i, j in combinations(range(len(x)), 2):
        # The evenness is 1 for equal shares, and 0 where one of the two is absent.
        if pairs.is_water(fluids[i]) or pairs.is_water(fluids[j]):
            uncertainty, untested = _of_aqueous_pair(quantity, fluids, (i, j), T, P)
            evenness = np.maximum(4 * mass[i] * mass[j] / sum(mass) ** 2, 4 * x[i] * x[j])
        else:
            uncertainty = np.full(len(T), _LIQUIDS[quantity])
            if quantity == "mu":
                uncertainty += _PER_LOG_RATIO * np.abs(np.log(pure[i] / pure[j]))
                uncertainty += _UNLIKE_BONDING * pairs.unlike(fluids[i], fluids[j])
            evenness = 4 * x[i] * x[j]
            untested = uncertainty * evenness > _UNLIKE_LIQUIDS
        yield ErrorPart(uncertainty * evenness, untested)


def _of_aqueous_pair(
    quantity: str, fluids: Sequence[Fluid], pair: tuple[int, int], T: np.ndarray, P: np.ndarray
) -> ErrorPart:
    """The error of two liquids at equal shares, where one or both are water."""
    everywhere = np.ones(len(T), bool)
    if pairs.water_position(fluids) not in pair:
        # Beside ordinary water, the rule leaves out the excess of heavy water with a third liquid.
        return ErrorPart(np.full(len(T), 2 * ANY_WITH_WATER[quantity]), everywhere)
    water, other = (fluids[i] for i in pair)
    if not pairs.is_water(water):
        water, other = other, water
    if pairs.is_water(other):
        return ErrorPart(np.full(len(T), _HEAVY_WATER[quantity]), everywhere)
    error = _with_water(quantity, other, T, P)
    if water.cas == WATER:
        return error
    return ErrorPart(error.uncertainty + _HEAVY_WATER[quantity], everywhere)


def _with_water(quantity: str, fluid: Fluid, T: np.ndarray, P: np.ndarray) -> ErrorPart:
    table = pairs.fitted_with_water()
    pressed = _PER_PASCAL[quantity] * P
    if fluid.cas not in table.index:
        return ErrorPart(ANY_WITH_WATER[quantity] + pressed, np.ones(len(T), bool))
    fit = table.loc[fluid.cas]
    beyond = np.maximum(np.maximum(fit["T_min"] - T, T - fit["T_max"]), 0.0)
    uncertainty = _FITTED_WITH_WATER[quantity]
    if quantity == "mu":
        uncertainty = np.hypot(uncertainty, fit["scatter"])
    elif not fit["density_fitted"]:
        uncertainty = ANY_WITH_WATER[quantity]
    untested = (beyond > _NEARBY_KELVIN) | (P > _HIGHEST_AQUEOUS_P)
    return ErrorPart(uncertainty + _PER_KELVIN[quantity] * beyond + pressed, untested)


def of_dense_fluid(
    quantity: str,
    fluids: Sequence[Fluid],
    T: np.ndarray,
    P: np.ndarray,
    x: Sequence[np.ndarray],
    packing: np.ndarray,
) -> ErrorPart:
    """The error of the rule for dense fluids.

    That rule was tested only on the density of CO2 with organic cosolvents.
    """
    is_organic = [pairs.count(fluid, pairs.CARBON) > 0 for fluid in fluids]
    with_co2 = pairs.position(CO2, fluids) is not None and all(is_organic)
    tested = np.zeros(len(T), bool)
    if quantity == "mu":
        when_dense, when_thin = _DENSE_VISCOSITY
    elif with_co2:
        when_dense, when_thin = _CO2_DENSITY
        lowest, highest = _CO2_TEMPERATURES
        is_dense = (P >= _CO2_LEAST_P) | (packing > _LIQUID_PACKING)
        tested = (T >= lowest) & (T <= highest) & is_dense
    else:
        when_dense, when_thin = _OTHER_DENSITY
    uncertainty = np.interp(packing, (_HALF_PACKING, _LIQUID_PACKING), (when_thin, when_dense))
    cosolvents = 1 - np.max(x, axis=0)
    reached = -np.expm1(-cosolvents / _FULL_SHARE[quantity])
    return ErrorPart(uncertainty * reached, ~tested)
