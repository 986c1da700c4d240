"""Time the workloads beside their baselines: python -m benchmarks [NAME...] [--quick]

Each runs in a process of its own, with an empty compile cache. --quick keeps the cache and leaves
out lmfit and Optimistix. Without names, the times to the first answer come first.
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import first_answer
from benchmarks.measure import bare_seconds, peak_memory, timed
from benchmarks.workloads import joint, least_squares, pooled, separate, states
from d12jax import using
from d12jax.solve.compilation import compilations

TARGETS = {
    "systems": (separate.systems, 1000),
    "systems-exhaustive": (partial(separate.systems, exhaustive=True), 0),
    "exact": (separate.exact, 200),
    "theta": (pooled.theta, 100),
    "theta-exhaustive": (partial(pooled.theta, exhaustive=True), 0),
    "theta-global": (pooled.theta_global, 25),
    "peaks": (least_squares.peaks, 50),
    "density": (states.density, 6),
    "bootstrap": (least_squares.bootstrap, 300),
    "tie-lines": (states.tie_lines, 150),
    "joint": (joint.joint, 15),
}
REPEATS = 5


def measure(name, quick):
    build, target = TARGETS[name]
    workload = build()
    result = workload.ours()
    compiling, memory = sum(compilations()), peak_memory()
    (baseline, factor), *_ = workload.rivals.values()
    ours, theirs = [], []
    for _ in range(REPEATS):
        *times, found = timed(baseline)
        theirs.append(times)
        ours += [timed(workload.ours)[:2] for _ in range(3)]
    (wall, cpu) = np.median(ours, axis=0)
    (their_wall, their_cpu) = factor * np.median(theirs, axis=0)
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
        "met": bool(their_wall / wall >= target and own <= other * (1 + 1e-7) + 1e-12),
        "compile s": compiling,
        "MB": memory,
        "bare CPU s": bare or None,
        "× bare": cpu / bare if bare else None,
    }
    for rival, (function, factor) in list(workload.rivals.items())[1:] if not quick else ():
        row[f"× {rival}"] = factor * min(timed(function)[0] for _ in range(3)) / wall
    return row | {"note": workload.note}


if __name__ == "__main__":
    flags = [word for word in sys.argv[1:] if word.startswith("--")]
    names = [word for word in sys.argv[1:] if word not in flags] or list(TARGETS)
    if "--inside" in flags:
        with using(compile=True):
            print(json.dumps(measure(names[0], "--quick" in flags)))
        sys.exit()
    if names == list(TARGETS):
        print("Time to the first answer")
        print(
            first_answer.measure().to_string(index=False, na_rep="", float_format="{:.4g}".format),
            flush=True,
        )
    print("Throughput, once compiled")
    rows = []
    for name in names:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | ({} if "--quick" in flags else {"D12JAX_CACHE": cache})
            command = [sys.executable, "-m", "benchmarks", name, "--inside", *flags]
            rows.append(
                json.loads(
                    subprocess.run(
                        command, env=environment, stdout=subprocess.PIPE, check=True
                    ).stdout
                )
            )
    print(pd.DataFrame(rows).to_string(index=False, na_rep="", float_format="{:.4g}".format))
