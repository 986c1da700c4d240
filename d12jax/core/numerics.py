"""Arithmetic that XLA compiles well on a CPU, shared by the physics and the engine."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

Value = Any  # A float or an array.

# The mean size of a normal error, over its standard deviation.
MEAN_OVER_DEVIATION = math.sqrt(2 / math.pi)

_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_BITS_OF_EXPONENT = 0x7FF0000000000000
_BITS_OF_TWO_TO_52 = 0x4330000000000000
_BITS_FOR_CUBE_ROOT = float(0x54A20000)  # Less a third of those of x, they are x^(-1/3) to 4 %.
# ln 2 in two parts, the first so short that its multiples are exact.
_LN_2_HEAD, _LN_2_TAIL = 0.6931471803691238, 1.9082149292705877e-10
_EXPONENTS = (-708.0, 709.0)  # Outside, `exp` gives zero or infinity.
_LARGEST = 1e308  # From here on, `log` takes a number for infinite.

# The functions here that stand in for an operation of JAX, by their names in a trace.
_STAND_INS = {
    "d12jax_vectorised_log": "log",
    "d12jax_vectorised_exp": "exp",
    "d12jax_vectorised_cube_root": "cbrt",
}


@jax.custom_jvp
def reciprocal(x: Value) -> Value:
    """1/x, whose derivatives of every order need no further division."""
    return 1 / x


@reciprocal.defjvp
def _change_of_reciprocal(primals: Any, tangents: Any) -> tuple[Value, Value]:
    inverse = reciprocal(primals[0])
    return inverse, -(tangents[0] * inverse) * inverse


@jax.custom_jvp
@partial(jax.jit, inline=True)
def d12jax_vectorised_log(x: ArrayLike) -> Array:
    """Natural logarithm, to 3 ulp. XLA's own is not vectorised in float64; this one is."""
    x = jnp.asarray(x)
    if x.dtype != jnp.float64:
        return jnp.log(x)
    # x = 2**exponent * m, with m between sqrt(1/2) and sqrt(2).
    shifted = lax.bitcast_convert_type(x, jnp.int64) + ((1023 << 52) - _BITS_OF_ROOT_HALF)
    # In a loop, JAX may differentiate these lines and not the rule below. So m is a product of x.
    scale = lax.bitcast_convert_type(~shifted & _BITS_OF_EXPONENT, jnp.float64)
    twice_m = x * scale
    # AVX2 cannot convert int64 to float64, but it can write the integer into a mantissa.
    biased = lax.shift_right_logical(shifted, jnp.int64(52)) | _BITS_OF_TWO_TO_52
    exponent = lax.bitcast_convert_type(biased, jnp.float64) - (2.0**52 + 1023)
    s = (twice_m - 2) / (twice_m + 2)
    atanh_over_s = polynomial(s * s, [1 / (2 * k + 1) for k in range(10)])
    special = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, jnp.inf, jnp.nan))
    is_ordinary = (x > 0) & (x < _LARGEST)
    return jnp.where(is_ordinary, exponent * math.log(2) + 2 * s * atanh_over_s, special)


log = d12jax_vectorised_log
log.defjvp(lambda primals, tangents: (log(primals[0]), tangents[0] * reciprocal(primals[0])))


@jax.custom_jvp
@partial(jax.jit, inline=True)
def d12jax_vectorised_exp(x: ArrayLike) -> Array:
    """The exponential, to 3 ulp. XLA's own needs a division in float64; this one is quicker."""
    x = jnp.asarray(x)
    if x.dtype != jnp.float64:
        return jnp.exp(x)
    # x = whole * ln 2 + rest. The integer goes from a mantissa into an exponent.
    whole = jnp.floor(x * (1 / math.log(2)) + 0.5)
    rest = x - whole * _LN_2_HEAD - whole * _LN_2_TAIL
    biased = lax.bitcast_convert_type(whole + (2.0**52 + 1023), jnp.int64)
    scale = lax.bitcast_convert_type(biased << 52, jnp.float64)
    series, square = [1 / math.factorial(k) for k in range(13)], rest * rest
    value = scale * (polynomial(square, series[::2]) + rest * polynomial(square, series[1::2]))
    least, most = _EXPONENTS
    return jnp.where(x < least, 0.0, jnp.where(x > most, jnp.inf, value))


exp = d12jax_vectorised_exp
exp.defjvps(lambda change, value, x: change * value)


@jax.custom_jvp
@partial(jax.jit, inline=True)
def d12jax_vectorised_cube_root(x: Array) -> Array:
    """The cube root to about seven digits, of a positive x within the range of float32."""
    bits = lax.bitcast_convert_type(x.astype(jnp.float32), jnp.int32)
    guess = (_BITS_FOR_CUBE_ROOT - bits.astype(jnp.float32) * (1 / 3)).astype(jnp.int32)
    inverse = lax.bitcast_convert_type(guess, jnp.float32).astype(x.dtype)
    # The series of (1 - miss)^(-1/3) needs no division.
    for series in ((1, 1 / 3, 2 / 9, 14 / 81), (1, 1 / 3)):
        miss = 1 - x * inverse * inverse * inverse
        inverse *= polynomial(miss, series)
    return x * inverse * inverse


rough_cube_root = d12jax_vectorised_cube_root
rough_cube_root.defjvps(lambda change, root, x: change * root / (3 * x))


