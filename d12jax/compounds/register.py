"""One name for each compound of a piece of work, however it is spelled or identified."""

from collections.abc import Iterable, Mapping

from d12jax.compounds import spelling, structure
from d12jax.compounds.identity import Identity, identify
from d12jax.compounds.spelling import key_of

Claim = tuple[
    str, str
]  # A CAS number and a SMILES string as they were written. Either may be empty.
NO_CLAIM = ("", "")


class Register:
    """Searching for a compound is slow, so a bare name is searched for only when that is needed.

    Args:
        own: The CAS number and the SMILES string of each compound of our table.
        saved: The same for the compounds of a saved fit. Their names go before ours.
    """

    def __init__(self, own: Mapping[str, Claim], saved: Mapping[str, Claim]) -> None:
        self._own = own
        self._names = {key_of(name): name for name in (*own, *saved)}  # By spelling.
        self._holders = {cas: name for name, (cas, _) in own.items()}  # By CAS number or InChI key.
        self._claims = dict(saved)
        self._identities: dict[str, Identity] = {}
        self._saved = dict.fromkeys(saved)
        self._saved_holders: dict[str, str] | None = None
        self._users: set[str] = set()
        self.warnings: list[str] = []

    def name_of(self, written: str) -> str:
        """The one name for all spellings of a compound. An unknown one keeps its first spelling."""
        key = key_of(written)
        name = self._names.get(key)
        if name is None:
            cas = key if spelling.is_cas(key) else spelling.listed_cas(written)
            name = self._holders.setdefault(cas, written) if cas else written
        if self._saved and name not in self._saved and name not in self._users:
            name = self._saved_name(self._mark_of(name)) or name
        self._names[key] = name
        return name

    def adopt(self, written: str, claim: Claim, aliases: Iterable[str]) -> str:
        """The name of a row of the user's compounds file."""
        key, name = key_of(written), written
        listed = spelling.listed_cas(written)
        # With the CAS number or structure of another compound, a listed abbreviation is the user's
        # to define.
        if (
            key in self._names
            or not listed
            or claim == NO_CLAIM
            or identify(written, *claim).cas == listed
        ):
            name = self.name_of(written)
        self._names[key] = name
        self._users.add(name)
        if claim != NO_CLAIM and name not in self._own:
            self._claims.setdefault(name, claim)
            self._holders.setdefault(claim[0] or name, name)
        for alias in aliases:
            self._names.setdefault(key_of(alias), name)
        return name

    def name_for(self, written: str, claim: Claim) -> str:
        """The name of the compound that has this CAS number or structure.

        `written` may be empty.
        """
        known = self._names.get(key_of(written)) or self._holders.get(
            spelling.listed_cas(written), ""
        )
        if known in self._own and all(
            part in ("", ours) for part, ours in zip(claim, self._own[known], strict=True)
        ):
            return self.name_of(written)
        found = identify(written or claim[0] or spelling.SMILES_PREFIX + claim[1], *claim)
        self.warnings += found.warnings
        found.warnings = []
        mark = _mark(found)
        if not written:
            written = (
                found.entry.name if found.entry else claim[0] or spelling.SMILES_PREFIX + claim[1]
            )
        if known and self._can_be(known, found):
            name = known
        elif found.exact and (holder := self._saved_name(mark) or self._holders.get(mark)):
            name = holder
        elif known:
            name = f"{written} ({found.cas or found.smiles})"
        else:
            name = written
        if mark and found.exact:
            self._holders.setdefault(mark, name)
        if name not in self._own and (
            name not in self._identities or not self._identities[name].smiles
        ):
            self._identities[name] = found
        self._names.setdefault(key_of(written), name)
        self._names.setdefault(key_of(name), name)
        return name

    def identity(self, name: str) -> Identity:
        if name in self._own:
            return Identity(*self._own[name])
        if name not in self._identities:
            self._identities[name] = identify(name, *self._claims.get(name, NO_CLAIM))
        return self._identities[name]

    def identified(self) -> set[str]:
        """The names whose identity is settled, so that it costs no search."""
        return {name for name, found in self._identities.items() if found.smiles}

    def has_claim(self, name: str) -> bool:
        """Whether a compounds file or a saved fit gives it a CAS number or a structure."""
        return self._claims.get(name, NO_CLAIM) != NO_CLAIM

    def _can_be(self, name: str, found: Identity) -> bool:
        """Whether a name that is in use can stand for this compound."""
        if not _mark(found):
            return True
        is_bare = (
            name not in self._own and name not in self._identities and not self.has_claim(name)
        )
        if is_bare and not spelling.listed_cas(name):
            return name in self._users or name in self._saved or _mark(found) not in self._holders
        held = self.identity(name)
        if held.cas and found.cas and found.exact:
            return held.cas == found.cas
        if held.smiles and found.smiles:
            return structure.same(held.smiles, found.smiles)
        return not held.smiles

    def _mark_of(self, name: str) -> str:
        found = self.identity(name)
        return _mark(found) if found.exact else ""

    def _saved_name(self, mark: str) -> str:
        if self._saved_holders is None:
            self._saved_holders = {
                _mark(self.identity(name)): name for name in reversed(self._saved)
            }
        return self._saved_holders.get(mark, "") if mark else ""


def _mark(found: Identity) -> str:
    """What two names of one compound have in common; empty for an unknown compound."""
    if found.cas or not found.smiles:
        return found.cas
    return structure.inchi_key(found.smiles)
