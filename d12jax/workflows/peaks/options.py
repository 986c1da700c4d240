"""Read the quantities that `fit_peaks` and `plan_flow` take. Each is a number in SI, or text."""

from collections.abc import Sequence

import numpy as np

from d12jax.core.errors import InputError
from d12jax.io.units import measured, quantity
from d12jax.workflows.peaks.column import Column

Quantity = float | str
_SHORTEST_TUBE = 100  # In radii.


def positive(value: Quantity | None, kind: str, name: str) -> float:
    """An option in SI. It is NaN if it is not given."""
    if value is None:
        return np.nan
    number = float(quantity(value, kind, name))
    if not 0 < number < np.inf:
        raise InputError(f"{name} must be positive, not {value}.")
    return number


def read_column(radius: Quantity, length: Quantity, coil_radius: Quantity | None) -> Column:
    column = Column(
        u_radius=_uncertainty(radius, "radius"),
        u_length=_uncertainty(length, "length"),
        radius=positive(radius, "length", "radius"),
        length=positive(length, "length", "length"),
        coil_radius=positive(coil_radius, "length", "coil radius"),
    )
    if not column.length > _SHORTEST_TUBE * column.radius:
        raise InputError(
            f"A tube of radius {column.radius:g} m and length {column.length:g} m is no capillary. "
            "Bare numbers are metres."
        )
    return column


def _uncertainty(size: Quantity, name: str) -> float:
    if not isinstance(size, str):
        return np.nan
    _, uncertainty, _ = measured(size, "length", name)
    return uncertainty


def read_injections(injections: Sequence[Quantity]) -> list[float]:
    listed = np.atleast_1d(np.array(injections, object))
    times = [float(quantity(time, "time", "injection")) for time in listed]
    if not times or not np.isfinite(times).all():
        raise InputError("injections must hold at least one finite time.")
    return times
