"""Chebyshev series through CoolProp's values for the commonest liquids, which spare its import.

`python -m benchmarks.accuracy.common_liquids` writes `data/common_liquids.json`.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.polynomial import chebyshev

FILE = Path(__file__).parent / "data" / "common_liquids.json"
P_RANGE = (0.0, 700e5)
_CLEARLY_LIQUID = 1.0001  # Nearer to the vapour pressure, CoolProp decides the phase.


@cache
def fits() -> dict[str, dict[str, Any]]:
    """The fit of each liquid, by its name in CoolProp.

    It has the "constants", the range "T", and the series of ln "pressure", ln "rho" and ln "mu".
    """
    return orjson.loads(FILE.read_bytes())


def vapour_pressure(name: str, T: np.ndarray) -> np.ndarray:
    """In Pa. NaN where there is no fit."""
    pressure = np.full(len(T), np.nan)
    if fit := fits().get(name):
        lowest, highest = fit["T"]
        rows = (T >= lowest) & (T <= highest)
        pressure[rows] = np.exp(chebyshev.chebval(_scaled(T[rows], fit["T"]), fit["pressure"]))
    return pressure


def evaluate(name: str, T: np.ndarray, P: np.ndarray) -> np.ndarray:
    """The liquid's density and viscosity as (2, states). NaN where there is no fit."""
    values = np.full((2, len(T)), np.nan)
    rows = (P > _CLEARLY_LIQUID * vapour_pressure(name, T)) & (P <= P_RANGE[1])
    if rows.any():
        fit = fits()[name]
        state = _scaled(T[rows], fit["T"]), _scaled(P[rows], P_RANGE)
        for found, key in zip(values, ("rho", "mu"), strict=True):
            if key in fit:
                found[rows] = np.exp(chebyshev.chebval2d(*state, fit[key]))
    return values


def _scaled(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    """From -1 at the first end to 1 at the second."""
    return (2 * values - ends[0] - ends[1]) / (ends[1] - ends[0])
