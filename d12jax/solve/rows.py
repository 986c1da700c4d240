"""Apply a function of one row to any number of rows, in float64."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from d12jax.errors import InputError
from d12jax.solve.compilation import Kernel, is_small
from d12jax.solve.economy import inlines, interprets
from d12jax.solve.execution import Job, on_accelerator, run
from d12jax.solve.inlining import can_inline
from d12jax.solve.tracing import Program, as_leaves, row_shapes, trace
from d12jax.solve.windows import Windows, are_readable

# For NumPy, whose temporaries should stay in the cache. Fewer rows fit if each holds arrays.
_ROWS_AT_ONCE, _FEWEST_AT_ONCE = 2**13, 2**8
_INLINED_TILE = 64  # Rows. In one piece of code, a short tile costs nothing extra.

# The inputs that vary by row, those that do not, and which is which.
Separated = tuple[list[np.ndarray], list[np.ndarray], tuple[bool, ...]]


class Tiling(NamedTuple):
    """How many rows a kernel works on at once, and how many such tiles make a chunk."""

    tile: int
    tiles: int


USUAL_TILING = Tiling(tile=512, tiles=256)


def map_rows(
    function: Callable[..., Any],
    rows: Any,
    shared: Any = None,
    *,
    tile: int = USUAL_TILING.tile,
    tiles: int = USUAL_TILING.tiles,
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
    return run_program(program, *data, row_count(leaves), tile=tile, tiles=tiles)


def run_program(
    program: Program,
    columns: list[np.ndarray],
    constants: list[np.ndarray],
    layout: tuple[bool, ...],
    count: int,
    tile: int = USUAL_TILING.tile,
    tiles: int = USUAL_TILING.tiles,
) -> Any:
    """The program's result for `count` rows, from inputs as `separate` gives them."""
    if program.routine is None or not interprets(program, count):
        leaves = run_compiled(program, columns, constants, layout, count, tile, tiles)
        return program.outputs.unflatten(leaves)
    results = [np.empty((count, *leaf.shape), leaf.dtype) for leaf in program.shapes]
    fitting = _ROWS_AT_ONCE * program.routine.calls // max(program.routine.cost, 1)
    at_once = max(fitting, _FEWEST_AT_ONCE)
    shared = [constant[..., None] for constant in constants]
    with np.errstate(all="ignore"):
        for first in range(0, count, at_once):
            part = np.s_[first : first + at_once]
            inputs = interleave(layout, [rows_last(column[part]) for column in columns], shared)
            for result, output in zip(results, program.routine(*inputs), strict=True):
                result[part] = np.moveaxis(output, -1, 0) if output.ndim > 1 else output
    return program.outputs.unflatten(results)


def rows_last(column: np.ndarray) -> np.ndarray:
    return column if column.ndim == 1 else np.ascontiguousarray(np.moveaxis(column, 0, -1))


def run_compiled(
    program: Program,
    columns: list[np.ndarray],
    constants: list[np.ndarray],
    layout: tuple[bool, ...],
    count: int,
    tile: int,
    tiles: int,
) -> list[np.ndarray]:
    """The leaves of the result, by a kernel."""
    quick = is_small(program, count)
    inlined = not quick and inlines(program, count, steps=1) and can_inline(program)
    if quick:
        tile, tiles = min(tile, 32), 8
    elif on_accelerator():
        tile, tiles = tile * tiles, 1
    elif inlined and tile > _INLINED_TILE:
        tile, tiles = _INLINED_TILE, tile * tiles // _INLINED_TILE
    results = [np.empty((count, *leaf.shape), leaf.dtype) for leaf in program.shapes]
    if inlined and tile <= _INLINED_TILE and are_readable(columns, tile * tiles):
        kernel = Kernel(_map_window, program, (layout, tile), inlined=True)
        run(Windows(kernel, columns, constants, results, tile, tiles).jobs())
        return results

    def pack(first: int, last: int) -> list[np.ndarray]:
        if not columns:
            return [np.zeros((last - first, tile))]
        parts = [column[first * tile : last * tile] for column in columns]
        return [_in_tiles(part, tile) for part in parts]

    def unpack(first: int, last: int, outputs: list[np.ndarray]) -> None:
        for result, output in zip(results, outputs, strict=True):
            target = result[first * tile : last * tile]
            target[:] = output.reshape(-1, *result.shape[1:])[: len(target)]

    kernel = Kernel(_map_tile, program, (layout,), quick=quick, inlined=inlined)
    run([Job(kernel, -(-count // tile), tiles, pack, unpack, constants, light=True)])
    return results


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


def _map_window(
    program: Program, layout: tuple[bool, ...], tile: int, starts: jax.Array, shared: Any
) -> Any:
    windows, constants = shared
    pairs = zip(windows, starts, strict=True)
    columns = [jax.lax.dynamic_slice_in_dim(window, start, tile) for window, start in pairs]
    return _map_tile(program, layout, columns, constants)
