"""Descend in NumPy, with the same rules as a compiled kernel.

A lane that is done leaves the work.
"""

from typing import Any

import jax
import numpy as np

from d12jax.solve.economy import interprets_each_step
from d12jax.solve.interpreter import Routine
from d12jax.solve.lanes import Flat, Lanes, Outcome
from d12jax.solve.levenberg import Levenberg
from d12jax.solve.losses import Effort
from d12jax.solve.priors import Prior
from d12jax.solve.rows import Separated, Tiling, interleave, rows_last, run_compiled
from d12jax.solve.selection import Selection, batches
from d12jax.solve.tiles import Method
from d12jax.solve.tracing import Program

TILING_OF_A_STEP = Tiling(tile=32, tiles=64)  # For a kernel of the model alone.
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
    def of(
        cls, program: Program, data: Separated, selection: Selection, lanes: Lanes
    ) -> "Evaluator":
        columns, constants, layout = data
        by_row = [rows_last(selection.gather(column)) for column in columns]
        shared = [constant[..., None] for constant in constants]
        inputs = [np.ones(1), *interleave(layout, by_row, shared)]
        if program.routine is None or not interprets_each_step(program, lanes.shape[0]):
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
        return run_compiled(self.program, columns, constants, layout, count, *TILING_OF_A_STEP)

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


def descend_on_host(
    program: Program,
    method: Method,
    data: Separated,
    selection: Selection,
    bounds: tuple[np.ndarray, np.ndarray],
    prior: Prior | None,
    effort: Effort,
    outcome: Outcome,
) -> None:
    """The starts are read from `outcome.parameters`, and replaced there."""
    fits, count, _ = outcome.parameters.shape
    fit, start = np.divmod(np.arange(fits * count), count)
    for part in batches(selection.sizes[fit], _ROWS_AT_ONCE):
        own, place = selection.of(fit[part]), (fit[part], start[part])
        lower, upper = (rows_last(bound[fit[part]]) for bound in bounds)
        lanes = Flat(own.sizes, lower, upper, prior and Prior(*map(rows_last, prior.of(fit[part]))))
        starts = rows_last(outcome.parameters[place])
        with np.errstate(all="ignore"):
            residuals = Evaluator.of(program, data, own, lanes)
            if isinstance(method, Levenberg):
                found = _step_until_done(method, residuals, starts, effort)
            else:
                found = method(residuals, starts, lanes, effort)
        for target, values in zip(outcome, found, strict=True):
            target[place] = values.T


def _step_until_done(
    method: Levenberg, residuals: Evaluator, starts: np.ndarray, effort: Effort
) -> Outcome:
    all_lanes = residuals.lanes
    state, going = method.first_state(starts, all_lanes), np.arange(starts.shape[1])
    final = jax.tree.map(np.array, state.lanes)

    def store(whole: np.ndarray, part: Any) -> None:
        whole[..., going] = part

    while state.steps < effort.max_steps and not state.lanes.done.all():
        if np.count_nonzero(state.lanes.done) > (1 - _STILL_GOING) * len(going):
            jax.tree.map(store, final, state.lanes)
            kept = np.flatnonzero(~state.lanes.done)
            rows = np.flatnonzero(residuals.lanes.spread(~state.lanes.done))
            state = state._replace(lanes=_take(state.lanes, kept), dual=_take(state.dual, rows))
            residuals, going = residuals.keep(kept, rows), going[kept]
        state = method.step(state, residuals, residuals.lanes, effort)
    jax.tree.map(store, final, state.lanes)
    return method.outcome(final, all_lanes, effort)


def _take(tree: Any, places: np.ndarray) -> Any:
    return jax.tree.map(lambda array: array.take(places, axis=-1), tree)
