"""The systems of a fit, worst first, with the points from which the page draws each one's plot."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.report.comparison import parameter_lines
from d12jax.report.coordinates import abscissa
from d12jax.report.labels import printable, readable, unit_of, unit_text
from d12jax.report.tables import Table, as_table
from d12jax.workflows.summary import KINDS, system_labels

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
    groups = table["series"].map(result.fits.drop_duplicates("series").set_index("series")["group"])
    solutes = names.loc[first, "solute"].tolist()
    who = pd.DataFrame({"solute": solutes, "solvents": solvents, "group": groups})
    table["system"], table["n"] = system_labels(who), member.groupby(member).size()
    for kind in KINDS:
        for model in table[f"{kind}_model"].dropna().unique():
            deviations = 100 * (points[f"calc:{model}"] / points["D12_m2_s"] - 1).abs()
            is_best = table[f"{kind}_model"] == model
            table.loc[is_best, f"{kind}_aard_percent"] = deviations.groupby(member).mean()
    return table, member


def _numbers(values: Any) -> list[float | None]:
    return [
        float(f"{value:.{_DIGITS}g}") if np.isfinite(value) else None for value in values.tolist()
    ]


def _plots(result: Any, table: pd.DataFrame, member: pd.Series) -> dict[str, Any]:
    listed = member.isin(table.index)
    points, unit = result.points[listed], unit_of(result, "D12_m2_s")
    rows_of = points.groupby(member[listed]).indices
    most = _MOST_IN_SYSTEM if len(points) <= _MOST_POINTS else _MOST_POINTS // len(table)
    axes = {name: abscissa(result, points, name) for name in _AXES}
    columns = {name: axis.values.to_numpy(float) for name, axis in axes.items()}
    columns["measured"] = unit.from_si(points["D12_m2_s"].to_numpy(float))
    numbers = table[[f"{kind}_fit" for kind in KINDS]].stack().dropna()
    chosen = pd.Index(numbers.unique().astype(int))
    lines, fits = parameter_lines(result, chosen), result.fits.loc[chosen].to_dict("index")
    shown = [fit["model"] for fit in fits.values()]
    calculated = {model: points[f"calc:{model}"].to_numpy(float) for model in shown}
    composition = points.filter(regex=r"^x\d+$").fillna(0).round(4)
    mixtures = pd.factorize(pd.Series([tuple(row) for row in composition.to_numpy().tolist()]))[0]
    systems = []
    for key, system in table.to_dict("index").items():
        everything = rows_of.get(key, np.array([], int))
        rows = everything[:: (max(len(everything), 1) - 1) // most + 1]
        models = []
        for kind in KINDS:
            if pd.isna(position := system[f"{kind}_fit"]):
                continue
            fit = fits[position]
            values = _numbers(unit.from_si(calculated[fit["model"]][rows]))
            notes = [*lines.get(position, []), *fit["warnings"]]
            models.append({"name": f"{fit['model']} ({kind})", "values": values, "notes": notes})
        entry = {"name": printable(system["system"]), "total": len(everything), "models": models}
        values_of = {name: _numbers(column[rows]) for name, column in columns.items()}
        systems.append({**entry, **values_of, "mixture": mixtures[rows].tolist()})
    return {
        "axes": {
            name: {"words": _AXES[name], "unit": unit_text(axis.unit)}
            for name, axis in axes.items()
        },
        "unit": unit_text(unit.label),
        "systems": systems,
    }


def systems(result: Any, best: pd.DataFrame) -> Systems:
    """`best` is the conclusion of the result."""
    table, member = best.set_index("series", drop=False), result.points["series"]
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
