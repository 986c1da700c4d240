"""Data as people hold them: DataFrames, lists and masked arrays.

From these to plain arrays and groups.
"""

import warnings
from collections.abc import Mapping
from numbers import Number
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from d12jax.core.errors import InputError
from d12jax.core.notes import note
from d12jax.solve.selection import Selection


def numbers(values: Any, what: str) -> np.ndarray:
    """As floats, with NaN where a value is masked or missing."""
    if np.iscomplexobj(values):
        raise InputError(
            f"{what} is complex. Give the real and the imaginary parts their own rows."
        )
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        if hasattr(values, "isna"):  # From pandas, which has a missing value of its own.
            return values.to_numpy(dtype=float, na_value=np.nan)
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold only numbers.") from None


def has_labels(values: Any, labels: Any) -> bool:
    """Whether it is a Series or a mapping with an entry for each label."""
    return hasattr(values, "keys") and set(labels) <= set(values.keys())


def by_label(values: Any, labels: np.ndarray, what: str) -> Any:
    """A Series or a mapping in the order of the labels. Anything else is in that order already."""
    if not hasattr(values, "keys"):
        return values
    if has_labels(values, labels.tolist()) and len(set(values.keys())) == len(values):
        return [values[label] for label in labels.tolist()]
    if isinstance(values, Mapping):
        missing = next(label for label in labels.tolist() if label not in values)
        raise InputError(f"{what} has no entry for the group {missing!r}.")
    is_plain_list = list(values.keys()) == list(range(len(values)))
    if not is_plain_list and len(values) > 1 and labels.tolist() != list(range(len(labels))):
        warnings.warn(note("series_by_position", what=what).message, stacklevel=2)
    return values


def in_order_of(y: Any, columns: Any) -> Any:
    """Each Series or DataFrame of a tree that has the index of y, in the order of y."""
    if not hasattr(y, "reindex") or not y.index.is_unique:
        return columns

    def aligned(column: Any) -> Any:
        if not hasattr(column, "reindex") or column.index.equals(y.index):
            return column
        has_same_rows = len(column) == len(y) and y.index.isin(column.index).all()
        return column.reindex(y.index) if has_same_rows else column

    def is_leaf(node: Any) -> bool:
        return isinstance(node, list) and not any(hasattr(part, "reindex") for part in node[:1])

    return jax.tree.map(aligned, columns, is_leaf=is_leaf)


def by_row(values: Any, groups: Any, what: str) -> np.ndarray:
    """A value for each row. A Series or a mapping may have one for each group instead."""
    if groups is not None and hasattr(values, "keys") and len(values) != len(groups):
        labels, places = np.unique(np.asarray(groups), return_inverse=True)
        if has_labels(values, labels.tolist()):
            return numbers(by_label(values, labels, what), what)[places]
    return numbers(values, what)


def rows_with_nan(arrays: Any, rows: int) -> np.ndarray:
    found = np.zeros(rows, bool)
    for array in map(np.asarray, jax.tree.leaves(arrays)):
        if array.shape[:1] == (rows,) and array.dtype.kind == "f":
            found |= np.isnan(array).reshape(rows, -1).any(axis=1)
    return found


def measured_values(y: ArrayLike) -> np.ndarray:
    values = numbers(y, "y")
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1 or not len(values):
        raise InputError(
            "y must be a one-dimensional array with at least one value, "
            f"not of shape {values.shape}. "
            "Lay several curves end to end, and tell them apart by `groups` or by a column of x."
        )
    return values


def as_tree(x: Any, rows: int) -> Any:
    """x as a tree of arrays with the rows first.

    A table becomes a dictionary of its numeric columns.
    """
    if hasattr(x, "columns") or getattr(getattr(x, "dtype", None), "names", None):
        names = x.columns if hasattr(x, "columns") else x.dtype.names
        columns = {name: x[name] for name in names}
        numeric = [name for name, column in columns.items() if _is_numeric(column)]
        return {name: _column(columns[name], rows) for name in numeric}
    if isinstance(x, Mapping) and type(x) is not dict:
        x = dict(x)
    if type(x) is tuple and _is_listed_column(x, rows):
        x = list(x)

    def is_column(node: Any) -> bool:
        return _is_listed_column(node, rows)

    return jax.tree.map(lambda leaf: _column(leaf, rows), x, is_leaf=is_column)


