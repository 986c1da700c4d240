"""The equations that a page shows, with their numbers, for a spreadsheet and for LaTeX."""

from typing import Any, NamedTuple

import pandas as pd

from d12jax import export
from d12jax.report.contents import FEW_SYSTEMS
from d12jax.workflows.fit import best_of_each_kind, judged, system_labels

_MOST_PREDICTIONS = 4


class Equation(NamedTuple):
    """Where a model has no formula, `notes` says why."""

    title: str
    notes: list[str]
    excel: str = ""
    latex: str = ""


def _choices_of_fit(result: Any) -> pd.DataFrame:
    if result.fits["series"].nunique() > FEW_SYSTEMS or len(result.systems) > FEW_SYSTEMS:
        return pd.DataFrame()
    best = best_of_each_kind(judged(result)).sort_values("series", kind="stable")
    if result.systems.empty:
        return best
    members = result.systems[["fit", "solute", "solvents"]]
    return members.join(best[["model", "group"]], on="fit", how="inner")


def _choices_of_prediction(result: Any) -> pd.DataFrame:
    rows = result.rows[result.rows["D12_m2_s"].notna()]
    cases = rows.filter(regex=r"^(model|solute|solvent\d+)$").drop_duplicates()
    if len(cases) > _MOST_PREDICTIONS:
        return pd.DataFrame()
    solvents = []
    for names in cases.filter(regex="^solvent").itertuples(index=False):
        solvents.append(tuple(name for name in names if isinstance(name, str)))
    return cases.assign(solvents=solvents)


def _choices(result: Any) -> pd.DataFrame:
    """The `solute`, `solvents` and `model` of each equation.

    Each equation takes a moment, so a result with many systems gets none.
    """
    if result.kind == "fit":
        return _choices_of_fit(result)
    if result.kind == "predict":
        return _choices_of_prediction(result)
    return pd.DataFrame()


def equations(result: Any) -> list[Equation]:
    """The equations of the best models of a fit, or of the models of a prediction."""
    choices = _choices(result)
    if choices.empty:
        return []
    found = []
    for system, choice in zip(system_labels(choices), choices.to_dict("records"), strict=True):
        title = f"{choice['model']} for {system}"
        group = None if pd.isna(choice.get("group")) else choice["group"]
        try:
            solvents = list(choice["solvents"])
            formula = export.formula(
                result, choice["solute"], solvents, choice["model"], group=group
            )
        except Exception as error:  # No model of a user's may cost the whole report.
            found.append(Equation(title, [f"There is no formula. {error}"]))
        else:
            found.append(Equation(title, formula.legend, formula.excel, formula.latex))
    return found
