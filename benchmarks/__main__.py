"""Time the workloads beside their baselines: python -m benchmarks [NAME...] [--quick] [--runs N]

Each runs in a process of its own. Without names, whole commands come first.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import first_answer
from benchmarks.measure import bare_seconds, peak_memory, settle, timed
from benchmarks.workloads import joint, least_squares, pooled, separate, states

TARGETS = {
    "systems": (separate.systems, 1200),
    "systems-exhaustive": (partial(separate.systems, exhaustive=True), 0),
    "exact": (separate.exact, 200),
    "theta": (pooled.theta, 150),
    "theta-exhaustive": (partial(pooled.theta, exhaustive=True), 0),
    "theta-global": (pooled.theta_global, 50),
    "peaks": (least_squares.peaks, 60),
    "peaks-c": (partial(least_squares.peaks, against_c=True), 1),
    "density": (states.density, 6),
    "bootstrap": (least_squares.bootstrap, 400),
    "tie-lines": (states.tie_lines, 150),
    "joint": (joint.joint, 15),
}
REPEATS = 5
MOST_SETTLING = 2  # Times the time of compiling.
REST = 0.03  # Seconds, in which a rival's threads stop spinning.


def measure(name, quick):
    """One row of the table. We and the baseline take turns, because the machine's speed drifts."""
    build, target = TARGETS[name]
    workload = build()
    if isinstance(workload, str):
        return {"workload": name, "note": workload}
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["D12JAX_CACHE"] = empty_cache
        first, settling, compiling = settle(workload.ours)
    result, memory = workload.ours(), peak_memory()

    (_, (baseline, factor)), *other_rivals = workload.rivals.items()
    ours, theirs = [], []
    for _ in range(REPEATS):
        *times, found = timed(baseline)
        theirs.append(times)
        time.sleep(REST)
        ours += [timed(workload.ours)[:2] for _ in range(3)]
    wall, cpu = np.median(ours, axis=0)
    their_wall, their_cpu = factor * np.median(theirs, axis=0)

    own, other = np.mean(workload.objective(result)), np.mean(workload.judge(found))
    bare = sum(bare_seconds(*entry) for entry in workload.bare(workload.ours()))
    row = {
        "workload": name,
        "d12jax s": wall,
        "baseline s": their_wall,
        "wall ratio": their_wall / wall,
        "target": target or None,
        "CPU ratio": their_cpu / cpu,
        "objective": f"{own:.9g}",
        "baseline's": f"{other:.9g}",
        "as good": bool(own <= other * (1 + 1e-7) + 1e-12),
        "first call ratio": their_wall / first,
        "settle s": settling,
        "compile s": compiling,
        "MB": memory,
        "bare CPU s": bare or None,
        "× bare": cpu / bare if bare else None,
    }
    if not quick:
        for rival, (function, rival_factor) in other_rivals:
            seconds = rival_factor * min(timed(function)[0] for _ in range(3))
            row[f"× {rival}"] = seconds / wall
    return row | {"note": workload.note}


def in_new_process(name, quick):
    command = [sys.executable, "-m", "benchmarks", name, "--inside"]
    command += ["--quick"] if quick else []
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def over_runs(rows):
    """The median of each workload's runs, with the range of its ratio and the verdict."""
    frame = pd.DataFrame(rows)
    by_workload = frame.groupby("workload", sort=False)
    table = by_workload.first()
    numeric = table.select_dtypes("number").columns
    table[numeric] = by_workload[numeric].median()
    table["MB"] = by_workload["MB"].max()
    table["as good"] = by_workload["as good"].all()
    ratios = by_workload["wall ratio"]
    if ratios.size().max() > 1:
        table.insert(3, "lowest", ratios.min())
        table.insert(4, "highest", ratios.max())
    is_fast = table["wall ratio"] >= table["target"].astype(float).fillna(0)
    is_soon = table["settle s"] <= MOST_SETTLING * table["compile s"]
    table.insert(table.columns.get_loc("as good"), "met", is_fast & is_soon & table["as good"])
    return table.drop(columns="as good").reset_index()


def show(title, table):
    print(title)
    print(table.to_string(index=False, na_rep="", float_format="{:.4g}".format), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(TARGETS))
    parser.add_argument("--quick", action="store_true", help="only the first rival of each")
    parser.add_argument("--runs", type=int, default=1, help="give the median of so many runs")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        print(json.dumps(measure(options.names[0], options.quick)))
        return
    if not options.names:
        show("Whole commands", first_answer.measure())
    names = options.names or list(TARGETS)
    rows = [in_new_process(name, options.quick) for name in names * options.runs]
    show("Throughput of a plain call, once it has settled", over_runs(rows))


if __name__ == "__main__":
    main()
