"""Errors in x: a row's residual is its distance from the curve, in standard uncertainties.

That is orthogonal distance regression. The true x of each row is found inside its residual, so
the search, the bounds, the priors and the intervals of any other fit serve here too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core.errors import InputError, unknown
from d12jax.solve.data import numbers

SHIFTS = "shifts of x"  # Their name among the fixed values of the rows.
_STEPS = 16
_SHORTER, _LONGER = 0.4, 1.5  # Factors on the stride, after a step that failed or succeeded.

# What one standard error of one independent cause adds to some leaves of x, by their positions.
Shift = dict[int, Any]


class Causes(NamedTuple):
    """Independent errors that may each move several columns. Each is a tree like x."""

    trees: list[Any]


def shifts_of(x: Any, sigma_x: Any, rows: int) -> tuple[Shift, ...]:
    """From `Causes`, or from an uncertainty for each column of x that has one."""
    if isinstance(sigma_x, Causes):
        causes = (enumerate(jax.tree.leaves(tree)) for tree in sigma_x.trees)
        shifts = [{place: part for place, part in cause if np.any(part)} for cause in causes]
        return tuple(filter(None, shifts))
    shifts = []
    columns = zip(jax.tree.leaves(x), _for_each_leaf(x, sigma_x), strict=True)
    for place, (column, stated) in enumerate(columns):
        if stated is None:
            continue
        sigma = _shaped_like(column, stated, rows)
        for entry in np.ndindex(sigma.shape[1:]):
            alone = np.zeros(sigma.shape)
            alone[:, *entry] = sigma[:, *entry]
            if alone.any():
                shifts.append({place: alone})
    return tuple(shifts)


def _for_each_leaf(x: Any, sigma_x: Any) -> list[Any]:
    if isinstance(x, dict) and hasattr(sigma_x, "keys"):
        if strangers := [name for name in sigma_x.keys() if name not in x]:  # noqa: SIM118
            raise unknown("column of x", strangers[0], x)
        sigma_x = {name: sigma_x.get(name) for name in x}
    elif type(x) in (list, tuple) and np.iterable(sigma_x):
        sigma_x = type(x)(sigma_x)
    tree: Any = jax.tree.structure(x)
    try:
        return tree.flatten_up_to(sigma_x)
    except (TypeError, ValueError):
        raise InputError(
            "sigma_x must have an entry for each column of x, by name or in order."
        ) from None


def _shaped_like(column: Any, stated: Any, rows: int) -> np.ndarray:
    sigma, shape = numbers(stated, "sigma_x"), (rows, *np.shape(column)[1:])
    if sigma.shape == shape[::-1] != shape:  # scipy has one row for each variable.
        sigma = sigma.T
    if (sigma < 0).any() or np.isinf(sigma).any():
        raise InputError("sigma_x must be finite, and 0 or more.")
    try:
        return np.broadcast_to(sigma, shape)
    except ValueError:
        raise InputError(f"sigma_x has the shape {sigma.shape}, and x has {shape}.") from None


def moved(x: Any, shifts: tuple[Shift, ...], amounts: list[Any]) -> Any:
    """x after so many standard errors of each cause."""
    leaves, tree = jax.tree.flatten(x)
    for shift, amount in zip(shifts, amounts, strict=True):
        for place, size in shift.items():
            leaves[place] = leaves[place] + amount * size
    return jax.tree.unflatten(tree, leaves)


class _Foot(NamedTuple):
    """A point of the curve, as the amount of each error in x."""

    amounts: list[Any]
    error: Any  # In y.
    slopes: list[Any]  # Of that error, in each amount.

    @property
    def squared_distance(self) -> Any:
        return self.error**2 + _dot(self.amounts, self.amounts)

    @property
    def error_of_tangent(self) -> Any:
        """At the measured x."""
        return self.error - _dot(self.slopes, self.amounts)

    @property
    def steepness(self) -> Any:
        return 1 + _dot(self.slopes, self.slopes)


def _dot(first: list[Any], second: list[Any]) -> Any:
    return sum(a * b for a, b in zip(first, second, strict=True))


def distance(error_at: Callable[[Any, list[Any]], Any], inputs: Any, causes: int) -> Any:
    """The signed distance to the nearest point of the curve.

    `error_at(inputs, amounts)` is the scaled error in y. The distance is least at that point, so
    the point's own movement adds nothing to the derivatives.
    """
    held = jax.lax.stop_gradient(inputs)
    foot = _nearest(lambda amounts: error_at(held, amounts), causes)
    error = error_at(inputs, foot.amounts)
    length = jnp.sign(foot.error_of_tangent) * jnp.sqrt(foot.squared_distance)
    return length + (error - jax.lax.stop_gradient(error)) / jnp.sqrt(foot.steepness)


def _nearest(error_at: Callable[[list[Any]], Any], causes: int) -> _Foot:
    """Go towards the nearest point of the tangent, again and again."""

    def foot_at(amounts: list[Any]) -> _Foot:
        error, tangent = jax.linearize(error_at, amounts)
        slopes = [tangent(list(unit)) for unit in np.eye(causes)]
        return _Foot(amounts, error, [jnp.where(jnp.isfinite(g), g, 0.0) for g in slopes])

    def step(_: int, state: tuple[_Foot, Any]) -> tuple[_Foot, Any]:
        foot, stride = state
        pull = foot.error_of_tangent / foot.steepness
        pairs = zip(foot.amounts, foot.slopes, strict=True)
        trial = foot_at([amount - stride * (amount + pull * slope) for amount, slope in pairs])
        is_nearer = trial.squared_distance <= foot.squared_distance
        foot = jax.tree.map(lambda new, old: jnp.where(is_nearer, new, old), trial, foot)
        return foot, jnp.where(is_nearer, jnp.minimum(_LONGER * stride, 1.0), _SHORTER * stride)

    first = foot_at([jnp.zeros(())] * causes)
    return jax.lax.fori_loop(0, _STEPS, step, (first, jnp.ones(())))[0]
