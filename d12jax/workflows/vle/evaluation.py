"""The model's tie line at each state of a table, beside the measured one."""

import numpy as np
import pandas as pd

from d12jax.compounds.groups import GroupModel
from d12jax.io.tables import Table
from d12jax.uncertainty.resampling import refit_without
from d12jax.workflows.vle import binaries
from d12jax.workflows.vle.regression import Regression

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
