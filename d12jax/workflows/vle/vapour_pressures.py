"""Regress the constants that give a compound its vapour pressure."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from d12jax.compounds.groups import GroupModel
from d12jax.equilibrium import Component, Rule, vapour_pressure
from d12jax.errors import InputError
from d12jax.io.tables import Table
from d12jax.solve import fit_curves
from d12jax.workflows.states import first_rows, number_rows
from d12jax.workflows.vle.regression import Regression

_SPREAD = 0.3  # Further starts lie within this distance of each constant.


@dataclass(frozen=True)
class _VapourPressure:
    rule: Rule

    def __call__(self, row: tuple[Component, Any], **constants: Any) -> Any:
        component, T = row
        changed = component._replace(constants=tuple(constants.values()))
        return vapour_pressure(self.rule, changed, T)


def regress_vapour_pressures(table: Table, model: GroupModel, starts: int, seed: int) -> Regression:
    """Mathias and Copeman's constants, or m1, of each `component1`, on the relative error of P."""
    if not model.constant_names:
        raise InputError("Vapour pressures regress the constants of --rule psrk, lcvm or ws.")
    for key in ("x1", "y1"):
        is_not_pure = table.values(key) < 1
        if is_not_pure.any():
            raise table.error(is_not_pure, key, "a vapour pressure is that of pure component1.")
    T = table.values("T_K")
    compound = number_rows(table.frame["component1"])
    names = table.frame["component1"].iloc[first_rows(compound)].tolist()
    # One `Component`, whose fields have an entry for each compound.
    components = jax.tree.map(lambda *values: np.array(values), *map(model.component, names))
    of_each_row = jax.tree.map(lambda values: values[compound], components)
    is_supercritical = T >= of_each_row.Tc
    if is_supercritical.any():
        reason = "there is no vapour pressure above the critical temperature."
        raise table.error(is_supercritical, "T_K", reason)

    guess = dict(zip(model.constant_names, components.constants, strict=True))
    solution = fit_curves(
        _VapourPressure(model.rule),
        (of_each_row, T),
        table.values("P_Pa"),
        guess,
        groups=compound,
        objective="relative",
        spread={name: (value - _SPREAD, value + _SPREAD) for name, value in guess.items()},
        starts=starts,
        seed=seed,
    )
    keys = [[f"{name}:{constant}" for constant in model.constant_names] for name in names]
    return Regression(solution, keys, np.arange(len(T)))
