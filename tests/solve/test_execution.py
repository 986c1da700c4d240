import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import numpy as np
import pytest

import d12jax
from benchmarks import synthetic
from benchmarks.workloads import separate
from d12jax import uncertainty, using
from d12jax.solve import execution, rows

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
        whole, stop = len(calls), 3
        calls.clear()
        with using(checkpoint=tmp_path), pytest.raises(KeyboardInterrupt):
            work()
        stop = -1
        calls.clear()
        with using(checkpoint=tmp_path):
            np.testing.assert_array_equal(work().values, expected)
    assert len(calls) <= whole - 2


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
    """The jobs need results to go on. NumPy gives those of a map, and quick code the others."""
    lowered, executable, run_compiled = {}, execution.executable, rows.run_compiled

    def lower(kernel, arguments, device):
        kernel = replace(kernel, quick=True, inlined=False)  # These choices are for a CPU alone.
        if kernel.key not in lowered:
            for_cuda = jax.export.export(jax.jit(kernel.over_tiles), platforms=["cuda"])
            lowered[kernel.key] = for_cuda(*arguments).platforms
        if kernel.function.__module__ == rows.__name__:
            raise Lowered
        return executable(kernel, arguments, device)

    def lower_a_map(*arguments):
        with pytest.raises(Lowered):
            run_compiled(*arguments)
        with using(compile=False):
            return jax.tree.leaves(rows.run_program(*arguments))

    monkeypatch.setattr(execution, "executable", lower)
    monkeypatch.setattr(rows, "run_compiled", lower_a_map)
    d12jax.fit(data / "eucalyptol.csv", ["dhb", "lsm-mp-1", "vaz"])
    d12jax.fit_peaks(data / "campaign/run1.csv", "0.261mm", "10.243m")
    d12jax.predict(solute="caffeine", solvent=["CO2", "ethanol:0.05"], T=323.15, P=2e7)
    d12jax.phase_diagram("CO2", "ethanol", 313.15)
    assert len(lowered) >= 12
    assert set(lowered.values()) == {("cuda",)}


def test_accelerator_tiles_give_the_same_answer(monkeypatch, expected):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    np.testing.assert_allclose(work().values, expected, atol=1e-8)


def test_a_cluster_gets_as_many_chunks_as_there_are_threads():
    planned = []

    def progress(finished, new):
        planned.append(new)

    with ThreadPoolExecutor(2) as pool, using(executor=pool, threads=8, progress=progress):
        work()
    assert max(planned) >= 5
