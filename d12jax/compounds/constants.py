"""The constants of some compounds, each with its origin, its kind and its uncertainty."""

from functools import partial
from typing import NamedTuple

import pandas as pd

from d12jax.compounds import estimation, table


class Constants(NamedTuple):
    """Both tables have a row for each compound, and a column for each constant.

    Attributes:
        values: The constants in SI, and the columns `cas` and `smiles`.
        origins: Where each constant came from.
        unknown: The names that were not found.
        warnings: What the user should know about the look-up.
    """

    values: pd.DataFrame
    origins: pd.DataFrame
    unknown: list[str]
    warnings: list[str]

    @property
    def uncertainties(self) -> pd.DataFrame:
        """The standard uncertainty of ln(value) of each constant. It is computed at each call."""
        return estimation.uncertainties(self.origins.apply(self._with_estimates_marked))

    @property
    def kinds(self) -> pd.DataFrame:
        """`kind` for all constants. It is computed at each call."""
        return pd.DataFrame({constant: self.kind(constant) for constant in self.origins})

    def kind(self, constant: str) -> pd.Series:
        """For each compound, whether this constant is "measured", "correlated" or "estimated"."""
        origins = self._with_estimates_marked(self.origins[constant])
        return origins.map(partial(estimation.kind_of, constant), na_action="ignore")

    def _with_estimates_marked(self, origins: pd.Series) -> pd.Series:
        """The origins of one constant, with "estimate" for a paper that only estimated it."""
        estimates = table.estimates()
        is_estimate = [
            (cas, origin, origins.name) in estimates
            for cas, origin in zip(self.values["cas"], origins, strict=True)
        ]
        return origins.mask(is_estimate, "estimate")
