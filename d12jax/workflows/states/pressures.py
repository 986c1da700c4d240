"""A pressure for the rows that state none."""

from collections.abc import Sequence

import numpy as np

from d12jax.workflows.states.properties import compute
from d12jax.workflows.states.pure_fluids import liquid_pressure
from d12jax.workflows.states.quality import Fluid

ATMOSPHERE = 101325.0
STATED, ATMOSPHERIC, SATURATED, FROM_DENSITY = SOURCES = (
    "table",
    "1 atm",
    "saturation",
    "from the density",
)
_SEARCHED = (1e3, 5e8)  # Pa
_HALVINGS = 24
_SAME_DENSITY = (
    0.01  # A stated density this near to the computed one does not show another pressure.
)
_MATCHED = 1e-3


def supply_pressure(
    fluids: Sequence[Fluid], x: Sequence[np.ndarray], T: np.ndarray, rho: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pressure in Pa, NaN if none is sound, and the position of its source in `SOURCES`.

    A liquid is taken at 1 atm or at saturation, unless a stated density `rho` contradicts that.
    """
    P = liquid_pressure(fluids, x, T)
    source = np.where(P == ATMOSPHERE, SOURCES.index(ATMOSPHERIC), SOURCES.index(SATURATED))
    rows = np.flatnonzero(np.isfinite(rho * P))
    if len(rows):
        expected = compute(
            "rho", "computed", fluids, T[rows], P[rows], [share[rows] for share in x]
        )
        allowed = np.maximum(_SAME_DENSITY, 3 * expected.uncertainty)
        P[rows[np.abs(np.log(rho[rows] / expected.value)) > allowed]] = np.nan
    # A mixture's density is not known well enough to tell its pressure.
    rows = np.flatnonzero(np.isnan(P) & np.isfinite(rho))
    if len(rows) and len(fluids) == 1:
        P[rows] = _pressure_at(fluids[0], T[rows], rho[rows])
        source[rows] = SOURCES.index(FROM_DENSITY)
    return P, source


def _pressure_at(fluid: Fluid, T: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """By bisection in ln P.

    NaN where no pressure gives this density, as between the liquid and its vapour.
    """
    states, which = np.unique(T + 1j * rho, return_inverse=True)
    T, rho = states.real, states.imag
    low, high = (np.full(len(T), end) for end in _SEARCHED)
    for _ in range(_HALVINGS):
        P = np.sqrt(low * high)
        found = compute("rho", "computed", [fluid], T, P, [np.ones(len(T))]).value
        low = np.where(found < rho, P, low)
        high = np.where(found < rho, high, P)
    return np.where(np.abs(found / rho - 1) < _MATCHED, P, np.nan)[which]
