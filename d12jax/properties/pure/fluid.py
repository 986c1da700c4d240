"""The properties of a pure solvent: our equations, then CoolProp, tables and estimates."""

from collections.abc import Callable, Sequence

import numpy as np

from d12jax.compounds.library import CO2, ETHANOL, WATERS
from d12jax.core.numerics import Value
from d12jax.core.origins import ESTIMATED
from d12jax.fluids.saturated import ATMOSPHERE
from d12jax.properties.pure import common_liquids, corresponding, liquids, own, reference
from d12jax.properties.slopes import Slopes, around
from d12jax.properties.values import Fluid, Property

QUANTITIES = ("rho", "mu")
_LIQUID_SIDE = 1.001  # A saturated liquid is taken this far above its vapour pressure.
_BOILS_BY = 0.7  # Of Tc. Most liquids boil below it at 1 atm.
_NEARLY_BOILING = 0.9e5  # Pa. A lower vapour pressure need not be exact.

# Over these distances beyond their range, our own equations give way to CoolProp.
_FADE_T = 20.0  # K
_FADE_LOG_P = 0.5
_SAME_PHASE = 1.0  # Two densities whose logarithms differ by more are a gas and a liquid.

_SUPERCOOLED = 20.0  # K below the melting point. Further down, a liquid's values are estimates.
_ERROR_PER_KELVIN = {"rho": 1e-4, "mu": 0.004}  # Their added uncertainty.
_COLDEST_LIQUID = 0.2  # Of Tc. No liquid is known below it.
_MELTING_POINTS = {CO2: 216.59, ETHANOL: 159.0}  # K. They spare a look-up.
_MELTING_SLOPE = 2e-7  # K/Pa. This is typical of organic liquids; water has no such rise.
_MELTING_MARGIN = 0.5  # K
_GLASS = 1e6  # Pa s. No method here reaches beyond it.


def pure_fluid(
    fluid: Fluid, T: np.ndarray, P: np.ndarray, thesis: bool = False
) -> dict[str, Property]:
    """The density, "rho", and the viscosity, "mu", of the liquid or the gas, whichever is stable.

    Below the melting point they are those of the supercooled liquid.
    """
    found = {quantity: Property.unknown(len(T)) for quantity in QUANTITIES}
    is_valid = np.isfinite(T + P) & (T > 0) & (P > 0)
    covered = is_valid & own.covers(fluid.cas, T, P)
    if covered.any():
        for quantity, values in own.properties(fluid.cas, T[covered], P[covered], thesis).items():
            found[quantity].put(covered, values)

    others = is_valid & ~covered
    if others.any():
        distinct_T, distinct_P, which = distinct_pairs(T[others], P[others])
        with np.errstate(all="ignore"):  # A state that no method reaches becomes NaN.
            looked_up = _look_up(fluid, distinct_T, distinct_P)
            if fluid.cas in own.FLUIDS:
                _join_own_equations(looked_up, fluid, distinct_T, distinct_P, thesis)
        for quantity in QUANTITIES:
            found[quantity].put(others, looked_up[quantity].take(which))
    return found


def distinct_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """The two parts of each distinct pair, and which of these pairs each row has."""
    # NumPy sorts complex numbers far faster than rows.
    pairs, which = np.unique(first + 1j * second, return_inverse=True)
    return pairs.real, pairs.imag, which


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
    # A rough value is enough below 1 atm, and spares the import of CoolProp.
    is_supercritical = T > liquid.Tc + 1
    rows = (pressure > _NEARLY_BOILING) & ~is_supercritical
    if rows.any() and (entry := _reference_entry(fluid)):
        exact = reference.vapour_pressure(entry.name, T[rows])
        pressure[rows] = np.where(np.isnan(exact), pressure[rows], exact)
    return pressure


def liquid_pressure(fluids: Sequence[Fluid], x: Sequence[np.ndarray], T: np.ndarray) -> np.ndarray:
    """The pressure of a liquid for which none is stated: 1 atm, or saturation.

    It is NaN where there can be no liquid, as above the mean critical temperature. A mixture boils
    by Raoult's law. A solvent whose vapour pressure is unknown, such as an ionic liquid, is taken
    not to boil.
    """
    bubble_pressure = np.zeros(len(T))
    mean_Tc = np.zeros(len(T))
    for fluid, share in zip(fluids, x, strict=True):
        pressure = vapour_pressure(fluid, T)
        may_boil = (T > fluid.constants.Tb) | (T > _BOILS_BY * fluid.constants.Tc)
        pressure = np.where(np.isnan(pressure) & ~may_boil, 0, pressure)
        bubble_pressure += np.where(share > 0, share * pressure, 0)
        mean_Tc += np.where(share > 0, share * _critical_temperature(fluid), 0)
    is_impossible = np.isnan(T) | (T >= mean_Tc) | (T < _COLDEST_LIQUID * mean_Tc)
    return np.where(is_impossible, np.nan, np.maximum(ATMOSPHERE, _LIQUID_SIDE * bubble_pressure))


