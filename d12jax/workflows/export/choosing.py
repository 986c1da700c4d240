"""Choose one model, one system and one group of a result.

What leaves no doubt need not be named.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from d12jax.compounds.library import Library
from d12jax.errors import InputError, unknown
from d12jax.models import Model, get_model
from d12jax.workflows.fit import FitResult
from d12jax.workflows.predict import Prediction, label_text, missing_code, model_of_fit
from d12jax.workflows.states import Solvents, parse_solvents

_MOST_LISTED = 12


def _listed(names: Sequence[str]) -> str:
    more = f"; and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return "; ".join(names[:_MOST_LISTED]) + more


def choose_model(result: FitResult | Prediction, model: str | Model | None) -> Model:
    table = result.fits if isinstance(result, FitResult) else result.rows
    names = list(table["model"].unique())
    if model is None and len(names) > 1:
        raise InputError(
            f"This result has several models. Choose one with model=: {_listed(names)}."
        )
    model = model or names[0]
    name = model.name if isinstance(model, Model) else model
    if name not in names and isinstance(model, str):
        name = model = name.strip().lower().replace("_", "-")
    if name not in names:
        raise unknown("model of this result", name, names)
    if isinstance(result, FitResult):
        return get_model(model_of_fit(result, model))
    try:
        return get_model(result.models.get(model, model) if isinstance(model, str) else model)
    except InputError:
        raise missing_code(name) from None


def solvents_of(row: Mapping[str, Any]) -> tuple[str, ...]:
    """The names in one row of a table of points."""
    names: list[str] = []
    while isinstance(name := row.get(f"solvent{len(names) + 1}"), str):
        names.append(name)
    return tuple(names)


def choose_system(
    points: pd.DataFrame, library: Library, solute: str | None, solvent: Solvents | None
) -> tuple[np.ndarray, str, tuple[str, ...]]:
    """The positions of its rows, its solute, and its solvents in the order of the request."""
    columns = list(points.filter(regex=r"^(solute|solvent\d+)$"))
    written = points.groupby(columns, dropna=False, sort=False, observed=True).ngroup().to_numpy()
    codes, first = np.unique(written, return_index=True)
    systems: dict[tuple[str, frozenset[str]], list[int]] = {}
    orders: dict[tuple[str, frozenset[str]], tuple[str, ...]] = {}
    for code, row in zip(codes, points[columns].iloc[first].to_dict("records"), strict=True):
        key = (row["solute"], frozenset(solvents_of(row)))
        systems.setdefault(key, []).append(code)
        orders.setdefault(key, solvents_of(row))

    asked = [library.name_of(name) for name in parse_solvents(solvent).names]
    found = list(systems)
    if solute is not None:
        found = [key for key in found if library.name_of(key[0]) == library.name_of(solute)]
    if asked:
        found = [key for key in found if sorted(map(library.name_of, key[1])) == sorted(asked)]
    if len(found) != 1:
        titles = _listed([f"{key[0]} in {' + '.join(orders[key])}" for key in found or systems])
        if found:
            raise InputError(
                f"This result has several systems. Choose one with solute= and solvent=: {titles}."
            )
        raise InputError(
            f"This result has no such system. It has: {titles}. For another one, use predict first."
        )
    solvents = orders[found[0]]
    if asked:
        solvents = tuple(sorted(solvents, key=lambda name: asked.index(library.name_of(name))))
    return np.flatnonzero(np.isin(written, systems[found[0]])), found[0][0], solvents


def choose_group(groups: Sequence[str], group: Any) -> int:
    """The position of a set of parameters.

    `group` is one label, or one for each column that splits the system.
    """
    if group is None:
        if len(groups) > 1:
            raise InputError(
                "This system has several sets of parameters. Choose one with group=: "
                f"{_listed(groups)}."
            )
        return 0
    text = ", ".join(map(label_text, group if isinstance(group, tuple | list) else [group]))
    if not any(groups):
        raise InputError("This system has one set of parameters. Leave group= out.")
    if text not in groups:
        raise InputError(f"This system has no group {text}. It has: {_listed(groups)}.")
    return groups.index(text)
