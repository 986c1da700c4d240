"""DHB and TLSMd as a good scipy user fits them. It imports no JAX, so that a script can use it."""

import numpy as np
from scipy.optimize import minimize


def invariants(T, rho, D, M, sigma, epsilon):
    """What a scipy user hoists, in the papers' units: √T/D, V, and TLSM over D."""
    V, sigma12 = 44.01 / rho, (sigma + 3.26192) / 2
    epsilon12 = np.sqrt(500.71 * 3.26192**3 * epsilon * sigma**3) / sigma12**3
    d1, d12 = (
        2 ** (1 / 6) * s * (1 + np.sqrt(1.3229 * T / e)) ** (-1 / 6)
        for s, e in ((3.26192, 500.71), (sigma12, epsilon12))
    )
    n = 0.602214076 / V
    tlsm = 21.16e-8 / (n * d12**2) * np.sqrt(8314.4 * T * (M + 44.01) / (2 * M * 44.01))
    tlsm *= np.exp(-0.75 * n * d1**3 / (1.2588 - n * d1**3) - 0.27862 * epsilon12 / T)
    return 1e-7 * np.sqrt(T) / D, V, tlsm / D


def nelder_mead(
    a, V, ratio, starts, minimise=lambda f, start: minimize(f, start, method="Nelder-Mead").fun
):
    """The AARD of DHB and of TLSMd for one system, with parameters of order one."""
    n = len(a)
    objectives = (
        lambda p: 100 / n * np.abs(p[0] * a * (V - 10 * p[1]) - 1).sum(),
        lambda p: 100 / n * np.abs(ratio / (1 - p[0]) ** 2 - 1).sum(),
    )
    return [
        min(minimise(f, start) for start in points)
        for f, points in zip(objectives, starts, strict=True)
    ]
