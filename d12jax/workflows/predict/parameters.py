"""Where a prediction's parameters come from: the model, a named set, Liu's table or a fit."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.compat import auto as released_auto
from d12jax.compounds import FOLDER
from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import RowNotes, note
from d12jax.core.numerics import MEAN_OVER_DEVIATION
from d12jax.io.files import PathLike
from d12jax.models import MODELS, Model
from d12jax.models.auto import auto
from d12jax.workflows.fit import FitRecord, constants
from d12jax.workflows.predict import joint
from d12jax.workflows.records import restore
from d12jax.workflows.states import Conditions, Dataset

Parameters = str | PathLike | FitRecord | Mapping[str, float] | None
Source = str | FitRecord | Mapping[str, float] | None
LIU = "liu1997"
_LIU_COLUMNS = {
    "dhb": ({"B": "B_DHB", "VD": "VD_cm3_mol"}, "AAD_DHB"),
    "tlsm-d": ({"k12": "k12_d"}, "AAD_TLSMd"),
    "tlsm-en": ({"k12": "k12_en"}, "AAD_TLSMen"),
}
_SLACK = 0.01  # A state this near to Liu's range is inside it.


class RowParameters(NamedTuple):
    """For each row. `fit` is its position in a `FitResult`, and `error` that fit's AARD."""

    values: dict[str, np.ndarray]
    known: np.ndarray
    error: np.ndarray
    fit: np.ndarray | None = None
    fitted: bool = False  # Whether a parameter was fitted to measurements of these systems.
    # For a joint fit: which of its parameters each value is.
    names: dict[str, np.ndarray] | None = None


@cache
def liu_systems() -> pd.DataFrame:
    """The 77 fitted systems of Liu, Silva and Macedo 1997, Table 3."""
    return pd.read_csv(FOLDER / "liu1997_systems.csv")


def open_source(parameters: Parameters) -> Source:
    """A path is opened as a saved fit. Anything else passes through."""
    named = {LIU, *(name for model in MODELS.values() for name in model.sets)}
    if isinstance(parameters, os.PathLike):
        return restore([FitRecord], parameters)
    if not isinstance(parameters, str) or parameters in named:
        return parameters
    if os.path.exists(parameters) or parameters.endswith(".json"):
        return restore([FitRecord], parameters)
    return parameters


def default_models(source: Source) -> list[str]:
    if isinstance(source, FitRecord):
        ranking = source.ranking
        fitted = ranking[ranking["free"] > 0]
        return (fitted if len(fitted) else ranking)["model"].tolist()
    if not isinstance(source, str):
        return ["auto"]
    return ["tlsm-d" if source == LIU else "lsm-mp"]


def as_fitted(model: Model, result: FitRecord) -> Model:
    """The model as it was at the time of the fit, which alone suits an older `auto`'s factor."""
    if model is auto:
        model = released_auto.auto_of(result.about)
    if result.layout(model.name).constants:
        return replace(model, function=constants.WithConstants(model.function))
    return model


def without_constants(model: Model) -> Model:
    """Undoes what `as_fitted` does for a joint fit."""
    if isinstance(model.function, constants.WithConstants):
        return replace(model, function=model.function.function)
    return model


def from_values(
    model: Model, source: str | Mapping[str, float] | None, rows: int, notes: RowNotes
) -> RowParameters:
    """The same parameters for all rows: the published ones, a named set, or the user's."""
    if isinstance(source, str) and source not in model.sets:
        remedy = "Or give the path of a saved fit."
        raise unknown(f"parameter set of {model.name}", source, [*model.sets, LIU], remedy)
    given = model.sets[source] if isinstance(source, str) else source or {}
    model.require(given)
    lacking = ", ".join(name for name in model.free if name not in given)
    if lacking and not model.predicts:
        raise InputError(
            f"{model.name} needs {lacking} for each system. "
            f"Pass a saved fit or {LIU} with --parameters, or values with --set."
        )
    every_row = np.ones(rows, bool)
    if lacking:
        notes.add(every_row, note("parameter_not_fitted", names=lacking))
    if source == "supercritical":
        notes.add(every_row, note("experimental_set"))
    numbers = {**model.defaults, **given}
    values = {name: np.full(rows, float(value)) for name, value in numbers.items()}
    return RowParameters(values, every_row, np.full(rows, np.nan))


