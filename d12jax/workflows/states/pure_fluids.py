"""The density and viscosity of a pure solvent: our own equations, then CoolProp, then `thermo`."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CO2, ETHANOL
from d12jax.fluids import co2, ethanol
from d12jax.numerics import Value
from d12jax.solve import map_rows
from d12jax.workflows.states.quality import CORRELATED, Fluid, Property

_STEP = 1e-5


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


def pure_fluid(fluid: Fluid, T: np.ndarray, P: np.ndarray, thesis: bool = False) -> dict[str, Property]:
    """The density, "rho", and the viscosity, "mu", of the stable phase."""
    values, sources = _look_up(fluid.cas, T, P, thesis)
    kind, uncertainty = np.full(len(T), CORRELATED, object), np.full(len(T), 0.02)
    return {name: Property(values[i], sources[i], kind, uncertainty) for i, name in enumerate(("rho", "mu"))}


def liquid_pressure(fluids: Sequence[Fluid], x: Sequence[np.ndarray], T: np.ndarray) -> np.ndarray:
    """The pressure of a liquid for which none is stated: 1 atm, or saturation. NaN where it can be no liquid."""
    Tc = sum(share * fluid.constants.Tc for share, fluid in zip(x, fluids, strict=True))
    return np.where(T < Tc, 101325.0, np.nan)


def near_state(fluid: Fluid, name: str, T: float, P: float, thesis: bool) -> Callable[..., Value] | None:
    """A property as a JAX function of T and P, near this state. A library's is a power law with its slopes."""
    which = ("rho", "mu").index(name)
    function, covered, _ = own_equations(fluid.cas, np.array([T]), np.array([P]), thesis)
    if covered[0]:
        return lambda T, P: function((T, P))[which]
    steps = np.exp(_STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 10, -10]]))
    logs = np.log(pure_fluid(fluid, T * steps[0], P * steps[1])[name].value)
    slopes = (logs[1] - logs[2]) / (2 * _STEP), (logs[3] - logs[4]) / (20 * _STEP)
    if not np.abs(slopes).max() < 500:  # No value, or a step across the boiling point.
        return None
    return lambda t, p: jnp.exp(logs[0] + slopes[0] * jnp.log(t / T) + slopes[1] * jnp.log(p / P))


def _look_up(cas: str, T: np.ndarray, P: np.ndarray, thesis: bool) -> tuple[np.ndarray, np.ndarray]:
    """Density and viscosity in SI as (2, states), NaN where no source has them; and their sources."""
    function, covered, names = own_equations(cas, T, P, thesis)
    values, sources = np.full((2, len(T)), np.nan), np.full((2, len(T)), "", object)
    if covered.any():
        values[:, covered] = map_rows(function, (T[covered], P[covered]), tile=128)
        sources[0, covered], sources[1, covered] = names
    for name, library in (("CoolProp", _coolprop), ("thermo", _thermo)):
        rows = np.flatnonzero(np.isnan(values).any(axis=0) & np.isfinite(T + P))
        if len(rows) and cas:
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
