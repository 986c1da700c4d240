"""Whether the solvent of a row is a gas, or splits into two phases."""

from collections.abc import Iterator, Sequence

import numpy as np

from d12jax.workflows.states.applicability import Conditions
from d12jax.workflows.states.mixed.components import rough_vapour_pressure
from d12jax.workflows.states.mixed.splitting import splits
from d12jax.workflows.states.pressures import ATMOSPHERIC, SATURATED
from d12jax.workflows.states.quality import Fluid

_GAS = "The solvent is a gas here, and the models are for dense fluids."
_NO_BOILING = 201e5  # Pa
_SURELY_BELOW = 0.97  # An estimated dew pressure is trusted to this factor.


def phase_doubts(conditions: Conditions) -> Iterator[tuple[np.ndarray, str]]:
    """Rows, as a mask or as positions, with a sentence on their phase."""
    data = conditions.data
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    reduced_density = conditions.reduced["rho_r"]
    gas = (reduced_density < 1) & (data.mean("Pc") > P)
    for rows, fluids, x in data.by_solvents(np.isnan(reduced_density) & np.isfinite(P)):
        gas[rows] = _below_dew_point(fluids, T[rows], P[rows], x)
    yield gas, _GAS
    # Where a pressure was supplied so that the solvent is a liquid, only a second liquid is in
    # question.
    if "P_source" in data.table.frame:
        P = np.where(data.table.frame["P_source"].isin([ATMOSPHERIC, SATURATED]), _NO_BOILING, P)
    for rows, fluids, x in data.by_solvents((data.x.max(axis=1) < 1) & np.isfinite(P)):
        for found, message in splits(fluids, T[rows], P[rows], x):
            if found.any():
                yield rows[found], message


def _below_dew_point(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]
) -> np.ndarray:
    """By Raoult's law, and below the mean critical pressure."""
    saturation, critical = np.zeros(len(T)), np.zeros(len(T))
    for fluid, share in zip(fluids, x, strict=True):
        saturation += np.where(share > 0, share * P / rough_vapour_pressure(fluid, T), 0.0)
        critical += np.where(share > 0, share * fluid.constants.Pc, 0.0)
    return (saturation < _SURELY_BELOW) & ~(critical <= P)
