"""Functions from textbooks, with typical x and parameters. Each takes its array library as `xp`."""

from typing import NamedTuple

import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import scipy.special


class Case(NamedTuple):
    function: object  # Of (xp, x, *parameters).
    x: np.ndarray
    parameters: tuple


def _erfc(xp, z):
    return (jax.scipy.special if xp is jnp else scipy.special).erfc(z)


TIME = np.linspace(0, 10, 25)
DOSE = np.array([0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000])
PRESSURE = np.linspace(0, 2e6, 20)
KELVIN = np.linspace(290, 370, 17)
AXIS = np.linspace(480, 620, 60)

CASES = {
    "logistic": Case(
        lambda xp, t, K, r, t0: K / (1 + xp.exp(-r * (t - t0))), TIME, (5e8, 1.2, 4.5)
    ),
    "gompertz": Case(lambda xp, t, a, b, c: a * xp.exp(-b * xp.exp(-c * t)), TIME, (80, 5, 0.6)),
    "richards": Case(lambda xp, t, a, k, m: a * (1 - xp.exp(-k * t)) ** m, TIME, (30, 0.5, 2.5)),
    "weibull": Case(
        lambda xp, t, a, tau, n: a * (1 - xp.exp(-((t / tau) ** n))), TIME, (100, 3, 0.8)
    ),
    "avrami": Case(lambda xp, t, k, n: 1 - xp.exp(-k * t**n), 60 * TIME, (2e-6, 2.3)),
    "hill": Case(
        lambda xp, c, lo, hi, K, n: hi + (lo - hi) / (1 + (c / K) ** n), DOSE, (0.1, 2.4, 8, 0.7)
    ),
    "emax": Case(lambda xp, c, top, K, n: top * c**n / (K**n + c**n), 1e-9 * DOSE, (90, 4e-9, 1.4)),
    "michaelis": Case(lambda xp, s, V, K: V * s / (K + s), DOSE, (3e-7, 12)),
    "haldane": Case(lambda xp, s, V, K, Ki: V * s / (K + s + s**2 / Ki), DOSE, (0.8, 2, 90)),
    "langmuir": Case(lambda xp, P, q, b: q * b * P / (1 + b * P), PRESSURE, (4, 3e-6)),
    "freundlich": Case(lambda xp, P, k, n: k * P ** (1 / n), PRESSURE, (0.02, 2.5)),
    "sips": Case(
        lambda xp, P, q, b, n: q * (b * P) ** n / (1 + (b * P) ** n), PRESSURE, (6, 2e-6, 0.75)
    ),
    "toth": Case(
        lambda xp, P, q, b, t: q * b * P / (1 + (b * P) ** t) ** (1 / t), PRESSURE, (6, 8e-6, 0.6)
    ),
    "gaussian": Case(
        lambda xp, x, h, c, w, b: h * xp.exp(-(((x - c) / w) ** 2)) + b, AXIS, (40, 550, 18, 3)
    ),
    "lorentzian": Case(lambda xp, x, h, c, w: h / (1 + ((x - c) / w) ** 2), AXIS, (2e-3, 545, 12)),
    "decay": Case(lambda xp, t, a, k, b: a * xp.exp(-k * t) + b, 1e-9 * TIME, (5e3, 6e8, 200)),
    "two decays": Case(
        lambda xp, t, a, k, b, m: a * xp.exp(-k * t) + b * xp.exp(-m * t), TIME, (8, 2, 3, 0.2)
    ),
    "bateman": Case(
        lambda xp, t, a, ka, ke: a * ka / (ka - ke) * (xp.exp(-ke * t) - xp.exp(-ka * t)),
        TIME,
        (9, 2, 0.3),
    ),
    "stretched": Case(lambda xp, t, a, tau, b: a * xp.exp(-((t / tau) ** b)), TIME, (1, 2.5, 0.6)),
    "second order": Case(lambda xp, t, q, k: q**2 * k * t / (1 + q * k * t), 60 * TIME, (45, 4e-4)),
    "arrhenius": Case(lambda xp, T, A, E: A * xp.exp(-E / (8.314 * T)), KELVIN, (3e7, 4.5e4)),
    "antoine": Case(lambda xp, T, A, B, C: 10 ** (A - B / (T + C)), KELVIN, (5.2, 1600, -45)),
    "uptake": Case(
        lambda xp, t, D, b: b + 4 * xp.sqrt(D * t / np.pi) / 1e-3, 60 * TIME, (5e-11, 0.05)
    ),
    "penetration": Case(
        lambda xp, t, c, D: c * _erfc(xp, 1e-3 / (2 * xp.sqrt(D * t))), 3600 * TIME, (2, 8e-11)
    ),
    "herschel": Case(lambda xp, g, y, K, n: y + K * g**n, DOSE, (12, 3, 0.45)),
}


def problem(name, seed, count, poorness=10):
    """Synthetic curves with 1 % noise, and a guess for each that is off by up to this factor."""
    function, x, usual = CASES[name]
    generator = np.random.default_rng([seed, list(CASES).index(name)])
    shape = (count, len(usual))
    truth = np.array(usual) * generator.uniform(0.97, 1.03, shape)
    with np.errstate(all="ignore"):
        clean = np.array([function(np, x, *values) for values in truth])
    y = clean + 0.01 * np.abs(clean).max(axis=1, keepdims=True) * generator.normal(size=clean.shape)
    return y, truth * poorness ** generator.uniform(-1, 1, shape)
