"""What is the same for every model of one job."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.grouping import first_rows, number_rows
from d12jax.core.notes import Finding, note
from d12jax.core.origins import TABLE
from d12jax.io.saved import objects
from d12jax.models import State
from d12jax.workflows.fit.spec import FitSpec
from d12jax.workflows.states import KEYS, WORDS, Checks, Dataset, group_column, log_slopes

UNCERTAINTY_KEYS = {name: f"u_{key}" for name, key in KEYS.items()}
_PROPERTIES = ("rho", "mu")


class InputErrors:
    """An error of T or P also moves the density and viscosity, unless they have their own."""

    def __init__(self, data: Dataset) -> None:
        self.data = data
        self.stated = {}
        for name, key in UNCERTAINTY_KEYS.items():
            self.stated[name] = np.nan_to_num(data.table.values(key))

    def __bool__(self) -> bool:
        return any(values.any() for values in self.stated.values())

    @cached_property
    def _property_slopes(self) -> dict[tuple[str, str], np.ndarray]:
        """d ln property / d ln T and d ln P, where an error passes that way. NaN is not known."""
        data, slopes = self.data, {}
        T, P = data.table.values("T_K"), data.table.values("P_Pa")
        for name in data.needs & {"rho", "mu"}:
            is_in_table = (data.table.frame[f"{name}_source"] == TABLE).to_numpy()
            follows = ~(is_in_table & (self.stated[name] > 0))
            has_error = (self.stated["T"] > 0) | (self.stated["P"] > 0)
            in_T, in_P = np.full((2, len(data)), np.nan)
            for rows, fluids, x in data.by_solvents(follows & has_error & np.isfinite(P)):
                found = data.routes.model(name, fluids).linearise(T[rows], P[rows], x)
                in_T[rows], in_P[rows] = found.T, found.P
            slopes[name, "T"] = np.where(follows & (self.stated["T"] > 0), in_T, 0)
            slopes[name, "P"] = np.where(follows & (self.stated["P"] > 0), in_P, 0)
        return dict(sorted(slopes.items(), reverse=True))

    def findings(self, needs: set[str]) -> Iterator[Finding]:
        """The rows for which a slope is not known."""
        for (name, cause), slope in self._property_slopes.items():
            if name in needs:
                yield np.isnan(slope), note("slope_unknown", quantity=WORDS[name], cause=cause)

    def relative(
        self, function: Callable[..., Any], state: State, parameters: dict[str, Any], rows: Any
    ) -> np.ndarray:
        """The standard uncertainty of ln D12 that the inputs cause in these rows."""
        direct = log_slopes(function, state, parameters)
        slopes = {name: getattr(direct, name) for name in KEYS}
        for (name, cause), through in self._property_slopes.items():
            slopes[cause] = slopes[cause] + slopes[name] * np.nan_to_num(through[rows])
        variance = 0.0
        for name, key in KEYS.items():
            share = np.nan_to_num(self.stated[name] / self.data.table.values(key))
            variance += (slopes[name] * share[rows]) ** 2
        return np.sqrt(variance)


@dataclass(frozen=True)
class Plan:
    """The data and the options of `fit`.

    Attributes:
        series: For each row, the number of its series: the rows that are fitted together.
    """

    spec: FitSpec
    data: Dataset
    checks: Checks
    input_errors: InputErrors
    series: np.ndarray

    def any_row(self, rows: np.ndarray) -> np.ndarray:
        """For each series, whether it has one of these rows."""
        return np.bincount(self.series[rows], minlength=self.series.max() + 1) > 0

    def systems_in_each_series(self) -> np.ndarray:
        """How many systems each series has."""
        members = number_rows(self.series, self.data.system)
        return np.bincount(self.series[first_rows(members)])


def series_of(data: Dataset, pool: bool, by: str | None) -> tuple[np.ndarray, pd.DataFrame]:
    """The series of each row, and a table that says what each series is of."""
    series = np.zeros(len(data), int) if pool else data.system
    groups = None
    if by:
        values = group_column(data, by)
        series = number_rows(series, values)
        groups = objects(values.iloc[first_rows(series)].tolist())
    first = first_rows(series)
    labels = data.systems.iloc[data.system[first]].reset_index(drop=True)
    labels["group"] = pd.Series(groups, labels.index, object)

    def varies(codes: np.ndarray) -> np.ndarray:
        """For each series, whether its rows have different codes."""
        return np.bincount(series, codes != codes[first][series]) > 0

    if pool:  # A pool is named after a solute or a solvent only if it has no other.
        labels["solute"] = labels["solute"].where(~varies(data.solute), None)
        solvent_of_system, _ = pd.factorize(data.systems["solvents"])
        pairs = zip(labels["solvents"], varies(solvent_of_system[data.system]), strict=True)
        labels["solvents"] = objects(() if several else names for names, several in pairs)
    for name in ("rho", "mu"):
        column = data.table.frame[f"{name}_source"]
        codes = column.cat.codes.to_numpy()
        known = objects([*column.cat.categories, None])  # The code -1 picks the None.
        sources = np.where(varies(codes), "several", known[codes[first]])
        labels[f"{name}_source"] = pd.Series(sources, dtype=object)
    return series, labels
