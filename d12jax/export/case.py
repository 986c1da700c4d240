"""One model with its numbers, for one system of a result of `fit` or of `predict`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compat import auto as released_auto
from d12jax.compounds.library import Library
from d12jax.core.errors import InputError
from d12jax.core.notes import RowNotes, note
from d12jax.core.numerics import Value
from d12jax.export.choosing import choose_group, choose_model, choose_system, solvents_of
from d12jax.io.units import Unit
from d12jax.models import Compound, Model, State
from d12jax.models.auto import auto
from d12jax.workflows import predict
from d12jax.workflows.fit import FitRecord, take_constants
from d12jax.workflows.predict import PredictionRecord, fractions_by_name
from d12jax.workflows.states import (
    KEYS,
    PHASE_NEEDS,
    ROUTE_NEEDS,
    Dataset,
    Routes,
    Solvents,
    evaluate,
    needs_of,
    parse_solvents,
    prepare,
    read_dataset,
)

_SAME = 1e-6


@dataclass(frozen=True)
class Case:
    """All that a function or a formula is made of.

    Attributes:
        points: The result's own rows of this system, with their D12 as `calculated` where the
            parameters are these.
        data: The same rows, with the solvents in the order of `solvents`.
        compounds: The solute and then the solvents.
        places: The name under which `parameters` has any fitted constants of each compound.
        errors: The `free` parameters, their `covariances`, `dof` and `shared` error, if fitted.
    """

    result: FitRecord | PredictionRecord
    model: Model
    parameters: dict[str, float]
    solute: str
    solvents: tuple[str, ...]
    compounds: tuple[Compound, ...]
    needs: set[str]
    group: str
    points: pd.DataFrame
    data: Dataset
    warnings: list[str]
    places: tuple[str, ...]
    errors: dict[str, Any]

    @property
    def title(self) -> str:
        group = f" ({self.group})" if self.group else ""
        return f"{self.model.name} for {self.solute} in {' + '.join(self.solvents)}{group}"

    @property
    def model_parameters(self) -> dict[str, float]:
        """The `parameters` without the constants of compounds."""
        return {name: self.parameters[name] for name in self.model.parameters}

    def state(self, T: Value, P: Value, rho: Value, mu: Value, x: Sequence[Value]) -> State:
        fractions = tuple(x) if len(x) > 1 else (1.0,)
        return State(T, P, rho, mu, self.compounds[0], self.compounds[1:], fractions)

    def d12(
        self, T: Value, P: Value, rho: Value, mu: Value, x: Sequence[Value], parameters: Any = None
    ) -> Value:
        values = self.parameters | (parameters or {})
        placed = zip(self.compounds, self.places, strict=True)
        solute, *solvents = (take_constants(own, place, values) for own, place in placed)
        state = self.state(T, P, rho, mu, x)._replace(solute=solute, solvents=tuple(solvents))
        return self.model.function(state, **values)

    def column(self, name: str) -> np.ndarray:
        """The values of "T", "P", "rho" or "mu" in the result's own rows."""
        return self.points.reindex(columns=[KEYS[name]])[KEYS[name]].to_numpy(float)

    def sources(self, name: str) -> list[str]:
        """Where the result had its "rho" or "mu" from."""
        return list(self.points[f"{name}_source"].dropna().unique())


def choose_case(
    result: FitRecord | PredictionRecord,
    solute: str | None,
    solvent: Solvents | None,
    model: str | Model | None,
    group: Any,
) -> Case:
    chosen = choose_model(result, model)
    if isinstance(result, FitRecord):
        settings = result.about
        points = result.points.assign(calculated=result.points.get(f"calc:{chosen.name}", np.nan))
    else:
        settings = _recipe(result, chosen)
        points = result.rows[result.rows["model"] == chosen.name]
        points = points.assign(calculated=points["D12_m2_s"])
    routes = Routes(settings["density"], settings["viscosity"], settings.get("routes", 1))
    if chosen is auto:
        chosen = released_auto.auto_of(result.about)
    points = points.reset_index(drop=True)
    inherited = predict.inherited_compounds(result.constants, points, settings)
    library = Library(None, inherited=inherited)
    rows, solute, solvents = choose_system(points, library, solute, solvent)
    points = points.iloc[rows]
    if points["calculated"].isna().all():
        reasons = " ".join(_warnings(result, chosen, points))
        system = f"{solute} in {' + '.join(solvents)}"
        raise InputError(f"{chosen.name} has no value for {system}. {reasons}".strip())

    needs = needs_of(chosen, len(solvents))
    data = _dataset(points, solute, solvents, library)
    prepare(data, (needs - KEYS.keys()) | ROUTE_NEEDS | PHASE_NEEDS, routes)
    if isinstance(result, FitRecord):
        sets, position, points = _from_fit(result, chosen, points, data, group)
        order = solvents
    else:
        sets = settings["parameters"][chosen.name]
        position, points = _from_recipe(sets, points, group)
        first_with_value = points[points["calculated"].notna()].iloc[0]
        order = solvents_of(first_with_value)
    values = {name: np.float64(column[position]).item() for name, column in sets["values"].items()}
    places = ("solute", *(f"solvent{order.index(name) + 1}" for name in solvents))
    compounds = _compounds(data, needs, dict(values), places)
    errors = {key: sets[key][position] for key in ("covariances", "dof", "shared") if key in sets}
    case = Case(
        result=result,
        model=chosen,
        parameters=values,
        solute=solute,
        solvents=solvents,
        compounds=compounds,
        needs=needs,
        group=sets["groups"][position],
        places=places,
        errors=errors | {"free": sets.get("free", [])},
        points=points,
        data=data,
        warnings=_warnings(result, chosen, points[points["calculated"].notna()]),
    )
    _check(case)
    return case


