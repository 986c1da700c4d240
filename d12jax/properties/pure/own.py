"""Our own equations for CO2 and ethanol. They are in JAX, so they can be differentiated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from d12jax.compounds.library import CO2, ETHANOL
from d12jax.core.numerics import Value
from d12jax.core.origins import CORRELATED
from d12jax.fluids import co2, ethanol
from d12jax.properties.values import Property
from d12jax.solve import map_rows

FLUIDS = (CO2, ETHANOL)
TILE = 128  # The rows that one call of a kernel computes.
_CO2_TC = 304.1282  # K
_CO2_RHOC = 467.6  # kg/m³
_ETHANOL_P_MIN = 0.9e5  # Pa. It is above the vapour pressure at the highest T of our equations.


def co2_properties(state: tuple[Value, Value]) -> tuple[Value, Value]:
    T, P = state
    rho = co2.density(T, P)
    return rho, co2.viscosity(T, rho)


def ethanol_properties(state: tuple[Value, Value]) -> tuple[Value, Value]:
    T, P = state
    rho = ethanol.density(T, P)
    return rho, ethanol.viscosity(T, rho)


def thesis_ethanol_properties(state: tuple[Value, Value]) -> tuple[Value, Value]:
    T, P = state
    rho = ethanol.thesis_density(T, P)
    return rho, ethanol.viscosity(T, rho)


class Equations(NamedTuple):
    """The function from (T, P) to the density and the viscosity, and the names of the two."""

    function: Callable[[tuple[Value, Value]], tuple[Value, Value]]
    rho_source: str
    mu_source: str


def equations(cas: str, thesis: bool) -> Equations:
    """Of one of `FLUIDS`. `thesis` chooses the form that gave the thesis's tables."""
    if cas == CO2:
        return Equations(co2_properties, "Pitzer-Schreiber", "Altunin-Sakhabetdinov")
    if thesis:
        return Equations(
            thesis_ethanol_properties, "Eykman-Tait (thesis form)", "Mamedov (thesis form)"
        )
    return Equations(ethanol_properties, "Eykman-Tait", "Mamedov")


def nearest_state(cas: str, T: np.ndarray, P: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest T and P within the range of the equations."""
    if cas == CO2:
        return np.clip(T, *co2.T_RANGE), np.minimum(P, co2.P_MAX)
    return np.clip(T, *ethanol.T_RANGE), np.clip(P, _ETHANOL_P_MIN, ethanol.P_MAX)


def covers(cas: str, T: np.ndarray, P: np.ndarray) -> np.ndarray:
    """For each state of any fluid, whether we have equations for it."""
    if cas not in FLUIDS:
        return np.zeros(len(T), bool)
    nearest_T, nearest_P = nearest_state(cas, T, P)
    return (nearest_T == T) & (nearest_P == P)


def properties(cas: str, T: np.ndarray, P: np.ndarray, thesis: bool) -> dict[str, Property]:
    """The uncertainties follow the differences from the reference equations."""
    chosen = equations(cas, thesis)
    rho, mu = map_rows(chosen.function, (T, P), tile=TILE)
    if cas == CO2:
        # It is 1 at the critical point, and falls to 0 away from it.
        nearness = np.exp(-(((rho / _CO2_RHOC - 1) / 0.4) ** 2) - np.abs(T - _CO2_TC) / 5)
        rho_uncertainty = 0.003 + 0.02 * nearness
        mu_uncertainty = 0.02 + 0.03 * nearness
    elif thesis:
        rho_uncertainty = 0.003 + 0.03 * P / ethanol.P_MAX
        mu_uncertainty = 0.02 + 0.15 * P / ethanol.P_MAX
    else:
        rho_uncertainty = 0.003
        mu_uncertainty = 0.02 + 0.05 * P / ethanol.P_MAX
    return {
        "rho": Property.of(rho, chosen.rho_source, CORRELATED, rho_uncertainty),
        "mu": Property.of(mu, chosen.mu_source, CORRELATED, mu_uncertainty),
    }
