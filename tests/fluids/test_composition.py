"""A mixture is the same in moles, in percent and in mole fractions."""

from collections import namedtuple

import jax
import numpy as np
import pytest

from d12jax.fluids import cubic, liquids, mixing, pseudo

Compound = namedtuple("Compound", "M Tc Pc Vc omega Vstar")
PAIR = (
    Compound(0.044, 304.1, 73.8e5, 94e-6, 0.225, 37e-6),
    Compound(0.046, 514.0, 61.4e5, 168e-6, 0.644, 52e-6),
)
RHO, MU = (840.0, 790.0), (8e-5, 9e-4)
FUNCTIONS = {
    "mix": lambda x: cubic.mix(cubic.PR, 313.0, x, PAIR),
    "molar volume": lambda x: cubic.molar_volume(313.0, 2e7, x, PAIR),
    "cubic density": lambda x: cubic.density(313.0, 2e7, x, PAIR),
    "ideal density": lambda x: mixing.ideal_density(x, PAIR, RHO),
    "corrected density": lambda x: mixing.corrected_density(313.0, 2e7, x, PAIR, RHO),
    "logarithmic viscosity": lambda x: mixing.logarithmic_viscosity(x, MU),
    "Kendall-Monroe": lambda x: mixing.kendall_monroe_viscosity(x, MU),
    "liquid viscosity": lambda x: liquids.viscosity(313.0, x, PAIR, MU, {(0, 1): 1.0}, None, {}),
    "critical point": lambda x: pseudo.critical_point(x, PAIR),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_amounts_are_normalised(name):
    with jax.enable_x64(True):
        np.testing.assert_allclose(
            FUNCTIONS[name]((18.0, 2.0)), FUNCTIONS[name]((0.9, 0.1)), rtol=1e-12
        )
