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
NONLINEAR = [model for model in MODELS.values() if model.free and model.free not in model.linear]


def systems(count, seed):
    """Three tables, each with the state, D12 and the points of each system."""
    generator = np.random.default_rng(seed)
    tables = [synthetic.systems(count // 3, (4, 60), seed)]
    for group in ("supercritical", "liquid"):
        sizes = generator.integers(4, 61, count // 3)
        tables.append((*synthetic.ternaries(group, sizes, seed), sizes))
    for state, D, sizes in tables:
        outliers = np.where(generator.random(len(D)) < 0.03, generator.uniform(0.6, 1.6, len(D)), 1)
        solvents = tuple(
            s._replace(Tc=s.epsilon / 0.774, Vc=1.137e24 * s.sigma**3) for s in state.solvents
        )
        solvents = tuple(
            s._replace(Pc=2.25 * s.Tc / s.Vc, Vstar=0.35 * s.Vc, omega=0.25) for s in solvents
        )
        mu = np.asarray(co2.viscosity(state.T, np.clip(state.rho, 300, 1100)), float)
        yield state._replace(mu=mu, P=2e4 * state.rho, solvents=solvents), D * outliers, sizes


def aard(model, state, D, sizes, exhaustive):
    free = {name: model.parameters[name] for name in model.free}
    return fit_curves(
        model.function,
        state,
        D,
        {name: parameter.value for name, parameter in free.items()},
        sizes=sizes,
        bounds={name: parameter.bounds for name, parameter in free.items()},
        fixed={name: value for name, value in model.defaults.items() if name not in free},
        spread={name: parameter.spread for name, parameter in free.items() if parameter.spread},
        exhaustive=exhaustive,
    ).aard


def shortfalls(model, count, seed=0):
    """How far the default's AARD lies above that of `exhaustive`, for the systems that the latter
    can fit.
    """
    parts = []
    for table in systems(count, seed):
        default, thorough = (aard(model, *table, exhaustive) for exhaustive in (False, True))
        parts.append(
            np.nan_to_num(default, nan=np.inf)[np.isfinite(thorough)]
            - thorough[np.isfinite(thorough)]
        )
    return np.concatenate(parts)


if __name__ == "__main__":
    for model in NONLINEAR:
        gaps = shortfalls(model, int(sys.argv[1]) if sys.argv[1:] else 3000)
        print(
            f"{model.name:16} {len(gaps)} fits: "
            f"{100 * np.mean(gaps <= SAME):.2f} % within {SAME} points, "
            f"at worst {gaps.max():.4f} above; {np.sum(gaps < -SAME)} are lower",
            flush=True,
        )
