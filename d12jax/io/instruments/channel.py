"""What each reader of a detector's record gives."""

from typing import NamedTuple

import numpy as np

from d12jax.core.errors import InputError
from d12jax.io.units import find_unit

MINUTE = 60  # s


class Channel(NamedTuple):
    """One signal as the file has it. The time is in s, and `unit` is that of the signal."""

    name: str
    time: np.ndarray
    signal: np.ndarray
    unit: str = ""


def seconds_in(unit: str, file: str) -> float:
    """The length of the unit that a file states for its times."""
    found = find_unit(unit, "time", ask_pint=False)
    if not found:
        raise InputError(f"{file} has {unit!r} along its x axis, which is not a unit of time.")
    return found.factor
