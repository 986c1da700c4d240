"""The largest real root of z³ + k2 z² + k1 z + k0.

XLA does not vectorise cbrt, arccos or cos, so the closed form is approximated and then polished.
"""

import jax.numpy as jnp
from jax import Array

from d12jax.numerics import Value, polynomial, rough_cube_root

# (2 cos(2 arccos(h)/3) - 1)/h to 3e-7, for h from 0 to 1.
_TRISECTION = (
    1.15470029,
    -0.22219645,
    0.10647509,
    -0.06290741,
    0.03587573,
    -0.01505427,
    0.00310721,
)
_TINY = 1e-30
_LONGEST_STEP = 1e-5  # The rough root is nearer than this, on the scale of the roots.


def largest_root(k0: Value, k1: Value, k2: Value, may_be_double: bool = True) -> Array:
    """The root. If no other can be near it, 32 bits do for the first guess, which saves time."""
    shift = k2 * (1 / 3)
    # With t = z + shift, the cubic is t³ = 3pt + 2q.
    p = shift * shift - k1 * (1 / 3)
    q = shift * (k1 / 2 - shift * shift) - k0 / 2
    precise = jnp.result_type(q)
    rough = precise if may_be_double else jnp.float32
    t = _rough_root(jnp.asarray(p, rough), jnp.asarray(q, rough))
    return _polished(k0, k1, k2, t.astype(precise) - shift)


def _rough_root(p: Value, q: Value) -> Array:
    """The largest t to about seven digits.

    Where the discriminant is lost in rounding, either formula holds. They must share no value that
    depends on the choice between them, because XLA may make that choice twice, and differently.
    """
    discriminant = q * q - p * p * p

    # Cardano's formula, for one real root.
    u = rough_cube_root(jnp.abs(q) + jnp.sqrt(jnp.abs(discriminant)) + _TINY)
    size = u + p / u
    only = jnp.where(q < 0, -size, size)

    # Viète's formula, for three. As a function of half the angle, it is smooth at a double root.
    radius = jnp.sqrt(jnp.abs(p))
    cosine = q / (p * radius + _TINY)
    half_cosine = jnp.sqrt(jnp.abs(0.5 + 0.5 * cosine))
    largest = radius * (1 + half_cosine * polynomial(half_cosine, _TRISECTION))

    return jnp.where(discriminant > 0, only, largest)


def _polished(k0: Value, k1: Value, k2: Value, z: Value) -> Array:
    """Halley's step, which triples the digits. A long step is noise at a multiple root."""
    value = polynomial(z, (k0, k1, k2, 1))
    slope = polynomial(z, (k1, 2 * k2, 3))
    above = value * slope
    below = slope * slope - value * (3 * z + k2)
    is_short = jnp.abs(above) < _LONGEST_STEP * (1 + jnp.abs(k2)) * below
    return jnp.where(is_short, z - above / (below + _TINY), z)
