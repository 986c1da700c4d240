"""Time and memory against the number of systems, points and starts.

python -m benchmarks.growth

Each case runs in a process of its own, and the plot goes to docs/growth.png.
"""

import json
import sys

import numpy as np
import pandas as pd

from benchmarks import synthetic
from benchmarks.accuracy import ROOT
from benchmarks.measure import peak_memory, run, settle, timed
from benchmarks.workloads import joint, pooled, separate
from d12jax.uncertainty import covariance

CASES = {
    "systems": ("DHB and TLSMd, 16 starts", (1_000, 10_000, 100_000)),
    "points": ("pooled LSM-MP, 64 starts", (10_000, 100_000, 1_000_000)),
    "starts": ("pooled LSM-MP, 867 points", (64, 640, 6_400)),
    "joint": ("two shared and two own parameters", (1_000, 10_000, 100_000)),
}


def work(kind, count):
    if kind == "systems":
        data = synthetic.systems(count)
        return lambda: [separate.fit(model, *data) for model in (separate.DHB, separate.TLSMD)]
    if kind == "joint":
        rows = joint.synthetic_systems(count)
        return lambda: covariance(joint.fit(*rows))
    sizes = (
        np.full(count // 20, 20) if kind == "points" else synthetic.thesis_sizes()["supercritical"]
    )
    data = synthetic.ternaries("supercritical", sizes)
    return lambda: pooled.fit(*data, 64 if kind == "points" else count)


def measure(kind, count):
    """The plain call, repeated until it runs compiled."""
    function = work(kind, count)
    first, _, _ = settle(function)
    seconds = np.median([timed(function)[0] for _ in range(3 if first < 20 else 1)])
    return {"kind": kind, "count": count, "seconds": seconds, "MB": peak_memory()}


def plot(table):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    ax = figure.subplots()
    for kind, rows in table.groupby("kind", sort=False):
        ax.loglog(rows["count"], rows["seconds"], "o-", label=f"{kind}: {CASES[kind][0]}")
        ax.loglog(
            rows["count"],
            rows["count"] * (rows["seconds"] / rows["count"]).iloc[0],
            ":",
            color="grey",
        )
    ax.set(
        xlabel="systems, points or starts",
        ylabel="seconds",
        title="Synthetic data; dotted: proportional growth",
    )
    ax.legend(frameon=False, fontsize=8)
    figure.savefig(ROOT / "docs/growth.png", dpi=110)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
        sys.exit()
    cases = [(kind, count) for kind, (_, counts) in CASES.items() for count in counts]
    table = pd.DataFrame(json.loads(run("-m", "benchmarks.growth", *case)[2]) for case in cases)
    table["growth"] = table["seconds"] / table.groupby("kind")["seconds"].shift()
    print(table.to_string(index=False, na_rep="", float_format="{:.4g}".format))
    plot(table)
