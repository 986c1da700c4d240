"""Where a job runs. All data are synthetic."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks import synthetic
from benchmarks.workloads import pooled, separate
from d12jax import fit_curves, uncertainty, using
from d12jax.solve import compilation, execution, planning
from d12jax.workflows.peaks.fitting import fit_taylor


def decay(x, height, rate):
    return height * jnp.exp(-rate * x)


def fit_decays(count):
    x = np.tile(np.linspace(0, 2, 20), count)
    options = {"sizes": [20] * count, "objective": "absolute", "starts": 1}
    return fit_curves(decay, x, 2 * np.exp(-x) + np.sin(9 * x) / 50, [1, 2], **options)


def routes_of_a_loop():
    return [fit_decays(3000).route for _ in range(60)]


def test_a_loop_soon_runs_compiled_and_does_so_on_every_run():
    routes = routes_of_a_loop()
    in_numpy = routes.count("numpy")
    assert 0 < in_numpy < len(routes)
    assert set(routes[in_numpy:]) == {"compiled"}
    planning.forget()  # The kernel is still at hand, which must not count.
    assert routes_of_a_loop() == routes


def test_tasks_side_by_side_do_not_see_each_other():
    def task():
        return [fit_decays(3000).route for _ in range(4)]

    assert planning.concurrently([task] * 15, rows=10**6) == [["numpy"] * 4] * 15
    assert fit_decays(3000).route == "compiled"


def database():
    return separate.fit(separate.DHB, *synthetic.systems(100, (4, 120)), exact=True)


def test_a_bootstrap_is_planned_whole_and_needs_one_kernel(monkeypatch):
    monkeypatch.setattr(compilation, "_executables", {})
    with planning.recording() as few:
        uncertainty.bootstrap(database(), 20)
    with planning.recording() as many:
        uncertainty.bootstrap(database(), 400)
    assert (few["refits"], many["refits"], many["search"]) == (["numpy"], ["compiled"], ["numpy"])
    assert len(compilation._executables) == 1


def theta():
    data = synthetic.ternaries("supercritical", synthetic.thesis_sizes()["supercritical"])
    return pooled.fit(*data, starts=256).objective


def bootstrap():
    return uncertainty.bootstrap(database(), 60).stderr


def peaks(count=1000):
    z = np.tile(np.linspace(-5, 5, 512), count)
    y = np.exp(-0.6 * z * z) + 0.01 * np.random.default_rng(0).normal(size=len(z))
    return fit_taylor(z, np.ones(len(z)), y, [512] * count).objective


@pytest.mark.parametrize(
    ("job", "stage"), [(theta, "search"), (bootstrap, "refits"), (peaks, "search")]
)
def test_large_jobs_go_to_an_accelerator_in_wide_tiles(job, stage, monkeypatch):
    """The CPU stands in for the accelerator."""
    with using(compile=False):
        expected = job()
    planning.forget()
    tile_rows, executable = [], execution.executable

    def watched(kernel, arguments, device):
        if kernel.route == "accelerator" and kernel.sums:
            tile_rows.append(arguments[1].columns[0].size)
        return executable(kernel, arguments, device)

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(execution, "executable", watched)
    with planning.recording() as routes:
        np.testing.assert_allclose(job(), expected, rtol=1e-6)
    assert routes[stage] == ["accelerator"]
    assert min(tile_rows) > 50_000


def test_a_small_job_stays_off_the_accelerator(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert fit_decays(10).route == "numpy"
