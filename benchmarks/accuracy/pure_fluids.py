"""The errors of the pure solvents' estimates on compounds left out, and their bands' coverage.

python -m benchmarks.accuracy.pure_fluids          # about two minutes
python -m benchmarks.accuracy.pure_fluids --fit    # also rewrite the shipped constants
"""

import math
import sys
import warnings

import numpy as np
import orjson
import pandas as pd
from rdkit import Chem

from benchmarks.accuracy import outside, structure_fit
from d12jax.core.si import CP
from d12jax.models import Compound
from d12jax.properties.pure import corresponding, estimates, liquids, reference, tables
from d12jax.properties.values import Fluid

# Orrick and Erbar's terms of A and B, from a transcription of Reid, Prausnitz and Poling (4th
# edition, Table 9-11).
ORRICK_ERBAR = {
    "[CX4;!R;$(C([#6])([#6])[#6]);H1]": (-0.15, 35),
    "[CX4;!R;$(C([#6])([#6])([#6])[#6])]": (-1.20, 400),
    "C=C": (0.24, -90),
    "A1AAAA1": (0.10, 32),
    "A1AAAAA1": (-0.45, 250),
    "a1aaaaa1": (0.0, 20),
    "*!@cc!@*": (-0.12, 100),
    "*!@c[cH]c!@*": (0.05, -34),
    "*!@c[cH][cH]c!@*": (-0.01, -5),
    "Cl": (-0.61, 220),
    "Br": (-1.25, 365),
    "I": (-1.75, 400),
    "[OX2H;!$(OC=O)]": (-3.00, 1600),
    "C(=O)[OX2H0]": (-1.00, 420),
    "[OX2H0;!$(OC=O)]": (-0.38, 140),
    "[C;!$(C[OX2])]=O": (-0.50, 350),
    "C(=O)[OX2H]": (-0.90, 770),
}
# The reduced temperatures of each region, and its pressures as a function of Pc.
REGIONS = {
    "liquid to 500 bar": ((0.5, 0.6, 0.7, 0.8, 0.9), lambda Pc: (100e5, 500e5)),
    "liquid, 1,000 to 4,000 bar": ((0.55, 0.65, 0.8), lambda Pc: (1000e5, 2000e5, 4000e5)),
    "0.95 to 1.3 Tc, 1.2 to 6 Pc": (
        (0.95, 1.02, 1.1, 1.3),
        lambda Pc: Pc * np.array([1.2, 2, 3.5, 6]),
    ),
    "gas": ((0.9, 1.2), lambda Pc: (0.02 * Pc, 0.2 * Pc)),
}


def report(label, errors, uncertainties=None):
    """Errors of the logarithm, shown as percentages."""
    errors = np.abs(np.asarray(errors, float))
    found = np.isfinite(errors)
    median, tail = 100 * np.expm1(np.quantile(errors[found], [0.5, 0.9]))
    line = f"{label:58} n {found.sum():5}  no value {(~found).sum():4}"
    line += f"  median {median:6.1f} %  90th {tail:6.1f} %"
    if uncertainties is not None:
        uncertainties = np.asarray(uncertainties, float)[found]
        in_band = 100 * np.mean(errors[found] < 1.96 * uncertainties)
        line += f"  u {np.median(uncertainties):.3f}  in band {in_band:.0f} %"
    print(line)


def joback(sample, liquid, T):
    from thermo.group_contribution.joback import Joback

    try:
        return Joback(sample.smiles).mul(T) or math.nan
    except (ValueError, TypeError):
        return math.nan


def orrick_erbar(sample, liquid, T):
    molecule = Chem.MolFromSmiles(sample.smiles)
    if not {atom.GetSymbol() for atom in molecule.GetAtoms()} <= {"C", "O", "Cl", "Br", "I"}:
        return math.nan

    def count(pattern):
        return len(molecule.GetSubstructMatches(Chem.MolFromSmarts(pattern)))

    carbons = count("[#6]")
    A, B = -6.95 - 0.21 * carbons, 275 + 99 * carbons
    for pattern, (a, b) in ORRICK_ERBAR.items():
        A, B = A + a * count(pattern), B + b * count(pattern)
    M = sample.molecule.M
    return M / liquid.volume * M * math.exp(A + B / T) * CP


