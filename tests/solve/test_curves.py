import pickle

import jax
import jax.numpy as jnp
import nist
import numpy as np
import optax
import pytest
from scipy.optimize import curve_fit, least_squares, linprog

from benchmarks import synthetic
from benchmarks.workloads import separate
from d12jax import InputError, fit_curves, minimise, uncertainty, using
from d12jax.solve import compilation, map_rows

GUESS = {"a": 1.0, "k": 1.0}


def decay(x, a, k):
    return a * jnp.exp(-k * x)


def line(x, a, b):
    return a + b * x


def decays(sizes, seed=0):
    generator = np.random.default_rng(seed)
    x = generator.uniform(0, 3, sum(sizes))
    return x, 2 * np.exp(-0.7 * x) * (1 + 0.03 * generator.normal(size=len(x)))


def least_aard(design):
    """The primal linear programme, with a slack above and below each point."""
    n, p = design.shape
    cost = np.append(np.zeros(p), np.ones(2 * n))
    equations = np.hstack([design, np.eye(n), -np.eye(n)])
    return (
        100
        / n
        * linprog(
            cost, A_eq=equations, b_eq=np.ones(n), bounds=[(None, None)] * p + [(0, None)] * (2 * n)
        ).fun
    )


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("model", [separate.DHB, separate.TLSMD], ids=["dhb", "tlsm-d"])
@pytest.mark.usefixtures("either_route")
def test_aard_agrees_with_linear_programming(model, exact):
    state, D, sizes = synthetic.systems(200, (3, 32), seed=1)
    D[::37] *= 3  # Outliers.
    solution = separate.fit(model, state, D, sizes, exact=exact)
    solute = state.solute
    a, V, tlsm = separate.invariants(
        state.T, state.rho / 1e3, D * 1e4, solute.M * 1e3, solute.sigma * 1e10, solute.epsilon
    )
    designs = np.split(
        np.stack([a * V, a] if model is separate.DHB else [tlsm], axis=1), np.cumsum(sizes)[:-1]
    )
    np.testing.assert_allclose(
        solution.aard, [least_aard(design) for design in designs], atol=1e-4, rtol=0
    )
    assert (solution.status == "ok").all()
    assert (solution.proven == exact).all()


@pytest.mark.parametrize("name", nist.MODELS)
def test_nist_certified_values(outside, name):
    x, y, parameters = nist.read(outside / "nist-strd" / f"{name}.dat")
    guess = {key: values[:2] for key, values in parameters.items()}
    both = np.concatenate([x, x]), np.tile(y, 2)
    solution = fit_curves(
        nist.MODELS[name], *both, guess, sizes=[len(y)] * 2, objective="absolute", starts=1
    )
    certified, errors = np.array(list(parameters.values()))[:, 2:].T
    assert (solution.status == "ok").all()
    np.testing.assert_allclose(solution.values, [certified] * 2, rtol=1e-5)
    if name != "Lanczos1":  # Its residuals are rounding errors.
        np.testing.assert_allclose(uncertainty.covariance(solution).stderr, [errors] * 2, rtol=1e-3)


@pytest.mark.parametrize("objective", ["relative", "absolute", "weighted", "log"])
@pytest.mark.usefixtures("either_route")
def test_least_squares_agree_with_scipy(objective):
    x, y = decays([20])
    sigma = np.linspace(0.01, 0.1, 20)
    residuals = {
        "relative": lambda f: f / y - 1,
        "absolute": lambda f: f - y,
        "weighted": lambda f: (f - y) / sigma,
        "log": lambda f: np.log(f / y),
    }
    expected = least_squares(
        lambda p: residuals[objective](p[0] * np.exp(-p[1] * x)), [1, 1], xtol=1e-14, ftol=1e-14
    ).x
    solution = fit_curves(
        decay, x, y, GUESS, objective=objective, sigma=sigma if objective == "weighted" else None
    )
    np.testing.assert_allclose(solution.values[0], expected, rtol=1e-6)


@pytest.mark.parametrize("objective", ["aard", "absolute"])
@pytest.mark.usefixtures("either_route")
def test_tiny_values_fit_as_large_ones_do(objective):
    x, y = decays([20])
    large, tiny = (
        fit_curves(decay, x, y * unit, {"a": unit, "k": 1.0}, objective=objective)
        for unit in (1, 1e-9)
    )
    np.testing.assert_allclose(tiny.values * [1e9, 1], large.values, rtol=1e-6)


