"""Stokes-Einstein and the correlations of the five papers that descend from it.

Index 1 is the solvent and 2 the solute. μ is in cP and volumes are in cm³/mol.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp

from d12jax.core.numerics import Value
from d12jax.core.si import BOLTZMANN, CM2_S, GAS_CONSTANT, PER_CUBIC_ANGSTROM
from d12jax.fluids import cubic
from d12jax.fluids.estimates import surface_tension
from d12jax.models.record import LIQUIDS, model
from d12jax.models.state import Compound, State

_UNIFAC_VOLUME = 15.17  # cm³/mol for R = 1.
_UNIFAC_AREA = 25  # 1e8 cm²/mol for Q = 1.
_UNIFAC_DIAMETER = 6.36e-10  # m for R = 1.
_PIZARRO = "Pizarro et al., Table 1"
_FOR_LIQUIDS: dict[str, Any] = {"solvents": LIQUIDS, "mixtures": False}


@model(
    "stokes-einstein",
    {"C": 6.0},
    needs="mu solute.sigma",
    solvents=LIQUIDS,
    reference="Eucalyptol thesis, Eq 82",
    check=1.20942e-8,
)
def stokes_einstein(state: State, C: Value) -> Value:
    """Stokes-Einstein: D = kT/(C π μ r), with r half the Lennard-Jones diameter.

    C is 6 where the solvent sticks to the solute and 4 where it slips.

    kT is the thermal energy. This equation holds in any consistent units, such as SI.
    """
    return BOLTZMANN / (state.solute.sigma / 2) * state.T / (C * math.pi * state.mu)


@model(
    "wilke-chang",
    {"A": 7.4e-8, "n": 0.6},
    needs="mu solute.Vb solvent.M solvent.association",
    solvents=LIQUIDS,
    reference="Eucalyptol thesis, Eqs 83-85",
    check=1.34550e-8,
)
def wilke_chang(state: State, A: Value, n: Value) -> Value:
    """Wilke-Chang: D = A T √(Σ x φ M)/(μ Vb2^n)."""
    s = state.in_paper_units()
    associated_mass = s.mean(solvent.association * solvent.M for solvent in s.solvents)
    return A * s.T * jnp.sqrt(associated_mass) / (s.mu * s.solute.Vb**n) * CM2_S


@model(
    "tyn-calus",
    {"A": 8.93e-8, "n1": 0.267, "n2": 0.433, "m": 0.15},
    needs="mu solute.Vb solute.Tc solute.Pc solute.Tb solvent.Vb solvent.Tc solvent.Pc solvent.Tb",
    **_FOR_LIQUIDS,
    reference="Silva and Macedo 1998, Eq 9",
    check=1.42741e-8,
)
def tyn_calus(state: State, A: Value, n1: Value, n2: Value, m: Value) -> Value:
    """Tyn-Calus with surface tensions: D = A (T/μ) Vb1^n1 Vb2^-n2 (γ1/γ2)^m.

    Each γ is Brock and Bird's estimate at the compound's own boiling point.
    """
    s = state.in_paper_units()
    solvent, solute = state.average_solvent(), state.solute
    gamma1 = surface_tension(solvent.Tc, solvent.Pc, solvent.Tb)
    gamma2 = surface_tension(solute.Tc, solute.Pc, solute.Tb)
    return A * s.T / s.mu * s.solvent.Vb**n1 * s.solute.Vb**-n2 * (gamma1 / gamma2) ** m * CM2_S


@model(
    "tyn-calus-parachor",
    {"A": 8.93e-8, "n1": 1 / 3, "n2": 1 / 6, "m": 0.6},
    title="Tyn-Calus, with parachors",
    needs="mu solute.Vb solute.parachor solvent.Vb solvent.parachor",
    **_FOR_LIQUIDS,
    reference=_PIZARRO,
    check=1.02808e-8,
)
def tyn_calus_parachor(state: State, A: Value, n1: Value, n2: Value, m: Value) -> Value:
    """Tyn-Calus with parachors: D = A (T/μ) Vb2^n2 Vb1^-n1 (Π1/Π2)^m."""
    s = state.in_paper_units()
    parachor_ratio = s.solvent.parachor / s.solute.parachor
    return A * s.T / s.mu * s.solute.Vb**n2 * s.solvent.Vb**-n1 * parachor_ratio**m * CM2_S


@model(
    "lusis-ratcliff",
    {"A": 8.52e-8, "c": 1.40},
    needs="mu solute.Vb solvent.Vb",
    **_FOR_LIQUIDS,
    reference=_PIZARRO,
    check=1.52972e-8,
)
def lusis_ratcliff(state: State, A: Value, c: Value) -> Value:
    """Lusis-Ratcliff: D = A (T/μ) Vb1^(-1/3) (c v^(1/3) + v), with v = Vb1/Vb2.

    The printed constant is ten times too small.
    """
    s = state.in_paper_units()
    v = s.solvent.Vb / s.solute.Vb
    return A * s.T / s.mu / jnp.cbrt(s.solvent.Vb) * (c * jnp.cbrt(v) + v) * CM2_S


@model(
    "kooijman",
    {"A": 1.58, "sphere": 1.249},
    needs="mu solute.vdw_volume solute.vdw_area solvent.vdw_volume solvent.vdw_area",
    **_FOR_LIQUIDS,
    reference=_PIZARRO,
    check=1.59473e-8,
)
def kooijman(state: State, A: Value, sphere: Value) -> Value:
    """Kooijman: Stokes-Einstein corrected for size and roundness by the UNIFAC R and Q.

    D = A f2 f1^(1/3) (1 + (R1/R2)^(1/3)) kT/(3 π μ d), in any consistent units, such as SI.
    The roundness is f = 1 - |1 - R/(sphere Q)|, and the diameter is d = 6.36 R2^(1/3) Å.
    R and Q have no unit, and kT is the thermal energy.
    """
    s = state.in_paper_units()
    R1, R2 = (PER_CUBIC_ANGSTROM * c.vdw_volume / _UNIFAC_VOLUME for c in (s.solvent, s.solute))
    Q1, Q2 = (PER_CUBIC_ANGSTROM * c.vdw_area / _UNIFAC_AREA for c in (s.solvent, s.solute))
    f1, f2 = (1 - jnp.abs(1 - R / (sphere * Q)) for R, Q in ((R1, Q1), (R2, Q2)))
    stokes = BOLTZMANN / (_UNIFAC_DIAMETER * jnp.cbrt(R2)) * state.T / (3 * math.pi * state.mu)
    return A * f2 * jnp.cbrt(f1) * (1 + jnp.cbrt(R1 / R2)) * stokes


_LAI_TAN: dict[str, Any] = {"needs": "mu solute.Vc solvent.M", "solvents": ("CO2",)}


@model(
    "lai-tan",
    {"A": 2.50e-7, "m": 0.688, "n": 1 / 3},
    **_LAI_TAN,
    reference="Eucalyptol thesis, Eq 86",
    check=1.01987e-8,
)
def lai_tan(state: State, A: Value, m: Value, n: Value) -> Value:
    """Lai-Tan: D = A T √M1/((10 μ)^m Vc2^n), with n = 1/3."""
    s = state.in_paper_units()
    return A * s.T * jnp.sqrt(s.solvent.M) / ((10 * s.mu) ** m * s.solute.Vc**n) * CM2_S


@model(
    "lai-tan-0.284",
    {"A": 2.50e-7, "m": 0.688, "n": 0.284},
    title="Lai-Tan, n = 0.284",
    **_LAI_TAN,
    reference=_PIZARRO,
    check=1.35129e-8,
)
def lai_tan_0284(state: State, **constants: Value) -> Value:
    """Lai-Tan with n = 0.284, which gives Pizarro's Table 9 but runs 25 % high.

    D = A T √M1/((10 μ)^m Vc2^n).
    """
    return lai_tan(state, **constants)


@model(
    "mse1",
    {"A": 1.1335e-6, "m": 0.8468, "n": 0.2634},
    title="Modified Stokes-Einstein 1",
    needs="mu solute.M solute.Vb",
    solvents=("CO2",),
    reference="Eucalyptol thesis, Eqs 87-88",
    check=1.25579e-8,
)
def mse1(state: State, A: Value, m: Value, n: Value) -> Value:
    """Modified Stokes-Einstein 1: D = A (T/μ)^m/(1.459 M2 Vb2^0.894)^n."""
    s = state.in_paper_units()
    return A * (s.T / s.mu) ** m / (s.solute.M * 1.459 * s.solute.Vb**0.894) ** n * CM2_S


@model(
    "vaz",
    {"A": 3.247e-8, "m": 0.8140, "n": 0.2530, "c": 8.570, "k12": 0.0},
    title="Vaz et al.",
    needs="P mu solute.M solute.Vb solute.sigma solute.Tc solute.Pc solute.omega "
    "solvent.sigma solvent.Tc solvent.Pc solvent.omega",
    solvents=("CO2",),
    caution="Experimental: the printed A is ten times too large, "
    "and the thermodynamic factor is a guess at the "
    "original's. No reading gives all of the thesis's figures.",
    reference="Eucalyptol thesis, Eq 89",
    check=1.25686e-8,
)
def vaz(state: State, A: Value, m: Value, n: Value, c: Value, k12: Value) -> Value:
    """Vaz: D = A (T/η)^m/(M2 Vb2)^n + kT/(6π η σ12 (1 + c √(1 - Γ/2))), with η in poise.

    Γ is the slope of the logarithm of the solute's fugacity coefficient against its mole fraction,
    at infinite dilution in the most abundant solvent. It comes from Peng-Robinson with k12.
    The second term holds in any consistent units, and kT is the thermal energy.
    """
    s = state.in_paper_units()
    main, share = state.solvents[0], state.x[0]
    for other, x in zip(state.solvents[1:], state.x[1:], strict=True):
        pairs = zip(other, main, strict=True)
        main = Compound(*(jnp.where(x > share, new, old) for new, old in pairs))
        share = jnp.maximum(x, share)

    def gibbs(x2: Value) -> Value:
        alpha, b = cubic.mix(cubic.PR, state.T, (1 - x2, x2), (main, state.solute), k12)
        return cubic.residual_gibbs(cubic.PR, alpha, b * state.P / (GAS_CONSTANT * state.T))

    def slope(x2: Value) -> Value:
        return jax.jvp(gibbs, (x2,), (1.0,))[1]

    gamma = jax.jvp(slope, (0.0,), (1.0,))[1]
    sigma12 = (main.sigma + state.solute.sigma) / 2
    stokes = BOLTZMANN / sigma12 * state.T / (6 * math.pi * state.mu)
    background = A * (100 * s.T / s.mu) ** m / (s.solute.M * s.solute.Vb) ** n * CM2_S
    return background + stokes / (1 + c * jnp.sqrt(1 - gamma / 2))
