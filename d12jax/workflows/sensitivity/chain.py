"""ln D12 at one state as a JAX function of every input, and what each adds to its uncertainty."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from d12jax.compounds.library import CONSTANTS, ESTIMATES
from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import Note, note
from d12jax.core.numerics import Value, jacobian
from d12jax.io.units import measured
from d12jax.models import Compound, Model, State
from d12jax.properties.model import Local
from d12jax.solve import map_rows
from d12jax.uncertainty import sobol
from d12jax.workflows.predict import Request
from d12jax.workflows.states import KEYS, WORDS, Dataset, needs_of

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
        self.notes: list[Note] = []
        self.state = {name: data.table.values(key)[row] for name, key in KEYS.items()}
        self.x = data.x[row, :count]
        self.anchors = {name: anchor for name, rows, anchor in asked.anchored if row in rows}
        self.routes: dict[str, Local] = {}
        for name in sorted(data.routes.choices.keys() & needs):
            self._add_route(name, data, row)

        fractions = {f"x{j + 1}": share for j, share in enumerate(self.x)}
        # The inputs whose effect cannot be known.
        self.unknown = {"T", "P", *fractions} if self.notes else set()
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
            route = data.routes.model(name, data.fluids(row)).near(T, P, self.x.tolist())
        if route:
            self.routes[name] = route
        else:
            self.notes.append(note("effects_left_out", name=name))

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
            if key in wanted and np.isfinite(values[key]) and origins[key].formula == method:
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


FITTED, MODEL_ERROR = "fitted parameters", "error of the model"
_ENDS = (0.025, 0.975)  # Of the 95 % interval.


class Budget(NamedTuple):
    """What the user asked for.

    Attributes:
        stated: The standard uncertainty of each input, as it was given. It may be empty.
        samples, seed: For Monte Carlo.
    """

    stated: Mapping[str, float | str]
    samples: int
    seed: int


def at_one_state(
    chain: Chain, row: int, variances: Mapping[str, float], budget: Budget
) -> tuple[pd.DataFrame, dict[str, float]]:
    """A row for each input, and the totals. A fit or the model adds `variances` to ln D12."""

    def with_slopes(inputs: dict[str, Any]) -> tuple[Any, Any]:
        return chain(inputs), jacobian(chain, backwards=True)(inputs)

    log_D, slopes = map_rows(with_slopes, chain.inputs, tile=1, tiles=1)
    if not np.isfinite(log_D[0]):
        raise InputError(f"{chain.model.name} has no positive value at state {row + 1}.")
    errors = {name: _standard(name, given, chain.inputs) for name, given in budget.stated.items()}
    if errors.keys() & chain.unknown:
        remedy = "Give P and a solvent whose properties can be computed."
        raise InputError(f"{chain.notes[0]} {remedy}")

    names = list(chain.inputs)
    slope = np.array([np.nan if name in chain.unknown else slopes[name][0] for name in names])
    table = pd.DataFrame({"state": row, "input": names, "value": list(chain.inputs.values())})
    table["dlnD_dln"] = slope * table["value"]
    table["dlnD_d"] = slope
    table["uncertainty"] = table["input"].map(errors).astype(float)
    table["effect_percent"] = 100 * np.abs(slope * table["uncertainty"])
    variances = {source: variance for source, variance in variances.items() if variance > 0}
    for source, variance in variances.items():
        effect = 100 * np.sqrt(variance)
        table.loc[len(table), ["state", "input", "effect_percent"]] = row, source, effect

    linear = np.sqrt((table["effect_percent"] ** 2).sum(min_count=1))
    table["share"] = (table["effect_percent"] / linear) ** 2
    totals = {"D12_m2_s": np.exp(log_D[0]), "u_linear_percent": linear}
    if errors:
        indices = _monte_carlo(chain, errors, variances, budget)
        table["sobol_first"] = table["input"].map(indices.first)
        table["sobol_total"] = table["input"].map(indices.total)
        totals["u_monte_carlo_percent"] = 100 * indices.outputs.std() / indices.outputs.mean()
        totals["low_m2_s"], totals["high_m2_s"] = np.quantile(indices.outputs, _ENDS)
    return table.astype({"state": int}), totals


def _standard(name: str, given: float | str, inputs: dict[str, float]) -> float:
    """The uncertainty in SI, from a number, a percentage or text with a unit."""
    if name not in inputs:
        raise unknown("input", name, inputs)
    text = str(given)
    if text.endswith("%"):
        size = _number(text.removesuffix("%")) * abs(inputs[name]) / 100
    elif isinstance(given, str) and name in WORDS:
        value, _, unit = measured(given, WORDS[name], name)
        size = value - unit.offset  # A difference of 0.1 °C is one of 0.1 K.
    else:
        size = _number(text)
    if not 0 < size < np.inf:
        raise InputError(
            f"The uncertainty of {name} must be positive, as a number in SI or in %, not {given!r}."
        )
    return size


def _number(text: str) -> float:
    """NaN if the text is no number."""
    return float(pd.to_numeric(text, errors="coerce"))


def _monte_carlo(
    chain: Chain, errors: dict[str, float], variances: Mapping[str, float], budget: Budget
) -> Any:
    """The Sobol indices. The fitted parameters are correlated, so they count as one input."""
    from scipy.stats import norm

    def D12(**drawn: Any) -> np.ndarray:
        scatter = sum(drawn.pop(source) for source in variances)
        values = np.exp(map_rows(chain, chain.inputs | drawn) + scatter)
        if not np.isfinite(values).all():
            raise InputError(
                "Within these uncertainties the model has no value at some samples. "
                "They are too large for it."
            )
        return values

    inputs = {name: norm(chain.inputs[name], error) for name, error in errors.items()}
    inputs |= {source: norm(0, np.sqrt(variance)) for source, variance in variances.items()}
    return sobol(D12, inputs, budget.samples, budget.seed)
