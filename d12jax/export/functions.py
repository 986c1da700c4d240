"""D12 of one system as a pure JAX function of T, P and the composition."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import messages, note
from d12jax.core.numerics import Value, jacobian
from d12jax.core.origins import TABLE
from d12jax.export import errors
from d12jax.export.case import Case, choose_case
from d12jax.export.choosing import solvents_of
from d12jax.export.patches import like
from d12jax.export.solvent import Solvent, own_states, solvent_of
from d12jax.models import Model
from d12jax.solve import map_rows
from d12jax.workflows.fit import FitRecord
from d12jax.workflows.predict import SCALED, Anchor, PredictionRecord, anchor_through
from d12jax.workflows.states import WORDS, Composition, Solvents, parse_solvents, without_volumes

Scale = Callable[[Value, Value, Sequence[Value]], Value]
Given = float | Callable[..., Value] | None
_UNITS = {"T": " K", "P": " Pa"}
_ROUNDING = 1e-6  # Of a range's ends and of a sum of fractions, in 32 bits.
_RIGHT_IN_32_BITS = 1e-4
_MOST_CHECKED = 64  # States.
_NOTABLE = 0.02  # A larger distance from the result's own values draws a warning.


class Diffusivity:
    """`D(T, P, *fractions)` in m²/s, from K, Pa and solute-free mole fractions.

    Arrays broadcast together.

    The fractions are those of `solvents` after the first, or of all of them. They may be left out
    if `solvent=` stated them, or if the result has only one composition. Where there is no value,
    the derivatives are NaN too.

    Attributes:
        solvents: Their names, in the order of the fractions.
        range: The lowest and the highest "T", "P", "x2", ... that have a value.
        data_range: The same for the result's own states. Beyond it, a fitted model is extrapolated.
        sources: Where "rho" and "mu" come from.
        deviation: The largest relative distance from the result's own values of D12.
        parameters: The model's parameters by name, which a call may replace. If the model has a
            known error, "model_error" is that error in standard deviations.
        covariance: That of the `parameters`, as a DataFrame.
        warnings: Those of the result, and those about this function.
    """

    def __init__(self, case: Case, given: Mapping[str, Given], asked: Mapping[str, Any]) -> None:
        self._usual_fractions = _usual_fractions(
            case, without_volumes(parse_solvents(asked["solvent"]), case.data.library)
        )
        self._case = case
        self._states = own_states(case)
        self._given = {name: value for name, value in given.items() if value is not None}
        computed = [name for name in given if name in case.needs and name not in self._given]
        self._asked = asked
        self._of_unread: dict[str, Diffusivity] = {}
        self._solvent: Solvent = solvent_of(case, self._states, computed, asked)
        scales = {name: _scale(case, name) for name in computed}
        self._scales = {name: scale for name, scale in scales.items() if scale is not None}
        self._deviation = errors.model_error_of(case, self._states)
        self.parameters = case.parameters | ({errors.MODEL_ERROR: 0.0} if self._deviation else {})
        self.covariance = errors.covariance_of(case, list(self.parameters))
        self._on_arrays = jax.jit(self._at_states, static_argnums=0)

        self.__name__ = "d12"
        self.solvents = case.solvents
        self.range = self._solvent.range
        self.warnings = list(case.warnings)
        own = case.points["calculated"].notna().to_numpy()
        columns = (self._states.T, self._states.P, *self._states.x[1:])
        self.data_range = {}
        for name, values in zip(self.range, columns, strict=True):
            lowest = np.fmin.reduce(values[own])  # fmin and fmax pass over an unknown pressure.
            highest = np.fmax.reduce(values[own])
            self.data_range[name] = (float(lowest), float(highest))
        self.sources = {name: self._source(name) for name in given if name in case.needs}
        self._compare_with_result(own, computed)

    def __call__(
        self, T: Value, P: Value, *fractions: Value, parameters: Mapping[str, Value] | None = None
    ) -> jax.Array:
        if strangers := [name for name in parameters or {} if name not in self.parameters]:
            raise unknown("parameter", strangers[0], self.parameters)
        return self._evaluate("D12", T, P, fractions, dict(parameters or {}))

    def density(self, T: Value, P: Value, *fractions: Value) -> jax.Array:
        """That of the solvent in kg/m³, with the arguments and the range of D12.

        Args:
            T, P: In K and Pa.
            *fractions: As for D12.
        """
        return self._knowing("rho")._evaluate("rho", T, P, fractions, {})

    def viscosity(self, T: Value, P: Value, *fractions: Value) -> jax.Array:
        """That of the solvent in Pa s, with the arguments and the range of D12.

        Args:
            T, P: In K and Pa.
            *fractions: As for D12.
        """
        return self._knowing("mu")._evaluate("mu", T, P, fractions, {})

    def draws(self, n: int, seed: int = 0) -> dict[str, np.ndarray]:
        """Random `parameters`, which reproduce the bands of `predict`.

        For a fit that is the confidence band, and for `auto` the band of a new measurement.

        Args:
            n: The number of draws. They lie along a first axis, for `jax.vmap`.
            seed: The seed of the random numbers. The same seed gives the same result.
        """
        if not (isinstance(n, int | np.integer) and n > 0):
            raise InputError(f"n must be a positive whole number, not {n!r}.")
        return errors.draw(self._case, self.parameters, n, seed, self._shared_part)

    @cached_property
    def _shared_part(self) -> float:
        """The share of the variance at its own states that comes from an error that they share."""
        shared = self._case.errors.get("shared")
        if not shared or not len(self._checked):
            return 0.0

        def slopes(state: Any) -> Value:
            return jacobian(lambda p: jnp.log(self._at_one_state("D12", state, p)))(self.parameters)

        T, P, x = self._states
        found = pd.DataFrame(map_rows(slopes, [own[self._checked] for own in (T, P, *x)]))
        variance = (found @ self.covariance * found).sum(axis=1).mean()
        return min(shared**2 / variance, 1.0)

    def _knowing(self, name: str) -> "Diffusivity":
        """Itself, or a copy that also computes a property that the model does not read."""
        if name in self._case.needs or name in self._given:
            return self
        if name not in self._of_unread:
            case = replace(self._case, needs=self._case.needs | {name})
            with jax.ensure_compile_time_eval(), warnings.catch_warnings(action="ignore"):
                given = {"rho": None, "mu": None} | self._given
                self._of_unread[name] = Diffusivity(case, given, self._asked)
        return self._of_unread[name]

    def _evaluate(
        self, quantity: str, T: Value, P: Value, fractions: Sequence[Value], parameters: Any
    ) -> jax.Array:
        precision = jnp.zeros(()).dtype
        if precision != jnp.float64 and not self._is_right_in_32_bits:
            remedy = "Call it inside `with jax.enable_x64(True):`."
            raise TypeError(f"{self._case.title} needs 64 bits. {remedy}")
        fractions = self._all_fractions([_as_array(value, precision) for value in fractions])
        state = [_as_array(value, precision) for value in (T, P, *fractions)]
        parameters = {name: _as_array(value, precision) for name, value in parameters.items()}
        return self._on_arrays(quantity, state, parameters)

    def _at_states(self, quantity: str, state: list[Value], parameters: dict[str, Value]) -> Value:
        leaves, tree = jax.tree.flatten((state, parameters))

        def at_one_state(*leaves: Value) -> Value:
            return self._at_one_state(quantity, *jax.tree.unflatten(tree, leaves))

        return jnp.vectorize(at_one_state)(*leaves)

    def __repr__(self) -> str:
        arguments = ", ".join(self.range)
        lines = [f"D12({arguments}) in m2/s by {self._case.title}"]
        for number, name in enumerate(self.solvents[1:], 2):
            lines.append(f"x{number} is the mole fraction of {name}.")
        for name, (low, high) in self.range.items():
            first, last = self.data_range[name]
            span = f"{low:g} to {high:g}{_UNITS.get(name, '')}"
            lines.append(f"{name} from {span}; the result has {first:g} to {last:g}.")
        lines += [f"The {WORDS[name]} is from {source}." for name, source in self.sources.items()]
        lines += [f"Warning: {text}" for text in self.warnings]
        return "\n".join(lines)

    def _all_fractions(self, fractions: Sequence[Value]) -> list[Value]:
        count = len(self.solvents)
        if len(fractions) == count:
            return list(fractions)
        if len(fractions) == count - 1:
            return [1 - sum(fractions), *fractions]
        if not fractions and self._usual_fractions:
            return self._usual_fractions
        wanted = "no fractions"
        if count > 1:
            wanted = f"the mole fraction of {' and '.join(self.solvents[1:])}"
        raise InputError(f"After T and P, {self._case.title} takes {wanted}.")

    def _at_one_state(self, quantity: str, state: Sequence[Value], parameters: Any) -> Value:
        T, P, *x = state
        properties = {"rho": np.nan, "mu": np.nan} | self._solvent.properties(T, P, x)
        for name, scale in self._scales.items():
            properties[name] *= scale(T, P, x)
        for name, value in self._given.items():
            properties[name] = value(T, P, *x[1:]) if callable(value) else value
        inputs = (T, P, properties["rho"], properties["mu"], x)
        own = {name: value for name, value in parameters.items() if name != errors.MODEL_ERROR}
        D = jnp.reshape(
            properties[quantity] if quantity in properties else self._case.d12(*inputs, own), ()
        )
        if self._deviation and errors.MODEL_ERROR in parameters:
            D *= jnp.exp(parameters[errors.MODEL_ERROR] * jnp.reshape(self._deviation(*inputs), ()))
        are_fractions = (abs(sum(x) - 1) < _ROUNDING) & (x[0] > -_ROUNDING)
        valid = self._solvent.has_value(T, P, x) & (D > 0) & are_fractions
        for value, (low, high) in zip((T, P, *x[1:]), self.range.values(), strict=True):
            valid &= (value >= low * (1 - _ROUNDING)) & (value <= high * (1 + _ROUNDING))
        # A product, and not a choice, so that a derivative is NaN and not 0.
        return D * jnp.where(valid, 1, jnp.nan)

    def _source(self, name: str) -> str:
        if name in self._given:
            return f"your own {name}="
        if name in self._scales:
            return "the table's own values, carried to other states by the computed ones"
        data = self._case.data
        computed = data.routes.model(name, data.fluids(0)).evaluate(*self._states.with_pressure())
        source = " and ".join(sorted(set(computed.source) - {""}))
        return f"{source}, interpolated" if self._solvent.is_interpolated else source

    def _at_own_states(self, rows: np.ndarray, precision: Any) -> np.ndarray:
        """D12 at some of the result's states. It gives numbers even inside a caller's `jit`."""
        T, P, x = self._states
        columns = [values[rows].astype(precision) for values in (T, P, *x)]
        at_one_state = partial(self._at_one_state, "D12", parameters={})
        if precision == np.float64:
            return np.asarray(map_rows(at_one_state, columns))
        with jax.enable_x64(False):
            compiled = jax.jit(jax.vmap(at_one_state)).lower(columns).compile()
            return np.asarray(compiled(columns))

    def _compare_with_result(self, own: np.ndarray, computed: Sequence[str]) -> None:
        """Set `deviation`, and warn where the function is not what the result holds."""
        rows = np.flatnonzero(own & np.isfinite(self._states.P))
        self._checked = rows[:: len(rows) // _MOST_CHECKED + 1]
        self._values = self._at_own_states(self._checked, np.float64)
        calculated = self._case.points["calculated"].to_numpy(float)[self._checked]
        distances = np.abs(self._values / calculated - 1)
        self.deviation = float(np.fmax.reduce(distances, initial=np.nan))
        notes = []
        if np.isnan(distances).any():
            notes.append(note("own_states_without_value"))
        if self.deviation > _NOTABLE:
            notes.append(note("function_deviates", percent=100 * self.deviation))
        for name in computed:
            is_from_table = {TABLE, SCALED} & set(self._case.sources(name))
            if is_from_table and name not in self._scales:
                notes.append(note("function_computes_property", quantity=WORDS[name]))
        for one in notes:
            warnings.warn(f"{self._case.title}: {one}", stacklevel=5)
        self.warnings += messages(notes)

    @cached_property
    def _is_right_in_32_bits(self) -> bool:
        values = self._at_own_states(self._checked, np.float32)
        close = np.allclose(values, self._values, rtol=_RIGHT_IN_32_BITS, atol=0, equal_nan=True)
        return bool(close)


def _as_array(value: Value, precision: Any) -> jax.Array:
    try:
        return jnp.asarray(value, precision)
    except ValueError as error:
        wanted = "numbers without units (T in K, P in Pa)"
        raise InputError(f"The function takes {wanted}, not {value!r}.") from error


def _usual_fractions(case: Case, asked: Composition) -> list[float] | None:
    """The default mole fractions: those in `solvent=`, or the result's only ones."""
    shares = np.array(asked.shares)
    if np.isnan(shares).all():
        has_several = np.ptp(case.data.x, axis=0).any()
        return None if has_several else case.data.x[0].tolist()
    unstated = np.isnan(shares)
    shares[unstated] = 1 - np.nansum(shares)
    if unstated.sum() > 1 or shares.min() < 0 or abs(shares.sum() - 1) > _ROUNDING:
        hint = "You may omit one; it is the remainder."
        raise InputError(f"The fractions in solvent= must add up to 1. {hint}")
    if asked.by_mass:
        shares /= [fluid.constants.M for fluid in case.data.fluids(0)]
    return (shares / shares.sum()).tolist()


