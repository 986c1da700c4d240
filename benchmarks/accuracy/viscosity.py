"""Fit and judge the default viscosity of mixed solvents. `--write` stores the constants for water.

python -m benchmarks.accuracy.viscosity [--write]
"""

import sys

import jax
import numpy as np
import pandas as pd
from CoolProp.CoolProp import PropsSI
from rdkit import Chem
from scipy.optimize import least_squares

from benchmarks.accuracy import outside
from benchmarks.accuracy.solvents import binary, drawn, named
from d12jax.fluids import liquids, mixing
from d12jax.properties.mixed import pairs
from d12jax.properties.mixed.components import look_up
from d12jax.properties.mixed.uncertainty import ANY_WITH_WATER, of_liquids

ATMOSPHERE = 101325.0
COOLPROP = {
    "methanol": "MMA",
    "ethanol": "MEA",
    "ethylene glycol": "MEG",
    "propylene glycol": "MPG",
    "glycerol": "MGL",
}
FITTED = (
    *COOLPROP,
    "1-propanol",
    "2-propanol",
    "diethylene glycol",
    "triethylene glycol",
    "1,3-propanediol",
    "acetonitrile",
    "acetone",
    "dimethyl sulfoxide",
    "dimethylformamide",
    "dimethylacetamide",
    "1-methyl-2-pyrrolidinone",
    "tetrahydrofuran",
    "1,4-dioxane",
    "acetic acid",
    "2-methoxyethanol",
    "2-ethoxyethanol",
    "1,2-dimethoxyethane",
    "pyridine",
    "formamide",
    "ethanolamine",
)
# They do not mix with water in all proportions, so their rows cannot all be of one phase.
IMMISCIBLE = (
    "CCCCO",
    "CC(C)CCO",
    "CCC(C)(C)O",
    "CCC(C)CO",
    "CCC(O)CC",
    "CCCC(C)O",
    "CCCCCO",
    "CCCCCCO",
    "CCCCCCCO",
    "CCC(C)O",
    "CCOC(C)=O",
    "CCCCOC(C)=O",
    "CCOCC",
    "COC(C)=O",
    "Oc1ccccc1",
)
# How hard A, B, C, D and n are drawn towards their starts.
PRIORS = np.array([0.0, 0.0, 0.005, 0.1, 0.15])
OWN_N = 2.5  # The term with D falls with T by itself, about as if n were larger by this.
ROBUST = {"loss": "soft_l1", "f_scale": 0.03}


def averaged():
    """The mixtures of the averaged file, and its pure liquids by structure and T."""
    table = pd.read_csv(outside("properties/viscosity_binaries_averaged.csv"))
    pure = table[table["smiles1"].isna()].groupby(["smiles2", "T_K"])["mu_cP"].median()
    return table.dropna().query("0 < x2 < 1"), pure


def aqueous_rows():
    """The aqueous mixtures of the averaged file: the other liquid, its mole fraction, T and μ."""
    table = averaged()[0]
    first, second = table[table["smiles2"] == "O"], table[table["smiles1"] == "O"]
    parts = [
        first.assign(smiles=first["smiles1"], x=1 - first["x2"]),
        second.assign(smiles=second["smiles2"], x=second["x2"]),
    ]
    return pd.concat(parts, ignore_index=True)[["smiles", "x", "T_K", "mu_cP"]]


def coolprop_rows(name):
    """CoolProp's correlations of measurements, to 60 % by mass and from 5 °C."""
    fluid = f"INCOMP::{COOLPROP[name]}"
    fractions = np.arange(1, 7) / 10
    temperatures = np.linspace(278.15, min(PropsSI("Tmax", fluid), 353.15), 5)
    w, T = (grid.ravel() for grid in np.meshgrid(fractions, temperatures))
    values = []
    for share, t in zip(w, T, strict=True):
        values.append(PropsSI(["V", "D"], "T", t, "P", 2e5, f"{fluid}[{share:.1f}]"))
    mu, rho = np.array(values).T
    moles = w / named(name).constants.M
    x = moles / (moles + (1 - w) / named("water").constants.M)
    return pd.DataFrame({"x": x, "T_K": T, "mu_cP": 1e3 * mu, "rho": rho, "source": "CoolProp"})


