"""What is the same for every model of one job."""

from dataclasses import dataclass

import numpy as np

from d12jax.workflows.fit.weights import InputErrors
from d12jax.workflows.states import Checks, Dataset, first_rows, number_rows


@dataclass(frozen=True)
class Plan:
    """The data and the options of `fit`.

    Attributes:
        series: For each row, the number of its series: the rows that are fitted together.
    """

    data: Dataset
    checks: Checks
    input_errors: InputErrors
    series: np.ndarray
    pool: bool
    equal_weights: bool
    objective: str
    starts: int
    seed: int
    exact: bool
    exhaustive: bool
    intervals: str
    resamples: int
    cross_validate: str | None

    def any_row(self, rows: np.ndarray) -> np.ndarray:
        """For each series, whether it has one of these rows."""
        return np.bincount(self.series[rows], minlength=self.series.max() + 1) > 0

    def systems_in_each_series(self) -> np.ndarray:
        """How many systems each series has."""
        members = number_rows(self.series, self.data.system)
        return np.bincount(self.series[first_rows(members)])
