"""Apply a function of one row to any number of rows, in float64."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from d12jax.core.errors import InputError
from d12jax.solve.compilation import Kernel, Route, is_small
from d12jax.solve.execution import Job, run
from d12jax.solve.planning import map_seconds, plan_map
from d12jax.solve.tracing import Program, as_leaves, row_shapes, trace

# For NumPy, whose temporaries should stay in the cache. Fewer rows fit if each holds arrays.
_ROWS_AT_ONCE, _FEWEST_AT_ONCE = 2**14, 2**8
_NUMPY_CHUNK = 0.05  # Seconds.
_TILE, _TILES = 512, 256  # The rows that a kernel works on at once, and the tiles of a chunk.
_LONG_TILING = (8192, 8)  # For many light rows, which leave few temporaries.
# Operations on a row. With fewer, sending it away or saving it takes longer than the work.
_HEAVY_ROW = 2000

# The inputs that vary by row, those that do not, and which is which.
Separated = tuple[list[np.ndarray], list[np.ndarray], tuple[bool, ...]]


def map_rows(
    function: Callable[..., Any],
    rows: Any,
    shared: Any = None,
    *,
    tile: int = _TILE,
    tiles: int = _TILES,
) -> Any:
    """`function(row)`, or `function(row, shared)`, for each row, as NumPy arrays.

    Args:
        function: A pure JAX function that returns any tree of arrays. It is traced at each call,
            unless it is wrapped in `jax.jit`.
        rows: A tree of arrays with the rows along their first axis. Scalars hold for every row.
        shared: A tree of arrays that every row sees whole.
        tile: How many rows are worked on at once. Their temporaries should fit in the cache.
        tiles: How many tiles make a chunk, the unit of work of one thread.

    Returns:
        The tree that `function` returns, with the rows along the first axis of each array.
    """
    leaves, _ = as_leaves(rows)
    extra, _ = as_leaves(shared)
    tree = jax.tree.structure((rows,) if shared is None else (rows, shared))
    program = trace(function, tree, (*row_shapes(leaves), *((a.shape, a.dtype) for a in extra)))
    by_row = [leaf.ndim > 0 for leaf in leaves] + [False] * len(extra)
    data = separate([*leaves, *extra], by_row, program.used)
    return run_program(program, *data, row_count(leaves), tile, tiles)


def run_program(
    program: Program,
    columns: list[np.ndarray],
    constants: list[np.ndarray],
    layout: tuple[bool, ...],
    count: int,
    tile: int = _TILE,
    tiles: int = _TILES,
    route: Route | None = None,
) -> Any:
    """The program's result for `count` rows, from inputs as `separate` gives them."""
    route = route or plan_map(program, count)
    quick = route is Route.COMPILED and is_small(program, count)
    is_heavy = program.routine is None or program.routine.cost > _HEAVY_ROW
    if route is Route.NUMPY:
        chunks = map_seconds(program, count) // _NUMPY_CHUNK
        tile, tiles = -(-count // int(chunks or 1)) or 1, 1
    elif route is Route.ACCELERATOR:
        tile, tiles = tile * tiles, 1
    elif quick:
        tile, tiles = min(tile, 32), 8
    elif not is_heavy and (tile, tiles) == (_TILE, _TILES) and count > _TILE * _TILES:
        tile, tiles = _LONG_TILING
    results = [np.empty((count, *leaf.shape), leaf.dtype) for leaf in program.shapes]

    def pack(first: int, last: int) -> Any:
        parts = [column[first * tile : last * tile] for column in columns]
        if route is Route.NUMPY:
            return parts, min(last * tile, count) - first * tile
        return [_in_tiles(part, tile) for part in parts] or [np.zeros((last - first, tile))]

    def unpack(first: int, last: int, outputs: list[np.ndarray]) -> None:
        for result, output in zip(results, outputs, strict=True):
            target = result[first * tile : last * tile]
            rows = output.reshape(-1, *result.shape[1:]) if route.is_fused else output
            target[:] = rows[: len(target)]

    function = _map_tile if route.is_fused else _map_in_numpy
    kernel = Kernel(function, program, (layout,), quick=quick, route=route)
    seconds = map_seconds(program, count) if is_heavy else 0.0
    run(Job(kernel, -(-count // tile), tiles, pack, unpack, constants, seconds))
    return program.outputs.unflatten(results)


def _map_in_numpy(
    program: Program,
    layout: tuple[bool, ...],
    chunk: tuple[list[np.ndarray], int],
    constants: list[np.ndarray],
) -> list[np.ndarray]:
    (columns, count), routine = chunk, program.routine
    assert routine is not None
    results = [np.empty((count, *leaf.shape), leaf.dtype) for leaf in program.shapes]
    at_once = max(_ROWS_AT_ONCE * routine.calls // max(routine.cost, 1), _FEWEST_AT_ONCE)
    shared = [constant[..., None] for constant in constants]
    for first in range(0, count, at_once):
        part = np.s_[first : first + at_once]
        inputs = interleave(layout, [rows_last(column[part]) for column in columns], shared)
        for result, output in zip(results, routine(*inputs), strict=True):
            result[part] = np.moveaxis(output, -1, 0) if output.ndim > 1 else output
    return results


def rows_last(column: np.ndarray) -> np.ndarray:
    return column if column.ndim == 1 else np.ascontiguousarray(np.moveaxis(column, 0, -1))


def _in_tiles(rows: np.ndarray, tile: int) -> np.ndarray:
    """The last row fills the last tile, so that padding is always a valid input."""
    if missing := -len(rows) % tile:
        rows = np.concatenate([rows, rows[-1:].repeat(missing, axis=0)])
    return rows.reshape(-1, tile, *rows.shape[1:])


def row_count(leaves: Sequence[np.ndarray]) -> int:
    lengths = {len(leaf) for leaf in leaves if leaf.ndim}
    if len(lengths) > 1:
        raise InputError(
            f"The arrays must have one length along their first axis, but have {sorted(lengths)}."
        )
    return lengths.pop() if lengths else 1


def separate(
    leaves: Sequence[np.ndarray], by_row: Sequence[bool], used: Sequence[bool]
) -> Separated:
    """The used leaves that vary by row, those that do not, and which is which."""
    kept = [(leaf, varies) for leaf, varies, read in zip(leaves, by_row, used, strict=True) if read]
    columns = [leaf for leaf, varies in kept if varies]
    constants = [leaf for leaf, varies in kept if not varies]
    return columns, constants, tuple(varies for _, varies in kept)


def interleave(
    layout: Sequence[bool], columns: Sequence[Any], constants: Sequence[Any]
) -> list[Any]:
    """Undo `separate`."""
    sources = (iter(constants), iter(columns))
    return [next(sources[varies]) for varies in layout]


def _map_tile(
    program: Program, layout: tuple[bool, ...], columns: list[jax.Array], constants: list[jax.Array]
) -> Any:
    return jax.vmap(lambda row: program(*interleave(layout, row, constants)))(columns)
