"""From the arguments of `predict` or `sensitivity` to checked states, models and parameters."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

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


def request(
    table: Sources | None,
    model: Models,
    parameters: origins.Parameters,
    state: Mapping[str, Values],
    solute: str | None,
    solvent: Solvents | None,
    by_mass: bool,
    compounds: Sources | None,
    choices: tuple[str | None, str | None],
    columns: Mapping[str, str] | None,
) -> Request:
    """`state` has T, P, rho and mu as they were given, and `choices` the routes of the last two."""
    state = {name: value for name, value in state.items() if value is not None}
    if table is not None and state:
        raise InputError(
            "Give the states either as a table or as options, not both: "
            f"leave out {', '.join(state)}."
        )
    if table is None and not (solute and solvent and "T" in state):
        raise InputError("Give a table of states, or a solute, a solvent, T and P.")
    source = origins.open_source(parameters)
    model = model or origins.default_models(source)
    if isinstance(source, FitResult):
        listed = [model] if isinstance(model, str | Model) else model
        model = [model_of_fit(source, item) for item in listed]
    models = as_models(model)
    density, viscosity = choices
    if isinstance(source, FitResult):
        models = [origins.as_fitted(model, source) for model in models]
        inherited = saved_fit.inherited_compounds(source.constants, source.points, source.about)
        library = Library(compounds, inherited=inherited)
        about = source.about
        routes = Routes(
            density or about["density"], viscosity or about["viscosity"], about.get("routes", 1)
        )
    else:
        library = Library(compounds, prefer="Liu 1997" if source == origins.LIU else "")
        routes = Routes(density or "auto", viscosity or "auto")

    states, units = _grid(state) if table is None else (table, {})
    data = read_dataset(states, library, solute, parse_solvents(solvent, by_mass), columns)
    data.table.units = data.table.units | units
    needs = set().union(*(needs_of(model, data.x.shape[1]) for model in models))
    prepare(data, needs | {"rho", "mu"} | PHASE_NEEDS, routes)
    series, anchored = np.full(len(data), saved_fit.NO_SERIES), []
    if isinstance(source, FitResult):
        series = saved_fit.series_of_rows(source, data)
        for name, choice in routes.choices.items():
            if choice == "auto":
                anchored += anchor_to_fit(data, name, source, series)
    return Request(data, Checks(data), models, source, series, anchored)


def _grid(state: Mapping[str, Values]) -> tuple[pd.DataFrame, dict[str, Unit]]:
    """Every combination of the values, and the units that they were written in."""
    axes = {}
    units: dict[str, Unit] = {}
    for name, given in state.items():
        items = np.ravel(np.array(given, object))
        values = [value for item in items for value in _values(name, item)]
        if not values or not all(0 < value < np.inf for value in values):
            unit = " in kelvin" if name == "T" else ""
            raise InputError(f"{name} must be positive{unit}, not {given}.")
        axes[KEYS[name]] = values
        if texts := [item for item in items if isinstance(item, str)]:
            units[KEYS[name]] = measured(texts[0].partition(":")[0], WORDS[name], name)[2]
    if np.prod([float(len(values)) for values in axes.values()]) > _MOST_STATES:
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
