"""Who is in each row: the solute, the solvents and their fractions, from columns or options."""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.compounds.spelling import SMILES_PREFIX
from d12jax.core.errors import InputError
from d12jax.fluids.saturated import ATMOSPHERE
from d12jax.io.tables import FILE, Table
from d12jax.models import Compound
from d12jax.properties.pure.fluid import Fluid, pure_fluid
from d12jax.workflows.states.fractions import (
    Fractions,
    Slots,
    compare_bases,
    complete,
    place,
    slot_number,
)
from d12jax.workflows.states.identifiers import identify_rows

Solutes = str | Sequence[str] | None
Solvents = str | Sequence[str] | Mapping[str, float]
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WITH_SHARE = re.compile(rf"(.+):\s*({_NUMBER})\s*(%|mol ?%|wt ?%|w|vol ?%|% ?v/v)?")
_MOST_NAMES = 10
_ROUNDING = 0.002
_AMBIENT_T = 298.15  # K
_LEAST_LIQUID_DENSITY = 400  # kg/m³


class Composition(NamedTuple):
    """The solvents and their fractions, as an option or an argument states them."""

    names: list[str]
    shares: list[float]  # NaN where it is not stated.
    by_mass: bool
    by_volume: bool = False  # Of the pure liquids, before they are mixed at ambient conditions.


def parse_solvents(solvents: Solvents | None, by_mass: bool = False) -> Composition:
    """From {"CO2": 0.95, "ethanol": 0.05}, or text such as "ethanol:0.05" and "ethanol:5wt%"."""
    if isinstance(solvents, Mapping):
        fractions = [np.nan if value is None else float(value) for value in solvents.values()]
        return Composition(list(solvents), fractions, by_mass)
    if isinstance(solvents, str):
        solvents = [solvents]

    names, shares = [], []
    bases = {"mass"} if by_mass else set()
    for text in solvents or []:
        name, share, unit = _split_share(text)
        names.append(name)
        shares.append(share)
        if "v" in unit:
            bases.add("volume")
        elif unit.startswith("w"):
            bases.add("mass")
        elif unit.startswith("mol") or not (by_mass or np.isnan(share)):
            bases.add("mole")
    if len(bases) > 1:
        kinds = " and ".join(kind for kind in ("mole", "mass", "volume") if kind in bases)
        raise InputError(f"The solvents mix {kinds} fractions. Use one kind.")
    return Composition(names, shares, by_mass="mass" in bases, by_volume="volume" in bases)


def compositions(solvents: Any, by_mass: bool = False) -> list[Composition]:
    """One for each mapping of a list, each entry of listed fractions, or each step of a range.

    A range is written like "ethanol:2wt%:10wt%:5".
    """
    if isinstance(solvents, Mapping):
        listed = [np.ravel(np.array(shares, object)) for shares in solvents.values()]
        if len({len(shares) for shares in listed} - {1}) > 1:
            raise InputError("Each solvent must have one fraction, or as many as the others.")
        rows = zip(*np.broadcast_arrays(*listed), strict=True)
        return [parse_solvents(dict(zip(solvents, row, strict=True)), by_mass) for row in rows] or [
            parse_solvents(None)
        ]
    texts = [solvents] if isinstance(solvents, str) else list(solvents or [])
    if not all(isinstance(text, str) for text in texts):
        return [one for mixture in texts for one in compositions(mixture, by_mass)]
    return [parse_solvents(mixture, by_mass) for mixture in product(*map(_steps, texts))]


def _steps(text: str) -> list[str]:
    name, *ends = text.rsplit(":", 3)
    parts = [_WITH_SHARE.fullmatch(f"{name}:{end}") for end in ends[:2]]
    if len(ends) < 3 or not ends[2].strip().isdigit() or not parts[0] or not parts[1]:
        return [text]
    if parts[0][3] not in (None, parts[1][3]) or int(ends[2]) < 1:
        raise InputError(f"A range is NAME:FROM:TO:COUNT with one unit, not {text!r}.")
    first, last = (float(part[2].replace(",", ".")) for part in (parts[0], parts[1]))
    return [
        f"{name}:{share:.12g}{parts[1][3] or ''}"
        for share in np.linspace(first, last, int(ends[2]))
    ]


def without_volumes(stated: Composition, library: Library) -> Composition:
    """Volume fractions as mass fractions, through the densities of the pure liquids."""
    if not stated.by_volume:
        return stated
    shares = np.array(stated.shares)
    if np.isnan(shares).sum() == 1:
        shares[np.isnan(shares)] = 1 - np.nansum(shares)
    if not (abs(shares.sum() - 1) < _ROUNDING and shares.min() >= 0):
        raise InputError("The volume fractions must add up to 1. You may omit one.")
    names = [library.name_of(name) for name in stated.names]
    masses = shares * [_ambient_density(name, library) for name in names]
    return Composition(stated.names, (masses / masses.sum()).tolist(), by_mass=True)


def _ambient_density(name: str, library: Library) -> float:
    values = library.constants([name]).values.iloc[0]
    cas, smiles = (text if isinstance(text, str) else "" for text in values[["cas", "smiles"]])
    fluid = Fluid(name, cas, smiles, Compound(*values[list(Compound._fields)].astype(float)))
    rho = pure_fluid(fluid, np.array([_AMBIENT_T]), np.array([ATMOSPHERE]))["rho"].value[0]
    if not rho > _LEAST_LIQUID_DENSITY:
        raise InputError(
            f"Volume fractions are for liquids mixed at 25 °C and 1 atm, where {name} has no known "
            "liquid density. Give mole or mass fractions."
        )
    return rho


