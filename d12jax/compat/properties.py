"""The densities and viscosities that version 0.1.0 computed.

Fitted parameters hold only with the properties that they were fitted with, so a fit saved by that
version predicts through these routes. Do not improve them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CO2, ETHANOL
from d12jax.core.numerics import Value, weighted_sum
from d12jax.core.origins import ESTIMATED
from d12jax.fluids import mixing
from d12jax.models import Compound
from d12jax.properties.model import (
    CUBICS,
    Local,
    PropertyModel,
    by_rule,
    one_where_absent,
    thesis_kij,
)
from d12jax.properties.pure.own import co2_properties, ethanol_properties, thesis_ethanol_properties
from d12jax.properties.slopes import STEEPEST, STEP
from d12jax.properties.values import Fluid, Property
from d12jax.solve import map_rows

_POSITION = {"rho": 0, "mu": 1}  # In the results of our own equations.
_RULES = {
    "rho": {"ideal": "ideal mixing", "srk": "SRK", "thesis": "SRK", "pr": "PR"},
    "mu": {"kendall-monroe": "Kendall-Monroe", "thesis": "Kendall-Monroe"},
}
_DEFAULT_RULE = {"rho": "corrected PR", "mu": "logarithmic mixing"}
_FAR_FROM_TODAY = {"rho": 0.05, "mu": 0.25}  # In the logarithm.


class ReleasedPropertyModel(PropertyModel):
    """A property as release 0.1.0 computed it."""

    def evaluate(self, T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]) -> Property:
        """Today's value tells how far the old one can be trusted."""
        value, source = _released(self.quantity, self.choice, self.fluids, T, P, x)
        today = super().evaluate(T, P, x)
        difference = np.abs(np.log(value / today.value))
        kind = np.where(difference < _FAR_FROM_TODAY[self.quantity], today.kind, ESTIMATED)
        return Property(value, source, kind, np.hypot(today.uncertainty, difference))

    def near(self, T: float, P: float, x: Sequence[float]) -> Local | None:
        """Linear in ln T, ln P and the fractions."""
        centre = np.array([np.log(T), np.log(P), *x[1:]])
        steps = STEP * np.eye(len(centre))
        log_T, log_P, *others = np.vstack([centre, centre + steps, centre - steps]).T
        states = np.exp(log_T), np.exp(log_P), [np.ones_like(log_T) - sum(others), *others]
        logs = np.log(_released(self.quantity, self.choice, self.fluids, *states)[0])
        above, below = np.split(logs[1:], 2)
        slopes = (above - below) / (2 * STEP)
        if not np.abs(slopes).max() < STEEPEST:
            return None

        def function(T: Value, P: Value, x: Sequence[Value], _: Sequence[Compound]) -> Value:
            place = (jnp.log(T), jnp.log(P), *x[1:])
            moves = [new - old for new, old in zip(place, centre, strict=True)]
            return jnp.exp(logs[0] + weighted_sum(slopes, moves))

        return Local(function, ())


def _released(
    quantity: str,
    choice: str,
    fluids: Sequence[Fluid],
    T: np.ndarray,
    P: np.ndarray,
    x: Sequence[np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The values and their sources."""
    rule = _RULES[quantity].get(choice, _DEFAULT_RULE[quantity])
    if len(fluids) == 1 and choice not in ("srk", "pr"):
        return _pure(quantity, fluids[0].cas, T, P, choice == "thesis")
    pure_values, parts = [], set()
    if rule not in CUBICS:
        for share, fluid in zip(x, fluids, strict=True):
            value, sources = _pure(quantity, fluid.cas, T, P, choice == "thesis")
            pure_values.append(one_where_absent(share, value))
            parts |= set(sources) - {""}
    mix = _Mix(rule, tuple(fluid.cas for fluid in fluids))
    compounds = [fluid.constants for fluid in fluids]
    source = f"{rule} of {' and '.join(sorted(parts))}" if parts else rule
    values = map_rows(mix, (T, P, list(x), compounds, pure_values))
    return values, np.full(len(T), source, object)


@dataclass(frozen=True)
class _Mix:
    rule: str
    solvents: tuple[str, ...]  # CAS numbers.

    def __call__(self, row: tuple[Value, ...]) -> Value:
        if self.rule != "corrected PR":
            return by_rule(self.rule, self.solvents, row)
        T, P, x, compounds, pure = row
        kij = thesis_kij(self.solvents)
        swelling = mixing.CO2_ETHANOL_SWELLING * sum(x[i] * x[j] for i, j in kij)
        return mixing.corrected_density(T, P, x, compounds, pure, kij) * jnp.exp(-swelling)


def _pure(
    quantity: str, cas: str, T: np.ndarray, P: np.ndarray, thesis: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Our own equations, then CoolProp, then whatever `thermo` chooses."""
    position = _POSITION[quantity]
    values, sources = np.full(len(T), np.nan), np.full(len(T), "", object)
    covered = np.zeros(len(T), bool)
    if cas == CO2:
        covered = (T >= 230) & (T <= 600) & (P <= 100e6)
        function = co2_properties
        source = "Pitzer-Schreiber" if quantity == "rho" else "Altunin-Sakhabetdinov"
    elif cas == ETHANOL:
        covered = (T >= 273) & (T <= 348) & (P >= 0.9e5) & (P <= 40e6)
        function = ethanol_properties
        source = "Eykman-Tait" if quantity == "rho" else "Mamedov"
        if thesis:
            function = thesis_ethanol_properties
            source += " (thesis form)"
    if covered.any():
        values[covered] = map_rows(function, (T[covered], P[covered]))[position]
        sources[covered] = source
    for source, library in (("CoolProp", _coolprop), ("thermo", _thermo)):
        rows = np.flatnonzero(np.isnan(values))
        if cas and len(rows):
            found = library(quantity, cas, T[rows], P[rows])
            sound = np.isfinite(found) & (found > 0)
            values[rows[sound]] = found[sound]
            sources[rows[sound]] = source
    return values, sources


def _coolprop(quantity: str, cas: str, T: np.ndarray, P: np.ndarray) -> np.ndarray:
    from CoolProp import CoolProp

    values = np.full(len(T), np.nan)
    try:
        fluid = CoolProp.AbstractState("HEOS", cas)
    except ValueError:
        return values
    for i in np.flatnonzero(T >= fluid.Tmin()):
        try:
            fluid.update(CoolProp.PT_INPUTS, P[i], T[i])
            values[i] = fluid.rhomass() if quantity == "rho" else fluid.viscosity()
        except ValueError:  # The state is out of range, or the fluid has no viscosity equation.
            continue
    return values


def _thermo(quantity: str, cas: str, T: np.ndarray, P: np.ndarray) -> np.ndarray:
    from thermo import Chemical

    values = np.full(len(T), np.nan)
    try:
        fluid = Chemical(cas)
    except ValueError:
        return values
    for i in range(len(T)):
        fluid.calculate(T[i], P[i])
        if fluid.phase in ("l", "g"):
            values[i] = getattr(fluid, quantity) or np.nan
    return values
