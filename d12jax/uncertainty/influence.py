"""How the fitted parameters move with each datum, by implicit differentiation of the optimum."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core import numerics
from d12jax.core.errors import InputError
from d12jax.core.numerics import MEAN_OVER_DEVIATION
from d12jax.solve import JointSolution, Solution, map_rows
from d12jax.solve.errors_in_x import SHIFTS
from d12jax.solve.residual import Residual
from d12jax.uncertainty import joint
from d12jax.uncertainty.covariance import normal_matrix
from d12jax.uncertainty.errors import invert, noise_scale

_NEAR_KINK, _ON_KINK = 1e-3, 1e-5  # Shares of the mean |r|.
_STIFFNESS = 1e8  # Of a row on a kink, beside the others.


class Influence(NamedTuple):
    """For each row of the data, in its order.

    Attributes:
        y: d parameters / d y, (rows, parameters). An AARD optimum moves only with the rows that it
            passes through.
        x: The same for each leaf of x. For a constant that rows share, sum over them.
        fixed: The same for each fixed parameter.
        leverage: From 0 to 1: how much the row's place in x lets it pull the fit.
        standardised: The residual over its expected size; beyond 3 it is an outlier.
        cook: Cook's distance; beyond 1 the row alone moves the fit out of its confidence region.

    A joint fit has no `x` and `fixed`. Its `y` is that of the linearised least-squares fit, with a
    column for each parameter: the response of the value that the row itself reads.
    """

    y: np.ndarray
    x: Any
    fixed: dict[str, np.ndarray]
    leverage: np.ndarray
    standardised: np.ndarray
    cook: np.ndarray


@dataclass(frozen=True)
class _Derivatives:
    """The derivatives of one row's residual and of its gradient, in the parameters and the data."""

    residual: Residual

    def __call__(self, arguments: tuple[Any, Any]) -> Any:
        def first(parameters: jax.Array, row: Any) -> jax.Array:
            value = self.residual.value
            slopes = numerics.jacobian(lambda p: value(list(p), row))(parameters)
            return jnp.append(slopes, value(list(parameters), row))

        return numerics.jacobian(first, (0, 1))(*arguments)


def influence(solution: Solution) -> Influence:
    """How much each row of the data moves the fitted parameters.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.

    Returns:
        An `Influence`, with the derivatives, the leverage and Cook's distance of each row.
    """
    if solution.kind == "custom":
        raise InputError("Influence is known only for the built-in objectives.")
    if isinstance(solution, JointSolution):
        return Influence(x=None, fixed={}, **joint.influence(solution))
    problem, size = solution.problem, len(solution.names)
    owner, (r, columns) = problem.owner, solution.linearised
    jacobian = np.stack(columns, axis=1)
    rows = jax.tree.map(lambda a: np.asarray(a, float), problem.gather(problem.rows))
    inputs = (solution.values[owner], rows)
    curvature, by_data = map_rows(_Derivatives(problem.residual), inputs, tile=64)
    # Where a row's value does not depend on a parameter, its derivatives may be infinity times
    # zero.
    curvature = np.nan_to_num(curvature, nan=0.0, posinf=0.0, neginf=0.0)
    free = ~solution.on_bound[owner]

    slope, weight = r, np.ones(len(r))
    if problem.is_l1:
        slope, weight = _slopes_at_kinks(solution, r, jacobian * free)
    gauss_newton = weight[:, None, None] * jacobian[:, :, None] * jacobian[:, None]
    by_row = gauss_newton + slope[:, None, None] * curvature[:, :size]
    hessian = problem.total(by_row * (free[:, :, None] & free[:, None]))
    if problem.prior:
        hessian += problem.prior.weight[:, None] * np.eye(size)
    inverse = invert(hessian)[0][owner]

    def response(change: np.ndarray) -> np.ndarray:
        push = np.einsum("r,ri,r...->ri...", weight, jacobian, change[:, size])
        push += np.einsum("r,ri...->ri...", slope, change[:, :size])
        moved = -np.einsum("rij,rj...->ri...", inverse, push)
        # What is left of the rows off a kink, with a finite weight for those on one.
        if problem.is_l1:
            moved *= np.abs(moved) > 1e-6 * problem.total(np.abs(moved), np.maximum)[owner]
        return problem.scatter(moved + 0.0)

    x, fixed, y, scale = jax.tree.map(response, by_data)
    fixed.pop(SHIFTS, None)
    if solution.kind in ("aard", "relative"):  # The scale of the residual is itself 1/y.
        y = y - scale * (problem.rows.scale / problem.rows.y)[:, None]
    return Influence(y, x, fixed, *map(problem.scatter, _diagnostics(solution)))


def _slopes_at_kinks(
    solution: Solution, r: np.ndarray, jacobian: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and the curvature of |r| in each row.

    The rows on a kink stay there. Their slopes are those that balance the signs of the others.
    """
    problem, owner = solution.problem, solution.problem.owner
    mean = (solution.objective / problem.sizes)[owner] + 1e-12
    rank = np.argsort(np.lexsort((np.abs(r), owner))) - problem.offsets[owner]
    is_among_least = rank < len(solution.names)
    on_kink = np.abs(r) < np.where(is_among_least, _NEAR_KINK, _ON_KINK) * mean
    signs = np.where(on_kink, 0, np.sign(r))
    pull = problem.total(signs[:, None] * jacobian)
    inverse = invert(normal_matrix(problem, list((jacobian * on_kink[:, None]).T)))[0]
    balancing = -np.einsum("ri,rij,rj->r", jacobian, inverse[owner], pull[owner])
    return np.where(on_kink, balancing, signs), np.where(on_kink, _STIFFNESS / mean, 0)


def _diagnostics(solution: Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The leverage, the standardised residual and Cook's distance of each row."""
    problem, owner = solution.problem, solution.problem.owner
    r, columns = solution.linearised
    jacobian = np.stack(columns, axis=1)
    inverse = invert(normal_matrix(problem, columns))[0]
    leverage = np.einsum("ri,rij,rj->r", jacobian, inverse[owner], jacobian)
    with np.errstate(all="ignore"):
        deviation = noise_scale(problem, r, problem.sizes - problem.free_count)
        if problem.is_l1:
            deviation = deviation * MEAN_OVER_DEVIATION
        standardised = r / (deviation[owner] * np.sqrt(1 - leverage))
        cook = standardised**2 * leverage / (problem.free_count[owner] * (1 - leverage))
    return leverage, standardised, cook
