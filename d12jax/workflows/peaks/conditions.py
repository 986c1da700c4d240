"""The state of each run, from the run sheet and the options."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.io.tables import Table
from d12jax.workflows.peaks.options import Quantity, positive
from d12jax.workflows.states import Composition, Dataset, Routes, prepare, settle, unknown_compounds

UNNAMED_SOLUTE = "unnamed solute"


class Solvent(NamedTuple):
    """The temperature, density and viscosity at each peak, in SI. What is not known is NaN."""

    T: np.ndarray
    rho: np.ndarray
    mu: np.ndarray


def fill_in(
    sheet: Table, T: Quantity | None, P: Quantity | None, viscosity: Quantity | None
) -> None:
    """Put the options into the cells that the run sheet leaves empty."""
    options = [
        (viscosity, "mu_Pa_s", "viscosity", "viscosity"),
        (T, "T_K", "temperature", "T"),
        (P, "P_Pa", "pressure", "P"),
    ]
    for value, key, kind, name in options:
        if value is not None:
            sheet.frame[key] = pd.Series(sheet.values(key)).fillna(positive(value, kind, name))


def states_of(
    sheet: Table, library: Library, solute: str | None, solvent: Composition
) -> Dataset | None:
    """The state of each row. It is None unless a solvent and a temperature are given."""
    frame = sheet.frame
    has_solvent = bool(solvent.names) or "solvent1" in frame
    if "T_K" not in frame or not has_solvent:
        return None
    sheet.require("T_K")
    if "solute" in frame:
        if solute is not None:
            frame["solute"] = frame["solute"].astype(object).fillna(solute).astype("category")
        settle(sheet, library, None, solvent)
    else:
        settle(sheet, library, solute or UNNAMED_SOLUTE, solvent)
    data = Dataset(sheet, library)
    prepare(data, {"rho", "mu"}, Routes())
    if data.constants.unknown:
        raise unknown_compounds(data)
    return data
