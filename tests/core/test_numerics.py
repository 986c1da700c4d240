import jax
import numpy as np
import pytest

from d12jax.core import numerics


def test_log_is_right_to_a_few_ulp(x64):
    generator = np.random.default_rng(0)
    x = np.concatenate(
        [10 ** generator.uniform(-300, 300, 5000), 1 + generator.normal(size=5000) * 0.1, [1.0]]
    )
    np.testing.assert_allclose(numerics.log(x), np.log(x), rtol=7e-16)
    np.testing.assert_array_equal(
        numerics.log(np.array([0, -1, np.inf, np.nan])), [-np.inf, np.nan, np.inf, np.nan]
    )
    assert jax.grad(jax.grad(numerics.log))(2.0) == -0.25


def test_the_second_derivative_of_log_holds_inside_a_loop(x64):
    def squared(x):
        return jax.lax.map(lambda one: numerics.log(one) ** 2, x + np.zeros(2))[0]

    np.testing.assert_allclose(jax.hessian(squared)(3.0), 2 * (1 - np.log(3)) / 9, rtol=1e-12)


def test_the_rough_cube_root_has_six_digits():
    x = np.geomspace(1e-30, 1e30, 5000, dtype=np.float32)
    np.testing.assert_allclose(numerics.rough_cube_root(x), np.cbrt(x.astype(float)), rtol=1e-6)


def test_small_systems_agree_with_lapack(x64):
    for size in (1, 3, 11):
        root = np.random.default_rng(size).normal(size=(7, size, size + 2))
        matrix, right = root @ root.transpose(0, 2, 1), root[:, :, 0]
        found = numerics.solve_small(jax.numpy.asarray(matrix.transpose(1, 2, 0)), right.T)
        np.testing.assert_allclose(
            found.T, np.linalg.solve(matrix, right[..., None])[..., 0], rtol=1e-9
        )


def test_least_is_argmin(x64):
    values = np.random.default_rng(0).normal(size=(200, 96)) * np.logspace(-20, 20, 200)[:, None]
    values[:, ::7] = np.inf
    place, lowest = numerics.least(values)
    np.testing.assert_array_equal(place, values.argmin(axis=1))
    np.testing.assert_allclose(lowest, values.min(axis=1), rtol=1e-13)


def test_exp_is_right_to_three_ulp(x64):
    x = np.append(np.random.default_rng(0).uniform(-700, 700, 10_000), [0, 1e-9, -0.3466, 0.3466])
    np.testing.assert_array_max_ulp(np.asarray(jax.jit(numerics.exp)(x)), np.exp(x), 3)
    extremes = np.array([-np.inf, -800, 800, np.inf, np.nan])
    np.testing.assert_array_equal(jax.jit(numerics.exp)(extremes), [0, 0, np.inf, np.inf, np.nan])
    assert jax.grad(numerics.exp)(1.0) == pytest.approx(np.e)
