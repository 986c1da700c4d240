"""Where the search of a joint fit starts. At each start, the function has a value in every row."""

from dataclasses import replace

import numpy as np

from d12jax.solve.joint.layout import MOST_IN_BORDER
from d12jax.solve.joint.problem import JointProblem, Unknowns
from d12jax.solve.parameters import Box

_ROUGH_TOLERANCE = 1e-4
_FEWEST_TRIALS = 16
_DENSER = 4  # The starts of separate fits are cheap beside those of a joint one.
_REDRAWN_SHARE = 0.3


def labelled_border(problem: JointProblem) -> np.ndarray:
    """The free unknowns of the border that only some rows read."""
    lanes, unknowns = problem.lanes, problem.unknowns
    shared = [column[0] for column in lanes.at if (column == column[0]).all()]
    labelled = np.setdiff1d(lanes.border, shared)
    return labelled[(unknowns.lower < unknowns.upper)[labelled]]


def _draws(unknowns: Unknowns, values: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The values, and then points that fill the box."""
    box = Box(unknowns.box_low[None], unknowns.box_high[None])
    return np.clip(box.starts(values[None], count, seed)[0], unknowns.lower, unknowns.upper)


def spread_out(problem: JointProblem, values: np.ndarray, starts: int, seed: int) -> np.ndarray:
    """The values, and then copies with another border.

    Labels of one family often belong near each other, so in every other start they move alike.
    """
    labelled, unknowns = labelled_border(problem), problem.unknowns
    shared = np.setdiff1d(problem.lanes.border, labelled)
    candidates = np.tile(values, (starts, 1))
    if shared.size:
        candidates[:, shared] = _draws(unknowns.of(shared), values[shared], starts, seed)
    if not labelled.size:
        return candidates
    box = Box(unknowns.box_low[labelled, None], unknowns.box_high[labelled, None])
    alike = box.starts(values[labelled, None], starts, seed + 1)[:, :, 0].T
    apart = _shuffled(alike[1:], seed)
    candidates[:, labelled] = alike
    candidates[2::2, labelled] = apart[1::2]
    return np.array([_mended(problem, candidate, values) for candidate in candidates])


def _shuffled(draws: np.ndarray, seed: int) -> np.ndarray:
    """Each column in an order of its own."""
    return np.random.default_rng(seed).permuted(draws, axis=0)


def with_some_redrawn(
    problem: JointProblem, values: np.ndarray, count: int, seed: int
) -> np.ndarray:
    """Copies in which some labels of the border have new values, and each label has in some."""
    labelled, unknowns = labelled_border(problem), problem.unknowns
    box = Box(unknowns.box_low[labelled, None], unknowns.box_high[labelled, None])
    draws = _shuffled(box.starts(values[labelled, None], count + 1, seed)[:, 1:, 0].T, seed)
    is_redrawn = np.random.default_rng([seed, 1]).random(draws.shape) < _REDRAWN_SHARE
    is_redrawn[np.arange(count), np.arange(count) % len(labelled)] = True
    candidates = np.tile(values, (count, 1))
    candidates[:, labelled] = np.where(is_redrawn, draws, values[labelled])
    return np.array([_mended(problem, candidate, values) for candidate in candidates])


def best_of_each_label(problem: JointProblem, points: list[np.ndarray]) -> np.ndarray:
    """One start, in which each unknown is from the point that suits its own rows best."""
    sums = np.array([problem.by_unknown(problem.terms(values)) for values in points])
    mixed = np.take_along_axis(np.array(points), sums.argmin(axis=0)[None], axis=0)[0]
    return _mended(problem, mixed, points[0])[None]


def each_label_alone(
    problem: JointProblem, values: np.ndarray, starts: int, seed: int
) -> np.ndarray:
    """One start, in which each label of the border has had a dense search with all else held."""
    lanes = problem.lanes
    if lanes.unknowns > MOST_IN_BORDER:
        return values[None]
    for column in lanes.others:
        labels, others = problem.positions[column], np.delete(problem.positions, column, axis=0)
        if labels.min() == labels.max() or np.isin(labels, others).any():
            continue
        order = np.argsort(labels, kind="stable")
        regrouped = replace(
            problem,
            index=problem.index[order],
            positions=problem.positions[:, order],
            own=(column,),
        )
        values = regrouped.refit_blocks(values, _DENSER * starts, seed, _ROUGH_TOLERANCE)
    return values[None]


def _mended(problem: JointProblem, candidate: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The labels of rows without a value go back to those of a `valid` point."""
    labelled = labelled_border(problem)
    is_troubled = problem.by_unknown(np.isinf(problem.terms(candidate)))[labelled] > 0
    mended = np.clip(candidate, problem.unknowns.lower, problem.unknowns.upper)
    mended[labelled[is_troubled]] = valid[labelled[is_troubled]]
    return mended


def valid_start(
    problem: JointProblem, guess: np.ndarray, starts: int, seed: int
) -> tuple[JointProblem, np.ndarray]:
    """Values near the guess for which every row has a value. Failing that, rows are left out."""
    values, trials = guess, max(starts, _FEWEST_TRIALS)
    for attempt in (_other_labels, _other_blocks, _other_shared):
        if np.isinf(problem.terms(values)).any():
            values = attempt(problem, values, trials, seed)
    is_invalid = np.isinf(problem.terms(values))
    is_lost = problem.lanes.whole_segments(is_invalid)
    if not is_lost.any() or is_lost.all():
        return problem, values
    problem, kept = problem.on(~is_lost)
    return problem, values[kept]


def _invalid_count(problem: JointProblem, values: np.ndarray) -> int:
    return int(np.isinf(problem.terms(values)).sum())


def _other_labels(problem: JointProblem, values: np.ndarray, trials: int, seed: int) -> np.ndarray:
    """Move each label of the border that has invalid rows, the worst first, if that helps."""
    labelled, values = labelled_border(problem), values.copy()
    invalid = problem.by_unknown(np.isinf(problem.terms(values)))
    share = (invalid / problem.by_unknown(np.ones(len(problem.index))))[labelled]
    for unknown in labelled[np.argsort(-share, kind="stable")][: np.count_nonzero(share)]:
        own, kept = problem.on((problem.positions == unknown).any(axis=0))
        anywhere = problem.unknowns.with_starts_anywhere().of(np.array([unknown]))
        scores = []
        for (value,) in _draws(anywhere, values[[unknown]], trials, seed):
            terms = own.terms(np.where(kept == unknown, value, values[kept]))
            scores.append((np.isinf(terms).sum(), terms[np.isfinite(terms)].sum(), value))
        fewest, _, value = min(scores)
        if fewest < scores[0][0]:
            values[unknown] = value
    return values


def _other_blocks(problem: JointProblem, values: np.ndarray, trials: int, seed: int) -> np.ndarray:
    """Search each block that has invalid rows, from bound to bound."""
    if not problem.own:
        return values
    is_invalid = np.isinf(problem.block_objectives(values))
    if not is_invalid.any():
        return values
    troubled, places = problem.on(is_invalid.repeat(problem.lanes.block_sizes))
    troubled = replace(troubled, unknowns=troubled.unknowns.with_starts_anywhere())
    values = values.copy()
    values[places] = troubled.refit_blocks(values[places], trials, seed, _ROUGH_TOLERANCE)
    return values


def _other_shared(problem: JointProblem, values: np.ndarray, trials: int, seed: int) -> np.ndarray:
    """Try other values of the shared parameters, each with the blocks that suit it."""
    shared = np.setdiff1d(problem.lanes.border, labelled_border(problem))
    if not shared.size:
        return values
    best = values
    for draw in _draws(problem.unknowns.of(shared), values[shared], trials, seed)[1:]:
        trial = values.copy()
        trial[shared] = draw
        trial = _other_blocks(problem, trial, trials, seed)
        if _invalid_count(problem, trial) < _invalid_count(problem, best):
            best = trial
        if not _invalid_count(problem, best):
            break
    return best
