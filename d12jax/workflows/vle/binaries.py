"""A table of binary states as arrays for the equilibrium solvers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from d12jax.compounds.groups import GroupModel
from d12jax.compounds.library import Library
from d12jax.equilibrium import Mixture, Rule, TieLines, tie_lines
from d12jax.errors import InputError
from d12jax.io.measurements import Sources, read_equilibria
from d12jax.io.tables import Table, concatenate
from d12jax.solve import map_rows
from d12jax.workflows.states import first_rows, number_rows

_GROUPS = 3  # CO2, CH2 and one family: the usual binaries share one compiled kernel.


class Binaries(NamedTuple):
    """One entry for each row. `x1` and `y1` are the measured ones, or NaN."""

    mixture: Mixture
    groups: tuple[Any, ...]  # Which main group fills each place of the mixture.
    T: Any
    P: Any
    x1: Any
    y1: Any

    def take(self, rows: np.ndarray) -> "Binaries":
        return jax.tree.map(lambda a: a[rows] if np.ndim(a) else a, self)


@dataclass(frozen=True)
class _TieLines:
    rule: Rule

    def __call__(self, row: tuple[Mixture, Any, Any]) -> TieLines:
        return tie_lines(self.rule, *row)


def all_tie_lines(rule: Rule, mixture: Mixture, T: Any, P: Any) -> TieLines:
    """For many states. The mixture may be one for all, or one for each."""
    shape = np.shape(P)
    rows = jax.tree.map(lambda a: np.broadcast_to(np.asarray(a, float), shape), (mixture, T, P))
    return map_rows(_TieLines(rule), rows, tile=128, tiles=20)


def nearest(lines: TieLines, x1: Any, y1: Any) -> tuple[Any, Any]:
    """x and y of the tie line nearest the measurement; of the first if nothing was measured."""
    library = np if isinstance(lines.x, np.ndarray) else jnp
    first, second = (
        library.nan_to_num((lines.x[..., k] - x1) ** 2)
        + library.nan_to_num((lines.y[..., k] - y1) ** 2)
        for k in (0, 1)
    )
    other = lines.found[..., 1] & (second < first)
    return library.where(other, lines.x[..., 1], lines.x[..., 0]), library.where(
        other, lines.y[..., 1], lines.y[..., 0]
    )


def read_binaries(
    sources: Sources,
    library: Library,
    components: Sequence[str],
    columns: Mapping[str, str] | None,
    pure: bool,
) -> Table:
    """A table with `component1`, `component2`, `x1` and `y1`, under the compounds' own names."""
    tables = read_equilibria(sources, columns)
    for table in tables:
        frame = table.frame
        for i, name in enumerate(components, 1):
            if f"component{i}" in frame:
                raise InputError(
                    f"The table has a column component{i}, so the option cannot name it too."
                )
            frame[f"component{i}"] = name
        for key in ("component1", *["component2"] * (not pure)):
            table.require(key, "Name both with --component.")
            frame[key] = frame[key].astype(object).map(library.name_of)
        if not pure and (same := frame["component1"] == frame["component2"]).any():
            raise table.error(same, "component2", "both components are the same.")
        table.require("T_K")
        table.require("P_Pa")
        for key in [key for key in frame if key[:2] in ("x:", "y:") or key in ("x2", "y2")]:
            name = frame["component2"] if key[1] == "2" else library.name_of(key[2:])
            first, second = frame["component1"] == name, frame["component2"] == name
            if (stray := ~first & ~second & frame[key].notna()).any():
                raise table.error(stray, key, f"{key[2:]} is not a component of this row.")
            given = pd.Series(table.values(f"{key[0]}1"))
            frame[f"{key[0]}1"] = given.fillna(frame[key].where(first, 1 - frame[key]))
            del frame[key]
    return concatenate(tables)


def systems_of(table: Table) -> tuple[np.ndarray, list[tuple[str, str]]]:
    pairs = table.frame[["component1", "component2"]]
    system = number_rows(pairs["component1"], pairs["component2"])
    return system, list(pairs.iloc[first_rows(system)].itertuples(index=False, name=None))


def pack(table: Table, model: GroupModel) -> Binaries:
    system, pairs = systems_of(table)
    built = []
    for number, pair in enumerate(pairs):
        try:
            built.append(model.mixture(pair, _GROUPS))
        except InputError as error:
            raise table.error(system == number, "component2", str(error)) from None
    if (width := max(len(groups) for _, groups in built)) > _GROUPS:
        built = [model.mixture(pair, width) for pair in pairs]
    mixture, groups = jax.tree.map(lambda *values: np.array(values, float)[system], *built)
    return Binaries(mixture, tuple(groups), *map(table.values, ("T_K", "P_Pa", "x1", "y1")))
