"""What is shown beside a number is true of it: its unit, its row, its system and its rank."""

import copy
import io
import re

import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import d12jax
from d12jax.report import plots
from d12jax.report.citations import citations
from d12jax.report.contents import contents
from d12jax.report.labels import readable, words
from d12jax.report.summary import headline
from d12jax.report.summary.concerns import cautions
from d12jax.report.summary.words import GLUE, interval
from d12jax.report.workbook import workbook


@pytest.fixture(autouse=True)
def wide(monkeypatch):
    monkeypatch.setenv("COLUMNS", "160")


@pytest.fixture(scope="module")
def ethers(data):
    return pd.read_csv(data / "ethers.csv")


@pytest.fixture(scope="module")
def fitted(ethers):
    return d12jax.fit(ethers[:15].assign(origin="our lab"), ["dhb", "dhb-vdt"])


def title_of(plot, result):
    return plot(result, ax=Figure().subplots()).get_title()


def test_an_end_of_an_interval_is_not_rounded_to_zero():
    assert interval(0.9, 31234, 15000).replace(GLUE, " ") == "0.9 to 31000"


def test_a_failed_fit_is_not_shown_as_the_best(data):
    table = pd.read_csv(data / "phenyl_alcohols.csv")[:15]
    fitted = d12jax.fit(table, ["dhb", "dhb-vdt"], cross_validate="none")
    assert "model: dhb-vdt," in headline(fitted)[0]
    failed = copy.copy(fitted)
    failed.fits = fitted.fits.assign(status=["ok", "max_steps"])
    assert "model: dhb," in headline(failed)[0]
    for plot in (plots.parity, plots.residuals, plots.isotherms):
        assert title_of(plot, fitted).endswith("VD(T)")
        assert title_of(plot, failed).endswith("DHB")


def test_fits_that_meet_every_point_do_not_flatter_the_median(ethers):
    pairs = [f"pair {row // 2}" for row in range(30)]
    result = d12jax.fit(ethers.assign(part=pairs + ["whole"] * 15), "dhb", by="part")
    whole = result.fits.query("group == 'whole'")["aard_percent"].item()
    assert result.fits["aard_percent"].median() < 0.01 < whole
    for text in (repr(result), " ".join(contents(result).sentences)):
        assert f"the median AARD is {whole:.2f} %" in text


def test_the_rows_that_a_warning_cites_are_shown(tmp_path):
    (tmp_path / "states.csv").write_text("T_K,P_bar\n313,200\n313,20\n")
    result = d12jax.predict(tmp_path / "states.csv", solute="benzene", solvent="CO2", model="tlsm")
    assert "row 3: The solvent is a gas" in repr(result)
    assert re.search(r"\nrow +P \(bar\).*\n-+\n +2 +200 .*\n +3 +20 ", repr(result))
    table = contents(result).answer
    assert [row[table.headings.index("Input row")] for row in table.rows] == ["2", "3"]

    result.rows["source_file"] = ["a.csv", "b.csv"]
    assert re.search(r"\nb.csv:3 +20 ", repr(result))
    assert cautions(result)[0].startswith("row b.csv:3: ")


def test_a_unit_that_begins_with_a_number_is_set_apart(ethers):
    table = ethers[:15].drop(columns=["D12_cm2_s", "u_D12_cm2_s"])
    table["D12 (1e-9 m2/s)"] = 1e5 * ethers["D12_cm2_s"]
    state = {"solute": "diethyl ether", "solvent": "CO2", "T": 320, "P": 1.5e7}
    result = d12jax.predict(**state, parameters=d12jax.fit(table, "dhb"))
    assert repr(result).count("× 1e-9 m2/s") == repr(result).count("1e-9 m2/s") == 3
    assert re.fullmatch(r"D12 is [\d.]+ × 10⁻⁹ m²/s.", contents(result).sentences[0])


def test_a_parameter_among_the_inputs_has_its_own_unit():
    states = pd.DataFrame({"D12_m2_s": [1e-8], "u_linear_percent": 1.0})
    inputs = pd.DataFrame({"state": 0, "input": ["VD"], "value": 20.0, "dlnD_dln": -0.5})
    inputs = inputs.assign(effect_percent=1.0, share=1.0)
    result = d12jax.SensitivityResult(about={"model": "dhb"}, states=states, sensitivities=inputs)
    assert re.search(r"\nVD \(cm3/mol\) +20 ", repr(result))
    assert contents(result).tables[0].rows[0][1:4] == ("VD", "20", "cm³/mol")
    ax = plots.sensitivities(result, column="share", ax=Figure().subplots())
    assert ax.get_xlabel() == "Share of the variance"


def test_a_pool_is_not_named_after_its_first_solute():
    points = pd.DataFrame({"series": [0, 0, 1, 2], "solute": ["a", "b", "c", "c"]})
    points = points.assign(source_file="f", source_row=1, flag="")
    points = points.assign(cook=0.1, leverage=0.1, standardised=1.0)
    constants = pd.DataFrame({"series": [0, 1, 2], "compound": "CO2", "constant": "M"})
    next_states = pd.DataFrame(columns=["series", "shrinks_percent"])
    result = d12jax.SensitivityResult(points=points, constants=constants, next_states=next_states)
    names = re.findall(r"\n(.*?) +CO2 +M", repr(result))
    assert names == ["several solutes", "c (series 1)", "c (series 2)"]


@pytest.mark.parametrize(
    ("column", "heading"),
    [
        ("width_s", "Width (s)"),
        ("D_lit_m2_s", "D lit (m²/s)"),
        ("velocity_m_s", "Velocity m s"),
        ("D_lit_cm2_s", "D lit cm2 s"),
        ("viscosity_mPa_s", "Viscosity mPa s"),
    ],
)
def test_a_heading_takes_a_whole_unit_or_none(column, heading):
    assert words(column) == heading


def test_a_calculated_pressure_has_the_unit_of_the_measured_one():
    rows = pd.DataFrame({"P_Pa": [2e5], "P_calculated_Pa": 3e5})
    shown = readable(d12jax.VleResult(rows=rows), rows)
    assert shown.iloc[0].to_dict() == {"Pressure (bar)": 2, "Calculated pressure (bar)": 3}


def test_a_column_of_the_user_may_be_called_origin(fitted):
    file = workbook(fitted, fitted.exports(), citations(fitted))
    headings, first, *_ = openpyxl.load_workbook(io.BytesIO(file))["Points"].values
    assert first[headings.index("Origin")] == "our lab"


def test_a_column_of_the_user_may_be_called_point():
    rows = pd.DataFrame({"T_K": 313.0, "P_Pa": [2e6, 4e6], "x1": 0.1, "status": "ok"})
    rows = rows.assign(point=[1, 2], source_file="vle.csv", source_row=[2, 3])
    assert "2 of 2 states solved" in repr(d12jax.VleResult(rows=rows))