def letsou_stiel(sample, liquid, T):
    from chemicals import Letsou_Stiel, LK_omega

    omega = LK_omega(liquid.Tb, liquid.Tc, liquid.Pc)
    return Letsou_Stiel(T, 1e3 * sample.molecule.M, liquid.Tc, liquid.Pc, omega)


def structure_viscosity(left_out, doubts):
    print("Viscosity from the structure, each compound left out")
    left_out["u"] = np.sqrt(np.stack(left_out.doubts) ** 2 @ doubts**2)
    nist = left_out[left_out.measured]
    has_Tb = np.array([liquid.has_Tb for liquid in nist.liquid])
    hydroxyls = np.array([sample.molecule.total("OH") for sample in nist["sample"]])
    groups = {
        "NIST, near 30 °C": nist,
        "  with a boiling point in the handbook": nist[has_Tb],
        "  without": nist[~has_Tb],
        "  no OH": nist[hydroxyls == 0],
        "  one OH": nist[hydroxyls == 1],
        "  two OH or more": nist[hydroxyls > 1],
        "tables, 0.45 to 1.25 Tb": left_out[~left_out.measured],
    }
    for label, rows in groups.items():
        report(label, rows.error, rows.u)
    for method in (joback, orrick_erbar, letsou_stiel):
        values = [method(*row) for row in zip(nist["sample"], nist.liquid, nist["T"], strict=True)]
        errors = np.log(values) - nist.log
        report(f"NIST by {method.__name__}", errors)
        report("  ours on the same liquids", nist.error[np.isfinite(errors)])


def table_viscosity(samples):
    print("Viscosity from the tables, against NIST")
    rows, cuts = [], []
    for sample in samples:
        if not tables.curves(sample.cas, "mu"):
            continue
        liquid = liquids.describe(Fluid(sample.name, sample.cas, sample.smiles, Compound()))
        curve = liquid.mu
        if curve is None:
            continue
        if sample.ambient:
            T, measured_log = sample.ambient
            found = liquids.viscosity(liquid, np.array([T]))
            error = math.log(found.value[0]) - measured_log
            rows.append((curve.source, error, found.uncertainty[0]))
        kept = (curve.T[0] + 40 < curve.T) & (liquid.estimate.Tb > curve.T)
        if curve.source in (tables.REFPROP_FIT, "VDI (PPDS)") and kept.sum() > 10:
            short = liquid._replace(mu=curve._replace(T=curve.T[kept], log=curve.log[kept]))
            found = liquids.viscosity(short, curve.T[:1])
            cuts.append((math.log(found.value[0]) - curve.log[0], found.uncertainty[0]))
    table = pd.DataFrame(rows, columns=["source", "error", "u"])
    report("all", table.error, table.u)
    for source, part in table.groupby("source"):
        report(f"  {source}", part.error, part.u)
    report("a curve's coldest 40 K, cut off and extrapolated", *np.array(cuts).T)


def structure_density(samples, folds):
    print("Density from the structure, each compound left out")
    rows = {
        "handbook, 20 °C": [],
        "tables, with the handbook's density": [],
        "tables, without it": [],
    }
    for sample in samples:
        constants, M = folds[sample.fold], sample.molecule.M
        if sample.known.rho > 0:
            estimate = estimates.estimate(sample.molecule, tables.Handbook(), constants)
            error = math.log(M / estimate.volume / sample.known.rho)
            rows["handbook, 20 °C"].append((error, liquids.STRUCTURE_VOLUME))
        volumes = tables.curves(sample.cas, "volume")
        estimate = estimates.estimate(sample.molecule, sample.known, constants)
        if not volumes or estimate.Tb < tables.ROOM:
            continue
        liquid = liquids.describe(Fluid(sample.name, sample.cas, sample.smiles, Compound()))
        T = volumes[0].T[volumes[0].T < 0.75 * estimate.Tc][::10]
        found = liquids.density(liquid._replace(volume=None, estimate=estimate, Tc=estimate.Tc), T)
        errors = np.log(found.value / M) + volumes[0].at(T)
        if estimate.has_volume:
            label = "tables, with the handbook's density"
        else:
            label = "tables, without it"
        rows[label] += zip(errors, found.uncertainty, strict=True)
    for label, pairs in rows.items():
        report(label, *np.array(pairs).T)


