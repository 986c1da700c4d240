"""Check a user's function, and freeze it for the length of a fit."""

import inspect
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress, count
from typing import Any

import jax
import numpy as np

from d12jax.core.errors import InputError
from d12jax.solve.internals import equations
from d12jax.solve.structure import mixes_rows
from d12jax.solve.tracing import (
    SCALAR,
    Frozen,
    Program,
    as_leaves,
    is_fixed,
    is_jitted,
    row_shapes,
)

_TRIAL_ROWS = 37  # Or the next length that no axis in the function has.
_MOST_REMEMBERED = 8
_ONE_ROW = (
    "The function is given one row of x at a time, but it needs the whole array. Compute such "
    "things as means, differences and running sums beforehand, and pass them as further columns "
    "of x."
)
_USE_JAX = (
    "The function must use jax.numpy in place of numpy, scipy or math: write jnp.exp for np.exp."
)
_NO_IF = (
    "The function asks for a plain number or a yes or no, which JAX cannot give while it traces. "
    "Use jax.numpy in place of math, and jnp.where in place of if."
)

# Each holds its function, so that no other function can get the same id.
_passed: deque[Frozen] = deque(maxlen=_MOST_REMEMBERED)


@dataclass(frozen=True)
class _ByName:
    """`function(x, **parameters)` as a function of x and a dictionary."""

    function: Callable[..., Any]

    def __call__(self, x: Any, parameters: dict[str, Any]) -> Any:
        return self.function(x, **parameters)


@dataclass(frozen=True)
class _ByKeyword:
    """Undoes `_ByName`."""

    frozen: Frozen

    def __call__(self, x: Any, /, **parameters: Any) -> Any:
        return self.frozen(x, parameters)


@dataclass(frozen=True)
class ByPosition:
    """A function such as `f(x, *p)`, called with named parameters."""

    function: Callable[..., Any]
    names: tuple[str, ...]

    def __call__(self, x: Any, /, **parameters: Any) -> Any:
        values = [parameters.pop(name) for name in self.names]
        return self.function(x, *values, **parameters)


def freeze(
    function: Callable[..., Any],
    x: Any,
    fixed: dict[str, np.ndarray],
    names: tuple[str, ...],
    lengths: dict[str, int],
) -> tuple[Callable[..., Any], Any]:
    """The function with the globals that it has now, and x as the function can take it.

    `lengths` names the parameters that are arrays.

    Whole numbers overflow in silence. They become floats, unless the function needs them as
    indices.
    """
    if is_fixed(function) and not is_jitted(function):
        return function, x
    _check_signature(function, [*names, *fixed])
    arrays = {name: np.zeros((1, length)) for name, length in lengths.items()}
    leaves, tree = as_leaves((x, dict.fromkeys(names, 0.0) | arrays | fixed))
    floats = [leaf.astype(float) if leaf.dtype.kind == "i" else leaf for leaf in leaves]
    try:
        program, leaves = _trace(function, tree, floats), floats
    except (TypeError, IndexError, ValueError):
        program = _trace_or_explain(function, tree, leaves)
        for i in (i for i, leaf in enumerate(leaves) if leaf.dtype.kind == "i"):
            trial = [*leaves[:i], floats[i], *leaves[i + 1 :]]
            try:
                program, leaves = _trace(function, tree, trial), trial
            except (TypeError, IndexError, ValueError):
                continue
    except KeyError as error:
        if not isinstance(x, dict):
            raise
        raise InputError(
            f"The function asks for {error}. The numeric columns of x are: {list(x)}."
        ) from None
    _check_result(program)
    frozen = Frozen(program, id(function))
    _check_rows_are_apart(function, frozen, tree, leaves)
    return _ByKeyword(frozen), tree.unflatten(leaves)[0]


def columns_read(function: Callable[..., Any], x: Any) -> list[Any]:
    """The leaves of x that a frozen function reads. A table may have other columns too."""
    leaves = jax.tree.leaves(x)
    if not isinstance(function, _ByKeyword):
        return leaves
    return list(compress(leaves, function.frozen.program.used))


