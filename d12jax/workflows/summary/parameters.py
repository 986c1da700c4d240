"""The fitted parameters in a summary: each with its error, or their spread if they are many."""

from typing import Any

import pandas as pd

from d12jax.workflows.summary.content import Summary, part_of
from d12jax.workflows.summary.words import glued, interval, number, with_error

_MOST_LISTED = 14
_MOST_SPREADS = 6


def write(result: Any, fits: pd.DataFrame, summary: Summary) -> None:
    """`fits` are some rows of `result.fits`, with a label of the `system`."""
    table = result.parameters.drop(columns=["model", "system"], errors="ignore")
    free = table[table["fit"].isin(fits.index) & table["free"] & table["value"].notna()]
    if free.empty:
        return
    free = free.join(fits[["system", "model", "series", "aard_percent"]], on="fit")
    free["is_own"] = free["name"].str.endswith(
        "]"
    )  # In a joint fit, B[label] belongs to one label.
    free = free.sort_values(["series", "aard_percent", "fit", "is_own"], kind="stable")
    if summary.everything or len(free) <= _MOST_LISTED:
        _listed(result, free, fits, summary)
        return
    summary.is_shortened = True
    shared = free[~free["is_own"]]
    if len(shared) <= _MOST_LISTED:
        _listed(result, shared, fits, summary)
        _spread(free[free["is_own"]], "Parameters with a value for each system or label", summary)
    elif len(fits) <= _MOST_SPREADS:
        first = summary.first(shared, _MOST_LISTED)
        _listed(result, first, fits, summary, part_of("Parameters", first, free))
    else:
        _spread(free, "Parameters, over the systems for which each model is best", summary)


def _listed(
    result: Any, free: pd.DataFrame, fits: pd.DataFrame, summary: Summary, title: str = "Parameters"
) -> None:
    rows = list(free.itertuples())
    is_first = ~free["fit"].duplicated()
    names = free["name"]
    if (
        len(result.points.filter(regex=r"^solvent\d+$").drop_duplicates()) == 1
        and "solvent1" in result.points
    ):
        names = names.str.replace(f" in {result.points['solvent1'].iloc[0]}]", "]", regex=False)
    columns = {
        "system": free["system"].where(~free["series"].duplicated()),
        "model": free["model"].where(is_first),
        "name": names,
        "value ± error": [with_error(row.value, row.stderr) for row in rows],
        "unit": free["unit"].map(glued),
        "95 % interval": [interval(row.low, row.high, row.stderr) for row in rows],
        "optimum": pd.Series(how_found(result, fits.loc[free["fit"]]), free.index).where(is_first),
    }
    if result.fits["series"].nunique() == 1:
        del columns["system"]
    if free["model"].nunique() == 1:
        del columns["model"]
        title = title.replace("Parameters", f"Parameters of {free['model'].iloc[0]}")
    optional = ["95 % interval", "optimum"]
    if result.about.get("intervals", "covariance") != "covariance":
        optional = ["optimum"]  # The user asked for these intervals.
    summary.table(f"{title}, with standard errors", columns, optional)


def _spread(free: pd.DataFrame, title: str, summary: Summary) -> None:
    families = free.groupby(
        ["model", free["name"].str.partition("[")[0].rename("family"), "unit"], sort=False
    )
    table = families["value"].agg(["size", "min", "median", "max"]).reset_index()
    shown = summary.first(table.sort_values("size", ascending=False, kind="stable"), _MOST_SPREADS)
    columns = {"model": shown["model"], "name": shown["family"], "values": shown["size"]}
    for header, name in (("least", "min"), ("median", "median"), ("most", "max")):
        columns[header] = [number(value, 3) for value in shown[name]]
    summary.table(
        part_of(title, shown, table),
        columns | {"unit": shown["unit"].map(glued)},
        is_detail=not free["is_own"].any(),
    )


def how_found(result: Any, fits: pd.DataFrame) -> list[str]:
    """Whether each fit's optimum is proven, how many starts reached it, or what went wrong."""
    starts = result.about.get("starts")
    # By default most starts do not run to their end: they are screened, and merged where they meet.
    manner = "starts" if result.about.get("exhaustive") or starts == 1 else "screened"
    found = []
    for fit in fits.itertuples():
        if fit.status != "ok":
            found.append(fit.status)
        elif fit.proven:
            found.append("proven")
        elif fit.starts_reached:
            found.append(f"{fit.starts_reached}/{starts} {manner}")
        else:
            found.append("")
    return found
