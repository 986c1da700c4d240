"""The columns that a reader looks for, and what it makes of a header."""

from dataclasses import dataclass
from typing import NamedTuple

from d12jax.io.units import Unit


@dataclass(frozen=True)
class Field:
    """A column that a reader understands.

    Attributes:
        key: Its name in the frame that is read. `{}` stands for the first group of the pattern.
        pattern: A regular expression for the start of its header, without regard to case.
        kind: The kind of quantity, or "text".
        least: Values must lie above this, in SI.
        strict: If this is False, a value may also equal `least`.
        plausible: Values outside this range in SI get a warning.
        blocks: It may be written only on the first row of each block of rows.
        labelled: Its header may also name a compound, as in `D12 phenol (m2/s)`.
        listed: A cell holds several numbers.
        empty_is_zero: An empty cell means that there is none of the compound.
    """

    key: str
    pattern: str
    kind: str = "text"
    least: float = 0.0
    strict: bool = True
    plausible: tuple[float, float] | None = None
    blocks: bool = False
    labelled: bool = False
    listed: bool = False
    empty_is_zero: bool = False

    @property
    def is_text(self) -> bool:
        return self.kind == "text"


Fields = tuple[Field, ...]


class Meaning(NamedTuple):
    """How a header was understood.

    Attributes:
        field: The column that the header names.
        key: The field's key, with its `{}` filled in.
        unit: None if the unit is missing or is not understood.
        rest: The text that stands where the unit should.
        power: The exponent of the power of ten by which the header multiplies the values.
        label: The compound that the header names.
        qualified: It has a word such as the `inf` of `D_inf`, and yields to a header without one.
        coverage: The factor by which the uncertainties in the column are expanded.
    """

    field: Field
    key: str
    unit: Unit | None
    rest: str = ""
    power: int = 0
    label: str = ""
    qualified: bool = False
    coverage: float = 1.0
