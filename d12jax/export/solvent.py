"""The solvent's density and viscosity as a JAX function, from the result's own source."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CO2
from d12jax.core.errors import InputError
from d12jax.core.notes import Finding, Note
from d12jax.core.numerics import Value
from d12jax.export import cosolvent
from d12jax.export.case import Case
from d12jax.export.patches import interpolate
from d12jax.fluids import co2
from d12jax.io.units import quantity
from d12jax.models import Model
from d12jax.properties.pure.fluid import may_be_frozen
from d12jax.workflows.predict import at_states, with_pressures
from d12jax.workflows.states import EDITION, KEYS, PHASE_NEEDS, WORDS, Checks, Dataset

Ranges = dict[str, tuple[float, float]]  # Of "T", "P", "x2", ...


class Reach(NamedTuple):
    """How far an interpolant goes by default beyond the result's own states."""

    T: float  # K
    P: float  # A factor.
    x: float
    samples: int  # The budget of the interpolant.


_WIDE = Reach(T=40.0, P=2.0, x=0.2, samples=100_000)
# For a mixture with a gas, which is slow to compute and soon splits.
_NARROW = Reach(T=20.0, P=1.5, x=0.05, samples=30_000)
_USUAL_LOW_P = 1e5  # Pa. A wide range always covers these two pressures.
_USUAL_HIGH_P = 400e5
_NEAR_CRITICAL = 0.85  # Of Tc. Above it, a solvent counts as a gas.
_LEAST_P = 1.0  # Pa
_ROUNDING = 1e-9  # Of a sum of fractions.
_CO2_RANGES = {"T": co2.T_RANGE, "P": (_LEAST_P, co2.P_MAX)}
_CO2_SOURCES = {"rho": "Pitzer-Schreiber", "mu": "Altunin-Sakhabetdinov"}
_COSOLVENT_T = (283.0, 373.0)  # K. With one cosolvent, the range is at least this wide.
_COSOLVENT_P = (10e5, 600e5)  # Pa
# This model needs nothing, so the only findings about it are those about the phase.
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
    T = case.column("T")
    x = list(case.data.x.T)
    P = with_pressures(case.data, 0, T, case.column("P"), case.column("rho"), x)
    return States(T, P, x)


def solvent_of(
    case: Case, states: States, names: Sequence[str], asked: Mapping[str, Any]
) -> Solvent:
    """The solvent of a case: from our equations for CO2, or else interpolated.

    `names` are the properties to compute, and `asked` has the user's ranges.
    """
    stated = _stated_ranges(asked, len(case.solvents))
    if not names:
        return _without_properties(len(case.solvents), stated)
    states = states.with_pressure()
    for name in names:
        _check_computable(case, name, states)
    if _within_co2_ranges(stated) and _follows_own_co2(case, states, names):
        return _exact_co2(case, states, _CO2_RANGES | stated)
    ranges = _default_ranges(case, states)
    if _within_co2_ranges(ranges | stated) and _has_one_cosolvent(case):
        return _with_cosolvent(case, states, names, _widened(ranges) | stated)
    return _interpolated(case, states, names, ranges | stated)


def _without_properties(solvents: int, stated: Ranges) -> Solvent:
    """Nothing is computed, so every state has a value."""
    anywhere = {"T": (0.0, np.inf), "P": (0.0, np.inf)}
    for name in _fraction_names(solvents):
        anywhere[name] = (0.0, 1.0)
    return Solvent(
        properties=lambda T, P, x: {},
        has_value=lambda T, P, x: True,
        range=anywhere | stated,
        is_interpolated=False,
    )


def _check_computable(case: Case, name: str, states: States) -> None:
    if len(states.T) and np.isfinite(_compute(case, name, states)).any():
        return
    solvent = " + ".join(case.solvents)
    raise InputError(
        f"No sound method gives the {WORDS[name]} of {solvent} from T and P. "
        f"Pass {name}= as a number or a function, or use formula(), which takes it as an input."
    )


def _within_co2_ranges(stated: Ranges) -> bool:
    for name, (lowest, highest) in _CO2_RANGES.items():
        low, high = stated.get(name, (lowest, highest))
        if low < lowest or high > highest:
            return False
    return True


def _fraction_names(solvents: int) -> list[str]:
    return [f"x{number}" for number in range(2, solvents + 1)]