@pytest.mark.parametrize("start", [0.0, -5.0, 3.0, 50.0])
@pytest.mark.usefixtures("either_route")
def test_a_start_on_or_outside_a_bound(start):
    x, y = decays([20])
    solution = fit_curves(decay, x, y, {"a": 1.0, "k": start}, bounds={"k": (0, 3)}, starts=1)
    np.testing.assert_allclose(solution.values, fit_curves(decay, x, y, GUESS).values, rtol=1e-6)


@pytest.mark.usefixtures("either_route")
def test_an_optimum_on_a_bound_is_marked_and_not_proven():
    x, y = decays([20])
    solution = fit_curves(line, x, y, {"a": 1.0, "b": 0.0}, bounds={"b": (-0.1, 1)}, linear=True)
    held = fit_curves(line, x, y, {"a": 1.0}, fixed={"b": -0.1}, linear=True)
    assert solution.on_bound.tolist() == [[False, True]]
    assert held.proven[0] and not solution.proven[0]
    assert solution.aard == pytest.approx(held.aard)


def test_a_false_claim_to_be_linear_is_not_proven():
    x, y = decays([20])
    solution = fit_curves(decay, x, y, GUESS, linear=True)
    assert not solution.proven[0]
    assert solution.aard == pytest.approx(fit_curves(decay, x, y, GUESS).aard)


@pytest.mark.usefixtures("either_route")
def test_bad_fits_leave_the_others_unchanged():
    sizes = [12, 1, 12, 12, 7]
    x, y = decays(sizes)
    y[14], x[26] = np.nan, np.nan
    solution = fit_curves(decay, x, y, GUESS, sizes=sizes)
    assert solution.status.tolist() == [
        "ok",
        "too_few_points",
        "invalid_data",
        "invalid_model",
        "ok",
    ]
    assert np.isnan(solution.values[1:4]).all()
    for fit, rows in ((0, np.s_[:12]), (4, np.s_[-7:])):
        np.testing.assert_allclose(
            solution.values[fit], fit_curves(decay, x[rows], y[rows], GUESS).values[0], rtol=1e-12
        )


@pytest.mark.usefixtures("either_route")
def test_padding_and_row_order_change_nothing():
    def logarithm(x, a, k):  # NaN at the zeros of naive padding.
        return a + k * jnp.log(x)

    x, y = decays([5, 31, 9])
    groups, order = np.repeat(["c", "a", "b"], [5, 31, 9]), np.random.default_rng(0).permutation(45)
    solution = fit_curves(
        logarithm, x[order], y[order], GUESS, groups=groups[order], objective="absolute"
    )
    for label, values, objective in zip(
        solution.labels, solution.values, solution.objective, strict=True
    ):
        expected, squares, *_ = np.polyfit(
            np.log(x[groups == label]), y[groups == label], 1, full=True
        )
        np.testing.assert_allclose([*values, objective], [*expected[::-1], *squares], rtol=1e-7)
    np.testing.assert_allclose(
        solution.predicted[order == 0], logarithm(x[0], *solution.values[2]), rtol=1e-5
    )


def test_lengths_from_3_to_300_share_one_kernel(monkeypatch):
    monkeypatch.setattr(compilation, "_executables", {})
    for size in range(3, 301, 3):
        x, y = decays([size])
        with using(compile=True):
            found = fit_curves(decay, x, y, GUESS, objective="absolute", starts=1)
        np.testing.assert_allclose(
            found.values[0], curve_fit(lambda x, a, k: a * np.exp(-k * x), x, y)[0], rtol=1e-4
        )
    assert len(compilation._executables) == 1


@pytest.mark.usefixtures("either_route")
def test_the_global_optimum_among_many():
    x = np.linspace(0, 6, 30)
    solution = fit_curves(
        lambda x, w: 3 + jnp.sin(w * x),
        x,
        3 + np.sin(4.3 * x),
        {"w": 1.0},
        bounds={"w": (0.1, 8)},
        starts=32,
    )
    assert solution.values[0, 0] == pytest.approx(4.3)
    assert (solution.optima.starts[0] > 0).sum() > 3
    assert 1 <= solution.reached[0] < 32
    assert (np.diff(solution.optima.objective[0]) >= 0).all()


