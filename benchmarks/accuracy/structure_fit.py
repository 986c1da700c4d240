"""Fit the estimates of a liquid from its structure. `pure_fluids.py` runs this and judges it."""

import math
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from rdkit import Chem
from scipy.optimize import minimize

from d12jax.compounds.descriptors import Structure, structure
from d12jax.core.si import BAR, CP
from d12jax.fluids.saturated import rackett_axis
from d12jax.properties.pure import estimates, liquids, tables

FOLDS = 5
NETWORKS = 6
HIDDEN = 12  # The units in the hidden layer of each network.
STEPS = 400
FIRST_RATE = 0.03  # The learning rate, which falls to zero over the steps.
DECAY = 3e-3
THICKEST = 5.0  # Pa s. Curves are seldom measured beyond it.
CURVE_POINTS = 6
MOST_DISAGREEMENT = 0.3  # In ln μ. A curve that lies further from NIST's value is not used.


class Sample(NamedTuple):
    """One compound. `ambient` is a measured (T, ln μ) from NIST, or None."""

    name: str
    cas: str
    smiles: str  # Without stereochemistry, so that such isomers are left out together.
    molecule: Structure
    known: tables.Handbook
    ambient: tuple[float, float] | None = None

    @property
    def fold(self):
        return zlib.crc32(self.smiles.encode()) % FOLDS


def flat(smiles):
    return Chem.MolToSmiles(Chem.MolFromSmiles(smiles), isomericSmiles=False)


def collect(outside: Path):
    """The compounds of the CRC Handbook and the viscosity tables, and NIST's pure liquids."""
    from chemicals import identifiers, miscdata, viscosity

    numbers = set(miscdata.CRC_organic_data.dropna(subset=["Tb", "rho"], how="all").index)
    numbers |= {
        *tables._thermo_file("refprop"),
        *tables._thermo_file("organic"),
        *tables._chemsep_entries(),
    }
    for table in ("Dutt_Prasad", "VN3", "Perrys_8E_2_313", "VDI_PPDS_7"):
        numbers |= set(getattr(viscosity, f"mu_data_{table}").index)
    database = identifiers.get_pubchem_db()
    database.autoload_main_db()
    samples = []
    for cas in sorted(numbers):
        found = database.search_CAS(cas) if identifiers.check_CAS(cas) else None
        if found and (molecule := structure(found.smiles)):
            known = tables.handbook(cas)
            samples.append(Sample(found.common_name, cas, flat(found.smiles), molecule, known))

    position = {sample.smiles: i for i, sample in enumerate(samples)}
    # Among isomers, NIST's value goes to one that has a table of viscosities.
    for i, sample in enumerate(samples):
        if tables.curves(sample.cas, "mu"):
            position[sample.smiles] = i
    ends = pd.read_csv(outside / "properties" / "viscosity_binaries_averaged.csv").query("x2 == 1")
    for smiles, rows in ends.groupby("smiles2"):
        if molecule := structure(smiles):
            ambient = rows.T_K.mean(), np.log(rows.mu_cP * CP).mean()
            if flat(smiles) in position:
                i = position[flat(smiles)]
                samples[i] = samples[i]._replace(ambient=ambient)
            else:
                unknown = tables.Handbook()
                samples.append(Sample(smiles, "", flat(smiles), molecule, unknown, ambient))
    return samples


def linear_targets(sample):
    """The logarithms that `estimates.estimate` takes as linear in the descriptors.

    NaN where not measured.
    """
    from chemicals import critical

    Tc, Pc = tables._row(critical.critical_data_CRC, sample.cas, "Tc Pc") or (math.nan, math.nan)
    expansion = math.nan
    volumes = tables.curves(sample.cas, "volume")
    if volumes and volumes[0].T[0] < 0.6 * Tc:
        T = np.linspace(max(volumes[0].T[0], 0.4 * Tc), 0.7 * Tc, 5)
        expansion = np.polyfit(rackett_axis(T, Tc), volumes[0].at(T), 1)[0]
    molecule, known = sample.molecule, sample.known
    values = {
        "Tb": known.Tb,
        "volume": molecule.M / known.rho / molecule.Vx,
        "Tc": Tc / known.Tb - 1,
        "Pc": Pc / BAR,
        "expansion": expansion,
    }
    return {name: math.log(value) if value > 0 else math.nan for name, value in values.items()}


def robust_ridge(X, y, ridge):
    """Ridge regression with Cauchy's weights. The first column, the constant, is free."""
    penalty = np.diag([0] + [ridge] * (X.shape[1] - 1))
    weights = np.ones(len(y))
    for _ in range(6):
        slopes = np.linalg.solve((X.T * weights) @ X + penalty, (X.T * weights) @ y)
        errors = y - X @ slopes
        weights = 1 / (1 + (errors / (2.5 * np.median(np.abs(errors)))) ** 2)
    return slopes


def fit_linear(samples, targets):
    X = np.array([estimates.descriptors(sample.molecule) for sample in samples])
    constants = {}
    for name, ridge in (("Tb", 0.5), ("volume", 0.5), ("Tc", 1), ("Pc", 1), ("expansion", 5)):
        y = np.array([target[name] for target in targets])
        constants[name] = robust_ridge(X[np.isfinite(y)], y[np.isfinite(y)], ridge)
    return constants


