"""Fit any JAX function to many sets of data at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from d12jax.core.errors import InputError, unknown
from d12jax.core.parameters import ParameterId
from d12jax.solve import data
from d12jax.solve.errors_in_x import SHIFTS, shifts_of
from d12jax.solve.exact import Transform
from d12jax.solve.first_order import FirstOrder
from d12jax.solve.function import columns_read, freeze
from d12jax.solve.joint import fit_jointly
from d12jax.solve.joint.unknowns import families_of
from d12jax.solve.parameters import (
    Box,
    Named,
    Ranges,
    Strategy,
    by_fit,
    by_name,
    in_decades,
    limits,
)
from d12jax.solve.problem import Problem, Rows
from d12jax.solve.residual import Residual
from d12jax.solve.rows import row_count
from d12jax.solve.separate import fit_separately
from d12jax.solve.solution import Solution
from d12jax.solve.tracing import as_leaves

OBJECTIVES = ("aard", "relative", "absolute", "weighted", "log")
_NAN_POLICIES = ("propagate", "omit", "raise")
MOST_STARTS = 100_000
_AARD_TOLERANCE, _SQUARES_TOLERANCE = 1e-9, 1e-15
_DISTANCE_TOLERANCE = 1e-12  # The nearest point of each row is itself found by steps.
_MOST_STEPS, _MOST_STEPS_OF_A_LONE_START = 1000, 20_000


def fit_curves(
    function: Callable[..., Any],
    x: Any,
    y: ArrayLike,
    guess: Mapping[str, ArrayLike] | ArrayLike,
    *,
    groups: ArrayLike | None = None,
    sizes: ArrayLike | None = None,
    bounds: Ranges | Any = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    objective: str | Callable[[Any], Any] = "aard",
    sigma: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    starts: int = 16,
    spread: Ranges | None = None,
    seed: int = 0,
    linear: bool | Transform = False,
    optimizer: Any = None,
    max_steps: int | None = None,
    tolerance: float | None = None,
    roughness: float = 0.0,
    near: bool = False,
    exhaustive: bool = False,
    each: Mapping[str, ArrayLike] | None = None,
    priors: Mapping[str, Any] | None = None,
    sigma_x: Any = None,
    nan_policy: str = "propagate",
) -> Solution:
    """Fit `function(x, **parameters)` to y, separately for each group of rows.

    Args:
        function: A pure JAX function of one row of x that returns one number.
        x: An array, a DataFrame or any tree of arrays, with the rows along the first axis. Scalars
            hold for all rows.
        y: The measured value of each row. A row that is masked here or in x is left out.
        guess: The first start of each free parameter: one number, or one for each fit.
            A list is taken in the order of the function's arguments. Here and in `bounds`,
            `spread`, `fixed` and `priors`, a Series or a mapping may give a value for each label.
        groups: A label for each row. Each label is one fit. By default all rows are one fit.
        sizes: In place of `groups`, the number of consecutive rows in each fit.
        bounds: (low, high) by name, or as scipy takes them. None leaves a side open. Equal ends fix
            a parameter.
        fixed: Parameters that are not fitted: one number, or one for each row.
        objective: The mean |f/y - 1| ("aard"), or least squares on f/y - 1 ("relative"), f - y
            ("absolute"), (f - y)/sigma ("weighted") or ln(f/y) ("log"). With `optimizer`, also
            any elementwise function of f - y.
        sigma: The standard uncertainty of each y.
        weights: A factor on each row's term of the objective. A row with 0 is left out.
        starts: How many quasi-random starts each fit gets.
        spread: Where starts are drawn. By default the bounds, or a decade around the guess.
        seed: Shifts the starts.
        linear: True if the function is linear in the parameters, or (to_coefficients,
            to_parameters) if it is linear in transformed ones; the second must be a JAX function.
            If a check bears this out, the optimum is found exactly, and proven.
        optimizer: An optax optimiser to use in place of Levenberg-Marquardt.
        max_steps: The most steps from one start: 1,000, or 20,000 for least squares from a lone
            start.
        tolerance: Stop when a step promises less than this share of the objective: 1e-9 for AARD,
            else 1e-15.
        roughness: For least squares on a function with jumps: early steps may raise the objective
            by this share.
        near: A lone start is known to be near the optimum, so its first steps need no caution.
        exhaustive: Run every start to its own end, on all rows. By default, starts that meet early
            are merged.
        each: For some parameters, a label for each row. Such a parameter has one value for each
            label, named "NAME[label]", and the others are shared: the fit is joint. Its guess,
            bounds, spread and prior may be mappings by label. With several labels in each row, the
            function gets an array of their values.
        priors: (mean, standard uncertainty) of a normal prior, by name. For a parameter in `each`,
            "rest" takes both from the values of the other labels.
        sigma_x: With `sigma`, the standard uncertainty of x: an array like x, or for each column
            that has one, by name or in order. The fit is then an orthogonal distance regression.
        nan_policy: A row with a NaN spoils its fit ("propagate"), is left out ("omit") or is
            refused ("raise").

    Returns:
        A `Solution`, with the parameters, objective and status of each fit. Its units are your
        function's.
    """
    _check_options(starts, seed, objective, optimizer, is_joint=bool(each or priors))
    function, guess, bounds, fixed = by_name(function, guess, bounds, fixed)
    spread = spread or {}
    each, priors = each or {}, priors or {}
    names = _free_names(guess, fixed, [*bounds, *spread, *priors], has_labels=bool(each))

    x, groups, sigma, weights, sigma_x = data.in_order_of(y, (x, groups, sigma, weights, sigma_x))
    fixed, each = ({name: data.in_order_of(y, own[name]) for name in own} for own in (fixed, each))
    measured = data.measured_values(y)
    x = data.as_tree(x, len(measured))
    left_out = data.masked_rows((x, y, sigma, weights, fixed), len(measured))
    scale = _scale(objective, measured, sigma, weights)
    constants = {name: data.by_row(value, groups, name) for name, value in fixed.items()}
    leaves, tree = as_leaves((x, constants))
    row_count([*leaves, measured, scale])
    x, constants = jax.tree.unflatten(tree, leaves)
    families = families_of(names, each, len(measured)) if each else []
    lengths = {family.name: len(family.codes) for family in families if family.is_array}
    function, x = freeze(function, x, constants, names, lengths)
    if sigma_x is not None:
        constants = constants | _shifts(x, sigma_x, objective, weights, len(measured))
    if SHIFTS in constants:
        linear, tolerance = False, tolerance or _DISTANCE_TOLERANCE
    labels, selection = data.group(len(measured), groups, sizes)
    if nan_policy != "propagate":
        stated = [data.numbers(own, "sigma") for own in (sigma, weights) if own is not None]
        read = columns_read(function, x)
        left_out |= _rows_to_omit(nan_policy, (read, constants, measured, stated), len(measured))
    if sigma is not None or weights is not None:
        left_out |= _has_no_weight(sigma, weights)
    fit_of_row = data.fit_of_each_row(selection) if left_out.any() else None
    selection, counts = data.without(selection, left_out)

    is_l1, free = objective == "aard", np.full((len(labels), len(names)), np.inf)
    is_lone_least_squares = starts == 1 and not is_l1 and optimizer is None
    most_steps = _MOST_STEPS_OF_A_LONE_START if is_lone_least_squares else _MOST_STEPS
    problem = Problem(
        residual=Residual(
            function, names, objective == "log", scaled=bool(scale.ndim or scale != 1)
        ),
        rows=Rows(x, constants, measured, scale),
        selection=selection,
        lower=-free,
        upper=free,
        is_l1=is_l1,
        tolerance=tolerance or (_AARD_TOLERANCE if is_l1 else _SQUARES_TOLERANCE),
        max_steps=max_steps or most_steps,
        roughness=roughness,
    )
    kind = "custom" if callable(objective) else objective
    how = Strategy(starts, seed, linear, near, exhaustive, kind)
    noise = problem.rounding()
    status = np.full(len(labels), "ok", object)
    status[~np.isfinite(noise)] = "invalid_data"
    status[counts == 0] = "too_few_points"
    if each:
        named = Named(function, guess, bounds, fixed)
        return fit_jointly(problem, families, named, spread, priors, labels, status, how)

    lower, upper = limits(names, bounds, labels, "bounds")
    first = np.clip(by_fit([guess[name] for name in names], labels, "guess"), lower, upper)
    box = Box.around(first, (lower, upper), limits(names, spread, labels, "spread"))
    problem = replace(problem, lower=lower, upper=upper, in_decades=in_decades(lower, upper))
    if optimizer is not None:
        problem = replace(problem, method=_first_order(optimizer, objective, first[0]))
    solution = fit_separately(problem, first, box, priors, labels, status, noise, how)
    return replace(solution, _fit_of_row=fit_of_row)


def _check_options(starts: int, seed: int, objective: Any, optimizer: Any, is_joint: bool) -> None:
    if not 1 <= starts <= MOST_STARTS or seed < 0:
        raise InputError(
            f"starts must be from 1 to {MOST_STARTS} and seed at least 0, not {starts} and {seed}."
        )
    if callable(objective) and optimizer is None:
        raise InputError(
            "An objective of your own needs an optax optimiser: pass optimizer=optax.adam(0.01)."
        )
    if is_joint and optimizer is not None:
        raise InputError("each and priors cannot be combined with an optimiser of your own.")


def _shifts(x: Any, sigma_x: Any, objective: Any, weights: Any, rows: int) -> dict[str, Any]:
    """The errors in x as the rows carry them. A row's weight counts for them as for its y."""
    if objective != "weighted":
        raise InputError(
            "sigma_x needs the uncertainty of y too: pass objective='weighted' and sigma."
        )
    shifts = shifts_of(x, sigma_x, rows)
    if weights is not None:
        root = np.sqrt(_positive(weights, "weights", rows))
        shifts = jax.tree.map(lambda size: (size.T / root).T, shifts)
    return {SHIFTS: shifts} if shifts else {}


