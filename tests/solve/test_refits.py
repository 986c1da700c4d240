"""Refits by AARD reach the optimum that scipy finds. All data are synthetic."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from d12jax import fit_curves
from d12jax.solve.refit import planned_for_refits, refit

pytestmark = pytest.mark.usefixtures("either_route")


def resamples(function, truth, **options):
    """For one resample of each of some fits: its x, its y, and its refit's objective and values."""
    generator = np.random.default_rng(0)
    sizes = np.array([5, 9, 16, 17, 33, 70, 150, 600] * 3)
    x = generator.uniform(0.5, 2, sizes.sum())
    y = np.asarray(function(x, *truth), float) * generator.lognormal(0, 0.05, len(x))
    solution = fit_curves(function, x, y, truth, sizes=sizes, starts=1, **options)
    problem = planned_for_refits(solution.problem, 1)
    firsts = problem.offsets
    drawn = [first + generator.integers(n, size=n) for first, n in zip(firsts, sizes, strict=True)]
    found = refit(
        problem.derive(np.arange(len(sizes)), np.concatenate(drawn), sizes), solution.values
    )
    return [
        (x[rows], y[rows], found.objective[i], found.parameters[i]) for i, rows in enumerate(drawn)
    ]


@pytest.mark.parametrize("slope", [(None, None), (1.98, 2.05)], ids=["free", "bounded"])
def test_a_line_reaches_the_optimum_of_linear_programming(slope):
    for x, y, objective, _ in resamples(lambda x, a, b: a + b * x, [1, 2], bounds={"b": slope}):
        n = len(x)
        equations = np.hstack([np.stack([1 / y, x / y], axis=1), np.eye(n), -np.eye(n)])
        bounds = [(None, None), slope] + [(0, None)] * (2 * n)
        best = linprog([0, 0] + [1] * (2 * n), A_eq=equations, b_eq=np.ones(n), bounds=bounds)
        assert objective == pytest.approx(best.fun, rel=1e-5)


def test_nelder_mead_improves_no_refit_of_a_curve():
    for x, y, objective, values in resamples(lambda x, a, k: a * jnp.exp(-k * x), [2, 0.7]):

        def total(p, x=x, y=y):
            return np.abs(p[0] * np.exp(-p[1] * x) / y - 1).sum()

        assert objective == pytest.approx(total(values))
        best = minimize(total, values, method="Nelder-Mead", options={"fatol": 1e-12})
        rounding = len(x) * np.finfo(float).eps  # Two distinct points are fitted exactly.
        assert objective <= best.fun * (1 + 1e-5) + rounding
