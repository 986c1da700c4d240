"""Joint fits in a compiled kernel, against scipy. All data are synthetic."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares, linprog

from d12jax import fit_curves, using
from d12jax.solve.compilation import Route
from d12jax.solve.joint import problem
from d12jax.solve.planning import Plan

SYSTEMS = 11


@pytest.fixture
def kernel_calls(monkeypatch):
    """The joint descents are compiled. The fits of single blocks stay in NumPy, to save time."""
    calls, descend_in_kernel = [], problem.descend_in_kernel

    def counted(*arguments):
        calls.append(arguments)
        return descend_in_kernel(*arguments)

    monkeypatch.setattr(problem, "descend_in_kernel", counted)
    monkeypatch.setattr(problem, "plan_descents", lambda *_: Plan(Route.COMPILED))
    return calls


def shuffled_labels(generator):
    return generator.permutation(np.arange(SYSTEMS).repeat(generator.integers(5, 14, SYSTEMS)))


def decay(t, rate, height, drift, floor):
    return height * jnp.exp(-rate * t) + drift * t + floor


def decays():
    generator = np.random.default_rng(0)
    label = shuffled_labels(generator)
    t = generator.uniform(0, 4, len(label))
    y = (1 + label / 5) * np.exp(-1.5 * t) + 0.1 * t + label / 20
    y += 0.005 * generator.normal(size=len(t))

    def residual(p):
        height, floor = p[1 : 1 + SYSTEMS][label], p[2 + SYSTEMS :][label]
        return height * np.exp(-p[0] * t) + p[1 + SYSTEMS] * t + floor - y

    def fit(**options):
        guess = {"rate": 1.0, "height": 1.0, "drift": 0.0, "floor": 0.1}
        each = {"height": label, "floor": label}
        return fit_curves(decay, t, y, guess, each=each, objective="absolute", starts=1, **options)

    return residual, fit


def dense(residual, **options):
    start = np.ones(2 + 2 * SYSTEMS)
    return least_squares(residual, start, xtol=1e-15, ftol=1e-15, gtol=1e-15, **options).x


def test_least_squares_in_one_descent(kernel_calls):
    residual, fit = decays()
    with using(compile=True):
        solution = fit()
    assert (solution.status[0], len(kernel_calls)) == ("ok", 1)
    np.testing.assert_allclose(solution.values[0], dense(residual), atol=1e-7)


def test_bounds_on_shared_and_own_parameters_with_a_prior(kernel_calls):
    residual, fit = decays()
    bounds = {"rate": (None, 1.45), "height": (None, 2.5)}
    solution = fit(bounds=bounds, priors={"floor[3]": (0.2, 0.002)})
    place = solution.names.index("floor[3]")

    def with_prior(p):
        return np.append(residual(p), solution.noise.deviation * (p[place] - 0.2) / 0.002)

    upper = np.repeat([1.45, 2.5, np.inf], [1, SYSTEMS, 1 + SYSTEMS])
    assert solution.status[0] == "ok"
    assert solution.on_bound[0, [0, SYSTEMS]].all()
    assert any(lanes.prior for _, lanes, *_ in kernel_calls)
    expected = dense(with_prior, bounds=(-np.inf, upper))
    np.testing.assert_allclose(solution.values[0], expected, atol=1e-6)


def test_the_aard_of_a_linear_model_is_that_of_linear_programming(kernel_calls):
    generator = np.random.default_rng(1)
    label = shuffled_labels(generator)
    t = generator.uniform(0, 2, len(label))
    y = (2 + label / 2 + 1.5 * t) * (1 + 0.03 * generator.standard_t(3, len(t)))
    design = np.c_[np.eye(SYSTEMS)[label], t] / y[:, None]
    dual = linprog(-np.ones(len(y)), A_eq=design.T, b_eq=np.zeros(SYSTEMS + 1), bounds=(-1, 1))

    def line(t, offset, slope):
        return offset + slope * t

    guess = {"offset": 1.0, "slope": 1.0}
    solution = fit_curves(line, t, y, guess, each={"offset": label}, starts=1)
    assert kernel_calls
    assert solution.status[0] == "ok"
    assert solution.objective[0] == pytest.approx(-dual.fun, rel=1e-6)


def test_a_shared_parameter_may_pass_the_guess_of_an_own_one(kernel_calls):
    """The function has no value at the guess of `top` and the optimum of `rate`."""
    label = shuffled_labels(np.random.default_rng(2))
    t = np.random.default_rng(3).uniform(0.1, 1, len(label))

    def root(t, top, rate):
        return jnp.sqrt(top - rate * t)

    y = np.sqrt(9 + label - 6 * t)
    guess = {"top": 2.0, "rate": 1.0}
    solution = fit_curves(root, t, y, guess, each={"top": label}, objective="absolute", starts=1)
    assert kernel_calls
    np.testing.assert_allclose(solution.values[0], [*range(9, 9 + SYSTEMS), 6], rtol=1e-7)
