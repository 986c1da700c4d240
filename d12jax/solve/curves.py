"""Fit any JAX function to many sets of data at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from d12jax.errors import InputError, unknown
from d12jax.solve import data
from d12jax.solve.exact import Transform, solve_exactly
from d12jax.solve.first_order import FirstOrder
from d12jax.solve.function import freeze
from d12jax.solve.lanes import SUSPECT, UNFINISHED
from d12jax.solve.parameters import Box, Ranges, by_fit, by_name, in_decades, limits
from d12jax.solve.problem import Problem
from d12jax.solve.residual import Residual
from d12jax.solve.review import on_bounds, review
from d12jax.solve.rows import row_count
from d12jax.solve.search import Optima, collect, follow_each, search
from d12jax.solve.solution import Solution
from d12jax.solve.tracing import as_leaves

OBJECTIVES = ("aard", "relative", "absolute", "weighted", "log")
MOST_STARTS = 100_000
_SAME_OBJECTIVE = 1e-5


class _Strategy(NamedTuple):
    starts: int
    seed: int
    linear: bool | Transform
    near: bool
    exhaustive: bool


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
) -> Solution:
    """Fit `function(x, **parameters)` to y, separately for each group of rows.

    Args:
        function: A pure JAX function of one row of x that returns one number.
        x: An array, a DataFrame or any tree of arrays, with the rows along the first axis. Scalars hold for all rows.
        y: The measured value of each row. A row that is masked here or in x is left out.
        guess: The first start of each free parameter: one number, or one for each fit.
            A list is taken in the order of the function's arguments.
        groups: A label for each row. Each label is one fit. By default all rows are one fit.
        sizes: In place of `groups`, the number of consecutive rows in each fit.
        bounds: (low, high) by name, or as scipy takes them. None leaves a side open. Equal ends fix a parameter.
        fixed: Parameters that are not fitted: one number, or one for each row.
        objective: The mean |f/y - 1| ("aard"), or least squares on f/y - 1 ("relative"), f - y
            ("absolute"), (f - y)/sigma ("weighted") or ln(f/y) ("log"). With `optimizer`, also
            any elementwise function of f - y.
        sigma: The standard uncertainty of each y.
        weights: A factor on each row's term of the objective. A row with 0 is left out.
        starts: How many quasi-random starts each fit gets.
        spread: Where starts are drawn. By default the bounds, or a decade around the guess.
        seed: Shifts the starts.
        linear: True if the function is linear in the parameters, or (to_coefficients, to_parameters)
            if it is linear in transformed ones; the second must be a JAX function. If a check bears
            this out, the optimum is found exactly, and proven.
        optimizer: An optax optimiser to use in place of Levenberg-Marquardt.
        max_steps: The most steps from one start: 1,000, or 20,000 for least squares from a lone start.
        tolerance: Stop when a step promises less than this share of the objective: 1e-9 for AARD, else 1e-15.
        roughness: For least squares on a function with jumps: early steps may raise the objective by this share.
        near: A lone start is known to be near the optimum, so its first steps need no caution.
        exhaustive: Run every start to its own end, on all rows. By default, starts that meet early are merged.
    """
    if not 1 <= starts <= MOST_STARTS or seed < 0:
        raise InputError(f"starts must be from 1 to {MOST_STARTS} and seed at least 0, not {starts} and {seed}.")
    if callable(objective) and optimizer is None:
        raise InputError("An objective of your own needs an optax optimiser: pass optimizer=optax.adam(0.01).")
    function, guess, bounds, fixed = by_name(function, guess, bounds, fixed)
    spread = spread or {}
    if strangers := sorted({*bounds, *spread} - {*guess, *fixed}):
        raise unknown("parameter", strangers[0], guess)
    names = tuple(name for name in guess if name not in fixed)
    if not names:
        raise InputError("No parameter is free. Give a guess for at least one that is not fixed.")

    measured = data.measured_values(y)
    x = data.as_tree(x, len(measured))
    left_out = data.masked_rows((x, y, sigma, weights, fixed), len(measured))
    scale = _scale(objective, measured, sigma, weights)
    leaves, tree = as_leaves((x, {name: data.numbers(value, name) for name, value in fixed.items()}))
    row_count([*leaves, measured, scale])
    x, constants = jax.tree.unflatten(tree, leaves)
    function, x = freeze(function, x, constants, names)
    labels, selection = data.group(len(measured), groups, sizes)
    if sigma is not None or weights is not None:
        left_out |= _has_no_weight(sigma, weights)
    fit_of_row = data.fit_of_each_row(selection) if left_out.any() else None
    selection, counts = data.without(selection, left_out)

    lower, upper = limits(names, bounds, len(labels), "bounds")
    first = np.clip(by_fit([guess[name] for name in names], len(labels), "guess"), lower, upper)
    box = Box.around(first, (lower, upper), limits(names, spread, len(labels), "spread"))
    kinked, method = objective == "aard", None
    if optimizer is not None:
        usual_loss = jnp.abs if kinked else jnp.square
        units = tuple(np.where(first[0] == 0, 1.0, np.abs(first[0])).tolist())
        method = FirstOrder.of(optimizer, objective if callable(objective) else usual_loss, units)
    is_lone_least_squares = starts == 1 and not kinked and optimizer is None
    problem = Problem(
        residual=Residual(function, names, objective == "log"),
        rows=(x, constants, measured, scale),
        selection=selection,
        lower=lower,
        upper=upper,
        kinked=kinked,
        tolerance=tolerance or (1e-9 if kinked else 1e-15),
        max_steps=max_steps or (20_000 if is_lone_least_squares else 1000),
        roughness=roughness,
        method=method,
        in_decades=in_decades(lower, upper),
    )
    kind = "custom" if callable(objective) else objective
    solution = _solve(problem, labels, counts, first, box, _Strategy(starts, seed, linear, near, exhaustive), kind)
    return replace(solution, _fit_of_row=fit_of_row)


def _solve(
    problem: Problem, labels: np.ndarray, counts: np.ndarray, guess: np.ndarray, box: Box, how: _Strategy, kind: str
) -> Solution:
    """Find the optima of the fits that have sound data, and give each fit its status."""
    noise = _noise(problem)
    status = np.full(len(labels), "ok", object)
    status[~np.isfinite(noise)] = "invalid_data"
    status[counts < np.maximum(problem.free_count, 1)] = "too_few_points"
    sound = np.isfinite(noise) & (counts >= np.maximum(problem.free_count, 1))
    optima, proven = _find_optima(problem, sound, guess, box, noise, how)
    optima.values[optima.starts == 0] = np.nan
    best, ending, has_answer = optima.values[:, 0], optima.converged[:, 0], optima.starts[:, 0] > 0
    lowest = np.where(has_answer, optima.objective[:, 0], np.nan)
    at_best = optima.objective <= (lowest * (1 + _SAME_OBJECTIVE) + noise)[:, None]
    reached = np.where(proven, 0, (optima.starts * at_best).sum(axis=1))
    status[sound & ~has_answer] = "invalid_model"
    status[has_answer & (ending == UNFINISHED)] = "not_converged"

    suspects = np.flatnonzero(has_answer & (ending == SUSPECT))
    if len(suspects):
        sizes = np.where(guess == 0, box.high - box.low, np.abs(guess))[suspects]
        second_look = review(
            problem.derive(suspects), best[suspects], lowest[suspects], sizes, noise[suspects], ~proven[suspects]
        )
        best[suspects], lowest[suspects], status[suspects] = second_look
        optima.objective[suspects, 0] = second_look.objective
    optima = optima._replace(converged=optima.converged != UNFINISHED)
    on_bound = on_bounds(problem, best, box.resolution(best))
    names = problem.residual.names
    return Solution(names, labels, best, lowest, status, proven, reached, optima, on_bound, kind, box, problem)


def _find_optima(
    problem: Problem, sound: np.ndarray, guess: np.ndarray, box: Box, noise: np.ndarray, how: _Strategy
) -> tuple[Optima, np.ndarray]:
    """The optima of each fit, and whether the best is proven."""
    proven, found = np.zeros(len(guess), bool), []
    if how.linear and problem.method is None and not problem.residual.logarithmic:
        exact = solve_exactly(problem, guess, None if isinstance(how.linear, bool | np.bool_) else how.linear, noise)
        proven = sound & (exact.ending != UNFINISHED)
        fields = (exact.parameters, exact.objective, np.ones(len(guess), int), exact.ending)
        found.append((proven, Optima(*(field[proven, None] for field in fields))))
    rest = np.flatnonzero(sound & ~proven)
    if len(rest):
        part, box, noise = problem.derive(rest), box.of(rest), noise[rest]
        starts = box.starts(guess[rest], how.starts, how.seed)
        if how.starts == 1 or problem.method:
            found.append((rest, follow_each(part, starts, box, noise, how.near)))
        elif how.exhaustive:
            found.append((rest, follow_each(part.in_order_of_value(), starts, box, noise)))
        else:
            found.append((rest, search(part, starts, box, noise)))
    return collect(found, *guess.shape), proven


def _noise(problem: Problem) -> np.ndarray:
    """The objective below which each fit is exact; not finite if its data are not."""
    _, _, y, scale = problem.rows
    with np.errstate(all="ignore"):
        size = np.where(np.isfinite(np.log(y)), 1.0, np.nan) if problem.residual.logarithmic else y
        size = problem.gather(size * scale if scale.ndim else size)
        if (problem.sizes == problem.sizes[0]).all():  # This needs no second array.
            table = size.reshape(len(problem.sizes), -1)
            squares = np.einsum("ij,ij->i", table, table)
        else:
            squares = problem.total(size * size)
        noise = problem.EXACT**2 * squares * problem.sizes * (1 if scale.ndim else scale**2)
        return np.sqrt(noise) if problem.kinked else noise


def _scale(objective: Any, y: np.ndarray, sigma: ArrayLike | None, weights: ArrayLike | None) -> np.ndarray:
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
        raise InputError(f"{what} must be one number, or one for each of the {rows} rows, not of shape {array.shape}.")
    return np.where(array > 0, array, np.nan)


def _has_no_weight(sigma: ArrayLike | None, weights: ArrayLike | None) -> np.ndarray:
    endless = np.isposinf(data.numbers(0 if sigma is None else sigma, "sigma"))
    return endless | (data.numbers(1 if weights is None else weights, "weights") == 0)
