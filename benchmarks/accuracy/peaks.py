"""The bias of D12 and the coverage of its 95 % intervals, on synthetic traces.

python -m benchmarks.accuracy.peaks [TRACES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy.tube import LENGTH, RADIUS, concentration, spoil

D, HOLDUP = 6e-9, 2000.0


def traces(t, clean, count, seed, **faults):
    generator = np.random.default_rng(seed)
    return [d12jax.Trace(str(i), t, spoil(clean, generator, **faults)) for i in range(count)]


def single(count, method="fit", k=0.0, D=D, holdup=HOLDUP, **faults):
    t = np.linspace(0.7, 1.3, 1500) * holdup * (1 + k)
    records = traces(t, concentration(t, D, LENGTH / holdup, k=k), count, 1, **faults)
    return d12jax.fit_peaks(
        records, RADIUS, LENGTH, method=method, holdup=holdup if k else None
    ).peaks


def with_dead_volume(t, z):
    """A peak after a sloppy injection, which adds a Gaussian delay of 150 ± 12 s."""
    delays = np.linspace(-4, 4, 33)
    clean = concentration(t, D, LENGTH / HOLDUP, z)
    total = sum(np.exp(-(d**2) / 2) * np.interp(t - 150 - 12 * d, t, clean) for d in delays)
    return total / total.max()


def two_detectors(count):
    t, generator = np.arange(300, 2900, 0.8), np.random.default_rng(2)
    first, second = with_dead_volume(t, 2.0), with_dead_volume(t, 2.0 + LENGTH)
    with tempfile.TemporaryDirectory() as folder:
        for i in range(count):
            record = {
                "time_s": t,
                "first": spoil(first, generator),
                "second": spoil(second, generator),
            }
            pd.DataFrame(record).to_csv(Path(folder) / f"{i}.csv", index=False, float_format="%.5f")
        return d12jax.fit_peaks(folder, RADIUS, LENGTH, inlet="first").peaks


def two_columns(count):
    t = np.arange(300, 2900, 0.8)
    short, long = (
        traces(t, with_dead_volume(t, z), count, seed) for seed, z in ((3, 2.0), (4, 2.0 + LENGTH))
    )
    return pd.concat(
        [
            d12jax.fit_peaks(b, RADIUS, LENGTH, reference=a).peaks
            for a, b in zip(short, long, strict=True)
        ]
    )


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
    cases = {
        f"open tube, {method}": score(single(count, method))
        for method in ("fit", "width", "moments")
    }
    cases["open tube, fit, correlated noise"] = score(single(count, correlation=0.7))
    cases["open tube, fit, liquid"] = score(single(count, D=1e-9, holdup=8000.0), 1e-9)
    cases |= {
        f"coated tube, {method}": score(single(count, method, k=1.5))
        for method in ("fit", "moments")
    }
    cases |= {
        "two detectors": score(two_detectors(count)),
        "two columns": score(two_columns(count)),
    }
    print(pd.DataFrame(cases).T.infer_objects().round(2).to_string())
