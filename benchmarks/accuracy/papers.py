"""Recompute every diffusion and property figure of the papers that can be recomputed.

python -m benchmarks.accuracy.papers

The targets in tests/published hold each printed figure, an independent recomputation and a
tolerance. The thesis's ternary models take its 8 wt% as a mole fraction, except Wilke-Chang.
"""

import re
import sys
from functools import cache

import jax
import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy import ROOT
from d12jax import Compound
from d12jax.compounds import critical
from d12jax.dispersion import tube
from d12jax.fluids import cubic, estimates, pseudo
from d12jax.models import CHECK_STATE
from d12jax.models.hard_sphere import critical_self_diffusion
from d12jax.workflows.predict.parameters import liu_systems

PUBLISHED = ROOT / "tests/published"
MODELS = {
    "DHB-VD(T)": "dhb-vdt",
    "DHB, VD=24.67": "dhb",
    "TLSMd": "tlsm-d",
    "TLSMen": "tlsm-en",
    "Liu-Silva-Macedo": "tlsm",
    "Tyn-Calus": "tyn-calus-parachor",
    "Tyn-Calus (surface tension)": "tyn-calus",
    "Rah-Kwak-Eu-Lafleur": "rah",
    "T-P power law": "pizarro-tp",
    "linear in 1/mu": "stokes-einstein-line",
    "Stokes-Einstein fit": "stokes-einstein-fit",
    "viscosity power law": "pizarro-viscosity",
    **{f"Eq{90 + i}": f"magalhaes-{i + 1}" for i in range(4)},
}
COMPOUNDS = {
    "Liu 1997": "compounds_liu1997.csv",
    "Silva 1998": "compounds_ethers.csv",
    "Pizarro": "compounds_phenyl.csv",
}
CO2 = CHECK_STATE.solvents[0]
ETHANOL = Compound(M=0.046069, Tc=513.9, Pc=61.4e5, Vc=167.1e-6, omega=0.644, Vstar=59.36e-6)


def model_name(label, paper=""):
    return (
        "lai-tan-0.284"
        if (label, paper) == ("Lai-Tan", "Pizarro")
        else MODELS.get(label, label.lower())
    )


@cache
def data(name):
    return pd.read_csv(ROOT / "data" / f"{name}.csv")


def eucalyptol(ternary, as_mole=True):
    rows = data("eucalyptol")
    return rows[rows["solvent2"].notna() == ternary].rename(
        columns={"w2": "x2" if as_mole else "w2"}
    )


def paper_table(paper, dhb=False):
    """Pizarro's DHB fits leave out one state."""
    rows = data("phenyl_alcohols" if paper == "Pizarro" else "ethers")
    return rows.query("not (T_K > 333 and P_bar == 150)") if dhb else rows


def value(result, name, fit=0):
    return result.parameters.set_index(["fit", "name"]).at[(fit, name), "value"]


def properties(table, **routes):
    rows = d12jax.predict(table.drop(columns=["rho_g_cm3", "mu_cP"]), "wilke-chang", **routes).rows
    return rows["rho_kg_m3"].to_numpy() / 1e3, rows["mu_Pa_s"].to_numpy() * 1e3


