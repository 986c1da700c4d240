"""Each solvent of a mixture as a liquid, even where it would boil or freeze on its own."""

from typing import Any, NamedTuple

import numpy as np

from d12jax.fluids.dense import Anchor
from d12jax.fluids.mixed import HOT, TRACE, Component
from d12jax.workflows.states.pure_fluids import pure_fluid
from d12jax.workflows.states.quality import Fluid, Property

# An anchor's pressure is at least this multiple of the estimated vapour pressure, and at least 1
# atm.
_PRESSURE_MARGIN, _ATMOSPHERE = 2.0, 101325.0
_NEARLY_PURE = 1 - 4 * TRACE
_GAS_PACKING = 0.4  # A pure fluid with less than this share of its anchor's density is a gas.
_SLIGHT = 1e-6
_TROUTON = 10.6  # The entropy of boiling, over R.
_SAME_OMEGA, _LEAST_LOG = 0.04, -60.0


class LookedUp(NamedTuple):
    """A component, and its wanted property with source and uncertainty: as a liquid, and in its
    stable phase.
    """

    component: Component
    liquid: Property
    stable: Property


def rough_vapour_pressure(fluid: Fluid, T: np.ndarray) -> np.ndarray:
    """Lee and Kesler's estimate in Pa, through the normal boiling point where that suits the other
    constants.

    Above Tc it goes on as a straight line of ln P in 1/T. Without critical constants it follows
    Trouton's rule. It reads no table and no library, so the usual mixtures stay quick.
    """
    c = fluid.constants
    if np.isnan(c.Tc + c.Pc + c.omega):
        return _ATMOSPHERE * np.exp(_TROUTON * (1 - c.Tb / T))
    omega = c.omega
    if c.Tb < c.Tc:
        simple, acentric = _lee_kesler(c.Tb / c.Tc)
        through_Tb = (np.log(_ATMOSPHERE / c.Pc) - simple) / acentric
        if abs(through_Tb - omega) < _SAME_OMEGA:
            omega = through_Tb
    simple, acentric = _lee_kesler(np.minimum(T / c.Tc, 1.0))
    beyond = (5.82 + 4.83 * omega) * np.maximum(1 - c.Tc / T, 0.0)  # With the slope at Tc.
    return c.Pc * np.exp(np.maximum(simple + omega * acentric + beyond, _LEAST_LOG))


def _lee_kesler(Tr: Any) -> tuple[Any, Any]:
    """ln(P/Pc) is the first plus ω times the second."""
    simple = 5.92714 - 6.09648 / Tr - 1.28862 * np.log(Tr) + 0.169347 * Tr**6
    acentric = 15.2518 - 15.6875 / Tr - 13.4721 * np.log(Tr) + 0.43577 * Tr**6
    return simple, acentric


def look_up(
    quantity: str, fluid: Fluid, T: np.ndarray, P: np.ndarray, share: np.ndarray
) -> LookedUp:
    """All that the rules need of one solvent, whose mole fraction is `share`."""
    anchor_T = np.fmin(T, HOT * fluid.constants.Tc)
    anchor_P = np.fmax(
        np.maximum(P, _ATMOSPHERE), _PRESSURE_MARGIN * rough_vapour_pressure(fluid, anchor_T)
    )
    liquid = pure_fluid(fluid, anchor_T, anchor_P)
    anchor = Anchor(anchor_T, anchor_P, liquid["rho"].value, liquid["mu"].value)

    volatility = np.log(rough_vapour_pressure(fluid, T) / P)
    stable = Property.unknown(len(T))
    rows = np.flatnonzero(share > _NEARLY_PURE)
    if len(rows):
        pure = pure_fluid(fluid, T[rows], P[rows])
        stable.put(rows, pure[quantity])
        # The estimated vapour pressure must not contradict the phase of the pure solvent.
        packing = np.where(
            T[rows] < fluid.constants.Tc, pure["rho"].value / anchor.rho[rows], np.nan
        )
        gas, dense = rows[packing < _GAS_PACKING], rows[packing >= _GAS_PACKING]
        volatility[gas] = np.maximum(volatility[gas], _SLIGHT)
        volatility[dense] = np.minimum(volatility[dense], -_SLIGHT)
    return LookedUp(Component(anchor, volatility, stable.value), liquid[quantity], stable)
