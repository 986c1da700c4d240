"""Write the synthetic example campaign: python -m benchmarks.accuracy.campaign

Phenylmethanol in CO2 at six states, with D12 from DHB (B = 1.754e-7, VD = 21.2). Each record has
three injections 500 s apart, 0.3 % noise, drift and spikes. One more has a saturated detector.
"""

import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy import ROOT
from benchmarks.accuracy.tube import LENGTH, concentration, spoil

TRUTH = {"B": 1.754e-7, "VD": 21.2}

if __name__ == "__main__":
    folder, generator = ROOT / "data/campaign", np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    states = d12jax.predict(
        None,
        "dhb",
        solute="phenylmethanol",
        solvent="CO2",
        T=[313.15, 333.15],
        P=[15e6, 25e6, 35e6],
        parameters=TRUTH,
    ).rows
    t, sheet = np.arange(1500, 3300, 1.5), []
    for i, state in enumerate(pd.concat([states, states[:1]]).itertuples(), 1):
        clean = sum(
            concentration(t - start, state.D12_m2_s, LENGTH / 1800) for start in (0, 500, 1000)
        )
        signal = 80 * spoil(clean, generator, noise=0.003, spikes=3)
        signal = np.minimum(signal * 3, 3 * np.median(signal) + 110) if i == 7 else signal
        pd.DataFrame({"time (min)": (t / 60).round(4), "254 nm (mAU)": signal.round(2)}).to_csv(
            folder / f"run{i}.csv", index=False
        )
        sheet.append(
            (
                f"run{i}.csv",
                "phenylmethanol",
                "CO2",
                round(state.T_K - 273.15),
                round(state.P_Pa / 1e5),
                "0 500 1000",
            )
        )
    pd.DataFrame(
        sheet, columns=["file", "solute", "solvent1", "T (°C)", "P (bar)", "injections (s)"]
    ).to_csv(folder / "runs.csv", index=False)
