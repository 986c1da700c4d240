"""What the kurtosis of a peak shows.

Two diffusing species give a sharper top and wider feet. A nonlinear detector gives a flatter top.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e

from d12jax.workflows.peaks.noise import Noise
from d12jax.workflows.peaks.profile import Profile

_STANDARD_ERRORS = 4
_LEAST_KURTOSIS = 0.04  # 80 % of 3.5 nm with 20 % of 10 nm gives 0.27.
_LEAST_FLATNESS = 0.05  # A nonlinear detector has then lowered D12 by about 2 %.
_HIGHER_ORDERS = (6, 8)


class Kurtosis(NamedTuple):
    """The excess kurtosis beyond that of the fitted shape, and the fault that it points to."""

    value: float = np.nan
    two_species: bool = False
    flat_top: bool = False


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
    # A tail can also lower the kurtosis, but by less than its skewness.
    is_flat = -kurtosis > max(_LEAST_FLATNESS, abs(skewness))
    if is_flat:
        flat_error = _noise_of_flat_peak(profile, design).error(response[-1])
        is_flat = -kurtosis > _STANDARD_ERRORS * flat_error
    return Kurtosis(kurtosis, in_both_feet and is_clear, is_flat)


def _noise_of_flat_peak(profile: Profile, design: np.ndarray) -> Noise:
    """A flat top has higher terms too. In a quiet signal, they must not pass for noise."""
    polynomials = hermite_e.hermevander(profile.z, max(_HIGHER_ORDERS))[:, _HIGHER_ORDERS]
    terms = profile.fitted[:, None] * polynomials
    design = np.column_stack([design, terms / np.abs(terms).max(axis=0)])
    residual = profile.window.residual
    explained = design @ np.linalg.lstsq(design, residual)[0]
    return Noise(residual - explained, design)
