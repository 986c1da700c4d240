"""How often the 95 % intervals hold the true parameters, on synthetic DHB systems.

python -m benchmarks.accuracy.coverage [SYSTEMS]
"""

import sys

import numpy as np
import pandas as pd

from d12jax import MODELS, Compound, State, fit_curves, uncertainty

DHB = MODELS["dhb"]
TRUTH = {"B": 1.6e-7, "VD": 20.0}
NOISE = 0.02  # Of each point.
BIAS = 0.05  # Of each system in a pool.


def noise_with_outliers(generator, size):
    """Normal noise, of which one point in ten is five times as large."""
    noise = generator.normal(size=size)
    is_outlier = generator.random(size) < 0.1
    return noise * np.where(is_outlier, 5, 1)


NOISES = {
    "normal": lambda generator, size: generator.normal(size=size),
    "Laplace": lambda generator, size: generator.laplace(size=size),
    "10 % outliers": noise_with_outliers,
}
METHODS = {
    "covariance": uncertainty.covariance,
    "profile": uncertainty.profile,
    "bootstrap": lambda fits: uncertainty.bootstrap(fits, 400),
}


def simulate(count, points, objective, noise="normal", systems=1):
    """`count` fits with 2 % noise.

    With several systems in each, every system also has a bias of 5 %.
    """
    generator = np.random.default_rng(points)
    rows = count * points * systems
    T = generator.uniform(305, 340, rows)
    V = generator.uniform(47, 85, rows)  # cm³/mol
    bias = np.repeat(generator.normal(size=count * systems), points)
    if systems == 1:
        bias = 0.0
    scatter = NOISES[noise](generator, rows)
    exact = 1e-4 * TRUTH["B"] * np.sqrt(T) * (V - TRUTH["VD"])
    D = exact * (1 + NOISE * scatter + BIAS * bias)
    state = State(T, rho=44.01e3 / V, solvents=(Compound(M=0.04401),))
    return fit_curves(
        DHB.function,
        state,
        D,
        DHB.defaults,
        sizes=[points * systems] * count,
        objective=objective,
        linear=DHB.linear["B", "VD"],
    )


def coverage(errors):
    """In percent, for each parameter."""
    truth = list(TRUTH.values())
    return 100 * ((errors.low <= truth) & (errors.high >= truth)).mean(axis=0)


def one_and_ten_systems(count):
    """Fits of 8 and of 24 points: by each method, with other noise, and in pools of 10 systems."""
    table = {}
    for objective in ("relative", "aard"):
        for points in (8, 24):
            column = {}
            for name, method in METHODS.items():
                fits = simulate(count, points, objective)
                column[name] = coverage(method(fits))
            for noise in ("Laplace", "10 % outliers"):
                fits = simulate(count, points, objective, noise)
                column[f"covariance, {noise}"] = coverage(uncertainty.covariance(fits))
            pooled = simulate(count, points, objective, systems=10)
            labels = np.arange(count * points * 10) // points
            column["pool of 10 systems"] = coverage(uncertainty.covariance(pooled, clusters=labels))
            table[objective, points] = column
    return table


def few_systems(count):
    """Pools of a few systems of 8 points, by the jackknife and the bootstrap over the systems."""
    table = {}
    for objective in ("relative", "aard"):
        for systems in (3, 5, 8):
            pooled = simulate(count, 8, objective, systems=systems)
            labels = np.arange(count * 8 * systems) // 8
            table[objective, systems] = {
                "covariance": coverage(uncertainty.covariance(pooled, clusters=labels)),
                "bootstrap": coverage(uncertainty.bootstrap(pooled, 100, clusters=labels)),
            }
    return table


def show(table):
    print(pd.DataFrame(table).map(lambda pair: "{:.1f}, {:.1f}".format(*pair)).to_string())


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 2000
    show(one_and_ten_systems(count))
    show(few_systems(count // 4))
