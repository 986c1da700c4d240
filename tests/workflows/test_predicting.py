import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI

import d12jax
from d12jax import InputError

CAFFEINE = {"solute": "caffeine", "T": "50degC", "P": "200bar"}


def row(**options):
    return d12jax.predict(**options).rows.iloc[0]


def warned(entry, text):
    return any(text in warning for warning in entry["warnings"])


def test_fractions_by_mole_and_by_mass():
    x = 0.05 / 46.069 / (0.05 / 46.069 + 0.95 / 44.01)
    forms = [
        {"solvent": {"CO2": 1 - x, "ethanol": x}},
        {"solvent": ["ethanol:5wt%", "CO2"]},
        {"solvent": {"CO2": 0.95, "ethanol": 0.05}, "by_mass": True},
    ]
    rows = [row(**CAFFEINE, **form) for form in forms]
    np.testing.assert_allclose([r["D12_m2_s"] for r in rows], rows[0]["D12_m2_s"], rtol=1e-9)
    assert (rows[0]["model"], rows[0]["status"], rows[0]["warnings"]) == ("auto", "ok", ())
    assert 5 < rows[0]["typical_error_percent"] < 20


def test_continuous_as_the_cosolvent_vanishes():
    pure, trace = row(**CAFFEINE, solvent="CO2"), row(**CAFFEINE, solvent=["CO2", "ethanol:1e-8"])
    keys = ["D12_m2_s", "rho_kg_m3", "mu_Pa_s"]
    np.testing.assert_allclose(trace[keys].astype(float), pure[keys].astype(float), rtol=1e-6)


def test_a_grid_keeps_its_order():
    rows = d12jax.predict(
        None, ["tlsm", "he"], solute="benzene", solvent="CO2", T=[330, 310], P="100bar:200bar:3"
    ).rows
    assert rows["model"].tolist() == ["tlsm", "he"] * 6
    assert rows[["T_K", "P_Pa"]][::2].to_numpy().tolist() == [
        [T, P] for T in (330, 310) for P in (1e7, 1.5e7, 2e7)
    ]


def test_other_solvents_come_from_coolprop_and_then_thermo():
    hexane, ester = (
        row(solute="benzene", solvent=name, T=298.15, P=1e5) for name in ("hexane", "ethyl acetate")
    )
    assert (hexane["rho_source"], ester["rho_source"]) == ("CoolProp", "thermo")
    assert hexane["mu_Pa_s"] == pytest.approx(PropsSI("V", "T", 298.15, "P", 1e5, "n-Hexane"))
    assert ester["rho_kg_m3"] == pytest.approx(894, rel=0.01)


def test_warnings_about_the_phase_and_the_range():
    rows = d12jax.predict(
        solute="caffeine", solvent=["CO2", "ethanol:0.1"], T=323.15, P=[60e5, 200e5]
    ).rows
    assert [warned(r, "two phases") for _, r in rows.iterrows()] == [True, False]
    gas = row(model="catchpole-king", solute="benzene", solvent="CO2", T=313.15, P=50e5)
    assert warned(gas, "is a gas") and warned(gas, "outside its range of rho_r")
    assert warned(
        row(model="lai-tan", solute="benzene", solvent="ethanol", T=300, P=1e5), "meant for CO2"
    )


def test_from_a_saved_fit_with_bands(data, tmp_path):
    fitted = d12jax.fit(data / "phenyl_alcohols.csv", "magalhaes-2", objective="relative")
    fitted.save(tmp_path / "fit.json")
    rows = d12jax.predict(data / "phenyl_alcohols.csv", parameters=tmp_path / "fit.json").rows
    np.testing.assert_allclose(rows["D12_m2_s"], fitted.points["calc:magalhaes-2"])
    np.testing.assert_allclose(
        100 * np.log(rows["high_m2_s"] / rows["D12_m2_s"]),
        fitted.points["band:magalhaes-2"],
        atol=1e-3,
    )
    assert (
        rows["D12_measured_m2_s"]
        .between(rows["prediction_low_m2_s"], rows["prediction_high_m2_s"])
        .mean()
        > 0.93
    )
    assert not any(rows["warnings"])

    state = {"solvent": "CO2", "T": 360, "P": 2e7, "parameters": fitted}
    elsewhere = row(solute="benzyl alcohol", **state)
    assert warned(elsewhere, "T is outside the fitted range")
    assert warned(
        row(solute="benzyl alcohol", viscosity="computed", **state), "fitted with mu from table"
    )
    assert row(solute="benzene", **state)["status"] == "no_parameters"


def test_a_fit_carries_its_own_constants(data):
    mine = pd.DataFrame({"name": ["dye 7"], "M_g_mol": [150.0], "Tc_K": [700.0], "Pc_bar": [30.0]})
    table = pd.read_csv(data / "ethers.csv")[:15].assign(solute="dye 7")
    fitted = d12jax.fit(table, "tlsm-d", compounds=mine)
    np.testing.assert_allclose(
        d12jax.predict(table, parameters=fitted).rows["D12_m2_s"], fitted.points["calc:tlsm-d"]
    )


