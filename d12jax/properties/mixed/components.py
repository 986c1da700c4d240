"""Each solvent of a mixture as a liquid, even where it would boil or freeze on its own."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from d12jax.core.numerics import Value
from d12jax.fluids.dense import Anchor
from d12jax.fluids.mixed import HOT, TRACE, Component
from d12jax.fluids.saturated import ATMOSPHERE, array_library, lee_kesler
from d12jax.properties.pure.fluid import pure_fluid
from d12jax.properties.values import Fluid, Property

_PRESSURE_MARGIN = 2.0  # An anchor's pressure is at least this multiple of the vapour pressure.
NEARLY_PURE = 1 - 4 * TRACE
_GAS_PACKING = 0.4  # A pure fluid with less than this share of its anchor's density is a gas.
_SLIGHT = 1e-6  # A volatility that only has the right sign.
_INVOLATILE = 1e-9
_TROUTON = 10.6  # The entropy of boiling, over R.
_SAME_OMEGA = 0.04  # The boiling point suits the other constants if it gives their ω within this.
_LEAST_LOG = -60.0  # Of the vapour pressure over Pc.


class LookedUp(NamedTuple):
    """What was looked up for one solvent.

    Attributes:
        component: What the mixing rules read.
        liquid: The wanted property of the solvent as a liquid.
        stable: The same in its stable phase. It is known only where the solvent is nearly pure.
    """

    component: Component
    liquid: Property
    stable: Property


def by_presence(x: Sequence[np.ndarray]) -> Iterator[tuple[list[int], np.ndarray]]:
    """Each set of solvents that are present together: their positions, and a mask of the rows."""
    patterns, which = np.unique(np.array(x) > 0, axis=1, return_inverse=True)
    for number, pattern in enumerate(patterns.T):
        yield np.flatnonzero(pattern).tolist(), which == number


def rough_vapour_pressure(fluid: Fluid, T: Value) -> Value:
    """Lee and Kesler's estimate in Pa. It reads no table, so the usual mixtures stay quick.

    It passes through the normal boiling point, if that suits the other constants. Above Tc, ln P
    goes on as a straight line in 1/T. Without critical constants it follows Trouton's rule.
    """
    c, xp = fluid.constants, array_library(T)
    if np.isnan(c.Tc + c.Pc + c.omega):
        return ATMOSPHERE * xp.exp(_TROUTON * (1 - c.Tb / T))
    omega = c.omega
    if c.Tb < c.Tc:
        simple, acentric = lee_kesler(c.Tb / c.Tc)
        through_Tb = (np.log(ATMOSPHERE / c.Pc) - simple) / acentric
        if abs(through_Tb - omega) < _SAME_OMEGA:
            omega = through_Tb
    simple, acentric = lee_kesler(xp.minimum(T / c.Tc, 1.0))
    beyond = (5.82 + 4.83 * omega) * xp.maximum(1 - c.Tc / T, 0.0)  # With the slope at Tc.
    return c.Pc * xp.exp(xp.maximum(simple + omega * acentric + beyond, _LEAST_LOG))


def volatilities(fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray) -> np.ndarray:
    """Each vapour pressure over P, as (solvents, states). An unknown one counts as tiny."""
    ratios = [rough_vapour_pressure(fluid, T) / P for fluid in fluids]
    return np.nan_to_num(ratios, nan=_INVOLATILE)


def anchor_state(fluid: Fluid, T: Value, P: Value) -> tuple[Value, Value]:
    """The T and P nearest to these at which the fluid is surely a liquid."""
    xp = array_library(T, P)
    anchor_T = xp.fmin(T, HOT * fluid.constants.Tc)
    surely_liquid = _PRESSURE_MARGIN * rough_vapour_pressure(fluid, anchor_T)
    return anchor_T, xp.fmax(xp.maximum(P, ATMOSPHERE), surely_liquid)


def suited_to_phase(volatility: Value, packing: Value, applies: Value) -> Value:
    """An estimated vapour pressure must not contradict the phase of the pure solvent."""
    xp = array_library(volatility)
    of_gas = xp.where(
        applies & (packing < _GAS_PACKING), xp.maximum(volatility, _SLIGHT), volatility
    )
    return xp.where(applies & (packing >= _GAS_PACKING), xp.minimum(volatility, -_SLIGHT), of_gas)


def look_up(
    quantity: str, fluid: Fluid, T: np.ndarray, P: np.ndarray, share: np.ndarray
) -> LookedUp:
    """All that the rules need of one solvent, whose mole fraction is `share`."""
    anchor_T, anchor_P = anchor_state(fluid, T, P)
    liquid = pure_fluid(fluid, anchor_T, anchor_P)
    anchor = Anchor(anchor_T, anchor_P, liquid["rho"].value, liquid["mu"].value)

    volatility = np.log(rough_vapour_pressure(fluid, T) / P)
    stable = Property.unknown(len(T))
    rows = np.flatnonzero(share > NEARLY_PURE)
    if len(rows):
        pure = pure_fluid(fluid, T[rows], P[rows])
        stable.put(rows, pure[quantity])
        packing = pure["rho"].value / anchor.rho[rows]
        volatility[rows] = suited_to_phase(volatility[rows], packing, T[rows] < fluid.constants.Tc)
    return LookedUp(Component(anchor, volatility, stable.value), liquid[quantity], stable)
