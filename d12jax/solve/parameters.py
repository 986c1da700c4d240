"""Guesses and bounds, by name or in the forms of scipy and lmfit; and where starts are drawn."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from d12jax.core.errors import InputError
from d12jax.core.notes import note
from d12jax.solve.data import by_label, numbers
from d12jax.solve.function import ByPosition

Ranges = Mapping[str, tuple[Any, Any]]
_VAGUE_BOUNDS = 1e4  # Times the guess.


class Strategy(NamedTuple):
    """How the optimum is sought, and the name of the objective."""

    starts: int
    seed: int
    linear: Any
    near: bool
    exhaustive: bool
    kind: str


class Named(NamedTuple):
    function: Callable[..., Any]
    guess: dict[str, Any]
    bounds: dict[str, Any]
    fixed: dict[str, Any]


def by_name(
    function: Callable[..., Any], guess: Any, bounds: Any, fixed: Mapping[str, Any] | None
) -> Named:
    fixed = dict(fixed if fixed is not None else {})
    if not _is_named(guess):
        guess = np.atleast_1d(numbers(guess, "guess"))
        function, names = _positional_names(function, len(guess), fixed)
        guess = dict(zip(names, guess, strict=True))
    guess, limits_of_lmfit = _from_lmfit(function, dict(guess), fixed)
    if bounds is not None and not _is_named(bounds):
        bounds = dict(zip(guess, _pairs(bounds, guess), strict=True))
    return Named(function, guess, limits_of_lmfit | dict({} if bounds is None else bounds), fixed)


def _from_lmfit(
    function: Callable[..., Any], guess: dict[str, Any], fixed: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The values and the bounds of any `Parameter`s. Those that do not vary join `fixed`.

    One that is only derived from the others, such as a Gaussian's `fwhm`, is no part of the fit.
    """
    values, bounds = {}, {}
    for name, parameter in guess.items():
        if not hasattr(parameter, "vary"):
            values[name] = parameter
        elif not parameter.expr:
            values[name], bounds[name] = parameter.value, (parameter.min, parameter.max)
            if not parameter.vary:
                fixed.setdefault(name, parameter.value)
        elif _takes(function, name):
            raise InputError(f"{name} is tied to an expression. Compute it inside the function.")
    return values, bounds


def _takes(function: Callable[..., Any], name: str) -> bool:
    arguments = inspect.signature(function).parameters
    return name in arguments or any(a.kind == a.VAR_KEYWORD for a in arguments.values())


def _is_named(values: Any) -> bool:
    """A Series of pandas has keys even where it is only a list."""
    if isinstance(values, Mapping):
        return True
    return hasattr(values, "keys") and all(isinstance(key, str) for key in values.keys())  # noqa: SIM118


