"""Free-volume models: D12 grows with the room that the solvent leaves. V is its molar volume."""

import jax.numpy as jnp

from d12jax.core.numerics import Value, power
from d12jax.core.si import CM2_S
from d12jax.models.record import SUPERCRITICAL, Parameter, model
from d12jax.models.state import State

_B = Parameter(1.5e-7, "mol/(cm s K^0.5)", free=True, spread=(1e-8, 6e-7), positive=True)
_VD = Parameter(20.0, "cm3/mol", free=True, spread=(-50.0, 150.0))


def _times_B(B: Value, *volumes: Value) -> list[Value]:
    return [B, *(B * volume for volume in volumes)]


def _over_B(B: Value, *products: Value) -> list[Value]:
    return [B, *(product / B for product in products)]


_LINEAR = {("B", "VD"): (_times_B, _over_B), ("B",): True, ("VD",): True}


def _over_root_T(state: State) -> Value:
    return 1 / jnp.sqrt(state.T)


@model(
    "dhb",
    {"B": _B, "VD": _VD},
    title="DHB",
    needs="rho solvent.M",
    linear=_LINEAR,
    published=_over_root_T,
    reference="Liu, Silva and Macedo 1997, Eq 2",
    check=9.64627e-9,
)
def dhb(state: State, B: Value, VD: Value) -> Value:
    """Dymond-Hildebrand-Batschinski: D = B √T (V - VD).

    VD may be negative. D is not positive where V ≤ VD.
    """
    s = state.in_paper_units()
    return B * (jnp.sqrt(s.T) * CM2_S) * (s.V - VD)


@model(
    "dhb-vdt",
    {
        "B": _B,
        "mVD": Parameter(0.0, "cm3/(mol K)", free=True, spread=(-0.5, 0.2)),
        "bVD": Parameter(20.0, "cm3/mol", free=True, spread=(-50.0, 200.0)),
    },
    title="DHB with VD(T)",
    needs="rho solvent.M",
    linear={("B", "mVD", "bVD"): (_times_B, _over_B)},
    published=_over_root_T,
    reference="Eucalyptol thesis, Eq 111",
    check=9.64627e-9,
)
def dhb_vdt(state: State, B: Value, mVD: Value, bVD: Value) -> Value:
    """DHB with VD = mVD T + bVD.

    D = B √T (V - mVD T - bVD).
    """
    return dhb(state, B=B, VD=mVD * state.T + bVD)


@model(
    "hildebrand",
    {
        "B": Parameter(2.5e-6, "mol/(cm s)", free=True, spread=(2e-7, 1e-5), positive=True),
        "VD": _VD,
    },
    needs="rho solvent.M",
    linear=_LINEAR,
    published="absolute",
    reference="Liu, Silva and Macedo 1997, Eq 1",
    check=9.08500e-9,
)
def hildebrand(state: State, B: Value, VD: Value) -> Value:
    """Hildebrand: D = B (V - VD)."""
    return B * CM2_S * (state.in_paper_units().V - VD)


@model(
    "ertl-dullien",
    {
        "B": Parameter(
            2.5e-6, "cm2/s (mol/cm3)^n", (1e-20, 1.0), free=True, spread=(1e-7, 3e-5), positive=True
        ),
        "VD": Parameter(0.0, "cm3/mol", (-200.0, 2000.0), free=True, spread=(-30.0, 50.0)),
        "n": Parameter(1.0, "", (0.2, 3.0), free=True, spread=(0.5, 1.5)),
    },
    needs="rho solvent.M",
    reference="Silva and Macedo 1998, after Ertl and Dullien",
    check=1.40850e-8,
)
def ertl_dullien(state: State, B: Value, VD: Value, n: Value) -> Value:
    """Ertl-Dullien: D = B (V - VD)^n."""
    return B * power(state.in_paper_units().V - VD, n) * CM2_S


@model(
    "he",
    {"a0": 0.61614, "a1": 3.0902, "a2": 0.87753, "VD": Parameter(23.0, "cm3/mol")},
    needs="rho solute.M solvent.M solvent.Vc solvent.Pc",
    solvents=SUPERCRITICAL,
    mixtures=False,
    reference="Pizarro et al., Table 2",
    check=1.16591e-8,
)
def he(state: State, a0: Value, a1: Value, a2: Value, VD: Value) -> Value:
    """He: D = a (V^n - VD) √(T/M2), with a from the solvent's critical constants.

    a = 1e-6 (a0 + a1 exp(-a2 √(M1 Vc1)/Pc1)).
    n = 1 + (ρr - 1.2)/√M1 where ρr is below 1.2, and n = 1 elsewhere.
    """
    s = state.in_paper_units()
    M1, Vc1 = s.solvent.M, s.solvent.Vc
    a = a0 + a1 * jnp.exp(-a2 * jnp.sqrt(M1 * Vc1) / s.solvent.Pc)
    n = 1 + jnp.minimum(Vc1 / s.V - 1.2, 0) / jnp.sqrt(M1)
    return 1e-6 * a * (s.V**n - VD) * jnp.sqrt(s.T / s.solute.M) * CM2_S


@model(
    "he-yu",
    {"beta0": 14.82, "beta1": 5.9081, "beta2": 2.0821, "c": 0.3887, "V0": 0.23},
    needs="rho solute.M solvent.M solvent.Tc solvent.Vc",
    solvents=SUPERCRITICAL,
    mixtures=False,
    reference="Pizarro et al., Table 2",
    check=1.16237e-8,
)
def he_yu(state: State, beta0: Value, beta1: Value, beta2: Value, c: Value, V0: Value) -> Value:
    """He-Yu: D = β √(T/M2) exp(-c/(V/Vc1 - V0)).

    β = 1e-5 (beta0 + beta1 z + beta2 z²), with z = 1e-3 Tc1 Vc1/M1.
    The printed form lacks the minus sign and is ten times too small.
    """
    s = state.in_paper_units()
    z = 1e-3 * s.solvent.Tc * s.solvent.Vc / s.solvent.M
    beta = beta0 + beta1 * z + beta2 * z**2
    room = s.V / s.solvent.Vc - V0
    crowding = jnp.exp(-c / jnp.where(room > 0, room, jnp.nan))
    return 1e-5 * beta * jnp.sqrt(s.T / s.solute.M) * crowding * CM2_S
