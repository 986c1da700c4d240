"""Where a prediction's parameters come from: the model, a named set, Liu's 77 systems, or a saved fit."""

import os
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds import FOLDER
from d12jax.errors import InputError, unknown
from d12jax.io.files import PathLike
from d12jax.models import MODELS, Model
from d12jax.workflows.fit import FitResult, group_column
from d12jax.workflows.results import Cautions, restore
from d12jax.workflows.states import Conditions, Dataset

Parameters = str | PathLike | FitResult | Mapping[str, float] | None
Source = str | FitResult | Mapping[str, float] | None
LIU = "liu1997"
_LIU_COLUMNS = {
    "dhb": ({"B": "B_DHB", "VD": "VD_cm3_mol"}, "AAD_DHB"),
    "tlsm-d": ({"k12": "k12_d"}, "AAD_TLSMd"),
    "tlsm-en": ({"k12": "k12_en"}, "AAD_TLSMen"),
}


class RowParameters(NamedTuple):
    """For each row. `fit` is the position of its fit in a `FitResult`, and `error` the AARD of that fit."""

    values: dict[str, np.ndarray]
    known: np.ndarray
    error: np.ndarray
    fit: np.ndarray | None = None


@cache
def liu_systems() -> pd.DataFrame:
    """The 77 fitted systems of Liu, Silva and Macedo 1997, Table 3."""
    return pd.read_csv(FOLDER / "liu1997_systems.csv")


def open_source(parameters: Parameters) -> Source:
    named = {LIU, *(name for model in MODELS.values() for name in model.sets)}
    is_file = isinstance(parameters, str) and (os.path.exists(parameters) or parameters.endswith(".json"))
    if isinstance(parameters, os.PathLike) or (isinstance(parameters, str) and is_file and parameters not in named):
        return restore([FitResult], parameters)
    return parameters


def default_models(source: Source) -> list[str]:
    if isinstance(source, FitResult):
        ranking = source.ranking
        return (ranking[ranking["free"] > 0] if ranking["free"].any() else ranking)["model"].tolist()
    return ["auto" if not isinstance(source, str) else "tlsm-d" if source == LIU else "lsm-mp"]


def inherited_constants(source: Source) -> pd.DataFrame | None:
    """Fitted parameters hold only with the constants that they were fitted with."""
    if not isinstance(source, FitResult) or source.constants.empty:
        return None
    wide = source.constants.pivot(index="compound", columns="constant", values="value")
    return wide.rename_axis("name").reset_index().assign(source="the saved fit")


def for_rows(model: Model, source: Source, data: Dataset, conditions: Conditions, cautions: Cautions) -> RowParameters:
    if isinstance(source, FitResult):
        return _from_fit(model, source, data, cautions)
    if source == LIU:
        return _from_liu(model, data, conditions, cautions)
    if isinstance(source, str) and source not in model.sets:
        raise unknown(f"parameter set of {model.name}", source, [*model.sets, LIU], "Or give the path of a saved fit.")
    given = model.sets[source] if isinstance(source, str) else source or {}
    model.require(given)
    if (lacking := [name for name in model.free if name not in given]) and not model.predicts:
        raise InputError(
            f"{model.name} needs {', '.join(lacking)} for each system. Pass a saved fit or {LIU} with --parameters, "
            "or values with --set."
        )
    cautions.add(np.full(len(data), bool(lacking)), f"{', '.join(lacking)} is not fitted to this system.")
    if source == "supercritical":
        cautions.add(np.ones(len(data), bool), "Experimental: the thesis itself finds this set unreliable.")
    values = {name: np.full(len(data), float(value)) for name, value in {**model.defaults, **given}.items()}
    return RowParameters(values, np.ones(len(data), bool), np.full(len(data), np.nan))


