"""The workbook, the tables for Word and LaTeX, and the references, each read by another program."""

import io
import shutil
import subprocess

import docx
import openpyxl
import pandas as pd
import pytest

import d12jax
from d12jax.report.citations import citations
from d12jax.report.comparison import comparison
from d12jax.report.paper import escape, latex, word
from d12jax.report.workbook import workbook

NAMES = ["=1+1", "<r> <w:b/> &amp; </r>", "[α]-50% \\undefined{x} #1_$^~\x07"]
# The AARD in percent in the thesis's Table 4: in CO2 + ethanol, and in ethanol.
TABLE_4 = {"dhb": (1.60, 7.00), "mse1": (1.34, 3.84), "magalhaes-2": (2.21, 4.22)}


@pytest.fixture(scope="module")
def thesis():
    return d12jax.fit(d12jax.examples() / "eucalyptol.csv", list(TABLE_4), objective="published")


@pytest.fixture(scope="module")
def hostile():
    table = pd.read_csv(d12jax.examples() / "ethers.csv")
    table["solute"] = table["solute"].map(dict(zip(table["solute"].unique(), NAMES, strict=True)))
    return d12jax.fit(table.assign(**{"=2+2": "http://example.org"}), "dhb")


def in_word(result):
    table = docx.Document(io.BytesIO(word(comparison(result)))).tables[0]
    return [[cell.text for cell in row.cells] for row in table.rows]


def in_excel(result):
    return openpyxl.load_workbook(io.BytesIO(workbook(result, result.exports(), citations(result))))


def test_word_has_the_table_of_the_thesis(thesis):
    systems, headings, *rows = in_word(thesis)
    assert systems[1::2] == [
        "eucalyptol in carbon dioxide + ethanol (n = 24)",
        "eucalyptol in ethanol (n = 12)",
    ]
    assert headings == ["Model", "Parameters", "AARD (%)", "Parameters", "AARD (%)"]
    assert [row[0] for row in rows] == ["DHB", "Modified Stokes-Einstein 1", "Magalhães 2"]
    for model, (_, _, mixed, _, pure) in zip(TABLE_4, rows, strict=True):
        # One measurement of the thesis's Table 1 differs from the one that its models were fitted
        # to.
        assert (float(mixed), float(pure)) == pytest.approx(TABLE_4[model], abs=0.15)
    assert "VD = 52.2" in rows[0][3] and rows[0][3].endswith("cm³/mol")  # The thesis has 52.15.


def test_more_systems_than_models_become_rows_and_stay_text(hostile):
    assert [row[0].partition(" in ")[0] for row in in_word(hostile)[2:]] == [
        n.replace("\x07", " ") for n in NAMES
    ]


def test_a_cell_counts_the_parameters_that_it_leaves_out():
    result = d12jax.fit(d12jax.examples() / "eucalyptol.csv", "dhb", objective="published")
    many = result.parameters.iloc[[0] * 2000].assign(name=[f"B[{i}]" for i in range(2000)])
    result.parameters = many.reset_index(drop=True)
    lines = in_word(result)[2][1].split("\n")
    assert lines[0].startswith("B[0] = ") and lines[12:] == ["and 1,988 more in parameters.csv"]


def test_latex_escapes_names_and_typesets_units():
    assert escape("5% α_1 \\x{}") == r"5\% $\alpha$\_1 \textbackslash{}x\{\}"
    assert escape("1.2×10⁻⁷ cm³/√K") == r"1.2$\times$10$^{-7}$ cm$^{3}$/$\sqrt{\mathrm{K}}$"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_and_fits_the_page(thesis, hostile, tmp_path):
    tables = b"".join(latex(comparison(result)) for result in (thesis, hostile))
    start = rb"\documentclass{article}\usepackage{longtable}\textwidth=17cm\begin{document}"
    start += escape("2,2′:6′,2″-terpyridine ﬂuoro ½ µ ő ą ℓ \u2011 \u200b 水 → ς ⁺").encode()
    (tmp_path / "paper.tex").write_bytes(start + tables + rb"\end{document}")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, timeout=100
    )
    assert run.returncode == 0 and b"Overfull" not in run.stdout, run.stdout


def test_the_workbook_has_numbers_in_the_units_of_the_input(thesis):
    book = in_excel(thesis)
    sheets = {
        sheet.title: pd.DataFrame(list(sheet.values)[1:], columns=next(sheet.values))
        for sheet in book
    }
    given = pd.read_csv(d12jax.examples() / "eucalyptol.csv")
    assert sheets["Points"]["D12 (cm²/s)"].tolist() == pytest.approx(given["D12_cm2_s"].tolist())
    assert sheets["Points"]["Pressure (bar)"].tolist() == pytest.approx(given["P_bar"].tolist())
    assert sheets["Models by system"]["mse1: AARD (%)"].tolist() == pytest.approx(
        TABLE_4["mse1"], abs=0.02
    )
    assert sheets["Models by system"]["dhb: VD (cm3/mol)"][1] == pytest.approx(52.15, abs=0.05)


def test_the_text_of_the_workbook_stays_text(hostile):
    cells = [cell for sheet in in_excel(hostile) for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert {"=1+1", "=2+2", NAMES[1], "http://example.org"} <= {
        str(cell.value).strip() for cell in cells
    }


def test_only_what_was_used_is_cited(thesis):
    cited = dict(citations(thesis).to_numpy().tolist())
    assert any("ie9602318" in paper and "dhb (Liu" in use for paper, use in cited.items())
    assert not any("Pitzer" in paper for paper in cited)  # The table has its own densities.
    computed = d12jax.predict(model="wilke-chang", solute="benzene", solvent="CO2", T=320, P=1.5e7)
    assert any(
        "Altunin" in paper and "viscosity" in use for paper, use in citations(computed).to_numpy()
    )


def test_every_model_has_a_paper_to_cite(thesis):
    everything = d12jax.Prediction(
        rows=pd.DataFrame({"model": list(d12jax.MODELS), "warnings": None}),
        constants=thesis.constants[:0],
    )
    uses = [
        use.partition(" (")[0]
        for line in citations(everything)["used_for"]
        for use in line.split("; ")
    ]
    assert set(d12jax.MODELS) <= set(uses)
