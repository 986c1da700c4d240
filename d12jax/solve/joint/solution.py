"""What `fit_curves` returns for joint fits."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from d12jax.core.errors import InputError
from d12jax.solve.joint.problem import JointProblem
from d12jax.solve.joint.unknowns import Family
from d12jax.solve.solution import Solution


@dataclass(frozen=True)
class JointSolution(Solution):
    """The outcome of joint fits.

    `names` has "NAME[label]" for each label, with NaN in a fit that lacks it.

    Attributes:
        names: The free parameters.
        labels: The group of each fit, sorted.
        values: As in `Solution`.
        objective: As in `Solution`.
        status: As in `Solution`.
        proven: As in `Solution`.
        reached: As in `Solution`.
        optima: As in `Solution`.
        on_bound: As in `Solution`.
        kind: As in `Solution`.
        box: The bounds of the parameters, as the solver used them.
        noise: The noise that the priors were weighed against. It is None without priors.
        families: Each parameter, with its labels and its place among `names`.
        parts: For each fit, its problem; None if it has no answer.
    """

    families: list[Family] = field(default_factory=list, repr=False)
    parts: list[JointProblem | None] = field(default_factory=list, repr=False)

    def by_label(self, name: str) -> dict[Any, np.ndarray]:
        """The values of one parameter in each fit, by label.

        Args:
            name: The parameter. If it is shared, its only label is None.
        """
        (family,) = (family for family in self.families if family.name == name)
        return dict(zip(family.labels or [None], self.values[:, family.places].T, strict=True))

    @property
    def route(self) -> str:
        return next((part.plan.route.value for part in self.parts if part), super().route)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = np.full((2, *self.values.shape), np.nan)
        for fit, part, _ in self.solved():
            lower[fit, part.unknowns.number] = part.unknowns.lower
            upper[fit, part.unknowns.number] = part.unknowns.upper
        return lower, upper

    def by_row(self) -> dict[str, np.ndarray]:
        problem, found = self.problem, {}
        for family in self.families:
            places = family.first + family.codes[:, problem.index]
            values = problem.scatter(self.values[problem.owner, places].T)
            found[family.name] = values if family.is_array else values[:, 0]
        return found

    def solved(self) -> list[tuple[int, JointProblem, np.ndarray]]:
        """The number, the problem and the values of each fit that has an answer."""
        _ = self.problem  # Refuses a solution that has lost its function.
        answered = [(fit, part) for fit, part in enumerate(self.parts) if part]
        return [(fit, part, self.values[fit, part.unknowns.number]) for fit, part in answered]

    @cached_property
    def linearised(self) -> tuple[np.ndarray, list[np.ndarray]]:
        raise InputError("A joint fit has no dense Jacobian. Each of its parts can be linearised.")

    @property
    def predicted(self) -> np.ndarray:
        """The fitted value of each row of the data; NaN for a row that was left out."""
        predicted = np.full(len(self.problem.rows.y), np.nan)
        for _, part, values in self.solved():
            predicted[part.index] = part.predicted(values)
        return predicted

    @property
    def aard(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            deviations = 100 * np.abs(self.predicted / self.problem.rows.y - 1)
        return np.array([deviations[part.index].mean() if part else np.nan for part in self.parts])

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state if state["_problem"] else {**state, "parts": []}
