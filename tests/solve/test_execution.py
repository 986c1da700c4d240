import errno
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import threadpoolctl

import d12jax
from benchmarks import synthetic
from benchmarks.workloads import separate
from d12jax import uncertainty, using
from d12jax.solve import execution, processes, rows
from d12jax.solve.compilation import Route
from d12jax.solve.planning import Plan
from d12jax.solve.problem import Problem

SCRIPT = """
import sys, jax, numpy as np
from benchmarks import synthetic
from benchmarks.workloads import separate
from d12jax import using
from d12jax.solve import compilation
with using(compile=True):
    solution = separate.fit(separate.TLSMD, *synthetic.systems(600, (4, 30)))
np.save(sys.argv[1], solution.values)
print(len(compilation.compilations()), jax.local_device_count(),
      jax.config.jax_enable_x64, jax.numpy.ones(1).dtype)
"""
ONE_KERNEL = """
import sys, numpy as np
from d12jax.solve import compilation, map_rows, using
with using(compile=True):
    np.save(sys.argv[1], map_rows(lambda x: x * x, np.arange(5.0)))
print(len(compilation.compilations()))
"""


def work():
    return separate.fit(separate.TLSMD, *synthetic.systems(600, (4, 30)))


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """Jobs as small as these would run in NumPy, without kernels or chunks."""
    with using(compile=True):
        yield


@pytest.fixture(scope="module")
def expected(compiled):
    with using(threads=1):
        return work().values


def in_new_process(tmp_path, expected, script=SCRIPT, **environment):
    command = [sys.executable, "-c", script, tmp_path / "values.npy"]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )
    np.testing.assert_array_equal(np.load(tmp_path / "values.npy"), expected)
    assert done.stderr == ""
    return done.stdout.split()


def test_threads_and_executors_change_nothing(expected):
    with using(threads=2):
        np.testing.assert_array_equal(work().values, expected)
    with ThreadPoolExecutor(3) as pool, using(executor=pool):
        np.testing.assert_array_equal(work().values, expected)


def test_several_devices_in_a_float32_program(tmp_path, expected):
    assert in_new_process(tmp_path, expected, JAX_NUM_CPU_DEVICES="3")[1:] == [
        "3",
        "False",
        "float32",
    ]


def test_a_new_process_loads_the_kernels_of_this_one(tmp_path, expected):
    assert in_new_process(tmp_path, expected)[0] == "0"


def test_the_disk_cache_may_be_damaged_or_unwritable(tmp_path):
    def compilations_with(cache):
        squares = np.arange(5.0) ** 2
        return int(in_new_process(tmp_path, squares, ONE_KERNEL, D12JAX_CACHE=str(cache))[0])

    cache = tmp_path / "cache"
    assert compilations_with(cache) == 1
    for file in cache.iterdir():
        file.write_bytes(file.read_bytes()[:-100])
    assert compilations_with(cache) == 1
    # Root may write in a read-only folder, but no one may write under a file.
    assert compilations_with(file / "below") == 1


def test_an_interrupted_run_resumes(tmp_path, expected, monkeypatch):
    calls, real = [], execution._call

    def counted(*arguments):
        calls.append(1)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(execution, "_call", counted)
    with using(threads=1):
        stop = -1
        work()
        whole, stop = len(calls), 2
        calls.clear()
        with using(checkpoint=tmp_path), pytest.raises(KeyboardInterrupt):
            work()
        stop = -1
        calls.clear()
        with using(checkpoint=tmp_path):
            np.testing.assert_array_equal(work().values, expected)
    assert len(calls) <= whole - 1


def test_dask_with_a_worker_killed_midway(expected, data):
    from distributed import Client, LocalCluster

    def others():
        peaks = d12jax.fit_peaks(
            data / "campaign/run1.csv", "0.261mm", "10.243m", injection_interval=500
        ).peaks
        solution = separate.fit(separate.TLSMD, *synthetic.systems(2, (8, 30)))
        return np.append(peaks["D12_m2_s"], uncertainty.bootstrap(solution, 200).samples)

    local = others()
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        victims, lock = [next(iter(client.run(os.getpid).values()))], threading.Lock()

        def kill_once(finished, planned):
            with lock:
                if finished and victims:
                    os.kill(victims.pop(), 9)

        with using(executor=client, progress=kill_once):
            np.testing.assert_array_equal(work().values, expected)
            np.testing.assert_array_equal(others(), local)
        assert not victims
        assert any(client.run(lambda: "d12jax.solve.levenberg" in sys.modules).values())


class Lowered(Exception):
    """Ends the work on a kernel before it is compiled."""


