"""JAX's operations in NumPy, on many rows at once.

Every array has one more axis than in the jaxpr. It is the last, and holds the rows; it has length 1
for a value that all rows share. The other axes therefore keep their numbers.
"""

from collections.abc import Callable
from functools import partial
from string import ascii_letters
from typing import Any

import numpy as np

from d12jax.core.numerics import polynomial

Operation = Callable[..., Any]

_LEAST_IN_A_SLICE = 400  # Numbers. With fewer, a call for each slice costs more than it saves.


class Unsupported(Exception):
    """The program has to be compiled."""


def _same(x: np.ndarray) -> np.ndarray:
    return x


def _select(which: np.ndarray, *cases: np.ndarray) -> np.ndarray:
    if len(cases) == 2:
        return np.where(which, cases[1], cases[0])
    return np.choose(which, cases, mode="clip")


def _divide_whole(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Towards zero. XLA gives all bits set for a division by zero."""
    return np.where(y == 0, ~np.zeros_like(x), (x - np.fmod(x, y)) // y)


def _remainder(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.fmod(x, y) if x.dtype.kind == "f" else np.where(y == 0, x, np.fmod(x, y))


def _to_whole(dtype: np.dtype, x: np.ndarray) -> np.ndarray:
    """XLA turns NaN into 0, and what is out of range into the nearest whole number."""
    limits = np.iinfo(dtype)
    inside = np.where((x > limits.min) & (x < limits.max), x, 0).astype(dtype)
    return np.where(x >= limits.max, limits.max, np.where(x <= limits.min, limits.min, inside))


def _shift_right_logical(x: np.ndarray, by: np.ndarray) -> np.ndarray:
    unsigned = np.dtype(f"u{x.itemsize}")
    return (x.astype(unsigned) >> by.astype(unsigned)).astype(x.dtype)


_SAME_NAME = (
    "add abs sign floor ceil exp exp2 expm1 log log1p sqrt cbrt square sin cos tan "
    "sinh cosh tanh nextafter"
)
ELEMENTWISE: dict[str, Operation] = {
    **{name: getattr(np, name) for name in _SAME_NAME.split()},
    **{
        name: getattr(np, f"arc{name[1:]}")
        for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")
    },
    **{name: getattr(np, f"bitwise_{name}") for name in ("and", "or", "xor", "not")},
    "add_any": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "neg": np.negative,
    "pow": lambda x, y: np.power(x, y.astype(x.dtype, copy=False)),
    "rem": _remainder,
    "max": np.maximum,
    "min": np.minimum,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "is_finite": np.isfinite,
    "shift_left": np.left_shift,
    "shift_right_arithmetic": np.right_shift,
    "shift_right_logical": _shift_right_logical,
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
    "one_minus_square": lambda x: (1 + x) * (1 - x),
    "select_n": _select,
    "stop_gradient": _same,
    "copy": _same,
}
_SPECIAL = {
    "erf": "erf",
    "erfc": "erfc",
    "erf_inv": "erfinv",
    "lgamma": "gammaln",
    "digamma": "digamma",
}
_REDUCTIONS = {
    "reduce_sum": np.add,
    "reduce_prod": np.multiply,
    "reduce_max": np.maximum,
    "reduce_min": np.minimum,
    "reduce_and": np.bitwise_and,
    "reduce_or": np.bitwise_or,
}


def operation(equation: Any) -> Operation:
    """The NumPy function of an equation that holds no other jaxpr."""
    name, settings = equation.primitive.name, equation.params
    result = equation.outvars[0].aval
    types = [variable.aval.dtype for variable in (*equation.invars, *equation.outvars)]
    if any(not isinstance(dtype, np.dtype) or dtype.kind not in "biuf" for dtype in types):
        raise Unsupported(name)
    if name in ELEMENTWISE:
        return ELEMENTWISE[name]
    if name in _SPECIAL:
        from scipy import special

        return getattr(special, _SPECIAL[name])
    if name in _REDUCTIONS:
        return partial(_reduce, _REDUCTIONS[name], sorted(settings["axes"], reverse=True))
    if name == "polynomial":
        return lambda x, *coefficients: polynomial(x, coefficients) + np.zeros_like(x)
    if name == "div":
        return np.divide if result.dtype.kind == "f" else _divide_whole
    if name == "integer_pow":
        return partial(_integer_power, settings["y"])
    if name == "convert_element_type" and types[0].kind == "f" and result.dtype.kind in "iu":
        return partial(_to_whole, result.dtype)
    if name == "convert_element_type":
        return lambda x: x.astype(result.dtype, copy=False)
    if name == "bitcast_convert_type" and types[0].itemsize == result.dtype.itemsize:
        return lambda x: x.view(result.dtype)
    if name == "gather" and _takes_along_first_axis(equation):
        return partial(_take, result.shape)
    return _rearrangement(name, settings, result)


def _rearrangement(name: str, settings: dict[str, Any], result: Any) -> Operation:
    shape = result.shape
    match name:
        case "squeeze" | "reshape" if settings.get("dimensions") is None or name == "squeeze":
            return lambda x: x.reshape(*shape, x.shape[-1])
        case "broadcast_in_dim":
            return partial(_broadcast, shape, settings["broadcast_dimensions"])
        case "tile":
            return lambda x: np.tile(x, (*settings["reps"], 1))
        case "transpose":
            return lambda x: x.transpose(*settings["permutation"], len(shape))
        case "rev":
            return partial(np.flip, axis=settings["dimensions"])
        case "slice":
            strides = settings["strides"] or [1] * len(shape)
            starts, limits = settings["start_indices"], settings["limit_indices"]
            window = tuple(map(slice, starts, limits, strides))
            return lambda x: x[window]
        case "concatenate":
            return lambda *parts: np.concatenate(same_rows(parts), settings["dimension"])
        case "stack":
            return lambda *parts: np.stack(same_rows(parts), settings["axis"])
        case "unstack":
            return lambda x: list(np.moveaxis(x, settings["axis"], 0))
        case "split":
            return lambda x: np.split(x, np.cumsum(settings["sizes"])[:-1], settings["axis"])
        case "iota":
            counting = np.indices(shape, result.dtype)[settings["dimension"]][..., None]
            return lambda: counting
        case "pad" if all(min(low, high) >= 0 for low, high, _ in settings["padding_config"]):
            return partial(_pad, shape, settings["padding_config"])
        case "argmax" | "argmin":
            return lambda x: getattr(np, name)(x, axis=settings["axes"][0]).astype(result.dtype)
        case "cumsum" if not settings["reverse"]:
            return partial(np.cumsum, axis=settings["axis"], dtype=result.dtype)
        case "dynamic_slice":
            return partial(_dynamic_slice, shape)
        case "dot_general":
            return partial(_dot, settings["dimension_numbers"], result.dtype)
    raise Unsupported(name)


def same_rows(arrays: Any) -> list[np.ndarray]:
    """The arrays, all with the longest last axis among them."""
    rows = max(array.shape[-1] for array in arrays)
    return [a if a.shape[-1] == rows else np.broadcast_to(a, (*a.shape[:-1], rows)) for a in arrays]


def _reduce(combine: np.ufunc, axes: list[int], x: np.ndarray) -> np.ndarray:
    """Always in one order, so that a row's result does not depend on how many rows there are."""
    for axis in axes:
        if not x.shape[axis]:
            return combine.reduce(x, tuple(other for other in axes if other <= axis), x.dtype)
        x = _fold(combine, axis, x)
    return x


def _fold(combine: np.ufunc, axis: int, x: np.ndarray) -> np.ndarray:
    """From first to last along the axis. Both ways give the same digits."""
    if x.size < _LEAST_IN_A_SLICE * x.shape[axis]:
        return combine.accumulate(x, axis, x.dtype).take(-1, axis)
    first, *others = np.moveaxis(x, axis, 0)
    total = first.copy()
    for other in others:
        combine(total, other, out=total)
    return total


def _integer_power(exponent: int, x: np.ndarray) -> np.ndarray:
    """By multiplication, which is many times quicker than `np.power`."""
    if exponent < 0:
        return 1 / _integer_power(-exponent, x)
    if exponent < 2:
        return x if exponent else np.ones_like(x)
    square = np.square(_integer_power(exponent // 2, x))
    return square * x if exponent % 2 else square


def _broadcast(shape: tuple[int, ...], places: tuple[int, ...], x: np.ndarray) -> np.ndarray:
    lengths = [1] * len(shape)
    for place, length in zip(places, x.shape, strict=False):
        lengths[place] = length
    return np.broadcast_to(x.reshape(*lengths, x.shape[-1]), (*shape, x.shape[-1]))


def _pad(shape: tuple[int, ...], padding: Any, x: np.ndarray, fill: np.ndarray) -> np.ndarray:
    padded = np.empty((*shape, max(x.shape[-1], fill.shape[-1])), x.dtype)
    padded[:] = fill
    ends = zip(shape, padding, strict=True)
    inner = tuple(slice(low, length - high, between + 1) for length, (low, high, between) in ends)
    padded[inner] = x
    return padded


def _dynamic_slice(shape: tuple[int, ...], x: np.ndarray, *starts: np.ndarray) -> np.ndarray:
    for axis, (start, length) in enumerate(zip(starts, shape, strict=True)):
        if length < x.shape[axis]:
            counting = np.arange(length).reshape(-1, *[1] * (x.ndim - axis - 1))
            places = np.clip(start, 0, x.shape[axis] - length) + counting
            x = np.take_along_axis(x, places.reshape(*[1] * axis, *places.shape), axis)
    return x


def _takes_along_first_axis(equation: Any) -> bool:
    """Whether a gather is a plain `x[indices]`."""
    settings, (x, indices) = equation.params, (variable.aval for variable in equation.invars)
    axes, first_kept = settings["dimension_numbers"], indices.ndim - 1
    return (
        axes.start_index_map == axes.collapsed_slice_dims == (0,)
        and axes.offset_dims == tuple(range(first_kept, first_kept + x.ndim - 1))
        and tuple(settings["slice_sizes"]) == (1, *x.shape[1:])
        and settings["mode"].name in ("CLIP", "PROMISE_IN_BOUNDS")
    )


def _take(shape: tuple[int, ...], x: np.ndarray, indices: np.ndarray) -> np.ndarray:
    places = np.clip(indices, 0, len(x) - 1).reshape(-1, *[1] * (x.ndim - 2), indices.shape[-1])
    taken = np.take_along_axis(x, places, 0)
    return taken.reshape(*shape, taken.shape[-1])


def _dot(dimensions: Any, dtype: np.dtype, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    (left_summed, right_summed), (left_shared, right_shared) = dimensions
    first = list(ascii_letters[: left.ndim - 1])
    second = list(ascii_letters[left.ndim : left.ndim + right.ndim - 1])
    for i, j in zip((*left_summed, *left_shared), (*right_summed, *right_shared), strict=True):
        second[j] = first[i]
    kept = [first[i] for i in left_shared]
    kept += [letter for letter in first if letter not in second]
    kept += [letter for letter in second if letter not in first]
    summed = [first[i] for i in left_summed]
    formula = f"{''.join(first)}...,{''.join(second)}...->{''.join(summed + kept)}..."
    products = np.einsum(formula, left, right).astype(dtype, copy=False)
    return _reduce(np.add, [0] * len(summed), products)
