"""Let a kernel read long columns where they lie.

For light arithmetic, copying the inputs takes a seventh of the time. XLA reads an array in place
only if it starts at an aligned address. So a chunk gets a window of each column that starts a few
rows early, and is told where in it each tile begins.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from d12jax.solve.compilation import Kernel
from d12jax.solve.execution import ALIGNMENT, Job, aligned_bytes

Unpack = Callable[[int, int, list[np.ndarray]], None]
_MARGIN = ALIGNMENT  # Rows. So many always hold an aligned address, as no item is below a byte.
_SHORTEST = 1024  # Rows of two chunks. One chunk must hold the first and last rows.


def are_readable(columns: Sequence[np.ndarray], chunk: int) -> bool:
    """Whether the columns are plain, and long enough for some windows of `chunk` rows."""
    are_plain = all(column.ndim == 1 and column.flags.c_contiguous for column in columns)
    return bool(columns) and are_plain and len(columns[0]) > 2 * chunk >= _SHORTEST


@dataclass(frozen=True)
class Windows:
    """A map over columns, whose kernel takes a tile's starts, and then (windows, constants)."""

    kernel: Kernel
    columns: Sequence[np.ndarray]
    constants: Sequence[np.ndarray]
    results: Sequence[np.ndarray]
    tile: int
    tiles: int

    def jobs(self) -> list[Job]:
        """One for each chunk, and one for the first and last rows, which no window holds."""
        count = len(self.columns[0])
        inner_end = count - _MARGIN - (count - 2 * _MARGIN) % self.tile
        chunk = self.tile * self.tiles
        firsts = range(_MARGIN, inner_end, chunk)
        inner = [self._in_place(range(first, min(first + chunk, inner_end))) for first in firsts]
        return [*inner, self._copied(np.r_[:_MARGIN, inner_end:count])]

    @property
    def _length(self) -> int:
        return self.tile * self.tiles + _MARGIN

    def _in_place(self, rows: range) -> Job:
        windows, offsets = [], []
        for column in self.columns:
            latest = min(rows.start, len(column) - self._length)
            start = latest - column[latest:].ctypes.data % ALIGNMENT // column.itemsize
            windows.append(column[start : start + self._length])
            offsets.append(rows.start - start)

        def unpack(first: int, last: int, outputs: list[np.ndarray]) -> None:
            part = np.s_[rows.start + first * self.tile : rows.start + last * self.tile]
            self._store(part, outputs)

        return self._job(windows, offsets, len(rows), unpack)

    def _copied(self, rows: np.ndarray) -> Job:
        rows = np.pad(rows, (0, -len(rows) % self.tile), mode="edge")
        windows = []
        for column in self.columns:
            window = aligned_bytes(self._length * column.itemsize).view(column.dtype)
            window[: len(rows)] = column[rows]
            windows.append(window)

        def unpack(first: int, last: int, outputs: list[np.ndarray]) -> None:
            self._store(rows[first * self.tile : last * self.tile], outputs)

        return self._job(windows, [0] * len(windows), len(rows), unpack)

    def _job(self, windows: list[np.ndarray], offsets: list[int], rows: int, unpack: Unpack) -> Job:
        starts = np.add.outer(np.arange(0, rows, self.tile), offsets)

        def pack(first: int, last: int) -> np.ndarray:
            return starts[first:last]

        shared = (windows, self.constants)
        return Job(self.kernel, len(starts), self.tiles, pack, unpack, shared, light=True)

    def _store(self, rows: slice | np.ndarray, outputs: list[np.ndarray]) -> None:
        for result, output in zip(self.results, outputs, strict=True):
            result[rows] = output.reshape(-1, *result.shape[1:])
