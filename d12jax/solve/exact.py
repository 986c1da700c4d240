"""The proven optimum of a model that is linear in its parameters, or in transformed ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from d12jax.solve.lanes import SUSPECT, UNFINISHED, Outcome
from d12jax.solve.losses import Tolerances
from d12jax.solve.problem import Problem
from d12jax.solve.structure import is_linear
from d12jax.solve.tracing import is_fixed
from d12jax.solve.vertex import LONGEST_WALK, Vertex

Transform = tuple[Callable[..., Sequence[Any]], Callable[..., Sequence[Any]]]
_TRIAL_POINTS, _TRIAL_FITS, _TRIAL_ROWS = 24, 4, 16
_ROUNDING = 1e-7
_found_linear: dict[Any, bool] = {}  # By the key of a program.


def is_linear_as_claimed(problem: Problem, guess: np.ndarray, linear: bool | Transform) -> bool:
    """Whether the function is linear in its parameters, or in the transformed ones."""
    if not isinstance(linear, tuple | list):
        return _is_written_linear(problem)
    with np.errstate(all="ignore"):
        return _acts_linear(*_in_coefficients(problem, guess, linear))


def solve_exactly(problem: Problem, guess: np.ndarray, linear: bool | Transform) -> Outcome:
    """One step from the guess, which is exact.

    A fit that is not proven optimal ends as `UNFINISHED`.
    """
    with np.errstate(all="ignore"):
        plain, start = _in_coefficients(problem, guess, linear)
        long = np.flatnonzero(problem.sizes > LONGEST_WALK)
        if problem.is_l1 and len(long):
            rough = Tolerances(60, 1e-8, damping=1e-20, smoothing=1.0)
            start[long] = plain.derive(long).descend(start[long, None], rough).parameters[:, 0]
        one_step, method = Tolerances(1, np.inf), Vertex(problem.is_l1)
        found = plain.descend(start[:, None], one_step, method=method).of_first_start()
        if isinstance(linear, tuple | list):
            found = found._replace(parameters=np.stack(linear[1](*found.parameters.T), axis=1))
    # No fit is better than an exact one, although rounding hides its proof.
    unproven = np.flatnonzero(found.ending == UNFINISHED)
    if len(unproven):
        is_exact = found.objective[unproven] <= problem.derive(unproven).rounding()
        found.ending[unproven[is_exact]] = SUSPECT
    found.ending[~problem.allows(found.parameters)] = UNFINISHED
    return found


def _in_coefficients(
    problem: Problem, guess: np.ndarray, linear: bool | Transform
) -> tuple[Problem, np.ndarray]:
    """The problem without bounds, and the guess, in the parameters in which it is linear."""
    free, residual, start = np.full(guess.shape, np.inf), problem.residual, guess.copy()
    if isinstance(linear, tuple | list):
        to_coefficients, to_parameters = linear
        function = _InCoefficients(residual.function, residual.names, to_parameters)
        residual = replace(residual, function=function)
        start = np.stack(to_coefficients(*guess.T), axis=1).astype(float)
    return replace(problem, residual=residual, lower=-free, upper=free, in_decades=()), start


def _is_written_linear(problem: Problem) -> bool:
    program = problem.program()
    if program.key not in _found_linear:
        jaxpr = problem.program(values_only=True).jaxpr
        _found_linear[program.key] = jaxpr is not None and is_linear(jaxpr, problem.lower.shape[1])
    return _found_linear[program.key]


def _acts_linear(problem: Problem, start: np.ndarray) -> bool:
    """A transform cancels in ways that its trace does not show.

    So try points far apart, on some of the rows.
    """
    key = (problem.program().key, "transformed")
    if _found_linear.get(key):
        return True
    tried_fits = np.linspace(0, len(start) - 1, min(len(start), _TRIAL_FITS)).astype(int)
    fits = tried_fits.repeat(_TRIAL_POINTS)
    copies = problem.derive(fits)
    copies = replace(copies, selection=copies.selection.thinned(_TRIAL_ROWS))
    generator = np.random.default_rng(0)
    centres = start[fits]
    factors = 10 ** generator.uniform(-1, 2, centres.shape)
    sizes = np.where(centres == 0, 1, np.abs(centres)) * factors
    moves = sizes * generator.normal(size=centres.shape)
    before, slopes = copies.linearise(centres)
    after, _ = copies.linearise(centres + moves)
    terms = np.array(slopes) * moves.repeat(copies.sizes, axis=0).T
    error = np.abs(after - before - terms.sum(axis=0))
    tried = np.isfinite(error)
    allowed = _ROUNDING * (np.abs(before) + np.abs(terms).sum(axis=0))
    linear = tried.any() and (error <= allowed)[tried].all()
    # The answer for a built-in model holds for all data.
    to_parameters = getattr(problem.residual.function, "to_parameters", None)
    _found_linear[key] = linear and is_fixed(to_parameters)
    return bool(linear)


@dataclass(frozen=True)
class _InCoefficients:
    """The function, taking a coefficient under the name of each free parameter."""

    function: Callable[..., Any]
    names: tuple[str, ...]
    to_parameters: Callable[..., Sequence[Any]]

    def __call__(self, x: Any, /, **given: Any) -> Any:
        parameters = self.to_parameters(*(given[name] for name in self.names))
        return self.function(x, **given | dict(zip(self.names, parameters, strict=True)))