def stands_in_for(jaxpr: Any) -> str | None:
    """The operation that a traced function of this module replaces, if it is one.

    Outside a compiled kernel, that operation itself is the better choice.
    """
    if len(jaxpr.invars) != 1 or len(jaxpr.outvars) != 1:
        return None  # A derivative keeps the name of its function.
    return _STAND_INS.get(getattr(jaxpr.debug_info, "func_name", ""))


def power(x: Value, exponent: Value) -> Array:
    """`x ** exponent` for positive x, vectorised."""
    return jnp.exp(exponent * log(x))


def weighted_sum(weights: Iterable[Value], values: Iterable[Value]) -> Value:
    first, *rest = (weight * value for weight, value in zip(weights, values, strict=True))
    return sum(rest, first)


def polynomial(x: Value, coefficients: Sequence[Value]) -> Value:
    """c0 + c1 x + c2 x² + ..., by Horner's rule."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def least(values: Array) -> tuple[Array, Array]:
    """The place and the value of the least float64 along the last axis.

    The value is capped at 1e300, and its last bits are lost.

    `argmin` is not vectorised, so each place travels in the last bits of its value.
    """
    count = values.shape[-1]
    mask = 2 ** (count - 1).bit_length() - 1
    bits = lax.bitcast_convert_type(jnp.where(values < 1e300, values + 1e-300, 1e300), jnp.int64)
    lowest = lax.bitcast_convert_type((bits & ~mask) | jnp.arange(count), jnp.float64).min(axis=-1)
    return lax.bitcast_convert_type(lowest, jnp.int64) & mask, lowest


def solve_small(matrix: Value, right: Value) -> Value:
    """Solve `matrix @ x = right` by Gauss-Jordan elimination, without pivoting.

    The shapes are (n, n, ...) and (n, ...): trailing axes are a batch. Meant for definite or
    diagonally dominant matrices. Batched LAPACK calls are slower and can deadlock inside `jit`.
    """
    n = matrix.shape[0]
    if isinstance(matrix, np.ndarray) and isinstance(right, np.ndarray):
        return _solve_small_in_place(np.concatenate([matrix, right[:, None]], axis=1))[:, 0]
    is_row = jnp.eye(n, dtype=bool).reshape(n, n, *[1] * (matrix.ndim - 1))

    def eliminate(k: ArrayLike, table: Array) -> Array:
        pivot_row = table[k] / table[k, k]
        return jnp.where(is_row[k], pivot_row[None], table - table[:, k][:, None] * pivot_row[None])

    table = jnp.concatenate([matrix, right[:, None]], axis=1)
    if n > 8:
        return lax.fori_loop(0, n, eliminate, table)[:, n]
    for k in range(n):
        table = eliminate(k, table)
    return table[:, n]


def _solve_small_in_place(table: np.ndarray) -> np.ndarray:
    for k in range(len(table)):
        pivot_row = table[k, k + 1 :] / table[k, k]
        table[:, k + 1 :] -= table[:, k, None] * pivot_row
        table[k, k + 1 :] = pivot_row
    return table[:, len(table) :]


def inverse_small(matrix: np.ndarray) -> np.ndarray:
    """The inverses of matrices laid out as for `solve_small`, in NumPy."""
    identity = np.broadcast_to(np.eye(len(matrix))[:, :, None], matrix.shape)
    return _solve_small_in_place(np.concatenate([matrix, identity], axis=1))


def jacobian(
    function: Callable[..., Any], argnums: int | tuple[int, ...] = 0, backwards: bool = False
) -> Callable[..., Any]:
    """`jax.jacfwd`, or `jax.jacrev` if `backwards`; or the other, if the function allows only that.

    A while loop has only a forward derivative, and the solver of an ODE only a reverse one.
    """
    ways = (jax.jacrev, jax.jacfwd) if backwards else (jax.jacfwd, jax.jacrev)
    preferred, other = (way(function, argnums) for way in ways)

    def either_way(*arguments: Any) -> Any:
        try:
            return preferred(*arguments)
        except (TypeError, ValueError) as error:
            if not lacks_derivative(error):
                raise
            return other(*arguments)

    return either_way


def lacks_derivative(error: Exception) -> bool:
    """Whether JAX refused one direction of differentiation. Only its message tells."""
    return "Reverse-mode" in str(error) or "forward-mode" in str(error)


def with_derivatives(
    step_from: Callable[[Array], tuple[Array, Any]],
    root: Array,
    is_root: Value = True,
    order: int = 2,
) -> tuple[Array, Any]:
    """A root that was found without derivatives, now with its implicit ones up to this order.

    Each Newton step from the true inputs adds one order. `step_from` gives that step and any
    further values, of which those of the first step are returned too.
    """

    def once(u: Array, _: None) -> tuple[Array, Any]:
        step, further = step_from(u)
        return u + jnp.where(is_root, step, 0), further

    if order <= 1:  # The derivative of a loop takes longer to trace and to compile.
        return once(root, None)
    root, further = lax.scan(once, root, length=order)
    return root, jax.tree.map(lambda each: each[0], further)


def require_float64() -> None:
    if jnp.zeros(()).dtype != jnp.float64:
        raise TypeError("This function needs 64 bits. Call it inside `with jax.enable_x64(True):`.")
