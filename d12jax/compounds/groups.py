"""Mixtures for the phase-equilibrium models: their groups and their sets of parameters."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds import FOLDER
from d12jax.compounds.library import Library
from d12jax.compounds.psrk import Subgroup
from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import Note
from d12jax.equilibrium import RULES, Component, Mixture
from d12jax.io import schemas
from d12jax.io.tables import read_table

SETS = ("published", "revised", "standard", "refitted", "refitted-0.1", "corrected")
TERMS = "ABC"
CRITICAL = ("Tc", "Pc", "omega")
_CONSTANTS = {
    "psrk": ("SRK_C1", "SRK_C2", "SRK_C3"),
    "lcvm": ("PR_C1", "PR_C2", "PR_C3"),
    "ws": ("PRSV_m1",),
}
# The paper's critical constants of these hold only together with its own temperature functions.
_OUTDATED = ("1-octanol", "methyl acetate", "butanal")


@cache
def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / f"{name}.csv")


@cache
def _compounds() -> pd.DataFrame:
    table = read_table(_table("vle_compounds"), schemas.COMPOUNDS)
    return table.frame.astype(object).set_index("name")


def refitted_by_family() -> dict[str, float]:
    """What the set `refitted` changes in PSRK's standard tables, as in `alcohol CO2/OH:A`."""
    return {f"{row.family} {row.name}": row.value for row in _table("psrk_refitted").itertuples()}


def corrected_by_binary() -> dict[str, float]:
    """What PSRK's default set changes for CO2 with one compound, as in `64-17-5 CO2/OH:A`."""
    return {f"{row.cas} {row.name}": row.value for row in _table("psrk_corrected").itertuples()}


def refitted_for_co2(rule: str) -> dict[str, float]:
    """What the refit changes in the paper's set."""
    refitted = _table("vle_refitted").query("rule == @rule")
    return dict(zip(refitted["name"], refitted["value"], strict=True))


_CHANGES: dict[str, Callable[[], dict[str, float]]] = {
    "standard": dict,
    "refitted": refitted_by_family,
    "corrected": corrected_by_binary,
}


def builds_on_standard(rule: str, name: str) -> bool:
    """Whether the set starts from the standard PSRK tables, and not from the paper's."""
    return rule == "psrk" and name in _CHANGES


def parameter_set(rule: str, name: str) -> dict[str, float]:
    """The values of a set, by their names.

    - `CO2/OH:A` is a term from one main group to another.
    - `ethanol:SRK_C1` is a constant of one compound.
    - `OH:area` multiplies UNIFAC's Q of all subgroups of that main group.

    A set that builds on the standard tables has only its changes to them.
    """
    if name not in SETS:
        raise unknown("parameter set", name, SETS, "Or give the path of a saved fit.")
    if builds_on_standard(rule, name):
        return _CHANGES[name]()
    if name in ("standard", "corrected") and rule in _CONSTANTS:
        raise InputError(
            f"The set `{name}` has PSRK's tables, so it does not go with the rule {rule}."
        )
    # Each set changes the sets before it.
    included = SETS[: SETS.index(name) + 1]
    rows = _table("unifac_interactions")
    rows = rows[(rows["rule"] == rule.upper()) & rows["set"].isin(included)]
    rows = rows.sort_values("set", kind="stable")
    values: dict[str, float] = {}
    for row in rows.itertuples():
        values |= {f"{row.k}/{row.m}:{term}": getattr(row, term) for term in TERMS}
    values |= {f"{group}:area": 1.0 for group in rows["k"]}
    if "refitted" in name:
        values |= refitted_for_co2(rule)
    return values


