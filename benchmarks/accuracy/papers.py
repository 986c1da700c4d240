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
from benchmarks.accuracy.tube import LENGTH, RADIUS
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
COIL_RADIUS = 0.15  # m
FIXED_VD = 24.67  # cm³/mol, in the DHB with one parameter.
# The least and the greatest Reynolds number of the thesis's ternary and binary runs.
REYNOLDS = {"ter": (46, 129), "bin": (6, 13)}
SHOWN = ["id", "system", "model", "quantity", "printed", "recomputed", "ours", "tolerance", "met"]


def model_name(label, paper=""):
    if label == "Lai-Tan" and paper == "Pizarro":
        return "lai-tan-0.284"
    return MODELS.get(label, label.lower())


@cache
def data(name):
    return pd.read_csv(ROOT / "data" / f"{name}.csv")


def eucalyptol(ternary, as_mole=True):
    rows = data("eucalyptol")
    rows = rows[rows["solvent2"].notna() == ternary]
    return rows.rename(columns={"w2": "x2" if as_mole else "w2"})


def paper_table(paper, dhb=False):
    """Pizarro's DHB fits leave out one state."""
    rows = data("phenyl_alcohols" if paper == "Pizarro" else "ethers")
    return rows.query("not (T_K > 333 and P_bar == 150)") if dhb else rows


def value(result, name, fit=0):
    return result.parameters.set_index(["fit", "name"]).at[(fit, name), "value"]


def aard(table, model, **options):
    """The AARD, in percent, of the first system of the table."""
    return d12jax.fit(table, model, **options).fits["aard_percent"][0]


def properties(table, **routes):
    """The computed density in g/cm³ and viscosity in cP."""
    rows = d12jax.predict(table.drop(columns=["rho_g_cm3", "mu_cP"]), "wilke-chang", **routes).rows
    return rows["rho_kg_m3"].to_numpy() / 1e3, rows["mu_Pa_s"].to_numpy() * 1e3


def thesis_properties():
    """How far the computed densities and viscosities lie from the printed ones, at most."""
    found = {}
    thesis = {"density": "thesis", "viscosity": "thesis"}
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
        found[density] = np.abs(rho - table["rho_g_cm3"]).max()
        found[viscosity] = np.abs(mu - table["mu_cP"]).max()
    rho, _ = properties(ternary, **thesis)
    found["T1.rho"] = 100 * np.abs(rho / ternary["rho_g_cm3"] - 1).max()
    T, P, x = (drifting[key].to_numpy() for key in ("T_K", "P_bar", "x2"))
    pair = (
        Compound(Tc=304.12, Pc=73.74e5, omega=0.225),
        Compound(Tc=513.92, Pc=61.48e5, omega=0.649),
    )
    volume = np.asarray(cubic.molar_volume(T, 1e5 * P, (1 - x, x), pair, 0.0789))
    found["T1.rho.recon"] = np.abs(44.01e-6 / volume - ternary["rho_g_cm3"]).max()
    return found


def thesis_constants():
    """The constants of CO2 + ethanol and of eucalyptol, in the thesis's Table 3."""
    Tc, Pc, Vc = pseudo.critical_point((0.92, 0.08), (CO2, ETHANOL))
    mixture = d12jax.State(300.0, solvents=(CO2, ETHANOL), x=(0.92, 0.08))
    # The thesis takes Joback's own boiling point, not the measured one.
    joback = critical.choose("", "CC1(C)OC2(C)CCC1CC2", {"Tb": 472.98})
    own = d12jax.compound("eucalyptol").set_index("constant")["value"]
    return {
        "T3.M": mixture.in_paper_units().solvent.M,
        "T3.Tc": Tc,
        "T3.Pc": Pc / 1e5,
        "T3.Vc": Vc * 1e6,
        # The thesis goes on from its rounded figures.
        "T3.sig.mix": 1e10 * estimates.lennard_jones_diameter(342.28, 89.1e5),
        "T3.eps.mix": estimates.lennard_jones_energy(342.28),
        "T3.Tc.euc": joback["Tc"].value,
        "T3.Pc.euc": joback["Pc"].value / 1e5,
        "T3.Vc.euc": joback["Vc"].value / 1e-6,
        "T3.Vbp": own["Vb"],
        "T3.sig.euc": own["sigma"],
        "T3.eps.euc": own["epsilon"],
    }


