"""Posterior samples of one fit, by BlackJAX's NUTS, for ArviZ."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core.errors import InputError, optional
from d12jax.solve import Solution
from d12jax.solve.processes import refuse_if_forked
from d12jax.uncertainty.covariance import covariance


def posterior(
    solution: Solution, fit: int = 0, *, draws: int = 1000, chains: int = 4, seed: int = 0
) -> Any:
    """An ArviZ `InferenceData` of the parameters of one fit.

    The prior is flat inside the bounds. The noise is Laplace for AARD and normal otherwise, and its
    scale is integrated out under Jeffreys' prior.

    Args:
        solution: The result of `fit_curves`, or one of the `solutions` of a `fit`.
        fit: The position of the fit in the solution.
        draws: The number of draws in each chain.
        chains: The number of chains.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        An ArviZ `InferenceData`, in the units of the parameters.
    """
    solution.require_plain("A posterior")
    refuse_if_forked()
    blackjax, arviz = optional("blackjax", "bayes"), optional("arviz", "bayes")
    problem, linear = solution.problem.derive(np.array([fit])), covariance(solution)
    if not np.isfinite(linear.scale[fit] * solution.objective[fit]):
        raise InputError(
            f"Fit {fit} has no posterior: {linear.reason(fit) or solution.status[fit]}"
        )
    rows, (lower,), (upper,) = problem.gather(problem.rows), problem.lower, problem.upper
    width = np.fmin(linear.stderr[fit], (solution.box.high - solution.box.low)[fit] / 4)
    centre = np.clip(solution.values[fit], lower + width / 10, upper - width / 10)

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
        axes = jax.tree.map(lambda a: 0 if np.ndim(a) else None, rows)
        r = jax.vmap(problem.residual.value, (None, axes))(list(p), rows)
        misfit = jnp.log(jnp.abs(r).sum()) if problem.is_l1 else jnp.log((r * r).sum()) / 2
        density = jnp.log(stretch / width).sum() - len(r) * misfit
        return jnp.where(jnp.isfinite(misfit), density, -jnp.inf)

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
        samples, diverged = map(np.asarray, jax.lax.map(chain, keys))
    groups = {
        "posterior": {name: samples[:, :, j] for j, name in enumerate(solution.names)},
        "sample_stats": {"diverging": diverged},
    }
    return arviz.from_dict(**groups) if arviz.__version__ < "1" else arviz.from_dict(groups)
