"""`joint`: two shared parameters, and two for each system, by nonlinear least squares."""

import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.optimize import least_squares

from benchmarks.workloads import Workload
from d12jax import fit_curves

POINTS = 32
GUESS = {"power": 0.5, "core": 0.2, "factor": 1.0, "energy": 0.5}


def free_volume(x, power, core, factor, energy, exp=jnp.exp):
    """A free-volume law with an activation energy, in reduced units."""
    log_T, coldness, volume = x
    return factor * exp(power * log_T - energy * coldness) * (volume - core)


def synthetic_systems(count):
    generator = np.random.default_rng(0)
    system = np.repeat(np.arange(count), POINTS)
    T, volume = generator.uniform(0.7, 1.5, len(system)), generator.uniform(0.6, 1.6, len(system))
    factor, energy = generator.uniform(0.5, 2, count), generator.uniform(0.2, 1.5, count)
    x = (np.log(T), 1 / T - 1, volume)
    exact = free_volume(x, 0.8, 0.35, factor[system], energy[system], np.exp)
    return x, exact * (1 + 0.02 * generator.normal(size=len(system))), system


def fit(x, y, system, starts=1):
    each = {"factor": system, "energy": system}
    return fit_curves(free_volume, x, y, GUESS, each=each, objective="relative", starts=starts)


def joint(count=1000):
    """Both sides have one start, the same.

    scipy's default tolerances hold, and its pattern is built untimed.
    """
    x, y, system = synthetic_systems(count)
    rows = np.arange(len(y))
    columns = np.concatenate([0 * rows, 0 * rows + 1, 2 + system, 2 + count + system])
    pattern = sparse.csr_array((np.ones(len(columns)), (np.tile(rows, 4), columns)))
    start = np.repeat(list(GUESS.values()), [1, 1, count, count])
    inverse = 1 / y

    def residual(p):
        factors, energies = p[2 : 2 + count], p[2 + count :]
        return free_volume(x, p[0], p[1], factors[system], energies[system], np.exp) * inverse - 1

    def baseline():
        return [2 * least_squares(residual, start, jac_sparsity=pattern, x_scale="jac").cost]

    return Workload(
        ours=lambda: fit(x, y, system),
        objective=lambda solution: [np.sum(residual(solution.values[0]) ** 2)],
        rivals={"scipy least_squares": (baseline, 1)},
        bare=lambda _: [],
    )
