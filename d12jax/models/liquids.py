"""The usual correlations for liquid solvents that the five papers do not have.

Index 1 is the solvent and 2 the solute. μ is in cP and volumes are in cm³/mol.
"""

from typing import Any

import jax.numpy as jnp

from d12jax.core.numerics import Value
from d12jax.core.si import CM2_S
from d12jax.models.record import LIQUIDS, model
from d12jax.models.state import State

_ORGANIC: dict[str, Any] = {"solvents": ("liquid", "hydrogen-bonding"), "mixtures": False}
_AQUEOUS: dict[str, Any] = {"needs": "mu solute.Vb", "solvents": ("water",), "mixtures": False}
_ASSOCIATION_OF_WATER_ONLY = 2.2  # No other solvent has a larger association factor.
_HAYDUK = "Hayduk and Minhas 1982"
_SIDDIQI = "Siddiqi and Lucas 1986"


@model(
    "hayduk-minhas",
    {"A": 1.55e-8, "t": 1.29, "m": 0.92, "n": 0.23, "p1": 0.5, "p2": 0.42},
    needs="mu solute.parachor solvent.parachor solvent.Vb",
    **_ORGANIC,
    reference=_HAYDUK,
    check=9.22001e-9,
)
def hayduk_minhas(
    state: State,
    A: Value,
    t: Value,
    m: Value,
    n: Value,
    p1: Value,
    p2: Value,
) -> Value:
    """Hayduk-Minhas for organic solvents: D = A T^t Π1^p1/(μ^m Vb1^n Π2^p2)."""
    s = state.in_paper_units()
    resistance = s.mu**m * s.solvent.Vb**n * s.solute.parachor**p2
    return A * s.T**t * s.solvent.parachor**p1 / resistance * CM2_S


@model(
    "hayduk-minhas-aqueous",
    {"A": 1.25e-8, "t": 1.52, "n": 0.19, "c": 0.292, "e1": 9.58, "e0": 1.12},
    title="Hayduk-Minhas, for water",
    **_AQUEOUS,
    reference=_HAYDUK,
    check=1.46965e-8,
)
def hayduk_minhas_aqueous(
    state: State,
    A: Value,
    t: Value,
    n: Value,
    c: Value,
    e1: Value,
    e0: Value,
) -> Value:
    """Hayduk-Minhas for water: D = A (Vb2^-n - c) T^t μ^(e1/Vb2 - e0)."""
    s = state.in_paper_units()
    return A * (s.solute.Vb**-n - c) * s.T**t * s.mu ** (e1 / s.solute.Vb - e0) * CM2_S


@model(
    "hayduk-minhas-paraffin",
    {"A": 13.3e-8, "t": 1.47, "n": 0.71, "e1": 10.2, "e0": 0.791},
    title="Hayduk-Minhas, for paraffins",
    needs="mu solute.Vb",
    solvents=("liquid",),
    mixtures=False,
    caution="It is meant for normal paraffins in normal paraffins.",
    reference=_HAYDUK,
    check=1.43772e-8,
)
def hayduk_minhas_paraffin(
    state: State,
    A: Value,
    t: Value,
    n: Value,
    e1: Value,
    e0: Value,
) -> Value:
    """Hayduk-Minhas for normal paraffins: D = A T^t μ^(e1/Vb2 - e0)/Vb2^n."""
    s = state.in_paper_units()
    return A * s.T**t * s.mu ** (e1 / s.solute.Vb - e0) / s.solute.Vb**n * CM2_S


@model(
    "scheibel",
    {"A": 8.2e-8, "c": 3.0, "smallest": 2.5},
    needs="mu solute.Vb solvent.Vb solvent.association",
    solvents=LIQUIDS,
    mixtures=False,
    reference="Scheibel 1954",
    check=1.54852e-8,
)
def scheibel(state: State, A: Value, c: Value, smallest: Value) -> Value:
    """Scheibel: D = A (1 + (c Vb1/Vb2)^(2/3)) T/(μ Vb2^(1/3)).

    In the bracket Vb2/Vb1 counts as at least `smallest`, or at least 1 in water. That gives
    Scheibel's constants for small solutes; for benzene set it to 2.
    """
    s = state.in_paper_units()
    in_water = s.solvent.association > _ASSOCIATION_OF_WATER_ONLY
    ratio = jnp.maximum(s.solute.Vb / s.solvent.Vb, jnp.where(in_water, 1, smallest))
    return A * (1 + (c / ratio) ** (2 / 3)) * s.T / (s.mu * jnp.cbrt(s.solute.Vb)) * CM2_S


@model(
    "siddiqi-lucas",
    {"A": 9.89e-8, "m": 0.907, "n1": 0.265, "n2": 0.45},
    needs="mu solute.Vb solvent.Vb",
    **_ORGANIC,
    reference=_SIDDIQI,
    check=1.09873e-8,
)
def siddiqi_lucas(state: State, A: Value, m: Value, n1: Value, n2: Value) -> Value:
    """Siddiqi-Lucas for organic solvents: D = A T Vb1^n1/(μ^m Vb2^n2)."""
    s = state.in_paper_units()
    return A * s.T * s.solvent.Vb**n1 / (s.mu**m * s.solute.Vb**n2) * CM2_S


@model(
    "siddiqi-lucas-aqueous",
    {"A": 2.98e-7, "m": 1.026, "n": 0.5473},
    title="Siddiqi-Lucas, for water",
    **_AQUEOUS,
    reference=_SIDDIQI,
    check=1.12373e-8,
)
def siddiqi_lucas_aqueous(state: State, A: Value, m: Value, n: Value) -> Value:
    """Siddiqi-Lucas for water: D = A T/(μ^m Vb2^n)."""
    s = state.in_paper_units()
    return A * s.T / (s.mu**m * s.solute.Vb**n) * CM2_S