def viscosity_points(sample, Tb):
    """Rows of T, ln μ, weight, and whether NIST measured it.

    A table's curve counts about as much as a measurement.
    """
    points = []
    if sample.ambient:
        points.append((*sample.ambient, 1.0, True))
    curve, uncertainty = liquids.choose_viscosity(tables.curves(sample.cas, "mu"), None, None)
    if curve is None:
        return points
    if sample.ambient:
        T, measured_log = sample.ambient
        if abs(curve.at(np.array(T)) - measured_log) > MOST_DISAGREEMENT:
            return points
    in_range = (0.45 * Tb < curve.T) & (curve.T < 1.25 * Tb)
    usable = curve.T[in_range & (curve.log < math.log(THICKEST))]
    if len(usable) > 1:
        T = np.linspace(usable[0], usable[-1], CURVE_POINTS)
        weight = 0.2 if uncertainty < 0.1 else 0.12
        points += [(t, log, weight, False) for t, log in zip(T, curve.at(T), strict=True)]
    return points


def train(inputs, owner, coldness, y, weights, seed):
    """One network by Adam, on a smoothed absolute error with weight decay."""
    random = np.random.default_rng(seed)
    width = inputs.shape[1]
    layers = [
        0.2 * random.normal(size=(width, HIDDEN)),
        0.05 * random.normal(size=(HIDDEN, 3)),
        np.zeros((width, 3)),
    ]
    means = [np.zeros_like(layer) for layer in layers]
    squares = [np.zeros_like(layer) for layer in layers]
    straight, bent = estimates.viscosity_terms(coldness)
    # Each network sees the compounds with other weights, so they differ where the data are few.
    weights = weights * random.gamma(3, size=len(inputs))[owner]
    weights = weights / weights.sum()
    for step in range(STEPS):
        hidden = np.tanh(inputs @ layers[0])
        a, b, c = (hidden @ layers[1] + inputs @ layers[2])[owner].T
        first, second = estimates.positive(b) * straight, estimates.positive(c) * bent
        errors = a + first + second - y
        slopes = 1, first / np.hypot(b, 1), second / np.hypot(c, 1)  # Of the errors, by a, b and c.
        pull = weights * errors / np.hypot(errors, 0.1)
        back = np.column_stack([np.bincount(owner, pull * slope, len(inputs)) for slope in slopes])
        gradients = (
            inputs.T @ (back @ layers[1].T * (1 - hidden**2)) + DECAY * layers[0],
            hidden.T @ back + DECAY * layers[1],
            inputs.T @ back + 4 * DECAY * layers[2],
        )
        rate = FIRST_RATE * (1 - step / STEPS)
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            typical_gradient = np.sqrt(square / (1 - 0.99 ** (step + 1)))
            layer -= rate * mean / (typical_gradient + 1e-6)
    return layers


def fit(samples, targets):
    """All constants but the weights of the doubts."""
    constants = fit_linear(samples, targets)
    inputs, rows, groups = [], [], []
    for sample in samples:
        if not (sample.ambient or tables.curves(sample.cas, "mu")):
            continue
        groups.append(sample.molecule.groups > 0)
        # Each liquid is also shown without the handbook's values, as many liquids lack them.
        for known, share in ((sample.known, 0.8), (tables.Handbook(), 0.2)):
            liquid = estimates.estimate(sample.molecule, known, constants)
            for T, log, weight, _ in viscosity_points(sample, liquid.Tb):
                above_boiling = log - math.log(estimates.BOILING_VISCOSITY)
                rows.append((len(inputs), liquid.Tb / T, above_boiling, weight * share))
            inputs.append(liquid.inputs)
    owner, coldness, y, weights = np.array(rows).T
    inputs, owner = np.array(inputs), owner.astype(int)
    networks = [train(inputs, owner, coldness, y, weights, seed) for seed in range(NETWORKS)]
    for i, name in enumerate(("hidden", "output", "direct")):
        constants[name] = np.array([network[i] for network in networks])
    constants["examples"] = np.sum(groups, axis=0)
    return constants


def cross_validate(samples, targets):
    """Each viscosity by a fit that never saw its compound; and the constants of each fold."""
    rows, folds = [], []
    for fold in range(FOLDS):
        kept = [i for i, sample in enumerate(samples) if sample.fold != fold]
        constants = fit([samples[i] for i in kept], [targets[i] for i in kept])
        folds.append(constants)
        for sample in samples:
            if sample.fold != fold or not (sample.ambient or tables.curves(sample.cas, "mu")):
                continue
            liquid = estimates.estimate(sample.molecule, sample.known, constants)
            for T, log, weight, measured in viscosity_points(sample, liquid.Tb):
                logs = estimates.log_viscosities(liquid, np.array([T]), constants)
                doubts = estimates.viscosity_doubts(sample.molecule, liquid, logs, constants)[:, 0]
                rows.append((sample, liquid, T, log, weight, measured, logs.mean() - log, doubts))
    columns = ["sample", "liquid", "T", "log", "weight", "measured", "error", "doubts"]
    return pd.DataFrame(rows, columns=columns), folds


def fit_doubts(left_out):
    """The weights of the causes of error.

    They are scaled so that 1.96 uncertainties hold 95 % of the measured values.
    """
    squares, errors = np.stack(left_out.doubts) ** 2, left_out.error.to_numpy()

    def student(weights):
        variance = squares @ weights**2
        minus_log_likelihood = np.log(variance) / 2 + 2.5 * np.log1p(errors**2 / variance / 4)
        return np.sum(left_out.weight * minus_log_likelihood)

    weights = np.abs(minimize(student, np.full(squares.shape[1], 0.05)).x)
    scores = np.abs(errors) / np.sqrt(squares @ weights**2)
    return weights * np.quantile(scores[left_out.measured], 0.95) / 1.96
