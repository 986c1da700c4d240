"""What follows from a structure alone, given as a SMILES string.

RDKit loads slowly, so it is imported late.
"""

import re
from collections import Counter
from functools import lru_cache
from typing import Any

from d12jax.core.cache import disk_cached
from d12jax.core.errors import InputError
from d12jax.core.si import CM3_MOL, G_MOL

# McGowan's atomic volumes in cm³/mol, as the Mordred descriptor package tabulates them.
ATOM_VOLUMES = {
    "H": 8.71, "He": 6.75,
    "Li": 22.23, "B": 18.31, "C": 16.35, "N": 14.39, "O": 12.43, "F": 10.47, "Ne": 8.51,
    "Na": 32.71, "Mg": 30.75, "Al": 28.79, "Si": 26.83, "P": 24.87, "S": 22.91, "Cl": 20.95,
    "Ar": 18.99,
    "K": 51.89, "Ca": 50.28, "Ti": 47.07, "Cr": 43.86, "Fe": 40.65, "Co": 39.05, "Ni": 37.44,
    "Cu": 35.84, "Zn": 34.23, "Ge": 31.02, "As": 29.42, "Se": 27.81, "Br": 26.21, "Kr": 24.60,
    "Pd": 45.77, "Sn": 39.35, "Sb": 37.75, "Te": 36.14, "I": 34.54, "Xe": 32.93,
    "Pt": 48.45, "Hg": 45.95, "Pb": 43.45, "Rn": 38.44,
    # These lie on the straight lines through their neighbours.
    "V": 45.47, "Mn": 42.26, "Ru": 48.98, "Rh": 47.38,
}  # fmt: skip
BOND_VOLUME = 6.56  # Taken off for each bond, whether single or multiple.

_WILDCARD = 0  # The atomic number of "*", which stands for any atom.
_ISOTOPE = re.compile(r"\[\d+")
_DONOR = "[$([OX2;!H0]),$([#7;!H0;X3,X4])]"
_SECOND_CLASS = ("a", "[#6][CX3](=O)[#6]", "ClC(Cl)(Cl)Cl")  # Aromatics, ketones and CCl4.


@lru_cache(maxsize=4096)
def molecule(smiles: str) -> Any:
    """RDKit's molecule. It is shared between callers, so do not change it."""
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        # RDKit would take what follows a space for a title, and read only the start.
        found = None if " " in smiles.strip() else Chem.MolFromSmiles(smiles.strip())
    elements = [] if found is None else [atom.GetAtomicNum() for atom in found.GetAtoms()]
    if not elements or _WILDCARD in elements:
        raise InputError(f"{smiles!r} is not a valid SMILES string.")
    return found


def has(smiles: str, smarts: str) -> bool:
    """Whether the structure holds this SMARTS pattern."""
    return molecule(smiles).HasSubstructMatch(_pattern(smarts))


@disk_cached()
def count(smiles: str, smarts: str) -> int:
    """How often the structure holds this SMARTS pattern."""
    return len(molecule(smiles).GetSubstructMatches(_pattern(smarts)))


@lru_cache
def _pattern(smarts: str) -> Any:
    from rdkit import Chem

    return Chem.MolFromSmarts(smarts)


@disk_cached()
def molar_mass(smiles: str) -> float:
    """In kg/mol, with the isotopes that the structure states."""
    from rdkit.Chem import rdMolDescriptors

    return rdMolDescriptors._CalcMolWt(molecule(smiles)) * G_MOL


def mcgowan_volume(smiles: str) -> float | None:
    """McGowan's characteristic volume in m³/mol, or None if an element has no atomic volume."""
    from rdkit import Chem

    whole = Chem.AddHs(molecule(smiles))
    elements = [atom.GetSymbol() for atom in whole.GetAtoms()]
    if not set(elements) <= set(ATOM_VOLUMES):
        return None
    atoms = sum(ATOM_VOLUMES[element] for element in elements)
    return (atoms - BOND_VOLUME * whole.GetNumBonds()) * CM3_MOL


@disk_cached()
def traits(smiles: str) -> dict[str, float]:
    """Catchpole and King's class, and whether an O-H or N-H group can give a hydrogen bond."""
    second_class = any(has(smiles, pattern) for pattern in _SECOND_CLASS)
    return {
        "catchpole_class": 2.0 if second_class else 1.0,
        "hydrogen_bonding": float(has(smiles, _DONOR)),
    }


