"""Formulas as chemists type them: molecular (C2H6O) or condensed (CH3CH2OH)."""

import re
from collections import Counter

from d12jax.compounds import structure
from d12jax.core.errors import InputError

_SHAPE = re.compile(r"(?:[A-Z][a-z]?|\(|\)|(?<=[A-Za-z)\d])\d|(?<=.)[-=≡](?=[A-Z]))+")
_BRACKET = re.compile(r"\(([^()]*)\)([1-9]\d?)?")
_ALKANE = re.compile(r"n-?C([1-9]\d?)(?:H(\d+))?")

_CHAIN = re.compile(r"\((CH2|CF2)\)(\d\d?)")
_LONGEST_FORMULA = 1000  # Characters, when its brackets are written out.

# The groups of a condensed formula and their SMILES. The first pattern that fits is taken.
# These may stand only at the start.
_OPENING = {
    "C6H5": "c1ccccc1",
    "HOOC": "OC(=O)",
    "HO": "O",
    "H2N": "N",
    "H3C": "C",
    "H2C": "C",
    "H(?=C)": "",
}
# These may stand anywhere.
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
# For these groups in brackets, it is clear by which atom they are attached.
_BRANCHES = ("CH3", "C2H5", "CH2CH3", "CH3CH2", "C6H5", "CF3", "OH", "NH2", "O", "OCH3")
_HALOGEN = re.compile(r"(F|Cl|Br|I)([2-4]?)")


def atoms_of(text: str) -> Counter[str] | None:
    """How many of each element a formula has, or None if the text is no formula. D is deuterium."""
    from chemicals import periodic_table

    if not _SHAPE.fullmatch(text):
        return None
    while _BRACKET.search(text):
        text = _BRACKET.sub(lambda group: group[1] * int(group[2] or 1), text)
        if len(text) > _LONGEST_FORMULA:
            return None
    atoms: Counter[str] = Counter()
    for symbol, count in re.findall(r"([A-Z][a-z]?|[()])(\d*)", text):
        if symbol != "D" and symbol not in periodic_table:
            return None
        atoms[symbol] += int(count or 1)
    return atoms


def condensed_smiles(text: str) -> str:
    """The structure that a condensed formula spells out; empty if it spells none."""
    if alkane := _ALKANE.fullmatch(text):
        carbons, hydrogens = int(alkane[1]), alkane[2]
        if not hydrogens or int(hydrogens) == 2 * carbons + 2:
            return "C" * carbons
    atoms = atoms_of(text)
    if not atoms or "C" not in atoms:
        return ""
    try:
        smiles = _translate(text)
        # RDKit adds the hydrogens, so their count shows whether the groups were joined rightly.
        return smiles if structure.atoms(smiles) == atoms else ""
    except InputError:
        return ""


def _translate(text: str) -> str:
    """The SMILES of a condensed formula, which is read group by group from the left."""
    text = _CHAIN.sub(lambda chain: chain[1] * int(chain[2]), text)
    smiles = ""
    waiting = ""  # In (CH3)2CO the branches wait for the atom that follows.
    if opening := _BRACKET.match(text):
        waiting = _branches(opening)
        text = text[opening.end() :]
    while text:
        if bracket := _BRACKET.match(text):
            piece, length = _branches(bracket), bracket.end()
        elif halogen := _HALOGEN.match(text):
            piece = f"({halogen[1]})" * int(halogen[2] or 1) if smiles else halogen[1]
            length = halogen.end()
        else:
            is_start = not smiles and not waiting
            piece, length = _group(text, _OPENING | _GROUPS if is_start else _GROUPS)
            piece = piece[:1] + waiting + piece[1:]
            waiting = ""
        smiles += piece
        text = text[length:]
    return smiles


def _branches(bracket: re.Match[str]) -> str:
    group, count = bracket[1], int(bracket[2] or 1)
    if group not in _BRANCHES:
        raise InputError(f"It is not clear by which atom ({group}) is attached.")
    if group == "O":
        return "(=O)" * count
    branch = _translate(group).replace("1", "3")  # A ring of the branch needs its own number.
    return f"({branch})" * count


def _group(text: str, groups: dict[str, str]) -> tuple[str, int]:
    """The SMILES of the group at the start of the text, and how many characters the group has."""
    for pattern, smiles in groups.items():
        if found := re.match(pattern, text):
            return smiles, found.end()
    raise InputError(f"{text} does not start with a known group.")
