"""Predict D12 from names, T and P."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.errors import InputError
from d12jax.io.measurements import Sources
from d12jax.io.tables import Table
from d12jax.io.units import Unit, measured, quantity
from d12jax.models import Model, State
from d12jax.models.auto import TYPICAL_ERROR, auto, class_shares
from d12jax.solve import map_rows
from d12jax.uncertainty.covariance import student
from d12jax.workflows.fit import FitResult, Models, as_models
from d12jax.workflows.predict import parameters as sources
from d12jax.workflows.results import SHOWN, Cautions, Result, figure, provenance
from d12jax.workflows.states import (
    KEYS,
    Conditions,
    Dataset,
    Solvents,
    evaluate,
    gaps,
    needs_of,
    parse_solvents,
    phase_doubts,
    read_dataset,
)

Values = float | str | Sequence[float | str] | np.ndarray | None
KINDS = {"T": "temperature", "P": "pressure", "rho": "density", "mu": "viscosity"}
_MOST_STATES = 10**6


@dataclass(repr=False, eq=False, kw_only=True)
class Prediction(Result):
    """`rows` has each state in its order, once for each model.

    From a saved fit, `low_m2_s` to `high_m2_s` is the 95 % confidence band of the model, and
    `prediction_low_m2_s` to `prediction_high_m2_s` that of a new measurement.
    """

    kind = "predict"
    rows: pd.DataFrame
    constants: pd.DataFrame

    def summary(self) -> dict[str, pd.DataFrame]:
        rows = self.rows[:SHOWN]
        defaults = {"T": Unit("K"), "P": Unit("bar", 1e5), "rho": Unit("kg/m3"), "mu": Unit("cP", 1e-3)}
        columns: dict[str, Any] = {key: rows[key] for key in rows.filter(regex=r"^(solute|solvent\d+)$")}
        columns |= {key: rows[key].round(4) for key in rows.filter(regex=r"^x\d+$")}
        for name, default in defaults.items():
            unit = self.unit(KEYS[name], default)
            columns[f"{name} ({unit.label})"] = [figure(v, 5) for v in unit.from_si(rows[KEYS[name]])]
        unit = self.unit("D12_m2_s", Unit("m2/s"))
        columns |= {"model": rows["model"], f"D12 ({unit.label})": [figure(v) for v in unit.from_si(rows["D12_m2_s"])]}
        columns["typical error %"] = [figure(v, 2) for v in rows["typical_error_percent"]]
        for title, stem in (("95 % confidence", ""), ("95 % prediction", "prediction_")):
            ends = unit.from_si(rows[[f"{stem}low_m2_s", f"{stem}high_m2_s"]].to_numpy())
            columns[title] = [f"{figure(low, 3)} to {figure(high, 3)}" * bool(low == low) for low, high in ends]
        table = pd.DataFrame({**columns, "status": rows["status"]}).astype(object).fillna("")
        title = "Predictions" if len(rows) == len(self.rows) else f"The first {SHOWN} of {len(self.rows)} predictions"
        sources = rows[["rho_source", "mu_source"]].drop_duplicates().astype(object).fillna("")
        return {title: table.loc[:, (table != "").any()], "Sources": sources.set_axis(["density", "viscosity"], axis=1)}


class Request(NamedTuple):
    """States, models and parameters, ready to evaluate."""

    data: Dataset
    models: list[Model]
    source: sources.Source


def _grid(state: Mapping[str, Values]) -> tuple[pd.DataFrame, dict[str, Unit]]:
    """Every combination of the values. Text may be a range: "100bar:300bar:5" is five values."""
    axes = {}
    units: dict[str, Unit] = {}
    for name, given in state.items():
        values: list[float] = []
        for item in np.ravel(np.array(given, object)):
            first, *rest = item.split(":") if isinstance(item, str) else [item]
            if rest and not (len(rest) == 2 and rest[1].isdigit() and 0 < int(rest[1]) <= _MOST_STATES):
                raise InputError(f"{name}: a range is FROM:TO:COUNT, as in 100bar:300bar:5, not {item!r}.")
            ends = [float(quantity(end, KINDS[name], name)) for end in (first, *rest[:1])]
            values += np.linspace(ends[0], ends[-1], int(rest[1]) if rest else 1).tolist()
            if isinstance(first, str):
                units.setdefault(KEYS[name], measured(first, KINDS[name], name)[2])
        if not values or not all(0 < value < np.inf for value in values):
            raise InputError(f"{name} must be positive{' in kelvin' * (name == 'T')}, not {given}.")
        axes[KEYS[name]] = values
    if np.prod([float(len(values)) for values in axes.values()]) > _MOST_STATES:
        raise InputError(f"The grid has over {_MOST_STATES} states. Use fewer values, or a table.")
    frame = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))
    frame.attrs["name"] = "the options"
    return frame.set_axis(range(1, len(frame) + 1)), units


def request(
    table: Sources | None,
    model: Models,
    parameters: sources.Parameters,
    state: Mapping[str, Values],
    solute: str | None,
    solvent: Solvents | None,
    by_mass: bool,
    compounds: Sources | None,
    routes: tuple[str | None, str | None],
    columns: Mapping[str, str] | None,
) -> Request:
    state = {name: value for name, value in state.items() if value is not None}
    if table is not None and state:
        raise InputError(f"Give the states either as a table or as options, not both: leave out {', '.join(state)}.")
    if table is None and not (solute and solvent and "T" in state):
        raise InputError("Give a table of states, or a solute, a solvent, T and P.")
    source = sources.open_source(parameters)
    models = as_models(model or sources.default_models(source))
    library = Library(compounds, "Liu 1997" * (source == sources.LIU), sources.inherited_constants(source))
    states, units = _grid(state) if table is None else (table, {})
    data = read_dataset(states, library, solute, parse_solvents(solvent, by_mass), columns)
    data.table.units = data.table.units | units
    # A route that a fit was told to take is its default here too.
    fitted = source.about if isinstance(source, FitResult) else {}
    density, viscosity = (
        given or fitted.get(name, "auto") for given, name in zip(routes, ("density", "viscosity"), strict=True)
    )
    needs = set().union(*(needs_of(m, data.x.shape[1]) for m in models))
    data.prepare(needs | {"rho", "mu"}, density, viscosity)
    return Request(data, models, source)


def predict(
    table: Sources | None = None,
    model: Models = None,
    *,
    solute: str | None = None,
    solvent: Solvents | None = None,
    T: Values = None,
    P: Values = None,
    rho: Values = None,
    mu: Values = None,
    by_mass: bool = False,
    parameters: sources.Parameters = None,
    compounds: Sources | None = None,
    density: str | None = None,
    viscosity: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Prediction:
    """Predict D12 for a table of states, or for every combination of T and P.

    Args:
        model: Names or `Model`s. By default "auto", or the models that `parameters` belongs to.
        solvent: A name, names such as "ethanol:0.05", or fractions by name; mass fractions if `by_mass`.
        T, P, rho, mu: Numbers in SI or text with units, one or several. rho and mu are computed if left out.
        parameters: A named set, "liu1997", a fit or its file, or values by name.
        compounds, density, viscosity, columns: As in `fit`.
    """
    state = {"T": T, "P": P, "rho": rho, "mu": mu}
    data, models, source = request(
        table, model, parameters, state, solute, solvent, by_mass, compounds, (density, viscosity), columns
    )
    conditions = Conditions(data)
    phases = list(phase_doubts(conditions))
    points = data.points().rename(columns={"D12_m2_s": "D12_measured_m2_s"})
    points["P_Pa"] = data.table.values("P_Pa")
    parts = [_rows(m, source, conditions, phases) for m in models]
    points = points.rename(columns={key: f"{key} (input)" for key in parts[0]})
    rows = (
        pd.concat([pd.concat([part, points], axis=1) for part in parts])
        .sort_index(kind="stable")
        .reset_index(drop=True)
    )
    if (rows["status"] == "missing_input").all():
        raise InputError(f"{models[0].name} cannot run. {next(gaps(models[0], data))[1]}")
    origin = (
        "a saved fit" if isinstance(source, FitResult) else source if isinstance(source, str | None) else dict(source)
    )
    about = provenance(
        data.table if table is not None else Table(points, units=data.table.units),
        compounds,
        parameters,
        parameters=origin,
    )
    return Prediction(rows=rows, constants=data.constants_used(), about=about, warnings=data.table.warnings)


def _rows(
    model: Model, source: sources.Source, conditions: Conditions, phases: list[tuple[np.ndarray, str]]
) -> pd.DataFrame:
    data = conditions.data
    cautions, state = Cautions(len(data)), data.state(needs_of(model, data.x.shape[1]))
    values, known, error, fit = sources.for_rows(model, source, data, conditions, cautions)
    D = evaluate(model, state, values)
    status = np.select([~known, D > 0], ["no_parameters", "ok"], "invalid_model").astype(object)
    for rows, message in gaps(model, data):
        status[rows] = "missing_input"
        cautions.add(rows, message)
    cautions.add(
        status == "invalid_model", "The model has no positive value here: the solvent is denser than it allows."
    )
    for rows, message in (*conditions.doubts(model), *phases):
        cautions.add(rows, message)
    D = np.where(status == "ok", D, np.nan)
    if model is auto and fit is None:
        error = sum(TYPICAL_ERROR[name] * share for name, share in class_shares(state).items()) + 0 * D
    half = np.full((2, len(data)), np.nan)
    if isinstance(source, FitResult) and fit is not None:
        half = _bands(model, state, values, source, fit)
    return pd.DataFrame(
        {
            "model": model.name,
            "D12_m2_s": D,
            "status": status,
            "typical_error_percent": error,
            "low_m2_s": D * np.exp(-half[0]),
            "high_m2_s": D * np.exp(half[0]),
            "prediction_low_m2_s": D * np.exp(-half[1]),
            "prediction_high_m2_s": D * np.exp(half[1]),
            "warnings": cautions.column(),
        }
    )


@dataclass(frozen=True)
class _LogGradient:
    function: Any

    def __call__(self, row: tuple[State, dict[str, Any], dict[str, Any]]) -> Any:
        state, values, free = row
        return jax.jacfwd(lambda p: jax.numpy.log(self.function(state, **{**values, **p})))(free)


def log_variance(
    model: Model, state: State, values: dict[str, np.ndarray], result: FitResult, fit: np.ndarray
) -> np.ndarray:
    """The variance of ln D12 at each state that the covariance of its fit implies."""
    names, matrices = result.covariances(fit)
    if not names:
        return np.zeros(len(fit))
    slopes = map_rows(_LogGradient(model.function), (state, values, {name: values[name] for name in names}))
    gradient = np.stack([slopes[name] for name in names], axis=1)
    return np.maximum(np.einsum("ri,rij,rj->r", gradient, matrices, gradient), 0)


def _bands(model: Model, state: State, values: dict[str, np.ndarray], result: FitResult, fit: np.ndarray) -> np.ndarray:
    """Half the width in ln D12 of the confidence band and of the prediction band."""
    dof, scatter = result.fits.loc[fit, ["dof", "scatter_percent"]].to_numpy(float).T
    variance = log_variance(model, state, values, result, fit)
    return student(dof) * np.sqrt([variance, variance + (scatter / 100) ** 2])
