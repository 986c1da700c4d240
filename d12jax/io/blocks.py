"""Values that are written only on the first row of each block of rows.

An empty T or solute can mean nothing else. An empty P or cosolvent may also mean that there is
none, so it is filled only where the other columns show that a block goes on.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

_LEAST_SHARE_OF_OPENERS = 0.6
_DITTO = {'"', "''", "〃", "”", "″", '-"-', "idem", "id.", "ditto", "do.", "same", "as above"}
_PRESSURE = "P_Pa"
_SOLVENT = re.compile(r"solvent\d+")
_COSOLVENT = re.compile(r"solvent(?!1$)(\d+)")
_COMPOUND = re.compile(r"solute|solvent\d+|component\d")


def fill(
    frame: pd.DataFrame, empty: Mapping[str, np.ndarray]
) -> dict[str, tuple[np.ndarray, bool]]:
    """Fill the columns whose `empty` cells are given.

    Returns, for each column that changed, the mask of its filled rows and whether that is a guess.
    """
    optional = [key for key in empty if key == _PRESSURE or _COSOLVENT.fullmatch(key)]
    filled: dict[str, tuple[np.ndarray, bool]] = {}
    nowhere = np.zeros(len(frame), bool)
    goes_on = nowhere  # The rows that a needed column shows to be inside a block.
    for key in [key for key in empty if key not in optional] + sorted(optional, reverse=True):
        rows, is_guess = empty[key], False
        if not is_in_blocks(rows):
            continue
        if key == _PRESSURE:
            same_T, _ = filled.get("T_K", (nowhere, False))
            rows, is_guess = _of_pressure(frame, rows, goes_on, same_T)
        elif cosolvent := _COSOLVENT.fullmatch(key):
            rows = _of_cosolvent(frame, cosolvent[1], rows, goes_on)
        else:
            identifiers = frame.reindex(columns=[f"{key}_cas", f"{key}_smiles"])
            rows = rows & ~_changes(identifiers.ffill())
            goes_on = goes_on | rows
        if rows.any():
            frame[key] = repeated_down(frame[key], rows)
            filled[key] = rows, is_guess
    return filled


def _changes(columns: pd.DataFrame) -> np.ndarray:
    """For each row, whether any of these columns differs from the row above."""
    changes = np.zeros(len(columns), bool)
    for _, column in columns.items():
        changes[1:] |= np.diff(pd.factorize(column)[0]) != 0
    return changes


def _of_pressure(
    frame: pd.DataFrame, is_empty: np.ndarray, goes_on: np.ndarray, same_T: np.ndarray
) -> tuple[np.ndarray, bool]:
    """A block of P ends with its solvent. An empty cell beyond one shows that empty means none."""
    other_solvent = _changes(frame[[key for key in frame if _SOLVENT.fullmatch(key)]])
    other_system = _changes(frame[[key for key in frame if _COMPOUND.fullmatch(key)]])
    is_sure = is_empty & (same_T | (goes_on & ~other_solvent))
    in_doubt = is_empty & ~is_sure
    if (in_doubt & other_solvent).any():
        return is_sure, False
    other_T = _changes(frame.reindex(columns=["T_K"]))
    follows_T = "T_K" in frame and frame.columns.get_loc("T_K") < frame.columns.get_loc(_PRESSURE)
    return is_empty, bool((in_doubt & (other_system | (other_T & follows_T))).any())


def _of_cosolvent(
    frame: pd.DataFrame, number: str, is_empty: np.ndarray, goes_on: np.ndarray
) -> np.ndarray:
    """A fraction needs the name above it. Without one, the solvent is pure."""
    columns = frame.filter(items=[f"x{number}", f"w{number}"])
    if columns.empty:
        return is_empty
    fractions = columns.max(axis=1).to_numpy()
    is_needed = is_empty & (fractions > 0)
    is_in_series = is_empty & (fractions == 0) & is_needed.any()
    return is_needed | is_in_series | (is_empty & goes_on)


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
