"""Find the model that a fit was made with, also if it is the user's own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core.errors import InputError
from d12jax.core.numerics import Value, stands_in_for
from d12jax.models import MODELS, Model, Parameter, State
from d12jax.solve.internals import is_literal
from d12jax.workflows.fit import FitRecord


@dataclass(frozen=True)
class _InSlots:
    """A function that was traced for a certain number of solvents.

    As in a table, absent ones have a share of 0.
    """

    function: Callable[..., Value]
    slots: int

    def __call__(self, state: State, /, **parameters: Value) -> Value:
        absent = self.slots - len(state.solvents)
        if absent < 0:
            raise InputError(
                "Your model was fitted with fewer solvents than these. "
                "Pass the Model itself as model=."
            )
        solvents = (*state.solvents, *[state.solvents[0]] * absent)
        state = state._replace(solvents=solvents, x=(*state.x, *[0.0] * absent))
        if jax.dtypes.canonicalize_dtype(float) == "float64":
            return self.function(state, **parameters)
        return in_32_bits(lambda row: self.function(row[0], **row[1]), (state, parameters))


def model_of_fit(result: FitRecord, model: str | Model) -> str | Model:
    """For the name of a user's own model, the function that the solver kept.

    Anything else passes through.
    """
    if isinstance(model, Model) or model not in set(result.fits["model"]):
        return model
    function = _solved_function(result, model)
    if model in MODELS and function in (None, MODELS[model].function):
        return model
    if function is None:
        raise missing_code(model)
    fits = result.fits.index[result.fits["model"] == model]
    rows = result.parameters[result.parameters["fit"].isin(fits)]
    parameters = {}
    for row in rows.itertuples():
        parameters[row.family] = Parameter(row.value, row.unit, free=row.free)
    slots = len(result.points.filter(regex=r"^solvent\d+$").columns)
    return Model(model, _InSlots(function, slots), parameters)


def missing_code(name: str) -> InputError:
    return InputError(
        f"{name} is a model of your own, and this result does not hold its code. "
        "In Python, pass the Model itself as model=."
    )


def _solved_function(result: FitRecord, name: str) -> Callable[..., Value] | None:
    """None for a saved fit, and for one that freed constants of the compounds."""
    if name not in result.solutions or result.layout(name).constants:
        return None
    try:
        return result.solutions[name].problem.residual.function
    except InputError:  # It was pickled without its function.
        return None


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
