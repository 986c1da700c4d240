"""The reference equations of CoolProp.

It takes seconds to import. So a table says which fluids it has, the commonest liquids have fits,
and its answers are kept.
"""

import csv
import threading
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from d12jax.core.cache import disk_cached
from d12jax.core.origins import CORRELATED, ESTIMATED
from d12jax.properties.pure import common_liquids
from d12jax.properties.pure.liquids import KILOBAR, NEAR, extension_doubt
from d12jax.properties.values import Property

_COLDEST_WATER = 235.0  # K. The equations of water behave well down to here.
_SLOPE_STEP = 3.0  # K. The slopes of a supercooled liquid are taken over this range.
_FAR_BEYOND = 0.1  # So far beyond the highest ln T or ln P of an equation, a value is an estimate.
_CHECKED_PRESSURE = 500e5  # Pa. Above it, a viscosity must be seen to rise with the pressure.
_local = threading.local()  # A state of CoolProp must not be shared between threads.


class Entry(NamedTuple):
    """A fluid's name in CoolProp.

    Its viscosity is not used where it strays far from the other tables.
    """

    name: str
    use_viscosity: bool


class Constants(NamedTuple):
    """A fluid's constants and the range of its equation, in SI. `Tm` is the triple point."""

    M: float
    Tm: float
    Tc: float
    Pc: float
    rhoc: float
    omega: float
    T_min: float
    T_max: float
    P_max: float


@cache
def entries() -> dict[str, Entry]:
    """By CAS number."""
    with (Path(__file__).parent / "data" / "coolprop.csv").open() as file:
        return {
            row["cas"]: Entry(row["name"], row["use_viscosity"] == "yes")
            for row in csv.DictReader(file)
        }


def equation(name: str) -> Any:
    """CoolProp's state of this fluid, or None if the installed version lacks it."""
    from CoolProp import CoolProp

    states = vars(_local)
    if name not in states:
        try:
            states[name] = CoolProp.AbstractState("HEOS", name)
        except ValueError:
            states[name] = None
    return states[name]


def is_installed(name: str) -> bool:
    """Whether the installed version of CoolProp has this fluid."""
    return name in common_liquids.fits() or library_constants(name) is not None


def constants(name: str) -> Constants:
    """Of a fluid that `is_installed`."""
    if name in common_liquids.fits():
        return Constants(**common_liquids.fits()[name]["constants"])
    found = library_constants(name)
    if found is None:
        raise LookupError(f"The installed CoolProp has no fluid {name}.")
    return found


@cache
@disk_cached(Constants)
def library_constants(name: str) -> Constants | None:
    fluid = equation(name)
    if fluid is None:
        return None
    return Constants(
        M=fluid.molar_mass(),
        Tm=fluid.Ttriple(),
        Tc=fluid.T_critical(),
        Pc=fluid.p_critical(),
        rhoc=fluid.rhomass_critical(),
        omega=fluid.acentric_factor(),
        T_min=fluid.Tmin(),
        T_max=fluid.Tmax(),
        P_max=fluid.pmax(),
    )


def vapour_pressure(name: str, T: np.ndarray) -> np.ndarray:
    """NaN outside the range from the triple point to the critical point."""
    fluid = constants(name)
    pressure = common_liquids.vapour_pressure(name, T)
    rest = np.isnan(pressure) & (T >= fluid.T_min) & (T < fluid.Tc)
    if rest.any():
        pressure[rest] = library_vapour_pressure(name, T[rest])
    return pressure


@disk_cached()
def library_vapour_pressure(name: str, T: np.ndarray) -> np.ndarray:
    """By CoolProp itself, for temperatures at which the liquid can boil."""
    from CoolProp import CoolProp

    fluid, pressure = equation(name), np.full(len(T), np.nan)
    for i in range(len(T)):
        try:
            fluid.update(CoolProp.QT_INPUTS, 0, T[i])
        except ValueError:
            continue
        pressure[i] = fluid.p()
    return pressure


def evaluate(name: str, T: np.ndarray, P: np.ndarray, is_liquid: np.ndarray) -> np.ndarray:
    """Density and viscosity as (2, states), NaN where there is none.

    `is_liquid` decides where CoolProp refuses.
    """
    values = common_liquids.evaluate(name, T, P)
    rest = np.isnan(values[0])
    if rest.any():
        values[:, rest] = library_values(name, T[rest], P[rest], is_liquid[rest])
    return values


