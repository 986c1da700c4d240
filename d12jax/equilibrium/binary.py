"""The tie lines of a binary at T and P, from the convex hull of its Gibbs energy.

No start is guessed, so the answer depends on none and is never the trivial one. The hull is taken
on a grid in s = ln(x1/x2), again on a fine grid where the mixture is least stable, and Newton's
method refines each gap.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.equilibrium.mixture import Isotherm, Mixture, Rule
from d12jax.numerics import Value, least, log, require_float64

GRID = 2.0 + 3.0 * np.sinh(np.linspace(-2.4, 2.3, 96))  # Densest where critical points lie.
_FINE = np.linspace(-1, 1, 40)
_NARROW = 0.7  # A gap of less than this in s is looked at again.

Gibbs = Callable[[Value, Value], Value]


class TieLines(NamedTuple):
    """Two places, of which `found` says which are filled; the others are NaN.

    Attributes:
        x, y: The mole fraction of component 1 in the phase with more, and with less, of the heavier
            component.
        found: Whether each of the two places holds a tie line.
        nearest: The composition that is nearest to splitting.
        margin: The thermodynamic factor there; a mixture splits before it falls to 0.
    """

    x: Array
    y: Array
    found: Array
    nearest: Array
    margin: Array


def tie_lines(rule: Rule, mixture: Mixture, T: Value, P: Value) -> TieLines:
    """None, one or two tie lines, in order of composition. Their derivatives are implicit.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        P: The pressure, in Pa.

    Returns:
        `TieLines`, with the mole fractions of component 1.
    """
    require_float64()
    heavy_first = mixture.components[0].Tc > mixture.components[1].Tc

    def energy(isotherm: Isotherm, P: Value) -> Gibbs:
        return lambda light, heavy: isotherm.gibbs(
            P, (jnp.where(heavy_first, heavy, light), jnp.where(heavy_first, light, heavy))
        )

    frozen_mixture, frozen_T, frozen_P = lax.stop_gradient((mixture, T, P))
    frozen = energy(Isotherm(rule, frozen_mixture, frozen_T), frozen_P)
    start, found, weakest = _search(frozen)
    # Places without a tie line follow the weakest point, so that all values stay finite.
    at_edge = (start <= GRID[0]) | (start >= GRID[-1])
    reach = jnp.where(at_edge, 10.0, jnp.minimum((start[1] - start[0]) / 8, 0.5))

    def newton(_: Array, s: Array) -> Array:
        return s + jnp.where(found, jnp.clip(_step(frozen, s)[0], -reach, reach), 0)

    s = lax.stop_gradient(lax.fori_loop(0, 7, newton, start))
    ends = jnp.where(found, s, weakest + np.array([[0.0], [1.0]]))
    step, factor = _step(energy(Isotherm(rule, mixture, T), P), ends)
    found_before = found
    converged = (jnp.abs(step) < 1e-5).all(axis=0)
    found = found & converged & (s[1] - s[0] > 1e-3) & (factor > 0).all(axis=0)
    light = jax.nn.sigmoid(jnp.where(heavy_first, -1, 1) * jnp.where(found, s + step, jnp.nan))
    margin = jnp.where(found_before[0], 0, factor[0, 0])
    swap = found[1] & (~found[0] | (s[0, 1] < s[0, 0]))
    x, y, found = (jnp.where(swap, a[::-1], a) for a in (*light, found))
    return TieLines(x, y, found, jax.nn.sigmoid(jnp.where(heavy_first, -weakest, weakest)), margin)


def _on_grid(s: Value) -> tuple[Value, Value, Value]:
    """x1, x2 and the ideal Gibbs energy of mixing."""
    library = np if isinstance(s, np.ndarray) else jnp
    odds = library.exp(s)
    heavy = 1 / (1 + odds)
    return odds * heavy, heavy, odds * heavy * s + (np.log if library is np else log)(heavy)


def _step(gibbs: Gibbs, s: Array) -> tuple[Array, Array]:
    """Newton's step of both ends towards a common tangent, and the thermodynamic factor at each."""

    def slope(*x: Array) -> tuple[Array, Array]:
        return jax.jvp(gibbs, x, (1.0, -1.0))

    def at(s: Array) -> tuple[Array, ...]:
        light, heavy, ideal = _on_grid(s)
        (g, first), (_, second) = jax.jvp(slope, (light, heavy), (1.0, -1.0))
        return light, g + ideal, first, 1 + light * heavy * second

    # One end at a time leaves the states of a batch along the last axis, which is the one that XLA
    # vectorises.
    light, g, first, factor = (a.reshape(s.shape) for a in lax.map(at, s.ravel()))
    chord = (g[1] - g[0]) / (light[1] - light[0])
    return (chord - first - s) / lax.stop_gradient(jnp.maximum(factor, 1e-7)), factor


def _search(gibbs: Gibbs) -> tuple[Array, Array, Array]:
    """Rough ends of up to two gaps as (end, gap), which of them exist, and the least stable s
    outside wide ones.
    """
    coarse = _Hull(gibbs, GRID)
    first, has_first, centre = coarse.gap(True)
    outside_first = (coarse.inner < first[0] - 1e-9) | (coarse.inner > first[1] + 1e-9)
    second, has_second, other = coarse.gap(outside_first)
    has_second &= has_first
    doubt_first = ~has_first | (first[1] - first[0] < _NARROW)
    weakest = jnp.where(doubt_first, centre, other)
    half_width = 0.16 * jnp.sqrt(9 + (weakest - 2) ** 2)  # Three cells of the grid.
    fine, has_fine, weakest = _Hull(gibbs, weakest + half_width * _FINE).gap(True)
    into_first = has_fine & doubt_first
    apart = (fine[0] > first[1]) | (fine[1] < first[0])
    doubt_second = ~has_second | (second[1] - second[0] < _NARROW)
    into_second = has_fine & ~doubt_first & apart & doubt_second
    gaps = [jnp.where(into_first, fine, first), jnp.where(into_second, fine, second)]
    ends = jnp.stack(gaps, axis=1)
    return ends, jnp.stack([has_first | into_first, has_second | into_second]), weakest


class _Hull:
    """The Gibbs energy of mixing on a grid."""

    def __init__(self, gibbs: Gibbs, s: Value) -> None:
        self.x, heavy, ideal = _on_grid(s)
        g = gibbs(self.x, heavy) + ideal
        self.s, self.inner, self.g = s, s[1:-1], jnp.where(jnp.isfinite(g), g, 1e3)
        slopes = jnp.diff(self.g) / (self.x[1:] - self.x[:-1])
        self.factor = jnp.diff(slopes) / (s[2:] - s[:-2])

    def gap(self, allowed: Value) -> tuple[Array, Array, Array]:
        """The ends of the hull's edge over the least stable allowed point, whether there is one,
        and that point.
        """
        inner, factor = least(jnp.where(allowed, self.factor, jnp.inf))
        centre = inner + 1
        s, x, place = jnp.asarray(self.s), jnp.asarray(self.x), np.arange(len(self.s))

        def tangent(sign: int, at: Array) -> Array:
            """The point on one side of the centre that a line from `at` touches."""
            slopes = sign * (self.g - self.g[at]) / (x - x[at])
            return least(jnp.where(sign * (place - centre) > 0, slopes, jnp.inf))[0]

        def widen(_: Array, ends: Array) -> Array:
            low = tangent(-1, ends[1])
            return jnp.stack([low, tangent(1, low)])

        return s[lax.fori_loop(0, 4, widen, centre + np.array([-1, 1]))], factor < 0, s[centre]
