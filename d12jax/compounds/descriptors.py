"""The groups and the size of a molecule, from its SMILES."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from d12jax.compounds import structure as drawing
from d12jax.core.cache import disk_cached
from d12jax.core.errors import InputError

# Groups may overlap: a later one corrects the earlier ones.
GROUPS = {
    "CH3": "[CX4H3]",
    "CH2": "[CX4H2;!R]",
    "CH": "[CX4H1;!R]",
    "C": "[CX4H0;!R]",
    "ring CH2": "[CX4H2;R]",
    "ring CH": "[CX4H1;R]",
    "ring C": "[CX4H0;R]",
    "C=C": "[C;!R]=C",
    "ring C=C": "[C;R]=[C;R]",
    "C#C": "C#C",
    "aromatic CH": "[cH]",
    "aromatic C": "[cH0]",
    "fused aromatic": "[a;R2]",
    "fused aliphatic": "[A;R;!R1]",
    "ortho": "[!#1]!@aa!@[!#1]",
    "adjacent branches": "[CX4;D3,D4;!$(CF)]-[CX4;D3,D4]",
    "small ring": "[r3,r4]",
    "five ring": "[r5]",
    "large ring": "[R;!r3;!r4;!r5;!r6]",
    "F": "F",
    "Cl": "Cl",
    "Br": "Br",
    "I": "I",
    "unsaturated halide": "[F,Cl,Br,I][c,$(C=*)]",
    "geminal halide": "[Cl,Br,I;$(*[*][F,Cl,Br,I])]",
    "geminal F": "[F;$(F[*]F)]",
    "OH": "[OX2H]",
    "secondary OH": "[OX2H][CX4H1]",
    "tertiary OH": "[OX2H][CX4H0]",
    "phenol": "[OX2H]c",
    "acid": "[OX2H]C=O",
    "chelated OH": "[OX2H;$(O[#6]~[#6]~[OH0,NH0,F,Cl]),$(Occ[C,N]=O)]",
    "hindered OH": "[OX2H;$(O[#6;D3,D4;!a][#6;D3,D4]),$(Occ!@[#6;D3,D4])]",
    "ether": "[OX2H0;!R;!$(OC=O)]([#6])[#6]",
    "ring ether": "[OX2H0;R;!$(OC=O)]",
    "aryl ether": "[OX2H0]c",
    "glycol ether": "[OX2H0][CX4][CX4][OX2H0]",
    "C=O": "[#6]=O",
    "aldehyde": "[CX3H1]=O",
    "ester": "[OX2H0]C=O",
    "ring C=O": "[#6;R]=O",
    "lactone": "[OX2;R][C;R]=O",
    "carbonate": "O=C([OX2])[OX2]",
    "aryl C=O": "cC=O",
    "NH2": "[NX3H2]",
    "NH": "[NX3H1]",
    "N": "[NX3H0;!$(N=O)]",
    "aniline": "[NX3;!$(N=O)]c",
    "amide": "[NX3]C=O",
    "amide NH": "[NX3;!H0]C=O",
    "aromatic N": "n",
    "aromatic NH": "[nH]",
    "aromatic O or S": "[o,s]",
    "nitrile": "N#*",
    "N=": "[NX2]",
    "nitro": "[NX3](=O)[O-]",
    "SH": "[SX2H]",
    "S": "[SH0]",
    "S=O": "S=O",
    "sulfoxide or sulfone": "[#6][S;$(S=O)][#6]",
    "N-oxide or nitroso": "[$([#7+;!$(N=O)][O-]),$([NX2](=O)N)]",
    "P": "[#15]",
    "P=O": "P=[O,S]",
    "Si": "[Si]",
    "SiO": "[Si][OX2]",
    "inorganic ester": "[OX2H0]([#6])[P,S,B,N,Si]",
    "other element": "[!#1;!#6;!#7;!#8;!F;!Cl;!Br;!I;!#14;!#15;!#16]",
}

_ELEMENTS = {"H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl", "Ge", "As", "Se", "Br", "Sn", "I"}


class Structure(NamedTuple):
    """One neutral molecule. `groups` holds the counts of `GROUPS`."""

    M: float
    Vx: float
    atoms: int  # Without hydrogen.
    rings: int
    rotors: int
    groups: np.ndarray
    polar_area: float  # Å². This and the next four are RDKit's descriptors.
    log_P: float
    refractivity: float  # cm³/mol
    kappa2: float  # Kier's shape index.
    flexibility: float

    def total(self, *names: str) -> float:
        return sum(self.groups[list(GROUPS).index(name)] for name in names)


@cache
def _patterns() -> list[Any]:
    from rdkit import Chem

    return [Chem.MolFromSmarts(pattern) for pattern in GROUPS.values()]


@cache
@disk_cached(Structure)
def structure(smiles: str) -> Structure | None:
    """None for salts, metals and molecules without carbon or silicon, which have no groups."""
    if not smiles or drawing.has_several_parts(smiles):
        return None
    from rdkit import Chem
    from rdkit.Chem import rdMolDescriptors

    try:
        molecule = Chem.RemoveAllHs(drawing.molecule(smiles))  # Deuterium counts as hydrogen.
    except InputError:
        return None
    elements = {atom.GetSymbol() for atom in molecule.GetAtoms()}
    if Chem.GetFormalCharge(molecule) != 0 or molecule.GetNumHeavyAtoms() < 2:
        return None
    volume = drawing.mcgowan_volume(smiles)
    if volume is None or not elements <= _ELEMENTS or not elements & {"C", "Si"}:
        return None
    log_P, refractivity = rdMolDescriptors.CalcCrippenDescriptors(molecule)
    counts = [len(molecule.GetSubstructMatches(pattern)) for pattern in _patterns()]
    return Structure(
        M=drawing.molar_mass(smiles),
        Vx=volume,
        atoms=molecule.GetNumHeavyAtoms(),
        rings=rdMolDescriptors.CalcNumRings(molecule),
        rotors=rdMolDescriptors.CalcNumRotatableBonds(molecule),
        groups=np.array(counts, float),
        polar_area=rdMolDescriptors.CalcTPSA(molecule),
        log_P=log_P,
        refractivity=refractivity,
        kappa2=rdMolDescriptors.CalcKappa2(molecule),
        flexibility=rdMolDescriptors.CalcPhi(molecule),
    )
