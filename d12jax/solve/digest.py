"""Text that fixes a traced computation. A printed jaxpr would not: it omits array constants."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jax.extend.core import Literal

EQUATION = "§"  # Stands once for each equation.
_CALLS = {
    *("jit", "pjit", "closed_call", "checkpoint", "remat2"),
    *("custom_jvp_call", "custom_vjp_call"),
}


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
    numbers: dict[Any, int] = {}

    def name(variable: Any) -> str:
        if isinstance(variable, Literal):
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