def _scale(case: Case, name: str) -> Scale | None:
    """The ratio of the table's own "rho" or "mu" to the computed one.

    Fitted parameters hold only with it.
    """
    result = case.result
    points = case.points
    order = case.solvents
    if isinstance(result, FitRecord):
        series = points["series"][points["calculated"].notna()].iloc[0]
        from_table = result.points[f"{name}_source"] == TABLE
        stated = result.points[(result.points["series"] == series) & from_table]
        anchor = anchor_through(case.data, name, 0, stated) if len(stated) else None
    elif TABLE in case.sources(name):
        anchor = anchor_through(case.data, name, 0, points)
    else:
        kept = result.about.get("recipe", {}).get("anchors", [])
        kept = [item for item in kept if item["name"] == name and item["row"] in points.index]
        if not kept:
            return None
        # Each group of a system has an anchor of its own, which begins at the group's first row.
        with_value = (item for item in kept if np.isfinite(points["calculated"][item["row"]]))
        entry = next(with_value, kept[0])
        anchor = Anchor(*map(np.asarray, entry["anchor"]))
        order = solvents_of(points.loc[entry["row"]])
    if anchor is None:
        return None
    places = [case.solvents.index(solvent) for solvent in order]

    def scale(T: Value, P: Value, x: Sequence[Value]) -> Value:
        in_precision = Anchor._make(like(T, part) for part in anchor)
        return in_precision(T, P, [x[place] for place in places], jnp)

    return scale


def function(
    result: FitRecord | PredictionRecord,
    solute: str | None = None,
    solvent: Solvents | None = None,
    model: str | Model | None = None,
    *,
    group: Any = None,
    T: Any = None,
    P: Any = None,
    x: Any = None,
    rho: Given = None,
    mu: Given = None,
) -> Diffusivity:
    """See the method `function` of a result."""
    for name, value in {"rho": rho, "mu": mu}.items():
        is_positive = isinstance(value, int | float | np.number) and 0 < value < np.inf
        if not (value is None or callable(value) or is_positive):
            wanted = "a positive number in SI, or a function of T and P"
            raise InputError(f"{name} must be {wanted}, not {value!r}.")
    case = choose_case(result, solute, solvent, model, group)
    return Diffusivity(case, {"rho": rho, "mu": mu}, {"T": T, "P": P, "x": x, "solvent": solvent})
