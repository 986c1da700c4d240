"""Keep the compiled form of a solver that is called with plain numbers."""

import inspect
from collections.abc import Callable
from functools import wraps
from numbers import Real
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

_STATIC = ("rule", "order")

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled_once(solver: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Outside `jit`, JAX would compile the solver's loops anew at each call.

    Under a transformation of JAX, the solver is traced as it stands.
    """
    signature = inspect.signature(solver)
    static = [name for name in _STATIC if name in signature.parameters]
    compiled = jax.jit(solver, static_argnames=static)

    @wraps(solver)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        values = dict(signature.bind(*args, **kwargs).arguments)
        rule = values.pop("rule")
        is_hashable = all(isinstance(leaf, str | Real) for leaf in jax.tree.leaves(rule))
        if is_hashable and all(map(_is_plain, jax.tree.leaves(values))):
            result: Result = compiled(rule, **values)
            return result
        return solver(*args, **kwargs)

    return call


def _is_plain(leaf: Any) -> bool:
    is_numeric = isinstance(leaf, Real | np.ndarray | jax.Array)
    return is_numeric and not isinstance(leaf, jax.core.Tracer)
