"""Write the synthetic example campaign: python -m benchmarks.accuracy.campaign

Phenylmethanol in CO2 at six states, with D12 from DHB (B = 1.754e-7, VD = 21.2). Each record has
three injections 500 s apart, 0.3 % noise, drift and spikes. One more has a saturated detector.
`rig-campaign` has the same six states, with one injection each, behind a loop, a cell and a filter.
"""

import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy import ROOT
from benchmarks.accuracy.rig import USUAL, detected
from benchmarks.accuracy.tube import LENGTH, concentration, spoil

TRUTH = {"B": 1.754e-7, "VD": 21.2}
TIMES = np.arange(1500, 3300, 1.5)  # s
INJECTIONS = (0, 500, 1000)  # s
VELOCITY = LENGTH / 1800  # m/s
HEIGHT = 80  # mAU
SATURATED_RUN = 7


def states():
    """The six states with their true D12, and the first again for the saturated detector."""
    prediction = d12jax.predict(
        None,
        "dhb",
        solute="phenylmethanol",
        solvent="CO2",
        T=[313.15, 333.15],
        P=[15e6, 25e6, 35e6],
        parameters=TRUTH,
    )
    return pd.concat([prediction.rows, prediction.rows[:1]])


def record(D, generator, saturated):
    """What the detector writes in one run."""
    clean = sum(concentration(TIMES - start, D, VELOCITY) for start in INJECTIONS)
    signal = HEIGHT * spoil(clean, generator, noise=0.003, spikes=3)
    if saturated:
        ceiling = 3 * np.median(signal) + 110
        signal = np.minimum(3 * signal, ceiling)
    return pd.DataFrame({"time (min)": (TIMES / 60).round(4), "254 nm (mAU)": signal.round(2)})


def write(folder):
    """Write one file for each run, and the sheet that lists them."""
    folder.mkdir(exist_ok=True)
    generator = np.random.default_rng(0)
    sheet = []
    for run, state in enumerate(states().itertuples(), 1):
        file = f"run{run}.csv"
        trace = record(state.D12_m2_s, generator, saturated=run == SATURATED_RUN)
        trace.to_csv(folder / file, index=False)
        row = {
            "file": file,
            "solute": "phenylmethanol",
            "solvent1": "CO2",
            "T (°C)": round(state.T_K - 273.15),
            "P (bar)": round(state.P_Pa / 1e5),
            "injections (s)": " ".join(map(str, INJECTIONS)),
        }
        sheet.append(row)
    pd.DataFrame(sheet).to_csv(folder / "runs.csv", index=False)


def write_with_rig(folder):
    folder.mkdir(exist_ok=True)
    generator = np.random.default_rng(1)
    for run, state in enumerate(states()[:-1].itertuples(), 1):
        t, clean = detected(state.D12_m2_s, LENGTH / VELOCITY, **USUAL)
        signal = HEIGHT * spoil(clean[::2], generator, noise=0.003, spikes=3)
        trace = {"time (min)": (t[::2] / 60).round(4), "254 nm (mAU)": signal.round(2)}
        pd.DataFrame(trace).to_csv(folder / f"run{run}.csv", index=False)
    sheet = pd.read_csv(ROOT / "data/campaign/runs.csv")[:-1]
    sheet.drop(columns="injections (s)").to_csv(folder / "runs.csv", index=False)


if __name__ == "__main__":
    write(ROOT / "data/campaign")
    write_with_rig(ROOT / "data/rig-campaign")
