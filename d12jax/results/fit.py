"""The function `fit`, and its result."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax.report.summary import how_found
from d12jax.results.base import SHOWN, Exportable, Result, figure, job
from d12jax.workflows.fit import FitRecord, FitSpec, system_names
from d12jax.workflows.fit import fit as workflow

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


class FitResult(Exportable, Result, FitRecord):
    """Other tables refer to a fit by its position in `fits`, in their column `fit`.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: The messages about the whole job. `notes` has them with their codes.
        fits: One row for each model and series. A series is a system, or a pool of systems.
        parameters: Value, unit, standard error and 95 % interval of each parameter of each fit,
            with the names of its `model` and its `system`. A `name` such as B[benzene] is also
            given in two parts, as `family` and `label`.
        correlations: Of each pair of free parameters.
        optima: The distinct optima, for fits that have several.
        systems: The AARD of each system inside a pooled fit.
        points: The measurements in SI, their `series`, each model's value as `calc:MODEL`, and half
            the width of its 95 % confidence band in percent as `band:MODEL`. After a
            cross-validation, `left_out:MODEL` is its value by a fit without the point.
        constants: The constants used, in SI, with their origins.
        skipped: The models that could not run, with the reason.
        solutions: By model, the solver's own result, for `d12jax.uncertainty`. It is not saved.
    """

    def summary(self) -> dict[str, pd.DataFrame]:
        ranking, fits = self.ranking, self.fits
        filled = ranking.dropna(axis=1, how="all")
        tables = {"Models": filled.round(2).rename(columns=_RANKING_TITLES)}

        shown = fits
        if fits["free"].any() and len(ranking) > _FEW_MODELS:
            shown = fits[fits["free"] > 0]
        title = "Fits" if len(shown) <= SHOWN else f"The first {SHOWN} of {len(shown)} fits"
        best_first = shown.sort_values(["series", "aard_percent"], kind="stable")
        tables[title] = self.describe(best_first[:SHOWN])

        if "aard_before_percent" in fits and fits["aard_before_percent"].notna().any():
            reoptimised = fits.dropna(subset="aard_before_percent")
            tables["Re-optimisation, AARD %"] = _before_and_after(reoptimised[:SHOWN])
        if 0 < len(self.systems) <= SHOWN:
            tables["Systems in the pool"] = _systems(self.systems.join(fits["model"], on="fit"))
        if len(self.skipped):
            tables["Not run"] = self.skipped
        return tables

    def describe(self, fits: pd.DataFrame) -> pd.DataFrame:
        """Some fits as a table for reading.

        Args:
            fits: Some rows of the table `fits`.

        Returns:
            One row for each, with its free parameters and their 95 % intervals as text.
        """
        parameters = self.parameters
        free = parameters[parameters["fit"].isin(fits.index) & parameters["free"]]
        free = free.dropna(subset="value")
        # A joint fit may have thousands of parameters. The shared ones come first.
        free = free.sort_values("label", key=pd.notna, kind="stable")
        lines: dict[int, list[str]] = {}
        for parameter in free.groupby("fit").head(_MOST_PARAMETERS).itertuples():
            lines.setdefault(parameter.fit, []).append(_with_interval(parameter))
        for fit, count in free["fit"].value_counts().items():
            if count > _MOST_PARAMETERS:
                lines[fit].append(f"and {count - _MOST_PARAMETERS} more")
        columns = {
            "system": system_names(fits),
            "model": fits["model"],
            "points": fits["n"],
            "AARD %": fits["aard_percent"].round(3),
            "parameters [95 % interval]": ["; ".join(lines.get(fit, ())) for fit in fits.index],
            "optimum": how_found(self, fits),
        }
        return pd.DataFrame(columns)


fit = job(FitSpec, workflow, FitResult)


def _with_interval(parameter: Any) -> str:
    text = f"{parameter.name} = {figure(parameter.value, 5)}"
    if np.isfinite(parameter.low) or np.isfinite(parameter.high):
        text += f" [{figure(parameter.low, 3)}, {figure(parameter.high, 3)}]"
    return f"{text} {parameter.unit}".strip()


def _before_and_after(fits: pd.DataFrame) -> pd.DataFrame:
    scores = fits[list(_REOPTIMISATION_TITLES)].round(2).rename(columns=_REOPTIMISATION_TITLES)
    labels = pd.Series(system_names(fits), fits.index, name="fit")
    return pd.concat([fits["model"], labels, scores], axis=1)


def _systems(systems: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "model": systems["model"],
        "system": system_names(systems),
        "points": systems["n"],
        "AARD %": systems["aard_percent"].round(2),
    }
    return pd.DataFrame(columns)
