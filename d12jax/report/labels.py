"""Words and units for the columns of a result, as a reader wants them."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.io.units import Unit
from d12jax.models import MODELS
from d12jax.report.summary.words import with_unit
from d12jax.workflows.records import Record

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_PLAIN_POWERS = range(-2, 4)
_MEGAPASCAL = Unit("MPa", 1e6)
_LEAST_PRESSURE_UNIT = 2e3  # Pa.
# The units of a quantity for which the user's input had none.
DEFAULT_UNITS = {
    "T_K": Unit("K"),
    "P_Pa": Unit("bar", 1e5),
    "rho_kg_m3": Unit("kg/m3"),
    "mu_Pa_s": Unit("cP", 1e-3),
    "D12_m2_s": Unit("m2/s"),
}
# For each column in SI: its words, and the quantity whose unit it shares.
_QUANTITIES = {
    "T_K": ("Temperature", "T_K"),
    "P_Pa": ("Pressure", "P_Pa"),
    "P_calculated_Pa": ("Calculated pressure", "P_Pa"),
    "rho_kg_m3": ("Density", "rho_kg_m3"),
    "mu_Pa_s": ("Viscosity", "mu_Pa_s"),
    "D12_m2_s": ("D12", "D12_m2_s"),
    "D12_measured_m2_s": ("Measured D12", "D12_m2_s"),
    "u_D12_m2_s": ("Standard uncertainty of D12", "D12_m2_s"),
    "stderr_m2_s": ("Standard error of D12", "D12_m2_s"),
    "low_m2_s": ("95 % confidence, from", "D12_m2_s"),
    "high_m2_s": ("95 % confidence, to", "D12_m2_s"),
    "prediction_low_m2_s": ("95 % prediction, from", "D12_m2_s"),
    "prediction_high_m2_s": ("95 % prediction, to", "D12_m2_s"),
    "D12_fit_m2_s": ("D12 from the fit", "D12_m2_s"),
    "D12_width_m2_s": ("D12 from the width", "D12_m2_s"),
    "D12_moments_m2_s": ("D12 from the moments", "D12_m2_s"),
    "D12_untailed_m2_s": ("D12 without tailing", "D12_m2_s"),
    "u_random_m2_s": ("Random uncertainty of D12", "D12_m2_s"),
    "u_column_m2_s": ("Uncertainty of D12 from the column", "D12_m2_s"),
}
_WORDS = {
    "n": "Points",
    "free": "Fitted parameters",
    "dof": "Degrees of freedom",
    "aard_percent": "AARD (%)",
    "cv_aard_percent": "Cross-validated AARD (%)",
    "median_aard_percent": "AARD of the median system (%)",
    "median_cv_aard_percent": "Cross-validated AARD of the median system (%)",
    "compared_percent": "AARD on the common points (%)",
    "tied": "As good as the best",
    "max_percent": "Largest deviation (%)",
    "fitted_model": "Best fitted model",
    "fitted_aard_percent": "AARD of the fitted model (%)",
    "predictive_model": "Best predictive model",
    "predictive_aard_percent": "AARD of the predictive model (%)",
    "aicc": "AICc",
    "proven": "Optimum proven",
    "series": "System number",
    "fit": "Fit number",
    "state": "State number",
    "stderr": "Standard error",
    "low": "95 % interval, from",
    "high": "95 % interval, to",
    "rho_source": "Source of density",
    "rho_kind": "Kind of density",
    "rho_uncertainty_percent": "Uncertainty of density (%)",
    "mu_source": "Source of viscosity",
    "mu_kind": "Kind of viscosity",
    "mu_uncertainty_percent": "Uncertainty of viscosity (%)",
    "source_file": "Input file",
    "source_row": "Input row",
    "time_s": "Time of the peak (s)",
    "injection_s": "Time of injection (s)",
    "retention_s": "Retention time (s)",
    "height_over_area": "Height over area (1/s)",
    "hydrodynamic_radius_m": "Hydrodynamic radius (m)",
    "u_hydrodynamic_radius_m": "Standard uncertainty of the radius (m)",
    "flow_m3_s": "Flow in the tube (m³/s)",
    "reynolds": "Reynolds number",
    "peclet": "Péclet number",
    "dean_root_schmidt": "Dean number × √(Schmidt number)",
    "dlnD_dln": "d ln D12 / d ln input",
    "dlnD_d": "d ln D12 / d input (per unit of the input)",
    "effect_percent": "Effect on D12 (%)",
    "share": "Share of the variance",
    "sobol_first": "First-order Sobol index",
    "sobol_total": "Total Sobol index",
    "u_linear_percent": "Standard uncertainty, linear (%)",
    "u_monte_carlo_percent": "Standard uncertainty, Monte Carlo (%)",
    "standardised": "Standardised residual",
    "cook": "Cook's distance",
    "shrinks_percent": "The confidence region shrinks by (%)",
    "y1": "Vapour mole fraction y1",
    "x1_measured": "Measured mole fraction x1",
    "y1_measured": "Measured mole fraction y1",
    "x1_held_out": "Mole fraction x1, left out of the fit",
    "rms_x1": "RMS error of mole fraction x1",
    "rms_y1": "RMS error of mole fraction y1",
    "rms_x1_held_out": "RMS error of x1, left out of the fit",
    "no_tie_line": "States without a tie line",
}
_SUFFIXES = {"_percent": "%", "_m2_s": "m²/s", "_nm": "nm", "_s": "s", "_Pa": "Pa", "_K": "K"}
# In a user's column such as flow_m3_s, the last word is only a part of the unit.
_COMPOUND_UNIT = re.compile(r"_([cdkmnu]?(m[23]?|Pa|g|L|mol|J)|1|per)_(s|K|Pa)$")

# The name and SI unit of each constant of a compound.
CONSTANTS = {
    "M": ("molar mass", "kg/mol"),
    "Tc": ("critical temperature", "K"),
    "Pc": ("critical pressure", "Pa"),
    "Vc": ("critical volume", "m³/mol"),
    "omega": ("acentric factor", ""),
    "Tb": ("normal boiling point", "K"),
    "Vb": ("volume at the boiling point", "m³/mol"),
    "Vstar": ("volume at 0.6 Tc", "m³/mol"),
    "sigma": ("Lennard-Jones diameter", "m"),
    "epsilon": ("Lennard-Jones energy", "K"),
    "vdw_volume": ("van der Waals volume", "m³"),
    "vdw_area": ("van der Waals area", "m²"),
    "parachor": ("parachor", "cm³/mol (mN/m)^¼"),
    "diffusion_volume": ("diffusion volume", ""),
    "association": ("association factor", ""),
    "catchpole_class": ("Catchpole's class", ""),
    "hydrogen_bonding": ("hydrogen bonding", ""),
    "Vx": ("McGowan's volume", "m³/mol"),
}
_STATE_INPUTS = {
    "T": ("temperature", "K"),
    "P": ("pressure", "Pa"),
    "rho": ("density", "kg/m³"),
    "mu": ("viscosity", "Pa·s"),
}


def printable(text: Any) -> str:
    """The text without control characters, which SVG, Word and Excel files do not allow."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", str(text))