def rows_of(name):
    """All that is at hand on one liquid with water."""
    table = aqueous_rows()
    table = table[table["smiles"] == Chem.CanonSmiles(named(name).smiles)]
    single = pd.read_csv(outside("properties/viscosity_binaries.csv")).query("0 < x2 < 1")
    single = single.query("solvent1 == 'water' and solvent2 == @name").rename(columns={"x2": "x"})
    parts = [table.assign(source="averaged"), single.assign(source="ThermoML")]
    if name in COOLPROP:
        parts.append(coolprop_rows(name))
    columns = ["x", "T_K", "mu_cP", "rho", "source"]
    return pd.concat(parts, ignore_index=True).reindex(columns=columns)


def pure_liquid(name, T):
    P = np.full(len(T), ATMOSPHERE)
    return look_up("mu", named(name), T, P, np.zeros(len(T))).component.anchor


def fit_with_water(name, rows):
    """The constants of one liquid.

    `n` is drawn towards its usual value, which holds where T hardly varies.
    """
    fluid, T, x = named(name), rows["T_K"].to_numpy(), rows["x"].to_numpy()
    water, other = pure_liquid("water", T), pure_liquid(name, T)
    log_ratio = np.log(other.mu / water.mu)
    excess = np.log(1e-3 * rows["mu_cP"].to_numpy() / water.mu) - x * log_ratio
    usual = pairs.usual_with_water(fluid)
    start = np.array([3.0, 0.0, 0.0, 0.0, usual.n])

    def pair(values):
        return usual._replace(**dict(zip("ABCDn", values, strict=True)))

    def residuals(values):
        predicted = x * liquids.aqueous_excess(T, 1 - x, fluid.constants.M, log_ratio, pair(values))
        moved = values - start
        moved[4] += OWN_N * values[3]
        return np.append(predicted - excess, PRIORS * moved)

    solution = least_squares(residuals, start, **ROBUST)
    found = pair(solution.x)
    w = liquids.mass_fraction(1 - x, fluid.constants.M)
    evenness = 4 * np.maximum(w * (1 - w), x * (1 - x))
    scatter = np.linalg.norm(solution.fun[: len(x)]) / np.linalg.norm(evenness)
    known = rows["rho"].notna().to_numpy()
    if known.any():
        constants = [named("water").constants, fluid.constants]
        ideal = mixing.ideal_density([1 - x, x], constants, [water.rho, other.rho])
        shape = (w * (1 - w))[known]
        shrunk = np.log(rows["rho"].to_numpy() / ideal)[known]
        found = found._replace(contraction=shape @ shrunk / (shape @ shape))
    return {
        "cas": fluid.cas,
        "name": name,
        **found._asdict(),
        "scatter": scatter,
        "T_min": T.min(),
        "T_max": T.max(),
        "density_fitted": known.any(),
    }


def judge_with_water(name):
    """The deviations in percent of what `compute` gives."""
    rows = rows_of(name)
    mu = binary("mu", "water", name, rows["T_K"], 2e5, rows["x"]).value
    rho = binary("rho", "water", name, rows["T_K"], 2e5, rows["x"]).value
    return rows.assign(
        liquid=name,
        error=100 * (1e3 * mu / rows["mu_cP"] - 1),
        rho_error=100 * (rho / rows["rho"] - 1),
    )


