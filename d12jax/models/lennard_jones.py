"""The Liu-Silva-Macedo family: hard spheres of effective size, with Lennard-Jones attraction.

Index 1 is the solvent and 2 the solute. Diameters are in Å. Past close packing D is NaN.
"""

import math
from functools import reduce
from itertools import combinations_with_replacement
from typing import Any

import jax.numpy as jnp

from d12jax.core.numerics import Value, log
from d12jax.core.si import ANGSTROM, CM2_S, PER_CUBIC_ANGSTROM
from d12jax.fluids.estimates import lennard_jones_diameter, lennard_jones_energy
from d12jax.fluids.pseudo import critical_point
from d12jax.models.record import Parameter, model
from d12jax.models.state import PaperUnits, State

_CONSTANTS: dict[str, Parameter | float] = {
    "A": 21.16,
    "repulsion": 0.75,
    "packing": 1.2588,
    "attraction": 0.27862,
    "softness": Parameter(1.3229, bounds=(0.0, math.inf)),
}
_NEEDS = "rho solute.M solute.sigma solute.epsilon solvent.M solvent.sigma solvent.epsilon"
_TLSM: dict[str, Any] = {
    "needs": _NEEDS,
    "mixture_needs": ("solvent.Tc", "solvent.Pc", "solvent.Vc", "solvent.Vstar", "solvent.omega"),
    "solvents": ("CO2", "supercritical", "liquid"),
    "predicts": True,
}


def _log_diameter(sigma: Value, root_T_star: Value) -> Value:
    """ln d, for d = 2^(1/6) σ (1 + √T*)^(-1/6)."""
    return (math.log(2) / 6 + jnp.log(sigma)) - log(1 + root_T_star) * (1 / 6)


def _combine(sigma1: Value, epsilon1: Value, sigma2: Value, epsilon2: Value) -> tuple[Value, Value]:
    sigma = (sigma1 + sigma2) / 2
    # Liu's Eqs 11 and 13 misprint σ³ under the root.
    return sigma, jnp.sqrt(epsilon1 * sigma1**3 * epsilon2 * sigma2**3) / sigma**3


def _crowding(rho_star: Value, packing: Value) -> Value:
    return rho_star * (1 / jnp.where(rho_star < packing, packing - rho_star, jnp.nan))


def _dilute(s: PaperUnits, M: Value) -> Value:
    """√(RT/M)/n, in the units that go with the prefactor 21.16."""
    return 1e-8 * CM2_S * jnp.sqrt(8314.4 * s.T / M) * s.V / PER_CUBIC_ANGSTROM


def _solvent_pair(state: State) -> tuple[Value, Value]:
    """σ and ε of a pure solvent, or those of the thesis's pseudo-component for a mixture."""
    own = state.in_paper_units().solvent
    if len(state.solvents) == 1:
        return own.sigma, own.epsilon
    Tc, Pc, Vc = critical_point(state.x, state.solvents)
    pure = reduce(jnp.maximum, state.x) >= 1
    sigma = lennard_jones_diameter(Tc, Pc, Vc) / ANGSTROM
    return jnp.where(pure, own.sigma, sigma), jnp.where(pure, own.epsilon, lennard_jones_energy(Tc))


def _tracer(
    state: State,
    k_energy: Value,
    A: Value,
    repulsion: Value,
    packing: Value,
    attraction: Value,
    softness: Value,
) -> Value:
    s = state.in_paper_units()
    sigma1, epsilon1 = _solvent_pair(state)
    sigma12, epsilon12 = _combine(sigma1, epsilon1, s.solute.sigma, s.solute.epsilon)
    T12 = s.T / epsilon12
    # The effective diameter, where Liu's Eq 4 misprints σ1.
    log_d1 = _log_diameter(sigma1, jnp.sqrt(softness * s.T / epsilon1))
    rho_star = PER_CUBIC_ANGSTROM / s.V * jnp.exp(3 * log_d1)
    log_d12 = _log_diameter(sigma12, jnp.sqrt(softness * T12) / jnp.sqrt(1 - k_energy))
    M12 = 2 * s.solvent.M * s.solute.M / (s.solvent.M + s.solute.M)
    exponent = -repulsion * _crowding(rho_star, packing) - (1 - k_energy) * (attraction / T12)
    return A * _dilute(s, M12) * jnp.exp(exponent - 2 * log_d12)


