"""Whether a mixed solvent splits into two phases: by PSRK with a gas, and else as liquids.

The rates of false alarms and of misses are measured in benchmarks/accuracy/phases.py.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CO2
from d12jax.core.notes import Finding, note
from d12jax.core.numerics import Value
from d12jax.equilibrium import RULES, Component, Mixture, Rule, stability
from d12jax.equilibrium.stability import UNSTABLE
from d12jax.properties.mixed import liquid_phases, pairs
from d12jax.properties.mixed.components import by_presence, rough_vapour_pressure, volatilities
from d12jax.properties.mixed.liquid_phases import DRY
from d12jax.properties.mixed.one_phase import one_phase_pressures, with_pressures
from d12jax.properties.mixed.psrk import default_mixture
from d12jax.properties.values import Fluid
from d12jax.solve import map_rows

_RULE_NAMES = {"psrk": "PSRK", "pr": "Peng-Robinson"}
_TILE = 8  # The rows that one call of the kernel tests.
_FAR = 2.0  # A margin for the error of Raoult's law with a gas.

# Peng-Robinson's kij for the phase boundary of CO2 and a cosolvent. The density uses other values.
_KIJ_HYDROCARBON = 0.11
_KIJ_BONDING = {1: 0.06, 2: 0.09, 3: 0.115}  # With hydrogen bonds, by the number of carbon atoms.
_KIJ_OTHER = 0.0

# CO2 and light cosolvents are one phase above a line in T, which is kept between two pressures.
_CO2_TC = 304.13  # K
_LIGHT_TC = 570.0  # K. A light cosolvent has a lower Tc.
_SAFE_SLOPE = 1.6e5  # Pa/K
_SAFE_PRESSURES = (95e5, 200e5)  # Pa
_SAFE_COLDEST = 270.0  # K

# Water and a gas: the most of each that the other can hold, up to the temperature given.
_WATER_IN_GAS = 0.02
_GAS_IN_WATER = 0.05
_WET_GAS_T = 425.0  # K
_DEGASSED = 1e-5  # A mole fraction of a gas that is too small to matter.


def _splits_with_gas(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: np.ndarray
) -> Iterator[Finding]:
    """The states that split, and those that might but cannot be checked."""
    water = pairs.water_position(fluids)
    is_wet = np.zeros(len(T), bool)
    if water is not None:
        is_wet = x[water] > DRY
        for found, message in _of_wet_gas(fluids, water, T, P, x):
            yield found & is_wet, message
        # The dry states go on without their water.
        fluids = [*fluids[:water], *fluids[water + 1 :]]
        x = np.delete(x, water, axis=0)
    if len(fluids) < 2:
        return
    doubtful = ~is_wet & ~surely_mixed(fluids, T, P)
    if not doubtful.any():
        return

    model = equation_of_state(fluids)
    if model is None:
        boils = _surely_boils(fluids, T, P, x)
        yield doubtful & boils, note("two_phases", cause=": it boils, by Raoult's law")
        yield doubtful & ~boils, note("phases_unchecked")
        return
    rule, mixture = model

    def is_unstable(T: np.ndarray, P: np.ndarray, x: np.ndarray) -> np.ndarray:
        unstable = np.zeros(len(T), bool)
        rows = ~surely_mixed(fluids, T, P)
        if rows.any():
            states = (mixture, T[rows], P[rows], list(x[:, rows]))
            unstable[rows] = map_rows(_Distance(RULES[rule]), states, tile=_TILE) < UNSTABLE
        return unstable

    split = np.zeros(len(T), bool)
    split[doubtful] = is_unstable(T[doubtful], P[doubtful], x[:, doubtful])
    pressures = one_phase_pressures(is_unstable, T[split], P[split], x[:, split])
    yield from with_pressures(f", by {_RULE_NAMES[rule]}", split, pressures)


@dataclass(frozen=True)
class _Distance:
    """The JAX function of one row's tangent plane distance."""

    rule: Rule

    def __call__(self, row: tuple[Mixture, Any, Any, list[Any]]) -> Any:
        mixture, T, P, x = row
        return stability(self.rule, mixture, T, P, jnp.stack(x))[0]


