"""Which rows of the data each fit has. Selecting fits copies no rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_ROWS_AT_ONCE = 2**17  # Their temporaries stay in the cache.


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The concatenation of `range(start, start + size)`."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


def batches(sizes: np.ndarray, rows: int) -> list[np.ndarray]:
    """The positions of `sizes`, in consecutive groups of about so many rows."""
    batch = np.cumsum(sizes) // rows
    return np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(batch)) + 1)


@dataclass(frozen=True)
class Selection:
    """Fit i has the rows `order[first[i] : first[i] + sizes[i]]`.

    With no `order`, the rows are in their own.
    """

    sizes: np.ndarray
    first: np.ndarray
    order: np.ndarray | None = None

    @classmethod
    def consecutive(cls, sizes: np.ndarray, order: np.ndarray | None = None) -> "Selection":
        return cls(sizes, np.cumsum(sizes) - sizes, order)

    def of(self, fits: np.ndarray) -> "Selection":
        return Selection(self.sizes[fits], self.first[fits], self.order)

    def thinned(self, most: int | np.ndarray) -> "Selection":
        """At most so many rows of each fit, evenly spaced."""
        sizes = np.minimum(self.sizes, most)
        if (sizes == self.sizes).all():
            return self
        stride = np.repeat((self.sizes - 1) / np.maximum(sizes - 1, 1), sizes)
        within = (ranges(np.zeros_like(sizes), sizes) * stride + 0.5).astype(int)
        places = np.repeat(self.first, sizes) + within
        return Selection.consecutive(sizes, places if self.order is None else self.order[places])

    def sorted_by(self, values: np.ndarray, others: list[np.ndarray]) -> "Selection":
        """The rows of each fit in the order of `values`. The `others` settle ties."""
        parts = batches(self.sizes, _ROWS_AT_ONCE)
        rows = [self.of(fits)._sorted_rows(values, others) for fits in parts]
        return Selection.consecutive(self.sizes, np.concatenate(rows))

    def _sorted_rows(self, values: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
        values, first = self.gather(values), np.cumsum(self.sizes) - self.sizes
        low, high = np.minimum.reduceat(values, first), np.maximum.reduceat(values, first)
        # Plain integers sort many times faster than anything else. Each holds the fit, the value
        # and the place.
        place_bits = len(values).bit_length()
        value_bits = min(62 - place_bits - len(first).bit_length(), 50)
        with np.errstate(all="ignore"):
            factor = np.nan_to_num(2.0 ** (value_bits - 1) / (high - low), posinf=0)
            keys = ((values - low.repeat(self.sizes)) * factor.repeat(self.sizes)).astype(np.int64)
        fit_bits = (np.arange(len(first)) << value_bits).repeat(self.sizes)
        keys = keys.clip(0, 2**value_bits - 1) | fit_bits
        # The fits are in order already, and the stable sort makes use of that.
        keys = np.sort(keys << place_bits | np.arange(len(values)), kind="stable")
        order, ranks = keys & (2**place_bits - 1), keys >> place_bits
        tied = np.flatnonzero(ranks[1:] == ranks[:-1])
        if len(tied):
            places = np.union1d(tied, tied + 1)
            rows = self.index[order[places]]
            tables = [column[rows].reshape(len(rows), -1).real for column in others]
            parts = [part for table in tables for part in table.T]
            finer = np.lexsort([*parts, values[order[places]], ranks[places]])
            order[places] = order[places][finer]
        return self.index[order]

    @cached_property
    def _gapless(self) -> bool:
        return np.array_equal(self.first, np.cumsum(self.sizes) - self.sizes)

    @cached_property
    def index(self) -> np.ndarray:
        """The rows of the first fit, then those of the second, and so on. A row may recur."""
        places = np.arange(self.sizes.sum()) if self._gapless else ranges(self.first, self.sizes)
        return places if self.order is None else self.order[places]

    def gather(self, column: np.ndarray) -> np.ndarray:
        if self.order is None and self._gapless:
            return column[: self.sizes.sum()]
        return column[self.index]

    def padded(
        self, columns: list[np.ndarray], fits: np.ndarray, length: int, offsets: Any = 0
    ) -> list[np.ndarray]:
        """Each column as (fits, length, ...), from so far into each fit. Its last row repeats."""
        first = self.first[fits] + offsets
        last = self.first[fits] + self.sizes[fits] - 1
        rows: Any
        if (np.diff(first) == length).all() and (first + length - 1 <= last).all():
            rows = np.s_[first[0] : first[-1] + length]
        else:
            rows = np.minimum(first[:, None] + np.arange(length), last[:, None]).ravel()
        if self.order is not None:
            rows = self.order[rows]
        parts = [a[rows] if isinstance(rows, slice) else a.take(rows, axis=0) for a in columns]
        return [part.reshape(len(fits), length, *part.shape[1:]) for part in parts]
