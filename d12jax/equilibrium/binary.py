"""The tie lines of a binary at T and P, from the convex hull of its Gibbs energy.

No start is guessed, so the answer depends on none and is never the trivial one. The hull is taken
on a grid in s = ln(x_light/x_heavy), and again on a fine grid where the mixture is least stable.
Newton's method then refines each gap in the hull. The heavy component has the higher Tc.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.equilibrium.mixture import Isotherm, Mixture, Rule
from d12jax.numerics import Value, least, log, require_float64, with_derivatives

GRID = 2.0 + 3.0 * np.sinh(np.linspace(-2.4, 2.3, 96))  # Densest where critical points lie.
_FINE = np.linspace(-1, 1, 40)
_NARROW = 0.7  # A gap of less than this in s is looked at again.
_WIDENINGS = 4
_NEWTON_STEPS = 7
_STILL = 1e-6  # After so short a step in s, the error is about its square.
_TOLERANCE = 1e-5  # Of the last step in s.
_LEAST_GAP = 1e-3  # In s. Ends that are nearer are one phase.
LOW, HIGH = 0, 1  # The two ends of a gap, along the first axis.

Gibbs = Callable[[Value, Value], Value]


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
    heavy_first = mixture.components[0].Tc > mixture.components[1].Tc

    def energy(isotherm: Isotherm, P: Value) -> Gibbs:
        def gibbs(light: Value, heavy: Value) -> Value:
            x1 = jnp.where(heavy_first, heavy, light)
            x2 = jnp.where(heavy_first, light, heavy)
            return isotherm.gibbs(P, (x1, x2))

        return gibbs

    # The search carries no derivatives. It gives a row for each end and a column for each gap.
    frozen_mixture, frozen_T, frozen_P = lax.stop_gradient((mixture, T, P))
    frozen = energy(Isotherm(rule, frozen_mixture, frozen_T), frozen_P)
    start, has_gap, weakest = _search(frozen)
    refined = lax.map(lambda gap: _refine(frozen, *gap), (start.T, has_gap))
    s = lax.stop_gradient(refined.T)

    true_energy = energy(Isotherm(rule, mixture, T), P)

    def step_from(ends: Array) -> tuple[Array, tuple[Array, Array]]:
        step, factor = _step(true_energy, ends)
        return jnp.where(jnp.abs(step) < _TOLERANCE, step, 0), (step, factor)

    # A place without a gap follows the weakest point, so that all values stay finite.
    ends = jnp.where(has_gap, s, weakest + np.array([[0.0], [1.0]]))
    ends, (step, factor) = with_derivatives(step_from, ends, order=order)
    converged = (jnp.abs(step) < _TOLERANCE).all(axis=0)
    found = has_gap & converged & (s[HIGH] - s[LOW] > _LEAST_GAP) & (factor > 0).all(axis=0)
    x, y = jax.nn.sigmoid(jnp.where(heavy_first, -1, 1) * jnp.where(found, ends, jnp.nan))
    margin = jnp.where(has_gap[0], 0, factor[LOW, 0])

    second_comes_first = found[1] & (~found[0] | (s[LOW, 1] < s[LOW, 0]))

    def in_order(places: Array) -> Array:
        return jnp.where(second_comes_first, places[::-1], places)

    nearest = jax.nn.sigmoid(jnp.where(heavy_first, -weakest, weakest))
    return TieLines(in_order(x), in_order(y), in_order(found), nearest, margin)


def _refine(gibbs: Gibbs, start: Array, exists: Array) -> Array:
    """The two ends of one gap, by Newton's method."""
    at_edge = (start <= GRID[0]) | (start >= GRID[-1])
    reach = jnp.where(at_edge, 10.0, jnp.minimum((start[HIGH] - start[LOW]) / 8, 0.5))

    def newton(s: Array) -> Array:
        step, _ = _step(gibbs, s)
        return s + jnp.clip(step, -reach, reach)

    return _settle(newton, start, _NEWTON_STEPS, exists)


