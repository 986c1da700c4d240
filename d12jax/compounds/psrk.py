"""The standard PSRK tables and the groups of any compound, as the `thermo` package gives them."""

from collections.abc import Mapping
from copy import copy
from functools import cache
from typing import Any, NamedTuple

from d12jax.compounds import structure
from d12jax.core.cache import disk_cached
from d12jax.core.libraries import inner

# We add a subgroup for an ether whose two carbon atoms both lack hydrogen, as in eucalyptol.
BRANCHED_ETHER = "C-O"
_BRANCHED_NUMBER = 0  # No published subgroup has this number.
_ETHER_CH = 26  # `thermo` calls it CHO, like the aldehyde.
# The pattern and the atoms of each ether, by its number.
_ETHERS = {
    24: ("[CX4;H3][OX2;H0]", {"C": 1, "H": 3, "O": 1}),
    25: ("[CX4;H2][OX2;H0]", {"C": 1, "H": 2, "O": 1}),
    _ETHER_CH: ("[CX4;H1][OX2;H0]", {"C": 1, "H": 1, "O": 1}),
    _BRANCHED_NUMBER: ("[CX4;H0][OX2;$(O([CX4;H0])[CX4;H0])]", {"C": 1, "O": 1}),
}
_FIRST_GAS = 55  # The main groups from here on are whole molecules.
_FAMILIES = {"OH": "alcohol", "CCOO": "ester", "CHO": "aldehyde"}


class Subgroup(NamedTuple):
    main_group: str
    R: float
    Q: float


def _published_groups() -> dict[int, Any]:
    return inner("thermo.unifac:PSRKSG")


def listed_groups(cas: str, model: str) -> dict[int, int]:
    """The subgroups of a compound in the Dortmund Data Bank's list, by their numbers."""
    return inner("thermo.unifac:UNIFAC_group_assignment_DDBST")(cas, model)


def _name(number: int) -> str:
    if number == _BRANCHED_NUMBER:
        return BRANCHED_ETHER
    if number == _ETHER_CH:
        return "CH-O"
    return _published_groups()[number].group


@cache
@disk_cached(Subgroup)
def subgroups() -> dict[str, Subgroup]:
    """The main group, volume and surface area of each subgroup."""
    table = {
        _name(number): Subgroup(group.main_group, group.R, group.Q)
        for number, group in _published_groups().items()
    }
    # Volumes and areas add up, so the loss of one hydrogen atom is the step from CH to C.
    ether, before, after = table["CH-O"], table["CH"], table["C"]
    table[BRANCHED_ETHER] = ether._replace(
        R=ether.R - before.R + after.R, Q=ether.Q - before.Q + after.Q
    )
    return table


@cache
@disk_cached()
def interactions_from(main_group: str) -> dict[str, list[float]]:
    """A, B and C from this main group to each other one for which they are published."""
    names = {group.main_group_id: group.main_group for group in _published_groups().values()}
    numbers = {name: number for number, name in names.items()}
    row = inner("thermo.unifac:PSRKIP").get(numbers[main_group], {})
    return {names[number]: list(terms) for number, terms in row.items() if number in names}


@disk_cached()
def groups_of(cas: str, smiles: str) -> dict[str, int]:
    """How many of each subgroup: by the Dortmund Data Bank's list, else from the structure.

    Empty if none fit.
    """
    listed = listed_groups(cas, "PSRK") if cas else {}
    if listed and set(listed) <= set(_published_groups()):
        return {_name(number): count for number, count in listed.items()}
    if not smiles or structure.has_several_parts(smiles) or structure.charge(smiles):
        return {}
    return _fragments(structure.without_isotopes(smiles))


def _fragments(smiles: str) -> dict[str, int]:
    if smiles in ("[H][H]", "[HH]"):
        return {"H2": 1}
    # `thermo`'s pattern for H2 matches any atom with one H. Those for ethers match alcohols too.
    catalog = [
        group
        for group in inner("thermo.unifac:PSRK_SUBGROUPS")
        if group.main_group != "H2" and group.group_id not in _ETHERS
    ]
    for number, (smarts, atoms) in _ETHERS.items():
        ether = copy(_published_groups()[_ETHER_CH if number == _BRANCHED_NUMBER else number])
        ether.group_id, ether.smarts, ether.atoms = number, smarts, atoms
        ether.smart_rdkit = None  # Where `thermo` keeps the compiled pattern.
        catalog.append(ether)
    fragment = inner("thermo.group_contribution.group_contribution_base:smarts_fragment_priority")
    counts, _, _, complete, _ = fragment(catalog, smi=smiles)
    published = [_published_groups()[number] for number in counts if number != _BRANCHED_NUMBER]
    has_gas = any(group.main_group_id >= _FIRST_GAS for group in published)
    if not complete or (has_gas and sum(counts.values()) > 1):
        return {}
    return {_name(number): count for number, count in counts.items()}


def family_of(counts: Mapping[str, int]) -> str:
    """The family of a compound: "alkane", "alcohol", "ester", "aldehyde" or "other".

    The first four are open saturated chains with at most one functional group.
    """
    functional = []
    for name, count in counts.items():
        main_group = subgroups()[name].main_group
        if main_group != "CH2":
            functional += [main_group] * count
    # An open chain has two ends, and one more for each branch. Each ring has two ends fewer.
    ends = sum(counts.get(name, 0) for name in ("CH3", "OH", "CHO", "CH3COO"))
    branches = counts.get("CH", 0) + 2 * counts.get("C", 0)
    if ends != 2 + branches or len(functional) > 1:
        return "other"
    if not functional:
        return "alkane"
    return _FAMILIES.get(functional[0], "other")
