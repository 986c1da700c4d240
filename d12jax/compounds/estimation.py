"""Constants that follow from other constants, and how far each constant can be trusted."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.notes import Note
from d12jax.core.origins import CORRELATED, ESTIMATED, MEASURED, Origin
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


class Constants(NamedTuple):
    """Both tables have a row for each compound, and a column for each constant.

    Attributes:
        values: The constants in SI, and the columns `cas` and `smiles`.
        origins: The `Origin` of each constant that has a value.
        unknown: The names that were not found.
    """

    values: pd.DataFrame
    origins: pd.DataFrame
    unknown: list[str]
    notes: list[Note]

    def estimated_uncertainty(self, constant: str) -> np.ndarray:
        """For each compound, that of ln(value) if the constant is an estimate, and else 0."""
        codes, origins = pd.factorize(self.origins[constant])
        own = [origin.uncertainty if origin.kind == ESTIMATED else 0.0 for origin in origins]
        return np.array([*own, 0.0])[codes]  # The code -1 picks the last.


@cache
def origin_of(constant: str, source: str, is_estimate: bool) -> Origin:
    """With the kind and the uncertainty that are typical of this constant."""
    if is_estimate:
        kind, uncertainty = ESTIMATED, _ESTIMATED.get(constant, _OTHER_ESTIMATED)
    else:
        kind = CORRELATED if constant in (*_OF_STRUCTURE, *_CHOICES, *_FITTED) else MEASURED
        uncertainty = 0.0 if constant in _EXACT else _MEASURED.get(constant, _OTHER_MEASURED)
    return Origin(source, kind, 0.0 if constant in _CHOICES else uncertainty)


def complete(values: pd.DataFrame, origins: pd.DataFrame) -> None:
    """Fill the gaps of both tables with estimates and defaults."""
    for way, filled in estimate(values, ESTIMATES):
        # An estimate also has the uncertainty of its least sure input.
        inputs = origins.loc[filled, way.inputs.split()].to_numpy()
        least_sure = map(_greatest_uncertainty, inputs)
        origins.loc[filled, way.constant] = [_by_formula(way, u) for u in least_sure]
    for key, default in Compound._field_defaults.items():
        if not math.isnan(default):
            origins.loc[values[key].isna(), key] = origin_of(key, DEFAULT, True)
            values[key] = values[key].astype(float).fillna(default)


def _greatest_uncertainty(origins: Iterable[Any]) -> float:
    """An input that has no value has no origin."""
    return max((one.uncertainty for one in origins if isinstance(one, Origin)), default=0.0)


def estimate(values: pd.DataFrame, ways: Iterable[Estimate]) -> list[tuple[Estimate, np.ndarray]]:
    """Fill the gaps by each of these ways in turn. Gives the rows that each has filled."""
    used = []
    for way in ways:
        known = values[way.constant].to_numpy(float)
        if np.isnan(known).any():
            with np.errstate(all="ignore"):
                found = way.formula(*(values[key].to_numpy(float) for key in way.inputs.split()))
            filled = np.isnan(known) & np.isfinite(found)
            values[way.constant] = np.where(filled, found, known)
            used += [(way, filled)] if filled.any() else []
    return used


@cache
def _by_formula(way: Estimate, of_inputs: float) -> Origin:
    uncertainty = math.hypot(_OF_FORMULAS.get(way.constant, _OTHER_FORMULA), of_inputs)
    return Origin(f"estimate ({way.method})", ESTIMATED, uncertainty, way.method)