def from_liu(model: Model, conditions: Conditions, notes: RowNotes) -> RowParameters:
    if model.name not in _LIU_COLUMNS:
        offered = ", ".join(_LIU_COLUMNS)
        raise InputError(f"{LIU} has parameters for {offered}, not for {model.name}.")
    data = conditions.data
    columns, error = _LIU_COLUMNS[model.name]
    keys = [
        (solute, solvents[0] if len(solvents) == 1 else "")
        for solute, solvents in data.systems.itertuples(index=False)
    ]
    rows = liu_systems().set_index(["solute", "solvent"]).reindex(keys).iloc[data.system]
    known = rows["NDP"].notna().to_numpy()
    notes.add(~known, note("not_in_liu"))
    for name, stem in (("Tr", "Tr"), ("rho_r", "rhor")):
        low, high = (rows[f"{stem}_{end}"].to_numpy() for end in ("min", "max"))
        reduced = conditions.reduced[name]
        outside = (reduced < (1 - _SLACK) * low) | (reduced > (1 + _SLACK) * high)
        notes.add(outside, note("outside_liu_range", name=name))
    values = {name: np.full(len(data), value) for name, value in model.defaults.items()}
    values |= {name: rows[column].to_numpy() for name, column in columns.items()}
    return RowParameters(values, known, rows[error].to_numpy(), fitted=True)


def from_fit(
    model: Model, result: FitRecord, data: Dataset, series: np.ndarray, notes: RowNotes
) -> RowParameters:
    """The parameters that a saved fit has for each row's series, with the faults of that fit."""
    fits = result.fits[(result.fits["model"] == model.name) & result.fits["aard_percent"].notna()]
    if fits.empty:
        raise unknown("model of the saved fit", model.name, result.ranking["model"])
    place = pd.Index(fits["series"]).get_indexer(series)
    known, fit = place >= 0, fits.index.to_numpy()[place]
    notes.add(~known, note("no_parameters"))
    status = fits["status"].to_numpy(object)[place]
    for name in set(status[known]) - {"ok"}:
        notes.add(known & (status == name), note("saved_fit_failed", status=name))
    exact = (fits["dof"] == 0).to_numpy()[place]
    notes.add(known & exact, note("saved_fit_exact"))

    error = fits["cv_aard_percent"].fillna(fits["aard_percent"]).to_numpy()[place]
    if result.about.get("priors"):  # A few points are met exactly, which says nothing of the next.
        error = np.fmax(error, MEAN_OVER_DEVIATION * fits["scatter_percent"].to_numpy()[place])
    if result.layout(model.name).is_joint:
        chosen = joint.choose(model, result, data, fit)
        has_all = np.isfinite([chosen.values[name] for name in model.parameters]).all(axis=0)
        notes.add(known & ~has_all, note("no_parameters"))
        known &= has_all
        arbitrary = known & joint.has_arbitrary_values(result, fit, chosen)
        notes.add(arbitrary, note("parameters_arbitrary"))
        known &= ~arbitrary
        has_own = np.all([names != "" for names in chosen.names.values()], axis=0)
        error = np.where(known & has_own, error, np.nan)
        return RowParameters(chosen.values, known, error, fit, True, chosen.names)

    own = result.parameters[result.parameters["fit"].isin(fits.index)]
    table = own.pivot(index="fit", columns="name", values="value")
    if set(table) != set(model.parameters):
        raise InputError(
            f"The saved {model.name} has the parameters {', '.join(table)}, "
            "which this one does not."
        )
    values = {name: np.where(known, table.loc[fit, name], np.nan) for name in model.parameters}
    error = np.where(known, error, np.nan)
    return RowParameters(values, known, error, fit, fitted=bool(fits["free"].any()))
