"""A table of binary states as arrays for the equilibrium solvers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax

from d12jax.compounds.groups import GroupModel
from d12jax.compounds.library import Library
from d12jax.core.errors import InputError
from d12jax.core.grouping import first_rows, number_rows
from d12jax.equilibrium import Mixture, Rule, TieLines, tie_lines
from d12jax.equilibrium.mixture import Isotherm
from d12jax.io.measurements import Sources, read_equilibria
from d12jax.io.tables import Table, concatenate
from d12jax.solve import map_rows

USUAL_GROUPS = 3  # CO2, CH2 and one family: the usual binaries share one compiled kernel.


class Binaries(NamedTuple):
    """One entry for each row. `x1` and `y1` are the measured ones, or NaN."""

    mixture: Mixture
    groups: tuple[Any, ...]  # Which main group fills each place of the mixture.
    T: Any
    P: Any
    x1: Any
    y1: Any

    def take(self, rows: np.ndarray) -> "Binaries":
        return jax.tree.map(lambda values: values[rows] if np.ndim(values) else values, self)


@dataclass(frozen=True)
class _TieLines:
    rule: Rule

    def __call__(self, row: tuple[Mixture, Any, Any]) -> TieLines:
        return tie_lines(self.rule, *row, order=1)


@dataclass(frozen=True)
class _LiquidFirst:
    rule: Rule

    def __call__(self, row: tuple[Mixture, Any, Any, TieLines]) -> TieLines:
        return liquid_first(self.rule, *row)


def all_tie_lines(rule: Rule, mixture: Mixture, T: Any, P: Any) -> TieLines:
    """`tie_lines` for many states. The mixture may be one for all, or one for each."""
    return map_rows(_TieLines(rule), _for_each_row(mixture, T, P), tile=128, tiles=20)


def liquids_and_gases(rule: Rule, mixture: Mixture, T: Any, P: Any) -> TieLines:
    """The same, with the liquid as x and the gas as y."""
    lines = all_tie_lines(rule, mixture, T, P)
    return map_rows(_LiquidFirst(rule), (*_for_each_row(mixture, T, P), lines), tile=128)


def _for_each_row(mixture: Mixture, T: Any, P: Any) -> tuple[Mixture, Any, Any]:
    def repeated(value: Any) -> np.ndarray:
        return np.broadcast_to(np.asarray(value, float), np.shape(P))

    return jax.tree.map(repeated, (mixture, T, P))


def liquid_first(rule: Rule, mixture: Mixture, T: Any, P: Any, lines: TieLines) -> TieLines:
    """The tie lines of one state, with x and y exchanged where x is the gas.

    `tie_lines` orders the phases by their composition, but a measured x is that of the liquid.
    """
    mixture, T, P, x, y = lax.stop_gradient((mixture, T, P, lines.x, lines.y))
    swap = Isotherm(rule, mixture, T).is_gas_beside(P, (x, 1 - x), (y, 1 - y))
    return lines._replace(x=jnp.where(swap, lines.y, lines.x), y=jnp.where(swap, lines.x, lines.y))


def nearest(lines: TieLines, x1: Any, y1: Any) -> tuple[Any, Any]:
    """x and y of the tie line nearest the measurement. If nothing was measured, it is the first."""
    arrays = np if isinstance(lines.x, np.ndarray) else jnp

    def distance(place: int) -> Any:
        in_x = arrays.nan_to_num((lines.x[..., place] - x1) ** 2)
        in_y = arrays.nan_to_num((lines.y[..., place] - y1) ** 2)
        return in_x + in_y

    take_second = lines.found[..., 1] & (distance(1) < distance(0))
    x = arrays.where(take_second, lines.x[..., 1], lines.x[..., 0])
    y = arrays.where(take_second, lines.y[..., 1], lines.y[..., 0])
    return x, y


def read_binaries(
    sources: Sources,
    library: Library,
    components: Sequence[str],
    columns: Mapping[str, str] | None,
    pure: bool,
) -> Table:
    """A table with `component1`, `component2`, `x1` and `y1`, under the compounds' own names.

    A table of `pure` compounds needs no `component2`.
    """
    tables = read_equilibria(sources, columns)
    for table in tables:
        _name_components(table, library, components, pure)
        table.require("T_K")
        table.require("P_Pa")
        for key in list(table.frame):
            if key.startswith(("x:", "y:")) or key in ("x2", "y2"):
                _convert_to_first(table, key, library)
    return concatenate(tables)


def _name_components(table: Table, library: Library, components: Sequence[str], pure: bool) -> None:
    frame = table.frame
    for number, name in enumerate(components, 1):
        key = f"component{number}"
        if key in frame:
            raise InputError(f"The table has a column {key}, so the option cannot name it too.")
        frame[key] = name
    needed = ["component1"] if pure else ["component1", "component2"]
    for key in needed:
        table.require(key, "Name both with --component.")
        frame[key] = frame[key].astype(object).map(library.name_of)
    if not pure:
        are_same = frame["component1"] == frame["component2"]
        if are_same.any():
            raise table.error(are_same, "component2", "both components are the same.")


def _convert_to_first(table: Table, key: str, library: Library) -> None:
    """Turn a column such as `x2` or `y:ethanol` into the mole fraction of component 1."""
    frame = table.frame
    phase = key[0]
    _, _, written = key.partition(":")
    name = library.name_of(written) if written else frame["component2"]
    is_first = frame["component1"] == name
    is_second = frame["component2"] == name
    is_stray = ~is_first & ~is_second & frame[key].notna()
    if is_stray.any():
        raise table.error(is_stray, key, f"{written} is not a component of this row.")
    of_first = frame[key].where(is_first, 1 - frame[key])
    frame[f"{phase}1"] = pd.Series(table.values(f"{phase}1")).fillna(of_first)
    del frame[key]


def systems_of(table: Table) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """The number of each row's pair of compounds, and those pairs as they are written."""
    pairs = table.frame[["component1", "component2"]]
    system = number_rows(pairs["component1"], pairs["component2"])
    return system, list(pairs.iloc[first_rows(system)].itertuples(index=False, name=None))


def unordered_systems(table: Table) -> np.ndarray:
    """A number for each row, which is the same for A + B and for B + A."""
    system, pairs = systems_of(table)
    in_order = pd.DataFrame([sorted(pair) for pair in pairs], columns=["first", "second"])
    return number_rows(in_order["first"], in_order["second"])[system]


def pack(table: Table, model: GroupModel) -> Binaries:
    """The mixture and the state of each row, as arrays."""
    system, pairs = systems_of(table)
    built = []
    for number, pair in enumerate(pairs):
        try:
            built.append(model.mixture(pair, USUAL_GROUPS))
        except InputError as error:
            raise table.error(system == number, "component2", str(error)) from None
    most_groups = max(len(groups) for _, groups in built)
    if most_groups > USUAL_GROUPS:
        built = [model.mixture(pair, most_groups) for pair in pairs]
    mixture, groups = jax.tree.map(lambda *values: np.array(values, float)[system], *built)
    T, P, x1, y1 = (table.values(key) for key in ("T_K", "P_Pa", "x1", "y1"))
    return Binaries(mixture, tuple(groups), T, P, x1, y1)
