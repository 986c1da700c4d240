"""How far off `auto` may be, if the density and the viscosity are right.

The scatter of each class comes from compounds left out of the tuning. It grows away from the data,
at rates that are a judgement: there are no data to fit them to.
"""

from typing import NamedTuple

import jax.numpy as jnp

from d12jax.core.numerics import Value, weighted_sum
from d12jax.models.auto import ByClass, class_shares, completed, reduced_density
from d12jax.models.state import State

# Standard deviations of ln D12.
SCATTER = ByClass(liquid=0.14, water=0.11, co2=0.16, fluid=0.13)
_DONOR = 0.12  # Added for a solute that gives hydrogen bonds, in a liquid other than water.
_MIXED = 0.15  # Added for an equal mixture of water and another liquid.
_MEETING = 0.15  # Added halfway between a liquid and a fluid.
_CRITICAL = 0.15  # Added at the critical density, where measurements scatter most.
_CRITICAL_WIDTH = 0.4  # In the reduced density.
_SIZE_RATE = 0.15  # Added for each factor e outside the data.
_VISCOSITY_RATE = 0.06
_MASS_RATE = 0.25
_TEMPERATURE_RATE = 0.5

# The ranges of the data.
# Of the volume of the solvent over that of the solute.
_SIZE_RATIOS = ByClass(liquid=(0.25, 4.5), water=(0.13, 2.5), co2=(0.08, 1.0), fluid=(0.3, 1.4))
_VISCOSITIES = (0.0, 5.0)  # cP. Few liquids are more viscous.
_MASS_DENSITIES = (0.85, 1.7)  # M/V of the solute in CO2, in g/cm³.
_TEMPERATURES = ByClass(liquid=(180, 570), water=(240, 375), co2=(295, 350), fluid=(10, 600))  # K


class Error(NamedTuple):
    """Standard deviations of ln D12: the whole, and the part that comes from leaving the data."""

    total: Value
    extrapolation: Value


def model_error(state: State, scatter: ByClass = SCATTER) -> Error:
    state = completed(state)
    s = state.in_paper_units()
    shares = class_shares(state)
    ratio = s.solvent.Vx / s.solute.Vx
    size = weighted_sum(shares, (_beyond(ratio, *limits) for limits in _SIZE_RATIOS))
    temperature = weighted_sum(shares, (_beyond(s.T, *limits) for limits in _TEMPERATURES))
    # In a viscous liquid, a small solute is much less certain than a large one.
    viscosity = _beyond(s.mu, *_VISCOSITIES) * (1 + jnp.maximum(jnp.log(ratio), 0))
    mass = shares.co2 * _beyond(s.solute.M / s.solute.Vx, *_MASS_DENSITIES)
    extrapolation = jnp.sqrt(
        (_SIZE_RATE * size) ** 2
        + (_TEMPERATURE_RATE * temperature) ** 2
        + (_VISCOSITY_RATE * viscosity) ** 2
        + (_MASS_RATE * mass) ** 2
    )
    donor = _DONOR * shares.liquid * s.solute.hydrogen_bonding
    mixed = _MIXED * 4 * shares.water * shares.liquid
    critical = _CRITICAL * jnp.exp(-(((reduced_density(state) - 1) / _CRITICAL_WIDTH) ** 2))
    usual = weighted_sum(shares, scatter)
    meeting = _MEETING * 4 * shares.fluid * (shares.liquid + shares.water)
    total = jnp.sqrt(usual**2 + meeting**2 + donor**2 + mixed**2 + critical**2 + extrapolation**2)
    return Error(total, extrapolation)


def _beyond(value: Value, low: float, high: float) -> Value:
    """How far a value lies outside a range, in the logarithm."""
    return jnp.abs(jnp.log(value / jnp.clip(value, low, high)))
