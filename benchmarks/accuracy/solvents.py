"""Solvents by name or by structure, for the benchmarks of mixed solvents."""

from functools import cache

import numpy as np

from d12jax.compounds import structure
from d12jax.compounds.library import CONSTANTS, Library
from d12jax.models import Compound
from d12jax.properties.model import PropertyModel
from d12jax.properties.values import Fluid


@cache
def named(name):
    found = Library().constants([name], dict.fromkeys([*CONSTANTS, "cas"], True)).values
    cas, smiles = found[["cas", "smiles"]].fillna("").iloc[0]
    return Fluid(name, cas, smiles, Compound(*found[list(CONSTANTS)].to_numpy(float)[0]))


@cache
def drawn(smiles):
    """A solvent of which only the structure is known."""
    return Fluid(smiles, "", smiles, Compound(M=structure.molar_mass(smiles)))


def binary(quantity, first, second, T, P, x2, route="auto"):
    """The `Property` of two named solvents."""
    T, P, x2 = (np.array(a, float) for a in np.broadcast_arrays(np.atleast_1d(T), P, x2))
    return PropertyModel(quantity, route, [named(first), named(second)]).evaluate(
        T, P, [1 - x2, x2]
    )
