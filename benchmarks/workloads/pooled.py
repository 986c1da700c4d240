"""`theta` and `theta-global`: LSM-MP's five constants, on data shaped like the thesis's."""

import time

import numpy as np
from scipy.optimize import differential_evolution, minimize

from benchmarks import synthetic
from benchmarks.workloads import Workload, evaluations
from d12jax import MODELS, fit_curves

LSM_MP = MODELS["lsm-mp"]
BOUNDS = {name: p.bounds for name, p in LSM_MP.parameters.items()}
LOW, HIGH = np.array(list(BOUNDS.values())).T
EVOLUTION = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0, "maxiter": 600}


def fit(state, D, starts, seed=0, exhaustive=False):
    search = {"starts": starts, "seed": seed, "exhaustive": exhaustive}
    return fit_curves(LSM_MP.function, state, D, LSM_MP.defaults, bounds=BOUNDS, **search)


def numpy_aard(state, D):
    """The AARD of LSM-MP as a function of θ, (5,) or (5, population), with all else hoisted."""

    def pair(a, b):
        sigma = (a.sigma + b.sigma) / 2e-10
        epsilon = np.sqrt(a.epsilon * b.epsilon * (a.sigma * b.sigma * 1e20) ** 3) / sigma**3
        return np.log(2 ** (1 / 6) * sigma) + 0 * D, state.T / epsilon

    x = np.array([share + 0 * D for share in state.x])
    solvents = state.solvents
    count = len(state.x)
    among = [(j, k) for j in range(count) for k in range(j + 1)]
    pairs = [pair(state.solute, solvent) for solvent in solvents]
    pairs += [pair(solvents[j], solvents[k]) for j, k in among]
    log_sigma, T_star = np.array(pairs).transpose(1, 0, 2)
    root_T, xx = np.sqrt(T_star), np.array([(1 + (j != k)) * x[j] * x[k] for j, k in among])

    def mean(values):
        return sum(share * value for share, value in zip(x, values, strict=True))

    n = 6.02214076e-7 * state.rho / mean(solvent.M for solvent in solvents)
    mass = mean((state.solute.M**-0.5 + solvent.M**-0.5) / 2 for solvent in solvents) ** -2
    front = 21.16e-12 / n * np.sqrt(8.3144 * state.T / mass) / D
    inverse_T = 1 / (x * T_star[:count]).sum(axis=0)

    def aard(theta):
        t1, t2, t3, t4, t5 = np.asarray(theta)[..., None]
        log_d = log_sigma - np.log1p(root_T / np.sqrt(t5)[..., None]) / 6
        own, others = log_d[..., :count, :], log_d[..., count:, :]
        with_solute = (x * np.exp((3 - t1[..., None]) * own)).sum(axis=-2)
        among_solvents = (xx * np.exp(t1[..., None] * others)).sum(axis=-2)
        rho = n * with_solute * among_solvents
        exponent = -t4 * rho / np.maximum(t2 - rho, 1e-9) - t3 * inverse_T
        ratio = front / (x * np.exp(2 * own)).sum(axis=-2) * np.exp(exponent)
        return 100 * np.abs(ratio - 1).mean(axis=-1) + 1e3 * (rho >= t2).any(axis=-1)

    return aard


def _groups():
    return [synthetic.ternaries(group, sizes) for group, sizes in synthetic.thesis_sizes().items()]


def _bare(groups, solutions):
    return [
        evaluations(LSM_MP, state, solution)
        for (state, _), solution in zip(groups, solutions, strict=True)
    ]


def theta(starts=256, sample=12, exhaustive=False):
    groups = _groups()

    def nelder_mead(state, D):
        aard, solution = numpy_aard(state, D), fit(state, D, 1)
        guess = np.array([list(LSM_MP.defaults.values())])
        points = solution.box.starts(guess, starts, 0)[0, :sample]

        def in_unit_box(u):
            return aard(LOW + u * (HIGH - LOW))

        def descend(point):
            start = (point - LOW) / (HIGH - LOW)
            return minimize(in_unit_box, start, method="Nelder-Mead", bounds=[(0, 1)] * 5).fun

        return lambda: min(map(descend, points))

    searches = [nelder_mead(*group) for group in groups]
    return Workload(
        ours=lambda: [fit(*group, starts, exhaustive=exhaustive) for group in groups],
        objective=lambda solutions: [s.aard[0] for s in solutions],
        rivals={"scipy Nelder-Mead": (lambda: [search() for search in searches], starts / sample)},
        bare=lambda solutions: _bare(groups, solutions),
    )


def _stop_at(goal):
    return lambda intermediate_result: intermediate_result.fun <= goal


def theta_global(seeds=20):
    """Evolution is stopped the moment that it arrives, which a user could not do.

    We run to our own end.
    """
    groups = _groups()
    goals = [fit(*group, 256).aard[0] + 1e-3 for group in groups]
    functions = [numpy_aard(*group) for group in groups]

    def reaches_both(starts, seed):
        pairs = zip(groups, goals, strict=True)
        return all(fit(*group, starts, seed).aard[0] <= goal for group, goal in pairs)

    def arrives(starts):
        return sum(reaches_both(starts, seed) for seed in range(seeds))

    starts = next(count for count in (2, 4, 8, 16, 32, 64, 256) if arrives(count) >= seeds - 1)

    def evolve(seed):
        began, found = time.perf_counter(), []
        for aard, goal in zip(functions, goals, strict=True):
            options = EVOLUTION | {"rng": seed, "callback": _stop_at(goal)}
            found.append(differential_evolution(aard, list(BOUNDS.values()), **options).fun)
        return time.perf_counter() - began, seed, found

    trials = sorted(map(evolve, range(seeds)))
    arrived = sum(np.all(np.less_equal(found, goals)) for *_, found in trials)
    return Workload(
        ours=lambda: [fit(*group, starts) for group in groups],
        objective=lambda solutions: [s.aard[0] for s in solutions],
        rivals={"scipy differential_evolution": (lambda: evolve(trials[-2][1])[2], 1)},
        bare=lambda solutions: _bare(groups, solutions),
        note=(
            f"{starts} starts arrive on {arrives(starts)} seeds of {seeds}, evolution on {arrived}"
        ),
    )
