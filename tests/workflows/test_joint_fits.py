"""Joint fits of tables: shared and own parameters, compounds' constants, priors and errors of the
inputs.
"""

import numpy as np
import pandas as pd
import pytest
from odrpack import odr_fit
from scipy.optimize import least_squares

import d12jax
from benchmarks.accuracy import joint as accuracy
from d12jax import InputError

CO2_GRAMS = 44.0095


@pytest.fixture(scope="module")
def alcohols(data):
    return pd.read_csv(data / "phenyl_alcohols.csv")


@pytest.fixture(scope="module")
def shared_volume(alcohols):
    return d12jax.fit(
        alcohols, "dhb", pool=True, each="B", objective="relative", cross_validate="point", starts=2
    )


def values(result):
    return result.parameters.set_index("name")["value"]


def test_one_volume_and_a_factor_for_each_system(cli, data):
    (fit,) = cli(
        "fit", data / "phenyl_alcohols.csv", "--model", "dhb", "--pool", "--each", "B", "--json"
    ).json["fits"]
    assert sorted(name.partition("[")[0] for name in fit["parameters"]) == ["B"] * 5 + ["VD"]
    assert fit["status"] == "ok"

    # For a given VD, the best B of a system is a weighted median.
    def least_aard(volume):
        total = 0
        for _, rows in pd.read_csv(data / "phenyl_alcohols.csv").groupby("solute"):
            ratio = (
                np.sqrt(rows["T_K"]) * (CO2_GRAMS / rows["rho_g_cm3"] - volume) / rows["D12_cm2_s"]
            ).to_numpy()
            total += np.abs(ratio / ratio[:, None] - 1).sum(axis=1).min()
        return 100 * total / 75

    scanned = min(map(least_aard, np.linspace(21, 22, 41)))
    assert scanned - 1e-3 < fit["aard_percent"] <= scanned + 1e-5


def test_values_and_errors_are_those_of_scipy(alcohols, shared_volume):
    codes, solutes = pd.factorize(alcohols["solute"])
    T, volume, D = alcohols["T_K"], CO2_GRAMS / alcohols["rho_g_cm3"], alcohols["D12_cm2_s"]
    found = least_squares(
        lambda p: 1e-7 * p[codes] * np.sqrt(T) * (volume - p[5]) / D - 1, np.ones(6), xtol=1e-14
    )
    errors = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)) * 2 * found.cost / 69)
    names = [f"B[{solute} in carbon dioxide]" for solute in solutes] + ["VD"]
    table, units = shared_volume.parameters.set_index("name").loc[names], np.array([1e-7] * 5 + [1])
    np.testing.assert_allclose(table["value"], found.x * units, rtol=1e-4)
    np.testing.assert_allclose(table["stderr"], errors * units, rtol=1e-3)
    (fit,) = shared_volume.fits.itertuples()
    assert fit.aard_percent < fit.cv_aard_percent < 1.2 * fit.aard_percent


def test_a_saved_joint_fit_predicts_its_own_values_and_no_stranger(
    alcohols, shared_volume, tmp_path
):
    shared_volume.save(tmp_path / "joint.json")
    states = alcohols.drop(columns=["D12_cm2_s", "u_D12_cm2_s"])
    states.loc[0, "solute"] = "caffeine"
    rows = d12jax.predict(states, parameters=tmp_path / "joint.json").rows
    assert rows["status"][0] != "ok"
    np.testing.assert_allclose(
        rows["D12_m2_s"][1:], shared_volume.points["calc:dhb"][1:], rtol=1e-9
    )
    inside = (1e-4 * alcohols["D12_cm2_s"]).between(
        rows["prediction_low_m2_s"], rows["prediction_high_m2_s"]
    )
    assert 0.9 < inside[1:].mean() < 1


def test_the_leverages_of_a_joint_fit_add_up_to_its_parameters(shared_volume):
    assert d12jax.sensitivity(parameters=shared_volume).points["leverage"].sum() == pytest.approx(
        6, rel=1e-4
    )


def test_fitted_constants_serve_as_a_compounds_file(alcohols, tmp_path):
    result = d12jax.fit(alcohols, "tlsm", free="solute.sigma", pool=True, starts=2)
    result.compounds().to_csv(tmp_path / "fitted.csv", index=False)
    again = d12jax.fit(alcohols, "tlsm", pool=True, compounds=tmp_path / "fitted.csv")
    assert again.fits["aard_percent"][0] == pytest.approx(result.fits["aard_percent"][0], rel=1e-6)
    assert result.fits["aard_percent"][0] < result.fits["aard_before_percent"][0]


