"""Time to the first answer: whole processes from an empty cache, and a new function.

python -m benchmarks.first_answer

The database is not distributed. Without D12JAX_OUTSIDE_DATA, only the other workloads run.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import study
from benchmarks.accuracy import ROOT
from benchmarks.measure import run, timed

REPEATS = 3
MOST_IMPORTS = {"database-cold": 10, "database-warm": 5, "new-table": 2.5}
MOST_IMPORTS |= {"study-left-out": 8, "study-bootstrap": 8, "study-profile": 12, "first-flash": 8}
STUDY_OPTIONS = {
    "study-left-out": "--cross-validate point",
    "study-bootstrap": "--model dhb,tlsm-d --intervals bootstrap",
    "study-profile": "--intervals profile",
    "study-theta": "--model lsm-mp --free all --pool --by phase --starts 256",
}
MOST_WARM_MB = 1000
LEAST_RATIO = 3  # Of `first-call`.
OTHER_COMMANDS = {
    "predict": (
        "predict --solute caffeine --solvent CO2:0.95 --solvent ethanol:0.05 --T 50degC --P 200bar"
    ),
    "peaks": "peaks data/campaign --radius 0.261mm --length 10.243m",
    "vle": "vle CO2 ethanol --T 40degC",
}


FIRST_FLASH = """
import jax, d12jax
from d12jax.equilibrium import flash
names = "CO2 methane ethane propane butane pentane hexane heptane octane decane ethanol toluene"
model = d12jax.phase_model(names.split())
with jax.enable_x64(True):
    phases = flash(*model, 330.0, 30e5, [1.0] * 12)
assert phases.split and phases.converged
"""


def commands(others):
    """The seconds and the MB of each command, in turn with the imports."""
    fits = {"new-table": ROOT / "data/phenyl_alcohols.csv"}
    if folder := os.environ.get("D12JAX_OUTSIDE_DATA"):
        database = Path(folder) / "diffusion/self_diffusion.csv"
        fits = {"database-cold": database, "database-warm": database, **fits}
    with tempfile.TemporaryDirectory() as cache:
        found = {"imports": run("-c", "import jax, pandas")}
        found |= {
            name: run("-m", "d12jax", "fit", table, cache=cache) for name, table in fits.items()
        }
    with tempfile.TemporaryDirectory() as cache:
        found["first-flash"] = run("-c", FIRST_FLASH, cache=cache)
    for name, words in OTHER_COMMANDS.items() if others else ():
        with tempfile.TemporaryDirectory() as cache:
            found[f"{name}, first run"] = run("-m", "d12jax", *words.split(), cache=cache)
    return [
        {
            "workload": name,
            "d12jax s": seconds,
            "MB": memory,
            "× imports": seconds / found["imports"][0],
        }
        for name, (seconds, memory, _) in found.items()
    ]


def study_commands(systems=500, names=tuple(STUDY_OPTIONS)):
    """On the synthetic study, with its compounds looked up and no kernel compiled."""
    with tempfile.TemporaryDirectory() as cache:
        table = Path(cache) / "study.csv"
        study.make(systems, 16 * systems).to_csv(table, index=False)
        run("-m", "d12jax", "fit", table, cache=cache)
        for name in names * REPEATS:
            for kernel in Path(cache).glob("*.kernel"):
                kernel.unlink()
            words = ("-m", "d12jax", "fit", table, *STUDY_OPTIONS[name].split())
            imports = run("-c", "import jax, pandas")[0]
            seconds, memory, _ = run(*words, cache=cache)
            yield {
                "workload": name,
                "d12jax s": seconds,
                "MB": memory,
                "× imports": seconds / imports,
            }


def first_call(fits, starts=1):
    """In a new process: the seconds and the objectives of `fit_curves` and of `curve_fit`.

    Both sides have done their imports. Nothing has been traced or compiled.
    """
    import jax.numpy as jnp
    from scipy.optimize import curve_fit

    from d12jax import fit_curves

    def decay(t, height, rate, offset, exp=np.exp):
        return height * exp(-rate * t) + offset

    generator, t = np.random.default_rng(0), np.linspace(0, 4, 20)
    truth = generator.uniform([1, 0.6, 0.1], [3, 1.6, 0.5], (fits, 3))
    y = decay(t, *truth.T[:, :, None]) + 0.02 * generator.normal(size=(fits, len(t)))
    guess = {"height": 1.0, "rate": 1.0, "offset": 0.0}

    def function(t, height, rate, offset):
        return decay(t, height, rate, offset, jnp.exp)

    options = {"sizes": np.full(fits, len(t)), "objective": "absolute", "starts": starts}
    ours, _, solution = timed(
        lambda: fit_curves(function, np.tile(t, fits), y.ravel(), guess, **options)
    )
    theirs, _, found = timed(
        lambda: [curve_fit(decay, t, row, list(guess.values()))[0] for row in y]
    )
    squares = [
        np.mean((decay(t, *np.array(values).T[:, :, None]) - y) ** 2)
        for values in (solution.values, found)
    ]
    return ours, theirs, *squares


def first_calls(fits):
    """The medians over new processes, each with an empty cache."""
    results = []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as cache:
            results.append(run("-m", "benchmarks.first_answer", fits, cache=cache)[2].split())
    return np.median(np.array(results, float), axis=0)


def measure(others=False):
    rows = [row for _ in range(REPEATS) for row in commands(others)]
    table = pd.DataFrame([*rows, *study_commands()]).groupby("workload", sort=False).median()
    table["target"] = pd.Series(MOST_IMPORTS)
    table["met"] = (table["× imports"] <= table["target"]).where(table["target"].notna())
    if "database-warm" in table.index and table.at["database-warm", "MB"] > MOST_WARM_MB:
        table.at["database-warm", "met"] = False
    ours, theirs, own, other = first_calls(1000)
    call = {
        "d12jax s": ours,
        "baseline s": theirs,
        "wall ratio": theirs / ours,
        "target": LEAST_RATIO,
    }
    call |= {"objective": f"{own:.9g}", "baseline's": f"{other:.9g}"}
    call["met"] = theirs / ours >= LEAST_RATIO and own <= other * (1 + 1e-7)
    return pd.concat([table.reset_index(), pd.DataFrame([{"workload": "first-call", **call}])])


if __name__ == "__main__":
    if sys.argv[1:]:
        print(*first_call(int(sys.argv[1])))
        sys.exit()
    print(measure(others=True).to_string(index=False, na_rep="", float_format="{:.4g}".format))
    for fits in (100, 200, 10_000):
        ours, theirs, *_ = first_calls(fits)
        print(
            f"first call, {fits} fits: "
            f"{1000 * ours:.0f} ms, {theirs / ours:.2f} times as fast as curve_fit"
        )
    print("Ten times the study:")
    print(pd.DataFrame(study_commands(5000)).groupby("workload", sort=False).median().round(1))
