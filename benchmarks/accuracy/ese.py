"""The ESE model of Wagner et al. (doi:10.1039/d6cp00793g), as a peer and as a surrogate.

It was trained on measured tracers in pure liquids that are not public. Its outputs are predictions.
"""

import json
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from rdkit import Chem
from rdkit.Chem import Descriptors, rdMolDescriptors

import d12jax
from benchmarks.accuracy import outside
from d12jax.core.si import AVOGADRO, BOLTZMANN

# Of 100 to 600 g/mol: what is extracted, and some plain compounds of each kind.
SOLUTES = """
caffeine; theophylline; vanillin; thymol; carvacrol; eugenol; menthol; linalool; geraniol; limonene;
alpha-pinene; camphor; carvone; anethole; coumarin; quercetin; resveratrol; curcumin; gallic acid;
caffeic acid; ferulic acid; salicylic acid; benzoic acid; ibuprofen; naproxen; paracetamol; aspirin;
cholesterol; beta-sitosterol; progesterone; squalene; beta-carotene; alpha-tocopherol; oleic acid;
palmitic acid; lauric acid; methyl oleate; ethyl palmitate; triacetin; tributyrin; piperine;
capsaicin; naphthalene; anthracene; pyrene; biphenyl; benzophenone; acetophenone; anisole;
nitrobenzene; 1-naphthol; hydroquinone; benzyl alcohol; 1-octanol; 1-hexadecanol; decane;
hexadecane; eicosane; dibutyl phthalate; chlorobenzene; quinoline; diphenylamine
"""
SOLVENTS = """
ethyl acetate; butyl acetate; ethyl lactate; acetone; 2-butanone; acetonitrile; tetrahydrofuran;
1,4-dioxane; methanol; ethanol; 1-propanol; 2-propanol; 1-butanol; 1-octanol; hexane; heptane;
decane; cyclohexane; toluene; benzene; chloroform; dichloromethane; N,N-dimethylformamide;
dimethyl sulfoxide
"""
TEMPERATURES = (293.15, 323.15)
_HEAVIEST_ATOM, _MOST_MASS = 17, 1.0  # Chlorine, and kg/mol.
_PACKING, _DENSITY = 0.64, 1050  # The second is in kg/m³.


def names(text):
    return [name.strip() for name in text.split(";")]


@cache
def _weights():
    content = json.loads(outside("diffusion/ese_weights.json").read_text())
    return {name: np.array(values) for name, values in content.items()}


@cache
def _inputs(smiles):
    """The six of one molecule. They are NaN where the model does not hold."""
    molecule = Chem.MolFromSmiles(smiles) if isinstance(smiles, str) else None
    elements = [atom.GetAtomicNum() for atom in molecule.GetAtoms()] if molecule else [np.inf]
    if max(elements) > _HEAVIEST_ATOM or not molecule.GetNumHeavyAtoms():
        return np.full(6, np.nan)
    mass = Descriptors.ExactMolWt(molecule) / 1e3
    bonds = [rdMolDescriptors.CalcNumHBA(molecule), rdMolDescriptors.CalcNumHBD(molecule)]
    others = [rdMolDescriptors.CalcNumHeteroatoms(molecule), sum(z in (9, 17) for z in elements)]
    counts = np.array([*([0.5, 0.5] if elements == [8] else bonds), *others])
    has_ring = rdMolDescriptors.CalcNumRings(molecule) > 0
    inputs = np.array([mass, *counts / molecule.GetNumHeavyAtoms(), has_ring])
    return inputs if mass < _MOST_MASS else np.full(6, np.nan)


def ese(solutes, solvents, T, mu):
    """D12 in m²/s, from the SMILES of each row, K and Pa s."""
    x = np.hstack([[_inputs(smiles) for smiles in column] for column in (solutes, solvents)])
    weights, layer = _weights(), x[None]
    for number in (1, 2, 3):
        layer = layer @ weights[f"weight{number}"] + weights[f"bias{number}"][:, None]
        layer = np.maximum(layer, 0) if number < 3 else np.logaddexp(layer, 0)
    radius = (3 * _PACKING * x[:, 0] / (4 * np.pi * _DENSITY * AVOGADRO)) ** (1 / 3)
    return layer.mean(axis=0)[:, 0] * BOLTZMANN * T / (6 * np.pi * mu * radius)


def surrogate():
    """Its predictions for each solute in each solvent."""
    states = product(names(SOLUTES), names(SOLVENTS), TEMPERATURES)
    result = d12jax.predict(pd.DataFrame(states, columns=["solute", "solvent1", "T_K"]))
    rows, identities = result.rows, result.about["recipe"]["identities"]
    smiles = ([identities[name]["smiles"] for name in rows[key]] for key in ("solute", "solvent1"))
    return rows.assign(D12_m2_s=ese(*smiles, rows["T_K"], rows["mu_Pa_s"]))
