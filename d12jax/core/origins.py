"""Where a number came from, and how far it can be trusted."""

import math
from dataclasses import dataclass

# The kinds of a value, from the surest to the least sure.
MEASURED = "measured"
CORRELATED = "correlated"  # From a rule, or from a fit to measurements of this very compound.
ESTIMATED = "estimated"
KINDS = (MEASURED, CORRELATED, ESTIMATED)

TABLE = "table"  # The source of a value that the user gave with the states.


@dataclass(frozen=True)
class Origin:
    """Of one constant.

    Attributes:
        source: For people. Nothing is decided by it.
        uncertainty: The standard uncertainty of ln(value).
        formula: If the value follows from other constants, the name of that formula.
    """

    source: str
    kind: str
    uncertainty: float = math.nan
    formula: str = ""
