"""Why a compound cannot be what was typed, although `chemicals` lists it under that name.

The synonyms of that package come from PubChem, and some of them are wrong.
"""

import re
from typing import NamedTuple

from d12jax.compounds import spelling, structure
from d12jax.compounds.database import Entry

_LONGEST_ABBREVIATION = 4
_CODE = re.compile(r"[a-z]{1,8}[ -]?\d+")
_NAMES_AN_ISOTOPE = re.compile(r"deuter|triti|heavy|\bd\d*\b|\d[a-z]|\b[a-z]-?\d")


# A part of a name, and the SMARTS pattern that a compound of that name must hold.
_PROMISES = {
    r"fluor(?!en|an|esc)": "[#9]",
    r"chlor(?:o(?!phyll|gen)|ide)": "[#17]",
    r"(?<!theo)brom(?:o|ide)": "[#35]",
    r"iod(?:o|ide)": "[#53]",
    r"nitr[oia]|amino|(?<!vit)amine|amide|anilin|pyrrol|pyridin|azol": "[#7]",
    r"sulf|thio|mercapt": "[#16]",
    r"phosph": "[#15]",
    r"silan|silox|silyl": "[#14]",
    r"hydroxy|[ae]n-?[\d,]*-?(?:di|tri)?(?:ol|one|al)$"
    r"|alcohol|glycol|ketone|aldehyde|oic acid": "[#8]",
    r"phenyl|benzyl|(?<!hydro)(?:benzene|toluene)": "a",
    r"cyclo": "[R]",
    r"deuter|-d\d+$": "[2#1]",
}
_CARBONS = {
    "meth": 1, "eth": 2, "prop": 3, "but": 4, "pent": 5, "hex": 6,
    "hept": 7, "oct": 8, "non": 9, "dec": 10, "undec": 11, "dodec": 12,
}  # fmt: skip
_SIMPLE_CHAIN = re.compile(
    rf"(?:cyclo)?({'|'.join(_CARBONS)})(?:ane|ene|yne|anol|anediol|anal|anone|anoicacid|ylamine)"
)


class _Parts(NamedTuple):
    letters: str
    locants: list[str]


def _parts(name: str) -> _Parts:
    return _Parts(re.sub("[^a-z]", "", name), sorted(re.findall(r"\d+", name)))


def is_own_name(key: str, entry: Entry) -> bool:
    """Whether it is the systematic or the common name, with its locants in any place."""
    return any(_parts(key) == _parts(name) for name in entry.own_names)


def objection(key: str, entry: Entry) -> str:
    """Why this compound cannot be what was typed; empty if it can."""
    if structure.charge(entry.smiles):
        return "that is an ion, and the models are for neutral molecules"
    if key in entry.own_names and len(key) <= _LONGEST_ABBREVIATION:
        return ""
    if len(spelling.squeezed(key)) <= _LONGEST_ABBREVIATION or _CODE.fullmatch(key):
        return (
            "so short a name or code can mean many things. If it is right, write the name in full"
        )
    if key.endswith("ate") and " " not in key and entry.names[0].endswith("ic acid"):
        return "that is an acid, and no ester or salt"
    if part := _broken_promise(key, entry):
        return f"that structure does not fit the {part!r} in the name"
    if structure.has_isotopes(entry.smiles) and not _NAMES_AN_ISOTOPE.search(key):
        return "that is an isotopologue"
    if _has_another_chain(key, entry):
        return "that has another number of carbon atoms"
    if _has_other_locants(key, entry):
        return "that is another isomer"
    return ""


def _broken_promise(key: str, entry: Entry) -> str:
    """The first part of the name that the structure does not have, or else empty."""
    for part, pattern in _PROMISES.items():
        promise = re.search(part, key)
        if promise and not structure.has(entry.smiles, pattern):
            return promise[0]
    return ""


def _has_another_chain(key: str, entry: Entry) -> bool:
    chain = _SIMPLE_CHAIN.fullmatch(_parts(key).letters)
    if not chain:
        return False
    atoms = structure.atoms(structure.without_isotopes(entry.smiles))
    return atoms["C"] != _CARBONS[chain[1]]


def _has_other_locants(key: str, entry: Entry) -> bool:
    """Whether its own name has the same letters and as many locants, but other ones."""
    typed = _parts(key)
    namesakes = [
        own.locants for own in map(_parts, entry.own_names) if own.letters == typed.letters
    ]
    if not typed.locants or typed.locants in namesakes:
        return False
    return any(len(locants) == len(typed.locants) for locants in namesakes)