def parameter_name(target_id):
    """Our name of the parameter at the end of an id: a1 is `a`, b2 is `b` and k12d is `k12`."""
    printed = target_id.rpartition(".")[2]
    return re.sub(r"^([ab])\d$|^(k12)d$", r"\1\2", printed)


def thesis_models(targets):
    """The fitted parameters of each model, and its errors with the printed parameters."""
    found = {}
    table_4 = targets[targets["id"].str.match(r"T4\.")]
    systems = table_4["id"].str[3:6]  # "bin" or "ter"
    for (system, label), rows in table_4.groupby([systems, "model"]):
        table = eucalyptol(system == "ter", as_mole=label != "Wilke-Chang")
        name = model_name(label)
        printed = {}
        for row in rows.itertuples():
            if " by " in row.quantity or "optimum" in row.quantity:
                parameter = parameter_name(row.id)
                printed[parameter] = row.printed
                found[row.id] = value(d12jax.fit(table, name, objective="published"), parameter)
        errors = d12jax.fit(table, name, fix=printed).fits.iloc[0]
        found[f"T4.{system}.{label}.aard"] = errors["aard_percent"]
        found[f"T4.{system}.{label}.max"] = errors["max_percent"]
    ternary = eucalyptol(True)
    _, mu_of_co2 = properties(ternary.assign(x2=0.0))
    found["T4.ter.Vaz.pure"] = aard(ternary.assign(mu_cP=mu_of_co2), "vaz")
    found["TD3.euc"] = aard(ternary, "lsm-mp", parameters="supercritical")
    return found


def thesis_checks():
    """The intercept of the Stokes-Einstein line, and the criteria of Taylor dispersion."""
    found = {}
    for system, (least, greatest) in REYNOLDS.items():
        rows = eucalyptol(system == "ter")
        D = 1e-4 * rows["D12_cm2_s"].to_numpy()
        rho = 1e3 * rows["rho_g_cm3"].to_numpy()
        mu = 1e-3 * rows["mu_cP"].to_numpy()
        line = d12jax.fit_curves(
            lambda x, a, b: a + b * x,
            rows["T_K"].to_numpy() / mu,
            D,
            {"a": 0, "b": 0},
            objective="absolute",
            linear=True,
        )
        found[f"SE.{system}"] = 1e4 * line.values[0, 0]
        found[f"S51.{system}.DuL"] = criteria(least, D, rho, mu)["dispersion_number"].max()
        found[f"S51.{system}.DeSc"] = criteria(greatest, D, rho, mu)["dean_root_schmidt"].min()
    return found


def criteria(reynolds, D, rho, mu):
    """The criteria of the thesis's tube, at the flow that has this Reynolds number."""
    velocity = reynolds * mu / (2 * RADIUS * rho)
    return tube.criteria(D, velocity, RADIUS, LENGTH, rho, mu, COIL_RADIUS)


def thesis_database():
    """The size and the errors of each group of ternary systems."""
    table = pd.read_csv(PUBLISHED / "ternary_systems.csv")
    found = {"TD.all.orig": np.average([36.02, 34.33], weights=[586, 867])}
    for group, rows in (*table.groupby("group"), ("all", table)):
        found[f"TD.{group}.systems"] = len(rows)
        found[f"TD.{group}.ndp"] = rows["ndp"].sum()
        found[f"TD.{group}.aard"] = np.average(rows["aard"], weights=rows["ndp"])
        found[f"TD.{group}.min"] = rows["aard"].min()
        found[f"TD.{group}.max"] = rows["aard"].max()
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
    Tc, Pc = compound["Tc_K"], compound["Pc_bar"] * 1e5
    if row.model == "LJ estimate":
        if "sigma" in row.quantity:
            return 1e10 * estimates.lennard_jones_diameter(Tc, Pc)
        return estimates.lennard_jones_energy(Tc)
    if row.model == "Lee-Kesler":
        return estimates.acentric_factor(Tc, Pc, compound["Tb_K"])
    le_bas = [float(text) for text in re.findall(r"Le Bas \(([\d.]+)\)", row.note)]
    return np.mean([1e6 * estimates.boiling_volume(compound["Vc_cm3_mol"] * 1e-6), *le_bas])