def test_one_measurement_of_a_new_solute_sharpens_its_prediction(alcohols):
    is_new = alcohols["solute"] == "2-phenylethanol"
    table = pd.concat([alcohols[~is_new], alcohols[is_new][7:8]])
    result = d12jax.fit(table, "dhb", pool=True, each=["B", "VD"], priors={"VD": "rest"}, starts=2)
    measured = 1e-4 * alcohols["D12_cm2_s"][is_new].to_numpy()
    rows = d12jax.predict(
        alcohols[is_new].drop(columns=["D12_cm2_s", "u_D12_cm2_s"]), parameters=result
    ).rows
    assert np.abs(rows["D12_m2_s"] / measured - 1).mean() < 0.05
    assert (
        (rows["prediction_low_m2_s"] < measured) & (measured < rows["prediction_high_m2_s"])
    ).mean() > 0.85


def test_a_tight_prior_holds_a_parameter_of_separate_fits(alcohols):
    held = d12jax.fit(alcohols, "dhb", priors={"VD": "15±0.0001"}, objective="relative", starts=2)
    fixed = d12jax.fit(alcohols, "dhb", fix={"VD": 15}, objective="relative")
    np.testing.assert_allclose(values(held), values(fixed), rtol=1e-5)


def test_a_reoptimisation_by_phase_is_scored_before_after_and_left_out(data):
    result = d12jax.fit(
        [data / "eucalyptol.csv", data / "ethers.csv"], "tlsm", free="A", pool=True, by="phase"
    )
    fits = result.fits.set_index("group")
    assert set(fits.index) == {"liquid", "supercritical"}
    dense = fits.loc["supercritical"]
    assert dense["aard_percent"] < dense["aard_before_percent"]
    assert dense["aard_percent"] < dense["cv_aard_percent"]


def test_errors_of_the_density_give_the_fit_of_odrpack(alcohols):
    table = alcohols[:15].assign(u_rho_g_cm3=np.linspace(0.001, 0.03, 15))
    found = values(d12jax.fit(table, "dhb", objective="weighted"))
    root = np.sqrt(table["T_K"].to_numpy())
    reference = odr_fit(
        lambda rho, p: p[0] * root * (CO2_GRAMS / rho - p[1]),
        table["rho_g_cm3"].to_numpy(copy=True),
        1e7 * table["D12_cm2_s"].to_numpy(),
        np.array([1.8, 22.0]),
        weight_x=table["u_rho_g_cm3"].to_numpy() ** -2,
        weight_y=(1e7 * table["u_D12_cm2_s"].to_numpy()) ** -2,
    )
    np.testing.assert_allclose([1e7 * found["B"], found["VD"]], reference.beta, rtol=2e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"each": "C"}, "C"),
        ({"each": "B:laboratory"}, "laboratory"),
        ({"each": "B", "shared_error": "much"}, "shared error"),
        ({"priors": {"VD": "20"}}, "prior"),
        ({"priors": {"VD": "±3%"}}, "needs a mean"),
        ({"priors": {"VD": (20, -1)}}, "prior"),
        ({"free": "solute.sigma"}, "sigma"),
    ],
)
def test_bad_requests_name_their_cause(alcohols, options, words):
    with pytest.raises(InputError, match=words):
        d12jax.fit(alcohols, "dhb", pool=True, **options)


def test_intervals_cover_with_errors_in_temperature_and_pressure():
    _, own = accuracy.coverage_with_input_errors(40)
    _, own_if_ignored = accuracy.coverage_with_input_errors(40, stated=False)
    assert own > 85
    assert own_if_ignored < 80


@pytest.mark.parametrize("objective", ["published", "weighted", "relative"])
def test_a_vague_prior_changes_neither_values_nor_errors(alcohols, objective):
    plain, vague = (
        d12jax.fit(alcohols[:15], "dhb", objective=objective, priors=priors, starts=2).parameters
        for priors in (None, {"VD": "0±10000"})
    )
    np.testing.assert_allclose(vague[["value", "stderr"]], plain[["value", "stderr"]], rtol=1e-3)


def test_equal_weights_on_equal_systems_leave_a_prior_as_strong(alcohols):
    options = {"each": "B", "objective": "weighted", "priors": {"VD": "18±2"}, "starts": 1}
    plain, equal = (
        d12jax.fit(alcohols, "dhb", pool=True, equal_weights=on, **options) for on in (False, True)
    )
    np.testing.assert_allclose(values(equal), values(plain), rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"pool": True, "each": "B"}])
