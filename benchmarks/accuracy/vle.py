"""Refit the paper's parameters (the set `refitted-0.1`), and judge them on compounds left out.

python -m benchmarks.accuracy.vle [RULE...] [--write]
"""

import sys

import numpy as np
import pandas as pd
from CoolProp.CoolProp import PropsSI

import d12jax
from benchmarks.accuracy import ROOT, outside

# Two aldehydes cannot settle how their pair changes with T. CH2/OH carries the trend with chain
# length. The area of OH lets CO2 + ethanol come as near to a liquid split as it really does,
# without splitting.
USUAL_PAIRS = ("CO2/CH2", "CO2/OH", "CO2/CCOO", "CO2/CHO:A", "CH2/OH", "CH2/CCOO:A", "OH:area")
PAIRS = {
    "psrk": USUAL_PAIRS,
    "lcvm": USUAL_PAIRS,
    # With more freedom, Wong-Sandler runs onto another plateau.
    "ws": ("CO2/OH:A", "CO2/CCOO:A", "CO2/CHO:A", "CH2/OH:A"),
}


def score(rows, column):
    """By family and overall: the rms error in x, and the states that lack a tie line."""
    rows = rows[(rows["x1_measured"] > 0) & (rows["x1_measured"] < 1)]
    rows = pd.concat([rows, rows.assign(family="all")])
    squares = ((rows[column] - rows["x1_measured"]) ** 2).groupby(rows["family"])
    scores = {}
    for name, part in squares:
        scores[name] = f"{np.sqrt(part.mean()):.4f} ({part.isna().sum()} of {len(part)})"
    return scores


def miscible(alcohol="ethanol"):
    """Liquid CO2 mixes with methanol and ethanol. Left to itself, the regression splits them."""
    T = np.repeat(np.arange(270.0, 311.0, 2.5), 10)
    vapour_pressure = PropsSI("P", "T", np.minimum(T, 304), "Q", 0, "CO2")
    P = vapour_pressure + 1e5 + 2e5 * np.maximum(T - 304, 0)
    columns = {"component1": "CO2", "component2": alcohol, "T_K": T, "P_Pa": P, "phases": 1}
    return pd.DataFrame(columns)


def refit(rule, table):
    T = np.linspace(235, 303, 35)
    P = PropsSI("P", "T", T, "Q", 0, "CO2")
    pressures = pd.DataFrame({"component1": "CO2", "T_K": T, "P_Pa": P})
    pure = d12jax.vle(pressures, rule, "revised", objective="vapour-pressure")
    mixed = d12jax.vle(
        [table, miscible()],
        rule,
        pure,
        fit=PAIRS[rule],
        starts=1 if rule == "ws" else 6,
        cross_validate=True,
    )
    revised = d12jax.vle(table, rule, "revised")
    before, after = revised.about["values"], mixed.about["values"]
    changed = {key: value for key, value in after.items() if before.get(key) != value}
    scores = {
        "revised": score(revised.rows, "x1"),
        "refitted": score(mixed.rows, "x1"),
        "left out": score(mixed.rows, "x1_held_out"),
    }
    print(rule)
    print(pd.DataFrame(scores).T.to_string())
    return pd.DataFrame({"rule": rule, "name": list(changed), "value": list(changed.values())})


if __name__ == "__main__":
    path = ROOT / "d12jax/compounds/data/vle_refitted.csv"
    rules = [word for word in sys.argv[1:] if word != "--write"]
    for rule in rules or PAIRS:
        values = refit(rule, outside("vle/co2_binaries.csv"))
        if "--write" in sys.argv:
            kept = pd.read_csv(path).query("rule != @rule")
            pd.concat([kept, values]).to_csv(path, index=False, float_format="%.7g")
