"""Set up the joint fit of each group of rows, solve it, and gather the results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from d12jax.core.errors import InputError
from d12jax.solve import priors
from d12jax.solve.joint.problem import JointProblem, Unknowns
from d12jax.solve.joint.search import Found, converge, solve
from d12jax.solve.joint.solution import JointSolution
from d12jax.solve.joint.unknowns import (
    Family,
    Stacked,
    for_each_unknown,
    own_columns,
    positions_of,
    unknown_names,
)
from d12jax.solve.parameters import Box, Named, Ranges, Strategy
from d12jax.solve.problem import Problem
from d12jax.solve.search import Optima

FROM_THE_REST = "rest"  # A prior that is the mean and the scatter of the other labels.
_FEWEST_LABELS = 3


def fit_jointly(
    base: Problem,
    families: list[Family],
    named: Named,
    spread: Ranges,
    stated_priors: Mapping[str, Any],
    labels: np.ndarray,
    status: np.ndarray,
    how: Strategy,
) -> JointSolution:
    """`base` has the function, the data and the rows of each fit.

    Only fits whose `status` is "ok" are solved.
    """
    guess, unknowns = _unknowns(families, named, spread)
    from_the_rest = [name for name, prior in stated_priors.items() if isinstance(prior, str)]
    normal = {name: prior for name, prior in stated_priors.items() if name not in from_the_rest}
    beliefs = for_each_unknown(families, normal, (np.nan, np.inf), "priors")
    priors.check(*beliefs.T)
    base = _with_columns(base, families)
    # The order of the rows must not decide which of them the starts are screened on.
    selection = base.in_order_of_value().selection if how.starts > 1 else base.selection
    positions = positions_of(families)
    own, shape = own_columns(families), (len(labels), len(guess))

    values = np.full(shape, np.nan)
    objective = np.full(len(labels), np.nan)
    reached = np.zeros(len(labels), int)
    parts: list[JointProblem | None] = [None] * len(labels)
    noises = np.full((len(priors.Noise._fields), len(labels)), np.nan)
    for fit in np.flatnonzero(status == "ok"):
        rows = selection.of(np.array([fit])).index
        problem, kept = _problem(base, rows, positions, own, unknowns)
        needed = (unknowns.lower < unknowns.upper)[kept] & np.isinf(beliefs[kept, 1])
        if len(rows) < needed.sum() and not from_the_rest:
            status[fit] = "too_few_points"
            continue
        found = solve(problem, guess[kept], how.starts, how.seed, how.exhaustive)
        if stated_priors and np.isfinite(found.point.objective):
            own_beliefs = _with_the_rest(
                beliefs, found, families, {name: stated_priors[name] for name in from_the_rest}
            )
            found, noises[:, [fit]] = _with_priors(found, own_beliefs, how)
        status[fit] = found.status
        if np.isfinite(found.point.objective):
            parts[fit] = found.problem
            objective[fit] = found.point.objective
            reached[fit] = found.reached
            values[fit, found.problem.unknowns.number] = found.point.values

    converged = (status != "not_converged") & (reached > 0)
    return JointSolution(
        names=unknown_names(families),
        labels=labels,
        values=values,
        objective=objective,
        status=status,
        proven=np.zeros(len(labels), bool),
        reached=reached,
        optima=Optima(values[:, None], objective[:, None], reached[:, None], converged[:, None]),
        on_bound=(values <= unknowns.lower) | (values >= unknowns.upper),
        kind=how.kind,
        box=Box(*(np.broadcast_to(end, shape) for end in (unknowns.box_low, unknowns.box_high))),
        _problem=base,
        noise=priors.Noise(*noises[:2], *(noises[2:] == 1)) if stated_priors else None,
        families=families,
        parts=parts,
    )


def _unknowns(families: list[Family], named: Named, spread: Ranges) -> tuple[np.ndarray, Unknowns]:
    """The guess of each unknown, and its bounds."""

    def of_free(settings: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in settings.items() if name not in named.fixed}

    guess = for_each_unknown(families, of_free(named.guess), np.nan, "guess")
    if not np.isfinite(guess).all():
        raise InputError(
            "guess must have a finite number for each parameter, and for each of its labels."
        )
    lower, upper = for_each_unknown(families, of_free(named.bounds), (-np.inf, np.inf), "bounds").T
    if not (lower <= upper).all():
        raise InputError("Bounds must be (low, high) in that order.")
    low, high = for_each_unknown(families, of_free(spread), (-np.inf, np.inf), "spread").T
    guess = np.clip(guess, lower, upper)
    box, none = Box.around(guess, (lower, upper), (low, high)), np.zeros(len(guess))
    return guess, Unknowns(np.arange(len(guess)), lower, upper, box.low, box.high, none, none)


def _with_columns(base: Problem, families: list[Family]) -> Problem:
    """The problem with one plain parameter for each column."""
    stacked = [family for family in families if family.is_array]
    arrays = tuple((family.name, tuple(family.column_names)) for family in stacked)
    names = tuple(name for family in families for name in family.column_names)
    function = Stacked(base.residual.function, arrays) if arrays else base.residual.function
    free = np.full((len(base.sizes), len(names)), np.inf)
    residual = replace(base.residual, function=function, names=names)
    return replace(base, residual=residual, lower=-free, upper=free)


def _problem(
    base: Problem, rows: np.ndarray, positions: np.ndarray, own: tuple[int, ...], unknowns: Unknowns
) -> tuple[JointProblem, np.ndarray]:
    """The fit of these rows, and its unknowns. Rows with the same unknowns lie together."""
    if len(rows) < positions.shape[1] or (rows[1:] < rows[:-1]).any():
        positions = positions.take(rows, axis=1)
    others = [j for j in range(len(positions)) if j not in own]
    varying = [j for j in others if (positions[j] != positions[j, 0]).any()]
    keys = positions[[*varying, *own[:1]]]
    if len(keys) > 1 or (keys[:, 1:] < keys[:, :-1]).any():
        order = np.lexsort(keys)
        rows, positions = rows[order], positions[:, order]
    problem = JointProblem(base, rows, positions, own, unknowns)
    if np.bincount(problem.lanes.at.ravel(), minlength=len(unknowns.number)).all():
        return problem, unknowns.number
    return problem.on(np.ones(len(rows), bool))


def _with_the_rest(
    beliefs: np.ndarray, found: Found, families: list[Family], words: Mapping[str, str]
) -> np.ndarray:
    """Give the labels with few rows a prior from the fitted values of those with rows to spare.

    The latter get none, because their data would then count twice.
    """
    problem, beliefs = found.problem, beliefs.copy()
    values, rows = np.full(len(beliefs), np.nan), np.zeros(len(beliefs))
    values[problem.unknowns.number] = found.point.values
    rows[problem.unknowns.number] = np.bincount(problem.positions.ravel())
    labelled = {family.name: family for family in families if family.labels is not None}
    for name, word in words.items():
        if word != FROM_THE_REST or name not in labelled:
            raise InputError(
                f"The prior of {name} must be (mean, uncertainty), "
                f"or {FROM_THE_REST!r} if it is in each."
            )
        places = labelled[name].places
        has_spare_rows = rows[places] > len(labelled) + 1
        known = values[places][has_spare_rows]
        if len(known) < _FEWEST_LABELS or not known.std() > 0:
            raise InputError(
                f"A prior from the rest needs {_FEWEST_LABELS} different values of "
                f"{name} from enough points."
            )
        own = beliefs[places]
        # The scatter of a few values is itself unsure, which Student's t allows for.
        widening = stdtrit(len(known) - 1, 0.975) / ndtri(0.975) * np.sqrt(1 + 1 / len(known))
        borrows = np.isinf(own[:, 1]) & ~has_spare_rows
        own[borrows] = known.mean(), widening * known.std(ddof=1)
    return beliefs


def _with_priors(found: Found, beliefs: np.ndarray, how: Strategy) -> tuple[Found, priors.Noise]:
    """Fit again, now that the fit without priors has shown the noise against which they count."""
    problem = found.problem
    mean, uncertainty = beliefs[problem.unknowns.number].T
    counts = np.bincount(problem.positions.ravel())
    # A block with fewer rows than unknowns uses up only as many degrees of freedom as it has rows.
    used_by_blocks = np.minimum(counts[problem.lanes.blocks[:1]], len(problem.own))
    used = len(problem.lanes.border) + used_by_blocks.sum()
    freedom = np.array([len(problem.index) - used])
    objective = np.array([found.point.objective])
    noise = priors.noise_of(objective, freedom, problem.as_one_fit.data_size(), how.kind)
    prior = noise.prior(mean[None], uncertainty[None], problem.base.is_l1).of(0)
    unknowns = problem.unknowns._replace(prior_mean=prior.mean, prior_weight=prior.weight)
    problem = replace(problem, unknowns=unknowns)
    from_the_means = np.where(prior.weight > 0, prior.mean, found.point.values)
    again = solve(
        problem,
        np.clip(from_the_means, problem.unknowns.lower, problem.unknowns.upper),
        how.starts,
        how.seed,
        how.exhaustive,
    )
    nearby = converge(problem, found.point.values)
    if again.problem is not problem or nearby.objective < again.point.objective * (1 - 1e-6):
        again = solve(problem, nearby.values, 1, how.seed, False)
    count = np.count_nonzero(prior.weight, keepdims=True)
    return again, noise.judged(again.point.objective - objective, count, problem.base.is_l1)
