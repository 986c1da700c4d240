"""Which inputs a model reads, and whether a row is one that it is meant for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from d12jax.compounds.library import CO2, CONSTANTS, WATERS
from d12jax.core.errors import InputError
from d12jax.core.notes import Finding, note
from d12jax.models import Compound, Model, State
from d12jax.models.record import CLASS_WORDS
from d12jax.solve import map_rows
from d12jax.solve.tracing import SCALAR, trace
from d12jax.workflows.states.dataset import Dataset

_NEARLY_CRITICAL = 0.95  # Above this T/Tc, a solvent counts as supercritical.


@dataclass(frozen=True)
class Call:
    """A model as a function of one row, (state, parameters)."""

    function: Any

    def __call__(self, row: tuple[State, dict[str, Any]]) -> Any:
        state, parameters = row
        return self.function(state, **parameters)


def evaluate(model: Model, state: State, parameters: dict[str, Any]) -> np.ndarray:
    """D12 for each row, in float64."""
    predicted = map_rows(Call(model.function), (state, parameters))
    if np.ndim(predicted) != 1:
        raise InputError(f"The model {model.name} must return one number for one state.")
    return predicted


def traced_needs(model: Model, solvents: int) -> set[str]:
    """The inputs that the model's function really reads."""
    # A state that holds the name of each input. What a model is always given has no name.
    names = State(
        T="",
        P="P",
        rho="rho",
        mu="mu",
        solute=_input_names("solute"),
        solvents=(_input_names("solvent"),) * solvents,
        x=("",) * solvents,
    )
    row = (names, dict.fromkeys(model.parameters, ""))
    leaves, tree = jax.tree.flatten((row,))
    used = trace(Call(model.function), tree, (SCALAR,) * len(leaves)).used
    return {name for name, is_read in zip(leaves, used, strict=True) if is_read and name}


def _input_names(role: str) -> Compound:
    return Compound(*(f"{role}.{name}" for name in CONSTANTS))


def needs_of(model: Model, solvents: int) -> set[str]:
    """The inputs of the model with so many solvents, such as "mu" and "solute.M"."""
    if model.needs is None:
        return traced_needs(model, solvents)
    if solvents > 1:
        return {*model.needs, *model.mixture_needs}
    return set(model.needs)


class Conditions:
    """What kind of solvent and state each row has."""

    def __init__(self, data: Dataset) -> None:
        self.data = data

    @cached_property
    def reduced(self) -> dict[str, np.ndarray]:
        """The reduced temperature, "Tr", and the reduced density, "rho_r"."""
        data = self.data
        density = data.table.values("rho_kg_m3") / data.mean("M") * data.mean("Vc")
        return {"Tr": data.table.values("T_K") / data.mean("Tc"), "rho_r": density}

    @cached_property
    def kind(self) -> np.ndarray:
        """The class of the most abundant solvent, as a position in `CLASS_WORDS`."""
        data = self.data
        main = data.solvents[np.arange(len(data)), data.x.argmax(axis=1)]
        cas = data.constants.values["cas"]
        is_hot = data.table.values("T_K") > _NEARLY_CRITICAL * data.constant("Tc")[main]
        tests = {  # The first that holds decides.
            "CO2": (cas == CO2).to_numpy()[main],
            "supercritical": is_hot,
            "water": cas.isin(WATERS).to_numpy()[main],
            "hydrogen-bonding": data.constant("hydrogen_bonding")[main] > 0,
        }
        classes = list(CLASS_WORDS)
        positions = [classes.index(name) for name in tests]
        return np.select(list(tests.values()), positions, classes.index("liquid")).astype(np.int8)

    def warnings(self, model: Model) -> Iterator[Finding]:
        """The rows outside what the model is meant for, with a note on each way."""
        if model.caution:
            yield np.ones(len(self.data), bool), note("model_caution", text=model.caution)
        if model.solvents:
            is_meant = np.array([name in model.solvents for name in CLASS_WORDS])
            listed = ", ".join(CLASS_WORDS[name] for name in model.solvents)
            yield ~is_meant[self.kind], note("other_solvent", solvents=listed)
        if not model.mixtures:
            yield self.data.is_mixed(), note("pure_solvents_only")
        for name, (low, high) in model.limits.items():
            outside = (self.reduced[name] < low) | (self.reduced[name] > high)
            yield outside, note("outside_model_range", name=name, low=low, high=high)
