import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from forms import doubts
from hypothesis import given
from hypothesis import strategies as st

import d12jax
from d12jax import InputError
from d12jax.io import cells, files, schemas
from d12jax.io.headers import understand
from d12jax.io.measurements import read_equilibria, read_states

HEAD = "solute,solvent1,T_K,rho_g_cm3,D12_cm2_s\n"
ROWS = "benzene,CO2,313,0.7,1.5e-4\nbenzene,CO2,313,0.8,1.2e-4\nbenzene,CO2,323,0.9,1e-4\n"


@pytest.fixture
def file(tmp_path):
    def write(content, name="table.csv"):
        (path := tmp_path / name).write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return path

    return write


@pytest.mark.parametrize(
    ("header", "key", "two_in_si"),
    [
        ("T (°C)", "T_K", 275.15),
        ("t/ºC", "T_K", 275.15),
        ("Temperature [K]", "T_K", 2),
        ("P/MPa", "P_Pa", 2e6),
        ("p, atm", "P_Pa", 202650),
        ("P (mmHg)", "P_Pa", 266.645),
        ("ρ (g cm-3)", "rho_kg_m3", 2000),
        ("ρmix / kg·m⁻³", "rho_kg_m3", 2),
        ("Visc/Pas", "mu_Pa_s", 2),
        ("η (µPa s)", "mu_Pa_s", 2e-6),
        ("D/m2s-1", "D12_m2_s", 2),
        ("D12 (10-4 cm2 s-1)", "D12_m2_s", 2e-8),
        ("D₁₂ (×10⁻⁹ m²/s)", "D12_m2_s", 2e-9),
        ("D12 / 1e-9 m2 s-1", "D12_m2_s", 2e-9),
        ("10^9 D/(m2/s)", "D12_m2_s", 2e-9),
        ("10⁹·D12 (m² s⁻¹)", "D12_m2_s", 2e-9),
        ("D12 x 10^5 (cm2/s)", "D12_m2_s", 2e-9),
        (r"$D_{AB} \times 10^9$ (m ² s ⁻¹)", "D12_m2_s", 2e-9),
        ("D12 ± ΔD12 (10−4 cm2 s−1)", "D12_m2_s", 2e-8),
        ("u(D12)/(m2/s)", "u_D12_m2_s", 2),
        ("u (%)", "u_D12_relative", 0.02),
        ("x_ethanol", "x:ethanol", 2),
        ("x(2-propanol)", "x:2-propanol", 2),
        ("ethanol (wt%)", "w:ethanol", 0.02),
        ("w2 (%)", "w2", 0.02),
        ("D12.10⁴ (cm²/s)", "D12_m2_s", 2e-8),
        ("D12 10^4 (cm2/s)", "D12_m2_s", 2e-8),
        ("D12_x1e9_m2_s", "D12_m2_s", 2e-9),
        ("D (m2/s) × 10^9", "D12_m2_s", 2e-9),
        ("D (m2/s x 10^-9)", "D12_m2_s", 2e-9),
        ("D/10-9 m2 s-1", "D12_m2_s", 2e-9),
        ("D_inf (m2/s)", "D12_m2_s", 2),
        ("D_m (m2/s)", "D12_m2_s", 2),
        ("η_m (Pa s)", "mu_Pa_s", 2),
        ("V_m (m3/mol)", "V_m3_mol", 2),
        ("D∞12 (m2/s)", "D12_m2_s", 2),
        ("D (ft2/h)", "D12_m2_s", 2 * 0.3048**2 / 3600),
        ("rho (gr/cm3)", "rho_kg_m3", 2000),
        ("rho (gr/L)", "rho_kg_m3", 2),
        ("P (barg)", "P_Pa", 301325),
        ("u(P) (barg)", "u_P_Pa", 2e5),
        ("100 x2", "x2", 0.02),
        ("x_ethanol × 10^2", "x:ethanol", 0.02),
        ("10^2 x ethanol", "x:ethanol", 0.02),
        ("x_ethanol (wt%)", "w:ethanol", 0.02),
        ("w2 (mol%)", "x2", 0.02),
        ("mol% ethanol", "x:ethanol", 0.02),
        ("Mass fraction of ethanol", "w:ethanol", 2),
        ("cosolvent (% w/w)", "w2", 0.02),
    ],
)
def test_headers(header, key, two_in_si):
    meaning = understand(header, schemas.STATES)
    assert (meaning.key, meaning.label) == (key, "")
    assert meaning.unit.to_si(2) == pytest.approx(two_in_si, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("cell", "value", "error"),
    [
        ("1.2×10-4", 1.2e-4, np.nan),
        ("−1.2 x 10^−4", -1.2e-4, np.nan),
        ("0.621 ± 0.017", 0.621, 0.017),
        ("0,621+/-0,017", 0.621, 0.017),
        ("(6.21 ± 0.17)×10⁻⁵", 6.21e-5, 1.7e-6),
        ("6.21×10-5 ± 1.7×10-6", 6.21e-5, 1.7e-6),
        ("6.21e-5 ± 1.7×10-6", 6.21e-5, 1.7e-6),
        ("6.21 ± 0.17×10-5", 6.21e-5, 1.7e-6),
        ("0.621(17)", 0.621, 0.017),
        ("2 ± 5 %", 2, 0.1),
        ("1,013.25", 1013.25, np.nan),
        ("0.5ᵃ", 0.5, np.nan),
        ("n.d.", np.nan, np.nan),
    ],
)
def test_numbers(cell, value, error):
    np.testing.assert_allclose(cells.number(cell), (value, error))


