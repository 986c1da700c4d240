"""What `fit`, `predict` and `sensitivity` share: unknown compounds, missing pressures and the
checks.
"""

import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI

import d12jax
from d12jax import InputError


def says(warnings, text):
    return any(text in warning for warning in warnings)


@pytest.fixture
def ethers(data):
    return pd.read_csv(data / "ethers.csv").drop(columns=["rho_g_cm3", "mu_cP"], errors="ignore")


def test_unknown_compounds_are_listed_together_and_cost_only_their_systems(ethers):
    clean = d12jax.fit(ethers[15:], "dhb")
    ethers.loc[:7, "solvent1"] = "blend 7"
    ethers.loc[8:14, "solvent1"] = "blend 8"
    result = d12jax.fit(ethers, "dhb")
    assert result.fits["status"].tolist() == ["missing_input", "missing_input", "ok", "ok"]
    assert result.fits["aard_percent"][2:].tolist() == pytest.approx(
        clean.fits["aard_percent"].tolist()
    )
    assert says(result.warnings, "2 compounds are not known: 'blend 7', 'blend 8'")
    rows = d12jax.predict(ethers, "wilke-chang").rows
    assert rows["status"].tolist() == ["missing_input"] * 15 + ["ok"] * 30
    with pytest.raises(InputError, match="'blend 7', 'blend 8'"):
        d12jax.fit(ethers[:15], "dhb")


def test_an_unknown_part_of_a_mixture_by_mass_gives_no_number():
    table = pd.DataFrame(
        {"solvent2": ["ethanol", "blend 7"], "w2": 0.1, "T_K": 300.0, "P_bar": 200.0, "mu_cP": 0.1}
    )
    rows = d12jax.predict(table.assign(solute="benzene", solvent1="CO2"), "wilke-chang").rows
    assert rows["status"].tolist() == ["ok", "missing_input"]


def test_a_liquid_without_a_pressure_is_taken_at_one_atmosphere_or_saturation():
    result = d12jax.predict(
        None, "wilke-chang", solute="benzene", solvent="water", T=[298.15, 423.15, 700]
    )
    rows = result.rows
    assert rows["P_source"][:2].tolist() == ["1 atm", "saturation"]
    assert rows["P_Pa"][:2].tolist() == pytest.approx(
        [101325, PropsSI("P", "T", 423.15, "Q", 0, "water")], rel=0.03
    )
    expected = PropsSI("V", "T", [298.15, 423.15], "Q", 0, "water")
    assert rows["mu_Pa_s"][:2].tolist() == pytest.approx(expected, rel=0.01)
    assert rows["status"].tolist() == ["ok", "ok", "missing_input"]
    assert says(result.warnings, "1 atm") and says(result.warnings, "saturation")


@pytest.mark.parametrize(("solvent", "T", "P"), [("toluene", 300.0, 800e5), ("CO2", 320.0, 150e5)])
def test_a_stated_density_tells_the_pressure(solvent, T, P):
    rho, mu = (PropsSI(key, "T", T, "P", P, solvent) for key in "DV")
    found = d12jax.predict(
        None, "wilke-chang", solute="hexane", solvent=solvent, T=T, rho=rho
    ).rows.iloc[0]
    assert found["P_source"] == "from the density"
    assert found["mu_Pa_s"] == pytest.approx(mu, rel=0.05)


def test_every_job_warns_of_a_vapour():
    """Hexane boils at 341.9 K."""
    T = np.array([298, 308, 318, 328, 338, 343.0])
    table = pd.DataFrame({"solute": "benzene", "solvent1": "hexane", "T_K": T, "P_bar": 1.01325})
    assert says(d12jax.fit(table.assign(D12_m2_s=T**3 * 1.8e-16), "dhb").fits["warnings"][0], "gas")
    rows = d12jax.predict(table, "wilke-chang").rows
    assert [says(warnings, "gas") for warnings in rows["warnings"]] == [False] * 5 + [True]
    assert says(d12jax.sensitivity(table[5:], "wilke-chang").warnings, "gas")


def test_each_property_says_its_kind_and_uncertainty():
    state = {"solute": "benzene", "solvent": "smiles:CCCCCCCCOC(=O)OC", "T": 300}
    guessed = d12jax.predict(None, "wilke-chang", **state).rows.iloc[0]
    assert guessed["mu_kind"] == "estimated" and guessed["mu_uncertainty_percent"] > 5
    assert says(guessed["warnings"], "viscosity is an estimate")
    stated = d12jax.predict(None, "wilke-chang", **state, mu="2cP").rows.iloc[0]
    assert stated["mu_kind"] == "measured" and not says(stated["warnings"], "viscosity")


def test_a_budget_of_one_input():
    state = {"solute": "benzene", "solvent": "CO2", "T": 320, "P": 2e7}
    table = d12jax.sensitivity(
        None, "wilke-chang", **state, uncertainty={"T": "0.1K"}, samples=64
    ).sensitivities
    assert table["sobol_first"].dropna().tolist() == [1]


@pytest.mark.parametrize(
    ("solvent", "by_mass", "cause"),
    [("ethanol:5mol%", True, "mix mole and mass"), ("ethanol:0.0.5", False, "must be NAME")],
)
def test_a_faulty_fraction_is_refused(solvent, by_mass, cause):
    with pytest.raises(InputError, match=cause):
        d12jax.predict(solute="benzene", solvent=["water", solvent], by_mass=by_mass, T=300)


def test_two_columns_must_agree_on_a_fraction():
    row = {"solvent1": "water", "solvent2": "ethanol", "x2": 0.1, "x_ethanol": 0.5, "T_K": 300}
    with pytest.raises(InputError, match="another fraction of ethanol"):
        d12jax.predict(pd.DataFrame([row]), solute="benzene")


def test_an_unknown_compound_is_missing_in_both_its_roles():
    names = {"solute": ["blend 7", "benzene", "benzene"], "solvent1": ["water", "blend 7", "water"]}
    rows = d12jax.predict(pd.DataFrame(names).assign(T_K=300, mu_cP=1.0), "wilke-chang").rows
    assert rows["status"].tolist() == ["missing_input", "missing_input", "ok"]


@pytest.mark.parametrize(
    ("x2", "w2", "disagree"),
    [(0.05, 0.121, False), (0.05, 0.13, False), (0.9, 0.96, False), (0.05, 0.05, True)],
)
def test_mole_and_mass_fractions_of_one_row_are_compared(x2, w2, disagree):
    # 5 mol% of ethanol (46.07 g/mol) in water (18.015 g/mol) are 11.9 wt%.
    table = pd.DataFrame(
        {"solvent2": ["ethanol", None, "blend 7"], "x2": [x2, 0, 0.5], "w2": [w2, 0, 0.1]}
    ).assign(solute="benzene", solvent1="water", T_K=300.0, P_bar=1.0, mu_cP=1.0)
    result = d12jax.predict(table, "wilke-chang")
    assert result.rows["x2"][0] == pytest.approx(x2)
    assert says(result.warnings, "the mole fractions give 0.119. The two disagree in 1") == disagree
    assert says(result.warnings, "disagree") == disagree
