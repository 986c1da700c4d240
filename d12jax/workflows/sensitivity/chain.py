"""ln D12 at one state as a JAX function of every input: through the properties and the estimated constants."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.compounds.library import CONSTANTS, ESTIMATES
from d12jax.models import Compound, Model, State
from d12jax.numerics import Value
from d12jax.workflows.states import KEYS, ROUTES, Dataset, Route, needs_of, own_equations, pure_fluid

_STEP = 1e-5
_FLAGS = ("catchpole_class", "hydrogen_bonding")


class Chain:
    """Call it with values for the keys of `inputs`, which holds them in SI at the state itself.

    A quantity that follows from others is its own input times their effect on it. So "rho" is an
    error of the density alone, while "P" acts through the density and the viscosity.
    """

    def __init__(self, model: Model, parameters: dict[str, float], data: Dataset, row: int) -> None:
        self.model, self.parameters, self.warnings = model, list(parameters), []
        count, (values, origins, *_) = int(data.count[row]), data.constants
        needs = needs_of(model, count)
        codes = {"solute": data.solute[row], **{f"solvent{j + 1}": data.solvents[row, j] for j in range(count)}}
        self.compounds = {
            role: values.iloc[code][list(CONSTANTS)].astype(float).to_dict() for role, code in codes.items()
        }
        self.state = {name: data.table.values(key)[row] for name, key in KEYS.items()}
        self.x = data.x[row, :count]

        self.routes: dict[str, tuple[Route, list[Callable[..., Value]]]] = {}
        for name in ROUTES.keys() & needs:
            route = Route(name, data.routes[name], tuple(values["cas"].iloc[data.solvents[row, :count]]))
            pure = [self._pure(cas, route) for cas in route.solvents if route.uses_pure]
            if np.isfinite(self.state["P"]) and None not in pure:
                self.routes[name] = route, [function for function in pure if function]
            else:
                self.warnings.append(
                    f"How {name} changes with T, P and x is not known here, so their effects are left out."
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
            wanted = {name for name in CONSTANTS if f"{role.rstrip('0123456789')}.{name}" in needs} - set(_FLAGS)
            if role != "solute" and any(route.rule.endswith(("PR", "SRK")) for route, _ in self.routes.values()):
                wanted |= {"M", "Tc", "Pc", "omega"}
            for key, method, sources, how in reversed(ESTIMATES):
                if key in wanted and origins.iloc[code][key] == f"estimate ({method})":
                    self.estimated.insert(0, (role, key, sources.split(), how))
                    wanted |= set(sources.split())
            self.inputs |= {
                f"{role}.{key}": v for key, v in self.compounds[role].items() if key in wanted and np.isfinite(v)
            }
        self.inputs |= parameters

    def _pure(self, cas: str, route: Route) -> Callable[..., Value] | None:
        """A pure fluid's property as a function of T and P. A library's is a power law with its slopes."""
        (T, P), which = (self.state["T"], self.state["P"]), list(ROUTES).index(route.quantity)
        function, covered, _ = own_equations(cas, np.array([T]), np.array([P]), route.choice == "thesis")
        if covered[0]:
            return lambda T, P: function((T, P))[which]
        steps = np.exp(_STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 10, -10]]))
        logs = np.log(pure_fluid(cas, T * steps[0], P * steps[1])[0][which])
        slopes = (logs[1] - logs[2]) / (2 * _STEP), (logs[3] - logs[4]) / (20 * _STEP)
        if not np.abs(slopes).max() < 500:  # No value, or a step across the boiling point.
            return None
        return lambda t, p: jnp.exp(logs[0] + slopes[0] * jnp.log(t / T) + slopes[1] * jnp.log(p / P))

    def __call__(self, inputs: dict[str, Value]) -> Value:
        given = {
            role: {key: inputs.get(f"{role}.{key}", v) for key, v in own.items()}
            for role, own in self.compounds.items()
        }
        for role, key, sources, how in self.estimated:
            given[role][key] *= how(*(given[role][name] for name in sources)) / self.compounds[role][key]
        state = {name: inputs.get(name, value) for name, value in self.state.items()}
        rest = [inputs[f"x{j + 1}"] for j in range(1, len(self.x))]
        x = (1 - sum(rest, 0.0), *rest)

        def computed(name: str, state: dict[str, Value], x: Any, constants: dict[str, Any]) -> Value:
            route, pure = self.routes[name]
            solvents = [Compound(**own) for role, own in constants.items() if role != "solute"]
            return route((state["T"], state["P"], x, solvents, [function(state["T"], state["P"]) for function in pure]))

        for name in self.routes:
            state[name] = (
                state[name] * computed(name, state, x, given) / computed(name, self.state, self.x, self.compounds)
            )
        solute, *solvents = (Compound(**own) for own in given.values())
        parameters = {name: inputs[name] for name in self.parameters}
        return jnp.log(self.model.function(State(**state, solute=solute, solvents=tuple(solvents), x=x), **parameters))
