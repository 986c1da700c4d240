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

from d12jax.compounds.keeping import kept
from d12jax.workflows.states.pure import common_liquids
from d12jax.workflows.states.pure.liquids import NEAR, extension_doubt
from d12jax.workflows.states.quality import CORRELATED, ESTIMATED, Property

_COLDEST_WATER = 235.0  # K. The equations of water behave well down to here.
_SLOPE_STEP = 3.0  # K
_KILOBAR = 1e8
_CHECKED_PRESSURE = 500e5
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


def constants(name: str) -> Constants | None:
    """None if the installed CoolProp lacks this fluid."""
    if name in common_liquids.fits():
        return Constants(**common_liquids.fits()[name]["constants"])
    return library_constants(name)


@cache
@kept(Constants)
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
    fluid: Any = constants(name)
    pressure = common_liquids.vapour_pressure(name, T)
    rest = np.isnan(pressure) & (fluid.T_min <= T) & (fluid.Tc > T)
    if rest.any():
        pressure[rest] = library_vapour_pressure(name, T[rest])
    return pressure


@kept()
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


@kept()
def library_values(name: str, T: np.ndarray, P: np.ndarray, is_liquid: np.ndarray) -> np.ndarray:
    """`evaluate` by CoolProp itself."""
    from CoolProp import CoolProp

    fluid, values = equation(name), np.full((2, len(T)), np.nan)
    for i in range(len(T)):
        imposed = CoolProp.iphase_liquid if is_liquid[i] else CoolProp.iphase_gas
        phases = [CoolProp.iphase_not_imposed]
        if T[i] < fluid.Tmin():
            phases = [imposed]
        elif (
            is_liquid[i] or P[i] < fluid.p_critical()
        ):  # On the boiling line, or below the melting line.
            phases.append(imposed)
        else:  # Beyond the pressures of the melting line.
            phases.append(CoolProp.iphase_supercritical)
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
    """A supercooled liquid continues the equations: ln ρ is linear in T, and ln μ in 1/T."""
    fluid: Any = constants(entry.name)
    coldest = _COLDEST_WATER if entry.name == "Water" else fluid.T_min
    cold = is_liquid & (coldest > T)
    edge = evaluate(entry.name, np.where(cold, coldest, T), P, is_liquid)
    change = np.zeros_like(edge)
    if cold.any():
        warmer = coldest + _SLOPE_STEP
        # Where the pressure is too low for a liquid at these temperatures, its effect is
        # negligible.
        pressure = np.fmax(P[cold], 1.01 * vapour_pressure(entry.name, np.array([warmer])))
        edge[:, cold] = evaluate(
            entry.name, np.full(cold.sum(), coldest), pressure, is_liquid[cold]
        )
        step = np.log(
            evaluate(entry.name, np.full(cold.sum(), warmer), pressure, is_liquid[cold])
            / edge[:, cold]
        )
        change[0, cold] = step[0] * (T[cold] - coldest) / _SLOPE_STEP
        change[1, cold] = step[1] * (1 / T[cold] - 1 / coldest) / (1 / warmer - 1 / coldest)
    rho, mu = edge * np.exp(change)
    if not entry.use_viscosity:
        mu[:] = np.nan
    # Some viscosity equations turn round at pressures far beyond their data.
    squeezed = np.flatnonzero(
        np.isfinite(mu) & (P > _CHECKED_PRESSURE) & ("Water" not in entry.name)
    )
    for share in (0.5, 0.9):
        lower = evaluate(
            entry.name, np.maximum(T, coldest)[squeezed], share * P[squeezed], is_liquid[squeezed]
        )[1]
        mu[squeezed[mu[squeezed] < 0.99 * lower]] = np.nan

    supercooling = np.maximum(fluid.T_min - T, 0)
    beyond = np.maximum(np.log(np.maximum(P / fluid.P_max, T / fluid.T_max)), 0)
    rho_uncertainty = 0.002 + 1e-4 * supercooling + 0.3 * np.abs(change[0]) + 0.01 * beyond
    mu_uncertainty = 0.02 + 0.002 * supercooling + extension_doubt(change[1]) + 0.15 * beyond
    if entry.name != "Water":  # Few viscosities were measured at thousands of bar.
        mu_uncertainty += 0.03 * P / _KILOBAR
    far = (coldest - NEAR > T) | (beyond > 0.1)
    found = {}
    for name, value, uncertainty in (("rho", rho, rho_uncertainty), ("mu", mu, mu_uncertainty)):
        found[name] = Property.of(value, "CoolProp", CORRELATED, uncertainty)
        found[name].source[far], found[name].kind[far] = "CoolProp, extrapolated", ESTIMATED
    return found
