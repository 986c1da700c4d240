"""The routes `auto` and `computed` for a mixed solvent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import WATER
from d12jax.fluids import dense, mixed
from d12jax.numerics import Value
from d12jax.solve import map_rows
from d12jax.workflows.states.mixed import trust
from d12jax.workflows.states.mixed.components import LookedUp, look_up
from d12jax.workflows.states.mixed.pairs import pairs_of, position
from d12jax.workflows.states.pure_fluids import pure_fluid
from d12jax.workflows.states.quality import CORRELATED, ESTIMATED, Fluid, Property

_LIQUID_RULES = {"rho": "liquid mixing", "mu": "Grunberg-Nissan"}
_DENSE_RULES = {"rho": "volume-corrected PR", "mu": "corresponding states"}
# An estimated part of a value makes it an estimate if that part is more uncertain than this.
_NEGLIGIBLE = {"rho": 0.002, "mu": 0.01}
_STEP = 1e-5  # Of ln T and ln P, for the slopes of what is looked up.
_STEEPEST = 500.0  # A slope above this is a step across a boiling point.


@dataclass(frozen=True)
class _Rule:
    """The JAX function of one row. The rule for liquids alone is far quicker to compile."""

    quantity: str
    water: int | None
    only_liquids: bool

    def __call__(self, row: Any) -> tuple[Value, Value, Value]:
        T, P, x, compounds, components, pairs = row
        if self.only_liquids:
            value = mixed.as_liquids(self.quantity, T, x, compounds, components, pairs, self.water)
            return value, jnp.zeros_like(value), jnp.ones_like(value)
        return mixed.in_any_state(self.quantity, T, P, x, compounds, components, pairs, self.water)


def compute(
    quantity: str, fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]
) -> Property:
    """The property of each row, from the solvents that are present in it."""
    result = Property.unknown(len(T))
    patterns, which = np.unique(np.array(x) > 0, axis=1, return_inverse=True)
    for number, pattern in enumerate(patterns.T):
        rows = np.flatnonzero((which == number) & np.isfinite(T + P))
        present = np.flatnonzero(pattern).tolist()
        if not len(rows) or not present:
            continue
        if len(present) == 1:
            result.put(rows, pure_fluid(fluids[present[0]], T[rows], P[rows])[quantity])
        else:
            shares = [x[i][rows] for i in present]
            result.put(rows, _mix(quantity, [fluids[i] for i in present], T[rows], P[rows], shares))
    return result


def _only_liquids(
    fluids: Sequence[Fluid], T: np.ndarray, x: Sequence[Any], found: Sequence[LookedUp]
) -> np.ndarray:
    """The states that need no equation of state.

    A solvent without critical constants counts as a heavy liquid.
    """
    hot = np.any([mixed.COLD * fluid.constants.Tc < T for fluid in fluids], axis=0)
    volatility = sum(
        share * part.component.volatility for share, part in zip(x, found, strict=True)
    )
    return ~hot & ~(volatility > 0)


def _mix(
    quantity: str, fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: list[np.ndarray]
) -> Property:
    found = [look_up(quantity, fluid, T, P, share) for fluid, share in zip(fluids, x, strict=True)]
    components = [part.component for part in found]
    compounds = [fluid.constants for fluid in fluids]
    pairs, only_liquids = pairs_of(fluids), _only_liquids(fluids, T, x, found)
    outputs = np.empty((3, len(T)))
    for simple in np.unique(only_liquids):
        rows = only_liquids == simple
        own_T, own_P, own_x, own_components = jax.tree.map(
            lambda a, rows=rows: a[rows], (T, P, x, components)
        )
        rule = _Rule(quantity, position(WATER, fluids), bool(simple))
        outputs[:, rows] = map_rows(
            rule, (own_T, own_P, own_x, compounds, own_components, pairs), tile=128
        )
    value, weight, packing = outputs

    doubts = _doubts_of_pure(fluids, x, found)
    uncertainty = sum(doubt.uncertainty for doubt in doubts)
    as_liquids = trust.of_liquids(quantity, fluids, T, P, x, [part.liquid.value for part in found])
    # The viscosity of a dense fluid builds on that of the liquids, and its density does not.
    liquid_weight = 1 - weight
    if quantity == "mu":
        liquid_weight += weight * np.minimum(packing, 1.0) ** dense.PACKING_POWER
    of_rules = [
        trust.Doubt(liquid_weight * doubt.uncertainty, doubt.untested) for doubt in as_liquids
    ]
    as_fluid = trust.of_dense_fluid(quantity, fluids, T, P, x, packing)
    of_liquids = sum(doubt.uncertainty for doubt in of_rules)
    of_fluid = weight * as_fluid.uncertainty
    uncertainty = np.hypot(uncertainty, np.maximum(of_liquids, of_fluid))
    doubts += [*of_rules, trust.Doubt(of_fluid, as_fluid.untested)]
    estimated = (
        sum(np.where(doubt.untested, doubt.uncertainty, 0.0) for doubt in doubts)
        > _NEGLIGIBLE[quantity]
    )

    names = " and ".join(
        sorted({name for part in found for name in set(part.liquid.source)} - {""})
    )
    result = Property.of(value, f"{_LIQUID_RULES[quantity]} of {names}", CORRELATED, uncertainty)
    result.source[weight > 0.5] = f"{_DENSE_RULES[quantity]} of {names}"
    result.kind[estimated] = ESTIMATED
    unsound = ~(np.isfinite(value) & (value > 0))
    result.put(unsound, Property.unknown(unsound.sum()))
    return result


def _doubts_of_pure(
    fluids: Sequence[Fluid], x: Sequence[np.ndarray], found: Sequence[LookedUp]
) -> list[trust.Doubt]:
    """What each pure value adds to the uncertainty.

    A nearly pure solvent passes to that of its stable phase.
    """
    mass = [share * fluid.constants.M for share, fluid in zip(x, fluids, strict=True)]
    doubts = []
    for i, (_, liquid, stable) in enumerate(found):
        share = (x[i] + mass[i] / sum(mass)) / 2
        purity = np.where(np.isnan(stable.value), 0.0, np.exp(-(((1 - x[i]) / mixed.TRACE) ** 2)))
        doubts.append(
            trust.Doubt(share * (1 - purity) * liquid.uncertainty, liquid.kind == ESTIMATED)
        )
        doubts.append(
            trust.Doubt(
                share * purity * np.nan_to_num(stable.uncertainty), stable.kind == ESTIMATED
            )
        )
    return doubts


def local(
    quantity: str, fluids: Sequence[Fluid], T: float, P: float, x: Sequence[float]
) -> tuple[Callable[..., Value], tuple[str, ...]] | None:
    """`compute` near one state as a JAX function of (T, P, x, compounds), and the constants that it
    reads.
    """
    steps = np.exp(_STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]]))
    around_T, around_P = T * steps[0], P * steps[1]
    found = [
        look_up(quantity, f, around_T, around_P, np.full(5, share))
        for f, share in zip(fluids, x, strict=True)
    ]
    only_liquids = bool(_only_liquids(fluids, around_T, x, found)[0])
    rule, pairs = _Rule(quantity, position(WATER, fluids), only_liquids), pairs_of(fluids)

    def function(t: Value, p: Value, shares: Sequence[Value], compounds: Sequence[Any]) -> Value:
        moves = (jnp.log(t / T), jnp.log(p / P))
        components = [
            mixed.Component(
                jax.tree.map(lambda values: _power_law(values, moves), anchor),
                jnp.log(_power_law(np.exp(volatility), moves)),
                _power_law(stable, moves),
            )
            for anchor, volatility, stable in (part.component for part in found)
        ]
        return rule((t, p, shares, compounds, components, pairs))[0]

    needed = [part.liquid.value[0] for part in found]
    if not only_liquids:
        needed += [
            part.component.anchor.rho[0] * f.constants.Tc * f.constants.Pc * f.constants.omega
            for part, f in zip(found, fluids, strict=True)
        ]
    if not np.isfinite(needed).all():
        return None
    return function, ("M",) if only_liquids else ("M", "Tc", "Pc", "omega")


def _power_law(values: np.ndarray, moves: tuple[Value, Value]) -> Value:
    """Through values at a state, at a higher and a lower T, and at a higher and a lower P."""
    if np.isnan(values[0]):
        return np.nan
    logs = np.log(values)
    exponent: Value = 0.0
    for (above, below), move in zip((logs[1:3], logs[3:5]), moves, strict=True):
        slope = (above - below) / (2 * _STEP)
        if not abs(slope) < _STEEPEST:  # Keep to the side that has no step.
            sides = np.nan_to_num([above - logs[0], logs[0] - below], nan=np.inf) / _STEP
            slope = sides[np.abs(sides).argmin()]
        exponent += slope * move
    return values[0] * jnp.exp(exponent)
