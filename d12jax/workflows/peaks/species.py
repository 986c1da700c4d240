"""Whether a peak holds two diffusing species, which give a sharper top and wider feet."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e

from d12jax.workflows.peaks.measures import Measures, Noise

_STANDARD_ERRORS = 4
_LEAST_KURTOSIS = 0.04  # 80 % of 3.5 nm with 20 % of 10 nm gives 0.27.


class Kurtosis(NamedTuple):
    """The excess kurtosis beyond that of the fitted shape, and whether it points to two species."""

    value: float = np.nan
    two_species: bool = False


def excess_kurtosis(measures: Measures) -> Kurtosis:
    """Regress the residuals on the Gram-Charlier terms of skew and kurtosis."""
    window, u = measures.window, measures.u
    fitted = measures.fitted
    skew = fitted * hermite_e.hermeval(u, [0, 0, 0, 1]) / 6
    kurtosis = fitted * hermite_e.hermeval(u, [0, 0, 0, 0, 1]) / 24
    # A bend of the baseline must not pass for wide feet.
    design = np.column_stack([window.jacobian, u**2, skew, kurtosis])
    response = np.linalg.pinv(design)
    coefficients = response @ -window.residual
    error = Noise(window.residual + design @ coefficients, design).error(response[-1])
    skewness, value = coefficients[-2:]
    # A tail widens one foot only, and its skewness is as large as its kurtosis or larger.
    both_feet = value > 2 * abs(skewness)
    return Kurtosis(value, both_feet and value > max(_LEAST_KURTOSIS, _STANDARD_ERRORS * error))
