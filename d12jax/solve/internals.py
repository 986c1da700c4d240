"""All that d12jax takes from JAX's inner API, which may change with any release of JAX.

Each inner name is imported where it is used. Its loss costs only time: `tracing.Program` then
calls the function as it stands, and kernels are compiled anew in each process.
"""

import contextlib
import hashlib
import os
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import jax
import numpy as np

# What a changed API raises: a name, an argument or a setting of an operation is gone.
CHANGED_API = (ImportError, AttributeError, TypeError, KeyError)
EQUATION = "§"  # Stands once for each equation in the text of a jaxpr.
_CALLS = {
    *("jit", "pjit", "closed_call", "checkpoint", "remat2"),
    *("custom_jvp_call", "custom_vjp_call"),
}
_ONLY_FATAL_ERRORS = 3

_loading_threads: set[int] = set()
_log_lock = threading.Lock()


# Reading a jaxpr.


def is_literal(variable: Any) -> bool:
    """Whether an operand is a number that stands in the jaxpr itself."""
    return hasattr(variable, "val")


def opened(jaxpr: Any) -> tuple[Any, Sequence[Any]]:
    """A jaxpr and its constants. Older versions of JAX wrap the two, and newer ones join them."""
    return getattr(jaxpr, "jaxpr", jaxpr), getattr(jaxpr, "consts", ())


def body_of(equation: Any) -> Any:
    """The jaxpr that an equation merely calls, or None."""
    if equation.primitive.name in _CALLS:
        return equation.params.get("jaxpr") or equation.params.get("call_jaxpr")
    return None


def can_read_scan(settings: dict[str, Any]) -> bool:
    """Whether this version of JAX describes a scan in a way that we know."""
    return "num_consts" in settings or hasattr(settings.get("ft_in"), "unpack")


def scan_sizes(settings: dict[str, Any]) -> tuple[int, int]:
    """How many inputs of a scan are constant, and how many are carried from step to step."""
    if "num_consts" in settings:  # Before JAX 0.11.
        return settings["num_consts"], settings["num_carry"]
    constants, carried, _ = settings["ft_in"].unpack()
    return len(constants), len(carried)


def equations(jaxpr: Any) -> Iterator[Any]:
    """Every equation, with those inside calls and loops."""
    for equation in jaxpr.eqns:
        yield equation
        for value in equation.params.values():
            for item in value if isinstance(value, tuple | list) else [value]:
                if hasattr(item, "eqns"):
                    yield from equations(item)


def describe(jaxpr: Any, constants: Sequence[Any]) -> str:
    """Text that fixes the computation. A printed jaxpr would not: it omits array constants."""
    numbers: dict[Any, int] = {}

    def name(variable: Any) -> str:
        if is_literal(variable):
            return f"{variable.aval}:{np.asarray(variable.val).tobytes().hex()}"
        return str(numbers.setdefault(variable, len(numbers)))

    lines = [f"{name(variable)}:{variable.aval}" for variable in (*jaxpr.constvars, *jaxpr.invars)]
    for equation in jaxpr.eqns:
        settings = equation.params
        if equation.primitive.name.startswith("custom_") and "call_jaxpr" in settings:
            settings = {"body": settings["call_jaxpr"]}  # Derivatives were taken before tracing.
        lines.append(EQUATION + equation.primitive.name)
        lines += [f"{key}={_setting(settings[key])}" for key in sorted(settings)]
        lines += map(name, (*equation.invars, *equation.outvars))
    lines += ["->", *map(name, jaxpr.outvars)]
    lines += [_setting(np.asarray(constant)) for constant in constants]
    return f"{{{' '.join(lines)}}}"


def _setting(item: Any) -> str:
    if hasattr(item, "eqns"):
        return describe(*opened(item))
    if isinstance(item, np.ndarray):
        return f"{item.dtype}{item.shape}{hashlib.sha256(item.tobytes()).hexdigest()}"
    if isinstance(item, tuple | list):
        return f"({','.join(map(_setting, item))})"
    return repr(item)


