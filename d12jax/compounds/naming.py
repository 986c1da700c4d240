"""The compound that a name or a formula means.

A match that contradicts what was typed is refused.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from d12jax.compounds import database, formulas, spelling, structure
from d12jax.compounds.database import Entry
from d12jax.errors import InputError
from d12jax.io.cells import tidy

_LONGEST_ABBREVIATION = 4
_MOST_CANDIDATES = 8
_OWN_NAMES = 2  # The systematic and the common name.
_MIXTURE = re.compile(
    r"^poly|^p[ep]g\b|\boils?\b|petrol|gasoline|kerosene|diesel|naphtha\b|ligroin|paraffin|\bwax\b|\bair\b|brine"
    r"|spirits?\b|mixture|\bblend|solution|aqueous|natural gas|starch|cellulose|dextran|[ae]nes$|%"
    r"|^(?:tween|triton|span)\b"
)
_AMBIGUOUS = {
    "dme": "dimethyl ether or 1,2-dimethoxyethane",
    "dma": "N,N-dimethylacetamide, dimethylamine or N,N-dimethylaniline",
    "dea": "diethanolamine or diethylamine",
    "tea": "triethylamine or triethanolamine",
    "dha": "docosahexaenoic acid or dihydroxyacetone",
    "tms": "tetramethylsilane or sulfolane",
    "tba": "tert-butanol or tributylamine",
}
# Listed abbreviations that some authors use for another compound. Their match is echoed.
_USUAL = (
    "mea",
    "dec",
    "ec",
    "pc",
    "pg",
    "tfe",
    "dce",
    "edc",
    "tce",
    "pce",
    "dbp",
    "tbp",
    "teg",
    "mma",
    "epa",
)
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
_CHAINS = (
    "meth",
    "eth",
    "prop",
    "but",
    "pent",
    "hex",
    "hept",
    "oct",
    "non",
    "dec",
    "undec",
    "dodec",
)
_SIMPLE = re.compile(
    rf"(?:cyclo)?({'|'.join(_CHAINS)})(?:ane|ene|yne|anol|anediol|anal|anone|anoicacid|ylamine)"
)


class Match(NamedTuple):
    """`plain` says that the compound is beyond doubt what was typed."""

    entry: Entry
    plain: bool


@lru_cache(maxsize=4096)
def find(name: str) -> Match | None:
    """The compound of this name, or None.

    Where there is more to say than that, it raises an InputError.
    """
    text, key = tidy(name), spelling.key_of(name)
    if (cas := spelling.listed_cas(name)) and (entry := database.by_cas(cas)):
        return Match(entry, plain=key not in _USUAL)
    if key in _AMBIGUOUS:
        raise InputError(f"{text} may be {_AMBIGUOUS[key]}. Write the name in full.")
    if _MIXTURE.search(key):
        raise InputError("It reads as a mixture or a polymer, not as one compound.")
    if len(text) < 2 or text.isdigit():
        return None
    if re.fullmatch(r"[A-Z][a-z]", text) and formulas.atoms_of(text):
        raise InputError(
            f"{text} is the symbol of an element. "
            "Mind the capitals of a formula, or write the name."
        )
    if re.fullmatch(r"[A-Z][A-Za-z\d^]{0,7}[-+]+\d?", text):
        raise InputError("It reads as an ion, and the models are for neutral molecules.")
    return _from_formula(text) or _from_name(text) or _from_both_parts(text)


def _from_formula(text: str) -> Match | None:
    if (smiles := formulas.condensed_smiles(text)) and (entry := database.by_structure(smiles)):
        return Match(
            entry, plain=text != entry.formula
        )  # C2H5NO2 is nitroethane here, but it is glycine too.
    atoms = formulas.atoms_of(text)
    # Capitals alone are more often an abbreviation (PVC, CHO), and one element with a number is a
    # label (C8, S1).
    if not atoms or re.fullmatch(r"[A-Z]{3,}|[A-Z]\d+", text):
        return None
    isomers = database.by_formula(atoms)
    if len(isomers) > 1:
        listed = ", ".join(entry.name for entry in isomers[:_MOST_CANDIDATES])
        raise InputError(
            f"The formula {text} fits {len(isomers)} compounds, among them {listed}. Give a name."
        )
    if not isomers or smiles:
        return None
    return Match(isomers[0], plain=False)


def _from_name(text: str) -> Match | None:
    keys = [key.lower() for key in spelling.readings(text)]
    sound: list[tuple[tuple[bool, ...], Entry]] = []
    refusals = []
    for rare in (False, True):
        for key in keys:
            for entry in database.by_name(key, rare):
                if reason := _objection(key, entry):
                    refusals.append(f"The chemicals package lists it under {entry}, but {reason}.")
                elif key in entry.names[:_OWN_NAMES] and "." not in entry.smiles:
                    return Match(entry, plain=True)
                else:
                    rank = (
                        "." in entry.smiles,
                        key not in entry.names,
                        not _is_own_name(key, entry),
                        rare,
                    )
                    sound.append((rank, entry))
        if any(not any(rank) for rank, _ in sound):
            break
    if sound:
        best = min(rank for rank, _ in sound)
        entry = min(
            (entry for rank, entry in sound if rank == best), key=lambda entry: _place(keys, entry)
        )
        return Match(entry, plain=any(_is_own_name(key, entry) for key in keys))
    if refusals:
        raise InputError(refusals[0])
    return None


def _from_both_parts(text: str) -> Match | None:
    """A name such as "3-methyl-1-butanol (isoamyl alcohol)", whose parts must agree."""
    parts = re.fullmatch(r"(.+) \((.+)\)", text)
    if not parts:
        return None
    first, second = find(parts[1]), find(parts[2])
    if first and second and structure.same(first.entry.smiles, second.entry.smiles):
        return first
    return None


def _place(keys: list[str], entry: Entry) -> int:
    """How early the name stands among the synonyms. The most used ones come first."""
    return min(
        (entry.names.index(key) for key in keys if key in entry.names), default=len(entry.names)
    )


def _is_own_name(key: str, entry: Entry) -> bool:
    """Whether it is the systematic or the common name, with its locants in any place."""
    return any(_parts(key) == _parts(name) for name in entry.names[:_OWN_NAMES])


def _parts(name: str) -> tuple[str, list[str]]:
    """The letters and the locants of a name."""
    return re.sub("[^a-z]", "", name), sorted(re.findall(r"\d+", name))


def _objection(key: str, entry: Entry) -> str:
    """Why this compound cannot be what was typed; empty if it can."""
    if structure.charge(entry.smiles):
        return "that is an ion, and the models are for neutral molecules"
    if key in entry.names[:_OWN_NAMES] and len(key) <= _LONGEST_ABBREVIATION:
        return ""
    if len(spelling.squeezed(key)) <= _LONGEST_ABBREVIATION or re.fullmatch(
        r"[a-z]{1,8}[ -]?\d+", key
    ):
        return (
            "so short a name or code can mean many things. If it is right, write the name in full"
        )
    if key.endswith("ate") and " " not in key and entry.names[0].endswith("ic acid"):
        return "that is an acid, and no ester or salt"
    for part, pattern in _PROMISES.items():
        if (promise := re.search(part, key)) and not structure.has(entry.smiles, pattern):
            return f"that structure does not fit the {promise[0]!r} in the name"
    if structure.has_isotopes(entry.smiles) and not re.search(
        r"deuter|triti|heavy|\bd\d*\b|\d[a-z]|\b[a-z]-?\d", key
    ):
        return "that is an isotopologue"
    letters, locants = _parts(key)
    simple = _SIMPLE.fullmatch(letters)
    if (
        simple
        and structure.atoms(structure.without_isotopes(entry.smiles))["C"]
        != _CHAINS.index(simple[1]) + 1
    ):
        return "that has another number of carbon atoms"
    namesakes = [
        own for own_letters, own in map(_parts, entry.names[:_OWN_NAMES]) if own_letters == letters
    ]
    if locants and locants not in namesakes and any(len(own) == len(locants) for own in namesakes):
        return "that is another isomer"
    return ""
