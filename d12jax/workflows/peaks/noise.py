"""Standard errors that allow for correlated noise."""

import numpy as np
from scipy import fft

_SLOW_MODES = 45
_WIDENING = 1.25  # Student's 95 % factor is about 1.96 (1 + 1.25/degrees of freedom).


def autocorrelation(values: np.ndarray) -> float:
    """The correlation of each value with the next, for values that scatter about zero."""
    return values[1:] @ values[:-1] / (values @ values + 1e-300)


class Noise:
    """The spectrum of a window's noise, from its residuals.

    Its shape is that of a first-order autoregression. Its level comes from the slowest cosines,
    which are those that move the estimates. Other kinds of correlation therefore count too.
    """

    def __init__(self, residual: np.ndarray, jacobian: np.ndarray) -> None:
        samples, parameters = jacobian.shape
        correlation = autocorrelation(residual)
        # Residuals are less correlated than the noise, because the fit follows the slow part.
        correlation = np.clip(correlation + parameters * (1 + correlation) / samples, 0, 0.99)
        cosines = np.cos(np.pi * np.arange(samples) / samples)
        shape = 1 / (1 + correlation**2 - 2 * correlation * cosines)

        amplitude = np.sqrt(shape[:_SLOW_MODES])
        slow_noise = fft.dct(residual, norm="ortho")[:_SLOW_MODES] / amplitude
        slow_slopes = fft.dct(jacobian, norm="ortho", axis=0)[:_SLOW_MODES] / amplitude[:, None]
        # The fit took the part of the noise that looks like its own derivatives.
        basis, _ = np.linalg.qr(slow_slopes)
        free_power = slow_noise @ slow_noise - np.sum((slow_noise @ basis) ** 2)
        self.degrees_of_freedom = max(len(slow_noise) - parameters, 1)
        self.spectrum = shape * free_power / self.degrees_of_freedom

    def error(self, weights: np.ndarray) -> float:
        """The error of a weighted sum of the samples, widened so that ±1.96 of it is 95 %."""
        variance = np.abs(fft.dct(weights, norm="ortho") ** 2 @ self.spectrum)
        return np.sqrt(variance) * (1 + _WIDENING / self.degrees_of_freedom)