# Changing and running a jaxpr.


def pruned(jaxpr: Any, kept: int) -> tuple[Any, list[bool]]:
    """The jaxpr without unused work, and which inputs it reads. The first `kept` always stay."""
    from jax.interpreters.partial_eval import dce_jaxpr

    stays = [place < kept for place in range(len(jaxpr.invars))]
    return dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars), stays)


def as_function(jaxpr: Any, constants: Sequence[Any]) -> Callable[..., list[Any]]:
    """The jaxpr as a JAX function of its inputs."""
    from jax.core import eval_jaxpr

    return lambda *inputs: eval_jaxpr(jaxpr, constants, *inputs)


def split(jaxpr: Any, varying: int) -> tuple[Any, Any]:
    """The work that does not depend on the first `varying` inputs, and the rest."""
    first, rest = jaxpr.invars[:varying], jaxpr.invars[varying:]
    moving, hoisted = set(first), set(rest)
    late = []
    for equation in jaxpr.eqns:
        inputs = [variable for variable in equation.invars if not is_literal(variable)]
        if not moving.isdisjoint(inputs):
            moving.update(equation.outvars)
        elif not hoisted.isdisjoint(inputs):
            hoisted.update(equation.outvars)
            continue
        late.append(equation)
    read = [variable for equation in late for variable in equation.invars] + list(jaxpr.outvars)
    variables = [variable for variable in read if not is_literal(variable)]
    carried = list(dict.fromkeys(variable for variable in variables if variable in hoisted))
    # An equation without a result, such as a print, belongs to the late part alone.
    early = [e for e in jaxpr.eqns if e.outvars and moving.isdisjoint(e.outvars)]
    nameless = jaxpr.replace(debug_info=jaxpr.debug_info.with_unknown_names())
    return (
        nameless.replace(invars=rest, outvars=carried, eqns=early),
        nameless.replace(invars=[*first, *carried], eqns=late),
    )


@cache
def can_run_jaxprs() -> bool:
    """Whether this version of JAX lets us read, prune, split and run a jaxpr."""
    try:
        inputs = [jax.ShapeDtypeStruct((), np.float32)] * 3
        jaxpr, constants = opened(jax.make_jaxpr(lambda a, b, _: a + 2 * b)(*inputs))
        jaxpr, used = pruned(jaxpr, 1)
        describe(jaxpr, constants)
        early, late = (as_function(part, constants) for part in split(jaxpr, 1))
        jax.eval_shape(lambda a, b: late(a, *early(b)), *inputs[:2])
    except CHANGED_API:
        return False
    return used == [True, True, False]


# Saving compiled code.


def serialised(compiled: Any) -> bytes:
    from jax.experimental.serialize_executable import serialize

    return pickle.dumps(serialize(compiled))


def deserialised(content: bytes, device: Any) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load

    code, inputs, outputs = pickle.loads(content)
    with _quietly():
        return deserialize_and_load(
            code, inputs, outputs, backend=device.client, execution_devices=[device]
        )


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Silence the false errors that XLA logs when it loads a kernel with AVX-512.

    XLA takes its own tuning hints for features that the CPU lacks.
    See openxla/xla#44565. The key of the cache already covers the real features.
    """
    with _log_lock:
        _loading_threads.add(threading.get_ident())
        _set_log_level(_ONLY_FATAL_ERRORS)
    try:
        yield
    finally:
        with _log_lock:
            _loading_threads.remove(threading.get_ident())
            if not _loading_threads:
                _set_log_level(int(os.environ.get("TF_CPP_MIN_LOG_LEVEL", 1)))


def _set_log_level(level: int) -> None:
    with contextlib.suppress(ImportError):
        from jaxlib.utils import absl_set_min_log_level

        absl_set_min_log_level(level)
