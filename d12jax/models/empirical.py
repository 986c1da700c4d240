"""Correlations whose parameters belong to one system. D is in cm²/s, μ in cP and ρ in g/cm³."""

from typing import Any

import jax.numpy as jnp

from d12jax.core.numerics import Value
from d12jax.core.si import CM2_S, CP, G_CM3, GAS_CONSTANT, MPA
from d12jax.models.record import Parameter, model
from d12jax.models.state import State


def _free(value: float, unit: str = "", spread: tuple[float, float] | None = None) -> Parameter:
    return Parameter(value, unit, free=True, spread=spread)


def _over_T(state: State) -> Value:
    return 1 / state.T


_LINE: dict[str, Any] = {"linear": {("a", "b"): True, ("a",): True, ("b",): True}}
_EXPONENT = _free(-0.8, spread=(-1.5, 0.0))


@model(
    "magalhaes-1",
    {"a": _EXPONENT, "b": _free(-17.0, spread=(-19.0, -15.0))},
    title="Magalhães 1",
    needs="mu",
    published="log",
    reference="Eucalyptol thesis, Eq 90",
    check=1.12425e-8,
)
def magalhaes_1(state: State, a: Value, b: Value) -> Value:
    """Magalhães 1: ln(D/T) = a ln μ + b."""
    return state.T * CM2_S * jnp.exp(a * jnp.log(state.mu / CP) + b)


@model(
    "magalhaes-2",
    {"a": _free(7e-6, "cm2 cP/s"), "b": _free(5e-6, "cm2/s")},
    title="Magalhães 2",
    needs="mu",
    **_LINE,
    published="absolute",
    reference="Eucalyptol thesis, Eq 91",
    check=1.09167e-8,
)
def magalhaes_2(state: State, a: Value, b: Value) -> Value:
    """Magalhães 2: D = a/μ + b."""
    return (a * (CP / state.mu) + b) * CM2_S


@model(
    "magalhaes-3",
    {"a": _free(-5e-7, "cm5/(g K s)"), "b": _free(7e-7, "cm2/(K s)")},
    title="Magalhães 3",
    needs="rho",
    **_LINE,
    published=_over_T,
    reference="Eucalyptol thesis, Eq 92",
    check=9.68995e-9,
)
def magalhaes_3(state: State, a: Value, b: Value) -> Value:
    """Magalhães 3: D/T = a ρ + b."""
    return state.T * CM2_S * (a * (state.rho / G_CM3) + b)


@model(
    "magalhaes-4",
    {"a": _free(5e-8, "cm5/(g K s)"), "b": _free(2e-8, "cm2 cP/(K s)")},
    title="Magalhães 4",
    needs="rho mu",
    **_LINE,
    published=_over_T,
    reference="Eucalyptol thesis, Eq 93",
    check=1.05434e-8,
)
def magalhaes_4(state: State, a: Value, b: Value) -> Value:
    """Magalhães 4: D/T = a ρ + b/μ."""
    return state.T * CM2_S * (a * (state.rho / G_CM3) + b * (CP / state.mu))


@model(
    "pizarro-tp",
    {
        "c0": _free(-21.0, spread=(-26.0, -16.0)),
        "c1": _free(4.3, spread=(3.5, 5.0)),
        "c2": _free(-0.4, spread=(-1.0, 0.0)),
    },
    title="Power law in T and P",
    needs="P",
    published="absolute",
    reference="Pizarro et al., Eq 6",
    check=1.38412e-8,
)
def pizarro_tp(state: State, c0: Value, c1: Value, c2: Value) -> Value:
    """Pizarro's power law in T and P: ln(1e5 D) = c0 + c1 ln T + c2 ln(P/MPa)."""
    return 1e-5 * CM2_S * jnp.exp(c0 + c1 * jnp.log(state.T) + c2 * jnp.log(state.P / MPA))


@model(
    "pizarro-viscosity",
    {"theta1": _free(-5.5, spread=(-7.5, -3.5)), "theta2": _EXPONENT},
    title="Power law in viscosity",
    needs="mu",
    published="log",
    reference="Pizarro et al., Eq 7",
    check=1.10982e-8,
)
def pizarro_viscosity(state: State, theta1: Value, theta2: Value) -> Value:
    """Pizarro's power law in viscosity: ln(1e5 D/T) = θ1 + θ2 ln μ.

    The printed θ1 go with cP, although the equation shows μPa s.
    """
    return 1e-5 * magalhaes_1(state, a=theta2, b=theta1)


@model(
    "stokes-einstein-line",
    {"a": _free(6e-8, "cm2/(K s)"), "b": _free(2e-8, "cm2 cP/(K s)")},
    title="Stokes-Einstein line",
    needs="mu",
    **_LINE,
    published=_over_T,
    reference="Pizarro et al., Table 6",
    check=1.11992e-8,
)
def stokes_einstein_line(state: State, a: Value, b: Value) -> Value:
    """A straight line in Stokes-Einstein coordinates: D/T = a + b/μ."""
    return state.T * CM2_S * (a + b * (CP / state.mu))


@model(
    "stokes-einstein-fit",
    {"b": _free(2e-8, "cm2 cP/(K s)")},
    title="Stokes-Einstein, fitted",
    needs="mu",
    **_LINE,
    published=_over_T,
    reference="Pizarro et al., Table 6",
    check=9.32024e-9,
)
def stokes_einstein_fit(state: State, b: Value) -> Value:
    """The same line through the origin: D/T = b/μ."""
    return stokes_einstein_line(state, a=0.0, b=b)


@model(
    "arrhenius",
    {
        "D0": Parameter(1e-2, "cm2/s", (1e-30, 1e30), free=True, spread=(1e-4, 1.0), positive=True),
        "Ea": Parameter(15.0, "kJ/mol", free=True, spread=(0.0, 40.0)),
    },
    needs="",
    published="log",
    reference="Arrhenius, Z. Phys. Chem. 4 (1889) 226",
    check=3.14826e-9,
)
def arrhenius(state: State, D0: Value, Ea: Value) -> Value:
    """Arrhenius: D = D0 exp(-Ea/(R T)), for one pressure and one composition."""
    return D0 * CM2_S * jnp.exp(-1e3 * Ea / (GAS_CONSTANT * state.T))
