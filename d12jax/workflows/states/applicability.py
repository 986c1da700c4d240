"""Which inputs a model reads, and whether a row is one that it is meant for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from d12jax.compounds.library import CO2, CONSTANTS, WATER
from d12jax.errors import InputError
from d12jax.models import Compound, Model, State
from d12jax.solve import map_rows
from d12jax.solve.tracing import SCALAR, trace
from d12jax.workflows.states.dataset import Dataset

_CLASSES = {
    "CO2": "CO2",
    "supercritical": "other supercritical solvents",
    "liquid": "liquids without hydrogen bonds",
    "hydrogen-bonding": "hydrogen-bonding liquids",
    "water": "water",
}


@dataclass(frozen=True)
class Call:
    """A model as a function of one row, (state, parameters)."""

    function: Any

    def __call__(self, row: tuple[State, dict[str, Any]]) -> Any:
        return self.function(row[0], **row[1])


def evaluate(model: Model, state: State, parameters: dict[str, Any]) -> np.ndarray:
    """D12 for each row, in float64."""
    predicted = map_rows(Call(model.function), (state, parameters))
    if np.ndim(predicted) != 1:
        raise InputError(f"The model {model.name} must return one number for one state.")
    return predicted


def traced_needs(model: Model, solvents: int) -> set[str]:
    """The inputs that the model's function really reads."""
    compounds = [
        Compound(*(f"{role}.{name}" for name in CONSTANTS))
        for role in ("solute", *["solvent"] * solvents)
    ]
    names = State("", "P", "rho", "mu", compounds[0], tuple(compounds[1:]), ("",) * solvents)
    leaves, tree = jax.tree.flatten(((names, dict.fromkeys(model.parameters, "")),))
    used = trace(Call(model.function), tree, (SCALAR,) * len(leaves)).used
    return {leaf for leaf, read in zip(leaves, used, strict=True) if read and leaf}


def needs_of(model: Model, solvents: int) -> set[str]:
    if model.needs is None:
        return traced_needs(model, solvents)
    return {*model.needs, *(model.mixture_needs if solvents > 1 else ())}


class Conditions:
    """What kind of solvent and state each row has."""

    def __init__(self, data: Dataset) -> None:
        self.data = data

    @cached_property
    def reduced(self) -> dict[str, np.ndarray]:
        data = self.data
        density = data.table.values("rho_kg_m3") / data.mean("M") * data.mean("Vc")
        return {"Tr": data.table.values("T_K") / data.mean("Tc"), "rho_r": density}

    @cached_property
    def kind(self) -> np.ndarray:
        """The position in `_CLASSES` of the most abundant solvent."""
        data, values = self.data, self.data.constants.values
        main = np.take_along_axis(data.solvents, data.x.argmax(axis=1)[:, None], axis=1)[:, 0]
        hot = data.table.values("T_K") > 0.95 * values["Tc"].to_numpy()[main]
        tests = [
            (values["cas"] == CO2).to_numpy()[main],
            hot,
            (values["cas"] == WATER).to_numpy()[main],
        ]
        return np.select(
            [*tests, values["hydrogen_bonding"].to_numpy()[main] > 0], [0, 1, 4, 3], 2
        ).astype(np.int8)

    def doubts(self, model: Model) -> Iterator[tuple[np.ndarray, str]]:
        """The rows outside what the model is meant for, with a sentence on each way."""
        if model.caution:
            yield np.ones(len(self.data), bool), model.caution
        if model.solvents:
            meant = np.array([name in model.solvents for name in _CLASSES])
            yield (
                ~meant[self.kind],
                f"It is meant for {', '.join(_CLASSES[name] for name in model.solvents)}.",
            )
        if not model.mixtures:
            yield (
                self.data.x.max(axis=1) < 1,
                "It is meant for pure solvents; the solvents' constants are averaged.",
            )
        for name, (low, high) in model.limits.items():
            outside = (self.reduced[name] < low) | (self.reduced[name] > high)
            yield outside, f"The state is outside its range of {name}, {low:g} to {high:g}."