@given(
    st.floats(-1e12, 1e12), st.sampled_from(["{!r}", "{:.17e}", "{:.17E}"]), st.sampled_from(".,")
)
def test_a_written_number_reads_back(value, form, mark):
    assert cells.number(form.format(value).replace(".", mark), mark)[0] == value


@given(st.text("0123456789.,e-+×^± ()%x", max_size=12))
def test_any_cell_gives_a_number_or_a_reason(text):
    try:
        assert isinstance(cells.number(text, "")[0], float)
    except cells.CellError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            HEAD + ROWS.replace("0.8", "0.8o"),
            r"table.csv, row 3, column rho_g_cm3: '0.8o' is not a number",
        ),
        (
            HEAD + ROWS.replace("323", "-323"),
            r"row 4, column T_K: -323 must be above absolute zero",
        ),
        (HEAD + ROWS.replace("1.2e-4", "0"), r"row 3, column D12_cm2_s: 0 must be positive"),
        (HEAD + ROWS.replace("1.2e-4", "inf"), r"row 3, column D12_cm2_s: the value is infinite"),
        (HEAD + ROWS.replace("323", ""), r"row 4, column T_K: the cell is empty"),
        (
            HEAD + ROWS.replace("CO2,", "carbon dioxidd,"),
            r"row 2, column solvent1: Unknown compound .* carbon dioxide",
        ),
        (HEAD + ROWS.replace("0.8", "0,8"), r"row 3: there are more cells"),
        (HEAD.replace("T_K", "hot") + ROWS, r"no column T_K"),
        (HEAD.replace("T_K", "T") + ROWS, r"'T' states no unit"),
        (HEAD.replace("T_K", "T (bar)") + ROWS, r"unit .* not understood"),
        (HEAD.replace("rho_g_cm3", "T (°C)") + ROWS, r"both hold T_K"),
        (
            HEAD.replace("D12_cm2_s", "D × 10-9 (m2/s)") + ROWS.replace("e-4", ""),
            r"wrong way round",
        ),
        (HEAD.replace("rho_g_cm3", "x2") + ROWS, r"no solvent2"),
        (
            "solute;solvent1;T_K;rho_kg_m3;D12_cm2_s\nbenzene;CO2;313,15;1.013;1,5e-4\n",
            r"thousands separator",
        ),
        (
            "T_K,rho_g_cm3,D12_cm2_s\n313,0.7,1e-4\ntoluene\n313,0.8,1e-4\n",
            r"row 3: 'toluene' interrupts",
        ),
        (HEAD.replace("D12_cm2_s", "D×104 (cm2/s)") + ROWS, r"'D×104 \(cm2/s\)' .* not understood"),
        (HEAD.replace("rho_g_cm3", "rho (ct/cm3)") + ROWS, r"unit .* not understood"),
        (HEAD.replace("T_K", "T (K-1)") + ROWS, r"unit .* not understood"),
        (HEAD.replace("rho_g_cm3", "x2 (vol%)") + ROWS, r"unit .* not understood"),
        (HEAD.replace("rho_g_cm3", "ethanol (vol%)") + ROWS, "share by volume"),
        (
            HEAD.replace("rho_g_cm3", "x_ethanol") + ROWS.replace("0.8", "#N/A"),
            r"row 3, .* the error #N/A",
        ),
        (HEAD, r"no rows of data"),
        ("", r"is empty"),
        ("a,b\n1,2\n", r"no header row"),
        (HEAD + '"benzene,CO2,313,0.7,1.5e-4\n', r"quotation mark"),
        (bytes(range(256)) * 4, r"not text"),
        (b"PK\x03\x04 cut short", r"damaged"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><DataReport>&b;</DataReport>', r"without entities"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named(file, content, cause):
    with pytest.raises(InputError, match=cause):
        d12jax.fit(file(content), "dhb")


def test_implausible_values_warn_and_columns_can_be_overridden(file):
    path = file(HEAD.replace("T_K", "T (K)") + ROWS.replace("313", "40").replace("323", "50"))
    assert "40 K is implausible" in doubts(read_states(path)[0])[0]
    (table,) = read_states(path, {"T (K)": "°C", "rho_g_cm3": "ignore"})
    assert table.values("T_K")[0] == 313.15
    assert "rho_kg_m3" not in table.frame and not doubts(table)
    with pytest.raises(InputError, match="Unknown column 'Temp'"):
        read_states(path, {"Temp": "K"})


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("D12_cm2_s", "D12 calc (cm2/s)", "'calc' in the header"),
        ("D12_cm2_s", "D ± 2σ (cm2/s)", "they are divided by 2"),
        ("rho_g_cm3", "xEtOH", "not read as a composition"),
        ("rho_g_cm3", "fluid density (g/cm3)", "not read as the density"),
        ("rho_g_cm3", "P (barg)", "gauge pressure"),
        ("rho_g_cm3", "D12_measured_cm2_s", "only carried along"),
    ],
)
def test_what_a_header_leaves_in_doubt_is_reported(file, old, new, warning):
    (table,) = read_states(file(HEAD.replace(old, new) + ROWS))
    assert len(doubts(table)) == 1 and warning in doubts(table)[0]
    assert table.values("D12_m2_s")[0] == pytest.approx(1.5e-8, rel=1e-9, abs=0)


