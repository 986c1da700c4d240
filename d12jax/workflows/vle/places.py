"""Which parameters of the groups a regression frees, and where they act in a mixture."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.groups import TERMS, GroupModel
from d12jax.core.errors import InputError, unknown
from d12jax.equilibrium import Mixture
from d12jax.workflows.vle.binaries import Binaries

_TYPICAL_T = 320  # K
_VANISHED = 10  # Beyond this size of ln ψ, the terms of a pair have no effect any more.


class Place(NamedTuple):
    """A free parameter. `first` and `second` are places in the model's `main_groups`.

    It is a `term` from the first group to the second. Without a term, it is the first one's area.
    """

    name: str
    first: int
    second: int
    term: int | None = None


def free_places(
    model: GroupModel, texts: Sequence[str], start: Mapping[str, float]
) -> tuple[Place, ...]:
    """The parameters that texts such as "CO2/OH:AB" name. Their `start` is put into the model."""
    terms_by_groups = {}
    for text in texts:
        named, _, terms = text.upper().partition(":")
        terms_by_groups[tuple(sorted(named.split("/")))] = terms or "AB"
    places = []
    for groups, terms in terms_by_groups.items():
        for group in groups:
            if group not in model.main_groups:
                raise unknown("main group", group, model.main_groups)
        if len(groups) == 1 and terms == "AREA":
            number = model.main_groups.index(groups[0])
            places.append(Place(f"{groups[0]}:area", number, number))
        else:
            _check_pair(groups, terms)
            model.values |= _start_of_pair(groups, start, model.rule.reference_T)
            places += _places_of_pair(groups, terms, model.main_groups)
    return tuple(places)


def _check_pair(pair: Sequence[str], terms: str) -> None:
    if set(terms) - set(TERMS):
        raise InputError(
            f"The terms of a pair are letters of {TERMS}, as in CO2/OH:AB, not {terms!r}."
        )
    if len(set(pair)) != 2 or len(pair) != 2:
        raise InputError(f"A pair is two main groups, such as CO2/OH, not {'/'.join(pair)}.")


def _start_of_pair(
    pair: Sequence[str], start: Mapping[str, float], reference_T: float
) -> dict[str, float]:
    """All terms, both ways. A pair that is missing, or whose ψ has vanished, starts from zero."""
    values: dict[str, float] = {}
    has_vanished = False
    for k, m in permutations(pair):
        terms = {f"{k}/{m}:{term}": float(start.get(f"{k}/{m}:{term}", 0.0)) for term in TERMS}
        A, B, C = terms.values()
        log_psi = -(A + B * (_TYPICAL_T - reference_T) + C * _TYPICAL_T**2) / _TYPICAL_T
        has_vanished |= abs(log_psi) > _VANISHED
        values |= terms
    if has_vanished:
        return dict.fromkeys(values, 0.0)
    return values


def _places_of_pair(pair: Sequence[str], terms: str, main_groups: list[str]) -> list[Place]:
    places = []
    for k, m in permutations(pair):
        first, second = main_groups.index(k), main_groups.index(m)
        for number, term in enumerate(TERMS):
            if term in terms:
                places.append(Place(f"{k}/{m}:{term}", first, second, number))
    return places


def rows_with(places: Sequence[Place], states: Binaries) -> np.ndarray:
    """Whether any of the parameters acts on each state."""
    is_affected = np.zeros(len(states.T), bool)
    for place in places:
        has_first = np.any(np.equal(states.groups, place.first), axis=0)
        has_second = np.any(np.equal(states.groups, place.second), axis=0)
        if not (has_first & has_second).any():
            groups, _, _ = place.name.partition(":")
            raise InputError(f"No system of the table has the groups of {groups}.")
        is_affected |= has_first & has_second
    return is_affected


def mixture_with(places: Sequence[Place], values: Mapping[str, Any], state: Binaries) -> Mixture:
    """The mixture of one state, with these values of the parameters."""
    table = [[list(terms) for terms in row] for row in state.mixture.interactions]
    factors: list[Any] = [1.0] * len(table)  # On the area of each group.
    for place in places:
        value = values[place.name]
        if place.term is None:
            for k, group in enumerate(state.groups):
                factors[k] = jnp.where(group == place.first, value, factors[k])
        else:
            for k, m in permutations(range(len(table)), 2):
                is_here = (state.groups[k] == place.first) & (state.groups[m] == place.second)
                table[k][m][place.term] = jnp.where(is_here, value, table[k][m][place.term])
    components = []
    for component in state.mixture.components:
        areas = [area * factor for area, factor in zip(component.areas, factors, strict=True)]
        components.append(component._replace(areas=tuple(areas)))
    return state.mixture._replace(components=tuple(components), interactions=table)
