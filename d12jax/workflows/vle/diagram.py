"""The P-x-y diagram of a binary at one temperature."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from d12jax.compounds.groups import GroupModel
from d12jax.equilibrium import Component, Mixture, Rule, vapour_pressure
from d12jax.equilibrium.mixture import mixing
from d12jax.equilibrium.saturation import boiling_pressure
from d12jax.solve import map_rows
from d12jax.workflows.vle import binaries

_HIGHEST = 6e7  # Pa
_CLOSED = 0.01  # The (y - x)² below which the two phases are about to become alike.
_DEEPEST_AZEOTROPE = 0.02  # Times the lower vapour pressure.
# A curve that closes this near to a vapour pressure or an azeotrope has no critical point.
_SAME_END = 0.01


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
        critical_alpha = self.rule.eos.omega_a / self.rule.eos.omega_b
        return jnp.where(alpha > critical_alpha, boiling_pressure(self.rule, alpha, b, T), jnp.nan)


def diagram(model: GroupModel, pair: Sequence[str], T: float) -> pd.DataFrame:
    """Tie lines by rising pressure. `point` marks the "pure", "critical" and "azeotrope" ends."""
    rule, mixture = model.rule, model.mixture(pair, 3)[0]
    vapour_pressure = _VapourPressure(rule)
    pure = np.concatenate(
        [map_rows(vapour_pressure, (c, T), tile=1, tiles=1) for c in mixture.components]
    )
    both_boil = np.isfinite(pure).all()

    def scan(P: np.ndarray) -> pd.DataFrame:
        # Two grids can share a pressure but for rounding.
        P = P[np.append(True, np.diff(P) > 1e-12 * P[1:])]
        lines = binaries.all_tie_lines(rule, mixture, T, P)
        row, branch = np.nonzero(lines.found)
        return pd.DataFrame(
            {
                "P_Pa": P[row],
                "x1": lines.x[row, branch],
                "y1": lines.y[row, branch],
                "branch": branch,
                "point": "",
            }
        )

    lowest = np.fmin.reduce([*pure, 1e6])
    grid = np.union1d(np.geomspace(lowest, _HIGHEST, 50), np.linspace(lowest, _HIGHEST, 200))
    if both_boil:
        # Two liquids may boil within a narrow range, and an azeotrope lies above or below both.
        below = np.geomspace(_DEEPEST_AZEOTROPE * lowest, lowest, 120)[:-1]
        between = np.linspace(lowest, pure.max(), 40)
        above = np.linspace(pure.max(), pure.sum(), 40)
        grid = np.unique(np.concatenate([grid, below, between, above]))
    curve = scan(grid)
    ends = _azeotropes(rule, mixture, T) if both_boil else []
    if len(curve) and (top := curve["P_Pa"].max()) < grid[-1]:
        curve = scan(np.union1d(grid[grid <= top], np.linspace(curve["P_Pa"].min(), top, 100)))
        step = grid[grid > top][0] - top
        for _ in range(3):
            higher = curve["P_Pa"].max() + np.linspace(0, step, 13)[1:]
            curve = pd.concat([curve, scan(higher)], ignore_index=True)
            step /= 12
        closing = _closing_point(curve)
        boiling = np.array([*pure, *(end[0] for end in ends)])
        if closing and not np.any(np.abs(boiling / curve["P_Pa"].max() - 1) < _SAME_END):
            P, x = closing
            ends.append((P, x, x, 0, "critical"))
    for P, x in zip(pure, (1.0, 0.0), strict=True):
        if np.isfinite(P):
            ends.append((P, x, x, _branch_towards(curve, P, x), "pure"))
    curve = pd.concat([curve, pd.DataFrame(ends, columns=curve.columns).astype(curve.dtypes)])
    named = curve.sort_values(["P_Pa", "branch"])
    named = named.assign(component1=pair[0], component2=pair[1], T_K=T)
    return named[["component1", "component2", "T_K", *curve.columns]]


def _azeotropes(rule: Rule, mixture: Mixture, T: float) -> list[tuple[Any, ...]]:
    """The rows of those whose liquid does not split into two."""
    x = np.linspace(0, 1, 1001)
    P = map_rows(_UnchangedBoiling(rule), (mixture, T, x), tile=128)
    rises = np.diff(P)
    found = []
    for i in np.flatnonzero(rises[:-1] * rises[1:] < 0) + 1:
        lines = binaries.all_tie_lines(rule, mixture, T, P[[i]] * (1 + _SAME_END))
        if not np.any((lines.x - x[i]) * (lines.y - x[i]) < 0):
            found.append((P[i], x[i], x[i], 0, "azeotrope"))
    return found


def _closing_point(curve: pd.DataFrame) -> tuple[float, float] | None:
    """P and x where the phases become alike at the top of the curve.

    There (y - x)² falls linearly with P.
    """
    last = curve.loc[curve["P_Pa"].idxmax()]
    gap = (curve["y1"] - curve["x1"]) ** 2
    wider = curve[(gap > 2 * gap[last.name]) & (curve["branch"] == last["branch"])]
    if wider.empty or gap[last.name] >= _CLOSED:
        return None
    before = wider["P_Pa"].idxmax()
    reach = gap[last.name] / (gap[before] - gap[last.name])
    keys = ("P_Pa", "x1", "y1")
    P, x, y = (last[key] + reach * (last[key] - curve.at[before, key]) for key in keys)
    return P, (x + y) / 2


def _branch_towards(curve: pd.DataFrame, P: float, x: float) -> int:
    """The branch that ends in a pure compound. Beside an azeotrope it may be the second."""
    if curve.empty:
        return 0
    distance = (curve["x1"] - x).abs() + np.abs(np.log(curve["P_Pa"] / P))
    return int(curve["branch"].iloc[distance.argmin()])
