"""The tube, and the D12 that a peak's retention time and spread give in it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.dispersion import tube
from d12jax.solve import map_rows
from d12jax.workflows.peaks.apparatus import Rig
from d12jax.workflows.peaks.methods import Estimate

LEAST_USUAL_D12 = 1e-11  # m²/s, for a molecule in a liquid.
MOST_USUAL_D12 = 1e-7  # m²/s, for a dense fluid.


class Column(NamedTuple):
    """The tube of each peak, in SI. What is not known is NaN."""

    radius: np.ndarray
    length: np.ndarray
    coil_radius: np.ndarray

    @classmethod
    def of(cls, rigs: Sequence[Rig]) -> "Column":
        return cls(*(np.array([rig.size(name) for rig in rigs]) for name in cls._fields))


class Roots(NamedTuple):
    """The two D12 that give the same peak, with one entry for each peak.

    Attributes:
        D: The one that is chosen.
        other: The other one.
        by_beta, by_radius, by_length: The derivatives of ln D by the logarithm of each.
    """

    D: Any
    other: Any
    by_beta: Any
    by_radius: Any
    by_length: Any


def diffusivities(estimate: Estimate, holdup: Any, column: Column, expected: float) -> Roots:
    """D12 of each peak. `holdup` is NaN for an open tube, and `expected` is NaN if not given."""
    rows = (estimate.beta, column.radius, column.length, estimate.retention, holdup, expected)
    D, slopes, other = map_rows(_invert, rows, tile=64)
    return Roots(D, other, *slopes.T)


def _invert(row: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    """D12, its logarithmic derivatives in β, the radius and the length, and the other root."""
    beta, radius, length, retention, holdup, expected = row
    holdup = jnp.where(jnp.isnan(holdup), retention, holdup)

    def roots(logarithms: jax.Array) -> tuple[jax.Array, jax.Array]:
        beta, radius, length = jnp.exp(logarithms)
        retention_factor = retention / holdup - 1
        fast, slow = tube.diffusivities(beta, length / holdup, radius, length, retention_factor)
        only_slow_is_likely = (fast < LEAST_USUAL_D12) & (slow < MOST_USUAL_D12)
        slow_is_nearer = expected**2 > fast * slow
        take_slow = jnp.where(jnp.isnan(expected), only_slow_is_likely, slow_is_nearer)
        chosen = jnp.where(take_slow, slow, fast)
        return jnp.log(chosen), jnp.where(take_slow, fast, slow)

    logarithms = jnp.log(jnp.stack([beta, radius, length]))
    (log_D, other), slopes = jax.value_and_grad(roots, has_aux=True)(logarithms)
    return jnp.exp(log_D), slopes, other
