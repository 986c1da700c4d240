"""Run any job in chunks: on threads, devices or an executor, with progress and a checkpoint."""

import contextlib
import hashlib
import io
import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from d12jax.core import storage
from d12jax.core.errors import InputError
from d12jax.solve import kernel_cache, processes
from d12jax.solve.compilation import Kernel, Route, executable

T = TypeVar("T")
_ALIGNMENT = 64  # Bytes. XLA reads an array in place only if it starts at a multiple of this.
_USUAL_WORKERS = 16  # Of an executor that does not say.
_LIGHT = 0.02  # Seconds of NumPy. A shorter job is not worth sending away, saving or reporting.
_staging = threading.local()


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_CORES = _usable_cores()
_SPARE_THREADS = 2  # They pack the next chunks, so that XLA's own threads never wait.


@dataclass(frozen=True)
class Resources:
    """The arguments of `using`. `devices` replaces those of JAX's default backend."""

    threads: int = _CORES + _SPARE_THREADS
    executor: Executor | None = None
    in_flight: int = 1  # The chunks that the executor is given at once.
    checkpoint: Path | None = None
    progress: Callable[[int, int], None] | None = None
    compile: bool | None = None
    devices: tuple[Any, ...] | None = None

    @property
    def cores(self) -> int:
        return min(self.threads, _CORES)

    @property
    def local(self) -> "Resources":
        """For work that is not sent away, saved or reported."""
        return Resources(threads=self.threads, devices=self.devices)

    @property
    def wants_short_chunks(self) -> bool:
        """A cluster needs many chunks for its workers, and a checkpoint should save often."""
        return bool(self.executor or self.checkpoint)


_resources = ContextVar("resources", default=Resources())  # noqa: B039 (it is frozen)


def resources() -> Resources:
    return _resources.get()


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
        threads: How many chunks run at once, and how many threads BLAS may use. By default there
            is one chunk for each core, and two to spare.
        executor: A `concurrent.futures.Executor` or a Dask client, which is sent whole chunks.
            JAX cannot run in a forked process, so a pool that forks is replaced by as many threads.
        checkpoint: A folder that keeps finished chunks. The same work finds them there again.
        progress: Called with (chunks newly finished, chunks newly planned), from any thread.
        compile: True compiles every job, and False only what NumPy cannot run. By default a job
            is compiled if it is long enough, or repeated often enough, to repay that. This choice
            changes the last digits.

    Returns:
        A context manager, for a `with` statement.
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}.")
    workers = getattr(executor, "_max_workers", _USUAL_WORKERS)
    if hasattr(executor, "get_executor"):
        workers = sum(executor.nthreads().values()) or _USUAL_WORKERS
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a Dask client, "
            f"not a {type(executor).__name__}."
        )
    if checkpoint:
        _check_checkpoint(Path(checkpoint))
    if processes.forks(executor):
        executor = _pool("for-processes", workers, os.getpid())
    folder = Path(checkpoint) if checkpoint else None
    chosen = with_resources(
        threads=threads,
        executor=executor,
        in_flight=None if executor is None else 2 * workers,
        checkpoint=folder,
        progress=progress,
        compile=compile,
    )
    with chosen, processes.blas_threads(threads):
        yield


@contextlib.contextmanager
def with_resources(**chosen: Any) -> Iterator[None]:
    """Replace those fields of `Resources` that are not None."""
    given = {name: value for name, value in chosen.items() if value is not None}
    token = _resources.set(replace(resources(), **given))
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


def has_accelerator() -> bool:
    devices = resources().devices
    return (devices[0].platform if devices else jax.default_backend()) != "cpu"


@dataclass(frozen=True)
class Job:
    """A kernel and `count` tiles for it, of which one call takes at most `capacity`.

    `pack(first, last)` builds those tiles, and `unpack(first, last, results)` takes what came of
    them. Only the chunks being worked on are in memory.

    Attributes:
        seconds: About how long NumPy would take for the whole job, if that may be short.
    """

    kernel: Kernel
    count: int
    capacity: int
    pack: Callable[[int, int], Any]
    unpack: Callable[[int, int, list[np.ndarray]], None]
    shared: Any = ()
    seconds: float = np.inf