def _split_share(text: str) -> tuple[str, float, str]:
    """The name, the fraction or else NaN, and the unit in which the fraction was written."""
    if parts := _WITH_SHARE.fullmatch(text.strip()):
        name, number, unit = parts.groups(default="")
        share = float(number.replace(",", "."))  # No share is large enough for "1,000".
        return name, share / 100 if "%" in unit else share, unit
    if ":" in text and not text.lower().startswith(SMILES_PREFIX):
        raise InputError(
            f"{text!r} must be NAME, NAME:0.05 (mole fraction), NAME:5wt% or NAME:5vol%."
        )
    return text, np.nan, ""


def settle(table: Table, library: Library, solute: Solutes, stated: Composition) -> None:
    """Give the table `solute`, `solvent1`..., `x1`... and `by_mass`, with our compound names."""
    identify_rows(table, library, solvent_given=bool(stated.names))
    _settle_solute(table, library, solute)

    stated = without_volumes(stated, library)
    stated = stated._replace(names=[library.name_of(name) for name in stated.names])
    _add_stated_solvents(table, stated.names)
    # A header such as x_ethanol names its own solvent, and was read as "x:ethanol".
    named_columns = [key for key in table.frame if key.startswith(("x:", "w:"))]
    if not named_columns:
        table.require("solvent1", "Name the solvent with --solvent.")

    slots = _read_slots(table, library)
    _add_stated_fractions(slots, stated, len(table.frame))
    for key in named_columns:
        place(table, key, library.name_of(key.partition(":")[2]), slots)
    _drop_numbered_fractions(table, slots)
    complete(table, slots)
    compare_bases(table, slots, library)


def _settle_solute(table: Table, library: Library, solute: Solutes) -> None:
    """The option names the solutes. In a table that has solutes, it picks the rows."""
    frame = table.frame
    names = [] if solute is None else [solute] if isinstance(solute, str) else list(solute)
    if names and "solute" not in frame:
        if len(names) > 1 and "D12_m2_s" in frame:
            raise InputError(f"{_file(table)} has measurements, so it can have only one --solute.")
        copies = [frame.assign(solute=name) for name in names]
        table.frame = pd.concat(copies, ignore_index=True).astype({"solute": "category"})
    elif names:
        solutes = _renamed(frame["solute"], library)
        wanted = {library.name_of(name): name for name in names}
        if absent := [name for known, name in wanted.items() if known not in solutes.categories]:
            listed = ", ".join(solutes.categories[:_MOST_NAMES])
            raise InputError(f"{_file(table)} has no rows of {absent[0]}. It has: {listed}.")
        table.frame = frame[solutes.isin(list(wanted))].reset_index(drop=True)
    table.require("solute", "Name the solute with --solute.")
    table.frame["solute"] = _renamed(table.frame["solute"], library)


def _add_stated_solvents(table: Table, names: list[str]) -> None:
    frame = table.frame
    if names and "solvent1" in frame:
        raise InputError(
            f"{_file(table)} names its solvents, so --solvent cannot. Leave the option out."
        )
    for number, name in enumerate(names, 1):
        if f"solvent{number}" in frame:
            raise InputError(
                f"{_file(table)} has a column for solvent {number}, "
                "so give only the first with --solvent."
            )
        frame[f"solvent{number}"] = _repeated(name, len(frame))


def _read_slots(table: Table, library: Library) -> Slots:
    """Give the solvents our names, and return the fractions in their numbered columns."""
    frame = table.frame
    keys = [key for key in frame if re.fullmatch(r"solvent\d+", key)]
    slots = {}
    for key in sorted(keys, key=slot_number):
        frame[key] = _renamed(frame[key], library)
        number = key.removeprefix("solvent")
        slots[key] = Fractions(mole=table.values(f"x{number}"), mass=table.values(f"w{number}"))
    return slots


def _add_stated_fractions(slots: Slots, stated: Composition, rows: int) -> None:
    for number, (name, share) in enumerate(zip(stated.names, stated.shares, strict=True), 1):
        if np.isnan(share):
            continue
        key = f"solvent{number}"
        if not 0 <= share <= 1 or slots[key].is_stated().any():
            raise InputError(f"The fraction of {name} must be from 0 to 1, and be given only once.")
        slots[key] = Fractions.of(np.full(rows, share), stated.by_mass)


def _drop_numbered_fractions(table: Table, slots: Slots) -> None:
    """Remove the columns such as x2 and w2, which `slots` now holds."""
    frame = table.frame
    for key in [key for key in frame if re.fullmatch(r"[xw]\d+", key)]:
        solvent = f"solvent{key[1:]}"
        is_present = frame[key] > 0
        if solvent not in slots and is_present.any():
            problem = f"there is no {solvent} for it. Name all with --solvent."
            raise table.error(is_present, key, problem)
        del frame[key]


def _file(table: Table) -> str:
    return table.frame[FILE].iloc[0]


def _repeated(name: str, rows: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(rows, int), pd.Index([name], object))


def _renamed(column: pd.Series, library: Library) -> pd.Categorical:
    """The column with one name for all spellings of a compound."""
    codes, spellings = pd.factorize(column)
    # An empty cell has the code -1, which picks the None at the end.
    renamed = np.array([*map(library.name_of, spellings), None], object)
    new_codes, names = pd.factorize(renamed)
    return pd.Categorical.from_codes(new_codes[codes], pd.Index(names, object))