def test_lius_systems_give_his_deviations(data):
    rows = d12jax.predict(data / "ethers.csv", ["dhb", "tlsm-d"], parameters="liu1997").rows
    aard = (100 * (rows["D12_m2_s"] / rows["D12_measured_m2_s"] - 1).abs()).groupby(
        [rows["model"], rows["solute"]], observed=True
    )
    np.testing.assert_allclose(aard.mean(), [4.98, 7.87, 4.99, 16.55, 12.61, 14.70], atol=0.03)


def test_auto_from_names_alone(data):
    """These points were among those that it was tuned on; benchmarks/accuracy/auto.py leaves them
    out.
    """
    table = pd.read_csv(data / "phenyl_alcohols.csv").drop(columns=["rho_g_cm3", "mu_cP"])
    assert d12jax.fit(table, "auto").ranking["aard_percent"][0] < 6


def test_auto_on_dibenzyl_ether(outside):
    table = pd.read_csv(outside / "diffusion/dibenzyl_ether.csv").drop(
        columns=["rho_g_cm3", "mu_cP"]
    )
    assert d12jax.fit(table, "auto").ranking["aard_percent"][0] < 8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"T": "50"}, "unit of temperature"),
        ({"T": "-300degC"}, "positive in kelvin"),
        ({"P": None}, "needs the viscosity"),
        ({"solvent": ["CO2:0.9", "ethanol:0.3"]}, "add up to 1.2"),
        ({"solvent": ["CO2", "ethanol"]}, "fraction of all but one"),
        ({"solvent": ["CO2:0.9", "ethanol:10wt%"]}, "mole and mass"),
        ({"solvent": ["CO2:0.5", "carbon dioxide:0.5"]}, "named twice"),
        ({"model": "dhb"}, "needs B, VD for each system"),
        ({"parameters": "liquids"}, "Unknown parameter set"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(InputError, match=cause):
        d12jax.predict(**{**CAFFEINE, "solvent": "CO2", **options})


def test_a_bare_number_that_is_hardly_si_is_named():
    with pytest.raises(InputError, match=r'T = 25 is read in kelvin.*"25degC"'):
        d12jax.predict(solute="benzene", solvent="ethanol", T=25, P=1e5)
    state = {"solute": "benzene", "solvent": "CO2", "T": 313.15, "model": "wilke-chang"}
    assert any('"200bar"' in warning for warning in d12jax.predict(**state, P=200).warnings)
    assert not d12jax.predict(**state, P=200e5).warnings


def test_several_solutes_and_compositions_in_one_call():
    state = {"T": 313.15, "P": 200e5}
    rows = d12jax.predict(
        solute=["caffeine", "squalene"], solvent=["CO2", "ethanol:0.02:0.1:3"], **state
    ).rows
    assert rows["x2"].tolist() == pytest.approx([0.02, 0.02, 0.06, 0.06, 0.1, 0.1])
    listed = d12jax.predict(
        solute="squalene", solvent={"CO2": None, "ethanol": [0.02, 0.1]}, **state
    )
    np.testing.assert_allclose(listed.rows["D12_m2_s"], rows["D12_m2_s"][[1, 5]], rtol=1e-9)


def test_volume_percent_counts_the_pure_liquids():
    """70 mL of ethanol (0.785 g/mL) and 30 mL of water (0.997 g/mL) are 1.193 and 1.660 mol."""
    rows = d12jax.predict(solute="caffeine", solvent=["water", "ethanol:70vol%"], T=298.15).rows
    assert rows["x2"][0] == pytest.approx(1.193 / (1.193 + 1.660), abs=1e-3)
    with pytest.raises(InputError, match="liquids mixed at 25"):
        d12jax.predict(solute="caffeine", solvent=["CO2", "ethanol:5vol%"], T=313, P=2e7)


def test_a_metal_complex_by_its_name():
    """Cordeiro (Aveiro, 2015) measured about 5.7e-9 m²/s."""
    names = ["chromium(III) acetylacetonate", "Cr(acac)3"]
    rows = d12jax.predict(solute=names, solvent="CO2", T=308.15, P=250e5).rows
    np.testing.assert_allclose(rows["D12_m2_s"], 5.7e-9, rtol=0.25)


def test_a_zwitterion_gives_hydrogen_bonds():
    forms = ["smiles:[NH3+]CC([O-])=O", "glycine"]
    charged, neutral = d12jax.predict(solute=forms, solvent="methanol", T=298.15).rows["D12_m2_s"]
    assert charged == pytest.approx(neutral, rel=0.03, abs=0)
