"""Regress the interactions of groups, or a plain kij, on binary equilibria."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.compounds.groups import GroupModel
from d12jax.core.errors import InputError
from d12jax.core.grouping import first_rows, number_rows
from d12jax.equilibrium import Component, Rule, tie_lines, vapour_pressure
from d12jax.equilibrium.saturation import bubble_point_of_one_liquid
from d12jax.io.tables import Table
from d12jax.solve import Solution, fit_curves
from d12jax.workflows.vle import binaries
from d12jax.workflows.vle.binaries import Binaries
from d12jax.workflows.vle.places import Place, free_places, mixture_with, rows_with

PENALTY = 0.15  # The error in x or y that a state without a tie line counts as, at least.
_MARGIN = 0.06  # The thermodynamic factor that a state of one phase should have, at least.
_NO_BUBBLE = 0.3  # The relative error in P that a state without a bubble point counts as.
# How far a term may move. Beyond, A runs away on the plateau where ψ vanishes, and B makes ψ a step
# in T.
_REACH = {"A": 1500.0, "B": 12.0}
_REACH_OF_A_BESIDE_B = 4000.0  # Most of such a move only offsets B T.
_SPREAD = {"A": 150.0, "B": 0.5, "C": 1e-3, "area": 0.4, "kij": 0.1}  # Of further starts.
_AREA_BOUNDS = (0.2, 5.0)
_FIRST_KIJ = 0.1


class Regression(NamedTuple):
    """`names[fit][j]` is the key of each parameter. `rows` has the table's row of each residual."""

    solution: Solution
    names: list[list[str]]
    rows: np.ndarray
    start: np.ndarray | None = None


class _Residuals(NamedTuple):
    """The table's row of each residual, and what it compares: x1, one phase, or else y1."""

    rows: np.ndarray
    is_x: np.ndarray
    is_single: np.ndarray


@dataclass(frozen=True)
class _Model:
    """The measured quantity of one residual, as a function of the parameters."""

    rule: Rule
    bubble: bool
    places: tuple[Place, ...]

    def __call__(self, row: tuple[Binaries, Any, Any], **parameters: Any) -> Any:
        state, is_x, is_single = row
        if self.places:
            mixture = mixture_with(self.places, parameters, state)
        else:
            mixture = state.mixture._replace(kij=parameters["kij"])
        if self.bubble:
            liquid = jnp.stack([state.x1, 1 - state.x1])
            point = bubble_point_of_one_liquid(self.rule, mixture, state.T, liquid)
            return jnp.where(point.found, point.P, state.P * (1 + _NO_BUBBLE))

        lines = tie_lines(self.rule, mixture, state.T, state.P, order=1)
        lines = binaries.liquid_first(self.rule, mixture, state.T, state.P, lines)
        splits = lines.found[0]
        x, y = binaries.nearest(lines, state.x1, state.y1)
        # The penalty falls as the mixture nears a split, which leads the fit towards one.
        penalty = PENALTY * (1 + jnp.clip(lines.margin, 0, 1))
        missed = jnp.where(is_x, state.x1, state.y1) + penalty
        composition = jnp.where(splits, jnp.where(is_x, x, y), missed)
        # A state of one phase should have no gap, and should not be near to one.
        gap = jnp.abs(jnp.where(splits, lines.y[0] - lines.x[0], 0))
        nearness = 4 * jnp.maximum(_MARGIN - lines.margin, 0)
        return jnp.where(is_single, gap + nearness, composition)


def regress(
    table: Table, model: GroupModel, pairs: Sequence[str], bubble: bool, starts: int, seed: int
) -> Regression:
    """Minimise the paper's Σ (Δx² + Δy²), or the squared relative error of the bubble pressure."""
    has_groups = bool(model.rule.K1)
    asks_for_kij = list(pairs) == ["kij"]
    if asks_for_kij == has_groups:
        raise InputError(
            "--fit kij goes with --rule pr or srk, and a pair of groups with psrk, lcvm or ws."
        )
    places: tuple[Place, ...] = ()
    guess = {"kij": _FIRST_KIJ}
    if has_groups:
        places, guess = _free_groups(table, model, pairs)
    states = binaries.pack(table, model)
    is_affected = np.ones(len(states.T), bool)
    if has_groups:
        is_affected = rows_with(places, states)

    rows, is_x, is_single = _residuals(table, is_affected, bubble)
    chosen = states.take(rows)
    measured = chosen.P
    if not bubble:
        measured = np.select([is_x, is_single], [chosen.x1, 0], chosen.y1)
    system = binaries.unordered_systems(table)
    solution = fit_curves(
        _Model(model.rule, bubble, places),
        (chosen, is_x, is_single),
        measured,
        guess,
        groups=None if has_groups else system[rows],  # Each system has its own kij.
        bounds=_bounds(guess),
        objective="relative" if bubble else "absolute",
        spread={name: _around(value, _SPREAD[_term(name)]) for name, value in guess.items()},
        starts=starts,
        seed=seed,
        max_steps=80,
        # The objective jumps where a tie line appears. Steps must cross that, and more digits mean
        # nothing.
        roughness=0.03,
        tolerance=1e-5,
    )
    names = [list(guess)]
    if not has_groups:
        fitted = table.frame.iloc[first_rows(system)[solution.labels]]
        names = [[f"{row.component1}/{row.component2}:kij"] for row in fitted.itertuples()]
    return Regression(solution, names, rows, np.array(list(guess.values())))


