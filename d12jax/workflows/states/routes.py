"""The choice of methods for the density and the viscosity."""

from collections.abc import Sequence

import numpy as np

from d12jax.errors import unknown
from d12jax.workflows.states import properties, released_routes
from d12jax.workflows.states.quality import Fluid, Property

TABLE = "table"  # The source of a value that the user gave.
EDITION = 2  # Saved with each fit. Fits without it have the routes of version 0.1.0.
_METHODS = {1: released_routes, EDITION: properties}


class Routes:
    """`choices` names the route of "rho" and of "mu"."""

    def __init__(
        self, density: str = "auto", viscosity: str = "auto", edition: int = EDITION
    ) -> None:
        self.choices = {"rho": density, "mu": viscosity}
        self.edition = edition
        for name, choice in self.choices.items():
            if choice not in properties.ROUTES[name]:
                raise unknown(f"source of {name}", choice, properties.ROUTES[name])
        if edition not in _METHODS:
            raise unknown("edition of the property routes", str(edition), (), "Upgrade d12jax.")

    def compute(
        self,
        name: str,
        fluids: Sequence[Fluid],
        T: np.ndarray,
        P: np.ndarray,
        x: Sequence[np.ndarray],
    ) -> Property:
        return _METHODS[self.edition].compute(name, self.choices[name], fluids, T, P, x)

    def local(
        self, name: str, fluids: Sequence[Fluid], T: float, P: float, x: Sequence[float]
    ) -> properties.Local | None:
        """The property near one state, as a JAX function."""
        return _METHODS[self.edition].local(name, self.choices[name], fluids, T, P, x)
