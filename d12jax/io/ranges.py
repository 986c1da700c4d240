"""Values that are impossible, or implausible for their unit."""

from typing import Any

import numpy as np

from d12jax.io.cells import CellError
from d12jax.io.fields import Field, Meaning
from d12jax.io.units import Unit

_MOST_FRACTION = 1 + 1e-9  # With room for rounding.


def check_range(
    written: np.ndarray, meaning: Meaning, unit: Unit
) -> tuple[int, dict[str, Any]] | None:
    """Refuse impossible values, which are `written` in `unit`.

    If some are implausible, gives the first such row and the values of a note.
    """
    field = meaning.field
    values = unit.to_si(written)
    _refuse_impossible(written, values, field)
    if field.plausible is None:
        return None
    low, high = field.plausible
    is_odd = (values < low) | (values > high)
    if not field.strict:
        is_odd &= values != 0
    if not is_odd.any():
        return None

    first = int(np.argmax(is_odd))
    with_opposite_power = values[is_odd] * 10.0 ** (-2 * meaning.power)
    if ((with_opposite_power > low) & (with_opposite_power < high)).all():
        problem = (
            f"as written, the header makes the unit {unit.label}, which is implausible; "
            "its power of ten seems to be the wrong way round. State the unit with --column"
        )
        raise CellError(problem, first)
    return first, {"value": written[first], "unit": unit.label, "count": is_odd.sum()}


def _refuse_impossible(written: np.ndarray, values: np.ndarray, field: Field) -> None:
    if field.strict:
        is_low = values <= field.least
        limit = "above absolute zero" if field.kind == "temperature" else "positive"
    else:
        is_low = values < field.least
        limit = "zero or more"
    if is_low.any():
        first = int(np.argmax(is_low))
        raise CellError(f"{written[first]:g} must be {limit}", first)
    is_high = values > _MOST_FRACTION
    if field.kind == "fraction" and is_high.any():
        first = int(np.argmax(is_high))
        problem = f"{written[first]:g} is more than the whole. Put % in the header if it is one"
        raise CellError(problem, first)
