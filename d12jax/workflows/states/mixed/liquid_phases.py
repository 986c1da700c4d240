"""Whether a mixture of liquids boils, or separates into two liquids.

Mole fractions are arrays of (solvents, states).
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from d12jax.workflows.states.mixed import pairs
from d12jax.workflows.states.mixed.activity import Activity
from d12jax.workflows.states.mixed.components import volatilities
from d12jax.workflows.states.mixed.one_phase import NOT_CHECKED, SPLITS, Finding, with_pressures
from d12jax.workflows.states.quality import Fluid

DRY = 1e-3  # A mole fraction of water that is too small to matter.
_MOSTLY = 0.9
_BOILING_MARGIN = 1.05  # For the error of the vapour pressures.

# Tangent plane distances. UNIFAC finds shallow splits in liquids that mix. A deep one is sure.
_DEEP = -0.1
_SHALLOW = -0.001

# They mix with water in all proportions, as do the liquids that have their own viscosity constants.
_MIX_WITH_WATER = (
    "75-65-0",  # tert-butanol
    "64-18-6",  # formic acid
    "79-09-4",  # propionic acid
    "75-89-8",  # 2,2,2-trifluoroethanol
    "111-76-2",  # 2-butoxyethanol
)
# Carbon atoms for each N or O atom: the most in a polar liquid, and the least in an oily one.
_POLAR = 4
_OILY = 7
_FLUORINE_EXCESS = 3  # A fluorocarbon has more fluorine than carbon atoms, by more than this.

# SMARTS patterns.
_N_OR_O = "[#7,#8]"
_BASIC_NITROGEN = "[n,$([NX3;!$(N=O);!$(NC=O)])]"


def splits(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: np.ndarray
) -> Iterator[Finding]:
    """The states that split, and those that might but cannot be checked."""
    volatility = volatilities(fluids, T, P)
    above_dew_point = (x / volatility).sum(axis=0) > 1
    # No activity in a single liquid is above 1, so this sum is the most that can evaporate.
    may_boil = (volatility.sum(axis=0) > _BOILING_MARGIN) & above_dew_point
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
    yield from with_pressures(f"{SPLITS}: it boils, by {method}.", boils, pressures)

    if not model:
        one_would_boil = may_boil & (volatility.max(axis=0) > 1)
        yield ~boils & (may_separate | one_would_boil), NOT_CHECKED
    elif may_separate:
        is_liquid = ~boils & above_dew_point
        sure, possible = _second_liquid(model, fluids, T, x)
        yield is_liquid & sure, f"{SPLITS}: the liquids do not mix, by UNIFAC."
        yield is_liquid & possible & ~sure, NOT_CHECKED


def _second_liquid(
    model: Activity, fluids: Sequence[Fluid], T: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The states in which a second liquid is sure to form, and those in which it may."""
    distance = model.tangent_plane_distance(T, x)
    sure = distance < _DEEP
    possible = distance < _SHALLOW
    if any(pairs.count(fluid, _BASIC_NITROGEN) for fluid in fluids):
        sure[:] = False  # UNIFAC cannot tell which amines and pyridines mix with water.
    water = pairs.water_position(fluids)
    if water is not None:
        # UNIFAC lets far too much water into a liquid without N or O.
        is_oil = [not pairs.count(fluid, _N_OR_O) for fluid in fluids]
        possible |= (x[water] > DRY) & (x[is_oil].sum(axis=0) > _MOSTLY)
    return sure, possible


def _may_separate(first: Fluid, second: Fluid) -> bool:
    """False for two liquids that are known to mix, or that both lack strongly polar groups."""
    if pairs.is_water(first):
        return not _mixes_with_water(second)
    if pairs.is_water(second):
        return not _mixes_with_water(first)
    if not (first.smiles and second.smiles):
        return True
    return _repels(first, second) or _repels(second, first)


def _mixes_with_water(fluid: Fluid) -> bool:
    is_listed = fluid.cas in _MIX_WITH_WATER or fluid.cas in pairs.fitted_with_water().index
    return is_listed or pairs.is_water(fluid)


def _repels(polar: Fluid, other: Fluid) -> bool:
    """Whether the first is a fluorocarbon, or a small polar liquid that may shun the other."""
    carbons = pairs.count(polar, pairs.CARBON)
    if pairs.count(polar, "F") > carbons + _FLUORINE_EXCESS:
        return True
    polar_atoms = pairs.count(polar, _N_OR_O)
    if carbons > _POLAR * polar_atoms:
        return False
    if polar_atoms > 1 and pairs.bonding(polar) and not pairs.bonding(other):
        return True
    oily_carbons = max(_OILY * pairs.count(other, _N_OR_O), _POLAR)
    return pairs.count(other, pairs.CARBON) >= oily_carbons
