"""One name for each compound of a piece of work, however it is spelled or identified.

The *mark* of a compound is what all its names have in common: its CAS number, or else its InChI
key. The *holder* of a mark is the name that the compound has in this piece of work.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from d12jax.compounds import spelling, structure
from d12jax.compounds.identity import Identity, identify
from d12jax.compounds.spelling import key_of
from d12jax.core.notes import Note


class Claim(NamedTuple):
    """A CAS number and a SMILES string as they were written. Either may be empty."""

    cas: str = ""
    smiles: str = ""

    @property
    def spelling(self) -> str:
        """The claim written as a name."""
        return self.cas or spelling.SMILES_PREFIX + self.smiles

    def is_part_of(self, other: "Claim") -> bool:
        """Whether it says nothing that the other does not say, letter for letter."""
        return self.cas in ("", other.cas) and self.smiles in ("", other.smiles)


NO_CLAIM = Claim()


class Register:
    """Searching for a compound is slow, so a bare name is searched for only when that is needed.

    Args:
        ours: The CAS number and the SMILES string of each compound of our table.
        saved: The same for the compounds of a saved fit. Their names go before ours.
    """

    def __init__(self, ours: Mapping[str, Claim], saved: Mapping[str, Claim]) -> None:
        self._ours = ours
        self._saved = dict.fromkeys(saved)
        self._users: set[str] = set()  # The names in the user's compounds files.
        self._names = {key_of(name): name for name in (*ours, *saved)}  # By spelling.
        self._holders = {claim.cas: name for name, claim in ours.items()}  # By mark.
        self._saved_holders: dict[str, str] | None = None  # They are found when first needed.
        self._claims = dict(saved)
        self._identities: dict[str, Identity] = {}
        self.notes: list[Note] = []

    def name_of(self, written: str) -> str:
        """The one name for all spellings of a compound. An unknown one keeps its first spelling."""
        key = key_of(written)
        name = self._names.get(key)
        if name is None:
            cas = key if spelling.is_cas(key) else spelling.listed_cas(written)
            name = self._holders.setdefault(cas, written) if cas else written
        if self._saved and name not in self._saved and name not in self._users:
            name = self._saved_name(self._exact_mark(name)) or name
        self._names[key] = name
        return name

    def adopt(self, written: str, claim: Claim, aliases: Iterable[str]) -> str:
        """The name of a row of the user's compounds file."""
        name = written if self._redefines(written, claim) else self.name_of(written)
        self._names[key_of(written)] = name
        self._users.add(name)
        if claim != NO_CLAIM and name not in self._ours:
            self._claims.setdefault(name, claim)
            self._holders.setdefault(claim.cas or name, name)
        for alias in aliases:
            self._names.setdefault(key_of(alias), name)
        return name

    def _redefines(self, written: str, claim: Claim) -> bool:
        """Whether the user gives a listed abbreviation to another compound."""
        listed = spelling.listed_cas(written)
        if key_of(written) in self._names or not listed or claim == NO_CLAIM:
            return False
        return identify(written, *claim).cas != listed

    def contradicts_our_table(self, name: str, claim: Claim) -> bool:
        """Whether the name is one of our table, and the claim is that of another compound."""
        if name not in self._ours:
            return False
        ours = self._ours[name]
        if claim.cas == ours.cas or claim.is_part_of(ours):
            return False
        claimed = identify("", *claim).smiles
        return bool(claimed) and not structure.same(claimed, ours.smiles)

    def confirms(self, written: str, claim: Claim) -> bool:
        """Whether the name alone and the claim alone lead to one compound. Nothing is noted."""
        in_use = self._name_in_use(written)
        if in_use in self._ours and claim.is_part_of(self._ours[in_use]):
            return True
        named = identify(written).smiles
        claimed = identify("", *claim).smiles
        return bool(named and claimed) and structure.same(named, claimed)

    def name_for(self, written: str, claim: Claim) -> str:
        """The name of the compound with this CAS number or structure. `written` may be empty."""
        in_use = self._name_in_use(written)
        if in_use in self._ours and claim.is_part_of(self._ours[in_use]):
            return self.name_of(written)

        found = identify(written or claim.spelling, *claim)
        self.notes += found.notes
        found.notes = []
        if not written:
            written = found.entry.name if found.entry else claim.spelling

        name = self._choose_name(written, in_use, found)
        if found.exact and _mark(found):
            self._holders.setdefault(_mark(found), name)
        is_settled = name in self._identities and self._identities[name].smiles
        if name not in self._ours and not is_settled:
            self._identities[name] = found
        self._names.setdefault(key_of(written), name)
        self._names.setdefault(key_of(name), name)
        return name

    def _name_in_use(self, written: str) -> str:
        """The name that this spelling already has, or else empty."""
        if name := self._names.get(key_of(written)):
            return name
        return self._holders.get(spelling.listed_cas(written), "")

    def _choose_name(self, written: str, in_use: str, found: Identity) -> str:
        if in_use and self._can_be(in_use, found):
            return in_use
        if found.exact:
            mark = _mark(found)
            if holder := self._saved_name(mark) or self._holders.get(mark):
                return holder
        if in_use:  # The spelling belongs to another compound.
            return f"{written} ({found.cas or found.smiles})"
        return written

    def identity(self, name: str) -> Identity:
        if name in self._ours:
            return Identity(*self._ours[name])
        if name not in self._identities:
            self._identities[name] = identify(name, *self._claims.get(name, NO_CLAIM))
        return self._identities[name]

    def cas_at_hand(self, name: str) -> str:
        """The CAS number of one of our own compounds. It is empty where it would take a search."""
        return self.identity(name).cas if name in self._ours else ""

    def identified(self) -> set[str]:
        """The names whose identity is settled, so that it costs no search."""
        return {name for name, found in self._identities.items() if found.smiles}

    def claimed(self) -> set[str]:
        """The names with a CAS number or a structure, or that are on our list of abbreviations."""
        with_claims = {name for name in self._claims if self.has_claim(name)}
        return with_claims | self.identified() | set(self._holders.values())

    def has_claim(self, name: str) -> bool:
        """Whether a compounds file or a saved fit gives it a CAS number or a structure."""
        return self._claims.get(name, NO_CLAIM) != NO_CLAIM

    def _can_be(self, name: str, found: Identity) -> bool:
        """Whether a name that is in use can stand for this compound."""
        if not _mark(found):
            return True
        has_identity = name in self._ours or name in self._identities or self.has_claim(name)
        if not has_identity and not spelling.listed_cas(name):
            return name in self._users or name in self._saved or _mark(found) not in self._holders
        held = self.identity(name)
        if held.cas and found.cas and found.exact:
            return held.cas == found.cas
        if held.smiles and found.smiles:
            return structure.same(held.smiles, found.smiles)
        return not held.smiles

    def _exact_mark(self, name: str) -> str:
        """The mark, unless the name may also stand for a stereoisomer."""
        found = self.identity(name)
        return _mark(found) if found.exact else ""

    def _saved_name(self, mark: str) -> str:
        """The first name that the saved fit has for this compound, or else empty."""
        if self._saved_holders is None:
            self._saved_holders = {}
            for name in self._saved:
                self._saved_holders.setdefault(_mark(self.identity(name)), name)
        return self._saved_holders.get(mark, "") if mark else ""


def _mark(found: Identity) -> str:
    """What two names of one compound have in common; empty for an unknown compound."""
    if found.cas or not found.smiles:
        return found.cas
    return structure.inchi_key(found.smiles)
