"""Joint fits, against scipy on the same problem written densely. All data are synthetic."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares, linprog

import d12jax
from d12jax import InputError, fit_curves
from d12jax.uncertainty import covariance, joint

GUESS = {"height": 1.0, "rate": 1.0, "floor": 0.1}


def decay(t, height, rate, floor):
    return height * jnp.exp(-rate * t) + floor


def decays(seed, systems=5, points=8, noise=0.01):
    rng = np.random.default_rng(seed)
    label = rng.permutation(np.repeat(np.arange(systems), points))
    t, heights = rng.uniform(0, 3, len(label)), rng.uniform(1, 3, systems)
    return (
        t,
        heights[label] * np.exp(-0.8 * t) + 0.3 + noise * rng.normal(size=len(t)),
        label,
        heights,
    )


def dense(residual, start, **options):
    found = least_squares(
        residual, start, xtol=1e-15, ftol=1e-15, gtol=1e-15, jac="3-point", **options
    )
    variance = 2 * found.cost / (len(found.fun) - len(start))
    return found.x, variance * np.linalg.inv(found.jac.T @ found.jac)


@pytest.mark.parametrize("compile_", [False, True])
@pytest.mark.parametrize("objective", ["absolute", "relative", "log", "weighted"])
def test_optimum_and_covariance_are_those_of_dense_least_squares(objective, compile_):
    t, y, label, _ = decays(0)
    sigma = 0.01 * (1 + t)

    def residual(p):
        f = p[:5][label] * np.exp(-p[5] * t) + p[6]
        return {
            "absolute": f - y,
            "relative": f / y - 1,
            "log": np.log(f / y),
            "weighted": (f - y) / sigma,
        }[objective]

    values, matrix = dense(residual, np.ones(7))
    weighted = {"sigma": sigma} if objective == "weighted" else {}
    with d12jax.using(compile=compile_):
        fit = fit_curves(
            decay, t, y, GUESS, each={"height": label}, objective=objective, starts=2, **weighted
        )
        errors = covariance(fit)
    assert fit.names == (*(f"height[{i}]" for i in range(5)), "rate", "floor")
    assert fit.status[0] == "ok"
    np.testing.assert_allclose(fit.values[0], values, rtol=1e-6)
    np.testing.assert_allclose(errors.covariance[0], matrix, rtol=1e-4, atol=1e-12)


def test_two_families_are_fitted_at_once():
    rng = np.random.default_rng(1)
    solute, solvent, t = rng.integers(6, size=90), rng.integers(4, size=90), rng.uniform(0, 3, 90)
    y = (1 + solute / 3) * np.exp(-(0.5 + solvent / 5) * t) + 0.3 + 0.01 * rng.normal(size=90)
    values, matrix = dense(
        lambda p: p[:6][solute] * np.exp(-p[6:10][solvent] * t) + p[10] - y, np.ones(11)
    )
    fit = fit_curves(
        decay, t, y, GUESS, each={"height": solute, "rate": solvent}, objective="absolute"
    )
    np.testing.assert_allclose(fit.values[0], values, rtol=1e-6)
    np.testing.assert_allclose(covariance(fit).covariance[0], matrix, rtol=1e-4, atol=1e-12)


def test_a_row_may_read_two_values_of_one_family():
    rng = np.random.default_rng(2)
    pairs, t = rng.integers(5, size=(60, 2)), rng.uniform(0, 1, 60)
    y = (t * (1 + pairs[:, 0]) + (1 - t) * (1 + pairs[:, 1])) ** 2 + 0.05 * rng.normal(size=60)
    values, matrix = dense(
        lambda p: (t * p[pairs[:, 0]] + (1 - t) * p[pairs[:, 1]]) ** 2 - y, np.ones(5)
    )

    def mixed(t, size):
        return (t * size[0] + (1 - t) * size[1]) ** 2

    fit = fit_curves(mixed, t, y, {"size": 1.0}, each={"size": pairs}, objective="absolute")
    np.testing.assert_allclose(fit.values[0], values, rtol=1e-6)
    np.testing.assert_allclose(covariance(fit).covariance[0], matrix, rtol=1e-4, atol=1e-12)


def least_aard(design, y, bounds):
    scaled, slack = design / y[:, None], np.eye(len(y))
    cost = np.r_[np.zeros(design.shape[1]), np.ones(2 * len(y))]
    limits = bounds + [(0, None)] * (2 * len(y))
    return (
        100
        * linprog(cost, A_eq=np.c_[scaled, slack, -slack], b_eq=np.ones(len(y)), bounds=limits).fun
        / len(y)
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_aard_of_a_linear_model_is_that_of_linear_programming(seed):
    rng = np.random.default_rng(seed)
    solute, solvent, t = np.arange(70) % 7, rng.integers(3, size=70), rng.uniform(0, 2, 70)
    y = (2 + solute / 2 + (1 + solvent) * t + 0.3 * t**2) * (1 + 0.03 * rng.standard_t(3, 70))
    highest = 4.0 if seed % 2 else None
    design = np.c_[np.eye(7)[solute], np.eye(3)[solvent] * t[:, None], t**2]
    expected = least_aard(design, y, [(None, highest)] * 7 + [(None, None)] * 4)

    def parabola(t, a, b, c):
        return a + b * t + c * t**2

    guess, each = {"a": 1.0, "b": 1.0, "c": 1.0}, {"a": solute, "b": solvent}
    fit = fit_curves(parabola, t, y, guess, each=each, bounds={"a": (None, highest)}, starts=2)
    assert fit.status[0] == "ok"
    assert fit.aard[0] == pytest.approx(expected, rel=1e-6)
    assert fit.on_bound.any() == bool(highest)


def test_bounds_hold_for_single_labels():
    t, y, label, _ = decays(3)
    upper = np.r_[np.inf, 0.5, np.full(3, np.inf), 0.7, np.inf]
    values, _ = dense(
        lambda p: p[:5][label] * np.exp(-p[5] * t) + p[6] - y, np.full(7, 0.4), bounds=(0, upper)
    )
    bounds = {"height": (0, None), "height[1]": (0, 0.5), "rate": (0, 0.7), "floor": (0, None)}
    fit = fit_curves(
        decay, t, y, GUESS, each={"height": label}, bounds=bounds, objective="absolute"
    )
    np.testing.assert_allclose(fit.values[0], values, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("objective", ["absolute", "aard"])
def test_row_order_changes_nothing(objective):
    t, y, label, _ = decays(4)
    forwards, backwards = (
        fit_curves(
            decay,
            t[::step],
            y[::step],
            GUESS,
            each={"height": label[::step]},
            objective=objective,
            starts=2,
        )
        for step in (1, -1)
    )
    np.testing.assert_allclose(forwards.values, backwards.values, rtol=1e-5)


def test_starts_find_the_basin_of_each_label():
    t, label = np.tile(np.linspace(0, 3, 30), 4), np.repeat(np.arange(4), 30)
    y = 2 * np.sin((1 + 1.5 * label) * t)

    def wave(t, height, pace):
        return height * jnp.sin(pace * t)

    guess, bounds = {"height": 1.0, "pace": 1.0}, {"height": (0.5, 5), "pace": (0.5, 7)}
    fit = fit_curves(wave, t, y, guess, each={"pace": label}, bounds=bounds, objective="absolute")
    np.testing.assert_allclose(fit.values[0], [2, 1, 2.5, 4, 5.5], rtol=1e-6)


def test_groups_are_separate_joint_fits():
    t, y, label, _ = decays(5, systems=6)
    both = fit_curves(
        decay, t, y, GUESS, each={"height": label}, groups=label % 2, objective="absolute", starts=1
    )
    odd = label % 2 == 1
    alone = fit_curves(
        decay, t[odd], y[odd], GUESS, each={"height": label[odd]}, objective="absolute", starts=1
    )
    assert np.isnan(both.values[1, [0, 2, 4]]).all()
    np.testing.assert_allclose(both.values[1, [1, 3, 5, 6, 7]], alone.values[0], rtol=1e-8)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(both)).values, both.values)


def test_parameters_that_cannot_be_told_apart_are_named():
    t, y, label, _ = decays(6)

    def twice(t, height, factor, rate):
        return height * factor * jnp.exp(-rate * t) + 0.3

    guess = {"height": 1.0, "factor": 1.0, "rate": 1.0}
    errors = covariance(
        fit_curves(twice, t, y, guess, each={"height": label}, objective="absolute", starts=1)
    )
    assert errors.undetermined[0].tolist() == [True] * 6 + [False]
    assert "height[0]" in errors.reason(0)
    assert "factor" in errors.reason(0)
    assert np.isfinite(errors.stderr[0]).tolist() == [False] * 6 + [True]


def test_a_parameter_without_effect_is_not_ok():
    t, y, label, _ = decays(7)
    t[label == 0] = 0
    fit = fit_curves(decay, t, y, GUESS, each={"rate": label}, objective="absolute", starts=1)
    assert fit.status[0] == "no_gradient"


def test_a_prior_is_one_more_measurement():
    t, y, label, _ = decays(8)
    options = {
        "each": {"height": label},
        "objective": "weighted",
        "sigma": np.full(len(y), 0.01),
        "starts": 1,
    }
    fit = fit_curves(decay, t, y, GUESS, priors={"rate": (0.7, 0.01)}, **options)
    noise = fit.noise.deviation[0]

    def residual(p):
        return np.append(
            (p[:5][label] * np.exp(-p[5] * t) + p[6] - y) / (0.01 * noise), (p[5] - 0.7) / 0.01
        )

    np.testing.assert_allclose(fit.values[0], dense(residual, np.ones(7))[0], rtol=1e-6)
    assert 0.7 < noise < 1.3


def test_a_label_with_one_point_borrows_from_the_rest():
    rng = np.random.default_rng(9)
    label = np.r_[np.repeat(np.arange(8), 8), 8]
    t, heights, rates = rng.uniform(0.5, 3, 65), rng.uniform(1, 3, 9), rng.normal(0.8, 0.03, 9)
    y = heights[label] * np.exp(-rates[label] * t) + 0.3 + 0.002 * rng.normal(size=65)
    options = {"each": {"height": label, "rate": label}, "objective": "absolute", "starts": 2}
    assert covariance(fit_curves(decay, t, y, GUESS, **options)).undetermined[0, [8, 17]].all()
    fit = fit_curves(decay, t, y, GUESS, priors={"rate": "rest"}, **options)
    errors = covariance(fit)
    assert not errors.undetermined.any()
    assert errors.low[0, 8] < heights[8] < errors.high[0, 8]
    assert errors.stderr[0, 17] == pytest.approx(0.03, rel=0.5)


def test_cross_validation_is_a_refit_without_each_fold():
    t, y, label, _ = decays(10)
    folds = np.arange(len(y)) % 4
    fit = fit_curves(decay, t, y, GUESS, each={"height": label}, objective="absolute", starts=1)
    predicted = joint.cross_validate(fit, folds)

    def model(p):
        return p[:5][label] * np.exp(-p[5] * t) + p[6]

    values, _ = dense(lambda p: (model(p) - y)[folds != 2], np.ones(7))
    np.testing.assert_allclose(predicted[folds == 2], model(values)[folds == 2], rtol=1e-6)


@pytest.mark.parametrize(
    ("each", "words"),
    [({"heigth": np.zeros(40)}, "height"), ({"height": np.zeros(7)}, "each of the 40 rows")],
)
def test_bad_labels_are_refused(each, words):
    t, y, _, _ = decays(0)
    with pytest.raises(InputError, match=words):
        fit_curves(decay, t, y, GUESS, each=each)


def test_a_fit_that_ran_off_along_a_valley_is_not_ok():
    """A huge height with a huge rate meets the first point of each label, and no other."""
    t, label = np.tile(np.linspace(1, 3, 6), 3), np.repeat([0, 1, 2], 6)
    y = (1 + label) * np.exp(-0.8 * t) + 0.3
    guess = {"height": 1e60, "rate": 138.0, "floor": 0.5}
    options = {"each": {"height": label}, "objective": "absolute", "starts": 1}
    fit = fit_curves(decay, t, y, guess, spread={"height": (0.1, 10)}, **options)
    assert fit.objective[0] > 0.1
    assert fit.status[0] == "stalled"


def test_a_value_far_from_its_guess_is_ok_if_the_data_determine_it():
    t, y, label, _ = decays(0)
    fit = fit_curves(decay, t, 1e12 * y, GUESS, each={"height": label}, objective="absolute")
    assert fit.status[0] == "ok"
    assert fit.parameters["rate"][0] == pytest.approx(0.8, rel=0.05)
