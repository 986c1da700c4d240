"""Which series of a saved fit a row belongs to, and where it leaves what was fitted."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.grouping import split_rows
from d12jax.core.notes import Finding, note
from d12jax.core.origins import ESTIMATED, TABLE
from d12jax.core.parameters import ParameterId
from d12jax.models import Model
from d12jax.workflows.fit import FitRecord
from d12jax.workflows.predict.anchoring import SCALED, fractions_by_name
from d12jax.workflows.states import KEYS, SYSTEM, Dataset, group_column, has_column, needs_of

NO_SERIES = -1
# A state this near to the fitted range is inside it: relative, or in a mole fraction.
_SLACK = 0.005
_SAME_PRESSURE = 0.2e5  # Pa. One bar and one atmosphere are the same.


def compounds_of(points: pd.DataFrame) -> set[str]:
    who = points.filter(regex=r"^(solute|solvent\d+)$")
    return {name for _, column in who.items() for name in column.dropna().unique()}


def inherited_compounds(
    used: pd.DataFrame, points: pd.DataFrame, about: Mapping[str, Any]
) -> pd.DataFrame:
    """Fitted parameters hold only with the compounds and the constants of their fit."""
    constants = used.pivot(index="compound", columns="constant", values="value")
    identities = pd.DataFrame.from_dict(about.get("identities", {}), orient="index")
    table = constants.join(identities, how="outer").reindex(sorted(compounds_of(points)))
    if "kind" in used:  # Releases up to 0.2 did not save it.
        estimates = used[used["kind"] == ESTIMATED]
        table["estimated"] = estimates.groupby("compound")["constant"].agg(" ".join)
    table = table.rename_axis(index="name", columns=None).reset_index()
    return table.assign(source="the saved fit")


def series_of_rows(result: FitRecord, data: Dataset) -> np.ndarray:
    """For each row, the series of the fit that it belongs to, or `NO_SERIES`."""
    series = result.fits.drop_duplicates("series")

    def keys(systems: pd.DataFrame) -> np.ndarray:
        if result.spec.pool:
            return np.full(len(systems), "", object)
        own_name, found = data.library.name_of, []
        for solute, solvents in systems[["solute", "solvents"]].itertuples(index=False):
            found.append("\n".join([own_name(solute), *sorted(map(own_name, solvents))]))
        return np.array(found, object)

    offered, wanted = pd.Index(keys(series)), pd.Index(keys(data.systems)[data.system])
    if by := result.spec.by:
        if not has_column(data, by):
            raise InputError(
                f"The saved fit has parameters for each {by}. "
                "Predict from a table with that column."
            )
        offered = pd.MultiIndex.from_arrays([offered, series["group"]])
        wanted = pd.MultiIndex.from_arrays([wanted, np.asarray(group_column(data, by), object)])
    numbers = pd.Series(series["series"].to_numpy(), offered)
    return numbers[~offered.duplicated()].reindex(wanted, fill_value=NO_SERIES).to_numpy()


def departures(
    model: Model, result: FitRecord, data: Dataset, series: np.ndarray
) -> Iterator[Finding]:
    """The rows that differ from the fitted ones, with a note on each way."""
    needs = needs_of(model, data.x.shape[1])
    points = result.points[result.points["series"].isin(series)]
    for name in ("rho", "mu"):
        if name in needs:
            yield from _other_sources(name, points, data, series)
    fitted_unit, asked_unit = _units_of_range(model, result, points, data, series)
    for name, key in KEYS.items():
        if key in points and (name != "mu" or name in needs):
            low, high = _ranges(points[key], fitted_unit, asked_unit)
            of_series = _ranges(points[key], points["series"], series)
            low, high = np.where(np.isnan(low), of_series, [low, high])
            slack = np.maximum(_SLACK * high, _SAME_PRESSURE if name == "P" else 0)
            values = data.table.values(key)
            outside = (values < low - slack) | (values > high + slack)
            yield outside, note("outside_fitted_range", name=name)
    other_composition = _other_compositions(points, data, series)
    yield other_composition, note("outside_fitted_composition")
    if result.spec.pool:
        solutes = map(data.library.name_of, points["solute"])
        pooled = pd.MultiIndex.from_arrays([points["series"], list(solutes)])
        asked = pd.MultiIndex.from_arrays([series, np.array(data.names, object)[data.solute]])
        strangers = (series != NO_SERIES) & ~asked.isin(pooled)
        yield strangers, note("solute_not_pooled")


def _units_of_range(
    model: Model, result: FitRecord, points: pd.DataFrame, data: Dataset, series: np.ndarray
) -> tuple[pd.Series, np.ndarray]:
    """For the fitted and the asked rows, a number that those with the same parameters share."""
    layout = result.layout(model.name)
    if not layout.is_joint:
        return points["series"], series
    owners = {*layout.each.values(), *(ParameterId.parse(name).role for name in layout.constants)}
    both = pd.concat([points, data.points().assign(series=series)], ignore_index=True)
    keys = [both["series"]]
    for column in both.filter(regex=r"^(solute|solvent\d+)$"):
        if owners & {column.rstrip("0123456789"), column, SYSTEM, "compound"}:
            keys.append(both[column].astype(object).map(data.library.name_of, na_action="ignore"))
    keys += [both[column] for column in sorted(owners) if column in both and column != "solute"]
    unit = both.groupby(keys, dropna=False).ngroup().to_numpy()
    return pd.Series(unit[: len(points)], points.index), unit[len(points) :]


def _ranges(values: pd.Series, fitted_series: pd.Series, series: np.ndarray) -> np.ndarray:
    """The least and the greatest fitted value for each row; NaN for a row without a series."""
    ends = values.astype(float).groupby(fitted_series).agg(["min", "max"])
    return ends.reindex(series).to_numpy().T


def _other_sources(
    name: str, points: pd.DataFrame, data: Dataset, series: np.ndarray
) -> Iterator[Finding]:
    """Another source may have another bias, which the fit's parameters have not absorbed."""
    fitted = points.dropna(subset=f"{name}_source").groupby("series")[f"{name}_source"].unique()
    now = data.table.frame[f"{name}_source"]
    checked = np.isin(series, fitted.index) & now.notna().to_numpy()
    for rows in split_rows(checked, series, now.cat.codes.to_numpy()):
        old, new = list(fitted[series[rows[0]]]), now.iloc[rows[0]]
        if new not in old and not (new == SCALED and TABLE in old):
            yield rows, note("other_property_source", name=name, then=old[0], now=new)


def _other_compositions(points: pd.DataFrame, data: Dataset, series: np.ndarray) -> np.ndarray:
    fitted = fractions_by_name(points).rename(columns=data.library.name_of)
    asked = fractions_by_name(data.points())
    outside = np.zeros(len(data), bool)
    for name in {*fitted, *asked}:
        shares = fitted.get(name, pd.Series(0.0, points.index))
        low, high = _ranges(shares, points["series"], series)
        share = np.asarray(asked.get(name, 0.0))
        outside |= (share < low - _SLACK) | (share > high + _SLACK)
    return outside
