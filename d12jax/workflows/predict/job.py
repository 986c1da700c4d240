"""Predict D12 from names, T and P."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.grouping import first_rows, number_rows
from d12jax.core.notes import RowNotes, note
from d12jax.core.numerics import MEAN_OVER_DEVIATION
from d12jax.core.parameters import ParameterId
from d12jax.io.tables import Table
from d12jax.models import MODELS, Model
from d12jax.models.auto import auto
from d12jax.workflows.fit import FitRecord
from d12jax.workflows.predict import parameters as sources
from d12jax.workflows.predict.bands import covariances, half_widths
from d12jax.workflows.predict.parameters import RowParameters, Source
from d12jax.workflows.predict.request import PredictSpec, Request, request
from d12jax.workflows.records import Record, provenance
from d12jax.workflows.states import COVERAGE_FACTOR, SYSTEM, Dataset, evaluate, needs_of

MEASURED = "D12_measured_m2_s"
_SCORES = {
    "n": ("size", "count"),
    "lacking": ("is_lacking", "sum"),
    "aard_percent": ("size", "mean"),
    "bias_percent": ("deviation", "mean"),
    "max_percent": ("size", "max"),
    "in_band_percent": ("inside", "mean"),
}
_NAMED_BY_THE_SYSTEM = (SYSTEM, "solute", "solvent")


def recipe(asked: Request, parameters: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """`parameters` has the `parameter_sets` of each model."""
    data = asked.data
    anchors = [
        {
            "name": item.name,
            "row": int(item.rows[0]),
            "anchor": [np.asarray(part).tolist() for part in item.anchor],
        }
        for item in asked.anchored
    ]
    return {
        "density": data.routes.choices["rho"],
        "viscosity": data.routes.choices["mu"],
        "routes": data.routes.edition,
        "identities": data.identities(),
        "parameters": dict(parameters),
        "anchors": anchors,
    }


def parameter_sets(
    model: Model, chosen: RowParameters, data: Dataset, source: Source
) -> dict[str, Any]:
    """The distinct sets of parameters of each system.

    Each set has its first row in `rows`, its label in `groups`, and its `values`.
    Published parameters hold for all systems. They are one set, and have no rows.
    """
    if chosen.fit is None and not chosen.fitted:
        first_values = {name: [float(column[0])] for name, column in chosen.values.items()}
        return {"rows": None, "groups": [""], "values": first_values}
    labels = _group_labels(model, chosen, source)
    codes = [np.unique_inverse(column)[1] for column in labels]
    rows = first_rows(number_rows(data.system, chosen.known.astype(int), *codes))
    rows = rows[chosen.known[rows]]
    return _errors(chosen, source, rows) | {
        "rows": rows.tolist(),
        "groups": [", ".join(column[row] for column in labels) for row in rows],
        "values": {name: values[rows].tolist() for name, values in chosen.values.items()},
    }


def _errors(chosen: RowParameters, source: Source, rows: np.ndarray) -> dict[str, Any]:
    """For each set of a fit: the covariance of its `free` parameters, and what stands behind it."""
    if not isinstance(source, FitRecord) or chosen.fit is None or not len(rows):
        return {}
    names, matrices = covariances(chosen, source, rows)
    fits = source.fits.loc[np.asarray(chosen.fit)[rows]]
    shared = fits.reindex(columns=["shared_error_percent"]).fillna(0).iloc[:, 0] / 100
    columns = {
        "covariances": matrices,
        "dof": fits["dof"].to_numpy(float),
        "shared": shared.to_numpy(),
    }
    return {"free": names} | {
        key: np.where(np.isfinite(own), own, np.array(None)).tolist()
        for key, own in columns.items()
    }


def label_text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _group_labels(model: Model, chosen: RowParameters, source: Source) -> list[np.ndarray]:
    """Each row's value of `by`, and of the columns in `each` that can differ within a system."""
    if not isinstance(source, FitRecord):
        return []
    labels = {}
    if by := source.spec.by:
        labels[by] = source.fits["group"].map(label_text).to_numpy(str)[chosen.fit]
    if chosen.names:
        for name, column in source.layout(model.name).each.items():
            if column not in _NAMED_BY_THE_SYSTEM:
                parsed = map(ParameterId.parse, chosen.names[name])
                labels[column] = np.array([parameter.label for parameter in parsed])
    return list(labels.values())


