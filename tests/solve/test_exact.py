import numpy as np
import pytest
from scipy.optimize import linprog

from d12jax import fit_curves

GUESS = {"a": 1.0, "b": 0.0, "c": 0.0}


def plane(x, a, b, c):
    return a + b * x[0] + c * x[1]


def least_aard(x, y):
    design = np.column_stack([np.ones(len(y)), x]) / y[:, None]
    return (
        -100
        / len(y)
        * linprog(-np.ones(len(y)), A_eq=design.T, b_eq=np.zeros(3), bounds=(-1, 1)).fun
    )


def planes(kind, sizes):
    generator = np.random.default_rng(0)
    x = generator.uniform(0, 3, (sum(sizes), 2))
    noise = generator.standard_t(2, len(x)).clip(-30, 30) * 0.1
    if kind == "ties":  # Many residuals vanish at once, and rows repeat.
        x, noise = x.round(), noise.round(1)
    elif kind == "dependent":
        x[:, 1] = 2 * x[:, 0]
    elif kind == "no noise":
        noise *= 0
    return x, 5 + x[:, 0] - 0.5 * x[:, 1] + noise


@pytest.mark.parametrize("kind", ["scattered", "ties", "dependent", "no noise"])
@pytest.mark.usefixtures("either_route")
def test_awkward_data_reach_the_optimum_of_linear_programming(kind):
    sizes = [*range(3, 33), 1500]
    x, y = planes(kind, sizes)
    solution = fit_curves(plane, x, y, GUESS, sizes=sizes, linear=True)
    expected = map(least_aard, *(np.split(a, np.cumsum(sizes)[:-1]) for a in (x, y)))
    np.testing.assert_allclose(solution.aard, list(expected), atol=1e-6, rtol=0)
    assert solution.proven.all()


@pytest.mark.usefixtures("either_route")
def test_least_squares_are_solved_in_one_step():
    x, y = planes("scattered", [30])
    solution = fit_curves(plane, x, y, GUESS, objective="absolute", linear=True)
    np.testing.assert_allclose(
        solution.values[0], np.linalg.lstsq(np.column_stack([np.ones(30), x]), y)[0]
    )
    assert solution.proven[0]
