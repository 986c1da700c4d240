"""A pressure for the rows that state none."""

from collections.abc import Sequence

import numpy as np

from d12jax.core.origins import TABLE
from d12jax.fluids.saturated import ATMOSPHERE
from d12jax.properties.model import PropertyModel
from d12jax.properties.pure.fluid import distinct_pairs, liquid_pressure
from d12jax.properties.values import Fluid

# Where a pressure came from.
ATMOSPHERIC = "1 atm"
SATURATED = "saturation"
FROM_DENSITY = "from the density"
SOURCES = (TABLE, ATMOSPHERIC, SATURATED, FROM_DENSITY)

# A stated density shows another pressure only if it differs from the computed one by both of these.
_SAME_DENSITY = 0.01
_SAME_UNCERTAINTIES = 3

_LOWEST_P = 1e3  # Pa
_HIGHEST_P = 5e8
_HALVINGS = 24
_MATCHED = 1e-3  # The search has succeeded if the density is this near.


def supply_pressure(
    fluids: Sequence[Fluid], x: Sequence[np.ndarray], T: np.ndarray, rho: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pressure in Pa, NaN if none is sound, and the position of its source in `SOURCES`.

    A liquid is taken at 1 atm or at saturation, unless a stated density `rho` contradicts that.
    """
    P = liquid_pressure(fluids, x, T)
    source = np.where(P == ATMOSPHERE, SOURCES.index(ATMOSPHERIC), SOURCES.index(SATURATED))

    checked = np.flatnonzero(np.isfinite(rho) & np.isfinite(P))
    if len(checked):
        shares = [share[checked] for share in x]
        expected = PropertyModel("rho", "computed", fluids).evaluate(T[checked], P[checked], shares)
        allowed = np.maximum(_SAME_DENSITY, _SAME_UNCERTAINTIES * expected.uncertainty)
        is_contradicted = np.abs(np.log(rho[checked] / expected.value)) > allowed
        P[checked[is_contradicted]] = np.nan

    # A mixture's density is not known well enough to tell its pressure.
    sought = np.flatnonzero(np.isnan(P) & np.isfinite(rho))
    if len(sought) and len(fluids) == 1:
        P[sought] = _pressure_at(fluids[0], T[sought], rho[sought])
        source[sought] = SOURCES.index(FROM_DENSITY)
    return P, source


def _pressure_at(fluid: Fluid, T: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """The pressure at which the fluid has this density, by bisection in ln P.

    It is NaN where there is none, as between the liquid and its vapour.
    """
    T, rho, which = distinct_pairs(T, rho)
    low = np.full(len(T), _LOWEST_P)
    high = np.full(len(T), _HIGHEST_P)
    for _ in range(_HALVINGS):
        P = np.sqrt(low * high)
        found = PropertyModel("rho", "computed", [fluid]).evaluate(T, P, [np.ones(len(T))]).value
        low = np.where(found < rho, P, low)
        high = np.where(found < rho, high, P)
    is_matched = np.abs(found / rho - 1) < _MATCHED
    return np.where(is_matched, P, np.nan)[which]
