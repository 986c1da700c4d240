"""`peaks` and `bootstrap`: many small least-squares fits."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import curve_fit, least_squares

from benchmarks import synthetic
from benchmarks.workloads import Workload, evaluations
from d12jax import MODELS, State, fit_curves, uncertainty
from d12jax.workflows.peaks.fitting import fit_taylor


def _lmfit(residual, start):
    import lmfit

    parameters = lmfit.create_params(**{f"p{i}": value for i, value in enumerate(start)})
    return lmfit.minimize(lambda p: residual(list(p.valuesdict().values())), parameters).chisqr


def _optimistix(residual, starts, rows):
    import optimistix

    def one(start, row):
        found = optimistix.least_squares(
            residual, optimistix.LevenbergMarquardt(1e-8, 1e-8), start, row, throw=False
        )
        return (residual(found.value, row) ** 2).sum()

    compiled = jax.jit(jax.vmap(one))

    def run():
        with jax.enable_x64(True):
            return np.asarray(compiled(starts, rows))

    return run


def _tuned_c(z, ratio, y, offsets):
    """`peaks.c` on all the peaks, with as many threads as there are cores."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name("peaks.c")
        for words in (
            ["-O3", "-march=native", "-ffast-math", "-fPIC", "-c", source],
            ["-shared", "peaks.o", "-o", "peaks.so", "-lmvec", "-lm"],
        ):
            subprocess.run(["gcc", "-fopenmp", *words], cwd=folder, check=True)
        library = ctypes.CDLL(f"{folder}/peaks.so")

    def run():
        found = np.empty((len(y), 5))
        arrays = (z, ratio, y, offsets, found)
        library.peaks(*y.shape, *(ctypes.c_void_p(array.ctypes.data) for array in arrays))
        return found

    return run


def _shape(x, height, shift, sharpness, offset, slope, exp=np.exp):
    z, root, half = x
    return height * root * exp((z - shift) ** 2 * half * sharpness) + offset + slope * z


def peaks(count=10_000, sample=300, against_c=False):
    """Both sides start from the rough centre, width and height that a peak search gives."""
    t, y = synthetic.peaks(count)
    above = y - np.linspace(y[:, :8].mean(axis=1), y[:, -8:].mean(axis=1), y.shape[1], axis=1)
    centre = np.take_along_axis(t, above.argmax(axis=1)[:, None], 1)
    height = above.max(axis=1, keepdims=True)
    width = (above > height / 2).sum(axis=1, keepdims=True) * (t[:, 1:2] - t[:, :1]) / 2.355
    z, ratio, y = (t - centre) / width, centre / t, y / height
    offsets = (y[:, 0] + y[:, -1]) / 2
    x = np.stack([z, np.sqrt(ratio), -ratio / 2], axis=1)
    starts = np.array([[1, 0, 1, offset, 0] for offset in offsets])

    def squares(i, values):
        return np.sum((_shape(x[i], *values) - y[i]) ** 2)

    def scipy_fit(i):
        return squares(i, curve_fit(_shape, x[i], y[i], starts[i])[0])

    def with_scipy():
        return [scipy_fit(i) for i in range(sample)]

    def with_lmfit():
        return [_lmfit(lambda p, i=i: _shape(x[i], *p) - y[i], starts[i]) for i in range(100)]

    def jax_residual(p, row):
        return _shape(row[0], *p, jnp.exp) - row[1]

    def ours():
        sizes = np.full(count, y.shape[1])
        return fit_taylor(z.ravel(), ratio.ravel(), y.ravel(), sizes, offsets)

    def bare(solution):
        some_rows = (z[:64].ravel(), ratio[:64].ravel())
        return [evaluations(solution.problem.residual.function, some_rows, solution)]

    def objective(values):
        return [squares(i, values[i]) for i in range(sample)]

    if against_c:
        if not shutil.which("gcc"):
            return "There is no C compiler (gcc)."
        rivals = {"tuned C": (_tuned_c(z, ratio, y, offsets), 1)}
        return Workload(ours, lambda found: objective(found.values), rivals, bare, objective)
    with_optimistix = _optimistix(jax_residual, starts[:500], (x[:500], y[:500]))
    return Workload(
        ours=ours,
        objective=lambda solution: objective(solution.values),
        rivals={
            "scipy curve_fit": (with_scipy, count / sample),
            "lmfit": (with_lmfit, count / 100),
            "Optimistix": (with_optimistix, count / 500),
        },
        bare=bare,
    )


def bootstrap(resamples=10_000, sample=200):
    """ln(D/T) = a ln μ + b, by relative least squares on D."""
    generator, model = np.random.default_rng(0), MODELS["magalhaes-1"]
    T, mu = generator.uniform(303, 333, 24), generator.uniform(0.06, 0.14, 24)
    D = 1e-4 * T * np.exp(-0.77 * np.log(mu) - 17.07) * (1 + 0.02 * generator.normal(size=24))
    order = np.argsort(D)
    state, D = State(T[order], mu=1e-3 * mu[order]), D[order]
    best = fit_curves(model.function, state, D, model.defaults, objective="relative", starts=1)
    # Those of `uncertainty.bootstrap`.
    draws = np.random.default_rng([0, 24]).integers(24, size=(resamples, 24))
    rows = np.stack([1e-4 * state.T / D, np.log(mu[order])])[:, draws].transpose(1, 0, 2)

    def residual(p, row, exp=np.exp):
        return row[0] * exp(p[0] * row[1] + p[1]) - 1

    def ours():
        best.problem.evaluations.clear()
        return uncertainty.bootstrap(best, resamples)

    def objective(errors):
        refits = zip(errors.samples[0], rows[:sample], strict=False)
        return [np.sum(residual(p, row) ** 2) for p, row in refits]

    def with_scipy():
        return [2 * least_squares(residual, start, args=(row,)).cost for row in rows[:sample]]

    def with_lmfit():
        return [_lmfit(partial(residual, row=row), start) for row in rows[:sample]]

    start = best.values[0]
    jax_residual = partial(residual, exp=jnp.exp)
    with_optimistix = _optimistix(jax_residual, np.tile(start, (2000, 1)), rows[:2000])
    return Workload(
        ours=ours,
        objective=objective,
        rivals={
            "scipy least_squares": (with_scipy, resamples / sample),
            "lmfit": (with_lmfit, resamples / sample),
            "Optimistix": (with_optimistix, resamples / 2000),
        },
        bare=lambda _: [evaluations(model, state, best)],
    )