class GroupModel:
    """A rule with its parameters and the compounds that it can describe.

    Attributes:
        corrects_constants: Whether a plain kij goes with today's critical constants where the
            paper's are outdated. It is False for a fit that was made with the paper's.
    """

    def __init__(
        self,
        rule: str,
        values: Mapping[str, float],
        library: Library,
        corrects_constants: bool = True,
    ) -> None:
        if rule not in RULES:
            raise unknown("rule", rule, RULES)
        self.rule = RULES[rule]
        self.values = dict(values)
        self.library = library
        self.corrects_constants = corrects_constants
        rows = _table("unifac_groups").query("rule == @rule.upper()").itertuples()
        self.subgroups = {row.subgroup: Subgroup(row.main_group, row.R, row.Q) for row in rows}
        self.constant_names = _CONSTANTS.get(rule, ())
        self.notes: list[Note] = []

    @property
    def main_groups(self) -> list[str]:
        return list(dict.fromkeys(subgroup.main_group for subgroup in self.subgroups.values()))

    def changed(self, values: Mapping[str, float]) -> "GroupModel":
        """A copy in which these values replace its own."""
        merged = self.values | dict(values)
        return GroupModel(self.rule.name, merged, self.library, self.corrects_constants)

    def about(self) -> dict[str, Any]:
        """What a result keeps, so that the model can be built again."""
        about: dict[str, Any] = {"rule": self.rule.name, "values": self.values}
        if not self.constant_names:
            about["corrects_constants"] = self.corrects_constants
        return about

    def values_for(self, names: Sequence[str]) -> dict[str, float]:
        """The values that hold in a mixture of these compounds."""
        return self.values

    def users_record(self, name: str) -> pd.Series:
        """What the user's files say of a compound. The first file that gives a value wins."""
        if self.library.table is None:
            return pd.Series(dtype=object)
        rows = self.library.table.frame.astype(object).query("name == @name")
        filled = rows.dropna(axis="columns", how="all")
        first = {key: column.dropna().iloc[0] for key, column in filled.items()}
        return pd.Series(first, dtype=object)

    def record(self, name: str) -> pd.Series:
        """What the user's files, and then the paper, say of a compound."""
        papers = _compounds().loc[name].dropna().to_dict() if name in _compounds().index else {}
        if name in _OUTDATED and self.corrects_constants and not self.constant_names:
            papers = {key: value for key, value in papers.items() if key not in CRITICAL}
        return pd.Series(papers | self.users_record(name).to_dict(), dtype=object)

    def family(self, name: str) -> str:
        return self.record(name).get("family", "other")

    def groups(self, name: str) -> dict[str, int]:
        """How many of each subgroup the compound has."""
        record = self.record(name)
        text = record.get("groups_original")
        if self.rule.name == "ws":
            if text:  # The Dortmund groups tell alcohols apart. A plain OH is a primary one.
                text = re.sub(r"\bOH:", "OH(p):", text)
            text = record.get("groups_dortmund", text)
        if text is None:
            raise InputError(
                f"The groups of {name} are not known. "
                "Give them in a compounds file, in a column `groups` such as "
                f"'CH3:1 CH2:1 OH:1'. {self.rule.name} has: {', '.join(self.subgroups)}. "
                "Or use --rule psrk with its default parameters, which know most compounds."
            )
        return self._read_groups(name, text)

    def _read_groups(self, name: str, text: str) -> dict[str, int]:
        counts: dict[str, int] = {}
        for word in re.split(r"[\s;,]+", text.strip()):
            part = re.fullmatch(r"(.+):([1-9]\d*)", word)
            if not part:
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
        Tc, Pc, omega = self._critical_constants(name, record)
        soave = np.polynomial.polynomial.polyval(omega, self.rule.eos.slope)
        constants = []
        for key in self.constant_names:
            default = soave if key.endswith("C1") else 0.0
            constants.append(float(self.values.get(f"{name}:{key}", record.get(key, default))))
        return Component(Tc, Pc, omega, tuple(constants))

    def _critical_constants(self, name: str, record: pd.Series) -> list[float]:
        """Tc, Pc and ω: from the record, or else from the library."""
        values = record.to_dict()
        if any(key not in values for key in CRITICAL):
            found = self.library.constants([name], dict.fromkeys(CRITICAL, True))
            if found.unknown:
                raise self.library.unknown(name)
            self.notes += found.notes
            values = found.values.loc[name].to_dict() | values
        lacking = [key for key in CRITICAL if np.isnan(values[key])]
        if lacking:
            raise InputError(f"{lacking[0]} of {name} is not known. Give it with --compounds.")
        return [float(values[key]) for key in CRITICAL]

    def mixture(self, names: Sequence[str], width: int = 0) -> tuple[Mixture, list[int]]:
        """The mixture, and its places in `main_groups`, padded with -1 up to `width`."""
        components = [self.component(name) for name in names]
        if not self.rule.K1:
            return Mixture(tuple(components), kij=self._kij(names)), []
        compounds = [self.groups(name) for name in names]
        values = self.values_for(names)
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

    def given_kij(self, first: str, second: str) -> float | None:
        """The binary parameter of a pair. Its name may have the two compounds in any order."""
        forward = self.values.get(f"{first}/{second}:kij")
        return self.values.get(f"{second}/{first}:kij", forward)

    def _kij(self, names: Sequence[str]) -> dict[tuple[int, int], float]:
        kij = {}
        for i, j in combinations(range(len(names)), 2):
            given = self.given_kij(names[i], names[j])
            kij[i, j] = 0.0 if given is None else given
        return kij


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

    def terms(k: str, m: str) -> tuple[float, ...]:
        return tuple(values.get(f"{k}/{m}:{term}", 0.0) for term in TERMS)

    interactions = tuple(tuple(terms(k, m) for m in slots) for k in slots)
    return Mixture(tuple(sized), interactions)
