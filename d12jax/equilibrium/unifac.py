"""UNIFAC's excess Gibbs energy, original and Dortmund.

Activity coefficients are its derivatives.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp

from d12jax.core.numerics import Value, log, weighted_sum

_HALF_Z = 5  # Half the coordination number.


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
    r = [component.r for component in components]
    q = [sum(component.areas) for component in components]

    def residual(areas: Sequence[Value], total: Value) -> Value:
        """-Σ_m area_m ln(Σ_k θ_k ψ_km), where θ is a group's share of the total area."""
        inverse = 1 / total
        columns = zip(*psi, strict=True)
        logarithms = (log(weighted_sum(areas, column) * inverse) for column in columns)
        return -weighted_sum(areas, logarithms)

    # The terms that do not depend on the composition.
    pure = []
    for component, r_i, q_i in zip(components, r, q, strict=True):
        combinatorial = exponent * jnp.log(r_i) + _HALF_Z * q_i * jnp.log(q_i / r_i)
        pure.append(combinatorial - residual(component.areas, q_i))

    def gibbs(x: Sequence[Value]) -> Value:
        volume = weighted_sum(x, r)
        area = weighted_sum(x, q)
        size = volume
        if exponent != 1:
            size = weighted_sum(x, (r_i**exponent for r_i in r))
        by_group = zip(*(component.areas for component in components), strict=True)
        areas = [weighted_sum(x, group) for group in by_group]
        without_shape = weighted_sum(x, pure) - log(size)
        return without_shape - _HALF_Z * area * log(area / volume) + residual(areas, area)

    return gibbs


def excess_gibbs_of_arrays(
    r: Value, areas: Value, psi: Value, exponent: float
) -> Callable[[Value], Value]:
    """The same, from arrays over the components and the main groups."""
    q = areas.sum(axis=1)

    def residual(areas: Value) -> Value:
        shares = areas / areas.sum(axis=-1, keepdims=True)
        return -(areas * jnp.log((shares[..., None] * psi).sum(axis=-2))).sum(axis=-1)

    pure = exponent * jnp.log(r) + _HALF_Z * q * jnp.log(q / r) - residual(areas)

    def gibbs(x: Value) -> Value:
        volume, area = (x * r).sum(), (x * q).sum()
        without_shape = (x * pure).sum() - jnp.log((x * r**exponent).sum())
        shape = _HALF_Z * area * jnp.log(area / volume)
        return without_shape - shape + residual((x[:, None] * areas).sum(axis=0))

    return gibbs
