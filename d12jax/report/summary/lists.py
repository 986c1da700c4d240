"""The summaries of the commands that give one DataFrame: models, a compound, and a plan."""

from collections.abc import Sequence

import pandas as pd

from d12jax.report.summary.content import Summary
from d12jax.report.summary.words import glued, is_known, number

_CLASSES = {"hydrogen-bonding": "H-bonding"}
_PLAN_COLUMNS = {
    "least (mL/min)": "least_mL_min",
    "most (mL/min)": "most_mL_min",
    "shortest retention (s)": "shortest_retention_s",
}


def _short_names(classes: Sequence[str]) -> list[str]:
    return [_CLASSES.get(name, name) for name in classes]


def models(table: pd.DataFrame, everything: bool) -> Summary:
    """The summary of `list_models()`."""
    summary = Summary(everything)
    columns = {
        "model": table["model"],
        "fitted parameters": table["free"],
        "meant for": [_short_names(classes) for classes in table["solvents"]],
        "description": table["summary"],
    }
    summary.table("Models", columns, optional=["description"])
    return summary


def compound(table: pd.DataFrame, everything: bool) -> Summary:
    """The summary of `compound(name)`."""
    summary = Summary(everything)
    columns = {
        "constant": table["constant"],
        "value": [number(value, 6) for value in table["value"]],
        "unit": table["unit"],
        "± %": [number(100 * share, 2) if share else "" for share in table["uncertainty"]],
        "kind": table["kind"],
        "origin": table["origin"],
    }
    names = [table.attrs[key] for key in ("name", "formula", "cas")]
    title = ", ".join(name for name in names if name)
    summary.table(title, columns)
    summary.warn(table.attrs["warnings"])
    return summary


def plan(table: pd.DataFrame, everything: bool) -> Summary:
    """The summary of `plan_flow(...)`, whose last row meets all criteria."""
    summary = Summary(everything)
    valid = table.iloc[-1]
    if is_known(valid["least_mL_min"]):
        least = number(valid["least_mL_min"], 3)
        most = number(valid["most_mL_min"], 3)
        flows = glued(f"{least} to {most} mL/min")
        summary.say(f"A flow of {flows} in the column meets every criterion.")
    else:
        summary.say("No flow meets every criterion.")
    assumption = glued(f"D12 = {number(valid['D12_m2_s'], 2)} m2/s")
    summary.say(f"The least {assumption}." if "T_K" in table else f"This takes {assumption}.")
    columns = {"criterion": table["criterion"].tolist()}
    if "T_K" in table:
        table = table if everything else table[table["criterion"] == "all"]
        columns = {
            "T (K)": [number(T, 5) for T in table["T_K"]],
            "P (bar)": [number(P / 1e5, 5) for P in table["P_Pa"]],
            "criterion": table["criterion"].tolist(),
        }
    for header, name in _PLAN_COLUMNS.items():
        columns[header] = [number(value, 3) for value in table[name]]
    summary.table("Flow in the column", columns)
    return summary
