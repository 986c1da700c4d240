"""Read a function's expression from its trace, so that a formula cannot drift from the code."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import jax
import numpy as np

from d12jax.core.errors import InputError
from d12jax.core.numerics import stands_in_for
from d12jax.export import algebra
from d12jax.export.algebra import Call, Expression, add, multiply, power
from d12jax.solve.internals import can_read_scan, is_literal, scan_sizes


def _call(name: str, *arguments: Expression) -> Call:
    return Call(name, arguments)


def _horner(x: Expression, total: Expression, coefficient: Expression) -> Expression:
    return add(multiply(total, x), coefficient)


_CALLS = (
    "log abs sign min max tanh sinh cosh sin cos tan atan acos asin erf erfc lt le "
    "gt ge eq ne and or not"
)
_ELEMENTWISE: dict[str, Callable[..., Expression]] = {
    **{name: partial(_call, name) for name in _CALLS.split()},
    "add": add,
    "add_any": add,
    "sub": lambda a, b: add(a, multiply(-1.0, b)),
    "neg": lambda a: multiply(-1.0, a),
    "mul": multiply,
    "div": lambda a, b: multiply(a, power(b, -1.0)),
    "pow": power,
    "square": lambda a: power(a, 2.0),
    "sqrt": lambda a: power(a, 1 / 2),
    "rsqrt": lambda a: power(a, -1 / 2),
    "cbrt": algebra.cube_root,
    "exp": algebra.exp,
    "exp2": lambda a: power(2.0, a),
    "expm1": lambda a: add(algebra.exp(a), -1.0),
    "log1p": lambda a: _call("log", add(a, 1.0)),
    "logistic": lambda a: power(add(algebra.exp(multiply(-1.0, a)), 1.0), -1.0),
    "clamp": lambda low, a, high: _call("min", _call("max", a, low), high),
    "polynomial": lambda x, *coefficients: reduce(partial(_horner, x), reversed(coefficients)),
    "stop_gradient": lambda a: a,
    "copy": lambda a: a,
}
_REDUCTIONS = {"reduce_sum": "add", "reduce_prod": "mul", "reduce_max": "max", "reduce_min": "min"}
_REARRANGEMENTS = {
    "broadcast_in_dim",
    "reshape",
    "squeeze",
    "slice",
    "concatenate",
    "stack",
    "transpose",
    "rev",
}
_INNER = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}


def expression_of(function: Callable[..., Any], inputs: Sequence[Expression]) -> Expression:
    """The function of these scalar inputs. All that does not depend on them becomes numbers."""
    with jax.enable_x64(True):
        program = jax.make_jaxpr(function)(*[np.float64(1)] * len(inputs))
        (output,) = _run(program, [_boxed(value) for value in inputs])
    return _expressions(output).item()


def _boxed(value: Expression) -> np.ndarray:
    box = np.empty((), object)
    box[()] = value
    return box


def _is_known(values: np.ndarray) -> bool:
    return values.dtype != object


def _expressions(values: np.ndarray) -> np.ndarray:
    return values.astype(float).astype(object) if _is_known(values) else values


def _each(function: Callable[..., Expression], *arguments: np.ndarray) -> np.ndarray:
    arrays = np.broadcast_arrays(*map(_expressions, arguments))
    result = np.empty(arrays[0].shape, object)
    for index in np.ndindex(result.shape):
        result[index] = function(*(array[index] for array in arrays))
    return result


def _run(program: Any, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each value is an array of numbers, or of expressions if it depends on the inputs."""
    jaxpr = program.jaxpr
    variables = [*jaxpr.constvars, *jaxpr.invars]
    values = dict(zip(variables, [*map(np.asarray, program.consts), *arguments], strict=True))

    def read(variable: Any) -> np.ndarray:
        kind = variable.aval.dtype
        return np.asarray(variable.val, kind) if is_literal(variable) else values[variable]

    for equation in jaxpr.eqns:
        outputs = _apply(equation, [read(variable) for variable in equation.invars])
        for variable, output in zip(equation.outvars, outputs, strict=True):
            is_number = _is_known(output) or all(isinstance(item, float) for item in output.flat)
            values[variable] = output.astype(variable.aval.dtype) if is_number else output
    return [read(variable) for variable in jaxpr.outvars]