def test_each_kernel_lowers_for_cuda(monkeypatch, data):
    """The jobs need results to go on, which NumPy gives."""
    lowered, run_map, run_descent = {}, rows.run_program, Problem._run

    def lower(kernel, arguments, device):
        if kernel.key not in lowered:
            for_cuda = jax.export.export(jax.jit(kernel.over_tiles), platforms=["cuda"])
            lowered[kernel.key] = for_cuda(*arguments).platforms
        raise Lowered

    def lower_a_map(*arguments):
        with pytest.raises(Lowered):
            run_map(*arguments)
        with using(compile=False):
            return run_map(*arguments)

    def lower_a_descent(problem, *arguments):
        with pytest.raises(Lowered):
            run_descent(problem, *arguments)
        run_descent(replace(problem, plan=Plan(Route.NUMPY)), *arguments)

    monkeypatch.setattr(execution, "executable", lower)
    monkeypatch.setattr(rows, "run_program", lower_a_map)
    monkeypatch.setattr("d12jax.solve.problem.run_program", lower_a_map)
    monkeypatch.setattr(Problem, "_run", lower_a_descent)
    with using(threads=1):
        d12jax.fit(data / "eucalyptol.csv", ["dhb", "lsm-mp-1", "vaz"], cross_validate="point")
        d12jax.fit_peaks(data / "campaign/run1.csv", "0.261mm", "10.243m")
        d12jax.predict(solute="caffeine", solvent=["CO2", "ethanol:0.05"], T=323.15, P=2e7)
        d12jax.phase_diagram("CO2", "ethanol", 313.15)
    assert len(lowered) >= 12
    assert set(lowered.values()) == {("cuda",)}


def test_a_cluster_gets_as_many_chunks_as_there_are_threads():
    planned = []

    def progress(finished, new):
        planned.append(new)

    with ThreadPoolExecutor(2) as pool, using(executor=pool, threads=8, progress=progress):
        work()
    assert max(planned) >= 5


def decay(x, height, rate):
    return height * jnp.exp(-rate * x)


def long_job(kind):
    generator = np.random.default_rng(0)
    x, system, laboratory = generator.random(12_000), np.arange(12_000) // 40, np.arange(12_000) % 7
    y = (1 + system % 3) * np.exp(-x) * generator.lognormal(0, 0.02, len(x))
    options = {
        "numpy": {"groups": system},
        "priors": {"groups": system, "priors": {"rate": (1.0, 0.01)}},
        "two families": {"each": {"height": system, "rate": laboratory}, "starts": 1},
    }[kind]
    guess = {"height": 1.0, "rate": 0.5}
    return d12jax.fit_curves(decay, x, y, guess, objective="relative", **options).values


@pytest.mark.parametrize("kind", ["numpy", "priors", "two families"])
def test_a_job_in_numpy_has_progress_an_executor_and_a_checkpoint(kind, tmp_path):
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *arguments):
            self.submitted += 1
            return super().submit(*arguments)

    counts = []
    with using(compile=False), Counting(2) as pool:
        alone = long_job(kind)
        with using(executor=pool, checkpoint=tmp_path, progress=lambda *pair: counts.append(pair)):
            np.testing.assert_array_equal(long_job(kind), alone)
            finished, planned = np.sum(counts, axis=0)
            assert finished == planned >= pool.submitted == len(list(tmp_path.iterdir())) > 0
            pool.submitted = 0
            np.testing.assert_array_equal(long_job(kind), alone)
            assert pool.submitted == 0


def test_peaks_and_equilibria_report_progress(data):
    counts = []
    with using(compile=False, progress=lambda *pair: counts.append(pair)):
        d12jax.fit_peaks(data / "campaign", "0.261mm", "10.243m")
        assert (0, 7) in counts
        counts.clear()
        d12jax.phase_diagram("CO2", "ethanol", [313.15, 333.15])
        assert counts


def test_a_full_disk_under_a_checkpoint_costs_only_the_checkpoint(tmp_path, monkeypatch, expected):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(execution.storage, "write_sealed", fail)
    with using(checkpoint=tmp_path), pytest.warns(UserWarning, match="No space"):
        np.testing.assert_array_equal(work().values, expected)


def test_threads_limit_blas_and_then_restore_it():
    def blas_threads():
        return {pool["num_threads"] for pool in processes._blas().info()}

    with threadpoolctl.threadpool_limits(2):
        before = blas_threads()
        with using(threads=1):
            with using(threads=2):
                assert blas_threads() == {1}
            assert blas_threads() == {1}
        assert blas_threads() == before
