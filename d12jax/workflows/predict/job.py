"""Predict D12 from names, T and P."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from d12jax.io.measurements import Sources
from d12jax.io.tables import Table
from d12jax.io.units import Unit
from d12jax.models import MODELS, Model
from d12jax.models.auto import auto
from d12jax.numerics import MEAN_OVER_DEVIATION
from d12jax.workflows.exportable import Exportable
from d12jax.workflows.fit import FitResult, Models
from d12jax.workflows.predict import parameters as sources
from d12jax.workflows.predict.bands import half_widths
from d12jax.workflows.predict.recipe import parameter_sets, recipe
from d12jax.workflows.predict.request import Question, Request, Values, request
from d12jax.workflows.results import SHOWN, Cautions, Result, figure, provenance, records_routes
from d12jax.workflows.states import COVERAGE_FACTOR, KEYS, Solvents, evaluate, needs_of

_USUAL_UNITS = {"T": Unit("K"), "P": Unit("bar", 1e5), "rho": Unit("kg/m3"), "mu": Unit("cP", 1e-3)}
_NOT_POSITIVE = "The model has no positive value here: the solvent is denser than it allows."


@dataclass(repr=False, eq=False, kw_only=True)
class Prediction(Exportable, Result):
    """`rows` has each state in its order, once for each model.

    From a saved fit, `low_m2_s` to `high_m2_s` is the 95 % confidence band of the model, and
    `prediction_low_m2_s` to `prediction_high_m2_s` that of a new measurement. `auto` has the latter
    too.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: Cautions about the whole job.
        rows: The predictions. Each column has its unit in its name, as `D12_m2_s` has.
        constants: The constants used, in SI, with their origins.
        models: Your own models, by name. They are not saved.
    """

    kind = "predict"
    rows: pd.DataFrame
    constants: pd.DataFrame
    models: dict[str, Model] = field(default_factory=dict)

    def summary(self) -> dict[str, pd.DataFrame]:
        rows = self.rows[:SHOWN]
        who = rows.filter(regex=r"^(solute|solvent\d+)$")
        columns: dict[str, Any] = dict(who.items())
        columns |= {key: rows[key].round(4) for key in rows.filter(regex=r"^x\d+$")}
        for name, default in _USUAL_UNITS.items():
            unit = self.unit(KEYS[name], default)
            shown = unit.from_si(rows[KEYS[name]])
            columns[f"{name} ({unit.label})"] = [figure(value, 5) for value in shown]
        unit = self.unit("D12_m2_s", Unit("m2/s"))
        columns["model"] = rows["model"]
        columns[f"D12 ({unit.label})"] = [figure(value) for value in unit.from_si(rows["D12_m2_s"])]
        columns["typical error %"] = [figure(v, 2) for v in rows["typical_error_percent"]]
        for title, stem in (("95 % confidence", ""), ("95 % prediction", "prediction_")):
            ends = unit.from_si(rows[[f"{stem}low_m2_s", f"{stem}high_m2_s"]].to_numpy())
            columns[title] = [_band(low, high) for low, high in ends]
        table = pd.DataFrame({**columns, "status": rows["status"]}).astype(object).fillna("")
        title = "Predictions"
        if len(rows) < len(self.rows):
            title = f"The first {SHOWN} of {len(self.rows)} predictions"
        routes = rows[["rho_source", "mu_source"]].drop_duplicates().astype(object).fillna("")
        routes = routes.set_axis(["density", "viscosity"], axis=1)
        return {title: table.loc[:, (table != "").any()], "Sources": routes}


def _band(low: float, high: float) -> str:
    return "" if np.isnan(low) else f"{figure(low, 3)} to {figure(high, 3)}"


@records_routes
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
        table: A path or a DataFrame with one state in each row, or several of them.
        model: Names or `Model`s. By default "auto", or the models that `parameters` belongs to.
        solute: The name of the solute.
        solvent: A name, names such as "ethanol:0.05", or fractions by name; mass fractions if
            `by_mass`.
        T, P, rho, mu: Numbers in SI or text with units, one or several. rho and mu are computed if
            left out.
        by_mass: Whether the fractions in `solvent` are mass fractions.
        parameters: A named set, "liu1997", a fit or its file, or values by name.
        compounds, density, viscosity, columns: As in `fit`.

    Returns:
        A `Prediction`, whose `rows` has D12 in m²/s.
    """
    state = {"T": T, "P": P, "rho": rho, "mu": mu}
    question = Question(
        table, state, solute, solvent, by_mass, compounds, density, viscosity, columns
    )
    asked = request(question, model, parameters)
    data = asked.data
    points = data.points().rename(columns={"D12_m2_s": "D12_measured_m2_s"})
    points["P_Pa"] = data.table.values("P_Pa")

    parts, sets = [], {}
    for item in asked.models:
        part, sets[item.name] = _rows(item, asked)
        parts.append(part)
    points = points.rename(columns={key: f"{key} (input)" for key in parts[0]})
    by_model = pd.concat([pd.concat([part, points], axis=1) for part in parts])
    rows = by_model.sort_index(kind="stable").reset_index(drop=True)
    if (rows["status"] == "missing_input").all():
        raise asked.refusal(asked.models)

    read = Table(points, units=data.table.units) if table is None else data.table
    settings = {"parameters": _for_json(asked.source), "recipe": recipe(asked, sets)}
    return Prediction(
        rows=rows,
        constants=data.constants_used(),
        models=_own_models(asked.models),
        about=provenance(read, compounds, parameters, **settings),
        warnings=data.table.warnings,
    )


def _for_json(source: sources.Origin) -> Any:
    if isinstance(source, FitResult):
        return "a saved fit"
    return source if isinstance(source, str | None) else dict(source)


def _own_models(models: list[Model]) -> dict[str, Model]:
    """Those that are not built in."""
    own = {}
    for model in map(sources.without_constants, models):
        if model.name not in MODELS or model.function is not MODELS[model.name].function:
            own[model.name] = model
    return own


def _rows(model: Model, asked: Request) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows of one model, and the sets of parameters that they were made with."""
    data, source = asked.data, asked.source
    cautions, state = Cautions(len(data)), data.state(needs_of(model, data.x.shape[1]))
    chosen = asked.parameters_of(model, cautions)
    D, error = evaluate(model, state, chosen.values), chosen.error
    status = np.where(D > 0, "ok", "invalid_model").astype(object)
    status[~chosen.known] = "no_parameters"
    for rows, _ in asked.checks.gaps(model):
        status[rows] = "missing_input"
    cautions.add(status == "invalid_model", _NOT_POSITIVE)
    D = np.where(status == "ok", D, np.nan)
    # Half the widths of the two bands, in ln D12.
    of_model = of_measurement = np.full(len(data), np.nan)
    if model is auto and not chosen.fitted:
        of_measurement = COVERAGE_FACTOR * asked.checks.band.total
        typical = 100 * MEAN_OVER_DEVIATION * asked.checks.band.total
        error = np.where(status == "ok", typical, np.nan)
    elif isinstance(source, FitResult):
        of_model, of_measurement = half_widths(model, state, chosen, source)
    table = pd.DataFrame(
        {
            "model": model.name,
            "D12_m2_s": D,
            "status": status,
            "typical_error_percent": error,
            "low_m2_s": D * np.exp(-of_model),
            "high_m2_s": D * np.exp(of_model),
            "prediction_low_m2_s": D * np.exp(-of_measurement),
            "prediction_high_m2_s": D * np.exp(of_measurement),
            "warnings": cautions.column(),
        }
    )
    return table, parameter_sets(model, chosen, data, source)
