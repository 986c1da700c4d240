"""The summaries of the commands that give one DataFrame: models, a compound, and a plan."""

import pandas as pd

from d12jax.workflows.summary.content import Summary
from d12jax.workflows.summary.words import glued, is_known, number

_CLASSES = {"hydrogen-bonding": "H-bonding"}


def models(table: pd.DataFrame, everything: bool) -> Summary:
    """Of `list_models()`."""
    summary = Summary(everything)
    columns = {
        "model": table["model"],
        "fitted parameters": table["free"],
        "meant for": [
            [_CLASSES.get(name, name) for name in classes] for classes in table["solvents"]
        ],
        "description": table["summary"],
    }
    summary.table("Models", columns, optional=["description"])
    return summary


def compound(table: pd.DataFrame, everything: bool) -> Summary:
    """Of `compound(name)`."""
    summary = Summary(everything)
    columns = {
        "constant": table["constant"],
        "value": [number(value, 6) for value in table["value"]],
        "unit": table["unit"],
        "± %": [number(100 * share, 2) if share else "" for share in table["uncertainty"]],
        "kind": table["kind"],
        "origin": table["origin"],
    }
    summary.table(
        ", ".join(table.attrs[key] for key in ("name", "formula", "cas") if table.attrs[key]),
        columns,
    )
    summary.warn(table.attrs["warnings"])
    return summary


def plan(table: pd.DataFrame, everything: bool) -> Summary:
    """Of `plan_flow(...)`, whose last row meets all criteria."""
    summary, valid = Summary(everything), table.iloc[-1]
    if is_known(valid["least_mL_min"]):
        flows = glued(
            f"{number(valid['least_mL_min'], 3)} to {number(valid['most_mL_min'], 3)} mL/min"
        )
        summary.say(f"A flow of {flows} in the column meets every criterion.")
    else:
        summary.say("No flow meets every criterion.")
    summary.say(f"This takes {glued('D12 = ' + number(valid['D12_m2_s'], 2) + ' m2/s')}.")
    headers = {
        "least (mL/min)": "least_mL_min",
        "most (mL/min)": "most_mL_min",
        "shortest retention (s)": "shortest_retention_s",
    }
    columns = {
        header: [number(value, 3) for value in table[name]] for header, name in headers.items()
    }
    summary.table("Flow in the column", {"criterion": table["criterion"], **columns})
    return summary
