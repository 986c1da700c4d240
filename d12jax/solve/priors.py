"""Normal priors on parameters, as a penalty beside the residuals."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from d12jax.core.errors import InputError
from d12jax.core.numerics import MEAN_OVER_DEVIATION

# Relative. It stands in where a fit has too few points to show its own scatter.
ASSUMED_NOISE = 0.03
ASSUMED_FREEDOM = 10  # The degrees of freedom that the assumed noise counts for.
FEWEST_FREEDOM = 3
_CHANCE = 1e-3  # That priors which are right are said to contradict the data.


class Prior(NamedTuple):
    """The loss gains weight (p - mean)²/2 for each parameter. A weight of 0 is no prior."""

    mean: np.ndarray
    weight: np.ndarray

    def of(self, places: Any) -> "Prior":
        return Prior(self.mean[places], self.weight[places])

    def penalty(self, parameters: np.ndarray) -> np.ndarray:
        """Of each parameter."""
        return self.weight * (parameters - self.mean) ** 2 / 2

    def uncertainty(self, deviation: Any, is_l1: bool) -> np.ndarray:
        """The stated one, if the prior was weighed against this noise. Without a prior it is 0."""
        unit = l1_scale(deviation) if is_l1 else deviation**2
        return np.sqrt(unit / np.where(self.weight > 0, self.weight, np.inf))


class Noise(NamedTuple):
    """The scatter of each fit's scaled residuals. It sets how much a prior counts beside them.

    Attributes:
        assumed: Whether the fit had too few points to show its own scatter.
        contradicted: Whether the priors made the fit worse than chance would.
    """

    deviation: np.ndarray
    freedom: np.ndarray
    assumed: np.ndarray
    contradicted: np.ndarray

    def judged(self, rise: np.ndarray, count: np.ndarray, is_l1: bool) -> "Noise":
        """With the verdict on so many priors, which raised the objective by `rise`."""
        with np.errstate(all="ignore"):
            chi_square = 2 * rise / l1_scale(self.deviation) if is_l1 else rise / self.deviation**2
        return self._replace(contradicted=chi_square > chdtri(count, _CHANCE))

    def prior(self, mean: np.ndarray, uncertainty: np.ndarray, is_l1: bool) -> Prior:
        """The penalty, in the unit of the loss.

        The loss is minus the log likelihood times the variance. For a sum of |r|, `l1_scale` takes
        the place of the variance.
        """
        unit = l1_scale(self.deviation) if is_l1 else self.deviation**2
        return Prior(np.nan_to_num(mean), np.nan_to_num(unit[:, None] / uncertainty**2))


def l1_scale(deviation: np.ndarray) -> np.ndarray:
    """The standard error that one normal point gives to a least sum of |r|."""
    return deviation / MEAN_OVER_DEVIATION


def noise_of(objective: np.ndarray, freedom: np.ndarray, size: np.ndarray, kind: str) -> Noise:
    """From fits without their priors. `size` is the root mean square of the scaled data."""
    with np.errstate(all="ignore"):
        if kind == "aard":
            own = objective / freedom / MEAN_OVER_DEVIATION
        else:
            own = np.sqrt(objective / freedom)
    unknown = ~((freedom >= FEWEST_FREEDOM) & (own > 0))
    no = np.zeros(len(size), bool)
    if kind == "weighted":  # Where the points cannot show the noise, their stated errors do.
        return Noise(np.where(unknown, 1.0, own), np.where(unknown, np.inf, freedom), no, no)
    deviation = np.where(unknown, ASSUMED_NOISE * size, own)
    return Noise(deviation, np.where(unknown, ASSUMED_FREEDOM, freedom), unknown, no)


def check(mean: np.ndarray, uncertainty: np.ndarray) -> None:
    if not ((uncertainty > 0) & (np.isfinite(mean) | np.isinf(uncertainty))).all():
        raise InputError(
            "A prior is (mean, standard uncertainty), "
            "with a finite mean and a positive uncertainty."
        )
