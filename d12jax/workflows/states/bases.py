"""Compare the mass fractions of a row with its mole fractions, where it states both."""

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.io.tables import Table
from d12jax.workflows.states.fractions import Slots

_ROUNDING = 0.005  # Of a fraction with two decimals.


def compare_bases(table: Table, slots: Slots, library: Library) -> None:
    """Warn if they disagree. The table has been completed, and its mole fractions are used."""
    frame = table.frame
    stated = np.stack([fractions.mass for fractions in slots.values()], axis=1)
    has_both = ~frame["by_mass"].to_numpy(bool) & np.isfinite(stated).any(axis=1)
    if not has_both.any():
        return
    numbers = range(1, len(slots) + 1)
    x = frame[[f"x{number}" for number in numbers]].to_numpy(float)
    M = _molar_masses(frame[[f"solvent{number}" for number in numbers]], library)
    mean_M = np.where(x > 0, x * M, 0).sum(axis=1, keepdims=True)
    expected = x * M / mean_M
    # A rounded mole fraction leaves more doubt in the mass fraction if the molar masses differ.
    heaviest, lightest = np.fmax.reduce(M, axis=1), np.fmin.reduce(M, axis=1)
    slope = heaviest * lightest / mean_M[:, 0] ** 2
    tolerance = _ROUNDING * (1 + np.maximum(slope, 1))
    differs = has_both[:, None] & (np.abs(stated - expected) > tolerance[:, None])
    if differs.any():
        row, slot = np.argwhere(differs)[0]
        problem = (
            f"the mass fraction is {stated[row, slot]:.3g}, but the mole fractions give "
            f"{expected[row, slot]:.3g}. The two disagree in {differs.any(axis=1).sum()} of "
            f"{len(frame)} rows. The mole fractions are used."
        )
        table.warnings.append(str(table.error(row, f"w{slot + 1}", problem)))


def _molar_masses(solvents: pd.DataFrame, library: Library) -> np.ndarray:
    """One for each cell. It is NaN for an empty cell and for an unknown compound."""
    codes, names = pd.factorize(solvents.to_numpy(object).ravel())
    found = library.constants(list(names), {"M": np.ones(len(names), bool)})
    # An empty cell has the code -1, which picks the last value.
    masses = np.append(found.values["M"].to_numpy(float), np.nan)
    return masses[codes].reshape(solvents.shape)
