"""Standard errors, bands, cross-validation and influence of joint fits."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from d12jax.core.notes import Note, note
from d12jax.core.numerics import MEAN_OVER_DEVIATION
from d12jax.solve.joint import JointProblem, JointSolution
from d12jax.solve.joint.search import refit_jointly
from d12jax.solve.joint.unknowns import Family
from d12jax.solve.planning import concurrently
from d12jax.solve.priors import FEWEST_FREEDOM, l1_scale
from d12jax.uncertainty.errors import Uncertainty, invert, noise_scale, student

MOST_DENSE = 1000  # Parameters. With more, the whole covariance matrix is not made.
_SINGULAR = 1e-11  # Eliminating the blocks costs digits.
_LEAST_PART = 1e-4
_ENTRIES_AT_ONCE = 2**22
_MOST_NAMED = 6


class Inverse:
    """The pseudo-inverse of J'J, with the priors. Any entry can be had without making them all.

    Attributes:
        singular: The unknowns that the data cannot tell from others.
        rank: How many combinations of the unknowns the data determine.
    """

    def __init__(
        self, problem: JointProblem, jacobian: list[np.ndarray], prior_factor: float = 1.0
    ) -> None:
        lanes, unknowns = problem.lanes, problem.unknowns
        _, _, hessian = lanes.normal_equations(jacobian, jacobian[0], None, [])
        hessian = lanes.plus_diagonal(hessian, prior_factor * unknowns.prior_weight[:, None])
        self.pinned = unknowns.lower == unknowns.upper
        self.singular, self.rank = np.zeros(lanes.unknowns, bool), -int(self.pinned.sum())

        def invert_blocks(blocks: np.ndarray) -> np.ndarray:
            inverse, singular, _ = invert(np.moveaxis(blocks, 2, 0))
            self.singular[lanes.blocks] = singular.T
            self.rank += round(np.einsum("gij,jig->", inverse, blocks))
            return np.moveaxis(inverse, 0, 2)

        factors = lanes.factorise(hessian, self.pinned, invert_blocks)
        scale = np.sqrt(np.where(factors.border_diagonal > 0, factors.border_diagonal, 1))
        values, vectors = np.linalg.eigh(factors.complement / scale / scale[:, None])
        null, vectors = values < _SINGULAR, vectors / scale[:, None]
        self.rank += int((~null).sum())
        self._root = vectors[:, ~null] / np.sqrt(values[~null])
        self._factors, self._border = factors, lanes.border
        self._place = np.empty(lanes.unknowns, int)  # In the flattened blocks, or in the border.
        self._place[lanes.blocks.ravel()] = np.arange(lanes.blocks.size)
        self._place[lanes.border] = range(len(scale))
        self._in_block = ~np.isin(np.arange(lanes.unknowns), lanes.border)
        norms = np.sqrt(lanes.diagonal(hessian))
        # An unknown is singular if it takes part in a move that leaves the fit unchanged.
        for part in _chunks(lanes.unknowns, int(null.sum())):
            effects = np.abs(norms[part] * self._through_border(part, vectors[:, null]))
            self.singular[part] |= (effects > _LEAST_PART).any(axis=1)

    def _through_border(self, unknowns: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """How these unknowns move if the border makes each move and the blocks follow."""
        result = np.empty((len(unknowns), moves.shape[1]))
        own = self._in_block[unknowns]
        place = self._place[unknowns]
        result[own] = -(self._factors.response[place[own]] @ moves)
        result[~own] = moves[place[~own]]
        return result

    def entries(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """For pairs of unknowns."""
        result, count = np.empty(len(first)), max(self._factors.inverse.shape[2], 1)
        for part in _chunks(len(first), len(self._border)):
            left, right = (self._through_border(side[part], self._root) for side in (first, second))
            result[part] = np.einsum("pm,pm->p", left, right)
        (i, block), (j, other) = (np.divmod(self._place[side], count) for side in (first, second))
        same = self._in_block[first] & self._in_block[second] & (block == other)
        result[same] += self._factors.inverse[i[same], j[same], block[same]]
        return np.where(self.pinned[first] | self.pinned[second], 0, result)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """The product with a vector over all unknowns."""
        vector = np.where(self.pinned, 0, vector)
        own = np.empty(self._factors.inverse.shape[1:])
        own.flat[self._place[self._in_block]] = vector[self._in_block]
        alone = (self._factors.inverse * own).sum(axis=1).ravel()
        reduced = vector[self._border] - alone @ self._factors.coupling
        border = self._root @ (reduced @ self._root)
        result = self._through_border(np.arange(len(vector)), border[:, None])[:, 0]
        result[self._in_block] += alone[self._place[self._in_block]]
        return result

    def quadratic(self, problem: JointProblem, jacobian: list[np.ndarray]) -> np.ndarray:
        """J (J'J)⁻¹ J' for each row: its leverage."""
        total, at = np.zeros(len(problem.index)), problem.lanes.at
        for i, j in zip(*np.tril_indices(len(jacobian)), strict=True):
            by_row = problem.lanes.by_segment(self.entries(at[i], at[j]))
            total += (1 if i == j else 2) * by_row * jacobian[i] * jacobian[j]
        return total


def _chunks(count: int, width: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), 1 + count * width // _ENTRIES_AT_ONCE)


@dataclass(frozen=True)
class JointUncertainty(Uncertainty):
    """With over `MOST_DENSE` parameters, `covariance` has no entries.

    `between` gives those that you need.
    """

    inverses: dict[int, tuple[Inverse, np.ndarray]] = field(default_factory=dict, repr=False)
    families: list[Family] = field(default_factory=list, repr=False)

    def between(self, fit: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The covariance of pairs of this fit's parameters, given as places in `names`."""
        if self.samples is not None and self.covariance.size:
            return self.covariance[fit, first, second]
        inverse, numbers = self.inverses[fit]
        shared = 0 if self.shifts is None else sum(s[first] * s[second] for s in self.shifts[fit])
        first, second = np.searchsorted(numbers, first), np.searchsorted(numbers, second)
        entries = self.scale[fit] ** 2 * inverse.entries(first, second) + shared
        return np.where(inverse.singular[first] | inverse.singular[second], np.nan, entries)

    def _undetermined(self, fit: int) -> Note:
        places = np.flatnonzero(self.undetermined[fit])
        names = [self.names[place] for place in places]
        if len(names) > _MOST_NAMED:
            kinds = [f.name for f in self.families if self.undetermined[fit, f.places].any()]
            names = [
                f"{len(names)} values of {', '.join(kinds)}, such as {names[0]} and {names[-1]}"
            ]
        return note("undetermined_joint", names=", ".join(names))


def covariance(solution: JointSolution, level: float, absolute: bool) -> JointUncertainty:
    fits, size = solution.values.shape
    stderr, undetermined = np.full((fits, size), np.nan), np.zeros((fits, size), bool)
    low, high, dof, scale = stderr.copy(), stderr.copy(), np.zeros(fits), np.full(fits, np.nan)
    dense = size if size <= MOST_DENSE else 0
    matrix, weakest = np.full((fits, dense, dense), np.nan), np.zeros((fits, 0))
    errors = JointUncertainty(
        solution.names,
        matrix,
        stderr,
        low,
        high,
        dof,
        scale,
        undetermined,
        weakest,
        families=solution.families,
    )
    for fit, problem, values in solution.solved():
        r, jacobian = problem.linearise(values)
        unknowns = problem.unknowns
        numbers = problem.unknowns.number
        with np.errstate(all="ignore"):
            if solution.noise is None:
                inverse = Inverse(problem, jacobian)
                dof[fit] = max(len(r) - inverse.rank, 0)
                scale[fit] = noise_scale(problem.as_one_fit, r, dof[[fit]])[0]
            else:
                dof[fit], deviation = solution.noise.freedom[fit], solution.noise.deviation[fit]
                scale[fit] = l1_scale(deviation) if problem.base.is_l1 else deviation
                inverse = Inverse(problem, jacobian, scale[fit] if problem.base.is_l1 else 1.0)
            if absolute:
                scale[fit], dof[fit] = 1.0, np.inf
            errors.inverses[fit] = inverse, numbers
            stderr[fit, numbers] = np.sqrt(errors.between(fit, numbers, numbers))
        half = stderr[fit, numbers] * student(dof[[fit]], level)
        low[fit, numbers] = np.maximum(values - half, unknowns.lower)
        high[fit, numbers] = np.minimum(values + half, unknowns.upper)
        undetermined[fit, numbers] = inverse.singular | (2 * half > unknowns.upper - unknowns.lower)
        if dense:
            first, second = np.meshgrid(numbers, numbers)
            entries = errors.between(fit, first.ravel(), second.ravel())
            matrix[fit, first, second] = entries.reshape(first.shape)
    return errors


def confidence_band(solution: JointSolution, errors: JointUncertainty) -> np.ndarray:
    """Half the width of the 95 % band at each row of the data, in units of its scaled residual."""
    band = np.full(len(solution.problem.rows.y), np.nan)
    for fit, problem, values in solution.solved():
        leverage = errors.inverses[fit][0].quadratic(problem, problem.along_y.linearise(values)[1])
        half_width = student(errors.dof[[fit]]) * errors.scale[fit]
        band[problem.index] = half_width * np.sqrt(np.abs(leverage))
    return band


def resample(
    solution: JointSolution, linear: JointUncertainty, fit: int, resamples: int, seed: int
) -> np.ndarray:
    """(resamples, unknowns): refits of the fitted values plus drawn residuals."""
    problem: Any = solution.parts[fit]
    base, unknowns = problem.base, problem.unknowns
    values = solution.values[fit, unknowns.number]
    pool, deviation = _noise_to_draw(problem, values, linear.inverses[fit][0]), linear.scale[fit]
    width = np.zeros(len(values))
    if solution.noise is not None:
        deviation = solution.noise.deviation[fit]
        width = unknowns.prior.uncertainty(deviation, base.is_l1) if unknowns.prior else width
    # With errors in x, a residual stands for a larger change of y.
    r, along_y = problem.linearise(values)[0], problem.along_y.linearise(values)[0]
    stretch = np.divide(along_y, r, out=np.ones(len(r)), where=r != 0)

    def refit_one(number: int) -> np.ndarray:
        generator = np.random.default_rng([seed, number])
        if len(pool) >= FEWEST_FREEDOM:
            noise = generator.choice(pool, len(r))
        else:
            noise = generator.normal(0, deviation, len(r))
        y = base.rows.y.copy()
        y[problem.index] = base.prediction(along_y + stretch * noise, problem.index)
        means = generator.normal(unknowns.prior_mean, width)
        rows = base.with_rows(base.rows._replace(y=y))
        drawn = replace(problem, base=rows, unknowns=unknowns._replace(prior_mean=means))
        found = refit_jointly(drawn, values)
        return found.values if np.isfinite(found.objective) else np.full(len(values), np.nan)

    return np.array(concurrently([partial(refit_one, n) for n in range(resamples)], len(r)))


def _noise_to_draw(problem: JointProblem, values: np.ndarray, inverse: Inverse) -> np.ndarray:
    """The residuals as they would be without the fit's pull towards them, in sorted order."""
    r, jacobian = problem.linearise(values)
    if problem.base.is_l1:  # The fit passes through as many rows as it has unknowns.
        pool = r[np.argsort(np.abs(r))[inverse.rank :]]
        return np.sort(pool - np.median(pool)) if len(pool) else pool
    room = 1 - inverse.quadratic(problem, jacobian)
    pool = r[room > _LEAST_PART] / np.sqrt(room[room > _LEAST_PART])
    return np.sort(pool - pool.mean()) if len(pool) else pool


def cross_validate(solution: JointSolution, folds: np.ndarray, fallback: Any = None) -> np.ndarray:
    """The prediction of each row by a refit without its fold.

    An unknown that the remaining rows do not determine takes the mean of its prior, or else its
    entry of `fallback`. Without either, its rows get NaN.
    """
    predicted = np.full(len(folds), np.nan)
    for _, problem, values in solution.solved():
        unknowns, own_folds = problem.unknowns, folds[problem.index]
        spare = np.full(len(values), np.nan) if fallback is None else fallback[unknowns.number]
        spare = np.where(unknowns.prior_weight > 0, unknowns.prior_mean, spare)
        never_apart = _singular(problem, values)
        outs = [own_folds == fold for fold in np.unique(own_folds)]
        outs = [out for out in outs if not out.all()]
        refits = [partial(_refit, problem, values, out, spare, never_apart) for out in outs]
        for out, without in zip(outs, concurrently(refits, len(own_folds)), strict=True):
            predicted[problem.index[out]] = problem.predicted(without)[out]
    return predicted


def _refit(
    problem: JointProblem,
    values: np.ndarray,
    out: np.ndarray,
    spare: np.ndarray,
    never_apart: np.ndarray,
) -> np.ndarray:
    """The unknowns without the rows of a mask. What only those determined takes a `spare` value."""
    rest, kept = problem.on(~out)
    refit = refit_jointly(rest, values[kept]).values
    with np.errstate(all="ignore"):
        determined = ~Inverse(rest, rest.linearise(refit)[1]).singular
    determined |= never_apart[kept]  # Parameters that no data could tell apart still predict.
    without = spare.copy()
    without[kept[determined]] = refit[determined]
    return without


def _singular(problem: JointProblem, values: np.ndarray) -> np.ndarray:
    """The unknowns that the rows cannot tell apart, except in blocks that lack rows."""
    singular = Inverse(problem, problem.linearise(values)[1]).singular
    if problem.own:
        singular[problem.lanes.blocks[:, problem.lanes.block_sizes <= len(problem.own)]] = False
    return singular


def influence(solution: JointSolution) -> dict[str, np.ndarray]:
    """For each row of the data, by the linearised least-squares fit: the fields of `Influence`.

    `y` has a column for each parameter, and holds the response of the value that the row itself
    reads.
    """
    count, families = len(solution.problem.rows.y), solution.families
    found = {name: np.full(count, np.nan) for name in ("leverage", "standardised", "cook")}
    found["y"] = np.full((count, len(families)), np.nan)
    errors = covariance(solution, 0.95, False)
    columns = np.cumsum([0, *(len(family.codes) for family in families)])[:-1]
    for fit, problem, values in solution.solved():
        r, jacobian = problem.linearise(values)
        inverse = errors.inverses[fit][0]
        at = problem.lanes.at
        leverage = inverse.quadratic(problem, jacobian)
        sigma = errors.scale[fit] * (MEAN_OVER_DEVIATION if problem.base.is_l1 else 1)
        with np.errstate(all="ignore"):
            standardised = r / (sigma * np.sqrt(1 - leverage))
            standardised[leverage >= 1 - 1e-8] = np.nan
            cook = standardised**2 * leverage / (inverse.rank * (1 - leverage))
            found["cook"][problem.index] = cook
        found["leverage"][problem.index] = leverage
        found["standardised"][problem.index] = standardised
        by_y = problem.as_one_fit.gather(problem.base.rows.scale)
        if problem.base.residual.logarithmic:
            by_y = by_y / problem.base.rows.y[problem.index]
        for place, i in enumerate(columns):
            entries = (inverse.entries(at[i], column) for column in at)
            terms = map(np.multiply, map(problem.lanes.by_segment, entries), jacobian)
            found["y"][problem.index, place] = by_y * sum(terms)
    return found
