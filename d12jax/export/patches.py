"""A smooth interpolant over a box, made of Chebyshev polynomials on patches.

A patch is halved until its polynomial is accurate. A patch that holds a jump, or a place without a
value, never becomes accurate. There the interpolant is NaN.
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
_LEAF = -1  # In `first_half`, it marks a patch that is not halved.
_NO_VALUE = 0  # The row of the coefficients that is NaN.


def like(value: Array, array: np.ndarray | float) -> Array:
    """A copy in the precision of `value`.

    JAX remembers the precision in which it first saw an array.
    """
    return jnp.asarray(np.array(array, value.dtype))


@dataclass(eq=False)
class _Patch:
    """A part of the box.

    Attributes:
        low, high: Its corners, as shares of the box.
        axis: The axis along which it is halved, or would best be halved.
        first_half: The position of its first half in the tree. The second half comes next.
    """

    low: np.ndarray
    high: np.ndarray
    axis: int = 0
    error: float = np.inf
    coefficients: np.ndarray | None = None
    first_half: int = _LEAF

    def grid(self, count: int) -> np.ndarray:
        """The places of `count` nodes on each axis."""
        ends = zip(self.low, self.high, strict=True)
        axes = [low + (high - low) * (_nodes(count) + 1) / 2 for low, high in ends]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    def distance(self, places: np.ndarray) -> float:
        """To the nearest of the places. It is 0 if one of them is inside."""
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
        values = coefficients[jnp.where(inside, jnp.asarray(self.row)[patch], _NO_VALUE)]
        in_patch = 2 * (shares - low[patch]) / (high[patch] - low[patch]) - 1  # From -1 to 1.
        for t in in_patch:  # Each turn sums over one axis.
            polynomials = [jnp.ones_like(t), t]
            while len(polynomials) < len(values):
                polynomials.append(2 * t * polynomials[-1] - polynomials[-2])
            values = jnp.tensordot(jnp.stack(polynomials), values, axes=1, precision="highest")
        return values

    def _find(self, shares: Array) -> Array:
        """The position of the smallest patch that holds this place."""
        middles = like(shares, (self.low + self.high) / 2)

        def descend(_: Array, patch: Array) -> Array:
            axis = jnp.asarray(self.axis)[patch]
            first_half = jnp.asarray(self.first_half)[patch]
            is_in_second = shares[axis] > middles[patch, axis]
            half = jnp.where(is_in_second, first_half + 1, first_half)
            return jnp.where(first_half == _LEAF, patch, half)

        return lax.fori_loop(0, self.depth, descend, jnp.int32(0))


class _Sampler:
    """It takes samples on patches, and counts them."""

    def __init__(self, sample: Sample, origin: np.ndarray, span: np.ndarray, outputs: int) -> None:
        self.sample = sample
        self.origin = origin
        self.span = span
        self.outputs = outputs
        self.spent = 0

    def on(self, patches: list[_Patch], count: int) -> list[np.ndarray]:
        """For each patch, the outputs on its grid of `count` nodes on each axis."""
        if not patches:
            return []
        grids = np.stack([patch.grid(count) for patch in patches])
        places = self.origin + self.span * grids.reshape(-1, len(self.span))
        self.spent += len(places)
        return list(self.sample(places).reshape(*grids.shape[:-1], self.outputs))


def interpolate(
    sample: Sample,
    low: np.ndarray,
    high: np.ndarray,
    wanted: np.ndarray,
    outputs: int,
    budget: int,
    allowed: float = ALLOWED,
) -> Patches:
    """Interpolate between the corners `low` and `high`.

    `budget` counts samples. They go first to the `wanted` places, which may take as many again.
    """
    axes = len(low)
    span = high - low
    nodes = _NODES.get(axes, _FEWEST_NODES)
    halved_at_once = max(_SAMPLES_AT_ONCE // (2 * nodes**axes), 1)
    wanted_shares = (wanted - low) / span
    sampler = _Sampler(sample, low, span, outputs)

    tree = [_Patch(np.zeros(axes), np.ones(axes))]
    new = list(tree)
    waiting: dict[_Patch, float] = {}  # The patches that should be halved, with their urgency.
    while new:
        for patch in _examine(new, sampler, nodes, wanted_shares):
            urgency = _urgency(patch, wanted_shares)
            if urgency > 0:
                waiting[patch] = urgency
        if sampler.spent >= 2 * budget:
            break
        if sampler.spent > budget:
            waiting = {patch: urgency for patch, urgency in waiting.items() if urgency == np.inf}

        new = []
        most_urgent_first = sorted(waiting, key=waiting.__getitem__, reverse=True)
        for patch in most_urgent_first[:halved_at_once]:
            del waiting[patch]
            patch.first_half = len(tree) + len(new)
            new += patch.halves()
        tree += new
    return _as_arrays(tree, low, span, shape=(nodes,) * axes + (outputs,), allowed=allowed)


def _examine(
    patches: list[_Patch], sampler: _Sampler, nodes: int, wanted: np.ndarray
) -> list[_Patch]:
    """Fit the patches that have values everywhere. Return those that may have a value anywhere."""
    whole = []
    hopeful = []
    for patch, values in zip(patches, sampler.on(patches, _PROBES), strict=True):
        known = np.isfinite(values).all(axis=-1)
        if known.all():
            whole.append(patch)
        else:
            patch.axis = _axis_of_gap(patch, known)
        if known.any() or patch.distance(wanted) == 0:
            hopeful.append(patch)
    for patch, values in zip(whole, sampler.on(whole, nodes), strict=True):
        _fit(patch, values)
    return hopeful


def _nodes(count: int) -> np.ndarray:
    """Nodes from -1 to 1. They include the edges, so a boundary that cuts off a corner is seen."""
    return chebyshev.chebpts2(count)


def _fit(patch: _Patch, values: np.ndarray) -> None:
    """Give the patch its polynomial. The last two coefficients on each axis measure its error."""
    known = np.isfinite(values).all(axis=-1)
    if not known.all():
        patch.axis = _axis_of_gap(patch, known)
        return
    count = len(values)
    axes = tuple(range(known.ndim))
    to_coefficients = np.linalg.inv(chebyshev.chebvander(_nodes(count), count - 1))
    coefficients = values
    for axis in axes:
        transformed = np.tensordot(to_coefficients, coefficients, axes=(1, axis))
        coefficients = np.moveaxis(transformed, 0, axis)
    errors = []
    for axis in axes:
        last_two = np.abs(coefficients.take([-2, -1], axis))
        errors.append(last_two.sum(axis=axes).max())
    patch.coefficients = coefficients
    patch.error = float(sum(errors))
    patch.axis = int(np.argmax(errors))


def _axis_of_gap(patch: _Patch, known: np.ndarray) -> int:
    """The axis along which values come and go most often. Of equal ones, the widest."""
    changes = np.array([np.diff(known, axis=axis).sum() for axis in range(known.ndim)])
    tie_break = (patch.high - patch.low) / 2  # It is less than one change.
    return int(np.argmax(changes + tie_break))


def _urgency(patch: _Patch, wanted: np.ndarray) -> float:
    """How much is gained by halving the patch; 0 if it is finished."""
    widths = patch.high - patch.low
    distance = patch.distance(wanted)
    narrowest = _NARROWEST_IF_WANTED if distance == 0 else _NARROWEST
    if patch.error <= AIM or widths[patch.axis] <= narrowest:
        return 0.0
    if distance == 0 and patch.error > _ALLOWED_IF_WANTED:
        return np.inf
    badness = min(patch.error / ALLOWED, 1) ** 2
    return float(widths.prod() * badness / (_NEAR + distance))


def _as_arrays(
    tree: list[_Patch], origin: np.ndarray, span: np.ndarray, shape: tuple[int, ...], allowed: float
) -> Patches:
    coefficients = [np.full(shape, np.nan)]
    rows = np.full(len(tree), _NO_VALUE, np.int32)
    for position, patch in enumerate(tree):
        if patch.first_half == _LEAF and patch.coefficients is not None and patch.error <= allowed:
            rows[position] = len(coefficients)
            coefficients.append(patch.coefficients)
    low = np.array([patch.low for patch in tree])
    high = np.array([patch.high for patch in tree])
    halvings = -np.log2(high - low).sum(axis=1)
    return Patches(
        origin=origin,
        span=span,
        low=low,
        high=high,
        axis=np.array([patch.axis for patch in tree], np.int32),
        first_half=np.array([patch.first_half for patch in tree], np.int32),
        row=rows,
        coefficients=np.stack(coefficients),
        depth=round(halvings.max()),
    )
