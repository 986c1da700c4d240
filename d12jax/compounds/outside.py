"""A compound outside our table: whether to search `chemicals`, and the constants found.

A search takes about a second, so it is made only if it can change a constant that is needed.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds import critical, database, estimation, structure
from d12jax.compounds.identity import Identity
from d12jax.core.cache import disk_cached
from d12jax.core.si import G_MOL

FROM_ORDINARY = "estimate (without its isotopes)"


class Layer(NamedTuple):
    """Values from one source. `estimated` names those that are only estimates."""

    source: str
    values: dict[str, Any]
    estimated: str = ""


@disk_cached(Layer)
def layers(identity: Identity, given: Mapping[str, float]) -> list[Layer]:
    """All that can be added to the constants in `given`. The first layer with a value wins."""
    found: list[Layer] = []
    if identity.cas:
        found.append(Layer(critical.MEASURED, {"cas": identity.cas}))
    if identity.entry:
        found.append(Layer(critical.MEASURED, {"M": identity.entry.M * G_MOL}))
    if identity.smiles:
        found.append(Layer(estimation.FROM_STRUCTURE, structure.constants(identity.smiles)))
    chosen = critical.choose(identity.cas, identity.smiles, given)
    # The ordinary compound is a better guide to an isotopologue than its groups are.
    if ordinary := ordinary_cas(identity):
        sure = {key: candidate.value for key, candidate in chosen.items() if candidate.trusted}
        known = {**given, **sure}
        for key, candidate in critical.choose(ordinary, identity.smiles, known).items():
            chosen[key] = critical.Candidate(candidate.value, FROM_ORDINARY)
    for key, candidate in chosen.items():
        found.append(
            Layer(candidate.origin, {key: candidate.value}, "" if candidate.trusted else key)
        )
    return found


@disk_cached()
def ordinary_cas(identity: Identity) -> str:
    """For an isotopologue such as D2O, the CAS number of the ordinary compound; else empty."""
    if not structure.has_isotopes(identity.smiles):
        return ""
    entry = database.by_structure(structure.without_isotopes(identity.smiles))
    return entry.cas if entry else ""


# For each constant, whether it is needed: by all compounds, or by each one.
Needs = Mapping[str, Iterable[bool] | bool]

_LOOKED_UP = ("M", "Tc", "Pc", "Vc", "omega", "Tb", "Vx")
_OF_STRUCTURE = ("catchpole_class", "hydrogen_bonding", "cas", "smiles")
_DERIVED = ("sigma", "epsilon", "Vb", "Vstar", "parachor")
_DERIVATIONS = [estimate for estimate in estimation.ESTIMATES if estimate.constant in _DERIVED]


def worth_a_search(
    values: pd.DataFrame, may_be_ours: np.ndarray, needs: Needs | None
) -> np.ndarray:
    """For each compound, whether it lacks something that is needed and that a search could give.

    Args:
        values: The constants that are known without a search.
        may_be_ours: Whether a search could show it to be a compound of our table. Only that table
            has the other constants, such as the association factor.
        needs: Who needs each constant. By default everyone needs those that `chemicals` has.
    """
    if needs is None:
        needs = dict.fromkeys(_LOOKED_UP, True)
    # A derived constant spares the search only if its inputs are given, and not estimated too.
    derived = values.copy()
    estimation.estimate(derived, _DERIVATIONS)

    worth = np.zeros(len(values), bool)
    for constant, is_needed in needs.items():
        lacking = derived[constant].isna().to_numpy()
        if constant not in (*_LOOKED_UP, *_OF_STRUCTURE, *_DERIVED):
            lacking = lacking & may_be_ours
        worth |= lacking & np.asarray(is_needed)
    return worth


class Cells:
    """New cells of a table. They are written a column at a time, which pandas does far faster."""

    def __init__(self) -> None:
        self._columns: dict[str, dict[int, Any]] = defaultdict(dict)

    def add(self, position: int, column: str, value: Any) -> None:
        self._columns[column][position] = value

    def write_to(self, table: pd.DataFrame) -> None:
        for column, by_position in self._columns.items():
            cells = table[column].to_numpy(copy=True)
            cells[list(by_position)] = list(by_position.values())
            table[column] = pd.Series(cells, table.index, cells.dtype)
