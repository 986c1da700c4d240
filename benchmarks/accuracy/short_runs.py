"""Short runs, and peaks of two species, on synthetic traces from the radial equation.

python -m benchmarks.accuracy.short_runs [TRACES]
"""

import sys
from functools import cache

import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy.peaks import score, traces
from benchmarks.accuracy.tube import LENGTH, RADIUS, concentration

D = 7.0e-11  # A sphere of radius 3.5 nm in water at 25 °C.
SIZE_NM = 3.5
# The second species' share of the area, its radius in nm, and D t/R² of the first.
MIXTURES = ((0, 10, 20), (0.2, 10, 20), (0.2, 10, 5), (0.05, 10, 20), (0.5, 7, 20), (0.5, 5, 20))


@cache
def clean_peak(tau, size_nm=SIZE_NM):
    """Times and signal of unit sum.

    The flow is that which gives the species of 3.5 nm this D t/R².
    """
    retention = tau * RADIUS**2 / D
    width = retention / np.sqrt(24 * tau)
    t = np.linspace(max(retention - 13 * width, 0.01 * retention), retention + 13 * width, 1500)
    signal = concentration(t, D * SIZE_NM / size_nm, LENGTH / retention)
    return t, signal / signal.sum()


def short_run(tau, count, method="fit", **faults):
    t, signal = clean_peak(tau)
    records = traces(t, signal / signal.max(), count, 5, **faults)
    return d12jax.fit_peaks(records, RADIUS, LENGTH, method=method).peaks


def mixture(share, size_nm, count, tau=20, **faults):
    """A `share` of the signal's area comes from a second species, whose radius is `size_nm`."""
    t, small = clean_peak(tau)
    _, large = clean_peak(tau, size_nm)
    both = (1 - share) * small + share * large
    records = traces(t, both / both.max(), count, 6, **faults)
    return d12jax.fit_peaks(records, RADIUS, LENGTH).peaks


def warned(peaks, words=""):
    """The percentage of the peaks with a warning that holds these words."""
    flagged = [any(words in warning for warning in warnings) for warnings in peaks["warnings"]]
    return 100 * np.mean(flagged)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    cases = [(tau, "fit") for tau in (1.0, 1.4, 2, 5, 20)] + [(1.4, "width"), (1.4, "moments")]
    rows = {}
    for tau, method in cases:
        peaks = short_run(tau, count, method)
        rows[f"D t/R² = {tau}, {method}"] = {**score(peaks, D), "warned %": warned(peaks)}
    print(pd.DataFrame(rows).T.infer_objects().round(2).to_string())

    rows = {}
    for share, size, tau in MIXTURES:
        row = {}
        for noise in (0.01, 0.001):
            peaks = mixture(share, size, count // 2, tau, noise=noise)
            row[f"flagged % at {noise:.1%} noise"] = warned(peaks, "two species")
        rows[f"{share:.0%} of {size} nm, D t/R² = {tau}"] = row
    print(pd.DataFrame(rows).T.round(1).to_string())
