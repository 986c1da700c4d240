"""The density and viscosity of a pure solvent: our own equations, then CoolProp, then `thermo`."""

from functools import cache
from typing import Any

import numpy as np

from d12jax.compounds.library import CO2, ETHANOL
from d12jax.fluids import co2, ethanol
from d12jax.numerics import Value
from d12jax.solve import map_rows


def _co2(state: tuple[Value, Value]) -> tuple[Value, Value]:
    rho = co2.density(*state)
    return rho, co2.viscosity(state[0], rho)


def _ethanol(state: tuple[Value, Value]) -> tuple[Value, Value]:
    rho = ethanol.density(*state)
    return rho, ethanol.viscosity(state[0], rho)


def _thesis_ethanol(state: tuple[Value, Value]) -> tuple[Value, Value]:
    rho = ethanol.thesis_density(*state)
    return rho, ethanol.viscosity(state[0], rho)


def own_equations(cas: str, T: np.ndarray, P: np.ndarray, thesis: bool) -> tuple[Any, np.ndarray, tuple[str, str]]:
    """Our JAX function of (T, P) for this fluid, if any; the states that it covers; and its sources."""
    if cas == CO2:
        covered = (co2.T_RANGE[0] <= T) & (co2.T_RANGE[1] >= T) & (P <= co2.P_MAX)
        return _co2, covered, ("Pitzer-Schreiber", "Altunin-Sakhabetdinov")
    if cas == ETHANOL:
        covered = (ethanol.T_RANGE[0] <= T) & (ethanol.T_RANGE[1] >= T) & (P >= 0.9e5) & (P <= ethanol.P_MAX)
        form = " (thesis form)" * thesis
        return _thesis_ethanol if thesis else _ethanol, covered, (f"Eykman-Tait{form}", f"Mamedov{form}")
    return None, np.zeros(len(T), bool), ("", "")


def pure_fluid(cas: str, T: np.ndarray, P: np.ndarray, thesis: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Density and viscosity in SI as (2, states), NaN where no source has them; and their sources."""
    function, covered, names = own_equations(cas, T, P, thesis)
    values, sources = np.full((2, len(T)), np.nan), np.full((2, len(T)), "", object)
    if covered.any():
        values[:, covered] = map_rows(function, (T[covered], P[covered]), tile=128)
        sources[0, covered], sources[1, covered] = names
    for name, library in (("CoolProp", _coolprop), ("thermo", _thermo)):
        rows = np.flatnonzero(np.isnan(values).any(axis=0) & np.isfinite(T + P))
        if len(rows) and isinstance(cas, str):
            states, which = np.unique(T[rows] + 1j * P[rows], return_inverse=True)
            found = library(cas, states.real, states.imag)[:, which]
            new = np.isnan(values[:, rows]) & np.isfinite(found) & (found > 0)
            values[:, rows], sources[:, rows] = (
                np.where(new, found, values[:, rows]),
                np.where(new, name, sources[:, rows]),
            )
    return values, sources


@cache
def _coolprop_names() -> dict[str, str]:
    from CoolProp import CoolProp

    return {CoolProp.get_fluid_param_string(name, "CAS"): name for name in CoolProp.FluidsList()}


def _coolprop(cas: str, T: np.ndarray, P: np.ndarray) -> np.ndarray:
    from CoolProp import CoolProp

    values = np.full((2, len(T)), np.nan)
    if cas in _coolprop_names():
        fluid = CoolProp.AbstractState("HEOS", _coolprop_names()[cas])
        for i in np.flatnonzero(fluid.Tmin() <= T):
            try:
                fluid.update(CoolProp.PT_INPUTS, P[i], T[i])
                values[0, i] = fluid.rhomass()
                values[1, i] = fluid.viscosity()
            except ValueError:  # The state is out of range, or the fluid has no viscosity equation.
                continue
    return values


def _thermo(cas: str, T: np.ndarray, P: np.ndarray) -> np.ndarray:
    from thermo import Chemical

    values = np.full((2, len(T)), np.nan)
    try:
        fluid = Chemical(cas)
    except ValueError:
        return values
    for i in range(len(T)):
        fluid.calculate(T[i], P[i])
        if fluid.phase in ("l", "g"):
            values[:, i] = fluid.rho or np.nan, fluid.mu or np.nan
    return values
