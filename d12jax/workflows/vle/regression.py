"""Regress group interactions, a plain kij, or a compound's vapour-pressure constants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import mul
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.compounds.groups import TERMS, GroupModel
from d12jax.equilibrium import Component, Mixture, Rule, bubble_point, tie_lines, vapour_pressure
from d12jax.errors import InputError, unknown
from d12jax.io.tables import Table
from d12jax.solve import Solution, fit_curves
from d12jax.workflows.states import first_rows, number_rows
from d12jax.workflows.vle.binaries import Binaries, nearest, pack, systems_of

PENALTY = 0.15  # The error in x or y that a state without a tie line counts as, at least.
_MARGIN = 0.06  # The thermodynamic factor that a state of one phase should have, at least.
_NO_BUBBLE = 0.3  # The relative error in P that a state without a bubble point counts as.
# How far a term may move. Beyond, A runs away on the plateau where ψ vanishes, and B makes ψ a step
# in T.
_REACH = {"A": 1500.0, "B": 12.0}
_REACH_BESIDE_B = {"A": 4000.0}  # Most of such a move only offsets B T.
_SPREAD = {"A": 150.0, "B": 0.5, "C": 1e-3, "area": 0.4, "kij": 0.1}
_AREA_BOUNDS = (0.2, 5.0)


class _Place(NamedTuple):
    """Where a free parameter acts: on a term between two main groups or, with no term, on the area
    of one.
    """

    name: str
    first: int
    second: int
    term: int | None = None


class Regression(NamedTuple):
    """`names[fit][j]` is the key of each parameter; `rows` has the table's row of each residual."""

    solution: Solution
    names: list[list[str]]
    rows: np.ndarray
    start: np.ndarray | None = None


@dataclass(frozen=True)
class _Model:
    """The measured quantity of one row, as a function of the parameters."""

    rule: Rule
    bubble: bool
    places: tuple[_Place, ...]

    def mixture(self, state: Binaries, parameters: dict[str, Any]) -> Mixture:
        if "kij" in parameters:
            return state.mixture._replace(kij=parameters["kij"])
        table = [[list(terms) for terms in row] for row in state.mixture.interactions]
        factors: list[Any] = [1.0] * len(table)
        for name, first, second, term in self.places:
            if term is None:
                factors = [
                    jnp.where(g == first, parameters[name], f)
                    for g, f in zip(state.groups, factors, strict=True)
                ]
                continue
            for k, m in np.argwhere(~np.eye(len(table), dtype=bool)):
                here = (state.groups[k] == first) & (state.groups[m] == second)
                table[k][m][term] = jnp.where(here, parameters[name], table[k][m][term])
        components = tuple(
            c._replace(areas=tuple(map(mul, c.areas, factors))) for c in state.mixture.components
        )
        return state.mixture._replace(components=components, interactions=table)

    def __call__(self, row: tuple[Binaries, Any, Any], **parameters: Any) -> Any:
        state, is_x, is_single = row
        mixture = self.mixture(state, parameters)
        if self.bubble:
            point = bubble_point(self.rule, mixture, state.T, jnp.stack([state.x1, 1 - state.x1]))
            return jnp.where(point.found, point.P, state.P * (1 + _NO_BUBBLE))
        lines = tie_lines(self.rule, mixture, state.T, state.P)
        # The penalty falls as the mixture nears a split, which leads the fit towards one.
        missed = jnp.where(is_x, state.x1, state.y1) + PENALTY * (1 + jnp.clip(lines.margin, 0, 1))
        calculated = jnp.where(is_x, *nearest(lines, state.x1, state.y1))
        measured = jnp.where(lines.found[0], calculated, missed)
        width = jnp.abs(jnp.where(lines.found[0], lines.y[0] - lines.x[0], 0))
        return jnp.where(is_single, width + 4 * jnp.maximum(_MARGIN - lines.margin, 0), measured)


def _free_places(
    model: GroupModel, texts: Sequence[str], start: Mapping[str, float]
) -> tuple[_Place, ...]:
    """Put their `start` into the model.

    A pair that is missing, or whose ψ has vanished, starts from zero.
    """
    places = []
    parts = (text.upper().partition(":") for text in texts)
    by_pair = {tuple(sorted(groups.split("/"))): terms or "AB" for groups, _, terms in parts}
    for pair, terms in by_pair.items():
        for group in set(pair) - set(model.main_groups):
            raise unknown("main group", group, model.main_groups)
        if len(pair) == 1 and terms == "AREA":
            places.append(_Place(f"{pair[0]}:area", *[model.main_groups.index(pair[0])] * 2))
            continue
        if set(terms) - set(TERMS):
            raise InputError(
                f"The terms of a pair are letters of {TERMS}, as in CO2/OH:AB, not {terms!r}."
            )
        if len(set(pair)) != 2 or len(pair) != 2:
            raise InputError(f"A pair is two main groups, such as CO2/OH, not {'/'.join(pair)}.")
        keys = [[f"{k}/{m}:{term}" for term in TERMS] for k, m in (pair, pair[::-1])]
        values = np.array([[start.get(key, 0.0) for key in row] for row in keys])
        flat = np.abs(values @ [1 / 320, 1 - model.rule.reference_T / 320, 320]).max() > 10
        starts = np.zeros_like(values) if flat else values
        model.values |= dict(zip(np.ravel(keys).tolist(), starts.ravel().tolist(), strict=True))
        k, m = map(model.main_groups.index, pair)
        places += [
            _Place(row[i], *ends, i)
            for row, ends in zip(keys, ((k, m), (m, k)), strict=True)
            for i in range(3)
            if TERMS[i] in terms
        ]
    return tuple(places)


