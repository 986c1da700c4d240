"""Which compound a name, a CAS number and a structure mean. Any may be missing or wrong."""

from dataclasses import dataclass, field

from d12jax.compounds import database, derivatives, naming, spelling, structure
from d12jax.compounds.database import Entry
from d12jax.core.cache import disk_cached
from d12jax.core.errors import InputError
from d12jax.core.notes import Note, note


@dataclass
class Identity:
    """What is known of a compound. Texts are empty where they are not known.

    Attributes:
        entry: The compound in `chemicals`, or a stereoisomer of it.
        exact: Other names with this CAS number or structure are the same compound, and not only
            stereoisomers.
        echo: What it was taken to be, if that is not plain.
        problem: Why it was not found, if there is more to say than that.
    """

    cas: str = ""
    smiles: str = ""
    entry: Entry | None = None
    exact: bool = True
    echo: str = ""
    problem: str = ""
    notes: list[Note] = field(default_factory=list)


@disk_cached(Identity, Entry, Note)
def identify(name: str, cas: str = "", smiles: str = "") -> Identity:
    """The CAS number goes first, then the structure, then the name. A bad one raises nothing."""
    found = Identity()
    named = None
    if name.lower().startswith(spelling.SMILES_PREFIX):
        smiles = smiles or name[len(spelling.SMILES_PREFIX) :].strip()
    elif not smiles and (derived := derivatives.smiles_of(cas or name)):
        return _of_derivative(derived, name if spelling.is_cas(name) else cas)
    elif spelling.is_cas(name):
        cas = cas or name
    elif name:
        try:
            named = naming.find(name)
        except InputError as error:
            found.problem = str(error)
    faults = _read(found, cas, smiles)

    if found.cas:
        _follow_cas(found, name, named)
    if found.smiles and not found.entry:
        _follow_structure(found, name, named)
    if named and not found.entry and not found.smiles:
        _follow_name(found, name, named)

    if found.entry:
        found.cas = found.entry.cas
        found.smiles = found.smiles or found.entry.smiles
    _report(found, name, faults)
    return found


def _of_derivative(smiles: str, cas: str) -> Identity:
    """`chemicals` lacks many of these, and draws a complex as separate ions."""
    entry = database.by_structure(smiles) if structure.has_isotopes(smiles) else None
    return Identity(entry.cas if entry else cas, smiles, entry)


def _report(found: Identity, name: str, faults: list[str]) -> None:
    """The faults are notes if the compound was found, and else the reason why it was not."""
    if found.smiles:
        found.problem = ""
        found.notes += [note("identifier_unused", place=name, fault=fault) for fault in faults]
        return
    if found.cas:
        faults.append(
            f"The CAS number {found.cas} is not in the chemicals package. Give a SMILES string too."
        )
    found.problem = " ".join([*faults, found.problem]).strip()


def _read(found: Identity, cas: str, smiles: str) -> list[str]:
    """Keep what is well formed, and return the faults of the rest."""
    faults = []
    if cas:
        try:
            found.cas = spelling.read_cas(cas)
        except InputError as error:
            faults.append(str(error))
    if smiles:
        try:
            structure.molecule(smiles)
            found.smiles = smiles
        except InputError as error:
            faults.append(str(error))
    return faults


def _follow_cas(found: Identity, name: str, named: naming.Match | None) -> None:
    entry = database.by_cas(found.cas)
    if entry is None:
        return
    if found.smiles and not structure.same(found.smiles, entry.smiles):
        conflict = {"name": name, "compound": str(entry), "smiles": found.smiles}
        if named and structure.same(named.entry.smiles, found.smiles):
            found.notes.append(note("cas_contradicted", **conflict))
            found.cas = ""
            return
        found.notes.append(note("smiles_contradicted", **conflict))
        found.smiles = ""
    elif named and _is_another_compound(entry, name, named):
        found.notes.append(
            note("cas_over_name", name=name, named=str(named.entry), compound=str(entry))
        )
    found.entry = entry


def _is_another_compound(entry: Entry, name: str, named: naming.Match) -> bool:
    if structure.same(named.entry.smiles, entry.smiles):
        return False
    return not _may_be_called(entry, name, named)


def _may_be_called(entry: Entry, name: str, named: naming.Match) -> bool:
    """Whether the name is a loose one, such as xylene, that fits this compound too."""
    if named.plain:
        return False
    key = spelling.key_of(name)
    return any(known == key or known.endswith(f"-{key}") for known in entry.names)


def _follow_structure(found: Identity, name: str, named: naming.Match | None) -> None:
    entry = database.by_structure(found.smiles)
    found.exact = not structure.leaves_stereo_open(found.smiles)
    if entry and structure.inchi_key(entry.smiles) != structure.inchi_key(found.smiles):
        found.exact = False
    is_exact_entry = entry is not None and found.exact

    if named and structure.same(named.entry.smiles, found.smiles):
        # The name tells cis- from trans-decalin where the structure does not.
        found.entry = entry if is_exact_entry else named.entry
        found.exact = is_exact_entry or named.plain
        return
    if named and not (entry and _may_be_called(entry, name, named)):
        found.notes.append(
            note("smiles_over_name", name=name, named=str(named.entry), smiles=found.smiles)
        )
    found.entry = entry
    if entry and not is_exact_entry and structure.has_diastereomers(found.smiles):
        found.echo = f"{name!r} takes the constants of {entry}, which may be another stereoisomer"


def _follow_name(found: Identity, name: str, named: naming.Match) -> None:
    found.entry = named.entry
    if named.isomer:
        found.echo = f"{name!r} is taken to be the {named.isomer} isomer of {named.entry}"
    elif not named.plain:
        found.echo = f"{name!r} is taken to be {named.entry}"
    if found.cas and found.cas not in named.entry.names:
        found.notes.append(note("name_over_cas", cas=found.cas, name=name, named=str(named.entry)))