def test_a_given_power_of_ten_replaces_that_of_the_header(file):
    header = "D × 10-9 (m2/s)"
    path = file(HEAD.replace("D12_cm2_s", header) + ROWS.replace("e-4", ""))
    assert read_states(path, {header: "1e-9 m2/s"})[0].values("D12_m2_s")[0] == pytest.approx(
        1.5e-9, rel=1e-9, abs=0
    )


def test_an_accent_may_be_a_character_of_its_own(file):
    rows = ROWS.replace("benzene", "benze\u0300ne", 1).replace("benzene", "benzène")
    assert set(read_states(file(HEAD + rows))[0].frame["solute"]) == {"benzène"}


def same_fits(printed, clean, **options):
    models = ["dhb", "magalhaes-2"]
    ours, theirs = (
        d12jax.fit(table, models, objective="weighted", **o).parameters
        for table, o in ((printed, options), (clean, {}))
    )
    np.testing.assert_allclose(ours["value"], theirs["value"], rtol=1e-5)


def test_thesis_table_1_as_printed(file, data):
    clean = pd.read_csv(data / "eucalyptol.csv")[:24]
    lines = [
        "Table 1 – Experimental D12 values of eucalyptol",
        "T\tP\tD12 ± ΔD12\tρmix\tμmix",
        "(K)\t(bar)\t(10-4 cm2 s-1)\t(g cm-3)\t(cP)",
    ]
    for r in clean.itertuples():
        lines.append(
            f"{r.T_K if r.P_bar == 150 else ''}\t{r.P_bar:g}\t{r.D12_cm2_s * 1e4:.3f} ± "
            f"{r.u_D12_cm2_s * 1e4:.3f}"
            f"\t{r.rho_g_cm3}\t{r.mu_cP}"
        )
    same_fits(file("\n".join(lines)), clean, solute="eucalyptol", solvent=["CO2", "ethanol:8wt%"])


