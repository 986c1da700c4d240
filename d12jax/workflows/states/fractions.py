"""The fractions of the solvents in each row: gathered, checked and completed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.io.tables import Table

_ROUNDING = 0.002  # By so much may rounded fractions differ, or their sum differ from 1.
_TWO_DECIMALS = 0.005  # The rounding of such a fraction.


class Fractions(NamedTuple):
    """The fractions of one solvent in each row. Those that are not stated are NaN."""

    mole: np.ndarray
    mass: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, by_mass: bool) -> "Fractions":
        unstated = np.full(len(values), np.nan)
        if by_mass:
            return cls(mole=unstated, mass=values)
        return cls(mole=values, mass=unstated)

    def is_stated(self) -> np.ndarray:
        return ~np.isnan(self.mole) | ~np.isnan(self.mass)

    def only_in(self, rows: np.ndarray) -> "Fractions":
        return Fractions(np.where(rows, self.mole, np.nan), np.where(rows, self.mass, np.nan))

    def filled_from(self, other: "Fractions") -> "Fractions":
        mole = np.where(np.isnan(self.mole), other.mole, self.mole)
        mass = np.where(np.isnan(self.mass), other.mass, self.mass)
        return Fractions(mole, mass)

    def contradicts(self, other: "Fractions") -> np.ndarray:
        difference = np.fmax(np.abs(self.mole - other.mole), np.abs(self.mass - other.mass))
        return difference > _ROUNDING


Slots = dict[str, Fractions]  # By the column that names the solvent, such as "solvent2".


def slot_number(key: str) -> int:
    return int(key.removeprefix("solvent"))


def place(table: Table, key: str, name: str, slots: Slots) -> None:
    """Give a column such as `x_ethanol` to the slot that holds ethanol, or to a new one."""
    frame = table.frame
    column = Fractions.of(frame.pop(key).to_numpy(), by_mass=key.startswith("w"))
    unplaced = column.is_stated()
    for slot, known in slots.items():
        holds_it = np.asarray(frame[slot] == name)
        added = column.only_in(holds_it)
        conflict = known.contradicts(added)
        if conflict.any():
            raise table.error(conflict, key, f"another fraction of {name} is given too.")
        slots[slot] = known.filled_from(added)
        unplaced &= ~holds_it
    if unplaced.any():
        last = max(map(slot_number, slots), default=0)
        slot = f"solvent{last + 1}"
        codes = np.where(unplaced, 0, -1)
        frame[slot] = pd.Categorical.from_codes(codes, pd.Index([name], object))
        slots[slot] = column.only_in(unplaced)


def complete(table: Table, slots: Slots) -> None:
    """Write `solvent1`..., `x1`... and `by_mass`. An omitted fraction is the remainder."""
    frame, keys = table.frame, list(slots)
    mole = np.stack([fractions.mole for fractions in slots.values()], axis=1)
    mass = np.stack([fractions.mass for fractions in slots.values()], axis=1)
    by_mass = np.isnan(mole).all(axis=1) & ~np.isnan(mass).all(axis=1)
    x = np.where(by_mass[:, None], mass, mole)

    is_named = frame[keys].notna().to_numpy()
    is_nameless = ~is_named & (x > 0)
    if is_nameless.any():
        key = keys[is_nameless.any(axis=0).argmax()]
        problem = "the cell is empty, but its fraction is not 0."
        raise table.error(is_nameless.any(axis=1), key, problem)

    is_omitted = is_named & np.isnan(x)
    x = np.where(is_named & ~is_omitted, x, 0)
    total = x.sum(axis=1)
    letter = "w" if by_mass.any() else "x"
    _check_totals(table, f"{letter}{len(keys)}", total, is_omitted.sum(axis=1))
    x += np.where(is_omitted, np.maximum(1 - total, 0)[:, None], 0)
    x /= x.sum(axis=1, keepdims=True)

    solvents = [frame.pop(key) for key in keys]
    for i, solvent in enumerate(solvents):
        frame[f"solvent{i + 1}"] = solvent
        frame[f"x{i + 1}"] = x[:, i]
    frame["by_mass"] = by_mass


def _check_totals(table: Table, key: str, total: np.ndarray, omitted: np.ndarray) -> None:
    """`total` is the sum of the stated fractions of each row, and `omitted` counts the others."""
    if (omitted > 1).any():
        problem = "a mixed solvent needs the mole (x2) or mass (w2) fraction of all but one part."
        raise table.error(omitted > 1, key, problem)
    is_short = (omitted == 0) & (total < 1 - _ROUNDING)
    is_wrong = is_short | (total > 1 + _ROUNDING)
    if is_wrong.any():
        problem = f"the fractions add up to {total[is_wrong][0]:g}, not 1. Name every solvent."
        raise table.error(is_wrong, key, problem)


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
    tolerance = _TWO_DECIMALS * (1 + np.maximum(slope, 1))
    differs = has_both[:, None] & (np.abs(stated - expected) > tolerance[:, None])
    if differs.any():
        row, slot = np.argwhere(differs)[0]
        table.note_cell(
            row,
            f"w{slot + 1}",
            "fractions_disagree",
            stated=stated[row, slot],
            expected=expected[row, slot],
            count=differs.any(axis=1).sum(),
            rows=len(frame),
        )


def _molar_masses(solvents: pd.DataFrame, library: Library) -> np.ndarray:
    """One for each cell. It is NaN for an empty cell and for an unknown compound."""
    codes, names = pd.factorize(solvents.to_numpy(object).ravel())
    found = library.constants(list(names), {"M": np.ones(len(names), bool)})
    # An empty cell has the code -1, which picks the last value.
    masses = np.append(found.values["M"].to_numpy(float), np.nan)
    return masses[codes].reshape(solvents.shape)