def _around(values: dict[str, float], widths: dict[str, float]) -> dict[str, tuple[float, float]]:
    """A range for each value whose kind of term has a width."""
    known = ((name, value, widths.get(name.rpartition(":")[2])) for name, value in values.items())
    return {name: (value - width, value + width) for name, value, width in known if width}


def regress(
    table: Table, model: GroupModel, pairs: Sequence[str], bubble: bool, starts: int, seed: int
) -> Regression:
    """Minimise the paper's Σ (Δx² + Δy²), or the squared relative error of the bubble pressure."""
    if (list(pairs) == ["kij"]) == bool(model.rule.K1):
        raise InputError(
            "--fit kij goes with --rule pr or srk, and a pair of groups with psrk, lcvm or ws."
        )
    system, names = systems_of(table)
    start: dict[str, float] = {}
    if model.rule.K1:
        # Where families differ, the largest system wins.
        for number in np.argsort(np.bincount(system), kind="stable"):
            start |= model.values_for(names[number])
    places = _free_places(model, pairs, start) if model.rule.K1 else ()
    start |= model.values
    guess = {place.name: start.get(place.name, 1.0) for place in places} or {"kij": 0.1}
    areas = [place.name for place in places if place.term is None]
    model.values |= dict.fromkeys(areas, 1.0)  # The regression applies these factors itself.
    states = pack(table, model)
    touched = np.full(len(states.T), not places)
    for name, first, second, _ in places:
        has_first = np.any(np.equal(states.groups, first), axis=0)
        has = has_first & np.any(np.equal(states.groups, second), axis=0)
        if not has.any():
            raise InputError(f"No system of the table has the groups of {name.partition(':')[0]}.")
        touched |= has
    with_x, with_y = (np.flatnonzero(touched & (z > 0) & (z < 1)) for z in (states.x1, states.y1))
    single = np.flatnonzero(touched & (table.values("phases") == 1))
    rows = with_x if bubble else np.concatenate([with_x, with_y, single])
    if not len(with_x) + len(with_y) * (not bubble):
        raise InputError(
            "A regression needs rows with a measured x1"
            + " or y1" * (not bubble)
            + " between 0 and 1."
        )
    place, chosen = np.arange(len(rows)), states.take(rows)
    is_x, is_single = place < len(with_x), place >= len(with_x) + len(with_y)
    sloped = {name: value for name, value in guess.items() if f"{name[:-1]}B" in guess}
    solution = fit_curves(
        _Model(model.rule, bubble, places),
        (chosen, is_x, is_single),
        chosen.P if bubble else np.select([is_x, is_single], [chosen.x1, 0], chosen.y1),
        guess,
        groups=None if places else system[rows],
        bounds=_around(guess, _REACH)
        | _around(sloped, _REACH_BESIDE_B)
        | dict.fromkeys(areas, _AREA_BOUNDS),
        objective="relative" if bubble else "absolute",
        spread=_around(guess, _SPREAD),
        starts=starts,
        seed=seed,
        max_steps=80,
        # The objective jumps where a tie line appears. Steps must cross that, and more digits mean
        # nothing.
        roughness=0.03,
        tolerance=1e-5,
    )
    keys = [
        list(guess) if places else [f"{'/'.join(names[label])}:kij"] for label in solution.labels
    ]
    return Regression(solution, keys, rows, np.array(list(guess.values())))


@dataclass(frozen=True)
class _VapourPressure:
    rule: Rule

    def __call__(self, row: tuple[Component, Any], **constants: Any) -> Any:
        component = row[0]._replace(constants=tuple(constants.values()))
        return vapour_pressure(self.rule, component, row[1])


def regress_vapour_pressures(table: Table, model: GroupModel, starts: int, seed: int) -> Regression:
    """Mathias and Copeman's constants, or m1, of each `component1`, on the relative error of P."""
    if not model.constant_names:
        raise InputError("Vapour pressures regress the constants of --rule psrk, lcvm or ws.")
    compound, T = number_rows(table.frame["component1"]), table.values("T_K")
    names = table.frame["component1"].iloc[first_rows(compound)].tolist()
    components = jax.tree.map(lambda *values: np.array(values), *map(model.component, names))
    if (above := components.Tc[compound] <= T).any():
        raise table.error(
            above, "T_K", "there is no vapour pressure above the critical temperature."
        )
    solution = fit_curves(
        _VapourPressure(model.rule),
        (jax.tree.map(lambda a: a[compound], components), T),
        table.values("P_Pa"),
        dict(zip(model.constant_names, components.constants, strict=True)),
        groups=compound,
        objective="relative",
        spread={
            name: (c - 0.3, c + 0.3)
            for name, c in zip(model.constant_names, components.constants, strict=True)
        },
        starts=starts,
        seed=seed,
    )
    keys = [[f"{name}:{constant}" for constant in model.constant_names] for name in names]
    return Regression(solution, keys, np.arange(len(T)))
