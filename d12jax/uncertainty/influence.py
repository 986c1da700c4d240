"""How the fitted parameters move with each datum, by implicit differentiation of the optimum."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.errors import InputError
from d12jax.solve import JointSolution, Solution, map_rows
from d12jax.solve.residual import Residual
from d12jax.uncertainty import joint
from d12jax.uncertainty.covariance import normal_matrix
from d12jax.uncertainty.errors import invert, noise_scale


class Influence(NamedTuple):
    """For each row of the data, in its order.

    Attributes:
        y: d parameters / d y, (rows, parameters). An AARD optimum moves only with the rows that it passes through.
        x: The same for each leaf of x. For a constant that rows share, sum over them.
        fixed: The same for each fixed parameter.
        leverage: From 0 to 1: how much the row's place in x lets it pull the fit.
        standardised: The residual over its expected size; beyond 3 it is an outlier.
        cook: Cook's distance; beyond 1 the row alone moves the fit out of its confidence region.

    A joint fit has no `x` and `fixed`. Its `y` is that of the linearised least-squares fit, with a column for
    each parameter: the response of the value that the row itself reads.
    """

    y: np.ndarray
    x: Any
    fixed: dict[str, np.ndarray]
    leverage: np.ndarray
    standardised: np.ndarray
    cook: np.ndarray


@dataclass(frozen=True)
class _Derivatives:
    """For one row: r's Hessian in the parameters, and the derivatives of r and its gradient in the data."""

    residual: Residual

    def __call__(self, arguments: tuple[Any, Any]) -> Any:
        def first(parameters: jax.Array, row: Any) -> jax.Array:
            value = self.residual.value
            return jnp.append(jax.jacfwd(lambda p: value(list(p), row))(parameters), value(list(parameters), row))

        return jax.jacfwd(first, (0, 1))(*arguments)


def influence(solution: Solution) -> Influence:
    if solution.kind == "custom":
        raise InputError("Influence is known only for the built-in objectives.")
    if isinstance(solution, JointSolution):
        return Influence(x=None, fixed={}, **joint.influence(solution))
    problem, size = solution.problem, len(solution.names)
    owner, (r, columns) = problem.owner, solution.linearised
    jacobian = np.stack(columns, axis=1)
    rows = jax.tree.map(lambda a: np.asarray(a, float), problem.gather(problem.rows))
    curvature, by_data = map_rows(_Derivatives(problem.residual), (solution.values[owner], rows), tile=64)
    # Where a row's value does not depend on a parameter, its derivatives may be infinity times zero.
    curvature = np.nan_to_num(curvature, nan=0.0, posinf=0.0, neginf=0.0)
    free = ~solution.on_bound[owner]

    slope, weight = r, np.ones(len(r))
    if problem.kinked:
        # The rows on a kink stay there. Their slopes are those that balance the signs of the others.
        mean = (solution.objective / problem.sizes)[owner] + 1e-12
        rank = np.argsort(np.lexsort((np.abs(r), owner))) - problem.offsets[owner]
        kink = np.abs(r) < np.where(rank < size, 1e-3, 1e-5) * mean
        pull = problem.total(np.sign(r * ~kink)[:, None] * jacobian * free)
        inverse = invert(normal_matrix(problem, list((jacobian * free * kink[:, None]).T)))[0]
        slope = np.where(kink, -np.einsum("ri,rij,rj->r", jacobian * free, inverse[owner], pull[owner]), np.sign(r))
        weight = kink * 1e8 / mean
    outer = (
        weight[:, None, None] * jacobian[:, :, None] * jacobian[:, None] + slope[:, None, None] * curvature[:, :size]
    )
    prior = problem.prior.weight[:, None] * np.eye(size) if problem.prior else 0
    inverse = invert(problem.total(outer * (free[:, :, None] & free[:, None])) + prior)[0][owner]

    def response(change: np.ndarray) -> np.ndarray:
        push = np.einsum("r,ri,r...->ri...", weight, jacobian, change[:, size])
        push += np.einsum("r,ri...->ri...", slope, change[:, :size])
        moved = -np.einsum("rij,rj...->ri...", inverse, push)
        if problem.kinked:  # What is left of the rows off a kink, with a finite weight for those on one.
            moved *= np.abs(moved) > 1e-6 * problem.total(np.abs(moved), np.maximum)[owner]
        return problem.scatter(moved + 0.0)

    x, fixed, y, scale = jax.tree.map(response, by_data)
    if solution.kind in ("aard", "relative"):  # The scale of the residual is itself 1/y.
        y = y - scale * (problem.rows[3] / problem.rows[2])[:, None]
    leverage = np.einsum("ri,rij,rj->r", jacobian, invert(normal_matrix(problem, columns))[0][owner], jacobian)
    with np.errstate(all="ignore"):
        sigma = noise_scale(problem, r, problem.sizes - problem.free_count) / (
            np.sqrt(np.pi / 2) if problem.kinked else 1
        )
        standardised = r / (sigma[owner] * np.sqrt(1 - leverage))
        cook = standardised**2 * leverage / (problem.free_count[owner] * (1 - leverage))
    return Influence(y, x, fixed, *map(problem.scatter, (leverage, standardised, cook)))
