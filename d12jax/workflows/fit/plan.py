"""What is the same for every model of one job: the data, its series and its stated errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.grouping import first_rows, number_rows
from d12jax.core.notes import Finding, note
from d12jax.core.origins import TABLE
from d12jax.io.cells import typed_number
from d12jax.io.saved import objects
from d12jax.io.tables import FILE
from d12jax.models import State
from d12jax.solve.errors_in_x import Causes
from d12jax.workflows.fit.spec import FitSpec
from d12jax.workflows.states import KEYS, WORDS, Checks, Dataset, group_column, labels_of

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

    def causes(self, state: State, rows: Any) -> Causes:
        """What one standard error of each stated quantity adds to the inputs of these rows."""
        unmoved, trees = jax.tree.map(lambda _: 0.0, state), []
        is_read = {name: np.ndim(getattr(state, name)) > 0 for name in KEYS}
        for cause, key in KEYS.items():
            error = self.stated[cause][rows]
            shifts = {cause: error}
            share = np.nan_to_num(error / self.data.table.values(key)[rows])
            for name in _PROPERTIES:
                if (name, cause) in self._property_slopes:
                    slope = self._property_slopes[name, cause][rows]
                    shifts[name] = np.nan_to_num(getattr(state, name) * slope * share)
            trees.append(
                unmoved._replace(**{name: shifts[name] for name in shifts if is_read[name]})
            )
        return Causes(trees)


class SharedError(NamedTuple):
    """For each row: a relative standard uncertainty of D12, and a label of those that share it."""

    share: np.ndarray
    groups: np.ndarray


def shared_errors(data: Dataset, option: str | float | None) -> list[SharedError]:
    """That of the table, which `peaks` writes, and that of the option."""
    found = []
    in_table = np.nan_to_num(data.table.values("shared_error_relative"))
    if in_table.any():
        frame = data.table.frame
        groups = frame.get("shared_error_group", frame[FILE])
        found.append(SharedError(in_table, pd.factorize(groups)[0]))
    if option is not None:
        size, _, column = str(option).partition(":")
        groups = labels_of(data, column.strip()).codes if column else np.zeros(len(data))
        found.append(SharedError(np.full(len(data), _share(size.strip())), groups))
    return found


def _share(text: str) -> float:
    try:
        share = typed_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = np.nan
    if not 0 <= share < 1:
        raise InputError(
            f"The shared error must be a share such as 1.5% or 1.5%:laboratory, not {text}."
        )
    return share


def own_uncertainty(data: Dataset) -> np.ndarray:
    """The part of each stated uncertainty of D12 that its row shares with no other."""
    stated = data.table.values("u_D12_m2_s")
    shared = np.nan_to_num(data.table.values("shared_error_relative")) * data.table.values(
        "D12_m2_s"
    )
    return np.sqrt(np.where(stated > shared, stated**2 - shared**2, stated**2))


@dataclass(frozen=True)
class Plan:
    """The data and the options of `fit`.

    Attributes:
        series: For each row, the number of its series: the rows that are fitted together.
        left_out: What every model's cross-validation leaves out, if there is one.
    """

    spec: FitSpec
    data: Dataset
    checks: Checks
    input_errors: InputErrors
    series: np.ndarray
    shared_errors: list[SharedError]
    left_out: str | None = None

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