def test_a_prior_that_contradicts_the_data_is_named(alcohols, options):
    for prior, expected in (("-20±1", True), ("20±5", False)):
        fits = d12jax.fit(alcohols[:30], "dhb", priors={"VD": prior}, starts=2, **options).fits
        assert any("contradict" in text for text in fits["warnings"][0]) == expected


def predicted(rows, result):
    return d12jax.predict(rows.drop(columns=["D12_cm2_s", "u_D12_cm2_s"]), parameters=result).rows


def test_a_system_with_too_few_points_predicts_nothing(alcohols):
    result = d12jax.fit(alcohols[:46], "dhb", pool=True, each=["B", "VD"], starts=2)
    rows = predicted(alcohols[30:60], result)
    assert rows["status"].tolist() == ["ok"] * 15 + ["no_parameters"] * 15
    assert "too few points" in " ".join(rows["warnings"][20])


def test_each_system_of_a_joint_fit_has_its_own_range(alcohols):
    result = d12jax.fit(alcohols[:50], "dhb", pool=True, each=["B", "VD"], starts=2)
    warnings = predicted(alcohols.iloc[[44, 59]], result)["warnings"]
    assert ["T is outside the fitted range." in texts for texts in warnings] == [False, True]


def test_a_constant_fitted_in_one_of_two_roles_warns_against_the_file():
    table = pd.DataFrame(
        {"solute": ["benzene", "toluene"] * 2, "solvent1": ["toluene", "benzene"] * 2}
    )
    table = table.assign(T_K=[298, 298, 318, 318], D12_m2_s=[2.55e-9, 1.85e-9, 3.3e-9, 2.5e-9])
    fits = d12jax.fit(table, "tlsm", free="solute.sigma", pool=True, starts=2).fits
    assert any("this role only" in text for text in fits["warnings"][0])


def test_systems_that_supply_the_prior_of_the_rest_do_not_get_it(alcohols):
    options = {"pool": True, "each": ["B", "VD"], "objective": "relative", "starts": 1}
    plain, borrowing = (
        d12jax.fit(alcohols, "dhb", priors=priors, **options).parameters[["value", "stderr"]]
        for priors in (None, {"VD": "rest"})
    )
    np.testing.assert_allclose(borrowing, plain, rtol=1e-5)


@pytest.mark.parametrize(
    ("share", "words"), [(0.002, "over twice"), (0.03, ""), (0.2, "under half")]
)
def test_stated_uncertainties_are_compared_with_the_scatter(alcohols, share, words):
    table = alcohols[:15].assign(u_D12_cm2_s=share * alcohols["D12_cm2_s"])
    warnings = " ".join(d12jax.fit(table, "dhb", objective="weighted").fits["warnings"][0])
    assert words in warnings
    assert ("scatter" in warnings) == bool(words)


def test_the_second_family_is_searched():
    """No solute is in both solvents, so the fit of each solvent alone is part of the optimum."""
    rows = [
        ("1,2-dichlorobenzene", "water", 278.3, 1.0, 4.505e-06),
        ("1,2-dichlorobenzene", "water", 321.5, 0.9888, 1.104e-05),
        ("1,2-dichlorobenzene", "water", 323.5, 0.9879, 1.171e-05),
        ("1,2-dichlorobenzene", "water", 332.1, 0.9837, 1.294e-05),
        ("1,2-dichlorobenzene", "water", 356.6, 0.9696, 1.988e-05),
        ("fluorobenzene", "CO2", 313.15, 0.859, 1.117e-4),
        ("fluorobenzene", "CO2", 313.15, 0.9133, 9.402e-05),
        ("fluorobenzene", "CO2", 333.15, 0.8251, 1.196e-4),
        ("fluorobenzene", "CO2", 333.15, 0.5421, 1.984e-4),
        ("hexachlorobenzene", "CO2", 323.15, 0.8997, 5.139e-05),
        ("hexachlorobenzene", "CO2", 323.15, 0.8431, 6.092e-05),
    ]
    table = pd.DataFrame(rows, columns=["solute", "solvent1", "T_K", "rho_g_cm3", "D12_cm2_s"])
    alone = d12jax.fit(table, "dhb", by="solvent", each="B").ranking
    joint = d12jax.fit(table, "dhb", each={"B": "solute", "VD": "solvent"}).ranking
    assert joint["aard_percent"][0] == pytest.approx(alone["aard_percent"][0], abs=0.01)


