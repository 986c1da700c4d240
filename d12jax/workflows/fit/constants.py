"""A compound's constants as parameters of a fit, such as `solute.sigma`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.core.numerics import Value
from d12jax.core.parameters import ParameterId
from d12jax.models import Compound, Model, State
from d12jax.models.state import PAPER_UNITS
from d12jax.solve.joint import Labels
from d12jax.workflows.states import Dataset, needs_of

FITTABLE = (
    *("M", "Tc", "Pc", "Vc", "omega", "Tb", "Vb", "Vstar", "Vx", "sigma", "epsilon"),
    *("parachor", "association", "vdw_volume", "vdw_area", "diffusion_volume"),
)
# Factors on the known value, which bound the fitted one and the starts. D12 is most sensitive to
# the diameter.
_BOUND, _SPREAD = 20.0, 2.0
_SIGMA_BOUND, _SIGMA_SPREAD = 2.0, 1.15
_OMEGA_BOUND, _OMEGA_SPREAD = 1.0, 0.2  # These are added, because ω may be 0.
# Of a solvent, these also enter its mole fractions, its density or its viscosity.
_OF_PROPERTIES = ("M", "Tc", "Pc", "Vc", "omega", "Tb")


def is_constant(name: str) -> bool:
    """Whether it is such as solute.sigma, with or without a label."""
    parameter = ParameterId.parse(name)
    return bool(parameter.role) and parameter.name in FITTABLE


def _slots(name: str, solvents: int) -> list[str]:
    """The places in a `State` that a constant goes to."""
    role = ParameterId.parse(name).role
    places = [] if role == "solute" else [f"solvent{i + 1}" for i in range(solvents)]
    return places if role == "solvent" else ["solute", *places]


def slot_names(name: str, solvents: int) -> list[str]:
    """The names under which `WithConstants` takes the value in each place singly."""
    return [_slot_name(slot, ParameterId.parse(name).name) for slot in _slots(name, solvents)]


def _slot_name(slot: str, constant: str) -> str:
    return f"fitted {slot}.{constant}"


def take_constants(compound: Compound, slot: str, parameters: dict[str, Value]) -> Compound:
    """The compound with those of the `parameters` that are its constants. They are taken out."""
    changed = {}
    for constant in FITTABLE:
        name = _slot_name(slot, constant)
        if name in parameters:
            changed[constant] = parameters.pop(name) * PAPER_UNITS.get(constant, 1)
    return compound._replace(**changed)


def compound_codes(data: Dataset, name: str) -> np.ndarray:
    """(rows, places): the compound in each place."""
    role = ParameterId.parse(name).role
    if role == "solute":
        return data.solute[:, None]
    return data.solvents if role == "solvent" else np.column_stack([data.solute, data.solvents])


def is_used_elsewhere(name: str, model: Model, data: Dataset) -> bool:
    """Whether a compounds file would apply a fitted constant where the fit did not."""
    constant, role, _ = ParameterId.parse(name)
    if role != "solute" and constant in _OF_PROPERTIES:
        return True
    needs = needs_of(model, data.x.shape[1])
    reads_both = {f"solute.{constant}", f"solvent.{constant}"} <= set(needs)
    return role != "compound" and reads_both and bool(np.isin(data.solute, data.solvents).any())


def compound_labels(data: Dataset, name: str, rows: Any) -> Labels:
    codes = compound_codes(data, name)[rows]
    present = sorted(np.unique(codes).tolist(), key=data.names.__getitem__)
    renumbered = np.zeros(len(data.names), np.int32)
    renumbered[present] = np.arange(len(present))
    codes = renumbered[codes]
    if codes.shape[1] == 1:
        codes = codes[:, 0]
    return Labels([data.names[code] for code in present], codes)


def known_values(data: Dataset, name: str) -> dict[str, float]:
    """By compound, in the papers' units."""
    constant = ParameterId.parse(name).name
    return (data.constants.values[constant].astype(float) / PAPER_UNITS.get(constant, 1)).to_dict()


def ranges_around(name: str, value: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """The bounds of a constant with this known value, and the spread of its starts."""
    constant = ParameterId.parse(name).name
    if constant == "omega":
        bounds = (value - _OMEGA_BOUND, value + _OMEGA_BOUND)
        return bounds, (value - _OMEGA_SPREAD, value + _OMEGA_SPREAD)
    bound, spread = (_SIGMA_BOUND, _SIGMA_SPREAD) if constant == "sigma" else (_BOUND, _SPREAD)
    return (value / bound, value * bound), (value / spread, value * spread)


@dataclass(frozen=True)
class WithConstants:
    """A model's function that also takes constants of the compounds, in the papers' units."""

    function: Callable[..., Value]

    def __call__(self, state: State, /, **parameters: Value) -> Value:
        for name in [name for name in parameters if is_constant(name)]:
            values = jnp.atleast_1d(parameters.pop(name))
            parameters.update(zip(slot_names(name, len(state.solvents)), values, strict=True))
        slots = _slots("compound", len(state.solvents))
        placed = zip((state.solute, *state.solvents), slots, strict=True)
        solute, *solvents = (take_constants(own, slot, parameters) for own, slot in placed)
        return self.function(state._replace(solute=solute, solvents=tuple(solvents)), **parameters)
