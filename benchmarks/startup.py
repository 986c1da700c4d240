"""Whole processes: a large table against a scipy script, and many trace files.

python -m benchmarks.startup [table] [large] [traces]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import synthetic
from benchmarks.measure import run

SAMPLE = 100
SCIPY_SCRIPT = f"""
import sys
import pandas as pd
from benchmarks.workloads.scipy_systems import invariants, nelder_mead
table = pd.read_csv(sys.argv[1]).merge(pd.read_csv(sys.argv[2]), left_on="solute", right_on="name")
columns = ["T_K", "rho_g_cm3", "D12_cm2_s", "M_g_mol", "sigma_LJ_A", "eps_LJ_K"]
starts = [pd.read_csv(path).to_numpy() for path in sys.argv[3:]]
systems = table.groupby("solute", sort=False)
found = [nelder_mead(*invariants(*rows[columns].to_numpy().T), starts) for _, rows in systems]
print(pd.DataFrame(found)[:{SAMPLE}].mean(axis=None))
"""


def _fit(systems, compounds):
    return (
        "-m",
        "d12jax",
        "fit",
        systems,
        "--compounds",
        compounds,
        "--model",
        "dhb",
        "--model",
        "tlsm-d",
    )


def table(folder):
    from benchmarks.workloads.separate import scaled_starts

    count = 10_000
    systems, compounds = synthetic.write_systems(folder, count)
    fit = _fit(systems, compounds)
    starts = [Path(folder) / f"starts{i}.csv" for i in (0, 1)]
    for path, points in zip(starts, scaled_starts(), strict=True):
        pd.DataFrame(points).to_csv(path, index=False)
    whole, scripts = pd.read_csv(systems), []
    for size in (1, SAMPLE):
        whole[whole["solute"].isin(whole["solute"].unique()[:size])].to_csv(
            f"{folder}/{size}.csv", index=False
        )
        scripts.append(("-c", SCIPY_SCRIPT, f"{folder}/{size}.csv", compounds, *starts))
    commands = [fit, (*fit, "--out", f"{folder}/out"), *scripts]
    runs = [[run(*words) for words in commands] for _ in range(6)][1:]  # The first warms the cache.
    printing, saving, fixed, sample = np.median([[one[:2] for one in row] for row in runs], axis=0)
    scipy = fixed[0] + (sample[0] - fixed[0]) * (count - 1) / (SAMPLE - 1)
    aard = pd.read_csv(f"{folder}/out/fits.csv").query("series < @SAMPLE")["aard_percent"].mean()
    print(
        f"scipy script, from {SAMPLE} systems: "
        f"{scipy:.0f} s, AARD {float(runs[-1][-1][2]):.6f}; ours {aard:.6f}"
    )
    for name, (seconds, memory) in {"printed": printing, "saved with a report": saving}.items():
        print(f"{count} systems, {name}: {seconds:.1f} s ({scipy / seconds:.0f}x), {memory:.0f} MB")


def large(folder):
    seconds, memory, _ = run(
        *_fit(*synthetic.write_systems(folder, 100_000)), "--out", f"{folder}/out"
    )
    print(f"100000 systems, saved with a report: {seconds:.1f} s, {memory:.0f} MB")


def traces(folder):
    (files := Path(folder) / "traces").mkdir()
    for i, (t, signal) in enumerate(zip(*synthetic.peaks(1000), strict=True)):
        pd.DataFrame({"time_s": t, "signal": signal}).to_csv(
            files / f"{i}.csv", index=False, float_format="%.6g"
        )
    peaks = (
        "-m",
        "d12jax",
        "peaks",
        files,
        "--radius",
        "0.261mm",
        "--length",
        "10.243m",
        "--out",
        f"{folder}/peaks",
    )
    run(*peaks, "--no-report")
    print(f"1000 trace files, without plots: {run(*peaks, '--no-report')[0]:.1f} s")


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (table, large, traces)}
    for name in sys.argv[1:] or jobs:
        with tempfile.TemporaryDirectory() as scratch:
            jobs[name](scratch)
