"""Quantities that are derived from the parameters, with their errors by gradients."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core.errors import InputError, unknown
from d12jax.core.numerics import jacobian
from d12jax.solve.joint.solution import JointSolution
from d12jax.solve.solution import Solution
from d12jax.uncertainty.covariance import covariance
from d12jax.uncertainty.errors import Uncertainty, half_width
from d12jax.uncertainty.joint import JointUncertainty


class Derived(NamedTuple):
    """For each fit along the first axis, and then in the shape of the function's result.

    Attributes:
        value: The quantity at the fitted parameters.
        stderr: Its standard error.
        low, high: Its interval.
    """

    value: np.ndarray
    stderr: np.ndarray
    low: np.ndarray
    high: np.ndarray


def propagate(
    solution: Solution,
    function: Callable[..., Any],
    *,
    errors: Uncertainty | None = None,
    level: float = 0.95,
) -> Derived:
    """A quantity such as a half-life, with its linearised error, for every fit.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.
        function: A JAX function of some parameters by name, as in `lambda rate: jnp.log(2) / rate`,
            or of one dictionary of them all. In a joint fit, a parameter in `each` is a
            dictionary by label.
        errors: The parameters' uncertainty. By default it is their `covariance`.
        level: The confidence level of the interval, between 0 and 1.

    Returns:
        A `Derived`, in the function's units.
    """
    errors = errors or covariance(solution, level=level)
    call = _by_name(function, _arguments(solution, solution.values[0]))

    def with_gradient(values: Any) -> tuple[jax.Array, jax.Array]:
        def quantity(values: jax.Array) -> jax.Array:
            return jnp.asarray(call(_arguments(solution, values)), float)

        return quantity(values), jacobian(quantity)(values)

    try:
        with jax.enable_x64(True):
            value, gradient = map(np.asarray, jax.vmap(with_gradient)(solution.values))
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError):
        raise InputError(
            "The function must use jax.numpy in place of numpy, math and if."
        ) from None
    gradient = gradient.reshape(len(value), -1, len(solution.names))
    variance, shared = _variance(errors, gradient), 0.0
    if errors.shifts is not None:
        shared = (np.einsum("fqi,fci->qfc", gradient, errors.shifts) ** 2).sum(axis=2)
    half = half_width(variance.T, shared, errors.dof, level).T.reshape(value.shape)
    return Derived(value, np.sqrt(variance).reshape(value.shape), value - half, value + half)


def _arguments(solution: Solution, values: Any) -> dict[str, Any]:
    if not isinstance(solution, JointSolution):
        return dict(zip(solution.names, values, strict=True))
    arguments = {}
    for family in solution.families:
        own = values[family.places]
        arguments[family.name] = (
            dict(zip(family.labels, own, strict=True)) if family.labels else own[0]
        )
    return arguments


def _by_name(function: Callable[..., Any], known: dict[str, Any]) -> Callable[..., Any]:
    """The function, taking a dictionary of all parameters."""
    wanted = list(inspect.signature(function).parameters.values())
    if any(one.kind == one.VAR_KEYWORD for one in wanted):
        return lambda arguments: function(**arguments)
    names = [one.name for one in wanted if one.name in known or one.default is one.empty]
    strangers = [name for name in names if name not in known]
    if not strangers:
        return lambda arguments: function(**{name: arguments[name] for name in names})
    if len(names) == 1:
        try:
            jax.eval_shape(lambda: function(known))
            return function
        except (TypeError, KeyError):
            pass
    raise unknown("free parameter", strangers[0], known)


def _variance(errors: Uncertainty, gradient: np.ndarray) -> np.ndarray:
    """(fits, quantities). A parameter that a quantity does not read may be undetermined."""
    read = np.flatnonzero(gradient.any(axis=(0, 1)))
    if isinstance(errors, JointUncertainty) and not errors.covariance.size:
        matrices = np.full((len(gradient), len(read), len(read)), np.nan)
        first, second = np.meshgrid(read, read)
        for fit in errors.inverses:
            matrices[fit].flat = errors.between(fit, first.ravel(), second.ravel())
    else:
        matrices = errors.covariance[:, read[:, None], read]
    products = gradient[:, :, read, None] * gradient[:, :, None, read]
    terms = np.where(products == 0, 0, products * matrices[:, None])
    return np.maximum(terms.sum(axis=(2, 3)), 0)
