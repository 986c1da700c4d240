"""Whether a mixed solvent splits into two phases, by a model that suits its components.

The rates of false alarms and of misses are measured in benchmarks/accuracy/phases.py.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CO2, WATER
from d12jax.equilibrium import RULES, Component, Mixture, Rule, stability
from d12jax.equilibrium.flash import UNSTABLE
from d12jax.solve import map_rows
from d12jax.workflows.states.mixed import pairs
from d12jax.workflows.states.mixed.activity import Activity
from d12jax.workflows.states.mixed.components import rough_vapour_pressure
from d12jax.workflows.states.mixed.one_phase import one_phase_pressures, with_pressures
from d12jax.workflows.states.mixed.psrk import default_mixture
from d12jax.workflows.states.quality import Fluid

Finding = tuple[np.ndarray, str]  # A mask of states, and a sentence on them.
NOT_CHECKED = (
    "It was not checked that these solvents form a single phase here: no model at hand can tell."
)
_SPLITS = "The solvent splits into two phases here"
_RULE_NAMES = {"psrk": "PSRK", "pr": "Peng-Robinson"}

# Peng-Robinson's kij for the phase boundary of CO2 and a cosolvent. The density uses other values.
_KIJ_HYDROCARBON, _KIJ_OTHER = 0.11, 0.0
# With hydrogen bonds, and one, two or more carbon atoms.
_KIJ_BONDING = {1: 0.06, 2: 0.09, 3: 0.115}
# CO2 and light cosolvents are one phase above a line in T, which is kept between two pressures.
_LIGHT_TC, _SAFE_SLOPE, _SAFE_PRESSURES, _CO2_TC = 570.0, 1.6e5, (95e5, 200e5), 304.13
_SAFE_COLDEST = 270.0
# Water and a gas: the most of each that the other can hold, up to the temperature given.
_WATER_IN_GAS, _GAS_IN_WATER, _WET_GAS_T = 0.02, 0.05, 425.0
_MOSTLY = 0.9
_DRY, _DEGASSED = 1e-3, 1e-5  # Mole fractions of water and of a gas that are too small to matter.

_BOILING_MARGIN = 1.05  # For the error of the vapour pressures.
_FAR = 2.0  # For the error of Raoult's law with a gas.
# UNIFAC finds shallow splits in liquids that mix. Only a tangent plane distance below the first is
# trusted.
_DEEP, _SHALLOW = -0.1, -0.001
# They mix with water in all proportions, as do the liquids that have their own viscosity constants.
_MIX_WITH_WATER = ("75-65-0", "64-18-6", "79-09-4", "75-89-8", "111-76-2")
# Carbon atoms for each N or O atom: the most in a polar liquid, and the least in an oily one.
_POLAR, _OILY = 4, 7
# UNIFAC cannot tell which amines and pyridines mix with water.
_BASIC_NITROGEN = "[n,$([NX3;!$(N=O);!$(NC=O)])]"


def splits(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]
) -> Iterator[Finding]:
    """The states that split, and those that might but cannot be checked."""
    patterns, which = np.unique(np.array(x) > 0, axis=1, return_inverse=True)
    for number, pattern in enumerate(patterns.T):
        present = [fluid for fluid, there in zip(fluids, pattern, strict=True) if there]
        if len(present) < 2:
            continue
        each_is_gas = [pairs.is_gas(fluid) | (fluid.constants.Tc < T) for fluid in present]
        gaseous = np.any(each_is_gas, axis=0)
        for check, states in ((_with_gas, gaseous), (_of_liquids, ~gaseous)):
            rows = np.flatnonzero(states & (which == number))
            if not len(rows):
                continue
            for found, message in check(present, T[rows], P[rows], np.array(x)[pattern][:, rows]):
                yield np.isin(np.arange(len(T)), rows[found]), message


def _with_gas(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: np.ndarray
) -> Iterator[Finding]:
    water = pairs.position(WATER, fluids)
    wet = np.zeros(len(T), bool)
    if water is not None:
        wet = x[water] > _DRY
        for found, message in _of_wet_gas(fluids, water, T, P, x):
            yield found & wet, message
        fluids, x = [*fluids[:water], *fluids[water + 1 :]], np.delete(x, water, axis=0)
    if len(fluids) < 2:
        return
    doubtful = ~wet & ~_surely_mixed(fluids, T, P)
    if not doubtful.any():
        return
    model = _equation_of_state(fluids)
    if model is None:
        # Far below its vapour pressure, a gas cannot stay in the liquid, whatever the model.
        volatility = _volatility(fluids, T, P)
        boils = ((x * volatility).sum(axis=0) > _FAR) & ((x / volatility).sum(axis=0) > _FAR)
        boils &= not any(pairs.bonding(fluid) for fluid in fluids if pairs.is_gas(fluid))
        boils &= np.min([np.nan_to_num(fluid.constants.Pc, nan=np.inf) for fluid in fluids]) > P
        yield doubtful & boils, f"{_SPLITS}: it boils, by Raoult's law."
        yield doubtful & ~boils, NOT_CHECKED
        return
    rule, mixture = model

    def unstable(T: np.ndarray, P: np.ndarray, x: np.ndarray) -> np.ndarray:
        found = ~_surely_mixed(fluids, T, P)
        if found.any():
            states = (mixture, T[found], P[found], list(x[:, found]))
            found[found] = map_rows(_Distance(RULES[rule]), states, tile=8) < UNSTABLE
        return found

    split = doubtful.copy()
    split[doubtful] = unstable(T[doubtful], P[doubtful], x[:, doubtful])
    pressures = one_phase_pressures(unstable, T[split], P[split], x[:, split])
    yield from with_pressures(f"{_SPLITS}, by {_RULE_NAMES[rule]}.", split, pressures)


def _equation_of_state(fluids: Sequence[Fluid]) -> tuple[str, Mixture] | None:
    """PSRK; else Peng-Robinson, where a kij is known or none is needed."""
    if mixture := default_mixture(fluids):
        return "psrk", mixture
    constants = [(f.constants.Tc, f.constants.Pc, f.constants.omega) for f in fluids]
    has_constants = np.isfinite(constants).all()
    suits = pairs.position(CO2, fluids) is not None or not any(map(pairs.bonding, fluids))
    if not (has_constants and suits):
        return None
    components = tuple(Component(f.constants.Tc, f.constants.Pc, f.constants.omega) for f in fluids)
    kij = {(i, j): _kij(fluids[i], fluids[j]) for i, j in combinations(range(len(fluids)), 2)}
    return "pr", Mixture(components, kij=kij)


def _volatility(fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray) -> np.ndarray:
    """Each vapour pressure over P. A liquid of which nothing is known is taken not to evaporate."""
    return np.nan_to_num([rough_vapour_pressure(fluid, T) / P for fluid in fluids], nan=1e-9)


@dataclass(frozen=True)
class _Distance:
    rule: Rule

    def __call__(self, row: tuple[Mixture, Any, Any, list[Any]]) -> Any:
        mixture, T, P, x = row
        return stability(self.rule, mixture, T, P, jnp.stack(x))[0]


def _kij(first: Fluid, second: Fluid) -> float:
    if CO2 not in (first.cas, second.cas):
        return 0.0
    other = second if first.cas == CO2 else first
    if pairs.bonding(other):
        return _KIJ_BONDING[int(np.clip(pairs.count(other, "[#6]"), 1, 3))]
    return _KIJ_OTHER if pairs.count(other, "[!#6]") else _KIJ_HYDROCARBON


def _surely_mixed(fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray) -> np.ndarray:
    """CO2 with light cosolvents, well above their critical line. This needs no calculation."""
    light = all(_CO2_TC - 1 < fluid.constants.Tc < _LIGHT_TC for fluid in fluids)
    if not light or pairs.position(CO2, fluids) is None:
        return np.zeros(len(T), bool)
    least, most = _SAFE_PRESSURES
    return (T > _SAFE_COLDEST) & (np.clip(least + _SAFE_SLOPE * (T - _CO2_TC), least, most) < P)


def _of_wet_gas(
    fluids: Sequence[Fluid], water: int, T: np.ndarray, P: np.ndarray, x: np.ndarray
) -> Iterator[Finding]:
    """No cubic equation with one kij describes water.

    Only a mixture far beyond both solubilities is sure to split.
    """
    sparing = [
        pairs.is_gas(f) and not pairs.bonding(f) and (f.cas == CO2 or not pairs.count(f, "[#8]~*"))
        for f in fluids
    ]
    gas = x[sparing].sum(axis=0)
    others = 1 - gas - x[water]
    excess_water = x[water] - others - 2 * rough_vapour_pressure(fluids[water], T) / P
    sure = (excess_water > _WATER_IN_GAS) & (gas - others > _GAS_IN_WATER) & (T < _WET_GAS_T)
    yield sure, f"{_SPLITS}: water and the gas dissolve little in each other."
    yield ~sure & (1 - x[water] > _DEGASSED), NOT_CHECKED


def _of_liquids(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: np.ndarray
) -> Iterator[Finding]:
    volatility = _volatility(fluids, T, P)
    # No activity in a single liquid is above 1. Far below the dew point there is only gas.
    may_boil = (volatility.sum(axis=0) > _BOILING_MARGIN) & ((x / volatility).sum(axis=0) > 1)
    may_separate = any(_may_separate(*pair) for pair in combinations(fluids, 2))
    if not may_separate and not may_boil.any():
        return
    model = Activity.of(fluids)
    activities = x.copy()
    if model:
        activities[:, may_boil] *= model.coefficients(T[may_boil], x[:, may_boil])
    bubble_pressure = P * (np.minimum(activities, 1.0) * volatility).sum(axis=0)
    boils = may_boil & (bubble_pressure > _BOILING_MARGIN * P)
    # A higher pressure stops the boiling, but does not make two liquids mix.
    pressures = np.where(may_separate, np.nan, bubble_pressure[boils])
    method = "UNIFAC" if model else "Raoult's law"
    yield from with_pressures(f"{_SPLITS}: it boils, by {method}.", boils, pressures)
    if not model:
        yield ~boils & (may_separate | (may_boil & (volatility.max(axis=0) > 1))), NOT_CHECKED
        return
    if may_separate:
        liquid = ~boils & ((x / volatility).sum(axis=0) > 1)
        distance = model.tangent_plane_distance(T, x)
        sure, doubtful = distance < _DEEP, distance < _SHALLOW
        if any(pairs.count(fluid, _BASIC_NITROGEN) for fluid in fluids):
            sure[:] = False
        water = pairs.position(WATER, fluids)
        if water is not None:
            # UNIFAC lets far too much water into a liquid without N or O.
            oil = x[[not pairs.count(fluid, "[#7,#8]") for fluid in fluids]].sum(axis=0)
            doubtful |= (x[water] > _DRY) & (oil > _MOSTLY)
        yield liquid & sure, f"{_SPLITS}: the liquids do not mix, by UNIFAC."
        yield liquid & doubtful & ~sure, NOT_CHECKED


def _may_separate(first: Fluid, second: Fluid) -> bool:
    """False for two liquids that are known to mix, or that both lack strongly polar groups."""
    if WATER in (first.cas, second.cas):
        other = second if first.cas == WATER else first
        return other.cas not in (*pairs.fitted_with_water().index, *_MIX_WITH_WATER)
    if not (first.smiles and second.smiles):
        return True
    return _repels(first, second) or _repels(second, first)


def _repels(polar: Fluid, other: Fluid) -> bool:
    """A small polar liquid or a fluorocarbon, beside a liquid that is mostly hydrocarbon or has no
    hydrogen bonds.
    """
    carbons = pairs.count(polar, "[#6]")
    if pairs.count(polar, "F") > carbons + 3:
        return True
    if carbons > _POLAR * pairs.count(polar, "[#7,#8]"):
        return False
    if pairs.bonding(polar) and not pairs.bonding(other) and pairs.count(polar, "[#7,#8]") > 1:
        return True
    return pairs.count(other, "[#6]") >= max(_OILY * pairs.count(other, "[#7,#8]"), _POLAR)
