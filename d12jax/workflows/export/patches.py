"""A smooth interpolant over a box: Chebyshev polynomials on patches, which are halved until they
are exact.

A patch that holds a jump, or a place without a value, never becomes exact. There the interpolant is
NaN.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

Sample = Callable[[np.ndarray], np.ndarray]  # From (places, axes) to (places, outputs).

AIM = 1e-6  # A patch with a larger error is halved, while the budget lasts.
ALLOWED = 2e-4  # A patch with a larger error has no value.
_NODES = {2: 10, 3: 7}  # On each axis, by the number of axes.
_FEWEST_NODES = 6
_PROBES = 3  # On each axis: a cheap first look for places without a value.
_ALLOWED_IF_WANTED = 2e-5
_SAMPLES_AT_ONCE = 4_000
_NARROWEST = 2.0**-9  # As a share of the box.
_NARROWEST_IF_WANTED = 2.0**-14
_NEAR = 0.1  # A distance from the wanted places, as a share of the box.
_EDGE = 1e-6  # Rounding may put a place this far outside the box.
_LEAF = -1


def like(value: Array, array: np.ndarray | float) -> Array:
    """A copy in the precision of `value`.

    JAX remembers the precision in which it first saw an array.
    """
    return jnp.asarray(np.array(array, value.dtype))


@dataclass(eq=False)
class _Patch:
    """Its corners are shares of the box. `axis` is where it is halved, or would best be."""

    low: np.ndarray
    high: np.ndarray
    axis: int = 0
    error: float = np.inf
    coefficients: np.ndarray | None = None
    first_half: int = _LEAF

    def grid(self, count: int) -> np.ndarray:
        ends = zip(self.low, self.high, strict=True)
        axes = [low + (high - low) * (_nodes(count) + 1) / 2 for low, high in ends]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    def distance(self, places: np.ndarray) -> float:
        outside = np.maximum(np.maximum(self.low - places, places - self.high), 0)
        return float(np.linalg.norm(outside, axis=1).min())

    def halves(self) -> list["_Patch"]:
        on_axis = np.arange(len(self.low)) == self.axis
        middle = (self.low + self.high) / 2
        return [
            _Patch(self.low, np.where(on_axis, middle, self.high)),
            _Patch(np.where(on_axis, middle, self.low), self.high),
        ]


class Patches(NamedTuple):
    """A tree of patches as arrays.

    Row 0 of `coefficients` is NaN, for the patches without a value.
    """

    origin: np.ndarray
    span: np.ndarray
    low: np.ndarray
    high: np.ndarray
    axis: np.ndarray
    first_half: np.ndarray
    row: np.ndarray
    coefficients: np.ndarray  # (rows, nodes on each axis..., outputs)
    depth: int

    def __call__(self, place: Array) -> Array:
        """The outputs at one place. Where there are none, the derivatives are NaN too."""
        arrays = (self.origin, self.span, self.low, self.high, self.coefficients)
        origin, span, low, high, coefficients = (like(place, array) for array in arrays)
        shares = (place - origin) / span
        patch = self._find(lax.stop_gradient(shares))
        inside = jnp.all((shares >= -_EDGE) & (shares <= 1 + _EDGE))
        values = coefficients[jnp.where(inside, jnp.asarray(self.row)[patch], 0)]
        for t in 2 * (shares - low[patch]) / (high[patch] - low[patch]) - 1:
            polynomials = [jnp.ones_like(t), t]
            while len(polynomials) < len(values):
                polynomials.append(2 * t * polynomials[-1] - polynomials[-2])
            values = jnp.tensordot(jnp.stack(polynomials), values, axes=1, precision="highest")
        return values

    def _find(self, shares: Array) -> Array:
        middles = like(shares, (self.low + self.high) / 2)

        def descend(_: Array, patch: Array) -> Array:
            axis, first_half = jnp.asarray(self.axis)[patch], jnp.asarray(self.first_half)[patch]
            half = first_half + (shares[axis] > middles[patch, axis])
            return jnp.where(first_half == _LEAF, patch, half)

        return lax.fori_loop(0, self.depth, descend, jnp.int32(0))


def interpolate(
    sample: Sample, low: np.ndarray, high: np.ndarray, wanted: np.ndarray, outputs: int, budget: int
) -> Patches:
    """Interpolate between the corners `low` and `high`.

    `budget` counts samples. They go first to the `wanted` places, which may take as many again.
    """
    axes, span = len(low), high - low
    nodes = _NODES.get(axes, _FEWEST_NODES)
    wanted = (wanted - low) / span
    spent = 0

    def sample_on(patches: list[_Patch], count: int) -> np.ndarray:
        nonlocal spent
        if not patches:
            return np.zeros(0)
        grids = np.stack([patch.grid(count) for patch in patches])
        spent += grids.size // axes
        return sample(low + span * grids.reshape(-1, axes)).reshape(*grids.shape[:-1], outputs)

    tree = [_Patch(np.zeros(axes), np.ones(axes))]
    fresh, urgency = tree[:], {}
    while fresh:
        whole = []
        for patch, values in zip(fresh, sample_on(fresh, _PROBES), strict=True):
            known = np.isfinite(values).all(axis=-1)
            if known.all():
                whole.append(patch)
            else:
                patch.axis = _axis_of_gap(patch, known)
            if known.any() or patch.distance(wanted) == 0:
                urgency[patch] = 0.0
        for patch, values in zip(whole, sample_on(whole, nodes), strict=True):
            _fit(patch, values)
        urgency |= {patch: _urgency(patch, wanted) for patch in fresh if patch in urgency}
        urgency = {patch: value for patch, value in urgency.items() if value > 0}

        fresh = []
        if spent > budget:
            urgency = {patch: value for patch, value in urgency.items() if value == np.inf}
        room = max(_SAMPLES_AT_ONCE // (2 * nodes**axes), 1) if spent < 2 * budget else 0
        for patch in sorted(urgency, key=urgency.__getitem__, reverse=True)[:room]:
            del urgency[patch]
            patch.first_half = len(tree) + len(fresh)
            fresh += patch.halves()
        tree += fresh
    return _as_arrays(tree, low, span, (*[nodes] * axes, outputs))


def _nodes(count: int) -> np.ndarray:
    """They include the edges, so a boundary that cuts off a corner is seen."""
    return chebyshev.chebpts2(count)


def _fit(patch: _Patch, values: np.ndarray) -> None:
    """The last two coefficients along each axis measure the error."""
    known = np.isfinite(values).all(axis=-1)
    if not known.all():
        patch.axis = _axis_of_gap(patch, known)
        return
    count, axes = len(values), range(known.ndim)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(_nodes(count), count - 1))
    for axis in axes:
        values = np.moveaxis(np.tensordot(to_coefficients, values, axes=(1, axis)), 0, axis)
    tails = [np.abs(values.take([-2, -1], axis)).sum(axis=tuple(axes)).max() for axis in axes]
    patch.coefficients, patch.error, patch.axis = values, float(sum(tails)), int(np.argmax(tails))


def _axis_of_gap(patch: _Patch, known: np.ndarray) -> int:
    """The axis along which values come and go most often. Of equal ones, the widest."""
    changes = np.array([np.diff(known, axis=axis).sum() for axis in range(known.ndim)])
    return int(np.argmax(changes + (patch.high - patch.low) / 2))


def _urgency(patch: _Patch, wanted: np.ndarray) -> float:
    """How much is gained by halving the patch; 0 if it is finished."""
    widths, distance = patch.high - patch.low, patch.distance(wanted)
    narrowest = _NARROWEST_IF_WANTED if distance == 0 else _NARROWEST
    if patch.error <= AIM or widths[patch.axis] <= narrowest:
        return 0.0
    if distance == 0 and patch.error > _ALLOWED_IF_WANTED:
        return np.inf
    return float(widths.prod() * min(patch.error / ALLOWED, 1) ** 2 / (_NEAR + distance))


def _as_arrays(
    tree: list[_Patch], origin: np.ndarray, span: np.ndarray, shape: tuple[int, ...]
) -> Patches:
    coefficients, rows = [np.full(shape, np.nan)], np.zeros(len(tree), np.int32)
    for position, patch in enumerate(tree):
        if patch.first_half == _LEAF and patch.coefficients is not None and patch.error <= ALLOWED:
            rows[position] = len(coefficients)
            coefficients.append(patch.coefficients)
    low, high = np.array([patch.low for patch in tree]), np.array([patch.high for patch in tree])
    return Patches(
        origin=origin,
        span=span,
        low=low,
        high=high,
        axis=np.array([patch.axis for patch in tree], np.int32),
        first_half=np.array([patch.first_half for patch in tree], np.int32),
        row=rows,
        coefficients=np.stack(coefficients),
        depth=round(-np.log2(high - low).sum(axis=1).min()),
    )
