"""From the arguments of `predict` or `sensitivity` to checked states, models and parameters."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.errors import InputError
from d12jax.io.measurements import Sources
from d12jax.io.units import Unit, measured, quantity
from d12jax.models import Model
from d12jax.workflows.fit import FitResult, Models, as_models
from d12jax.workflows.predict import parameters as origins
from d12jax.workflows.predict import saved_fit
from d12jax.workflows.predict.anchoring import Anchored, anchor_to_fit
from d12jax.workflows.predict.own_model import model_of_fit
from d12jax.workflows.results import Cautions
from d12jax.workflows.states import (
    KEYS,
    PHASE_NEEDS,
    WORDS,
    Checks,
    Dataset,
    Routes,
    Solvents,
    needs_of,
    parse_solvents,
    prepare,
    read_dataset,
)

Values = float | str | Sequence[float | str] | np.ndarray | None
_MOST_STATES = 10**6
# For each option: the values that are usual in SI, that unit, and what people mean by the others.
_BARE_NUMBERS: dict[str, tuple[Callable[[Any], bool], str, str]] = {
    "T": (lambda T: T > 150, "kelvin", "degC"),
    "P": (lambda P: P > 1000, "Pa", "bar"),
    "rho": (lambda rho: rho > 3, "kg/m³", "g/cm3"),
}


class Question(NamedTuple):
    """The arguments that `predict` and `sensitivity` have in common, as they were given.

    Attributes:
        state: T, P, rho and mu, by name. Each may be None.
    """

    table: Sources | None
    state: Mapping[str, Values]
    solute: str | None
    solvent: Solvents | None
    by_mass: bool
    compounds: Sources | None
    density: str | None
    viscosity: str | None
    columns: Mapping[str, str] | None


class Request(NamedTuple):
    """States, models and parameters, ready to evaluate.

    `series` is that of each row in a saved fit.
    """

    data: Dataset
    checks: Checks
    models: list[Model]
    source: origins.Origin
    series: np.ndarray
    anchored: list[Anchored]
    unit_slips: list[str]

    def refusal(self, models: list[Model]) -> InputError:
        """The error for models that cannot run. A likely slip of a unit comes first."""
        return InputError(" ".join([*self.unit_slips, str(self.checks.refusal(models))]))

    def parameters_of(self, model: Model, cautions: Cautions) -> origins.RowParameters:
        """The model's parameters for each row. Every doubt about the row goes into `cautions`."""
        if isinstance(self.source, FitResult):
            found = origins.from_fit(model, self.source, self.data, self.series, cautions)
            for rows, message in saved_fit.departures(model, self.source, self.data, self.series):
                cautions.add(rows, message)
        elif self.source == origins.LIU:
            found = origins.from_liu(model, self.checks.conditions, cautions)
        else:
            found = origins.from_values(model, self.source, len(self.data), cautions)
        for rows, message in (*self.checks.gaps(model), *self.checks.doubts(model, found.fitted)):
            cautions.add(rows, message)
        return found


def request(question: Question, model: Models, parameters: origins.Parameters) -> Request:
    """Read the states, and look up all that the models need."""
    states, units = _states(question)
    source = origins.open_source(parameters)
    models = _models(model or origins.default_models(source), source)
    library, routes = _library_and_routes(question, source)
    solvents = parse_solvents(question.solvent, question.by_mass)
    data = read_dataset(states, library, question.solute, solvents, question.columns)
    data.table.units = data.table.units | units
    needs = set().union(*(needs_of(item, data.x.shape[1]) for item in models))
    prepare(data, needs | {"rho", "mu"} | PHASE_NEEDS, routes)
    series, anchored = np.full(len(data), saved_fit.NO_SERIES), []
    if isinstance(source, FitResult):
        series = saved_fit.series_of_rows(source, data)
        for name, choice in routes.choices.items():
            if choice == "auto":
                anchored += anchor_to_fit(data, name, source, series)
    slips = _unit_slips(question.state)
    data.table.warnings += slips
    return Request(data, Checks(data), models, source, series, anchored, slips)


