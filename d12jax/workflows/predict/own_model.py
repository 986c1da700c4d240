"""Find the model that a fit was made with, also if it is the user's own."""

from collections.abc import Callable
from dataclasses import dataclass

import jax

from d12jax.errors import InputError
from d12jax.models import MODELS, Model, Parameter, State
from d12jax.numerics import Value
from d12jax.workflows.fit import FitResult, constants
from d12jax.workflows.predict.narrowing import in_32_bits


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


def model_of_fit(result: FitResult, model: str | Model) -> str | Model:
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
        name = constants.without_label(row.name)
        parameters[name] = Parameter(row.value, row.unit, free=row.free)
    slots = len(result.points.filter(regex=r"^solvent\d+$").columns)
    return Model(model, _InSlots(function, slots), parameters)


def missing_code(name: str) -> InputError:
    return InputError(
        f"{name} is a model of your own, and this result does not hold its code. "
        "In Python, pass the Model itself as model=."
    )


def _solved_function(result: FitResult, name: str) -> Callable[..., Value] | None:
    """None for a saved fit, and for one that freed constants of the compounds."""
    freed_constants = result.about.get("joint", {}).get(name, {}).get("constants")
    if name not in result.solutions or freed_constants:
        return None
    try:
        return result.solutions[name].problem.residual.function
    except InputError:  # It was pickled without its function.
        return None