def _apply(equation: Any, arguments: list[np.ndarray]) -> list[np.ndarray]:
    """One operation of the traced program. With known arguments, it is simply computed."""
    name = equation.primitive.name
    settings = equation.params
    if name in _INNER:
        inner = settings[_INNER[name]]
        if replaced := stands_in_for(inner.jaxpr):
            if _is_known(arguments[0]):
                return [np.asarray(getattr(np, replaced)(arguments[0]))]
            return [_each(_ELEMENTWISE[replaced], *arguments)]
        return _run(inner, arguments)
    if name == "scan" and can_read_scan(settings):
        return _unroll(settings, arguments)
    if name == "cond" and len(settings["branches"]) == 2:
        if_false, if_true = (_run(branch, arguments[1:]) for branch in settings["branches"])
        pairs = zip(if_true, if_false, strict=True)
        return [_each(algebra.choose, arguments[0], *pair) for pair in pairs]
    if all(map(_is_known, arguments)):
        outputs = equation.primitive.bind(*arguments, **settings)
        if not equation.primitive.multiple_results:
            return [np.asarray(outputs)]
        return [np.asarray(output) for output in outputs]
    return [_apply_to_expressions(equation, arguments)]


def _apply_to_expressions(equation: Any, arguments: list[np.ndarray]) -> np.ndarray:
    name = equation.primitive.name
    settings = equation.params
    first = arguments[0]
    if name in _ELEMENTWISE:
        return _each(_ELEMENTWISE[name], *arguments)
    if name == "integer_pow":
        return _each(power, first, np.asarray(settings["y"]))
    if name == "select_n" and len(arguments) == 3:
        return _each(algebra.choose, first, arguments[2], arguments[1])
    if name == "convert_element_type":
        before = equation.invars[0].aval.dtype.kind
        after = np.dtype(settings["new_dtype"]).kind
        if before == "b" and after != "b":
            return _each(algebra.choose, first, np.ones(()), np.zeros(()))
        if after in (before, "f"):
            return first
    if name in _REARRANGEMENTS:
        return _rearranged(equation, arguments)
    if name in _REDUCTIONS and first.ndim == 1:
        return _boxed(reduce(_ELEMENTWISE[_REDUCTIONS[name]], first))
    if name == "dot_general" and not equation.outvars[0].aval.shape and first.ndim == 1:
        return _boxed(reduce(add, _each(multiply, *arguments)))
    raise InputError(
        f"The model uses the operation {name!r}, which has no formula. Use function() in its place."
    )


def _rearranged(equation: Any, arguments: list[np.ndarray]) -> np.ndarray:
    """JAX rearranges the positions of the items, and the expressions follow."""
    items: list[Expression] = []
    positions = []
    for argument in arguments:
        positions.append(len(items) + np.arange(argument.size).reshape(argument.shape))
        items += list(_expressions(argument).flat)
    moved = np.asarray(equation.primitive.bind(*positions, **equation.params))
    return _each(lambda position: items[int(position)], moved)


def _unroll(settings: dict[str, Any], arguments: list[np.ndarray]) -> list[np.ndarray]:
    """A loop of a fixed length, such as that of `jnp.polyval`."""
    fixed, carried = scan_sizes(settings)
    if len(settings["jaxpr"].jaxpr.outvars) > carried:
        raise InputError(
            "The model keeps the steps of a loop, which has no formula. "
            "Use function() in its place."
        )
    constants = arguments[:fixed]
    carry = arguments[fixed : fixed + carried]
    columns = arguments[fixed + carried :]
    steps = range(settings["length"])
    if settings["reverse"]:
        steps = steps[::-1]
    for step in steps:
        entries = [column[step, ...] for column in columns]
        carry = _run(settings["jaxpr"], [*constants, *carry, *entries])
    return carry
