"""Run in 32 bits a function that the solver traced in 64."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.numerics import Value, stands_in_for
from d12jax.solve.internals import is_literal


def in_32_bits(function: Callable[[Any], Value], arguments: Any) -> Value:
    leaves, tree = jax.tree.flatten(arguments)
    with jax.enable_x64(True):
        program = jax.make_jaxpr(function)(jax.tree.unflatten(tree, [np.float64(1)] * len(leaves)))
    return _run(program, [jnp.asarray(leaf, jnp.float32) for leaf in leaves])[0]


def _narrow(value: Any, kind: Any) -> jax.Array:
    return jnp.asarray(np.array(value, jax.dtypes.canonicalize_dtype(kind)))


def _run(program: Any, arguments: Sequence[Value]) -> list[Value]:
    jaxpr = program.jaxpr
    constants = [_narrow(value, value.dtype) for value in program.consts]
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))

    def read(variable: Any) -> Value:
        kind = variable.aval.dtype
        return _narrow(variable.val, kind) if is_literal(variable) else values[variable]

    for equation in jaxpr.eqns:
        outputs = _apply(equation, [read(variable) for variable in equation.invars])
        values.update(zip(equation.outvars, outputs, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _apply(equation: Any, arguments: list[Value]) -> list[Value]:
    settings = dict(equation.params)
    inner = settings.get("jaxpr") or settings.get("call_jaxpr")
    if inner and (replaced := stands_in_for(inner.jaxpr)):
        return [getattr(jnp, replaced)(*arguments)]
    if equation.primitive.name == "jit":
        return _run(settings["jaxpr"], arguments)
    if equation.primitive.multiple_results:  # Such as a loop, which holds programs of its own.
        raise TypeError(
            "This model needs 64 bits: "
            "use `with jax.enable_x64(True):`, or pass the Model as model=."
        )
    for name, value in settings.items():
        if isinstance(value, np.dtype):
            settings[name] = jax.dtypes.canonicalize_dtype(value)
    return [equation.primitive.bind(*arguments, **settings)]
