"""CO2 with one liquid cosolvent: the mixing rules and the test of its phase, as they are in JAX.

Only the pure cosolvent is interpolated. So the function is quick to build, and it has a value up
to the phase boundary.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CO2
from d12jax.core.numerics import Value
from d12jax.equilibrium import RULES
from d12jax.equilibrium.hull import GRID, on_grid
from d12jax.equilibrium.mixture import Isotherm
from d12jax.export.patches import interpolate, like
from d12jax.fluids import co2, mixed
from d12jax.fluids.dense import Anchor
from d12jax.properties.mixed import components, pairs, splitting
from d12jax.properties.pure.fluid import QUANTITIES, pure_fluid
from d12jax.properties.values import Fluid

# Under jit they are traced once, however many functions use them.
co2_density = jax.jit(co2.density)
_SAMPLES = 16_000
_ALLOWED = 5e-3  # A liquid has slight kinks where its sources meet. They must leave no hole.
_NEAR_FEED = np.linspace(-0.6, 0.6, 24)  # Further trial phases, in ln(x1/x2) from the feed.
_UNSTABLE = -2e-6  # A tangent plane distance that is clear of rounding, in 32 bits too.
_TRACE = 1e-9


def suits(fluids: Sequence[Fluid]) -> bool:
    others = [fluid for fluid in fluids if fluid.cas != CO2]
    if (len(fluids), len(others)) != (2, 1) or pairs.is_gas(others[0]) or pairs.is_water(others[0]):
        return False
    return splitting.equation_of_state(fluids) is not None


class WithCosolvent:
    """Its methods take one state: T, P and both mole fractions."""

    def __init__(self, fluids: Sequence[Fluid], low: Value, high: Value, wanted: Value) -> None:
        """The corners of the range and the `wanted` states are places, each with T and ln P."""
        self.fluids = fluids
        self.position = 1 if fluids[0].cas == CO2 else 0
        self.liquid = interpolate(
            self._sample, low, high, wanted, len(QUANTITIES), _SAMPLES, _ALLOWED
        )
        self.pairs = pairs.pairs_of(fluids)
        self.model = splitting.equation_of_state(fluids)

    def _sample(self, places: np.ndarray) -> np.ndarray:
        cosolvent = self.fluids[self.position]
        anchor = components.anchor_state(cosolvent, places[:, 0], np.exp(places[:, 1]))
        liquid = pure_fluid(cosolvent, *anchor)
        return np.log(np.column_stack([liquid[quantity].value for quantity in QUANTITIES]))

    def properties(self, T: Value, P: Value, x: Sequence[Value]) -> dict[str, Value]:
        looked_up = [self._look_up(*pair, T, P) for pair in zip(self.fluids, x, strict=True)]
        compounds = [fluid.constants for fluid in self.fluids]
        found = {}
        for quantity in QUANTITIES:
            parts = [part._replace(stable=part.stable[quantity]) for part in looked_up]
            found[quantity], *_ = mixed.in_any_state(
                quantity, T, P, x, compounds, parts, self.pairs, None
            )
        return found

    def _look_up(self, fluid: Fluid, share: Value, T: Value, P: Value) -> mixed.Component:
        """As `components.look_up`, but `stable` has both properties."""
        anchor_T, anchor_P = components.anchor_state(fluid, T, P)
        volatility = jnp.log(components.rough_vapour_pressure(fluid, T) / P)
        if fluid.cas != CO2:
            rho, mu = jnp.exp(self.liquid(jnp.stack([T, jnp.log(P)])))
            anchor = Anchor(anchor_T, anchor_P, rho, mu)
            return mixed.Component(anchor, volatility, {"rho": rho, "mu": mu})
        both_T = jnp.stack([anchor_T, T])
        rho = co2_density(both_T, jnp.stack([anchor_P, P]))
        mu = co2.viscosity(both_T, rho)
        applies = (share > components.NEARLY_PURE) & (T < fluid.constants.Tc)
        volatility = components.suited_to_phase(volatility, rho[1] / rho[0], applies)
        anchor = Anchor(anchor_T, anchor_P, rho[0], mu[0])
        return mixed.Component(anchor, volatility, {"rho": rho[1], "mu": mu[1]})

    def is_known(self, T: Value, P: Value, x: Sequence[Value]) -> Value:
        """A nearly pure cosolvent is known only where it is its own anchor."""
        anchor_T, anchor_P = components.anchor_state(self.fluids[self.position], T, P)
        return (x[self.position] <= components.NEARLY_PURE) | ((anchor_T == T) & (anchor_P == P))

    def splits(self, T: Value, P: Value, x: Sequence[Value]) -> Value:
        """Whether any trial phase on a grid lies below the tangent to the Gibbs energy."""
        assert self.model is not None
        rule, mixture = self.model
        T, P, first = jax.lax.stop_gradient((T, P, x[0]))
        isotherm = Isotherm(RULES[rule], mixture, T)
        s = jnp.log(jnp.maximum(first, _TRACE) / jnp.maximum(1 - first, _TRACE))

        def gibbs(s: Value) -> tuple[Value, Value]:
            one, other, ideal = on_grid(s)
            return one, isotherm.gibbs(P, (one, other)) + ideal

        # The feed comes first. The grid is densest where the first solvent is the light one.
        grid = like(s, GRID if self.position else -GRID)
        trials = jnp.concatenate([s[None], grid, s + like(s, _NEAR_FEED)])
        (w, g), (dw, dg) = jax.jvp(gibbs, (trials,), (jnp.ones_like(trials),))
        distance = g - g[0] - dg[0] / dw[0] * (w - w[0])
        is_mixed = (first > 0) & (first < 1)
        return (distance.min() < _UNSTABLE) & is_mixed & ~splitting.surely_mixed(self.fluids, T, P)