def _is_listed_column(node: Any, rows: int) -> bool:
    if type(node) not in (list, tuple) or len(node) != rows:
        return False
    if isinstance(node[0], Number | np.generic):
        return type(node) is list or rows > 1
    # A list of rows. As many columns as rows would look the same, and count as columns.
    is_nested = type(node) is list and isinstance(node[0], list | tuple | np.ndarray)
    return is_nested and np.size(node[0]) != rows


def _is_numeric(column: Any) -> bool:
    if column.dtype.kind in "mM":
        return False
    try:
        _column(column, len(column))
    except InputError:
        return False
    return True


def _column(leaf: Any, rows: int) -> Any:
    if type(leaf) is float:
        return leaf
    array = leaf if isinstance(leaf, np.ma.MaskedArray) else np.asarray(leaf)
    if array.dtype.kind in "mM":
        raise InputError("x holds dates or durations. Convert them to numbers, such as seconds.")
    if array.dtype.kind not in "biufc":
        array = numbers(leaf, "x")
    if array.ndim == 2 and len(array) != rows and array.shape[1] == rows:
        return array.T  # scipy has one row of x for each variable.
    return array


def masked_rows(arrays: Any, rows: int) -> np.ndarray:
    """The rows that are masked in any array of a tree."""
    masked = np.zeros(rows, bool)
    for array in jax.tree.leaves(arrays):
        if isinstance(array, np.ma.MaskedArray) and array.shape[:1] == (rows,):
            masked |= np.ma.getmaskarray(array).reshape(rows, -1).any(axis=1)
    return masked


def group(
    rows: int, groups: ArrayLike | None, sizes: ArrayLike | None
) -> tuple[np.ndarray, Selection]:
    """The label and the rows of each fit."""
    if groups is None:
        counts = np.asarray([rows] if sizes is None else sizes, int)
        if counts.sum() != rows or counts.min() < 1:
            raise InputError(f"sizes must be positive and add up to the {rows} rows of y.")
        return np.arange(len(counts)), Selection.consecutive(counts)
    labels = np.asarray(groups)
    if sizes is not None or labels.shape != (rows,):
        raise InputError(
            f"groups must have one label for each of the {rows} rows, and excludes sizes."
        )
    try:
        is_missing = (labels != labels).any()
        order = None if (labels[1:] >= labels[:-1]).all() else np.argsort(labels, kind="stable")
    except TypeError:
        is_missing = True
    if is_missing:
        raise InputError(
            "The labels in groups must all be numbers or all be text, and none may be missing."
        )
    ordered = labels if order is None else labels[order]
    first = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    return ordered[first], Selection(np.diff(first, append=rows), first, order)


def without(selection: Selection, left_out: np.ndarray) -> tuple[Selection, np.ndarray]:
    """The selection without some rows, and how many rows each fit has left.

    A fit with none keeps one.
    """
    if not left_out.any():
        return selection, selection.sizes
    first, kept = np.cumsum(selection.sizes) - selection.sizes, ~left_out[selection.index]
    counts = np.add.reduceat(kept.astype(int), first)
    kept[first[counts == 0]] = True
    return Selection.consecutive(np.maximum(counts, 1), selection.index[kept]), counts


def fit_of_each_row(selection: Selection) -> np.ndarray:
    in_order = np.arange(len(selection.sizes), dtype=np.int32).repeat(selection.sizes)
    if selection.order is None:
        return in_order
    fits = np.empty_like(in_order)
    fits[selection.index] = in_order
    return fits
