"""The result of `fit`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from d12jax.core.errors import InputError
from d12jax.core.parameters import ParameterId
from d12jax.io import saved
from d12jax.solve import Solution
from d12jax.workflows.fit.constants import is_constant
from d12jax.workflows.fit.ranking import best_of_each_kind, judged, standings, verdicts
from d12jax.workflows.fit.spec import FitSpec
from d12jax.workflows.records import Record

_RANKING = [
    *("model", "free", "fits", "n", "aard_percent", "bias_percent", "max_percent", "aicc"),
    *("cv_aard_percent", "kind", "median_aard_percent", "median_cv_aard_percent"),
    *("compared_percent", "tied"),
]
_DERIVED = ["model", "system", "family", "label"]  # Columns of `parameters` that are not saved.


class Layout(NamedTuple):
    """`each` has the column that labels each parameter, and `constants` those of the compounds."""

    each: dict[str, str]
    constants: list[str]

    @property
    def is_joint(self) -> bool:
        return bool(self.each or self.constants)


@dataclass(repr=False, eq=False, kw_only=True)
class FitRecord(Record):
    """The tables that `d12jax.FitResult` describes."""

    kind = "fit"
    noted = "fits"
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
            systems = pd.Series(system_names(series), series["series"], object)
            fits = self.fits[["model", "series"]].reindex(self.parameters["fit"])
            codes, names = pd.factorize(self.parameters["name"])
            parsed = [ParameterId.parse(name) for name in names]
            self.parameters = self.parameters.assign(
                model=fits["model"].to_numpy(),
                system=systems.reindex(fits["series"]).to_numpy(),
                family=saved.objects(one.family for one in parsed)[codes],
                label=saved.objects(one.label for one in parsed)[codes],
            )

    @property
    def spec(self) -> FitSpec:
        """Its settings."""
        return FitSpec.saved(self.about)

    def layout(self, model: str) -> Layout:
        """Which parameters are not shared. In a plain fit there are none.

        Args:
            model: The name of one of the fitted models.
        """
        own = self.about.get("joint", {}).get(model, {})
        return Layout(own.get("each", {}), own.get("constants", []))

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """For each row of `fits`, what the ranking knows of it."""
        return verdicts(self)

    def _saved_tables(self) -> dict[str, pd.DataFrame]:
        return self.tables | {"parameters": self.parameters.drop(columns=_DERIVED, errors="ignore")}

    @property
    def ranking(self) -> pd.DataFrame:
        """The models, best first, by `compared_percent`.

        That is the AARD on the points that all models of a kind have, with no point over 100 %. If
        fitted models were cross-validated, it is that of the left-out points. Of the models that
        the data cannot tell from the best, which are `tied`, the simplest sound one comes first.

        A model comes last if all its fits failed, or if it has as many parameters as points. So
        does one that covers under 80 % as many points as another of its `kind`. Among more than
        eight models, points in a solvent that a model is not meant for do not count as covered.
        """
        return standings(judged(self))[_RANKING]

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
        own = self.parameters[self.parameters["name"].map(is_constant).astype(bool)]
        own = own if fit is None else own[own["fit"] == fit]
        if own["fit"].nunique() != 1:
            raise InputError(
                "Choose one fit that has freed constants, such as solute.sigma, "
                "by its position in fits."
            )
        constant = own["family"].map(lambda family: ParameterId.parse(family).name)
        header = constant + np.where(own["unit"] == "", "", " (" + own["unit"] + ")")
        table = own.assign(header=header).pivot(index="label", columns="header", values="value")
        identities = pd.DataFrame.from_dict(self.about.get("identities", {}), orient="index")
        return table.join(identities).rename_axis(index="name", columns=None).reset_index()

    def _entries(self, rows: pd.DataFrame) -> list[dict[str, Any]]:
        own = self.parameters[self.parameters["fit"].isin(rows.index)].drop(columns=_DERIVED)
        by_fit: dict[int, dict[str, Any]] = {fit: {} for fit in rows.index}
        for parameter in saved.records(own):
            by_fit[parameter.pop("fit")][parameter.pop("name")] = parameter
        return saved.records(rows.assign(parameters=list(by_fit.values())))

    def exports(self) -> dict[str, pd.DataFrame]:
        tables = super().exports()
        if "parameters" in tables:
            names = self.fits[["model", "solute", "solvents", "group"]]
            tables["parameters"] = self.parameters.drop(columns=_DERIVED).join(names, on="fit")
        if self.about.get("joint"):
            of_constants = self.parameters["name"].map(is_constant)
            fits = self.parameters["fit"][of_constants].unique()
            for fit in fits:
                tables["compounds" if len(fits) == 1 else f"compounds-{fit}"] = self.compounds(fit)
        is_best = self.fits.index.isin(best_of_each_kind(judged(self)).index)
        tables["fits"] = self.fits.assign(best=is_best).rename_axis("fit").reset_index()
        tables["ranking"] = self.ranking
        return tables


def system_labels(table: pd.DataFrame) -> list[str]:
    """The `system_names` for a reader, who knows "water in water" as self-diffusion."""
    if "solvents" not in table or not len(table):
        return system_names(table)
    pairs = list(zip(table["solute"], table["solvents"], strict=True))
    is_self = [bool(solvents) and tuple(solvents) == (solute,) for solute, solvents in pairs]
    solutes = table["solute"].astype(object)
    renamed = table.assign(
        solute=solutes.mask(is_self, solutes.astype(str) + " (self-diffusion)"),
        solvents=table["solvents"].astype(object).mask(is_self, ""),
    )
    return system_names(renamed)


def system_names(table: pd.DataFrame) -> list[str]:
    """Such as "caffeine in carbon dioxide + ethanol", for each row."""
    groups = table["group"] if "group" in table else pd.Series(None, table.index, object)
    columns = (table["solute"], table["solvents"], groups, groups.notna())
    rows = zip(*(column.tolist() for column in columns), strict=True)
    labels = []
    for solute, solvents, group, is_grouped in rows:
        label = solute if isinstance(solute, str) else "all solutes"
        if solvents:
            label += f" in {' + '.join(solvents)}"
        if is_grouped:
            label += f" ({group})"
        labels.append(label)
    return labels
