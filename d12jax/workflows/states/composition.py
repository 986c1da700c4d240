"""Who is in each row: the solute, the solvents and their fractions, from columns or options."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.errors import InputError
from d12jax.io.tables import FILE, Table
from d12jax.workflows.states.identifiers import identify_rows

Solvents = str | Sequence[str] | Mapping[str, float]
_SHARE = re.compile(r"(.+):\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(%|mol ?%|wt ?%|w)?")
# Rounded fractions may add up to a little more or less than 1.
_LEAST_TOTAL, _MOST_TOTAL = 0.998, 1.002


class Composition(NamedTuple):
    """The solvents and their fractions, as an option or an argument states them."""

    names: list[str]
    shares: list[float]  # NaN where it is not stated.
    by_mass: bool


def parse_solvents(solvents: Solvents | None, by_mass: bool = False) -> Composition:
    """From {"CO2": 0.95, "ethanol": 0.05}, or text such as "ethanol:0.05" and "ethanol:5wt%"."""
    if isinstance(solvents, Mapping):
        fractions = [np.nan if value is None else float(value) for value in solvents.values()]
        return Composition(list(solvents), fractions, by_mass)
    if isinstance(solvents, str):
        solvents = [solvents]
    names, shares, bases = [], [], set()
    for text in solvents or []:
        parts = _SHARE.fullmatch(text.strip())
        if ":" in text and not parts and not text.lower().startswith("smiles:"):
            raise InputError(f"{text!r} must be NAME, NAME:0.05 (mole fraction) or NAME:5wt%.")
        if not parts:
            names.append(text)
            shares.append(np.nan)
            continue
        name, number, unit = parts.groups(default="")
        share = float(pd.to_numeric(number, errors="coerce"))
        names.append(name)
        shares.append(share / 100 if "%" in text else share)
        bases.add(by_mass or unit.startswith("w"))
    if len(bases) > 1:
        raise InputError("The solvents mix mole and mass fractions. Use one kind.")
    return Composition(names, shares, any(bases) or by_mass)


def settle(table: Table, library: Library, solute: str | None, stated: Composition) -> None:
    """Give the table `solute`, `solvent1`..., `x1`... and `by_mass`, with our compound names."""
    frame, file = table.frame, table.frame[FILE].iloc[0]
    identify_rows(table, library, solvent_given=bool(stated.names))
    if solute is not None and "solute" not in frame:
        frame["solute"] = _repeated(solute, len(frame))
    elif solute is not None:  # The option then picks the rows.
        written = _renamed(frame["solute"], library)
        is_picked = np.asarray(written == library.name_of(solute))
        frame = table.frame = frame[is_picked].reset_index(drop=True)
        if frame.empty:
            raise InputError(
                f"{file} has no rows of {solute}. It has: {', '.join(written.categories[:10])}."
            )
    table.require("solute", "Name the solute with --solute.")
    frame["solute"] = _renamed(frame["solute"], library)

    slots = [key for key in frame if re.fullmatch(r"solvent\d+", key)]
    if "solvent1" in frame and stated.names:
        raise InputError(f"{file} names its solvents, so --solvent cannot. Leave the option out.")
    named = [key for key in frame if key[:2] in ("x:", "w:")]
    listed = [library.name_of(name) for name in stated.names]
    if "solvent1" not in frame:
        for i, name in enumerate(listed, 1):
            if f"solvent{i}" in slots:
                raise InputError(
                    f"{file} has a column for solvent {i}, so give only the first with --solvent."
                )
            frame[f"solvent{i}"] = _repeated(name, len(frame))
    if not named:
        table.require("solvent1", "Name the solvent with --solvent.")
    slots = [key for key in frame if re.fullmatch(r"solvent\d+", key)]
    slots.sort(key=_slot_number)
    for key in slots:
        frame[key] = _renamed(frame[key], library)
    shares = {key: (table.values(f"x{key[7:]}"), table.values(f"w{key[7:]}")) for key in slots}
    for i, share in enumerate(stated.shares, 1):
        if not np.isnan(share):
            if not 0 <= share <= 1 or not np.isnan(shares[f"solvent{i}"]).all():
                raise InputError(
                    f"The fraction of {listed[i - 1]} must be from 0 to 1, and be given only once."
                )
            shares[f"solvent{i}"] = _on_basis(np.full(len(frame), share), stated.by_mass)
    for key in named:
        _place(table, key, library.name_of(key[2:]), shares)
    for key in [key for key in frame if re.fullmatch(r"[xw]\d+", key)]:
        if f"solvent{key[1:]}" not in shares and (frame[key] > 0).any():
            raise table.error(
                frame[key] > 0,
                key,
                f"there is no solvent{key[1:]} for it. Name all with --solvent.",
            )
        del frame[key]
    _complete(table, shares)


def _slot_number(slot: str) -> int:
    return int(slot.removeprefix("solvent"))


def _repeated(name: str, rows: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(rows, int), pd.Index([name], object))


def _renamed(column: pd.Series, library: Library) -> pd.Categorical:
    codes, written = pd.factorize(column)
    merged, names = pd.factorize(np.array([*map(library.name_of, written), None], object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(names, object))


def _on_basis(values: np.ndarray, by_mass: bool) -> tuple[np.ndarray, np.ndarray]:
    """The mole fractions and the mass fractions. Those that are not stated are NaN."""
    unknown = np.full(len(values), np.nan)
    return (unknown, values) if by_mass else (values, unknown)


def _place(
    table: Table, key: str, name: str, shares: dict[str, tuple[np.ndarray, np.ndarray]]
) -> None:
    """Give a column such as `x_ethanol` to the slot that holds ethanol, or to a new one."""
    frame = table.frame
    values = _on_basis(frame.pop(key).to_numpy(), key[0] == "w")
    placed = np.isnan(values).all(axis=0)
    for slot, (mole, mass) in shares.items():
        here = np.asarray(frame[slot] == name)
        shares[slot] = (
            np.where(here & np.isnan(mole), values[0], mole),
            np.where(here & np.isnan(mass), values[1], mass),
        )
        placed |= here
    if not placed.all():
        slot = f"solvent{max((_slot_number(other) for other in shares), default=0) + 1}"
        frame[slot] = pd.Categorical.from_codes(-placed.astype(int), pd.Index([name], object))
        shares[slot] = (np.where(placed, np.nan, values[0]), np.where(placed, np.nan, values[1]))


def _complete(table: Table, shares: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    """Check the fractions of each row, and give the one solvent that has none the rest."""
    frame, slots = table.frame, list(shares)
    present = frame[slots].notna().to_numpy()
    mole, mass = (np.stack([shares[slot][basis] for slot in slots], axis=1) for basis in (0, 1))
    by_mass = np.isnan(mole).all(axis=1) & ~np.isnan(mass).all(axis=1)
    x = np.where(by_mass[:, None], mass, mole)
    if (orphan := ~present & (x > 0)).any():
        slot = slots[int(orphan.any(axis=0).argmax())]
        raise table.error(orphan.any(axis=1), slot, "the cell is empty, but its fraction is not 0.")
    unstated = present & np.isnan(x)
    x = np.where(present & ~unstated, x, 0)
    total, key = x.sum(axis=1), f"{'w' if by_mass.any() else 'x'}{len(slots)}"
    if (several := unstated.sum(axis=1) > 1).any():
        raise table.error(
            several,
            key,
            "a mixed solvent needs the mole (x2) or mass (w2) fraction of all but one part.",
        )
    is_short = ~unstated.any(axis=1) & (total < _LEAST_TOTAL)
    wrong = (total > _MOST_TOTAL) | is_short
    if wrong.any():
        raise table.error(
            wrong, key, f"the fractions add up to {total[wrong][0]:g}, not 1. Name every solvent."
        )
    x += unstated * np.maximum(1 - total, 0)[:, None]
    x /= x.sum(axis=1, keepdims=True)
    names = [frame.pop(slot) for slot in slots]
    for i, column in enumerate(names):
        frame[f"solvent{i + 1}"], frame[f"x{i + 1}"] = column, x[:, i]
    frame["by_mass"] = by_mass