@model(
    "tlsm",
    _CONSTANTS,
    **_TLSM,
    title="TLSM",
    reference="Liu, Silva and Macedo 1997, Eq 9",
    check=9.56976e-9,
)
def tlsm(state: State, **constants: Value) -> Value:
    """Tracer Liu-Silva-Macedo, with no fitted parameter.

    D = 1e-8 A √(8314.4 T/M12)/(n d12²) exp(-repulsion n d1³/(packing - n d1³) - attraction ε12/T).
    n = 0.6022/V is the number of molecules in one Å³, and M12 = 2 M1 M2/(M1 + M2).
    Each effective diameter is d = 2^(1/6) σ (1 + √(softness T/ε))^(-1/6), in Å.
    σ12 = (σ1 + σ2)/2 and ε12 = √(ε1 σ1³ ε2 σ2³)/σ12³.
    Its authors found an error of 15 % on average. Past close packing, D is NaN.
    """
    return _tracer(state, 0.0, **constants)


def _to_factor(k12: Value) -> list[Value]:
    return [(1 - k12) ** -2]


def _from_factor(factor: Value) -> list[Value]:
    return [1 - factor**-0.5]


@model(
    "tlsm-d",
    {"k12": Parameter(0.0, "", (-10.0, 0.99), free=True, spread=(-0.5, 0.5)), **_CONSTANTS},
    title="TLSMd",
    **_TLSM,
    linear={("k12",): (_to_factor, _from_factor)},
    reference="Liu, Silva and Macedo 1997, Eq 14",
    check=9.56976e-9,
)
def tlsm_d(state: State, k12: Value, **constants: Value) -> Value:
    """TLSM with the diameter σ12 scaled by 1 - k12.

    D = D_TLSM/(1 - k12)². The help of `tlsm` has the equation and the other parameters.
    """
    return _tracer(state, 0.0, **constants) * (1 / (1 - k12) ** 2)


@model(
    "tlsm-en",
    {"k12": Parameter(0.0, "", (-50.0, 0.9999), free=True, spread=(-1.5, 0.95)), **_CONSTANTS},
    title="TLSMen",
    **_TLSM,
    reference="Liu, Silva and Macedo 1997, Eq 15",
    check=9.56976e-9,
)
def tlsm_en(state: State, k12: Value, **constants: Value) -> Value:
    """TLSM with the energy ε12 scaled by 1 - k12.

    D is that of `tlsm` with (1 - k12) ε12 in place of ε12.
    The help of `tlsm` has the equation and the other parameters.
    """
    return _tracer(state, k12, **constants)


@model(
    "lsm",
    _CONSTANTS,
    title="LSM",
    needs="rho solvent.M solvent.sigma solvent.epsilon",
    solvents=_TLSM["solvents"],
    mixtures=False,
    caution="This is the solvent's self-diffusion: the solute plays no part.",
    reference="Liu, Silva and Macedo 1997, Eq 3",
    check=2.06455e-8,
)
def lsm(state: State, **constants: Value) -> Value:
    """Liu-Silva-Macedo self-diffusion of the solvent.

    D is that of `tlsm` with M2 = M1, σ2 = σ1 and ε2 = ε1.
    The help of `tlsm` has the equation and the parameters.
    """
    solvent = state.average_solvent()
    return _tracer(state._replace(solute=solvent, solvents=(solvent,), x=(1.0,)), 0.0, **constants)