def _free_groups(
    table: Table, model: GroupModel, pairs: Sequence[str]
) -> tuple[tuple[Place, ...], dict[str, float]]:
    """The free parameters and their starting values. The model is made ready for them."""
    system, compounds = binaries.systems_of(table)
    start: dict[str, float] = {}
    # Where the values of families differ, the largest system comes last and wins.
    for number in np.argsort(np.bincount(system), kind="stable"):
        start |= model.values_for(compounds[number])
    places = free_places(model, pairs, start)
    start |= model.values
    guess = {place.name: start.get(place.name, 1.0) for place in places}
    for place in places:
        if place.term is None:
            model.values[place.name] = 1.0  # The regression applies the factor on an area itself.
    return places, guess


def _residuals(table: Table, is_affected: np.ndarray, bubble: bool) -> _Residuals:
    x1, y1 = table.values("x1"), table.values("y1")
    with_x = np.flatnonzero(is_affected & (x1 > 0) & (x1 < 1))
    with_y = np.flatnonzero(is_affected & (y1 > 0) & (y1 < 1))
    single = np.flatnonzero(is_affected & (table.values("phases") == 1))
    if bubble and len(with_x) == 0:
        raise InputError("A regression needs rows with a measured x1 between 0 and 1.")
    if len(with_x) + len(with_y) == 0:
        raise InputError("A regression needs rows with a measured x1 or y1 between 0 and 1.")
    rows = with_x if bubble else np.concatenate([with_x, with_y, single])
    position = np.arange(len(rows))
    is_x = position < len(with_x)
    is_single = position >= len(with_x) + len(with_y)
    return _Residuals(rows, is_x, is_single)


def _term(name: str) -> str:
    """What kind of parameter it is: "A" for `CO2/OH:A`."""
    return name.split(":")[-1]


def _around(value: float, distance: float) -> tuple[float, float]:
    return value - distance, value + distance


def _bounds(guess: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    bounds = {}
    for name, value in guess.items():
        term = _term(name)
        if term == "area":
            bounds[name] = _AREA_BOUNDS
        elif term == "A" and name.replace(":A", ":B") in guess:
            bounds[name] = _around(value, _REACH_OF_A_BESIDE_B)
        elif term in _REACH:
            bounds[name] = _around(value, _REACH[term])
    return bounds


_VAPOUR_SPREAD = 0.3  # Further starts lie within this distance of each constant.


@dataclass(frozen=True)
class _VapourPressure:
    rule: Rule

    def __call__(self, row: tuple[Component, Any], **constants: Any) -> Any:
        component, T = row
        changed = component._replace(constants=tuple(constants.values()))
        return vapour_pressure(self.rule, changed, T)


def regress_vapour_pressures(table: Table, model: GroupModel, starts: int, seed: int) -> Regression:
    """Mathias and Copeman's constants, or m1, of each `component1`, on the relative error of P."""
    if not model.constant_names:
        raise InputError("Vapour pressures regress the constants of --rule psrk, lcvm or ws.")
    for key in ("x1", "y1"):
        is_not_pure = table.values(key) < 1
        if is_not_pure.any():
            raise table.error(is_not_pure, key, "a vapour pressure is that of pure component1.")
    T = table.values("T_K")
    compound = number_rows(table.frame["component1"])
    names = table.frame["component1"].iloc[first_rows(compound)].tolist()
    # One `Component`, whose fields have an entry for each compound.
    components = jax.tree.map(lambda *values: np.array(values), *map(model.component, names))
    of_each_row = jax.tree.map(lambda values: values[compound], components)
    is_supercritical = T >= of_each_row.Tc
    if is_supercritical.any():
        reason = "there is no vapour pressure above the critical temperature."
        raise table.error(is_supercritical, "T_K", reason)

    guess = dict(zip(model.constant_names, components.constants, strict=True))
    solution = fit_curves(
        _VapourPressure(model.rule),
        (of_each_row, T),
        table.values("P_Pa"),
        guess,
        groups=compound,
        objective="relative",
        spread={
            name: (value - _VAPOUR_SPREAD, value + _VAPOUR_SPREAD) for name, value in guess.items()
        },
        starts=starts,
        seed=seed,
    )
    keys = [[f"{name}:{constant}" for constant in model.constant_names] for name in names]
    return Regression(solution, keys, np.arange(len(T)))
