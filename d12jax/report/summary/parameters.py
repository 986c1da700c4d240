"""The fitted parameters in a summary: each with its error, or their spread if they are many."""

from typing import Any

import pandas as pd

from d12jax.core.parameters import ParameterId
from d12jax.report.summary.content import Summary, part_of
from d12jax.report.summary.words import glued, interval, number, with_error
from d12jax.workflows.fit import system_labels

_MOST_LISTED = 14
_MOST_SPREADS = 6


def write(result: Any, fits: pd.DataFrame, summary: Summary) -> None:
    """Add the free parameters of `fits`: rows of `result.fits`, each with its `system`."""
    table = result.parameters.drop(columns=["model", "system"], errors="ignore")
    free = table[table["fit"].isin(fits.index) & table["free"] & table["value"].notna()]
    if free.empty:
        return
    free = free.join(fits[["system", "model", "series", "aard_percent"]], on="fit")
    # In a joint fit, a parameter such as B[label] belongs to one label. The others are shared.
    free["is_own"] = free["label"].notna()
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
    """Add a table with one row for each parameter."""
    starts_system = ~free["series"].duplicated()
    starts_fit = ~free["fit"].duplicated()
    optima = pd.Series(how_found(result, fits.loc[free["fit"]]), free.index)
    columns = {
        "system": free["system"].where(starts_system),
        "model": free["model"].where(starts_fit),
        "name": _short_names(free, result),
        "value ± error": list(map(with_error, free["value"], free["stderr"])),
        "unit": free["unit"].map(glued),
        "95 % interval": list(map(interval, free["low"], free["high"], free["stderr"])),
        "optimum": optima.where(starts_fit),
    }
    if result.fits["series"].nunique() == 1:
        del columns["system"]
    if free["model"].nunique() == 1:
        del columns["model"]
        title = title.replace("Parameters", f"Parameters of {free['model'].iloc[0]}")
    optional = ["95 % interval", "optimum"]
    if result.spec.intervals != "covariance":
        optional = ["optimum"]  # The user asked for these intervals.
    summary.table(f"{title}, with standard errors", columns, optional)


def _short_names(parameters: pd.DataFrame, result: Any) -> pd.Series:
    """Such as B[caffeine] for B[caffeine in ethanol], if all points have the same solvent."""
    systems = result.systems
    if systems.empty or systems["solvents"].nunique() > 1:
        return parameters["name"]
    solutes = parameters["label"].map(
        dict(zip(system_labels(systems), systems["solute"], strict=True))
    )
    pairs = zip(parameters["family"], solutes, strict=True)
    short = [str(ParameterId(family, label=solute)) for family, solute in pairs]
    return parameters["name"].mask(solutes.notna(), short)


def _spread(free: pd.DataFrame, title: str, summary: Summary) -> None:
    """Add a table with the least, the median and the largest value of each parameter."""
    families = free.groupby(["model", "family", "unit"], sort=False)
    table = families["value"].agg(["size", "min", "median", "max"]).reset_index()
    largest_first = table.sort_values("size", ascending=False, kind="stable")
    shown = summary.first(largest_first, _MOST_SPREADS)
    columns = {
        "model": shown["model"],
        "name": shown["family"],
        "values": shown["size"],
        "least": [number(value, 3) for value in shown["min"]],
        "median": [number(value, 3) for value in shown["median"]],
        "most": [number(value, 3) for value in shown["max"]],
        "unit": shown["unit"].map(glued),
    }
    is_detail = not free["is_own"].any()
    summary.table(part_of(title, shown, table), columns, is_detail=is_detail)


def how_found(result: Any, fits: pd.DataFrame) -> list[str]:
    """Whether each fit's optimum is proven, how many starts reached it, or what went wrong."""
    starts = result.spec.starts
    # By default most starts do not run to their end: they are screened, and merged where they meet.
    manner = "starts" if result.spec.exhaustive or starts == 1 else "screened"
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