def _rows_to_omit(nan_policy: str, rows: tuple[Any, ...], count: int) -> np.ndarray:
    if nan_policy not in _NAN_POLICIES:
        raise unknown("nan_policy", nan_policy, _NAN_POLICIES)
    has_nan = data.rows_with_nan(rows, count)
    if nan_policy == "raise" and has_nan.any():
        raise InputError(
            f"Row {has_nan.argmax()} has a NaN. Pass nan_policy='omit' to leave it out."
        )
    return has_nan


def _free_names(
    guess: Mapping[str, Any], fixed: Mapping[str, Any], mentioned: list[str], has_labels: bool
) -> tuple[str, ...]:
    """The parameters to fit. Each name that another option mentions must be a parameter."""
    for name in sorted(mentioned):
        parameter = ParameterId.parse(name).family if has_labels else name
        if parameter not in guess and parameter not in fixed:
            raise unknown("parameter", parameter, guess)
    names = tuple(name for name in guess if name not in fixed)
    if not names:
        raise InputError("No parameter is free. Give a guess for at least one that is not fixed.")
    return names


def _first_order(optimizer: Any, objective: Any, guess: np.ndarray) -> FirstOrder:
    """The user's optimiser, on parameters that are measured in units of their guesses."""
    units = tuple(np.where(guess == 0, 1.0, np.abs(guess)).tolist())
    if callable(objective):
        return FirstOrder.of(optimizer, objective, units)
    return FirstOrder.of(optimizer, jnp.abs if objective == "aard" else jnp.square, units)


