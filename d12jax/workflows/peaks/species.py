"""Whether a peak holds two diffusing species, which give a sharper top and wider feet."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e

from d12jax.workflows.peaks.noise import Noise
from d12jax.workflows.peaks.profile import Profile

_STANDARD_ERRORS = 4
_LEAST_KURTOSIS = 0.04  # 80 % of 3.5 nm with 20 % of 10 nm gives 0.27.


class Kurtosis(NamedTuple):
    """The excess kurtosis beyond that of the fitted shape, and whether it points to two species."""

    value: float = np.nan
    two_species: bool = False


def excess_kurtosis(profile: Profile) -> Kurtosis:
    """Regress the residuals on the Gram-Charlier terms of skew and kurtosis."""
    window, z = profile.window, profile.z
    skew_term = profile.fitted * hermite_e.hermeval(z, [0, 0, 0, 1]) / 6
    kurtosis_term = profile.fitted * hermite_e.hermeval(z, [0, 0, 0, 0, 1]) / 24
    bend = z**2  # A bend of the baseline must not pass for wide feet.
    design = np.column_stack([window.jacobian, bend, skew_term, kurtosis_term])
    response = np.linalg.pinv(design)
    coefficients = response @ -window.residual
    skewness, kurtosis = coefficients[-2:]
    noise = Noise(window.residual + design @ coefficients, design)
    error = noise.error(response[-1])
    is_clear = kurtosis > max(_LEAST_KURTOSIS, _STANDARD_ERRORS * error)
    # A tail widens one foot only, and its skewness is as large as its kurtosis or larger.
    in_both_feet = kurtosis > 2 * abs(skewness)
    return Kurtosis(kurtosis, in_both_feet and is_clear)
