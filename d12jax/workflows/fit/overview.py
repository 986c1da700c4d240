"""The tables of `FitResult.summary`: rounded, and with titles for people."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from d12jax.workflows.results import SHOWN, figure
from d12jax.workflows.summary import how_found, system_labels

if TYPE_CHECKING:
    from d12jax.workflows.fit.result import FitResult

_MOST_PARAMETERS = 12  # Of one fit.
_FEW_MODELS = 3  # With more, the fits that have no free parameter are not listed.
_RANKING_TITLES = {
    "aard_percent": "AARD %",
    "bias_percent": "bias %",
    "max_percent": "max %",
    "aicc": "AICc",
    "n": "points",
    "cv_aard_percent": "CV AARD %",
}
_REOPTIMISATION_TITLES = {
    "aard_before_percent": "before",
    "aard_percent": "after",
    "cv_aard_percent": "left out",
}


def summary(result: "FitResult") -> dict[str, pd.DataFrame]:
    """The tables, by title."""
    ranking, fits = result.ranking, result.fits
    filled = ranking.dropna(axis=1, how="all")
    tables = {"Models": filled.round(2).rename(columns=_RANKING_TITLES)}

    shown = fits
    if fits["free"].any() and len(ranking) > _FEW_MODELS:
        shown = fits[fits["free"] > 0]
    title = "Fits" if len(shown) <= SHOWN else f"The first {SHOWN} of {len(shown)} fits"
    best_first = shown.sort_values(["series", "aard_percent"], kind="stable")
    tables[title] = describe(result, best_first[:SHOWN])

    if "aard_before_percent" in fits and fits["aard_before_percent"].notna().any():
        reoptimised = fits.dropna(subset="aard_before_percent")
        tables["Re-optimisation, AARD %"] = _before_and_after(reoptimised[:SHOWN])
    if 0 < len(result.systems) <= SHOWN:
        tables["Systems in the pool"] = _systems(result.systems.join(fits["model"], on="fit"))
    if len(result.skipped):
        tables["Not run"] = result.skipped
    return tables


def describe(result: "FitResult", fits: pd.DataFrame) -> pd.DataFrame:
    """Some rows of `result.fits`, with their free parameters."""
    parameters = result.parameters
    free = parameters[parameters["fit"].isin(fits.index) & parameters["free"]]
    free = free.dropna(subset="value")
    # A joint fit may have thousands of parameters. The shared ones come first.
    free = free.sort_values("name", key=lambda names: names.str.endswith("]"), kind="stable")
    lines: dict[int, list[str]] = {}
    for parameter in free.groupby("fit").head(_MOST_PARAMETERS).itertuples():
        lines.setdefault(parameter.fit, []).append(_with_interval(parameter))
    for fit, count in free["fit"].value_counts().items():
        if count > _MOST_PARAMETERS:
            lines[fit].append(f"and {count - _MOST_PARAMETERS} more")
    columns = {
        "system": system_labels(fits),
        "model": fits["model"],
        "points": fits["n"],
        "AARD %": fits["aard_percent"].round(3),
        "parameters [95 % interval]": ["; ".join(lines.get(fit, ())) for fit in fits.index],
        "optimum": how_found(result, fits),
    }
    return pd.DataFrame(columns)


def _with_interval(parameter: Any) -> str:
    text = f"{parameter.name} = {figure(parameter.value, 5)}"
    if np.isfinite(parameter.low) or np.isfinite(parameter.high):
        text += f" [{figure(parameter.low, 3)}, {figure(parameter.high, 3)}]"
    return f"{text} {parameter.unit}".strip()


def _before_and_after(fits: pd.DataFrame) -> pd.DataFrame:
    scores = fits[list(_REOPTIMISATION_TITLES)].round(2).rename(columns=_REOPTIMISATION_TITLES)
    labels = pd.Series(system_labels(fits), fits.index, name="fit")
    return pd.concat([fits["model"], labels, scores], axis=1)


def _systems(systems: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "model": systems["model"],
        "system": system_labels(systems),
        "points": systems["n"],
        "AARD %": systems["aard_percent"].round(2),
    }
    return pd.DataFrame(columns)
