"""Descend in NumPy, with the same rules as a compiled kernel.

A lane that is done leaves the work.
"""

from functools import cache
from typing import Any

import jax
import numpy as np

from d12jax.solve.compilation import Kernel, Route
from d12jax.solve.execution import Job, resources
from d12jax.solve.interpreter import Routine
from d12jax.solve.lanes import Flat, Lanes, Outcome, Stepwise
from d12jax.solve.losses import Tolerances
from d12jax.solve.priors import Prior
from d12jax.solve.rows import Separated, interleave, rows_last, run_program
from d12jax.solve.selection import Selection
from d12jax.solve.tracing import Program

# For a kernel of the model alone: the rows in a tile, the tiles in a chunk, and the route.
MODEL_KERNEL = (32, 64, Route.COMPILED)
_ROWS_IN_A_CHUNK = 2**16  # With fewer, threads would mostly wait for the interpreter's lock.
_SHORT_CHUNK = 2.0  # Seconds, for a checkpoint or an executor.
_LARGE_ARRAY = 24 * 2**20  # Bytes.
_ROWS_AT_ONCE = 2**15  # Their temporaries stay in the cache.
_STILL_GOING = 0.75  # With a smaller share of the lanes under way, the others are taken out.


class Evaluator:
    """The model on the rows of some lanes, by NumPy or else by a kernel of the model alone.

    Attributes:
        inputs: What the model takes after its parameters, with the rows along the last axis.
        layout: For a kernel, which of the inputs vary by row. It is None for NumPy.
    """

    def __init__(
        self,
        program: Program,
        inputs: list[np.ndarray],
        lanes: Lanes,
        layout: tuple[bool, ...] | None,
    ) -> None:
        self.program = program
        self.inputs = inputs
        self.lanes = lanes
        self.layout = layout

    @classmethod
    def of(cls, program: Program, data: Separated, lanes: Lanes, route: Route) -> "Evaluator":
        """`data` has the rows of the lanes, in their order."""
        columns, constants, layout = data
        shared = [constant[..., None] for constant in constants]
        inputs = [np.ones(1), *interleave(layout, list(map(rows_last, columns)), shared)]
        if program.routine is None or route is Route.MODEL_COMPILED:
            return cls(program, inputs, lanes, (False, *layout))
        early, _ = program.routine.split(program.kept - 1)
        return cls(program, early(*inputs), lanes, None)

    def __call__(self, parameters: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        by_row = self.lanes.by_row(parameters)
        inputs, shape = [*by_row, *self.inputs], self.lanes.shape
        if self.layout is not None:
            results = self._by_kernel(inputs, (*[True] * len(by_row), *self.layout))
        else:
            assert self.program.routine is not None
            results = self._in_pieces(self.program.routine.split(self.program.kept - 1)[1], inputs)
        r, *jacobian = (a if a.shape == shape else np.broadcast_to(a, shape) for a in results)
        return r, jacobian

    def _by_kernel(self, inputs: list[np.ndarray], layout: tuple[bool, ...]) -> list[np.ndarray]:
        (count,) = self.lanes.shape
        columns, constants = [], []
        for array, varies in zip(inputs, layout, strict=True):
            if varies:  # A parameter that all rows share has only one entry.
                whole = np.broadcast_to(array, (*array.shape[:-1], count))
                columns.append(np.moveaxis(whole, -1, 0))
            else:
                constants.append(array[..., 0])
        results = run_program(self.program, columns, constants, layout, count, *MODEL_KERNEL)
        return jax.tree.leaves(results)

    def _in_pieces(self, routine: Routine, inputs: list[np.ndarray]) -> list[np.ndarray]:
        (count,) = self.lanes.shape
        if count <= 2 * _ROWS_AT_ONCE:
            return routine(*inputs)
        results = np.empty((len(routine.outputs), count))
        for first in range(0, count, _ROWS_AT_ONCE):
            part = np.s_[..., first : first + _ROWS_AT_ONCE]
            pieces = routine(*(a if a.shape[-1] == 1 else a[part] for a in inputs))
            for result, piece in zip(results, pieces, strict=True):
                result[part] = piece
        return list(results)

    def keep(self, kept: np.ndarray, rows: np.ndarray) -> "Evaluator":
        """Only these lanes, which have these rows."""
        old = self.lanes
        prior = old.prior and old.prior.of(np.s_[:, kept])
        lanes = Flat(old.sizes[kept], old.lower[:, kept], old.upper[:, kept], prior)
        inputs = [a if a.shape[-1] == 1 else a.take(rows, axis=-1) for a in self.inputs]
        return Evaluator(self.program, inputs, lanes, self.layout)


def host_job(
    kernel: Kernel,
    columns: list[np.ndarray],
    selection: Selection,
    limits: tuple[np.ndarray, np.ndarray, Prior | None],
    outcome: Outcome,
    seconds: float,
) -> Job:
    """All the descents as one job, whose tiles are lanes with about as many rows together.

    `limits` has the lower and upper bounds, and the priors. The starts are read from
    `outcome.parameters`, and replaced there.
    """
    _keep_freed_memory()
    _, count, _ = outcome.parameters.shape
    # Fits of a like size take a like number of steps.
    by_size = np.argsort(selection.sizes, kind="stable")
    fit, start = by_size.repeat(count), np.tile(np.arange(count), len(by_size))
    rows = np.cumsum(selection.sizes[fit])
    chunks = rows[-1] / _ROWS_IN_A_CHUNK
    # The rows of a chunk choose the model's kernel, so they must not depend on the resources.
    if kernel.route is Route.MODEL_COMPILED or resources().wants_short_chunks:
        chunks = max(chunks, seconds / _SHORT_CHUNK)
    shares = np.linspace(0, rows[-1], max(round(chunks), 1) + 1)
    ends = np.unique(np.searchsorted(rows, shares, side="right"))

    def places(first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        return fit[ends[first] : ends[last]], start[ends[first] : ends[last]]

    def pack(first: int, last: int) -> Any:
        fits, starts = places(first, last)
        own, (lower, upper, prior) = selection.of(fits), limits
        by_lane = (
            lower[fits],
            upper[fits],
            prior and prior.of(fits),
            outcome.parameters[fits, starts],
        )
        return list(map(own.gather, columns)), own.sizes, jax.tree.map(rows_last, by_lane)

    def unpack(first: int, last: int, results: list[np.ndarray]) -> None:
        outcome.put(places(first, last), Outcome(*(field.T for field in results)))

    return Job(kernel, len(ends) - 1, 1, pack, unpack, seconds=seconds)


@cache
def _keep_freed_memory() -> None:
    """Once it has freed a large array, glibc keeps the memory of smaller ones for the next.

    Until then, each temporary of a step costs page faults, and they take a tenth of the time.
    """
    np.empty(_LARGE_ARRAY, np.uint8)


def descend_on_host(
    program: Program,
    layout: tuple[bool, ...],
    method: Stepwise,
    route: Route,
    chunk: Any,
    shared: tuple[list[np.ndarray], np.ndarray],
) -> Outcome:
    """Descend from the start of each lane of a chunk of `host_job`."""
    columns, sizes, (lower, upper, prior, starts) = chunk
    constants, tolerances = shared[0], Tolerances(*shared[1])
    lanes = Flat(sizes, lower, upper, prior)
    residuals = Evaluator.of(program, (columns, constants, layout), lanes, route)
    of_all_lanes = residuals
    state, going = method.first_state(starts, lanes), np.arange(starts.shape[1])
    final = jax.tree.map(np.array, state.lanes)

    def store(whole: np.ndarray, part: Any) -> None:
        whole[..., going] = part

    while state.steps < tolerances.max_steps and not state.lanes.done.all():
        if np.count_nonzero(state.lanes.done) > (1 - _STILL_GOING) * len(going):
            jax.tree.map(store, final, state.lanes)
            kept = np.flatnonzero(~state.lanes.done)
            rows = np.flatnonzero(residuals.lanes.spread(~state.lanes.done))
            state = state._replace(lanes=_take(state.lanes, kept), rows=_take(state.rows, rows))
            residuals, going = residuals.keep(kept, rows), going[kept]
        state = method.step(state, residuals, residuals.lanes, tolerances)
    jax.tree.map(store, final, state.lanes)
    return method.outcome(final, of_all_lanes, lanes, tolerances)


def _take(tree: Any, places: np.ndarray) -> Any:
    return jax.tree.map(lambda array: array.take(places, axis=-1), tree)
