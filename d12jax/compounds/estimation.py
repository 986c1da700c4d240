"""Constants that follow from other constants, and how far each constant can be trusted."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.fluids import estimates
from d12jax.models.state import Compound

FROM_STRUCTURE = "structure"
DEFAULT = "default"


class Estimate(NamedTuple):
    """One way to a constant. `inputs` names the arguments of the formula."""

    constant: str
    method: str
    inputs: str
    formula: Callable[..., Any]

    @property
    def origin(self) -> str:
        return f"estimate ({self.method})"


# They are tried in this order, and none replaces a value that is known.
ESTIMATES = (
    Estimate("omega", "Lee-Kesler", "Tc Pc Tb", estimates.acentric_factor),
    Estimate("Vc", "Vx", "Vx", estimates.critical_volume_from_mcgowan),
    Estimate("Vc", "Pitzer's Zc", "Tc Pc omega", estimates.critical_volume),
    Estimate("epsilon", "0.774 Tc", "Tc", estimates.lennard_jones_energy),
    Estimate("sigma", "Tc/Pc", "Tc Pc Vc", estimates.lennard_jones_diameter),
    Estimate("Vc", "sigma", "sigma", estimates.critical_volume_from_diameter),
    Estimate("Vx", "Vb", "Vb", estimates.mcgowan_volume_from_boiling),
    Estimate("Vx", "Vc", "Vc", estimates.mcgowan_volume),
    Estimate("Vb", "Tyn-Calus", "Vc", estimates.boiling_volume),
    Estimate("Vstar", "Rackett", "Tc Pc Vc", estimates.rackett_volume),
    Estimate("parachor", "Brock-Bird", "Tc Pc Tb Vb", estimates.parachor),
)

# Standard uncertainties of ln(value). They are typical figures, and not those of any one compound.
_MEASURED = {"Tc": 0.005, "Pc": 0.03, "Vc": 0.03, "omega": 0.05, "Tb": 0.003}
_ESTIMATED = {
    "Tc": 0.06,
    "Pc": 0.15,
    "Vc": 0.07,
    "omega": 0.25,
    "Tb": 0.06,
    "Vb": 0.08,
    "epsilon": 0.3,
}
_OTHER_MEASURED = 0.02
_OTHER_ESTIMATED = 0.1
# Of the formulas in `ESTIMATES`, if their inputs are exact.
_OF_FORMULAS = {"epsilon": 0.3, "Vc": 0.07, "Vx": 0.07, "Vb": 0.03, "Vstar": 0.03}
_OTHER_FORMULA = 0.05

_EXACT = ("M", "Vx")
_CHOICES = ("association", "catchpole_class", "hydrogen_bonding")
_FITTED = ("sigma", "epsilon")
_OF_STRUCTURE = ("Vx", "vdw_volume", "vdw_area", "parachor", "diffusion_volume")


def complete(values: pd.DataFrame, origins: pd.DataFrame) -> None:
    """Fill the gaps of both tables with estimates and defaults."""
    estimate(values, origins, ESTIMATES)
    for key, default in Compound._field_defaults.items():
        if not math.isnan(default):
            _fill(values, origins, key, default, DEFAULT)


def estimate(values: pd.DataFrame, origins: pd.DataFrame, ways: Iterable[Estimate]) -> None:
    """Fill the gaps of both tables by each of these ways in turn."""
    for way in ways:
        if values[way.constant].isna().any():
            inputs = [values[key].to_numpy(float) for key in way.inputs.split()]
            with np.errstate(all="ignore"):
                found = way.formula(*inputs)
            _fill(values, origins, way.constant, found, way.origin)


def _fill(values: pd.DataFrame, origins: pd.DataFrame, key: str, found: Any, origin: str) -> None:
    known = values[key].to_numpy(float)
    filled = np.isnan(known) & np.isfinite(found)
    values[key] = np.where(filled, found, known)
    origins[key] = np.where(filled, origin, origins[key].to_numpy(object))


def kind_of(constant: str, origin: str) -> str:
    """Whether a constant is "measured", "correlated" (by a rule or a fit) or "estimated"."""
    if "estimate" in origin or origin == DEFAULT:
        return "estimated"
    if constant in (*_OF_STRUCTURE, *_CHOICES, *_FITTED):
        return "correlated"
    return "measured"


def uncertainties(origins: pd.DataFrame) -> pd.DataFrame:
    """The standard uncertainty of ln(value) for each origin.

    An estimate also has that of its least sure input.
    """
    table = pd.DataFrame(np.nan, origins.index, origins.columns)
    for key in origins:
        codes, distinct = pd.factorize(origins[key])
        own = [_own_uncertainty(key, origin) for origin in distinct]
        table[key] = np.array([*own, np.nan])[codes]  # The code -1 picks the NaN.
    for way in ESTIMATES:
        of_inputs = table[way.inputs.split()].max(axis=1)
        combined = np.hypot(_OF_FORMULAS.get(way.constant, _OTHER_FORMULA), of_inputs)
        is_used = origins[way.constant] == way.origin
        table[way.constant] = np.where(is_used, combined, table[way.constant])
    return table


def _own_uncertainty(constant: str, origin: str) -> float:
    if constant in _CHOICES:
        return 0.0
    if kind_of(constant, origin) == "estimated":
        return _ESTIMATED.get(constant, _OTHER_ESTIMATED)
    if constant in _EXACT:
        return 0.0
    return _MEASURED.get(constant, _OTHER_MEASURED)
