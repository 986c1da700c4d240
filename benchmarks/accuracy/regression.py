"""Large regressions on synthetic data: the search of joint fits, and the coverage of intervals.

python -m benchmarks.accuracy.regression search | coverage
"""

import sys
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.optimize import least_squares

import d12jax
from benchmarks.accuracy.joint import TRUE_RATE, decay
from d12jax import uncertainty

SCIPY_STARTS = 20
BEATEN = 1e-3  # A share of the objective.


def free_volume(t, a, b, arrays=jnp):
    return a * (3 + 2 * t - b)


def exponential(t, a, b, arrays=jnp):
    return a * arrays.exp(-b * t)


def saturation(t, a, b, arrays=jnp):
    return a * t / (b + t)


def bump(t, a, b, arrays=jnp):
    return 0.3 + a * arrays.exp(-4 * (t - b) ** 2)


def wave(t, a, b, arrays=jnp):
    return 3 + a * arrays.sin(2 * b * t)


FORMS = (free_volume, exponential, saturation, bump, wave)
BOUNDS = {"a": (0.0, 50.0), "b": (0.05, 4.0)}


class RandomFit(NamedTuple):
    form: Any
    t: np.ndarray
    y: np.ndarray
    first: np.ndarray  # The label of a in each row.
    second: np.ndarray  # That of b.
    guess: dict
    objective: str


