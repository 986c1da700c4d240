"""What every stage of the search works on."""

from typing import NamedTuple

import numpy as np

from d12jax.solve.parameters import Box
from d12jax.solve.problem import Problem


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
