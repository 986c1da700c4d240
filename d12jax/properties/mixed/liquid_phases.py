"""Whether a mixture of liquids boils, or separates into two liquids.

Mole fractions are arrays of (solvents, states).
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, permutations
from typing import Any

import numpy as np

from d12jax.compounds.psrk import listed_groups
from d12jax.core.cache import disk_cached
from d12jax.core.libraries import inner
from d12jax.core.notes import Finding, note
from d12jax.properties.mixed import pairs
from d12jax.properties.mixed.components import volatilities
from d12jax.properties.mixed.one_phase import with_pressures
from d12jax.properties.values import Fluid

# The mole fractions of the trial phases, for each pair of liquids.
_TRIALS = 1 / (1 + np.exp(np.linspace(-8, 8, 33)))
_LEAST = 1e-12
# Decimals of ln x. States that agree to these and to a kelvin share one calculation.
_ROUNDED_LOG = 3


class Activity:
    """Mole fractions are arrays of (liquids, states)."""

    def __init__(self, cas_numbers: tuple[str, ...]) -> None:
        self._cas_numbers = cas_numbers

    @classmethod
    def of(cls, fluids: Sequence[Fluid]) -> "Activity | None":
        """None if the groups of a liquid, or the constants of two groups, are not known."""
        cas_numbers = tuple(fluid.cas for fluid in fluids)
        # The groups are listed by CAS number, which a compound of the user's may lack.
        return cls(cas_numbers) if all(cas_numbers) and _has_model(cas_numbers) else None

    def coefficients(self, T: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The activity coefficients. A state is rounded first, so no other state affects it."""
        rounded = np.vstack([np.round(T), np.round(np.log(x), _ROUNDED_LOG)])
        states, which = np.unique(rounded, axis=1, return_inverse=True)
        shares = np.exp(states[1:])
        shares /= shares.sum(axis=0)
        return _coefficients(self._cas_numbers, states[0], shares)[which].T

    def tangent_plane_distance(self, T: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The least distance of any trial phase. It is negative if a second liquid would form."""
        trials = _trial_phases(len(x))
        T = np.round(T)
        potentials = np.log(x * self.coefficients(T, x))
        distance = np.empty(len(T))
        for temperature in np.unique(T):
            trial_T = np.full(trials.shape[1], temperature)
            trial_potentials = np.log(trials * self.coefficients(trial_T, trials))
            here = T == temperature
            distances = (trials * trial_potentials).sum(axis=0) - potentials[:, here].T @ trials
            distance[here] = distances.min(axis=1)
        return distance


def _trial_phases(liquids: int) -> np.ndarray:
    """Mole fractions as (liquids, trials). Each trial phase holds only two of the liquids."""
    edges = []
    for i, j in combinations(range(liquids), 2):
        edge = np.full((liquids, len(_TRIALS)), _LEAST)
        edge[i] = _TRIALS
        edge[j] = 1 - _TRIALS
        edges.append(edge)
    return np.hstack(edges)


@lru_cache
def _model(cas_numbers: tuple[str, ...]) -> Any:
    published, interactions = inner("thermo.unifac:DOUFSG"), inner("thermo.unifac:DOUFIP2016")
    groups = [listed_groups(cas, "MODIFIED_UNIFAC") for cas in cas_numbers]
    subgroups = set().union(*groups)
    if not all(groups) or not subgroups <= set(published):
        return None
    main_groups = {published[subgroup].main_group_id for subgroup in subgroups}
    if any(m not in interactions.get(k, {}) for k, m in permutations(main_groups, 2)):
        return None
    even = [1 / len(groups)] * len(groups)
    return inner("thermo.unifac:UNIFAC").from_subgroups(
        300.0, even, groups, published, interactions, version=1
    )


@disk_cached()
def _has_model(cas_numbers: tuple[str, ...]) -> bool:
    return _model(cas_numbers) is not None


@disk_cached()
def _coefficients(cas_numbers: tuple[str, ...], T: np.ndarray, x: np.ndarray) -> np.ndarray:
    """As (states, liquids)."""
    model = _model(cas_numbers)
    states = zip(T.tolist(), x.T.tolist(), strict=True)
    found = [model.to_T_xs(t, shares).gammas() for t, shares in states]
    return np.reshape(found, (-1, len(x)))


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
    yield from with_pressures(f": it boils, by {method}", boils, pressures)

    if not model:
        one_would_boil = may_boil & (volatility.max(axis=0) > 1)
        yield ~boils & (may_separate | one_would_boil), note("phases_unchecked")
    elif may_separate:
        is_liquid = ~boils & above_dew_point
        sure, possible = _second_liquid(model, fluids, T, x)
        yield is_liquid & sure, note("two_phases", cause=": the liquids do not mix, by UNIFAC")
        yield is_liquid & possible & ~sure, note("phases_unchecked")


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
