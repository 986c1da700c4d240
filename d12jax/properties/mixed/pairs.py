"""The constants of each pair of solvents: fitted to that pair, or estimated from its structures."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from d12jax.compounds import structure
from d12jax.compounds.library import CO2, WATERS
from d12jax.fluids.liquids import WithWater
from d12jax.fluids.mixed import Pairs
from d12jax.properties.values import Fluid

FOLDER = Path(__file__).parent / "data"

# The constants of `with_co2`. They are fitted in benchmarks/accuracy/density.py.
CO2_CONSTANTS = (0.072, -0.133, 0.1)
_COSOLVENT_M_RANGE = (0.044, 0.2)  # kg/mol. They were fitted in this range, and M is held to it.
_WATER_KIJ = -0.1  # Not fitted. It is negative because aqueous mixtures shrink.

_TYPICAL_M = 0.075  # kg/mol
_TYPICAL_CARBONS = 3.0
_GAS_TC = 431.0  # K. A compound with a lower Tc is a gas in a room.
_M_RANGE = (0.03, 0.2)  # Of the liquids that the general rule for water was fitted to.

# SMARTS patterns.
CARBON = "[#6]"
_HYDROXYL = "[OX2H][CX4]"
_SATURATED_CARBON = "[CX4]"
_AMINE = "[NX3;!$(NC=O);!$(N=O)]"
_AMIDE_OR_SULFOXIDE = "[$([NX3]C=O),$([SX3]=O)]"

_NO_EXCESS = WithWater(A=0.0, B=0.0, C=0.0, D=0.0, n=0.0, contraction=0.0)
# For a liquid with no, one and several hydroxyl groups, where they were not fitted.
_USUAL_N = (3.0, 4.5, 2.0)
_USUAL_CONTRACTION = (0.10, 0.12, 0.055)


def count(fluid: Fluid, smarts: str) -> int:
    """How often the structure holds this pattern; 0 if the structure is unknown."""
    if not fluid.smiles:
        return 0
    return structure.count(fluid.smiles, smarts)


def bonding(fluid: Fluid) -> float:
    """1 for a liquid with hydrogen bonds, and 0 for one without."""
    if fluid.smiles:
        return structure.traits(fluid.smiles)["hydrogen_bonding"]
    return float(fluid.constants.hydrogen_bonding > 0)


def unlike(first: Fluid, second: Fluid) -> float:
    """1 for two liquids of which only one has hydrogen bonds.

    No measurement shows that effect with a gas.
    """
    if is_gas(first) or is_gas(second):
        return 0.0
    return abs(bonding(first) - bonding(second))


def position(cas: str, fluids: Sequence[Fluid]) -> int | None:
    """Where the compound stands among the fluids, or None."""
    numbers = [fluid.cas for fluid in fluids]
    return numbers.index(cas) if cas in numbers else None


def is_water(fluid: Fluid) -> bool:
    """Heavy water counts too: it mixes with other liquids much as ordinary water does."""
    return fluid.cas in WATERS


def water_position(fluids: Sequence[Fluid]) -> int | None:
    """Where ordinary water stands, or else heavy water, or else None."""
    for cas in WATERS:
        if position(cas, fluids) is not None:
            return position(cas, fluids)
    return None


def pairs_of(fluids: Sequence[Fluid]) -> Pairs:
    kij, swelling, broken = {}, {}, {}
    for i, j in combinations(range(len(fluids)), 2):
        kij[i, j], swelling[i, j] = _for_density(fluids[i], fluids[j])
        broken[i, j] = unlike(fluids[i], fluids[j])
    water = water_position(fluids)
    aqueous = {}
    if water is not None:
        aqueous = {i: with_water(fluid) for i, fluid in enumerate(fluids) if i != water}
    return Pairs(kij, swelling, broken, aqueous)


def with_co2(cosolvent: Fluid, constants: Sequence[float] = CO2_CONSTANTS) -> tuple[float, float]:
    """The kij and the swelling of CO2 with this cosolvent, for their density.

    The kij falls with the molar mass. The mixture swells if the cosolvent loses hydrogen bonds.
    """
    usual, slope, swelling = constants
    size = np.clip(cosolvent.constants.M, *_COSOLVENT_M_RANGE) / _TYPICAL_M
    return usual + slope * np.log(size), swelling * bonding(cosolvent) / size


def _for_density(first: Fluid, second: Fluid) -> tuple[float, float]:
    """The kij and the swelling of any pair."""
    if is_water(first) != is_water(second):
        return _WATER_KIJ, 0.0
    for one, other in ((first, second), (second, first)):
        if one.cas == CO2 and count(other, CARBON) > 0:
            return with_co2(other)
    return 0.0, 0.0


@cache
def fitted_with_water() -> pd.DataFrame:
    """The liquids whose mixtures with water have constants of their own, by CAS number."""
    return pd.read_csv(FOLDER / "with_water.csv", index_col="cas")


@cache
def _general_weights() -> pd.DataFrame:
    return pd.read_csv(FOLDER / "with_water_general.csv", index_col="term")


def water_terms(fluid: Fluid) -> pd.Series:
    """What the general rule reads of a structure. Groups are counted for 75 g of the liquid."""
    M = fluid.constants.M
    carbons = count(fluid, _SATURATED_CARBON) * _TYPICAL_M / M if fluid.smiles else _TYPICAL_CARBONS
    terms = {
        "constant": 1.0,
        "size": np.log(np.clip(M, *_M_RANGE) / _TYPICAL_M),
        "saturated carbons": carbons,
        "amines": count(fluid, _AMINE) * _TYPICAL_M / M,
        "amide or sulfoxide": min(count(fluid, _AMIDE_OR_SULFOXIDE), 1),
    }
    return pd.Series(terms)


def usual_with_water(fluid: Fluid) -> WithWater:
    """The constants that follow from the number of hydroxyl groups alone; the others are zero."""
    hydroxyls = min(count(fluid, _HYDROXYL), 2)
    return _NO_EXCESS._replace(n=_USUAL_N[hydroxyls], contraction=_USUAL_CONTRACTION[hydroxyls])


def is_gas(fluid: Fluid) -> bool:
    """Whether it is a gas in a room, such as CO2 or propane."""
    return bool(fluid.constants.Tc < _GAS_TC)


def with_water(fluid: Fluid) -> WithWater:
    """How the fluid mixes with water: by its own constants, or else by the general rule."""
    if fluid.cas in fitted_with_water().index:
        fitted = fitted_with_water().loc[fluid.cas, list(WithWater._fields)]
        return WithWater(*fitted.astype(float))
    if is_gas(fluid) or is_water(fluid):
        return _NO_EXCESS
    general = water_terms(fluid) @ _general_weights()
    return usual_with_water(fluid)._replace(**general.to_dict())
