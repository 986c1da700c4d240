"""The properties of a pure solvent: our equations, then CoolProp, tables and estimates."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CO2, ETHANOL
from d12jax.fluids import co2, ethanol
from d12jax.numerics import Value
from d12jax.solve import map_rows
from d12jax.workflows.states.pure import common_liquids, corresponding, liquids, reference
from d12jax.workflows.states.pure.liquids import ATMOSPHERE
from d12jax.workflows.states.quality import CORRELATED, ESTIMATED, Fluid, Property

NAMES = ("rho", "mu")
_STEP = 1e-5
_LIQUID_SIDE = 1.001  # A saturated liquid is taken this far above its vapour pressure.
_BOILS_BY = 0.7  # Of Tc. Most liquids boil below it at 1 atm.
_CO2_TC, _CO2_RHOC = 304.1282, 467.6
_ETHANOL_P_MIN = 0.9e5  # Above the vapour pressure at the highest T of our equations.
_FADE_T, _FADE_LOG_P = 20.0, 0.5  # Over these distances, our own equations give way to CoolProp.

_SUPERCOOLED = 20.0  # K below the melting point. Further down, a liquid's values are estimates.
_COLDEST_LIQUID = 0.2  # Of Tc. No liquid is known below it.
_MELTING_POINTS = {CO2: 216.59, ETHANOL: 159.0}  # K. They spare a look-up.
_GLASS = 1e6  # Pa s. No method here reaches beyond it.


def co2_properties(state: tuple[Value, Value]) -> tuple[Value, Value]:
    rho = co2.density(*state)
    return rho, co2.viscosity(state[0], rho)


def ethanol_properties(state: tuple[Value, Value]) -> tuple[Value, Value]:
    rho = ethanol.density(*state)
    return rho, ethanol.viscosity(state[0], rho)


def thesis_ethanol_properties(state: tuple[Value, Value]) -> tuple[Value, Value]:
    rho = ethanol.thesis_density(*state)
    return rho, ethanol.viscosity(state[0], rho)


def own_equations(
    cas: str, T: np.ndarray, P: np.ndarray, thesis: bool
) -> tuple[Any, np.ndarray, tuple[str, str]]:
    """Our JAX function of (T, P) for this fluid, if any, with its states and its sources."""
    if cas not in (CO2, ETHANOL):
        return None, np.zeros(len(T), bool), ("", "")
    nearest_T, nearest_P = _nearest_own_state(cas, T, P)
    covered = (nearest_T == T) & (nearest_P == P)
    if cas == CO2:
        return co2_properties, covered, ("Pitzer-Schreiber", "Altunin-Sakhabetdinov")
    if thesis:
        return (
            thesis_ethanol_properties,
            covered,
            ("Eykman-Tait (thesis form)", "Mamedov (thesis form)"),
        )
    return ethanol_properties, covered, ("Eykman-Tait", "Mamedov")


def pure_fluid(
    fluid: Fluid, T: np.ndarray, P: np.ndarray, thesis: bool = False
) -> dict[str, Property]:
    """The density, "rho", and the viscosity, "mu", of the liquid or the gas, whichever is stable.

    Below the melting point they are those of the supercooled liquid.
    """
    found = {name: Property.unknown(len(T)) for name in NAMES}
    valid = np.isfinite(T + P) & (T > 0) & (P > 0)
    own = valid & own_equations(fluid.cas, T, P, thesis)[1]
    if own.any():
        for name, values in _own(fluid.cas, T[own], P[own], thesis).items():
            found[name].put(own, values)
    others = valid & ~own
    if others.any():
        states, which = np.unique(T[others] + 1j * P[others], return_inverse=True)
        with np.errstate(all="ignore"):  # A state that no method reaches becomes NaN.
            looked_up = _look_up(fluid, states.real, states.imag)
            if fluid.cas in (CO2, ETHANOL):
                _join_own_equations(looked_up, fluid, states.real, states.imag, thesis)
        for name in NAMES:
            found[name].put(others, looked_up[name].take(which))
    return found


def vapour_pressure(fluid: Fluid, T: np.ndarray) -> np.ndarray:
    """In Pa, NaN if it is not known. Above Tc the line goes on, for Raoult's law."""
    pressure = common_liquids.vapour_pressure(_reference_name(fluid), T)
    rest = np.isnan(pressure)
    if rest.any():
        pressure[rest] = _looked_up_vapour_pressure(fluid, T[rest])
    return pressure


