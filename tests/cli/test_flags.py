"""Each flag changes the answer as it promises."""

import re

import numpy as np
import pandas as pd
import pytest
import typer

import d12jax
from d12jax.cli.main import app

STATE = ["--solute", "benzene", "--solvent", "CO2", "--T", "40degC", "--P", "200bar"]
TUBE = ["--radius", "0.261mm", "--length", "10.243m"]
WILKE_CHANG = [*STATE, "--model", "wilke-chang"]


def test_every_flag_is_in_a_test(root):
    text = " ".join(path.read_text("utf-8") for path in (root / "tests").rglob("*.py"))
    tested = set(re.findall(r"--[\w-]+", text))
    group = typer.main.get_command(app)
    untested = []
    for command in (group, *group.commands.values()):
        for parameter in command.params:
            flags = {*parameter.opts, *parameter.secondary_opts}
            if parameter.param_type_name == "option" and not flags & tested:
                untested.append((command.name, *flags))
    assert not untested


@pytest.fixture
def fit(cli, data):
    def run(*flags, model="dhb", table="eucalyptol.csv"):
        return cli("fit", data / table, "--model", model, *flags, "--json").json["fits"]

    return run


@pytest.fixture
def predict(cli):
    def run(*flags):
        return cli("predict", *flags, "--json").json["rows"][0]

    return run


def test_multistart_finds_the_exact_optimum_without_proving_it(fit):
    exact, searched = fit("--exact")[0], fit("--multistart")[0]
    assert exact["proven"] and not searched["proven"]
    assert searched["aard_percent"] == pytest.approx(exact["aard_percent"], rel=1e-5)


def test_an_exhaustive_search_is_recorded_and_is_no_worse(cli, fit, data):
    words = ["fit", data / "eucalyptol.csv", "--model", "dhb", "--multistart", "--json"]
    result = cli(*words, "--exhaustive").json
    assert re.search(r"'exhaustive': True", str(result))
    assert result["fits"][0]["aard_percent"] <= fit("--multistart")[0]["aard_percent"] + 1e-6


def test_a_tight_prior_holds_its_parameter(fit):
    assert abs(fit()[0]["parameters"]["VD"]["value"] - 10) > 1
    held = fit("--prior", "VD=10±0.001")[0]
    assert held["parameters"]["VD"]["value"] == pytest.approx(10, abs=0.01)


def test_a_freed_constant_improves_the_fit(fit):
    fixed = fit(model="wilke-chang")[0]
    freed = fit("--free", "all", model="wilke-chang")[0]
    assert freed["aard_percent"] < fixed["aard_percent"]


def test_by_gives_one_fit_for_each_isotherm(fit, data):
    isotherms = pd.read_csv(data / "eucalyptol.csv").groupby(["solvent2", "T_K"], dropna=False)
    assert sorted(one["n"] for one in fit("--by", "T_K")) == sorted(isotherms.size())


def test_points_left_out_are_predicted_worse(fit):
    assert fit()[0]["cv_aard_percent"] is None
    checked = fit("--cross-validate", "point")[0]
    assert checked["cv_aard_percent"] > checked["aard_percent"]


def test_equal_weights_move_a_pool_from_its_least_aard(fit):
    plain, equal = fit("--pool")[0], fit("--pool", "--equal-weights")[0]
    assert equal["aard_percent"] > plain["aard_percent"]


def test_a_route_or_an_ignored_column_replaces_the_tables_values(fit):
    own = fit()[0]["aard_percent"]
    computed = fit("--density", "computed")[0]["aard_percent"]
    assert computed != own
    assert fit("--column", "rho_g_cm3=ignore")[0]["aard_percent"] == pytest.approx(computed)
    own = fit(model="wilke-chang")[0]["aard_percent"]
    assert fit("--viscosity", "computed", model="wilke-chang")[0]["aard_percent"] != own


def test_set_and_rho_enter_the_formula(predict):
    def dhb(VD, rho):
        flags = ["--model", "dhb", "--set", "B=1e-7", "--set", f"VD={VD}", "--rho", f"{rho}g/cm3"]
        return predict(*STATE, *flags)["D12_m2_s"]

    M = 44.01  # g/mol. D12 is proportional to M / rho - VD.
    assert dhb(20, 0.8) / dhb(10, 0.7) == pytest.approx((M / 0.8 - 20) / (M / 0.7 - 10), rel=1e-3)


