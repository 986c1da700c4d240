"""Whether the solvent of a row is a gas, or splits into two phases."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.groups import GroupModel, parameter_set
from d12jax.equilibrium import Mixture, Rule, stability
from d12jax.equilibrium.flash import UNSTABLE
from d12jax.errors import InputError
from d12jax.solve import map_rows
from d12jax.workflows.states.applicability import Conditions


@dataclass(frozen=True)
class _Distance:
    rule: Rule

    def __call__(self, row: tuple[Mixture, Any, Any, list[Any]]) -> Any:
        return stability(self.rule, *row[:3], jnp.stack(row[3]))[0]


def phase_doubts(conditions: Conditions) -> Iterator[tuple[np.ndarray, str]]:
    data = conditions.data
    T, P = data.table.values("T_K"), data.table.values("P_Pa")
    gas = (conditions.reduced["rho_r"] < 1) & (P < data.mean("Pc"))
    yield gas, "The solvent is a gas here, and the models are for dense fluids."
    for rows, _, x in data.by_solvents((data.x.max(axis=1) < 1) & np.isfinite(P)):
        names = [data.names[code] for code in data.solvents[rows[0], : len(x)]]
        # The refitted parameters hold only for mixtures with CO2. Without groups, PR still tells a boiling mixture.
        named = "refitted" if "carbon dioxide" in names else "published"
        for model in (
            GroupModel("psrk", parameter_set("psrk", named), data.library),
            GroupModel("pr", {}, data.library),
        ):
            try:
                mixture = model.mixture(names)[0]
            except InputError:
                continue
            distance = map_rows(_Distance(model.rule), (mixture, T[rows], P[rows], x), tile=8)
            yield rows[distance < UNSTABLE], f"The solvent splits into two phases here, by {model.rule.name.upper()}."
            break
