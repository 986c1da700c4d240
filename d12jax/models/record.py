"""The record that goes with a model's function."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from d12jax.errors import InputError, unknown
from d12jax.models.state import State
from d12jax.numerics import Value

LIQUIDS = ("liquid", "hydrogen-bonding", "water")
SUPERCRITICAL = ("CO2", "supercritical")


@dataclass(frozen=True)
class Parameter:
    """A constant of a model, in the units of the literature.

    Attributes:
        value: The published value or, for a parameter of each system, a typical one.
        free: Whether `fit` fits it by default.
        spread: Where starts are drawn, if not inside the bounds or a decade around the value.
    """

    value: float
    unit: str = ""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    free: bool = False
    spread: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """`function(state, **parameters)`, which returns D12 in m²/s, and what is known about it.

    Attributes:
        needs: The inputs read besides T and x, such as "rho" or "solute.Vb". None finds them by tracing.
        mixture_needs: What it also reads in a mixed solvent.
        solvents: The classes of solvent that it is meant for, of `LIQUIDS` and `SUPERCRITICAL`; empty for any.
        mixtures: Whether it is meant for mixed solvents. If not, it averages their constants.
        limits: The range of validity of "Tr" or "rho_r", reduced by the solvent's critical values.
        linear: For a tuple of free parameters in which it is linear, True or the transform both ways.
        published: The objective that its paper minimised; or a function of the state, for least
            squares on D times that factor.
        sets: Named sets of parameters.
        predicts: Whether the defaults of its free parameters are published, so that it predicts without a fit.
        caution: Said with every result.
        check: D12 in m²/s at `CHECK_STATE` and the default parameters.
        optional: Those of `needs` that it can do without.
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
        for name in set(names) - set(self.parameters):
            raise unknown(f"parameter of {self.name}", name, self.parameters)


def model(
    name: str, parameters: Mapping[str, Parameter | float], *, needs: str | None = None, **record: Any
) -> Callable[[Callable[..., Value]], Model]:
    """Make a `Model` of the decorated function. A bare number is a constant without a unit."""
    declared = {key: p if isinstance(p, Parameter) else Parameter(float(p)) for key, p in parameters.items()}

    def decorate(function: Callable[..., Value]) -> Model:
        try:
            inspect.signature(function).bind(None, **declared)
        except TypeError as error:
            raise InputError(f"The function of {name} must take a state and {list(declared)}: {error}.") from None
        # The model takes the function's name, and pickle must still find the function.
        function.__qualname__ += ".function"
        return Model(name, function, declared, needs=None if needs is None else tuple(needs.split()), **record)

    return decorate
