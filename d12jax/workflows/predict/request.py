"""From the arguments of `predict` or `sensitivity` to checked states, models and parameters."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.core.errors import InputError
from d12jax.core.notes import Note, RowNotes, messages, note
from d12jax.io.measurements import Sources
from d12jax.io.units import Unit, measured, quantity
from d12jax.models import Model
from d12jax.workflows.fit import FitRecord, Models, as_models
from d12jax.workflows.predict import parameters as sources
from d12jax.workflows.predict import saved_fit
from d12jax.workflows.predict.anchoring import Anchored, anchor_to_fit
from d12jax.workflows.predict.own_model import model_of_fit
from d12jax.workflows.states import (
    KEYS,
    PHASE_NEEDS,
    WORDS,
    Checks,
    Dataset,
    Routes,
    Solvents,
    compositions,
    needs_of,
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


@dataclass(frozen=True, eq=False)
class PredictSpec:
    """Predict D12 for a table of states, or for every combination of T and P.

    Args:
        table: A path or a DataFrame with one state in each row, or several of them.
        model: Names or `Model`s. By default "auto", or the models that `parameters` belongs to.
        solute: The name of the solute, or several.
        solvent: A name, names such as "ethanol:0.05", or fractions by name; mass fractions if
            `by_mass`. For several compositions, give lists of fractions, a list of such mappings,
            or a range such as "ethanol:0.02:0.1:5".
        T, P, rho, mu: Numbers in SI or text with units, one or several. rho and mu are computed if
            left out.
        by_mass: Whether the fractions in `solvent` are mass fractions.
        parameters: A named set, "liu1997", a fit or its file, or values by name.
        compounds, density, viscosity, columns: As in `fit`.

    Returns:
        A `Prediction`, whose `rows` has D12 in m²/s.
    """

    table: Sources | None = None
    model: Models = None
    _: KW_ONLY
    solute: str | Sequence[str] | None = None
    solvent: Solvents | None = None
    T: Values = None
    P: Values = None
    rho: Values = None
    mu: Values = None
    by_mass: bool = False
    parameters: sources.Parameters = None
    compounds: Sources | None = None
    density: str | None = None
    viscosity: str | None = None
    columns: Mapping[str, str] | None = None

    @property
    def state(self) -> dict[str, Values]:
        """Those of T, P, rho and mu that are given."""
        return {name: getattr(self, name) for name in KEYS if getattr(self, name) is not None}


class Request(NamedTuple):
    """States, models and parameters, ready to evaluate.

    `series` is that of each row in a saved fit.
    """

    data: Dataset
    checks: Checks
    models: list[Model]
    source: sources.Source
    series: np.ndarray
    anchored: list[Anchored]
    unit_slips: list[Note]

    def refusal(self, models: list[Model]) -> InputError:
        """The error for models that cannot run. A likely slip of a unit comes first."""
        return InputError(" ".join([*messages(self.unit_slips), str(self.checks.refusal(models))]))

    def parameters_of(self, model: Model, notes: RowNotes) -> sources.RowParameters:
        """The model's parameters for each row. Every note on a row goes into `notes`."""
        if isinstance(self.source, FitRecord):
            found = sources.from_fit(model, self.source, self.data, self.series, notes)
            notes.extend(saved_fit.departures(model, self.source, self.data, self.series))
        elif self.source == sources.LIU:
            found = sources.from_liu(model, self.checks.conditions, notes)
        else:
            found = sources.from_values(model, self.source, len(self.data), notes)
        notes.extend(self.checks.findings(model, found.fitted))
        return found


def request(spec: PredictSpec) -> Request:
    """Read the states, and look up all that the models need."""
    states, units = _states(spec)
    source = sources.open_source(spec.parameters)
    models = _models(spec.model or sources.default_models(source), source)
    library, routes = _library_and_routes(spec, source)
    solvents = compositions(spec.solvent, spec.by_mass)
    data = read_dataset(states, library, spec.solute, solvents, spec.columns)
    data.table.units = data.table.units | units
    needs = set().union(*(needs_of(item, data.x.shape[1]) for item in models))
    prepare(data, needs | {"rho", "mu"} | PHASE_NEEDS, routes)
    series, anchored = np.full(len(data), saved_fit.NO_SERIES), []
    if isinstance(source, FitRecord):
        series = saved_fit.series_of_rows(source, data)
        for name, choice in routes.choices.items():
            if choice == "auto":
                anchored += anchor_to_fit(data, name, source, series)
    slips = _unit_slips(spec.state)
    data.table.notes += slips
    return Request(data, Checks(data), models, source, series, anchored, slips)


def _unit_slips(state: Mapping[str, Values]) -> list[Note]:
    """A note on each bare number that was probably not meant in SI."""
    notes = []
    for name, (is_usual, unit, likely_unit) in _BARE_NUMBERS.items():
        items = np.ravel(np.array(state.get(name), object))
        odd = [item for item in items if isinstance(item, Real) and not is_usual(item)]
        if odd:
            value = float(odd[0])
            notes.append(
                note("bare_number", name=name, value=value, unit=unit, likely_unit=likely_unit)
            )
    return notes


def _models(asked: str | Model | Sequence[str | Model], source: sources.Source) -> list[Model]:
    if not isinstance(source, FitRecord):
        return as_models(asked)
    listed = [asked] if isinstance(asked, str | Model) else asked
    models = as_models([model_of_fit(source, item) for item in listed])
    return [sources.as_fitted(model, source) for model in models]


def _library_and_routes(spec: PredictSpec, source: sources.Source) -> tuple[Library, Routes]:
    """Parameters hold only with the constants and the properties that they were fitted with."""
    if not isinstance(source, FitRecord):
        library = Library(spec.compounds, prefer="Liu 1997" if source == sources.LIU else "")
        return library, Routes(spec.density or "auto", spec.viscosity or "auto")
    inherited = saved_fit.inherited_compounds(source.constants, source.points, source.about)
    density = spec.density or source.spec.density
    viscosity = spec.viscosity or source.spec.viscosity
    routes = Routes(density, viscosity, source.about.get("routes", 1))
    return Library(spec.compounds, inherited=inherited), routes


def _states(spec: PredictSpec) -> tuple[Sources, dict[str, Unit]]:
    """The table, or a grid in its place; and the units of any options."""
    state = spec.state
    if spec.table is None:
        if not (spec.solute is not None and len(spec.solute) and spec.solvent and "T" in state):
            raise InputError("Give a table of states, or a solute, a solvent, T and P.")
        return _grid(state)
    if state:
        raise InputError(
            "Give the states either as a table or as options, not both: "
            f"leave out {', '.join(state)}."
        )
    return spec.table, {}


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