def _unit_slips(state: Mapping[str, Values]) -> list[str]:
    """A sentence for each bare number that was probably not meant in SI."""
    sentences = []
    for name, (is_usual, unit, likely_unit) in _BARE_NUMBERS.items():
        items = np.ravel(np.array(state.get(name), object))
        odd = [item for item in items if isinstance(item, Real) and not is_usual(item)]
        if odd:
            read = f"{name} = {odd[0]:g} is read in {unit}."
            sentences.append(f'{read} For another unit, write it as in "{odd[0]:g}{likely_unit}".')
    return sentences


def _models(asked: str | Model | Sequence[str | Model], source: origins.Origin) -> list[Model]:
    if not isinstance(source, FitResult):
        return as_models(asked)
    listed = [asked] if isinstance(asked, str | Model) else asked
    models = as_models([model_of_fit(source, item) for item in listed])
    return [origins.as_fitted(model, source) for model in models]


def _library_and_routes(question: Question, source: origins.Origin) -> tuple[Library, Routes]:
    """Parameters hold only with the constants and the properties that they were fitted with."""
    if not isinstance(source, FitResult):
        library = Library(question.compounds, prefer="Liu 1997" if source == origins.LIU else "")
        return library, Routes(question.density or "auto", question.viscosity or "auto")
    inherited = saved_fit.inherited_compounds(source.constants, source.points, source.about)
    density = question.density or source.about["density"]
    viscosity = question.viscosity or source.about["viscosity"]
    routes = Routes(density, viscosity, source.about.get("routes", 1))
    return Library(question.compounds, inherited=inherited), routes


def _states(question: Question) -> tuple[Sources, dict[str, Unit]]:
    """The table, or a grid in its place; and the units of any options."""
    state = {name: value for name, value in question.state.items() if value is not None}
    if question.table is None:
        if not (question.solute and question.solvent and "T" in state):
            raise InputError("Give a table of states, or a solute, a solvent, T and P.")
        return _grid(state)
    if state:
        raise InputError(
            "Give the states either as a table or as options, not both: "
            f"leave out {', '.join(state)}."
        )
    return question.table, {}


def _grid(state: Mapping[str, Values]) -> tuple[pd.DataFrame, dict[str, Unit]]:
    """Every combination of the values, and the units that they were written in."""
    axes = {}
    units: dict[str, Unit] = {}
    for name, given in state.items():
        items = np.ravel(np.array(given, object))
        values = [value for item in items for value in _values(name, item)]
        if not values or not all(0 < value < np.inf for value in values):
            in_unit = " in kelvin" if name == "T" else ""
            raise InputError(f"{name} must be positive{in_unit}, not {given}.")
        axes[KEYS[name]] = values
        texts = [item for item in items if isinstance(item, str)]
        if texts:
            first_value = texts[0].partition(":")[0]
            _, _, units[KEYS[name]] = measured(first_value, WORDS[name], name)
    if math.prod(map(len, axes.values())) > _MOST_STATES:
        raise InputError(f"The grid has over {_MOST_STATES} states. Use fewer values, or a table.")
    frame = pd.DataFrame(product(*axes.values()), columns=list(axes))
    frame.attrs["name"] = "the options"
    return frame.set_axis(range(1, len(frame) + 1)), units


def _values(name: str, item: float | str) -> Iterator[float]:
    """One value in SI; or those of a range, where "100bar:300bar:5" is five."""
    if not isinstance(item, str) or ":" not in item:
        yield float(quantity(item, WORDS[name], name))
        return
    *ends, count = item.split(":")
    if len(ends) != 2 or not count.isdigit() or not 0 < int(count) <= _MOST_STATES:
        raise InputError(f"{name}: a range is FROM:TO:COUNT, as in 100bar:300bar:5, not {item!r}.")
    first, last = (quantity(end, WORDS[name], name) for end in ends)
    yield from np.linspace(first, last, int(count)).tolist()
