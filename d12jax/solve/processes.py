"""Work in other processes: send a call to an executor, and stay out of forked copies of JAX.

A fork copies a process without its threads. JAX then waits for ever for threads that are gone.
"""

import multiprocessing
import os
import pickle
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import jax

from d12jax.errors import InputError

T = TypeVar("T")
_SECONDS_FOR_THREADS_TO_START = 2.0
_FORKED = (
    "This process was forked from one that had already used JAX, and JAX would hang in it. "
    "Start your workers with multiprocessing.get_context('spawn'), for example "
    "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn')). "
    "You may also use threads, or pass all your data in one call, which uses every core."
)

_process_with_jax: int | None = None


def refuse_if_forked() -> None:
    """Raise an InputError if JAX was started before this process was forked."""
    global _process_with_jax
    if _process_with_jax == os.getpid():
        return
    if _process_with_jax is not None or _has_lost_its_threads():
        raise InputError(_FORKED)
    _process_with_jax = os.getpid()


def forks(executor: Any) -> bool:
    """Whether this is a pool that makes its workers by forking, as is the default on Linux."""
    if not isinstance(executor, ProcessPoolExecutor):
        return False
    context = getattr(executor, "_mp_context", multiprocessing)
    return context.get_start_method() == "fork"


def call_on(executor: Executor, call: Callable[[], T]) -> T:
    """The result of `call()` on a worker. The call may hold lambdas and local functions."""
    if isinstance(executor, ThreadPoolExecutor):
        return executor.submit(call).result()
    import cloudpickle

    try:
        packed = cloudpickle.dumps(call)
    except Exception as error:  # An object may raise anything when it is pickled.
        message = f"The function cannot be sent to the workers, so it runs here: {error}."
        warnings.warn(message, stacklevel=2)
        return call()
    return executor.submit(_unpack_and_call, packed).result()


def _unpack_and_call(packed: bytes) -> Any:
    """An error while unpacking reaches the caller from here.

    In the executor's own code it ends the worker.
    """
    refuse_if_forked()
    return pickle.loads(packed)()


def _has_lost_its_threads() -> bool:
    """Whether the parent has XLA's threads and we have none, as after a fork of a JAX program."""
    jax.local_devices()  # This starts the threads, unless JAX believes that they run.
    if not _has_xla_threads(os.getppid()):
        return False
    deadline = time.monotonic() + _SECONDS_FOR_THREADS_TO_START
    while not _has_xla_threads(os.getpid()):
        if time.monotonic() > deadline:
            return True
        time.sleep(0.01)
    return False


def _has_xla_threads(process: int) -> bool:
    """Only Linux can tell. Other systems do not fork by default."""
    for thread in Path(f"/proc/{process}/task").glob("*"):
        try:
            if b"XLA" in (thread / "comm").read_bytes():
                return True
        except OSError:  # The thread has ended.
            continue
    return False
