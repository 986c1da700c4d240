"""Activity coefficients by modified UNIFAC (Dortmund), with the tables of `thermo`."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, permutations
from typing import Any

import numpy as np

from d12jax.compounds.keeping import kept
from d12jax.workflows.states.quality import Fluid

# The mole fractions of the trial phases, for each pair of liquids.
_TRIALS = 1 / (1 + np.exp(np.linspace(-8, 8, 33)))
_LEAST = 1e-12
# Decimals of ln x. States that agree to these and to a kelvin share one calculation.
_ROUNDED_LOG = 3


class Activity:
    """Mole fractions are arrays of (liquids, states)."""

    def __init__(self, cas_numbers: tuple[str, ...]) -> None:
        self._cas_numbers = cas_numbers

    @classmethod
    def of(cls, fluids: Sequence[Fluid]) -> "Activity | None":
        """None if the groups of a liquid, or the constants of two groups, are not known."""
        cas_numbers = tuple(fluid.cas for fluid in fluids)
        # The groups are listed by CAS number, which a compound of the user's may lack.
        return cls(cas_numbers) if all(cas_numbers) and _has_model(cas_numbers) else None

    def coefficients(self, T: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The activity coefficients. A state is rounded first, so no other state affects it."""
        rounded = np.vstack([np.round(T), np.round(np.log(x), _ROUNDED_LOG)])
        states, which = np.unique(rounded, axis=1, return_inverse=True)
        shares = np.exp(states[1:])
        shares /= shares.sum(axis=0)
        return _coefficients(self._cas_numbers, states[0], shares)[which].T

    def tangent_plane_distance(self, T: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The least distance of any trial phase. It is negative if a second liquid would form."""
        trials = _trial_phases(len(x))
        T = np.round(T)
        potentials = np.log(x * self.coefficients(T, x))
        distance = np.empty(len(T))
        for temperature in np.unique(T):
            trial_T = np.full(trials.shape[1], temperature)
            trial_potentials = np.log(trials * self.coefficients(trial_T, trials))
            here = T == temperature
            distances = (trials * trial_potentials).sum(axis=0) - potentials[:, here].T @ trials
            distance[here] = distances.min(axis=1)
        return distance


def _trial_phases(liquids: int) -> np.ndarray:
    """Mole fractions as (liquids, trials). Each trial phase holds only two of the liquids."""
    edges = []
    for i, j in combinations(range(liquids), 2):
        edge = np.full((liquids, len(_TRIALS)), _LEAST)
        edge[i] = _TRIALS
        edge[j] = 1 - _TRIALS
        edges.append(edge)
    return np.hstack(edges)


@lru_cache
def _model(cas_numbers: tuple[str, ...]) -> Any:
    from thermo import unifac

    groups = [unifac.UNIFAC_group_assignment_DDBST(cas, "MODIFIED_UNIFAC") for cas in cas_numbers]
    subgroups = set().union(*groups)
    if not all(groups) or not subgroups <= set(unifac.DOUFSG):
        return None
    main_groups = {unifac.DOUFSG[subgroup].main_group_id for subgroup in subgroups}
    if any(m not in unifac.DOUFIP2016.get(k, {}) for k, m in permutations(main_groups, 2)):
        return None
    even = [1 / len(groups)] * len(groups)
    return unifac.UNIFAC.from_subgroups(
        300.0, even, groups, unifac.DOUFSG, unifac.DOUFIP2016, version=1
    )


@kept()
def _has_model(cas_numbers: tuple[str, ...]) -> bool:
    return _model(cas_numbers) is not None


@kept()
def _coefficients(cas_numbers: tuple[str, ...], T: np.ndarray, x: np.ndarray) -> np.ndarray:
    """As (states, liquids)."""
    model = _model(cas_numbers)
    states = zip(T.tolist(), x.T.tolist(), strict=True)
    found = [model.to_T_xs(t, shares).gammas() for t, shares in states]
    return np.reshape(found, (-1, len(x)))