def _stated_ranges(asked: Mapping[str, Any], solvents: int) -> Ranges:
    """The ranges that the user has given, in SI."""
    ranges = {}
    for name in ("T", "P"):
        if asked[name] is not None:
            ranges[name] = _range_in_si(name, asked[name])
    if asked["x"] is not None:
        ranges |= _ranges_of_fractions(asked["x"], solvents)
    return ranges


def _range_in_si(name: str, given: Any) -> tuple[float, float]:
    listed = np.ravel(np.array(given, object))
    ends = [float(quantity(end, WORDS[name], name)) for end in listed]
    if len(ends) != 2 or not 0 < ends[0] < ends[1] < np.inf:
        wanted = "a range (lowest, highest) of positive values"
        raise InputError(f"{name} must be {wanted}, not {given}.")
    return ends[0], ends[1]


def _ranges_of_fractions(given: Any, solvents: int) -> Ranges:
    message = "x must have a range (lowest, highest) from 0 to 1 for each solvent but the first."
    try:
        pairs = np.atleast_2d(np.array(given, float))
    except (TypeError, ValueError):
        raise InputError(message) from None
    if pairs.shape != (solvents - 1, 2):
        raise InputError(message)
    ranges = {}
    for name, (low, high) in zip(_fraction_names(solvents), pairs.tolist(), strict=True):
        if not 0 <= low < high <= 1:
            raise InputError(message)
        ranges[name] = (low, high)
    return ranges


def _reach(case: Case, states: States) -> Reach:
    hottest = states.T.max()
    has_gas = any(hottest > _NEAR_CRITICAL * fluid.constants.Tc for fluid in case.data.fluids(0))
    return _NARROW if has_gas and len(states.x) > 1 else _WIDE


def _default_ranges(case: Case, states: States) -> Ranges:
    T, P, x = states
    reach = _reach(case, states)
    low_T = max(T.min() - reach.T, T.min() / 2)
    low_P = P.min() / reach.P
    high_P = P.max() * reach.P
    if reach is _WIDE:
        high_P = max(high_P, _USUAL_HIGH_P)
        if P.min() >= _USUAL_LOW_P:
            low_P = _USUAL_LOW_P
    ranges = {"T": (low_T, T.max() + reach.T), "P": (low_P, high_P)}
    for name, share in zip(_fraction_names(len(x)), x[1:], strict=True):
        ranges[name] = (max(share.min() - reach.x, 0), min(share.max() + reach.x, 1))
    return {name: (float(low), float(high)) for name, (low, high) in ranges.items()}


def _compute(case: Case, name: str, states: States) -> np.ndarray:
    return case.data.routes.model(name, case.data.fluids(0)).evaluate(*states).value


def _is_gas(case: Case, rho: Value, P: Value, x: Sequence[Value]) -> Value:
    """Whether it is below the critical density and the critical pressure, as in `predict`."""
    constants = [fluid.constants for fluid in case.data.fluids(0)]

    def mean(name: str) -> Value:
        return sum(share * getattr(own, name) for share, own in zip(x, constants, strict=True))

    return (rho * mean("Vc") < mean("M")) & (P < mean("Pc"))


def _follows_own_co2(case: Case, states: States, names: Sequence[str]) -> bool:
    """Whether the result's route is our own equations, which JAX can differentiate as they are."""
    fluids = case.data.fluids(0)
    if [fluid.cas for fluid in fluids] != [CO2]:
        return False
    for name in names:
        sources = case.data.routes.model(name, fluids).evaluate(*states).source
        if not (sources == _CO2_SOURCES[name]).all():
            return False
    return True


def _exact_co2(case: Case, states: States, ranges: Ranges) -> Solvent:
    (fluid,) = case.data.fluids(0)
    # A note that the result's own states have is in its warnings. It takes no values away.
    allows_gas = bool(_is_gas(case, _compute(case, "rho", states), states.P, states.x).any())
    allows_solid = bool(may_be_frozen(fluid, states.T, states.P).any())

    def properties(T: Value, P: Value, x: Sequence[Value]) -> dict[str, Value]:
        rho = cosolvent.co2_density(T, P)
        return {"rho": rho, "mu": co2.viscosity(T, rho)}

    def has_value(T: Value, P: Value, x: Sequence[Value]) -> Value:
        is_gas = _is_gas(case, cosolvent.co2_density(T, P), P, x)
        return (allows_gas | ~is_gas) & (allows_solid | ~may_be_frozen(fluid, T, P))

    return Solvent(properties, has_value, ranges, is_interpolated=False)


