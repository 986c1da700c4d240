"""The P-x-y diagram of a binary at one temperature."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.groups import GroupModel
from d12jax.equilibrium import Component, Mixture, Rule, vapour_pressure
from d12jax.equilibrium.mixture import mixing
from d12jax.equilibrium.pure import boiling_pressure
from d12jax.solve import map_rows
from d12jax.workflows.vle import binaries

_HIGHEST = 6e7  # Pa
_CLOSED = 0.01  # The (y - x)² below which the two phases are about to become alike.
_DEEPEST_AZEOTROPE = 0.02  # Times the lower vapour pressure.
# A curve that closes this near to a vapour pressure or an azeotrope has no critical point.
_SAME_END = 0.01
_REFINEMENTS = 3  # The top of the curve is approached so often, each time in twelve finer steps.
_FINER = 12


class _End(NamedTuple):
    """A row of the diagram at which both phases have the same composition."""

    P_Pa: float
    x1: float
    y1: float
    branch: int
    point: str


@dataclass(frozen=True)
class _VapourPressure:
    rule: Rule

    def __call__(self, row: tuple[Component, Any]) -> Any:
        return vapour_pressure(self.rule, *row)


@dataclass(frozen=True)
class _UnchangedBoiling:
    """Where a mixture would boil if its gas had the composition of its liquid.

    An extreme in x is an azeotrope.
    """

    rule: Rule

    def __call__(self, row: tuple[Mixture, Any, Any]) -> Any:
        mixture, T, x = row
        alpha, b = mixing(self.rule, mixture, T)((x, 1 - x))
        return boiling_pressure(self.rule, alpha, b, T)


def diagram(model: GroupModel, pair: Sequence[str], T: float) -> pd.DataFrame:
    """Tie lines by rising pressure. `point` marks the "pure", "critical" and "azeotrope" ends."""
    rule = model.rule
    mixture, _ = model.mixture(pair, binaries.USUAL_GROUPS)
    pure = np.concatenate(
        [map_rows(_VapourPressure(rule), (one, T), tile=1, tiles=1) for one in mixture.components]
    )

    def scan(P: np.ndarray) -> pd.DataFrame:
        # Two grids can share a pressure but for rounding.
        P = P[np.append(True, np.diff(P) > 1e-12 * P[1:])]
        lines = binaries.liquids_and_gases(rule, mixture, T, P)
        row, branch = np.nonzero(lines.found)
        x, y = lines.x[row, branch], lines.y[row, branch]
        return pd.DataFrame({"P_Pa": P[row], "x1": x, "y1": y, "branch": branch, "point": ""})

    grid = _pressures(pure)
    curve = scan(grid)
    ends = []
    if np.isfinite(pure).all():
        ends = _azeotropes(rule, mixture, T)

    top = curve["P_Pa"].max()
    if top < grid[-1]:  # The curve closes. Draw it more finely, and approach its top.
        curve = scan(np.union1d(grid[grid <= top], np.linspace(curve["P_Pa"].min(), top, 100)))
        step = grid[grid > top][0] - top
        for _ in range(_REFINEMENTS):
            higher = curve["P_Pa"].max() + np.linspace(0, step, _FINER + 1)[1:]
            curve = pd.concat([curve, scan(higher)], ignore_index=True)
            step /= _FINER
        critical = _closing_point(curve)
        boiling = np.array([*pure, *(end.P_Pa for end in ends)])
        closes_by_boiling = np.any(np.abs(boiling / curve["P_Pa"].max() - 1) < _SAME_END)
        if critical and not closes_by_boiling:
            ends.append(critical)

    for P, x in zip(pure, (1.0, 0.0), strict=True):
        if np.isfinite(P):
            ends.append(_End(P, x, x, _branch_towards(curve, P, x), "pure"))
    curve = pd.concat([curve, pd.DataFrame(ends, columns=curve.columns).astype(curve.dtypes)])
    named = curve.sort_values(["P_Pa", "branch"])
    named = named.assign(component1=pair[0], component2=pair[1], T_K=T)
    return named[["component1", "component2", "T_K", *curve.columns]]


def _pressures(pure: np.ndarray) -> np.ndarray:
    """The first grid, from the two vapour pressures. That of a supercritical compound is NaN."""
    lowest = np.fmin.reduce([*pure, 1e6])
    grid = np.union1d(np.geomspace(lowest, _HIGHEST, 50), np.linspace(lowest, _HIGHEST, 200))
    if not np.isfinite(pure).all():
        return grid
    # Two liquids may boil within a narrow range, and an azeotrope lies above or below both.
    below = np.geomspace(_DEEPEST_AZEOTROPE * lowest, lowest, 120)[:-1]
    between = np.linspace(lowest, pure.max(), 40)
    above = np.linspace(pure.max(), pure.sum(), 40)
    return np.unique(np.concatenate([grid, below, between, above]))


def _azeotropes(rule: Rule, mixture: Mixture, T: float) -> list[_End]:
    """Those whose liquid does not split into two."""
    x = np.linspace(0, 1, 1001)
    P = map_rows(_UnchangedBoiling(rule), (mixture, T, x), tile=128)
    rises = np.diff(P)
    extremes = np.flatnonzero(rises[:-1] * rises[1:] < 0) + 1
    found = []
    for i in extremes:
        lines = binaries.all_tie_lines(rule, mixture, T, P[[i]] * (1 + _SAME_END))
        is_inside_a_gap = np.any((lines.x - x[i]) * (lines.y - x[i]) < 0)
        if not is_inside_a_gap:
            found.append(_End(P[i], x[i], x[i], 0, "azeotrope"))
    return found


def _closing_point(curve: pd.DataFrame) -> _End | None:
    """Where the phases become alike at the top of the curve.

    There, (y - x)² falls linearly with P.
    """
    gap = (curve["y1"] - curve["x1"]) ** 2
    last = curve["P_Pa"].idxmax()
    on_same_branch = curve["branch"] == curve.at[last, "branch"]
    wider = curve[on_same_branch & (gap > 2 * gap[last])]
    if wider.empty or gap[last] >= _CLOSED:
        return None
    before = wider["P_Pa"].idxmax()
    reach = gap[last] / (gap[before] - gap[last])
    points = curve[["P_Pa", "x1", "y1"]]
    P, x, y = points.loc[last] + reach * (points.loc[last] - points.loc[before])
    middle = (x + y) / 2
    return _End(P, middle, middle, 0, "critical")


def _branch_towards(curve: pd.DataFrame, P: float, x: float) -> int:
    """The branch that ends in a pure compound. Beside an azeotrope it may be the second."""
    if curve.empty:
        return 0
    distance = (curve["x1"] - x).abs() + np.abs(np.log(curve["P_Pa"] / P))
    return int(curve["branch"].iloc[distance.argmin()])
