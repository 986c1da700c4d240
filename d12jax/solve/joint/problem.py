"""One joint fit: its descent, and the fits of its blocks with everything else held."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from d12jax.solve import levenberg
from d12jax.solve.compilation import Kernel, Route
from d12jax.solve.execution import run_once
from d12jax.solve.host import Evaluator
from d12jax.solve.joint.arrow import descend_in_kernel, padded_shape, suits_a_kernel
from d12jax.solve.joint.layout import Linked
from d12jax.solve.lanes import BAD_DERIVATIVE, CONVERGED, UNFINISHED, Lanes, Outcome
from d12jax.solve.levenberg import Levenberg
from d12jax.solve.losses import Tolerances
from d12jax.solve.parameters import Box, in_decades
from d12jax.solve.planning import Plan, Stage, Work, charge, descent_seconds, plan_descents
from d12jax.solve.priors import Prior
from d12jax.solve.problem import USUAL_STEPS, Problem
from d12jax.solve.processes import blas_threads
from d12jax.solve.search import Search, follow_each, search
from d12jax.solve.search.following import settle_ties
from d12jax.solve.search.optima import SAME_OPTIMUM
from d12jax.solve.selection import Selection
from d12jax.solve.tracing import Program

LEAST_GAIN = 1e-7  # A share of the objective.
NO_EFFECT = 1e-6  # Of an unknown, over the size of the residuals.


class Joint(Levenberg):
    """The same steps, on one lane with all the unknowns."""

    def _is_suspect(self, best: levenberg.Point, lanes: Lanes, tolerances: Tolerances) -> Any:
        """Only a plain sum of squares can be trusted at once.

        Each unknown must then have an effect, and none alone may be able to lower the sum. Heavy
        damping can otherwise pass for convergence.
        """
        if self.loss != "squares" or lanes.prior:
            return True
        curvature = lanes.diagonal(best.hessian)
        least_gain = lanes.arrays.maximum(LEAST_GAIN, 10 * tolerances.tolerance) * best.objective
        is_level = best.gradient**2 <= least_gain * curvature
        has_effect = curvature * best.parameters**2 > NO_EFFECT**2 * best.objective
        is_free = lanes.lower < lanes.upper
        return (is_free & ~(is_level & has_effect)).any(axis=0)


class ByFactors(Joint):
    """The same steps, each taken as a factor on the unknown.

    Constants that can stand in for each other mostly do so as products and powers. The valley
    between them is then curved, but straight in their logarithms.
    """

    def _propose(
        self, point: levenberg.Point, damping: Any, stride: Any, lanes: Lanes
    ) -> tuple[Any, Any]:
        arrays = lanes.arrays
        target, promised = super()._propose(point, damping, stride, lanes)
        share = target / point.parameters - 1
        is_inside = (lanes.lower < target) & (target < lanes.upper)
        scaled = arrays.clip(point.parameters * arrays.exp(share), lanes.lower, lanes.upper)
        return arrays.where(is_inside & (abs(share) < 1), scaled, target), promised


_MOST_BLOCK_STEPS = 150
_TIE = 1e-9  # A share of the objective.
_PLANNED_STEPS = 40
_PASSES = 3  # A joint step takes as long as so many of a separate fit.
_WIDE_BORDER = 1000  # Unknowns. Below this, the threads of BLAS only wait for each other.


class Unknowns(NamedTuple):
    """One entry for each. `number` is its place among the names of the solution."""

    number: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    box_low: np.ndarray
    box_high: np.ndarray
    prior_mean: np.ndarray
    prior_weight: np.ndarray

    def of(self, places: np.ndarray) -> "Unknowns":
        return Unknowns(*(field[places] for field in self))

    def with_starts_anywhere(self) -> "Unknowns":
        """With starts drawn from bound to bound, where there are bounds."""
        low = np.where(np.isfinite(self.lower), self.lower, self.box_low)
        high = np.where(np.isfinite(self.upper), self.upper, self.box_high)
        return self._replace(box_low=low, box_high=high)

    def holding(self, held: np.ndarray, values: np.ndarray) -> "Unknowns":
        """With the unknowns of a mask fixed at these values."""
        lower = np.where(held, values, self.lower)
        upper = np.where(held, values, self.upper)
        return self._replace(lower=lower, upper=upper)

    @property
    def prior(self) -> Prior | None:
        return Prior(self.prior_mean, self.prior_weight) if self.prior_weight.any() else None


class Point(NamedTuple):
    values: np.ndarray
    objective: float  # With the penalty of the priors.
    converged: bool
    is_trusted: bool = False  # It needs no second look.


@dataclass(frozen=True)
class JointProblem:
    """The unknowns of one fit, and the rows that read them.

    Attributes:
        base: The function and the data, with a parameter for each column of `positions`.
        index: The rows of the data, in the order of `positions`.
        positions, own: As for `Linked`.
    """

    base: Problem
    index: np.ndarray
    positions: np.ndarray
    own: tuple[int, ...]
    unknowns: Unknowns

    def on(self, entries: np.ndarray) -> tuple["JointProblem", np.ndarray]:
        """The fit of some entries of `index`, given as a mask; and which unknowns it has."""
        positions = self.positions[:, entries]
        present = np.bincount(positions.ravel(), minlength=len(self.unknowns.number)) > 0
        renumbered = (np.cumsum(present) - 1)[positions]
        kept = np.flatnonzero(present)
        part = replace(self, index=self.index[entries], positions=renumbered)
        return replace(part, unknowns=self.unknowns.of(kept)), kept

    @cached_property
    def lanes(self) -> Linked:
        unknowns = self.unknowns
        return Linked(self.positions, self.own, unknowns.lower, unknowns.upper, unknowns.prior)

    @cached_property
    def as_one_fit(self) -> Problem:
        return self.base.derive(np.zeros(1, int), self.index, np.array([len(self.index)]))

    @cached_property
    def plan(self) -> Plan:
        shape = padded_shape(self.lanes) if suits_a_kernel(self.lanes) else None
        work = Work(len(self.index), USUAL_STEPS)
        return plan_descents(self.base.program(), Stage.JOINT, work, 1 if shape else 0, shape)

    @cached_property
    def _evaluate(self) -> Evaluator:
        return self._evaluator(self.as_one_fit)

    @cached_property
    def _evaluate_guarded(self) -> Evaluator:
        return self._evaluator(self.as_one_fit.guarded())

    def _evaluator(self, problem: Problem) -> Evaluator:
        with np.errstate(all="ignore"):
            columns, constants, layout = problem.data()
            data = (problem.gather(columns), constants, layout)
            return Evaluator.of(problem.program(), data, self.lanes, self.plan.route)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(self.__dict__)
        state.pop("_evaluate", None)
        state.pop("_evaluate_guarded", None)
        return state

    def linearise(self, values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The residual of each entry, and its derivative in each column."""
        with np.errstate(all="ignore"):
            r, jacobian = self._evaluate(values[:, None])
            if (np.isfinite(r) & ~np.isfinite(sum(jacobian))).any():
                return self._evaluate_guarded(values[:, None])
        return r, jacobian

    @cached_property
    def along_y(self) -> "JointProblem":
        plain = self.base.along_y
        return self if plain is self.base else replace(self, base=plain)

    def predicted(self, values: np.ndarray) -> np.ndarray:
        """The function's value at each entry."""
        return self.base.prediction(self.along_y.linearise(values)[0], self.index)

    def terms(self, values: np.ndarray) -> np.ndarray:
        """What each entry adds to the objective; infinite where the function has no value."""
        r = self.linearise(values)[0]
        with np.errstate(all="ignore"):
            terms = np.abs(r) if self.base.is_l1 else r * r
        return np.nan_to_num(terms, nan=np.inf, posinf=np.inf)

    def by_unknown(self, terms: np.ndarray) -> np.ndarray:
        """The sum of the entries that read each unknown."""
        by_column = np.tile(terms, len(self.positions))
        return np.bincount(self.positions.ravel(), by_column, len(self.unknowns.number))

    def descend(self, start: np.ndarray, tolerances: Tolerances, by_factors: bool = False) -> Point:
        """By the same steps as any other fit, on all unknowns at once."""
        bounded = bool(np.isfinite([self.unknowns.lower, self.unknowns.upper]).any())
        rule = ByFactors if by_factors else Joint
        method = rule("absolute" if self.base.is_l1 else "squares", bounded, final=True)
        found = self._descend(self.as_one_fit, method, start[:, None], tolerances)
        if found.ending[0] >= BAD_DERIVATIVE:
            found = self._descend(self.as_one_fit.guarded(), method, start[:, None], tolerances)
        ending = int(found.ending[0]) % BAD_DERIVATIVE
        objective = float(found.objective[0])
        return Point(found.parameters[:, 0], objective, ending != UNFINISHED, ending == CONVERGED)

    def _descend(
        self, fit: Problem, method: Joint, start: np.ndarray, tolerances: Tolerances
    ) -> Outcome:
        program, route = fit.program(), self.plan.route
        if route.is_fused:
            found = descend_in_kernel(fit, self.lanes, method, start, tolerances, route)
        else:
            columns, constants, layout = fit.data()
            settings = (layout, method, self.own, route)
            kernel = Kernel(_descend_on_host, program, settings, route=route)
            whole = (fit.gather(columns), self.positions, self.unknowns, start)
            shared = (constants, np.array(tolerances, float))
            seconds = descent_seconds(program, Work(len(self.index), _PLANNED_STEPS))
            found = Outcome(*run_once(kernel, whole, shared, seconds))
        done = Work(len(self.index), _PASSES * float(found.evaluations[0]))
        charge(self.plan.account, descent_seconds(program, done))
        return found

    def block_objectives(self, values: np.ndarray) -> np.ndarray:
        """What each block adds to the objective; infinite where the function has no value."""
        sizes, prior = self.lanes.block_sizes, self.unknowns.prior
        sums = np.add.reduceat(self.terms(values), np.cumsum(sizes) - sizes)
        if prior:
            penalties = prior.penalty(values)[self.lanes.blocks].sum(axis=0)
            sums += penalties if self.base.is_l1 else 2 * penalties
        return np.nan_to_num(sums, nan=np.inf, posinf=np.inf)

    def refit_blocks(
        self, values: np.ndarray, starts: int, seed: int, tolerance: float
    ) -> np.ndarray:
        """The values with each block at its own optimum, by the search for separate fits."""
        return self.search_blocks(values, starts, seed, tolerance)[0]

    def search_blocks(
        self, values: np.ndarray, starts: int, seed: int, tolerance: float
    ) -> tuple[np.ndarray, int]:
        """The same, and the fewest starts that led any block to its optimum."""
        if not self.own:
            return values, starts
        blocks, unknowns, base = self.lanes.blocks.T, self.unknowns, self.base
        fixed = dict(base.rows.fixed)
        for j, name in enumerate(base.residual.names):
            if j not in self.own:
                fixed[name] = np.zeros(len(base.rows.y))
                fixed[name][self.index] = values[self.positions[j]]
        problem = Problem(
            residual=replace(base.residual, names=tuple(base.residual.names[j] for j in self.own)),
            rows=base.rows._replace(fixed=fixed),
            selection=Selection.consecutive(self.lanes.block_sizes, self.index),
            lower=unknowns.lower[blocks],
            upper=unknowns.upper[blocks],
            is_l1=base.is_l1,
            tolerance=tolerance,
            max_steps=min(base.max_steps, _MOST_BLOCK_STEPS),
            roughness=base.roughness,
            prior=unknowns.prior and unknowns.prior.of(blocks),
        )
        if not problem.prior:
            problem = replace(problem, in_decades=in_decades(problem.lower, problem.upper))
        problem = problem.planned(Stage.SEARCH, starts, USUAL_STEPS, 1 if starts == 1 else 4)
        box, noise = Box(unknowns.box_low[blocks], unknowns.box_high[blocks]), np.zeros(len(blocks))
        job = Search(problem, box.starts(values[blocks], starts, seed), box, noise)
        found = settle_ties(search(job), job) if starts > 1 else follow_each(job, near=True)
        # An optimum that is elsewhere, and only as good, is no gain.
        is_elsewhere = np.abs(found.values[:, 0] - values[blocks]) > box.resolution(values[blocks])
        margin = 1 + _TIE * is_elsewhere.any(axis=1)
        is_lower = margin * found.objective[:, 0] < self.block_objectives(values)
        better = (found.starts[:, 0] > 0) & is_lower
        values = values.copy()
        values[blocks[better]] = found.values[better, 0]
        ceiling = found.objective[:, :1] * (1 + SAME_OPTIMUM) + problem.rounding()[:, None]
        return values, int((found.starts * (found.objective <= ceiling)).sum(axis=1).min())


def _descend_on_host(
    program: Program,
    layout: tuple[bool, ...],
    method: Joint,
    own: tuple[int, ...],
    route: Route,
    whole: tuple[list[np.ndarray], np.ndarray, Unknowns, np.ndarray],
    shared: tuple[list[np.ndarray], np.ndarray],
) -> Outcome:
    columns, positions, unknowns, start = whole
    constants, tolerances = shared
    lanes = Linked(positions, own, unknowns.lower, unknowns.upper, unknowns.prior)
    residuals = Evaluator.of(program, (columns, constants, layout), lanes, route)
    with blas_threads(1 if len(lanes.border) < _WIDE_BORDER else None):
        return method(residuals, start, lanes, Tolerances(*tolerances))
