"""UNIFAC's excess Gibbs energy, original and Dortmund.

Activity coefficients are its derivatives.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp

from d12jax.numerics import Value, log, weighted_sum


def excess_gibbs(
    components: Sequence[Any], psi: Sequence[Sequence[Value]], exponent: float = 1.0
) -> Callable[[Sequence[Value]], Value]:
    """Gᴱ/RT as a function of the mole fractions.

    Args:
        components: Each with its volume `r` and its `areas`, the sum of ν Q in each main group.
            Subgroups need no sums of their own, because ψ is 1 within a main group.
        psi: psi[k][m] between main groups.
        exponent: 1 for the original, 3/4 for Dortmund.
    """
    r, q = [c.r for c in components], [sum(c.areas) for c in components]

    def residual(areas: Sequence[Value], total: Value) -> Value:
        inverse = 1 / total
        columns = zip(*psi, strict=True)
        logarithms = (log(weighted_sum(areas, column) * inverse) for column in columns)
        return -weighted_sum(areas, logarithms)

    pure = [
        exponent * jnp.log(r_i) + 5 * q_i * jnp.log(q_i / r_i) - residual(c.areas, q_i)
        for c, r_i, q_i in zip(components, r, q, strict=True)
    ]

    def gibbs(x: Sequence[Value]) -> Value:
        volume, area = weighted_sum(x, r), weighted_sum(x, q)
        size = volume if exponent == 1 else weighted_sum(x, (r_i**exponent for r_i in r))
        by_group = zip(*(c.areas for c in components), strict=True)
        areas = [weighted_sum(x, group) for group in by_group]
        return (
            weighted_sum(x, pure)
            - log(size)
            - 5 * area * log(area / volume)
            + residual(areas, area)
        )

    return gibbs
