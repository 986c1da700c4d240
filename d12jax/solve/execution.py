"""Run kernels over chunks of tiles: on threads, on all devices, or on an executor."""

import contextlib
import hashlib
import io
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from d12jax import storage
from d12jax.errors import InputError
from d12jax.solve import kernel_cache, processes
from d12jax.solve.compilation import Kernel, executable

T = TypeVar("T")
ALIGNMENT = 64  # Bytes.
_CHUNKS_IN_FLIGHT = 32
_staging = threading.local()


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_CORES = _usable_cores()
_SPARE_THREADS = 2  # They pack the next chunks, so that XLA's own threads never wait.


@dataclass(frozen=True)
class Resources:
    threads: int = _CORES + _SPARE_THREADS
    executor: Executor | None = None
    checkpoint: Path | None = None
    progress: Callable[[int, int], None] | None = None
    compile: bool | None = None


_resources = ContextVar("resources", default=Resources())  # noqa: B039 (it is frozen)


@contextlib.contextmanager
def using(
    *,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    compile: bool | None = None,
) -> Iterator[None]:
    """Choose where the work inside a `with` block runs. No choice but `compile` changes a result.

    Args:
        threads: How many chunks run at once. By default one for each core, and two to spare.
        executor: A `concurrent.futures.Executor` or a Dask client, which is sent whole chunks.
            JAX cannot run in a forked process, so a pool that forks is replaced by as many threads.
        checkpoint: A folder that keeps finished chunks. The same work finds them there again.
        progress: Called with (chunks newly finished, chunks newly planned), from any thread.
        compile: True compiles every job, which pays if you repeat it many times. False compiles
            only what NumPy cannot run. By default a job is compiled if it is long enough to repay
            that. Only compiled jobs use threads, an executor or a checkpoint. This choice changes
            the last digits.

    Returns:
        A context manager, for a `with` statement.
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}.")
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a Dask client, "
            f"not a {type(executor).__name__}."
        )
    if checkpoint:
        _check_checkpoint(Path(checkpoint))
    if processes.forks(executor):
        workers = getattr(executor, "_max_workers", _CORES)
        executor = _pool("for-processes", workers, os.getpid())
    chosen: dict[str, Any] = {
        "threads": threads,
        "executor": executor,
        "checkpoint": checkpoint and Path(checkpoint),
        "progress": progress,
        "compile": compile,
    }
    given = {name: value for name, value in chosen.items() if value is not None}
    token = _resources.set(replace(_resources.get(), **given))
    try:
        yield
    finally:
        _resources.reset(token)


def _check_checkpoint(folder: Path) -> None:
    """A folder that cannot be written is refused now, and not when the first chunk is finished."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"Cannot keep a checkpoint in {folder}: "
            f"{nearest} is not a folder that you can write in."
        )


@dataclass(frozen=True)
class Job:
    """A kernel and `count` tiles for it, of which one call takes at most `capacity`.

    `pack(first, last)` builds those tiles, and `unpack(first, last, results)` takes what came of
    them. Only the chunks being worked on are in memory. A `light` job is not worth sending to
    another machine or saving.
    """

    kernel: Kernel
    count: int
    capacity: int
    pack: Callable[[int, int], Any]
    unpack: Callable[[int, int, list[np.ndarray]], None]
    shared: Any = ()
    light: bool = False


