"""Columns that are written only on the first row of each block of rows."""

import numpy as np
import pandas as pd

_LEAST_SHARE_OF_OPENERS = 0.6
_DITTO = {'"', "''", "〃", "”", "″", '-"-', "idem", "id.", "ditto", "do.", "same", "as above"}


def is_in_blocks(is_empty: np.ndarray) -> bool:
    """Whether most written cells of a column open a block: an empty cell or the end follows.

    A lone gap among written cells is a fault, and makes no block.
    """
    if is_empty[0] or not is_empty.any():
        return False
    next_is_empty = np.append(is_empty[1:], True)
    opens_block = next_is_empty[~is_empty]
    is_lone_gap = is_empty.sum() == 1 and len(opens_block) > 1
    return opens_block.mean() > _LEAST_SHARE_OF_OPENERS and not is_lone_gap


def without_dittos(names: pd.Series) -> pd.Series:
    """A ditto mark in a categorical column takes the name above it."""
    marks = [name for name in names.cat.categories if name.lower() in _DITTO]
    if not marks:
        return names
    return repeated_down(names, names.isin(marks).to_numpy()).cat.remove_unused_categories()


def repeated_down(column: pd.Series, is_empty: np.ndarray) -> pd.Series:
    """Each empty cell takes the last written one above it. That may be a dash, for no value."""
    positions = np.where(is_empty, 0, np.arange(len(column)))
    last_written = np.maximum.accumulate(positions)
    return column.iloc[last_written].reset_index(drop=True)
