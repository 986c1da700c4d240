"""The constants of a compound outside our table: from `chemicals`, and from its structure."""

from collections.abc import Mapping
from typing import Any

from d12jax.compounds import critical, database, estimation, structure
from d12jax.compounds.identity import Identity
from d12jax.compounds.keeping import kept
from d12jax.si import G_MOL

Layer = tuple[str, dict[str, Any]]  # An origin, and the values that come from it.
FROM_ORDINARY = "estimate (without its isotopes)"


@kept()
def layers(identity: Identity, given: Mapping[str, float]) -> list[Layer]:
    """All that can be added to the constants in `given`. The first layer with a value wins."""
    found: list[Layer] = []
    if identity.cas:
        found.append((critical.MEASURED, {"cas": identity.cas}))
    if identity.entry:
        found.append((critical.MEASURED, {"M": identity.entry.M * G_MOL}))
    if identity.smiles:
        found.append((estimation.FROM_STRUCTURE, structure.constants(identity.smiles)))
    chosen = critical.choose(identity.cas, identity.smiles, given)
    # The ordinary compound is a better guide to an isotopologue than its groups are.
    if ordinary := ordinary_cas(identity):
        sure = {key: candidate.value for key, candidate in chosen.items() if candidate.trusted}
        known = {**given, **sure}
        for key, candidate in critical.choose(ordinary, identity.smiles, known).items():
            chosen[key] = critical.Candidate(candidate.value, FROM_ORDINARY)
    return found + [(origin, {key: value}) for key, (value, origin) in chosen.items()]


@kept()
def ordinary_cas(identity: Identity) -> str:
    """For an isotopologue such as D2O, the CAS number of the ordinary compound; else empty."""
    if not structure.has_isotopes(identity.smiles):
        return ""
    entry = database.by_structure(structure.without_isotopes(identity.smiles))
    return entry.cas if entry else ""
