"""Options and results that are possible as numbers, but not in a real experiment."""

from typing import NamedTuple

import numpy as np

from d12jax.io import schemas
from d12jax.workflows.peaks.column import Column
from d12jax.workflows.peaks.options import Quantity, positive


class _Usual(NamedTuple):
    """The range of an option in SI, that unit, and an example of a sound value."""

    low: float
    high: float
    unit: str
    example: str


_OF_CELLS = {field.key: field.plausible for field in schemas.RUNS if field.plausible}
_LEAST_PRESSURE = 1000  # Pa. A table allows less, but nothing is pumped through a tube at less.
_USUAL = {
    "T": _Usual(*_OF_CELLS["T_K"], "K", "40degC"),
    "P": _Usual(_LEAST_PRESSURE, _OF_CELLS["P_Pa"][1], "Pa", "200bar"),
    "viscosity": _Usual(*_OF_CELLS["mu_Pa_s"], "Pa s", "0.89cP"),
    "radius": _Usual(2e-6, 5e-3, "m", "0.26mm"),
    "length": _Usual(0.02, 500, "m", "10m"),
    "coil radius": _Usual(2e-3, 2, "m", "15cm"),
}

_LEAST_LIQUID_VISCOSITY = 1e-4  # Pa s. Gases and light supercritical fluids have less.
# In water at 25 °C, the radius is about 0.11 nm for water itself and 0.05 nm for hydrogen.
_LEAST_RADIUS = 0.04e-9  # m
# In a viscous liquid, D12 of a small solute may fall as slowly as this power of the viscosity.
_VISCOUS = 1e-3  # Pa s
_VISCOSITY_POWER = 1 / 3
TOO_FAST = (
    "D12 is too high for this liquid: only solutes such as hydrogen and helium have so small a "
    "hydrodynamic radius. Check that the tube's radius is not its diameter, and check the unit of "
    "time, the solvent and its viscosity."
)

_MOST_GAS_DENSITY = 100  # kg/m³
_MOST_GAS_SCHMIDT = 20  # A molecule in a gas has a Schmidt number of about 0.2 to 5.
TOO_SLOW = (
    "The solvent is a gas at this T and P, but D12 is far too low for a molecule in a gas. "
    "Check T, P and their units. If it is a gas, choose the other root with --expected."
)


def doubt_options(
    column: Column, T: Quantity | None, P: Quantity | None, viscosity: Quantity | None
) -> list[str]:
    """A warning for each option that is outside its usual range."""
    values = {
        "T": positive(T, "temperature", "T"),
        "P": positive(P, "pressure", "P"),
        "viscosity": positive(viscosity, "viscosity", "viscosity"),
        "radius": column.radius,
        "length": column.length,
        "coil radius": column.coil_radius,
    }
    warnings = []
    for name, value in values.items():
        usual = _USUAL[name]
        if value < usual.low or value > usual.high:
            problem = f"{name} = {value:g} {usual.unit} is implausible."
            warnings.append(f'{problem} Check the unit, and write it as in "{usual.example}".')
    return warnings


def is_too_fast_for_liquid(radius: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Whether each hydrodynamic radius is too small for a molecule at this viscosity."""
    thickening = np.maximum(mu / _VISCOUS, 1)
    least_radius = _LEAST_RADIUS * thickening ** (_VISCOSITY_POWER - 1)
    return (mu > _LEAST_LIQUID_VISCOSITY) & (radius < least_radius)


def is_too_slow_for_gas(D: np.ndarray, rho: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Whether each D12 is that of a dense fluid, although the state is that of a gas."""
    schmidt = mu / (rho * D)
    return (rho < _MOST_GAS_DENSITY) & (schmidt > _MOST_GAS_SCHMIDT)
