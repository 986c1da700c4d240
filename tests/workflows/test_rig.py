"""Peaks through a real apparatus, from synthetic traces of the radial equation."""

import docx
import numpy as np
import pandas as pd
import pytest
from lxml import etree

import d12jax
from benchmarks.accuracy import rig as bench
from benchmarks.accuracy.peaks import score, traces
from benchmarks.accuracy.rig import USUAL, VOLUME, detected
from benchmarks.accuracy.tube import LENGTH, RADIUS, concentration

D = 6e-9
STATE = {"solute": "thymol", "solvent1": "CO2", "T_K": 313.15, "P_bar": 200.0}


def quiet(*arguments, seed=0, **options):
    return traces(*detected(*arguments, **options), 1, seed, noise=2e-4)[0]


def campaign(folder, records, **columns):
    for number, trace in enumerate(records):
        pd.DataFrame({"time (s)": trace.time, "UV": trace.signal}).to_csv(
            folder / f"{number}.csv", index=False
        )
    files = [f"{number}.csv" for number in range(len(records))]
    pd.DataFrame({"file": files, **STATE} | columns).to_csv(folder / "runs.csv", index=False)
    return folder


def near(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def codes(result):
    return set(result.notes["code"])


@pytest.mark.parametrize("rig", [*bench.RIGS.values(), USUAL], ids=str)
def test_a_stated_rig_is_taken_out(rig):
    result = d12jax.fit_peaks(quiet(D, **rig), RADIUS, LENGTH, **rig)
    row = result.peaks.iloc[0]
    assert row["status"] == "ok" and not result.warnings and not row["warnings"]
    assert [row[f"D12_{method}_m2_s"] for method in ("fit", "width", "moments")] == near(
        [D] * 3, 0.003
    )
    assert row["retention_s"] == near(2000, 1e-4)


def test_the_interval_covers_with_a_rig():
    assert 92 < score(bench.stated(300, bench.RIGS["a cell"]))["coverage %"] < 98


def test_without_a_rig_the_effect_of_a_usual_one_is_said():
    result = d12jax.fit_peaks(quiet(D, loop=10e-9, cell=10e-9, time_constant=1.0), RADIUS, LENGTH)
    (percent,) = (note["percent"] for note in result.notes.query("code == 'no_rig'")["values"])
    assert result.peaks["D12_m2_s"][0] * (1 + percent / 100) == near(D, 0.02)


def test_a_connecting_tube_of_the_same_bore_is_more_tube():
    trace = quiet(D, length=LENGTH + 1)
    peaks = d12jax.fit_peaks(trace, RADIUS, LENGTH, tubing=["0.261mm:40cm", (RADIUS, 0.6)]).peaks
    assert peaks["D12_m2_s"][0] == near(D, 0.002)


def test_coated_tubes_short_runs_and_two_columns():
    short = {"loop": 200e-9, "cell": 100e-9, "time_constant": 5.0}
    assert abs(score(bench.stated(20, USUAL, k=0.5))["bias %"]) < 0.3
    assert (
        abs(score(bench.stated(20, short, D=3e-10, holdup=1500.0, reach=0.95), 3e-10)["bias %"])
        < 0.3
    )
    long, reference = quiet(D, length=LENGTH + 2, **USUAL), quiet(D, length=2.0, reach=0.8, **USUAL)
    for options, tolerance in ((USUAL, 0.003), ({"method": "moments"}, 0.01)):
        peaks = d12jax.fit_peaks(long, RADIUS, LENGTH, reference=reference, **options).peaks
        assert peaks["D12_m2_s"][0] == near(D, tolerance)


@pytest.mark.parametrize(
    ("name", "text", "error"), [("cell", "14±0.1uL", 0.1e-9), ("time_constant", "2±0.05s", 0.05)]
)
def test_the_budget_is_what_another_size_would_change(name, text, error):
    trace = quiet(D, **USUAL)
    result = d12jax.fit_peaks(trace, "0.261±0.001mm", LENGTH, **USUAL | {name: text})
    moved = d12jax.fit_peaks(trace, RADIUS, LENGTH, **USUAL | {name: USUAL[name] + error})
    change = 100 * (moved.peaks["D12_m2_s"][0] / result.peaks["D12_m2_s"][0] - 1)
    budget = result.budget.filter(regex="^u_").iloc[0]
    assert budget[f"u_{name}_percent"] == near(abs(change), 0.05)
    assert np.linalg.norm(budget[:-1]) == near(budget["u_combined_percent"], 1e-6)


def test_a_calibration_gives_the_rig_and_a_file_that_peaks_reads(cli, tmp_path):
    holdups = (1200.0, 2000.0, 3500.0)
    campaign(tmp_path, [quiet(D, holdup, seed=i, **USUAL) for i, holdup in enumerate(holdups)])
    file = tmp_path / "rig.toml"
    options = ["--radius", "0.266mm", "--length", f"{LENGTH}m", "--D12", "6e-9m2/s", "--out", file]
    assert cli("calibrate", tmp_path, *options).code == 0
    result = d12jax.fit_peaks(quiet(9e-9, 1700.0, **USUAL), rig=file)
    assert result.peaks["D12_m2_s"][0] == near(9e-9, 0.003)
    assert result.about["column"]["cell"] == near(14e-9, 0.02)
    assert 0 < result.budget["u_calibration_percent"][0] < 0.3
    assert cli("peaks", tmp_path / "runs.csv", "--rig", file, "--json").json["about"]["column"][
        "radius"
    ] == near(RADIUS, 0.002)


def test_several_stated_flows_calibrate_without_a_known_D12(tmp_path):
    holdups = np.array([1200.0, 3500.0])
    records = [quiet(D, holdup, seed=i, **USUAL) for i, holdup in enumerate(holdups)]
    campaign(tmp_path, records, **{"flow (mL/min)": 6e7 * VOLUME / holdups})
    calibration = d12jax.calibrate(tmp_path, 1.02 * RADIUS, LENGTH)
    calibration.save(tmp_path / "rig.toml")
    result = d12jax.fit_peaks(tmp_path / "runs.csv", rig=tmp_path / "rig.toml")
    assert result.peaks["D12_m2_s"].tolist() == near([D] * 2, 0.005)
    assert "calibrated_without_d12" in codes(result)
    with pytest.raises(d12jax.InputError, match="known D12"):
        d12jax.calibrate(records[:1], RADIUS, LENGTH)


@pytest.mark.parametrize(
    ("k", "status", "code"), [(0.02, "ok", "late_peak"), (0.2, "wrong_volume", "peak_wrong_volume")]
)
def test_the_flow_reveals_adsorption(k, status, code):
    result = d12jax.fit_peaks(quiet(D, k=k), RADIUS, LENGTH, flow=VOLUME / 2000)
    assert result.peaks["status"][0] == status and code in codes(result)
    assert result.peaks["volume_excess_percent"][0] == near(100 * k, 0.02)


def test_secondary_flow_stays_out_of_the_mean(tmp_path):
    campaign(tmp_path, [quiet(D, 2000.0), quiet(1.4 * D, 400.0)])
    result = d12jax.fit_peaks(tmp_path, RADIUS, LENGTH, coil_radius="15cm")
    assert result.measurements["D12_m2_s"].tolist() == near([D], 0.003)
    assert result.rejected["status"].tolist() == ["secondary_flow"]


def test_logged_states_are_repeats_but_not_near_the_critical_point(tmp_path):
    logged = {"T_K": [313.12, 313.18, 308.0, 308.2], "P_bar": [199.8, 200.3, 80.0, 80.0]}
    means = d12jax.fit_peaks(
        campaign(tmp_path, [quiet(D)] * 4, **logged), RADIUS, LENGTH
    ).measurements
    assert means["replicates"].tolist() == [2, 1, 1] and means["T_K"][0] == pytest.approx(313.15)


def test_a_run_sheet_gives_each_run_its_apparatus_and_an_unused_column_is_named(tmp_path):
    records = [quiet(D, cell=14e-9), quiet(D, length=5.0)]
    columns = {
        "cell (uL)": ["14 ± 1", "0"],
        "length (m)": [LENGTH, 5.0],
        "radius (mm)": 0.261,
        "pump": 2,
    }
    result = d12jax.fit_peaks(campaign(tmp_path, records, **columns))
    assert result.peaks["D12_m2_s"].tolist() == near([D, D], 0.003)
    assert result.peaks["u_cell_percent"][0] > 1
    assert (
        result.notes.query("code == 'run_columns_unused'")["values"].item()["headers"] == "'pump'"
    )


def test_each_state_needs_its_own_reference(tmp_path):
    folder = tmp_path / "runs"
    folder.mkdir()
    references = campaign(tmp_path, [quiet(own, length=2.0, reach=0.8) for own in (D, 9e-9)])
    records = [quiet(own, length=LENGTH + 2) for own in (D, 9e-9)]
    campaign(folder, records, P_bar=[200, 100])
    peaks = d12jax.fit_peaks(folder, RADIUS, LENGTH, reference=references / "0.csv").peaks
    assert set(peaks["status"]) == {"unsure_reference"}
    campaign(folder, records, P_bar=[200, 100], reference=["../0.csv", "../1.csv"])
    assert d12jax.fit_peaks(folder, RADIUS, LENGTH).measurements["D12_m2_s"].tolist() == near(
        [D, 9e-9], 0.005
    )


@pytest.mark.parametrize("rig", [{}, USUAL], ids=["ideal", "usual"])
@pytest.mark.parametrize("slow_share", [0.2, 0.8])
def test_two_species_are_separated(slow_share, rig):
    peaks = bench.two_species(3, slow_share, **rig).sort_values("D12_m2_s")
    assert set(peaks["status"]) == {"ok"}
    assert peaks["D12_m2_s"].tolist() == near([D / 3] * 3 + [D] * 3, 0.05)
    assert peaks["area_share"][:3].tolist() == near([slow_share] * 3, 0.1)


@pytest.mark.parametrize(("ratio", "noise"), [(1, 0.001), (1.3, 0.001), (3, 0.02)])
def test_species_that_cannot_be_separated_say_so(ratio, noise):
    assert set(bench.two_species(5, 0.2, ratio, noise)["status"]) == {"not_separated"}


def test_a_logger_that_is_faster_than_its_detector():
    t = np.arange(1400, 2600, 0.5)
    readings = concentration(t[::8], D, LENGTH / 2000) + np.random.default_rng(0).normal(
        0, 0.002, 300
    )
    peaks = d12jax.fit_peaks(d12jax.Trace("RI", t, readings.repeat(8)), RADIUS, LENGTH).peaks
    assert peaks["status"][0] == "ok" and peaks["D12_m2_s"][0] == near(D, 0.01)


def test_a_plan_covers_every_state():
    tube = (RADIUS, 20.0, "15cm")
    who = {"solute": "thymol", "solvent": "CO2", "T": "60degC"}
    most = [
        d12jax.plan_flow(*tube, P=P, **who)["most_mL_min"].iloc[-1]
        for P in ("100bar", "350bar", "100bar:350bar:2")
    ]
    assert most[2] == min(most[:2]) < max(most[:2])


@pytest.fixture
def paper(cli, tmp_path):
    mixed = {"solvent2": "ethanol", "w2": [0.05, 0.1], "T_K": "313.15 ± 0.1"}
    campaign(tmp_path, [quiet(D, **USUAL), quiet(5e-9, **USUAL)], **mixed)
    tube = ["--radius", "0.261±0.001mm", "--length", f"{LENGTH}m", "--species", "1"]
    rig = ["--loop", "20uL", "--cell", "14±1uL", "--time-constant", "2s", "--tubing", "10um:1cm"]
    flow = ["--flow", f"{6e7 * VOLUME / 2000}mL/min"]
    assert cli("peaks", tmp_path, *tube, *rig, *flow, "--out", tmp_path / "out").code == 0
    return tmp_path / "out"


def test_the_data_table_and_the_thermoml_file_have_the_measurements(paper):
    means = d12jax.load(paper).measurements
    document = docx.Document(paper / "data-table.docx")
    headings, first, _ = ([cell.text for cell in row.cells] for row in document.tables[0].rows)
    row = dict(zip(headings, first, strict=True))
    assert (row["P (MPa)"], row["w(ethanol)"]) == ("20.00", "0.0500")
    assert float(row["U (10⁻⁹ m²/s)"]) == near(2e9 * means["u_D12_m2_s"][0], 0.05)
    assert any("u(T) = 0.1 K" in paragraph.text for paragraph in document.paragraphs)
    points = d12jax.fit(paper / "measurements.xml", "wilke-chang").points
    for key in ("T_K", "P_Pa", "x2", "D12_m2_s", "u_D12_m2_s"):
        np.testing.assert_allclose(points[key], means[key], rtol=1e-8)


def test_the_thermoml_file_is_valid(paper, outside):
    schema = etree.XMLSchema(file=str(outside / "thermoml/ThermoML.xsd"))
    schema.assertValid(etree.parse(paper / "measurements.xml"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loop": 20}, "unit"),
        ({"tubing": "50cm:0.1mm"}, "RADIUS:LENGTH"),
        ({"rig": {"lop": "20uL"}}, "loop"),
        ({"species": 3}, "1 or 2"),
    ],
)
def test_a_bad_rig_names_its_cause(options, words):
    with pytest.raises(d12jax.InputError, match=words):
        d12jax.fit_peaks(quiet(D), RADIUS, LENGTH, **options)