def near_state(
    fluid: Fluid, quantity: str, T: float, P: float, thesis: bool
) -> Callable[..., Value] | None:
    """A property as a JAX function of T and P near this state, or None if it has no slope here.

    Outside our own equations, it is a power law through the looked-up values.
    """
    if own.covers(fluid.cas, np.array([T]), np.array([P]))[0]:
        both = own.equations(fluid.cas, thesis).function
        position = QUANTITIES.index(quantity)
        return lambda new_T, new_P: both((new_T, new_P))[position]

    slopes = Slopes.through(pure_fluid(fluid, *around(T, P), thesis)[quantity].value)
    if np.isnan(slopes).any():
        return None
    return lambda new_T, new_P: slopes.moved(new_T / T, new_P / P)


def _join_own_equations(
    found: dict[str, Property], fluid: Fluid, T: np.ndarray, P: np.ndarray, thesis: bool
) -> None:
    """Just outside our own equations, shift CoolProp's values to meet ours without a jump."""
    edge_T, edge_P = own.nearest_state(fluid.cas, T, P)
    compression = np.maximum(np.log(P / edge_P), 0)
    weight = 1 - np.abs(T - edge_T) / _FADE_T - compression / _FADE_LOG_P
    if not (weight > 0).any():
        return
    ours = own.properties(fluid.cas, edge_T, edge_P, thesis)
    theirs = _look_up(fluid, edge_T, edge_P)
    is_same_phase = np.abs(np.log(found["rho"].value / ours["rho"].value)) < _SAME_PHASE
    rows = (weight > 0) & is_same_phase
    for quantity, values in found.items():
        shift = weight[rows] * np.log(ours[quantity].value / theirs[quantity].value)[rows]
        values.value[rows] *= np.exp(shift)
        values.uncertainty[rows] = np.hypot(values.uncertainty[rows], shift)


def _reference_name(fluid: Fluid) -> str:
    """Its name in CoolProp, or empty."""
    entry = reference.entries().get(fluid.cas)
    return entry.name if entry else ""


def _reference_entry(fluid: Fluid) -> reference.Entry | None:
    """None also if the installed CoolProp lacks this fluid."""
    entry = reference.entries().get(fluid.cas)
    if entry is None or not reference.is_installed(entry.name):
        return None
    return entry


def _critical_temperature(fluid: Fluid) -> float:
    if fit := common_liquids.fits().get(_reference_name(fluid)):
        return fit["constants"]["Tc"]
    return liquids.describe(fluid).Tc


def melting_point(fluid: Fluid) -> float:
    """In K, at low pressure. NaN if it is not known."""
    if fluid.cas in _MELTING_POINTS:
        return _MELTING_POINTS[fluid.cas]
    if entry := _reference_entry(fluid):
        return reference.constants(entry.name).Tm
    return liquids.describe(fluid).Tm


def may_be_frozen(fluid: Fluid, T: Value, P: Value) -> Value:
    """Whether a pure solvent is below its estimated melting point at this pressure."""
    slope = 0.0 if fluid.cas in WATERS else _MELTING_SLOPE
    return T < melting_point(fluid) + slope * P - _MELTING_MARGIN


def _look_up(fluid: Fluid, T: np.ndarray, P: np.ndarray) -> dict[str, Property]:
    """The tables are read only for what the reference equation leaves open."""
    known: reference.Constants | liquids.Liquid
    if entry := _reference_entry(fluid):
        known = reference.constants(entry.name)
        saturation = reference.vapour_pressure(entry.name, T)
        if np.isnan(saturation).any():
            of_tables = liquids.vapour_pressure(liquids.describe(fluid), T)
            saturation = np.where(np.isnan(saturation), of_tables, saturation)
        is_liquid = (T < known.Tc) & (P >= saturation)
        found = reference.properties(entry, T, P, is_liquid)
    else:
        known = liquids.describe(fluid)
        saturation = liquids.vapour_pressure(known, T)
        found = {quantity: Property.unknown(len(T)) for quantity in QUANTITIES}

    for quantity, values in found.items():
        rows = np.isnan(values.value)
        if rows.any():
            liquid = liquids.describe(fluid)._replace(
                M=known.M, Tm=known.Tm, Tc=known.Tc, Pc=known.Pc, omega=known.omega
            )
            states = T[rows], P[rows], saturation[rows]
            values.put(rows, corresponding.estimate_property(liquid, quantity, *states))
        _mark_cold_states(values, quantity, known.Tm, known.Tc, T)
    return found


def _mark_cold_states(found: Property, quantity: str, Tm: float, Tc: float, T: np.ndarray) -> None:
    """Far below the melting point a value is an estimate, and in the end there is none."""
    supercooling = np.fmax(Tm - _SUPERCOOLED - T, 0)
    found.uncertainty[:] = np.hypot(found.uncertainty, _ERROR_PER_KELVIN[quantity] * supercooling)
    found.kind[supercooling > 0] = ESTIMATED
    unsound = ~found.is_sound() | (T < _COLDEST_LIQUID * Tc)
    if quantity == "mu":
        unsound |= found.value > _GLASS
    found.discard(unsound)
