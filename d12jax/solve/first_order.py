"""Any optax optimiser in place of Levenberg-Marquardt, for other losses or many parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.solve.lanes import BAD_DERIVATIVE, SUSPECT, UNFINISHED, Outcome, Padded, Residuals
from d12jax.solve.losses import Tolerances
from d12jax.solve.processes import refuse_if_forked
from d12jax.solve.tracing import SCALAR, Frozen, Program


def minimise(
    loss: Callable[[Any], Array], initial: Any, optimizer: Any, steps: int = 1000
) -> tuple[Any, float]:
    """Minimise any JAX function of a tree of arrays with an optax optimiser, in float64.

    Args:
        loss: A JAX function that takes the parameters and returns one number.
        initial: The starting parameters, as any tree of arrays.
        optimizer: An optax optimiser.
        steps: The number of steps.

    Returns:
        The best parameters met on the way, as NumPy arrays, and their loss.
    """
    refuse_if_forked()
    with jax.enable_x64(True):
        start = jax.tree.map(lambda a: jnp.asarray(a, float), initial)
        best, lowest, _ = jax.jit(lambda p: _follow(loss, p, optimizer, steps, lambda q: q))(start)
        return jax.tree.map(np.asarray, best), float(lowest)


@dataclass(frozen=True, repr=False)
class FirstOrder:
    """The method that minimises the sum of `loss(r)` over the rows of each lane."""

    optimizer: Any
    loss: Callable[[Array], Array]
    scales: tuple[float, ...]  # The optimiser sees the parameters in these units.
    # Of what the loss and the optimiser compute. Their own `repr` is only an address in memory.
    key: str

    @classmethod
    def of(
        cls, optimizer: Any, loss: Callable[[Array], Array], scales: tuple[float, ...]
    ) -> "FirstOrder":
        one_argument = jax.tree.structure((0.0,))
        program = Program(loss, one_argument, (SCALAR,))
        frozen = Frozen(program, id(loss))

        def trial_run(start: Array) -> Any:
            def total(z: Array) -> Array:
                return jax.vmap(frozen)(z.ravel()).sum()

            return _follow(total, start, optimizer, 2, lambda z: z)

        run = Program(trial_run, one_argument, (((len(scales), 1), np.dtype(float)),))
        # A key with an address in it is never saved.
        return cls(optimizer, frozen, scales, run.key if run.portable else f"{run.key} at 0x")

    def __repr__(self) -> str:
        return f"FirstOrder({self.key}, {self.scales})"

    def __call__(
        self, residuals: Residuals, start: Array, lanes: Padded, tolerances: Tolerances
    ) -> Outcome:
        scales = np.array(self.scales)[:, None]
        real = lanes.place < lanes.spread(lanes.sizes)

        @jax.custom_jvp
        def residual(p: Array) -> Array:
            return residuals(p)[0]

        @residual.defjvp
        def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            r, jacobian = residuals(primals[0])
            return r, jnp.sum(jnp.stack(jacobian) * tangents[0][:, :, None], axis=0)

        def total(z: Array) -> Array:
            return jnp.sum(jnp.where(real, jax.vmap(jax.vmap(self.loss))(residual(z * scales)), 0))

        first = total(start / scales)
        # A loss near 1e-18 would vanish beside Adam's epsilon.
        unit = jnp.where(first > 0, first, 1)
        best, lowest, halfway = _follow(
            lambda z: total(z) / unit,
            start / scales,
            self.optimizer,
            tolerances.max_steps.astype(int),
            lambda z: jnp.clip(z, lanes.lower / scales, lanes.upper / scales),
        )
        converged = halfway - lowest <= 1e-2 * lowest + 1e-6
        r, jacobian = residuals(start)
        bad_derivative = jnp.isfinite(r).all() & ~jnp.isfinite(sum(jacobian)).all()
        ending = jnp.where(converged, SUSPECT, UNFINISHED)
        ending += jnp.where(bad_derivative, BAD_DERIVATIVE, 0)
        return Outcome(
            best * scales, (lowest * unit)[None], ending[None], tolerances.max_steps[None]
        )


def _follow(
    loss: Callable[[Any], Array],
    start: Any,
    optimizer: Any,
    steps: Any,
    project: Callable[[Any], Any],
) -> tuple[Any, Array, Array]:
    """The best point of the optimiser's path, its loss, and the best loss before the last tenth."""
    import optax

    optimizer = optax.with_extra_args_support(optimizer)

    def step(i: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        point, memory, best, lowest, earlier = carry
        value, gradient = jax.value_and_grad(loss)(point)
        is_better = value < lowest
        best = jax.tree.map(lambda new, old: jnp.where(is_better, new, old), point, best)
        lowest = jnp.where(is_better, value, lowest)
        update, memory = optimizer.update(
            gradient, memory, point, value=value, grad=gradient, value_fn=loss
        )
        earlier = jnp.where(i < 0.9 * steps, lowest, earlier)
        return project(optax.apply_updates(point, update)), memory, best, lowest, earlier

    first = (start, optimizer.init(start), start, jnp.inf, jnp.inf)
    return lax.fori_loop(0, steps, step, first)[2:]
