"""A compound's constants as parameters of a fit, such as `solute.sigma`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from d12jax.models import Model, State
from d12jax.models.state import PAPER_UNITS
from d12jax.numerics import Value
from d12jax.solve.joint import Labels
from d12jax.workflows.states import Dataset, needs_of

# The last is both of the others, for a table in which a compound plays both roles.
ROLES = ("solute", "solvent", "compound")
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
    role, _, constant = name.partition(".")
    return role in ROLES and constant in FITTABLE


def without_label(name: str) -> str:
    """The parameter of one value in a joint fit: "B" for "B[benzene]"."""
    return name.partition("[")[0]


def _slots(name: str, solvents: int) -> list[str]:
    """The places in a `State` that a constant goes to."""
    role = name.partition(".")[0]
    places = [] if role == "solute" else [f"solvent{i + 1}" for i in range(solvents)]
    return places if role == "solvent" else ["solute", *places]


def slot_names(name: str, solvents: int) -> list[str]:
    """The names under which `WithConstants` takes the value in each place singly."""
    return [f"fitted {slot}.{name.partition('.')[2]}" for slot in _slots(name, solvents)]


def compound_codes(data: Dataset, name: str) -> np.ndarray:
    """(rows, places): the compound in each place."""
    role = name.partition(".")[0]
    if role == "solute":
        return data.solute[:, None]
    return data.solvents if role == "solvent" else np.column_stack([data.solute, data.solvents])


def is_used_elsewhere(name: str, model: Model, data: Dataset) -> bool:
    """Whether a compounds file would apply a fitted constant where the fit did not."""
    role, _, constant = name.partition(".")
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
    constant = name.partition(".")[2]
    return (data.constants.values[constant].astype(float) / PAPER_UNITS.get(constant, 1)).to_dict()


def ranges_around(name: str, value: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """The bounds of a constant with this known value, and the spread of its starts."""
    if name.endswith(".omega"):
        bounds = (value - _OMEGA_BOUND, value + _OMEGA_BOUND)
        return bounds, (value - _OMEGA_SPREAD, value + _OMEGA_SPREAD)
    bound, spread = (_SIGMA_BOUND, _SIGMA_SPREAD) if name.endswith(".sigma") else (_BOUND, _SPREAD)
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
        compounds = dict(zip(slots, (state.solute, *state.solvents), strict=True))
        for name in [name for name in parameters if name.startswith("fitted ")]:
            slot, _, constant = name.removeprefix("fitted ").partition(".")
            value = parameters.pop(name) * PAPER_UNITS.get(constant, 1)
            compounds[slot] = compounds[slot]._replace(**{constant: value})
        solute, *solvents = compounds.values()
        return self.function(state._replace(solute=solute, solvents=tuple(solvents)), **parameters)
