"""A solvent, and a property of it that says how far it can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from d12jax.core.grouping import first_rows, number_rows
from d12jax.models import Compound


class Fluid(NamedTuple):
    """One solvent. An unknown `cas` or `smiles` is empty, and an unknown constant is NaN."""

    name: str
    cas: str
    smiles: str
    constants: Compound

    @property
    def has_critical_constants(self) -> bool:
        """Whether Tc, Pc and ω are known, as a cubic equation of state needs them."""
        c = self.constants
        return bool(np.isfinite([c.Tc, c.Pc, c.omega]).all())


class Property(NamedTuple):
    """A density or a viscosity at some states. Each field has one entry for each state.

    Attributes:
        value: In SI; NaN where no source is sound.
        source: The name of the method, for people.
        kind: One of `KINDS`. A value is correlated if it comes from an equation fitted to
            measurements of this very fluid, within their range.
        uncertainty: The standard uncertainty of ln(value).
    """

    value: np.ndarray
    source: np.ndarray
    kind: np.ndarray
    uncertainty: np.ndarray

    @classmethod
    def unknown(cls, states: int) -> "Property":
        return cls.of(np.full(states, np.nan), "", "", np.nan)

    @classmethod
    def of(
        cls, value: np.ndarray, source: str, kind: str, uncertainty: float | np.ndarray
    ) -> "Property":
        """Values that all have one source."""
        count = len(value)
        return cls(
            np.array(value, float),
            np.full(count, source, object),
            np.full(count, kind, object),
            np.full(count, uncertainty, float),
        )

    def put(self, states: np.ndarray, other: "Property") -> None:
        """Overwrite these states, given as a mask or as positions."""
        for target, field in zip(self, other, strict=True):
            target[states] = field

    def take(self, states: np.ndarray) -> "Property":
        return Property(*(field[states] for field in self))

    def discard(self, mask: np.ndarray) -> None:
        """Make these states unknown."""
        self.put(mask, Property.unknown(mask.sum()))

    def is_sound(self) -> np.ndarray:
        return np.isfinite(self.value) & (self.value > 0)


def mixture_sources(rule: str, pure: Sequence[np.ndarray]) -> np.ndarray:
    """A text such as "ideal mixing of CoolProp and thermo" for each state.

    Args:
        rule: The name of the mixing rule.
        pure: For each solvent, the sources of its pure values.
    """
    combination = number_rows(*pure)
    texts = []
    for state in first_rows(combination):
        names = sorted({sources[state] for sources in pure} - {""})
        texts.append(f"{rule} of {' and '.join(names)}" if names else rule)
    return np.array(texts, object)[combination]
