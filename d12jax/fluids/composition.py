"""The composition of a mixture."""

from collections.abc import Sequence

from d12jax.core.numerics import Value


def mole_fractions(amounts: Sequence[Value]) -> list[Value]:
    """Fractions that add up to 1, from amounts in any one unit, such as moles or mole percent."""
    first, *rest = amounts
    inverse = 1 / sum(rest, first)
    return [amount * inverse for amount in amounts]
