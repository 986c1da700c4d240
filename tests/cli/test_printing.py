"""What people see in a terminal and in a notebook."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import d12jax
from benchmarks import synthetic
from d12jax.report.summary import Summary, as_lines, conclusion
from d12jax.report.summary.words import GLUE, number, with_error

SCREEN = 45


@pytest.fixture(scope="module")
def alcohols(data):
    return d12jax.fit(data / "phenyl_alcohols.csv")


@pytest.fixture(autouse=True)
def narrow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def assert_one_screen(text, width=80):
    lines = text.splitlines()
    assert len(lines) <= SCREEN and max(map(len, lines)) <= width, text


@pytest.mark.parametrize("width", [80, 120])
def test_each_command_of_the_readme_takes_one_screen(cli, root, tmp_path, monkeypatch, width):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", str(width))
    # The figures take seconds.
    monkeypatch.setattr("d12jax.cli.running.save_all", lambda *_, **__: None)
    commands = re.findall(r"^\$ d12jax (.*)", (root / "README.md").read_text(), re.MULTILINE)
    assert len(commands) >= 3
    for command in commands:
        done = cli(*shlex.split(command, comments=True))
        assert done.code == 0
        assert_one_screen(done.out + done.err, width)


def test_the_answer_comes_first_and_the_rest_folds_away(alcohols, capsys):
    text = repr(alcohols)
    assert text.startswith("Best fitted model: magalhaes-3, AARD 1.10 %")
    assert "water" not in text and "wilke-chang" not in text
    assert "pizarro-viscosity (equal to" in text and text.count("pizarro-viscosity") == 1
    alcohols.show(everything=True)
    whole = capsys.readouterr().out
    assert (
        all(model in whole for model in alcohols.fits["model"])
        and "It is meant for water." in whole
    )


def test_unvalidated_the_conclusion_is_the_least_aard_within_the_class(data):
    alcohols = d12jax.fit(data / "phenyl_alcohols.csv", cross_validate="none")
    for row in conclusion(alcohols).itertuples():
        fits = alcohols.fits[alcohols.fits["series"] == row.series]
        meant = [
            not d12jax.MODELS[name].solvents or "CO2" in d12jax.MODELS[name].solvents
            for name in fits["model"]
        ]
        least = fits[meant].groupby(fits["free"] > 0)["aard_percent"].min()
        assert (row.fitted_aard_percent, row.predictive_aard_percent) == (least[True], least[False])
        assert alcohols.fits["model"][row.fitted_fit] == row.fitted_model


def test_a_model_that_meets_every_point_is_not_the_best(data):
    three = pd.read_csv(data / "phenyl_alcohols.csv").iloc[[0, 3, 12]]
    result = d12jax.fit(three, ["dhb-vdt", "dhb"])
    assert result.ranking["model"][0] == "dhb"
    assert conclusion(result)["fitted_model"][0] == "dhb"


def test_one_more_point_does_not_make_a_poor_model_the_best(data):
    result = d12jax.fit(
        pd.read_csv(data / "ethers.csv")[:31], ["dhb", "stokes-einstein-fit"], cross_validate="none"
    )
    assert result.ranking["model"].tolist() == ["dhb", "stokes-einstein-fit"]
    assert re.match(r"Best fitted model: dhb, .* over 30 of 31 points", repr(result))


def test_many_systems_and_their_own_parameters_are_summarised(tmp_path):
    table, _ = synthetic.write_systems(tmp_path, 30)
    apart = d12jax.fit(table, "dhb")
    worst = apart.fits.loc[apart.fits["aard_percent"].idxmax(), "solute"]
    assert_one_screen(repr(apart))
    assert re.search(rf"---\n{worst} ", repr(apart))
    joint = d12jax.fit(table, "dhb", pool=True, each="B")
    assert_one_screen(repr(joint))
    median = joint.parameters.query("name != 'VD'")["value"].median()
    assert re.search(rf"\ndhb +B +30 +\S+ +{number(median, 3)} ", repr(joint))
    assert "\nVD " in repr(joint)


def test_a_reoptimisation_shows_before_after_and_left_out(data):
    result = d12jax.fit(data / "ethers.csv", "wilke-chang", free="all", pool=True)
    scores = result.fits.loc[0, ["aard_before_percent", "aard_percent", "cv_aard_percent"]]
    assert re.search(" +".join(f"{score:.2f}" for score in scores), repr(result))


def test_a_notebook_shows_warnings_and_keeps_names_as_text(data):
    table = pd.read_csv(data / "ethers.csv").assign(lab="<b>\x1b[2J")
    result = d12jax.fit(table, "dhb", by="lab", bounds={"VD": (30, 40)})
    for text in (repr(result), result._repr_html_()):
        assert "VD is on a bound" in text and "\x1b" not in text
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_parameters_name_their_model_and_system(alcohols):
    own = alcohols.parameters.query(
        "model == 'dhb' and system == 'phenylmethanol in carbon dioxide'"
    )
    assert own["name"].tolist() == ["B", "VD"]
    assert alcohols.fits.loc[own["fit"].iloc[0], ["model", "solute"]].tolist() == [
        "dhb",
        "phenylmethanol",
    ]


def test_a_prediction_from_a_fit_has_the_unit_of_its_table(cli, data, tmp_path):
    saving = ["--out", tmp_path, "--no-report", "--json"]
    done = cli("fit", data / "ethers.csv", "--model", "dhb, tlsm", *saving)
    assert {fit["model"] for fit in done.json["fits"]} == {"dhb", "tlsm"}
    state = ["--solute", "diethyl ether", "--solvent", "CO2", "--T", "40degC", "--P", "150bar"]
    words = ["predict", *state, "--parameters", tmp_path]
    text = cli(*words).out
    (row,) = cli(*words, "--json").json["rows"]
    shown = float(re.match(r"D12 = (\S+) cm2/s", text)[1])
    assert shown == pytest.approx(1e4 * row["D12_m2_s"], rel=0.01)
    assert " m2/s" not in text


def test_peaks_open_with_the_measurements_and_name_what_is_left_out(data):
    text = repr(d12jax.fit_peaks(data / "campaign", "0.261mm", "10.243m"))
    assert_one_screen(text)
    assert text.startswith("6 measurements") and re.search(r"saturated +3 +run7.csv", text)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (23.1512, 1.3249, "23.2 ± 1.3"),
        (1.86951e-7, 8.41e-9, "(1.870 ± 0.084)e-7"),
        (12345.6, 234, "12350 ± 230"),
        (0.5, 0.0996, "0.50 ± 0.10"),
        (0.0, 3.0, "0.0 ± 3.0"),
        (0.34, 1.8, "0.3 ± 1.8"),
        (-0.001, 3.0, "-0.001 ± 3.0"),
        (23.15, 15000, "23 ± 15000"),
        (600, 15000, "600 ± 15000"),
        (1.23456789, np.nan, "1.2346"),
    ],
)
def test_a_number_is_rounded_to_its_uncertainty(value, error, text):
    assert with_error(value, error).replace(GLUE, " ") == text


@given(st.floats(-1, 1), st.integers(-20, 20), st.floats(-12, 12))
def test_rounding_loses_little_of_the_uncertainty(mantissa, power, spread):
    value, error = mantissa * 10.0**power, 10.0 ** (power + spread)
    first, second, exponent = re.fullmatch(
        r"\(?(\S+)\s±\s([^)]+)\)?(e\S+)?", with_error(value, error)
    ).groups("")
    assert float(first + exponent) == pytest.approx(value, abs=0.051 * error, rel=1e-7)
    assert float(second + exponent) == pytest.approx(error, rel=0.051, abs=0)


@given(st.integers(60, 130), st.integers(1, 12), st.text("ab -", max_size=90), st.integers(0, 99))
def test_no_number_is_broken_and_no_line_is_too_long(width, columns, name, seed):
    values = np.random.default_rng(seed).lognormal(0, 9, (columns, 3))
    cells = {
        f"value {i} of many": [with_error(v, v / 77) for v in column]
        for i, column in enumerate(values)
    }
    summary = Summary(everything=True)
    summary.table("Title", {"name": [f"x{name}"] * 3, **cells})
    lines = as_lines(summary, width, "hint")
    assert max(map(len, lines)) <= width
    assert all(
        cell.replace(GLUE, " ") in "\n".join(lines) for column in cells.values() for cell in column
    )
