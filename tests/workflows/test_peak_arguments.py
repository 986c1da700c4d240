"""The arguments of `fit_peaks`, on synthetic Taylor peaks."""

import numpy as np
import pandas as pd
import pytest

import d12jax
from d12jax.report import plots

RADIUS, LENGTH, D12, RETENTION = 0.261e-3, 10.0, 1e-9, 3000.0
SPEED = LENGTH / RETENTION
TIME = np.arange(1.0, 8000.0, 2.0)


def peak(length=LENGTH):
    """The solution of Taylor and Aris, seen at `length` from the injection."""
    K = D12 + (RADIUS * SPEED) ** 2 / (48 * D12)
    signal = np.exp(-((length - SPEED * TIME) ** 2) / (4 * K * TIME)) / np.sqrt(TIME)
    return 100 * signal / signal.max() + np.random.default_rng(0).normal(0, 0.005, len(TIME))


@pytest.fixture
def record(tmp_path):
    def write(name, **channels):
        pd.DataFrame({"time (s)": TIME, **channels}).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


def test_a_first_detector_or_a_shorter_column_is_subtracted(record):
    near, far = peak(5.0), peak(5.0 + LENGTH)
    both = record("both.csv", first=near, second=far)
    short, long = record("short.csv", UV=near), record("long.csv", UV=far)
    by_inlet = d12jax.fit_peaks(both, RADIUS, LENGTH, expected=D12, inlet="first")
    by_reference = d12jax.fit_peaks(long, RADIUS, LENGTH, expected=D12, reference=short)
    for result in (by_inlet, by_reference):
        np.testing.assert_allclose(result.peaks["D12_m2_s"], [D12], rtol=0.01)


@pytest.mark.parametrize(("bend", "is_flagged"), [(0.1, False), (0.5, True), (1.0, True)])
def test_a_nonlinear_detector_draws_a_warning(bend, is_flagged):
    trace = d12jax.Trace("uv", TIME, np.tanh(bend * peak() / 100))
    row = d12jax.fit_peaks(trace, RADIUS, LENGTH, expected=D12).peaks.iloc[0]
    assert (row["D12_m2_s"] < 0.98 * D12) == is_flagged
    assert ("too flat" in " ".join(row["warnings"])) == is_flagged


def test_so_does_a_nonlinear_second_detector_or_reference(record):
    near, far = peak(5.0), peak(5.0 + LENGTH)
    both = record("both.csv", first=near, second=np.tanh(far / 200))
    short, long = record("short.csv", UV=np.tanh(near / 200)), record("long.csv", UV=far)
    by_inlet = d12jax.fit_peaks(both, RADIUS, LENGTH, expected=D12, inlet="first")
    by_reference = d12jax.fit_peaks(long, RADIUS, LENGTH, expected=D12, reference=short)
    for result in (by_inlet, by_reference):
        assert "too flat" in " ".join(result.peaks["warnings"][0])


def test_the_holdup_time_gives_the_retention_factor(record):
    result = d12jax.fit_peaks(record("run.csv", UV=peak()), RADIUS, LENGTH, holdup="2000s")
    assert result.peaks["retention_factor"][0] == pytest.approx(0.5, rel=0.01)


def test_the_conditions_give_the_criteria_and_the_radius(record, tmp_path):
    sheet = tmp_path / "runs.csv"
    sheet.write_text("file,warmth\nrun.csv,25\n")
    own = pd.DataFrame({"name": ["my dye"], "M (g/mol)": [300.0]})
    row = d12jax.fit_peaks(
        record("run.csv", UV=peak()),
        RADIUS,
        LENGTH,
        method="moments",
        runs=sheet,
        columns={"warmth": "T (degC)"},
        coil_radius="0.1m",
        solute="my dye",
        solvent="water",
        P="1bar",
        compounds=own,
        viscosity="2cP",
        expected=D12,
    ).peaks.iloc[0]
    reynolds = 2 * RADIUS * SPEED * 997 / 2e-3
    schmidt = 2e-3 / (997 * D12)
    dean_root_schmidt = reynolds * (RADIUS / 0.1 * schmidt) ** 0.5
    radius = 1.380649e-23 * 298.15 / (6 * np.pi * 2e-3 * D12)
    assert row["D12_m2_s"] == row["D12_moments_m2_s"]
    assert row["dean_root_schmidt"] == pytest.approx(dean_root_schmidt, rel=0.02)
    assert row["hydrodynamic_radius_m"] == pytest.approx(radius, rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"T": "40degC", "P": "200bar", "viscosity": "0.89cP", "coil_radius": "15cm"}, []),
        ({"T": 40, "P": 200}, ["T", "P"]),
        ({"T": "40K", "P": "200Pa"}, ["T", "P"]),
        ({"viscosity": 50, "coil_radius": 15}, ["viscosity", "coil radius"]),
        ({"radius": "26mm", "length": 1000}, ["radius", "length"]),
    ],
)
def test_implausible_options_draw_a_warning(options, named):
    arguments = {"radius": RADIUS, "length": LENGTH, **options}
    result = d12jax.fit_peaks(d12jax.Trace("uv", TIME, peak()), **arguments)
    notes = result.notes.query("code == 'implausible_option'")
    assert [values["name"] for values in notes["values"]] == named


@pytest.mark.parametrize(
    ("true_D12", "viscosity", "is_flagged"),
    [
        (1e-8, "0.89cP", True),
        (1e-9, 0.89, True),  # A bare number is in Pa s.
        (4.5e-9, "0.89cP", False),  # About that of hydrogen in water.
        (2.2e-9, "3.1cP", False),  # Carbon dioxide in hexadecane.
        (1.4e-11, "950cP", False),  # Water in glycerol.
        (4e-7, "0.018cP", False),  # A compressed gas, in which the radius is 0.03 nm.
    ],
)
def test_a_radius_that_no_molecule_has_draws_a_warning(true_D12, viscosity, is_flagged):
    scale = (true_D12 / D12) ** 0.5  # For one peak, D12 goes nearly with the radius squared.
    trace = d12jax.Trace("uv", TIME, peak())
    result = d12jax.fit_peaks(trace, scale * RADIUS, LENGTH, T=298, viscosity=viscosity)
    row = result.peaks.iloc[0]
    assert row["D12_m2_s"] == pytest.approx(true_D12, rel=0.04, abs=0)
    assert ("too high for this liquid" in " ".join(row["warnings"])) == is_flagged


@pytest.mark.parametrize(("P", "is_flagged"), [("200kPa", True), ("200bar", False)])
def test_a_gas_cannot_have_the_diffusivity_of_a_liquid(P, is_flagged):
    trace = d12jax.Trace("uv", TIME, peak())
    result = d12jax.fit_peaks(trace, RADIUS, LENGTH, solvent="CO2", T="40degC", P=P)
    assert ("is a gas" in " ".join(result.peaks["warnings"][0])) == is_flagged


def test_the_figures_show_the_peak_and_each_wavelength(record):
    file = record("run.csv", **{"250 nm": peak(), "260 nm": 0.5 * peak(), "270 nm": 0.2 * peak()})
    result = d12jax.fit_peaks(file, RADIUS, LENGTH, expected=D12)
    line = plots.wavelengths(result, column="D12_m2_s", ax=None).lines[0]
    assert list(line.get_xdata()) == [250, 260, 270]
    heights = [np.ptp(line.get_ydata()) for line in plots.peak(result, 0, ax=None).lines]
    assert max(heights) == pytest.approx(100, rel=0.01)
