"""`auto` and its band."""

import numpy as np
import pandas as pd
import pytest

import d12jax
from d12jax.models import CHECK_STATE

BOLTZMANN = 1.380649e-23
GROWING = ["hydrogen", "methane", "benzene", "phenanthrene", "squalene", "β-carotene"]


def predict(solutes, solvent, T, P, model="auto"):
    table = pd.DataFrame({"solute": solutes, "solvent1": solvent, "T_K": T, "P_Pa": P})
    return d12jax.predict(table, model).rows


def width(rows):
    return np.sqrt(rows["prediction_high_m2_s"] / rows["prediction_low_m2_s"])


@pytest.mark.parametrize(
    ("solvent", "T", "P"),
    [
        ("water", 298, 1e5),
        ("ethanol", 298, 1e5),
        ("hexane", 298, 1e5),
        ("CO2", 313, 2e7),
        ("ethane", 313, 2e7),
    ],
)
def test_from_hydrogen_to_carotene(solvent, T, P):
    rows = predict(GROWING, solvent, T, P)
    assert (rows["status"] == "ok").all()
    assert rows["D12_m2_s"].is_monotonic_decreasing
    # A large solute is a sphere of 5 to 6 Å, somewhere between sticking and slipping.
    radius = BOLTZMANN * T / (6 * np.pi * rows["mu_Pa_s"] * rows["D12_m2_s"])
    # An alcohol's viscosity comes from hydrogen bonds, which hold an oil even less.
    assert radius[4:].between(3.2e-10 if solvent == "ethanol" else 4e-10, 7.5e-10).all()
    assert max(width(rows)[[0, 5]]) > width(rows)[2]


def test_it_stays_near_the_published_correlations():
    solutes = ["benzene", "acetone", "naphthalene", "carbon tetrachloride"]
    for solvent, model in (("toluene", "hayduk-minhas"), ("water", "hayduk-minhas-aqueous")):
        ours, theirs = (
            predict(solutes, solvent, 298.15, 1e5, name)["D12_m2_s"] for name in ("auto", model)
        )
        np.testing.assert_allclose(ours, theirs, rtol=0.2)


def test_a_dilute_gas_follows_kinetic_theory():
    """Chapman-Enskog, with σ = 4.65 Å and Ω = 1.32, gives 9.9e-6 m²/s for benzene in CO2 at 1 bar
    and 373 K.
    """
    rows = predict(["benzene"], "CO2", 373.0, 1e5)
    assert rows["D12_m2_s"][0] == pytest.approx(9.9e-6, rel=0.25)


def test_no_jump_from_the_liquid_to_the_supercritical_fluid():
    D = predict("benzene", "hexane", np.linspace(300, 560, 261), 1e7)["D12_m2_s"]
    assert np.diff(np.log(D)).min() > 0 and np.diff(np.log(D)).max() < 0.02


CRITICAL_POINTS = {  # K and bar
    "water": (647, 221), "methanol": (513, 81), "ethanol": (514, 62), "ammonia": (405, 113),
    "hexane": (508, 30), "toluene": (592, 41), "propane": (370, 42), "CO2": (304, 74),
}  # fmt: skip


@pytest.mark.parametrize("solvent", CRITICAL_POINTS)
def test_it_rises_without_a_jump_as_a_fluid_thins(solvent):
    Tc, Pc = CRITICAL_POINTS[solvent]
    rng = np.random.default_rng(Tc)
    solutes = [*GROWING, "water", "phenol", "caffeine", "glucose"]
    T = np.linspace(max(0.6 * Tc, 250), 1.1 * Tc, 120)
    P = 1e5 * Pc * rng.uniform(1.15, 4, len(solutes))
    rows = predict(np.repeat(solutes, len(T)), solvent, np.tile(T, len(P)), np.repeat(P, len(T)))
    D, rho, mu = (
        np.diff(np.log(rows[key].to_numpy().reshape(len(P), -1)))
        for key in ("D12_m2_s", "rho_kg_m3", "mu_Pa_s")
    )
    thins = (rho < 0) & (mu < 0)
    assert thins.mean() > 0.8 and D[thins].min() > 0
    assert (np.abs(D) < 0.02 + 2 * (np.abs(rho) + np.abs(mu))).all()


def test_hot_water_has_a_wider_band_where_the_classes_meet():
    rows = predict("phenol", "water", [350.0, 583.0, 633.0], 250e5)
    assert rows["D12_m2_s"].is_monotonic_increasing and width(rows).idxmax() == 1


def test_large_solutes_in_organic_liquids_are_near_the_ese_model(outside):
    from benchmarks.accuracy import ese

    pairs = pd.MultiIndex.from_product(
        [["quercetin", "caffeine", "vanillin", "squalene"], ["ethyl acetate", "acetone", "ethanol"]]
    )
    solutes, solvents = (pairs.get_level_values(level) for level in (0, 1))
    rows = predict(solutes, solvents, 303.15, 1e5)
    known = d12jax.predict(rows[["solute", "solvent1", "T_K"]]).about["recipe"]["identities"]
    smiles = ([known[name]["smiles"] for name in rows[key]] for key in ("solute", "solvent1"))
    peer = ese.ese(*smiles, rows["T_K"], rows["mu_Pa_s"])
    assert np.abs(rows["D12_m2_s"] / peer - 1).mean() < 0.15


def test_the_band_holds_the_uncertainty_of_the_viscosity():
    state = {"solute": "benzene", "solvent": "smiles:OCCCC(O)CCCO", "T": 320}
    guessed = d12jax.predict(**state).rows
    stated = d12jax.predict(**state, mu=guessed["mu_Pa_s"][0]).rows
    assert stated["D12_m2_s"][0] == pytest.approx(guessed["D12_m2_s"][0], rel=1e-9, abs=0)
    assert width(guessed)[0] > 1.2 * width(stated)[0]


def test_a_compound_without_mcgowans_volume_still_has_a_value():
    assert np.isnan(CHECK_STATE.solute.Vx)
    assert d12jax.MODELS["auto"](CHECK_STATE) == pytest.approx(11.3e-9, rel=0.1, abs=0)


def test_a_database_of_liquids_goes_through_unedited(outside):
    """These liquids were among those that it was tuned on; benchmarks/accuracy/auto.py leaves them
    out.
    """
    path = outside / "diffusion/self_diffusion.csv"
    fits = d12jax.fit(path, ["dhb", "auto"]).fits
    dhb = fits[(fits["model"] == "dhb") & (fits["n"] >= 2)]
    assert (dhb["status"] == "ok").mean() > 0.9
    assert fits[fits["model"] == "auto"]["aard_percent"].median() < 13

    rows = d12jax.predict(path).rows.query("status == 'ok'")
    measured = rows["D12_measured_m2_s"]
    assert (
        0.9
        < measured.between(rows["prediction_low_m2_s"], rows["prediction_high_m2_s"]).mean()
        < 0.98
    )
    assert width(rows).median() < 1.5
    twofold = np.abs(np.log(rows["D12_m2_s"] / measured)) > np.log(2)
    assert (twofold & ~rows["warnings"].astype(bool)).mean() < 0.02
