"""Mixtures for the phase-equilibrium models: their groups and their sets of parameters."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds import FOLDER
from d12jax.compounds.library import Library
from d12jax.compounds.psrk import Subgroup
from d12jax.equilibrium import RULES, Component, Mixture
from d12jax.errors import InputError, unknown
from d12jax.io import schemas
from d12jax.io.tables import read_table

SETS = ("published", "revised", "standard", "refitted", "refitted-0.1")
TERMS = "ABC"
_CONSTANTS = {
    "psrk": ("SRK_C1", "SRK_C2", "SRK_C3"),
    "lcvm": ("PR_C1", "PR_C2", "PR_C3"),
    "ws": ("PRSV_m1",),
}


@cache
def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / f"{name}.csv")


@cache
def _compounds() -> pd.DataFrame:
    table = read_table(_table("vle_compounds"), schemas.COMPOUNDS)
    return table.frame.astype(object).set_index("name")


def refitted_by_family() -> dict[str, float]:
    """What PSRK's default set changes in the standard tables, as in `alcohol CO2/OH:A`."""
    return {f"{row.family} {row.name}": row.value for row in _table("psrk_refitted").itertuples()}


def builds_on_standard(rule: str, name: str) -> bool:
    """Whether the set starts from the standard PSRK tables, and not from the paper's."""
    return rule == "psrk" and name in ("standard", "refitted")


def parameter_set(rule: str, name: str) -> dict[str, float]:
    """Values by name: `CO2/OH:A` for a term from one main group to another, `ethanol:SRK_C1` for a
    compound's.

    `OH:area` multiplies UNIFAC's Q of all that main group's subgroups.
    A set that builds on the standard tables has only its changes to them.
    """
    if name not in SETS:
        raise unknown("parameter set", name, SETS, "Or give the path of a saved fit.")
    if builds_on_standard(rule, name):
        return refitted_by_family() if name == "refitted" else {}
    if name == "standard" and rule in _CONSTANTS:
        raise InputError(
            f"The set `standard` has PSRK's tables, so it does not go with the rule {rule}."
        )
    rows = _table("unifac_interactions")
    rows = rows[(rows["rule"] == rule.upper()) & rows["set"].isin(SETS[: SETS.index(name) + 1])]
    rows = rows.sort_values("set", kind="stable")
    values = {
        f"{row.k}/{row.m}:{term}": getattr(row, term) for row in rows.itertuples() for term in TERMS
    }
    values |= {f"{group}:area": 1.0 for group in rows["k"]}
    refitted = _table("vle_refitted").query("rule == @rule")
    if "refitted" in name:
        return values | dict(zip(refitted["name"], refitted["value"], strict=True))
    return values


