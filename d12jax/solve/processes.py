"""Other processes and threads: send a call to an executor, limit BLAS, and stay out of forks.

A fork copies a process without its threads. JAX then waits for ever for threads that are gone.
"""

import contextlib
import multiprocessing
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import jax

from d12jax.core.errors import InputError

T = TypeVar("T")
_SECONDS_FOR_THREADS_TO_START = 2.0
_FORKED = (
    "This process was forked from one that had already used JAX, and JAX would hang in it. "
    "Start your workers with multiprocessing.get_context('spawn'), for example "
    "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn')). "
    "You may also use threads, or pass all your data in one call, which uses every core."
)

_process_with_jax: int | None = None
_blas_lock = threading.Lock()
_blas_requests: list[int] = []
_blas_limit: Any = None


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
    with jax.enable_x64(True):  # A JAX array would otherwise arrive in 32 bits.
        call = pickle.loads(packed)
    return call()


@contextlib.contextmanager
def blas_threads(count: int | None) -> Iterator[None]:
    """Limit the threads of BLAS. The limit is global, so the least one of all threads holds."""
    if count is None:
        yield
        return
    _change_blas_requests(_blas_requests.append, count)
    try:
        yield
    finally:
        _change_blas_requests(_blas_requests.remove, count)


def _change_blas_requests(change: Callable[[int], None], count: int) -> None:
    global _blas_limit
    with _blas_lock:
        least_before = min(_blas_requests, default=None)
        change(count)
        least = min(_blas_requests, default=None)
        if least == least_before:
            return
        if least_before is not None:
            _blas_limit.restore_original_limits()
        if least is not None:
            usual = min((pool["num_threads"] for pool in _blas().info()), default=least)
            _blas_limit = _blas().limit(limits=min(least, usual))


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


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
