"""Formulas as chemists type them: molecular (C2H6O) or condensed (CH3CH2OH)."""

import re
from collections import Counter

from d12jax.compounds import structure
from d12jax.errors import InputError

_SHAPE = re.compile(r"(?:[A-Z][a-z]?|\(|\)|(?<=[A-Za-z)\d])\d|(?<=.)[-=≡](?=[A-Z]))+")
_BRACKET = re.compile(r"\(([^()]*)\)([1-9]\d?)?")
_ALKANE = re.compile(r"n-?C([1-9]\d?)(?:H(\d+))?")

# The groups of a condensed formula and their SMILES. The first pattern that fits is taken.
_OPENING = {
    "C6H5": "c1ccccc1",
    "HOOC": "OC(=O)",
    "HO": "O",
    "H2N": "N",
    "H3C": "C",
    "H2C": "C",
    "H(?=C)": "",
}
_GROUPS = {
    "C6H5": "c2ccccc2",
    "C2H5": "CC",
    "COOH?|CO2H?": "C(=O)O",
    "CHO$": "C=O",
    "CO(?!H)": "C(=O)",
    "CN$": "C#N",
    "NO2$": "[N+](=O)[O-]",
    "SO2": "S(=O)(=O)",
    "SO": "S(=O)",
    "C(?!l)(?:H[23]?)?": "C",
    "N(?:H2?)?": "N",
    "OH?": "O",
    "SH?": "S",
    "=": "=",
    "≡": "#",
    "-": "",
}
_HALOGEN = re.compile(r"(F|Cl|Br|I)([2-4]?)")


def atoms_of(text: str) -> Counter[str] | None:
    """How many of each element a formula has, or None if the text is no formula. D is deuterium."""
    from chemicals import periodic_table

    if not _SHAPE.fullmatch(text):
        return None
    while _BRACKET.search(text):
        text = _BRACKET.sub(lambda group: group[1] * int(group[2] or 1), text)
        if len(text) > 1000:
            return None
    atoms: Counter[str] = Counter()
    for symbol, count in re.findall(r"([A-Z][a-z]?|[()])(\d*)", text):
        if symbol != "D" and symbol not in periodic_table:
            return None
        atoms[symbol] += int(count or 1)
    return atoms


def condensed_smiles(text: str) -> str:
    """The structure that a condensed formula spells out; empty if it spells none."""
    alkane = _ALKANE.fullmatch(text)
    if alkane and int(alkane[2] or 2 * int(alkane[1]) + 2) == 2 * int(alkane[1]) + 2:
        return "C" * int(alkane[1])
    atoms = atoms_of(text)
    if not atoms or "C" not in atoms:
        return ""
    try:
        smiles = _translate(text)
        # Hydrogens are left to RDKit, so this count shows whether the groups were joined as they
        # were meant.
        return smiles if structure.atoms(smiles) == atoms else ""
    except InputError:
        return ""


def _translate(text: str) -> str:
    text = re.sub(r"\((CH2|CF2)\)(\d\d?)", lambda chain: chain[1] * int(chain[2]), text)
    smiles, waiting = "", ""
    if opening := _BRACKET.match(text):  # In (CH3)2CO the branches belong to the atom that follows.
        waiting, text = _branches(opening), text[opening.end() :]
    while text:
        if bracket := _BRACKET.match(text):
            piece, length = _branches(bracket), bracket.end()
        elif halogen := _HALOGEN.match(text):
            piece = f"({halogen[1]})" * int(halogen[2] or 1) if smiles else halogen[1]
            length = halogen.end()
        else:
            piece, length = _group(text, _GROUPS if smiles or waiting else _OPENING | _GROUPS)
            piece, waiting = piece[:1] + waiting + piece[1:], ""
        smiles, text = smiles + piece, text[length:]
    return smiles


def _branches(bracket: re.Match[str]) -> str:
    if bracket[1] not in (
        "CH3",
        "C2H5",
        "CH2CH3",
        "CH3CH2",
        "C6H5",
        "CF3",
        "OH",
        "NH2",
        "O",
        "OCH3",
    ):
        raise InputError(f"It is not clear by which atom ({bracket[1]}) is attached.")
    branch = "=O" if bracket[1] == "O" else _translate(bracket[1]).replace("1", "3")
    return f"({branch})" * int(bracket[2] or 1)


def _group(text: str, groups: dict[str, str]) -> tuple[str, int]:
    for pattern, smiles in groups.items():
        if found := re.match(pattern, text):
            return smiles, found.end()
    raise InputError(f"{text} does not start with a known group.")
