"""Split a feed into the phases that have the least Gibbs energy.

Each phase has a slot. Its unknowns are u = -ln φ of each component, and its share of the moles.
Then x = z exp(u) / Σ share exp(u), so every balance holds at every step (Michelsen, 1994).
The search adds a phase while the test of stability finds one, and drops any whose share vanishes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from d12jax.core.numerics import Value, solve_small
from d12jax.equilibrium.fugacity import STABLE, Fugacities, Phase
from d12jax.equilibrium.stability import UNSTABLE, least_distance

MOST_PHASES = 4
SOLVED = 1e-10  # Of the largest residual.
ALIKE = 1e-4  # Phases whose u differ by less are one.
_MOST_ROUNDS = 7
_MOST_STEPS = 100
_SHARE_STEPS = 12
_FIRST_SHARE = 0.01
_VANISHED = 1e-13
_LONGEST_STEP = 5.0  # In u.
_ROUNDING = 1e-13  # Of the Gibbs energy.


class Slots(NamedTuple):
    """Each field has a row for each slot. An empty one is not `present`."""

    u: Array
    shares: Array
    present: Array

    def compositions(self, z: Array) -> Array:
        """They add up to 1 only when the shares are right."""
        highest = jnp.where(self.present[:, None], self.u, -jnp.inf).max(axis=0)
        weights = jnp.exp(jnp.where(self.present[:, None], self.u - lax.stop_gradient(highest), 0))
        return z * weights / (self.shares[:, None] * weights).sum(axis=0)

    def flat(self) -> Array:
        return jnp.concatenate([self.u.ravel(), self.shares])

    def from_flat(self, values: Array) -> "Slots":
        u, shares = values[: self.u.size], values[self.u.size :]
        return self._replace(u=u.reshape(self.u.shape), shares=shares)

    def residuals(self, x: Array, log_phi: Array) -> Array:
        """In the order of `flat`. Those of an empty slot keep it as it is."""
        unmoved = self.u - lax.stop_gradient(self.u)
        of_u = jnp.where(self.present[:, None], self.u + log_phi, unmoved)
        return jnp.concatenate([of_u.ravel(), jnp.where(self.present, 1 - x.sum(1), self.shares)])


class Linearised(NamedTuple):
    """The equations at some `slots`. The `matrix` has a last column for ln P."""

    slots: Slots
    phases: Phase
    residuals: Array
    matrix: Array

    @classmethod
    def before_any_step(cls, slots: Slots) -> "Linearised":
        size = len(slots.flat())
        unknown = Phase(jnp.zeros_like(slots.u), jnp.zeros_like(slots.shares))
        return cls(slots, unknown, jnp.full(size, jnp.nan), jnp.zeros((size, size + 1)))


def slot_count(components: int) -> int:
    """At one T and P there are as many phases as components. One more slot takes a trial."""
    return min(components + 1, MOST_PHASES)


def linearise(fugacities: Fugacities, P: Value, z: Array, slots: Slots, roots: Value) -> Linearised:
    """Each phase is differentiated in its own composition only, which saves most of the work."""
    x = slots.compositions(z)

    def of_phase(state: Array, root: Value) -> tuple[Array, Phase]:
        phase = fugacities(P * jnp.exp(state[-1]), state[:-1], root)
        return phase.log_phi, phase

    states = jnp.concatenate([x, jnp.zeros((len(x), 1))], axis=1)
    slopes, phases = jax.vmap(jax.jacfwd(of_phase, has_aux=True))(states, jnp.asarray(roots))

    def nearby(values: Array) -> tuple[Array, Array]:
        moved = slots.from_flat(values[:-1])
        moved_x = moved.compositions(z)
        change = (slopes[..., :-1] * (moved_x - x)[:, None]).sum(axis=-1)
        residuals = moved.residuals(moved_x, phases.log_phi + change + slopes[..., -1] * values[-1])
        return residuals, residuals

    matrix, residuals = jax.jacfwd(nearby, has_aux=True)(jnp.append(slots.flat(), 0.0))
    return Linearised(slots, phases, residuals, matrix)


def _with_best_shares(slots: Slots, z: Array) -> Slots:
    """Minimise Michelsen's convex function Q over shares that are not negative."""

    def improve(_: Array, slots: Slots) -> Slots:
        # This first step brings a share that is far too small to the right size at once.
        slots = slots._replace(shares=slots.shares * slots.compositions(z).sum(axis=1))
        x = jnp.where(slots.present[:, None], slots.compositions(z), 0)
        gradient = jnp.where(slots.present, 1 - x.sum(axis=1), 0)
        # Coleman and Li's term leads an unwanted share towards zero, and not beyond it.
        barrier = jnp.maximum(gradient, 0) / jnp.maximum(slots.shares, 1e-200) + ~slots.present
        curvature = (x[:, None] * x / z).sum(axis=-1) + np.eye(len(x)) * (barrier + 1e-14)
        shares = slots.shares - solve_small(curvature, gradient)
        return slots._replace(shares=jnp.maximum(shares, slots.shares / 100))

    slots = lax.fori_loop(0, _SHARE_STEPS, improve, slots)
    is_unwanted = (slots.shares < _VANISHED) & (
        slots.compositions(z).sum(axis=1) < 1 + UNSTABLE / 10
    )
    is_alike = (jnp.abs(slots.u[:, None] - slots.u).max(axis=-1) < ALIKE) & slots.present
    first_alike = np.arange(len(slots.u)) == is_alike.argmax(axis=1)[:, None]
    shares = (jnp.where(slots.present & ~is_unwanted, slots.shares, 0)[:, None] * first_alike).sum(
        0
    )
    return Slots(slots.u, shares, shares > 0)