_THETA_BOUNDS = {
    "theta1": (1.0, 6.0),
    "theta2": (0.9, 3.0),
    "theta3": (0.0, 2.0),
    "theta4": (0.1, 5.0),
    "theta5": (0.005, 3.0),
}
_THETA_SETS = {
    name: dict(zip(_THETA_BOUNDS, values, strict=True))
    for name, values in {
        "original": (2.159807, 1.156846, 0.414496, 0.610344, 0.564022),
        "lsm-mp-1": (2.5697, 1.2588, 0.27862, 0.75, 0.7559),  # The thesis's text swaps θ3 and θ4.
        "liquid": (3.082, 1.198, 0.185, 0.964, 0.380),
        "supercritical": (4.32, 1.00, 0.58, 2.39, 0.0126),
    }.items()
}


def _thetas(name: str, free: str = "") -> dict[str, Parameter]:
    parameters = {}
    for key, value in _THETA_SETS[name].items():
        parameters[key] = Parameter(value, bounds=_THETA_BOUNDS[key], free=key == free)
    return parameters


@model(
    "lsm-mp",
    _thetas("original"),
    title="LSM-MP",
    needs=_NEEDS,
    sets=_THETA_SETS,
    reference="Eucalyptol thesis, Eqs 72-81",
    check=7.05287e-9,
)
def lsm_mp(
    state: State,
    theta1: Value,
    theta2: Value,
    theta3: Value,
    theta4: Value,
    theta5: Value,
) -> Value:
    """Multicomponent Liu-Silva-Macedo, for any number of solvents.

    D = 21.16e-8 √(8314.4 T/Me)/(n Σ x_j d_2j²) exp(-θ4 n*/(θ2 - n*) - θ3/Σ x_j (T/ε_2j)).
    The sums run over the solvents j and k, and n = 0.6022/V is the number of molecules in one Å³.
    n* = n Σ x_j d_2j^(3 - θ1) Σ x_j x_k d_jk^θ1. Eq 74 misprints the first exponent as 1 - θ1.
    Me^(-1/2) = Σ x_j (M2^(-1/2) + M_j^(-1/2))/2.
    Each diameter is d = 2^(1/6) σ (1 + √(T/(θ5 ε)))^(-1/6), with σ and ε of a pair as in `tlsm`.
    """
    s = state.in_paper_units()
    root = 1 / (jnp.sqrt(theta5) + 1e-30)  # Without the addend XLA emits a slow rsqrt.

    def pair(a: Any, b: Any) -> tuple[Value, Value]:
        sigma, epsilon = _combine(a.sigma, a.epsilon, b.sigma, b.epsilon)
        return _log_diameter(sigma, jnp.sqrt(s.T / epsilon) * root), s.T / epsilon

    def solvent_term(j: int, k: int) -> Value:
        count = 1 if j == k else 2
        log_djk, _ = pair(s.solvents[j], s.solvents[k])
        return count * s.x[j] * s.x[k] * jnp.exp(theta1 * log_djk)

    log_d, T_star = zip(*(pair(s.solute, solvent) for solvent in s.solvents), strict=True)
    solvent_pairs = combinations_with_replacement(range(len(s.x)), 2)
    among_solvents = sum(solvent_term(j, k) for j, k in solvent_pairs)
    with_solute = s.mean(jnp.exp((3 - theta1) * d) for d in log_d)
    rho_star = PER_CUBIC_ANGSTROM / s.V * with_solute * among_solvents
    Me = s.mean((s.solute.M**-0.5 + solvent.M**-0.5) / 2 for solvent in s.solvents) ** -2
    exponent = -theta4 * _crowding(rho_star, theta2) - theta3 * (1 / s.mean(T_star))
    return 21.16 * _dilute(s, Me) * jnp.exp(exponent) * (1 / s.mean(jnp.exp(2 * d) for d in log_d))


@model(
    "lsm-mp-1",
    _thetas("lsm-mp-1", "theta1"),
    title="LSM-MP, one parameter",
    needs=_NEEDS,
    predicts=True,
    reference="Eucalyptol thesis, Table 4",
    check=8.71015e-9,
)
def lsm_mp_1(state: State, **thetas: Value) -> Value:
    """LSM-MP with TLSM's constants and θ1 fitted to each system.

    D is that of `lsm-mp`, whose help has the equation.
    """
    return lsm_mp(state, **thetas)