@pytest.mark.usefixtures("either_route")
def test_a_fit_that_never_settles_ends_at_its_cap():
    solution = fit_curves(
        decay, *decays([20]), {"a": 50.0, "k": 5.0}, objective="absolute", starts=1, max_steps=2
    )
    assert solution.status[0] == "not_converged"


def test_solutions_survive_pickling():
    x, y = decays([20])
    named, anonymous = (
        pickle.loads(pickle.dumps(fit_curves(f, x, y, GUESS)))
        for f in (decay, lambda x, a, k: decay(x, a, k))
    )
    np.testing.assert_allclose(named.values, anonymous.values)
    assert named.aard[0] < 4
    with pytest.raises(InputError, match="pickled"):
        _ = anonymous.aard


@pytest.mark.usefixtures("either_route")
def test_large_odd_batches_are_right_in_every_lane():
    generator = np.random.default_rng(0)
    X, p = generator.normal(size=(3, 3)), generator.normal(size=(16385, 3))
    np.testing.assert_allclose(
        map_rows(lambda p, X: ((X @ p) ** 2).sum(), p, X), ((p @ X.T) ** 2).sum(axis=1)
    )
    x, y = generator.normal(size=(2, 16385, 5))
    solution = fit_curves(
        line,
        x.ravel(),
        y.ravel(),
        {"a": 0.0, "b": 0.0},
        sizes=[5] * 16385,
        objective="absolute",
        linear=True,
    )
    centred = x - x.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(
        solution.parameters["b"], (centred * y).sum(axis=1) / (centred**2).sum(axis=1), atol=1e-9
    )


def test_optax_with_a_loss_of_ones_own():
    x, y = decays([25])
    y[3] += 1
    expected = least_squares(
        lambda p: p[0] * np.exp(-p[1] * x) - y, [1, 1], loss="huber", f_scale=0.05
    ).x
    solution = fit_curves(
        decay,
        x,
        y,
        GUESS,
        objective=lambda r: optax.huber_loss(r, delta=0.05),
        optimizer=optax.adam(0.02),
        starts=2,
    )
    assert solution.status[0] == "ok"
    np.testing.assert_allclose(solution.values[0], expected, rtol=1e-3)


def test_optax_with_many_parameters():
    X, y = np.split(np.random.default_rng(0).normal(size=(300, 101)), [100], axis=1)
    best, _ = minimise(
        lambda p: ((X @ p["w"] - y[:, 0]) ** 2).mean(),
        {"w": np.zeros(100)},
        optax.lbfgs(),
        steps=80,
    )
    np.testing.assert_allclose(best["w"], np.linalg.lstsq(X, y[:, 0])[0], atol=1e-6)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": "weighted"}, "sigma"),
        ({"objective": "best"}, "Unknown objective"),
        ({"bounds": {"k": (2, 1)}}, "in that order"),
        ({"bounds": {"c": (0, 1)}}, "Unknown parameter"),
        ({"groups": [1, 2]}, "one label"),
        ({"sizes": [3, 3]}, "add up"),
        ({"starts": 0}, "starts"),
        ({"fixed": GUESS}, "No parameter is free"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        fit_curves(decay, *decays([10]), GUESS, **options)


@pytest.mark.usefixtures("either_route")
def test_a_very_long_fit_ends_at_the_optimum_of_all_its_rows():
    def wave(x, height, rate, offset, sin=jnp.sin):
        return height * sin(rate * x) + offset

    generator, sizes = np.random.default_rng(0), [50_000, 200]
    x = generator.uniform(0, 6, sum(sizes))
    y = wave(x, 1.0, 2.5, 3.0, np.sin) + 0.3 * generator.normal(size=len(x))
    bounds = {"height": (0, 3), "rate": (0.2, 6), "offset": (0, 6)}
    guess = {"height": 1, "rate": 0.5, "offset": 1}
    found = fit_curves(
        wave, x, y, guess, sizes=sizes, bounds=bounds, objective="absolute", starts=32
    )
    for values, rows in zip(found.values, np.split(np.arange(len(x)), sizes[:1]), strict=True):
        best = least_squares(
            lambda p, rows=rows: wave(x[rows], *p, np.sin) - y[rows], [1, 2.5, 3], ftol=1e-14
        )
        np.testing.assert_allclose(values, best.x, rtol=1e-6)