def general_rule():
    """The weights of the rule for any liquid with water, and its errors in ln μ.

    Each error comes from a fit that leaves its liquid out.
    """
    rows, pure = aqueous_rows(), averaged()[1]
    rows = rows[~rows["smiles"].isin(IMMISCIBLE) & rows["smiles"].isin(pure.index.levels[0])]

    def own_viscosity(smiles, T):
        """From the file's values within 10 K, moved to T by Lewis and Squires's rule."""
        near = pure[smiles][np.abs(pure[smiles].index - T) <= 10]
        return ((near**-0.2661 + (T - near.index) / 233) ** (-1 / 0.2661)).median()

    rows = rows.assign(own=list(map(own_viscosity, rows["smiles"], rows["T_K"]))).dropna()
    T, x = rows["T_K"].to_numpy(), rows["x"].to_numpy()
    fluids = [drawn(smiles) for smiles in rows["smiles"]]
    M, n = np.array([(fluid.constants.M, pairs.usual_with_water(fluid).n) for fluid in fluids]).T
    water = 1e3 * pure_liquid("water", T).mu
    log_ratio = np.log(rows["own"].to_numpy() / water)
    excess = np.log(rows["mu_cP"].to_numpy() / water) - x * log_ratio
    terms = pd.DataFrame([pairs.water_terms(fluid) for fluid in fluids])
    used = {
        "A": list(terms),
        "B": ["constant", "size", "amines"],
        "C": ["constant", "size"],
        "D": ["constant"],
    }
    columns = {}
    for constant, names in used.items():
        unit = liquids.WithWater(0.0, 0.0, 0.0, 0.0, n, 0.0)._replace(**{constant: 1.0})
        shape = x * np.asarray(liquids.aqueous_excess(T, 1 - x, M, log_ratio, unit))
        columns |= {(name, constant): shape * terms[name].to_numpy() for name in names}
    design = np.column_stack(list(columns.values()))

    def fit(chosen):
        A, y = design[chosen], excess[chosen]
        start = np.zeros(A.shape[1])
        return least_squares(lambda c: A @ c - y, start, lambda _: A, loss="soft_l1", f_scale=0.1).x

    errors = np.empty(len(rows))
    for smiles in rows["smiles"].unique():
        own = (rows["smiles"] == smiles).to_numpy()
        errors[own] = design[own] @ fit(~own) - excess[own]
    w = liquids.mass_fraction(1 - x, M)
    stated = ANY_WITH_WATER["mu"] * 4 * np.maximum(w * (1 - w), x * (1 - x))
    weights = pd.Series(fit(np.s_[:]), pd.MultiIndex.from_tuples(columns)).unstack(fill_value=0.0)
    rows = rows.assign(error=errors, logarithmic=-excess, stated=stated)
    return weights.rename_axis("term"), rows


def without_water():
    """The two constants for other liquids, and their errors in ln μ.

    Each error comes from a fit that leaves a tenth of the compounds out.
    """
    rows, pure = averaged()
    rows = rows.query("smiles1 != 'O' and smiles2 != 'O'")
    for i in "12":
        rows = rows.join(pure.rename(f"mu{i}"), on=[f"smiles{i}", "T_K"])
    rows = rows.dropna()
    parts = []
    for names, group in rows.groupby(["smiles1", "smiles2"]):
        first, second = fluids = [drawn(name) for name in names]
        x = group["x2"].to_numpy()
        T = group["T_K"].to_numpy()
        ends = group[["mu1", "mu2"]].to_numpy().T
        log_ratio = np.log(ends[1] / ends[0])
        gap = second.constants.M - first.constants.M
        size = x * (1 - x) * gap / (first.constants.M + x * gap) * log_ratio
        bonds = x * (1 - x) * pairs.unlike(first, second)
        (doubt,) = of_liquids("mu", fluids, T, np.zeros_like(T), [1 - x, x], list(ends))
        logarithmic = x * log_ratio - np.log(group["mu_cP"] / ends[0])
        stated = doubt.uncertainty
        parts.append(group.assign(size=size, bonds=bonds, logarithmic=logarithmic, stated=stated))
    rows = pd.concat(parts, ignore_index=True)
    design, plain = rows[["size", "bonds"]].to_numpy(), rows["logarithmic"].to_numpy()

    def fit(chosen):
        return least_squares(lambda c: design[chosen] @ c + plain[chosen], [0.0, 0.0], **ROBUST).x

    compound_numbers, _ = pd.factorize(rows[["smiles1", "smiles2"]].to_numpy().ravel())
    folds = compound_numbers.reshape(-1, 2) % 10
    errors = np.empty(len(rows))
    for fold in range(10):
        own = folds[:, 0] == fold
        errors[own] = design[own] @ fit((folds != fold).all(axis=1)) + plain[own]
    return fit(np.s_[:]), rows.assign(error=errors)


