"""`density` and `tie-lines`: one solve at each of many states.

Their objective is the residual of the equations.
"""

import jax
import numpy as np
from scipy.optimize import root

import d12jax
from benchmarks.workloads import Workload
from d12jax.equilibrium.hull import GRID
from d12jax.equilibrium.mixture import Isotherm
from d12jax.fluids import cubic
from d12jax.solve import map_rows
from d12jax.workflows.vle.binaries import all_tie_lines

R, KIJ = 8.314462618, 0.0789
PAIR = (
    d12jax.Compound(0.04401, 304.1, 73.8e5, omega=0.239),
    d12jax.Compound(0.046069, 513.9, 61.4e5, omega=0.644),
)


def closed_form(A, B):
    """SRK's stable root by Cardano's and Viète's formulas."""
    k1, k0 = A - B - B * B, -A * B
    p, q = 1 / 9 - k1 / 3, 1 / 27 - k1 / 6 - k0 / 2
    discriminant = q * q - p * p * p
    Z, one = np.empty_like(p), discriminant > 0
    side = np.sqrt(discriminant[one])
    Z[one] = np.cbrt(q[one] + side) + np.cbrt(q[one] - side) + 1 / 3
    A, B, size = A[~one], B[~one], np.sqrt(p[~one])
    angle = np.arccos(q[~one] / (size * size * size)) / 3
    gas, liquid = 2 * size * np.cos(angle) + 1 / 3, 2 * size * np.cos(angle + 2 * np.pi / 3) + 1 / 3
    liquid = np.where(liquid > B, liquid, gas)
    energies = [z - np.log(z - B) - A / B * np.log1p(B / z) for z in (gas, liquid)]
    Z[~one] = np.where(energies[0] > energies[1], liquid, gas)
    return Z


@jax.jit
def _srk(row):
    T, P, x = row
    return cubic.density(T, P, (1 - x, x), PAIR, KIJ)


def density(count=10**6):
    generator = np.random.default_rng(0)
    T = generator.uniform(250, 550, count)
    P = 1e5 * 10 ** generator.uniform(0, 2.7, count)
    x = generator.random(count)

    def reduced():
        root_T = np.sqrt(T)
        a1, a2 = (
            share
            * (np.sqrt(0.42747 / c.Pc) * c.Tc)
            * (1 + (0.480 + 1.574 * c.omega - 0.176 * c.omega**2) * (1 - root_T / np.sqrt(c.Tc)))
            for share, c in zip((1 - x, x), PAIR, strict=True)
        )
        b1, b2 = (0.08664 * c.Tc / c.Pc for c in PAIR)
        ideal = P / T
        return (
            ((a1 + a2) ** 2 - 2 * KIJ * a1 * a2) * ideal / T,
            (b1 + (b2 - b1) * x) * ideal,
            (PAIR[0].M + (PAIR[1].M - PAIR[0].M) * x) * ideal / R,
        )

    def numpy_density():
        A, B, gas = reduced()
        return gas / closed_form(A, B)

    def residual(rho):
        A, B, gas = reduced()
        Z = gas / rho
        return np.abs(Z / (Z - B) - A / (Z + B) - Z).max()

    return Workload(
        ours=lambda: map_rows(_srk, (T, P, x)),
        objective=residual,
        rivals={"closed-form NumPy": (numpy_density, 1)},
        bare=lambda _: [
            (
                lambda row: cubic.mix(cubic.SRK, row[0], (1 - row[1], row[1]), PAIR, KIJ)[0],
                (T, x),
                count,
            )
        ],
        judge=residual,
    )


