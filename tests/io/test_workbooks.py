"""A workbook means what it shows. All tables here are synthetic."""

import datetime
import random
import zipfile

import numpy as np
import openpyxl
import pytest
from books import ERROR, FORMULA, WRITERS, Formatted, Greek, Raised, write_book
from forms import doubts
from odf import number, opendocument, style
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from d12jax import InputError, read_traces
from d12jax.io.measurements import read_states
from d12jax.io.workbooks.formats import parse_format

each_type = pytest.mark.parametrize("suffix", WRITERS)


def percent(value):
    return Formatted(value, "0.0%")


# For each column of the clean table: a header, and the cell that shows an SI value under it.
SPELLINGS = {
    "T_K": [
        ("T (K)", lambda T: T),
        ("t/°C", lambda T: T - 273.15),
        ("Temperature [ºC]", lambda T: Formatted(T - 273.15, '0.0" °C"')),
    ],
    "P_Pa": [
        ("P (bar)", lambda P: Formatted(P / 1e5, '0.0" bar"')),
        ("p/MPa", lambda P: Formatted(P / 1e3, "0.0,")),
        ("P (barg)", lambda P: P / 1e5 - 1.01325),
        ("P·10⁻⁵ (Pa)", lambda P: P / 1e5),
    ],
    "x:ethanol": [
        ("x_ethanol", lambda x: x),
        ("x_ethanol", percent),
        ("x_ethanol", lambda x: f"{100 * x:.12g} %"),
        ("ethanol (mol%)", percent),
        ("ethanol (mol%)", lambda x: 100 * x),
        ("mol% ethanol", lambda x: Formatted(100 * x, '0.0"%"')),
        ("100 x(ethanol)", lambda x: 100 * x),
    ],
    "rho_kg_m3": [
        ("rho (gr/cm3)", lambda rho: rho / 1e3),
        (Raised("ρ (kg m", "-3", ")"), lambda rho: rho),
        ("density (g/mL)", lambda rho: Formatted(rho, "0.0,")),
    ],
    "D12_m2_s": [
        ("D_inf (m2/s)", lambda D: D),
        ("D12.10⁴ (cm²/s)", lambda D: D * 1e8),
        (Raised("10", "9", " D/(m2/s)"), lambda D: D * 1e9),
        ("D/10-9 m2 s-1", lambda D: f"{D * 1e9:.12f}".replace(".", ",")),
        ("D x 1e5 (cm2/s)", lambda D: D * 1e9),
    ],
}
FAULTS = [
    (ERROR, "the error #DIV/0!"),
    (FORMULA, "formula without a value"),
    (Formatted(5, '0.0" furlongs"'), "its format shows '5 furlongs'"),
]


def random_table(rng):
    """States in blocks of one temperature and composition."""
    blocks = []
    for _ in range(rng.randint(1, 4)):
        shared = {"T_K": rng.uniform(305, 350), "x:ethanol": rng.choice([0, 0.004, 0.05, 0.3])}
        blocks.append(
            [
                shared
                | {"P_Pa": rng.uniform(1e7, 3e7), "rho_kg_m3": rng.uniform(600, 950), "D12_m2_s": D}
                for D in (rng.uniform(2e-9, 2e-8) for _ in range(rng.randint(1, 3)))
            ]
        )
    return blocks


def random_sheet(rng, blocks, keys):
    """The rows, merges and hidden rows that show the table, and the rows that hold data."""
    spellings = [rng.choice(SPELLINGS[key]) for key in keys]
    empty = [None] * len(keys)
    rows, merges, hidden, data_rows = [], [], [], []
    if rng.random() < 0.5:
        rows.append(["D12 of caffeine (m2/s)", *empty[1:]])
        merges.append((0, 0, 0, len(keys) - 1))
    rows.append([header for header, _ in spellings])
    if rng.random() < 0.3:
        merges += [(len(rows) - 1, len(rows), j, j) for j in range(len(keys))]
        rows.append(empty)
    for block in blocks:
        if rng.random() < 0.2:
            hidden.append(len(rows))
            rows.append([0.5] * len(keys))
        top = len(rows)
        data_rows += range(top, top + len(block))
        rows += [
            [show(state[key]) for key, (_, show) in zip(keys, spellings, strict=True)]
            for state in block
        ]
        for j in (keys.index("T_K"), keys.index("x:ethanol")):
            if len(block) > 1 and rng.random() < 0.6:
                merges.append((top, len(rows) - 1, j, j))
                for row in rows[top + 1 :]:
                    row[j] = None
    return rows, merges, hidden, data_rows