def errors_against_coolprop(liquid, entry, T, P):
    """For each state that CoolProp covers: the property, its error in ln, and its uncertainty."""
    equation = reference.equation(entry.name)
    inside = (equation.Tmin() < T) & (equation.Tmax() >= T) & (equation.pmax() >= P)
    T, P = T[inside], P[inside]
    boiling = liquids.vapour_pressure(liquid, T)
    is_liquid = (equation.T_critical() > T) & (boiling < P)
    rho, mu = reference.evaluate(entry.name, T, P, is_liquid)
    truths = {"rho": rho}
    if entry.use_viscosity:
        truths["mu"] = mu
    for name, truth in truths.items():
        found = corresponding.estimate_property(liquid, name, T, P, boiling)
        for i in np.flatnonzero(truth > 0):
            yield name, np.log(found.value[i] / truth[i]), found.uncertainty[i]


def coolprop_left_out(samples):
    """CoolProp's fluids as if it lacked them. The similar fluids themselves are left aside."""
    print("Against CoolProp")
    smiles = {sample.cas: sample.smiles for sample in samples}
    rows = []
    for cas, entry in reference.entries().items():
        equation = reference.equation(entry.name)
        if entry.name in corresponding.SIMILAR or equation.T_critical() < 100:
            continue
        Tc, Pc = equation.T_critical(), equation.p_critical()
        bonding = any(word in entry.name for word in ("anol", "Water", "Ammonia", "Glycol"))
        constants = Compound(
            equation.molar_mass(),
            Tc,
            Pc,
            omega=equation.acentric_factor(),
            hydrogen_bonding=bonding,
        )
        fluids = {
            "tables": Fluid("", cas, smiles.get(cas, ""), constants),
            "constants alone": Fluid("", "", "", constants),
        }
        for given, fluid in fluids.items():
            liquid = liquids.describe(fluid)
            for region, (reduced, pressures) in REGIONS.items():
                T, P = (grid.ravel() for grid in np.meshgrid(Tc * np.array(reduced), pressures(Pc)))
                for name, error, uncertainty in errors_against_coolprop(liquid, entry, T, P):
                    rows.append((name, given, region, error, uncertainty))
    table = pd.DataFrame(rows, columns=["name", "given", "region", "error", "u"])
    for labels, part in table.groupby(["name", "given", "region"]):
        report(", ".join(labels), part.error, part.u)


def write_constants(constants):
    lines = []
    for name, values in constants.items():
        rounded = np.round(values, 4).tolist()
        lines.append(b'"%s":%s' % (name.encode(), orjson.dumps(rounded)))
    estimates.CONSTANTS_FILE.write_bytes(b"{\n" + b",\n".join(lines) + b"\n}\n")
    estimates.shipped.cache_clear()


def main():
    warnings.simplefilter("ignore")
    samples = structure_fit.collect(outside(""))
    targets = [structure_fit.linear_targets(sample) for sample in samples]
    left_out, folds = structure_fit.cross_validate(samples, targets)
    doubts = structure_fit.fit_doubts(left_out)
    if "--fit" in sys.argv:
        write_constants(structure_fit.fit(samples, targets) | {"doubts": doubts})
    structures = {sample.smiles for sample in left_out["sample"]}
    print(len(structures), "liquids have a viscosity")
    structure_viscosity(left_out, doubts)
    table_viscosity(samples)
    structure_density(samples, folds)
    coolprop_left_out(samples)


if __name__ == "__main__":
    main()