class GroupModel:
    """A rule with its parameters and the compounds that it can describe."""

    def __init__(self, rule: str, values: Mapping[str, float], library: Library) -> None:
        if rule not in RULES:
            raise unknown("rule", rule, RULES)
        self.rule, self.values, self.library = RULES[rule], dict(values), library
        rows = _table("unifac_groups").query("rule == @rule.upper()").itertuples()
        self.subgroups = {row.subgroup: Subgroup(row.main_group, row.R, row.Q) for row in rows}
        self.constant_names = _CONSTANTS.get(rule, ())
        self.warnings: list[str] = []

    @property
    def main_groups(self) -> list[str]:
        return list(dict.fromkeys(subgroup.main_group for subgroup in self.subgroups.values()))

    def changed(self, values: Mapping[str, float]) -> "GroupModel":
        """A copy in which these values replace its own."""
        return GroupModel(self.rule.name, self.values | dict(values), self.library)

    def about(self) -> dict[str, Any]:
        """What a result keeps, so that the model can be built again."""
        return {"rule": self.rule.name, "values": self.values}

    def values_for(self, names: Sequence[str]) -> dict[str, float]:
        """The values that hold in a mixture of these compounds."""
        return self.values

    def users_record(self, name: str) -> pd.Series:
        """What the user's files say of a compound. The first file that gives a value wins."""
        if self.library.table is None:
            return pd.Series(dtype=object)
        rows = self.library.table.frame.astype(object).query("name == @name")
        first = {
            key: column.dropna().iloc[0] for key, column in rows.items() if column.notna().any()
        }
        return pd.Series(first, dtype=object)

    def record(self, name: str) -> pd.Series:
        """What the user's files, and then the paper, say of a compound."""
        papers = _compounds().loc[name].dropna().to_dict() if name in _compounds().index else {}
        return pd.Series(papers | self.users_record(name).to_dict(), dtype=object)

    def family(self, name: str) -> str:
        return self.record(name).get("family", "other")

    def groups(self, name: str) -> dict[str, int]:
        """How many of each subgroup the compound has."""
        record = self.record(name)
        text = record.get("groups_original")
        if self.rule.name == "ws":
            text = record.get("groups_dortmund", text and re.sub(r"\bOH:", "OH(p):", text))
        if text is None:
            raise InputError(
                f"The groups of {name} are not known. "
                "Give them in a compounds file, in a column `groups` such as "
                f"'CH3:1 CH2:1 OH:1'. {self.rule.name} has: {', '.join(self.subgroups)}. "
                "Or use --rule psrk with its default parameters, which know most compounds."
            )
        counts: dict[str, int] = {}
        for word in re.split(r"[\s;,]+", text.strip()):
            if not (part := re.fullmatch(r"(.+):([1-9]\d*)", word)):
                raise InputError(
                    f"The groups of {name} must be written like 'CH3:1 CH2:1 OH:1', not {text!r}."
                )
            subgroup = part[1] if part[1] in self.subgroups else part[1].upper()
            if subgroup not in self.subgroups:
                raise unknown(f"group of {name} under {self.rule.name}:", part[1], self.subgroups)
            counts[subgroup] = counts.get(subgroup, 0) + int(part[2])
        return counts

    def component(self, name: str) -> Component:
        """Its critical constants and its temperature function, which by default is Soave's."""
        record = self.record(name)
        critical = {key: record.get(key) for key in ("Tc", "Pc", "omega")}
        if None in critical.values():
            found = self.library.constants([name], dict.fromkeys(critical, True))
            if found.unknown:
                raise self.library.unknown(name)
            self.warnings += found.warnings
            critical = {
                key: found.values.at[name, key] if value is None else value
                for key, value in critical.items()
            }
        for key, value in critical.items():
            if np.isnan(value):
                raise InputError(f"{key} of {name} is not known. Give it with --compounds.")
        soave = np.polynomial.polynomial.polyval(critical["omega"], self.rule.eos.slope)
        constants = (
            self.values.get(f"{name}:{key}", record.get(key, soave if key.endswith("C1") else 0.0))
            for key in self.constant_names
        )
        Tc, Pc, omega = map(float, critical.values())
        return Component(Tc, Pc, omega, tuple(map(float, constants)))

    def mixture(self, names: Sequence[str], width: int = 0) -> tuple[Mixture, list[int]]:
        """The mixture, and its places in `main_groups`, padded with -1 up to `width`."""
        components = [self.component(name) for name in names]
        if not self.rule.K1:
            orders = permutations(range(len(names)), 2)
            pairs = ((i, j, f"{names[i]}/{names[j]}:kij") for i, j in orders)
            kij = {(i, j): 0.0 for i, j in permutations(range(len(names)), 2) if i < j}
            for i, j, key in pairs:
                if key in self.values:
                    kij[min(i, j), max(i, j)] = self.values[key]
            return Mixture(tuple(components), kij=kij), []
        compounds, values = [self.groups(name) for name in names], self.values_for(names)
        present = main_groups_in(compounds, self.subgroups)
        missing = [f"{k}/{m}" for k, m in permutations(present, 2) if f"{k}/{m}:A" not in values]
        if missing:
            raise InputError(
                f"These {self.rule.name} parameters lack the group pair {missing[0]}, "
                f"which {' + '.join(names)} needs. "
                f"Choose another set with --parameters, or regress it with --fit {missing[0]}."
            )
        slots = present + [""] * (width - len(present))
        places = [self.main_groups.index(group) if group else -1 for group in slots]
        return assemble(components, compounds, self.subgroups, values, slots), places


def main_groups_in(
    compounds: Sequence[Mapping[str, int]], subgroups: Mapping[str, Subgroup]
) -> list[str]:
    """The main groups of compounds with these counts of subgroups, in the table's order."""
    present = {subgroups[name].main_group for counts in compounds for name in counts}
    in_order = dict.fromkeys(subgroup.main_group for subgroup in subgroups.values())
    return [group for group in in_order if group in present]


def assemble(
    components: Sequence[Component],
    compounds: Sequence[Mapping[str, int]],
    subgroups: Mapping[str, Subgroup],
    values: Mapping[str, float],
    slots: Sequence[str],
) -> Mixture:
    """The mixture with UNIFAC's volumes, areas and interactions.

    `slots` names the main group of each place.
    """
    sized = []
    for component, counts in zip(components, compounds, strict=True):
        volume, areas = 0.0, dict.fromkeys(slots, 0.0)
        for name, count in counts.items():
            group, R, Q = subgroups[name]
            volume += count * R
            areas[group] += count * Q * values.get(f"{group}:area", 1.0)
        sized.append(component._replace(r=volume, areas=tuple(areas[group] for group in slots)))
    interactions = tuple(
        tuple(tuple(values.get(f"{k}/{m}:{term}", 0.0) for term in TERMS) for m in slots)
        for k in slots
    )
    return Mixture(tuple(sized), interactions)