def run(job: Job) -> None:
    """Work through every tile of the job."""
    if not job.count:
        return
    if job.kernel.route is not Route.NUMPY:
        processes.refuse_if_forked()
    chosen = resources()
    if job.seconds < _LIGHT:
        chosen = chosen.local
    # A chunk costs half a millisecond of Python, so there are only enough to keep all busy.
    at_once = max(chosen.threads, chosen.in_flight) if chosen.wants_short_chunks else chosen.cores
    if job.seconds < _LIGHT and job.count < job.capacity // 8:
        at_once = 1
    chunks = max(-(-job.count // job.capacity), min(at_once, job.count))
    ends = [job.count * number // chunks for number in range(chunks + 1)]
    tasks = [partial(_run_chunk, job, ends[i], ends[i + 1], i, chosen) for i in range(chunks)]
    if chosen.progress:
        chosen.progress(0, chunks)
    if chosen.executor:
        workers = chosen.in_flight
    elif job.kernel.route.is_fused:
        workers = max(chosen.threads, len(_devices(job.kernel.route, chosen.devices)))
    else:
        workers = chosen.cores  # More threads would only wait for the interpreter's lock.
    _gather("chunks", workers, tasks)


def run_once(kernel: Kernel, tile: Any, shared: Any, seconds: float = np.inf) -> list[np.ndarray]:
    """The results of a job that is one tile."""
    results: list[np.ndarray] = []

    def pack(first: int, last: int) -> Any:
        return jax.tree.map(lambda array: array[None], tile) if kernel.route.is_fused else tile

    def unpack(first: int, last: int, outputs: list[np.ndarray]) -> None:
        results.extend(output[0] if kernel.route.is_fused else output for output in outputs)

    run(Job(kernel, 1, 1, pack, unpack, shared, seconds))
    return results


def with_progress(steps: Sequence[T]) -> Iterator[T]:
    """The steps of a loop in Python, each counted as a chunk."""
    progress = resources().progress
    if progress:
        progress(0, len(steps))
    for step in steps:
        yield step
        if progress:
            progress(1, 0)


def on_all_cores(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Call the tasks side by side. With an executor they mostly wait, so more run at once."""
    chosen = resources()
    return _gather("tasks", chosen.in_flight if chosen.executor else chosen.cores, tasks)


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


def _run_chunk(job: Job, first: int, last: int, number: int, chosen: Resources) -> None:
    tiles = job.pack(first, last)
    call = partial(_call, job.kernel, job.capacity, tiles, job.shared, number, chosen.local)
    if chosen.executor:
        call = partial(processes.call_on, chosen.executor, call)
    if chosen.checkpoint and job.kernel.portable:
        results = _checkpointed(chosen.checkpoint, job.kernel.key, (tiles, job.shared), call)
    else:
        results = call()
    job.unpack(first, last, results)
    if chosen.progress:
        chosen.progress(1, 0)


def _call(
    kernel: Kernel, capacity: int, tiles: Any, shared: Any, number: int, local: Resources
) -> list[np.ndarray]:
    if not kernel.route.is_fused:
        # Whatever the chunk runs in its turn stays on this machine, and is not counted again.
        token = _resources.set(local)
        try:
            with np.errstate(all="ignore"):
                return jax.tree.leaves(
                    kernel.function(kernel.program, *kernel.settings, tiles, shared)
                )
        finally:
            _resources.reset(token)
    leaves, tree = jax.tree.flatten(tiles)
    count = len(leaves[0])
    staged = [_staged(i, leaf, capacity) for i, leaf in enumerate(leaves)]
    arguments = (np.asarray(count), jax.tree.unflatten(tree, staged), shared)
    devices = _devices(kernel.route, local.devices)
    with jax.enable_x64(True):
        results = executable(kernel, arguments, devices[number % len(devices)])(*arguments)
        return [np.asarray(result)[:count] for result in jax.tree.leaves(results)]


def _devices(route: Route, chosen: Sequence[Any] | None) -> Sequence[Any]:
    if chosen:
        return chosen
    if route is not Route.ACCELERATOR:
        with contextlib.suppress(RuntimeError):  # JAX_PLATFORMS may leave the CPU out.
            return jax.local_devices(backend="cpu")
    return jax.local_devices()


def _staged(place: int, array: np.ndarray, capacity: int) -> np.ndarray:
    """A copy in this thread's buffer, which is aligned so that XLA reads it in place."""
    size = capacity * array[0].nbytes
    buffers = _staging.__dict__.setdefault("buffers", {})
    if place not in buffers or len(buffers[place]) < size:
        memory = np.zeros(size + _ALIGNMENT, np.uint8)
        buffers[place] = memory[-memory.ctypes.data % _ALIGNMENT :][:size]
    room = np.ndarray((capacity, *array.shape[1:]), array.dtype, buffers[place])
    room[: len(array)] = array
    return room


def _checkpointed(
    folder: Path, key: str, inputs: Any, call: Callable[[], list[np.ndarray]]
) -> list[np.ndarray]:
    """A chunk is filed under a digest of its inputs, so that no other work can mistake it."""
    leaves, tree = jax.tree.flatten(inputs)
    digest = hashlib.sha256(f"{kernel_cache.engine_version()}{key}{tree}".encode())
    for leaf in map(np.asarray, leaves):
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
    try:
        folder.mkdir(parents=True, exist_ok=True)
        storage.write_sealed(path, stream.getvalue())
    except OSError as error:
        problem = f"The checkpoint in {folder} cannot be written: {error.strerror}."
        warnings.warn(f"{problem} The work goes on without it.", stacklevel=1)
    return results
