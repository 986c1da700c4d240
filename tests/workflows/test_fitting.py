import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import differential_evolution

import d12jax
from benchmarks.workloads import pooled
from d12jax import InputError, Parameter


@pytest.fixture(scope="module")
def ethers(data):
    return pd.read_csv(data / "ethers.csv")


@d12jax.model(
    "mine", {"A": Parameter(1e-9, "m2/s", free=True), "n": Parameter(1.0, bounds=(0, 3), free=True)}
)
def mine(state, A, n):
    return A * (state.T / 300) * (1e-3 / state.mu) ** n / (state.solute.M / 0.1) ** 0.5


@pytest.mark.parametrize("extra", [False, True], ids=["data", "with dibenzyl ether"])
def test_the_pooled_fit_is_no_worse_than_differential_evolution(data, request, extra):
    tables = [
        data / "ethers.csv",
        data / "phenyl_alcohols.csv",
        pd.read_csv(data / "eucalyptol.csv")[:24],
    ]
    tables += [request.getfixturevalue("outside") / "diffusion/dibenzyl_ether.csv"] if extra else []
    result = d12jax.fit(tables, "lsm-mp", free="all", pool=True)
    state, _, D, _ = result.solutions["lsm-mp"].problem.rows
    aard = pooled.numpy_aard(state, D)
    theirs = differential_evolution(
        aard, list(pooled.BOUNDS.values()), vectorized=True, updating="deferred", tol=1e-7, rng=0
    )
    assert result.fits["aard_percent"][0] == pytest.approx(
        aard(result.parameters["value"].to_numpy())
    )
    assert result.fits["aard_percent"][0] <= theirs.fun + 1e-6
    assert np.average(result.systems["aard_percent"], weights=result.systems["n"]) == pytest.approx(
        result.fits["aard_percent"][0]
    )


def test_pools_by_group_and_equal_weights(ethers):
    table = ethers.assign(
        group=np.where(ethers["solute"] == "tetrahydrofuran", "ring", "chain")
    ).drop(range(11))
    grouped, equal = (
        d12jax.fit(table, "tlsm-d", pool=True, by="group", equal_weights=flag)
        for flag in (False, True)
    )
    assert grouped.fits[["group", "n"]].to_numpy().tolist() == [["chain", 19], ["ring", 15]]
    assert grouped.fits["aard_percent"][1] == pytest.approx(14.699, abs=2e-3)
    assert equal.systems["aard_percent"][:2].mean() < grouped.systems["aard_percent"][:2].mean()
    assert equal.fits["aard_percent"][0] > grouped.fits["aard_percent"][0]


def test_units_row_order_and_spelling_change_nothing(data):
    table = pd.read_csv(data / "eucalyptol.csv")
    other = table.assign(
        **{"D12_m2_s": table["D12_cm2_s"] * 1e-4, "T (°C)": table["T_K"] - 273.15}
    ).drop(columns=["D12_cm2_s", "T_K"])
    other.loc[:11, ["solute", "solvent1", "solvent2", "w2"]] = "1,8-Cineole", "EtOH", "CO2", 0.92
    first, second = (
        d12jax.fit(t, ["dhb", "lsm-mp-1"])
        for t in (table, other.sample(frac=1, random_state=1).sort_values("mu_cP"))
    )
    np.testing.assert_allclose(
        second.parameters[["value", "stderr"]], first.parameters[["value", "stderr"]], rtol=1e-5
    )


def test_bad_systems_get_a_status_and_leave_the_others_unchanged(ethers):
    more = pd.concat(
        [
            ethers,
            ethers[:1].assign(solute="benzene"),
            ethers[:5].assign(solute="toluene", rho_g_cm3=np.nan, P_bar=np.nan),
        ]
    )
    result, clean = (d12jax.fit(table, "dhb") for table in (more, ethers))
    assert result.fits["status"].tolist() == ["ok"] * 3 + ["too_few_points", "missing_input"]
    assert (
        "fewer points" in result.fits["warnings"][3][0]
        and "needs the density" in result.fits["warnings"][4][0]
    )
    np.testing.assert_array_equal(result.parameters["value"][:6], clean.parameters["value"])
    assert json.loads(result.to_json())["fits"][3]["parameters"]["B"]["value"] is None