class NumpyPsrk:
    """PSRK for a binary at one state, with the fugacities written out. x1 may be an array."""

    def __init__(self, mixture, T, P):
        Tc, Pc, _, constants, self.r, self.areas = map(
            np.array, zip(*mixture.components, strict=True)
        )
        s, (A, B, C) = 1 - np.sqrt(T / Tc), np.moveaxis(np.array(mixture.interactions), 2, 0)
        slope = constants[:, 0] + (s > 0) * s * (constants[:, 1] + s * constants[:, 2])
        self.alpha = 0.42747 / 0.08664 * (1 + slope * s) ** 2 * Tc / T
        self.B = 0.08664 * Tc / Pc * P / T
        self.psi, self.q = np.exp(-(A + B * T + C * T * T) / T), self.areas.sum(axis=1)
        self.pure = (self.areas * self.groups(self.areas / self.q[:, None])).sum(axis=1)

    def groups(self, theta):
        S = theta @ self.psi
        return 1 - np.log(S) - (theta / S) @ self.psi.T

    def log_fugacities(self, s):
        x = 1 / (1 + np.exp(np.multiply.outer(s, [-1, 1])))
        area, B = (x @ self.q)[:, None], (x @ self.B)[:, None]
        V = self.r / (x @ self.r)[:, None]
        ratio = V * area / self.q
        combinatorial = 1 - V + np.log(V) - 5 * self.q * (1 - ratio + np.log(ratio))
        log_gamma = combinatorial + self.groups(x @ self.areas / area) @ self.areas.T - self.pure
        partial = self.alpha + (log_gamma + np.log(B / self.B) + self.B / B - 1) / -0.647
        Z = closed_form((x * partial).sum(axis=1) * B[:, 0], B[:, 0])[:, None]
        return x, np.log(x) + self.B / B * (Z - 1) - np.log(Z - B) - partial * np.log1p(B / Z)

    def mismatch(self, s):
        logs = self.log_fugacities(s)[1]
        return logs[0] - logs[1]

    def hull(self, s):
        """The gaps of the lower convex hull, and the least stable point."""
        x, logs = self.log_fugacities(s)
        x, g, kept = x[:, 0].tolist(), (x * logs).sum(axis=1).tolist(), []
        for i in range(len(s)):
            while len(kept) > 1:
                first, middle = kept[-2:]
                rise_after = (g[i] - g[middle]) * (x[middle] - x[first])
                rise_before = (g[middle] - g[first]) * (x[i] - x[middle])
                if not rise_after < rise_before:
                    break
                kept.pop()
            kept.append(i)
        gaps = [s[[kept[k], kept[k + 1]]] for k in np.flatnonzero(np.diff(kept) > 1)]
        return gaps, s[np.argmin(np.diff(logs[:, 0] - logs[:, 1]) / np.diff(s))]

    def tie_lines(self):
        gaps, weakest = self.hull(GRID)
        gaps = gaps or self.hull(weakest + np.linspace(-0.5, 0.5, 40))[0]
        return [root(self.mismatch, gap).x for gap in gaps]


def tie_lines(count=10_000, sample=300):
    generator = np.random.default_rng(0)
    T, P = generator.uniform(305, 400, count), generator.uniform(10e5, 130e5, count)
    rule, mixture = d12jax.phase_model(["CO2", "ethanol"], "psrk", "revised")

    def residual(found):
        return max(
            np.abs(NumpyPsrk(mixture, T[i], P[i]).mismatch(s)).max()
            for i, lines in enumerate(found)
            for s in lines
        )

    def logits(lines):
        ends = np.stack([lines.x, lines.y], axis=2)[:sample]
        return [
            np.log(row[found] / (1 - row[found]))
            for row, found in zip(ends, lines.found, strict=False)
        ]

    def energy(row):
        return Isotherm(rule, mixture, 330.0).gibbs(row[0], (row[1], 1 - row[1]))

    return Workload(
        ours=lambda: all_tie_lines(rule, mixture, T, P),
        objective=lambda lines: residual(logits(lines)),
        rivals={
            "NumPy and scipy root": (
                lambda: [NumpyPsrk(mixture, T[i], P[i]).tie_lines() for i in range(sample)],
                count / sample,
            )
        },
        bare=lambda _: [(energy, (P, generator.random(count)), count * (len(GRID) + 40 + 4 * 8))],
        judge=residual,
    )
