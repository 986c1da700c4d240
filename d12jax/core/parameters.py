"""The identity of a fitted parameter."""

from collections.abc import Iterable
from typing import Any, NamedTuple

# The last is both of the others, for a table in which a compound plays both roles.
ROLES = ("solute", "solvent", "compound")


class ParameterId(NamedTuple):
    """Such as B, B[benzene] or solute.sigma[benzene].

    Attributes:
        role: For a compound's constant, one of `ROLES`. A model's own parameter has none.
        label: In a joint fit, whose value it is. A shared parameter has None.
    """

    name: str
    role: str = ""
    label: Any = None

    @classmethod
    def parse(cls, text: str) -> "ParameterId":
        """From the form that users type and saved files hold."""
        family, bracket, rest = text.partition("[")
        label = rest.removesuffix("]") if bracket else None
        role, dot, name = family.partition(".")
        return cls(name, role, label) if dot and role in ROLES else cls(family, "", label)

    @property
    def family(self) -> str:
        """The name that all its labels share."""
        return f"{self.role}.{self.name}" if self.role else self.name

    def with_each(self, labels: Iterable[Any]) -> list[str]:
        """As `str` gives it with each label. That is much quicker for thousands of them."""
        family = self.family
        return [f"{family}[{label}]" for label in labels]

    def __str__(self) -> str:
        return self.family if self.label is None else self.with_each([self.label])[0]