def _check_rows_are_apart(
    function: Callable[..., Any], frozen: Frozen, tree: Any, leaves: list[np.ndarray]
) -> None:
    """A function that has passed, and still does the same to one row, is not traced again."""
    if frozen in tuple(_passed):  # Another thread may add to it meanwhile.
        return
    program = frozen.program
    rows = _TRIAL_ROWS if program.jaxpr is None else _unused_length(program.jaxpr)
    whole = _trace_on_columns(function, tree, leaves, rows=rows)
    if whole is not None:
        is_unread = whole.jaxpr is None
        if _differs_by_row(whole, program) if is_unread else mixes_rows(whole.jaxpr, rows):
            raise InputError(_ONE_ROW)
    _passed.append(frozen)


def _unused_length(jaxpr: Any) -> int:
    variables = (v for equation in equations(jaxpr) for v in (*equation.invars, *equation.outvars))
    used = {length for variable in variables for length in getattr(variable.aval, "shape", ())}
    return next(length for length in count(_TRIAL_ROWS) if length not in used)


def _differs_by_row(whole: Program, one_row: Program) -> bool:
    """Without a jaxpr to read, try both forms of the function on random numbers."""
    generator = np.random.default_rng(0)
    columns = [generator.uniform(0.1, 2, shape).astype(dtype) for shape, dtype in whole.inputs]
    axes = [-1 if column.ndim else None for column in columns]
    with jax.enable_x64(True):
        (together,), (apart,) = (
            whole(*columns),
            jax.vmap(lambda *row: one_row(*row), axes)(*columns),
        )
    return not np.allclose(together, np.ravel(apart), atol=0, equal_nan=True)


def _check_signature(function: Callable[..., Any], names: list[str]) -> None:
    if not callable(function):
        raise InputError(f"The first argument must be a function, not {type(function).__name__}.")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(None, **dict.fromkeys(names))
    except TypeError as error:
        raise InputError(
            f"The function must take x and then {', '.join(names)} by name: {error}."
        ) from None


def _trace(function: Callable[..., Any], tree: Any, leaves: list[np.ndarray]) -> Program:
    return Program(_ByName(function), tree, row_shapes(leaves))


def _trace_or_explain(function: Callable[..., Any], tree: Any, leaves: list[np.ndarray]) -> Program:
    try:
        return _trace(function, tree, leaves)
    except jax.errors.TracerArrayConversionError:
        raise InputError(_USE_JAX) from None
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerIntegerConversionError):
        raise InputError(_NO_IF) from None
    except (TypeError, IndexError, ValueError) as error:
        layouts = (False, True)  # Whether the rows come first.
        on_columns = (_trace_on_columns(function, tree, leaves, layout) for layout in layouts)
        if any(program is not None for program in on_columns):
            raise InputError(
                f"{_ONE_ROW} In a row of several numbers, write x[0] for x[:, 0]."
            ) from None
        reason = str(error).partition("\n")[0]
        raise InputError(f"The function fails on one row of x: {reason}") from error


def _trace_on_columns(
    function: Callable[..., Any],
    tree: Any,
    leaves: list[np.ndarray],
    rows_first: bool = False,
    rows: int = _TRIAL_ROWS,
) -> Program | None:
    """The function as scipy would call it; None unless it then gives one value for each row."""
    shapes = []
    for leaf in leaves:
        shape = (rows, *leaf.shape[1:]) if rows_first else (*leaf.shape[1:], rows)
        shapes.append((shape, leaf.dtype) if leaf.ndim else SCALAR)
    try:
        program = Program(_ByName(function), tree, tuple(shapes))
    except Exception:  # A function of one row need not work on many.
        return None
    return program if [result.shape for result in program.shapes] == [(rows,)] else None


def _check_result(program: Program) -> None:
    if len(program.shapes) != 1 or np.prod(program.shapes[0].shape) != 1:
        shapes = [result.shape for result in program.shapes]
        raise InputError(
            "The function must return one number for one row of x, "
            f"not arrays of shape {shapes}. If it reads a whole "
            "column from outside, pass that in x. "
            "For several outputs, give each its own rows and tell them apart by x."
        )
    if program.shapes[0].dtype.kind == "c":
        raise InputError(
            "The function returns a complex number. "
            "Give the real and the imaginary part their own rows, "
            "and choose between them by a column of x."
        )