def thesis_properties():
    found, thesis = {}, {"density": "thesis", "viscosity": "thesis"}
    ternary = eucalyptol(True, as_mole=False)
    drifting = eucalyptol(True).assign(x2=np.interp(ternary["P_bar"], [150, 275], [0.0797, 0.0756]))
    cases = (
        ("X.ps", "X.as", data("ethers"), {}),
        ("T2.rho", "T2.mu", eucalyptol(False), thesis),
        ("", "T1.mu", ternary, thesis),
        ("", "T1.mu.recon", drifting, thesis),
    )
    for density, viscosity, table, routes in cases:
        rho, mu = properties(table, **routes)
        found |= {
            density: np.abs(rho - table["rho_g_cm3"]).max(),
            viscosity: np.abs(mu - table["mu_cP"]).max(),
        }
    found["T1.rho"] = (
        100 * np.abs(properties(ternary, **thesis)[0] / ternary["rho_g_cm3"] - 1).max()
    )
    T, P, x = (drifting[key].to_numpy() for key in ("T_K", "P_bar", "x2"))
    pair = (
        Compound(Tc=304.12, Pc=73.74e5, omega=0.225),
        Compound(Tc=513.92, Pc=61.48e5, omega=0.649),
    )
    found["T1.rho.recon"] = np.abs(
        44.01e-6 / np.asarray(cubic.molar_volume(T, 1e5 * P, (1 - x, x), pair, 0.0789))
        - ternary["rho_g_cm3"]
    ).max()

    Tc, Pc, Vc = pseudo.critical_point((0.92, 0.08), (CO2, ETHANOL))
    mass = d12jax.State(300.0, solvents=(CO2, ETHANOL), x=(0.92, 0.08)).in_paper_units().solvent.M
    found |= {"T3.M": mass, "T3.Tc": Tc, "T3.Pc": Pc / 1e5, "T3.Vc": Vc * 1e6}
    # The thesis goes on from its rounded figures.
    found |= {
        "T3.sig.mix": 1e10 * estimates.lennard_jones_diameter(342.28, 89.1e5),
        "T3.eps.mix": estimates.lennard_jones_energy(342.28),
    }
    # The thesis takes Joback's own boiling point, not the measured one.
    joback = critical.choose("", "CC1(C)OC2(C)CCC1CC2", {"Tb": 472.98})
    found |= {
        f"T3.{key}.euc": joback[key].value / unit
        for key, unit in (("Tc", 1), ("Pc", 1e5), ("Vc", 1e-6))
    }
    own = d12jax.compound("eucalyptol").set_index("constant")["value"]
    return found | {"T3.Vbp": own["Vb"], "T3.sig.euc": own["sigma"], "T3.eps.euc": own["epsilon"]}


def thesis_models(targets):
    found = {}
    for (system, label), rows in targets[targets["id"].str.match(r"T4\.")].groupby(
        [targets["id"].str[3:6], "model"]
    ):
        table, name = eucalyptol(system == "ter", as_mole=label != "Wilke-Chang"), model_name(label)
        fitted = {
            re.sub(r"^([ab])\d$|^(k12)d$", r"\1\2", row.id.rpartition(".")[2]): row
            for row in rows.itertuples()
            if " by " in row.quantity or "optimum" in row.quantity
        }
        for parameter, row in fitted.items():
            found[row.id] = value(d12jax.fit(table, name, objective="published"), parameter)
        printed = d12jax.fit(
            table, name, fix={parameter: row.printed for parameter, row in fitted.items()}
        ).fits.iloc[0]
        found |= {
            f"T4.{system}.{label}.aard": printed["aard_percent"],
            f"T4.{system}.{label}.max": printed["max_percent"],
        }
    ternary = eucalyptol(True)
    pure = ternary.assign(mu_cP=properties(ternary.assign(x2=0.0))[1])
    found["T4.ter.Vaz.pure"] = d12jax.fit(pure, "vaz").fits["aard_percent"][0]
    found["TD3.euc"] = d12jax.fit(ternary, "lsm-mp", parameters="supercritical").fits[
        "aard_percent"
    ][0]
    for system, reynolds in (("ter", (46, 129)), ("bin", (6, 13))):
        rows = eucalyptol(system == "ter")
        D, rho, mu = (
            rows[key].to_numpy() * unit
            for key, unit in (("D12_cm2_s", 1e-4), ("rho_g_cm3", 1e3), ("mu_cP", 1e-3))
        )
        line = d12jax.fit_curves(
            lambda x, a, b: a + b * x,
            rows["T_K"].to_numpy() / mu,
            D,
            {"a": 0, "b": 0},
            objective="absolute",
            linear=True,
        )
        slow, fast = (
            tube.criteria(D, Re * mu / (2 * 0.261e-3 * rho), 0.261e-3, 10.243, rho, mu, 0.15)
            for Re in reynolds
        )
        found |= {
            f"SE.{system}": 1e4 * line.values[0, 0],
            f"S51.{system}.DuL": slow["dispersion_number"].max(),
            f"S51.{system}.DeSc": fast["dean_root_schmidt"].min(),
        }
    return found


def thesis_database():
    table = pd.read_csv(PUBLISHED / "ternary_systems.csv")
    found = {"TD.all.orig": np.average([36.02, 34.33], weights=[586, 867])}
    for group, rows in (*table.groupby("group"), ("all", table)):
        figures = {
            "systems": len(rows),
            "ndp": rows["ndp"].sum(),
            "aard": np.average(rows["aard"], weights=rows["ndp"]),
        }
        found |= {
            f"TD.{group}.{key}": v
            for key, v in (figures | {"min": rows["aard"].min(), "max": rows["aard"].max()}).items()
        }
    return found


@cache
def paper_fit(paper, label):
    table = paper_table(paper, dhb=paper == "Pizarro" and label.startswith("DHB"))
    return d12jax.fit(
        table,
        model_name(label, paper),
        objective="published",
        compounds=PUBLISHED / COMPOUNDS[paper],
    )


