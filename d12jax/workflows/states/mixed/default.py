"""The routes `auto` and `computed` for a mixed solvent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.fluids import dense, mixed
from d12jax.numerics import Value
from d12jax.solve import map_rows
from d12jax.workflows.states.mixed import trust
from d12jax.workflows.states.mixed.components import LookedUp, by_presence, look_up
from d12jax.workflows.states.mixed.pairs import pairs_of, water_position
from d12jax.workflows.states.mixed.trust import Doubt
from d12jax.workflows.states.pure.local import STEEPEST, STEP, around
from d12jax.workflows.states.pure.own import TILE
from d12jax.workflows.states.pure_fluids import pure_fluid
from d12jax.workflows.states.quality import CORRELATED, ESTIMATED, Fluid, Property, mixture_sources

_LIQUID_RULES = {"rho": "liquid mixing", "mu": "Grunberg-Nissan"}
_DENSE_RULES = {"rho": "volume-corrected PR", "mu": "corresponding states"}
# An estimated part of a value makes it an estimate if that part is more uncertain than this.
_NEGLIGIBLE = {"rho": 0.002, "mu": 0.01}


@dataclass(frozen=True)
class _Rule:
    """The JAX function of one row. The rule for liquids alone is far quicker to compile."""

    quantity: str
    water: int | None
    only_liquids: bool

    def __call__(self, row: Any) -> tuple[Value, Value, Value]:
        """The fields of `_Mixed`."""
        T, P, x, compounds, components, pairs = row
        if self.only_liquids:
            value = mixed.as_liquids(self.quantity, T, x, compounds, components, pairs, self.water)
            return value, jnp.zeros_like(value), jnp.ones_like(value)
        return mixed.in_any_state(self.quantity, T, P, x, compounds, components, pairs, self.water)


class _States(NamedTuple):
    """Some states of one mixture, and what was looked up for each of its solvents."""

    fluids: Sequence[Fluid]
    T: np.ndarray
    P: np.ndarray
    x: Sequence[Any]
    parts: Sequence[LookedUp]


class _Mixed(NamedTuple):
    """The results of `mixed.in_any_state`."""

    value: np.ndarray
    dense_weight: np.ndarray
    packing: np.ndarray


def compute(
    quantity: str, fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]
) -> Property:
    """The property of each row, from the solvents that are present in it."""
    result = Property.unknown(len(T))
    for present, mask in by_presence(x):
        rows = np.flatnonzero(mask & np.isfinite(T + P))
        if not len(rows) or not present:
            continue
        members = [fluids[i] for i in present]
        if len(members) == 1:
            result.put(rows, pure_fluid(members[0], T[rows], P[rows])[quantity])
        else:
            shares = [x[i][rows] for i in present]
            result.put(rows, _mix(quantity, _look_up(quantity, members, T[rows], P[rows], shares)))
    return result


def _look_up(
    quantity: str, fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]
) -> _States:
    parts = [look_up(quantity, fluid, T, P, share) for fluid, share in zip(fluids, x, strict=True)]
    return _States(fluids, T, P, x, parts)


def _only_liquids(states: _States) -> np.ndarray:
    """The states that need no equation of state.

    A solvent without critical constants counts as a heavy liquid.
    """
    each_is_hot = [states.T > mixed.COLD * fluid.constants.Tc for fluid in states.fluids]
    solvents = zip(states.x, states.parts, strict=True)
    is_vapour = sum(share * part.component.volatility for share, part in solvents) > 0
    return ~np.any(each_is_hot, axis=0) & ~is_vapour


def _mix(quantity: str, states: _States) -> Property:
    mixture = _apply_rules(quantity, states)
    uncertainty, is_estimate = _judge(quantity, states, mixture)
    result = Property.of(mixture.value, "", CORRELATED, uncertainty)
    result.kind[is_estimate] = ESTIMATED

    is_dense = mixture.dense_weight > 0.5
    for rule, rows in ((_LIQUID_RULES[quantity], ~is_dense), (_DENSE_RULES[quantity], is_dense)):
        pure_sources = [part.liquid.source[rows] for part in states.parts]
        result.source[rows] = mixture_sources(rule, pure_sources)
    result.discard(~result.is_sound())
    return result


def _apply_rules(quantity: str, states: _States) -> _Mixed:
    compounds = [fluid.constants for fluid in states.fluids]
    pairs = pairs_of(states.fluids)
    by_state = (states.T, states.P, states.x, [part.component for part in states.parts])
    only_liquids = _only_liquids(states)
    outputs = np.empty((len(_Mixed._fields), len(states.T)))
    for are_liquids in np.unique(only_liquids).tolist():
        rows = only_liquids == are_liquids
        T, P, x, components = jax.tree.map(itemgetter(rows), by_state)
        rule = _Rule(quantity, water_position(states.fluids), are_liquids)
        outputs[:, rows] = map_rows(rule, (T, P, x, compounds, components, pairs), tile=TILE)
    return _Mixed(*outputs)


def _judge(quantity: str, states: _States, mixture: _Mixed) -> tuple[np.ndarray, np.ndarray]:
    """The uncertainty of each value, and whether it is only an estimate."""
    fluids, T, P, x, parts = states
    of_pure = _doubts_of_pure(states)

    liquid_weight = 1 - mixture.dense_weight
    if quantity == "mu":  # The viscosity of a dense fluid builds on that of the liquids.
        inherited = np.minimum(mixture.packing, 1.0) ** dense.PACKING_POWER
        liquid_weight += mixture.dense_weight * inherited
    of_pairs = trust.of_liquids(quantity, fluids, T, P, x, [part.liquid.value for part in parts])
    of_liquids = [doubt.times(liquid_weight) for doubt in of_pairs]
    of_dense = trust.of_dense_fluid(quantity, fluids, T, P, x, mixture.packing)
    of_dense = of_dense.times(mixture.dense_weight)

    rule_uncertainty = np.maximum(_total(of_liquids), of_dense.uncertainty)
    uncertainty = np.hypot(_total(of_pure), rule_uncertainty)
    doubts = [*of_pure, *of_liquids, of_dense]
    untested = sum(np.where(doubt.untested, doubt.uncertainty, 0.0) for doubt in doubts)
    return uncertainty, np.asarray(untested) > _NEGLIGIBLE[quantity]


def _total(doubts: Sequence[Doubt]) -> Any:
    return sum(doubt.uncertainty for doubt in doubts)


def _doubts_of_pure(states: _States) -> list[Doubt]:
    """What each pure value adds to the uncertainty.

    For a nearly pure solvent, that of its stable phase takes the place of that of its liquid.
    """
    masses = [x * fluid.constants.M for x, fluid in zip(states.x, states.fluids, strict=True)]
    doubts = []
    for x, mass, part in zip(states.x, masses, states.parts, strict=True):
        share = (x + mass / sum(masses)) / 2
        purity = np.exp(-(((1 - x) / mixed.TRACE) ** 2))
        purity = np.where(np.isnan(part.stable.value), 0.0, purity)
        as_liquid = share * (1 - purity) * part.liquid.uncertainty
        as_stable = share * purity * np.nan_to_num(part.stable.uncertainty)
        doubts.append(Doubt(as_liquid, untested=part.liquid.kind == ESTIMATED))
        doubts.append(Doubt(as_stable, untested=part.stable.kind == ESTIMATED))
    return doubts


def local(
    quantity: str, fluids: Sequence[Fluid], T: float, P: float, x: Sequence[float]
) -> tuple[Callable[..., Value], tuple[str, ...]] | None:
    """`compute` near one state, or None if it has no value there.

    Returns:
        A JAX function of (T, P, x, compounds), and the names of the constants that it reads.
    """
    near_T, near_P = around(T, P)
    near_x = [np.full(len(near_T), share) for share in x]
    states = _look_up(quantity, fluids, near_T, near_P, near_x)
    only_liquids = bool(_only_liquids(states)[0])
    for fluid, part in zip(fluids, states.parts, strict=True):
        needed = [part.liquid.value[0]]
        if not only_liquids:
            c = fluid.constants
            needed += [part.component.anchor.rho[0], c.Tc, c.Pc, c.omega]
        if not np.isfinite(needed).all():
            return None

    rule = _Rule(quantity, water_position(fluids), only_liquids)
    pairs = pairs_of(fluids)

    def function(new_T: Value, new_P: Value, x: Sequence[Value], compounds: Sequence[Any]) -> Value:
        moves = (jnp.log(new_T / T), jnp.log(new_P / P))
        components = [_moved(part.component, moves) for part in states.parts]
        value, _, _ = rule((new_T, new_P, x, compounds, components, pairs))
        return value

    return function, ("M",) if only_liquids else ("M", "Tc", "Pc", "omega")


def _moved(component: mixed.Component, moves: tuple[Value, Value]) -> mixed.Component:
    """The component after ln T and ln P have changed by `moves`."""
    return mixed.Component(
        anchor=jax.tree.map(partial(_power_law, moves=moves), component.anchor),
        volatility=jnp.log(_power_law(np.exp(component.volatility), moves)),
        stable=_power_law(component.stable, moves),
    )


def _power_law(values: np.ndarray, moves: tuple[Value, Value]) -> Value:
    """A power law in T and P, through the values at the five states of `around`."""
    if np.isnan(values[0]):
        return np.nan
    centre, hotter, colder, higher, lower = np.log(values)
    T_move, P_move = moves
    exponent = _slope(colder, centre, hotter) * T_move + _slope(lower, centre, higher) * P_move
    return values[0] * jnp.exp(exponent)


def _slope(below: float, centre: float, above: float) -> float:
    """The central slope. Beside a boiling point, it is that of the side that has no step."""
    slope = (above - below) / (2 * STEP)
    if abs(slope) < STEEPEST:
        return slope
    sides = np.nan_to_num([above - centre, centre - below], nan=np.inf) / STEP
    return sides[np.abs(sides).argmin()]