def _positional_names(
    function: Callable[..., Any], count: int, fixed: Mapping[str, Any]
) -> tuple[Callable[..., Any], list[str]]:
    """The names of the arguments after x. Those of `*p` are p0, p1 and so on."""
    arguments = list(inspect.signature(function).parameters.values())[1:]
    names = [a.name for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
    rest = [a.name for a in arguments if a.kind == a.VAR_POSITIONAL]
    if rest:
        names += [f"{rest[0]}{i}" for i in range(count - len(names))]
        return ByPosition(function, tuple(names)), names
    if count > len(names):
        raise InputError(
            f"guess has {count} values, but after x the function takes only {', '.join(names)}."
        )
    if count < len(names):
        names = [name for name in names if name not in fixed]
    return function, names[:count]


def _are_in_order(pairs: list[tuple[Any, Any]]) -> bool:
    return all(low is None or high is None or low < high for low, high in pairs)


def _pairs(bounds: Any, guess: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """From `curve_fit`'s (lows, highs), a `Bounds`, or `minimize`'s list of (low, high)."""
    if hasattr(bounds, "lb"):
        bounds = (bounds.lb, bounds.ub)
    count, readings = len(guess), []
    try:
        if all(_is_named(end) for end in bounds):
            return [tuple(end.get(name) for end in bounds) for name in guess]
        ends = [np.broadcast_to(np.array(end, object), count).tolist() for end in bounds]
        if len(ends) == 2:
            readings.append(list(zip(*ends, strict=True)))
    except (TypeError, ValueError):
        pass
    has_one_each = isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == count
    if has_one_each and all(np.shape(pair) == (2,) for pair in bounds):
        readings.append([tuple(pair) for pair in bounds])
    if len(readings) == 2:
        readings = _likelier_readings(bounds, readings, list(guess.values()))
    if len(readings) != 1:
        raise InputError("These bounds are not clear. Give them by name, as in {'rate': (0, 5)}.")
    return readings[0]


def _likelier_readings(bounds: Any, readings: list[Any], guess: list[Any]) -> list[Any]:
    """The bounds of two parameters look the same as (lows, highs) and as pairs."""
    possible = [pairs for pairs in readings if _hold(pairs, guess)]
    if len(possible) == 1 or readings[0] == readings[1]:
        return (possible or readings)[:1]
    if isinstance(bounds, list) and all(isinstance(pair, tuple) for pair in bounds):
        usual = readings[1:]
    elif isinstance(bounds, tuple) and not any(isinstance(end, tuple) for end in bounds):
        usual = readings[:1]
    else:
        usual = list(filter(_are_in_order, readings))
    if len(possible) == 2 and len(usual) == 1:
        warnings.warn(note("bounds_read_two_ways", pairs=str(usual[0])).message, stacklevel=5)
    return usual


def _hold(pairs: list[tuple[Any, Any]], guess: list[Any]) -> bool:
    for (low, high), value in zip(pairs, guess, strict=True):
        if (low is not None and np.any(value < low)) or (high is not None and np.any(value > high)):
            return False
    return True


def by_fit(values: list[Any], labels: np.ndarray, what: str) -> np.ndarray:
    """(fits, parameters). A Series or a mapping is read by the labels of the fits."""
    table = np.empty((len(labels), len(values)))
    for j, value in enumerate(values):
        entries = numbers(by_label(value, labels, what), what)
        try:
            table[:, j] = entries
        except ValueError:
            raise InputError(
                f"Each entry of {what} must be one number, "
                f"or one for each of the {len(labels)} fits."
            ) from None
    return table


def limits(
    names: tuple[str, ...], ranges: Ranges, labels: np.ndarray, what: str
) -> tuple[np.ndarray, np.ndarray]:
    pairs = [ranges.get(name) if ranges.get(name) is not None else (None, None) for name in names]
    lows, highs = [], []
    for name, pair in zip(names, pairs, strict=True):
        if isinstance(pair, Mapping):  # A pair for each label.
            pair = tuple(np.array(by_label(pair, labels, what), object).T)
        if not np.iterable(pair) or len(pair) != 2:
            raise InputError(f"The {what} of {name} must be (low, high), not {pair}.")
        low, high = pair
        lows.append(-np.inf if low is None else low)
        highs.append(np.inf if high is None else high)
    low, high = by_fit(lows, labels, what), by_fit(highs, labels, what)
    if not (ordered := (low <= high).all(axis=0)).all():
        j = ordered.argmin()
        raise InputError(
            f"The {what} of {names[j]} must be (low, high) in that order, not {pairs[j]}."
        )
    return low, high


def in_decades(lower: np.ndarray, upper: np.ndarray) -> tuple[int, ...]:
    """The parameters that are positive in every fit, with bounds many decades apart."""
    wide = (lower > 0) & (upper > _VAGUE_BOUNDS * lower) & np.isfinite(upper)
    return tuple(np.flatnonzero(wide.all(axis=0)).tolist())


class Box(NamedTuple):
    """Where starts are drawn, (fits, parameters). A wide box is filled in the logarithm."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def around(
        cls,
        guess: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        spread: tuple[np.ndarray, np.ndarray],
    ) -> "Box":
        """The first of these that can serve: the spread, the bounds, a decade around the guess.

        Bounds far wider than the guess, such as 0 to 1 for 1e-9, say nothing about where the
        optimum is.
        """
        (lower, upper), (low, high) = bounds, spread
        stated = np.isfinite(low) & np.isfinite(high) & (low < upper) & (high > lower)
        closed = np.isfinite(lower) & np.isfinite(upper)
        one_sign = (lower > 0) | (upper < 0)
        closed &= one_sign | (guess == 0) | (upper - lower < _VAGUE_BOUNDS * np.abs(guess))
        is_zero = guess == 0
        tenth, tenfold = guess / 10, guess * 10
        near_low = np.where(is_zero, -1.0, np.minimum(tenth, tenfold))
        near_high = np.where(is_zero, 1.0, np.maximum(tenth, tenfold))
        low = np.where(stated, low, np.where(closed, lower, near_low))
        high = np.where(stated, high, np.where(closed, upper, near_high))
        return cls(np.maximum(low, lower), np.minimum(high, upper))

    @property
    def logarithmic(self) -> np.ndarray:
        wide_and_positive = (self.low > 0) & (self.high >= 20 * self.low)
        wide_and_negative = (self.high < 0) & (self.low <= 20 * self.high)
        return wide_and_positive | wide_and_negative

    def starts(self, guess: np.ndarray, count: int, seed: int) -> np.ndarray:
        """The guess, then Roberts' low-discrepancy sequence, with one shift for all fits."""
        if count == 1:
            return guess[:, None]
        size = guess.shape[1]
        root = 2.0
        for _ in range(50):
            root = (1 + root) ** (1 / (size + 1))
        shift = np.random.default_rng(seed).random(size)
        unit = (shift + np.arange(count)[:, None] * root ** -np.arange(1.0, size + 1)) % 1
        alike = (self.low == self.low[:1]).all() and (self.high == self.high[:1]).all()
        box = self.of(np.s_[:1]) if alike else self
        low, high, logarithmic = box.low[:, None], box.high[:, None], box.logarithmic[:, None]
        ratio = np.divide(high, low, out=np.ones_like(low), where=logarithmic)
        points = np.empty((len(guess), count, size))
        points[:] = np.where(logarithmic, low * ratio**unit, low + (high - low) * unit)
        points[:, 0] = guess
        return points

    def of(self, fits: Any) -> "Box":
        return Box(self.low[fits], self.high[fits])

    def resolution(self, at: np.ndarray) -> np.ndarray:
        """How near two points must be to count as one."""
        return np.where(self.logarithmic, 1e-2 * np.abs(at), 2e-3 * (self.high - self.low))
