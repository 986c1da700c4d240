"""Levenberg-Marquardt inside bounds, on many lanes at once. One step serves every loss."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from d12jax.core.numerics import Value
from d12jax.solve import losses
from d12jax.solve.lanes import (
    BAD_DERIVATIVE,
    CONVERGED,
    SUSPECT,
    UNFINISHED,
    Lanes,
    Outcome,
    Residuals,
    State,
    Stepwise,
    has_idle_parameter,
)
from d12jax.solve.losses import Point, Tolerances, Trial

_EPSILON = 2.0**-52
# The gain is the decrease of the loss over the decrease that was promised.
_GOOD_GAIN, _FAIR_GAIN = 0.75, 0.25
# Factors on the damping.
_AFTER_GOOD, _AFTER_POOR, _AFTER_FAILED = 0.1, 2.0, 6.0
_AFTER_SHORT_STEP, _AFTER_KINK, _AFTER_TWO_KINKS = 0.5, 3.0, 10.0
_DAMPING_RANGE = (1e-20, 1e100)
# Shares of the step that failed at a kink.
_LEAST_MEETING, _MOST_MEETING, _BLIND_RETREAT = 0.02, 0.6, 0.2
_RECORD = 1e-6  # The least share by which the objective must fall.
_WITH_RECORD, _WITHOUT_RECORD = 1.5, 0.88  # Factors on the patience.
_LITTLE_PATIENCE, _RUNNING_OUT = 0.03, 0.5  # Below the first, it falls by the second.
_FAST_SHRINKING = 1e-3
# The share of the loss that an undamped step may still promise at an optimum.
_SUSPECT_PROMISE = 1e-7
_SUSPECT_PIVOT = 1e-11  # Below this, the normal equations have lost too many digits.


class Progress(NamedTuple):
    """Where each lane stands."""

    best: Point
    settled: Value
    trial: Value
    promised: Value  # The decrease that the trial point should bring.
    damping: Value
    stride: Value  # The share of the full step that is tried.
    record: Value  # The lowest objective so far. An L1 descent may climb above it for a while.
    patience: Value
    done: Value
    bad_derivative: Value
    evaluations: Value


@dataclass(frozen=True)
class Levenberg(Stepwise):
    """The method. For a sum of |r|, the dual variable of each row is rows[0] + rows[1] * r."""

    loss: str  # A function of `losses`.
    bounded: bool
    final: bool  # Whether its end must be judged, or is only a start for another descent.

    def first_state(self, start: Value, lanes: Lanes) -> State:
        arrays = lanes.arrays
        count = start.shape[1]
        infinite, no = arrays.full(count, np.inf), arrays.zeros(count, bool)
        zeros, hessian = arrays.zeros_like(start), lanes.empty_hessian()
        progress = Progress(
            best=Point(start, infinite, infinite, infinite, zeros, hessian, zeros),
            settled=no,
            trial=start,
            promised=infinite,
            damping=arrays.ones(count),
            stride=arrays.ones(count),
            record=infinite,
            patience=arrays.ones(count),
            done=lanes.sizes == 0,
            bad_derivative=no,
            evaluations=arrays.zeros(count),
        )
        dual: tuple[Value, ...] = ()
        if self.loss == "absolute":
            dual = (arrays.zeros(lanes.shape), arrays.zeros(lanes.shape))
        return State(progress, dual, arrays.zeros(()))

    def step(
        self, state: State, residuals: Residuals, lanes: Lanes, tolerances: Tolerances
    ) -> State:
        """Judge the trial point, keep it if it is better, and propose the next."""
        arrays, where = lanes.arrays, lanes.arrays.where
        old, is_first = state.lanes, state.steps == 0
        evaluation = self._judge(state, residuals, lanes, tolerances)
        has_value = arrays.isfinite(evaluation.point.loss) & ~old.done
        has_slope = arrays.isfinite(lanes.total(lanes.diagonal(evaluation.point.hessian)))
        better = has_value & has_slope & (evaluation.decrease >= -evaluation.slack)

        best = Point(
            *(where(better, *pair) for pair in zip(evaluation.point, old.best, strict=True))
        )
        settled = where(better, evaluation.settled, old.settled)
        duals = zip(evaluation.dual, state.rows, strict=True)
        dual = tuple(where(lanes.spread(better), new, kept) for new, kept in duals)

        factor, stride = self._adapt(old, evaluation, better, lanes)
        damping = where(is_first, tolerances.damping, old.damping * factor)
        damping = _clip(damping, *_DAMPING_RANGE, lanes)
        proposal, promised = self._propose(best, damping, stride, lanes)

        stalled = (abs(proposal - best.parameters) <= _EPSILON * abs(proposal)).all(axis=0)
        converged = (settled & (abs(promised) <= tolerances.tolerance * best.loss)) | stalled
        if self.loss == "squares":
            # Where the steps shrink fast the model can be trusted, and the last one needs no
            # evaluation.
            shrinks_fast = abs(promised) < _FAST_SHRINKING * old.promised
            trusted = converged & better & ~is_first & shrinks_fast
            expected = arrays.maximum(best.objective - 2 * promised, 0)
            best = best._replace(
                parameters=where(trusted, proposal, best.parameters),
                objective=where(trusted, expected, best.objective),
            )
        record, patience = old.record, old.patience
        if self.loss == "absolute":
            is_record = best.objective < record * (1 - _RECORD)
            record = where(is_record, best.objective, record)
            fall = where(patience < _LITTLE_PATIENCE, _RUNNING_OUT, _WITHOUT_RECORD)
            patience = arrays.minimum(patience * where(is_record, _WITH_RECORD, fall), 1)
        progress = Progress(
            best=best,
            settled=settled,
            trial=proposal,
            promised=promised,
            damping=damping,
            stride=stride,
            record=record,
            patience=patience,
            done=old.done | converged | (best.objective == 0) | ~arrays.isfinite(best.loss),
            bad_derivative=old.bad_derivative | (has_value & ~has_slope),
            evaluations=old.evaluations + ~old.done,
        )
        return State(progress, dual, state.steps + 1)

    def _judge(
        self, state: State, residuals: Residuals, lanes: Lanes, tolerances: Tolerances
    ) -> losses.Evaluation:
        """The loss at the trial point and its quadratic model, with the priors."""
        old, prior = state.lanes, lanes.prior
        penalty = lanes.total(prior.penalty(old.trial)) if prior else 0.0
        r, jacobian = residuals(old.trial)
        trial = Trial(
            parameters=old.trial,
            r=r,
            jacobian=jacobian,
            best=old.best,
            promised=old.promised,
            patience=old.patience,
            steps=state.steps,
            dual=state.rows,
            penalty=penalty,
        )
        evaluation = getattr(losses, self.loss)(trial, lanes, tolerances)
        if not prior:
            return evaluation
        point = evaluation.point._replace(
            gradient=evaluation.point.gradient + prior.weight * (old.trial - prior.mean),
            hessian=lanes.plus_diagonal(evaluation.point.hessian, prior.weight),
            scaling=evaluation.point.scaling + prior.weight,
        )
        return evaluation._replace(point=point)

    def _adapt(
        self, old: Progress, evaluation: losses.Evaluation, better: Value, lanes: Lanes
    ) -> tuple[Value, Value]:
        """The factor on the damping, and the next stride."""
        where = lanes.arrays.where
        gain = (evaluation.decrease + evaluation.slack) / old.promised
        relief = where(gain > _FAIR_GAIN, 1.0, _AFTER_POOR)
        relief = where(gain > _GOOD_GAIN, _AFTER_GOOD, relief)
        if self.loss == "squares":
            return where(better, relief, _AFTER_FAILED), old.stride

        # Past a kink the loss rises as a straight line: go back to where the two tangents meet.
        move = old.trial - old.best.parameters
        before = lanes.total(old.best.gradient * move)
        after = lanes.total(evaluation.point.gradient * move)
        meeting = (evaluation.decrease + after) / (after - before)
        limited = lanes.arrays.minimum(meeting, _MOST_MEETING)
        retreat = where(meeting > _LEAST_MEETING, limited, _BLIND_RETREAT)
        shortened = old.stride < 1
        if_better = where(shortened, _AFTER_SHORT_STEP, relief)
        if_worse = where(shortened, _AFTER_TWO_KINKS, _AFTER_KINK)
        return where(better, if_better, if_worse), where(better, 1.0, old.stride * retreat)

    def _propose(
        self, point: Point, damping: Value, stride: Value, lanes: Lanes
    ) -> tuple[Value, Value]:
        """The next trial point, inside the bounds, and the decrease that a full step promises."""
        where, p, gradient = lanes.arrays.where, point.parameters, point.gradient
        added = damping * point.scaling + 4 * _EPSILON * lanes.diagonal(point.hessian)
        matrix = lanes.plus_diagonal(point.hessian, added)
        held = self._held(point, lanes)
        target = p + lanes.solve(matrix, -gradient, held, 0.0)
        if self.bounded:
            inside = _clip(target, lanes.lower, lanes.upper, lanes)
            if len(p) > 1:
                # Parameters that would cross a bound stop on it, and the others adapt to that.
                crossing = inside != target
                adapted = p + lanes.solve(matrix, -gradient, held | crossing, inside - p)
                target = where(crossing, inside, adapted)
            target = _clip(target, lanes.lower, lanes.upper, lanes)
        move = target - p
        curvature = lanes.times(point.hessian, move)
        promised = -lanes.total(move * (gradient + curvature / 2))
        return where(stride == 1, target, p + stride * move), promised

    def _held(self, point: Point, lanes: Lanes) -> Value:
        """The parameters that have no effect, or that press against a bound."""
        held = point.scaling <= 0
        if self.bounded:
            held = held | ((point.parameters <= lanes.lower) & (point.gradient >= 0))
            held = held | ((point.parameters >= lanes.upper) & (point.gradient <= 0))
        return held

    def outcome(
        self, last: Progress, residuals: Residuals, lanes: Lanes, tolerances: Tolerances
    ) -> Outcome:
        where, best = lanes.arrays.where, last.best
        ending: Value = CONVERGED
        if self.final:
            ending = where(self._is_suspect(best, lanes, tolerances), SUSPECT, CONVERGED)
        ending = where(last.done, ending, UNFINISHED)
        ending = ending + where(last.bad_derivative, BAD_DERIVATIVE, 0)
        return Outcome(best.parameters, best.objective, ending, last.evaluations)

    def _is_suspect(self, best: Point, lanes: Lanes, tolerances: Tolerances) -> Value:
        """Heavy damping, a flat function or lost digits can all pass for convergence."""
        arrays = lanes.arrays
        if self.loss == "squares":
            norms, residual = lanes.diagonal(best.hessian), best.objective
        else:
            mean = best.objective / lanes.sizes
            norms, residual = best.scaling * (mean + losses.TINY), best.objective * mean
        idle = has_idle_parameter(best.parameters, arrays.sqrt(norms), arrays.sqrt(residual))
        _, promised = self._propose(best, 0.0, 1.0, lanes)
        unfinished = ~(promised <= (_SUSPECT_PROMISE + 100 * tolerances.tolerance) * best.loss)
        return idle | unfinished | _loses_digits(best.hessian, lanes)


def _loses_digits(matrix: Value, lanes: Lanes) -> Value:
    """Whether Gaussian elimination meets a pivot that is tiny beside the entry that it began as."""
    lost = False
    for entry in lanes.diagonal(matrix):
        pivot = matrix[0, 0]
        lost = lost | ~(pivot > _SUSPECT_PIVOT * entry)
        matrix = matrix[1:, 1:] - matrix[1:, :1] * (matrix[:1, 1:] / pivot)
    return lost


def _clip(values: Value, low: Value, high: Value, lanes: Lanes) -> Value:
    """NumPy's own `clip` is slow to start."""
    return lanes.arrays.minimum(lanes.arrays.maximum(values, low), high)
