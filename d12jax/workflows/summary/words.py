"""Numbers and names as a person reads them."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

GLUE = "\N{NO-BREAK SPACE}"  # A line never ends here. It is printed as a plain space.
_PLAIN_POWERS = range(-3, 6)  # Numbers of these powers of ten are written without an exponent.
_ERROR_DIGITS = 2
_MOST_DIGITS = 8


def is_known(value: Any) -> bool:
    return not pd.isna(value) and math.isfinite(value)


def glued(text: str) -> str:
    """The text as one word, which stays on one line."""
    return text.replace(" ", GLUE)


def number(value: Any, digits: int = 4) -> str:
    """At most so many significant digits. What is unknown is blank."""
    if pd.isna(value):
        return ""
    if not math.isfinite(value) or value == 0:
        return f"{abs(value) if value == 0 else value:g}"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if int(power) in _PLAIN_POWERS:
        return f"{float(f'{mantissa}e{power}'):.{_MOST_DIGITS}g}"
    return f"{float(mantissa):.{digits}g}e{int(power)}"


def decimals(value: Any, places: int = 2) -> str:
    """A fixed number of decimals, so that a column lines up."""
    if not is_known(value) or power_of(value) >= _PLAIN_POWERS.stop:
        return number(value, 3)
    return f"{round(value, places) + 0.0:.{places}f}"  # Adding zero turns -0.0 into 0.0.


def rounded(value: Any, error: Any, shared_power: int | None = None) -> str:
    """The value alone, down to the second digit of its standard uncertainty."""
    if not (is_known(value) and is_known(error) and error > 0):
        return number(value)
    mantissa, _, power = _to_the_error(value, error, shared_power)
    return f"{mantissa}e{power}" if power else mantissa


def with_error(value: Any, error: Any, shared_power: int | None = None) -> str:
    """Such as 23.2 ± 1.3 or (1.870 ± 0.084)e-7. The uncertainty has two digits."""
    if not (is_known(value) and is_known(error) and error > 0):
        return number(value, 5)
    if not 10.0**-_MOST_DIGITS < abs(value) / error < 10.0**_MOST_DIGITS and value != 0:
        return glued(f"{number(value, _MOST_DIGITS)} ± {number(error, _ERROR_DIGITS)}")
    mantissa, spread, power = _to_the_error(value, error, shared_power)
    return glued(f"({mantissa} ± {spread})e{power}" if power else f"{mantissa} ± {spread}")


def interval(low: Any, high: Any, error: Any) -> str:
    """Both ends, rounded to the standard uncertainty."""
    if pd.isna(low) and pd.isna(high):
        return ""
    return glued(f"{rounded(low, error) or '?'} to {rounded(high, error) or '?'}")


def power_of(value: float, digits: int = _MOST_DIGITS) -> int:
    """The power of ten of the first digit, after rounding."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _to_the_error(value: float, error: float, shared_power: int | None) -> tuple[str, str, int]:
    """The digits of both, and their power of ten.

    That is `shared_power` if it is near their own.
    """
    power = power_of(max(abs(value), error))
    last = max(power_of(error, _ERROR_DIGITS) - _ERROR_DIGITS + 1, power - _MOST_DIGITS - 1)
    if shared_power is not None and abs(power - shared_power) <= 1:
        power = shared_power
    if power in _PLAIN_POWERS:
        power = 0
    places = power - last
    first, second = (round(part / 10.0**power, places) + 0.0 for part in (value, error))
    return f"{first:.{max(places, 0)}f}", f"{second:.{max(places, 0)}f}", power


def count(amount: int, noun: str) -> str:
    """Such as "1 point" or "1,453 points"."""
    return f"1 {noun}" if amount == 1 else f"{amount:,} {noun}s"


def few(items: Sequence[Any], most: int) -> str:
    """The first items, and how many more there are."""
    listed = ", ".join(map(str, items[:most]))
    return listed if len(items) <= most else f"{listed} and {len(items) - most:,} more"


def system_labels(table: pd.DataFrame) -> list[str]:
    """Such as "caffeine in carbon dioxide + ethanol", for each row."""
    groups = table["group"] if "group" in table else pd.Series(None, table.index, object)
    labels = []
    for solute, solvents, group, is_grouped in zip(
        table["solute"].tolist(),
        table["solvents"].tolist(),
        groups.tolist(),
        groups.notna().tolist(),
        strict=True,
    ):
        label = solute if isinstance(solute, str) else "all solutes"
        if solvents:
            label += f" in {' + '.join(solvents)}"
        if is_grouped:
            label += f" ({group})"
        labels.append(label)
    return labels


def short_labels(table: pd.DataFrame) -> tuple[list[str], str]:
    """The systems without the compound that all share, and the words that name it in a title."""
    solvents, solutes = table["solvents"].unique(), table["solute"].unique()
    if len(solvents) == 1 and solvents[0]:
        return system_labels(table.assign(solvents=None)), f" in {' + '.join(solvents[0])}"
    labels = system_labels(table)
    if len(solutes) == 1 and isinstance(solutes[0], str):
        return [label.removeprefix(f"{solutes[0]} in ") for label in labels], f" of {solutes[0]}"
    return labels, ""
