"""The pressure above which a solvent is one phase, and the sentences that give it."""

from collections.abc import Callable, Iterator

import numpy as np

HIGHEST = 600e5  # Pa. No higher pressure is tried.
_BAR = 1e5
_STATIONS, _HALVINGS = 8, 8
_MOST_STATES = 1000  # Of different temperature or composition. Further ones get no pressure.
_MOST_SENTENCES = 6  # With more, the pressures are rounded further.

# Whether each state splits, from T, P and the mole fractions as (solvents, states).
Splits = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def one_phase_pressures(splits: Splits, T: np.ndarray, P: np.ndarray, x: np.ndarray) -> np.ndarray:
    """For states that split at P.

    It is infinite if they still split at `HIGHEST`, and NaN if it was not sought.
    """
    states, which = np.unique(np.vstack([T, x]), axis=1, return_inverse=True)
    start = np.zeros(states.shape[1])
    np.maximum.at(start, which, P)
    found = np.full(len(start), np.nan)
    sought = np.flatnonzero(start < HIGHEST)[:_MOST_STATES]
    if len(sought):
        found[sought] = _upper_boundary(
            splits, states[0, sought], start[sought], states[1:, sought]
        )
    return found[which]


def _upper_boundary(splits: Splits, T: np.ndarray, P: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Find the highest of a few pressures that splits, and halve the step after it."""
    stations = np.geomspace(P, HIGHEST, _STATIONS)
    low, high = stations[0], stations[1]
    for pressure, following in zip(stations[1:], [*stations[2:], np.inf], strict=True):
        split = splits(T, pressure, x)
        low, high = np.where(split, pressure, low), np.where(split, following, high)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * np.minimum(high, HIGHEST))
        split = splits(T, middle, x)
        low, high = np.where(split, middle, low), np.where(split, high, middle)
    return high


def with_pressures(
    opening: str, rows: np.ndarray, pressures: np.ndarray
) -> Iterator[tuple[np.ndarray, str]]:
    """Masks of states with their sentences.

    `pressures` has one entry for each true entry of `rows`.
    """
    bars = pressures / _BAR
    known = np.isfinite(bars)
    unit = np.minimum(10 ** np.floor(np.log10(bars[known]) - 1), 1.0)  # Whole bars, or two digits.
    if len(np.unique(np.ceil(bars[known] / unit) * unit)) > _MOST_SENTENCES:
        unit *= 10
    bars[known] = np.ceil(bars[known] / unit) * unit
    sentences = np.array([_sentence(bar) for bar in bars.tolist()], object)
    for sentence in dict.fromkeys(sentences):
        mask = rows.copy()
        mask[rows] = sentences == sentence
        yield mask, f"{opening} {sentence}".strip()


def _sentence(bar: float) -> str:
    if np.isnan(bar):
        return ""
    if np.isinf(bar):
        return f"It still splits at {HIGHEST / _BAR:g} bar."
    return f"It is one phase above about {bar:g} bar."
