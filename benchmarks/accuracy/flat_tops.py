"""How often a flat top draws its warning, on sound and on distorted synthetic traces.

python -m benchmarks.accuracy.flat_tops [TRACES]
"""

import sys

import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy import peaks, short_runs
from benchmarks.accuracy.tube import LENGTH, RADIUS

STRAY_LIGHT = 0.01
NOISES = (0.01, 0.001)


def with_stray_light(absorbance, count, **faults):
    """Peaks of this true height, in AU, as a photometer with stray light shows them."""
    t, clean = peaks.clean_peak(0.0, peaks.D, peaks.HOLDUP)
    transmitted = 10 ** (-absorbance * clean / clean.max())
    shown = -np.log10((transmitted + STRAY_LIGHT) / (1 + STRAY_LIGHT))
    records = peaks.traces(t, shown / shown.max(), count, 7, **faults)
    return d12jax.fit_peaks(records, RADIUS, LENGTH).peaks


def flagged(found):
    return short_runs.warned(found, "too flat")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    rows = {}
    for noise in NOISES:
        cases = {
            "sound, white noise": peaks.single(count, noise=noise),
            "sound, correlated noise": peaks.single(count, noise=noise, correlation=0.7),
            "sound, coated tube": peaks.single(count, k=1.5, noise=noise),
            "sound, short run": short_runs.short_run(1.4, count, noise=noise),
        }
        for absorbance in (0.5, 1.0, 1.5, 2.0):
            found = with_stray_light(absorbance, count, noise=noise)
            bias = 100 * (found["D12_m2_s"].mean() / peaks.D - 1)
            cases[f"{absorbance} AU, bias {bias:.0f} %"] = found
        rows[f"flagged % at {noise:.1%} noise"] = {
            name: flagged(found) for name, found in cases.items()
        }
    print(pd.DataFrame(rows).round(1).to_string())
