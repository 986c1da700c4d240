"""The residual of one row, and its derivatives in the parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from d12jax.core.errors import InputError
from d12jax.core.numerics import lacks_derivative
from d12jax.solve.errors_in_x import SHIFTS, distance, moved

_STEP = 6e-6  # Of a central difference, relative: the cube root of the precision.
_STEP_AT_ZERO = 1e-10


@dataclass(frozen=True)
class Residual:
    """Equal instances share one trace.

    Attributes:
        guarded: Put a finite difference in place of each derivative that is not finite. At t = 0
            the value of `sqrt(D * t)` is 0 for every D, but the chain rule gives infinity times
            zero.
        scaled: Whether the rows have a scale other than 1. A kernel is quicker without.
        exponentiated: The positions of the parameters that are given as their logarithms.
    """

    function: Callable[..., Any]
    names: tuple[str, ...]
    logarithmic: bool = False
    guarded: bool = False
    exponentiated: tuple[int, ...] = ()
    scaled: bool = True

    def predict(self, parameters: list[Any], x: Any, fixed: dict[str, Any]) -> jax.Array:
        values = [jnp.exp(p) if j in self.exponentiated else p for j, p in enumerate(parameters)]
        named = dict(zip(self.names, values, strict=True))
        named |= {name: value for name, value in fixed.items() if name != SHIFTS}
        predicted = jnp.asarray(self.function(x, **named))
        if predicted.size != 1:
            raise InputError(
                "The function must return one number for one row of x, "
                f"not shape {predicted.shape}."
            )
        return predicted.reshape(())

    def value(self, parameters: list[Any], row: Any) -> jax.Array:
        shifts = row[1].get(SHIFTS)
        if not shifts:
            return self._error_in_y(parameters, row)

        def error_at(inputs: Any, amounts: list[Any]) -> jax.Array:
            values, (x, fixed, y, scale) = inputs
            return self._error_in_y(values, (moved(x, fixed[SHIFTS], amounts), fixed, y, scale))

        return distance(error_at, (parameters, tuple(row)), len(shifts))

    def _error_in_y(self, parameters: list[Any], row: Any) -> jax.Array:
        x, fixed, y, scale = row
        predicted = self.predict(parameters, x, fixed)
        return (jnp.log(predicted / y) if self.logarithmic else predicted - y) * scale

    def __call__(
        self, parameters: list[Any], real: Any, row: Any
    ) -> tuple[jax.Array, list[jax.Array]]:
        """All is multiplied by `real`, which is 0 for a row of padding."""
        x, fixed, y, scale = row

        def residual(p: list[Any]) -> jax.Array:
            return self.value(p, (x, fixed, y, scale * real if self.scaled else real))

        try:
            r, slopes = jax.value_and_grad(residual)(parameters)
        except ValueError as error:  # A while loop can be differentiated forwards only.
            if not lacks_derivative(error):
                raise
            r, slopes = residual(parameters), jax.jacfwd(residual)(parameters)
        if self.guarded:
            differences = (_difference(residual, parameters, j, r) for j in range(len(slopes)))
            slopes = [
                jnp.where(jnp.isfinite(slope), slope, next_best)
                for slope, next_best in zip(slopes, differences, strict=True)
            ]
        return r, slopes


def _difference(
    function: Callable[..., jax.Array], parameters: list[Any], j: int, value: jax.Array
) -> jax.Array:
    """Central; or one-sided at the edge of the function's domain."""
    step = jnp.where(parameters[j] == 0, _STEP_AT_ZERO, _STEP * jnp.abs(parameters[j]))
    above = function([*parameters[:j], parameters[j] + step, *parameters[j + 1 :]])
    below = function([*parameters[:j], parameters[j] - step, *parameters[j + 1 :]])
    has_above, has_below = jnp.isfinite(above), jnp.isfinite(below)
    rise = jnp.where(has_above, above, value) - jnp.where(has_below, below, value)
    return rise / (step * jnp.where(has_above & has_below, 2, 1))


@dataclass(frozen=True)
class ValueAlone:
    """The residual without its derivatives, with the arguments of a `Residual`."""

    residual: Residual

    def __call__(self, parameters: list[Any], real: Any, row: Any) -> jax.Array:
        return self.residual.value(parameters, row)


@dataclass(frozen=True)
class Predicted:
    """The function's own value, from (parameters, x, fixed parameters)."""

    residual: Residual

    def __call__(self, row: tuple[list[Any], Any, dict[str, Any]]) -> jax.Array:
        return self.residual.predict(*row)
