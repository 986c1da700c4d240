"""A batch of fits as flat arrays, and its way to the solver."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np

from d12jax.solve.compilation import Kernel, Route, is_small
from d12jax.solve.errors_in_x import SHIFTS
from d12jax.solve.execution import run
from d12jax.solve.host import MODEL_KERNEL, descend_on_host, host_job
from d12jax.solve.lanes import BAD_DERIVATIVE, Outcome, Stepwise
from d12jax.solve.levenberg import Levenberg
from d12jax.solve.losses import Tolerances
from d12jax.solve.packing import SLOTS, padded_length, tiled_job, tiling_for, widened
from d12jax.solve.planning import Plan, Stage, Work, charge, descent_seconds, plan_descents
from d12jax.solve.priors import Prior
from d12jax.solve.residual import Residual, ValueAlone
from d12jax.solve.rows import Separated, run_program, separate
from d12jax.solve.selection import Selection
from d12jax.solve.tiles import Method, Tiling, descend_tile
from d12jax.solve.tracing import SCALAR, Program, row_shapes, trace

_MANY_FITS = 2000
_MOST_POLISHING_STEPS = 1000
USUAL_STEPS = 15


class Rows(NamedTuple):
    """The data, as trees of arrays with the rows along their first axis.

    A scalar holds for all rows.
    """

    x: Any
    fixed: dict[str, Any]  # The parameters that are not fitted.
    y: np.ndarray
    scale: np.ndarray  # What multiplies each residual.


@dataclass(frozen=True)
class Problem:
    """Many fits of one function.

    Attributes:
        selection: The rows of each fit.
        lower, upper: Bounds, (fits, parameters).
        is_l1: Whether the sum of |r| is minimised, not of r².
        tolerance: The share of the objective to which a finished fit is converged.
        method: What descends in place of Levenberg-Marquardt, one lane at a time.
        in_decades: The positions of positive parameters that may take any of many decades.
        prior: (fits, parameters). The objective then includes its penalty.
        linear: True, or the `Transform`, if the function was found to be linear.
        plan, tiling: Where its descents run, and the shape of their tiles. See `planned`.
        evaluations: How many rows each descent had to evaluate. Derived problems add to the same
            list.
    """

    EXACT: ClassVar[float] = 1e-11  # A fit whose relative residuals are smaller than this is exact.

    residual: Residual
    rows: Rows
    selection: Selection
    lower: np.ndarray
    upper: np.ndarray
    is_l1: bool
    tolerance: float
    max_steps: int
    roughness: float
    method: Method | None = None
    in_decades: tuple[int, ...] = ()
    prior: Prior | None = None
    linear: Any = False
    plan: Plan = Plan(Route.NUMPY)  # noqa: RUF009 (it is a tuple)
    tiling: Tiling | None = None
    evaluations: list[float] = field(default_factory=list)
    # The programs and their data, by residual. Derived problems share them.
    _prepared: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def sizes(self) -> np.ndarray:
        return self.selection.sizes

    @property
    def index(self) -> np.ndarray:
        return self.selection.index

    @property
    def offsets(self) -> np.ndarray:
        """Where each fit begins in `index`."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def owner(self) -> np.ndarray:
        """The fit of each entry of `index`."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def pinned(self) -> np.ndarray:
        """(fits, parameters): those that equal bounds have fixed."""
        return self.lower == self.upper

    @property
    def free_count(self) -> np.ndarray:
        return self.lower.shape[1] - self.pinned.sum(axis=1)

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def planned(self, stage: Stage, copies: Any, steps: float, kernels: int = 1) -> "Problem":
        """The problem with the plan for a whole stage: so many descents of each fit.

        Derived problems keep the plan. The refits of a compiled fit have its kernels at hand.
        """
        if not len(self.sizes):
            return self
        program, work = self.program(), Work(float(np.sum(copies * self.sizes)), steps)
        tiling = tiling_for(program, self.sizes, work.rows / self.sizes.sum())
        has_kernels = self.plan.route.is_fused and stage is not Stage.HARD_REFITS
        is_compiled = has_kernels or self.method is not None
        plan = plan_descents(program, stage, work, kernels, tiling, is_compiled)
        if plan.route is Route.ACCELERATOR:
            tiling = widened(tiling, work.rows)
        return replace(self, plan=plan, tiling=tiling)

    def sample(self, rows: Any, copies: int, selection: Selection | None = None) -> "Problem":
        """The same fits on at most so many of their rows, for so many descents of each."""
        thinned = (selection or self.selection).thinned(rows)
        tiling = self.tiling
        if self.plan.route.is_fused and thinned.sizes.sum() < self.sizes.sum():
            tiling = self._tiling_for(thinned.sizes, copies, tiling)
        return replace(self, selection=thinned, tiling=tiling)

    def _tiling_for(self, sizes: np.ndarray, copies: int, whole: Tiling | None = None) -> Tiling:
        tiling = tiling_for(self.program(), sizes, copies, whole)
        if self.plan.route is Route.ACCELERATOR:
            return widened(tiling, copies * sizes.sum())
        return tiling

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_prepared": {}}

    def scatter(self, values: np.ndarray) -> np.ndarray:
        """Values in the order of `index`, put in the order of the data.

        Rows that no fit has get NaN.
        """
        whole = np.full((len(self.rows.y), *values.shape[1:]), np.nan)
        whole[self.index] = values
        return whole

    def in_order_of_value(self) -> "Problem":
        """The same fits with sorted rows, so that the order of the data changes nothing."""
        return replace(self, selection=self.selection.sorted_by(self.rows.y, self.data()[0]))

    def derive(
        self, fits: np.ndarray, index: np.ndarray | None = None, sizes: np.ndarray | None = None
    ) -> "Problem":
        """Some of the fits, or copies of them, on their own rows or on others.

        No data are copied.
        """
        if sizes is None:
            selection = self.selection.of(fits)
        else:
            selection = Selection.consecutive(sizes, index)
        prior = self.prior and self.prior.of(fits)
        lower, upper = self.lower[fits], self.upper[fits]
        return replace(self, selection=selection, lower=lower, upper=upper, prior=prior)

    def allows(self, parameters: np.ndarray) -> np.ndarray:
        """Whether each fit's parameters are inside its bounds."""
        return np.all((parameters >= self.lower) & (parameters <= self.upper), axis=1)

    def gather(self, rows: Any) -> Any:
        """Arrays over the data's rows, put in the order of `index`."""
        return jax.tree.map(lambda a: self.selection.gather(a) if np.ndim(a) else a, rows)

    def total(self, values: np.ndarray, reduction: np.ufunc = np.add) -> np.ndarray:
        """The sum over each fit of values in the order of `index`."""
        return reduction.reduceat(values, self.offsets, axis=0)

    def data_size(self) -> np.ndarray:
        """The root mean square of each fit's scaled data; not finite if they are not."""
        y, scale = self.rows.y, self.rows.scale
        with np.errstate(all="ignore"):
            size = np.where(np.isfinite(np.log(y)), 1.0, np.nan) if self.residual.logarithmic else y
            size = self.gather(size * scale if scale.ndim else size)
            if (self.sizes == self.sizes[0]).all():  # This needs no second array.
                table = size.reshape(len(self.sizes), -1)
                squares = np.einsum("ij,ij->i", table, table)
            else:
                squares = self.total(size * size)
            return np.sqrt(squares / self.sizes) * (1 if scale.ndim else scale)

    def rounding(self) -> np.ndarray:
        """For each fit, the objective below which it is exact."""
        rounding = self.EXACT * self.data_size() * self.sizes
        return rounding if self.is_l1 else rounding**2

    def prediction(self, r: np.ndarray, rows: Any) -> np.ndarray:
        """The function's values that leave the scaled residuals r at these rows."""
        y, scale = (a[rows] if a.ndim else a for a in (self.rows.y, self.rows.scale))
        with np.errstate(all="ignore"):
            return y * np.exp(r / scale) if self.residual.logarithmic else y + r / scale

    def program(self, values_only: bool = False) -> Program:
        """From (*parameters, real, *row) to the residual and its derivatives."""
        function = ValueAlone(self.residual) if values_only else self.residual
        if function not in self._prepared:
            size, leaves = self.lower.shape[1], jax.tree.leaves(self.rows)
            tree = jax.tree.structure(([0.0] * size, 0.0, self.rows))
            program = trace(function, tree, (*[SCALAR] * (size + 1), *row_shapes(leaves)), size + 1)
            data = separate(leaves, [leaf.ndim > 0 for leaf in leaves], program.used[size + 1 :])
            self._prepared[function] = program, data
        return self._prepared[function][0]

    def data(self) -> Separated:
        self.program()
        return self._prepared[self.residual][1]

    def guarded(self) -> "Problem":
        return replace(self, residual=replace(self.residual, guarded=True))

    @property
    def along_y(self) -> "Problem":
        """The same fits without their errors in x, so that residuals give predictions."""
        if SHIFTS not in self.rows.fixed:
            return self
        fixed = {name: value for name, value in self.rows.fixed.items() if name != SHIFTS}
        return self.with_rows(self.rows._replace(fixed=fixed))

    def with_rows(self, rows: Rows) -> "Problem":
        return replace(self, rows=rows, _prepared={})

    def linearise(self, parameters: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The residuals and their derivatives for each entry of `index`."""
        columns, constants, layout = self.data()
        by_row = [np.repeat(column, self.sizes) for column in parameters.T]
        layout = (*[True] * len(by_row), False, *layout)
        inputs = [*by_row, *self.gather(columns)], [np.ones(()), *constants]
        program, count = self.program(), len(by_row[0])
        manner = MODEL_KERNEL if self.plan.route is Route.MODEL_COMPILED else ()
        r, jacobian = run_program(program, *inputs, layout, count, *manner)
        with np.errstate(all="ignore"):
            bad = np.flatnonzero(np.isfinite(r) & ~np.isfinite(sum(jacobian)))
        if len(bad) and not self.residual.guarded:
            owner = self.owner[bad]
            single = self.guarded().derive(owner, self.index[bad], np.ones(len(bad), int))
            _, differences = single.linearise(parameters[owner])
            for column, mended in zip(jacobian, differences, strict=True):
                column[bad] = mended
        return r, jacobian

    def objective_at(self, parameters: np.ndarray) -> np.ndarray:
        """Of each fit, without its priors. It is infinite where the function has no value."""
        r, _ = self.linearise(parameters)
        with np.errstate(all="ignore"):
            objective = self.total(np.abs(r) if self.is_l1 else r * r)
        return np.where(np.isnan(objective), np.inf, objective)

    def descend(
        self,
        starts: np.ndarray,
        tolerances: Tolerances,
        loss: str = "",
        method: Method | None = None,
    ) -> Outcome:
        """Descend from `starts` (fits, starts, parameters). Each result has those leading axes.

        Args:
            loss: A function of `losses` in place of the problem's own, for a rough descent.
            method: In place of the problem's own.
        """
        if self.in_decades and self.method is None:
            return self._descend_in_logarithms(starts, tolerances, loss, method)
        outcome = Outcome.before(starts)
        if not len(starts):
            return outcome
        own_loss = "absolute" if self.is_l1 else "squares"
        chosen = method or self.method or Levenberg(loss or own_loss, self.is_bounded, not loss)
        self._run(chosen, tolerances, bool(loss), outcome)

        # Lanes that met a derivative without a value start again, with finite differences there.
        bad = np.nonzero(outcome.ending >= BAD_DERIVATIVE)
        outcome.ending[bad] -= BAD_DERIVATIVE
        if len(bad[0]) and not self.residual.guarded:
            guarded = self.guarded().derive(bad[0])
            again = guarded.descend(starts[bad][:, None], tolerances, loss, method)
            outcome.put(bad, again.of_first_start())
        return outcome

    def _descend_in_logarithms(
        self, starts: np.ndarray, tolerances: Tolerances, loss: str, method: Method | None
    ) -> Outcome:
        """Logarithms straighten the curved valley between a factor and an exponent."""

        def logarithms(values: np.ndarray) -> np.ndarray:
            values = values.copy()
            values[..., self.in_decades] = np.log(values[..., self.in_decades])
            return values

        residual = replace(self.residual, exponentiated=self.in_decades)
        lower, upper = logarithms(self.lower), logarithms(self.upper)
        changed = replace(self, residual=residual, lower=lower, upper=upper, in_decades=())
        outcome = changed.descend(logarithms(starts), tolerances, loss, method)
        found = outcome.parameters
        on_lower, on_upper = found <= lower[:, None], found >= upper[:, None]
        found[..., self.in_decades] = np.exp(found[..., self.in_decades])
        found[:] = np.where(on_upper, self.upper[:, None], found)
        found[:] = np.where(on_lower, self.lower[:, None], found)
        return outcome

    def _run(
        self, method: Method, tolerances: Tolerances, is_rough: bool, outcome: Outcome
    ) -> None:
        """Fill in the outcome, on the route of the plan."""
        program, (columns, constants, layout) = self.program(), self.data()
        route, limits = self.plan.route, (self.lower, self.upper, self.prior)
        starts = outcome.parameters.shape[1]
        passes = method.PASSES if isinstance(method, Stepwise) else 1
        if route.is_fused:
            tiling = self._tiling_of_a_descent(starts)
            # Rough descents are short, so their starts share the rows to save on packing.
            slots = SLOTS if is_rough and route is Route.COMPILED else 1
            is_full = not tiling.folded and bool((self.sizes == tiling.rows).all())
            settings = (layout, method, tiling.folded, is_full and len(self.sizes) >= _MANY_FITS)
            quick = self.method is not None and is_small(program, SLOTS * len(self.rows.y))
            kernel = Kernel(descend_tile, program, settings, True, quick, route)
            job = tiled_job(kernel, tiling, slots, columns, self.selection, limits, outcome)
        else:
            steps = passes * min(tolerances.max_steps, USUAL_STEPS)
            seconds = descent_seconds(program, Work(starts * float(self.sizes.sum()), steps))
            kernel = Kernel(descend_on_host, program, (layout, method, route), route=route)
            job = host_job(kernel, columns, self.selection, limits, outcome, seconds)
        run(replace(job, shared=(constants, np.array(tolerances, float))))

        evaluated = outcome.evaluations.sum(axis=1) @ self.sizes
        self.evaluations.append(evaluated)
        most_steps = max(outcome.evaluations.max(), 1)
        done = Work(evaluated / most_steps, passes * most_steps)
        charge(self.plan.account, descent_seconds(program, done))

    def _tiling_of_a_descent(self, starts: int) -> Tiling:
        longest = int(self.sizes.max())
        if self.method is not None:  # An optimiser of the user's sees one fit at a time.
            return Tiling(int(padded_length(longest)), 1, folded=False)
        if self.tiling is None or longest > self.tiling.longest:
            return self._tiling_for(self.sizes, starts)
        return self.tiling

    def polish(self, starts: np.ndarray, smoothing: float = 0.3) -> Outcome:
        """Descend to full precision from one start for each fit."""
        steps = min(self.max_steps, _MOST_POLISHING_STEPS)
        tolerances = Tolerances(
            steps, self.tolerance, smoothing=smoothing, roughness=self.roughness
        )
        return self.descend(starts[:, None], tolerances).of_first_start()
