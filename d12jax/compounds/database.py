"""The compounds that the `chemicals` package lists, by CAS number, structure, formula or name.

`chemicals.search_chemical` is not used. It reads any text as a formula or a SMILES string first,
and of the compounds that share a synonym it gives the one that it loaded last.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from d12jax.compounds import rare as rare_compounds
from d12jax.compounds import structure
from d12jax.compounds.spelling import folded, squeezed
from d12jax.core.libraries import inner


class Entry(NamedTuple):
    """One compound. `names` starts with its systematic and its common name. `M` is in g/mol."""

    cas: str
    name: str
    formula: str
    smiles: str
    M: float
    names: tuple[str, ...]

    @property
    def own_names(self) -> tuple[str, ...]:
        """The systematic and the common name."""
        return self.names[:2]

    def __str__(self) -> str:
        return f"{self.name} ({self.formula}, CAS {self.cas})"


class _Index(NamedTuple):
    by_name: dict[str, list[Any]]
    by_skeleton: dict[str, list[Any]]
    by_formula: dict[str, list[Any]]


@cache
def _database() -> Any:
    """The few thousand common compounds. They load ten times faster than the rest."""
    return inner("chemicals.identifiers:ChemicalMetadataDB")(main_db=None)


def _common() -> list[Any]:
    return list(_database().CAS_index.values())


@cache
def _index() -> _Index:
    index = _Index(defaultdict(list), defaultdict(list), defaultdict(list))
    for record in _common():
        synonyms = "\t".join(record.synonyms)  # One long text is folded faster than many.
        for name in set(squeezed(folded(synonyms)).split("\t")):
            index.by_name[name].append(record)
        skeleton = (record.InChI_key or "").partition("-")[0]
        index.by_skeleton[skeleton].append(record)
        index.by_formula[record.formula].append(record)
    return index


def _only_rare(records: list[Any]) -> list[Any]:
    return [record for record in records if record.CAS not in _database().CAS_index]


def _entries(records: list[Any]) -> Iterator[Entry]:
    """The records that have a valid structure."""
    for record in records:
        if record and record.smiles and structure.is_valid(record.smiles):
            all_names = "\t".join([record.iupac_name, record.common_name, *record.synonyms])
            names = tuple(folded(all_names).split("\t"))
            name = record.common_name or record.iupac_name
            yield Entry(record.CASs, name, record.formula, record.smiles, record.MW, names)


def by_cas(cas: str) -> Entry | None:
    record = _database().search_CAS(cas) or rare_compounds.by_cas(cas)
    return next(_entries([record]), None)


def by_structure(smiles: str) -> Entry | None:
    """The compound with this InChI key, or else a stereoisomer of it."""
    key = structure.inchi_key(smiles)
    if not key:
        return None
    isomers = []
    for entry in _with_skeleton(structure.skeleton(smiles)):
        if structure.inchi_key(entry.smiles) == key:
            return entry
        if structure.same(entry.smiles, smiles):
            isomers.append(entry)
    return isomers[0] if isomers else None


def _with_skeleton(skeleton: str) -> Iterator[Entry]:
    """The common compounds first. The rare ones are loaded only if the caller goes on."""
    yield from _entries(_index().by_skeleton.get(skeleton, []))
    yield from _entries(_only_rare(rare_compounds.by_skeleton(skeleton)))


def by_formula(atoms: Counter[str]) -> list[Entry]:
    """The neutral compounds with these atoms, the common ones first. Stereoisomers count once."""
    from chemicals.elements import atoms_to_Hill

    formula = atoms_to_Hill(atoms)
    common = _index().by_formula.get(formula, [])
    rare = _only_rare(rare_compounds.by_formula(formula))
    isomers: dict[str, Entry] = {}
    for entry in _entries(common + rare):
        if structure.atoms(entry.smiles) == atoms and not structure.charge(entry.smiles):
            isomers.setdefault(structure.skeleton(entry.smiles), entry)
    return list(isomers.values())


def by_name(key: str, rare: bool) -> list[Entry]:
    """The common or the rare compounds that have this lower-case name among their synonyms."""
    if not rare:
        return list(_entries(_index().by_name.get(squeezed(key), [])))
    records = _only_rare(rare_compounds.by_leading_name(squeezed(key)))
    for spelling in dict.fromkeys((key, key.replace(" ", ""), squeezed(key))):
        records.append(_database().search_name(spelling) or rare_compounds.by_synonym(spelling))
    return list(dict.fromkeys(_entries(records)))