def _looked_up_vapour_pressure(fluid: Fluid, T: np.ndarray) -> np.ndarray:
    liquid = liquids.describe(fluid)
    with np.errstate(all="ignore"):
        pressure = liquids.vapour_pressure(liquid, T)
    if fluid.cas == CO2:  # The table agrees with our own equation.
        return pressure
    # A rough value does below 1 atm, and spares the import of CoolProp.
    rows = (pressure > _ETHANOL_P_MIN) & ~(liquid.Tc + 1 < T)
    if rows.any() and (entry := _reference_entry(fluid)):
        exact = reference.vapour_pressure(entry.name, T[rows])
        pressure[rows] = np.where(np.isnan(exact), pressure[rows], exact)
    return pressure


def liquid_pressure(fluids: Sequence[Fluid], x: Sequence[np.ndarray], T: np.ndarray) -> np.ndarray:
    """The pressure of a liquid for which none is stated: 1 atm, or saturation.

    NaN where it can be no liquid.

    A mixture boils by Raoult's law, and is no liquid above the average of its critical
    temperatures. A solvent whose vapour pressure is unknown, such as an ionic liquid, is taken not
    to boil.
    """
    bubble, Tc = np.zeros(len(T)), np.zeros(len(T))
    for fluid, share in zip(fluids, x, strict=True):
        pressure = vapour_pressure(fluid, T)
        boils = (fluid.constants.Tb < T) | (_BOILS_BY * fluid.constants.Tc < T)
        pressure = np.where(np.isnan(pressure) & ~boils, 0, pressure)
        bubble += np.where(share > 0, share * pressure, 0)
        Tc += np.where(share > 0, share * _critical_temperature(fluid), 0)
    impossible = np.isnan(T) | (Tc <= T) | (_COLDEST_LIQUID * Tc > T)
    return np.where(impossible, np.nan, np.maximum(ATMOSPHERE, _LIQUID_SIDE * bubble))


def near_state(
    fluid: Fluid, name: str, T: float, P: float, thesis: bool
) -> Callable[..., Value] | None:
    """A property as a JAX function of T and P, near this state.

    A library's is a power law with its slopes.
    """
    which = NAMES.index(name)
    function, covered, _ = own_equations(fluid.cas, np.array([T]), np.array([P]), thesis)
    if covered[0]:
        return lambda T, P: function((T, P))[which]
    steps = np.exp(_STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 10, -10]]))
    logs = np.log(pure_fluid(fluid, T * steps[0], P * steps[1], thesis)[name].value)
    slopes = (logs[1] - logs[2]) / (2 * _STEP), (logs[3] - logs[4]) / (20 * _STEP)
    if not np.abs(slopes).max() < 500:  # No value, or a step across the boiling point.
        return None
    return lambda t, p: jnp.exp(logs[0] + slopes[0] * jnp.log(t / T) + slopes[1] * jnp.log(p / P))


