"""Lay fits out in tiles for the kernel, and put what comes back in its place."""

from typing import Any

import numpy as np

from d12jax.solve.compilation import Kernel
from d12jax.solve.execution import Job, on_accelerator, wants_short_chunks
from d12jax.solve.lanes import Outcome
from d12jax.solve.selection import Selection
from d12jax.solve.tiles import Tile

SLOTS = 16  # Starts that share one copy of a fit's rows.
MOST_INLINED_ROWS = 2**15  # In a tile. XLA shares a longer one among the cores.
_TILE = 2048  # Rows in a tile: its temporaries stay in the cache.
_CHUNK = 2**17  # Rows in a chunk, or an eighth of that where each has many starts.
_CHUNK_NUMBERS = 2**20  # Rows with few columns make a longer chunk, of so many numbers.


def padded_length(sizes: np.ndarray) -> np.ndarray:
    """The next of 32, 64, 96, 128, 192, 256, 384, 512, 640, ...: few shapes, little waste."""
    power = np.ceil(np.log2(np.maximum(sizes, 1)))
    halvings = np.where(sizes > 512, 3, 2)
    unit = np.maximum(32, 2 ** (power - halvings)).astype(int)
    return -(-sizes // unit) * unit


def lanes_for(kernel: Kernel, rows: int) -> int:
    if kernel.quick or on_accelerator():
        return max(1, (_TILE // 8 if kernel.quick else _CHUNK * 8) // rows)
    # One fit is work enough, and waits for no other.
    if rows >= 256 and rows * kernel.program.size > 100_000:
        return 1
    # Each step also has work for each lane, which needs several lanes to fill a SIMD register.
    return max(_TILE // rows, 16 if rows <= 512 else 4 if rows <= 1024 else 1)


def tiled_job(
    kernel: Kernel,
    shared: Any,
    columns: list[np.ndarray],
    selection: Selection,
    members: np.ndarray,
    shape: tuple[int, int, int],
    bounds: tuple[np.ndarray, np.ndarray],
    outcome: Outcome,
) -> Job:
    """The fits `members`, in tiles of (slots, lanes, rows).

    A lane is one fit with a block of its starts.

    The starts are read from `outcome.parameters`, and replaced there.
    """
    slots, lanes, rows = shape
    _, count, size = outcome.parameters.shape
    starts = outcome.parameters[members]
    # With few fits, smaller blocks of starts fill the lanes and the cores.
    block = max(1, min(count * len(members) // (4 * lanes), count, slots))
    blocks = -(-count // block)
    total = len(members) * blocks

    def locate(first: int, last: int) -> tuple[np.ndarray, np.ndarray, int]:
        lane = np.minimum(np.arange(first * lanes, last * lanes), total - 1)
        member, number = np.divmod(lane, blocks)
        start = np.minimum(number[:, None] * block + np.arange(block), count - 1)
        return member, start, total - first * lanes

    def tiled(array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, lanes, *array.shape[1:])

    def pack(first: int, last: int) -> Tile:
        member, start, real = locate(first, last)
        fit = members[member]
        sizes = selection.sizes[fit].astype(float)
        sizes[real:] = 0
        points = np.zeros((last - first, slots, size, lanes))
        chosen = starts[member] if block == count else starts[member[:, None], start]
        points[:, :block] = tiled(chosen).transpose(0, 2, 3, 1)
        by_lane = [tiled(bound[fit]).transpose(0, 2, 1) for bound in bounds]
        lower, upper = map(np.ascontiguousarray, by_lane)
        data = [tiled(column) for column in selection.padded(columns, fit, rows)]
        return Tile(data, tiled(sizes), lower, upper, points, np.full(last - first, block))

    def unpack(first: int, last: int, results: list[np.ndarray]) -> None:
        member, start, real = locate(first, last)
        fit = members[member[:real]]
        places = fit if block == count else (fit[:, None], start[:real])
        by_lane = results[0][:, :block].transpose(0, 3, 1, 2).reshape(len(member), block, -1)[:real]
        outcome.parameters[places] = by_lane[:, :, :size]
        for j, target in enumerate(outcome[1:], size):
            target[places] = by_lane[:, :, j]

    capacity = 4 if kernel.quick else _tiles_in_a_chunk(shape, columns)
    return Job(kernel, -(-total // lanes), capacity, pack, unpack, shared)


def _tiles_in_a_chunk(shape: tuple[int, int, int], columns: list[np.ndarray]) -> int:
    """A chunk costs a millisecond of Python, so it should be long. Memory limits it."""
    slots, lanes, rows = shape
    chunk_rows = _CHUNK if slots == 1 else _CHUNK // 8
    if slots == 1 and not wants_short_chunks():
        numbers_in_a_row = sum(column[0].size for column in columns)
        chunk_rows = max(chunk_rows, _CHUNK_NUMBERS // numbers_in_a_row)
    return max(1, chunk_rows // (lanes * rows))