def superscript(number: Any) -> str:
    return str(number).translate(_SUPERSCRIPTS)


def unit_text(label: str) -> str:
    """A unit with its powers raised: "1e-9 m2/s" becomes "10⁻⁹ m²/s"."""
    power_of_ten = r"\b1e\+?(-?)0*(\d+)"
    label = re.sub(power_of_ten, lambda match: "10" + superscript(match[1] + match[2]), label)
    label = label.replace("K^0.5", "√K")
    label = re.sub(r"\^(-?\d+)(?![\d.])", lambda match: superscript(match[1]), label)
    return re.sub(r"(?<=[mÅ])[2-9]", lambda match: superscript(match[0]), label)


def unit_of(result: Record, quantity: str) -> Unit:
    """The unit in which the user gave a quantity."""
    return result.unit(quantity, DEFAULT_UNITS[quantity])


def unit_of_axis(result: Record, quantity: str) -> Unit:
    """The same, but that no figure shows pressures in pascals."""
    unit = unit_of(result, quantity)
    return _MEGAPASCAL if quantity == "P_Pa" and unit.factor < _LEAST_PRESSURE_UNIT else unit


def model_title(name: str) -> str:
    """A model's name in a paper."""
    return (MODELS[name].title or name.title()) if name in MODELS else printable(name)


