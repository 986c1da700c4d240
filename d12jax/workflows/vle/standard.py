"""PSRK for any compound, from the standard tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds import psrk
from d12jax.compounds.groups import CRITICAL, GroupModel
from d12jax.compounds.library import Library
from d12jax.core.errors import InputError
from d12jax.core.notes import note
from d12jax.equilibrium import Component
from d12jax.properties.mixed.psrk import values_for, vapour_constants

_MOST_CARBONS = 18  # PSRK is known to fail for a gas beside a much larger molecule.
_LIGHT_ALCOHOLS = ({"CH3OH": 1}, {"CH3": 1, "CH2": 1, "OH": 1})


class StandardModel(GroupModel):
    """PSRK with the standard tables. The paper's compounds play no part.

    `values` holds only what differs from those tables. `curve_starts` has the lowest temperature
    of each vapour-pressure curve that was used.
    """

    def __init__(self, values: Mapping[str, float], library: Library) -> None:
        super().__init__("psrk", values, library)
        self.subgroups = psrk.subgroups()
        self.curve_starts: dict[str, float] = {}
        self._used: dict[str, float] = {}
        self._components: dict[str, Component] = {}

    def changed(self, values: Mapping[str, float]) -> "StandardModel":
        return StandardModel(self.values | dict(values), self.library)

    def about(self) -> dict[str, Any]:
        values = self._used | self.values
        return {"rule": "psrk", "values": values, "changes_to_standard": self.values}

    def record(self, name: str) -> pd.Series:
        return self.users_record(name)

    def family(self, name: str) -> str:
        return self.record(name).get("family") or psrk.family_of(self.groups(name))

    def groups(self, name: str) -> dict[str, int]:
        if "groups_original" in self.record(name):
            return super().groups(name)
        identity = self.library.register.identity(name)
        counts = psrk.groups_of(identity.cas, identity.smiles)
        if not counts:
            self.component(name)  # An unknown name has its own error.
            raise InputError(
                f"The groups of {name} are not known: "
                "PSRK's groups do not cover its structure, or it has none. "
                "Give them in a compounds file, "
                "in a column `groups` such as 'CH3:1 CH2:1 OH:1'. Or use --rule pr."
            )
        if psrk.BRANCHED_ETHER in counts:
            self.notes.append(note("psrk_branched_ether", name=name))
        return counts

    def component(self, name: str) -> Component:
        if name not in self._components:
            self._components[name] = self._looked_up(name)
        component = self._components[name]
        constants = []
        for key, usual in zip(self.constant_names, component.constants, strict=True):
            constants.append(self.values.get(f"{name}:{key}", usual))
        return component._replace(constants=tuple(constants))

    def _looked_up(self, name: str) -> Component:
        found = self.library.constants([name], dict.fromkeys([*CRITICAL, "Tb", "cas"], True))
        if found.unknown:
            raise self.library.unknown(name)
        self.notes += found.notes
        row = found.values.loc[name]
        for key in CRITICAL:
            if np.isnan(row[key]):
                raise InputError(f"{key} of {name} is not known. Give it with --compounds.")
        Tc, Pc, omega, Tb = (float(row[key]) for key in (*CRITICAL, "Tb"))
        if any(key in self.record(name) for key in self.constant_names):
            return super().component(name)
        cas = row["cas"] if pd.notna(row["cas"]) else ""
        fitted = vapour_constants(cas, Tc, Pc, omega, Tb)
        self.curve_starts[name] = fitted.coldest
        if fitted.source in ("boiling point", "acentric factor"):
            self.notes.append(note("vapour_pressure_estimated", name=name, source=fitted.source))
        for key, value in zip(self.constant_names, fitted.values, strict=True):
            self._used[f"{name}:{key}"] = value
        return Component(Tc, Pc, omega, fitted.values)

    def values_for(self, names: Sequence[str]) -> dict[str, float]:
        compounds = [self.groups(name) for name in names]
        is_mixture = len(names) > 1
        if is_mixture and any("H2O" in counts for counts in compounds):
            self.notes.append(note("psrk_with_water"))
        if is_mixture and any(_chain_length(counts) >= _MOST_CARBONS for counts in compounds):
            self.notes.append(note("psrk_unlike_sizes"))
        numbers = [self.library.register.identity(name).cas for name in names]
        values = values_for(compounds, numbers, self.values)
        has_light_alcohol = any(counts in _LIGHT_ALCOHOLS for counts in compounds)
        if has_light_alcohol and {"CO2": 1} in compounds and _is_standard(values, compounds):
            self.notes.append(note("psrk_false_split"))
        self._used |= values
        return values


def _is_standard(values: Mapping[str, float], compounds: Sequence[Mapping[str, int]]) -> bool:
    return all(values[name] == value for name, value in values_for(compounds, (), {}).items())


def _chain_length(counts: Mapping[str, int]) -> int:
    """Roughly the number of carbon atoms: each subgroup counts once for each C in its name."""
    return sum(count * name.replace("CL", "").count("C") for name, count in counts.items())
