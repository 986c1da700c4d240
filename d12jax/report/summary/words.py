"""Numbers and names as a person reads them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from d12jax.workflows.fit import system_labels, system_names

GLUE = "\N{NO-BREAK SPACE}"  # A line never ends here. It is printed as a plain space.
_PLAIN_POWERS = range(-3, 6)  # Numbers of these powers of ten are written without an exponent.
_ERROR_DIGITS = 2
_SMALL_VALUE_DIGITS = 2  # For a value that is smaller than the last digit of its error.
_MOST_DIGITS = 8
_DIGITS_WITHOUT_ERROR = 5


def is_known(value: Any) -> bool:
    return not pd.isna(value) and math.isfinite(value)


def glued(text: str) -> str:
    """The text as one word, which stays on one line."""
    return text.replace(" ", GLUE)


def number(value: Any, digits: int = 4) -> str:
    """At most so many significant digits. What is unknown is blank."""
    if pd.isna(value):
        return ""
    if value == 0:
        return "0"
    if not math.isfinite(value):
        return f"{value:g}"
    scientific = f"{value:.{digits - 1}e}"
    mantissa, power = scientific.split("e")
    if int(power) in _PLAIN_POWERS:
        return f"{float(scientific):.{_MOST_DIGITS}g}"
    return f"{float(mantissa):.{digits}g}e{int(power)}"


def decimals(value: Any, places: int = 2) -> str:
    """A fixed number of decimals, so that a column lines up."""
    if not is_known(value) or power_of(value) >= _PLAIN_POWERS.stop:
        return number(value, 3)
    return _fixed(value, places)


def positional(value: Any, digits: int = 4) -> str:
    """So many significant digits, and never an exponent."""
    if not is_known(value):
        return ""
    return _fixed(value, digits - 1 - power_of(value, digits)) if value else "0"


def value_and_error(value: float, error: float) -> tuple[str, str]:
    """Both down to the second digit of the error, without an exponent."""
    if not _has_error(value, error):
        return positional(value), ""
    places = -_last_power(error)
    return _fixed(value, places), _fixed(error, places)


def positional_with_error(value: float, error: float) -> str:
    """Such as 23.2 ± 1.3, and never with an exponent."""
    if not _has_error(value, error) or abs(value) / error >= 10.0**_MOST_DIGITS:
        return positional(value)
    if _is_lost_in_error(value, error):
        return glued(
            f"{positional(value, _SMALL_VALUE_DIGITS)} ± {positional(error, _ERROR_DIGITS)}"
        )
    return glued(" ± ".join(value_and_error(value, error)))


def _fixed(value: float, places: int) -> str:
    """With `places` below zero, the value is rounded to tens, hundreds and so on."""
    near = round(value, places) + 0.0  # Adding zero turns -0.0 into 0.0.
    return f"{near:.{max(places, 0)}f}"


def power_of(value: float, digits: int = _MOST_DIGITS) -> int:
    """The power of ten of the first digit, after rounding."""
    _, power = f"{value:.{digits - 1}e}".split("e")
    return int(power)


def rounded(value: Any, error: Any, shared_power: int | None = None) -> str:
    """The value alone, down to the second digit of its standard uncertainty."""
    if not _has_error(value, error):
        return number(value)
    if _is_lost_in_error(value, error):
        return number(value, _SMALL_VALUE_DIGITS)
    digits = _to_the_error(value, error, shared_power)
    if digits.power:
        return f"{digits.value}e{digits.power}"
    return digits.value


def with_error(value: Any, error: Any, shared_power: int | None = None) -> str:
    """Such as 23.2 ± 1.3 or (1.870 ± 0.084)e-7. The uncertainty has two digits."""
    if not _has_error(value, error):
        return number(value, _DIGITS_WITHOUT_ERROR)
    if _is_lost_in_error(value, error):
        return glued(f"{number(value, _SMALL_VALUE_DIGITS)} ± {rounded(error, error)}")
    if abs(value) / error >= 10.0**_MOST_DIGITS:
        return glued(f"{number(value, _MOST_DIGITS)} ± {number(error, _ERROR_DIGITS)}")
    digits = _to_the_error(value, error, shared_power)
    if digits.power:
        return glued(f"({digits.value} ± {digits.error})e{digits.power}")
    return glued(f"{digits.value} ± {digits.error}")


def interval(low: Any, high: Any, error: Any) -> str:
    """Both ends, rounded to the standard uncertainty."""
    if pd.isna(low) and pd.isna(high):
        return ""
    start = rounded(low, error) or "?"
    end = rounded(high, error) or "?"
    return glued(f"{start} to {end}")


def _has_error(value: Any, error: Any) -> bool:
    return is_known(value) and is_known(error) and error > 0


def _last_power(error: float) -> int:
    """The power of ten of the last digit that is shown of an error."""
    return power_of(error, _ERROR_DIGITS) - _ERROR_DIGITS + 1


def _is_lost_in_error(value: float, error: float) -> bool:
    """Whether rounding to the error would leave no digit of the value, as in 23 ± 15000."""
    return value != 0 and power_of(value) < _last_power(error)


class _Digits(NamedTuple):
    """The number (value ± error) × 10^power."""

    value: str
    error: str
    power: int


def _to_the_error(value: float, error: float, shared_power: int | None) -> _Digits:
    """Round both to the error. They take `shared_power` if it is near their own power."""
    power = power_of(max(abs(value), error))
    last = max(_last_power(error), power - _MOST_DIGITS - 1)
    if shared_power is not None and abs(power - shared_power) <= 1:
        power = shared_power
    if power in _PLAIN_POWERS:
        power = 0
    scale = 10.0**power
    places = power - last
    return _Digits(_fixed(value / scale, places), _fixed(error / scale, places), power)


def with_unit(value: str, unit: str) -> str:
    """Such as "2.1 cm2/s", or "2.1 × 1e-9 m2/s" if the unit begins with a number."""
    if unit[:1].isdigit():
        return f"{value} × {unit}"
    return f"{value} {unit}"


def count(amount: int, noun: str) -> str:
    """Such as "1 point" or "1,453 points"."""
    return f"1 {noun}" if amount == 1 else f"{amount:,} {noun}s"


def few(items: Sequence[Any], most: int, total: int | None = None) -> str:
    """The first items, and how many more there are. Give `total` if `items` are not all."""
    listed = ", ".join(map(str, items[:most]))
    more = (total or len(items)) - most
    return f"{listed} and {more:,} more" if more > 0 else listed


def few_distinct(column: pd.Series, most: int) -> str:
    """The first distinct values of a column, and how many more there are."""
    return few(column.unique().tolist(), most)


def short_labels(table: pd.DataFrame) -> tuple[list[str], str]:
    """The systems without the compound that all share, and the words that name it in a title."""
    solvents = table["solvents"].unique()
    if len(solvents) == 1 and solvents[0]:
        labels = system_labels(table.assign(solvents=None))
        return labels, f" in {' + '.join(solvents[0])}"
    labels = system_labels(table)
    solutes = table["solute"].unique()
    if len(solutes) == 1 and isinstance(solutes[0], str):
        labels = [name.removeprefix(f"{solutes[0]} in ") for name in system_names(table)]
        return labels, f" of {solutes[0]}"
    return labels, ""