def _nearest_own_state(cas: str, T: np.ndarray, P: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if cas == CO2:
        return np.clip(T, *co2.T_RANGE), np.minimum(P, co2.P_MAX)
    return np.clip(T, *ethanol.T_RANGE), np.clip(P, _ETHANOL_P_MIN, ethanol.P_MAX)


def _own(cas: str, T: np.ndarray, P: np.ndarray, thesis: bool) -> dict[str, Property]:
    """The uncertainties follow the differences from the reference equations."""
    function, _, sources = own_equations(cas, T, P, thesis)
    rho, mu = map_rows(function, (T, P), tile=128)
    if cas == CO2:
        critical = np.exp(-(((rho / _CO2_RHOC - 1) / 0.4) ** 2) - np.abs(T - _CO2_TC) / 5)
        doubts = 0.003 + 0.02 * critical, 0.02 + 0.03 * critical
    elif thesis:
        doubts = 0.003 + 0.03 * P / ethanol.P_MAX, 0.02 + 0.15 * P / ethanol.P_MAX
    else:
        doubts = np.full(len(T), 0.003), 0.02 + 0.05 * P / ethanol.P_MAX
    return {
        "rho": Property.of(rho, sources[0], CORRELATED, doubts[0]),
        "mu": Property.of(mu, sources[1], CORRELATED, doubts[1]),
    }


def _join_own_equations(
    found: dict[str, Property], fluid: Fluid, T: np.ndarray, P: np.ndarray, thesis: bool
) -> None:
    """Just outside our own equations, shift CoolProp's values to meet ours without a jump."""
    edge_T, edge_P = _nearest_own_state(fluid.cas, T, P)
    compression = np.maximum(np.log(P / edge_P), 0)
    weight = 1 - np.abs(T - edge_T) / _FADE_T - compression / _FADE_LOG_P
    if not (weight > 0).any():
        return
    ours, theirs = _own(fluid.cas, edge_T, edge_P, thesis), _look_up(fluid, edge_T, edge_P)
    same_phase = np.abs(np.log(found["rho"].value / ours["rho"].value)) < 1
    rows = (weight > 0) & same_phase
    for name in NAMES:
        shift = weight[rows] * np.log(ours[name].value / theirs[name].value)[rows]
        found[name].value[rows] *= np.exp(shift)
        found[name].uncertainty[rows] = np.hypot(found[name].uncertainty[rows], shift)


def _reference_name(fluid: Fluid) -> str:
    """Its name in CoolProp, or empty."""
    entry = reference.entries().get(fluid.cas)
    return entry.name if entry else ""


def _critical_temperature(fluid: Fluid) -> float:
    if fit := common_liquids.fits().get(_reference_name(fluid)):
        return fit["constants"]["Tc"]
    return liquids.describe(fluid).Tc


def melting_point(fluid: Fluid) -> float:
    """In K, at low pressure. NaN if it is not known."""
    if fluid.cas in _MELTING_POINTS:
        return _MELTING_POINTS[fluid.cas]
    if entry := _reference_entry(fluid):
        known: Any = reference.constants(entry.name)
        return known.Tm
    return liquids.describe(fluid).Tm


def _reference_entry(fluid: Fluid) -> reference.Entry | None:
    entry = reference.entries().get(fluid.cas)
    if entry is None or reference.constants(entry.name) is None:
        return None
    return entry


def _look_up(fluid: Fluid, T: np.ndarray, P: np.ndarray) -> dict[str, Property]:
    """The tables are read only for what the reference equation leaves open."""
    entry = _reference_entry(fluid)
    if entry:
        known: Any = reference.constants(entry.name)
        boiling = reference.vapour_pressure(entry.name, T)
        if np.isnan(boiling).any():
            boiling = np.where(
                np.isnan(boiling), liquids.vapour_pressure(liquids.describe(fluid), T), boiling
            )
        found = reference.properties(entry, T, P, (known.Tc > T) & (boiling <= P))
    else:
        known = liquids.describe(fluid)
        boiling = liquids.vapour_pressure(known, T)
        found = {name: Property.unknown(len(T)) for name in NAMES}
    for name, values in found.items():
        rows = np.isnan(values.value)
        if rows.any():
            liquid = liquids.describe(fluid)
            liquid = liquid._replace(
                M=known.M, Tm=known.Tm, Tc=known.Tc, Pc=known.Pc, omega=known.omega
            )
            values.put(
                rows, corresponding.estimate_property(liquid, name, T[rows], P[rows], boiling[rows])
            )
        _mark_cold_states(values, name, known.Tm, known.Tc, T)
    return found


def _mark_cold_states(found: Property, name: str, Tm: float, Tc: float, T: np.ndarray) -> None:
    """Far below the melting point a value is an estimate, and in the end there is none."""
    supercooling = np.fmax(Tm - _SUPERCOOLED - T, 0)
    per_kelvin = {"rho": 1e-4, "mu": 0.004}[name]
    found.uncertainty[:] = np.hypot(found.uncertainty, per_kelvin * supercooling)
    found.kind[supercooling > 0] = ESTIMATED
    unsound = ~(np.isfinite(found.value) & (found.value > 0)) | (_COLDEST_LIQUID * Tc > T)
    if name == "mu":
        unsound |= found.value > _GLASS
    found.put(unsound, Property.unknown(unsound.sum()))
