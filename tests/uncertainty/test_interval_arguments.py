"""The arguments of the fits and of their intervals, on a synthetic straight line."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from d12jax import fit_curves, uncertainty, using
from d12jax.solve import map_rows

X = np.linspace(1, 5, 30)
Y = 2 + 3 * X + np.random.default_rng(0).normal(0, 0.1, len(X))


def line(x, offset, slope):
    return offset + slope * x


@pytest.fixture(scope="module")
def solution():
    return fit_curves(line, X, Y, [1, 1], objective="absolute")


def test_each_interval_has_the_level_that_is_asked_for(solution):
    quantile = stats.t.ppf(0.75, len(X) - 2)
    linear = uncertainty.covariance(solution, level=0.5)
    profiled = uncertainty.profile(solution, level=0.5)
    drawn = uncertainty.bootstrap(solution, level=0.5)
    assert linear.stderr[0, 1] == pytest.approx(stats.linregress(X, Y).stderr)
    for errors, tolerance in ((linear, 1e-6), (profiled, 1e-3), (drawn, 0.1)):
        width = errors.high[0, 1] - errors.low[0, 1]
        assert width == pytest.approx(2 * quantile * errors.stderr[0, 1], rel=tolerance)


def test_a_seed_fixes_the_draws(solution):
    def resampled(seed):
        return uncertainty.bootstrap(solution, 20, seed=seed).stderr[0, 0]

    def sampled(seed):
        return uncertainty.sobol(lambda a: a, {"a": stats.norm()}, 16, seed=seed).outputs[0]

    assert resampled(1) == resampled(1) != resampled(2)
    assert sampled(1) == sampled(1) != sampled(2)


def test_weights_are_those_of_polyfit():
    found = fit_curves(line, X, Y, [1, 1], objective="absolute", weights=X**2)
    np.testing.assert_allclose(found.values[0, ::-1], np.polyfit(X, Y, 1, w=X))


def test_the_spread_says_where_the_starts_are():
    def frequency(**options):
        wave = (lambda x, rate: 2 + jnp.sin(rate * x), X, 2 + np.sin(9 * X), [0.1])
        return fit_curves(*wave, objective="absolute", seed=1, **options).values[0, 0]

    assert frequency() != pytest.approx(9)
    assert frequency(spread={"rate": (8, 10)}) == pytest.approx(9)
    assert fit_curves(line, X, Y, [1, 1], spread={"slope": (2, 4)}).box.low[0, 1] == 2


def test_a_loose_tolerance_or_a_near_start_saves_steps():
    def steps(tolerance=None, near=False):
        options = {"objective": "absolute", "starts": 1}
        found = fit_curves(line, X, Y, [2, 2.9], **options, tolerance=tolerance, near=near)
        assert found.values[0, 1] == pytest.approx(3, rel=0.01)
        return sum(found.problem.evaluations)

    assert steps(tolerance=1e-3) < steps()
    assert steps(near=True) < steps()


def test_roughness_accepts_a_step_that_meets_a_jump():
    def jumping(x, slope):
        """At a slope of 3, the sum of squares is a tenth larger than at the start."""
        return (slope + jnp.where(slope > 2, 2.1, 0)) * x

    def after_one_step(roughness):
        options = {"objective": "absolute", "starts": 1, "near": True, "max_steps": 2}
        return fit_curves(jumping, X, 3 * X, [1.0], **options, roughness=roughness).values[0, 0]

    assert after_one_step(0.0) == 1
    assert after_one_step(0.3) > 2


def test_tiles_change_no_result():
    with using(compile=True):
        np.testing.assert_allclose(map_rows(jnp.exp, X, tile=4, tiles=2), np.exp(X))
