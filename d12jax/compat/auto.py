"""`auto` as earlier releases had it, for their saved results. Do not improve it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp

from d12jax.core.numerics import Value, weighted_sum
from d12jax.models import auto as today
from d12jax.models.free_volume import he_yu
from d12jax.models.hydrodynamic import lai_tan, mse1, wilke_chang
from d12jax.models.lennard_jones import lsm_mp
from d12jax.models.liquids import hayduk_minhas_aqueous, siddiqi_lucas
from d12jax.models.record import Model, model
from d12jax.models.state import State

# For each class of solvent: a factor, and the exponent of each model that the tuning may choose.
BLENDS = {
    "CO2": (1.045, {he_yu: 0.628, mse1: 0.255, wilke_chang: 0.117, lai_tan: 0.0}),
    "supercritical": (1.112, {lsm_mp: 0.960, he_yu: 0.040, mse1: 0.0}),
    "liquid": (1.202, {mse1: 0.685, wilke_chang: 0.218, lai_tan: 0.097, siddiqi_lucas: 0.0}),
    "alcohol": (1.193, {siddiqi_lucas: 1.0, wilke_chang: 0.0, mse1: 0.0}),
    "water": (1.0, {hayduk_minhas_aqueous: 1.0}),
}
DONOR = 0.897  # A further factor in CO2, for a solute that forms hydrogen bonds.


def class_shares(state: State) -> dict[str, Value]:
    """The mole fraction in each class. "alcohol" is any hydrogen-bonding liquid but water."""
    s = state.in_paper_units()
    kinds = []
    for c in s.solvents:
        co2 = (abs(c.M - 44.01) < 0.05) & (abs(c.Tc - 304.1) < 2)
        water = (abs(c.M - 18.015) < 0.05) & (abs(c.Tc - 647.1) < 2)
        rest = (1 - 1.0 * co2) * (1 - 1.0 * water)
        past = (s.T / c.Tc - 0.85) / 0.15
        past = (abs(past) - abs(past - 1) + 1) / 2  # Clipped to 0...1.
        hot = past**2 * (3 - 2 * past)
        cool = rest * (1 - hot)
        liquid = cool * (1 - c.hydrogen_bonding)
        alcohol = cool * c.hydrogen_bonding
        kinds.append((1.0 * co2, rest * hot, liquid, alcohol, 1.0 * water))
    by_class = zip(*kinds, strict=True)
    return {name: s.mean(shares) for name, shares in zip(BLENDS, by_class, strict=True)}


@model(
    "auto",
    {"factor": 1.0},
    needs="rho mu solute.M solute.Vc solute.Vb solute.sigma solute.epsilon solute.hydrogen_bonding "
    "solvent.M solvent.Tc solvent.Vc solvent.Vb "
    "solvent.sigma solvent.epsilon solvent.association solvent.hydrogen_bonding",
    reference="docs/predict.md",
    check=1.13044e-8,
)
def auto(state: State, factor: Value) -> Value:
    """A blend of predictive models for the class of solvent, tuned on measurements.

    ln D is averaged over the classes by mole fraction, so it is continuous in the composition.
    """
    members = {m for _, weights in BLENDS.values() for m, weight in weights.items() if weight}
    logs = {}
    for member in sorted(members, key=lambda m: m.name):
        # Past the density that a model allows, Wilke-Chang takes its place.
        # The model then gets a thinner state, at which it still has a value.
        valid = jax.lax.stop_gradient(member(state)) > 0
        value = member(state._replace(rho=jnp.where(valid, state.rho, 1e-3 * state.rho)))
        logs[member] = jnp.log(jnp.where(valid, value, wilke_chang(state)))
    blends = []
    for scale, weights in BLENDS.values():
        blends.append(jnp.log(scale) + sum(w * logs[m] for m, w in weights.items() if w))
    shares = class_shares(state)
    for_donors = DONOR ** (shares["CO2"] * state.solute.hydrogen_bonding)
    return factor * for_donors * jnp.exp(weighted_sum(shares.values(), blends))


_CONSTANTS_0_2 = today.Constants(
    *(0.902, 0.667, 0.0686, 29.4, 18.8, 1.01, 240.0, 1.04, 0.582, 0.539, 0.896, 0.131, 0.952),
    polar=0.0,
    large=0.0,
    network=0.0,
)


def _of_release_0_2(state: State, factor: Value) -> Value:
    return factor * jnp.exp(today.log_d12(state, _CONSTANTS_0_2, has_floor=False))


_AUTO_0_2 = replace(today.auto, function=_of_release_0_2)


def auto_of(about: Mapping[str, Any]) -> Model:
    """The `auto` that made a saved result."""
    if "routes" not in about.get("recipe", about):
        return auto
    return _AUTO_0_2 if about.get("version") == "0.2.0" else today.auto