@dataclass(repr=False, eq=False, kw_only=True)
class PredictionRecord(Record):
    """The tables that `d12jax.Prediction` describes."""

    kind = "predict"
    noted = "rows"
    rows: pd.DataFrame
    constants: pd.DataFrame
    models: dict[str, Model] = field(default_factory=dict)

    @property
    def scores(self) -> pd.DataFrame:
        """If the table has measured D12, how far each model is from each system.

        `n` counts the rows with a prediction, and `lacking` those without. `in_band_percent` is the
        share of the measurements that lie in the 95 % prediction band.
        """
        rows = self.rows.dropna(subset=MEASURED) if MEASURED in self.rows else self.rows[:0]
        if rows.empty:
            return pd.DataFrame(columns=["model", "solute", "solvents", *_SCORES])
        names = rows.filter(regex=r"^solvent\d+$").astype(object).itertuples(index=False)
        solvents = [tuple(name for name in row if isinstance(name, str)) for row in names]
        deviation = 100 * (rows["D12_m2_s"] / rows[MEASURED] - 1)
        low, high = rows["prediction_low_m2_s"], rows["prediction_high_m2_s"]
        table = (
            rows[["model", "solute"]]
            .astype(object)
            .assign(
                solvents=solvents,
                deviation=deviation,
                size=deviation.abs(),
                is_lacking=deviation.isna(),
                inside=(100.0 * rows[MEASURED].between(low, high)).where(low.notna()),
            )
        )
        return (
            table.groupby(["model", "solute", "solvents"], sort=False).agg(**_SCORES).reset_index()
        )

    def exports(self) -> dict[str, pd.DataFrame]:
        scores = self.scores
        return super().exports() | ({"scores": scores} if len(scores) else {})


def predict(spec: PredictSpec) -> PredictionRecord:
    asked = request(spec)
    data = asked.data
    points = data.points().rename(columns={"D12_m2_s": MEASURED})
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

    read = Table(points, units=data.table.units) if spec.table is None else data.table
    settings = {"parameters": _for_json(asked.source), "recipe": recipe(asked, sets)}
    record = PredictionRecord(
        rows=rows,
        constants=data.constants_used(),
        models=_own_models(asked.models),
        about=provenance(read, spec.compounds, spec.parameters, **settings),
    )
    record.add_notes(data.table.notes)
    return record


def _for_json(source: sources.Source) -> Any:
    if isinstance(source, FitRecord):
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
    notes, state = RowNotes(len(data)), data.state(needs_of(model, data.x.shape[1]))
    chosen = asked.parameters_of(model, notes)
    D, error = evaluate(model, state, chosen.values), chosen.error
    status = np.where(D > 0, "ok", "invalid_model").astype(object)
    status[~chosen.known] = "no_parameters"
    for rows, _ in asked.checks.gaps(model):
        status[rows] = "missing_input"
    notes.add(status == "invalid_model", note("no_positive_value"))
    D = np.where(status == "ok", D, np.nan)
    # Half the widths of the two bands, in ln D12.
    of_model = of_measurement = np.full(len(data), np.nan)
    if model is auto and not chosen.fitted:
        of_measurement = COVERAGE_FACTOR * asked.checks.band.total
        typical = 100 * MEAN_OVER_DEVIATION * asked.checks.band.total
        error = np.where(status == "ok", typical, np.nan)
    elif isinstance(source, FitRecord):
        of_model, of_measurement = half_widths(model, data, state, chosen, source)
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
            "warnings": notes.column(),
        }
    )
    return table, parameter_sets(model, chosen, data, source)
