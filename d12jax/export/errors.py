"""The uncertainty of an exported function: its parameters' errors, and the model's own."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.core.numerics import MEAN_OVER_DEVIATION, Value, jacobian, solve_small
from d12jax.export.case import Case
from d12jax.export.patches import like
from d12jax.export.solvent import States
from d12jax.models import State
from d12jax.models.auto import auto
from d12jax.models.auto_error import model_error
from d12jax.solve.rows import map_rows

MODEL_ERROR = "model_error"  # A parameter, in standard deviations of ln D12.
_SCALES = (10.0, 0.3, 0.05)  # States so far apart in T, ln P and a fraction count as neighbours.
_MOST_STATES = 64
_TOUCHING = 1e-12
_GUIDING_STATES, _CORRECTIONS, _RIDGE = 6, 3, 1e-3


def model_error_of(case: Case, states: States) -> Callable[..., Value] | None:
    """The standard deviation of ln D12 at (T, P, rho, mu, x), if the model has a known error.

    At the result's own states it is the result's. What `auto` does not explain of that, the
    errors of the constants and the properties, is carried over from the nearest ones.
    """
    is_auto = case.model.name == auto.name and case.model.needs == auto.needs
    percent = case.points.reindex(columns=["typical_error_percent"]).iloc[:, 0].to_numpy(float)
    known = np.flatnonzero(np.isfinite(percent * states.P))
    if case.errors["free"] or not (is_auto or len(known)):
        return None

    def own_variance(state: State) -> Value:
        return model_error(state).total ** 2 if is_auto else 0 * state.T

    known = known[:: len(known) // _MOST_STATES + 1]
    T, P, rho, mu = (
        column[known] for column in (states.T, states.P, *map(case.column, ("rho", "mu")))
    )
    x = [share[known] for share in states.x]
    rest = (percent[known] / 100 / MEAN_OVER_DEVIATION) ** 2
    if len(known):
        rest = np.maximum(rest - map_rows(own_variance, case.state(T, P, rho, mu, x)), 0)
    places = _place(T, P, x, np)

    def deviation(T: Value, P: Value, rho: Value, mu: Value, x: Sequence[Value]) -> Value:
        variance = own_variance(case.state(T, P, rho, mu, x))
        if len(known):
            distances = ((_place(T, P, x, jnp) - like(T, places)) ** 2).sum(axis=-1)
            weights = jax.lax.stop_gradient(1 / (distances + _TOUCHING))
            variance += weights @ like(T, rest) / weights.sum()
        return jnp.sqrt(variance)

    return deviation


def _place(T: Value, P: Value, x: Sequence[Value], arrays: Any) -> Value:
    of_T, of_P, of_x = _SCALES
    return arrays.stack(
        [T / of_T, arrays.log(P) / of_P, *(share / of_x for share in x[1:])], axis=-1
    )


def covariance_of(case: Case, names: list[str]) -> pd.DataFrame:
    free = case.errors["free"]
    table = pd.DataFrame(0.0, names, names)
    if free:
        table.loc[free, free] = np.array(case.errors["covariances"], float)
    if MODEL_ERROR in names:
        table.loc[MODEL_ERROR, MODEL_ERROR] = 1.0
    return table


def draw(
    case: Case, values: dict[str, float], count: int, seed: int, shared_part: float
) -> dict[str, np.ndarray]:
    """From Student's distribution for a fit, but for the `shared_part` of its variance."""
    matrix = covariance_of(case, list(values)).to_numpy()
    if np.isnan(matrix).any():
        raise InputError(
            f"{case.title} has parameters without a standard error, so none can be drawn."
        )
    if not matrix.any():
        raise InputError(
            f"{case.title} has no known uncertainty. Fit it to measurements, or use auto."
        )
    stderr = np.sqrt(matrix.diagonal())
    unit = np.where(stderr > 0, stderr, 1)
    sizes, directions = np.linalg.eigh(matrix / unit / unit[:, None])
    root = stderr[:, None] * directions * np.sqrt(sizes.clip(0))  # Of the covariance.

    def moved(normal: Value) -> dict[str, Value]:
        found = {}
        for (name, value), step in zip(values.items(), like(normal, root) @ normal, strict=True):
            is_factor = name in case.model.parameters and case.model.parameters[name].positive
            found[name] = value * jnp.exp(step / value) if is_factor and value > 0 else value + step
        return found

    generator = np.random.default_rng(seed)
    normals = generator.normal(size=(count, len(sizes)))
    if dof := case.errors.get("dof"):
        widening = dof / generator.chisquare(dof, (count, 1))
        normals *= np.sqrt(shared_part + (1 - shared_part) * widening)
    if case.errors["free"]:
        return map_rows(lambda normal: moved(_straightened(case, moved, normal)), normals)
    return map_rows(moved, normals)


def _straightened(case: Case, moved: Callable[[Value], Any], normal: Value) -> Value:
    """A draw, corrected until ln D12 at the result's states moves as its gradient says.

    Correlated parameters make up for each other along a curve, which a straight step would leave.
    """
    rows = np.flatnonzero(case.points["calculated"].notna())
    rows = rows[:: len(rows) // _GUIDING_STATES + 1]
    T, P, rho, mu = (case.column(name)[rows] for name in ("T", "P", "rho", "mu"))

    def log_D(at: Value) -> Value:
        parameters = {name: value for name, value in moved(at).items() if name != MODEL_ERROR}
        return jnp.log(case.d12(T, P, rho, mu, list(case.data.x[rows].T), parameters))

    start, change = jax.jvp(log_D, (0 * normal,), (normal,))

    def correct(at: Value, _: None) -> tuple[Value, None]:
        slopes, miss = jacobian(log_D)(at), start + change - log_D(at)
        matrix = slopes.T @ slopes
        better = at + solve_small(
            matrix + _RIDGE * matrix.trace() * jnp.eye(len(at)), miss @ slopes
        )
        improves = ((start + change - log_D(better)) ** 2).sum() < (miss**2).sum()
        return jnp.where(improves, better, at), None

    return jax.lax.scan(correct, normal, length=_CORRECTIONS)[0]
