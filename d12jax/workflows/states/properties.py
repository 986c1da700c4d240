"""The routes from T, P and composition to the density and viscosity of a solvent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from d12jax.compounds.library import CO2, ETHANOL
from d12jax.errors import unknown
from d12jax.fluids import cubic, mixing
from d12jax.models import Compound
from d12jax.numerics import Value
from d12jax.solve import map_rows
from d12jax.workflows.states.mixed import default
from d12jax.workflows.states.pure_fluids import near_state, pure_fluid
from d12jax.workflows.states.quality import ESTIMATED, Fluid, Property

ROUTES = {
    "rho": ("auto", "computed", "ideal", "srk", "pr", "thesis"),
    "mu": ("auto", "computed", "logarithmic", "kendall-monroe", "thesis"),
}
_MIXING = {
    "rho": {"ideal": "ideal mixing", "thesis": "SRK"},
    "mu": {
        "logarithmic": "logarithmic mixing",
        "kendall-monroe": "Kendall-Monroe",
        "thesis": "Kendall-Monroe",
    },
}
_DEFAULT = "default"
_UNJUDGED = 0.3  # The uncertainty of a named rule where the default rule has no value.


@dataclass(frozen=True)
class Route:
    """How "rho" or "mu" is computed for one set of solvents, named by their CAS numbers."""

    quantity: str
    choice: str
    solvents: tuple[str, ...]

    def __post_init__(self) -> None:
        if self.choice not in ROUTES[self.quantity]:
            raise unknown(f"source of {self.quantity}", self.choice, ROUTES[self.quantity])

    @property
    def rule(self) -> str:
        """Empty for a pure fluid's own value."""
        if self.choice in ("srk", "pr"):
            return self.choice.upper()
        if len(self.solvents) < 2:
            return ""
        return _MIXING[self.quantity].get(self.choice, _DEFAULT)

    @property
    def uses_pure(self) -> bool:
        return self.rule not in ("SRK", "PR")

    def __call__(
        self, row: tuple[Value, Value, Sequence[Value], Sequence[Compound], Sequence[Value]]
    ) -> Value:
        """The property by a named rule, from T, P, x, the compounds and their pure values."""
        T, P, x, compounds, pure = row
        pairs = [
            p
            for p in combinations(range(len(x)), 2)
            if {self.solvents[i] for i in p} == {CO2, ETHANOL}
        ]
        kij = dict.fromkeys(pairs, mixing.CO2_ETHANOL_KIJ)
        match self.rule:
            case "SRK" | "PR":
                return cubic.density(T, P, x, compounds, kij, getattr(cubic, self.rule))
            case "ideal mixing":
                return mixing.ideal_density(x, compounds, pure)
            case "Kendall-Monroe":
                return mixing.kendall_monroe_viscosity(x, pure)
            case "logarithmic mixing":
                return mixing.logarithmic_viscosity(x, pure)
        return pure[0]


def compute(
    quantity: str,
    choice: str,
    fluids: Sequence[Fluid],
    T: np.ndarray,
    P: np.ndarray,
    x: Sequence[np.ndarray],
) -> Property:
    """The density, "rho", or the viscosity, "mu", of these solvents at the mole fractions x."""
    route = Route(quantity, choice, tuple(fluid.cas for fluid in fluids))
    if route.rule == _DEFAULT:
        return default.compute(quantity, fluids, T, P, x)
    pure = [
        pure_fluid(fluid, T, P, choice == "thesis")[quantity] for fluid in fluids if route.uses_pure
    ]
    if not route.rule:
        return pure[0]
    # A solvent that is absent from a row need have no value there.
    values = [
        np.where((share == 0) & np.isnan(p.value), 1.0, p.value)
        for share, p in zip(x, pure, strict=False)
    ]
    parts = " and ".join(sorted({name for p in pure for name in set(p.source)} - {""}))
    mixed = map_rows(
        route, (T, P, list(x), [fluid.constants for fluid in fluids], values), tile=128
    )
    source = f"{route.rule} of {parts}" if parts else route.rule
    return _judged(
        Property.of(mixed, source, ESTIMATED, np.nan), default.compute(quantity, fluids, T, P, x)
    )


def _judged(named: Property, best: Property) -> Property:
    """A named rule is as uncertain as the default rule, and more so by its distance from it."""
    distance = np.abs(np.log(named.value / best.value))
    named.uncertainty[:] = np.where(
        np.isnan(distance), _UNJUDGED, np.hypot(best.uncertainty, distance)
    )
    agrees = distance <= best.uncertainty
    named.kind[agrees] = best.kind[agrees]
    return named


class Local(NamedTuple):
    """A property as the JAX `function(T, P, x, compounds)`, and the constants that it reads."""

    function: Callable[..., Value]
    constants: tuple[str, ...]


def local(
    quantity: str, choice: str, fluids: Sequence[Fluid], T: float, P: float, x: Sequence[float]
) -> Local | None:
    """What `compute` gives near one state, in a form that can be differentiated.

    None if that is not known.
    """
    route = Route(quantity, choice, tuple(fluid.cas for fluid in fluids))
    if route.rule == _DEFAULT:
        found = default.local(quantity, fluids, T, P, x)
        return Local(*found) if found else None
    pure = [
        near_state(fluid, quantity, T, P, choice == "thesis") for fluid in fluids if route.uses_pure
    ]
    if None in pure:
        return None

    def function(T: Value, P: Value, x: Sequence[Value], compounds: Sequence[Compound]) -> Value:
        return route((T, P, x, compounds, [value(T, P) for value in pure if value]))

    return Local(function, ("M", "Tc", "Pc", "omega") if route.rule.endswith(("PR", "SRK")) else ())