def _from_liu(model: Model, data: Dataset, conditions: Conditions, cautions: Cautions) -> RowParameters:
    if model.name not in _LIU_COLUMNS:
        raise InputError(f"{LIU} has parameters for {', '.join(_LIU_COLUMNS)}, not for {model.name}.")
    columns, error = _LIU_COLUMNS[model.name]
    keys = [
        (solute, solvents[0] if len(solvents) == 1 else "") for solute, solvents in data.systems.itertuples(index=False)
    ]
    rows = liu_systems().set_index(["solute", "solvent"]).reindex(keys).iloc[data.system]
    known = rows["NDP"].notna().to_numpy()
    cautions.add(~known, "This system is not among the 77 of Liu 1997.")
    for name, stem in (("Tr", "Tr"), ("rho_r", "rhor")):
        low, high = (rows[f"{stem}_{end}"].to_numpy() for end in ("min", "max"))
        outside = (conditions.reduced[name] < 0.99 * low) | (conditions.reduced[name] > 1.01 * high)
        cautions.add(outside, f"The state is outside the range of {name} that Liu 1997 fitted.")
    values = {name: np.full(len(data), value) for name, value in model.defaults.items()}
    return RowParameters(
        values | {name: rows[column].to_numpy() for name, column in columns.items()}, known, rows[error].to_numpy()
    )


def _from_fit(model: Model, result: FitResult, data: Dataset, cautions: Cautions) -> RowParameters:
    fits = result.fits[(result.fits["model"] == model.name) & result.fits["aard_percent"].notna()]
    if fits.empty:
        raise unknown("model of the saved fit", model.name, result.ranking["model"])

    def key(solute: str, solvents: tuple[str, ...]) -> str:
        return "" if result.about["pool"] else "\n".join(map(str.casefold, (solute, *sorted(solvents))))

    wanted = np.array([key(*system) for system in data.systems.itertuples(index=False)], object)[data.system]
    offered = pd.Index([key(*system) for system in fits[["solute", "solvents"]].itertuples(index=False)])
    if by := result.about["by"]:
        if by not in [*data.table.frame, *(column["header"] for column in data.table.columns)]:
            raise InputError(f"The saved fit has parameters for each {by}. Predict from a table with that column.")
        offered = pd.MultiIndex.from_arrays([offered, fits["group"]])
        wanted = pd.MultiIndex.from_arrays([wanted, np.asarray(group_column(data, by)[0], object)])
    place = offered.get_indexer(wanted)
    known, fit = place >= 0, fits.index.to_numpy()[place]
    cautions.add(~known, "The saved fit has no parameters for this system.")
    table = result.parameters[result.parameters["fit"].isin(fits.index)].pivot(
        index="fit", columns="name", values="value"
    )
    if set(table) != set(model.parameters):
        raise InputError(f"The saved {model.name} has the parameters {', '.join(table)}, which this one does not.")

    series, frame = fits["series"].to_numpy()[place], data.table.frame
    for name, column in (("rho", "rho_kg_m3"), ("mu", "mu_Pa_s")):
        if model.needs is None or name in model.needs:
            then, now = fits[f"{name}_source"].to_numpy(object)[place], frame[f"{name}_source"].to_numpy(object)
            differs = known & pd.notna(then) & pd.notna(now) & (then != now)
            for old, new in set(zip(then[differs], now[differs], strict=True)):
                message = (
                    f"The parameters were fitted with {name} from {old}, and this is from {new}: they may not hold."
                )
                cautions.add(differs & (then == old) & (now == new), message)
            _warn_outside(result.points, series, column, data, known, cautions)
    _warn_outside(result.points, series, "T_K", data, known, cautions)
    error = fits["cv_aard_percent"].fillna(fits["aard_percent"]).to_numpy()[place]
    values = {name: np.where(known, table.loc[fit, name], np.nan) for name in model.parameters}
    return RowParameters(values, known, np.where(known, error, np.nan), fit)


def _warn_outside(
    points: pd.DataFrame, series: np.ndarray, key: str, data: Dataset, known: np.ndarray, cautions: Cautions
) -> None:
    low, high = points.groupby("series")[key].agg(["min", "max"]).loc[series].to_numpy().T
    values = data.table.values(key)
    cautions.add(
        known & ((values < 0.995 * low) | (values > 1.005 * high)),
        f"{key.partition('_')[0]} is outside the fitted range.",
    )
