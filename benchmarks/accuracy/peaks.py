"""The bias of D12 and the coverage of its 95 % intervals, on synthetic traces.

python -m benchmarks.accuracy.peaks [TRACES]
"""

import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy.tube import LENGTH, RADIUS, concentration, spoil

D = 6e-9  # m²/s
HOLDUP = 2000.0  # s
INLET = 2.0  # The length of tube, in m, before the first detector, or of the short column.


def traces(t, clean, count, seed, **faults):
    generator = np.random.default_rng(seed)
    return [d12jax.Trace(str(i), t, spoil(clean, generator, **faults)) for i in range(count)]


@cache
def clean_peak(k, D, holdup):
    t = np.linspace(0.7, 1.3, 1500) * holdup * (1 + k)
    return t, concentration(t, D, LENGTH / holdup, k=k)


def single(count, method="fit", k=0.0, D=D, holdup=HOLDUP, **faults):
    t, clean = clean_peak(k, D, holdup)
    records = traces(t, clean, count, 1, **faults)
    stated_holdup = holdup if k else None
    return d12jax.fit_peaks(records, RADIUS, LENGTH, method=method, holdup=stated_holdup).peaks


def with_dead_volume(t, z):
    """A peak after a sloppy injection, which adds a Gaussian delay of 150 ± 12 s."""
    delays = np.linspace(-4, 4, 33)
    clean = concentration(t, D, LENGTH / HOLDUP, z)
    total = sum(np.exp(-(d**2) / 2) * np.interp(t - 150 - 12 * d, t, clean) for d in delays)
    return total / total.max()


def two_detectors(count):
    t = np.arange(300, 2900, 0.8)
    generator = np.random.default_rng(2)
    first = with_dead_volume(t, INLET)
    second = with_dead_volume(t, INLET + LENGTH)
    with tempfile.TemporaryDirectory() as folder:
        for i in range(count):
            record = np.column_stack([t, spoil(first, generator), spoil(second, generator)])
            lines = [f"{time:.5f},{one:.5f},{two:.5f}" for time, one, two in record.tolist()]
            (Path(folder) / f"{i}.csv").write_text("\n".join(["time_s,first,second", *lines, ""]))
        return d12jax.fit_peaks(folder, RADIUS, LENGTH, inlet="first").peaks


def two_columns(count):
    t = np.arange(300, 2900, 0.8)
    shorts = traces(t, with_dead_volume(t, INLET), count, seed=3)
    longs = traces(t, with_dead_volume(t, INLET + LENGTH), count, seed=4)
    parts = []
    for short, long in zip(shorts, longs, strict=True):
        parts.append(d12jax.fit_peaks(long, RADIUS, LENGTH, reference=short).peaks)
    return pd.concat(parts)


def score(peaks, truth=D):
    good = peaks[peaks["status"] == "ok"]
    error = good["D12_m2_s"] - truth
    return {
        "accepted": f"{len(good)} of {len(peaks)}",
        "bias %": 100 * error.mean() / truth,
        "scatter %": 100 * error.std() / truth,
        "coverage %": 100 * (error.abs() < 1.96 * good["stderr_m2_s"]).mean(),
    }


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    cases = {}
    for method in ("fit", "width", "moments"):
        cases[f"open tube, {method}"] = score(single(count, method))
    cases["open tube, fit, correlated noise"] = score(single(count, correlation=0.7))
    cases["open tube, fit, liquid"] = score(single(count, D=1e-9, holdup=8000.0), 1e-9)
    for method in ("fit", "moments"):
        cases[f"coated tube, {method}"] = score(single(count, method, k=1.5))
    cases["two detectors"] = score(two_detectors(count))
    cases["two columns"] = score(two_columns(count))
    print(pd.DataFrame(cases).T.infer_objects().round(2).to_string())