@each_type
@pytest.mark.parametrize("seed", range(40))
def test_a_random_workbook_gives_the_clean_table_or_names_its_fault(seed, suffix, tmp_path):
    rng = random.Random(f"{seed} {suffix}")
    blocks, keys = random_table(rng), rng.sample(list(SPELLINGS), len(SPELLINGS))
    rows, merges, hidden, data_rows = random_sheet(rng, blocks, keys)
    if seed % 4 == 0:
        fault, cause = rng.choice(FAULTS)
        i, j = rng.choice(
            [(i, j) for i in data_rows for j in range(len(keys)) if rows[i][j] is not None]
        )
        rows[i][j] = fault
        with pytest.raises(InputError, match=f"row {i + 1}, .*{cause}"):
            read_states(write_book(tmp_path, suffix, rows, merges, hidden))
        return
    (table,) = read_states(write_book(tmp_path, suffix, rows, merges, hidden))
    for key in keys:
        np.testing.assert_allclose(
            table.values(key), [state[key] for block in blocks for state in block], rtol=1e-10
        )
    assert any("hidden rows" in warning for warning in doubts(table)) == bool(hidden)


@each_type
def test_headers_and_units_may_be_merged(suffix, tmp_path):
    rows = [
        ["solvent", "T (K)", "D12 (10-9 m2/s)", None],
        [None, None, "phenol", "benzene"],
        ["CO2", 313, 11, 15],
    ]
    (table,) = read_states(
        write_book(tmp_path, suffix, rows, [(0, 1, 0, 0), (0, 1, 1, 1), (0, 0, 2, 3)])
    )
    assert table.frame["solute"].tolist() == ["phenol", "benzene"]
    np.testing.assert_allclose(table.values("D12_m2_s"), [11e-9, 15e-9])

    rows = [["T", "P", "x2", "x3"], ["K", "bar", "%", None], [313, 200, 0.5, 0.25]]
    (table,) = read_states(write_book(tmp_path, suffix, rows, [(1, 1, 2, 3)]))
    assert (table.values("x2")[0], table.values("x3")[0]) == (0.005, 0.0025)


@each_type
def test_a_block_whose_first_row_is_hidden(suffix, tmp_path):
    rows = [["T (K)", "P (bar)"], [313, 100], [None, 150], [323, 100], [None, 150], [None, 200]]
    (table,) = read_states(write_book(tmp_path, suffix, rows, hidden=[3]))
    assert table.values("T_K").tolist() == [313, 313, 323, 323]


def test_a_header_without_its_value_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 1, column 3: .*formula"):
        read_states(write_book(tmp_path, "xlsx", [["T (K)", "P (bar)", FORMULA], [313, 200, 0.1]]))


@each_type
def test_a_last_row_of_errors_is_no_footnote(suffix, tmp_path):
    with pytest.raises(InputError, match=r"row 3, .*#DIV/0!"):
        read_states(
            write_book(tmp_path, suffix, [["T (K)", "P (bar)"], [313, 200], [ERROR, ERROR]])
        )


@each_type
def test_columns_that_are_only_carried_may_hold_anything(suffix, tmp_path):
    rows = [["T (K)", "P (bar)", "purity", "check"], [313, 200, percent(0.99), ERROR]]
    assert read_states(write_book(tmp_path, suffix, rows))[0].values("purity")[0] == 0.99


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (datetime.date(2024, 5, 1), "is a date or a time"),
        (datetime.time(12, 30), "is a date or a time"),
        (percent(0.05), "shows '5 %'"),
        (Formatted(20, '0" MPa"'), "shows '20 MPa'"),
        (Formatted(2000, "[>999]0,;0"), "under a condition"),
    ],
)
def test_a_cell_that_is_no_pressure(cell, cause, tmp_path):
    with pytest.raises(InputError, match=f"row 2, column P .*{cause}"):
        read_states(write_book(tmp_path, "xlsx", [["T (K)", "P (bar)"], [313, cell]]))


