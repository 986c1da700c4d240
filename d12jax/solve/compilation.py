"""Compile a kernel once per machine: executables are kept in memory and in the user's cache."""

import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from d12jax.solve import kernel_cache
from d12jax.solve.tracing import Program

_MOST_EQUATIONS = 1500
_MOST_IN_MEMORY = 1000
_UNOPTIMISED = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_ON_CPU = {
    # The first pass and YNN would take a sum out of the loop that computes its terms. The second
    # would store products that are quicker to compute again.
    "xla_disable_hlo_passes": "tree_reduction_rewriter,while-loop-invariant-code-motion",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}

_compilations: list[float] = []
_executables: dict[Any, Any] = {}
_unknown_options: set[str] = set()  # Those that this version of XLA has refused.
_locks: defaultdict[Any, threading.Lock] = defaultdict(threading.Lock)


class Route(StrEnum):
    """Where some work runs."""

    NUMPY = "numpy"
    MODEL_COMPILED = "model compiled"  # NumPy takes the solver's steps, and calls a kernel.
    COMPILED = "compiled"
    ACCELERATOR = "accelerator"

    @property
    def is_fused(self) -> bool:
        """Whether the whole work is one compiled kernel."""
        return self in (Route.COMPILED, Route.ACCELERATOR)


@dataclass(frozen=True)
class Kernel:
    """`function(program, *settings, tile, shared)`: the work on one tile of data.

    The function is written for JAX if the route is fused, and else for NumPy.
    """

    function: Callable[..., Any]
    program: Program
    settings: tuple[Any, ...] = ()
    sums: bool = False  # Its time goes into sums over rows.
    quick: bool = False  # Compile it fast, although it then runs slowly.
    route: Route = Route.COMPILED

    @cached_property
    def key(self) -> str:
        manner = (self.quick, self.route.value)
        return f"{self.function.__name__}{self.settings}{manner}{self.program.key}"

    @property
    def portable(self) -> bool:
        """Whether the key means the same work in every process.

        If not, nothing is saved under it.
        """
        return self.program.portable and " at 0x" not in self.key

    def over_tiles(self, count: jax.Array, tiles: Any, shared: Any) -> Any:
        """Work through the first `count` tiles. The count is data, so it never recompiles."""
        work = jax.jit(partial(self.function, self.program, *self.settings), inline=True)
        capacity = len(jax.tree.leaves(tiles)[0])

        def tile(i: Any) -> Any:
            return jax.tree.map(lambda a: lax.dynamic_index_in_dim(a, i, keepdims=False), tiles)

        def step(i: jax.Array, results: Any) -> Any:
            store = partial(lax.dynamic_update_index_in_dim, index=i, axis=0)
            return jax.tree.map(store, results, work(tile(i), shared))

        shapes = work.eval_shape(tile(0), shared)
        empty = jax.tree.map(lambda s: jnp.zeros((capacity, *s.shape), s.dtype), shapes)
        return lax.fori_loop(0, count, step, empty)


class _Executable:
    """A kernel for arguments of one shape on one device.

    It is loaded or compiled when it is made.
    """

    def __init__(self, kernel: Kernel, tree: Any, shapes: tuple[Any, ...], device: Any) -> None:
        placed = jax.sharding.make_single_device_sharding(device)
        self._kernel = kernel
        self._device = device
        placeholders = [jax.ShapeDtypeStruct(*shape, sharding=placed) for shape in shapes]
        self._arguments = tree.unflatten(placeholders)
        self._key = f"{kernel.key}{tree}{shapes}"
        self._portable = kernel.portable and " at 0x" not in self._key
        self._lock = threading.Lock()
        self._loaded: Any = kernel_cache.load(self._key, device) if self._portable else None
        self._compiled: Any = self._compile() if self._loaded is None else None

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            try:
                return jax.block_until_ready(self._loaded(*arguments))
            except Exception:  # A saved kernel can load well and still fail to run.
                with self._lock:
                    if self._compiled is None:
                        self._compiled = self._compile()
        return self._compiled(*arguments)

    def _compile(self) -> Any:
        began = time.perf_counter()
        to_save = self._portable and kernel_cache.is_writable()

        def over_tiles(*arguments: Any) -> Any:
            return self._kernel.over_tiles(*arguments)

        if to_save:
            # What comes from JAX's own disk cache cannot be saved again. A new name is never found
            # there.
            over_tiles.__name__ = f"over_tiles_{uuid.uuid4().hex}"
        lowered = jax.jit(over_tiles).lower(*self._arguments)
        compiled = _compile_with(lowered, _options(self._kernel, self._device))
        _compilations.append(time.perf_counter() - began)
        if to_save:
            kernel_cache.save(self._key, self._device, compiled)
        return compiled


def executable(kernel: Kernel, arguments: tuple[Any, ...], device: Any) -> Any:
    """The compiled `kernel.over_tiles` for arguments of these shapes, on `device`."""
    leaves, tree = jax.tree.flatten(arguments)
    shapes = tuple([(a.shape, a.dtype) for a in leaves])
    key = (kernel.key, tree, shapes, device)
    found = _executables.get(key)
    if found is not None:
        return found
    with _locks[key]:
        found = _executables.get(key)
        if found is None:
            found = _executables[key] = _Executable(kernel, tree, shapes, device)
    for oldest in list(_executables)[:-_MOST_IN_MEMORY]:
        _executables.pop(oldest, None)
        _locks.pop(oldest, None)
    return found


def compilations() -> list[float]:
    """The seconds that each compilation of this process took."""
    return list(_compilations)


def is_small(program: Program, rows: int) -> bool:
    """Whether optimising the code would take longer than running it unoptimised on so many rows."""
    return rows * (program.size + 100) < 1_000_000


def _options(kernel: Kernel, device: Any) -> dict[str, Any]:
    if device.platform != "cpu":
        return {}
    options: dict[str, Any] = dict(_ON_CPU)
    if kernel.quick:
        options |= _UNOPTIMISED
    # The older emitters vectorise a reduction with several outputs, and compile twice as fast; but
    # their time explodes on long programs.
    if (kernel.sums or kernel.quick) and kernel.program.size < _MOST_EQUATIONS:
        options["xla_cpu_use_fusion_emitters"] = False
    return options


def _compile_with(lowered: Any, wanted: dict[str, Any]) -> Any:
    """Compile with those options that this version of XLA knows.

    XLA refuses an option before it starts to compile, so a refusal costs almost no time.
    """
    options = {name: value for name, value in wanted.items() if name not in _unknown_options}
    try:
        return lowered.compile(compiler_options=options)
    except jax.errors.JaxRuntimeError as error:
        if not options:
            raise
        refused = [name for name in options if name in str(error)]
    if not refused:
        refused = [name for name, value in options.items() if not _is_accepted(name, value)]
    if not refused:  # Each option is known, but this program fails with them.
        return lowered.compile()
    _unknown_options.update(refused)
    return _compile_with(lowered, options)


def _is_accepted(name: str, value: Any) -> bool:
    """Try one option on an empty program, for the errors that do not name their option."""
    try:
        jax.jit(lambda: None).lower().compile(compiler_options={name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
