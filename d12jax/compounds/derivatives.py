"""Structures that follow from a name: deuterated compounds, and the complexes of metals."""

import csv
import re
from functools import cache

from d12jax.compounds import FOLDER, naming, spelling, structure
from d12jax.core.errors import InputError

_DEUTERATED = re.compile(r"(?P<name>.+?)[- ]?d(?P<number>\d*)|d(?P<first>\d+)-(?P<rest>.+)")
# Each symbol, with its usual valence if it has only one.
_METALS = {
    "aluminium": ("Al", 3), "aluminum": ("Al", 3), "vanadium": ("V", 3), "chromium": ("Cr", 3),
    "manganese": ("Mn", 0), "iron": ("Fe", 0), "cobalt": ("Co", 0), "nickel": ("Ni", 2),
    "copper": ("Cu", 2), "zinc": ("Zn", 2), "ruthenium": ("Ru", 3), "rhodium": ("Rh", 3),
    "palladium": ("Pd", 2), "platinum": ("Pt", 2),
}  # fmt: skip
# Each is bound through its first atom.
_LIGANDS = {
    "hexafluoroacetylacetonat[eo]|hfac(?:ac)?": "OC(C(F)(F)F)=CC(=O)C(F)(F)F",
    "trifluoroacetylacetonat[eo]|tfac(?:ac)?": "OC(C)=CC(=O)C(F)(F)F",
    "2,2,6,6-tetramethyl-3,5-heptanedionat[eo]|tmhd|thd": "OC(C(C)(C)C)=CC(=O)C(C)(C)C",
    "acetylacetonat[eo]|2,4-pentanedionat[eo]|acac": "OC(C)=CC(C)=O",
}
_VALENCES = {"ii": 2, "iii": 3, "bis": 2, "tris": 3, "2": 2, "3": 3}
_METAL = r"(?P<metal>[a-z]+) ?(?:\((?P<valence>iii?)\))?"


@cache
def _listed() -> dict[str, str]:
    """The systematic name for each CAS number and formula of our list."""
    found: dict[str, str] = {}
    for row in csv.DictReader((FOLDER / "derivatives.csv").read_text("utf-8").splitlines()):
        found |= dict.fromkeys(
            [row["cas"], *filter(None, row["aliases"].lower().split(";"))], row["name"]
        )
    return found


def smiles_of(name: str) -> str:
    """The structure for a name or a CAS number, or else empty."""
    key = spelling.key_of(name).lower()
    key = _listed().get(key, key)
    return _complex(key) or _deuterated(key)


def _deuterated(key: str) -> str:
    parts = _DEUTERATED.fullmatch(key)
    if not parts or not (parts["number"] or parts["first"] or key.endswith("-d")):
        return ""
    try:
        ordinary = naming.find(parts["name"] or parts["rest"])
    except InputError:
        return ""
    number = int(parts["number"] or parts["first"] or 1)
    return structure.deuterated(ordinary.entry.smiles, number) if ordinary else ""


def _complex(key: str) -> str:
    """Such as "chromium(III) acetylacetonate", "tris(acetylacetonato)chromium" and "Cr(acac)3"."""
    metals = _METALS | {symbol.lower(): (symbol, usual) for symbol, usual in _METALS.values()}
    for names, ligand in _LIGANDS.items():
        count = r"(?P<count>bis|tris)?"
        forms = (
            rf"{_METAL} ?{count}\(?(?:{names})\)?(?P<index>[23])?",
            rf"{count}\((?:{names})\) ?{_METAL}(?P<index>)",
        )
        for parts in filter(None, (re.fullmatch(form, key) for form in forms)):
            symbol, usual = metals.get(parts["metal"], ("", 0))
            stated = {_VALENCES[word] for word in parts.group("valence", "count", "index") if word}
            valence = stated.pop() if stated else usual
            if symbol and valence and not stated:
                return f"[{symbol}]" + f"({ligand})" * valence
    return ""
