"""Clocks."""

import os
import resource
import subprocess
import sys
import time

import jax
import numpy as np

from d12jax.solve import compilation, planning

_BARE_ROWS = 8192


def timed(function):
    """Wall time, CPU time, and what the function returned."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = function()
    return time.perf_counter() - wall, time.process_time() - cpu, result


def settle(work):
    """Repeat the plain call, as in a new process, until it runs compiled.

    Returns the seconds of the first call, of all calls, and of compiling.
    """
    planning.forget()
    compilation._executables.clear()
    before, seconds = len(compilation.compilations()), []
    while True:
        with planning.recording() as routes:
            seconds.append(timed(work)[0])
        descents = [taken for stage, taken in routes.items() if stage != "evaluation"]
        if not any("numpy" in taken for taken in descents or routes.values()):
            return seconds[0], sum(seconds), sum(compilation.compilations()[before:])


def peak_memory():
    """In MB, of this process so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def bare_seconds(function, rows, count):
    """The CPU time of `count` compiled evaluations of a model, on rows that stay in the cache."""
    with jax.enable_x64(True):
        rows = jax.tree.map(
            lambda a: jax.numpy.asarray(np.resize(a, _BARE_ROWS) if np.ndim(a) else a), rows
        )

        def once_more(rows, _):
            return jax.lax.optimization_barrier(rows), function(rows)

        compiled = jax.jit(lambda rows: jax.lax.scan(once_more, rows, length=20)[1])
        once = min(timed(lambda: compiled(rows).block_until_ready())[0] for _ in range(3))
        calls = 1 + int(0.5 / once)  # The CPU clock counts other threads only by the tick.
        seconds = timed(lambda: [compiled(rows).block_until_ready().shape for _ in range(calls)])[1]
        return seconds / (calls * 20 * _BARE_ROWS) * count


def run(*words, cache=None):
    """Seconds, peak memory of the largest process in MB, and the output."""
    environment = os.environ | ({"D12JAX_CACHE": cache} if cache else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.

    def wait():
        process = subprocess.Popen(
            [sys.executable, *map(str, words)],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"Failed: {words}")
        return usage.ru_maxrss / 1024, output

    seconds, _, (memory, output) = timed(wait)
    return seconds, memory, output
