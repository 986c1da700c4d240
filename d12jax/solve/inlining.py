"""Have XLA compile a whole loop as one piece of machine code, on a CPU.

XLA otherwise schedules each small operation of a step by itself. For a tile that fits in the cache,
the scheduling takes as long as the arithmetic. XLA has a second way, which it takes only for tiny
loops; an attribute on a call asks for it. That way ends the process if it meets what it does not
expect, so it is used only for plain arithmetic, and with the versions that we have tested.
"""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import jaxlib.version

from d12jax.solve.digest import body_of, equations
from d12jax.solve.operations import ELEMENTWISE
from d12jax.solve.tracing import Program

_FIRST_UNTESTED_VERSION = (0, 13)
_PLAIN_OPERATIONS = {
    *ELEMENTWISE,
    *("div", "integer_pow", "erf", "erfc", "convert_element_type", "bitcast_convert_type"),
    *("broadcast_in_dim", "reshape", "squeeze", "slice"),
}
_verdicts: WeakKeyDictionary[Program, bool] = WeakKeyDictionary()


def can_inline(program: Program) -> bool:
    """Whether a kernel of this program may be one piece."""
    if program not in _verdicts:
        is_tested = jaxlib.version.__version_info__ < _FIRST_UNTESTED_VERSION
        is_real_arithmetic = program.routine is not None  # It has no complex numbers.
        has_tables = any(constant.size > 1 for constant in program.constants)
        is_plain = is_real_arithmetic and all(map(_is_plain, equations(program.jaxpr)))
        _verdicts[program] = is_tested and is_plain and not has_tables
    return _verdicts[program]


def _is_plain(equation: Any) -> bool:
    return equation.primitive.name in _PLAIN_OPERATIONS or body_of(equation) is not None


def as_one_piece(function: Callable[..., Any], *arguments: Any) -> tuple[Any, jax.Array]:
    """The function's result, and a receipt that the caller must return too.

    XLA aborts on an argument that such a call never reads. The receipt reads them all.
    """
    from jax.experimental.xla_metadata import set_xla_metadata

    @jax.jit
    def one_piece(*arguments: Any) -> tuple[Any, jax.Array]:
        firsts = [leaf[(0,) * leaf.ndim].astype(float) for leaf in jax.tree.leaves(arguments)]
        return function(*arguments), jnp.stack(firsts)

    result, receipt = one_piece(*arguments)
    return result, set_xla_metadata(receipt, xla_cpu_small_call="true", inlineable="false")