def test_twice_the_viscosity_halves_wilke_chang(predict):
    thin, thick = (predict(*WILKE_CHANG, "--mu", mu)["D12_m2_s"] for mu in ("0.05cP", "0.1cP"))
    assert thin / thick == pytest.approx(2)


def test_by_mass_reads_fractions_as_mass_fractions(predict):
    def D12(*flags):
        return predict(*WILKE_CHANG, "--solvent", *flags)["D12_m2_s"]

    assert D12("hexane:0.1", "--by-mass") == D12("hexane:10wt%") != D12("hexane:0.1")


def test_a_compounds_file_overrides_our_constants(cli, predict, tmp_path):
    def D12(volume):
        (tmp_path / "mine.csv").write_text(f"name,Vb (cm3/mol)\nbenzene,{volume}\n")
        return predict(*WILKE_CHANG, "--compounds", tmp_path / "mine.csv")["D12_m2_s"]

    assert D12(90) / D12(100) == pytest.approx((100 / 90) ** 0.6)


def test_a_budget_follows_the_uncertainty_and_the_samples(cli):
    def budget(samples):
        flags = ["--uncertainty", "mu=2%", "--samples", samples, "--json"]
        table = cli("sensitivity", *WILKE_CHANG, *flags).json["tables"]["states"]
        return {column["name"]: column["values"][0] for column in table}

    few, many = budget(16), budget(1024)
    assert many["u_linear_percent"] == pytest.approx(2)
    assert many["u_monte_carlo_percent"] == pytest.approx(2, rel=0.05)
    assert few["u_monte_carlo_percent"] != many["u_monte_carlo_percent"]


def test_a_sensitivity_shows_the_temperature_as_it_was_typed(cli):
    out = cli("sensitivity", *WILKE_CHANG).out
    assert "°C" in out and "313.15" not in out.split("\n\n")[0]


def test_a_coil_and_the_expected_value_limit_the_flow(cli):
    def most(*flags):
        rows = cli("plan", *TUBE, *STATE, *flags, "--json").json["rows"]
        return np.nanmin(np.array([row["most_mL_min"] for row in rows], float))

    assert most("--coil-radius", "0.05m") < most("--coil-radius", "0.5m")
    assert most("--expected", "1e-9m2/s") < most("--expected", "1e-8m2/s")


def test_vle_regresses_what_fit_names(cli, tmp_path):
    states = pd.DataFrame({"T_K": 313.15, "P_bar": [20, 40, 60]})
    truth = {"carbon dioxide/ethanol:kij": 0.07}
    with d12jax.using(compile=False):  # Compiling takes far longer than three states do.
        synthetic = d12jax.vle(states, rule="pr", parameters=truth, components=["CO2", "ethanol"])
    states.assign(x1=synthetic.rows["x1"]).to_csv(tmp_path / "vle.csv", index=False)
    flags = ["--component", "CO2", "--component", "ethanol", "--rule", "pr", "--fit", "kij"]
    flags += ["--no-compile", "--out", tmp_path / "out", "--no-report"]
    assert cli("vle", tmp_path / "vle.csv", *flags).code == 0
    found = d12jax.load(tmp_path / "out/result.json").parameters["value"]
    assert found.tolist() == pytest.approx([0.07], rel=1e-4)


def test_version(cli):
    assert cli("--version").out.strip() == d12jax.__version__


def test_options_take_decimal_commas(fit, predict):
    assert fit("--fix", "VD=18,5")[0]["parameters"]["VD"]["value"] == 18.5
    held = fit("--prior", "VD=10,5±0,001")[0]
    assert held["parameters"]["VD"]["value"] == pytest.approx(10.5, abs=0.01)
    assert (
        predict(*WILKE_CHANG, "--solvent", "hexane:5,5wt%")["D12_m2_s"]
        == (predict(*WILKE_CHANG, "--solvent", "hexane:5.5wt%")["D12_m2_s"])
    )


def test_a_plan_for_a_liquid_needs_no_pressure(cli):
    state = ["--solute", "benzene", "--solvent", "ethanol", "--T", "25degC", "--json"]
    without, at_one_atmosphere = (cli("plan", *TUBE, *state, *P) for P in ([], ["--P", "1atm"]))
    assert without.json["rows"] == at_one_atmosphere.json["rows"]