def shared_power(values: Any) -> int:
    """One power of ten for a column. It is 0 for numbers that read well as they are."""
    sizes = np.abs(np.asarray(values, float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    power = math.floor(math.log10(np.median(sizes))) if sizes.size else 0
    return 0 if power in _PLAIN_POWERS else power


def with_power(unit: str, power: int) -> str:
    """Such as "10⁻⁹ m²/s"."""
    return with_unit(f"10{superscript(power)}", unit).strip() if power else unit


def words(column: str) -> str:
    """The heading of a column that needs no conversion."""
    if column in _WORDS:
        return _WORDS[column]
    if column.startswith("band:"):
        return f"95 % confidence band of {column.removeprefix('band:')} (± %)"
    if column.startswith("u_") and column.endswith("_percent"):
        return f"Uncertainty: {column[2:].removesuffix('_percent').replace('_', ' ')} (%)"
    if column.startswith("d "):
        return f"Change of {column.removeprefix('d ')}"
    if re.fullmatch(r"x\d+", column):
        return f"Mole fraction {column}"
    column = re.sub(r"^(solvent|component)(\d+)", r"\1 \2", column)
    return _capitalised(_with_bracketed_unit(column))


def _with_bracketed_unit(column: str) -> str:
    """Such as "width (s)" for "width_s"."""
    for suffix, unit in _SUFFIXES.items():
        if column.endswith(suffix):
            is_part_of_unit = suffix.count("_") == 1 and _COMPOUND_UNIT.search(column)
            if is_part_of_unit:
                return column
            return f"{column.removesuffix(suffix)} ({unit})"
    return column


def _capitalised(column: str) -> str:
    return column[:1].upper() + column[1:].replace("_", " ")


class InputWords(NamedTuple):
    meaning: str
    unit: str


def input_words(name: str) -> InputWords:
    """The words and SI unit of an input of a model, such as "T" or "solute.Vb"."""
    if name in _STATE_INPUTS:
        return InputWords(*_STATE_INPUTS[name])
    owner, _, constant = name.rpartition(".")
    if owner and constant in CONSTANTS:
        meaning, unit = CONSTANTS[constant]
        return InputWords(f"{meaning} of {words(owner).lower()}", unit)
    return InputWords(name, "")


def readable(result: Record, table: pd.DataFrame) -> pd.DataFrame:
    """A table of a result in the user's units, headed by words, and without its empty columns.

    `attrs["keys"]` has the name that each column had.
    """
    columns = []
    for key, column in table.items():
        name = str(key)
        if column.isna().all():
            continue
        if name.startswith("calc:"):
            meaning, quantity = f"D12 of {name.removeprefix('calc:')}", "D12_m2_s"
        elif name.startswith("left_out:"):
            meaning, quantity = f"D12 of {name.removeprefix('left_out:')}, left out", "D12_m2_s"
        elif name in _QUANTITIES:
            meaning, quantity = _QUANTITIES[name]
        else:
            columns.append(column.rename(words(name)))
            continue
        unit = unit_of(result, quantity)
        heading = f"{meaning} ({unit_text(unit.label)})"
        columns.append(unit.from_si(column.astype(float)).rename(heading))
    if not columns:
        return pd.DataFrame()
    shown = pd.concat(columns, axis=1)
    shown.attrs["keys"] = [str(key) for key, column in table.items() if column.notna().any()]
    return shown