def equation_of_state(fluids: Sequence[Fluid]) -> tuple[str, Mixture] | None:
    """PSRK; else Peng-Robinson, where a kij is known or none is needed."""
    if mixture := default_mixture(fluids):
        return "psrk", mixture
    if not all(fluid.has_critical_constants for fluid in fluids):
        return None
    if pairs.position(CO2, fluids) is None and any(map(pairs.bonding, fluids)):
        return None
    compounds = [fluid.constants for fluid in fluids]
    components = tuple(Component(c.Tc, c.Pc, c.omega) for c in compounds)
    kij = {(i, j): _kij(fluids[i], fluids[j]) for i, j in combinations(range(len(fluids)), 2)}
    return "pr", Mixture(components, kij=kij)


def _kij(first: Fluid, second: Fluid) -> float:
    if CO2 not in (first.cas, second.cas):
        return 0.0
    cosolvent = second if first.cas == CO2 else first
    if pairs.bonding(cosolvent):
        carbons = pairs.count(cosolvent, pairs.CARBON)
        return _KIJ_BONDING[int(np.clip(carbons, min(_KIJ_BONDING), max(_KIJ_BONDING)))]
    has_other_atoms = pairs.count(cosolvent, "[!#6]") > 0
    return _KIJ_OTHER if has_other_atoms else _KIJ_HYDROCARBON


def surely_mixed(fluids: Sequence[Fluid], T: Value, P: Value) -> Value:
    """CO2 with light cosolvents, well above their critical line. This needs no calculation."""
    are_light = all(_CO2_TC - 1 < fluid.constants.Tc < _LIGHT_TC for fluid in fluids)
    if not are_light or pairs.position(CO2, fluids) is None:
        return np.zeros(np.shape(T), bool)
    least, most = _SAFE_PRESSURES
    safe_P = (least + _SAFE_SLOPE * (T - _CO2_TC)).clip(least, most)
    return (T > _SAFE_COLDEST) & (P > safe_P)


def _surely_boils(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """Far below its vapour pressure, a gas cannot stay in the liquid, whatever the model."""
    if any(pairs.is_gas(fluid) and pairs.bonding(fluid) for fluid in fluids):
        return np.zeros(len(T), bool)  # Such a gas, like ammonia, may be held by the liquid.
    volatility = volatilities(fluids, T, P)
    below_bubble_point = (x * volatility).sum(axis=0) > _FAR
    above_dew_point = (x / volatility).sum(axis=0) > _FAR
    least_Pc = min(np.nan_to_num(fluid.constants.Pc, nan=np.inf) for fluid in fluids)
    return below_bubble_point & above_dew_point & (P < least_Pc)


def _of_wet_gas(
    fluids: Sequence[Fluid], water: int, T: np.ndarray, P: np.ndarray, x: np.ndarray
) -> Iterator[Finding]:
    """Only a mixture far beyond both solubilities is sure to split.

    No cubic equation with one kij describes water.
    """
    gas = x[[_dissolves_sparingly(fluid) for fluid in fluids]].sum(axis=0)
    others = 1 - gas - x[water]
    steam = _FAR * rough_vapour_pressure(fluids[water], T) / P
    too_much_water = x[water] - others - steam > _WATER_IN_GAS
    too_much_gas = gas - others > _GAS_IN_WATER
    sure = too_much_water & too_much_gas & (T < _WET_GAS_T)
    yield sure, note("two_phases", cause=": water and the gas dissolve little in each other")
    yield ~sure & (1 - x[water] > _DEGASSED), note("phases_unchecked")


def _dissolves_sparingly(fluid: Fluid) -> bool:
    """Whether it is CO2, or a gas with neither hydrogen bonds nor bound oxygen."""
    if not pairs.is_gas(fluid) or pairs.bonding(fluid):
        return False
    return fluid.cas == CO2 or not pairs.count(fluid, "[#8]~*")


def splits(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]
) -> Iterator[Finding]:
    """The states that split, and those that might but cannot be checked."""
    for present, mask in by_presence(x):
        if len(present) < 2:
            continue
        members = [fluids[i] for i in present]
        shares = np.array([x[i] for i in present])
        each_is_gas = [pairs.is_gas(fluid) | (T > fluid.constants.Tc) for fluid in members]
        has_gas = np.any(each_is_gas, axis=0)
        for check, suits in ((_splits_with_gas, has_gas), (liquid_phases.splits, ~has_gas)):
            rows = mask & suits
            if not rows.any():
                continue
            for found, message in check(members, T[rows], P[rows], shares[:, rows]):
                among_all = rows.copy()
                among_all[rows] = found
                yield among_all, message
