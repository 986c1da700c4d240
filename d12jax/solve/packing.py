"""Lay fits of any sizes out in tiles of one shape, and put what comes back in its place."""

from typing import Any

import numpy as np

from d12jax.solve.compilation import Kernel, Route
from d12jax.solve.execution import Job, resources
from d12jax.solve.lanes import Outcome
from d12jax.solve.priors import Prior
from d12jax.solve.selection import Selection
from d12jax.solve.tiles import Tile, Tiling
from d12jax.solve.tracing import Program

SLOTS = 16  # Starts that share one copy of a fit's rows.
_TILE = 2048  # Rows in a tile: its temporaries stay in the cache.
_ACCELERATOR_TILES = 4 ** np.arange(8, 11)  # Rows. Each step should occupy all of a GPU's threads.
_CHUNK = 2**17  # Rows in a chunk, or an eighth of that where each has many starts.
_CHUNK_NUMBERS = 2**20  # Rows with few columns make a longer chunk, of so many numbers.

# This one serves every small job, and most tables whose fits are short.
_STANDARD = Tiling(rows=16, strips=128, folded=True)
_SMALL_JOB, _SHORT_FIT = 2**15, 512  # Rows.
_WORTH_ANOTHER_SHAPE = 1.2  # The factor by which it must be quicker than the standard.
_COST_OF_A_STRIP = 32  # Besides its rows, in rows.
_SPANS = np.unique([2 ** np.arange(32), 3 * 2 ** np.arange(32)])


