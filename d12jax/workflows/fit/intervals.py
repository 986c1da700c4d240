"""The intervals of one model's parameters, and the reasons to doubt them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from d12jax import uncertainty
from d12jax.solve import JointSolution, Solution
from d12jax.uncertainty import Uncertainty
from d12jax.uncertainty.errors import FEW_CLUSTERS, NO_FREEDOM
from d12jax.workflows.fit.choices import Choice
from d12jax.workflows.fit.plan import Plan
from d12jax.workflows.states import SYSTEM

TOO_NARROW = "These intervals ignore errors shared within a system: they are too narrow."
_FREEDOM_TO_JUDGE, _FAR_OFF = 6, 2
_EXPLAINED = 300  # Fits that get their own sentence on what is undetermined.


def estimate(plan: Plan, solution: Solution, rows: Any) -> Uncertainty:
    """In a pool, the rows of one system may share an error."""
    clusters = plan.data.system[rows] if plan.pool else None
    if plan.intervals == "bootstrap":
        return uncertainty.bootstrap(solution, plan.resamples, seed=plan.seed, clusters=clusters)
    if plan.intervals == "profile":
        return uncertainty.profile(solution)
    return uncertainty.covariance(solution, clusters=clusters)


def doubts(solution: Solution, errors: Uncertainty) -> Iterator[tuple[Any, str]]:
    """Pairs of some fits of the solution and a warning for them."""
    yield (errors.dof == 0) & np.isfinite(solution.objective), NO_FREEDOM
    undetermined = np.flatnonzero(errors.undetermined.any(axis=1) & (errors.dof > 0))
    for fit in undetermined[:_EXPLAINED]:
        yield [fit], errors.reason(fit)
    yield undetermined[_EXPLAINED:], "The data cannot determine some parameters."
    if errors.too_narrow is not None:
        yield errors.too_narrow, FEW_CLUSTERS


def doubts_of_weights(solution: Solution, errors: Uncertainty) -> Iterator[tuple[Any, str]]:
    """The weighted fits whose scatter is far from what the stated uncertainties imply."""
    with np.errstate(all="ignore"):
        ratio = np.sqrt(solution.objective / errors.dof)
    enough = errors.dof >= _FREEDOM_TO_JUDGE
    remark = "the stated uncertainties. The intervals follow the scatter."
    yield enough & (ratio > _FAR_OFF), f"The points scatter by over twice {remark}"
    yield enough & (ratio < 1 / _FAR_OFF), f"The points scatter by under half {remark}"


def ignores_shared_errors(plan: Plan, choice: Choice, solution: Solution) -> np.ndarray:
    """For each series of a pool, whether its intervals take all rows to be independent.

    A jackknife or a bootstrap over the systems allows for shared errors. So does a parameter for
    each system.
    """
    systems = plan.systems_in_each_series()
    if SYSTEM in choice.each.values():
        return np.zeros(len(systems), bool)
    if isinstance(solution, JointSolution):
        return systems > max(family.size for family in solution.families)
    if plan.intervals == "profile" or choice.priors:
        return systems > 1
    return systems == 2
