"""Each kind of report, as a reader uses it in Chromium."""

import re

import pandas as pd
import pytest

import d12jax
from benchmarks import synthetic

HOSTILE = "=1+1</script><intruder onload=\"x\"><script>document.title='x'</script>$\\broken{$"


def check_page(seen):
    assert seen["errors"] == [] and seen["intruders"] == 0
    assert seen["title"].startswith("d12jax ") and set(seen["addresses"]) == {"data:"}
    assert seen["conclusion"].startswith("Conclusion") and seen["leading"] >= 1
    assert min(seen["widths"]) > 300
    for table in seen["tables"].values():
        check_sorting(table)
        check_filters(table)
    assert all(
        plot["title"] == plot["row"] and plot["heights"] and not plot["broken"]
        for plot in seen["plots"]
    )


def check_sorting(table):
    for position, (heading, column) in enumerate(table["columns"].items()):
        assert "_" not in heading
        assert sorted(column["up"]) == sorted(row[position] for row in table["rows"])
        up, down = ([cell for cell in column[way] if cell] for way in ("up", "down"))
        # Empty cells come last.
        assert column["up"][: len(up)] == up and column["down"][: len(up)] == down
        if column["numeric"]:
            assert list(map(float, up)) == sorted(map(float, up)) == list(map(float, down))[::-1]
        else:
            assert up == down[::-1]


def check_filters(table):
    assert ("filters" in table) == (len(table["rows"]) > 1)
    for search in table.get("filters", []):
        words = search["text"].lower().split()
        expected = [
            row for row in table["rows"] if all(word in " ".join(row).lower() for word in words)
        ]
        assert sorted(search["rows"]) == sorted(expected)
        assert search["message"].startswith(
            f"Showing {len(expected)} of {len(table['rows'])} rows."
        )


@pytest.fixture
def read(browser, tmp_path):
    def read(result, **options):
        d12jax.save_all(result, tmp_path / "out", **options)
        seen = browser(tmp_path / "out/report.html")
        check_page(seen)
        return seen

    return read


def rename(result, old, new):
    """The result as if a compound had had another name."""
    for table in result.tables.values():
        for column in table.filter(regex=r"^(solute|compound|component\d)$"):
            table[column] = table[column].astype(object).replace(old, new)
    return result


def test_a_fit_opens_with_its_conclusion(cli, data, browser, tmp_path):
    models = ["--model", "dhb", "--model", "mse1"]
    assert cli("fit", *models, data / "eucalyptol.csv", "--out", tmp_path / "out").code == 0
    seen = browser(tmp_path / "out/report.html")
    check_page(seen)
    assert len(seen["widths"]) == len(list((tmp_path / "out/figures").iterdir())) > 10
    assert re.search(
        r"in ethanol, the best fitted model is dhb \(AARD\s6.97\s%\)", seen["conclusion"]
    )
    formula = d12jax.load(tmp_path / "out").formula(solvent=["CO2", "ethanol"], model="dhb")
    assert formula.excel in seen["text"] and formula.latex in seen["text"]
    assert f"version: {d12jax.__version__}" in seen["text"] and "d12jax fit --" in seen["text"]
    assert [row[0] for row in seen["tables"]["Systems"]["rows"]] == [
        "eucalyptol in ethanol",
        "eucalyptol in carbon dioxide + ethanol",
    ]
    # The height of each marker is a straight line in its measured D12.
    measured = (
        pd.read_csv(data / "eucalyptol.csv")
        .query("solvent1 == 'ethanol'")
        .sort_values("T_K", kind="stable")
    )
    assert (
        measured["D12_cm2_s"].reset_index(drop=True).corr(pd.Series(seen["plots"][0]["heights"]))
        < -0.999999
    )


def test_names_in_a_fit_stay_text(data, read, tmp_path):
    result = d12jax.fit(
        pd.read_csv(data / "ethers.csv").replace("diethyl ether", HOSTILE)[:15], "dhb"
    )
    seen = read(result, figures="svg")
    assert (
        seen["title"] == "d12jax fit"
        and seen["plots"][0]["title"] == f"{HOSTILE} in carbon dioxide"
    )
    assert pd.read_csv(tmp_path / "out/fits.csv")["solute"][0] == f"'{HOSTILE}"
    assert "<script>" not in result._repr_html_()


