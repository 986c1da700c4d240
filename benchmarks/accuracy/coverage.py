"""How often the 95 % intervals hold the true parameters, on synthetic DHB systems.

python -m benchmarks.accuracy.coverage [SYSTEMS]
"""

import sys

import numpy as np
import pandas as pd

from d12jax import MODELS, Compound, State, fit_curves, uncertainty

DHB, TRUTH = MODELS["dhb"], {"B": 1.6e-7, "VD": 20.0}
NOISES = {
    "normal": lambda generator, size: generator.normal(size=size),
    "Laplace": lambda generator, size: generator.laplace(size=size),
    "10 % outliers": lambda generator, size: (
        generator.normal(size=size) * np.where(generator.random(size) < 0.1, 5, 1)
    ),
}


def simulate(count, points, objective, noise="normal", systems=1):
    """`count` fits with 2 % noise.

    With several systems in each, every system also has a bias of 5 %.
    """
    generator, rows = np.random.default_rng(points), count * points * systems
    T, V = generator.uniform(305, 340, rows), generator.uniform(47, 85, rows)
    bias = np.repeat(generator.normal(size=count * systems), points) * (systems > 1)
    D = (
        1e-4
        * TRUTH["B"]
        * np.sqrt(T)
        * (V - TRUTH["VD"])
        * (1 + 0.02 * NOISES[noise](generator, rows) + 0.05 * bias)
    )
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


def few_systems(count):
    """Pools of a few systems of 8 points, by the jackknife and by the bootstrap over the
    systems.
    """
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
    count, table = int(sys.argv[1]) if sys.argv[1:] else 2000, {}
    methods = {
        "covariance": uncertainty.covariance,
        "profile": uncertainty.profile,
        "bootstrap": lambda s: uncertainty.bootstrap(s, 400),
    }
    for objective in ("relative", "aard"):
        for points in (8, 24):
            column = table[objective, points] = {
                name: coverage(method(simulate(count, points, objective)))
                for name, method in methods.items()
            }
            column |= {
                f"covariance, {noise}": coverage(
                    uncertainty.covariance(simulate(count, points, objective, noise))
                )
                for noise in list(NOISES)[1:]
            }
            pooled = simulate(count, points, objective, systems=10)
            column["pool of 10 systems"] = coverage(
                uncertainty.covariance(pooled, clusters=np.arange(count * points * 10) // points)
            )
    show(table)
    show(few_systems(count // 4))