def _gibbs(state: Linearised, z: Array) -> Array:
    x = state.slots.compositions(z)
    log_x = jnp.log(jnp.maximum(x / x.sum(axis=1, keepdims=True), 1e-300))
    of_each = (x * (log_x + state.phases.log_phi)).sum(axis=1)
    return jnp.where(state.slots.present, state.slots.shares * of_each, 0).sum()


def _is_solved(state: Linearised) -> Array:
    return jnp.abs(state.residuals).max() < SOLVED


def _descend(fugacities: Fugacities, P: Value, z: Array, start: Linearised) -> Linearised:
    """Newton's method, damped towards successive substitution until the Gibbs energy falls."""
    roots = np.full(len(start.slots.u), STABLE)
    of_u = np.diag(np.arange(len(start.residuals)) < start.slots.u.size)

    def step(carry: tuple[Linearised, Slots, Array, Array, Array]) -> tuple[Value, ...]:
        state, trial, gibbs, damping, steps = carry
        tried = linearise(fugacities, P, z, _with_best_shares(trial, z), roots)
        tried_gibbs = _gibbs(tried, z)
        falls = tried_gibbs < gibbs + _ROUNDING
        state, gibbs = jax.tree.map(
            lambda new, old: jnp.where(falls, new, old), (tried, tried_gibbs), (state, gibbs)
        )
        damping = jnp.where(falls, damping / 5, jnp.maximum(8 * damping, 1e-4))
        change = state.slots.from_flat(
            -solve_small(state.matrix[:, :-1] + damping * of_u, state.residuals)
        ).u
        # The first steps are plain substitutions, which suit traces best.
        substituted = -state.slots.from_flat(state.residuals).u
        change *= jnp.minimum(1, _LONGEST_STEP / jnp.abs(change).max())
        change = jnp.where(falls & (steps < 2), substituted, change)
        return state, state.slots._replace(u=state.slots.u + change), gibbs, damping, steps + 1

    def goes_on(carry: tuple[Linearised, Slots, Array, Array, Array]) -> Array:
        state, *_, steps = carry
        return (steps == 0) | ((jnp.abs(state.residuals).max() > SOLVED) & (steps < _MOST_STEPS))

    first = (start, start.slots, jnp.array(jnp.inf), jnp.array(5.0), jnp.array(0))
    return lax.while_loop(goes_on, step, first)[0]


def split(fugacities: Fugacities, P: Value, z: Array) -> tuple[Linearised, Array]:
    """The phases of a feed without absent components, and whether they are solved and stable."""
    count = slot_count(len(z))
    is_first = jnp.arange(count) == 0

    def add_phase(carry: tuple[Linearised, Array, Array, Array]) -> tuple[Value, ...]:
        state, _, _, rounds = carry
        state = _descend(fugacities, P, z, state)
        slots = state.slots
        x = slots.compositions(z)
        largest = slots.shares.argmax()
        tangent = jnp.log(x[largest]) + state.phases.log_phi[largest]
        centre = jnp.where(slots.present[:, None], x, 0).sum(axis=0)
        distance, log_w = least_distance(fugacities, P, tangent, z, centre)
        is_stable = distance >= UNSTABLE
        goes_on = (distance < UNSTABLE) & ~slots.present.all() & (rounds < _MOST_ROUNDS)
        is_new = goes_on & (jnp.arange(count) == slots.present.argmin())
        slots = Slots(
            u=jnp.where(is_new[:, None], log_w - tangent - distance, slots.u),
            shares=jnp.where(is_new, _FIRST_SHARE, slots.shares),
            present=slots.present | is_new,
        )
        return state._replace(slots=slots), is_stable, goes_on, rounds + 1

    feed = Slots(jnp.zeros((count, len(z))), is_first.astype(float), is_first)
    start = Linearised.before_any_step(feed)
    first = (start, jnp.array(False), jnp.array(True), jnp.array(0))
    state, is_stable, *_ = lax.while_loop(lambda carry: carry[2], add_phase, first)
    return state, is_stable & _is_solved(state)