@disk_cached()
def library_values(name: str, T: np.ndarray, P: np.ndarray, is_liquid: np.ndarray) -> np.ndarray:
    """`evaluate` by CoolProp itself."""
    from CoolProp import CoolProp

    fluid, values = equation(name), np.full((2, len(T)), np.nan)
    for i in range(len(T)):
        # CoolProp chooses the phase, except on the boiling line and beyond the melting line.
        expected = CoolProp.iphase_liquid if is_liquid[i] else CoolProp.iphase_gas
        if T[i] < fluid.Tmin():
            phases = [expected]
        elif is_liquid[i] or P[i] < fluid.p_critical():
            phases = [CoolProp.iphase_not_imposed, expected]
        else:
            phases = [CoolProp.iphase_not_imposed, CoolProp.iphase_supercritical]
        for phase in phases:
            try:
                fluid.specify_phase(phase)
                fluid.update(CoolProp.PT_INPUTS, P[i], T[i])
                values[0, i] = fluid.rhomass()
                values[1, i] = fluid.viscosity()
            except ValueError:  # The state is out of range, or the fluid has no viscosity equation.
                pass
            fluid.unspecify_phase()
            if values[0, i] > 0:
                break
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def properties(
    entry: Entry, T: np.ndarray, P: np.ndarray, is_liquid: np.ndarray
) -> dict[str, Property]:
    """The density, "rho", and the viscosity, "mu", also somewhat beyond the equation's range."""
    fluid = constants(entry.name)
    coldest = _COLDEST_WATER if entry.name == "Water" else fluid.T_min
    cold = is_liquid & (T < coldest)
    values = evaluate(entry.name, np.where(cold, coldest, T), P, is_liquid)
    extension = np.zeros_like(values)
    if cold.any():
        values[:, cold], extension[:, cold] = _supercooled(entry.name, coldest, T[cold], P[cold])
    rho, mu = values * np.exp(extension)
    if not entry.use_viscosity:
        mu[:] = np.nan
    if "Water" not in entry.name:  # The viscosity of cold water does fall with the pressure.
        _drop_falling_viscosities(mu, entry.name, np.maximum(T, coldest), P, is_liquid)

    rho_extension, mu_extension = extension
    supercooling = np.maximum(fluid.T_min - T, 0)
    beyond = np.maximum(np.log(np.maximum(P / fluid.P_max, T / fluid.T_max)), 0)
    rho_uncertainty = 0.002 + 1e-4 * supercooling + 0.3 * np.abs(rho_extension) + 0.01 * beyond
    mu_uncertainty = 0.02 + 0.002 * supercooling + extension_doubt(mu_extension) + 0.15 * beyond
    if entry.name != "Water":  # Few viscosities were measured at thousands of bar.
        mu_uncertainty += 0.03 * P / KILOBAR
    found = {
        "rho": Property.of(rho, "CoolProp", CORRELATED, rho_uncertainty),
        "mu": Property.of(mu, "CoolProp", CORRELATED, mu_uncertainty),
    }
    is_far = (T < coldest - NEAR) | (beyond > _FAR_BEYOND)
    for result in found.values():
        result.source[is_far] = "CoolProp, extrapolated"
        result.kind[is_far] = ESTIMATED
    return found


def _supercooled(
    name: str, coldest: float, T: np.ndarray, P: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The density and viscosity at `coldest`, and the change of their logarithms down to T.

    The liquid continues the equations: ln ρ is linear in T, and ln μ in 1/T.
    """
    warmer = coldest + _SLOPE_STEP
    # A pressure too low for a liquid at these temperatures is raised. That changes very little.
    P = np.fmax(P, 1.01 * vapour_pressure(name, np.array([warmer])))
    is_liquid = np.ones(len(T), bool)
    at_coldest = evaluate(name, np.full(len(T), coldest), P, is_liquid)
    at_warmer = evaluate(name, np.full(len(T), warmer), P, is_liquid)
    rho_step, mu_step = np.log(at_warmer / at_coldest)
    rho_change = rho_step * (T - coldest) / _SLOPE_STEP
    mu_change = mu_step * (1 / T - 1 / coldest) / (1 / warmer - 1 / coldest)
    return at_coldest, np.array([rho_change, mu_change])


def _drop_falling_viscosities(
    mu: np.ndarray, name: str, T: np.ndarray, P: np.ndarray, is_liquid: np.ndarray
) -> None:
    """Some viscosity equations turn round at pressures far beyond their data. Set NaN there."""
    rows = np.flatnonzero(np.isfinite(mu) & (P > _CHECKED_PRESSURE))
    for share in (0.5, 0.9):
        _, at_lower_pressure = evaluate(name, T[rows], share * P[rows], is_liquid[rows])
        has_fallen = mu[rows] < 0.99 * at_lower_pressure
        mu[rows[has_fallen]] = np.nan
