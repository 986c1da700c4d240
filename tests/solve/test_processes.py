"""Pools of processes work or are refused in plain words. None hangs."""

import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import d12jax
from d12jax.solve import processes

SPAWN = multiprocessing.get_context("spawn")
OWN_POOL = """
import multiprocessing, sys, jax.numpy as jnp, numpy as np, d12jax

def fit():
    x = np.linspace(1, 2, 20)
    return d12jax.fit_curves(lambda x, a: a * x, x, 3 * x, {"a": 1.0}, starts=1).values[0, 0]

def in_a_fork():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            print(round(pool.apply_async(fit).get(60), 6))
        except d12jax.InputError as error:
            print(error)

in_a_fork()
jnp.ones(3).sum().block_until_ready()
in_a_fork()
fit()
in_a_fork()
"""


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pool_of_processes_fits_a_lambda(method):
    x = np.linspace(1, 2, 20)
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool, d12jax.using(executor=pool):
        found = d12jax.fit_curves(lambda x, a: a * x, x, 3 * x, {"a": 1.0}, starts=1)
        assert bool(pool._processes) == (method == "spawn")
    assert found.values[0] == pytest.approx([3])


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks by default")
def test_a_forked_worker_works_before_jax_has_started_and_is_refused_after():
    printed = subprocess.check_output([sys.executable, "-c", OWN_POOL], text=True)
    before, after_jax, after_a_fit = printed.splitlines()
    assert before == "3.0"
    assert "spawn" in after_jax
    assert "spawn" in after_a_fit


def test_what_cannot_be_pickled_runs_here():
    lock = threading.Lock()
    with ProcessPoolExecutor(1, SPAWN) as pool, pytest.warns(UserWarning, match="runs here"):
        assert processes.call_on(pool, lambda: lock.locked()) is False


def test_what_is_no_executor_is_refused():
    with pytest.raises(d12jax.InputError, match="Executor"), d12jax.using(executor=4):
        pass
