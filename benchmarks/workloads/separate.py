"""`systems` and `exact`: 1,000 systems of 4 to 90 points, each fitted by AARD."""

import jax
import numpy as np
from scipy.optimize import linprog

from benchmarks import synthetic
from benchmarks.workloads import Workload, evaluations
from benchmarks.workloads.scipy_systems import invariants, nelder_mead
from d12jax import MODELS, fit_curves
from d12jax.solve.parameters import Box

DHB, TLSMD = MODELS["dhb"], MODELS["tlsm-d"]
STARTS = 16


def fit(model, state, D, sizes, starts=STARTS, exact=False, exhaustive=False):
    free = {name: model.parameters[name] for name in model.free}
    return fit_curves(
        model.function,
        state,
        D,
        {name: p.value for name, p in free.items()},
        sizes=sizes,
        bounds={name: p.bounds for name, p in free.items()},
        fixed={name: value for name, value in model.defaults.items() if name not in free},
        spread={name: p.spread for name, p in free.items()},
        starts=starts,
        exhaustive=exhaustive,
        linear=exact and model.linear[model.free],
    )


def starts_of(model):
    free = [model.parameters[name] for name in model.free]
    low, high = np.array([p.spread for p in free]).T[:, None]
    return Box(low, high).starts(np.array([[p.value for p in free]]), STARTS, 0)[0]


def scaled_starts():
    return starts_of(DHB) / [1e-7, 10], starts_of(TLSMD)


def _by_system(state, D, sizes, count):
    solute = state.solute
    columns = invariants(
        state.T, state.rho / 1e3, D * 1e4, solute.M * 1e3, solute.sigma * 1e10, solute.epsilon
    )
    return list(
        zip(*(np.split(column, np.cumsum(sizes))[:count] for column in columns), strict=True)
    )


def _lmfit(f, start):
    import lmfit

    parameters = lmfit.create_params(**{f"p{i}": value for i, value in enumerate(start)})
    found = lmfit.minimize(
        lambda p: f(list(p.valuesdict().values())), parameters, "nelder", calc_covar=False
    )
    return f(list(found.params.valuesdict().values()))


def _optimistix(systems, starts):
    """Nelder-Mead under a plain vmap, with each system padded to the longest."""
    import optimistix

    def best(residual, points, row):
        def objective(p, _):
            return 100 * (abs(residual(p, *row[1:])) * row[0]).sum() / row[0].sum()

        solver = optimistix.NelderMead(1e-4, 1e-4)

        def least_from(start):
            found = optimistix.minimise(objective, solver, start, max_steps=400, throw=False)
            return objective(found.value, None)

        return jax.vmap(least_from)(points).min()

    residuals = (
        lambda p, a, V, _: p[0] * a * (V - 10 * p[1]) - 1,
        lambda p, a, V, ratio: ratio / (1 - p[0]) ** 2 - 1,
    )
    both = jax.jit(
        jax.vmap(
            lambda row: [best(r, points, row) for r, points in zip(residuals, starts, strict=True)]
        )
    )
    rows = np.array(
        [np.pad([np.ones(len(s[0])), *s], ((0, 0), (0, 90 - len(s[0])))) for s in systems]
    )

    def run():
        with jax.enable_x64(True):
            return np.array(both(rows)).T

    return run


def systems(sample=20, exhaustive=False):
    state, D, sizes = synthetic.systems(1000)
    some, starts = _by_system(state, D, sizes, sample), scaled_starts()
    return Workload(
        ours=lambda: [fit(model, state, D, sizes, exhaustive=exhaustive) for model in (DHB, TLSMD)],
        objective=lambda solutions: np.transpose([s.aard[:sample] for s in solutions]),
        rivals={
            "scipy Nelder-Mead": (
                lambda: [nelder_mead(*system, starts) for system in some],
                1000 / sample,
            ),
            "lmfit": (lambda: [nelder_mead(*system, starts, _lmfit) for system in some[:4]], 250),
            "Optimistix": (_optimistix(_by_system(state, D, sizes, 100), starts), 10),
        },
        bare=lambda solutions: [
            evaluations(m, state, s) for m, s in zip((DHB, TLSMD), solutions, strict=True)
        ],
    )


def linear_programme(a, V):
    """The least AARD of DHB, from the dual programme, which is the smaller."""
    return (
        -100 / len(a) * linprog(-np.ones(len(a)), A_eq=[a * V, a], b_eq=[0, 0], bounds=(-1, 1)).fun
    )


def exact(sample=200):
    state, D, sizes = synthetic.systems(1000)
    some = _by_system(state, D, sizes, sample)
    return Workload(
        ours=lambda: fit(DHB, state, D, sizes, exact=True),
        objective=lambda solution: solution.aard[:sample],
        rivals={
            "scipy linprog": (lambda: [linear_programme(a, V) for a, V, _ in some], 1000 / sample)
        },
        bare=lambda solution: [evaluations(DHB, state, solution)],
    )
