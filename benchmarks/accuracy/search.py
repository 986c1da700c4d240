"""How often the default search comes as low as `exhaustive`, for each nonlinear built-in model.

python -m benchmarks.accuracy.search [SYSTEMS]

The systems are synthetic: in CO2, in CO2 + ethanol and in liquid pairs, with noise and a few
outliers.
"""

import sys

import numpy as np

from benchmarks import synthetic
from d12jax import MODELS, fit_curves
from d12jax.fluids import co2

SAME = 0.001  # Points of AARD.
OUTLIERS = 0.03  # Their share of the points.
NONLINEAR = [model for model in MODELS.values() if model.free and model.free not in model.linear]


def with_critical_point(solvent):
    """The solvent with plausible values of the constants that the synthetic tables lack."""
    Tc = solvent.epsilon / 0.774
    Vc = 1.137e24 * solvent.sigma**3
    return solvent._replace(Tc=Tc, Vc=Vc, Pc=2.25 * Tc / Vc, Vstar=0.35 * Vc, omega=0.25)


def systems(count, seed):
    """Three tables, each with the state, D12 and the points of each system."""
    generator = np.random.default_rng(seed)
    tables = [synthetic.systems(count // 3, (4, 60), seed)]
    for group in ("supercritical", "liquid"):
        sizes = generator.integers(4, 61, count // 3)
        tables.append((*synthetic.ternaries(group, sizes, seed), sizes))
    for state, D, sizes in tables:
        is_outlier = generator.random(len(D)) < OUTLIERS
        outliers = np.where(is_outlier, generator.uniform(0.6, 1.6, len(D)), 1)
        solvents = tuple(with_critical_point(solvent) for solvent in state.solvents)
        mu = np.asarray(co2.viscosity(state.T, np.clip(state.rho, 300, 1100)), float)
        yield state._replace(mu=mu, P=2e4 * state.rho, solvents=solvents), D * outliers, sizes


def aard(model, state, D, sizes, exhaustive):
    free = {name: model.parameters[name] for name in model.free}
    fits = fit_curves(
        model.function,
        state,
        D,
        {name: parameter.value for name, parameter in free.items()},
        sizes=sizes,
        bounds={name: parameter.bounds for name, parameter in free.items()},
        fixed={name: value for name, value in model.defaults.items() if name not in free},
        spread={name: parameter.spread for name, parameter in free.items() if parameter.spread},
        exhaustive=exhaustive,
    )
    return fits.aard


def shortfalls(model, count, seed=0):
    """How far the default's AARD lies above that of `exhaustive`, where the latter finds a fit."""
    parts = []
    for table in systems(count, seed):
        default = aard(model, *table, exhaustive=False)
        thorough = aard(model, *table, exhaustive=True)
        fitted = np.isfinite(thorough)
        parts.append(np.nan_to_num(default[fitted], nan=np.inf) - thorough[fitted])
    return np.concatenate(parts)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 3000
    for model in NONLINEAR:
        gaps = shortfalls(model, count)
        print(
            f"{model.name:16} {len(gaps)} fits: "
            f"{100 * np.mean(gaps <= SAME):.2f} % within {SAME} points, "
            f"at worst {gaps.max():.4f} above; {np.sum(gaps < -SAME)} are lower",
            flush=True,
        )
