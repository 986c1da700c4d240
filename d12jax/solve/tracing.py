"""A function of one row of data, traced so that it can be split, pruned and recognised."""

import dataclasses
import hashlib
import uuid
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core.errors import InputError
from d12jax.solve import internals
from d12jax.solve.interpreter import Routine, translate

Shape = tuple[tuple[int, ...], Any]  # And dtype. JAX's own class is slow to make and to hash.
SCALAR: Shape = ((), np.dtype(float))
_UNKNOWN_SIZE = 300  # Equations.
_CHANGED = (
    "The function is no longer the one that the work began with. A global variable or an array "
    "that it reads has changed, or a worker has another version of its module or of JAX."
)


class _Traced(NamedTuple):
    jaxpr: Any  # None if this version of JAX does not let us use it.
    constants: list[Any]
    used: list[bool]
    result: Any


class Program:
    """`function(*arguments)` as it is now: a jaxpr over the leaves that it really reads.

    If JAX's inner API has changed, there is no jaxpr. The function is then called as it stands,
    with all its leaves, and is always compiled.

    Attributes:
        used: For each leaf of the arguments, whether it is read. The first `kept` always are.
        outputs: The tree structure of the result, and `shapes` its leaves.
        size: The number of equations, with those inside loops.
        key: A digest of the computation, equal in every process.
        portable: Whether the compiled code may be saved: not if it calls back into Python.
    """

    def __init__(
        self, function: Callable[..., Any], tree: Any, shapes: tuple[Shape, ...], kept: int = 0
    ) -> None:
        self.function, self.tree, self.inputs, self.kept = function, tree, shapes, kept
        self._traced = self._trace()
        self.used = self._traced.used
        self.outputs: Any = jax.tree.structure(self._traced.result)
        self.shapes: list[jax.ShapeDtypeStruct] = jax.tree.leaves(self._traced.result)
        self.size, self.portable, self.key = _UNKNOWN_SIZE, False, uuid.uuid4().hex
        if self.jaxpr is not None:
            text = internals.describe(self.jaxpr, self.constants)
            self.size = text.count(internals.EQUATION)
            self.portable = " at 0x" not in text and "callback" not in text
            self.key = _digest(text) if self.portable else self.key

    def _trace(self) -> _Traced:
        arguments = self.tree.unflatten([jax.ShapeDtypeStruct(*shape) for shape in self.inputs])

        # JAX would remember the function itself, with its old globals.
        def anew(*arguments: Any) -> Any:
            return self.function(*arguments)

        with jax.enable_x64(True):
            closed, result = jax.make_jaxpr(anew, return_shape=True)(*arguments)
        if not internals.can_run_jaxprs():
            return _Traced(None, [], [True] * len(self.inputs), result)
        jaxpr, used = internals.pruned(closed.jaxpr, self.kept)
        # The user may edit a NumPy array in place. JAX's own arrays cannot change.
        constants = [
            value if isinstance(value, jax.Array) else np.array(value) for value in closed.consts
        ]
        return _Traced(jaxpr, constants, used, result)

    def __getstate__(self) -> dict[str, Any]:
        """A jaxpr cannot be pickled.

        The receiver traces its own copy, if it needs one, and checks it.
        """
        local = ("_traced", "routine")
        return {name: value for name, value in self.__dict__.items() if name not in local}

    @cached_property
    def _traced(self) -> _Traced:
        return self._checked(self._trace())

    def _checked(self, traced: _Traced) -> _Traced:
        if (
            self.portable
            and _digest(internals.describe(traced.jaxpr, traced.constants)) != self.key
        ):
            raise InputError(_CHANGED)
        return traced

    @property
    def jaxpr(self) -> Any:
        return self._traced.jaxpr

    @property
    def constants(self) -> list[Any]:
        return self._traced.constants

    @cached_property
    def routine(self) -> Routine | None:
        """The same in NumPy, or None if it uses an operation that we lack."""
        return None if self.jaxpr is None else translate(self.jaxpr, self.constants)

    def __call__(self, *leaves: Any) -> list[Any]:
        jaxpr, constants, _, _ = self._checked(self._traced)
        if jaxpr is None:
            return jax.tree.leaves(self.function(*self.tree.unflatten(leaves)))
        return internals.as_function(jaxpr, constants)(*leaves)

    def split(self, varying: int) -> tuple[Callable[..., list[Any]], Callable[..., list[Any]]]:
        """Hoist the work that does not depend on the first `varying` inputs.

        Returns `early` and `late`, with `late(*first, *early(*rest))` equal to the whole. XLA does
        not move such work out of a loop by itself.
        """
        jaxpr, constants, _, _ = self._checked(self._traced)
        if jaxpr is None:
            return lambda *rest: list(rest), self
        early, late = internals.split(jaxpr, varying)
        return internals.as_function(early, constants), internals.as_function(late, constants)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class Frozen:
    """A user's function with the globals that it had when it was traced."""

    def __init__(self, program: Program, identity: Any) -> None:
        self.program = program
        self._identity = (identity, program.key, program.tree, program.inputs, tuple(program.used))

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and self._identity == other._identity

    def __call__(self, *arguments: Any) -> Any:
        program = self.program
        inputs = zip(jax.tree.leaves(arguments), program.inputs, program.used, strict=True)
        leaves = [jnp.asarray(leaf, dtype) for leaf, (_, dtype), used in inputs if used]
        return program.outputs.unflatten(program(*leaves))


def is_jitted(function: Any) -> bool:
    """Whether it is under `jax.jit`. The second test is slow, so the first one comes before it."""
    return hasattr(function, "lower") and isinstance(function, jax.stages.Wrapped)


def is_fixed(function: Any) -> bool:
    """Whether it always computes the same.

    It does if it is frozen or under `jax.jit`, or if it is our own and wraps nothing else.
    """
    if isinstance(function, Frozen) or is_jitted(function):
        return True
    if not (getattr(function, "__module__", None) or "").startswith("d12jax."):
        return False
    if dataclasses.is_dataclass(function):
        parts = (getattr(function, field.name) for field in dataclasses.fields(function))
        return all(is_fixed(part) for part in parts if callable(part))
    return getattr(function, "__closure__", None) is None


_remembered = lru_cache(maxsize=512)(Program)


def trace(
    function: Callable[..., Any], tree: Any, shapes: tuple[Shape, ...], kept: int = 0
) -> Program:
    """The program of `function`. One that could have changed is traced anew."""
    if is_fixed(function):
        return _remembered(function, tree, shapes, kept)
    return Program(function, tree, shapes, kept)


def row_shapes(leaves: Sequence[np.ndarray]) -> tuple[Shape, ...]:
    """What one row of each leaf looks like. A scalar leaf is the same in every row."""
    return tuple((leaf.shape[1:], leaf.dtype) for leaf in leaves)


def as_leaves(data: Any) -> tuple[list[np.ndarray], Any]:
    """Flatten a tree of arrays into 64-bit NumPy leaves, with NaN where they are masked."""
    leaves, tree = jax.tree.flatten(data)
    return [_widened(leaf) for leaf in leaves], tree


def _widened(leaf: Any) -> np.ndarray:
    if isinstance(leaf, np.ma.MaskedArray) and leaf.mask.any():
        return np.ma.filled(leaf.astype(float), np.nan)
    array = np.asarray(leaf)
    if array.dtype.kind == "f":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "iu":
        return array.astype(np.int64, copy=False)
    return array
