"""`auto`: a published correlation for each class of solvent, corrected with few constants.

Index 1 is the solvent and 2 the solute. V is McGowan's volume in cm³/mol, and μ is in cP.
The constants come from benchmarks/accuracy/auto.py.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp

from d12jax.core.numerics import Value, weighted_sum
from d12jax.core.si import AVOGADRO, BOLTZMANN, CM3_MOL, CP, G_MOL
from d12jax.models.free_volume import he_yu
from d12jax.models.hydrodynamic import mse1, wilke_chang
from d12jax.models.lennard_jones import tlsm
from d12jax.models.liquids import hayduk_minhas_aqueous
from d12jax.models.record import model
from d12jax.models.state import Compound, State

_VX_OVER_VC = 0.26  # Typical ratios, for a compound without the one constant.
_VB_OVER_VX = 1.38
_EPSILON_OVER_TC = 0.774
_HEAVY_EPSILON = 700.0  # K, for a compound so heavy that it has no critical point.
_SLIPPING = 0.55  # A very small solute's D12 falls only with μ to the power of 1 minus this.
_USUAL_VOLUME = 100.0
_WATER_AT_25 = State(T=298.15, mu=0.89 * CP)
_SMALLEST_IN_WATER = 15 * CM3_MOL  # Below this volume, Hayduk-Minhas is not extrapolated.
_HYDRATED = 0.95  # A large solute in water, against a sticking sphere of its own volume.
_SHARPNESS = 12  # Of the smooth maximum of two values.
# The share of space that the spheres of TLSM may fill. From 0.6 up it has no value.
_MOST_FILLED = 0.45
_LIQUID_FROM, _LIQUID_AT = 1.7, 2.3  # Reduced densities between which a fluid becomes a liquid.
# As a liquid thins, D12 may fall behind its hydrodynamic value by this power of the density. The
# viscosity falls faster, so D12 still rises.
_LAGGING = 0.25
_ROUNDING = 0.02  # Of the corner where that takes over, in ln D12.
_MOST_POLAR, _MOST_SIZE = 0.6, 2.5  # The ends of the data, in ln(M/V) and in ln(V2/V1).
_DENSEST = 2.7  # Above this reduced density the models for fluids have no share.


class Constants(NamedTuple):
    """All that is tuned."""

    # In liquids: how much faster than a sticking sphere a solute of the solvent's size is.
    slip: Value = 0.902
    size: Value = 0.664  # The exponent of V1/V2 in that excess.
    # Its exponent of V1: a long, flexible solvent is more viscous than it is crowded.
    chain: Value = 0.069
    cluster: Value = 29.2  # The volume that hydrogen bonds add to the solvent.
    attached: Value = 18.8  # The volume that they add to the solute.
    water: Value = 1.01  # A factor on Hayduk-Minhas.
    light: Value = 240.0  # The excess of hydrogen, helium and neon in water.
    co2: Value = 1.04  # A factor on the blend for CO2.
    he_yu: Value = 0.582  # The share of He-Yu in that blend.
    mse1: Value = 0.539  # The share of MSE1 in the rest, beside Wilke-Chang.
    donor: Value = 0.896  # A factor in CO2 for a solute that gives hydrogen bonds.
    cosolvent: Value = 0.131  # How much ln D12 falls in an equal mixture of CO2 and an alcohol.
    fluid: Value = 0.951  # A factor on TLSM.
    # These three follow the ESE model. M/V stands for how many of a molecule's atoms are polar.
    polar: Value = 0.865  # The exponent of M/V, for a donor with more of it than the solvent.
    large: Value = 0.461  # The same for any solute, times the logarithm of its relative size.
    network: Value = 0.117  # The exponent of that size in a solvent with hydrogen bonds.


class ByClass(NamedTuple):
    """One value for each class of solvent."""

    liquid: Value
    water: Value
    co2: Value
    fluid: Value  # Any other supercritical fluid, a liquid near its critical point, or a gas.


@model(
    "auto",
    {"factor": 1.0},
    title="d12jax auto",
    needs="rho mu solute.M solute.Vx solute.Vc solute.Vb solute.sigma solute.epsilon "
    "solute.hydrogen_bonding "
    "solvent.M solvent.Vx solvent.Tc solvent.Vc solvent.sigma solvent.epsilon solvent.association "
    "solvent.hydrogen_bonding",
    optional=("solute.Vx", "solute.epsilon", "solvent.Vx", "solvent.Tc", "solvent.epsilon"),
    reference="docs/predict.md",
    check=1.13369e-8,
)
def auto(state: State, factor: Value) -> Value:
    """The best correlation for the class of solvent, corrected on measurements.

    ln D = ln factor + Σ share ln D_class, over four classes of solvent. The shares follow from
    the composition and the density. In CO2, D_class is a blend of `he-yu`, `mse1` and
    `wilke-chang`. In other fluids it is `tlsm`, in water `hayduk-minhas-aqueous`, and in other
    liquids an equation of Scheibel's form. Each has corrections that are fitted to measurements.
    """
    return factor * jnp.exp(log_d12(state, Constants()))


def log_d12(state: State, constants: Constants, has_floor: bool = True) -> Value:
    """The average of ln D12 over the classes, which is continuous in composition and density."""
    state = completed(state)
    # The models for fluids have no value near close packing.
    thinned = state._replace(rho=state.rho * jnp.minimum(1, _DENSEST / reduced_density(state)))
    water, co2 = _volume_fractions(state)
    logs = ByClass(
        liquid=jnp.log(_in_liquid(state, constants)) + (1 - co2) * _of_polar(state, constants),
        water=jnp.log(_in_water(state, constants)),
        co2=_log_in_co2(thinned, constants),
        fluid=jnp.log(constants.fluid * _in_fluid(state)),
    )
    if has_floor:
        logs = logs._replace(fluid=logs.fluid + (1 - co2) * _lift(state, logs, water))
    shares = class_shares(state)
    # An alcohol gathers around the solute, and slows it by more than the viscosity shows.
    gathering = 4 * shares.co2 * state.average_solvent().hydrogen_bonding
    return weighted_sum(shares, logs) - constants.cosolvent * gathering


def completed(state: State) -> State:
    """The state with a typical value for each optional constant that is missing."""

    def complete(compound: Compound) -> Compound:
        return compound._replace(
            Vx=jnp.where(jnp.isnan(compound.Vx), _VX_OVER_VC * compound.Vc, compound.Vx),
            epsilon=jnp.where(jnp.isnan(compound.epsilon), _HEAVY_EPSILON, compound.epsilon),
            Tc=jnp.where(jnp.isnan(compound.Tc), _HEAVY_EPSILON / _EPSILON_OVER_TC, compound.Tc),
        )

    solvents = tuple(complete(solvent) for solvent in state.solvents)
    return state._replace(solute=complete(state.solute), solvents=solvents)


def reduced_density(state: State) -> Value:
    solvent = state.average_solvent()
    return state.rho * solvent.Vc / solvent.M


def class_shares(state: State) -> ByClass:
    """The shares add up to 1. The state must be `completed`."""
    water, co2 = _volume_fractions(state)
    density = reduced_density(state)
    co2 = co2 * _step(density, 0.2, 0.7) * (1 - _step(density, 2.3, _DENSEST))
    dense = _step(density, _LIQUID_FROM, _LIQUID_AT)
    return ByClass(
        liquid=(1 - water - co2) * dense,
        water=water * dense,
        co2=co2,
        fluid=(1 - co2) * (1 - dense),
    )


def _volume_fractions(state: State) -> tuple[Value, Value]:
    """Of water, and of CO2."""
    volumes = [share * solvent.Vx for share, solvent in zip(state.x, state.solvents, strict=True)]
    water = weighted_sum(volumes, map(_is_water, state.solvents)) / sum(volumes)
    return water, weighted_sum(volumes, map(_is_like_co2, state.solvents)) / sum(volumes)


def _lift(state: State, logs: ByClass, water: Value) -> Value:
    """What keeps ln D12 of a fluid from falling below that of the liquid that it comes from.

    TLSM knows no hydrogen bonds, and is far too low in hot water and alcohols.
    """
    as_liquid = water * logs.water + (1 - water) * logs.liquid
    floor = as_liquid + _LAGGING * jnp.log(reduced_density(state) / _LIQUID_AT)
    gap = floor - logs.fluid
    shortfall = (gap + jnp.sqrt(gap**2 + _ROUNDING**2)) / 2
    return state.average_solvent().hydrogen_bonding * shortfall


def _of_polar(state: State, constants: Constants) -> Value:
    """The change of ln D12 for large and polar solutes in a liquid. Self-diffusion has none."""
    s = state.in_paper_units()
    of_solute, of_solvent = (jnp.log(own.M / own.Vx) for own in (s.solute, s.solvent))
    excess = jnp.clip(of_solute - of_solvent, 0, _MOST_POLAR)
    size = jnp.clip(jnp.log(s.solute.Vx / s.solvent.Vx), 0, _MOST_SIZE)
    by_size = constants.network * s.solvent.hydrogen_bonding
    by_size -= constants.large * jnp.minimum(of_solute, _MOST_POLAR)
    return by_size * size - constants.polar * excess * s.solute.hydrogen_bonding


def _is_water(compound: Compound) -> Value:
    """Heavy water too."""
    return (abs(compound.M / G_MOL - 19) < 1.1) & (abs(compound.Vx / CM3_MOL - 16.5) < 2.5)


def _is_like_co2(compound: Compound) -> Value:
    """CO2, or N2O, which has the same mass, size and critical point."""
    return (abs(compound.M / G_MOL - 44.01) < 0.03) & (compound.Vx / CM3_MOL < 33)


def _step(value: Value, low: float, high: float) -> Value:
    """Rises smoothly from 0 at `low` to 1 at `high`."""
    part = jnp.clip((value - low) / (high - low), 0, 1)
    return part**2 * (3 - 2 * part)


def _sticking_sphere(state: State, volume: Value) -> Value:
    """Stokes-Einstein for a sphere of this molar volume."""
    radius = (3 * volume * CM3_MOL / (4 * math.pi * AVOGADRO)) ** (1 / 3)
    return BOLTZMANN / radius * state.T / (6 * math.pi * state.mu)


def _in_liquid(state: State, constants: Constants) -> Value:
    """Scheibel's form, D = D_Stokes (1 + slip (V1/V2)^size). A large solute follows Stokes.

    Hydrogen bonds enlarge both partners, as in Tyn and Calus's rules. Water gives two. A solute is
    held half as firmly by a solvent that can only take them. A small solute slips through a viscous
    solvent, so the excess grows with μ.
    """
    s = state.in_paper_units()
    protic = s.solvent.hydrogen_bonding
    solvent_volume = s.solvent.Vx + constants.cluster * protic
    bonds = jnp.where(_is_water(state.solute), 2, s.solute.hydrogen_bonding)
    solute_volume = s.solute.Vx + constants.attached * bonds * (1 + protic) / 2
    exponent = _SLIPPING / (1 + (2 * s.solute.Vx / s.solvent.Vx) ** 2)
    size_factor = (solvent_volume / solute_volume) ** constants.size
    excess = constants.slip * size_factor * (state.mu / CP) ** exponent
    excess *= (s.solvent.Vx / _USUAL_VOLUME) ** constants.chain
    return _sticking_sphere(state, solute_volume) * (1 + excess)


def _in_water(state: State, constants: Constants) -> Value:
    """Hayduk-Minhas at 25 °C gives the effect of size, and Stokes-Einstein that of T and μ.

    Hayduk-Minhas turns negative for a large solute, so it gives way to a sticking sphere there.
    """
    s = state.in_paper_units()
    solute = Compound(Vb=_VB_OVER_VX * jnp.maximum(state.solute.Vx, _SMALLEST_IN_WATER))
    at_25 = _WATER_AT_25._replace(solute=solute)
    ratio = constants.water * hayduk_minhas_aqueous(at_25) / _sticking_sphere(at_25, s.solute.Vx)
    larger = (_HYDRATED**_SHARPNESS + jnp.maximum(ratio, 0) ** _SHARPNESS) ** (1 / _SHARPNESS)
    light = constants.light / s.solute.Vx**2 * jnp.sqrt(state.mu / _WATER_AT_25.mu / s.solute.M)
    return _sticking_sphere(state, s.solute.Vx) * larger * (1 + light)


def _log_in_co2(state: State, constants: Constants) -> Value:
    """A geometric blend of He-Yu, MSE1 and Wilke-Chang."""
    mse1_part = constants.mse1 * jnp.log(mse1(state))
    hydrodynamic = mse1_part + (1 - constants.mse1) * jnp.log(wilke_chang(state))
    blend = constants.he_yu * jnp.log(he_yu(state)) + (1 - constants.he_yu) * hydrodynamic
    return jnp.log(constants.co2) + jnp.log(constants.donor) * state.solute.hydrogen_bonding + blend


def _in_fluid(state: State) -> Value:
    """TLSM in a pure solvent of the average constants, which is continuous in the composition."""
    average = state.average_solvent()
    solvent = Compound(M=average.M, sigma=average.sigma, epsilon=average.epsilon)
    filled = state.rho / solvent.M * (math.pi / 6) * (AVOGADRO ** (1 / 3) * solvent.sigma) ** 3
    rho = state.rho * jnp.minimum(1, _MOST_FILLED / filled)
    return tlsm(state._replace(rho=rho, solvents=(solvent,), x=(1.0,)))
