"""The one interface to a solvent's density and viscosity: value, uncertainty and slopes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from d12jax.compounds.library import CO2, ETHANOL
from d12jax.core.numerics import Value
from d12jax.core.origins import ESTIMATED
from d12jax.fluids import cubic, mixing
from d12jax.models import Compound
from d12jax.properties.mixed import default
from d12jax.properties.pure.fluid import near_state, pure_fluid
from d12jax.properties.pure.own import TILE
from d12jax.properties.slopes import Slopes, around
from d12jax.properties.values import Fluid, Property, mixture_sources
from d12jax.solve import map_rows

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
CUBICS = {"SRK": cubic.SRK, "PR": cubic.PR}  # These rules read no pure values.
_UNJUDGED = 0.3  # The uncertainty of a named rule where the default rule has no value.


@dataclass(frozen=True)
class _Method:
    """How "rho" or "mu" is computed for one set of solvents, named by their CAS numbers."""

    quantity: str
    choice: str
    solvents: tuple[str, ...]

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
        return self.rule not in CUBICS

    def __call__(
        self, row: tuple[Value, Value, Sequence[Value], Sequence[Compound], Sequence[Value]]
    ) -> Value:
        """The property by a named rule, from T, P, x, the compounds and their pure values."""
        return by_rule(self.rule, self.solvents, row)


def by_rule(rule: str, solvents: Sequence[str], row: tuple[Value, ...]) -> Value:
    """By a cubic equation or a mixing rule. `solvents` are CAS numbers."""
    T, P, x, compounds, pure = row
    if rule in CUBICS:
        return cubic.density(T, P, x, compounds, thesis_kij(solvents), CUBICS[rule])
    if rule == "ideal mixing":
        return mixing.ideal_density(x, compounds, pure)
    if rule == "Kendall-Monroe":
        return mixing.kendall_monroe_viscosity(x, pure)
    if rule == "logarithmic mixing":
        return mixing.logarithmic_viscosity(x, pure)
    return pure[0]


def thesis_kij(solvents: Sequence[str]) -> dict[tuple[int, int], float]:
    """The kij of CO2 and ethanol, by their positions among these CAS numbers."""
    kij = {}
    for i, j in combinations(range(len(solvents)), 2):
        if {solvents[i], solvents[j]} == {CO2, ETHANOL}:
            kij[i, j] = mixing.CO2_ETHANOL_KIJ
    return kij


def one_where_absent(share: np.ndarray, pure_value: np.ndarray) -> np.ndarray:
    """A solvent that is absent from a row need have no value there, but NaN would spread."""
    return np.where((share == 0) & np.isnan(pure_value), 1.0, pure_value)


def _judged(named: Property, best: Property) -> Property:
    """A named rule is as uncertain as the default rule, and more so by its distance from it."""
    distance = np.abs(np.log(named.value / best.value))
    uncertainty = np.hypot(best.uncertainty, distance)
    named.uncertainty[:] = np.where(np.isnan(distance), _UNJUDGED, uncertainty)
    agrees = distance <= best.uncertainty
    named.kind[agrees] = best.kind[agrees]
    return named


class Local(NamedTuple):
    """A property as the JAX `function(T, P, x, compounds)`, and the constants that it reads."""

    function: Callable[..., Value]
    constants: tuple[str, ...]


@dataclass(frozen=True)
class PropertyModel:
    """The density, "rho", or the viscosity, "mu", of some solvents, by one of `ROUTES`.

    Its methods take T in K, P in Pa, and the mole fraction of each solvent.
    """

    quantity: str
    choice: str
    fluids: Sequence[Fluid]

    def evaluate(self, T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]) -> Property:
        """The value at each state, with its source, kind and uncertainty."""
        quantity, choice, fluids = self.quantity, self.choice, self.fluids
        method = _Method(quantity, choice, tuple(fluid.cas for fluid in fluids))
        if method.rule == _DEFAULT:
            return default.compute(quantity, fluids, T, P, x)
        pure = []
        if method.uses_pure:
            pure = [pure_fluid(fluid, T, P, choice == "thesis")[quantity] for fluid in fluids]
        if not method.rule:
            return pure[0]

        values = [one_where_absent(x[i], found.value) for i, found in enumerate(pure)]
        compounds = [fluid.constants for fluid in fluids]
        mixed = map_rows(method, (T, P, list(x), compounds, values), tile=TILE)
        named = Property.of(mixed, method.rule, ESTIMATED, np.nan)
        if pure:
            named.source[:] = mixture_sources(method.rule, [found.source for found in pure])
        return _judged(named, best=default.compute(quantity, fluids, T, P, x))

    def linearise(self, T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]) -> Slopes:
        """The value at each state, with its slopes."""
        near_T, near_P = around(T, P)
        shares = [np.tile(share, len(near_T)) for share in x]
        values = self.evaluate(near_T.ravel(), near_P.ravel(), shares).value
        return Slopes.through(values.reshape(near_T.shape))

    def near(self, T: float, P: float, x: Sequence[float]) -> Local | None:
        """The property near one state as a JAX function, or None if it has no slope there."""
        quantity, choice, fluids = self.quantity, self.choice, self.fluids
        method = _Method(quantity, choice, tuple(fluid.cas for fluid in fluids))
        if method.rule == _DEFAULT:
            found = default.local(quantity, fluids, T, P, x)
            return Local(*found) if found else None
        pure_functions = []
        if method.uses_pure:
            for fluid in fluids:
                of_fluid = near_state(fluid, quantity, T, P, choice == "thesis")
                if of_fluid is None:
                    return None
                pure_functions.append(of_fluid)

        def function(
            T: Value, P: Value, x: Sequence[Value], compounds: Sequence[Compound]
        ) -> Value:
            pure = [of_fluid(T, P) for of_fluid in pure_functions]
            return method((T, P, x, compounds, pure))

        return Local(function, () if method.uses_pure else ("M", "Tc", "Pc", "omega"))
