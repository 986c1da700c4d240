"""The solvent's density and viscosity as a JAX function, from the result's own source."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CO2
from d12jax.errors import InputError
from d12jax.fluids import co2
from d12jax.io.units import quantity
from d12jax.models import Model
from d12jax.numerics import Value
from d12jax.workflows.export.case import Case
from d12jax.workflows.export.patches import interpolate
from d12jax.workflows.predict import at_states, with_pressures
from d12jax.workflows.states import KEYS, PHASE_NEEDS, WORDS, Checks, Dataset, Finding

Ranges = dict[str, tuple[float, float]]  # Of "T", "P", "x2", ...


class Reach(NamedTuple):
    """How far an interpolant goes by default beyond the result's own states."""

    T: float  # K
    P: float  # A factor.
    x: float
    samples: int


_WIDE = Reach(40.0, 2.0, 0.2, 100_000)
# For a mixture with a gas, which is slow to compute and soon splits.
_NARROW = Reach(20.0, 1.5, 0.05, 30_000)
_USUAL_P = (1e5, 400e5)  # Pa. A wide range always covers these.
_NEAR_CRITICAL = 0.85  # Of Tc. Above it, a solvent counts as a gas.
_LEAST_P = 1.0  # Pa
_SAME = 1e-9
# Its only doubts are about the phase.
_ANY_MODEL = Model("any", lambda state: state.T, {}, needs=())


class States(NamedTuple):
    T: np.ndarray
    P: np.ndarray
    x: list[np.ndarray]  # Of all solvents.

    def with_pressure(self) -> "States":
        known = np.isfinite(self.P)
        return States(self.T[known], self.P[known], [share[known] for share in self.x])


class Solvent(NamedTuple):
    """`properties(T, P, x)` gives "rho" and "mu", and `has_value(T, P, x)` where they hold."""

    properties: Callable[[Value, Value, Sequence[Value]], dict[str, Value]]
    has_value: Callable[[Value, Value, Sequence[Value]], Value]
    range: Ranges
    is_interpolated: bool


def own_states(case: Case) -> States:
    """The result's states. Where it has no pressure, that is found as in `predict`."""
    T, x = case.column("T"), list(case.data.x.T)
    return States(T, with_pressures(case.data, 0, T, case.column("P"), case.column("rho"), x), x)


def solvent_of(
    case: Case, states: States, names: Sequence[str], asked: Mapping[str, Any]
) -> Solvent:
    """`names` are the properties to compute, and `asked` has the user's ranges."""
    stated = _stated_ranges(asked, len(case.solvents))
    if not names:
        anywhere = dict.fromkeys(("T", "P"), (0.0, np.inf))
        anywhere |= dict.fromkeys(_fraction_names(len(states.x)), (0.0, 1.0))
        return Solvent(lambda T, P, x: {}, lambda T, P, x: True, anywhere | stated, False)
    states = states.with_pressure()
    for name in names:
        if not (len(states.T) and np.isfinite(_compute(case, name, states)).any()):
            raise InputError(
                f"No sound method gives the {WORDS[name]} of "
                f"{' + '.join(case.solvents)} from T and P. "
                f"Pass {name}= as a number or a function, or use formula(), "
                "which takes it as an input."
            )
    exact = {"T": co2.T_RANGE, "P": (_LEAST_P, co2.P_MAX)}
    is_within = all(
        exact[name][0] <= low and high <= exact[name][1]
        for name, (low, high) in stated.items()
        if name in exact
    )
    if is_within and _follows_own_co2(case, states, names):
        allows_gas = bool(_is_gas(case, _compute(case, "rho", states), states.P, states.x).any())
        return _exact_co2(case, exact | stated, allows_gas)
    return _interpolated(case, states, names, _default_ranges(case, states) | stated)


def _fraction_names(solvents: int) -> list[str]:
    return [f"x{number}" for number in range(2, solvents + 1)]


def _stated_ranges(asked: Mapping[str, Any], solvents: int) -> Ranges:
    ranges = {}
    for name in ("T", "P"):
        if asked[name] is not None:
            listed = np.ravel(np.array(asked[name], object))
            ends = [float(quantity(end, WORDS[name], name)) for end in listed]
            if len(ends) != 2 or not 0 < ends[0] < ends[1] < np.inf:
                raise InputError(
                    f"{name} must be a range (lowest, highest) of positive values, "
                    f"not {asked[name]}."
                )
            ranges[name] = (ends[0], ends[1])
    if asked["x"] is not None:
        pairs = np.atleast_2d(np.array(asked["x"], float))
        if pairs.shape != (solvents - 1, 2) or not all(0 <= low < high <= 1 for low, high in pairs):
            raise InputError(
                "x must have a range (lowest, highest) from 0 to 1 for each solvent but the first."
            )
        ranges |= dict(zip(_fraction_names(solvents), map(tuple, pairs.tolist()), strict=True))
    return ranges


