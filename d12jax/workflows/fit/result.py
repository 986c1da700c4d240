"""The result of `fit`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from d12jax.errors import InputError
from d12jax.io import saved
from d12jax.solve import Solution
from d12jax.workflows.exportable import Exportable
from d12jax.workflows.fit import overview
from d12jax.workflows.fit.constants import is_constant, without_label
from d12jax.workflows.results import Result
from d12jax.workflows.summary import system_labels

_LABELS = ["model", "system"]  # Columns of `parameters` that repeat what `fits` says.


@dataclass(repr=False, eq=False, kw_only=True)
class FitResult(Exportable, Result):
    """Other tables refer to a fit by its position in `fits`, in their column `fit`.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: Cautions about the whole job.
        fits: One row for each model and series. A series is a system, or a pool of systems.
        parameters: Value, unit, standard error and 95 % interval of each parameter of each fit,
            with the names of its `model` and its `system`.
        correlations: Of each pair of free parameters.
        optima: The distinct optima, for fits that have several.
        systems: The AARD of each system inside a pooled fit.
        points: The measurements in SI, their `series`, each model's value as `calc:MODEL`, and half
            the width of its 95 % confidence band in percent as `band:MODEL`.
        constants: The constants used, in SI, with their origins.
        skipped: The models that could not run, with the reason.
        solutions: By model, the solver's own result, for `d12jax.uncertainty`. It is not saved.
    """

    kind = "fit"
    fits: pd.DataFrame
    parameters: pd.DataFrame
    correlations: pd.DataFrame
    optima: pd.DataFrame
    systems: pd.DataFrame
    points: pd.DataFrame
    constants: pd.DataFrame
    skipped: pd.DataFrame
    solutions: dict[str, Solution] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if "fit" in self.parameters:
            series = self.fits.drop_duplicates("series")
            systems = pd.Series(system_labels(series), series["series"], object)
            fits = self.fits[["model", "series"]].reindex(self.parameters["fit"])
            self.parameters = self.parameters.assign(
                model=fits["model"].to_numpy(), system=systems.reindex(fits["series"]).to_numpy()
            )

    def _saved_tables(self) -> dict[str, pd.DataFrame]:
        return self.tables | {"parameters": self.parameters.drop(columns=_LABELS, errors="ignore")}

    @property
    def ranking(self) -> pd.DataFrame:
        """The models, best first: by the points that they cover, and then by their AARD."""
        fits = self.fits
        scored = fits[fits["aard_percent"].notna()]
        means = ["aard_percent", "bias_percent", "cv_aard_percent"]
        totals = scored[means].mul(scored["n"], axis=0).groupby(scored["model"]).sum(min_count=1)
        counts = scored[means].notna().mul(scored["n"], axis=0).groupby(scored["model"]).sum()
        by_model = scored.groupby("model")
        table = by_model.agg(
            free=("free", "max"),
            fits=("n", "size"),
            n=("n", "sum"),
            max_percent=("max_percent", "max"),
        )
        table = table.join(totals / counts).assign(aicc=by_model["aicc"].sum(skipna=False))
        table = table.sort_values(["n", "aard_percent"], ascending=[False, True]).reset_index()
        return table[["model", "free", "fits", "n", *means[:2], "max_percent", "aicc", means[2]]]

    def covariances(self, fits: ArrayLike) -> tuple[list[str], np.ndarray]:
        """The free parameters of some fits of one model, and their covariance matrices.

        Args:
            fits: Their positions in the table `fits`.

        Returns:
            The names, and one matrix for each fit. A covariance that was not kept is NaN.
        """
        fits = np.atleast_1d(fits)
        free = self.parameters[self.parameters["fit"].isin(fits) & self.parameters["free"]]
        names = free["name"].unique().tolist()
        by_name = free.pivot(index="fit", columns="name", values="stderr")
        stderr = by_name.reindex(index=fits, columns=names).to_numpy(float)
        products = stderr[:, :, None] * stderr[:, None]
        matrices = np.where(np.eye(len(names), dtype=bool), products, np.nan)

        kept = self.correlations[self.correlations["fit"].isin(fits)]
        for (first, second), pair in kept.groupby(["first", "second"]):
            i, j = names.index(first), names.index(second)
            correlation = pair.set_index("fit")["correlation"].reindex(fits).to_numpy()
            matrices[:, i, j] = matrices[:, j, i] = products[:, i, j] * correlation
        return names, matrices

    def compounds(self, fit: int | None = None) -> pd.DataFrame:
        """The fitted constants of the compounds, as a table for `compounds=`.

        They hold only with the other parameters of the same fit.

        Args:
            fit: Its position in `fits`. It may be left out if only one fit has such constants.

        Returns:
            One row for each compound. Each header has its unit.
        """
        own = self.parameters[self.parameters["name"].map(_is_constant).astype(bool)]
        own = own if fit is None else own[own["fit"] == fit]
        if own["fit"].nunique() != 1:
            raise InputError(
                "Choose one fit that has freed constants, such as solute.sigma, "
                "by its position in fits."
            )
        parts = own["name"].str.extract(r"\w+\.(?P<constant>\w+)\[(?P<name>.*)\]")
        header = parts["constant"] + np.where(own["unit"] == "", "", " (" + own["unit"] + ")")
        parts = parts.assign(header=header, value=own["value"])
        table = parts.pivot(index="name", columns="header", values="value")
        identities = pd.DataFrame.from_dict(self.about.get("identities", {}), orient="index")
        return table.join(identities).rename_axis(index="name", columns=None).reset_index()

    def _entries(self, rows: pd.DataFrame) -> list[dict[str, Any]]:
        own = self.parameters[self.parameters["fit"].isin(rows.index)].drop(columns=_LABELS)
        by_fit: dict[int, dict[str, Any]] = {fit: {} for fit in rows.index}
        for parameter in saved.records(own):
            by_fit[parameter.pop("fit")][parameter.pop("name")] = parameter
        return saved.records(rows.assign(parameters=list(by_fit.values())))

    def exports(self) -> dict[str, pd.DataFrame]:
        tables = super().exports()
        if "parameters" in tables:
            names = self.fits[["model", "solute", "solvents", "group"]]
            tables["parameters"] = self.parameters.drop(columns=_LABELS).join(names, on="fit")
        if self.about.get("joint"):
            of_constants = self.parameters["name"].map(_is_constant)
            fits = self.parameters["fit"][of_constants].unique()
            for fit in fits:
                tables["compounds" if len(fits) == 1 else f"compounds-{fit}"] = self.compounds(fit)
        tables["fits"] = self.fits.rename_axis("fit").reset_index()
        tables["ranking"] = self.ranking
        return tables

    def summary(self) -> dict[str, pd.DataFrame]:
        return overview.summary(self)

    def describe(self, fits: pd.DataFrame) -> pd.DataFrame:
        """Some fits as a table for reading.

        Args:
            fits: Some rows of the table `fits`.

        Returns:
            One row for each, with its free parameters and their 95 % intervals as text.
        """
        return overview.describe(self, fits)


def _is_constant(name: str) -> bool:
    return is_constant(without_label(name))
