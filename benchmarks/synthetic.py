"""Seeded synthetic measurements, shaped like real ones."""

from pathlib import Path

import numpy as np
import pandas as pd

from d12jax import MODELS, Compound, State
from d12jax.solve import map_rows

CO2 = Compound(M=0.04401, sigma=3.26192e-10, epsilon=500.71)
ETHANOL = Compound(M=0.046069, sigma=4.23738e-10, epsilon=1291.41)


def solutes(generator, count):
    M = generator.uniform(0.06, 0.3, count)
    return Compound(
        M=M, sigma=5.6e-10 * np.cbrt(M / 0.11), epsilon=generator.uniform(350, 700, count)
    )


def systems(count, points=(4, 90), seed=0):
    """Solutes in CO2 that follow DHB with 3 % noise: the state, D12 and each system's size."""
    generator = np.random.default_rng(seed)
    sizes = generator.integers(points[0], points[1] + 1, count)
    owner = np.repeat(np.arange(count), sizes)
    T, V = generator.uniform(305, 340, len(owner)), generator.uniform(47, 85, len(owner))
    B, VD = generator.uniform(0.9e-7, 2.2e-7, count), generator.uniform(-10, 30, count)
    noise = 1 + 0.03 * generator.normal(size=len(owner))
    D = 1e-4 * B[owner] * np.sqrt(T) * (V - VD[owner]) * noise
    solute = Compound(*(a[owner] if np.ndim(a) else a for a in solutes(generator, count)))
    return State(T, rho=44.01e3 / V, solute=solute, solvents=(CO2,)), D, sizes


def write_systems(folder, count):
    """The same as files: the measurements, and the constants of the solutes."""
    state, D, sizes = systems(count)
    names, first = np.array([f"solute {i}" for i in range(count)]), np.cumsum(sizes) - sizes
    table = {
        "solute": np.repeat(names, sizes),
        "solvent1": "CO2",
        "T_K": state.T,
        "rho_g_cm3": state.rho / 1e3,
        "D12_cm2_s": D * 1e4,
    }
    M, sigma, epsilon = (getattr(state.solute, key)[first] for key in ("M", "sigma", "epsilon"))
    constants = {"name": names, "M_g_mol": M * 1e3, "sigma_LJ_A": sigma * 1e10, "eps_LJ_K": epsilon}
    paths = Path(folder) / "systems.csv", Path(folder) / "compounds.csv"
    for path, columns in zip(paths, (table, constants), strict=True):
        pd.DataFrame(columns).to_csv(path, index=False, float_format="%.5g")
    return paths


def _lsm_mp(row):
    return MODELS["lsm-mp"].function(row[0], **row[1])


def ternaries(group, sizes, seed=0):
    """Systems of two solvents that follow the thesis's constants, with 7 % bias and 3 % noise."""
    generator = np.random.default_rng(seed)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    count, rows = len(sizes), len(owner)

    def by_row(compound):
        return Compound(*(a[owner] if np.ndim(a) else a for a in compound))

    if group == "supercritical":
        x, T = generator.uniform(0.01, 0.2, rows), generator.uniform(308, 335, rows)
        solvents, rho = (CO2, ETHANOL), generator.uniform(600, 950, rows)
    else:
        x, T = generator.uniform(0.05, 0.95, rows), generator.uniform(290, 325, rows)
        sigmas = generator.uniform(4.2e-10, 6e-10, (2, count))
        solvents = tuple(by_row(_liquids(generator, sigma)) for sigma in sigmas)
        first, second = solvents
        mass = (1 - x) * first.M + x * second.M
        size = (1 - x) * first.sigma**3 + x * second.sigma**3
        rho = generator.uniform(0.78, 0.88, count)[owner] * mass / (6.022e23 * size)
    solute = by_row(solutes(generator, count))
    state = State(T, rho=rho, solute=solute, solvents=solvents, x=(1 - x, x))
    D = map_rows(_lsm_mp, (state, MODELS["lsm-mp"].sets[group]))
    bias = 0.07 * generator.normal(size=count)[owner]
    return state, D * np.exp(bias + 0.03 * generator.normal(size=rows))


def _liquids(generator, sigma):
    epsilon = generator.uniform(300, 600, len(sigma))
    return Compound(M=0.08 * (sigma / 5.3e-10) ** 2, sigma=sigma, epsilon=epsilon)


def thesis_sizes():
    """The points of each system in the thesis's Tables D.2 and D.3, whose data are not printed."""
    table = pd.read_csv(Path(__file__).parents[1] / "tests/published/ternary_systems.csv")
    return {group: rows["ndp"].to_numpy() for group, rows in table.groupby("group")}


def peaks(count, samples=512, seed=0):
    """Taylor peaks on sloping baselines with 1 % noise: times and signals, (count, samples)."""
    generator = np.random.default_rng(seed)
    retention = generator.uniform(1500, 2500, (count, 1))
    beta = generator.uniform(1e-4, 6e-4, (count, 1))
    in_widths = np.linspace(-6.5, 6.5, samples) + generator.uniform(-1, 1, (count, 1))
    t = retention * (1 + np.sqrt(2 * beta) * in_widths)
    clean = np.sqrt(retention / t) * np.exp(-((t - retention) ** 2) / (4 * beta * retention * t))
    offset = generator.uniform(-1, 1, (count, 1))
    slope = generator.uniform(-0.2, 0.2, (count, 1))
    baseline = offset + slope * np.linspace(0, 1, samples)
    height = generator.uniform(20, 200, (count, 1))
    return t, height * (clean + baseline + 0.01 * generator.normal(size=t.shape))