def test_an_unknown_solute_matters_only_to_models_that_need_it(ethers):
    table = ethers.replace("diethyl ether", "diethyl ethre")
    assert (d12jax.fit(table, "dhb").fits["status"] == "ok").all()
    result = d12jax.fit(table, "tlsm")
    assert result.fits["status"].tolist() == ["missing_input", "ok", "ok"]
    assert re.search(r"row 0, column solute: Unknown compound .* diethyl ether", result.warnings[0])
    assert (d12jax.fit(table, ["dhb", "tlsm"]).fits["status"] == "ok").sum() == 5


def test_all_models_are_ranked_and_pizarros_table_9_is_met(data, published):
    result = d12jax.fit(data / "phenyl_alcohols.csv", compounds=published / "compounds_phenyl.csv")
    assert len(result.ranking) == len(d12jax.MODELS)
    assert result.ranking.query("kind == 'predictive'")["aard_percent"][:10].is_monotonic_increasing
    first = result.fits[result.fits["solute"] == "phenylmethanol"].set_index("model")[
        "aard_percent"
    ]
    printed = {
        "wilke-chang": 22.10,
        "kooijman": 44.63,
        "lai-tan-0.284": 26.54,
        "eaton-akgerman": 2.73,
        "tlsm": 9.49,
        "rah": 7.44,
    }
    np.testing.assert_allclose(first[list(printed)], list(printed.values()), atol=0.12)


def test_densities_from_srk_replace_the_tables(data):
    result = d12jax.fit(data / "eucalyptol.csv", "dhb", density="srk")
    assert result.fits["rho_source"].tolist() == ["SRK", "SRK"]
    assert result.points["rho_kg_m3"][8] == pytest.approx(788.297, rel=1e-5)


def test_fixing_freeing_and_bounding(ethers):
    result = d12jax.fit(
        ethers, ["dhb", "wilke-chang"], free="A", fix={"VD": 0.0}, bounds={"B": (None, 1e-7)}
    )
    free = result.parameters[result.parameters["free"]]
    assert free["name"].tolist() == ["B"] * 3 + ["A"] * 3
    assert free["on_bound"].tolist() == [True] * 3 + [False] * 3


def test_a_model_of_ones_own(ethers):
    result = d12jax.fit(
        ethers, [mine, "magalhaes-1"], intervals="profile", cross_validate="isotherm"
    )
    ours, theirs = np.split(result.fits[["aard_percent", "cv_aard_percent", "aicc"]].to_numpy(), 2)
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)
    assert (ours[:, 1] > ours[:, 0]).all()
    assert (result.parameters["low"] < result.parameters["value"]).all()


def test_cross_validation_of_a_pool_leaves_out_systems(ethers):
    held = d12jax.fit(ethers, "tlsm-d", pool=True, cross_validate="system").fits["cv_aard_percent"][
        0
    ]
    errors = []
    for solute, rows in ethers.groupby("solute"):
        k12 = d12jax.fit(ethers[ethers["solute"] != solute], "tlsm-d", pool=True).parameters[
            "value"
        ][0]
        errors.append(d12jax.fit(rows, "tlsm-d", fix={"k12": k12}).fits["aard_percent"][0])
    assert held == pytest.approx(np.mean(errors), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "dbh"}, "Did you mean: dhb"),
        ({"model": "dhb", "fix": {"k12": 0}}, "Unknown parameter 'k12'"),
        ({"model": "dhb", "free": "B", "fix": {"B": 1}}, "both free and fixed"),
        ({"model": "dhb", "objective": "weighted"}, "u_D12_cm2_s: the cell is empty"),
        ({"model": "dhb", "by": "lab"}, "Unknown column 'lab'"),
        ({"model": "dhb", "equal_weights": True}, "--pool"),
        ({"model": "dhb", "solvent": "CO2"}, "names its solvents"),
        ({"model": "dhb", "density": "best"}, "Unknown source of rho"),
        ({"model": "kooijman"}, "needs vdw_area of diethyl ether"),
    ],
)
def test_bad_options(ethers, options, cause):
    with pytest.raises(InputError, match=cause):
        d12jax.fit(ethers, **options)


def test_the_same_rows_in_two_tables_draw_a_warning(data):
    def repeats(*tables):
        return [text for text in d12jax.fit(tables, "dhb").warnings if "count twice" in text]

    file = data / "ethers.csv"
    table = pd.read_csv(file)
    in_other_units = table.assign(D12_m2_s=table["D12_cm2_s"] / 1e4).drop(columns="D12_cm2_s")
    assert repeats(file, in_other_units[:5])[0].startswith("5 rows")
    assert repeats(file, file)[0].startswith(f"{len(table)} rows")
    assert not repeats(table[:10], table[10:])
