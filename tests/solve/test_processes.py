"""Pools of processes work or are refused in plain words. None hangs."""

import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import jax.numpy as jnp
import jobs
import numpy as np
import pytest

import d12jax
from d12jax.solve import processes

SPAWN = multiprocessing.get_context("spawn")
OWN_POOL = """
import multiprocessing, jax.numpy as jnp, d12jax
from tests import jobs

def work():
    return jobs.results(jobs.doubling()).sum()

def in_a_fork():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            print(pool.apply_async(work).get(60))
        except d12jax.InputError as error:
            print(error)

in_a_fork()
jnp.ones(3).sum().block_until_ready()
in_a_fork()
work()
in_a_fork()
"""


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pool_of_processes_runs_a_lambda(method):
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool,
        d12jax.using(executor=pool),
    ):
        found = jobs.results(jobs.doubling())
        assert bool(pool._processes) == (method == "spawn")
    np.testing.assert_array_equal(found, 2 * jobs.X)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks by default")
def test_a_forked_worker_works_before_jax_has_started_and_is_refused_after():
    printed = subprocess.check_output([sys.executable, "-c", OWN_POOL], text=True)
    before, after_jax, after_d12jax = printed.splitlines()
    assert before == "56.0"
    assert "spawn" in after_jax
    assert "spawn" in after_d12jax


def test_what_cannot_be_pickled_runs_here():
    lock = threading.Lock()
    with ProcessPoolExecutor(1, SPAWN) as pool, pytest.warns(UserWarning, match="runs here"):
        assert processes.call_on(pool, lambda: lock.locked()) is False


def test_what_is_no_executor_is_refused():
    with pytest.raises(d12jax.InputError, match="Executor"), d12jax.using(executor=4):
        pass


def test_a_64_bit_jax_array_reaches_a_worker_whole(x64):
    third = jnp.array(1 / 3)
    with ProcessPoolExecutor(1, SPAWN) as pool:
        assert processes.call_on(pool, lambda: np.asarray(third).item()) == 1 / 3
