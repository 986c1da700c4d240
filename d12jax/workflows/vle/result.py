"""The result of `vle` and `phase_diagram`."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from d12jax.io.units import Unit
from d12jax.solve import Solution
from d12jax.workflows.results import Result, figure

_MOST_STATES = 60  # A summary shows no more.
_SAMPLE_OF_STATES = 30


@dataclass(repr=False, eq=False, kw_only=True)
class VleResult(Result):
    """The result of `vle` and `phase_diagram`.

    `about["values"]` has the parameters of the model. A fit can be used again as `parameters`.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: Cautions about the whole job.
        rows: Each state with the model's `x1` and `y1` beside the measured ones.
        parameters: Those that were regressed, with 95 % intervals.
        diagrams: P-x-y curves. `branch` tells apart two tie lines at one pressure.
        solution: The solver's own result of a regression. It is not saved.
    """

    kind = "vle"
    rows: pd.DataFrame
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame)
    diagrams: pd.DataFrame = field(default_factory=pd.DataFrame)
    solution: Solution | None = None

    def deviations(self, by: str = "system") -> pd.DataFrame:
        """The root-mean-square errors, over the states that have a tie line.

        Args:
            by: "system" for each pair of compounds, or "family" for each family of compounds.

        Returns:
            A DataFrame with the errors in x1 and y1, as mole fractions, and the counts of states.
        """
        rows = self.rows[self.rows["status"] != "pure"]
        errors = {f"rms_{key}": rows[key] - rows[f"{key}_measured"] for key in ("x1", "y1")}
        if "x1_held_out" in rows:
            errors["rms_x1_held_out"] = rows["x1_held_out"] - rows["x1_measured"]
        if by == "family":
            label = rows["family"]
        else:
            label = rows["component1"].astype(str) + " + " + rows["component2"].astype(str)
        table = np.sqrt((pd.DataFrame(errors) ** 2).groupby(label).mean())
        lacking = (rows["status"] != "ok").groupby(label)
        table = table.assign(states=lacking.size(), no_tie_line=lacking.sum())
        return table.rename_axis(by).reset_index()

    def exports(self) -> dict[str, pd.DataFrame]:
        tables = super().exports()
        if "x1_measured" in self.rows:
            for by in ("system", "family"):
                tables[f"by_{by}"] = self.deviations(by)
        return tables

    def summary(self) -> dict[str, pd.DataFrame]:
        tables = {}
        if len(self.parameters):
            tables["Parameters"] = self.parameters.map(_cell)
        measured = self.rows.filter(["x1_measured", "y1_measured"])
        if measured.notna().any(axis=None):
            for by in ("system", "family"):
                tables[f"Deviations by {by}"] = self.deviations(by).round(4)
        if tables and len(self.rows) > _MOST_STATES:
            return tables
        shown = self._states(_MOST_STATES if tables else _SAMPLE_OF_STATES)
        title = "States" if len(shown) == len(self.rows) else "Some of the states"
        return tables | {title: shown}

    def _states(self, most: int) -> pd.DataFrame:
        """Evenly spaced rows, with T and P in the user's units."""
        places = np.linspace(0, len(self.rows) - 1, most)
        shown = self.rows.iloc[np.unique(places.round().astype(int))]
        T_unit = self.unit("T_K", Unit("K"))
        P_unit = self.unit("P_Pa", Unit("bar", 1e5))
        state = {
            f"T ({T_unit.label})": T_unit.from_si(shown["T_K"]),
            f"P ({P_unit.label})": P_unit.from_si(shown["P_Pa"]),
        }
        rest = shown.filter(regex="^(component|x1|y1|P_calc|status)").dropna(axis=1, how="all")
        return pd.concat([pd.DataFrame(state), rest], axis=1).round(4)


def _cell(value: object) -> object:
    return figure(value, 5) if isinstance(value, float) else value
