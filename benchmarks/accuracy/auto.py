"""Tune the blends of `auto`, and judge them leaving one system out at a time.

python -m benchmarks.accuracy.auto

It uses the measurements at hand and a surrogate of Liu's 77 systems: their fitted DHB curves, at
states drawn inside their printed ranges. Densities and viscosities are computed from names, T and
P, as they are for a user. The water blend is not tuned.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import d12jax
from benchmarks.accuracy import ROOT, outside
from d12jax.compounds.library import Library
from d12jax.models.auto import BLENDS, auto, class_shares
from d12jax.workflows.predict.parameters import liu_systems
from d12jax.workflows.states.composition import parse_solvents
from d12jax.workflows.states.dataset import read_dataset
from d12jax.workflows.states.pure_fluids import pure_fluid

STATES = 12  # For each system of the surrogate.
MEASURED = 4  # A curve weighs as much as the points behind it; a point that we have, this many times more.
COLUMNS = ["solute", "solvent1", "solvent2", "x2", "T_K", "P_Pa", "D12_m2_s"]


def surrogate():
    generator, parts = np.random.default_rng(0), []
    for system in liu_systems().itertuples():
        solvent = Library(prefer="Liu 1997").constants([system.solvent]).values.iloc[0]
        T = solvent.Tc * generator.uniform(system.Tr_min, system.Tr_max, 100)
        low, high = np.nan_to_num(system.Pr_min, nan=0.03), np.nan_to_num(system.Pr_max, nan=4.0)
        P = solvent.Pc * low * (high / low) ** generator.random(len(T))
        (rho, mu), _ = pure_fluid(solvent.cas, T, P)
        reduced = rho / solvent.M * solvent.Vc
        D = 1e-4 * system.B_DHB * np.sqrt(T) * (1e6 * solvent.M / rho - system.VD_cm3_mol)
        # The margin allows for Liu's other critical volumes.
        inside = (reduced > 0.95 * system.rhor_min) & (reduced < 1.06 * system.rhor_max) & np.isfinite(mu) & (D > 0)
        states = pd.DataFrame({"solute": system.solute, "solvent1": system.solvent, "T_K": T, "P_Pa": P, "D12_m2_s": D})
        parts.append(states[inside][:STATES].assign(weight=system.NDP / min(max(inside.sum(), 1), STATES)))
    return pd.concat(parts).assign(origin="surrogate")


def measured():
    paths = [*sorted((ROOT / "data").glob("*.csv")), outside("diffusion/dibenzyl_ether.csv")]
    tables = [d12jax.fit(path, "tlsm").points.reindex(columns=COLUMNS).assign(origin=path.stem) for path in paths]
    # Water + methanol tests only: its mixtures are far from any mixing rule for viscosity.
    aqueous = read_dataset(outside("thermoml/exp_sdiff_meth.xml"), Library(), None, parse_solvents(None)).points()
    aqueous = aqueous[aqueous["x2"].isin([0, 1])].assign(P_Pa=101325.0, origin="water, methanol")
    return pd.concat([*tables, aqueous[[*COLUMNS, "origin"]]])


def tune(design, target, weights, sums):
    """The least weighted sum of |error in ln D|, with exponents that are positive and add up to 1 in each class."""
    rows, size = design.shape
    slack = sparse.eye(rows)
    equations = sparse.block_array([[design, slack, -slack], [sums, None, None]])
    bounds = [(0 if used else None, None) for used in sums.any(axis=0)] + [(0, None)] * (2 * rows)
    cost = np.concatenate([np.zeros(size), weights, weights])
    return linprog(cost, A_eq=equations, b_eq=np.append(target, np.ones(len(sums))), bounds=bounds).x[:size]


def main():
    table = pd.concat([measured(), surrogate()], ignore_index=True)
    singles = [name for name, m in d12jax.MODELS.items() if not m.free and m is not auto]
    points = d12jax.fit(table, singles).points
    data = read_dataset(table, Library(), None, parse_solvents(None))
    data.prepare(auto.needs)
    shares = pd.DataFrame(class_shares(data.state(auto.needs)))
    logs = np.log(points.filter(like="calc:").where(lambda D: D > 0)).rename(columns=lambda name: name[5:])
    logs = logs.apply(lambda column: column.fillna(logs["wilke-chang"]))

    terms = [
        (kind, name)
        for kind, (_, members) in BLENDS.items()
        if kind != "water"
        for name in ("", *(m.name for m in members))
    ]
    terms.append(("CO2", "donor"))
    features = {**logs, "": 1, "donor": data.state(auto.needs).solute.hydrogen_bonding}
    design = np.stack([shares[kind] * features[name] for kind, name in terms], axis=1)
    sums = np.array([[kind == own and name in logs for own, name in terms] for kind in list(BLENDS)[:-1]], float)
    target = (np.log(points["D12_m2_s"]) - shares["water"] * logs["hayduk-minhas-aqueous"]).to_numpy()
    system, origin = points["series"].to_numpy(), points["origin"].astype(str)
    weights = np.where(origin == "water, methanol", 0, points["weight"].fillna(MEASURED))

    error = np.zeros(len(points))
    # The phenyl alcohols are so alike that they go out together.
    folds = np.where(origin == "phenyl_alcohols", -1, system)
    for left in np.unique(folds):
        out = folds == left
        error[out] = 100 * np.abs(
            np.expm1(design[out] @ tune(design[~out], target[~out], weights[~out], sums) - target[out])
        )
    for (kind, name), value in zip(terms, tune(design, target, weights, sums), strict=True):
        print(f"{kind:14}{name or 'factor':16}{value if name in logs else np.exp(value):.3f}")

    errors = (100 * np.abs(np.exp(logs).div(points["D12_m2_s"], axis=0) - 1)).assign(auto=error)
    by_system = errors.groupby([origin, system]).mean()
    best = by_system.mean().nsmallest(4).index
    print(f"\nAARD %, each of {len(np.unique(system))} systems left out of auto's tuning")
    print(pd.concat([by_system.groupby(level=0).mean(), by_system.mean().to_frame("all").T])[best].round(1).to_string())
    print(
        pd.Series(error)
        .where(weights > 0)
        .groupby([shares.idxmax(axis=1), system])
        .mean()
        .groupby(level=0)
        .agg(["mean", "count"])
        .round(1)
        .to_string()
    )


if __name__ == "__main__":
    main()