def run(jobs: Sequence[Job]) -> None:
    """Work through every tile of the jobs."""
    processes.refuse_if_forked()
    resources = _resources.get()
    devices = jax.local_devices()
    chunks = []
    # A chunk costs half a millisecond of Python, so there are only enough to keep all busy.
    at_once = resources.threads if wants_short_chunks() else min(resources.threads, _CORES)
    share = -(-sum(job.count for job in jobs) // max(2, at_once))
    for job in (job for job in jobs if job.count):
        # Less light work than this is not worth another chunk.
        fewest = job.capacity // 8 if job.light else 1
        most = min(job.capacity, max(share, fewest))
        size = -(-job.count // -(-job.count // most))
        for first in range(0, job.count, size):
            chunks.append((job, first, min(first + size, job.count)))
    tasks = []
    for number, chunk in enumerate(chunks):
        tasks.append(partial(_run_chunk, *chunk, number % len(devices), resources))
    if resources.progress:
        resources.progress(0, len(tasks))
    workers = _CHUNKS_IN_FLIGHT if resources.executor else max(resources.threads, len(devices))
    _gather("chunks", workers, tasks)


def concurrently(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Call the tasks side by side, so that one compiles while another is traced."""
    processes.refuse_if_forked()
    in_this_context = [partial(copy_context().run, task) for task in tasks]
    return _gather("tasks", min(_resources.get().threads, _CORES), in_this_context)


def wants_short_chunks() -> bool:
    """A cluster needs many chunks for its workers, and a checkpoint should save often."""
    resources = _resources.get()
    return bool(resources.executor or resources.checkpoint)


def chosen_to_compile() -> bool | None:
    return _resources.get().compile


def on_accelerator() -> bool:
    return jax.default_backend() != "cpu"


def _gather(pool: str, workers: int, tasks: Sequence[Callable[[], T]]) -> list[T]:
    if workers == 1 or len(tasks) <= 1:
        return [task() for task in tasks]
    results: list[Any] = [None] * len(tasks)
    waiting = deque(enumerate(tasks))

    def work() -> None:
        try:
            while True:
                try:
                    place, task = waiting.popleft()
                except IndexError:
                    return
                results[place] = task()
        finally:
            waiting.clear()  # After an error or Ctrl-C, no further task begins.

    # This thread works too, which is quicker than waking another and waiting for it.
    threads = _pool(pool, workers, os.getpid())
    helpers = [threads.submit(work) for _ in range(min(workers, len(tasks)) - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


@cache
def _pool(name: str, workers: int, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix=f"d12jax-{name}")


def _run_chunk(job: Job, first: int, last: int, device: int, resources: Resources) -> None:
    tiles = job.pack(first, last)
    call = partial(_call, job.kernel, job.capacity, tiles, job.shared, device)
    if resources.executor and not job.light:
        call = partial(processes.call_on, resources.executor, call)
    if resources.checkpoint and job.kernel.portable and not job.light:
        results = _checkpointed(resources.checkpoint, job.kernel.key, (tiles, job.shared), call)
    else:
        results = call()
    job.unpack(first, last, results)
    if resources.progress:
        resources.progress(1, 0)


def _call(kernel: Kernel, capacity: int, tiles: Any, shared: Any, device: int) -> list[np.ndarray]:
    leaves, tree = jax.tree.flatten(tiles)
    count = len(leaves[0])
    staged = [_staged(i, leaf, capacity) for i, leaf in enumerate(leaves)]
    arguments = (np.asarray(count), jax.tree.unflatten(tree, staged), shared)
    devices = jax.local_devices()
    with jax.enable_x64(True):
        results = executable(kernel, arguments, devices[device % len(devices)])(*arguments)
        return [np.asarray(result)[:count] for result in jax.tree.leaves(results)]


def _staged(place: int, array: np.ndarray, capacity: int) -> np.ndarray:
    """A copy in this thread's buffer, which is aligned so that XLA reads it in place."""
    size = capacity * array[0].nbytes
    buffers = _staging.__dict__.setdefault("buffers", {})
    if place not in buffers or len(buffers[place]) < size:
        buffers[place] = aligned_bytes(size, np.zeros)
    room = np.ndarray((capacity, *array.shape[1:]), array.dtype, buffers[place])
    room[: len(array)] = array
    return room


def aligned_bytes(size: int, allocate: Callable[..., np.ndarray] = np.empty) -> np.ndarray:
    """Memory that XLA reads in place."""
    memory = allocate(size + ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % ALIGNMENT :][:size]


def _checkpointed(
    folder: Path, key: str, inputs: Any, call: Callable[[], list[np.ndarray]]
) -> list[np.ndarray]:
    """A chunk is filed under a digest of its inputs, so that no other work can mistake it."""
    leaves, tree = jax.tree.flatten(inputs)
    digest = hashlib.sha256(f"{kernel_cache.engine_version()}{key}{tree}".encode())
    for leaf in leaves:
        digest.update(f"{leaf.shape}{leaf.dtype}".encode())
        digest.update(np.ascontiguousarray(leaf).data)
    path = folder / f"{digest.hexdigest()}.chunk"
    if (content := storage.read_sealed(path)) is not None:
        stream = io.BytesIO(content)
        return [np.load(stream) for _ in range(int(np.load(stream)))]
    results = call()
    stream = io.BytesIO()
    for array in (np.asarray(len(results)), *results):
        np.save(stream, array)
    folder.mkdir(parents=True, exist_ok=True)
    storage.write_sealed(path, stream.getvalue())
    return results