def _has_one_cosolvent(case: Case) -> bool:
    routes = case.data.routes
    by_default = routes.edition == EDITION and set(routes.choices.values()) <= {"auto", "computed"}
    return by_default and cosolvent.suits(case.data.fluids(0))


def _widened(ranges: Ranges) -> Ranges:
    widened = {"T": _COSOLVENT_T, "P": _COSOLVENT_P, "x2": (0.0, 1.0)}
    return {
        name: (min(low, widened[name][0]), max(high, widened[name][1]))
        for name, (low, high) in ranges.items()
    }


def _with_cosolvent(case: Case, states: States, names: Sequence[str], ranges: Ranges) -> Solvent:
    low, high = np.array([ranges["T"], np.log(ranges["P"])]).T
    own_places = np.column_stack([states.T, np.log(states.P)])
    mixture = cosolvent.WithCosolvent(case.data.fluids(0), low, high, own_places)
    both = jax.jit(mixture.properties)
    # A note that the result's own states have is in its warnings. It takes no values away.
    codes = {finding.code for _, finding in _look(case, states, names)[1]}
    allows_gas = "gas" in codes
    allows_split = any(code.startswith("two_phases") for code in codes)

    def has_value(T: Value, P: Value, x: Sequence[Value]) -> Value:
        is_dense = allows_gas | ~_is_gas(case, both(T, P, x)["rho"], P, x)
        return is_dense & (allows_split or ~mixture.splits(T, P, x)) & mixture.is_known(T, P, x)

    return Solvent(both, has_value, ranges, is_interpolated=True)


def _look(case: Case, states: States, names: Sequence[str]) -> tuple[Dataset, list[Finding]]:
    """The properties that `predict` has at these states, and its findings about their phase."""
    needs = {"rho", *names, *PHASE_NEEDS}
    data = at_states(case.data, 0, states.x, needs, T_K=states.T, P_Pa=states.P)
    findings = Checks(data).warnings(_ANY_MODEL, fitted=True)
    return data, [(rows, finding) for rows, finding in findings if len(states.T[rows])]


def _sample_logs(
    case: Case, names: Sequence[str], accepted: set[Note], places: np.ndarray
) -> np.ndarray:
    """The logarithms of the properties, at places with the columns T, ln P, x2, x3 and so on.

    They are NaN where the fractions exceed 1, and where there is a note that is not `accepted`.
    """
    logs = np.full((len(places), len(names)), np.nan)
    first_fraction = 1 - places[:, 2:].sum(axis=1)
    possible = np.flatnonzero(first_fraction > -_ROUNDING)
    if not len(possible):
        return logs
    T, log_P, *other_fractions = places[possible].T
    states = States(T, np.exp(log_P), [first_fraction[possible], *other_fractions])
    data, findings = _look(case, states, names)
    for column, name in enumerate(names):
        logs[possible, column] = np.log(data.table.values(KEYS[name]))
    for rows, finding in findings:
        if finding not in accepted:
            logs[possible[rows]] = np.nan
    return logs


def _interpolated(case: Case, states: States, names: Sequence[str], ranges: Ranges) -> Solvent:
    """Interpolate the logarithms of the properties in T, ln P and the fractions."""
    # A note that the result's own states have is in its warnings. It takes no values away.
    _, own_findings = _look(case, states, names)
    accepted = {finding for _, finding in own_findings}
    sample = partial(_sample_logs, case, names, accepted)

    box = ranges | {"P": np.log(ranges["P"])}
    low, high = np.array(list(box.values())).T
    own_places = np.column_stack([states.T, np.log(states.P), *states.x[1:]])
    wanted = np.unique(own_places, axis=0)
    patches = interpolate(sample, low, high, wanted, len(names), _reach(case, states).samples)

    def logs(T: Value, P: Value, x: Sequence[Value]) -> Value:
        return patches(jnp.stack([T, jnp.log(P), *x[1:]]))

    def properties(T: Value, P: Value, x: Sequence[Value]) -> dict[str, Value]:
        return dict(zip(names, jnp.exp(logs(T, P, x)), strict=True))

    def has_value(T: Value, P: Value, x: Sequence[Value]) -> Value:
        return jnp.isfinite(logs(T, P, x)[0])

    return Solvent(properties, has_value, ranges, is_interpolated=True)
