import sys

import jax.numpy as jnp
import lmfit
import numpy as np
import pytest
from scipy import optimize, stats

import d12jax
from benchmarks.accuracy import coverage
from d12jax import InputError, fit_curves, uncertainty

X = np.linspace(0, 3, 15)
Y = 2 * np.exp(-0.7 * X) * (1 + 0.04 * np.random.default_rng(0).normal(size=15))
GUESS = {"a": 1.0, "k": 1.0}


def decay(x, a, k):
    return a * jnp.exp(-k * x)


def line(x, a, k):
    return a + k * x


@pytest.mark.parametrize("points", [8, 24])
@pytest.mark.parametrize(("objective", "low", "high"), [("relative", 93, 97), ("aard", 92, 98)])
def test_default_intervals_cover(objective, low, high, points):
    covered = coverage.coverage(uncertainty.covariance(coverage.simulate(2000, points, objective)))
    assert (low <= covered).all() and (covered <= high).all()


def test_pooled_intervals_allow_for_errors_shared_by_a_system():
    pooled = coverage.simulate(400, 8, "relative", systems=10)
    assert coverage.coverage(uncertainty.covariance(pooled))[0] < 90
    assert (
        coverage.coverage(uncertainty.covariance(pooled, clusters=np.arange(32000) // 8)) > 92
    ).all()


def test_standard_errors_match_lmfit_on_eucalyptol(data):
    result = d12jax.fit(data / "eucalyptol.csv", "dhb", objective="absolute")
    for fit, rows in result.points.groupby("series"):
        V = (44.01 + 2.059 * rows["x2"] if fit == 0 else 46.069) / rows["rho_kg_m3"] * 1e3
        theirs = lmfit.minimize(
            lambda p, rows=rows, V=V: (
                p["B"] * np.sqrt(rows["T_K"]) * (V - p["VD"]) - rows["D12_m2_s"] * 1e11
            ),
            lmfit.create_params(B=1, VD=30),
        )
        names, (matrix,) = result.covariances(fit)
        assert names == ["B", "VD"]
        np.testing.assert_allclose(matrix, theirs.covar * np.outer([1e-7, 1], [1e-7, 1]), rtol=1e-4)


@pytest.mark.parametrize("noise", [1e-2, 1e-11])
def test_an_optimum_of_zero_and_nearly_exact_data(noise):
    x = np.array([-2, -1, 0, 1, 2.0])
    y = 3 + noise * np.array([1, -1, 0, -1, 1])
    solution = fit_curves(line, x, y, GUESS, objective="absolute")
    assert abs(solution.values[0, 1]) < 1e-9
    np.testing.assert_allclose(
        uncertainty.covariance(solution).stderr[0],
        noise * np.sqrt(4 / 3 / np.array([5, 10])),
        rtol=1e-3,
    )


@pytest.mark.parametrize("objective", ["aard", "absolute"])
def test_what_cannot_be_determined_is_flagged(objective):
    solution = fit_curves(
        lambda x, a, b, k: a * b * jnp.exp(-k * x),
        X,
        Y,
        {"a": 1, "b": 1, "k": 1},
        objective=objective,
    )
    errors = uncertainty.covariance(solution)
    assert errors.undetermined.tolist() == [[True, True, False]]
    assert np.isnan(errors.stderr[0, :2]).all() and errors.stderr[0, 2] < 0.05
    assert "cannot determine a, b. A change along +0.7 a -0.7 b" in errors.reason(0)


def test_five_constants_on_one_system_are_not_determined(data):
    result = d12jax.fit(data / "eucalyptol.csv", "lsm-mp", free="all")
    assert result.parameters.groupby("fit")["undetermined"].sum().min() >= 2
    assert all(
        any("cannot determine" in text for text in warnings) for warnings in result.fits["warnings"]
    )


def test_absolute_errors_need_uncertainties():
    with pytest.raises(InputError, match="need the uncertainty"):
        uncertainty.covariance(fit_curves(decay, X, Y, GUESS), absolute=True)
    ours = uncertainty.covariance(
        fit_curves(decay, X, Y, GUESS, objective="weighted", sigma=0.1 * Y), absolute=True
    )
    np.testing.assert_allclose(
        ours.covariance[0],
        optimize.curve_fit(
            lambda x, a, k: a * np.exp(-k * x), X, Y, sigma=0.1 * Y, absolute_sigma=True
        )[1],
        rtol=1e-4,
    )


@pytest.mark.parametrize(
    "method", [uncertainty.covariance, uncertainty.profile, uncertainty.bootstrap]
)
def test_as_many_parameters_as_points_gives_a_reason(method):
    errors = method(fit_curves(decay, X[:2], Y[:2], GUESS))
    assert np.isnan([errors.stderr, errors.low, errors.high]).all()
    assert "as many parameters as points" in errors.reason(0)


@pytest.mark.usefixtures("either_route")
def test_profile_ends_lie_where_the_f_test_puts_them():
    solution = fit_curves(decay, X[::3], Y[::3], GUESS, objective="absolute")
    errors = uncertainty.profile(solution)
    for k in (errors.low[0, 1], errors.high[0, 1]):
        squares = np.linalg.lstsq(np.exp(-k * X[::3, None]), Y[::3])[1][0]
        assert 3 * (squares / solution.objective[0] - 1) == pytest.approx(
            stats.f.ppf(0.95, 1, 3), rel=2e-3
        )


@pytest.mark.parametrize("significance", [1.005, 1.05, 1.5, 10])
def test_the_profile_of_a_root_is_fiellers_interval_however_far_its_end(significance):
    centred = X - X.mean()
    noise = np.random.default_rng(1).normal(size=len(X))
    noise -= np.polyval(np.polyfit(X, noise, 1), X)
    dof = len(X) - 2
    allowed = stats.t.ppf(0.975, dof) ** 2 * (noise @ noise) / dof
    slope = significance * np.sqrt(allowed / (centred @ centred))
    mean = 3.0
    # Fieller: (mean + slope u)² = allowed (1/n + u²/Sxx), where u = root - mean of x.
    quadratic = [
        slope**2 - allowed / (centred @ centred),
        2 * mean * slope,
        mean**2 - allowed / len(X),
    ]
    solution = fit_curves(
        lambda x, slope, root: slope * (x - root),
        X,
        mean + slope * centred + noise,
        {"slope": 1.0, "root": -1.0},
        objective="absolute",
    )
    errors = uncertainty.profile(solution)
    ends = [errors.low[0, 1], errors.high[0, 1]]
    np.testing.assert_allclose(ends, X.mean() + np.sort(np.roots(quadratic)), rtol=0.02)


def test_the_bootstrap_agrees_with_scipy_and_ignores_order_and_neighbours():
    alone = uncertainty.bootstrap(fit_curves(line, X, Y, GUESS, objective="absolute"), 3000)
    theirs = stats.bootstrap(
        (X, Y),
        lambda x, y: np.polyfit(x, y, 1)[::-1],
        paired=True,
        n_resamples=3000,
        method="percentile",
        rng=0,
    )
    np.testing.assert_allclose(alone.stderr[0], theirs.standard_error, rtol=0.08)
    among = fit_curves(
        line,
        np.append(X, X[::-1]),
        np.append(Y**2, Y[::-1]),
        GUESS,
        sizes=[15, 15],
        objective="absolute",
    )
    np.testing.assert_allclose(
        uncertainty.bootstrap(among, 3000).samples[1], alone.samples[0], rtol=1e-6
    )


@pytest.mark.usefixtures("either_route")
def test_a_cluster_bootstrap_draws_whole_clusters():
    y, clusters = np.repeat([1.0, 2.0, 4.0], 5), np.repeat([0, 1, 2], 5)
    solution = fit_curves(lambda x, a: a + 0 * x, X, y, {"a": 1.0}, objective="absolute")
    thirds = 3 * uncertainty.bootstrap(solution, 100, clusters=clusters).samples
    np.testing.assert_allclose(thirds, thirds.round(), atol=1e-6)
    assert np.ptp(thirds) > 5


@pytest.mark.usefixtures("either_route")
def test_cross_validation_equals_refitting_by_hand():
    folds = np.arange(15) % 4
    predicted = uncertainty.cross_validate(
        fit_curves(line, X, Y, GUESS, objective="absolute"), folds
    )
    for fold in range(4):
        np.testing.assert_allclose(
            predicted[folds == fold],
            np.polyval(np.polyfit(X[folds != fold], Y[folds != fold], 1), X[folds == fold]),
            atol=1e-7,
        )


@pytest.mark.parametrize("objective", ["aard", "relative", "absolute"])
def test_influence_agrees_with_refitting(objective):
    found = uncertainty.influence(fit_curves(decay, X, Y, GUESS, objective=objective))
    steps = 1e-4 * np.concatenate([np.eye(15), -np.eye(15)])
    for ours, x, y in ((found.y, X + 0 * steps, Y + steps), (found.x, X + steps, Y + 0 * steps)):
        values = fit_curves(
            decay, x.ravel(), y.ravel(), GUESS, sizes=[15] * 30, objective=objective
        ).values
        np.testing.assert_allclose(ours, (values[:15] - values[15:]) / 2e-4, atol=2e-3)
    assert found.leverage.sum() == pytest.approx(2)


def test_sobol_indices_of_the_ishigami_function():
    inputs = dict.fromkeys("abc", stats.uniform(-np.pi, 2 * np.pi))
    indices = uncertainty.sobol(
        lambda a, b, c: np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a), inputs, 2**13
    )
    np.testing.assert_allclose(
        [*indices.first.values(), *indices.total.values()],
        [0.3139, 0.4424, 0, 0.5576, 0.4424, 0.2437],
        atol=0.01,
    )


def test_the_posterior_of_a_straight_line_is_students_t(monkeypatch):
    options = {"sizes": [len(X)] * 2, "objective": "absolute", "bounds": {"a": (0, 10)}}
    solution = fit_curves(line, np.tile(X, 2), np.append(2 * Y, Y), GUESS, **options)
    draws = uncertainty.posterior(solution, fit=1, draws=1500, chains=2, seed=1).posterior
    for j, name in enumerate(solution.names):
        expected = uncertainty.covariance(solution).stderr[1, j] * np.sqrt(13 / 11)
        centre = solution.values[1, j]
        assert float(draws[name].mean()) == pytest.approx(centre, abs=0.15 * expected)
        assert float(draws[name].std()) == pytest.approx(expected, rel=0.1)
    monkeypatch.setitem(sys.modules, "blackjax", None)
    with pytest.raises(InputError, match="bayes"):
        uncertainty.posterior(solution)