def _recipe(result: PredictionRecord, model: Model) -> dict[str, Any]:
    """The parameters and the routes with which a prediction was made."""
    if "recipe" in result.about:
        return result.about["recipe"]
    # Version 0.1.0 kept only the name of its parameters.
    origin = result.about["parameters"]
    if isinstance(origin, str) and origin not in model.sets:
        raise InputError(
            f"This prediction does not hold its parameters, which were from {origin}. "
            "Predict again."
        )
    given = origin or {}
    if isinstance(origin, str):
        given = model.sets[origin]
    only_set = {name: [value] for name, value in {**model.defaults, **given}.items()}
    sets = {"rows": None, "groups": [""], "values": only_set}
    return {"density": "auto", "viscosity": "auto", "parameters": {model.name: sets}}


def _dataset(
    points: pd.DataFrame, solute: str, solvents: Sequence[str], library: Library
) -> Dataset:
    fractions = fractions_by_name(points)
    frame = pd.DataFrame({"solute": solute, "T_K": points["T_K"]})
    for number, name in enumerate(solvents, 1):
        frame[f"solvent{number}"] = name
        if number > 1:
            frame[f"x{number}"] = fractions[name]
    return read_dataset(frame.reset_index(drop=True), library, None, parse_solvents(None))


def _from_fit(
    result: FitRecord, model: Model, points: pd.DataFrame, data: Dataset, group: Any
) -> tuple[dict[str, Any], int, pd.DataFrame]:
    """The sets of parameters, the position of the chosen one, and the points with its values."""
    for column in result.layout(model.name).each.values():
        labels = _column_as_written(result, points, column)
        if labels is not None and column != "solute":
            data.table.frame[column] = labels
    series = points["series"].to_numpy()
    chosen = predict.from_fit(model, result, data, series, RowNotes(len(data)))
    sets = predict.parameter_sets(model, chosen, data, result)
    position = choose_group(sets["groups"], group)
    values = {name: column[position] for name, column in sets["values"].items()}
    same = series == series[sets["rows"][position]]
    for name in model.parameters:
        same &= chosen.values[name] == values[name]
    points = points.assign(calculated=points["calculated"].where(same))
    return sets, position, points


def _column_as_written(result: FitRecord, points: pd.DataFrame, name: str) -> np.ndarray | None:
    """A column of the fitted table, in the unit of its header.

    None if it is one that needs no table.
    """
    if name in points:
        return points[name].to_numpy()
    read_as = {column["header"]: column["read_as"] for column in result.about["columns"]}
    key = read_as.get(name, "")
    if key in ("w2", "w3"):  # The points hold mole fractions only.
        key = key.replace("w", "x")
    if key not in points:
        return None
    if points[key].dtype.kind != "f":
        return points[key].to_numpy()
    return result.unit(key, Unit("")).from_si(points[key].to_numpy())


def _from_recipe(
    sets: Mapping[str, Any], points: pd.DataFrame, group: Any
) -> tuple[int, pd.DataFrame]:
    own = [0]
    if sets["rows"] is not None:
        own = np.flatnonzero(np.isin(sets["rows"], points.index)).tolist()
    position = own[choose_group([sets["groups"][i] for i in own], group)]
    if len(own) > 1:  # Only the first row of each set is known.
        is_its_row = points.index == sets["rows"][position]
        points = points.assign(calculated=points["calculated"].where(is_its_row))
    return position, points


def _compounds(
    data: Dataset, needs: set[str], values: dict[str, float], places: Sequence[str]
) -> tuple[Compound, ...]:
    """The constants, with those that a joint fit has changed, which are taken out of `values`."""
    state = data.state(needs - KEYS.keys(), [0])
    compounds = []
    for place, compound in zip(places, (state.solute, *state.solvents), strict=True):
        compound = take_constants(compound, place, values)
        compounds.append(Compound(*(np.ravel(value)[0] for value in compound)))
    return tuple(compounds)


def _warnings(
    result: FitRecord | PredictionRecord, model: Model, points: pd.DataFrame
) -> list[str]:
    if isinstance(result, FitRecord):
        fits = result.fits
        rows = fits[(fits["model"] == model.name) & fits["series"].isin(points["series"])]
    else:
        rows = points
    failed = rows["status"][rows["status"] != "ok"].unique()
    statuses = [note("status_of_result", status=status).message for status in failed]
    warnings: list[str] = []
    for texts in rows["warnings"].unique():
        warnings += texts or ()
    return list(dict.fromkeys([*statuses, *warnings]))


def _check(case: Case) -> None:
    """Refuse a model that does not give the result's own values again.

    That happens if the model has changed under the same name.
    """
    T, P, rho, mu = map(case.column, KEYS)
    state = case.state(T, P, rho, mu, list(case.data.x.T))
    again = evaluate(case.model, state, case.model_parameters)
    before = case.points["calculated"].to_numpy(float)
    differs = ~np.isclose(again, before, rtol=_SAME, atol=0)
    if (differs & np.isfinite(before)).any():
        raise InputError(
            f"{case.title} does not give the values that this result holds, "
            "so it is not the model that made them. "
            "Pass that Model as model=, or make the result again."
        )
