"""Choose one model, one system and one group of a result.

What leaves no doubt need not be named.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.core.errors import InputError, unknown
from d12jax.models import Model, get_model
from d12jax.workflows.fit import FitRecord
from d12jax.workflows.predict import PredictionRecord, label_text, missing_code, model_of_fit
from d12jax.workflows.states import Solvents, parse_solvents

_MOST_LISTED = 12


def _listed(names: Sequence[str]) -> str:
    more = f"; and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return "; ".join(names[:_MOST_LISTED]) + more


def choose_model(result: FitRecord | PredictionRecord, model: str | Model | None) -> Model:
    table = result.fits if isinstance(result, FitRecord) else result.rows
    names = list(table["model"].unique())
    if model is None and len(names) > 1:
        choices = _listed(names)
        raise InputError(f"This result has several models. Choose one with model=: {choices}.")
    model = model or names[0]
    name = model.name if isinstance(model, Model) else model
    if name not in names and isinstance(model, str):
        name = name.strip().lower().replace("_", "-")
        model = name
    if name not in names:
        raise unknown("model of this result", name, names)
    if isinstance(result, FitRecord):
        return get_model(model_of_fit(result, model))
    if isinstance(model, str):
        model = result.models.get(model, model)
    try:
        return get_model(model)
    except InputError:
        raise missing_code(name) from None


def solvents_of(row: Mapping[str, Any]) -> tuple[str, ...]:
    """The names in one row of a table of points."""
    names: list[str] = []
    name = row.get("solvent1")
    while isinstance(name, str):
        names.append(name)
        name = row.get(f"solvent{len(names) + 1}")
    return tuple(names)


class _System(NamedTuple):
    """A solute with its solvents. `codes` stand for the orders in which the rows list them."""

    solute: str
    solvents: tuple[str, ...]
    codes: list[int]

    @property
    def title(self) -> str:
        return f"{self.solute} in {' + '.join(self.solvents)}"


def _systems_in(points: pd.DataFrame) -> tuple[list[_System], np.ndarray]:
    """The systems of a table, and the code of each of its rows."""
    names = points.filter(regex=r"^(solute|solvent\d+)$")
    alike = names.groupby(list(names), dropna=False, sort=False, observed=True)
    row_codes = alike.ngroup().to_numpy()
    codes, first_rows = np.unique(row_codes, return_index=True)
    systems: dict[tuple[str, frozenset[str]], _System] = {}
    for code, row in zip(codes, names.iloc[first_rows].to_dict("records"), strict=True):
        solvents = solvents_of(row)
        key = (row["solute"], frozenset(solvents))
        if key not in systems:
            systems[key] = _System(row["solute"], solvents, [])
        systems[key].codes.append(code)
    return list(systems.values()), row_codes


def choose_system(
    points: pd.DataFrame, library: Library, solute: str | None, solvent: Solvents | None
) -> tuple[np.ndarray, str, tuple[str, ...]]:
    """The positions of a system's rows, its solute, and its solvents in the order asked for."""
    systems, row_codes = _systems_in(points)
    name_of = library.name_of
    asked = [name_of(name) for name in parse_solvents(solvent).names]
    found = systems
    if solute is not None:
        found = [one for one in found if name_of(one.solute) == name_of(solute)]
    if asked:
        found = [one for one in found if sorted(map(name_of, one.solvents)) == sorted(asked)]
    if not found:
        titles = _listed([system.title for system in systems])
        remedy = "For another one, use predict first."
        raise InputError(f"This result has no such system. It has: {titles}. {remedy}")
    if len(found) > 1:
        titles = _listed([system.title for system in found])
        remedy = "Choose one with solute= and solvent="
        raise InputError(f"This result has several systems. {remedy}: {titles}.")

    chosen = found[0]
    solvents = chosen.solvents
    if asked:
        solvents = tuple(sorted(solvents, key=lambda name: asked.index(name_of(name))))
    rows = np.flatnonzero(np.isin(row_codes, chosen.codes))
    return rows, chosen.solute, solvents


def choose_group(groups: Sequence[str], group: Any) -> int:
    """The position of a set of parameters.

    `group` is one label, or one for each column that splits the system.
    """
    if group is None:
        if len(groups) > 1:
            remedy = f"Choose one with group=: {_listed(groups)}."
            raise InputError(f"This system has several sets of parameters. {remedy}")
        return 0
    labels = group if isinstance(group, tuple | list) else [group]
    text = ", ".join(map(label_text, labels))
    if not any(groups):
        raise InputError("This system has one set of parameters. Leave group= out.")
    if text not in groups:
        raise InputError(f"This system has no group {text}. It has: {_listed(groups)}.")
    return groups.index(text)
