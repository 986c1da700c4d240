"""Compare models on the same points, and find those that the data cannot tell from the best."""

from typing import NamedTuple

import numpy as np

from d12jax.core.grouping import first_rows, number_rows

MOST_DEVIATION = 100  # Percent. No point counts for more, so one wild system cannot set the order.
_STANDARD_ERRORS = 1  # Of a difference. Breiman's rule takes the simplest model within one.
_ENOUGH_SYSTEMS = 5  # With fewer, the points count as independent.
_ROUNDING = 1e-4  # Percent.


class Contest(NamedTuple):
    """Each array is (models, groups).

    Attributes:
        score: The mean deviation in percent, on the points for which all rivals have a value.
        closeness: The same for the fitted values. It scatters less, so it decides between tied
            models with equally many parameters.
        is_tied: Whether a rival is as good as the best, as far as the data can tell.
    """

    score: np.ndarray
    closeness: np.ndarray
    is_tied: np.ndarray


def contest(
    deviations: np.ndarray,
    fitted: np.ndarray,
    is_rival: np.ndarray,
    group: np.ndarray,
    system: np.ndarray,
) -> Contest:
    """A contest in each group of points.

    Args:
        deviations, fitted: (models, points), in percent: of the left-out and the fitted values.
        is_rival: (models, groups). Other models get a score, but do not decide the points.
        group, system: A number for each point. The points of a system err alike.
    """
    groups, points = is_rival.shape[1], np.arange(len(group))
    has_value = np.isfinite(deviations)
    is_common = (has_value | ~is_rival[:, group]).all(axis=0)
    counts = has_value & is_common
    sizes, misfits = (
        np.where(counts, np.fmin(np.abs(own), MOST_DEVIATION), 0) for own in (deviations, fitted)
    )
    with np.errstate(all="ignore"):
        count = _totals(counts, group, groups)
        score, closeness = (_totals(own, group, groups) / count for own in (sizes, misfits))
    best = np.where(is_rival & np.isfinite(score), score, np.inf).argmin(axis=0)
    excess = score - score[best, np.arange(groups)]
    centred = (sizes - sizes[best[group], points] - excess[:, group]) * is_common
    margin = _STANDARD_ERRORS * _standard_errors(centred, is_common, group, system, groups)
    return Contest(score, closeness, is_rival & (excess <= np.nan_to_num(margin) + _ROUNDING))


def _totals(values: np.ndarray, numbers: np.ndarray, count: int) -> np.ndarray:
    return np.array([np.bincount(numbers, row, count) for row in values])


def _standard_errors(
    centred: np.ndarray, is_common: np.ndarray, group: np.ndarray, system: np.ndarray, groups: int
) -> np.ndarray:
    """Of the mean difference in each group."""
    member = number_rows(group, system)
    has_enough = np.bincount(group[first_rows(member)], minlength=groups) >= _ENOUGH_SYSTEMS
    unit = number_rows(member, np.where(has_enough[group], 0, np.arange(len(group))))
    owner = group[first_rows(unit)]
    units = np.bincount(owner, np.bincount(unit, is_common) > 0, groups)
    squares = _totals(_totals(centred, unit, len(owner)) ** 2, owner, groups)
    with np.errstate(all="ignore"):
        return np.sqrt(squares * units / (units - 1)) / np.bincount(group, is_common, groups)
