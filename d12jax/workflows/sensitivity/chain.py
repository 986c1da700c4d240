"""ln D12 at one state, as a JAX function of every input.

The inputs act through the properties of the solvent and through the estimated constants too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CONSTANTS, ESTIMATES
from d12jax.models import Compound, Model, State
from d12jax.numerics import Value
from d12jax.workflows.predict import Request
from d12jax.workflows.states import KEYS, Dataset, Local, needs_of

_FLAGS = ("catchpole_class", "hydrogen_bonding")


class _Estimated(NamedTuple):
    """A constant of one compound that was estimated from others."""

    role: str
    key: str
    sources: list[str]
    how: Callable[..., Any]


class Chain:
    """Call it with values for the keys of `inputs`, which holds them in SI at the state itself.

    A quantity that follows from others is its own input times their effect on it. So "rho" is an
    error of the density alone, while "P" acts through the density and the viscosity.
    """

    def __init__(
        self, model: Model, parameters: dict[str, float], asked: Request, row: int
    ) -> None:
        data = asked.data
        count = int(data.count[row])
        needs = needs_of(model, count)
        self.model = model
        self.parameters = list(parameters)
        self.warnings: list[str] = []
        self.state = {name: data.table.values(key)[row] for name, key in KEYS.items()}
        self.x = data.x[row, :count]
        self.anchors = {name: anchor for name, rows, anchor in asked.anchored if row in rows}
        self.routes: dict[str, Local] = {}
        for name in sorted(data.routes.choices.keys() & needs):
            self._add_route(name, data, row)

        fractions = {f"x{j + 1}": share for j, share in enumerate(self.x)}
        # The inputs whose effect cannot be known.
        self.unknown = {"T", "P", *fractions} if self.warnings else set()
        read = {"T", "P", *needs} if self.routes else {"T", *needs}
        self.inputs = {name: value for name, value in self.state.items() if name in read}
        self.inputs |= {name: share for name, share in fractions.items() if name != "x1"}

        self.compounds: dict[str, dict[str, float]] = {}
        self.estimated: list[_Estimated] = []
        self._add_compound("solute", data.solute[row], data, needs)
        for j in range(count):
            self._add_compound(f"solvent{j + 1}", data.solvents[row, j], data, needs)
        self.inputs |= parameters

    def _add_route(self, name: str, data: Dataset, row: int) -> None:
        """How "rho" or "mu" follows from T, P and the fractions near this state."""
        T, P = self.state["T"], self.state["P"]
        route = None
        if np.isfinite(P):
            route = data.routes.local(name, data.fluids(row), T, P, self.x.tolist())
        if route:
            self.routes[name] = route
        else:
            unknown = f"How {name} changes with T, P and x is not known here"
            self.warnings.append(f"{unknown}, so their effects are left out.")

    def _add_compound(self, role: str, code: int, data: Dataset, needs: set[str]) -> None:
        """Its inputs are the constants that are read, and those that these were estimated from."""
        values = data.constants.values.iloc[code][list(CONSTANTS)].astype(float).to_dict()
        origins = data.constants.origins.iloc[code]
        self.compounds[role] = values
        kind = "solute" if role == "solute" else "solvent"
        wanted = {name for name in CONSTANTS if f"{kind}.{name}" in needs} - set(_FLAGS)
        if kind == "solvent":
            wanted.update(*(route.constants for route in self.routes.values()))
        for key, method, sources, how in reversed(ESTIMATES):
            if key in wanted and origins[key] == f"estimate ({method})":
                self.estimated.insert(0, _Estimated(role, key, sources.split(), how))
                wanted |= set(sources.split())
        for key, value in values.items():
            if key in wanted and np.isfinite(value):
                self.inputs[f"{role}.{key}"] = value

    def __call__(self, inputs: dict[str, Value]) -> Value:
        compounds = self._compounds(inputs)
        state = {name: inputs.get(name, value) for name, value in self.state.items()}
        rest = [inputs[f"x{j + 1}"] for j in range(1, len(self.x))]
        x = (1 - sum(rest, 0.0), *rest)
        for name in self.routes:
            moved = self._property(name, state, x, compounds)
            unmoved = self._property(name, self.state, self.x, self.compounds)
            state[name] = state[name] * moved / unmoved
        solute, *solvents = (Compound(**own) for own in compounds.values())
        parameters = {name: inputs[name] for name in self.parameters}
        whole = State(**state, solute=solute, solvents=tuple(solvents), x=x)
        return jnp.log(self.model.function(whole, **parameters))

    def _compounds(self, inputs: dict[str, Value]) -> dict[str, dict[str, Value]]:
        """The constants by role. Each estimate follows the constants that it was made from."""
        compounds = {}
        for role, own in self.compounds.items():
            compounds[role] = {key: inputs.get(f"{role}.{key}", own[key]) for key in own}
        for role, key, sources, how in self.estimated:
            estimate = how(*(compounds[role][name] for name in sources))
            compounds[role][key] *= estimate / self.compounds[role][key]
        return compounds

    def _property(
        self, name: str, state: dict[str, Value], x: Any, compounds: dict[str, Any]
    ) -> Value:
        solvents = [Compound(**own) for role, own in compounds.items() if role != "solute"]
        value = self.routes[name].function(state["T"], state["P"], x, solvents)
        if name in self.anchors:
            return value * self.anchors[name](state["T"], state["P"], x, jnp)
        return value
