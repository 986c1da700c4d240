"""Predictions for supercritical solvents from the theory of hard spheres.

Index 1 is the solvent and 2 the solute. V is the solvent's molar volume in cm³/mol.
"""

import math
from typing import Any

import jax.numpy as jnp

from d12jax.core.numerics import Value
from d12jax.core.si import CM2_S, PER_CUBIC_ANGSTROM
from d12jax.models.free_volume import dhb
from d12jax.models.record import SUPERCRITICAL, Parameter, model
from d12jax.models.state import State

_CATCHPOLE_SOLUTE = "solute.M solute.Vc solute.catchpole_class"
_CATCHPOLE_SOLVENT = "solvent.M solvent.Tc solvent.Vc solvent.diffusion_volume"


def critical_self_diffusion(state: State) -> Value:
    """Catchpole and King's Dc of the solvent, in m²/s."""
    solvent = state.in_paper_units().solvent
    size_and_density = solvent.diffusion_volume ** (2 / 3) * solvent.M / solvent.Vc
    return 4.300e-6 * jnp.sqrt(solvent.M) * solvent.Tc**0.75 / size_and_density * CM2_S


@model(
    "catchpole-king",
    {"A": 5.152, "c": 0.4510, "F": 0.664, "n": 0.17},
    needs=f"rho {_CATCHPOLE_SOLUTE} {_CATCHPOLE_SOLVENT}",
    solvents=SUPERCRITICAL,
    mixtures=False,
    limits={"rho_r": (1.0, 2.5), "Tr": (0.9, 1.3)},
    reference="Silva and Macedo 1998, Eqs 12 and A.1-A.6",
    check=1.16088e-8,
)
def catchpole_king(state: State, A: Value, c: Value, F: Value, n: Value) -> Value:
    """Catchpole-King: D = A Dc Tr (ρr^(-2/3) - c) R/X.

    X = (1 + (Vc2/Vc1)^(1/3))²/√(1 + M1/M2). Pizarro's table inverts both of these ratios.
    R is 1 for solutes of class 1, and F X^n for class 2 (aromatics, ketones and CCl4).
    Dc = 4.3e-6 √M1 Tc1^0.75/(v^(2/3) M1/Vc1) is the solvent's self-diffusion at its critical
    point, in cm²/s. Here v is the solvent's diffusion volume by Fuller.
    """
    s = state.in_paper_units()
    solvent, solute = s.solvent, s.solute
    X = (1 + jnp.cbrt(solute.Vc / solvent.Vc)) ** 2 / jnp.sqrt(1 + solvent.M / solute.M)
    R = jnp.where(solute.catchpole_class > 1.5, F * X**n, 1)
    room = (s.V / solvent.Vc) ** (2 / 3) - c
    return A * critical_self_diffusion(state) * s.T / solvent.Tc * room * R / X


@model(
    "eaton-akgerman",
    {"A": 4.49043e-21, "n": 1.7538, "L0": 0.6001, "L1": 0.8491, "L2": -0.2440, "m": 0.03587},
    needs="rho solute.M solute.Tc solute.Vc solvent.M solvent.Tc solvent.Vc",
    solvents=SUPERCRITICAL,
    mixtures=False,
    reference="Pizarro et al., Table 2",
    check=1.06826e-8,
)
def eaton_akgerman(
    state: State,
    A: Value,
    n: Value,
    L0: Value,
    L1: Value,
    L2: Value,
    m: Value,
) -> Value:
    """Eaton-Akgerman: rough hard spheres with diameters from Vc.

    D = 1e16 A √(T (1/M1 + 1/M2)) g^-n (V0/s12²) ((V/V0)^(g - 1/3) - L).
    Each diameter, in Å, is s = (6 Vc/(π N))^(1/3) (0.552803 - 0.0026776 T/Tc), with N = 0.6022.
    g = s1/s2, s12 = (s1 + s2)/2, V0 = N s1³/√2 and L = (L0 + L1 g + L2 g²) (M2/M1)^-m.
    The printed constant is 1000 times too large.
    """
    s = state.in_paper_units()

    def diameter(c: Any) -> Value:
        critical = jnp.cbrt(6 * c.Vc / (math.pi * PER_CUBIC_ANGSTROM))
        return critical * (0.552803 - 0.0026776 * s.T / c.Tc)

    s1, s2 = diameter(s.solvent), diameter(s.solute)
    g = s1 / s2
    s12 = (s1 + s2) / 2
    V0 = PER_CUBIC_ANGSTROM * s1**3 / math.sqrt(2)
    L = (L2 * g**2 + L1 * g + L0) * (s.solute.M / s.solvent.M) ** -m
    speed = jnp.sqrt(s.T * (1 / s.solvent.M + 1 / s.solute.M))
    return A * 1e16 * speed * g**-n * V0 / s12**2 * ((s.V / V0) ** (g - 1 / 3) - L) * CM2_S


@model(
    "rah",
    {"B": Parameter(3.8593e-7, "mol/(cm s K^0.5)"), "VD": Parameter(24.67, "cm3/mol")},
    title="Rah et al.",
    needs="rho solute.M solute.vdw_volume solvent.M solvent.vdw_volume",
    solvents=("CO2",),
    mixtures=False,
    limits={"rho_r": (1.29, 2.01)},
    reference="Pizarro et al., Tables 2 and 8",
    check=1.17516e-8,
)
def rah(state: State, B: Value, VD: Value) -> Value:
    """Rah-Kwak-Eu-Lafleur: the solvent's self-diffusion, scaled by size and mass.

    D = B √T (V - VD) (2/(1 + (Vw2/Vw1)^(1/3)))² √((1 + M1/M2)/2).
    B and VD give the self-diffusion by DHB, and their defaults are those of CO2.
    The printed mass factor is inverted.
    """
    s = state.in_paper_units()
    size = 2 / (1 + jnp.cbrt(s.solute.vdw_volume / s.solvent.vdw_volume))
    return dhb(state, B=B, VD=VD) * size**2 * jnp.sqrt((1 + s.solvent.M / s.solute.M) / 2)
