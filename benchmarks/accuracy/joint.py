"""Joint fits: the coverage of their intervals on synthetic data, and two refits on real data.

python -m benchmarks.accuracy.joint coverage | inputs | lsm | lsm-mp
"""

import sys

import jax.numpy as jnp
import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy import ROOT, outside
from d12jax import uncertainty

SYSTEMS, POINTS = 6, 10
TRUE_B, TRUE_VD = 1.6e-7, 20.0
TRUE_RATE = 0.8
CO2_GRAMS = 44.0095


def decay(t, height, rate):
    return height * jnp.exp(-rate * t)


def coverage(objective, repeats, seed=0):
    """The percentage of 95 % intervals that hold the truth: of the shared rate, and the heights."""
    generator = np.random.default_rng(seed)
    label = np.repeat(np.arange(SYSTEMS), POINTS)
    heights = np.linspace(1, 3, SYSTEMS)
    truth = np.append(heights, TRUE_RATE)
    hits = []
    for _ in range(repeats):
        t = generator.uniform(0, 2, len(label))
        y = heights[label] * np.exp(-TRUE_RATE * t) * (1 + 0.02 * generator.normal(size=len(t)))
        guess = {"height": 2.0, "rate": 1.0}
        fit = d12jax.fit_curves(
            decay, t, y, guess, each={"height": label}, objective=objective, starts=1
        )
        errors = uncertainty.covariance(fit)
        hits.append((errors.low[0] <= truth) & (truth <= errors.high[0]))
    shares = np.mean(hits, axis=0)
    return 100 * shares[-1], 100 * shares[:-1].mean()


def coverage_with_input_errors(repeats, stated=True, seed=0):
    """DHB in CO2 from 85 bar up, with errors of 0.3 K, 1 bar and 0.5 % in D12.

    Each repeat is a joint fit.
    """
    from CoolProp.CoolProp import PropsSI

    generator = np.random.default_rng(seed)
    solutes = np.array(["benzene", "toluene", "naphthalene"])
    system = np.tile(np.repeat(np.arange(3), POINTS), repeats)
    repeat = np.repeat(np.arange(repeats), 3 * POINTS)
    T = generator.uniform(306, 313, len(system))
    P = 85 * 3 ** generator.uniform(0, 1, len(system))  # bar
    V = 1000 * CO2_GRAMS / PropsSI("D", "T", T, "P", 1e5 * P, "CO2")  # cm³/mol
    factors = TRUE_B * (1 - 0.1 * np.arange(3))
    D = factors[system] * np.sqrt(T) * (V - TRUE_VD)
    labels = {"solute": solutes[system], "solvent1": "carbon dioxide", "repeat": repeat}
    table = pd.DataFrame(labels)
    for name, true, error in (("T_K", T, 0.3), ("P_bar", P, 1.0), ("D12_cm2_s", D, 0.005 * D)):
        table[name] = true + error * generator.normal(size=len(T))
        if stated or name == "D12_cm2_s":
            table[f"u_{name}"] = error
    result = d12jax.fit(
        table, "dhb", pool=True, by="repeat", each="B:solute", objective="weighted", starts=1
    )
    found = result.parameters
    truth = {"VD": TRUE_VD}
    for solute, B in zip(solutes, factors, strict=True):
        truth[f"B[{solute}]"] = B
    hits = 100 * found["name"].map(truth).between(found["low"], found["high"])
    is_shared = found["name"] == "VD"
    return hits[is_shared].mean(), hits[~is_shared].mean()


def show(result):
    columns = ["n", "status", "aard_before_percent", "aard_percent", "cv_aard_percent"]
    print(result.fits[columns].round(2).to_string(index=False))
    print(result.parameters[["name", "value", "stderr"]].head(8).to_string(index=False))
    print(*result.fits["warnings"][0], sep="\n")


def lsm():
    free = ["A", "repulsion", "attraction", "solvent.sigma", "solvent.epsilon"]
    priors = {"solvent.sigma": "±10%", "solvent.epsilon": "±100%"}
    table = outside("diffusion/self_diffusion.csv")
    result = d12jax.fit(table, "lsm", free=free, priors=priors, pool=True, cross_validate="point")
    show(result)
    print("Median liquid after:", result.systems["aard_percent"].median())
    print("Median liquid before:", d12jax.fit(table, "lsm").fits["aard_percent"].median())


def lsm_mp():
    files = [
        ROOT / "data/eucalyptol.csv",
        outside("diffusion/dibenzyl_ether.csv"),
        outside("diffusion/liquid_tracers.csv"),
    ]
    tables = [pd.read_csv(file) for file in files]
    mixed = [table[table["solvent2"].notna()] for table in tables]
    for free in (["all"], ["all", "solute.sigma"]):
        priors = {"solute.sigma": "±10%"} if "solute.sigma" in free else None
        for chosen in (mixed, mixed[:2]):
            result = d12jax.fit(
                chosen, "lsm-mp", free=free, priors=priors, pool=True, cross_validate="point"
            )
            show(result)
            print(result.systems.to_string(index=False), end="\n\n")


if __name__ == "__main__":
    if sys.argv[1] == "coverage":
        for objective in ("relative", "aard"):
            print(objective, "shared, own:", coverage(objective, 1000))
    elif sys.argv[1] == "inputs":
        for stated in (True, False):
            percentages = coverage_with_input_errors(1000, stated)
            print("errors of T and P stated:", stated, "shared, own:", percentages)
    else:
        refits = {"lsm": lsm, "lsm-mp": lsm_mp}
        refits[sys.argv[1]]()