def _settle(step: Callable[[Array], Array], start: Array, most: int, wanted: Array) -> Array:
    """Repeat the step until the ends stand still, at `most` so often.

    A batch skips the loop if none of its states wants it, as is usual for a second gap.
    """

    def goes_on(carry: tuple[Array, Array, Array]) -> Array:
        _, done, is_moving = carry
        return is_moving & (done < most)

    def once(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        ends, done, _ = carry
        moved = step(ends)
        return moved, done + 1, (jnp.abs(moved - ends) > _STILL).any()

    ends, _, _ = lax.while_loop(goes_on, once, (start, jnp.zeros((), int), wanted))
    return ends


def _on_grid(s: Value) -> tuple[Value, Value, Value]:
    """The light and the heavy mole fraction, and the ideal Gibbs energy of mixing."""
    is_fixed_grid = isinstance(s, np.ndarray)
    exp = np.exp if is_fixed_grid else jnp.exp
    ln = np.log if is_fixed_grid else log
    odds = exp(s)
    heavy = 1 / (1 + odds)
    return odds * heavy, heavy, odds * heavy * s + ln(heavy)


def _step(gibbs: Gibbs, s: Array) -> tuple[Array, Array]:
    """Newton's step of both ends towards a common tangent, and the thermodynamic factor at each."""

    def slope(*x: Array) -> tuple[Array, Array]:
        return jax.jvp(gibbs, x, (1.0, -1.0))

    def at(s: Array) -> tuple[Array, ...]:
        light, heavy, ideal = _on_grid(s)
        (g, first_derivative), (_, second_derivative) = jax.jvp(slope, (light, heavy), (1.0, -1.0))
        return light, g + ideal, first_derivative, 1 + light * heavy * second_derivative

    # One end at a time leaves the states of a batch along the last axis, which is the one that XLA
    # vectorises.
    light, g, residual_slope, factor = (one.reshape(s.shape) for one in lax.map(at, s.ravel()))
    chord = (g[HIGH] - g[LOW]) / (light[HIGH] - light[LOW])
    return (chord - residual_slope - s) / lax.stop_gradient(jnp.maximum(factor, 1e-7)), factor


def _search(gibbs: Gibbs) -> tuple[Array, Array, Array]:
    """The rough ends of up to two gaps, which of the two exist, and the weakest point.

    The weakest point is the least stable s outside a wide first gap.
    """
    coarse = _Hull(gibbs, GRID)
    first, has_first, centre_of_first = coarse.gap(allowed=True)
    outside_first = (coarse.inner < first[LOW] - 1e-9) | (coarse.inner > first[HIGH] + 1e-9)
    second, has_second, centre_of_second = coarse.gap(allowed=outside_first)
    has_second &= has_first

    # A gap that is narrow, or was not seen, is looked for on the fine grid.
    doubt_first = ~has_first | (first[HIGH] - first[LOW] < _NARROW)
    centre = jnp.where(doubt_first, centre_of_first, centre_of_second)
    half_width = 0.16 * jnp.sqrt(9 + (centre - 2) ** 2)  # Three cells of the coarse grid.
    fine, has_fine, weakest = _Hull(gibbs, centre + half_width * _FINE).gap(allowed=True)

    replaces_first = has_fine & doubt_first
    is_apart = (fine[LOW] > first[HIGH]) | (fine[HIGH] < first[LOW])
    doubt_second = ~has_second | (second[HIGH] - second[LOW] < _NARROW)
    replaces_second = has_fine & ~doubt_first & is_apart & doubt_second
    gaps = [jnp.where(replaces_first, fine, first), jnp.where(replaces_second, fine, second)]
    ends = jnp.stack(gaps, axis=1)
    return ends, jnp.stack([has_first | replaces_first, has_second | replaces_second]), weakest


class _Hull:
    """The Gibbs energy of mixing on a grid."""

    def __init__(self, gibbs: Gibbs, s: Value) -> None:
        self.x, heavy, ideal = _on_grid(s)
        g = gibbs(self.x, heavy) + ideal
        self.s = s
        self.inner = s[1:-1]
        self.g = jnp.where(jnp.isfinite(g), g, 1e3)  # Without a value, it is far above the hull.
        slopes = jnp.diff(self.g) / (self.x[1:] - self.x[:-1])
        self.factor = jnp.diff(slopes) / (s[2:] - s[:-2])

    def gap(self, allowed: Value) -> tuple[Array, Array, Array]:
        """The gap around the least stable of the `allowed` inner points.

        Returns its two ends, whether it exists, and that point.
        """
        inner, factor = least(jnp.where(allowed, self.factor, jnp.inf))
        centre = inner + 1
        s, x = jnp.asarray(self.s), jnp.asarray(self.x)
        place = np.arange(len(self.s))

        def tangent(sign: int, at: Array) -> Array:
            """The point on one side of the centre that a line from `at` touches."""
            slopes = sign * (self.g - self.g[at]) / (x - x[at])
            on_that_side = sign * (place - centre) > 0
            touched, _ = least(jnp.where(on_that_side, slopes, jnp.inf))
            return touched

        def widen(ends: Array) -> Array:
            low = tangent(-1, ends[HIGH])
            return jnp.stack([low, tangent(1, low)])

        exists = factor < 0
        ends = _settle(widen, centre + np.array([-1, 1]), _WIDENINGS, exists)
        return s[ends], exists, s[centre]
