"""What `fit_curves` returns."""

import pickle
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from d12jax.core.errors import InputError
from d12jax.solve.data import fit_of_each_row
from d12jax.solve.parameters import Box
from d12jax.solve.priors import Noise
from d12jax.solve.problem import Problem
from d12jax.solve.residual import Predicted
from d12jax.solve.rows import map_rows
from d12jax.solve.search import Optima
from d12jax.solve.search.optima import SAME_OPTIMUM

FAILURES = (
    "too_few_points",
    "invalid_data",
    "invalid_model",
    "not_converged",
    "no_gradient",
    "stalled",
)


@dataclass(frozen=True)
class Solution:
    """The outcome of many fits. Each array has the fits along its first axis.

    Attributes:
        names: The free parameters.
        labels: The group of each fit, sorted.
        values: (fits, parameters); NaN where there is no answer.
        objective: The sum of |r| (AARD) or of r² over the scaled residuals, with the penalty of any
            priors.
        status: "ok", "too_few_points", "invalid_data", "invalid_model", "not_converged",
            "no_gradient" or "stalled".
        proven: Whether the function was found to be linear, and a duality gap shows this to be the
            global optimum.
        reached: How many starts led to the best objective; 0 for a proven fit, which needs none.
            Unless the search was exhaustive, this counts starts that were merged early with one
            that got there.
        optima: The distinct optima that the starts found. Of equal ones, the first is the one that
            the guess leads to.
        on_bound: (fits, parameters).
        kind: The name of the objective.
        box: The bounds of the parameters, as the solver used them.
        noise: The noise that the priors were weighed against. It is None without priors.
    """

    names: tuple[str, ...]
    labels: np.ndarray
    values: np.ndarray
    objective: np.ndarray
    status: np.ndarray
    proven: np.ndarray
    reached: np.ndarray
    optima: Optima = field(repr=False)
    on_bound: np.ndarray
    kind: str
    box: Box = field(repr=False)
    _problem: Problem | None = field(repr=False)
    # Only with priors: what they were weighed against.
    noise: Noise | None = field(default=None, repr=False)
    # Only where rows were left out.
    _fit_of_row: np.ndarray | None = field(default=None, repr=False)

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """The values of each parameter, by name."""
        return dict(zip(self.names, self.values.T, strict=True))

    @property
    def ties(self) -> np.ndarray:
        """For each fit, how many other `optima` are as good, as when two terms change places."""
        objective = np.where(self.optima.starts > 0, self.optima.objective, np.inf)
        ceiling = self.objective * (1 + SAME_OPTIMUM) + self.problem.rounding()
        return (objective[:, 1:] <= ceiling[:, None]).sum(axis=1)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bounds, each shaped like `values`."""
        return self.problem.lower, self.problem.upper

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            raise InputError(
                "This solution was pickled without its function. Define the function in a module."
            )
        return self._problem

    @property
    def route(self) -> str:
        """Where the search ran: "numpy", "model compiled", "compiled" or "accelerator"."""
        return self.problem.plan.route.value

    def by_row(self) -> dict[str, np.ndarray]:
        """The value of each free parameter in each row of the data."""
        fits = self._fit_of_row
        if fits is None:
            fits = fit_of_each_row(self.problem.selection)
        return {name: values[fits] for name, values in self.parameters.items()}

    def require_plain(self, method: str) -> None:
        """Refuse a joint fit, or one with priors, for a method of your own that cannot take them.

        Args:
            method: Its name, for the error message.
        """
        if self.noise is not None or type(self) is not Solution:
            raise InputError(f"{method} is not available for a joint fit or a fit with priors.")

    @cached_property
    def linearised(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The scaled residuals and their derivatives at the optimum, fit by fit."""
        return self._linearise(self.problem)

    @property
    def linearised_along_y(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The same without any errors in x: those of the function at the measured x."""
        plain = self.problem.along_y
        return self.linearised if plain is self.problem else self._linearise(plain)

    def _linearise(self, problem: Problem) -> tuple[np.ndarray, list[np.ndarray]]:
        r, jacobian = problem.linearise(self.values)
        for column, pinned in zip(jacobian, problem.pinned.T, strict=True):
            if pinned.any():
                column[pinned.repeat(problem.sizes)] = 0
        return r, jacobian

    @property
    def predicted(self) -> np.ndarray:
        """The fitted value of each row, in the order of the data.

        Rows that were left out have one too.
        """
        problem = self.problem
        if self._fit_of_row is None:
            return problem.prediction(problem.scatter(self.linearised_along_y[0]), np.s_[:])
        parameters = list(self.values[self._fit_of_row].T)
        rows = (parameters, problem.rows.x, problem.rows.fixed)
        return map_rows(Predicted(problem.residual), rows)

    @property
    def aard(self) -> np.ndarray:
        """The AARD of each fit in percent, whatever was minimised."""
        problem = self.problem
        with np.errstate(all="ignore"):
            deviations = np.abs(self.predicted / problem.rows.y - 1)
            return 100 * problem.total(deviations[problem.index]) / problem.sizes

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self._problem and (self._problem.residual, self._problem.method))
        # A lambda cannot travel, but its results can.
        except (pickle.PicklingError, AttributeError):
            return {**self.__dict__, "_problem": None}
        return self.__dict__
