"""The routes from T, P and composition to the density and viscosity of a solvent."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CO2, ETHANOL
from d12jax.errors import unknown
from d12jax.fluids import cubic, mixing
from d12jax.models import Compound
from d12jax.numerics import Value
from d12jax.solve import map_rows
from d12jax.workflows.states.pure_fluids import pure_fluid

ROUTES = {
    "rho": ("auto", "computed", "ideal", "srk", "pr", "thesis"),
    "mu": ("auto", "computed", "logarithmic", "kendall-monroe", "thesis"),
}
_MIXING = {
    "rho": {"auto": "corrected PR", "computed": "corrected PR", "ideal": "ideal mixing", "thesis": "SRK"},
    "mu": {"kendall-monroe": "Kendall-Monroe", "thesis": "Kendall-Monroe"},
}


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
        return _MIXING[self.quantity].get(self.choice, "logarithmic mixing") if len(self.solvents) > 1 else ""

    @property
    def uses_pure(self) -> bool:
        return self.rule not in ("SRK", "PR")

    def __call__(self, row: tuple[Value, Value, Sequence[Value], Sequence[Compound], Sequence[Value]]) -> Value:
        """The property from T, P, x, the compounds and their pure values."""
        T, P, x, compounds, pure = row
        pairs = [p for p in combinations(range(len(x)), 2) if {self.solvents[i] for i in p} == {CO2, ETHANOL}]
        kij = dict.fromkeys(pairs, mixing.CO2_ETHANOL_KIJ)
        match self.rule:
            case "SRK" | "PR":
                return cubic.density(T, P, x, compounds, kij, getattr(cubic, self.rule))
            case "corrected PR":
                swelling = mixing.CO2_ETHANOL_SWELLING * sum(x[i] * x[j] for i, j in pairs)
                return mixing.corrected_density(T, P, x, compounds, pure, kij) * jnp.exp(-swelling)
            case "ideal mixing":
                return mixing.ideal_density(x, compounds, pure)
            case "Kendall-Monroe":
                return mixing.kendall_monroe_viscosity(x, pure)
            case "logarithmic mixing":
                return mixing.logarithmic_viscosity(x, pure)
        return pure[0]

    def pure(self, T: np.ndarray, P: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The values and sources of each pure solvent that the rule needs."""
        which = list(ROUTES).index(self.quantity)
        fluids = (pure_fluid(cas, T, P, self.choice == "thesis") for cas in self.solvents if self.uses_pure)
        return [(values[which], sources[which]) for values, sources in fluids]

    def compute(
        self, T: np.ndarray, P: np.ndarray, x: Sequence[Any], compounds: Sequence[Compound]
    ) -> tuple[np.ndarray, Any]:
        """The values, NaN where there is none, and their source."""
        pure = self.pure(T, P)
        if not self.rule:
            return pure[0]
        # A solvent that is absent from a row need have no value there.
        values = [np.where((share == 0) & np.isnan(v), 1.0, v) for share, (v, _) in zip(x, pure, strict=False)]
        parts = " and ".join(sorted({name for _, sources in pure for name in set(sources)} - {""}))
        return map_rows(self, (T, P, x, compounds, values), tile=128), self.rule + f" of {parts}" * bool(parts)