def test_the_worst_of_a_thousand_systems_are_found_on_a_small_page(read, tmp_path):
    result = d12jax.fit(synthetic.write_systems(tmp_path, 1000)[0], "dhb")
    seen = read(result)
    assert (tmp_path / "out/report.html").stat().st_size < 2e6
    assert len(pd.read_csv(tmp_path / "out/fits.csv")) == 1000
    worst = result.fits.nlargest(300, "aard_percent")
    assert [plot["title"] for plot in seen["plots"]] == [
        f"{name} in carbon dioxide" for name in worst["solute"]
    ]
    assert [len(plot["heights"]) for plot in seen["plots"]] == worst["n"].tolist()
    assert "300 worst of 1,000 systems" in seen["tables"]["Systems"]["note"]
    assert "300 of 1,000 fits" in seen["tables"]["Fits"]["note"]
    assert "too large for the workbook" in seen["text"] and "the first 250 systems" in seen["text"]


def test_the_systems_of_a_pool_are_listed_one_by_one(data, read):
    result = d12jax.fit(data / "ethers.csv", "dhb", pool=True)
    rows = read(result)["tables"]["Systems"]["rows"]
    expected = result.systems.sort_values("aard_percent", ascending=False)
    assert [row[0] for row in rows] == [f"{name} in carbon dioxide" for name in expected["solute"]]
    assert [float(row[3]) for row in rows] == pytest.approx(
        expected["aard_percent"].tolist(), abs=0.005
    )


def test_a_joint_fit_lists_the_parameter_of_each_system(data, read):
    result = d12jax.fit(data / "ethers.csv", "dhb", pool=True, each=["B"])
    seen = read(result)
    own = result.parameters[result.parameters["name"].str.startswith("B[")]
    shown = {row[2]: float(row[3]) for row in seen["tables"]["Parameters"]["rows"]}
    assert len(own) == len(seen["plots"]) == 3
    assert [shown[name] for name in own["name"]] == pytest.approx(own["value"].tolist(), rel=1e-4)


def test_the_report_of_peaks(data, read):
    result = d12jax.fit_peaks(data / "campaign", "0.261mm", "10.243m")
    result.curves = result.curves[result.curves["peak"] < 2]
    result.peaks["channel"] = HOSTILE
    tables = read(rename(result, "phenylmethanol", HOSTILE))["tables"]
    assert tables["Measurements"]["rows"][0][0] == tables["Peaks"]["rows"][0][1] == HOSTILE
    assert tables["Measurements"]["columns"]["Temperature (°C)"]["up"][0] == "40"


def test_the_report_of_predictions(data, read):
    fitted = d12jax.fit(data / "ethers.csv", "dhb")
    result = d12jax.predict(
        solute="THF", solvent="CO2", T=320, P=[1.2e7, 1.5e7, 1e7], parameters=fitted
    )
    table = read(rename(result, "tetrahydrofuran", HOSTILE), figures="pdf")["tables"]["Predictions"]
    assert [row[0] for row in table["rows"]] == [HOSTILE] * 3
    assert any(heading.startswith("D12 (") for heading in table["columns"])


def test_the_report_of_sensitivities(data, read):
    fitted = d12jax.fit(data / "ethers.csv", "dhb")
    state = {"solute": "THF", "solvent": "CO2", "T": 320, "P": 1.5e7}
    result = d12jax.sensitivity(**state, parameters=fitted, uncertainty={"T": "0.2K"})
    seen = read(rename(result, "tetrahydrofuran", HOSTILE))
    assert len(seen["widths"]) == 3 and "most sensitive to temperature" in seen["conclusion"]
    assert HOSTILE in seen["tables"]["States"]["rows"][0]


def test_the_report_of_equilibria(read):
    measured = {
        "component1": "CO2",
        "component2": "ethanol",
        "T_K": 313.15,
        "P_bar": [50, 20],
        "x1": [0.3, 0.1],
    }
    seen = read(rename(d12jax.vle(pd.DataFrame(measured), diagrams=True), "ethanol", HOSTILE))
    assert len(seen["widths"]) == 1 and "RMS error" in seen["conclusion"]
    assert seen["tables"]["States"]["rows"][0][1] == HOSTILE
    assert seen["tables"]["States"]["columns"]["Pressure (bar)"]["up"] == ["20", "50"]