def random_fit(seed):
    """Some pairs of two families are measured. The guess is up to tenfold off."""
    generator = np.random.default_rng(seed)
    form = FORMS[seed % len(FORMS)]
    counts = generator.integers(2, 7), generator.integers(2, 5)
    is_measured = generator.random(counts) < generator.uniform(0.1, 0.8)
    for label in range(max(counts)):
        is_measured[label % counts[0], label % counts[1]] = True
    first, second = np.nonzero(is_measured)
    points = generator.integers(4, 9, len(first))
    first, second = first.repeat(points), second.repeat(points)
    a, b = generator.uniform(0.5, 2, counts[0]), generator.uniform(0.3, 2.8, counts[1])
    t = generator.uniform(0.1, 3, len(first))
    y = form(t, a[first], b[second], np) * generator.normal(1, 0.03, len(t))
    guess = dict(zip("ab", 10 ** generator.uniform(-1, 1, 2), strict=True))
    return RandomFit(form, t, y, first, second, guess, ("relative", "aard")[seed // 5 % 2])


def ours(fit, order=np.s_[:]):
    each = {"a": fit.first[order], "b": fit.second[order]}
    return d12jax.fit_curves(
        fit.form,
        fit.t[order],
        fit.y[order],
        fit.guess,
        bounds=BOUNDS,
        each=each,
        objective=fit.objective,
    )


def dense_scipy(fit):
    """The least objective from many starts. For the AARD, the kinks are sharpened in steps."""
    counts = fit.first.max() + 1, fit.second.max() + 1
    bounds = np.repeat(list(BOUNDS.values()), counts, axis=0).T

    def residuals(p):
        return fit.form(fit.t, p[fit.first], p[counts[0] + fit.second], np) / fit.y - 1

    generator = np.random.default_rng(0)
    starts = generator.uniform(0.2, 3, (SCIPY_STARTS, sum(counts)))
    ends = [least_squares(residuals, start, bounds=bounds, max_nfev=60) for start in starts]
    best = min(ends, key=lambda end: end.cost).x
    if fit.objective == "relative":
        return (residuals(best) ** 2).sum()
    for scale in (1e-2, 1e-3, 1e-5):
        best = least_squares(residuals, best, bounds=bounds, loss="soft_l1", f_scale=scale).x
    return np.abs(residuals(best)).sum()


def judge(seed):
    """Our status, whether scipy does better, and whether another order of rows changes a value."""
    fit = random_fit(seed)
    solution = ours(fit)
    shuffled = ours(fit, np.random.default_rng(seed).permutation(len(fit.t)))
    is_beaten = solution.objective[0] > dense_scipy(fit) * (1 + BEATEN)
    return solution.status[0], is_beaten, not np.allclose(solution.values, shuffled.values)


def _percent_inside(errors, truth):
    return 100 * ((errors.low <= truth) & (truth <= errors.high)).mean(axis=0)


def _decays(repeats, points, seed):
    generator = np.random.default_rng(seed)
    t = np.tile(np.linspace(0.2, 3, points), repeats)
    return generator, t, 2 * np.exp(-TRUE_RATE * t), {"sizes": [points] * repeats, "starts": 1}


GUESS, TRUTH = {"height": 2.0, "rate": 1.0}, np.array([2.0, TRUE_RATE])


def with_errors_in_x(repeats, seed=0):
    """The errors of t move y eight times as much as its own errors do."""
    generator, t, y, options = _decays(repeats, 15, seed)
    sigma = 0.01 * y
    t, y = generator.normal(t, 0.1), generator.normal(y, sigma)
    fit = d12jax.fit_curves(
        decay, t, y, GUESS, objective="weighted", sigma=sigma, sigma_x=0.1, **options
    )
    return _percent_inside(uncertainty.covariance(fit), TRUTH)


def with_shared_errors(repeats, objective, laboratories=1, seed=0):
    """Each laboratory is off by 1.5 %, and each point by 0.5 %."""
    generator, t, y, options = _decays(repeats, 18, seed)
    laboratory = np.arange(len(t)) // (18 // laboratories)
    factors = generator.normal(1, 0.015, laboratory.max() + 1)
    y = y * factors[laboratory] * generator.normal(1, 0.005, len(t))
    fit = d12jax.fit_curves(decay, t, y, GUESS, objective=objective, **options)
    errors = uncertainty.shared_error(fit, uncertainty.covariance(fit), 0.015, laboratory)
    return _percent_inside(errors, TRUTH)


def of_a_half_life(repeats, seed=0):
    generator, t, y, options = _decays(repeats, 10, seed)
    y = y * generator.normal(1, 0.05, len(t))
    fit = d12jax.fit_curves(decay, t, y, GUESS, objective="relative", **options)
    half_life = uncertainty.propagate(fit, lambda rate: jnp.log(2) / rate)
    return _percent_inside(half_life, np.log(2) / TRUE_RATE)


def of_joint_fits(repeats, method, seed=0):
    """Three heights and one rate, from six points each."""
    generator, t, y, _ = _decays(3 * repeats, 6, seed)
    run = np.arange(len(t)) // 6
    y = y * generator.normal(1, 0.05, len(t))
    options = {"groups": run // 3, "each": {"height": run % 3}, "starts": 1}
    fit = d12jax.fit_curves(decay, t, y, GUESS, objective="relative", **options)
    inside = _percent_inside(method(fit), TRUTH[[0, 0, 0, 1]])
    return np.array([inside[:3].mean(), inside[3]])


def search(count=200):
    verdicts = [judge(seed) for seed in range(count)]
    for seed, (status, is_beaten, is_changed) in enumerate(verdicts):
        if status != "ok" or is_beaten or is_changed:
            print(f"seed {seed}: {status}, beaten {is_beaten}, changed {is_changed}")
    print(sum(verdict == ("ok", False, False) for verdict in verdicts), "of", count, "are sound")


def coverage():
    print("errors in x", with_errors_in_x(4000))
    for objective in ("relative", "aard"):
        for laboratories in (1, 3):
            print(
                "shared", objective, laboratories, with_shared_errors(4000, objective, laboratories)
            )
    print("half-life", of_a_half_life(4000))
    print("joint profile", of_joint_fits(500, uncertainty.profile))
    print("joint bootstrap", of_joint_fits(200, lambda fit: uncertainty.bootstrap(fit, 200)))


if __name__ == "__main__":
    {"search": search, "coverage": coverage}[sys.argv[1]]()
