"""ln D12 at one state, as a JAX function of every input.

The inputs act through the properties of the solvent and through the estimated constants too.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CONSTANTS, ESTIMATES
from d12jax.models import Compound, Model, State
from d12jax.numerics import Value
from d12jax.workflows.predict import Request
from d12jax.workflows.states import KEYS, Local, needs_of

_FLAGS = ("catchpole_class", "hydrogen_bonding")


class Chain:
    """Call it with values for the keys of `inputs`, which holds them in SI at the state itself.

    A quantity that follows from others is its own input times their effect on it. So "rho" is an
    error of the density alone, while "P" acts through the density and the viscosity.
    """

    def __init__(
        self, model: Model, parameters: dict[str, float], asked: Request, row: int
    ) -> None:
        data = asked.data
        self.model, self.parameters, self.warnings = model, list(parameters), []
        count = int(data.count[row])
        values, origins = data.constants[:2]
        needs = needs_of(model, count)
        codes = {
            "solute": data.solute[row],
            **{f"solvent{j + 1}": data.solvents[row, j] for j in range(count)},
        }
        self.compounds = {
            role: values.iloc[code][list(CONSTANTS)].astype(float).to_dict()
            for role, code in codes.items()
        }
        self.state = {name: data.table.values(key)[row] for name, key in KEYS.items()}
        self.x = data.x[row, :count]

        self.anchors = {name: anchor for name, rows, anchor in asked.anchored if row in rows}
        self.routes: dict[str, Local] = {}
        T, P = self.state["T"], self.state["P"]
        for name in sorted(data.routes.choices.keys() & needs):
            route = None
            if np.isfinite(P):
                route = data.routes.local(name, data.fluids(row), T, P, self.x.tolist())
            if route:
                self.routes[name] = route
            else:
                self.warnings.append(
                    f"How {name} changes with T, P and x is not known here, "
                    "so their effects are left out."
                )
        self.inputs = {
            name: value
            for name, value in self.state.items()
            if name in needs or name == "T" or (name == "P" and self.routes)
        }
        self.inputs |= {f"x{j + 1}": share for j, share in enumerate(self.x) if j}
        self.unknown = {"T", "P", *(f"x{j + 1}" for j in range(count))} if self.warnings else set()

        self.estimated: list[tuple[str, str, list[str], Callable[..., Any]]] = []
        for role, code in codes.items():
            kind = "solute" if role == "solute" else "solvent"
            wanted = {name for name in CONSTANTS if f"{kind}.{name}" in needs} - set(_FLAGS)
            if role != "solute":
                wanted.update(*(route.constants for route in self.routes.values()))
            for key, method, sources, how in reversed(ESTIMATES):
                if key in wanted and origins.iloc[code][key] == f"estimate ({method})":
                    self.estimated.insert(0, (role, key, sources.split(), how))
                    wanted |= set(sources.split())
            self.inputs |= {
                f"{role}.{key}": v
                for key, v in self.compounds[role].items()
                if key in wanted and np.isfinite(v)
            }
        self.inputs |= parameters

    def __call__(self, inputs: dict[str, Value]) -> Value:
        given = {
            role: {key: inputs.get(f"{role}.{key}", v) for key, v in own.items()}
            for role, own in self.compounds.items()
        }
        for role, key, sources, how in self.estimated:
            estimate = how(*(given[role][name] for name in sources))
            given[role][key] *= estimate / self.compounds[role][key]
        state = {name: inputs.get(name, value) for name, value in self.state.items()}
        rest = [inputs[f"x{j + 1}"] for j in range(1, len(self.x))]
        x = (1 - sum(rest, 0.0), *rest)

        def computed(
            name: str, state: dict[str, Value], x: Any, constants: dict[str, Any]
        ) -> Value:
            solvents = [Compound(**own) for role, own in constants.items() if role != "solute"]
            value = self.routes[name].function(state["T"], state["P"], x, solvents)
            if name in self.anchors:
                return value * self.anchors[name](state["T"], state["P"], x, jnp)
            return value

        for name in self.routes:
            moved = computed(name, state, x, given)
            unmoved = computed(name, self.state, self.x, self.compounds)
            state[name] = state[name] * moved / unmoved
        solute, *solvents = (Compound(**own) for own in given.values())
        parameters = {name: inputs[name] for name in self.parameters}
        whole = State(**state, solute=solute, solvents=tuple(solvents), x=x)
        return jnp.log(self.model.function(whole, **parameters))
