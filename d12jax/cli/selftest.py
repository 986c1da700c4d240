"""Run each kind of job in NumPy and compiled on every device, and compare the answers.

All data here are synthetic.
"""

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from d12jax import __version__, uncertainty
from d12jax.core.errors import unknown
from d12jax.dispersion import shapes
from d12jax.fluids import co2
from d12jax.solve import Solution, fit_curves, map_rows
from d12jax.solve.execution import with_resources
from d12jax.workflows.vle import all_tie_lines, phase_model

_ALLOWED = 1e-6  # The largest difference between two routes, relative to the answer's size.
_NOISE = 0.02
_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "pandas")

Job = Callable[[], Any]


def _line(x: Any, height: Any, rate: Any) -> Any:
    return height + rate * x


def _decay(x: Any, height: Any, rate: Any) -> Any:
    return height * jnp.exp(-rate * x)


def _two_decays(x: Any, height: Any, rate: Any, second: Any, slow: Any) -> Any:
    return _decay(x, height, rate) + _decay(x, second, slow)


def _peak(x: Any, height: Any, shift: Any, sharpness: Any, offset: Any) -> Any:
    return height * shapes.scaled_taylor_peak(x, 1 / (1 + x / 50), shift, sharpness) + offset


def _noisy(values: np.ndarray) -> np.ndarray:
    return values * (1 + _NOISE * np.random.default_rng(1).normal(size=values.shape))


def _systems(count: int, most: int = 60) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Decays with different numbers of points: x, y and the system of each row."""
    generator = np.random.default_rng(0)
    system = np.arange(count).repeat(generator.integers(8, most, count))
    x = generator.uniform(0, 2, len(system))
    return x, _noisy((1 + system % 5) * np.exp(-0.7 * x)), system


def _fit_systems(count: int, function: Any = _decay, **options: Any) -> Solution:
    x, y, system = _systems(count)
    return fit_curves(function, x, y, {"height": 2.0, "rate": 0.5}, groups=system, **options)


def _co2_density(state: tuple[Any, Any]) -> Any:
    return co2.density(*state)


def _properties(scale: int) -> Job:
    states = np.random.default_rng(0).uniform([310, 8e6], [400, 4e7], (20_000 * scale, 2))
    return lambda: map_rows(_co2_density, tuple(states.T))


def _tie_lines(scale: int) -> Job:
    rule, mixture = phase_model(["CO2", "ethanol"], "psrk", "revised")
    P = np.linspace(1e6, 7e6, 500 * scale)
    return lambda: all_tie_lines(rule, mixture, 320.0, P).x[:, 0]


def _exact(scale: int) -> Job:
    return lambda: _fit_systems(500 * scale, _line, linear=True).objective


def _search(scale: int) -> Job:
    return lambda: _fit_systems(200 * scale).objective


def _many_starts(scale: int) -> Job:
    x = np.linspace(0, 6, 800)
    y = _noisy(2 * np.exp(-3 * x) + np.exp(-0.4 * x))
    guess = {"height": 1.0, "rate": 2.0, "second": 1.0, "slow": 0.2}
    return lambda: fit_curves(_two_decays, x, y, guess, starts=128 * scale).objective


def _priors(scale: int) -> Job:
    options = {"priors": {"rate": (0.72, 0.01)}, "objective": "relative", "starts": 1}
    return lambda: _fit_systems(200 * scale, **options).values


def _bootstrap(scale: int) -> Job:
    with with_resources(compile=False):
        solution = _fit_systems(20 * scale, _line, objective="relative", linear=True)
    return lambda: uncertainty.bootstrap(solution, 500).stderr


def _joint(scale: int) -> Job:
    x, y, system = _systems(500 * scale, most=24)
    options: dict[str, Any] = {"each": {"height": system}, "objective": "relative", "starts": 1}
    return lambda: fit_curves(_decay, x, y, {"height": 2.0, "rate": 0.5}, **options).values


def _peaks(scale: int) -> Job:
    count, z = 500 * scale, np.linspace(-5, 5, 256)
    x = np.tile(z, count)
    y = _noisy(np.exp(-0.55 * (x - 0.1) ** 2) + 0.1)
    guess = {"height": 1.0, "shift": 0.0, "sharpness": 1.0, "offset": 0.0}
    options: dict[str, Any] = {"sizes": [len(z)] * count, "objective": "absolute", "starts": 1}
    return lambda: fit_curves(_peak, x, y, guess, near=True, **options).values


JOBS = {
    "properties": _properties,
    "tie-lines": _tie_lines,
    "exact": _exact,
    "search": _search,
    "many-starts": _many_starts,
    "priors": _priors,
    "bootstrap": _bootstrap,
    "joint": _joint,
    "peaks": _peaks,
}


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"d12jax": __version__, "Python": platform.python_version(), **libraries}


def selftest(jobs: Sequence[str] = (), scale: int = 1) -> Iterator[dict[str, Any]]:
    """One row for each job and device, as soon as it is known."""
    for name in jobs:
        if name not in JOBS:
            raise unknown("job", name, JOBS)
    for name in jobs or JOBS:
        job = JOBS[name](scale)
        with with_resources(compile=False):
            expected, _, in_numpy = _twice(job)
        for device in _all_devices():
            row = {"job": name, "device": f"{device.device_kind}:{device.id}", "numpy_s": in_numpy}
            yield row | _compiled_on(device, job, expected)


def _all_devices() -> list[Any]:
    devices = jax.local_devices()
    try:
        return list(dict.fromkeys([*jax.local_devices(backend="cpu"), *devices]))
    except RuntimeError:  # JAX_PLATFORMS may leave the CPU out.
        return list(devices)


def _compiled_on(device: Any, job: Job, expected: np.ndarray) -> dict[str, Any]:
    """A job that fails is reported, so that the others still run."""
    try:
        with with_resources(compile=True, devices=(device,)):
            found, first, again = _twice(job)
    except Exception as error:
        unknown_figures = dict.fromkeys(["first_s", "compiled_s", "difference"], np.nan)
        return unknown_figures | {"passed": False, "error": f"{type(error).__name__}: {error}"}
    difference = float(np.max(np.abs(found - expected) / np.abs(expected).mean(axis=0)))
    figures = {"first_s": first, "compiled_s": again, "difference": difference}
    return figures | {"passed": difference <= _ALLOWED, "error": ""}


def _twice(job: Job) -> tuple[np.ndarray, float, float]:
    """The answer, and the seconds of the first and the second run."""
    began = time.perf_counter()
    job()
    middle = time.perf_counter()
    answer = job()
    return answer, middle - began, time.perf_counter() - middle
