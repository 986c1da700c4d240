"""The result of `vle` and `phase_diagram`."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from d12jax.io.units import Unit
from d12jax.solve import Solution
from d12jax.workflows.results import Result, figure


@dataclass(repr=False, eq=False, kw_only=True)
class VleResult(Result):
    """`about["values"]` has the parameters of the model.

    A saved fit can be used again as `parameters`.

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
        """Root-mean-square errors by "system" or "family", over the states that have a tie line."""
        rows = self.rows[self.rows["status"] != "pure"]
        errors = {f"rms_{key}": rows[key] - rows[f"{key}_measured"] for key in ("x1", "y1")}
        if "x1_held_out" in rows:
            errors["rms_x1_held_out"] = rows["x1_held_out"] - rows["x1_measured"]
        label = (
            rows["family"]
            if by == "family"
            else rows["component1"].astype(str) + " + " + rows["component2"].astype(str)
        )
        table = np.sqrt((pd.DataFrame(errors) ** 2).groupby(label).mean())
        lacking = (rows["status"] != "ok").groupby(label)
        table = table.assign(states=lacking.size(), no_tie_line=lacking.sum())
        return table.rename_axis(by).reset_index()

    def exports(self) -> dict[str, pd.DataFrame]:
        measured = "x1_measured" in self.rows
        deviations = {f"by_{by}": self.deviations(by) for by in ("system", "family") if measured}
        return super().exports() | deviations

    def summary(self) -> dict[str, pd.DataFrame]:
        rows, tables = self.rows, {}
        if len(self.parameters):
            tables["Parameters"] = self.parameters.map(
                lambda v: figure(v, 5) if isinstance(v, float) else v
            )
        if "x1_measured" in rows and rows[["x1_measured", "y1_measured"]].notna().any(axis=None):
            for by in ("system", "family"):
                tables[f"Deviations by {by}"] = self.deviations(by).round(4)
        if len(rows) <= 60 or not tables:
            places = np.linspace(0, len(rows) - 1, 60 if tables else 30)
            shown = rows.iloc[np.unique(places.round().astype(int))]
            T, P = self.unit("T_K", Unit("K")), self.unit("P_Pa", Unit("bar", 1e5))
            state = {
                f"T ({T.label})": T.from_si(shown["T_K"]),
                f"P ({P.label})": P.from_si(shown["P_Pa"]),
            }
            rest = shown.filter(regex="^(component|x1|y1|P_calc|status)").dropna(axis=1, how="all")
            tables["States" if len(shown) == len(rows) else "Some of the states"] = pd.concat(
                [pd.DataFrame(state), rest], axis=1
            ).round(4)
        return tables