def constants(smiles: str) -> dict[str, Any]:
    """All that the structure fixes, in SI."""
    found = {
        "smiles": smiles,
        "M": molar_mass(smiles),
        "Vx": mcgowan_volume(smiles),
        **traits(smiles),
    }
    return {key: value for key, value in found.items() if value is not None}


def is_valid(smiles: str) -> bool:
    try:
        molecule(smiles)
    except InputError:
        return False
    return True


def atoms(smiles: str) -> Counter[str]:
    """How many of each element it has. Deuterium is D, and other isotopes are written like 13C."""
    from rdkit import Chem

    counts: Counter[str] = Counter()
    for atom in Chem.AddHs(molecule(smiles)).GetAtoms():
        label = f"{atom.GetIsotope() or ''}{atom.GetSymbol()}"
        counts["D" if label == "2H" else label] += 1
    return counts


@disk_cached()
def charge(smiles: str) -> int:
    """The net charge."""
    drawn = sum(atom.GetFormalCharge() for atom in molecule(smiles).GetAtoms())
    # PubChem draws a neutral H-phosphonate without its hydrogen, as P+.
    phosphonates = len(molecule(smiles).GetSubstructMatches(_pattern("[PX3+]=O")))
    return drawn - phosphonates


def has_several_parts(smiles: str) -> bool:
    """Whether it is a salt or a complex, whose parts have no bond between them."""
    return "." in smiles


@lru_cache(maxsize=4096)
@disk_cached()
def inchi_key(smiles: str) -> str:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        return Chem.MolToInchiKey(molecule(smiles))


def skeleton(smiles: str) -> str:
    """The part of the InChI key that stereoisomers and isotopologues share."""
    return inchi_key(smiles).partition("-")[0]


@disk_cached()
def same(first: str, second: str) -> bool:
    """Whether two structures are one compound, or stereoisomers of each other."""
    if first == second:
        return True
    return skeleton(first) == skeleton(second) and atoms(first) == atoms(second)


def leaves_stereo_open(smiles: str) -> bool:
    """Whether it may stand for several stereoisomers."""
    from rdkit import Chem

    centres = Chem.FindPotentialStereo(Chem.Mol(molecule(smiles)))
    return any(centre.specified != Chem.StereoSpecified.Specified for centre in centres)


def has_diastereomers(smiles: str) -> bool:
    """Whether it has stereoisomers besides its mirror image. Those have other properties."""
    from rdkit import Chem

    centres = Chem.FindPotentialStereo(Chem.Mol(molecule(smiles)))
    return len(centres) > 1 or any(centre.type == Chem.StereoType.Bond_Double for centre in centres)


def has_isotopes(smiles: str) -> bool:
    return _ISOTOPE.search(smiles) is not None


def without_isotopes(smiles: str) -> str:
    from rdkit import Chem

    return Chem.MolToSmiles(molecule(_ISOTOPE.sub("[", smiles)))


def deuterated(smiles: str, number: int) -> str:
    """With so many deuterium atoms: all hydrogens, those on carbon, or the others. Else empty."""
    from rdkit import Chem

    whole = Chem.AddHs(molecule(smiles))
    hydrogens = [atom for atom in whole.GetAtoms() if atom.GetAtomicNum() == 1]
    on_carbon = [atom for atom in hydrogens if atom.GetNeighbors()[0].GetSymbol() == "C"]
    others = [atom for atom in hydrogens if atom.GetNeighbors()[0].GetSymbol() != "C"]
    for chosen in (hydrogens, on_carbon, others):
        if len(chosen) == number > 0:
            for atom in chosen:
                atom.SetIsotope(2)
            return Chem.MolToSmiles(Chem.RemoveHs(whole))
    return ""


def carbon_analogue(smiles: str) -> str:
    """The structure with carbon for each silicon, and for one oxygen of each carbonate."""
    from rdkit import Chem

    changed = Chem.RWMol(molecule(smiles))
    for smarts in ("[Si]", "[OX2;H0]C(=O)[OX2]"):
        while match := changed.GetSubstructMatch(_pattern(smarts)):
            changed.ReplaceAtom(match[0], Chem.Atom("C"))
            changed.UpdatePropertyCache(strict=False)
    analogue = Chem.MolToSmiles(changed)
    return analogue if is_valid(analogue) else smiles
