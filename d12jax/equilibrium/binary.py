"""The tie lines of a binary at T and P, from the convex hull of its Gibbs energy.

No start is guessed, so the answer depends on none and is never the trivial one. Newton's method
refines each gap that `hull` finds, in s = ln(x_light/x_heavy). The heavy one has the higher Tc.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.core.errors import InputError
from d12jax.core.numerics import Value, require_float64, with_derivatives
from d12jax.equilibrium.calling import compiled_once
from d12jax.equilibrium.hull import GRID, HIGH, LOW, Binary, are_same, on_grid, search, settle
from d12jax.equilibrium.mixture import Isotherm, Mixture, Rule

_NEWTON_STEPS = 7
_TOLERANCE = 1e-5  # Of the last step in s.
_LEAST_GAP = 1e-3  # In s. Ends that are nearer are one phase.


class TieLines(NamedTuple):
    """Two places, of which `found` says which are filled; the others are NaN.

    Attributes:
        x, y: The mole fraction of component 1 in the phase with more, and with less, of the
            component that has the higher Tc. Usually x is the liquid. It is the gas where that
            component is the more volatile, as on one side of an azeotrope.
        found: Whether each of the two places holds a tie line.
        nearest: The composition that is nearest to splitting.
        margin: The thermodynamic factor there; a mixture splits before it falls to 0.
    """

    x: Array
    y: Array
    found: Array
    nearest: Array
    margin: Array


@compiled_once
def tie_lines(rule: Rule, mixture: Mixture, T: Value, P: Value, order: int = 2) -> TieLines:
    """None, one or two tie lines, in order of composition. Their derivatives are implicit.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        P: The pressure, in Pa.
        order: The highest order of derivatives that is exact. A lower one takes less time.

    Returns:
        `TieLines`, with the mole fractions of component 1.
    """
    require_float64()
    if len(mixture.components) != 2:
        raise InputError("tie_lines takes two components. Use flash for any number.")
    heavy_first = mixture.components[0].Tc > mixture.components[1].Tc

    # The search carries no derivatives. It gives a row for each end and a column for each gap.
    frozen_mixture, frozen_T, frozen_P = lax.stop_gradient((mixture, T, P))
    frozen = Binary(Isotherm(rule, frozen_mixture, frozen_T), frozen_P, heavy_first)
    (start, has_gap), weakest = search(frozen)
    refined = lax.map(lambda gap: _refine(frozen, *gap), (start.T, has_gap))
    s = lax.stop_gradient(refined.T)

    binary = Binary(Isotherm(rule, mixture, T), P, heavy_first)

    def step_from(ends: Array) -> tuple[Array, tuple[Array, Array]]:
        step, factor = _step(binary, ends)
        return jnp.where(jnp.abs(step) < _TOLERANCE, step, 0), (step, factor)

    # A place without a gap follows the weakest point, so that all values stay finite.
    ends = jnp.where(has_gap, s, weakest + np.array([[0.0], [1.0]]))
    ends, (step, factor) = with_derivatives(step_from, ends, order=order)
    converged = (jnp.abs(step) < _TOLERANCE).all(axis=0)
    found = has_gap & converged & (s[HIGH] - s[LOW] > _LEAST_GAP) & (factor > 0).all(axis=0)
    is_repeated = found[0] & are_same(s[:, 0], s[:, 1])
    found = jnp.stack([found[0], found[1] & ~is_repeated])
    x, y = jax.nn.sigmoid(jnp.where(heavy_first, -1, 1) * jnp.where(found, ends, jnp.nan))
    margin = jnp.where(has_gap[0], 0, factor[LOW, 0])

    second_comes_first = found[1] & (~found[0] | (s[LOW, 1] < s[LOW, 0]))

    def in_order(places: Array) -> Array:
        return jnp.where(second_comes_first, places[::-1], places)

    nearest = jax.nn.sigmoid(jnp.where(heavy_first, -weakest, weakest))
    return TieLines(in_order(x), in_order(y), in_order(found), nearest, margin)


def _refine(binary: Binary, start: Array, exists: Array) -> Array:
    """The two ends of one gap, by Newton's method."""
    at_edge = (start <= GRID[0]) | (start >= GRID[-1])
    reach = jnp.where(at_edge, 10.0, jnp.minimum((start[HIGH] - start[LOW]) / 8, 0.5))

    def newton(s: Array) -> Array:
        step, _ = _step(binary, s)
        return s + jnp.clip(step, -reach, reach)

    return settle(newton, start, _NEWTON_STEPS, exists)


def _step(binary: Binary, s: Array) -> tuple[Array, Array]:
    """Newton's step of both ends towards a common tangent, and the thermodynamic factor at each."""

    def slope(*x: Array) -> tuple[Array, Array]:
        return jax.jvp(binary.gibbs, x, (1.0, -1.0))

    def at(s: Array) -> tuple[Array, ...]:
        light, heavy, ideal = on_grid(s)
        (g, first_derivative), (_, second_derivative) = jax.jvp(slope, (light, heavy), (1.0, -1.0))
        return light, g + ideal, first_derivative, 1 + light * heavy * second_derivative

    # One end at a time leaves the states of a batch along the last axis, which is the one that XLA
    # vectorises.
    light, g, residual_slope, factor = (one.reshape(s.shape) for one in lax.map(at, s.ravel()))
    chord = (g[HIGH] - g[LOW]) / (light[HIGH] - light[LOW])
    return (chord - residual_slope - s) / lax.stop_gradient(jnp.maximum(factor, 1e-7)), factor
