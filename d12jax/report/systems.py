"""The systems of a fit, worst first, with the points from which the page draws each one's plot."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.report.comparison import parameter_lines
from d12jax.report.coordinates import abscissa
from d12jax.report.labels import printable, readable, unit_of, unit_text
from d12jax.report.tables import Table, as_table
from d12jax.workflows.fit import MODEL_KINDS, system_labels

MOST_SYSTEMS = 300
_MOST_POINTS = 20_000  # On the whole page.
_MOST_IN_SYSTEM = 1000
_DIGITS = 5
_AXES = {
    "pressure": "Pressure",
    "density": "Density",
    "temperature": "Temperature",
    "stokes-einstein": "T/μ",
}


class Systems(NamedTuple):
    """`plots` has an entry for each row of `table`. `series` are those to which the rows belong."""

    table: Table
    plots: dict[str, Any]
    series: pd.Series


class _Model(NamedTuple):
    """One fit. `calculated` has its model's D12 at every listed point, in the user's unit."""

    name: str
    calculated: np.ndarray
    notes: list[str]


def _members_of_pools(result: Any, best: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Each system of the pools, scored with its best models; and the system of each point."""
    points = result.points
    names = points.filter(regex=r"^(solute|solvent\d+)$").astype(object).fillna("")
    keys = [points["series"], *(column for _, column in names.items())]
    member = names.groupby(keys, sort=False).ngroup()
    first = member.drop_duplicates().index
    solvent_names = names.loc[first].drop(columns="solute").itertuples(index=False)
    solvents = [tuple(filter(None, row)) for row in solvent_names]
    table = best.set_index("series").loc[points.loc[first, "series"]].reset_index()
    group_of_series = result.fits.drop_duplicates("series").set_index("series")["group"]
    groups = table["series"].map(group_of_series)
    solutes = names.loc[first, "solute"].tolist()
    who = pd.DataFrame({"solute": solutes, "solvents": solvents, "group": groups})
    table["system"] = system_labels(who)
    table["n"] = member.groupby(member).size()
    for kind in MODEL_KINDS:
        for model in table[f"{kind}_model"].dropna().unique():
            deviations = 100 * (points[f"calc:{model}"] / points["D12_m2_s"] - 1).abs()
            is_best = table[f"{kind}_model"] == model
            table.loc[is_best, f"{kind}_aard_percent"] = deviations.groupby(member).mean()
    return table, member


def _short(value: float) -> float | None:
    return float(f"{value:.{_DIGITS}g}") if np.isfinite(value) else None


def _numbers(values: np.ndarray) -> list[float | None]:
    """The values for the page's JSON, with few digits."""
    return [_short(value) for value in values.tolist()]


def _mixture_numbers(points: pd.DataFrame) -> np.ndarray:
    """A number for each point. Points of the same composition have the same number."""
    fractions = points.filter(regex=r"^x\d+$").fillna(0).round(4)
    compositions = pd.Series([tuple(row) for row in fractions.to_numpy().tolist()])
    numbers, _ = pd.factorize(compositions)
    return numbers


def _best_models(result: Any, table: pd.DataFrame, points: pd.DataFrame) -> dict[int, _Model]:
    """The best fits of the systems in `table`, by their positions in `result.fits`."""
    positions = table[["fitted_fit", "predictive_fit"]].stack().dropna()
    fits = result.fits.loc[positions.unique().astype(int)]
    lines = parameter_lines(result, fits.index)
    unit = unit_of(result, "D12_m2_s")
    calculated = {}
    for model in fits["model"].unique():
        calculated[model] = unit.from_si(points[f"calc:{model}"].to_numpy(float))
    models = {}
    for fit in fits.itertuples():
        notes = [*lines.get(fit.Index, []), *fit.warnings]
        models[fit.Index] = _Model(fit.model, calculated[fit.model], notes)
    return models


def _curves(system: dict[str, Any], models: dict[int, _Model], rows: np.ndarray) -> list[dict]:
    """The best fitted and the best predictive model of one system, at these rows."""
    curves = []
    for kind in MODEL_KINDS:
        position = system[f"{kind}_fit"]
        if pd.notna(position):
            model = models[position]
            values = _numbers(model.calculated[rows])
            curves.append(
                {"name": f"{model.name} ({kind})", "values": values, "notes": model.notes}
            )
    return curves


def _plots(result: Any, table: pd.DataFrame, member: pd.Series) -> dict[str, Any]:
    """What templates/systems.js draws. `member` has each point's row of `table`."""
    is_listed = member.isin(table.index)
    points = result.points[is_listed]
    rows_of_system = points.groupby(member[is_listed]).indices
    most = _MOST_IN_SYSTEM if len(points) <= _MOST_POINTS else _MOST_POINTS // len(table)

    axes = {}
    columns = {}
    for name, words in _AXES.items():
        axis = abscissa(result, points, name)
        axes[name] = {"words": words, "unit": unit_text(axis.unit)}
        columns[name] = axis.values.to_numpy(float)
    unit = unit_of(result, "D12_m2_s")
    columns["measured"] = unit.from_si(points["D12_m2_s"].to_numpy(float))
    models = _best_models(result, table, points)
    mixtures = _mixture_numbers(points)

    entries = []
    for key, system in table.to_dict("index").items():
        all_rows = rows_of_system.get(key, np.array([], int))
        step = max(1, math.ceil(len(all_rows) / most))
        rows = all_rows[::step]
        entry = {
            "name": printable(system["system"]),
            "total": len(all_rows),
            "models": _curves(system, models, rows),
            **{name: _numbers(column[rows]) for name, column in columns.items()},
            "mixture": mixtures[rows].tolist(),
        }
        entries.append(entry)
    return {"axes": axes, "unit": unit_text(unit.label), "systems": entries}


def systems(result: Any, best: pd.DataFrame) -> Systems:
    """The worst systems and their plots. `best` is the conclusion of the result."""
    table = best.set_index("series", drop=False)
    member = result.points["series"]
    if len(result.systems):
        table, member = _members_of_pools(result, best)
    aard = table["fitted_aard_percent"].fillna(table["predictive_aard_percent"])
    worst_first = aard.sort_values(ascending=False, na_position="first", kind="stable")
    worst = table.loc[worst_first.index[:MOST_SYSTEMS]]
    note = "The worst come first. Choose a system to see its plot."
    if len(worst) < len(table):
        file = "systems.csv" if len(result.systems) else "fits.csv"
        note += f" These are the {len(worst)} worst of {len(table):,} systems; {file} has all."
    best_fit = worst["fitted_fit"].fillna(worst["predictive_fit"])
    status = best_fit.map(result.fits["status"]).fillna("no value")
    frame = worst.drop(columns=["series", "fitted_fit", "predictive_fit"]).assign(status=status)
    shown = as_table("Systems", readable(result, frame), "fits.csv", note=note)
    return Systems(shown, _plots(result, worst, member), worst["series"])
