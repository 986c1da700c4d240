"""Whether the solvent of a row is a gas, is frozen, or splits into two phases."""

from collections.abc import Iterator, Sequence

import numpy as np

from d12jax.compounds.library import WATERS
from d12jax.numerics import Value
from d12jax.workflows.states.applicability import Conditions
from d12jax.workflows.states.dataset import Dataset
from d12jax.workflows.states.mixed.components import rough_vapour_pressure
from d12jax.workflows.states.mixed.splitting import splits
from d12jax.workflows.states.pressures import ATMOSPHERIC, SATURATED
from d12jax.workflows.states.pure_fluids import melting_point
from d12jax.workflows.states.quality import Fluid
from d12jax.workflows.states.routes import TABLE

_GAS = "The solvent is a gas here, and the models are for dense fluids."
_FROZEN = "The solvent may be frozen here. The value is that of the supercooled liquid."
_MELTING_SLOPE = 2e-7  # K/Pa. This is typical of organic liquids; water has no such rise.
_MELTING_MARGIN = 0.5  # K
_NO_BOILING = 201e5  # Pa. No liquid is expected to boil at this pressure.
_SURELY_BELOW = 0.97  # An estimated dew pressure is trusted to this factor.


def phase_doubts(conditions: Conditions) -> Iterator[tuple[np.ndarray, str]]:
    """Rows, as a mask or as positions, with a sentence on their phase."""
    yield _is_gas(conditions), _GAS
    yield _near_freezing(conditions.data), _FROZEN
    yield from _two_phases(conditions.data)


def _is_gas(conditions: Conditions) -> np.ndarray:
    """By the density, or else by the dew point."""
    data = conditions.data
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    reduced_density = conditions.reduced["rho_r"]
    is_gas = (reduced_density < 1) & (P < data.mean("Pc"))
    for rows, fluids, x in data.by_solvents(np.isnan(reduced_density) & np.isfinite(P)):
        is_gas[rows] = _below_dew_point(fluids, T[rows], P[rows], x)
    return is_gas


def _two_phases(data: Dataset) -> Iterator[tuple[np.ndarray, str]]:
    frame = data.table.frame
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    if "P_source" in frame:
        # These pressures were chosen to give a liquid, so only a second liquid is in question.
        P = np.where(frame["P_source"].isin([ATMOSPHERIC, SATURATED]), _NO_BOILING, P)
    for rows, fluids, x in data.by_solvents(data.is_mixed() & np.isfinite(P)):
        for found, message in splits(fluids, T[rows], P[rows], x):
            if found.any():
                yield rows[found], message


def _near_freezing(data: Dataset) -> np.ndarray:
    """Of the pure solvents whose properties were computed. A table's own values show a liquid."""
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    computed = np.zeros(len(T), bool)
    for name in ("rho", "mu"):
        source = data.table.frame[f"{name}_source"]
        computed |= (source.notna() & (source != TABLE)).to_numpy()
    frozen = np.zeros(len(T), bool)
    for rows, fluids, x in data.by_solvents(computed & data.is_pure()):
        for fluid, share in zip(fluids, x, strict=True):
            frozen[rows] |= (share > 0) & may_be_frozen(fluid, T[rows], np.nan_to_num(P[rows]))
    return frozen


def may_be_frozen(fluid: Fluid, T: Value, P: Value) -> Value:
    """Whether a pure solvent is below its estimated melting point at this pressure."""
    slope = 0.0 if fluid.cas in WATERS else _MELTING_SLOPE
    return T < melting_point(fluid) + slope * P - _MELTING_MARGIN


def _below_dew_point(
    fluids: Sequence[Fluid], T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray]
) -> np.ndarray:
    """By Raoult's law, and below the mean critical pressure."""
    saturation = np.zeros(len(T))  # P over the dew pressure.
    mean_Pc = np.zeros(len(T))
    for fluid, share in zip(fluids, x, strict=True):
        saturation += np.where(share > 0, share * P / rough_vapour_pressure(fluid, T), 0.0)
        mean_Pc += np.where(share > 0, share * fluid.constants.Pc, 0.0)
    is_supercritical = P >= mean_Pc  # It is False where Pc is not known.
    return (saturation < _SURELY_BELOW) & ~is_supercritical
