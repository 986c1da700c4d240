"""Models are chosen on points that they did not see."""

import numpy as np
import pandas as pd
import pytest

import d12jax
from benchmarks.accuracy import choosing
from d12jax.report import plots
from d12jax.report.comparison import comparison, supplement
from d12jax.workflows.fit.contest import contest


@pytest.fixture(scope="module")
def alcohols(data):
    return pd.read_csv(data / "phenyl_alcohols.csv")


@pytest.mark.parametrize("truth", ["dhb", "stokes-einstein-fit"])
def test_the_chosen_model_predicts_better_than_the_closest(truth):
    chosen, closest = choosing.errors(truth, points=5, systems=100)
    assert chosen < 0.95 * closest


def test_each_left_out_value_is_that_of_a_fit_without_its_point(alcohols):
    table = alcohols[:8]
    points = d12jax.fit(table, ["dhb", "magalhaes-2"], objective="relative").points
    without = d12jax.fit(table.drop(3), "dhb", objective="relative")
    expected = d12jax.predict(table[3:4], parameters=without).rows["D12_m2_s"][0]
    assert points["left_out:dhb"][3] == pytest.approx(expected, rel=1e-6, abs=0)


def test_leaving_out_a_laboratory_or_nothing(alcohols):
    table = alcohols[:15].assign(laboratory=np.arange(15) % 3)
    result = d12jax.fit(table, "dhb", cross_validate="laboratory")
    others = d12jax.fit(table.query("laboratory > 0"), "dhb")
    expected = d12jax.predict(table.query("laboratory == 0"), parameters=others).rows["D12_m2_s"]
    np.testing.assert_allclose(result.points["left_out:dhb"][::3], expected, rtol=1e-6)
    plain = d12jax.fit(table, ["dhb", "dhb-vdt"], cross_validate="none")
    assert plain.fits["cv_aard_percent"].isna().all() and plain.ranking["model"][0] == "dhb-vdt"


@pytest.mark.parametrize(
    "options", [{"each": "B", "cross_validate": "system"}, {"cross_validate": "solute"}]
)
def test_a_validation_that_cannot_be_done_is_said(alcohols, options):
    assert "left_out_impossible" in set(d12jax.fit(alcohols, "dhb", **options).notes["code"])


def test_models_are_compared_on_the_same_points_and_no_point_counts_for_over_100():
    deviations = np.array([[2, 2, 2, 50, 2], [3, 3, 3, np.nan, 3], [1, 1, 1, 1, 1800.0]])
    group = np.zeros(5, int)
    found = contest(deviations, deviations, np.ones((3, 1), bool), group, group)
    assert found.score[:, 0] == pytest.approx([2, 3, 25.75])
    assert found.is_tied[:2, 0].tolist() == [True, False]


def test_the_order_of_the_rows_does_not_change_the_ranking(alcohols):
    models, pooled = ["dhb", "dhb-vdt", "magalhaes-2"], alcohols.assign(solute="benzene")
    first, second = (d12jax.fit(table, models).ranking for table in (pooled, pooled[::-1]))
    np.testing.assert_allclose(first["cv_aard_percent"], second["cv_aard_percent"], rtol=1e-5)


def test_a_negative_factor_is_not_the_best():
    rho = np.linspace(700, 900, 8)
    table = pd.DataFrame(
        {"T_K": 313.15, "rho_kg_m3": rho, "mu_cP": 0.07, "D12_m2_s": 3e-8 - 1e-5 / rho}
    )
    result = d12jax.fit(table, ["dhb", "magalhaes-3"], solute="benzene", solvent="CO2")
    assert result.ranking["model"].tolist() == ["magalhaes-3", "dhb"]
    assert "negative_parameter" in set(result.notes["code"])


def test_arrhenius_by_the_logarithmic_objective_is_a_straight_line():
    T = np.linspace(280, 350, 8)
    D = 1e-6 * np.exp(-2000 / T) * np.random.default_rng(0).normal(1, 0.02, 8)
    table = pd.DataFrame({"T_K": T, "D12_m2_s": D, "solute": "water", "solvent1": "water"})
    result = d12jax.fit(table, "arrhenius", objective="log")
    slope, intercept = np.polyfit(1 / T, np.log(D), 1)
    assert result.parameters["value"].tolist() == pytest.approx(
        [1e4 * np.exp(intercept), -8.314462618e-3 * slope]
    )
    ax = plots.isotherms(result, "water in water", "arrhenius")
    assert ax.get_yscale() == "log" and "self-diffusion" in ax.get_title()


def test_a_prediction_scores_itself(alcohols, cli, tmp_path):
    alcohols.to_csv(tmp_path / "test.csv", index=False)
    fits = d12jax.fit(alcohols, "tlsm").fits
    assert (
        cli("predict", tmp_path / "test.csv", "--model", "tlsm", "--out", tmp_path / "out").code
        == 0
    )
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    np.testing.assert_allclose(scores[["n", "aard_percent"]], fits[["n", "aard_percent"]])
    assert (tmp_path / "out/figures/parity.png").exists()


def test_a_database_gets_one_summary_and_a_supplement(alcohols):
    result = d12jax.fit(alcohols, ["dhb", "magalhaes-2", "tlsm"], by="T_K")
    (summary,) = comparison(result)
    assert sorted(row[0] for row in summary.rows) == ["DHB", "Magalhães 2", "TLSM"]
    (dhb,) = (table for table in supplement(result) if table.caption.startswith("DHB"))
    assert len(dhb.rows) == 15 and dhb.headings[2].startswith("B (10⁻⁷")
    assert float(dhb.rows[0][2].split()[0]) == pytest.approx(
        1e7 * result.parameters["value"][0], rel=0.02
    )