def padded_length(sizes: Any) -> Any:
    """The next of 8, 16, 24, 32, 48, 64, 96, ..., 512, 640, 768, ...: few shapes, little waste."""
    power = np.ceil(np.log2(np.maximum(sizes, 1)))
    halvings = np.where(sizes > 512, 3, 2)
    unit = np.maximum(8, 2 ** (power - halvings)).astype(int)
    return -(-sizes // unit) * unit


def tiling_for(
    program: Program, sizes: np.ndarray, copies: float, whole: Tiling | None = None
) -> Tiling:
    """The quickest tiling for so many descents of each of these fits.

    If they are samples of longer fits, `whole` is the tiling of those.
    """
    longest = int(sizes.max())
    is_small = longest <= _SHORT_FIT and copies * sizes.sum() < _SMALL_JOB
    if is_small and whole in (None, _STANDARD):
        return _STANDARD
    distinct, counts = np.unique(sizes, return_counts=True)

    def cost(tiling: Tiling) -> float:
        lanes = tiling.strips // _spans(distinct, tiling)
        return float(counts @ (tiling.strips / lanes)) * (tiling.rows + _COST_OF_A_STRIP)

    halvings = np.arange(max(1, (longest // _STANDARD.rows).bit_length()))
    lengths = padded_length(-(-longest // 2**halvings)).tolist()
    best = min((_tiling(program, rows, longest) for rows in lengths), key=cost)
    if longest <= _STANDARD.longest and best.folded:
        return best if _WORTH_ANOTHER_SHAPE * cost(best) < cost(_STANDARD) else _STANDARD
    return best


def _tiling(program: Program, rows: int, longest: int) -> Tiling:
    span = int(_SPANS[np.searchsorted(_SPANS, -(-longest // rows))])
    if rows >= 256 and rows * program.size > 100_000:
        strips = 1  # One fit is work enough, and waits for no other.
    else:
        # Each step also has work for each strip, which needs several to fill a SIMD register.
        strips = max(_TILE // rows, 16 if rows <= 512 else 4 if rows <= 1024 else 1)
    return Tiling(rows, -(-strips // span) * span, folded=span > 1)


def widened(tiling: Tiling, rows: float) -> Tiling:
    """The tiling for an accelerator, which works on a whole tile at once."""
    wanted = _ACCELERATOR_TILES[np.searchsorted(_ACCELERATOR_TILES[:-1], rows)]
    factor = max(1, int(wanted) // (tiling.rows * tiling.strips))
    return tiling._replace(strips=factor * tiling.strips)


def _spans(sizes: np.ndarray, tiling: Tiling) -> np.ndarray:
    """How many strips each fit takes. A few counts serve all, so that tiles are full."""
    return np.minimum(_SPANS[np.searchsorted(_SPANS, -(-sizes // tiling.rows))], tiling.strips)


def _lay_out(spans: np.ndarray, strips: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lane in each strip of each tile; and each tile's span, and its count of lanes.

    The last lane of a span also fills what is left of its tile.
    """
    parts = []
    for span in np.flatnonzero(np.bincount(spans))[::-1]:
        lanes, stride = np.flatnonzero(spans == span), strips // span
        firsts = np.arange(0, len(lanes), stride)
        places = np.minimum(firsts[:, None] + np.arange(strips) % stride, len(lanes) - 1)
        counts = np.minimum(len(lanes) - firsts, stride)
        parts.append((lanes[places], np.full(len(firsts), span), counts))
    table, span_of_tile, counts = map(np.concatenate, zip(*parts, strict=True))
    return table, span_of_tile, counts


def tiled_job(
    kernel: Kernel,
    tiling: Tiling,
    slots: int,
    columns: list[np.ndarray],
    selection: Selection,
    limits: tuple[np.ndarray, np.ndarray, Prior | None],
    outcome: Outcome,
) -> Job:
    """All the descents as one job. A lane is one fit with a block of at most `slots` starts.

    `limits` has the lower and upper bounds, and the priors. The starts are read from
    `outcome.parameters`, and replaced there.
    """
    _, count, size = outcome.parameters.shape
    strips, spans = np.arange(tiling.strips), _spans(selection.sizes, tiling)
    # With few fits, smaller blocks of starts fill the tiles and the cores.
    block = max(1, min(count * int(spans.sum()) // (4 * tiling.strips), count, slots))
    blocks = -(-count // block)
    lanes, span_of_tile, lanes_in_tile = _lay_out(spans.repeat(blocks), tiling.strips)

    def locate(first: int, last: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each strip: its fit, its starts, and whether it is the first of a lane."""
        fit, number = np.divmod(lanes[first:last], blocks)
        start = np.minimum(number[..., None] * block + np.arange(block), count - 1)
        return fit, start, strips < lanes_in_tile[first:last, None]

    def pack(first: int, last: int) -> Tile:
        fit, start, is_first = locate(first, last)
        span = span_of_tile[first:last]
        offsets = strips // (tiling.strips // span[:, None]) * tiling.rows
        data = selection.padded(columns, fit.ravel(), tiling.rows, offsets.ravel())
        starts = np.zeros((last - first, slots, size, tiling.strips))
        starts[:, :block] = outcome.parameters[fit[..., None], start].transpose(0, 2, 3, 1)

        def by_strip(table: np.ndarray) -> np.ndarray:
            return table.take(fit, axis=0).transpose(0, 2, 1)

        lower, upper, prior = limits
        return Tile(
            columns=[column.reshape(*fit.shape, *column.shape[1:]) for column in data],
            sizes=np.where(is_first, selection.sizes[fit], 0.0),
            span=span,
            lower=by_strip(lower),
            upper=by_strip(upper),
            prior=prior and Prior(*map(by_strip, prior)),
            starts=starts,
            start_count=np.full(last - first, block),
        )

    def unpack(first: int, last: int, results: list[np.ndarray]) -> None:
        fit, start, is_first = locate(first, last)
        places = (fit[is_first][:, None], start[is_first])
        by_lane = results[0][:, :block].transpose(0, 3, 1, 2)[is_first]
        outcome.parameters[places] = by_lane[:, :, :size]
        for field, target in enumerate(outcome[1:], size):
            target[places] = by_lane[:, :, field]

    return Job(kernel, len(lanes), _tiles_in_a_chunk(kernel, tiling, slots, columns), pack, unpack)


def _tiles_in_a_chunk(kernel: Kernel, tiling: Tiling, slots: int, columns: list[Any]) -> int:
    """A chunk costs a millisecond of Python, so it should be long. Memory limits it."""
    if kernel.quick or kernel.route is Route.ACCELERATOR:
        return 4 if kernel.quick else 1
    chunk_rows = _CHUNK if slots == 1 else _CHUNK // 8
    if slots == 1 and not resources().wants_short_chunks:
        numbers_in_a_row = sum(column[0].size for column in columns)
        chunk_rows = max(chunk_rows, _CHUNK_NUMBERS // numbers_in_a_row)
    return max(1, chunk_rows // (tiling.strips * tiling.rows))
