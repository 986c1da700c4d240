"""The routes `auto` and `computed` for a mixed solvent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core.numerics import Value
from d12jax.core.origins import CORRELATED, ESTIMATED
from d12jax.fluids import dense, mixed
from d12jax.properties.mixed.components import LookedUp, by_presence, look_up
from d12jax.properties.mixed.pairs import pairs_of, water_position
from d12jax.properties.mixed.uncertainty import ErrorPart, of_dense_fluid, of_liquids
from d12jax.properties.pure.fluid import pure_fluid
from d12jax.properties.pure.own import TILE
from d12jax.properties.slopes import Slopes, around
from d12jax.properties.values import Fluid, Property, mixture_sources
from d12jax.solve import map_rows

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
    of_pure = _errors_of_pure(states)

    liquid_weight = 1 - mixture.dense_weight
    if quantity == "mu":  # The viscosity of a dense fluid builds on that of the liquids.
        inherited = np.minimum(mixture.packing, 1.0) ** dense.PACKING_POWER
        liquid_weight += mixture.dense_weight * inherited
    of_pairs = of_liquids(quantity, fluids, T, P, x, [part.liquid.value for part in parts])
    of_blend = [error.times(liquid_weight) for error in of_pairs]
    of_dense = of_dense_fluid(quantity, fluids, T, P, x, mixture.packing)
    of_dense = of_dense.times(mixture.dense_weight)

    rule_uncertainty = np.maximum(_total(of_blend), of_dense.uncertainty)
    uncertainty = np.hypot(_total(of_pure), rule_uncertainty)
    errors = [*of_pure, *of_blend, of_dense]
    untested = sum(np.where(error.untested, error.uncertainty, 0.0) for error in errors)
    return uncertainty, np.asarray(untested) > _NEGLIGIBLE[quantity]


def _total(errors: Sequence[ErrorPart]) -> Any:
    return sum(error.uncertainty for error in errors)


def _errors_of_pure(states: _States) -> list[ErrorPart]:
    """What each pure value adds to the uncertainty.

    For a nearly pure solvent, that of its stable phase takes the place of that of its liquid.
    """
    masses = [x * fluid.constants.M for x, fluid in zip(states.x, states.fluids, strict=True)]
    errors = []
    for x, mass, part in zip(states.x, masses, states.parts, strict=True):
        share = (x + mass / sum(masses)) / 2
        purity = np.exp(-(((1 - x) / mixed.TRACE) ** 2))
        purity = np.where(np.isnan(part.stable.value), 0.0, purity)
        as_liquid = share * (1 - purity) * part.liquid.uncertainty
        as_stable = share * purity * np.nan_to_num(part.stable.uncertainty)
        errors.append(ErrorPart(as_liquid, untested=part.liquid.kind == ESTIMATED))
        errors.append(ErrorPart(as_stable, untested=part.stable.kind == ESTIMATED))
    return errors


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
        components = [_moved(part.component, new_T / T, new_P / P) for part in states.parts]
        value, _, _ = rule((new_T, new_P, x, compounds, components, pairs))
        return value

    return function, ("M",) if only_liquids else ("M", "Tc", "Pc", "omega")


def _moved(component: mixed.Component, T_ratio: Value, P_ratio: Value) -> mixed.Component:
    """From its values at the five states of `around`, by a power law in T and P."""

    def power_law(values: np.ndarray) -> Value:
        return Slopes.through(values, one_sided=True).moved(T_ratio, P_ratio)

    return mixed.Component(
        anchor=jax.tree.map(power_law, component.anchor),
        volatility=jnp.log(power_law(np.exp(component.volatility))),
        stable=power_law(component.stable),
    )
