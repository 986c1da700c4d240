"""Number the groups of a table's rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd


def number_rows(*columns: Any) -> np.ndarray:
    """Number the distinct combinations of the columns, in order of first appearance."""
    number = pd.factorize(columns[0], use_na_sentinel=False)[0]
    for column in columns[1:]:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        if len(distinct) > 1:
            number = pd.factorize(number * len(distinct) + codes)[0]
    return number


def first_rows(number: np.ndarray) -> np.ndarray:
    """Where each number of `number_rows` first appears."""
    highest_so_far = np.maximum.accumulate(number)
    return np.flatnonzero(np.diff(highest_so_far, prepend=-1))


def split_rows(mask: np.ndarray, *columns: np.ndarray) -> Iterator[np.ndarray]:
    """The positions in the mask, apart for each combination of the columns."""
    chosen = np.flatnonzero(mask)
    if len(chosen):
        number = number_rows(*(column[chosen] for column in columns))
        yield from map(np.asarray, pd.Index(chosen).groupby(number).values())
