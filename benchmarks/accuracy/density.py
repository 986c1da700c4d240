"""Fit the default density of CO2 with a cosolvent, and judge it with each cosolvent left out.

python -m benchmarks.accuracy.density
"""

from functools import partial

import jax
import numpy as np
import pandas as pd
from CoolProp.CoolProp import PropsSI
from scipy.optimize import least_squares

import d12jax
from benchmarks.accuracy import outside
from benchmarks.accuracy.solvents import binary, named
from d12jax.compat.properties import ReleasedPropertyModel
from d12jax.core.si import GAS_CONSTANT
from d12jax.fluids import cubic, dense, mixed
from d12jax.fluids.mixing import CO2_ETHANOL_SWELLING
from d12jax.properties.mixed import pairs
from d12jax.properties.mixed.components import look_up

CO2 = "carbon dioxide"
NOT_ORGANIC = (
    "argon",
    "nitrogen",
    "oxygen",
    "methane",
    "hydrogen sulfide",
    "sulfur dioxide",
    "water",
)
KIJ = np.linspace(-0.15, 0.24, 14)


def measurements():
    """Every mixture in the file.

    `rich` marks under 30 % of cosolvent from 100 bar up, and `expanded` more of it.
    """
    table = pd.read_csv(outside("properties/density_co2_binaries.csv")).query("0 < x2 < 1")
    table = table.replace("DL-ethyl lactate", "ethyl lactate")
    table = table.sort_values("solvent2", kind="stable", ignore_index=True)
    is_expanded = table["x2"] >= 0.3
    is_compressed = table["P_bar"] >= 100
    region = np.select([is_expanded, is_compressed], ["expanded", "rich"], "below 100 bar")
    return table.assign(region=region, P=1e5 * table["P_bar"], rho=1e3 * table["rho_g_cm3"])


def volume_weights():
    """The weights of `dense.volume_terms` from CoolProp's CO2, and the errors left, in percent."""
    temperatures = np.r_[230:300:10, 300:340:3, 340:480:15.0]
    pressures = 1e5 * np.r_[10:150:5, 150:400:25, 400:1001:100]
    T, P = (a.ravel() for a in np.meshgrid(temperatures, pressures))
    fluid = (T > 240) | (P < 500e5)
    T, P = T[fluid], P[fluid]
    co2 = named(CO2).constants
    alpha, b = cubic.mix(cubic.PR, T, [1.0], [co2])
    B = b * P / (GAS_CONSTANT * T)
    plain = cubic.compressibility(cubic.PR, "stable", alpha, B) / B
    actual = co2.M / PropsSI("D", "T", T, "P", P, "CO2") / b
    terms = np.column_stack(np.broadcast_arrays(*dense.volume_terms(alpha, 1 / plain)))
    # Left out: states where the two disagree on the phase, and those beside the critical point.
    shortfall = np.asarray(1 - plain / actual)
    kept = (np.abs(shortfall) < 0.25) & (terms[:, 1] < 0.946)
    design = np.asarray(terms / actual[:, None])[kept]
    wanted = shortfall[kept]
    weights = np.linalg.lstsq(design, wanted)[0]
    return weights, 100 * (design @ weights - wanted)


def _errors_by_kij(table):
    """ln(computed / measured) of each row without swelling, for each value in `KIJ`."""
    parts = []
    for name, rows in table.groupby("solvent2"):
        T, P, x2 = (rows[key].to_numpy() for key in ("T_K", "P", "x2"))
        fluids = [named(CO2), named(name)]
        x = [1 - x2, x2]
        components = []
        for fluid, share in zip(fluids, x, strict=True):
            components.append(look_up("rho", fluid, T, P, share).component)
        inputs = (T, P, x, [fluid.constants for fluid in fluids], components)
        parts.append(jax.tree.map(partial(np.broadcast_to, shape=len(rows)), inputs))
    inputs = jax.tree.map(lambda *columns: np.concatenate(columns), *parts)

    @jax.jit
    def density(kij):
        pair = mixed.Pairs({(0, 1): kij}, {}, {}, {})
        return mixed.in_any_state("rho", *inputs, pair, None)[0]

    return np.log(np.array([density(k) for k in KIJ]) / table["rho"].to_numpy())


