"""The functions `vle` and `phase_diagram`, and their result."""

import numpy as np
import pandas as pd

from d12jax.io.units import Unit
from d12jax.results.base import Result, figures, job
from d12jax.workflows import vle as workflows
from d12jax.workflows.vle import DiagramSpec, VleRecord, VleSpec

_MOST_STATES = 60  # A summary shows no more.
_SAMPLE_OF_STATES = 30


class VleResult(Result, VleRecord):
    """The result of `vle` and `phase_diagram`.

    `about["values"]` has the parameters of the model. A fit can be used again as `parameters`.

    Attributes:
        about: The settings, the input files and how their columns were understood.
        warnings: The messages about the whole job. `notes` has them with their codes.
        rows: Each state with the model's `x1` and `y1` beside the measured ones.
        parameters: Those that were regressed, with 95 % intervals.
        diagrams: P-x-y curves. `branch` tells apart two tie lines at one pressure.
        solution: The solver's own result of a regression. It is not saved.
    """

    def summary(self) -> dict[str, pd.DataFrame]:
        tables = {}
        if len(self.parameters):
            tables["Parameters"] = figures(self.parameters, 5)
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


vle = job(VleSpec, workflows.vle, VleResult)
phase_diagram = job(DiagramSpec, workflows.phase_diagram, VleResult)
