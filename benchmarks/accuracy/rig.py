"""D12 through a real apparatus, on synthetic traces.

The tube is a solution of the radial equation. The rig is applied to it step by step in time, which
shares nothing with the quadrature that the fit uses.

python -m benchmarks.accuracy.rig [TRACES]
"""

import sys
import time
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import d12jax
from benchmarks.accuracy.peaks import score, traces
from benchmarks.accuracy.tube import LENGTH, RADIUS, concentration

VOLUME = np.pi * RADIUS**2 * LENGTH
STEPS = 20  # In each sample.
USUAL = {"loop": 20e-9, "cell": 14e-9, "time_constant": 2.0}
# At the usual flow, each of these has a third of the variance.
RIGS = {"a cell": {"cell": 23.8e-9}, "a loop": {"loop": 82e-9}, "a filter": {"time_constant": 21.7}}


@cache
def _tube(D, holdup, k, length, reach):
    centre = holdup * (1 + k) * length / LENGTH
    coarse = np.linspace(max(1 - reach, 0.01), 1 + reach, 1500) * centre
    return coarse, concentration(coarse, D, LENGTH / holdup, length, k)


def detected(D, holdup=2000.0, k=0.0, length=LENGTH, reach=0.3, loop=0, cell=0, time_constant=0):
    """The times, and the signal with a height of 1."""
    from scipy.interpolate import CubicSpline

    t, clean = _tube(D, holdup, k, length, reach)
    fine = np.linspace(t[0], t[-1], STEPS * (len(t) - 1) + 1)
    signal, step, flow = CubicSpline(t, clean)(fine), fine[1] - fine[0], VOLUME / holdup
    if loop:
        total = np.cumsum(signal) - signal / 2
        signal = total - np.interp(fine - loop / flow, fine, total)
    for constant in filter(None, (cell / flow, time_constant)):
        half = step / (2 * constant)  # The trapezoidal rule.
        signal = lfilter([half, half], [1 + half, half - 1], signal)
    return t, signal[::STEPS] / signal.max()


def stated(count, rig, D=6e-9, holdup=2000.0, k=0.0, reach=0.3, method="fit", **options):
    t, clean = detected(D, holdup, k, reach=reach, **rig)
    if k:
        flow = VOLUME / holdup
        lag = (rig["loop"] / 2 + rig["cell"]) / flow + rig["time_constant"]
        options["holdup"] = holdup + lag
    records = traces(t, clean, count, 1)
    return d12jax.fit_peaks(records, RADIUS, LENGTH, method=method, **rig, **options).peaks


def two_columns(count, **options):
    long = traces(*detected(6e-9, length=LENGTH + 2, **USUAL), count, 1)
    shorts = traces(*detected(6e-9, length=2.0, reach=0.8, **USUAL), count, 2)
    pairs = zip(long, shorts, strict=True)
    return pd.concat(
        d12jax.fit_peaks(one, RADIUS, LENGTH, reference=other, **options).peaks
        for one, other in pairs
    )


def calibrated(seed, D12=6e-9, holdups=(1200.0, 2000.0, 3500.0), nominal=1.02 * RADIUS):
    """A calibration on three flows, and then one peak of another solute."""
    records = []
    for number, holdup in enumerate(holdups):
        records += traces(*detected(6e-9, holdup, **USUAL), 1, (seed, number), noise=0.002)
    rig = d12jax.calibrate(records, nominal, LENGTH, D12=D12)
    unknown = traces(*detected(9e-9, 1700.0, **USUAL), 1, (seed, 9), noise=0.002)
    return d12jax.fit_peaks(unknown, rig=rig).peaks


def two_species(count, slow_share, ratio=3, noise=0.001, D=6e-9, **rig):
    t, fast = detected(D, **rig)
    slow = detected(D / ratio, **rig)[1]
    clean = (1 - slow_share) * fast / fast.sum() + slow_share * slow / slow.sum()
    records = traces(t, clean / clean.max(), count, 1, noise=noise)
    return d12jax.fit_peaks(records, RADIUS, LENGTH, species=2, **rig).peaks


def seconds(count, **options):
    records = traces(*detected(6e-9, **USUAL), count, 1)
    start = time.perf_counter()
    d12jax.fit_peaks(records, RADIUS, LENGTH, **options)
    return time.perf_counter() - start


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    cases = {name: score(stated(count, rig)) for name, rig in RIGS.items()}
    for method in ("fit", "width", "moments"):
        cases[f"the usual rig, {method}"] = score(stated(count, USUAL, method=method))
    cases["a coated tube"] = score(stated(count, USUAL, k=0.5))
    short = {"loop": 200e-9, "cell": 100e-9, "time_constant": 5.0}
    cases["a short run"] = score(stated(count, short, D=3e-10, holdup=1500.0, reach=0.95), 3e-10)
    cases["two columns"] = score(two_columns(count // 5, **USUAL))
    cases["calibrated"] = score(pd.concat(map(calibrated, range(count // 25))), 9e-9)
    for share in (0.2, 0.8):
        peaks = two_species(count // 5, share)
        slow = peaks["D12_m2_s"] < 4e-9
        cases[f"two species, {share:.0%} slow"] = score(peaks[slow], 2e-9)
        cases[f"two species, {1 - share:.0%} fast"] = score(peaks[~slow])
    print(pd.DataFrame(cases).T.infer_objects().round(2).to_string())
    print(f"1,000 peaks: {seconds(1000):.1f} s, and {seconds(1000, **USUAL):.1f} s with a rig")
