"""What the data say about the parameters of any `Solution`.

Like the solver, it knows no chemistry.
"""

from d12jax.uncertainty.covariance import covariance
from d12jax.uncertainty.derived import Derived, propagate
from d12jax.uncertainty.errors import Uncertainty
from d12jax.uncertainty.influence import influence
from d12jax.uncertainty.posterior import posterior
from d12jax.uncertainty.profile import profile
from d12jax.uncertainty.resampling import bootstrap, cross_validate
from d12jax.uncertainty.shared import shared_error
from d12jax.uncertainty.sobol import sobol

__all__ = [
    "Derived",
    "Uncertainty",
    "bootstrap",
    "covariance",
    "cross_validate",
    "influence",
    "posterior",
    "profile",
    "propagate",
    "shared_error",
    "sobol",
]
