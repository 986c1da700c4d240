"""The optima that a search has found, and how to tell which of them are the same."""

from typing import NamedTuple

import numpy as np

from d12jax.solve.parameters import Box
from d12jax.solve.problem import Problem

SAME_OPTIMUM = 1e-5  # The share by which two objectives of one optimum may differ.
_MOST_KEPT = 8


class Search(NamedTuple):
    """Some fits, with their starts.

    Attributes:
        starts: (fits, starts, parameters).
        box: The region from which the starts were drawn. It sets the scale of each parameter.
        noise: For each fit, the objective below which it is exact.
    """

    problem: Problem
    starts: np.ndarray
    box: Box
    noise: np.ndarray

    def of(self, fits: np.ndarray) -> "Search":
        """The search of these fits alone."""
        problem = self.problem.derive(fits)
        return Search(problem, self.starts[fits], self.box.of(fits), self.noise[fits])

    def in_order_of_value(self) -> "Search":
        """The same search on sorted rows, so that the order of the data changes nothing."""
        return self._replace(problem=self.problem.in_order_of_value())

    def with_first(self, count: int) -> "Search":
        """The same search with only so many starts."""
        return self._replace(starts=self.starts[:, :count])


class Optima(NamedTuple):
    """The distinct optima of each fit, best first. Unused places have no starts.

    Attributes:
        values: (fits, optima, parameters). The other fields are (fits, optima).
        starts: How many starts ended there.
        converged: During the search, the ending of the descent. It is 0 if that is unfinished.
    """

    values: np.ndarray
    objective: np.ndarray
    starts: np.ndarray
    converged: np.ndarray

    def of(self, fits: np.ndarray) -> "Optima":
        """The optima of these fits alone."""
        return Optima(*(field[fits] for field in self))

    def beside(self, other: "Optima") -> "Optima":
        """These optima, and then other ones of the same fits."""
        return Optima(*(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)))


def collect(parts: list[tuple[np.ndarray, Optima]], fits: int, parameters: int) -> Optima:
    """The optima of all fits, from pairs of some fits and their optima."""
    widest = max((optima.starts.shape[1] for _, optima in parts), default=1)
    shape = (fits, widest)
    whole = Optima(
        values=np.zeros((*shape, parameters)),
        objective=np.full(shape, np.inf),
        starts=np.zeros(shape, int),
        converged=np.zeros(shape, np.int8),
    )
    for members, optima in parts:
        for target, part in zip(whole, optima, strict=True):
            target[members, : part.shape[1]] = part
    return whole


def near_best(points: Optima, job: Search, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Which point of each fit is the best, and which points are the same as that one."""
    fits = np.arange(len(job.noise))
    objective = np.where(points.starts > 0, points.objective, np.inf)
    best = objective.argmin(axis=1)
    ceiling = objective[fits, best] * (1 + tolerance) + job.noise
    same = np.isfinite(objective) & (objective <= ceiling[:, None])
    centre = points.values[fits, best]
    for parameter, resolution in enumerate(job.box.resolution(centre).T):
        distance = np.abs(points.values[:, :, parameter] - centre[:, parameter, None])
        same &= distance <= resolution[:, None]
    return best, same


def merge(points: Optima, job: Search, tolerance: float = SAME_OPTIMUM) -> Optima:
    """Take the best point with all that are the same, then the best of the rest, and so on."""
    if points.starts.shape[1] == 1:
        return points._replace(starts=np.where(np.isfinite(points.objective), points.starts, 0))
    fits = np.arange(len(job.noise))
    found: list[Optima] = []
    while len(found) < _MOST_KEPT:
        best, same = near_best(points, job, tolerance)
        if found and not same.any():
            break
        count = points.starts.sum(axis=1, where=same)
        objective = np.where(count > 0, points.objective[fits, best], np.inf)
        ending = points.converged.max(axis=1, where=same, initial=0)
        found.append(Optima(points.values[fits, best], objective, count, ending))
        points = points._replace(starts=np.where(same, 0, points.starts))
    return Optima(*(np.stack(field, axis=1) for field in zip(*found, strict=True)))