def left_out():
    """The constants, and the organic rows with their error in percent, each cosolvent left out.

    Each cosolvent weighs the same in each region, unless it has under 20 rows there. Expanded
    liquids weigh a quarter.
    """
    table = measurements()
    is_organic = ~table["solvent2"].isin(NOT_ORGANIC)
    table = table[is_organic & (table["region"] != "below 100 bar")].reset_index(drop=True)
    grid = _errors_by_kij(table)
    has_value = np.isfinite(grid[0])
    x = table["x2"].to_numpy()
    codes, names = pd.factorize(table["solvent2"])
    # kij and the swelling are linear in the constants, so the effect of a unit of each is enough.
    effects = [[pairs.with_co2(named(name), unit) for unit in np.eye(3)] for name in names]
    units = np.array(effects)[codes]
    counts = table.groupby(["solvent2", "region"])["x2"].transform("size")
    weights = np.where(table["region"] == "rich", 1.0, 0.25) / counts.clip(lower=20).to_numpy()

    def errors(constants):
        kij, swelling = np.einsum("rcq,c->qr", units, constants)
        place = np.clip((kij - KIJ[0]) / (KIJ[1] - KIJ[0]), 0, len(KIJ) - 1.001)
        below = place.astype(int)
        rows = np.arange(len(table))
        low, high = grid[below, rows], grid[below + 1, rows]
        between = low + (place - below) * (high - low)
        return 100 * np.expm1(between - swelling * x * (1 - x))

    def fit(chosen):
        def robust(constants):
            """Its square grows as the error's own up to 1 %, and as its size beyond."""
            error = errors(constants)
            residuals = np.sqrt(weights) * error / (1 + error**2) ** 0.25
            return residuals[chosen & has_value]

        return least_squares(robust, [0.05, 0.0, 0.0]).x

    table["error"] = np.nan
    for code in range(len(names)):
        own = codes == code
        table.loc[own, "error"] = errors(fit(~own))[own]
    return fit(codes >= 0), table


def as_shipped(route="auto"):
    """Every row with its error in percent, and with its stated uncertainty."""
    parts = []
    for name, rows in measurements().groupby("solvent2"):
        found = binary("rho", CO2, name, rows["T_K"], rows["P"], rows["x2"], route)
        error = 100 * (found.value / rows["rho"] - 1)
        organic = name not in NOT_ORGANIC
        parts.append(rows.assign(error=error, stated=100 * found.uncertainty, organic=organic))
    return pd.concat(parts)


def deviations():
    """The constant of the route of saved fits of format 1, and its errors in percent.

    The errors are those on CO2 + ethanol from 100 bar up.
    """
    data = pd.read_csv(outside("vle/density_co2_ethanol.csv"))
    data = data.query("x1 > 0").reset_index(drop=True)
    T, P, x = (data[key].to_numpy(float) for key in ("T_K", "P_bar", "x1"))
    fluids = [named(CO2), named("ethanol")]
    rho = ReleasedPropertyModel("rho", "computed", fluids).evaluate(T, 1e5 * P, [x, 1 - x]).value
    product = x * (1 - x)
    plain = rho / data["rho_kg_m3"] * np.exp(CO2_ETHANOL_SWELLING * product)

    def constant(rows):
        y = np.log(plain[rows]) + 1
        line = d12jax.fit_curves(lambda x, k: 1 + k * x, product[rows], y, {"k": 0.1}, linear=True)
        return line.values[0, 0]

    sources = data["source"]
    without = {source: constant(sources != source) for source in sources.unique()}
    held_out = sources.map(without)
    ratios = pd.DataFrame({"computed, each source left out": plain * np.exp(-held_out * product)})
    return constant(x > 0), 100 * (ratios[(P >= 100) & (x <= 0.5)] - 1).abs()


def main():
    jax.config.update("jax_enable_x64", True)
    weights, errors = volume_weights()
    mean, most = np.abs(errors).mean(), np.abs(errors).max()
    print(f"Pure CO2: weights {weights.round(4)}, mean {mean:.2f} %, most {most:.1f} %")
    constants, table = left_out()
    print(f"Constants {constants.round(3)}. With each cosolvent left out:")
    table = table.assign(error=table["error"].abs(), within_3=table["error"].abs() < 3)
    figures = {
        "error": ["size", "count", "mean", "median", "max"],
        "within_3": "mean",
        "solvent2": "nunique",
    }
    for keys in (["region", "solvent2"], ["region"]):
        print(table.groupby(keys).agg(figures).round(2).to_string())
    for route in ("auto", "ideal", "pr", "srk"):
        table = as_shipped(route)
        size = table["error"].abs()
        table = table.assign(error=size, covered=size < 2 * table["stated"])
        figures = {"error": ["count", "mean", "median"], "covered": "mean"}
        print(route)
        print(table.groupby(["organic", "region"]).agg(figures).round(2).to_string())


if __name__ == "__main__":
    main()
