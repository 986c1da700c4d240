"""The arguments of `fit_curves` that steer its search."""

import jax.numpy as jnp
import numpy as np
import pytest

import d12jax
from d12jax.solve.selection import Selection

X = np.linspace(0.1, 3, 40)


def wave(x, frequency):
    return 2 + jnp.sin(frequency * x)


def decay(x, height, rate):
    return height * jnp.exp(-rate * x)


def fit_decay(**arguments):
    guess = {"height": 1.0, "rate": 0.3}
    y = 3 * np.exp(-X) + 0.01 * np.cos(9 * X)
    return d12jax.fit_curves(decay, X, y, guess, objective="absolute", starts=1, **arguments)


def test_spread_sends_the_starts_to_a_far_optimum():
    def frequency(**arguments):
        y = 2 + np.sin(20 * X)
        guess = {"frequency": 0.5}
        return d12jax.fit_curves(wave, X, y, guess, objective="absolute", **arguments).values[0, 0]

    assert frequency() != pytest.approx(20, rel=0.01)
    assert frequency(spread={"frequency": (18, 22)}) == pytest.approx(20)


def test_a_loose_tolerance_stops_short_of_the_optimum():
    assert fit_decay(tolerance=0.5).objective[0] > fit_decay().objective[0]


def test_near_takes_bolder_first_steps_to_the_same_optimum():
    assert fit_decay(near=True, max_steps=2).objective[0] != fit_decay(max_steps=2).objective[0]
    np.testing.assert_allclose(fit_decay(near=True).values, fit_decay().values, rtol=1e-6)


def test_roughness_keeps_the_optimum_of_a_smooth_function():
    np.testing.assert_allclose(fit_decay(roughness=0.1).values, fit_decay().values, rtol=1e-5)


def test_the_rows_of_many_fits_are_sorted_as_lexsort_sorts_them():
    generator = np.random.default_rng(0)
    sizes = generator.integers(1, 90, 7000)
    y, x = generator.integers(30, size=sizes.sum()) / 7, generator.random(sizes.sum())
    expected = np.lexsort([x, y, np.arange(len(sizes)).repeat(sizes)])
    np.testing.assert_array_equal(Selection.consecutive(sizes).sorted_by(y, [x]).index, expected)