def paper_constant(row):
    compound = pd.read_csv(PUBLISHED / COMPOUNDS[row.paper]).set_index("name").loc[row.system]
    if row.model == "LJ estimate":
        Tc, Pc = compound["Tc_K"], compound["Pc_bar"] * 1e5
        return (
            1e10 * estimates.lennard_jones_diameter(Tc, Pc)
            if "sigma" in row.quantity
            else estimates.lennard_jones_energy(Tc)
        )
    if row.model == "Lee-Kesler":
        return estimates.acentric_factor(
            compound["Tc_K"], compound["Pc_bar"] * 1e5, compound["Tb_K"]
        )
    le_bas = [float(text) for text in re.findall(r"Le Bas \(([\d.]+)\)", row.note)]
    return np.mean([1e6 * estimates.boiling_volume(compound["Vc_cm3_mol"] * 1e-6), *le_bas])


def paper_row(row, targets):
    if row.model.endswith(" estimate") or row.model == "Lee-Kesler":
        return paper_constant(row)
    if row.model.startswith("Catchpole Eq"):
        return 1e8 * critical_self_diffusion(CHECK_STATE)
    if "negative VD" in row.quantity:
        return (liu_systems().query("phase == 'SCF'")["VD_cm3_mol"] < 0).sum()
    if not row.system.startswith("CO2/"):
        systems = liu_systems()[(liu_systems()["phase"] == row.system) | (row.system == "total")]
        return (
            systems["NDP"].sum()
            if row.model == "all"
            else np.average(systems[f"AAD_{row.model}"], weights=systems["NDP"])
        )
    solute, word = row.system[4:], row.quantity.split()[2]
    name, _, scale = word.partition("*")
    table = paper_table(row.paper, dhb="DHB" in row.model).query("solute == @solute")
    if "VD=" in row.model:  # B is the mean of the B of each point.
        unit = d12jax.predict(table, "dhb", parameters={"B": 1.0, "VD": 24.67}).rows
        B = (unit["D12_measured_m2_s"] / unit["D12_m2_s"]).mean()
        return (
            B * float(scale)
            if scale
            else d12jax.fit(table, "dhb", fix={"B": B, "VD": 24.67}).fits["aard_percent"][0]
        )
    if row.model == "T-P power law" and name == "AAD":  # It comes from the rounded coefficients.
        printed = targets.query("system == @row.system and model == @row.model")["printed"][:3]
        return d12jax.fit(
            table, "pizarro-tp", fix=dict(zip(("c0", "c1", "c2"), printed, strict=True))
        ).fits["aard_percent"][0]
    result = paper_fit(row.paper, row.model)
    fit = result.fits.index[result.fits["solute"] == solute][0]
    if name == "AAD":
        return result.fits.at[fit, "aard_percent"]
    return value(result, {"intercept": "a", "slope": "b"}.get(name, name), fit) * float(scale or 1)


def recompute():
    """The targets with `ours`, and whether it is `met`: beside the recomputation, and the print
    where that holds.
    """
    thesis, papers = (
        pd.read_csv(PUBLISHED / f"targets_{name}.csv") for name in ("thesis", "papers")
    )
    papers = papers[papers["recomputed"].notna() & ~papers["id"].str.startswith("V")]
    with jax.enable_x64(True):
        found = thesis_properties() | thesis_models(thesis) | thesis_database()
        found |= {row.id: paper_row(row, papers) for row in papers.itertuples()}
    table = pd.concat([thesis.assign(paper="thesis"), papers], ignore_index=True)
    table["ours"] = [float(found[key]) for key in table["id"]]
    table["tolerance"] = table["note"].str.extract(r"\btol(?:erance)? ([\d.e-]+)")[0].astype(float)
    near = (
        table[["printed", "recomputed"]]
        .sub(table["ours"], axis=0)
        .abs()
        .le(table["tolerance"] * (1 + 1e-9), axis=0)
    )
    return table.assign(
        met=near["recomputed"] & (near["printed"] | (table["status"] != "reproduced"))
    )


if __name__ == "__main__":
    table = recompute()
    print(
        table[
            [
                "id",
                "system",
                "model",
                "quantity",
                "printed",
                "recomputed",
                "ours",
                "tolerance",
                "met",
            ]
        ].to_string(index=False)
    )
    print(f"{table['met'].sum()} of {len(table)} are met.")
    sys.exit(not table["met"].all())
