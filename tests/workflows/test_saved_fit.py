"""Predicting from a fit."""

import numpy as np
import pandas as pd
import pytest

import d12jax

MIXED = {"solute": "eucalyptol", "solvent": ["CO2", "ethanol:8wt%"], "T": 320.0, "P": 2e7}


@pytest.fixture(scope="module")
def table(data):
    return pd.read_csv(data / "eucalyptol.csv")


@pytest.fixture(scope="module")
def fitted(table):
    """The table's densities come from SRK, and are a tenth below the computed ones."""
    return d12jax.fit(table, ["dhb", "magalhaes-1"])


def names_only(table):
    return table.drop(columns=["rho_g_cm3", "mu_cP"])


@pytest.mark.parametrize("model", ["dhb", "magalhaes-1"])
def test_a_fit_gives_its_own_values_from_names_alone(table, fitted, model, tmp_path):
    fitted.save(tmp_path / "fit.json")
    rows = d12jax.predict(names_only(table), model, parameters=tmp_path / "fit.json").rows
    np.testing.assert_allclose(rows["D12_m2_s"], fitted.points[f"calc:{model}"], rtol=0.01)
    assert not any("fitted" in warning for warnings in rows["warnings"] for warning in warnings)


def test_the_tables_density_is_followed_between_its_states(table):
    mixed = table[table["solvent2"].notna()]
    left_out = mixed["T_K"] == np.sort(mixed["T_K"].unique())[1]
    rows = d12jax.predict(
        names_only(mixed[left_out]), parameters=d12jax.fit(mixed[~left_out], "dhb")
    ).rows
    np.testing.assert_allclose(rows["rho_kg_m3"], 1000 * mixed["rho_g_cm3"][left_out], rtol=0.01)


def test_sensitivities_follow_the_same_density(fitted):
    slopes = d12jax.sensitivity(None, "dhb", **MIXED, parameters=fitted).sensitivities.set_index(
        "input"
    )["dlnD_dln"]
    for name in "TP":
        state = MIXED | {name: MIXED[name] * np.exp([-1e-4, 1e-4])}
        D = d12jax.predict(None, "dhb", **state, parameters=fitted).rows["D12_m2_s"]
        assert slopes[name] == pytest.approx(np.log(D[1] / D[0]) / 2e-4, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({}, None),
        ({"solvent": ["ethanol:8wt%", "carbon dioxide"]}, None),
        ({"T": 350.0}, "T is outside"),
        ({"P": 4e7}, "P is outside"),
        ({"rho": 500.0}, "rho is outside"),
        ({"solvent": ["CO2", "ethanol:0.2"]}, "composition"),
        ({"solvent": ["CO2", "ethanol:0.02"]}, "composition"),
    ],
)
def test_leaving_the_fitted_states_is_flagged(fitted, change, warning):
    said = " ".join(
        d12jax.predict(None, "dhb", **MIXED | change, parameters=fitted).rows["warnings"][0]
    )
    assert warning in said if warning else "fitted" not in said


def test_a_pooled_fit_flags_a_new_solute_and_a_new_solvent(data):
    pooled = d12jax.fit(data / "ethers.csv", "tlsm-d", pool=True)
    table = pd.DataFrame(
        {
            "solute": ["diethyl ether", "benzene", "diethyl ether"],
            "solvent1": ["CO2", "CO2", "ethanol"],
            "T_K": 320.0,
            "P_bar": 150.0,
        }
    )
    said = [
        " ".join(warnings) for warnings in d12jax.predict(table, parameters=pooled).rows["warnings"]
    ]
    assert ["not among" in text for text in said] == [False, True, False]
    assert ["composition" in text for text in said] == [False, False, True]


def test_a_table_that_the_scaled_viscosity_cannot_follow_draws_a_warning():
    """Synthetic: water's viscosities, as they are and with one of them a tenth too high."""
    T = np.array([288.15, 293.15, 298.15, 303.15, 308.15, 313.15, 318.15])
    smooth = 1e-3 * np.array([1.1376, 1.0016, 0.8900, 0.7972, 0.7191, 0.6527, 0.5958])

    def is_doubted(mu):
        table = pd.DataFrame({"T_K": T, "P_bar": 1, "mu_Pa_s": mu, "D12_m2_s": 3e-15 * T / mu})
        who = {"solute": "benzene", "solvent": "water"}
        fitted = d12jax.fit(table, "magalhaes-1", **who)
        warnings = d12jax.predict(T=303.15, P=1e5, parameters=fitted, **who).warnings
        return any("follows the saved fit's table only to" in text for text in warnings)

    assert not is_doubted(smooth)
    assert is_doubted(np.where(T == 303.15, 1.1 * smooth, smooth))
