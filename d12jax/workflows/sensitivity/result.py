"""The result of `sensitivity`."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from d12jax.workflows.results import Result, figure

# How many rows a summary shows.
_POINTS, _CONSTANTS, _NEXT_STATES, _NEXT_STATES_OF_A_FIT = 10, 40, 30, 3


@dataclass(repr=False, eq=False, kw_only=True)
class SensitivityResult(Result):
    """The result of `sensitivity`.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: Cautions about the whole job.
        sensitivities: For each `state` and input, d ln D12 / d ln input, and its part in the
            budget.
        states: D12 at each state, with its standard uncertainty: linear, and by Monte Carlo.
        points, constants: For a fit, d parameter / d ln input; and the outlying and influential
            points.
        next_states: For a fit, how much one more measurement at each state shrinks the confidence
            region.
    """

    kind = "sensitivity"
    sensitivities: pd.DataFrame = field(default_factory=pd.DataFrame)
    states: pd.DataFrame = field(default_factory=pd.DataFrame)
    points: pd.DataFrame = field(default_factory=pd.DataFrame)
    constants: pd.DataFrame = field(default_factory=pd.DataFrame)
    next_states: pd.DataFrame = field(default_factory=pd.DataFrame)

    def summary(self) -> dict[str, pd.DataFrame]:
        tables = {"States": self.states, "Sensitivities": self.sensitivities}
        if len(self.points):
            best_states = self.next_states.groupby("series").head(_NEXT_STATES_OF_A_FIT)
            constants = self.constants[:_CONSTANTS]
            tables["The most influential points"] = self.points.nlargest(_POINTS, "cook")
            tables["Change of the parameters with ln of each constant"] = constants
            tables["Where to measure next"] = best_states[:_NEXT_STATES]
        shown = {}
        for title, table in tables.items():
            if len(table):
                shown[title] = table.dropna(axis=1, how="all").map(_for_reading)
        return shown


def _for_reading(cell: Any) -> Any:
    return figure(cell) if isinstance(cell, float) else cell
