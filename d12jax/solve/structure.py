"""What the trace of a function shows about its form."""

from collections.abc import Sequence
from typing import Any

from d12jax.solve.internals import body_of, can_read_scan, equations, is_literal, opened, scan_sizes

CONSTANT, LINEAR, NONLINEAR = range(3)  # In the parameters. A linear value may have an offset.
_SUMMING = {"add", "add_any", "sub", "neg", "reduce_sum", "cumsum"}
_MOVING = {"copy", "pad", "rev", "transpose", "broadcast_in_dim", "reshape", "squeeze"}
_CUTTING_AND_JOINING = {"slice", "concatenate", "stack", "unstack", "split"}
_ADDITIVE = _SUMMING | _MOVING | _CUTTING_AND_JOINING
_REORDERING = {
    "sort",
    "rev",
    "slice",
    "dynamic_slice",
    "gather",
    "argmax",
    "argmin",
    "conv_general_dilated",
}


def is_linear(jaxpr: Any, parameters: int) -> bool:
    """Whether the outputs are linear in the first inputs, by the operations that lead to them."""
    degrees = [LINEAR] * parameters + [CONSTANT] * (len(jaxpr.invars) - parameters)
    return NONLINEAR not in _degrees(jaxpr, degrees)


def _degrees(jaxpr: Any, inputs: Sequence[int]) -> list[int]:
    known = dict(zip(jaxpr.invars, inputs, strict=True))

    def degree(variable: Any) -> int:
        return CONSTANT if is_literal(variable) else known.get(variable, CONSTANT)

    for equation in jaxpr.eqns:
        given, body = [degree(variable) for variable in equation.invars], body_of(equation)
        if body is not None:
            results = _degrees(opened(body)[0], given)
        elif equation.primitive.name == "scan" and can_read_scan(equation.params):
            results = _through_scan(equation.params, given)
        else:
            results = [_degree(equation, given)] * len(equation.outvars)
        known.update(zip(equation.outvars, results, strict=True))
    return [degree(variable) for variable in jaxpr.outvars]


def _through_scan(settings: dict[str, Any], given: list[int]) -> list[int]:
    """Go round until the carried values rise no further."""
    shared, kept = scan_sizes(settings)
    carried = slice(shared, shared + kept)
    while True:
        results = _degrees(opened(settings["jaxpr"])[0], given)
        risen = list(map(max, given[carried], results))
        if risen == given[carried]:
            return results
        given[carried] = risen


def _degree(equation: Any, given: list[int]) -> int:
    name, highest = equation.primitive.name, max(given, default=CONSTANT)
    if highest == CONSTANT or name in _ADDITIVE:
        return highest
    if name in ("mul", "dot_general"):
        return min(sum(given), NONLINEAR)
    if name == "convert_element_type" and equation.outvars[0].aval.dtype.kind == "f":
        return highest
    if name == "integer_pow" and equation.params["y"] == 1:
        return highest
    # These are linear in some operands as long as the others are constant.
    if name in ("div", "gather", "dynamic_slice") and max(given[1:]) == CONSTANT:
        return highest
    if name in ("select_n", "polynomial") and given[0] == CONSTANT:
        return highest
    return NONLINEAR


def mixes_rows(jaxpr: Any, rows: int) -> bool:
    """Whether a function, traced on columns of this length, lets one row see another."""
    for equation in equations(jaxpr):
        name = equation.primitive.name
        mixes = name in _REORDERING or name.startswith(("reduce_", "cum")) or name == "dot_general"
        if mixes and any(variable.aval.shape == (rows,) for variable in equation.invars[:1]):
            keeps_apart = name == "dot_general" and equation.outvars[0].aval.shape[:1] == (rows,)
            if not keeps_apart and equation.params.get("axes") != ():
                return True
    return False
