"""The pressure above which a solvent is one phase, and the sentences that give it."""

from collections.abc import Callable, Iterator

import numpy as np

from d12jax.core.notes import Finding, Note, note
from d12jax.core.si import BAR

HIGHEST = 600e5  # Pa. No higher pressure is tried.
_STATIONS = 8
_HALVINGS = 8
_MOST_STATES = 1000  # Of different temperature or composition. Further ones get no pressure.
_MOST_SENTENCES = 6  # With more, the pressures are rounded further.


# Whether each state splits, from T, P and the mole fractions as (solvents, states).
Splits = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def one_phase_pressures(splits: Splits, T: np.ndarray, P: np.ndarray, x: np.ndarray) -> np.ndarray:
    """For states that split at P, the pressure above which they are one phase.

    It is infinite if they still split at `HIGHEST`, and NaN if it was not sought.
    """
    states, which = np.unique(np.vstack([T, x]), axis=1, return_inverse=True)
    start = np.zeros(states.shape[1])
    np.maximum.at(start, which, P)
    found = np.full(len(start), np.nan)
    sought = np.flatnonzero(start < HIGHEST)[:_MOST_STATES]
    if len(sought):
        sought_T, sought_x = states[0, sought], states[1:, sought]
        found[sought] = _upper_boundary(splits, sought_T, start[sought], sought_x)
    return found[which]


def _upper_boundary(splits: Splits, T: np.ndarray, P: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Find the highest of a few pressures that splits, and halve the step after it."""
    stations = np.geomspace(P, HIGHEST, _STATIONS)
    low, high = stations[0], stations[1]
    for pressure, following in zip(stations[1:], [*stations[2:], np.inf], strict=True):
        split = splits(T, pressure, x)
        low = np.where(split, pressure, low)
        high = np.where(split, following, high)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * np.minimum(high, HIGHEST))
        split = splits(T, middle, x)
        low = np.where(split, middle, low)
        high = np.where(split, high, middle)
    return high


def with_pressures(cause: str, rows: np.ndarray, pressures: np.ndarray) -> Iterator[Finding]:
    """Masks of states that split for this cause, with their notes.

    `pressures` has one entry for each true entry of `rows`.
    """
    bars = pressures / BAR
    known = np.isfinite(bars)
    unit = np.minimum(10 ** np.floor(np.log10(bars[known]) - 1), 1.0)  # Whole bars, or two digits.
    rounded = _rounded_up(bars[known], unit)
    if len(np.unique(rounded)) > _MOST_SENTENCES:
        rounded = _rounded_up(bars[known], 10 * unit)
    bars[known] = rounded
    for bar in np.unique(bars).tolist():
        mask = rows.copy()
        mask[rows] = np.isclose(bars, bar, equal_nan=True)
        yield mask, _split_until(bar, cause)


def _rounded_up(values: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return np.ceil(values / unit) * unit


def _split_until(bar: float, cause: str) -> Note:
    if np.isnan(bar):
        return note("two_phases", cause=cause)
    if np.isinf(bar):
        return note("two_phases_always", cause=cause, bar=HIGHEST / BAR)
    return note("two_phases_below", cause=cause, bar=bar)
