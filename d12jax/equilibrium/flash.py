"""The stable phases of a feed at T and P, for any number of components."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.core.numerics import Value, require_float64, solve_small, with_derivatives
from d12jax.equilibrium.calling import compiled_once
from d12jax.equilibrium.fugacity import STABLE, Fugacities, Stacked, mole_fractions, stack
from d12jax.equilibrium.mixture import PACKING_OF_A_LIQUID, Mixture, Rule
from d12jax.equilibrium.splitting import MOST_PHASES, split
from d12jax.equilibrium.stability import TRACE


class Flash(NamedTuple):
    """The liquid x and the gas y. Of two liquids, x has more of the heaviest component.

    One phase has x = y = z, and no fraction. With three phases, `three_phases` is True,
    `converged` is False and the numbers are NaN. `all_phases` gives those phases.

    Attributes:
        vapour_fraction: The share of the moles that is in the phase y.
        x: The mole fractions of the liquid.
        y: The mole fractions of the other phase.
        split: Whether the feed splits.
        converged: Whether the solver reached one or two phases that are stable.
    """

    vapour_fraction: Array
    x: Array
    y: Array
    split: Array
    converged: Array

    @property
    def three_phases(self) -> Array:
        """Whether the feed splits into three phases or more."""
        return self.split & jnp.isnan(self.vapour_fraction)


class Phases(NamedTuple):
    """Four places, of which the first `number` are filled. The others are NaN.

    The phases are in order of packing, so a gas comes first.

    Attributes:
        number: How many phases there are.
        fractions: The share of the moles that is in each phase.
        compositions: The mole fractions of each phase, in rows.
        packings: b/v of each phase. It is about 0.26 at a critical point, and less in a gas.
        converged: Whether the solver reached phases that are stable.
    """

    number: Array
    fractions: Array
    compositions: Array
    packings: Array
    converged: Array


def all_phases(rule: Rule, mixture: Mixture, T: Value, P: Value, z: Any) -> Phases:
    """Split a feed z at T and P into up to four phases. The derivatives are implicit.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        P: The pressure, in Pa.
        z: The mole fraction of each component in the feed.

    Returns:
        The `Phases`, with the share and the mole fractions of each.
    """
    return _flash(rule, stack(mixture), T, P, z)[1]


def flash(rule: Rule, mixture: Mixture, T: Value, P: Value, z: Any) -> Flash:
    """Split a feed z at T and P into two phases, if it is unstable. The derivatives are implicit.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        P: The pressure, in Pa.
        z: The mole fraction of each component in the feed.

    Returns:
        A `Flash`, with the mole fractions of both phases. For `three_phases`, call `all_phases`.
    """
    return _flash(rule, stack(mixture), T, P, z)[0]


@compiled_once
def _flash(rule: Rule, mixture: Stacked, T: Value, P: Value, z: Any) -> tuple[Flash, Phases]:
    require_float64()
    z = mole_fractions(mixture, z)
    # The search carries no derivatives.
    frozen_mixture, frozen_T, frozen_P, frozen_z = lax.stop_gradient((mixture, T, P, z))
    frozen = Fugacities(rule, frozen_mixture, frozen_T)
    state, converged = lax.stop_gradient(split(frozen, frozen_P, jnp.maximum(frozen_z, TRACE)))
    present = state.slots.present
    fugacities = Fugacities(rule, mixture, T)

    def step_from(values: Array) -> tuple[Array, None]:
        slots = state.slots.from_flat(values)
        x = slots.compositions(z)
        log_phi = fugacities.of_each(P, x, np.full(len(x), STABLE)).log_phi
        return -solve_small(state.matrix[:, :-1], slots.residuals(x, log_phi)), None

    values, _ = with_derivatives(step_from, state.slots.flat(), converged)
    slots = state.slots.from_flat(values)

    # A matrix of truth values puts the slots in order.
    packing = jnp.where(present, state.phases.packing, jnp.inf)
    rank = (packing < packing[:, None]).sum(axis=1)
    is_there = present & (rank == np.arange(MOST_PHASES)[:, None])
    is_filled = is_there.any(axis=1)

    def in_order(rows: Array) -> Array:
        return jnp.where(is_there[..., None], rows, 0).sum(axis=1)

    shares, packings = in_order(jnp.stack([slots.shares, state.phases.packing], axis=1)).T
    compositions = in_order(slots.compositions(z))
    phases = Phases(
        number=present.sum(),
        fractions=jnp.where(is_filled, shares, jnp.nan),
        compositions=jnp.where(is_filled[:, None], compositions, jnp.nan),
        packings=jnp.where(is_filled, packings, jnp.nan),
        converged=converged,
    )
    return _as_two(phases, z, frozen.wilson), phases


def _as_two(phases: Phases, z: Array, volatility: Array) -> Flash:
    thinner, denser = phases.compositions[:2]
    # A component that is absent from the feed cannot tell the phases apart.
    heaviest = jnp.where(z > 0, volatility, jnp.inf).argmin()
    has_gas = phases.packings[0] < PACKING_OF_A_LIQUID
    thinner_is_y = has_gas | (denser[heaviest] > thinner[heaviest])

    def if_two(of_two: Value, of_one: Value) -> Array:
        return jnp.where(phases.number == 2, of_two, jnp.where(phases.number > 2, jnp.nan, of_one))

    return Flash(
        vapour_fraction=if_two(jnp.where(thinner_is_y, *phases.fractions[:2]), jnp.nan),
        x=if_two(jnp.where(thinner_is_y, denser, thinner), z),
        y=if_two(jnp.where(thinner_is_y, thinner, denser), z),
        split=phases.number > 1,
        converged=phases.converged & (phases.number <= 2),
    )
