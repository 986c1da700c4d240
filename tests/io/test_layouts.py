"""Tables as papers print them. Each must give the points of the plain table."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import d12jax
from d12jax import InputError
from d12jax.io.cells import CellError, number
from d12jax.io.measurements import read_states
from d12jax.io.units import measured

NOTATIONS = [
    "{D:.2f}e-9 ± {u:.2f}e-9",
    "{D:.2f}±{u:.2f}E-09",
    "({D:.2f}+/-{u:.2f})e-09",
    "({D:.2f} ± {u:.2f})×10⁻⁹",
    "({D:.2f} ± {u:.2f}) 10^-9",
    "{D:.2f} +- {u:.2f} x 10-9",
    "{D:.2f}({digits})e-9",
    "{D:.2f}({u:.2f})·10^(-9)",
    "{D:.2f}e-9({digits})",
    "{D:.2f} (±{u:.2f})e-9",
    "{D:.2f}e-9 ± {percent:.12f} %",
]
MARKS = ["", "", "", "*", "ᵃ", " [12]", "†", "^b", "ᵃ,ᵇ"]
D12 = "D12 (m2/s)"


def plain_points(rng):
    states = pd.MultiIndex.from_product(
        [["benzene", "toluene"], [308.15, 318.15, 328.15], [150, 200, 250, 300]],
        names=["solute", "T", "P"],
    )
    points = states.to_frame(index=False)
    points["D"] = rng.uniform(8, 20, len(points)).round(2)
    points["u"] = rng.uniform(0.05, 1.5, len(points)).round(2)
    notation = rng.choice(NOTATIONS)
    points["cell"] = [
        notation.format(D=D, u=u, digits=round(100 * u), percent=100 * u / D) + rng.choice(MARKS)
        for D, u in zip(points["D"], points["u"], strict=True)
    ]
    points["name"] = points["solute"] + rng.choice(MARKS, len(points))
    return points.drop(rng.choice(len(points), 2)).sample(frac=1, random_state=rng)


def long(points, rng):
    return [["solute", "T (K)", "P (bar)", D12], *points[["name", "T", "P", "cell"]].to_numpy()]


def in_blocks(points, rng):
    points = points.sort_values(["solute", "T"])
    for keys in (["solute", "T"], ["solute"]):
        shown = "T" if "T" in keys else "name"
        points = points.assign(**{shown: points[shown].mask(points.duplicated(keys), "")})
    return long(points, rng)


def wide(points, across, other):
    table = points.pivot(index=["solute", other], columns=across, values="cell")
    return table.columns, table.fillna("–").reset_index().to_numpy()


def by_temperature(points, rng):
    form = rng.choice(
        ["D12 {} K (m2/s)", "D12 (m2/s) at {} K", "D12 (T = {} K) (m2/s)", "D12_{}K_m2_s"]
    )
    values, rows = wide(points, "T", "P")
    return [["solute", "P (bar)", *map(form.format, values)], *rows]


def by_pressure_under_one_header(points, rng):
    values, rows = wide(points, "P", "T")
    form = rng.choice(["{:g} MPa", "p = {:g} MPa", "p/MPa = {:g}"])
    below = [form.format(P / 10) for P in values]
    if rng.random() < 0.5:
        return [["solute", "T (K)", D12, "", "", ""], ["", "", *below], *rows]
    return [["", "", D12, "", "", ""], ["solute", "T (K)", *below], *rows]


def by_repeat(points, rng):
    form = rng.choice(["D12 run {} (m2/s)", "D12 #{} (m2/s)", "D12 ({}) (m2/s)", D12])
    rows = [["solute", "T (K)", "P (bar)", form.format(1), form.format(2)]]
    for point in points.itertuples():
        rows.append([point.name, point.T, point.P, *rng.permutation([point.cell, ""])])
    return rows


def under_headings(points, rng):
    form = rng.choice(["T = {} K", "T/K = {}", "{} K", "T = ({} ± 0.05) K"])
    named = rng.choice(["{}", "solute: {}"])
    rows = [["P (bar)", D12]]
    for solute, own in points.groupby("solute", sort=False):
        rows.append([named.format(solute), ""])
        for T, isotherm in own.groupby("T", sort=False):
            rows += [[form.format(T), ""], *isotherm[["P", "cell"]].to_numpy()]
    return rows


def one_below_another(points, rng):
    rows = []
    for (solute, T), own in points.groupby(["solute", "T"], sort=False):
        rows += [[f"{solute}, {T - 273.15:g} °C", ""], ["P (bar)", D12]]
        rows += [*own[["P", "cell"]].to_numpy(), ["", ""]]
    return rows


def beside(tables, gap):
    height = max(map(len, tables))
    padded = [[*map(list, one), *[[""] * len(one[0])] * (height - len(one))] for one in tables]
    return [[cell for row in rows for cell in (*row, *gap)] for rows in zip(*padded, strict=True)]


def side_by_side(points, rng):
    cut = rng.integers(5, 15)
    return beside([long(points[:cut], rng), long(points[cut:], rng)], [""] * rng.integers(2))


def side_by_side_under_names(points, rng):
    tables = []
    for solute, own in points.groupby("solute"):
        tables.append(
            [[solute, "", ""], ["T (K)", "P (bar)", D12], *own[["T", "P", "cell"]].to_numpy()]
        )
    return beside(tables, [""] * rng.integers(2))


ONE_HEADER = [long, in_blocks, by_temperature, by_repeat, under_headings, side_by_side]
LAYOUTS = [*ONE_HEADER, by_pressure_under_one_header, one_below_another, side_by_side_under_names]


def written(rows, folder, separator=","):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator).writerows(rows)
    (path := folder / "table.csv").write_text(stream.getvalue(), "utf-8")
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_and_notation_gives_the_plain_table(layout, tmp_path):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        points = plain_points(rng)
        rows = layout(points, rng)
        source = written(rows, tmp_path)
        if seed % 3 == 1:
            source = tmp_path / "table.xlsx"
            pd.DataFrame(map(list, rows)).to_excel(source, header=False, index=False)
        elif seed % 3 == 2 and layout in ONE_HEADER:
            source = pd.read_csv(source)
        (table,) = read_states(source)
        keys = ["solute", "T_K", "P_Pa", "D12_m2_s", "u_D12_m2_s"]
        found = table.frame[keys].astype({"solute": str}).round({"T_K": 9}).sort_values(keys[:3])
        expected = points.sort_values(["solute", "T", "P"])
        assert found["solute"].tolist() == expected["solute"].tolist()
        in_si = expected[["T", "P", "D", "u"]] * [1, 1e5, 1e-9, 1e-9]
        np.testing.assert_allclose(found[keys[1:]], in_si, rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "value", "uncertainty"),
    [
        ("1.52±0.04E-04", 1.52e-4, 4e-6),
        ("15±1E-09", 15e-9, 1e-9),
        ("5.2±1.1E-03", 0.0052, 0.0011),
        ("1.8±1.2e-1", 1.8, 0.12),
        ("313.15±5.00e-2", 313.15, 0.05),
        ("313.15±5e-2", 313.15, 0.05),
        ("313.15 ± 5×10-2", 313.15, 0.05),
        ("313±5e-2", 313, 0.05),
        ("800±1e1", 800, 10),
        ("15.2(1.1)", 15.2, 1.1),
        ("152(4)", 152, 4),
        ("15.2 (2 %)", 15.2, 0.304),
        ("1,52(4)e-4", 1.52e-4, 4e-6),
    ],
)
def test_a_power_of_ten_goes_where_the_decimal_places_show(text, value, uncertainty):
    assert number(text, "") == pytest.approx((value, uncertainty), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "text", ["(15.2)", "313 (2)", "1.5e-4±0.3", "1.5±-1", "1.5+0.1-0.2", "1e2e3", "5.2±1.1E-02"]
)
def test_a_cell_with_two_readings_is_refused(text):
    with pytest.raises(CellError):
        number(text)


@pytest.mark.parametrize("text", ["7.0±0.05e-9m2/s", "(7±0.05)×10-9 m2/s", "7.00(5)e-5cm2/s"])
def test_an_option_has_the_grammar_of_a_cell(text):
    assert measured(text, "diffusivity", "D12")[:2] == pytest.approx((7e-9, 5e-11), rel=1e-9, abs=0)


def read(text, folder):
    (folder / "table.csv").write_text(text.replace("|", "\n"), "utf-8")
    return read_states(folder / "table.csv")[0].frame


@pytest.mark.parametrize(
    ("header", "cell", "footnote", "standard"),
    [
        ("10^9 u(D12)/(m2/s)", 0.2, "", 0.2),
        ("10^9 U(D12)/(m2/s)", 0.2, "", 0.1),
        ("10^9 U(D12)/(m2/s)", 0.3, "The coverage factor is k = 3.", 0.1),
        ("10^9 U(D12)/(m2/s)", 0.2, "The retention factor is k = 1.3.", 0.1),
        ("u(D12) (1e-9 m 2 s-1)", 0.2, "", 0.2),
        ("U(D12) (k = 1) (1e-9 m2/s)", 0.2, "", 0.2),
        ("U95 (1e-9 m2/s)", 0.2, "", 0.1),
        ("U (%)", 2, "", 0.1),
        ("Ur(D12)", 0.02, "", 0.1),
        ("ur(D12)", 0.02, "", 0.2),
    ],
)
def test_a_capital_u_is_expanded(header, cell, footnote, standard, tmp_path):
    frame = read(f"T/K,10^9 D12/(m2/s),{header}|313,10,{cell}|323,10,{cell}|{footnote}", tmp_path)
    assert frame["u_D12_m2_s"][0] == pytest.approx(standard * 1e-9, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("header", "footnote", "standard"),
    [
        ("D12 (1e-9 m2/s) (k = 2)", "", 0.1),
        ("10^9 (D ± U)/(m2/s)", "", 0.1),
        ("(D12 ± u)/(10-9 m2/s)", "", 0.2),
        ("D12 (1e-9 m2/s)", "The ± values are expanded uncertainties (k = 2).", 0.1),
        ("D12 (1e-9 m2/s)", "The ± values are standard deviations; U(T) = ±0.1 K (k = 2).", 0.2),
    ],
)
def test_an_uncertainty_in_a_cell_may_be_expanded(header, footnote, standard, tmp_path):
    frame = read(f"T/K,{header}|313,10±0.2|323,11±0.2|{footnote}", tmp_path)
    found = frame.loc[0, ["D12_m2_s", "u_D12_m2_s"]].tolist()
    assert found == pytest.approx([1e-8, standard * 1e-9], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "key", "values"),
    [
        (
            f"x_ethanol,T = 313 K,,T = 323 K,|,P/MPa,{D12},P/MPa,{D12}|0.1,15,1e-8,15,2e-8",
            "x:ethanol",
            [0.1, 0.1],
        ),
        (f"P/MPa,T = 313 K,T = 323 K|,{D12},{D12}|15,1e-8,2e-8", "T_K", [313, 323]),
        (
            f"solute,T/K,{D12}|in ethanol,,|phenol,313,1e-9|in water,,|phenol,313,1e-9",
            "solvent1",
            ["ethanol", "water"],
        ),
        (
            f",,in ethanol,in water|solute,T/K,{D12},{D12}|phenol,313,1e-9,2e-9",
            "solvent1",
            ["ethanol", "water"],
        ),
        (
            f",phenol,,benzene|T/K,{D12},T/K,{D12}|313,1e-9,313,2e-9",
            "solute",
            ["phenol", "benzene"],
        ),
        (f"T/K,{D12}|PEG 4K,|313,1e-10|PEG 8K,|313,1e-10", "solute", ["PEG 4K", "PEG 8K"]),
        ("T/K,D12 NO2 (m2/s),D12 O2 (m2/s)|313,1e-9,2e-9", "solute", ["NO2", "O2"]),
        (
            f"P = 150 bar,|solute,{D12}|T = 313 K,|phenol,1e-8|T = 323 K,|phenol,1e-8",
            "P_Pa",
            [15e6, 15e6],
        ),
        (
            f"solute,T/K,P/MPa,{D12}|phenol,313,15,1e-8|benzene,313,,1e-8|toluene,313,,1e-8",
            "P_Pa",
            [15e6] * 3,
        ),
    ],
)
def test_what_stands_above_reaches_its_rows(text, key, values, tmp_path):
    assert read(text, tmp_path)[key].tolist() == values


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (
            "T/K,D12 run 1 (m2/s),D12 run 2 (m2/s),D12 mean (m2/s)|313,1e-8,1e-8,1e-8|323,,,2e-8",
            "only_a_mean",
        ),
        (
            f"solute,T/K,{D12}|pure CO2,,|phenol,313,1e-8|with ethanol,,|phenol,313,1e-8",
            "heading_unused",
        ),
        (f"T/K,{D12},D12_2 (m2/s)|313,1e-8,2e-8", "unit_unread"),
        (
            f"solute,T/K,P/MPa,{D12}|phenol,313,15,1e-8|benzene,313,,1e-8|toluene,313,,1e-8",
            "filled_in_doubt",
        ),
    ],
)
def test_what_is_left_out_or_guessed_is_named(text, code, tmp_path):
    (tmp_path / "table.csv").write_text(text.replace("|", "\n"), "utf-8")
    assert code in [one.code for one in read_states(tmp_path / "table.csv")[0].notes]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            f",,Experimental,Calculated|solute,T/K,{D12},{D12}|phenol,313,1e-9,2e-9",
            "not understood",
        ),
        (f"P/bar;{D12}|T = 313 K, x_ethanol = 0.1;|150;1e-8|T = 323 K;|150;1e-8", "still 0.1"),
        (f"P/bar,{D12}|phenol,|T = 313 K,|150,1e-8|benzene,|150,1e-8", "still 313"),
        (
            f"solute,T/K,{D12}|x_ethanol = 0.1,,|phenol,313,1e-8|pure CO2,,|phenol,313,1e-8",
            "interr",
        ),
        ("P (bar),D12 (m2/s)|150,1e-8|T = 323 K,|200,1e-8", "interrupts"),
        ("P (bar),313 K,323 K|150,1e-8,2e-8", "does not say what it holds"),
        ("P (bar),rho (kg/m3),D12 313 K (m2/s),D12 323 K (m2/s)|150,780,1e-8,2e-8", "not clear"),
        ("T (K),D12 (m2/s),D12 (cm2/s)|313,1e-8,1e-4", "both hold"),
    ],
)
def test_a_doubtful_layout_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(text, tmp_path)


def test_headings_in_text_aligned_with_spaces(tmp_path):
    frame = read("P/bar  D12/(m2/s)|T = 313 K|150  1e-8|T = 323 K|150  2e-8|200  1e-8", tmp_path)
    assert frame["T_K"].tolist() == [313, 323, 323]


@pytest.mark.parametrize("seed", range(6))
def test_an_empty_pressure_or_cosolvent_means_none_in_any_order(seed):
    rows = [
        (solute, *state)
        for solute in ("benzene", "toluene")
        for state in [
            ("CO2", "ethanol", 0.05, 313.15, 300),
            ("hexane", None, None, 298.15, None),
            ("ethanol", None, 0, 298.15, None),
            ("ethanol", None, None, 308.15, None),
        ]
    ]
    table = pd.DataFrame(rows, columns=["solute", "solvent1", "solvent2", "x2", "T_K", "P_bar"])
    table = table if seed == 0 else table.sample(frac=1, random_state=seed)
    frame = read_states(table)[0].frame
    assert frame["P_Pa"].count() == frame["solvent2"].count() == 2


@pytest.mark.parametrize(
    ("solvent", "rho", "D12", "is_possible"),
    [
        ("CO2", 840, 1.2e-8, True),
        ("CO2", 840, 6e-11, False),
        ("CO2", 840, 1.2e-6, False),
        ("CO2", 1.7, 1e-5, True),
        ("water", 992, 6e-11, True),  # A protein.
        ("water", 992, 1e-12, False),
        ("water", 992, 1e-7, False),
        ("glycerol", 1250, 1e-12, True),
        ("glycerol", 1250, 1e-5, False),
    ],
)
def test_a_d12_that_no_molecule_could_have(solvent, rho, D12, is_possible):
    table = pd.DataFrame({"T_K": 313.15, "rho_kg_m3": rho * np.array([1, 1.01, 1.02])})
    table["D12_m2_s"] = D12 * np.array([1, 0.97, 0.93])
    result = d12jax.fit(table, "dhb", solute="benzene", solvent=solvent)
    assert ("d12_impossible" not in result.notes["code"].tolist()) == is_possible


def test_a_remark_beside_a_heading_is_no_solute(tmp_path):
    frame = read(f"P/bar,{D12},note|T = 313 K,,checked|150,1e-8,checked", tmp_path)
    assert frame["T_K"].tolist() == [313] and "solute" not in frame
