"""A batch of fits as flat arrays, and its way to the solver."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np

from d12jax.solve.compilation import Kernel, is_small
from d12jax.solve.economy import fuses, inlines, interprets_each_step, is_negligible
from d12jax.solve.execution import run
from d12jax.solve.host import TILING_OF_A_STEP, descend_on_host
from d12jax.solve.lanes import BAD_DERIVATIVE, Outcome
from d12jax.solve.levenberg import Levenberg
from d12jax.solve.losses import Effort
from d12jax.solve.packing import MOST_INLINED_ROWS, SLOTS, lanes_for, padded_length, tiled_job
from d12jax.solve.priors import Prior
from d12jax.solve.residual import Residual, ValueAlone
from d12jax.solve.rows import USUAL_TILING, Separated, run_program, separate
from d12jax.solve.selection import Selection
from d12jax.solve.tiles import Method, descend_tile
from d12jax.solve.tracing import SCALAR, Program, row_shapes, trace

_MANY_FITS = 2000
_MOST_POLISHING_STEPS = 1000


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
        kinked: Whether the sum of |r| is minimised, not of r².
        tolerance: The share of the objective to which a finished fit is converged.
        method: What descends in place of Levenberg-Marquardt, one lane at a time.
        in_decades: The positions of positive parameters that may take any of many decades.
        prior: (fits, parameters). The objective then includes its penalty, and nothing is fused.
        evaluations: How many rows each descent had to evaluate. Derived problems add to the same
            list.
    """

    EXACT: ClassVar[float] = 1e-11  # A fit whose relative residuals are smaller than this is exact.

    residual: Residual
    rows: Rows
    selection: Selection
    lower: np.ndarray
    upper: np.ndarray
    kinked: bool
    tolerance: float
    max_steps: int
    roughness: float
    method: Method | None = None
    in_decades: tuple[int, ...] = ()
    prior: Prior | None = None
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

    def linearise(self, parameters: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The residuals and their derivatives for each entry of `index`."""
        columns, constants, layout = self.data()
        by_row = [np.repeat(column, self.sizes) for column in parameters.T]
        layout = (*[True] * len(by_row), False, *layout)
        inputs = [*by_row, *self.gather(columns)], [np.ones(()), *constants]
        program, count = self.program(), len(by_row[0])
        # If a descent has compiled the model alone, the same tiling finds its kernel again.
        tiling = USUAL_TILING if interprets_each_step(program, count) else TILING_OF_A_STEP
        r, jacobian = run_program(program, *inputs, layout, count, *tiling)
        with np.errstate(all="ignore"):
            bad = np.flatnonzero(np.isfinite(r) & ~np.isfinite(sum(jacobian)))
        if len(bad) and not self.residual.guarded:
            owner = self.owner[bad]
            single = self.guarded().derive(owner, self.index[bad], np.ones(len(bad), int))
            _, differences = single.linearise(parameters[owner])
            for column, mended in zip(jacobian, differences, strict=True):
                column[bad] = mended
        return r, jacobian

    def descend(
        self,
        starts: np.ndarray,
        effort: Effort,
        loss: str = "",
        length: int = 0,
        method: Method | None = None,
    ) -> Outcome:
        """Descend from `starts` (fits, starts, parameters). Each result has those leading axes.

        Args:
            loss: A function of `losses` in place of the problem's own, for a rough descent.
            length: One padded length for all fits.
            method: In place of the problem's own.
        """
        if self.in_decades and method is None and self.method is None:
            return self._descend_in_logarithms(starts, effort, loss, length)
        fits, count, _ = starts.shape
        outcome = Outcome.before(starts)
        if not fits:
            return outcome
        bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        own_loss = "absolute" if self.kinked else "squares"
        chosen = method or self.method or Levenberg(loss or own_loss, bounded, final=not loss)
        program, bounds = self.program(), (self.lower, self.upper)
        is_long = fuses(program, count * float(self.sizes.sum()), effort.max_steps)
        if self.method or (is_long and not self.prior):
            self._descend_in_tiles(chosen, effort, length, count > 1 or bool(loss), outcome)
        else:
            descend_on_host(
                program, chosen, self.data(), self.selection, bounds, self.prior, effort, outcome
            )
        self.evaluations.append(outcome.evaluations.sum(axis=1) @ self.sizes)

        # Lanes that met a derivative without a value start again, with finite differences there.
        bad = np.nonzero(outcome.ending >= BAD_DERIVATIVE)
        outcome.ending[bad] -= BAD_DERIVATIVE
        if len(bad[0]) and not self.residual.guarded:
            guarded = self.guarded().derive(bad[0])
            again = guarded.descend(starts[bad][:, None], effort, loss, length, method)
            for whole, part in zip(outcome, again, strict=True):
                whole[bad] = part[:, 0]
        return outcome

    def _descend_in_logarithms(
        self, starts: np.ndarray, effort: Effort, loss: str, length: int
    ) -> Outcome:
        """Logarithms straighten the curved valley between a factor and an exponent."""

        def logarithms(values: np.ndarray) -> np.ndarray:
            values = values.copy()
            values[..., self.in_decades] = np.log(values[..., self.in_decades])
            return values

        residual = replace(self.residual, exponentiated=self.in_decades)
        lower, upper = logarithms(self.lower), logarithms(self.upper)
        changed = replace(self, residual=residual, lower=lower, upper=upper, in_decades=())
        outcome = changed.descend(logarithms(starts), effort, loss, length)
        found = outcome.parameters
        on_lower, on_upper = found <= lower[:, None], found >= upper[:, None]
        found[..., self.in_decades] = np.exp(found[..., self.in_decades])
        found[:] = np.where(on_upper, self.upper[:, None], found)
        found[:] = np.where(on_lower, self.lower[:, None], found)
        return outcome

    def _descend_in_tiles(
        self, method: Method, effort: Effort, length: int, many: bool, outcome: Outcome
    ) -> None:
        """By compiled kernels, one for each padded length.

        With `many` starts, several share a copy of the rows.
        """
        program, (columns, constants, layout) = self.program(), self.data()
        quick = self.method is not None and is_small(program, SLOTS * len(self.rows.y))
        starts = outcome.parameters.shape[1]
        is_very_long = inlines(program, starts * float(self.sizes.sum()), effort.max_steps)
        inlined = is_very_long and self.method is None  # A user's optimiser may do anything.
        # Many fits of one size get a kernel of just that length.
        alike = bool((self.sizes == self.sizes[0]).all())
        full = len(self.sizes) >= _MANY_FITS and alike and not length
        length = int(self.sizes[0]) if full else length
        kernel = Kernel(descend_tile, program, (layout, method, full), sums=True, quick=quick)
        shared, bounds = (constants, np.array(effort, float)), (self.lower, self.upper)
        padded = np.full(len(self.sizes), length) if length else padded_length(self.sizes)
        fits_one_tile = len(padded) <= lanes_for(kernel, padded.max())
        further_rows = starts * float((padded.max() - padded).sum())
        if fits_one_tile or is_negligible(program, further_rows, effort.max_steps):
            padded[:] = padded.max()
        jobs = []
        for rows in np.unique(padded)[::-1].tolist():
            shape = (SLOTS if many else 1, 1 if self.method else lanes_for(kernel, rows), rows)
            members = np.flatnonzero(padded == rows)
            own = replace(kernel, inlined=inlined and rows <= MOST_INLINED_ROWS)
            job = tiled_job(own, shared, columns, self.selection, members, shape, bounds, outcome)
            jobs.append(job)
        run(jobs)

    def polish(self, starts: np.ndarray, smoothing: float = 0.3) -> Outcome:
        """Descend to full precision from one start for each fit."""
        steps = min(self.max_steps, _MOST_POLISHING_STEPS)
        effort = Effort(steps, self.tolerance, smoothing=smoothing, roughness=self.roughness)
        return Outcome(*(field[:, 0] for field in self.descend(starts[:, None], effort)))