def _scale(
    objective: Any, y: np.ndarray, sigma: ArrayLike | None, weights: ArrayLike | None
) -> np.ndarray:
    """What multiplies each residual."""
    if not callable(objective) and objective not in OBJECTIVES:
        raise unknown("objective", objective, OBJECTIVES)
    if objective == "weighted" and sigma is None:
        raise InputError("The weighted objective needs the uncertainty of each value: pass sigma.")
    if objective != "weighted" and sigma is not None:
        raise InputError("sigma is used only with objective='weighted'.")
    with np.errstate(all="ignore"):
        scale = 1 / np.abs(y) if objective in ("aard", "relative") else np.asarray(1.0)
        if sigma is not None:
            scale = 1 / _positive(sigma, "sigma", len(y))
        if weights is not None:
            factor = _positive(weights, "weights", len(y))
            scale = scale * (factor if objective == "aard" else np.sqrt(factor))
    return np.asarray(scale)


def _positive(values: ArrayLike, what: str, rows: int) -> np.ndarray:
    array = data.numbers(values, what)
    if array.shape not in ((), (rows,)):
        raise InputError(
            f"{what} must be one number, or one for each of the {rows} rows, "
            f"not of shape {array.shape}."
        )
    return np.where(array > 0, array, np.nan)


def _has_no_weight(sigma: ArrayLike | None, weights: ArrayLike | None) -> np.ndarray:
    endless = np.isposinf(data.numbers(0 if sigma is None else sigma, "sigma"))
    return endless | (data.numbers(1 if weights is None else weights, "weights") == 0)
