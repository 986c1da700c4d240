"""The compound that a name or a formula means.

The synonyms of `chemicals` come from PubChem, and some are wrong, so a match may be objected to.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from d12jax.compounds import database, formulas, spelling, structure
from d12jax.compounds.database import Entry
from d12jax.core.errors import InputError
from d12jax.io.cells import tidy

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


_MOST_CANDIDATES = 8
_MIXTURE = re.compile(
    r"^poly|^p[ep]g\b|^(?:tween|triton|span)\b|starch|cellulose|dextran"
    r"|\boils?\b|petrol|gasoline|kerosene|diesel|naphtha\b|ligroin|paraffin|\bwax\b|spirits?\b"
    r"|\bair\b|natural gas|brine|mixture|\bblend|solution|aqueous|%"
    r"|[ae]nes$"  # Such as hexanes and xylenes.
)
_ELEMENT = re.compile(r"[A-Z][a-z]")
_ION = re.compile(r"[A-Z][A-Za-z\d^]{0,7}[-+]+\d?")
# Capitals alone are more often an abbreviation (PVC). One letter and a number is a label (C8).
_NO_FORMULA = re.compile(r"[A-Z]{3,}|[A-Z]\d+")
_STEREO = re.compile(r"^(?:\((?:[-+±]|\d*[rsez](?:, ?\d*[rsez])*)\)-?|[dl]-|all-trans-)+")
_TWO_NAMES = re.compile(r"(.+) \((.+)\)")

# `chemicals` has these elements as single atoms, which no solution holds.
_LONE_ATOMS = ("[S]", "[Se]", "[P]", "[As]")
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
_ALSO_OTHERS = (
    "mea", "dec", "ec", "pc", "pg", "tfe", "dce", "edc", "tce", "pce", "dbp", "tbp", "teg", "mma",
    "epa",
)  # fmt: skip


class Match(NamedTuple):
    """The compound that a name was taken for.

    Attributes:
        entry: The compound in `chemicals`.
        plain: It is beyond doubt what was typed, apart from its `isomer`.
        isomer: "cis" or "trans", if the name does not say which and the entry is one of them.
    """

    entry: Entry
    plain: bool
    isomer: str = ""


class _Rank(NamedTuple):
    """What speaks against a compound that is listed under a name. The first field weighs most."""

    has_several_parts: bool
    is_spelled_otherwise: bool
    is_only_a_synonym: bool
    is_rare: bool


@lru_cache(maxsize=4096)
def find(name: str) -> Match | None:
    """The compound of this name, or None.

    Where there is more to say than that, it raises an InputError.
    """
    text, key = tidy(name), spelling.key_of(name)
    cas = spelling.listed_cas(name)
    if cas and (entry := database.by_cas(cas)):
        return Match(entry, plain=key not in _ALSO_OTHERS)
    if key in _AMBIGUOUS:
        raise InputError(f"{text} may be {_AMBIGUOUS[key]}. Write the name in full.")
    if _MIXTURE.search(key):
        raise InputError("It reads as a mixture or a polymer, not as one compound.")
    if len(text) < 2 or text.isdigit():
        return None
    if _ELEMENT.fullmatch(text) and formulas.atoms_of(text):
        raise InputError(
            f"{text} is the symbol of an element. "
            "Mind the capitals of a formula, or write the name."
        )
    if _ION.fullmatch(text):
        raise InputError("It reads as an ion, and the models are for neutral molecules.")
    match = _from_formula(text) or _from_name(text)
    if match is None:
        return _from_two_names(text) or _without_stereo(key)
    if match.entry.smiles in _LONE_ATOMS:
        raise InputError("The element dissolves as a molecule. Name that, as in octasulfur.")
    return match._replace(isomer=_unsaid_isomer(key, match.entry))


def _from_formula(text: str) -> Match | None:
    smiles = formulas.condensed_smiles(text)
    if smiles and (entry := database.by_structure(smiles)):
        # It may also be a molecular formula: C2H5NO2 spells nitroethane, but is glycine too.
        return Match(entry, plain=text != entry.formula)
    atoms = formulas.atoms_of(text)
    if not atoms or _NO_FORMULA.fullmatch(text):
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
    """The common compounds are searched first, because the rare ones are slow to load."""
    keys = [key.lower() for key in spelling.readings(text)]
    candidates: list[tuple[_Rank, Entry]] = []
    refusals = []
    for rare in (False, True):
        for key in keys:
            for entry in database.by_name(key, rare):
                if reason := objection(key, entry):
                    refusals.append(f"The chemicals package lists it under {entry}, but {reason}.")
                    continue
                rank = _rank(key, entry, rare)
                if key in entry.own_names and not rank.has_several_parts:
                    return Match(entry, plain=True)
                candidates.append((rank, entry))
        if any(_is_flawless(rank) for rank, _ in candidates):
            break
    if candidates:
        best_rank = min(rank for rank, _ in candidates)
        best_entries = [entry for rank, entry in candidates if rank == best_rank]
        entry = min(best_entries, key=lambda entry: _place(keys, entry))
        return Match(entry, plain=any(is_own_name(key, entry) for key in keys))
    if refusals:
        raise InputError(refusals[0])
    return None


def _rank(key: str, entry: Entry, rare: bool) -> _Rank:
    return _Rank(
        has_several_parts=structure.has_several_parts(entry.smiles),
        is_spelled_otherwise=key not in entry.names,
        is_only_a_synonym=not is_own_name(key, entry),
        is_rare=rare,
    )


def _is_flawless(rank: _Rank) -> bool:
    return not any(rank)


def _place(keys: list[str], entry: Entry) -> int:
    """How early the name stands among the synonyms. The most used ones come first."""
    places = [entry.names.index(key) for key in keys if key in entry.names]
    return min(places, default=len(entry.names))


def _unsaid_isomer(key: str, entry: Entry) -> str:
    """Which isomer the entry is, where `chemicals` has another entry for the other one."""
    for isomer, opposite in (("cis", "trans"), ("trans", "cis")):
        if f"{isomer}-{key}" in entry.names:
            others = database.by_name(f"{opposite}-{key}", rare=False)
            if any(other.cas != entry.cas for other in others):
                return isomer
    return ""


def _from_two_names(text: str) -> Match | None:
    """A name such as "3-methyl-1-butanol (isoamyl alcohol)", whose parts must agree."""
    parts = _TWO_NAMES.fullmatch(text)
    if not parts:
        return None
    first, second = find(parts[1]), find(parts[2])
    if first and second and structure.same(first.entry.smiles, second.entry.smiles):
        return first
    return None


def _without_stereo(key: str) -> Match | None:
    """A name such as "(R)-(+)-pulegone". Stereoisomers diffuse alike."""
    bare = _STEREO.sub("", key)
    match = find(bare) if bare != key else None
    return match and match._replace(plain=False)
