"""Data, guesses and functions as people hold them."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import lmfit
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, curve_fit

from d12jax import InputError, fit_curves, uncertainty

X = np.arange(12.0)
Y = 3 * X + 2 + 0.1 * np.sin(9 * X)
ONES = {"slope": 1.0, "offset": 1.0}
KEPT = X < 9


def line(x, slope, offset):
    return slope * x + offset


def squares(function, x, y, guess, **options):
    return fit_curves(function, x, y, guess, **{"objective": "absolute", **options})


def spoiled(values):
    return np.where(KEPT, values, -999)


@pytest.mark.parametrize(
    ("x", "y", "options"),
    [
        (X, np.ma.masked_equal(spoiled(Y), -999), {}),
        (np.ma.masked_equal(spoiled(X).astype(int), -999), Y, {}),
        (X, spoiled(Y), {"weights": 1.0 * KEPT}),
        (X, np.where(KEPT, Y, np.nan), {"weights": KEPT}),
        (X, spoiled(Y), {"objective": "weighted", "sigma": np.where(KEPT, 1, np.inf)}),
        (X, spoiled(Y), {"objective": "weighted", "sigma": np.ma.array(np.ones(12), mask=~KEPT)}),
    ],
)
def test_rows_that_are_left_out_count_nowhere(x, y, options):
    values, covariance = curve_fit(line, X[KEPT], Y[KEPT])
    found = squares(line, x, y, ONES, **options)
    np.testing.assert_allclose(found.values[0], values, rtol=1e-6)
    np.testing.assert_allclose(uncertainty.covariance(found).covariance[0], covariance, rtol=1e-4)
    np.testing.assert_allclose(found.predicted[KEPT], line(X[KEPT], *values), rtol=1e-6)
    for by_row in (uncertainty.cross_validate(found), uncertainty.influence(found).leverage):
        assert np.isfinite(by_row).tolist() == KEPT.tolist()


def test_a_fit_without_rows_has_a_status():
    found = squares(line, X, Y, ONES, groups=KEPT, weights=KEPT)
    assert found.status.tolist() == ["too_few_points", "ok"]


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int32, np.int64])
def test_whole_numbers_do_not_overflow(dtype):
    x = np.arange(100, 240, 12)
    found = fit_curves(
        lambda x, a: a * (x - 150) ** 10 + a, x.astype(dtype), 3 * (x - 150.0) ** 10 + 3, {"a": 1.0}
    )
    assert found.values[0] == pytest.approx([3])


def test_whole_numbers_may_still_be_indices():
    x = {"kind": np.arange(12) % 2, "P": np.arange(1, 13) * 10**7}
    y = 5 * np.array([1, 4])[x["kind"]] * (1.0 * x["P"]) ** 3
    found = fit_curves(
        lambda x, a: a * jnp.array([1.0, 4.0])[x["kind"]] * x["P"] ** 3, x, y, {"a": 1.0}
    )
    assert found.values[0] == pytest.approx([5])


@pytest.mark.parametrize(
    ("x", "keys"),
    [
        (pd.DataFrame({"T": X, "P": X**2, "note": "text"}).convert_dtypes(), "TP"),
        ({"T": X.tolist(), "P": pd.Series(X**2)}, "TP"),
        (np.rec.fromarrays([X, X**2], names="T,P"), "TP"),
        (np.column_stack([X, X**2]).tolist(), (0, 1)),
        (np.vstack([X, X**2]), (0, 1)),
        ([X.tolist(), tuple(X**2)], (0, 1)),
    ],
)
def test_tables_and_lists_serve_as_x(x, keys):
    found = squares(
        lambda x, a, b: a * x[keys[0]] + b * x[keys[1]], x, list(2 * X + 3 * X**2), {"a": 1, "b": 1}
    )
    assert found.values[0] == pytest.approx([2, 3])


@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 0], [2.5, 9]),
        (0, [2.5, np.inf]),
        Bounds([0, 0], [2.5, 9]),
        [(0, 2.5), (1, None)],
        ((0, 0), (2.5, 9)),
    ],
)
def test_scipys_forms_of_guesses_and_bounds(bounds):
    expected = curve_fit(line, X, Y, [1, 1], bounds=(0, [2.5, 9]))[0]
    for function in (line, lambda x, *p: p[0] * x + p[1]):
        assert squares(function, X, Y, np.array([1, 1]), bounds=bounds).values[0] == pytest.approx(
            expected
        )


def test_lmfits_parameters_keep_their_bounds():
    guess = lmfit.create_params(slope={"value": 1, "max": 2.5}, offset={"value": 7, "vary": False})
    assert squares(line, X, Y + 20, guess).parameters == {"slope": pytest.approx([2.5])}


@pytest.mark.parametrize(
    ("function", "remedy"),
    [
        (lambda x, k: np.exp(-k * x), "jax.numpy"),
        (lambda x, k: math.exp(-k * x), "jax.numpy"),
        (lambda x, k: k if x > 1 else 0, "jnp.where"),
        (lambda x, k: k * (x - x.mean()), "whole array"),
        (lambda x, k: k * x / jnp.max(x), "whole array"),
        (lambda x, k: jnp.cumsum(k * x), "whole array"),
        (lambda x, k: k * (x - x[0]), "whole array"),
        (lambda x, k: k * x / len(x), "whole array"),
        (lambda x, k: k * jnp.gradient(x), "whole array"),
        (lambda x, k: k * jnp.roll(x, 1), "whole array"),
        (lambda x, k: k * X, "one number"),
        (lambda x, k: (k * x, k), "several outputs"),
        (lambda x, k: k / (1 + 1j * x), "complex"),
        (lambda x, rate: rate * x, "by name"),
    ],
)
def test_a_function_that_cannot_be_fitted_gets_a_remedy(function, remedy):
    with pytest.raises(InputError, match=remedy):
        squares(function, X, Y, {"k": 1.0})


def test_a_sum_within_one_row_is_no_use_of_the_whole_array():
    found = squares(lambda x, k: x * jnp.sum(jnp.array([k * x, x])), X, 4 * X**2, {"k": 1.0})
    assert found.values[0] == pytest.approx([3])


@pytest.mark.parametrize(
    ("x", "y", "options", "cause"),
    [
        (X, Y + 1j, {}, "complex"),
        (X, np.column_stack([Y, Y]), {}, "one-dimensional"),
        (X, Y, {"objective": "weighted", "sigma": np.eye(12)}, "one for each"),
        (X, Y, {"groups": np.where(KEPT, 1, np.nan)}, "missing"),
        (X, Y, {"bounds": ((-1, 0.5), (0.9, 1))}, "not clear"),
        (X.astype("datetime64[s]"), Y, {}, "dates"),
    ],
)
def test_data_that_cannot_be_fitted(x, y, options, cause):
    with pytest.raises(InputError, match=cause):
        squares(line, x, y, ONES, **options)


def test_a_jitted_method_follows_its_object():
    @jax.tree_util.register_dataclass
    @dataclass(eq=False)
    class Scaled:
        factor: float

        @jax.jit
        def line(self, x, slope):
            return slope * self.factor * x

    x, scaled = np.arange(1.0, 5), Scaled(2.0)
    assert fit_curves(scaled.line, x, 6 * x, {"slope": 1.0}).values[0] == pytest.approx([3])
    scaled.factor = 3.0
    assert fit_curves(scaled.line, x, 6 * x, {"slope": 1.0}).values[0] == pytest.approx([2])


@pytest.mark.parametrize("entries", [37, 38])
def test_a_table_of_any_length_is_no_use_of_the_whole_array(entries):
    t, grid = np.linspace(0.2, 3, 15), np.linspace(0, 3.6, entries)

    def tabulated(t, k):
        return jnp.interp(k * t, grid, 1 + grid)

    found = fit_curves(tabulated, t, 1 + 0.7 * t, [1.0], objective="absolute", starts=1)
    assert found.values[0] == pytest.approx([0.7])


def test_a_print_in_the_function():
    def talking(t, k):
        jax.debug.print("{}", k)
        return k * t

    t = np.linspace(0.2, 3, 15)
    found = fit_curves(talking, t, 0.7 * t, [1.0], objective="absolute", starts=1)
    assert found.values[0] == pytest.approx([0.7])
