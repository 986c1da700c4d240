"""The record that goes with a model's function."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from d12jax.core.errors import InputError, unknown
from d12jax.core.numerics import Value
from d12jax.models.state import State

LIQUIDS = ("liquid", "hydrogen-bonding", "water")
SUPERCRITICAL = ("CO2", "supercritical")

# Each class of solvent, as a sentence names it.
CLASS_WORDS = {
    "CO2": "CO2",
    "supercritical": "other supercritical solvents",
    "liquid": "liquids without hydrogen bonds",
    "hydrogen-bonding": "hydrogen-bonding liquids",
    "water": "water",
}


@dataclass(frozen=True)
class Parameter:
    """A constant of a model, in the units of the literature.

    Attributes:
        value: The published value or, for a parameter of each system, a typical one.
        unit: The unit of the value, as text. It is a label, and nothing is converted.
        bounds: The lowest and the highest value that a fit may give it.
        free: Whether `fit` fits it by default.
        spread: Where starts are drawn, if not inside the bounds or a decade around the value.
        positive: Whether it has a physical meaning only above zero. A fit may still go below.
    """

    value: float
    unit: str = ""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    free: bool = False
    spread: tuple[float, float] | None = None
    positive: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """`function(state, **parameters)`, which returns D12 in m²/s, and what is known about it.

    Attributes:
        name: The name under which results list it.
        function: The equation. It takes a `State` in SI units, and each parameter by name.
        parameters: A `Parameter` for each name.
        reference: Its source.
        needs: The inputs that it reads besides T and x, such as "rho" or "solute.Vb".
            With None they are found by tracing.
        mixture_needs: What it also reads in a mixed solvent.
        solvents: The classes of solvent that it is meant for: "CO2", "supercritical", "liquid",
            "hydrogen-bonding" or "water". Leave it empty for any solvent.
        mixtures: Whether it is meant for mixed solvents. If not, it averages their constants.
        limits: The range of validity of "Tr" or "rho_r", reduced by the solvent's critical values.
        linear: For each tuple of free parameters in which it is linear, True or the
            transform in both directions.
        published: The objective that its paper minimised; or a function of the state, for least
            squares on D times that factor.
        sets: Named sets of parameters.
        predicts: Whether its free parameters have published defaults, so that it needs no fit.
        caution: Said with every result.
        check: D12 in m²/s at `CHECK_STATE` and the default parameters.
        optional: Those of `needs` that it can do without.
        title: Its name in a paper, if that is not `name` with capitals.
    """

    name: str
    function: Callable[..., Value]
    parameters: Mapping[str, Parameter]
    reference: str = ""
    needs: tuple[str, ...] | None = None
    mixture_needs: tuple[str, ...] = ()
    solvents: tuple[str, ...] = ()
    mixtures: bool = True
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    linear: Mapping[tuple[str, ...], Any] = field(default_factory=dict)
    published: str | Callable[[State], Value] = "aard"
    sets: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    predicts: bool = False
    caution: str = ""
    check: float | None = None
    optional: tuple[str, ...] = ()
    title: str = ""

    def __call__(self, state: State, **parameters: Value) -> Value:
        """D12 in m²/s. Parameters that are not given take their default values."""
        self.require(parameters)
        return self.function(state, **{**self.defaults, **parameters})

    def __repr__(self) -> str:
        return f"<Model {self.name}({', '.join(self.parameters)})>"

    @property
    def defaults(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name, parameter in self.parameters.items() if parameter.free)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def require(self, names: Iterable[str]) -> None:
        """Raise an `InputError` if one of these names is not a parameter of the model.

        Args:
            names: The names to check.
        """
        for name in names:
            if name not in self.parameters:
                raise unknown(f"parameter of {self.name}", name, self.parameters)


def _as_parameter(value: Parameter | float) -> Parameter:
    if isinstance(value, Parameter):
        return value
    return Parameter(float(value))


def model(
    name: str,
    parameters: Mapping[str, Parameter | float],
    *,
    needs: str | None = None,
    **record: Any,
) -> Callable[[Callable[..., Value]], Model]:
    """Make a `Model` of the decorated function, which gives D12 in m²/s for a `State`.

    Args:
        name: The name under which results list the model.
        parameters: A `Parameter` for each name. A bare number is a constant without a unit.
        needs: The inputs that the function reads, such as "mu solute.Vb". By default they are
            found by tracing.
        record: Any other field of `Model`, such as `reference` or `limits`.

    Returns:
        The decorator.

    Example:
        >>> from d12jax import Parameter, State, model
        >>> @model("stokes-line", {"b": Parameter(2e-15, "N/K", free=True)})
        ... def stokes_line(state, b):
        ...     return b * state.T / state.mu
        >>> print(f"{stokes_line(State(T=300.0, mu=1e-3)):.1e} m2/s")
        6.0e-10 m2/s
    """
    declared = {key: _as_parameter(value) for key, value in parameters.items()}
    inputs = None if needs is None else tuple(needs.split())

    def decorate(function: Callable[..., Value]) -> Model:
        try:
            inspect.signature(function).bind(None, **declared)
        except TypeError as error:
            message = f"The function of {name} must take a state and {list(declared)}: {error}."
            raise InputError(message) from None
        # The model takes the function's name, and pickle must still find the function.
        function.__qualname__ += ".function"
        return Model(name, function, declared, needs=inputs, **record)

    return decorate
