"""Posterior samples of one fit, by BlackJAX's NUTS, for ArviZ."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core.errors import InputError, optional
from d12jax.core.notes import note
from d12jax.solve import Solution
from d12jax.solve.joint.solution import JointSolution
from d12jax.solve.priors import l1_scale
from d12jax.solve.processes import refuse_if_forked
from d12jax.uncertainty.covariance import covariance

_STUCK = 1e-3  # The spread of a chain, over the linearised error.
_MOST_DIVERGING = 0.01


def posterior(
    solution: Solution, fit: int = 0, *, draws: int = 1000, chains: int = 4, seed: int = 0
) -> Any:
    """An ArviZ `InferenceData` of the parameters of one fit.

    The prior is flat inside the bounds. The noise is Laplace for AARD and normal otherwise, and its
    scale is integrated out under Jeffreys' prior. A fit with priors keeps them, and the noise that
    they were weighed against. A warning says if the sampler diverged.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.
        fit: The position of the fit in the solution.
        draws: The number of draws in each chain.
        chains: The number of chains.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        An ArviZ `InferenceData`, in the units of the parameters.
    """
    refuse_if_forked()
    blackjax, arviz = optional("blackjax", "bayes"), optional("arviz", "bayes")
    linear = covariance(solution)
    if not np.isfinite(linear.scale[fit] * solution.objective[fit]):
        raise InputError(
            f"Fit {fit} has no posterior: {linear.reason(fit) or solution.status[fit]}"
        )
    lower, upper = (bound[fit] for bound in solution.bounds)
    free = np.flatnonzero(np.isfinite(solution.values[fit]) & (lower < upper))
    lower, upper, log_likelihood = lower[free], upper[free], _log_likelihood(solution, fit)
    span = (solution.box.high - solution.box.low)[fit, free]
    width = np.fmin(linear.stderr[fit, free], span / 4)
    centre = np.clip(solution.values[fit, free], lower + width / 10, upper - width / 10)

    def parameters(z: jax.Array) -> jax.Array:
        """Unbounded coordinates, bent by a softplus at each bound."""
        p = centre + width * z
        for bound, sign in ((lower, 1), (upper, -1)):
            edge = np.where(np.isfinite(bound), bound, centre)
            beyond = sign * (edge - centre - width * z)
            bend = width / 4 * jax.nn.softplus(4 * beyond / width)
            p += jnp.where(np.isfinite(bound), sign * bend, 0)
        return p

    def log_density(z: jax.Array) -> jax.Array:
        p, stretch = jax.jvp(parameters, (z,), (jnp.ones_like(z),))
        likelihood = log_likelihood(jnp.asarray(solution.values[fit]).at[free].set(p))
        return jnp.where(
            jnp.isfinite(likelihood), likelihood + jnp.log(stretch / width).sum(), -jnp.inf
        )

    def chain(key: jax.Array) -> tuple[jax.Array, jax.Array]:
        warming, sampling = jax.random.split(key)
        adaptation = blackjax.window_adaptation(
            blackjax.nuts, log_density, is_mass_matrix_diagonal=False
        )
        (state, tuned), _ = adaptation.run(warming, jnp.zeros(len(centre)), num_steps=700)

        def step(state: Any, key: jax.Array) -> Any:
            state, info = blackjax.nuts(log_density, **tuned).step(key, state)
            return state, (parameters(state.position), info.is_divergent)

        return jax.lax.scan(step, state, jax.random.split(sampling, draws))[1]

    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(seed), chains)
        drawn, diverged = map(np.asarray, jax.lax.map(chain, keys))
    is_stuck = ~(drawn.std(axis=1).min(axis=0) > _STUCK * width)
    if is_stuck.any():
        names = ", ".join(np.array(solution.names)[free[is_stuck]])
        warnings.warn(note("sampler_stuck", names=names).message, stacklevel=2)
    elif diverged.mean() > _MOST_DIVERGING:
        warnings.warn(note("sampler_diverged", percent=100 * diverged.mean()).message, stacklevel=2)
    samples = np.tile(solution.values[fit], (chains, draws, 1))
    samples[:, :, free] = drawn
    groups = {
        "posterior": {name: samples[:, :, j] for j, name in enumerate(solution.names)},
        "sample_stats": {"diverging": diverged},
    }
    return arviz.from_dict(**groups) if arviz.__version__ < "1" else arviz.from_dict(groups)


def _log_likelihood(solution: Solution, fit: int) -> Callable[[jax.Array], jax.Array]:
    """Of all the parameters of one fit, with its priors. It has the derivatives of the fit."""
    problem = solution.problem.derive(np.array([fit]))
    places = np.arange(len(solution.names))
    positions = np.tile(places[:, None], len(problem.index))
    prior = problem.prior and problem.prior.of(0)
    if isinstance(solution, JointSolution):
        part: Any = solution.parts[fit]
        problem, places, prior = part.as_one_fit, part.unknowns.number, part.unknowns.prior
        positions = places[part.positions]
    rows = problem.gather(problem.rows)
    axes = jax.tree.map(lambda a: 0 if np.ndim(a) else None, rows)
    with_slopes = jax.vmap(problem.guarded().residual, (0, None, axes))

    @jax.custom_jvp
    def residuals(by_row: jax.Array) -> jax.Array:
        return jax.vmap(problem.residual.value, (0, axes))(list(by_row), rows)

    @residuals.defjvp
    def _(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
        r, slopes = with_slopes(list(primals[0]), 1.0, rows)
        return r, (jnp.stack(slopes) * tangents[0]).sum(axis=0)

    def log_likelihood(values: Any) -> jax.Array:
        r = residuals(values[positions])
        loss = jnp.abs(r).sum() if problem.is_l1 else (r * r).sum() / 2
        if not prior or not solution.noise:
            return -len(r) * jnp.log(loss) / (1 if problem.is_l1 else 2)
        deviation = solution.noise.deviation[fit]
        unit = l1_scale(deviation) if problem.is_l1 else deviation**2
        return -(loss + prior.penalty(values[places]).sum()) / unit

    return log_likelihood