@pytest.mark.parametrize(("stored", "expected"), [("0.2", 0.2), ("0", None)])
def test_a_formula_counts_unless_its_value_is_a_placeholder(stored, expected, tmp_path):
    path = write_book(tmp_path, "xlsx", [["T (K)", "x2"], [313, FORMULA]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            new.writestr(name, text.replace("<v></v>", f"<v>{stored}</v>"))
    if expected:
        assert read_states(tmp_path / "new.xlsx")[0].values("x2")[0] == expected
    else:
        with pytest.raises(InputError, match="formula without a value"):
            read_states(tmp_path / "new.xlsx")


def test_a_hidden_sheet_yields_to_a_visible_one(tmp_path):
    book = openpyxl.Workbook()
    for sheet, T in ((book.active, 313), (book.create_sheet("old"), 999)):
        sheet.append(["T (K)", "P (bar)"])
        sheet.append([T, 200])
    book["old"].sheet_state = "hidden"
    book.save(tmp_path / "book.xlsx")
    assert read_states(tmp_path / "book.xlsx")[0].values("T_K").tolist() == [313]


@pytest.mark.parametrize(
    "code",
    ["General", "0.00", "#,##0.00", "0.00E+00", "##0.0E+0", "@", "# ?/?",
     "0.0_);[Red]\\(0.0\\)", "[$-409]0.0",
     '_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', "#\\ ##0.00", "yyyy-mm-dd"],
)  # fmt: skip
def test_formats_that_only_round_or_decorate(code):
    assert parse_format(code) is None


@each_type
def test_the_font_symbol_shows_greek_letters(suffix, tmp_path):
    rows = [["T (K)", Greek("viscosity (", "m", "Pa s)")], [313, 60]]
    (table,) = read_states(write_book(tmp_path, suffix, rows))
    assert table.values("mu_Pa_s")[0] == pytest.approx(60e-6)


def test_the_first_letter_has_the_font_of_its_cell(tmp_path):
    book = openpyxl.Workbook()
    unit = CellRichText("m", TextBlock(InlineFont(rFont="Arial"), "Pa s"))
    for row in (["T", "viscosity"], ["K", unit], [313, 60]):
        book.active.append(row)
    book.active["B2"].font = Font(name="Symbol")
    book.save(tmp_path / "book.xlsx")
    assert read_states(tmp_path / "book.xlsx")[0].values("mu_Pa_s")[0] == pytest.approx(60e-6)


def test_an_ods_format_with_a_section_for_positive_numbers(tmp_path):
    path = write_book(tmp_path, "ods", [["T (K)", "P (MPa)"], [313, Formatted(20000, "0.0,")]])
    book = opendocument.load(path)
    (for_positive,) = book.getElementsByType(number.NumberStyle)
    for_zero = number.NumberStyle(name=for_positive.getAttribute("name"))
    for_positive.setAttribute("name", "positive")
    for_zero.addElement(number.Text(text="-"))
    for_zero.addElement(style.Map(condition="value()>0", applystylename="positive"))
    book.automaticstyles.addElement(for_zero)
    book.styles.addElement(for_positive)
    book.save(str(path))
    assert read_states(path)[0].values("P_Pa")[0] == 20e6


def test_the_format_of_a_time_must_agree_with_its_header(tmp_path):
    rows = [["time (s)", "UV"], *([Formatted(t, '0.0" min"'), 5] for t in (1, 2, 3))]
    with pytest.raises(InputError, match=r"row 2, .* shows '1 min'"):
        read_traces(write_book(tmp_path, "xlsx", rows))


def edited_book(folder, rows, edit):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_a_format_that_a_condition_applies_is_refused(tmp_path):
    from openpyxl.formatting.rule import Rule
    from openpyxl.styles.differential import DifferentialStyle
    from openpyxl.styles.numbers import NumberFormat

    style = DifferentialStyle(numFmt=NumberFormat(numFmtId=9, formatCode="0%"))
    rule = Rule("cellIs", operator="greaterThan", formula=["0"], dxf=style)
    rows = [("T (K)", "P (bar)", "ethanol (mol%)"), (323.15, 200, 0.05)]
    path = edited_book(
        tmp_path, rows, lambda sheet: sheet.conditional_formatting.add("C2:C9", rule)
    )
    with pytest.raises(InputError, match="under a condition"):
        read_states(path)


def test_a_cell_in_symbol_a_raised_letter_and_a_merged_row(tmp_path):
    import zipfile

    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont
    from openpyxl.styles import Font

    def edit(sheet):
        sheet.merge_cells("A1:C1")
        sheet["C2"].font = Font(name="Symbol")
        sheet["C4"] = CellRichText("800", TextBlock(InlineFont(vertAlign="superscript"), "a"))

    rows = [("Run 3",), ("T", "P", "r"), ("K", "bar", "kg/m3"), (323.15, 200, 0)]
    path = tmp_path / "whole-row.xlsx"
    with (
        zipfile.ZipFile(edited_book(tmp_path, rows, edit)) as old,
        zipfile.ZipFile(path, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'ref="A1:C1"', b'ref="1:1"'))
    assert read_states(path)[0].frame["rho_kg_m3"].tolist() == [800]