@pytest.mark.parametrize("separator", ["\t", "|"])
def test_pizarro_table_3_as_printed(file, data, separator):
    clean = pd.read_csv(data / "phenyl_alcohols.csv")
    rows = [
        [
            "T (K)",
            "P (MPa)",
            "VB × 10⁶ (m³ mol⁻¹)",
            "ηB × 10⁶ (kg m⁻¹ s⁻¹)",
            "DAB × 10⁹ (m² s⁻¹)",
            "",
            "",
            "",
            "",
        ]
    ]
    rows.append(["", "", "", "", *(name.capitalize() for name in clean["solute"].unique())])
    for (T, P), state in clean.groupby(["T_K", "P_bar"]):
        first = state.iloc[0]
        values = (
            f"{r.D12_cm2_s * 1e5:.2f} ± {r.u_D12_cm2_s * 1e5:.2f}" for r in state.itertuples()
        )
        rows.append(
            [
                str(T) * (P == 150),
                f"{P / 10:g}",
                f"{44.01 / first['rho_g_cm3']:.2f}",
                f"{first['mu_cP'] * 1e3:.1f}",
                *values,
            ]
        )
    same_fits(file("\n".join(map(separator.join, rows))), clean, solvent="CO2")


def test_dibenzyl_ether_as_found(outside):
    options = {
        "solute": "dibenzyl ether",
        "solvent": "CO2",
        "model": "magalhaes-1",
        "objective": "weighted",
    }
    found = d12jax.fit(
        outside / "diffusion/dibenzyl_ether_as_found.csv", **options, columns={"errD": "m2/s"}
    )
    clean = d12jax.fit(
        outside / "diffusion/dibenzyl_ether.csv", "magalhaes-1", objective="weighted"
    )
    np.testing.assert_allclose(found.points["x2"], clean.points["x2"])
    np.testing.assert_allclose(found.parameters["value"], clean.parameters["value"], rtol=1e-7)
    with pytest.raises(InputError, match="'errD' states no unit"):
        d12jax.fit(outside / "diffusion/dibenzyl_ether_as_found.csv", **options)


def test_several_sheets_must_be_chosen(tmp_path):
    frame, path = pd.read_csv(io.StringIO(HEAD + ROWS)), tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        frame.to_excel(book, sheet_name="all", index=False)
        frame[:2].to_excel(book, sheet_name="some", index=False)
    with pytest.raises(InputError, match="several sheets"):
        read_states(path)
    assert len(read_states(f"{path}#some")[0].frame) == 2


def test_limits(file, monkeypatch):
    with pytest.raises(InputError, match="the limit is 4096"):
        read_states(file("T_K," * 5000))
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", b"0" * 2**21)
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to over 1 MiB"):
        read_states(file(stream.getvalue(), "book.xlsx"))
    monkeypatch.setattr(files, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="the limit is"):
        read_states(file(HEAD + ROWS))