def test_joint_diameters_survive_a_solvent_beyond_close_packing():
    solvents = {"hexane": 4.6e-9, "toluene": 2.4e-9, "dimethyl sulfoxide": 0.95e-9}
    rows = [
        (solute, solvent, T, D * (1 - number / 8) * np.exp(1200 * (1 / 298.15 - 1 / T)))
        for number, solute in enumerate(["benzene", "naphthalene", "biphenyl"])
        for solvent, D in solvents.items()
        for T in (298.15, 308.15, 318.15)
    ]
    table = pd.DataFrame(rows, columns=["solute", "solvent1", "T_K", "D12_m2_s"])
    one = d12jax.fit(table, "tlsm", pool=True, free="solvent.sigma").fits.iloc[0]
    both = d12jax.fit(table, "tlsm", pool=True, free="solute.sigma,solvent.sigma").fits.iloc[0]
    assert (both["status"], both["n"]) == ("ok", 27)
    assert both["aard_percent"] <= one["aard_percent"]


@pytest.mark.parametrize("intervals", ["profile", "bootstrap"])
@pytest.mark.parametrize("options", [{"each": "B"}, {"priors": {"VD": (20, 1)}}])
def test_other_intervals_of_a_nearly_linear_fit_are_near_the_covariance(
    alcohols, intervals, options
):
    options = options | {"objective": "relative", "resamples": 150}
    linear = d12jax.fit(alcohols[:30], "dhb", **options).parameters
    other = d12jax.fit(alcohols[:30], "dhb", intervals=intervals, **options).parameters
    widths = (other["high"] - other["low"]) / (linear["high"] - linear["low"])
    np.testing.assert_allclose(widths, 1, atol=0.03 if intervals == "profile" else 0.35)


def test_an_uncertainty_in_a_cell_counts_like_its_column():
    P = [85, 88, 92, 100, 120, 150, 200, 250]
    D = [34.2, 21.9, 20.0, 16.9, 15.0, 13.6, 12.6, 11.9]
    table = pd.DataFrame(
        {"T (K)": 313.15, "P (bar)": P, "D12 (1e-9 m2/s)": D, "u(D12) (1e-9 m2/s)": 0.1}
    )
    cells = table.assign(**{"T (K)": "313.15 ± 0.3", "P (bar)": [f"{p} ± 1" for p in P]})
    columns = table.assign(**{"u(T) (K)": 0.3, "u(P) (bar)": 1.0})
    options = {"objective": "weighted", "solute": "benzene", "solvent": "CO2"}
    found = [values(d12jax.fit(own, "dhb", **options))["VD"] for own in (cells, columns, table)]
    assert found[0] == pytest.approx(found[1]) != found[2]


@pytest.mark.parametrize(
    "options", [{}, {"objective": "weighted"}, {"each": "B"}, {"intervals": "profile"}]
)
def test_a_shared_error_reaches_the_factor_and_the_bands(alcohols, options):
    plain = d12jax.fit(alcohols[:30], "dhb", **options)
    shared = d12jax.fit(alcohols[:30], "dhb", shared_error="5%", **options)
    added = np.sqrt((shared.parameters["stderr"] ** 2 - plain.parameters["stderr"] ** 2).abs())
    expected = np.where(plain.parameters["family"] == "B", 0.05, 0)
    np.testing.assert_allclose(added / plain.parameters["value"], expected, atol=1e-4)
    band = np.hypot(plain.points["band:dhb"], 1.96 * 5)
    np.testing.assert_allclose(shared.points["band:dhb"], band, rtol=1e-3)
    point = alcohols[:1].drop(columns=["D12_cm2_s", "u_D12_cm2_s"])
    row = d12jax.predict(table=point, parameters=shared).rows.iloc[0]
    assert 100 * np.log(row["high_m2_s"] / row["D12_m2_s"]) == pytest.approx(band[0], rel=0.01)


def test_the_errors_of_two_laboratories_partly_cancel(alcohols, cli, tmp_path):
    table = pd.concat([alcohols[:15].assign(laboratory=name) for name in "AB"])
    table.to_csv(tmp_path / "two.csv", index=False)
    run = cli(
        "fit", tmp_path / "two.csv", "--model", "dhb", "--shared-error", "4%:laboratory", "--json"
    )
    assert run.json["fits"][0]["shared_error_percent"] == pytest.approx(4 / np.sqrt(2), rel=1e-3)


def test_the_radius_of_a_campaign_reaches_its_fit(data):
    means = d12jax.fit_peaks(data / "campaign", "0.261±0.002mm", "10.243m").measurements
    fits = d12jax.fit(means, "dhb", objective="weighted").fits
    assert fits["shared_error_percent"][0] == pytest.approx(200 * 0.002 / 0.261, rel=0.02)
