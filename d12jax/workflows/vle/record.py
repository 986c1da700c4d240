"""The result of `vle` and `phase_diagram`: the model's tie lines beside the measured ones."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from d12jax.compounds.groups import GroupModel
from d12jax.io.tables import Table
from d12jax.solve import Solution
from d12jax.uncertainty.resampling import refit_without
from d12jax.workflows.records import Record
from d12jax.workflows.vle import binaries
from d12jax.workflows.vle.regression import Regression


@dataclass(repr=False, eq=False, kw_only=True)
class VleRecord(Record):
    """The tables that `d12jax.VleResult` describes."""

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


_STATE = ["component1", "component2", "T_K", "P_Pa"]
_ABOVE_ANY_T = 10_000  # K


def evaluate(table: Table, model: GroupModel) -> pd.DataFrame:
    """The table, with the model's x1 and y1 and a status for each row."""
    states = binaries.pack(table, model)
    lines = binaries.liquids_and_gases(model.rule, states.mixture, states.T, states.P)
    x, y = binaries.nearest(lines, states.x1, states.y1)
    # A vapour pressure, listed as x = 0 or 1, is no state of the mixture.
    measured = np.where(np.isnan(states.x1), states.y1, states.x1)
    is_pure = np.isin(measured, (0, 1))
    system, pairs = binaries.systems_of(table)
    partners = [second if first == "carbon dioxide" else first for first, second in pairs]
    families = [model.family(partner) for partner in partners]
    results = {
        "x1": x,
        "y1": y,
        "x1_measured": states.x1,
        "y1_measured": states.y1,
        "tie_lines": lines.found.sum(axis=1),
        "status": np.select([is_pure, lines.found[:, 0]], ["pure", "ok"], "no_tie_line"),
        "family": np.array(families)[system],
    }
    rest = table.frame.drop(columns=[*_STATE, *results], errors="ignore")
    return pd.concat([table.frame[_STATE], pd.DataFrame(results), rest], axis=1)


def add_held_out(
    rows: pd.DataFrame, table: Table, model: GroupModel, regression: Regression
) -> None:
    """Add to the `rows` what a regression without each system, or each isotherm, predicts."""
    solution = regression.solution
    system = binaries.unordered_systems(table)
    systems_share_a_fit = len(solution.labels) == 1 and len(set(system[regression.rows])) > 1
    fold_of_row = system
    if not systems_share_a_fit:
        fold_of_row = system * _ABOVE_ANY_T + np.round(table.values("T_K")).astype(int)
    fold_of_residual = fold_of_row[regression.rows]
    fit_of_residual = solution.problem.owner[np.argsort(solution.problem.index)]
    values = refit_without(solution, fold_of_residual, regression.start)

    # A system that the regression never saw keeps its values.
    rows["x1_held_out"] = rows["x1"]
    rows["y1_held_out"] = rows["y1"]
    folds, first_residuals = np.unique(fold_of_residual, return_index=True)
    for fold, residual in zip(folds, first_residuals, strict=True):
        names = regression.names[fit_of_residual[residual]]
        refitted = model.changed(dict(zip(names, values[residual], strict=True)))
        in_fold = fold_of_row == fold
        predicted = evaluate(Table(table.frame[in_fold].reset_index(drop=True)), refitted)
        rows.loc[in_fold, ["x1_held_out", "y1_held_out"]] = predicted[["x1", "y1"]].to_numpy()