def with_co2():
    """The mean deviation in percent from the few viscosities of CO2 mixtures that are at hand."""
    measured = pd.read_csv(outside("properties/viscosity_binaries.csv"))
    measured = measured.query("solvent2 == 'carbon dioxide' and x2 > 0")
    listed = pd.read_csv(outside("diffusion/dibenzyl_ether.csv")).query("0 < x2 < 1")
    tables = {"tetrahydrofuran": measured.assign(x2=1 - measured["x2"]), "ethanol": listed}
    parts = []
    for name, rows in tables.items():
        state = rows["T_K"], 1e5 * rows["P_bar"], rows["x2"]
        for route in ("auto", "logarithmic"):
            mu = binary("mu", "carbon dioxide", name, *state, route).value
            error = 100 * (1e3 * mu / rows["mu_cP"] - 1)
            parts.append(rows.assign(cosolvent=name, route=route, error=error))
    return pd.concat(parts).pivot_table("error", ["cosolvent", "x2"], "route")


def against_diffusion():
    """How far, in percent, measured D12/T in CO2 + ethanol lies from a power of μ.

    The power is the one that joins the two pure solvents.
    """
    rows = pd.read_csv(outside("diffusion/dibenzyl_ether.csv"))
    viscosities = {"listed": 1e-3 * rows["mu_cP"]}
    for route in ("auto", "logarithmic"):
        state = rows["T_K"], 1e5 * rows["P_bar"], rows["x2"]
        viscosities[route] = binary("mu", "carbon dioxide", "ethanol", *state, route).value
    mobility, pure = np.log(rows["D12_cm2_s"] / rows["T_K"]), rows["x2"].isin([0, 1])
    distances = {}
    for name, mu in viscosities.items():
        line = np.polyfit(np.log(mu[pure]), mobility[pure], 1)
        distances[name] = 100 * (mobility - np.polyval(line, np.log(mu)))
    return pd.DataFrame(distances).groupby(rows["x2"]).agg(["mean", "std"])


def summary(rows):
    """Of errors in ln μ, in percent; and the share of them within twice the stated uncertainty."""
    sizes = 100 * np.expm1(rows[["error", "logarithmic"]]).abs()
    covered = (rows["error"].abs() < 2 * rows["stated"]).mean()
    averages = sizes.agg(["mean", "median"]).round(1)
    return f"{len(rows)} points, {covered:.1%} within twice the uncertainty\n{averages}"


def main():
    jax.config.update("jax_enable_x64", True)
    weights, left_out = general_rule()
    if "--write" in sys.argv:
        weights.round(3).to_csv(pairs.FOLDER / "with_water_general.csv")
        fits = pd.DataFrame([fit_with_water(name, rows_of(name)) for name in FITTED])
        fits = fits.round(3).round({"T_min": 0, "T_max": 0})
        fits.to_csv(pairs.FOLDER / "with_water.csv", index=False)
    judged = pd.concat(map(judge_with_water, FITTED), ignore_index=True)
    sizes = judged.assign(error=judged["error"].abs(), rho_error=judged["rho_error"].abs())
    figures = {"error": ["size", "mean", "max"], "rho_error": "max"}
    print(sizes.groupby("liquid", sort=False).agg(figures).round(1).to_string())
    print(f"All {len(judged)}: {sizes['error'].mean():.1f} %. Off by over 10 %:")
    far_off = judged[sizes["error"] > 10]
    print(far_off.drop(columns=["rho", "rho_error"]).round(2).to_string())
    count = left_out["smiles"].nunique()
    print(f"Water and any of {count} liquids, each left out:", summary(left_out))
    constants, left_out = without_water()
    count = left_out.groupby(["smiles1", "smiles2"]).ngroups
    print(f"{count} pairs without water, constants {constants.round(2)}:", summary(left_out))
    print(with_co2().round(1), against_diffusion().round(1), sep="\n")


if __name__ == "__main__":
    main()
