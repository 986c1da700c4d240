"""The identity of a fitted parameter."""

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

    def __str__(self) -> str:
        return self.family if self.label is None else f"{self.family}[{self.label}]"