def liu_total(row):
    """The number of points, or a model's mean error, over Liu's systems of one phase or of all."""
    systems = liu_systems()
    if row.system != "total":
        systems = systems[systems["phase"] == row.system]
    if row.model == "all":
        return systems["NDP"].sum()
    return np.average(systems[f"AAD_{row.model}"], weights=systems["NDP"])


def paper_row(row, targets):
    """Our value of one figure that a paper prints."""
    if row.model.endswith(" estimate") or row.model == "Lee-Kesler":
        return paper_constant(row)
    if row.model.startswith("Catchpole Eq"):
        return 1e8 * critical_self_diffusion(CHECK_STATE)
    if "negative VD" in row.quantity:
        return (liu_systems().query("phase == 'SCF'")["VD_cm3_mol"] < 0).sum()
    if not row.system.startswith("CO2/"):
        return liu_total(row)
    solute = row.system.removeprefix("CO2/")
    word = row.quantity.split()[2]
    name, _, scale = word.partition("*")
    table = paper_table(row.paper, dhb="DHB" in row.model).query("solute == @solute")
    if "VD=" in row.model:  # B is the mean of the B of each point.
        unit = d12jax.predict(table, "dhb", parameters={"B": 1.0, "VD": FIXED_VD}).rows
        B = (unit["D12_measured_m2_s"] / unit["D12_m2_s"]).mean()
        if scale:
            return B * float(scale)
        return aard(table, "dhb", fix={"B": B, "VD": FIXED_VD})
    if row.model == "T-P power law" and name == "AAD":  # It comes from the rounded coefficients.
        c0, c1, c2 = targets.query("system == @row.system and model == @row.model")["printed"][:3]
        return aard(table, "pizarro-tp", fix={"c0": c0, "c1": c1, "c2": c2})
    result = paper_fit(row.paper, row.model)
    fit = result.fits.index[result.fits["solute"] == solute][0]
    if name == "AAD":
        return result.fits.at[fit, "aard_percent"]
    parameter = {"intercept": "a", "slope": "b"}.get(name, name)
    return value(result, parameter, fit) * float(scale or 1)


def recompute():
    """The targets with our value, `ours`, and whether each is `met`.

    Our value must lie near the recomputation, and near the print if that was reproduced.
    """
    thesis = pd.read_csv(PUBLISHED / "targets_thesis.csv")
    papers = pd.read_csv(PUBLISHED / "targets_papers.csv")
    papers = papers[papers["recomputed"].notna() & ~papers["id"].str.startswith("V")]
    with jax.enable_x64(True):
        found = thesis_properties() | thesis_constants() | thesis_models(thesis)
        found |= thesis_checks() | thesis_database()
        found |= {row.id: paper_row(row, papers) for row in papers.itertuples()}
    table = pd.concat([thesis.assign(paper="thesis"), papers], ignore_index=True)
    table["ours"] = [float(found[key]) for key in table["id"]]
    table["tolerance"] = table["note"].str.extract(r"\btol(?:erance)? ([\d.e-]+)")[0].astype(float)
    allowed = table["tolerance"] * (1 + 1e-9)
    near_recomputed = (table["recomputed"] - table["ours"]).abs() <= allowed
    near_printed = (table["printed"] - table["ours"]).abs() <= allowed
    print_holds = table["status"] == "reproduced"
    return table.assign(met=near_recomputed & (near_printed | ~print_holds))


if __name__ == "__main__":
    table = recompute()
    print(table[SHOWN].to_string(index=False))
    print(f"{table['met'].sum()} of {len(table)} are met.")
    sys.exit(not table["met"].all())