def _reach(case: Case, states: States) -> Reach:
    hottest = states.T.max()
    has_gas = any(hottest > _NEAR_CRITICAL * fluid.constants.Tc for fluid in case.data.fluids(0))
    return _NARROW if has_gas and len(states.x) > 1 else _WIDE


def _default_ranges(case: Case, states: States) -> Ranges:
    T, P, x = states
    reach = _reach(case, states)
    ranges = {
        "T": (max(T.min() - reach.T, T.min() / 2), T.max() + reach.T),
        "P": (P.min() / reach.P, P.max() * reach.P),
    }
    if reach is _WIDE:
        lowest = _USUAL_P[0] if P.min() >= _USUAL_P[0] else ranges["P"][0]
        ranges["P"] = (lowest, max(ranges["P"][1], _USUAL_P[1]))
    for name, share in zip(_fraction_names(len(x)), x[1:], strict=True):
        ranges[name] = (max(share.min() - reach.x, 0), min(share.max() + reach.x, 1))
    return {name: (float(low), float(high)) for name, (low, high) in ranges.items()}


def _compute(case: Case, name: str, states: States) -> np.ndarray:
    return case.data.routes.compute(name, case.data.fluids(0), *states).value


def _is_gas(case: Case, rho: Value, P: Value, x: Sequence[Value]) -> Value:
    """As `predict` judges it: below the critical density and the critical pressure."""
    constants = [fluid.constants for fluid in case.data.fluids(0)]
    M, Vc, Pc = (
        sum(share * getattr(c, name) for share, c in zip(x, constants, strict=True))
        for name in ("M", "Vc", "Pc")
    )
    return (rho * Vc < M) & (Pc > P)


def _follows_own_co2(case: Case, states: States, names: Sequence[str]) -> bool:
    """Whether the result's route is our own equations, which JAX can differentiate as they are."""
    if [fluid.cas for fluid in case.data.fluids(0)] != [CO2]:
        return False
    own = {"rho": "Pitzer-Schreiber", "mu": "Altunin-Sakhabetdinov"}
    routes, fluids = case.data.routes, case.data.fluids(0)
    found = (routes.compute(name, fluids, *states).source == own[name] for name in names)
    return all(rows.all() for rows in found)


def _exact_co2(case: Case, ranges: Ranges, allows_gas: bool) -> Solvent:
    def properties(T: Value, P: Value, x: Sequence[Value]) -> dict[str, Value]:
        rho = co2.density(T, P)
        return {"rho": rho, "mu": co2.viscosity(T, rho)}

    def has_value(T: Value, P: Value, x: Sequence[Value]) -> Value:
        return allows_gas | ~_is_gas(case, co2.density(T, P), P, x)

    return Solvent(properties, has_value, ranges, False)


def _look(case: Case, states: States, names: Sequence[str]) -> tuple[Dataset, list[Finding]]:
    """The properties that `predict` has at these states, and its doubts about their phase."""
    needs = {"rho", *names, *PHASE_NEEDS}
    data = at_states(case.data, 0, states.x, needs, T_K=states.T, P_Pa=states.P)
    doubts = Checks(data).doubts(_ANY_MODEL, fitted=True)
    return data, [(rows, message) for rows, message in doubts if len(states.T[rows])]


def _interpolated(case: Case, states: States, names: Sequence[str], ranges: Ranges) -> Solvent:
    """The logarithms of the properties are interpolated in T, ln P and the fractions."""
    # A doubt that the result's own states have is in its warnings. It takes no values away.
    accepted = {message for _, message in _look(case, states, names)[1]}

    def sample(places: np.ndarray) -> np.ndarray:
        first = 1 - places[:, 2:].sum(axis=1)
        possible = np.flatnonzero(first > -_SAME)
        logs = np.full((len(places), len(names)), np.nan)
        if not len(possible):
            return logs
        T, log_P, *others = places[possible].T
        data, doubts = _look(case, States(T, np.exp(log_P), [first[possible], *others]), names)
        logs[possible] = np.log([data.table.values(KEYS[name]) for name in names]).T
        for rows, message in doubts:
            if message not in accepted:
                logs[possible[rows]] = np.nan
        return logs

    low, high = np.array(list(ranges.values())).T
    low[1], high[1] = np.log(ranges["P"])
    wanted = np.unique(np.column_stack([states.T, np.log(states.P), *states.x[1:]]), axis=0)
    patches = interpolate(sample, low, high, wanted, len(names), _reach(case, states).samples)

    def logs(T: Value, P: Value, x: Sequence[Value]) -> Value:
        return patches(jnp.stack([T, jnp.log(P), *x[1:]]))

    def properties(T: Value, P: Value, x: Sequence[Value]) -> dict[str, Value]:
        return dict(zip(names, jnp.exp(logs(T, P, x)), strict=True))

    return Solvent(properties, lambda T, P, x: jnp.isfinite(logs(T, P, x)[0]), ranges, True)
