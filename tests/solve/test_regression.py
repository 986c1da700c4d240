"""Errors in x, equal optima, arguments with labels, and the search of two families."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from lmfit.models import GaussianModel
from odrpack import odr_fit
from scipy.optimize import curve_fit

from benchmarks.accuracy import regression
from d12jax import InputError, fit_curves, uncertainty

TIMES = np.linspace(0, 3, 15)
NOISE = np.random.default_rng(0).normal(0, 0.02, 15)


def decay(t, height, rate):
    return height * jnp.exp(-rate * t)


def test_yorks_line(either_route):
    """Pearson's data with York's weights, and the solution that York printed."""
    x = np.array([0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4])
    y = np.array([5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5])
    wx = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1])
    wy = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500])
    errors = {"objective": "weighted", "sigma": wy**-0.5, "sigma_x": wx**-0.5}
    fit = fit_curves(lambda x, a, b: a + b * x, x, y, [5, -0.5], **errors)
    assert fit.values[0] == pytest.approx([5.47991, -0.480533], rel=1e-5)
    np.testing.assert_allclose(fit.predicted, fit.values[0, 0] + fit.values[0, 1] * x)


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_curve_with_errors_in_two_columns_is_that_of_odrpack(seed, as_table):
    generator = np.random.default_rng(seed)
    true = generator.uniform(0.5, 3, (2, 25))
    sigma_x = np.array([0.15, 0.05])
    x = generator.normal(true, sigma_x[:, None])
    y = generator.normal(2 * true[1] * np.exp(-0.8 * true[0]), 0.02)

    def surface(x, p, arrays=np):
        return p[0] * x[1] * arrays.exp(-p[1] * x[0])

    expected = odr_fit(
        surface, x, y, np.ones(2), weight_x=sigma_x**-2, weight_y=0.02**-2, sstol=1e-13, maxit=500
    )
    columns = pd.DataFrame(x.T) if as_table else x
    stated = dict(enumerate(sigma_x)) if as_table else sigma_x
    errors = {"objective": "weighted", "sigma": 0.02, "sigma_x": stated}
    fit = fit_curves(lambda x, a, b: surface(x, (a, b), jnp), columns, y, [1, 1], **errors)
    assert fit.status[0] == "ok"
    np.testing.assert_allclose(fit.values[0], expected.beta, rtol=1e-4)
    np.testing.assert_allclose(uncertainty.covariance(fit).stderr[0], expected.sd_beta, rtol=1e-2)


def test_intervals_cover_with_errors_in_x_shared_errors_and_for_a_half_life():
    shares = [
        *regression.with_errors_in_x(1000),
        *regression.with_shared_errors(2000, "aard"),
        regression.of_a_half_life(2000),
    ]
    assert min(shares) > 93 and max(shares) < 97


@pytest.mark.parametrize("seed", [*range(8), 24, 48])
def test_scipy_does_not_beat_a_fit_of_two_families_in_any_order_of_rows(seed):
    assert regression.judge(seed) == ("ok", False, False)


def test_a_joint_fit_counts_the_starts_that_arrived():
    x, run = np.tile(np.linspace(0, 6, 30), 2), np.repeat([0, 1], 30)
    y = 3 + np.sin(np.where(run, 4.3, 7.1) * x)
    arguments = (lambda x, w: 3 + jnp.sin(w * x), x, y, {"w": 1.0})
    options = {"bounds": {"w": (0.1, 20)}, "objective": "absolute"}
    separate = fit_curves(*arguments, groups=run, **options)
    assert (
        fit_curves(*arguments, each={"w": run}, **options).reached[0] <= separate.reached.max() < 16
    )


@pytest.mark.parametrize("guess", [[2, 2, 0.6, 0.3], [0.6, 0.3, 2, 2]])
def test_equal_optima_keep_the_order_of_the_guess(guess):
    def two_decays(t, a, k1, b, k2, arrays=jnp):
        return a * arrays.exp(-k1 * t) + b * arrays.exp(-k2 * t)

    t = np.array([0.25, 0.5, 0.75, 1, 1.25, 2, 3, 4, 5, 6, 8])
    y = two_decays(t, 2.8, 2.3, 0.5, 0.3, np) * np.random.default_rng(0).normal(1, 0.03, (40, 11))
    expected = [curve_fit(lambda t, *p: two_decays(t, *p, np), t, row, guess)[0] for row in y]
    fit = fit_curves(
        two_decays, np.tile(t, 40), y.ravel(), guess, sizes=[11] * 40, objective="absolute"
    )
    np.testing.assert_allclose(fit.values, expected, rtol=1e-3)
    assert fit.ties.any()


def test_a_width_keeps_the_sign_of_its_guess():
    y = np.exp(-((TIMES - 1.5) ** 2) / 0.18) + np.random.default_rng(1).normal(0, 0.02, (60, 15))

    def bell(t, centre, width):
        return jnp.exp(-(((t - centre) / width) ** 2) / 2)

    fit = fit_curves(
        bell, np.tile(TIMES, 60), y.ravel(), [1, 1], sizes=[15] * 60, objective="absolute"
    )
    np.testing.assert_allclose(fit.parameters["width"], 0.3, atol=0.02)


def test_bounds_are_read_so_as_to_hold_the_guess():
    y = 50 * np.exp(-0.8 * TIMES)
    fit = fit_curves(decay, TIMES, y, [10, 1], bounds=[(0, 0), (100, 5)])
    assert fit.values[0] == pytest.approx([50, 0.8])
    with pytest.warns(UserWarning):
        fit = fit_curves(decay, TIMES, y, [0.4, 2], bounds=[(0, 0.5), (1, 5)])
    assert fit.values[0, 0] == 0.5


def test_a_series_follows_its_labels():
    group = np.repeat(["untreated", "treated"], 15)
    heights = pd.Series({"untreated": 160.0, "treated": 212.0})
    t = pd.Series(np.tile(TIMES, 2))
    y = heights[group].to_numpy() * np.exp(-0.8 * t)
    guess, bounds = {"height": 175, "rate": 1}, {"height": (heights - 5, heights + 5)}
    for fit in (
        fit_curves(decay, t[::-1], y, guess, groups=group, bounds=bounds),
        fit_curves(decay, t, y, guess, groups=group, priors={"height": (heights, 0.01)}),
        fit_curves(decay, t, y, guess, each={"height": group}, priors={"height": (heights, 0.01)}),
        fit_curves(decay, t, y, guess, groups=group, fixed={"height": heights}),
    ):
        np.testing.assert_allclose(fit.predicted, y, rtol=1e-5)


def test_the_derived_parameters_of_lmfit_are_no_part_of_the_fit():
    def gaussian(x, amplitude, center, sigma):
        return (
            amplitude / (sigma * np.sqrt(2 * np.pi)) * jnp.exp(-(((x - center) / sigma) ** 2) / 2)
        )

    y = np.asarray(gaussian(TIMES, 3, 1.5, 0.5), float)
    fit = fit_curves(gaussian, TIMES, y, GaussianModel().guess(y, x=TIMES), objective="absolute")
    assert fit.values[0] == pytest.approx([3, 1.5, 0.5], rel=1e-5)


def test_rows_with_nan_are_left_out_on_request():
    table = pd.DataFrame({"t": TIMES, "unread": np.nan})
    y = 2 * np.exp(-TIMES) + NOISE
    table.loc[3, "t"] = y[7] = np.nan
    arguments = (lambda x, height, rate: decay(x["t"], height, rate), table, y, [1, 1])
    kept = np.isfinite(table["t"] + y)
    expected = fit_curves(decay, TIMES[kept], y[kept], [1, 1])
    np.testing.assert_allclose(fit_curves(*arguments, nan_policy="omit").values, expected.values)
    assert fit_curves(*arguments).status[0] == "invalid_data"
    with pytest.raises(InputError, match="Row 3"):
        fit_curves(*arguments, nan_policy="raise")


def test_a_derived_quantity_has_the_error_of_a_fit_in_its_terms():
    y, options = 2 * np.exp(-TIMES) + NOISE, {"objective": "absolute"}
    fit = fit_curves(decay, TIMES, y, [1, 1], **options)
    direct = fit_curves(
        lambda t, height, half: height * 2 ** (-t / half), TIMES, y, [1, 1], **options
    )
    expected = uncertainty.covariance(direct)
    for function in (lambda rate: jnp.log(2) / rate, lambda p: jnp.log(2) / p["rate"]):
        found = uncertainty.propagate(fit, function)
        assert [found.stderr[0], found.low[0]] == pytest.approx(
            [expected.stderr[0, 1], expected.low[0, 1]]
        )


def test_a_derived_quantity_of_a_joint_fit():
    y = np.append(2 * np.exp(-TIMES) + NOISE, np.exp(-TIMES) - NOISE[::-1])
    each = {"height": np.repeat(["a", "b"], 15)}
    fit = fit_curves(decay, np.tile(TIMES, 2), y, [1, 1], each=each, objective="absolute")
    found = uncertainty.propagate(fit, lambda height: height["a"] - height["b"])
    difference = np.array([1, -1, 0])
    assert found.stderr[0] ** 2 == pytest.approx(
        difference @ uncertainty.covariance(fit).covariance[0] @ difference
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": {"c": (1, 1)}},
        {"priors": {"D": (2, 0.01)}},
        {"each": {"c": np.arange(15) % 2}},
    ],
    ids=["a row at zero", "equal bounds", "a prior", "joint"],
)
def test_a_posterior_works_wherever_the_fit_did(options):
    y = 1 + np.sqrt(2 * TIMES) + NOISE
    fit = fit_curves(
        lambda t, c, D: c + jnp.sqrt(D * t), TIMES, y, [1, 1], objective="absolute", **options
    )
    draws = uncertainty.posterior(fit, draws=200, chains=1).posterior["D"]
    assert 0.7 < float(draws.std()) / uncertainty.covariance(fit).stderr[0, -1] < 1.5