def test_thermoml_without_outside_data(file):
    def point(x, D):
        return (
            f"<NumValues><VariableValue><nVarNumber>1</nVarNumber><nVarValue>{x}</nVarValue></VariableValue><PropertyValue><nPropNumber>1</nPropNumber>"
            f"<nPropValue>{D}</nPropValue><PropUncertainty><nExpandUncertValue>2e-11</nExpandUncertValue></PropUncertainty></PropertyValue></NumValues>"
        )

    ids = [f"<RegNum><nOrgNum>{i}</nOrgNum></RegNum>" for i in (1, 2)]
    path = file(
        f"<DataReport><Citation><sTitle>Synthetic</sTitle></Citation><Compound>{ids[0]}<sCommonName>benzene</sCommonName></Compound>"
        f"<Compound>{ids[1]}<sCommonName>hexane</sCommonName></Compound><PureOrMixtureData>"
        f"<Component>{ids[0]}</Component><Component>{ids[1]}</Component>"
        "<Property><nPropNumber>1</nPropNumber><ePropName>Binary diffusion coefficient, "
        "m2/s</ePropName></Property>"
        "<Constraint><ConstraintType><eTemperature>Temperature, K</eTemperature></ConstraintType>"
        "<nConstraintValue>298</nConstraintValue></Constraint>"
        "<Variable><nVarNumber>1</nVarNumber><VariableType><eComponentComposition>Mole "
        "fraction</eComponentComposition>"
        f"</VariableType>{ids[0]}</Variable>"
        f"{point(0, 4e-9)}{point(0.5, 3e-9)}{point(1, 2e-9)}</PureOrMixtureData></DataReport>",
        "data.xml",
    )
    (table,) = read_states(path)
    rows = (
        table.frame[["solute", "solvent1", "T_K", "D12_m2_s", "u_D12_m2_s", "citation"]]
        .to_numpy()
        .tolist()
    )
    assert rows == [
        ["benzene", "hexane", 298, 4e-9, 1e-11, "Synthetic"],
        ["hexane", "benzene", 298, 2e-9, 1e-11, "Synthetic"],
    ]
    assert "finite or unstated concentration (1)" in doubts(table)[0]


def test_thermoml_files(outside):
    folder = outside / "thermoml"
    assert len(read_states(folder / "exp_sdiff_meth.xml")[0].frame) == 48
    gases = read_states(folder / "j.tca.2006.10.021.xml")[0].frame
    assert len(gases) == 22 and set(gases["solvent1"]) == {"nitrogen", "helium"}
    np.testing.assert_allclose(gases["u_D12_m2_s"], gases["D12_m2_s"] / 20, rtol=0.02)
    equilibria = read_equilibria(folder / "j.fluid.2006.10.021.xml")[0].frame
    assert len(equilibria) == 40 and equilibria[["P_Pa", "x1", "y1"]].notna().all(axis=None)
    assert "10.1016/j.fluid.2006.10.021" in equilibria["citation"][0]
    assert set(read_equilibria(folder / "s10765-008-0542-6.xml")[0].frame["component1"]) == {
        "carbon dioxide"
    }
    for name, holds in (
        ("j.tca.2015.11.024", r"at finite or unstated concentration \(109\)"),
        ("s10765-008-0542-6", "Mass density"),
    ):
        with pytest.raises(InputError, match=f"holds no tracer .*{holds}"):
            read_states(folder / f"{name}.xml")


def test_a_row_of_totals_is_no_measurement(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(
        "solute,solvent1,T_K,D12_m2_s\nbenzene,CO2,313,1e-8\nbenzene,CO2,323,2e-8\nMean,,318,1.5e-8\n"
    )
    (table,) = read_states(path)
    assert table.frame["T_K"].tolist() == [313, 323] and table.notes[0].code == "summary_row"


def test_a_guessed_encoding_is_a_warning(file):
    text = HEAD + ROWS.replace("benzene", "Бензол")
    assert "save it as UTF-8" in doubts(read_states(file(text.encode("cp1251")))[0])[0]
    (stray,) = read_states(file(b"At 25 \xb0C\n" + text.encode()))
    assert set(stray.frame["solute"]) == {"Бензол"}
    assert "stray bytes" in doubts(stray)[0]
    assert not doubts(read_states(file(text))[0])
