"""The gaps in the convex hull of a binary's Gibbs energy: the rough ends of its tie lines.

The hull is taken on a grid in s = ln(x_light/x_heavy), and again on a fine grid where the mixture
is least stable. A gap between phases of nearly one composition can escape both grids. But it holds
the place where the stable root turns from liquid to gas, so each such turn is looked at too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.core.numerics import Value, least, log
from d12jax.equilibrium.mixture import Isotherm
from d12jax.fluids import coexistence, cubic

GRID = 2.0 + 3.0 * np.sinh(np.linspace(-2.4, 2.3, 96))  # Densest where critical points lie.
_FINE = np.linspace(-1, 1, 40)
_NARROW = 0.7  # A gap of less than this in s is looked at again.
_WIDENINGS = 4
_STILL = 1e-6  # After so short a step in s, the error is about its square.
_CRITICAL_PACKING = 0.257  # Of b/v. A liquid has more, and its gas less.
_TURNS = np.array([1.0, -1.0])  # As s rises: from gas to liquid, and from liquid to gas.
_ZOOM = 6
_MOST_ZOOMS = 4
_FEWEST_CELLS = 3.5  # Of a gap whose ends are good enough to start from.
LOW, HIGH = 0, 1  # The two ends of a gap, along the first axis.


class Binary(NamedTuple):
    """A binary at T and P. Its functions take the mole fractions of the light and the heavy one."""

    isotherm: Isotherm
    P: Value
    heavy_first: Value

    def reduced(self, light: Value, heavy: Value) -> tuple[Value, Value]:
        """α and B."""
        x1 = jnp.where(self.heavy_first, heavy, light)
        x2 = jnp.where(self.heavy_first, light, heavy)
        return self.isotherm.reduced(self.P, (x1, x2))

    def gibbs(self, light: Value, heavy: Value) -> Value:
        return cubic.residual_gibbs(self.isotherm.eos, *self.reduced(light, heavy))


class Gaps(NamedTuple):
    """Two places. `ends` has a row for each end and a column for each place."""

    ends: Array
    exist: Array


def search(binary: Binary) -> tuple[Gaps, Array]:
    """Up to two gaps, and the weakest point: the least stable s outside a wide first gap."""
    coarse = _Hull(binary, GRID)
    gaps, weakest = _least_stable_gaps(binary, coarse)

    def add(gaps: Gaps, turn: Any) -> tuple[Gaps, None]:
        return _with_gap_at(binary, gaps, *turn), None

    cells, occur = zip(*(coarse.turn(direction) for direction in _TURNS.tolist()), strict=True)
    centres = jnp.asarray((GRID[:-1] + GRID[1:]) / 2)[jnp.stack(cells)]
    gaps, _ = lax.scan(add, gaps, (_TURNS, centres, jnp.stack(occur)))
    return gaps, weakest


def _least_stable_gaps(binary: Binary, coarse: "_Hull") -> tuple[Gaps, Array]:
    first, has_first, centre_of_first = coarse.gap(allowed=True)
    outside_first = (coarse.inner < first[LOW] - 1e-9) | (coarse.inner > first[HIGH] + 1e-9)
    second, has_second, centre_of_second = coarse.gap(allowed=outside_first)
    has_second &= has_first

    # A gap that is narrow, or was not seen, is looked for on the fine grid.
    doubt_first = ~has_first | (first[HIGH] - first[LOW] < _NARROW)
    centre = jnp.where(doubt_first, centre_of_first, centre_of_second)
    fine, has_fine, weakest = _Hull(binary, centre + _three_cells(centre) * _FINE).gap(allowed=True)

    replaces_first = has_fine & doubt_first
    is_apart = (fine[LOW] > first[HIGH]) | (fine[HIGH] < first[LOW])
    doubt_second = ~has_second | (second[HIGH] - second[LOW] < _NARROW)
    replaces_second = has_fine & ~doubt_first & is_apart & doubt_second
    first, has_first = jnp.where(replaces_first, fine, first), has_first | replaces_first
    second, has_second = jnp.where(replaces_second, fine, second), has_second | replaces_second
    has_second &= ~are_same(first, second)
    return Gaps(jnp.stack([first, second], axis=1), jnp.stack([has_first, has_second])), weakest


def are_same(one: Array, other: Array) -> Array:
    """Whether two rough gaps are one. Those of two tie lines may overlap, but only a little."""
    shared = jnp.minimum(one[HIGH], other[HIGH]) - jnp.maximum(one[LOW], other[LOW])
    narrower = jnp.minimum(one[HIGH] - one[LOW], other[HIGH] - other[LOW])
    return shared > narrower / 2


def _three_cells(s: Array) -> Array:
    """Their width in the coarse grid, around s."""
    return 0.16 * jnp.sqrt(9 + (s - 2) ** 2)


def _with_gap_at(binary: Binary, gaps: Gaps, direction: Array, s: Array, occurs: Array) -> Gaps:
    """Add the gap around a turn near s, unless a wide one holds it. It replaces a rougher one."""
    low, high = gaps.ends
    is_wide = gaps.exist & (high - low >= _NARROW)
    is_held = (is_wide & (low < s) & (s < high)).any()
    ends, exists = _zoom(binary, direction, s, occurs & ~is_held)

    is_same = gaps.exist & are_same(gaps.ends, ends)
    suits = jnp.where(is_same.any(), is_same & ~is_wide, ~gaps.exist)
    takes_it = exists & jnp.stack([suits[0], suits[1] & ~suits[0]])
    return Gaps(jnp.where(takes_it, ends[:, None], gaps.ends), gaps.exist | takes_it)


class _View(NamedTuple):
    """The next grid around a turn, and the gap that the last one showed."""

    centre: Array
    half_width: Array
    zooms: Array
    goes_on: Array
    ends: Array
    exists: Array


def _zoom(binary: Binary, direction: Array, s: Array, wanted: Array) -> tuple[Array, Array]:
    """The ends of the gap around a turn, and whether it exists. Finer grids resolve it."""

    def look(view: _View) -> _View:
        hull = _Hull(binary, view.centre + view.half_width * _FINE)
        cell, occurs = hull.turn(direction)
        inner = np.arange(1, len(_FINE) - 1)
        ends, exists, _ = hull.gap(allowed=(inner == cell) | (inner == cell + 1))
        exists &= occurs
        width = hull.s[1] - hull.s[0]
        is_resolved = exists & (ends[HIGH] - ends[LOW] > _FEWEST_CELLS * width)
        goes_on = occurs & ~is_resolved
        centre = hull.s[cell] + width / 2
        return _View(centre, view.half_width / _ZOOM, view.zooms + 1, goes_on, ends, exists)

    no_gap = (jnp.stack([s, s]), jnp.zeros((), bool))
    first = _View(s, _three_cells(s), jnp.zeros((), int), wanted, *no_gap)
    last = lax.while_loop(lambda view: view.goes_on & (view.zooms < _MOST_ZOOMS), look, first)
    return last.ends, last.exists


def settle(step: Callable[[Array], Array], start: Array, most: int, wanted: Array) -> Array:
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


def on_grid(s: Value) -> tuple[Value, Value, Value]:
    """The light and the heavy mole fraction, and the ideal Gibbs energy of mixing."""
    is_fixed_grid = isinstance(s, np.ndarray)
    exp = np.exp if is_fixed_grid else jnp.exp
    ln = np.log if is_fixed_grid else log
    odds = exp(s)
    heavy = 1 / (1 + odds)
    return odds * heavy, heavy, odds * heavy * s + ln(heavy)


class _Hull:
    """The Gibbs energy of mixing on a grid."""

    def __init__(self, binary: Binary, s: Value) -> None:
        self.x, heavy, ideal = on_grid(s)
        eos = binary.isotherm.eos
        alpha, B = binary.reduced(self.x, heavy)
        Z = cubic.compressibility(eos, "stable", alpha, B)
        g = coexistence.gibbs_at(eos.c1, eos.c2, alpha, B, Z) + ideal
        self.is_dense = jnp.where(B > _CRITICAL_PACKING * Z, 1.0, 0.0)
        self.can_boil = alpha > eos.omega_a / eos.omega_b
        self.s = s
        self.inner = s[1:-1]
        self.g = jnp.where(jnp.isfinite(g), g, 1e3)  # Without a value, it is far above the hull.
        slopes = jnp.diff(self.g) / (self.x[1:] - self.x[:-1])
        self.factor = jnp.diff(slopes) / (s[2:] - s[:-2])

    def turn(self, direction: Value) -> tuple[Array, Array]:
        """A cell where the stable root turns in one of the `_TURNS`, and whether there is one."""
        can_boil = self.can_boil[:-1] | self.can_boil[1:]
        turns = can_boil & (direction * jnp.diff(self.is_dense) > 0)
        cell, mark = least(jnp.where(turns, -1.0, 1.0))
        return cell, mark < 0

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
        ends = settle(widen, centre + np.array([-1, 1]), _WIDENINGS, exists)
        return s[ends], exists, s[centre]
