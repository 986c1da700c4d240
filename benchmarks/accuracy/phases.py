"""How often the warning of two phases is false, and how often it is missing.

python -m benchmarks.accuracy.phases
"""

import jax
import numpy as np
import pandas as pd

from benchmarks.accuracy import outside
from benchmarks.accuracy.solvents import named
from d12jax.properties.mixed.splitting import splits

MARGIN = 0.15


def verdicts(first, second, T, P, x2):
    """For each state, "splits", "not checked" or "one phase"."""
    T, P, x2 = (np.array(a, float) for a in np.broadcast_arrays(np.atleast_1d(T), P, x2))
    found = np.full(len(T), "one phase", object)
    for rows, finding in splits([named(first), named(second)], T, P, [1 - x2, x2]):
        found[rows] = "not checked" if finding.code == "phases_unchecked" else "splits"
    return found


def around_bubble_points():
    """Each measured liquid of CO2 + X is one phase at a higher pressure, and splits at a lower."""
    table = pd.read_csv(outside("vle/co2_binaries.csv")).query("0.02 < x1 < 0.98")
    parts = []
    for name, rows in table.groupby("component2"):
        for side, factor in (("above", 1 + MARGIN), ("below", 1 - MARGIN)):
            P = 1e5 * factor * rows["P_bar"]
            found = verdicts("carbon dioxide", name, rows["T_K"], P, 1 - rows["x1"])
            parts.append(rows.assign(side=side, verdict=found))
    return pd.concat(parts, ignore_index=True)


def single_liquids():
    """A mixture whose viscosity was measured is taken to be one liquid.

    Unknown names are left out.
    """
    table = pd.read_csv(outside("properties/viscosity_binaries.csv")).query("0 < x2 < 1")
    parts = []
    for names, rows in table.groupby(["solvent1", "solvent2"]):
        if all(named(name).cas for name in names):
            P = 1e5 * rows["P_bar"].fillna(1.01325)
            parts.append(rows.assign(verdict=verdicts(*names, rows["T_K"], P, rows["x2"])))
    return pd.concat(parts, ignore_index=True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    bubbles, liquids = around_bubble_points(), single_liquids()
    print(pd.crosstab(bubbles["side"], bubbles["verdict"]))
    print(pd.crosstab(bubbles["component2"], [bubbles["side"], bubbles["verdict"]]).to_string())
    pair = ["solvent1", "solvent2"]
    print(liquids.groupby(pair).ngroups, "pairs of liquids:", liquids["verdict"].value_counts())
    doubted = liquids.query("verdict != 'one phase'")
    print(doubted.groupby(["verdict", *pair]).size().to_string())
