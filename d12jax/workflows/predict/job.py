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
from d12jax.workflows.exportable import Exportable
from d12jax.workflows.fit import FitResult, Models
from d12jax.workflows.predict import parameters as sources
from d12jax.workflows.predict.bands import half_widths
from d12jax.workflows.predict.recipe import parameter_sets, recipe
from d12jax.workflows.predict.request import Request, Values, request
from d12jax.workflows.results import SHOWN, Cautions, Result, figure, provenance
from d12jax.workflows.states import (
    COVERAGE_FACTOR,
    KEYS,
    Solvents,
    evaluate,
    needs_of,
)

_MEAN_OVER_STANDARD = np.sqrt(2 / np.pi)  # The mean size of a normal error.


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
    # Those of the user's own. They are not saved.
    models: dict[str, Model] = field(default_factory=dict)

    def summary(self) -> dict[str, pd.DataFrame]:
        rows = self.rows[:SHOWN]
        defaults = {
            "T": Unit("K"),
            "P": Unit("bar", 1e5),
            "rho": Unit("kg/m3"),
            "mu": Unit("cP", 1e-3),
        }
        who = rows.filter(regex=r"^(solute|solvent\d+)$")
        columns: dict[str, Any] = dict(who.items())
        columns |= {key: rows[key].round(4) for key in rows.filter(regex=r"^x\d+$")}
        for name, default in defaults.items():
            unit = self.unit(KEYS[name], default)
            shown = unit.from_si(rows[KEYS[name]])
            columns[f"{name} ({unit.label})"] = [figure(value, 5) for value in shown]
        unit = self.unit("D12_m2_s", Unit("m2/s"))
        columns["model"] = rows["model"]
        columns[f"D12 ({unit.label})"] = [figure(value) for value in unit.from_si(rows["D12_m2_s"])]
        columns["typical error %"] = [figure(v, 2) for v in rows["typical_error_percent"]]
        for title, stem in (("95 % confidence", ""), ("95 % prediction", "prediction_")):
            ends = unit.from_si(rows[[f"{stem}low_m2_s", f"{stem}high_m2_s"]].to_numpy())
            columns[title] = [
                "" if np.isnan(low) else f"{figure(low, 3)} to {figure(high, 3)}"
                for low, high in ends
            ]
        table = pd.DataFrame({**columns, "status": rows["status"]}).astype(object).fillna("")
        title = "Predictions"
        if len(rows) < len(self.rows):
            title = f"The first {SHOWN} of {len(self.rows)} predictions"
        sources = rows[["rho_source", "mu_source"]].drop_duplicates().astype(object).fillna("")
        sources = sources.set_axis(["density", "viscosity"], axis=1)
        return {title: table.loc[:, (table != "").any()], "Sources": sources}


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
    asked = request(
        table,
        model,
        parameters,
        state,
        solute,
        solvent,
        by_mass,
        compounds,
        (density, viscosity),
        columns,
    )
    data, models, source = asked.data, asked.models, asked.source
    points = data.points().rename(columns={"D12_m2_s": "D12_measured_m2_s"})
    points["P_Pa"] = data.table.values("P_Pa")
    parts, sets = [], {}
    for item in models:
        part, sets[item.name] = _rows(item, asked)
        parts.append(part)
    points = points.rename(columns={key: f"{key} (input)" for key in parts[0]})
    rows = (
        pd.concat([pd.concat([part, points], axis=1) for part in parts])
        .sort_index(kind="stable")
        .reset_index(drop=True)
    )
    if (rows["status"] == "missing_input").all():
        raise asked.checks.refusal(models)
    origin: Any = source
    if isinstance(source, FitResult):
        origin = "a saved fit"
    elif not isinstance(source, str | None):
        origin = dict(source)
    about = provenance(
        data.table if table is not None else Table(points, units=data.table.units),
        compounds,
        parameters,
        parameters=origin,
        recipe=recipe(asked, sets),
    )
    own = {item.name: sources.without_constants(item) for item in models}
    own = {
        name: item
        for name, item in own.items()
        if name not in MODELS or item.function is not MODELS[name].function
    }
    return Prediction(
        rows=rows,
        constants=data.constants_used(),
        models=own,
        about=about,
        warnings=data.table.warnings,
    )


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
    cautions.add(
        status == "invalid_model",
        "The model has no positive value here: the solvent is denser than it allows.",
    )
    D = np.where(status == "ok", D, np.nan)
    half = np.full((2, len(data)), np.nan)
    if model is auto and not chosen.fitted:
        half[1] = COVERAGE_FACTOR * asked.checks.band.total
        typical = 100 * _MEAN_OVER_STANDARD * asked.checks.band.total
        error = np.where(status == "ok", typical, np.nan)
    elif isinstance(source, FitResult):
        half = half_widths(model, state, chosen, source)
    table = pd.DataFrame(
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
    return table, parameter_sets(model, chosen, data, source)
